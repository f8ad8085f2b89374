"""What the experiments share: the paper's systems, long tables and pages of panels."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from fastop._model.system import System
from fastop.paper._results import Table


def paper_system(antennas: int, sensing_noise: float, **fields: Any) -> System:
    """The paper always has N = Nr and a₁ = a₂."""
    return System(
        tx_antennas=antennas,
        rx_antennas=antennas,
        azimuth_noise=sensing_noise,
        range_noise=sensing_noise,
        **fields,
    )


def stacked(blocks: Iterable[Table]) -> Table:
    """One table from blocks of rows. The columns of a block broadcast together."""
    spread = [dict(zip(block, np.broadcast_arrays(*block.values()), strict=True)) for block in blocks]
    return {name: np.concatenate([block[name].ravel() for block in spread]) for name in spread[0]}


def place(position: Any) -> str:
    return "({:.4g}, {:.4g}) m".format(*np.round(position, 3)).replace("-", "−")


def panels(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, dpi=150, layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08))
    return figure, figure.subplots(rows, columns, **sharing)
