"""Builds openmp_trials.c for this machine, and calls it."""

import ctypes
from pathlib import Path

import numpy as np
from numpy.ctypeslib import ndpointer
from numpy.typing import NDArray

from bench.peers.c_library import build
from bench.peers.slot import Slot


class OpenMPTrials:
    def __init__(self, folder: Path) -> None:
        self._simulate = build(Path(__file__).with_suffix(".c"), folder).simulate
        self._simulate.restype = ctypes.c_int64
        self._simulate.argtypes = [
            ndpointer(np.float64),
            ctypes.c_int64,
            ctypes.c_uint32,
            ctypes.c_int,
            ndpointer(np.int64),
        ]

    def count_outages(self, slot: Slot, trials: int, threads: int = 1, seed: int = 0) -> NDArray[np.int64]:
        counts = np.zeros(2, dtype=np.int64)
        if self._simulate(np.array(slot), trials, seed, threads, counts) != trials:
            raise ValueError(f"trials must be a whole number of tiles, not {trials}")
        return counts
