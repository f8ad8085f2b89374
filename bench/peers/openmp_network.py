"""Builds openmp_network.c for this machine, and calls it."""

import ctypes
from pathlib import Path

import numpy as np
from numpy.ctypeslib import ndpointer
from numpy.typing import NDArray

from bench.peers.c_library import build
from bench.peers.network_slot import BEAM, SITE, constants_of
from bench.suite.cases import Case


class OpenMPNetwork:
    def __init__(self, folder: Path) -> None:
        self._simulate = build(Path(__file__).with_suffix(".c"), folder).simulate
        self._simulate.restype = ctypes.c_int64
        self._simulate.argtypes = [
            ndpointer(BEAM),
            ndpointer(SITE),
            ctypes.c_int,
            ctypes.c_int64,
            ctypes.c_uint32,
            ctypes.c_int,
            ndpointer(np.int64),
        ]

    def count_outages(self, case: Case, trials: int, threads: int = 1, seed: int = 0) -> NDArray[np.int64]:
        beam, sites = constants_of(case)
        counts = np.zeros(2, dtype=np.int64)
        if self._simulate(beam, sites, len(sites), trials, seed, threads, counts) != trials:
            raise ValueError(f"trials must be a whole number of tiles, not {trials}")
        return counts
