"""Plain tables, the same on a terminal and in a log."""

from collections.abc import Sequence

import numpy as np

from fastop._checks.arrays import Floats


def table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def probability(value: float, digits: int = 3) -> str:
    if np.isnan(value):
        return "n/a"
    return f"{value:.{digits - 1}e}" if value else "0"


def mean_probability(values: Floats) -> str:
    """The mean of those values that are known."""
    known = values[~np.isnan(values)]
    return probability(known.mean() if known.size else np.nan)
