"""The filter that claims no more of a measurement than its curvature allows.

Each precision is capped at (0.1/b)² − k, as `spare_precision` has them for the prior. Gauss–Newton steps then
follow a wide prior. One so wide that no angle is taken in would blind the filter for good. If the echo could
place the UAV, the angles then halve its variance in each slot, until the caps let go.

The caps see only curvature. An error that nears the station also changes the echo's strength and the scale of
every angle, so they close as the largest deviation grows from a quarter of the distance to a half.
"""

from fastop.kernels.compiler.intrinsics import Array, larger, scratch, smaller
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import ZEROS, Matrix, entrywise, inverted, minus, norm, vector_at
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.multistatic import Sensing, measurements
from fastop.kernels.tracking.network.evidence import (
    EVIDENCE,
    PRECISION,
    ROW,
    is_straight,
    row_at,
    spare_precision,
)
from fastop.kernels.tracking.network.filters import gathered, posterior

STEPS = 3


@inlined
def _distance(link: NetworkLink, sensing: Sensing, station: int) -> float:
    return norm(minus(sensing.point, vector_at(link.stations[station], 0, 1)))


@routine
def _cap(link: NetworkLink, sensing: Sensing, prior: Matrix, least: float, evidence: Array) -> float:
    """Cap each precision, with a floor of `least` × k for the angles; return the angles' total."""
    precision, angles, deviation = inverted(prior), 0.0, entrywise(prior, prior) ** 0.25
    for station in range(len(link.stations)):
        heard = measurements(link, sensing, station)
        nearest = smaller(_distance(link, sensing, station), _distance(link, sensing, sensing.station))
        kept = smaller(2 - 4 * deviation / nearest, 1.0)
        for kind in range(3):
            (most, known), row = (
                spare_precision(heard[kind], prior, precision),
                evidence[row_at(station, kind) :],
            )
            taken = larger(kept, 0.0) ** 4 * smaller(row[PRECISION], larger(most - known, 0.0))
            row[PRECISION] = larger(taken, smaller(row[PRECISION], least * known * (kind < 2)))
            angles += row[PRECISION] * (kind < 2)
    return angles


@routine
def weigh(link: NetworkLink, sensing: Sensing, prior: Matrix, evidence: Array) -> Matrix:
    echo = scratch(EVIDENCE)
    for i in range(3 * ROW * len(link.stations)):
        echo[i] = evidence[i]
    blind = _cap(link, sensing, prior, 0.0, evidence) == 0
    if blind and is_straight(link, sensing, posterior(prior, gathered(link, echo, ZEROS))):
        for j in range(3 * len(link.stations)):
            evidence[ROW * j + PRECISION] = echo[ROW * j + PRECISION]
        _cap(link, sensing, prior, 1.0, evidence)
    return ZEROS
