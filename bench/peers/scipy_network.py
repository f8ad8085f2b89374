"""One slot's plan in a network: SLSQP over the position and sensing ratio, for each station that could win.

The search takes the loss along each ray as quadratic, on a coarse rule, and evaluates a point and its finite
differences in one batch. The winner's targets are then settled on the true main lobe.

A stage's SNR depends on three numbers: the change in the beam's peak, and the two pointing errors. Rays in
that space give the estimation stage's average over the estimate for the price of one OP.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from bench.peers import numpy_lobe
from bench.peers.numpy_lobe import Floats
from bench.peers.numpy_sensing import Sensing, Views
from fastop import Network, Station

_DRAFT, _FINE = numpy_lobe.sphere(12, 6), numpy_lobe.sphere(24, 24)
_FITTED_AT = np.array([2.0, 4.0])  # standard deviations; the edges that decide an OP of 1e-2 lie between
_STENCIL = 1e-4 * np.vstack([np.zeros(4), np.eye(4)])
_SCALE = 100  # a slot's reach is worth some 0.01 bit/s/Hz, and SLSQP starts from a curvature of 1
_TOLERANCE = 1e-5  # bit/s/Hz
_SETTLED = 1e-3  # of ln OP
_MOST_STEPS = 30


class Plan(NamedTuple):
    position: Floats
    sensing_ratio: float
    target_snr: Floats
    capacity: float
    station: int


def _rise(station: Station, local: Floats, distance: Floats) -> Floats:
    """The gradient of ln(the amplitude at the beam's peak), in the array's frame."""
    rise = -local / distance[:, None] ** 2
    if station.element == "3gpp":
        x, y, z = local.T
        level = np.hypot(x, z)
        up, turn = np.arctan2(y, level), np.arctan2(x, z)
        halved = up / (level * distance**2) * [-x * y, level**2, -z * y] + turn / level**2 * [z, 0 * y, -x]
        above_floor = numpy_lobe.DB_PER_SQUARE * (up**2 + turn**2) < numpy_lobe.FLOOR_DB
        rise -= (numpy_lobe.DB_PER_SQUARE * np.log(10) / 10 * above_floor * halved).T
    return rise


class Stages:
    """Both stages of n slots with one server. Arrays start with the axes (stage, slot)."""

    def __init__(self, sensing: Sensing, views: Views, server: int, ratio: Floats) -> None:
        self._station = station = sensing.network.stations[server]
        frame, local, across = sensing.frames[server], views.local[server], views.across[server]
        updated = sensing.update(views, server, ratio)[0]
        rise = _rise(station, local, views.distance[server]) @ frame
        slopes = np.concatenate([rise[:, None], across], axis=1)
        # The covariances of the beam's error and of the position with the three numbers, and theirs.
        missed = np.stack([sensing.prior @ slopes.mT, updated @ slopes.mT])
        joint = missed.copy()
        joint[1, ..., 0] = missed[0, ..., 0]
        own = slopes @ joint
        own[..., 1:, 0] = own[..., 0, 1:]
        whitener = np.linalg.inv(np.linalg.cholesky(own)).mT
        # The rows are the UAV's position and then the beam's, in the array's frame.
        self._steps = np.concatenate([frame @ joint, frame @ (joint - missed)], axis=-2) @ whitener
        self._centre = np.hstack([local, local])
        self._peak = views.strength[server] * np.sqrt(station.tx_antennas[0] * station.tx_antennas[1])
        self.peak_snr = sensing.network.snr_scale * self._peak**2

    def _amplitude(self, rows: Floats) -> Floats:
        flat = rows.reshape(6, -1)
        beam = flat[3:5] / np.sqrt(np.einsum("in,in->n", flat[3:], flat[3:]))
        return numpy_lobe.amplitude(self._station, flat[:3], beam).reshape(rows.shape[1:])

    def _rays(self, directions: Floats) -> tuple[Floats, Floats]:
        """Their starts and steps, with the axes (row, stage, slot, ray)."""
        return self._centre.T[:, None, :, None], (self._steps @ directions).transpose(2, 0, 1, 3)

    def draft_targets(self, limit: Floats | float) -> Floats:
        """By Newton's method on ln OP, in the loss of ln amplitude that the target allows."""
        starts, steps = self._rays(_DRAFT[0])
        radii = _FITTED_AT[:, None, None, None]
        found = self._amplitude(starts[:, None] + radii * steps[:, None])
        near, far = np.log(self._peak[:, None] / found) / radii
        bend = np.maximum((far - near) / (_FITTED_AT[1] - _FITTED_AT[0]), 1e-12)
        slope = near - bend * _FITTED_AT[0]
        depth = -ndtri(np.mean(limit))
        loss = (slope * depth + bend * depth**2).max(axis=-1)
        for _ in range(_MOST_STEPS):
            steepness = np.sqrt(slope**2 + 4 * bend * loss[..., None])
            edge = 2 * loss[..., None] / (slope + steepness)
            outage = numpy_lobe.tail(edge) @ _DRAFT[1]
            density = (np.sqrt(2 / np.pi) * edge**2 * np.exp(-(edge**2) / 2) / steepness) @ _DRAFT[1]
            excess = np.log(outage / limit)
            loss = np.maximum(loss + excess * outage / density, loss / 4)
            if abs(excess).max() < _SETTLED:
                return self.peak_snr * np.exp(-2 * loss)
        raise ArithmeticError("a target did not settle")

    def _unseen_loss(self) -> Floats:
        """The estimation stage's rays span less of the position's spread, over which the peak is curved."""
        starts, steps = self._rays(np.hstack([np.eye(3), -np.eye(3)]))
        points = (starts + steps)[:3]
        curved = np.log(self._amplitude(np.concatenate([points, points]))).sum(axis=-1) / 2
        return curved - curved[0]

    def outages(self, targets: Floats) -> Floats:
        starts, steps = self._rays(_FINE[0])
        needed = self._peak * np.sqrt(targets / self.peak_snr) * np.exp(self._unseen_loss())
        needed = np.broadcast_to(needed[..., None], steps.shape[1:])
        at_centre = (self._peak[:, None] - needed).ravel()
        rows = np.concatenate([np.broadcast_to(starts, steps.shape), steps, needed[None]]).reshape(13, -1)

        def margin(radius: Floats, rays: np.ndarray) -> Floats:
            ray = rows.take(rays, axis=1)
            return self._amplitude(ray[:6] + radius * ray[6:12]) - ray[12]

        return numpy_lobe.tail(numpy_lobe.edges(margin, at_centre)).reshape(needed.shape) @ _FINE[1]

    def targets(self, limit: float) -> Floats:
        """The draft's, for a limit that makes up for its error."""
        asked = np.full((2, len(self._peak)), limit)
        for _ in range(_MOST_STEPS):
            targets = self.draft_targets(asked)
            shortfall = limit / self.outages(targets)
            if abs(np.log(shortfall)).max() < _SETTLED:
                return targets
            asked *= shortfall
        raise ArithmeticError("a target did not settle")


def _capacity(ratio: Floats, targets: Floats) -> Floats:
    rates = np.log2(1 + targets)
    return ratio * rates[0] + (1 - ratio) * rates[1]


def _climb(sensing: Sensing, origin: Floats, server: int, limit: float) -> tuple[float, Floats, float]:
    """The best draft capacity, position and ratio. SLSQP sees the move in units of the reach."""
    network = sensing.network
    reach = network.max_speed * network.slot_duration

    def cost(x: Floats) -> tuple[float, Floats]:
        tried = x + _STENCIL
        stages = Stages(sensing, sensing.views(origin + reach * tried[:, :3]), server, tried[:, 3])
        costs = -_SCALE * _capacity(tried[:, 3], stages.draft_targets(limit))
        return costs[0], (costs[1:] - costs[0]) / _STENCIL[1, 0]

    views = sensing.views(origin[None])
    if views.distance.min() < network.min_distance + reach:
        raise ValueError("this peer needs a slot that cannot reach min_distance")
    rise = _rise(network.stations[server], views.local[server], views.distance[server])[0]
    ratios = network.min_sensing_ratio, network.max_sensing_ratio
    altitudes = (np.array([network.min_altitude, network.max_altitude]) - origin[2]) / reach
    found = minimize(
        cost,
        np.r_[rise @ sensing.frames[server] / np.linalg.norm(rise), np.sqrt(ratios[0] * ratios[1])],
        jac=True,
        method="SLSQP",
        bounds=[(-1, 1), (-1, 1), altitudes, ratios],
        constraints={
            "type": "ineq",
            "fun": lambda x: 1 - x[:3] @ x[:3],
            "jac": lambda x: np.r_[-2 * x[:3], 0],
        },
        tol=_SCALE * _TOLERANCE,
    )
    move = found.x[:3] / max(1, np.linalg.norm(found.x[:3]))
    return -found.fun / _SCALE, origin + reach * move, found.x[3]


def _ceilings(sensing: Sensing, origin: Floats) -> Floats:
    """Each station's capacity at the beam's peak, a slot's reach up that peak's gradient."""
    network, views = sensing.network, sensing.views(origin[None])
    rises = [_rise(site, views.local[k], views.distance[k]) for k, site in enumerate(network.stations)]
    gained = np.exp(network.max_speed * network.slot_duration * np.linalg.norm(rises, axis=-1))
    antennas = np.prod([site.tx_antennas for site in network.stations], axis=1)
    return np.log2(1 + network.snr_scale * antennas * (gained * views.strength)[:, 0] ** 2)


def plan_slot(network: Network, estimate: Floats, state_covariance: Floats, limit: float) -> Plan:
    sensing, origin = Sensing(network, state_covariance), estimate[::2]
    ceilings = _ceilings(sensing, origin)
    best = -np.inf
    for server in np.argsort(-ceilings):
        if ceilings[server] <= best:
            break
        capacity, *choice = _climb(sensing, origin, server, limit)
        if capacity > best:
            best, station, (position, ratio) = capacity, int(server), choice
    targets = Stages(sensing, sensing.views(position[None]), station, ratio).targets(limit)[:, 0]
    return Plan(position, ratio, targets, float(_capacity(ratio, targets)), station)
