"""The seam to the filters on a network. Each is a module here, with

    weigh(link, sensing, prior, evidence)    change the EKF's rows as it sees fit; return any more information
    STEPS                                    of Gauss–Newton, on the true measurements

Neither sees a measurement, so a slot's covariance is known when it is planned.
"""

from importlib import import_module
from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array, by_class, scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.vecmath import clipped
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ORIGIN,
    Matrix,
    Vector,
    apply,
    block_of,
    factor,
    inner,
    inverted,
    lower_inverse,
    matrix_sum,
    minus,
    norm,
    plus,
    plus_outer,
    sandwich,
    set_block,
    store,
    symmetric_part,
    times,
    times_transposed,
    trace,
    transposed,
    unit,
    vector_at,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.multistatic import SHIFT, Sensing, measurements
from fastop.kernels.radio.panel import direction_of, panel_of
from fastop.kernels.tracking import motion
from fastop.kernels.tracking.motion import LOST
from fastop.kernels.tracking.network.evidence import DIRECTION, EVIDENCE, EXPECTED, PRECISION, ROW, row_at

_filter = by_class(
    lambda link_class, name: getattr(import_module(f"{__package__}.{link_class.filter}"), name)
)
_PATH, _NEXT, _ROWS = (row * BLOCK for row in (0, 1, 4))  # of a step: the server's path, and the new shift


class Correction(NamedTuple):
    """With a slot's evidence, all that turns its innovations into a change of state."""

    precision: Matrix  # Λp⁻¹
    updated: Matrix  # Λe
    velocity: Matrix  # its change for each metre that position changes, in 1/s


@inlined
def predict(link: NetworkLink, previous: Array, predicted: Array) -> Matrix:
    """Write Mp from the last covariance, and return Λp."""
    motion.predict_state(link, previous, predicted)
    return block_of(predicted, 0, 0)


@routine
def listen(link: NetworkLink, sensing: Sensing, evidence: Array) -> None:
    """Write each measurement's row, as the EKF has it."""
    for station in range(len(link.stations)):
        heard = measurements(link, sensing, station)
        for kind in range(3):
            row = evidence[row_at(station, kind) :]
            row[PRECISION], row[EXPECTED] = heard[kind].precision, 0.0
            store(row, DIRECTION, 1, heard[kind].gradient)


@routine
def gathered(link: NetworkLink, evidence: Array, gained: Matrix) -> Matrix:
    """`gained` and the information in the rows, in 1/m²."""
    for j in range(3 * len(link.stations)):
        row = evidence[ROW * j :]
        gained = plus_outer(
            gained, row[PRECISION], vector_at(row, DIRECTION, 1), vector_at(row, DIRECTION, 1)
        )
    return gained


@routine
def weighed(link: NetworkLink, sensing: Sensing, prior: Matrix, evidence: Array) -> Matrix:
    """Let the filter revise the rows, and return all their information."""
    return gathered(link, evidence, _filter(link, "weigh")(link, sensing, prior, evidence))


@routine
def information(link: NetworkLink, sensing: Sensing, prior: Matrix) -> Matrix:
    evidence = scratch(EVIDENCE)
    listen(link, sensing, evidence)
    return weighed(link, sensing, prior, evidence)


@routine
def heeds_prior(link: NetworkLink, sensing: Sensing, prior: Matrix) -> bool:
    """Whether the information would change with a wider prior. The EKF's never does."""
    wider = matrix_sum(prior, 0.01, prior)
    return information(link, sensing, prior) != information(link, sensing, wider)


@routine
def posterior(prior: Matrix, gained: Matrix) -> Matrix:
    """Λe = L (1 + Lᵀ I L)⁻¹ Lᵀ, formed as a product of a matrix with itself so that it stays definite."""
    lower = factor(prior)
    root = times_transposed(
        lower, lower_inverse(factor(matrix_sum(IDENTITY, 1.0, sandwich(transposed(lower), gained))))
    )
    updated = times_transposed(root, root)
    return matrix_sum(updated, 1e-14 * trace(updated), IDENTITY)


@routine
def correction(predicted: Array, gained: Matrix) -> Correction:
    prior = block_of(predicted, 0, 0)
    precision = inverted(prior)
    return Correction(
        precision, posterior(prior, gained), times_transposed(block_of(predicted, 1, 0), precision)
    )


