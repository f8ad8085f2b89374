"""A route as a B-spline, whose knots bound its speed, its acceleration and where it goes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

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


def half_planes(
    knot: ArrayLike, normal: ArrayLike, height: ArrayLike, blend: ArrayLike = (1, 0, 0)
) -> Floats:
    """normal · Σ blend · three knots from `knot` on ≥ height."""
    rows = _rows(knot, blend)
    rows[:, NORMAL:][:, : np.shape(normal)[-1]] = np.negative(normal)
    rows[:, BOUND] = np.negative(height) - _INSIDE
    return rows


def shortfall(rows: Floats, knots: Floats) -> Floats:
    """The m by which the knots miss each of these half-planes."""
    spanned = np.pad(knots, ((0, 2), (0, 0)))[rows[:, KNOT, None].astype(int) + np.arange(3)]
    normal = rows[:, NORMAL:][:, : knots.shape[1]]
    return np.maximum(
        np.einsum("nk,nka,na->n", rows[:, BLEND : BLEND + 3], spanned, normal) - rows[:, BOUND], 0
    )


def project(
    knots: Floats, gradient: Floats, metric: Floats, rows: Floats, reach: float, tolerance: float
) -> Floats | None:
    """The nearest knots to a gradient step that keep these constraints, or None if none were found."""
    count, axes = knots.shape
    padded = np.zeros((3, count + 2, axes))
    padded[:, :count] = knots, gradient, metric
    padded[2, count:] = np.inf
    start, gradient, metric = padded.reshape(3, -1)
    problem = Projection(start, gradient, metric, rows, tuple(range(axes)))
    work = Workspace(np.empty((len(rows), WORK)), np.empty((len(start), 3 * axes)), np.empty_like(start))
    found = np.empty((count + 2, axes))
    return found[:count] if minimise(problem, 0.3 * reach, tolerance, work, found.ravel()) else None


class Curve:
    """Between `breaks`, slots from 0 to the last, it is straight, or with degree 2 accelerates steadily.

    Degree 2 is a discrete spline: its step, not its derivative, is linear between breaks. So its limits are
    those of the slots themselves, and with a break at every slot it can be any route.
    """

    def __init__(self, breaks: ArrayLike, degree: int) -> None:
        self.breaks, self.degree = np.asarray(breaks, np.int64), degree
        slots = np.arange(self.breaks[-1] + 1)
        self.size = len(self.breaks) + degree - 1
        # For the start and each slot, the first of three knots and their weights.
        self._first = np.searchsorted(self.breaks[1:-1], slots, "right")
        done = slots - self.breaks[self._first]
        left = self.breaks[self._first + 1] - slots
        self._blend = np.column_stack([left, done, 0 * done]) / (done + left)[:, None]
        self.moments = self.breaks.astype(float)  # when each knot is felt most
        if degree == 2:
            self.moments = np.r_[-1, (self.breaks[:-1] + self.breaks[1:] - 1) / 2, self.breaks[-1]]
            gaps = np.diff(self.moments)
            before = left * (left - 1) / (2 * (done + left) * gaps[self._first])
            after = done * (done + 1) / (2 * (done + left) * gaps[self._first + 1])
            self._blend = np.column_stack([before, 1 - before - after, after])
        columns = self._first[1:, None] + np.arange(degree + 1)
        self.basis = csr_array(
            (self._blend[1:, : degree + 1].ravel(), columns.ravel(), (degree + 1) * slots),
            (len(columns), self.size),
        )
        self.transposed = self.basis.T
        self.spans = np.maximum(
            self.transposed @ np.ones(len(columns)), 0.5
        )  # slots that each knot stands for

    def fit(self, start: Floats, values: Floats) -> Floats:
        """Knots that follow a value for each slot, exactly if those lie on such a curve."""
        rows = np.vstack([start, values])
        if self.degree == 1:
            return rows[self.breaks]
        steps = rows[self.breaks] - rows[np.maximum(self.breaks - 1, 0)]
        return np.vstack([start, rows[self.breaks] + (self.moments[1:] - self.breaks)[:, None] * steps])

    def speed_limits(self, reach: Floats) -> Floats:
        """From the most that each slot may step."""
        flown = np.interp(self.moments, np.arange(len(reach) + 1), np.cumsum(np.r_[0, reach]))
        first = self.degree - 1  # degree 2 begins with the start's own step
        return discs(np.arange(first, self.size - 1), (-1, 1, 0), 0, np.diff(flown)[first:])

    def acceleration_limits(self, most: float) -> Floats:
        gaps = np.diff(self.moments)
        before, after = gaps[1:] / gaps[:-1], np.ones(self.size - 2)
        blend = np.column_stack([before, -before - after, after])
        return discs(np.arange(self.size - 2), blend, 0, most * np.diff(self.breaks) * gaps[1:])

    def passing(self, rows: ArrayLike, points: Floats, radius: float) -> Floats:
        """These rows of the route are within `radius` of these points."""
        slots = np.add(rows, 1)
        return discs(self._first[slots], self._blend[slots], points, np.full(len(slots), radius))

    def beyond(self, slots: ArrayLike, normal: Floats, height: Floats) -> Floats:
        """normal · position ≥ height in these slots, of which 0 is the start."""
        slots = np.asarray(slots)
        return half_planes(self._first[slots], normal, height, self._blend[slots])

    def outline(self, knots: Floats) -> Floats:
        """Points of which each `degree` + 1 in a row, from every `degree`-th on, surround a stretch."""
        if self.degree == 1:
            return knots
        points = np.empty((2 * len(self.breaks) - 1, knots.shape[1]))
        spanned = knots[self._first[self.breaks, None] + np.arange(3)]
        points[::2] = np.einsum("nk,nka->na", self._blend[self.breaks], spanned)
        points[1::2] = knots[1:-1]
        return points

    def stretches_beyond(self, stretch: NDArray[np.int64], normal: Floats, height: Floats) -> Floats:
        """normal · position ≥ height all along these stretches, between slots as well."""
        if self.degree == 1:
            return np.vstack([half_planes(stretch + k, normal, height) for k in range(2)])
        ends = [self.beyond(self.breaks[stretch + k], normal, height) for k in range(2)]
        return np.vstack([*ends, half_planes(stretch + 1, normal, height)])
