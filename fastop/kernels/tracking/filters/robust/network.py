"""The filter that claims no more of a measurement than its curvature allows.

Each precision is capped at (0.1/b)² − k, as `spare_precision` has them for the prior. Gauss–Newton steps then
follow a wide prior. One so wide that no angle is taken in would blind the filter for good. If the echo could
place the UAV, the angles then halve its variance in each slot, until the caps let go.

The caps see only curvature. An error that nears the station also changes the echo's strength and the scale of
every angle, so they close as the largest deviation grows from a quarter of the distance to a half.

Each echo gets only the elements' gain that it has in the error's tail; `tails.py` says why.
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.vecmath import clipped
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ZEROS,
    Matrix,
    apply,
    entrywise,
    inner,
    inverted,
    matrix_sum,
    minus,
    norm,
    plus,
    store,
    times_transposed,
    unit,
    vector_at,
)
from fastop.kernels.radio import MAX_STATIONS
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import SHIFT, heard_by, lit_by
from fastop.kernels.radio.network.panel import direction_of, panel_of, site_of
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.motion import LOST
from fastop.kernels.tracking.network.evidence import (
    EVIDENCE,
    PRECISION,
    ROW,
    is_straight,
    row_at,
    spare_precision,
)
from fastop.kernels.tracking.network.kalman import (
    Gains,
    Innovation,
    Look,
    gains_from,
    gathered,
    linear_shift,
    listen,
    posterior,
    station_gains,
)
from fastop.kernels.tracking.network.tails import TAIL, Causes, echo_falls

_REFINEMENTS = 2  # after the linear step
_CLOSING = 0.25, 0.5  # the largest deviation as a share of the distance, over which the caps close; fitted
# A fall of ln X that lifts that tail by under a fifth is let pass, so that the filter is the EKF there.
_HARMLESS = math.log(1.2) / (0.5 * TAIL**2)
_PATH, _NEXT, _ROWS = (row * BLOCK for row in (0, 1, 4))  # of a step: the server's path, and the new shift


@inlined
def _distance(link: NetworkLink, sensing: Sensing, station: int) -> float:
    return norm(minus(sensing.point, site_of(link, station)))


@inlined
def _is_tapered(link: NetworkLink) -> bool:
    tapered = False
    for station in range(len(link.stations)):
        tapered |= panel_of(link, station).element != 0
    return tapered


@routine
def _weaken(link: NetworkLink, look: Look) -> None:
    falls = scratch(MAX_STATIONS)
    echo_falls(link, look.sensing, look.prior, Causes(True, False), falls)
    for station in range(len(link.stations)):
        kept = math.exp(_HARMLESS - falls[station]) if falls[station] > _HARMLESS else 1.0
        for kind in range(3):
            look.evidence[row_at(station, kind) + PRECISION] *= kept


@routine
def _cap(link: NetworkLink, sensing: Sensing, prior: Matrix, least: float, evidence: Array) -> float:
    """Cap each precision, with a floor of `least` × k for the angles; return the angles' total."""
    precision, angles, deviation = inverted(prior), 0.0, sqrt(sqrt(entrywise(prior, prior)))
    lit = lit_by(link, sensing)
    for station in range(len(link.stations)):
        heard = heard_by(link, lit, station)
        nearest = smaller(_distance(link, sensing, station), _distance(link, sensing, sensing.station))
        kept = smaller((_CLOSING[1] - deviation / nearest) / (_CLOSING[1] - _CLOSING[0]), 1.0)
        for kind in range(3):
            (most, known) = spare_precision(heard[kind], prior, precision)
            row = evidence[row_at(station, kind) :]
            taken = larger(kept, 0.0) ** 4 * smaller(row[PRECISION], larger(most - known, 0.0))
            row[PRECISION] = larger(taken, smaller(row[PRECISION], least * known * (kind < 2)))
            angles += row[PRECISION] * (kind < 2)
    return angles


@routine
def information(link: NetworkLink, look: Look) -> Matrix:
    sensing, prior, _, evidence = look
    listen(link, look)
    if _is_tapered(link):
        _weaken(link, look)
    echo = scratch(EVIDENCE)
    for i in range(3 * ROW * len(link.stations)):
        echo[i] = evidence[i]
    blind = _cap(link, sensing, prior, 0.0, evidence) == 0
    if blind and is_straight(link, sensing, posterior(prior, gathered(link, echo, ZEROS)), 1.0):
        for j in range(3 * len(link.stations)):
            evidence[ROW * j + PRECISION] = echo[ROW * j + PRECISION]
        _cap(link, sensing, prior, 1.0, evidence)
    return gathered(link, evidence, ZEROS)


@inlined
def gains(link: NetworkLink, look: Look) -> Gains:
    return gains_from(look, information(link, look))


@routine
def _refine(link: NetworkLink, by: Gains, innovation: Innovation) -> None:
    """One Gauss–Newton step on the true measurements, with their precisions and gradients held as planned.

    Fresh gradients would let a sharp angle pull the estimate towards the station, where that angle is a
    smaller miss. The pull has the same sign in every slot, and adds up wherever range is weakly measured.
    """
    (echoes, count, b) = innovation
    sensing = by.look.sensing
    n = scratch(_ROWS)
    kept = matrix_sum(IDENTITY, -1.0, times_transposed(by.updated, by.precision))
    lit = minus(sensing.point, site_of(link, sensing.station))
    for i in range(count):
        shift = vector_at(b, SHIFT + i, BLOCK)
        n[_PATH + i] = norm(plus(lit, 1.0, shift)) - norm(lit)
        store(n, _NEXT + i, BLOCK, apply(kept, shift))
    for station in range(len(link.stations)):
        hearer, z = panel_of(link, station), echoes[3 * BLOCK * station :]
        here = minus(sensing.point, hearer.position)
        (e1, e2, _) = hearer.frame
        u0, v0, d0 = inner(e1, unit(here)), inner(e2, unit(here)), norm(here)
        gains = station_gains(by, station)
        for i in range(count):
            there = plus(here, 1.0, vector_at(b, SHIFT + i, BLOCK))
            t = direction_of(there)[0]
            expected = inner(e1, t) - u0, inner(e2, t) - v0, inner(t, there) - d0 + n[_PATH + i]
            step = apply(gains, minus(vector_at(z, i, BLOCK), expected))
            store(n, _NEXT + i, BLOCK, plus(vector_at(n, _NEXT + i, BLOCK), 1.0, step))
    for i in range(count):
        x, y, height = vector_at(n, _NEXT + i, BLOCK)
        store(b, SHIFT + i, BLOCK, (clipped(x, LOST), clipped(y, LOST), clipped(height, LOST)))


@inlined
def shift(link: NetworkLink, by: Gains, innovation: Innovation) -> None:
    linear_shift(link, by, innovation)
    for _ in range(_REFINEMENTS):
        _refine(link, by, innovation)
