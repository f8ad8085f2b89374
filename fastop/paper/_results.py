"""What an experiment returns."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from fastop._checks.fields import public

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = dict[str, Any]  # columns of one length
Drawing = Callable[[], "Figure"]


@public("fastop.paper")
class Experiment(NamedTuple):
    number: int
    name: str
    title: str


@public("fastop.paper")
class Claim(NamedTuple):
    """One statement of the paper, and what we find."""

    statement: str
    criterion: str  # how we turn the statement into a test
    computed: str
    holds: bool
    values: tuple[float, ...]  # the numbers in `computed`, unrounded


Findings = tuple[dict[str, Claim], dict[str, Table], dict[str, Drawing]]


@public("fastop.paper")
class Result(NamedTuple):
    """One run of an experiment. A figure is drawn when it is called."""

    experiment: Experiment
    model: str
    seed: int
    claims: dict[str, Claim]
    tables: dict[str, Table]
    figures: dict[str, Drawing]


def claim(statement: str, criterion: str, holds: Any, template: str, *values: Any) -> Claim:
    numbers = tuple(map(float, values))
    return Claim(statement, criterion, template.format(*numbers), bool(holds), numbers)
