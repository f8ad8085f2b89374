"""A route as a B-spline, whose knots bound its speed, its acceleration and where it goes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from fastop._checks.arrays import Floats
from fastop.kernels.planning.projection import (
    BLEND,
    BOUND,
    CENTRE,
    CONSTRAINT,
    CURVATURE,
    KNOT,
    NORMAL,
    WORK,
    Projection,
    Workspace,
    minimise,
)

_INSIDE = 1e-7  # constraints are this much tighter, in m or as a share of a radius, to survive rounding


def _rows(knot: ArrayLike, blend: ArrayLike) -> Floats:
    rows = np.zeros((np.size(knot), CONSTRAINT))
    rows[:, KNOT], rows[:, BLEND : BLEND + 3] = knot, blend
    return rows


def discs(knot: ArrayLike, blend: ArrayLike, centre: ArrayLike, radius: Floats) -> Floats:
    """|Σ blend · three knots from `knot` on − centre| ≤ radius."""
    rows, radius = _rows(knot, blend), radius * (1 - _INSIDE)
    centres = np.atleast_2d(centre)
    rows[:, CENTRE:][:, : centres.shape[1]] = centres
    rows[:, CURVATURE] = 1 / radius
    rows[:, BOUND] = radius / 2
    return rows


def half_planes(knot: ArrayLike, normal: ArrayLike, height: ArrayLike) -> Floats:
    """normal · knot ≥ height."""
    rows = _rows(knot, (1, 0, 0))
    rows[:, NORMAL:][:, : np.shape(normal)[-1]] = np.negative(normal)
    rows[:, BOUND] = np.negative(height) - _INSIDE
    return rows


def project(
    knots: Floats, gradient: Floats, metric: Floats, rows: Floats, reach: float, tolerance: float
) -> Floats | None:
    """The nearest knots to a gradient step that keep these constraints, or None if none were found."""
    axes = knots.shape[1]
    spare = np.zeros(2 * axes)
    start = np.r_[knots.ravel(), spare]
    problem = Projection(
        start, np.r_[gradient.ravel(), spare], np.r_[metric.ravel(), spare + np.inf], rows, tuple(range(axes))
    )
    work = Workspace(np.empty((len(rows), WORK)), np.empty((len(start), 3 * axes)), np.empty_like(start))
    found = np.empty_like(start)
    return (
        found[: knots.size].reshape(-1, axes)
        if minimise(problem, 0.3 * reach, tolerance, work, found)
        else None
    )


class Curve:
    """Between `breaks`, slots from 0 to the last, it is straight, or with degree 2 accelerates steadily."""

    def __init__(self, breaks: ArrayLike, degree: int) -> None:
        self.breaks, self.degree = np.asarray(breaks, np.int64), degree
        self._times = np.pad(self.breaks.astype(float), degree, mode="edge")
        self.basis = BSpline.design_matrix(np.arange(1.0, self.breaks[-1] + 1), self._times, degree)
        self.transposed = self.basis.T.tocsr()
        self.size = self.basis.shape[1]
        # When each knot is felt most, and the slots that it stands for.
        self.moments = np.convolve(self._times[1:-1], np.ones(degree) / degree, "valid")
        self.spans = np.maximum(self.transposed.sum(axis=1), 0.5)

    def fit(self, start: Floats, values: Floats) -> Floats:
        """Knots that follow a value for each slot."""
        rows = np.vstack([start, values])
        return np.column_stack([np.interp(self.moments, np.arange(len(rows)), each) for each in rows.T])

    def speed_limits(self, reach: Floats) -> Floats:
        """From the most that each slot may step."""
        flown = np.interp(self.moments, np.arange(len(reach) + 1), np.cumsum(np.r_[0, reach]))
        return discs(np.arange(self.size - 1), (-1, 1, 0), 0, np.diff(flown))

    def acceleration_limits(self, most: float) -> Floats:
        gaps = np.diff(self.moments)
        before, after = gaps[1:] / gaps[:-1], np.ones(self.size - 2)
        blend = np.column_stack([before, -before - after, after])
        return discs(np.arange(self.size - 2), blend, 0, most * np.diff(self.breaks) * gaps[1:])

    def passing(self, rows: ArrayLike, points: Floats, radius: float) -> Floats:
        """These rows of the route are within `radius` of these points."""
        first = self.basis.indptr[np.asarray(rows)]
        blend = np.zeros((len(first), 3))
        blend[:, : self.degree + 1] = self.basis.data[first[:, None] + np.arange(self.degree + 1)]
        return discs(self.basis.indices[first], blend, points, np.full(len(first), radius))
