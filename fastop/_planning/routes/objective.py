"""A route's mean capacity and its gradient."""

import numpy as np

from fastop._checks.arrays import Floats
from fastop._planning.routes.task import Task, steps_of
from fastop.kernels.planning import route_value
from fastop.kernels.planning.route_value import Route, Samples

_SAMPLES_PER_CALL = 1024  # compiled code ignores Ctrl-C
_SAMPLED_SCALE = 0.25  # of that over which capacity varies, between samples; fitted
_LONGEST_STRIDE = 7  # slots; under the knots' spacing, so that no dip hides between samples
_FEWEST_SAMPLES = 30
_DENSE_ENDS = 6  # slots at each end that all count: capacity changes fastest there


def strides_along(task: Task, position: Floats) -> Floats:
    """The slots between samples of capacity, about each slot of a route: fewer where it changes fast."""
    scales = task.geometry.squared_scales(task.link, position)
    pace = np.sqrt((steps_of(task.start, position) ** 2 / scales).sum(axis=1))
    return (_SAMPLED_SCALE / (pace + 1e-300)).clip(1, min(1 + task.slots / _FEWEST_SAMPLES, _LONGEST_STRIDE))


def _sampled(slots: int, stride: Floats | int) -> tuple[np.ndarray, Floats]:
    """Slots about `stride` apart, and their weights under the trapezoid rule."""
    passed = np.floor(np.cumsum(np.broadcast_to(1 / stride, slots)) + 1e-6)
    is_chosen = np.ones(slots, bool)
    is_chosen[_DENSE_ENDS:-_DENSE_ENDS] = (passed[1:] > passed[:-1])[_DENSE_ENDS - 1 : -_DENSE_ENDS]
    chosen = np.flatnonzero(is_chosen)
    bounds = np.concatenate([[-1], chosen, [slots]])
    return chosen, (bounds[2:] - bounds[:-2]) / (2 * slots)


def empty_route(task: Task, slots: int) -> Route:
    point = np.tile(task.geometry.point(task.link, task.start.tolist()), (slots, 1))
    covariance = np.empty((slots + 1, task.covariance.size))
    covariance[0] = task.covariance
    return Route(point, np.empty(slots), covariance, np.empty(slots, np.int64))


class Objective:
    """Call it with a route for its mean draft capacity. The other members then describe that route."""

    def __init__(self, task: Task, stride: Floats | int) -> None:
        self.task, total = task, task.slots * task.laps
        self.route = empty_route(task, total)
        if task.track is not None:
            self.route.point[:] = task.track
        self._error: Floats | None = None  # these two are kept until the next route
        self._is_clear: bool | None = None
        slot, weight = _sampled(task.slots, stride)
        count = len(slot)
        self.samples = Samples(
            slot.astype(np.int64) + total - task.slots,
            weight,
            np.empty(count),
            np.ones((count, 2)),
            np.zeros((count, route_value.DERIVATIVES)),
            np.searchsorted((slot[1:] + slot[:-1]) / 2, np.arange(task.slots)),
        )

    def propagate(self, position: Floats, ratio: Floats) -> None:
        self.route.point.reshape(self.task.laps, -1, 3)[..., : self.task.axes] = position
        self.route.ratio.reshape(self.task.laps, -1)[:] = ratio
        self.route.station[:] = -1
        self._error = self._is_clear = None
        route_value.propagate(self.task.link, self.route)

    def __call__(self, position: Floats, ratio: Floats) -> float:
        self.propagate(position, ratio)
        return float(self.capacities() @ self.samples.weight)

    def capacities(self) -> Floats:
        """Of each sample."""
        link, limit, count = self.task.link, self.task.limit, len(self.samples.slot)
        for first in range(0, count, _SAMPLES_PER_CALL):
            route_value.evaluate_samples(
                link, limit, self.route, self.samples, first, min(first + _SAMPLES_PER_CALL, count)
            )
        return self.samples.capacity

    def gradient(self) -> Floats:
        """By each slot's coordinates and sensing ratio."""
        gradient = np.empty((len(self.route.ratio), self.task.axes + 1))
        route_value.back_propagate(self.task.link, self.route, self.samples, gradient)
        gradient = gradient.reshape(self.task.laps, self.task.slots, -1).sum(axis=0)
        return np.where(np.isfinite(gradient), gradient, 0)

    def covariances(self) -> Floats:
        """Before the first slot of the last lap, and after each: (slots + 1) matrices."""
        return self.route.covariance[-1 - self.task.slots :].reshape(
            -1, 2 * self.task.axes, 2 * self.task.axes
        )

    def predicted_error(self) -> Floats:
        """Each slot's Λp, in m²."""
        if self._error is not None:
            return self._error
        m, link = self.covariances()[:-1], self.task.link
        t = link.slot_duration
        noise = np.diag([getattr(link, f"process_noise_{axis}") for axis in "xyz"[: link.axes]])
        self._error = m[:, ::2, ::2] + t * (
            m[:, ::2, 1::2] + m[:, 1::2, ::2] + t * (m[:, 1::2, 1::2] + t * noise / 3)
        )
        return self._error

    def scatter(self) -> Floats:
        """Λp − Λe: the covariance of each slot's correction to the estimate."""
        return self.predicted_error() - self.covariances()[1:, ::2, ::2]

    def clears_zones(self) -> bool:
        task = self.task
        if self._is_clear is None:
            self._is_clear = not task.mission.no_fly or task.clears_zones(
                self.route.point[-task.slots :], self.predicted_error()
            )
        return self._is_clear
