"""Monte Carlo for one slot of a network, through the EKF, in NumPy blocks that stay in the cache."""

import numpy as np
from numpy.typing import NDArray

from bench.peers.network_slot import constants_of, listeners_of
from bench.peers.numpy_lobe import Floats, element_amplitude
from bench.suite.cases import Case

_BLOCK = 4096


def _seen(site: np.void, offset: Floats) -> tuple[Floats, Floats]:
    """Points (3, n) in the array's frame, and their u, v and distance."""
    local = site["frame"] @ offset + site["centre"][:, None]
    seen = np.empty_like(local)
    np.sqrt(np.einsum("in,in->n", local, local), out=seen[2])
    np.divide(local[:2], seen[2], out=seen[:2])
    return local, seen


def count_outages(case: Case, trials: int, seed: int = 0) -> NDArray[np.int64]:
    (beam,), sites = constants_of(case)
    stations = [case.system.stations[k] for k in listeners_of(case)]
    rng = np.random.Generator(np.random.SFC64(seed))
    counts = np.zeros(2, dtype=np.int64)
    for done in range(0, trials, _BLOCK):
        draws = rng.standard_normal((1 + len(sites), 3, min(_BLOCK, trials - done)))
        error = beam["root"] @ draws[0]
        shift = np.zeros_like(error)
        for k, (site, station) in enumerate(zip(sites, stations, strict=True)):
            local, seen = _seen(site, error)
            weakness = seen[2] / element_amplitude(station, local, seen[1])
            if k == 0:
                lit, lit_weakness = seen, weakness
            surprise = seen - site["expected"][:, None]
            surprise[2] += lit[2]
            surprise += site["noise"][:, None] * (lit_weakness * weakness) * draws[1 + k]
            shift += site["gain"].T @ surprise

        for stage, aim in enumerate((sites[0]["expected"], _seen(sites[0], shift)[1])):
            factor = np.ones_like(lit_weakness)
            for axis in np.flatnonzero(beam["antennas"] > 1):
                phase = beam["phase"][axis] * (lit[axis] - aim[axis])
                factor *= np.sin(beam["antennas"][axis] * phase) / np.sin(phase)
            counts[stage] += np.count_nonzero(abs(factor) < beam["needed"][stage] * lit_weakness)
    return counts
