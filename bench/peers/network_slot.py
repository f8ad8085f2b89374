"""The numbers that every Monte Carlo trial of a network's slot shares."""

import numpy as np
from numpy.typing import NDArray

from bench.peers.numpy_sensing import Sensing
from bench.suite.cases import Case

# openmp_network.c declares the same two.
SITE = np.dtype(
    [
        ("centre", float, 3),  # the commanded position, in the array's frame
        ("frame", float, (3, 3)),
        ("expected", float, 3),  # u, v and the path's length
        ("noise", float, 3),  # their deviations at two strengths of 1; 0 for what is not measured
        ("gain", float, (3, 3)),  # how far each moves the estimate
        ("patterned", float),  # 1 for a 3GPP element
    ]
)
BEAM = np.dtype(
    [
        ("root", float, (3, 3)),  # Cholesky factor of the predicted position covariance
        ("antennas", float, 2),
        ("phase", float, 2),  # π times the spacing
        ("needed", float, 2),  # the product of the array factors that each target needs, at a strength of 1
    ]
)


def listeners_of(case: Case) -> list[int]:
    """The stations, with the server first."""
    return sorted(range(len(case.system.stations)), key=lambda k: k != case.station)


def constants_of(case: Case) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """A `BEAM`, and a `SITE` for each of `listeners_of`."""
    network, server = case.system, case.system.stations[case.station]
    sensing = Sensing(network, case.state_covariance)
    views = sensing.views(case.position[None])
    updated, pulls = sensing.update(views, case.station, case.sensing_ratio)
    precisions = case.sensing_ratio * sensing.unit_precisions(case.station)

    sites = np.zeros(len(network.stations), SITE)
    sites["centre"] = views.local[:, 0]
    sites["frame"] = sensing.frames
    sites["expected"] = np.c_[
        views.local[:, 0, :2] / views.distance, views.distance + views.distance[case.station]
    ]
    np.divide(1, np.sqrt(precisions), out=sites["noise"], where=precisions > 0)
    sites["gain"] = pulls[:, 0] @ updated[0]
    sites["patterned"] = [site.element == "3gpp" for site in network.stations]
    needed = np.sqrt(case.target_snr * np.prod(server.tx_antennas) / network.snr_scale)
    beam = np.linalg.cholesky(sensing.prior), server.tx_antennas, np.pi * np.array(server.spacing), needed
    return np.array([beam], BEAM), sites[listeners_of(case)]
