"""Measurements as a filter takes them: z − h(p) ≈ expected + direction · offset + N(0, 1/precision)."""

from fastop.kernels.compiler.intrinsics import Pair
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    Matrix,
    entrywise,
    inner,
    inverted,
    quadratic,
    times_transposed,
    transposed,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import MEASUREMENTS, Measurement, measurements
from fastop.kernels.radio.sensing import Sensing

PRECISION, DIRECTION, EXPECTED, ROW = 0, 1, 4, 5
EVIDENCE = ROW * MEASUREMENTS
_BEND = 0.1


@inlined
def row_at(station: int, kind: int) -> int:
    return ROW * (3 * station + kind)


@inlined
def spare_precision(heard: Measurement, covariance: Matrix, precision: Matrix) -> Pair:
    """(0.1/b)² and k, for a measurement with gradient g and Hessian H and a position covariance Λ.

        b = ½ √tr((HΛ)²)        k = gᵀ Λ⁻¹ g / |g|⁴

    are the error that a straight line leaves, and the precision that the covariance already has.
    """
    bent, gradient = times_transposed(heard.hessian, covariance), heard.gradient
    most = 4 * _BEND**2 / (abs(entrywise(bent, transposed(bent))) + 1e-200)
    return most, quadratic(precision, gradient) / (inner(gradient, gradient) ** 2 + 1e-200)


@routine
def is_straight(link: NetworkLink, sensing: Sensing, covariance: Matrix, depth: float) -> bool:
    """Whether b √k ≤ 0.1 for all that is measured, with b taken `depth` times as far out."""
    precision = inverted(covariance)
    for station in range(len(link.stations)):
        for heard in measurements(link, sensing, station):
            most, known = spare_precision(heard, covariance, precision)
            if heard.precision > 0 and not known * depth**4 <= most * (1 + 1e-3):
                return False
    return True


@routine
def leaves_little(link: NetworkLink, sensing: Sensing, prior: Matrix, updated: Matrix) -> bool:
    """Whether b over the prior is within the deviation that the update claims to leave, 1/√k."""
    precision = inverted(updated)
    for station in range(len(link.stations)):
        for heard in measurements(link, sensing, station):
            most, known = spare_precision(heard, prior, precision)
            if heard.precision > 0 and not known <= most / _BEND**2:
                return False
    return True
