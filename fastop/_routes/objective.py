"""A route's mean capacity and its gradient."""

import numpy as np

from fastop._results import Floats
from fastop._routes.task import Task
from fastop.kernels.planning.route_value import Route, Samples

_SAMPLES_PER_CALL = 1024  # compiled code ignores Ctrl-C
_DENSE_ENDS = 6  # slots at each end that all count: capacity changes fastest there


def _sampled(slots: int, stride: int) -> tuple[np.ndarray, Floats]:
    """Slots about `stride` apart, and their weights under the trapezoid rule."""
    ends = np.arange(min(_DENSE_ENDS, slots))
    chosen = np.unique(np.concatenate([ends, np.arange(0, slots, stride), slots - 1 - ends]))
    return chosen, np.diff((np.r_[-1, chosen] + np.r_[chosen, slots]) / 2) / slots


def empty_route(task: Task, slots: int) -> Route:
    altitude, covariance = (
        np.full(slots, getattr(task.link, "altitude", 0.0)),
        np.empty((slots + 1, task.covariance.size)),
    )
    covariance[0] = task.covariance
    return Route(
        np.empty((slots, task.axes)), np.empty(slots), altitude, covariance, np.empty(slots, np.int64)
    )


class Objective:
    """Call it with a route for its mean draft capacity. The other members then describe that route."""

    def __init__(self, task: Task, stride: int) -> None:
        self.task, total = task, task.slots * task.laps
        self.route, self._kernels = empty_route(task, total), task.geometry.route_value
        if task.track is not None:
            self.route.altitude[:] = task.track[:, 2]
        slot, weight = _sampled(task.slots, stride)
        count = len(slot)
        self.samples = Samples(
            slot.astype(np.int64) + total - task.slots,
            weight,
            np.empty(count),
            np.ones((count, 2)),
            np.zeros((count, self._kernels.DERIVATIVES)),
        )

    def propagate(self, position: Floats, ratio: Floats) -> None:
        self.route.position.reshape(self.task.laps, -1, self.task.axes)[:] = position
        self.route.ratio.reshape(self.task.laps, -1)[:] = ratio
        self.route.station[:] = -1
        self._kernels.propagate(self.task.link, self.route)

    def __call__(self, position: Floats, ratio: Floats) -> float:
        self.propagate(position, ratio)
        link, limit, count = self.task.link, self.task.limit, len(self.samples.slot)
        for first in range(0, count, _SAMPLES_PER_CALL):
            self._kernels.evaluate_samples(
                link, limit, self.route, self.samples, first, min(first + _SAMPLES_PER_CALL, count)
            )
        return float(self.samples.capacity @ self.samples.weight)

    def gradient(self) -> Floats:
        """By each slot's coordinates and sensing ratio."""
        gradient = np.empty((len(self.route.ratio), self.task.axes + 1))
        self._kernels.back_propagate(self.task.link, self.route, self.samples, gradient)
        return np.nan_to_num(
            gradient.reshape(self.task.laps, self.task.slots, -1).sum(axis=0), posinf=0, neginf=0
        )

    def covariances(self) -> Floats:
        """Before the first slot of the last lap, and after each: (slots + 1) matrices."""
        return self.route.covariance[-1 - self.task.slots :].reshape(
            -1, 2 * self.task.axes, 2 * self.task.axes
        )

    def predicted_error(self) -> Floats:
        """Each slot's Λp, in m²."""
        m, link = self.covariances()[:-1], self.task.link
        t, noise = (
            link.slot_duration,
            np.diag([getattr(link, f"process_noise_{axis}") for axis in "xyz"[: link.axes]]),
        )
        return m[:, ::2, ::2] + t * (
            m[:, ::2, 1::2] + m[:, 1::2, ::2] + t * (m[:, 1::2, 1::2] + t * noise / 3)
        )

    def scatter(self) -> Floats:
        """Λp − Λe: the covariance of each slot's correction to the estimate."""
        return self.predicted_error() - self.covariances()[1:, ::2, ::2]

    def clears_zones(self) -> bool:
        task = self.task
        return not task.mission.no_fly or task.clears_zones(
            self.route.position[-task.slots :], self.predicted_error()
        )
