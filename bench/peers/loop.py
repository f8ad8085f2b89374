"""What the batched peers of a replay under conditions work out once, and what they return.

On a known path every trial is linearised at the same point, so the gradients are constants of the slot.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import fastop
from bench.suite.cases import Case

LIGHT = 299_792_458.0
FALSE_ALARM = 1e-6
ANTENNAS = 8  # along each axis, so that the array factor is a product of three cosines

# openmp_loop.c declares the same three.
VIEW = np.dtype(
    [
        ("offset", float, 3),  # of the commanded position from the station
        ("axes", float, (2, 3)),
        ("expected", float, 3),  # u, v and the path's length
        ("pull", float, (3, 3)),  # Hᵀ R⁻¹ at an echo SNR of 1
        ("information", float, (3, 3)),  # Hᵀ R⁻¹ H likewise
        ("echo", float),  # its SNR at the beam's peak, times both squared distances
    ]
)
SLOT = np.dtype([("views", VIEW, 2), ("needed", float, 2)])  # the targets, over the peak SNR at 1 m
MODEL = np.dtype(
    [(name, float) for name in ("period", "process_noise", "start_variance", "spread", "threshold")]
    + [("phase", float, 2)]
)


class Tally(NamedTuple):
    """A row for each slot, under the names that `simulate_flight` gives them."""

    outages: NDArray[np.float64]
    heard: NDArray[np.float64]
    nees: NDArray[np.float64]
    position_error: NDArray[np.float64]


def tally(sums: NDArray[np.float64], trials: int) -> Tally:
    """From each slot's sums of the two outages, echoes heard, NEES and squared error."""
    return Tally(sums[:, :2], sums[:, 2] / trials, sums[:, 3] / trials, np.sqrt(sums[:, 4] / trials))


def axes_of(site: "fastop.Station") -> NDArray[np.float64]:
    a, b = site.azimuth, site.elevation
    return np.array([[-np.sin(a), np.cos(a), 0], [-np.cos(a) * np.sin(b), -np.sin(a) * np.sin(b), np.cos(b)]])


def precisions_of(network: "fastop.Network", site: "fastop.Station") -> NDArray[np.float64]:
    """Of u, v and the path's length, at an echo SNR of 1."""
    angles = (2 * np.pi * np.array(site.spacing)) ** 2 * (np.square(site.rx_antennas) - 1) / 6
    return np.array([*angles, 2 * (np.pi * network.bandwidth / LIGHT) ** 2 / 3])


def echo_scale(network: "fastop.Network", site: "fastop.Station") -> float:
    """The echo's SNR over the link's, at 1 m from this receiver and a sensing ratio of 1."""
    return network.symbols_per_slot * network.radar_cross_section * np.prod(site.rx_antennas) / (4 * np.pi)


def constants_of(case: Case) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """A `MODEL`, and a `SLOT` for each slot."""
    network, server = case.system, case.system.stations[0]
    if [site.element for site in network.stations] != 2 * ["isotropic"] or case.station:
        raise ValueError("these peers need two isotropic stations, of which the first serves")
    if tuple(server.tx_antennas) != (ANTENNAS, ANTENNAS) or set(case.conditions) != {"rcs_spread_db"}:
        raise ValueError(f"these peers need {ANTENNAS} × {ANTENNAS} antennas, and only a fluctuating echo")
    slots, peak = np.zeros(case.slots, SLOT), network.snr_scale * ANTENNAS**2
    slots["needed"] = case.targets / peak
    offset = case.path[:, None] - [site.position for site in network.stations]
    distance = np.linalg.norm(offset, axis=-1, keepdims=True)
    way = offset / distance
    for k, site in enumerate(network.stations):
        view, axes = slots["views"][:, k], axes_of(site)
        cosines = way[:, k] @ axes.T
        across = (axes - cosines[..., None] * way[:, k, None]) / distance[:, k, None]
        slopes = np.concatenate([across, (way[:, 0] + way[:, k])[:, None]], axis=1)
        view["offset"] = offset[:, k]
        view["axes"] = axes
        view["expected"] = np.hstack([cosines, distance[:, 0] + distance[:, k]])
        view["pull"] = slopes.swapaxes(1, 2) * precisions_of(network, site)
        view["information"] = view["pull"] @ slopes
        view["echo"] = peak * case.sensing_ratio * echo_scale(network, site)
    motion = network.slot_duration, np.unique(network.process_noise).item(), case.state_covariance
    echo = case.conditions["rcs_spread_db"] * np.log(10) / 10, -np.log(FALSE_ALARM)
    return np.array([(*motion, *echo, np.pi * np.array(server.spacing))], MODEL), slots
