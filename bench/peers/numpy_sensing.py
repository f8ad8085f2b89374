"""What a network's stations measure, and the EKF's update of the position's covariance, in NumPy."""

from typing import NamedTuple

import numpy as np

from bench.peers.loop import echo_scale, precisions_of
from bench.peers.numpy_lobe import Floats, element_amplitude, frame_of
from fastop import Network


class Views(NamedTuple):
    """Of n points from each of k stations."""

    local: Floats  # (k, n, 3), in the array's frame
    distance: Floats  # (k, n)
    strength: Floats  # the element's amplitude over the distance
    way: Floats  # (k, n, 3), the unit vector to the point
    across: Floats  # (k, n, 2, 3), the gradients of u and v


class Sensing:
    def __init__(self, network: Network, state_covariance: Floats) -> None:
        """`prior` is the covariance of the position, one slot after the state's."""
        if network.filter != "ekf" or network.rician_k < np.inf or network.beam_update_delay:
            raise ValueError("these peers need the EKF, no fading and no delay")
        period = network.slot_duration
        ahead = np.kron(np.eye(3), [1, period])
        self.network = network
        self.prior = ahead @ state_covariance @ ahead.T + np.eye(3) * network.process_noise * period**3 / 3
        self.frames = np.array([frame_of(site) for site in network.stations])
        self._information = np.linalg.inv(self.prior)
        self._places = np.array([site.position for site in network.stations])
        self._precisions = network.snr_scale * np.array(
            [precisions_of(network, site) * echo_scale(network, site) for site in network.stations]
        )

    def views(self, points: Floats) -> Views:
        offset = points - self._places[:, None]
        local = offset @ self.frames.mT
        distance = np.sqrt(np.vecdot(offset, offset))
        way = offset / distance[..., None]
        cosines = local[..., :2] / distance[..., None]
        across = (self.frames[:, None, :2] - cosines[..., None] * way[:, :, None]) / distance[..., None, None]
        gains = [
            element_amplitude(site, local[k].T, cosines[k, :, 1]) / distance[k]
            for k, site in enumerate(self.network.stations)
        ]
        return Views(local, distance, np.array(gains), way, across)

    def unit_precisions(self, server: int) -> Floats:
        """(k, 3): of u, v and the path's length, at a sensing ratio and two strengths of 1."""
        first, second = self.network.stations[server].tx_antennas
        return self._precisions * (first * second)

    def update(self, views: Views, server: int, ratio: Floats | float) -> tuple[Floats, Floats]:
        """The updated covariances (n, 3, 3), and each measurement's gradient times its precision."""
        slopes = np.concatenate([views.across, (views.way + views.way[server])[:, :, None]], axis=2)
        echo = ratio * (views.strength * views.strength[server]) ** 2
        pulls = slopes * (echo[..., None] * self.unit_precisions(server)[:, None])[..., None]
        return np.linalg.inv(self._information + (pulls.mT @ slopes).sum(axis=0)), pulls
