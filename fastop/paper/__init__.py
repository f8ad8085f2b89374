"""The paper's five experiments, with its claims beside our values.

The paper is Jiang et al.'s, whose model `System` follows. `EXPERIMENTS` lists them, and `run` repeats one.
Importing this loads no numerical package; each experiment is a module that loads when it runs.
"""

from collections.abc import Iterable
from importlib import import_module

from fastop._checks import scalars
from fastop._checks.options import MAX_SEED, MODELS
from fastop._checks.scalars import Progress
from fastop.paper._results import Claim, Experiment, Result

__all__ = ["EXPERIMENTS", "Claim", "Experiment", "Result", "run", "select"]

EXPERIMENTS = (
    Experiment(1, "accuracy", "the outage formula against Monte Carlo"),
    Experiment(2, "maps", "outage over position"),
    Experiment(3, "convergence", "the two solvers on one slot"),
    Experiment(4, "ratio", "capacity against the sensing ratio"),
    Experiment(5, "flights", "the policies over 1000 slots"),
)

_BY_NAME = {key: each for each in EXPERIMENTS for key in (str(each.number), each.name)}


def _named(name: str | int) -> Experiment:
    return _BY_NAME[scalars.option("experiment", str(name).lower(), list(_BY_NAME))]


def select(names: Iterable[str | int] = ()) -> list[Experiment]:
    """The experiments with these names or numbers, once each and in order; all of them for no names."""
    return sorted(set(map(_named, names)) or EXPERIMENTS)


def run(name: str | int, *, model: str = "taylor", seed: int = 0, progress: Progress | None = None) -> Result:
    """Run one experiment, by name or number. `progress(done, total)` is called as it goes."""
    experiment = _named(name)
    model, seed = scalars.option("model", model, MODELS), scalars.whole("seed", seed, 0, MAX_SEED)
    module = import_module(f"{__name__}._{experiment.name}")
    return Result(experiment, model, seed, *module.run(model, seed, progress or (lambda done, total: None)))
