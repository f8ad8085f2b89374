"""The Gauss–Legendre panel that both outage integrals use, and how far out they must look."""

import numpy as np
from numpy.polynomial.legendre import Legendre, leggauss

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import larger, select, sqrt
from fastop.kernels.compiler.jit import inlined

ORDER = 32
_roots, _weights = leggauss(ORDER)
NODES, WEIGHTS = (_roots + 1) / 2, _weights / 2  # on [0, 1]
# These pick the two highest Legendre terms out of weighted samples: what the panel barely resolves.
EVEN_PROBE, ODD_PROBE = (np.sqrt(2 * n + 1) * Legendre.basis(n)(_roots) for n in (ORDER - 2, ORDER - 1))

SMALLEST_OUTAGE = 1e-295
USUAL_OUTAGE = 1e-6  # a first pass is accurate down to here


@inlined
def cutoff(negligible: float) -> float:
    """The whitened radius beyond which a 2-D Gaussian holds less than this mass."""
    return sqrt(-2 * math.log(larger(negligible, 1e-307)))


@inlined
def next_level(level: float, found: float, floor: float) -> float:
    """The outage level that another pass must resolve, or 0 if the pass made for `level` is enough.

    A pass leaves out far, positive terms, so what it found is a lower bound.
    """
    floor = larger(floor, SMALLEST_OUTAGE)
    if not found < level or level <= floor:
        return 0.0
    return larger(select(found > 0, 0.5 * found, level**4), floor)
