"""Whether a legend or a label would cover any of a plot's data."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.path import Path
from matplotlib.transforms import Bbox


def shapes_on(ax: Axes) -> Iterator[tuple[Path, bool]]:
    """What is drawn, in pixels, each with whether it is filled."""
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        if line.get_linestyle() == "None":
            path = Path(path.vertices, np.full(len(path), Path.MOVETO))
        yield path, False
    for patch in ax.patches:
        yield patch.get_transform().transform_path(patch.get_path()), False
    for each in ax.collections:
        for path in each.get_paths():
            yield each.get_transform().transform_path(path), isinstance(each, PolyCollection)


def covers(box: Bbox, path: Path, filled: bool) -> bool:
    if box.count_contains(path.vertices):
        return True
    # `intersects_bbox` would join the points on either side of a gap.
    joined = np.isfinite(path.vertices).all(axis=1)
    starts = ~joined if path.codes is None else ~joined | (path.codes == Path.MOVETO)
    for piece in np.split(path.vertices, np.flatnonzero(starts)):
        piece = piece[np.isfinite(piece).all(axis=1)]
        if len(piece) > 1 and Path(piece).intersects_bbox(box, filled):
            return True
    return False
