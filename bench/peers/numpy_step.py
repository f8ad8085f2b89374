"""One trial of the closed loop in plain NumPy, as an environment's author would write it.

One isotropic station, a known path, and an aimed, fluctuating echo that may be missed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.peers.loop import FALSE_ALARM, axes_of, echo_scale, precisions_of
from bench.suite.cases import Case

Floats = NDArray[np.float64]


class Step(NamedTuple):
    snr: Floats
    heard: bool
    estimate: Floats
    true_state: Floats


class World:
    def __init__(self, case: Case, seed: int = 0) -> None:
        network, (site,) = case.system, case.system.stations
        t, noise = network.slot_duration, np.diag(np.broadcast_to(network.process_noise, 3))
        self.period = t
        self.motion = np.kron(np.eye(3), [[1, t], [0, 1]])
        self.noise = np.kron(noise, [[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        self.noise_root = np.linalg.cholesky(self.noise)
        self.site = np.array(site.position, float)
        self.axes = axes_of(site)
        self.antennas = np.array(site.tx_antennas)
        self.phase = np.pi * np.array(site.spacing)
        self.snr_scale = network.snr_scale / self.antennas.prod()
        self.echo_scale = echo_scale(network, site)
        self.variance = 1 / precisions_of(network, site)
        self.spread = case.conditions.get("rcs_spread_db", 0) * np.log(10) / 10
        self.threshold = -np.log(FALSE_ALARM)
        self.rng = np.random.default_rng(seed)
        self.case = case
        self.reset()

    def reset(self) -> None:
        self.position = self.case.position
        self.covariance = self.case.state_covariance * np.eye(6)
        self.error = np.sqrt(self.case.state_covariance) * self.rng.standard_normal(6)

    def _seen(self, position: Floats) -> tuple[Floats, Floats, float]:
        """The direction, its two cosines, and the distance."""
        offset = position - self.site
        distance = np.sqrt(offset @ offset)
        way = offset / distance
        return way, self.axes @ way, distance

    def _snr(self, miss: Floats, distance: float) -> float:
        phase = self.phase * miss + 1e-300
        first, second = np.sin(self.antennas * phase) / np.sin(phase)
        return self.snr_scale * (first * second / distance) ** 2

    def step(self, position: Floats, sensing_ratio: float) -> Step:
        draws, prediction = self.rng.standard_normal(12), np.empty(6)
        prediction[::2] = position
        prediction[1::2] = (position - self.position) / self.period
        m = self.motion @ self.covariance @ self.motion.T + self.noise
        true = prediction + self.motion @ self.error + self.noise_root @ draws[:6]

        (way, beam, expected), (_, cosines, distance) = self._seen(position), self._seen(true[::2])
        first = self._snr(cosines - beam, distance)
        swing = np.exp(self.spread * (draws[6] - self.spread / 2))
        echo = first * self.echo_scale * sensing_ratio * swing / distance**2
        heard = (np.sqrt(2 * echo) + draws[7]) ** 2 + draws[8] ** 2 > 2 * self.threshold

        estimate = prediction
        if heard:
            h, variance = np.zeros((3, 6)), self.variance / echo
            h[:2, ::2] = (self.axes - beam[:, None] * way) / expected
            h[2, ::2] = 2 * way
            surprise = np.sqrt(variance) * draws[9:]
            surprise[:2] += cosines - beam
            surprise[2] += 2 * (distance - expected)
            cross = h @ m
            gain = np.linalg.solve(cross @ h.T + np.diag(variance), cross).T
            estimate = prediction + gain @ surprise
            m = m - gain @ cross
            m = (m + m.T) / 2
        self.position = position
        self.covariance = m
        self.error = true - estimate
        second = self._snr(cosines - self._seen(estimate[::2])[1], distance)
        return Step(np.array([first, second]), heard, estimate, true)