@routine
def condition(predicted: Array, by: Correction, updated: Array) -> None:
    """Write M = (Mp⁻¹ + I)⁻¹. The echo leaves the covariance of velocity, given position, as it is."""
    before, shared = block_of(predicted, 1, 1), times_transposed(by.velocity, by.updated)
    root = factor(
        symmetric_part(matrix_sum(before, -1.0, times_transposed(by.velocity, block_of(predicted, 1, 0))))
    )
    left = matrix_sum(times_transposed(root, root), 1e-13 * trace(before), IDENTITY)
    set_block(updated, 0, 0, by.updated)
    set_block(updated, 1, 0, shared)
    set_block(updated, 0, 1, transposed(shared))
    set_block(updated, 1, 1, symmetric_part(matrix_sum(left, 1.0, times_transposed(shared, by.velocity))))


@routine
def update(link: NetworkLink, sensing: Sensing, predicted: Array, updated: Array) -> None:
    condition(
        predicted, correction(predicted, information(link, sensing, block_of(predicted, 0, 0))), updated
    )


@inlined
def gain_of(by: Correction, row: Array) -> Vector:
    """The shift of the estimate for each unit of one innovation."""
    return times(row[PRECISION], apply(by.updated, vector_at(row, DIRECTION, 1)))


@routine
def _refine(
    link: NetworkLink, sensing: Sensing, by: Correction, evidence: Array, echoes: Array, count: int, b: Array
) -> None:
    """One Gauss–Newton step on the true measurements, with their precisions and gradients held as planned.

    Fresh gradients would let a sharp angle pull the estimate towards the station, where that angle is a
    smaller miss. The pull has the same sign in every slot, and adds up wherever range is weakly measured.
    """
    n, kept = scratch(_ROWS), matrix_sum(IDENTITY, -1.0, times_transposed(by.updated, by.precision))
    lit = minus(sensing.point, panel_of(link, sensing.station).position)
    for i in range(count):
        shift = vector_at(b, SHIFT + i, BLOCK)
        n[_PATH + i] = norm(plus(lit, 1.0, shift)) - norm(lit)
        store(n, _NEXT + i, BLOCK, apply(kept, shift))
    for station in range(len(link.stations)):
        hearer, z, rows = (
            panel_of(link, station),
            echoes[3 * BLOCK * station :],
            evidence[row_at(station, 0) :],
        )
        here, (e1, e2, _) = minus(sensing.point, hearer.position), hearer.frame
        u0, v0, d0 = inner(e1, unit(here)), inner(e2, unit(here)), norm(here)
        gains = transposed((gain_of(by, rows), gain_of(by, rows[ROW:]), gain_of(by, rows[2 * ROW :])))
        for i in range(count):
            there = plus(here, 1.0, vector_at(b, SHIFT + i, BLOCK))
            t = direction_of(there)[0]
            expected = inner(e1, t) - u0, inner(e2, t) - v0, inner(t, there) - d0 + n[_PATH + i]
            step = apply(gains, minus(vector_at(z, i, BLOCK), expected))
            store(n, _NEXT + i, BLOCK, plus(vector_at(n, _NEXT + i, BLOCK), 1.0, step))
    for i in range(count):
        x, y, height = vector_at(n, _NEXT + i, BLOCK)
        store(b, SHIFT + i, BLOCK, (clipped(x, LOST), clipped(y, LOST), clipped(height, LOST)))


@routine
def correct(
    link: NetworkLink, sensing: Sensing, by: Correction, evidence: Array, echoes: Array, count: int, b: Array
) -> None:
    """Write estimate − commanded position for a block of trials, from their innovations."""
    for i in range(count):
        store(b, SHIFT + i, BLOCK, ORIGIN)
    for station in range(len(link.stations)):
        rows, z = evidence[row_at(station, 0) :], echoes[3 * BLOCK * station :]
        gains = transposed((gain_of(by, rows), gain_of(by, rows[ROW:]), gain_of(by, rows[2 * ROW :])))
        expected = vector_at(rows, EXPECTED, ROW)
        for i in range(count):
            shift = apply(gains, minus(vector_at(z, i, BLOCK), expected))
            store(b, SHIFT + i, BLOCK, plus(vector_at(b, SHIFT + i, BLOCK), 1.0, shift))
    for _ in range(_filter(link, "STEPS") - 1):
        _refine(link, sensing, by, evidence, echoes, count, b)


@routine
def move_estimate(
    link: NetworkLink, by: Correction, last: Array, point: Vector, shift: Vector, new: Array
) -> None:
    """The commanded state has the velocity that gets to `point` in one slot. Velocity follows the shift."""
    speed = times(1 / link.slot_duration, minus(point, vector_at(last, 0, 2)))
    store(new, 0, 2, plus(point, 1.0, shift))
    store(new, 1, 2, plus(speed, 1.0, apply(by.velocity, shift)))
