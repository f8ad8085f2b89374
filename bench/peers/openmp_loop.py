"""Builds openmp_loop.c for this machine, and calls it."""

import ctypes
from pathlib import Path

import numpy as np
from numpy.ctypeslib import ndpointer

from bench.peers.c_library import build
from bench.peers.loop import MODEL, SLOT, Tally, constants_of, tally
from bench.suite.cases import Case


class OpenMPLoop:
    def __init__(self, folder: Path) -> None:
        self._replay = build(Path(__file__).with_suffix(".c"), folder).replay
        self._replay.restype = ctypes.c_int64
        self._replay.argtypes = [
            ndpointer(MODEL),
            ndpointer(SLOT),
            ctypes.c_int64,
            ctypes.c_int64,
            ctypes.c_uint32,
            ctypes.c_int,
            ndpointer(np.float64),
        ]

    def replay(self, case: Case, trials: int, threads: int = 1, seed: int = 0) -> Tally:
        sums = np.zeros((case.slots, 5))
        if self._replay(*constants_of(case), case.slots, trials, seed, threads, sums) != trials:
            raise ValueError(f"trials must be a whole number of tiles, not {trials}")
        return tally(sums, trials)
