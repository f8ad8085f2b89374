"""What the experiments share: progress, long tables and pages of panels."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from fastop._checks.scalars import Progress
from fastop.paper._results import Table

Case = TypeVar("Case")


def in_turn(cases: Collection[Case], progress: Progress, later: int = 0) -> Iterator[Case]:
    """Yield each case, and report it once it is done. The total includes `later` steps."""
    for done, case in enumerate(cases, start=1):
        yield case
        progress(done, len(cases) + later)


def stacked(blocks: Iterable[Table]) -> Table:
    """One table from blocks of rows. The columns of a block broadcast together."""
    spread = [dict(zip(block, np.broadcast_arrays(*block.values()), strict=True)) for block in blocks]
    return {name: np.concatenate([block[name].ravel() for block in spread]) for name in spread[0]}


def place(position: Any) -> str:
    return "({:.4g}, {:.4g}) m".format(*np.round(position, 3)).replace("-", "−")


def panels(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, dpi=150, layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08))
    return figure, figure.subplots(rows, columns, **sharing)
