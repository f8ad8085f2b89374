"""A route's mean capacity and its gradient."""

import numpy as np

from fastop._results import Floats
from fastop._routes.task import Task
from fastop.kernels.planning import route_value
from fastop.kernels.planning.route_value import DERIVATIVES, Route, Samples
from fastop.kernels.tracking.bayes import VX_VX, VX_VY, VY_VY, X_VX, X_VY, XX, XY, Y_VX, Y_VY, YY

_SAMPLES_PER_CALL = 1024  # compiled code ignores Ctrl-C
_DENSE_ENDS = 6  # slots at each end that all count: capacity changes fastest there


def _sampled(slots: int, stride: int) -> tuple[np.ndarray, Floats]:
    """Slots about `stride` apart, and their weights under the trapezoid rule."""
    ends = np.arange(min(_DENSE_ENDS, slots))
    chosen = np.unique(np.concatenate([ends, np.arange(0, slots, stride), slots - 1 - ends]))
    return chosen, np.diff((np.r_[-1, chosen] + np.r_[chosen, slots]) / 2) / slots


class Objective:
    """Call it with a route for its mean draft capacity. The other members then describe that route."""

    def __init__(self, task: Task, stride: int) -> None:
        self.task, total = task, task.slots * task.laps
        altitude = np.full(total, task.link.altitude) if task.track is None else task.track[:, 2].copy()
        self.route = Route(np.empty((total, 2)), np.empty(total), altitude, np.empty((total + 1, 16)))
        self.route.covariance[0] = task.covariance
        slot, weight = _sampled(task.slots, stride)
        count = len(slot)
        self.samples = Samples(
            slot.astype(np.int64) + total - task.slots,
            weight,
            np.empty(count),
            np.ones((count, 2)),
            np.zeros((count, DERIVATIVES)),
        )

    def propagate(self, position: Floats, ratio: Floats) -> None:
        self.route.position.reshape(self.task.laps, -1, 2)[:] = position
        self.route.ratio.reshape(self.task.laps, -1)[:] = ratio
        route_value.propagate(self.task.link, self.route)

    def __call__(self, position: Floats, ratio: Floats) -> float:
        self.propagate(position, ratio)
        link, limit, count = self.task.link, self.task.limit, len(self.samples.slot)
        for first in range(0, count, _SAMPLES_PER_CALL):
            route_value.evaluate_samples(
                link, limit, self.route, self.samples, first, min(first + _SAMPLES_PER_CALL, count)
            )
        return float(self.samples.capacity @ self.samples.weight)

    def gradient(self) -> Floats:
        """By each slot's x, y and sensing ratio."""
        gradient = np.empty((len(self.route.ratio), 3))
        route_value.back_propagate(self.task.link, self.route, self.samples, gradient)
        return np.nan_to_num(gradient.reshape(self.task.laps, -1, 3).sum(axis=0), posinf=0, neginf=0)

    def covariances(self) -> Floats:
        """Before the first slot of the last lap, and after each: (slots + 1, 16)."""
        return self.route.covariance[-1 - self.task.slots :]

    def predicted_error(self) -> Floats:
        """Each slot's Λp as xx, xy and yy, in m²."""
        m, link = self.covariances()[:-1].T, self.task.link
        t = link.slot_duration
        return np.column_stack(
            [
                m[XX] + t * (2 * m[X_VX] + t * (m[VX_VX] + t * link.process_noise_x / 3)),
                m[XY] + t * (m[X_VY] + m[Y_VX] + t * m[VX_VY]),
                m[YY] + t * (2 * m[Y_VY] + t * (m[VY_VY] + t * link.process_noise_y / 3)),
            ]
        )

    def scatter(self) -> Floats:
        """Λp − Λe likewise: the covariance of each slot's correction to the estimate."""
        return self.predicted_error() - self.covariances()[1:, [XX, XY, YY]]

    def clears_zones(self) -> bool:
        task = self.task
        return not task.mission.no_fly or task.clears_zones(
            self.route.position[-task.slots :], self.predicted_error()
        )
