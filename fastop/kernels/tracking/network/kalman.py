"""The Kalman steps on a network, from a filter's rows of evidence."""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ORIGIN,
    Matrix,
    Vector,
    apply,
    block_of,
    factor,
    inverted,
    lower_inverse,
    matrix_sum,
    minus,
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
    vector_at,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import SHIFT, heard_by, lit_by
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.kalman import chosen
from fastop.kernels.tracking.network.evidence import DIRECTION, EVIDENCE, EXPECTED, PRECISION, ROW, row_at


class Look(NamedTuple):
    """A slot before its echo."""

    sensing: Sensing
    prior: Matrix  # Λp
    heard: Array  # a factor on each measurement's precision; empty if all are as the model has them
    evidence: Array  # room for the filter's rows


class Gains(NamedTuple):
    look: Look  # with its evidence written
    precision: Matrix  # Λp⁻¹
    updated: Matrix  # Λe


class Innovation(NamedTuple):
    """Of a block of trials. A filter writes their shifts among the `sights`."""

    echoes: Array
    trials: int
    sights: Array


class Correction(NamedTuple):
    """All that turns one slot's innovations into a change of state."""

    gains: Gains
    velocity: Matrix  # its change for each metre that position changes, in 1/s


class Blocks(NamedTuple):
    """Of a state's covariance."""

    position: Matrix
    shared: Matrix  # a row for each velocity, and a column for each position
    velocity: Matrix


@inlined
def position_block(state_matrix: Array) -> Matrix:
    return block_of(state_matrix, 0, 0)


@routine
def listen(link: NetworkLink, look: Look) -> None:
    """Write each measurement's row, as the EKF has it."""
    lit = lit_by(link, look.sensing)
    for station in range(len(link.stations)):
        heard = heard_by(link, lit, station)
        for kind in range(3):
            row = look.evidence[row_at(station, kind) :]
            row[PRECISION] = heard[kind].precision * (
                look.heard[3 * station + kind] if look.heard.size else 1.0
            )
            row[EXPECTED] = 0.0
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
def information(link: NetworkLink, sensing: Sensing, prior: Matrix) -> Matrix:
    evidence = scratch(EVIDENCE)
    return chosen(link, "information")(link, Look(sensing, prior, evidence[:0], evidence))


@inlined
def posterior(prior: Matrix, gained: Matrix) -> Matrix:
    """Λe = L (1 + Lᵀ I L)⁻¹ Lᵀ, formed as a product of a matrix with itself so that it stays definite."""
    lower = factor(prior)
    root = times_transposed(
        lower, lower_inverse(factor(matrix_sum(IDENTITY, 1.0, sandwich(transposed(lower), gained))))
    )
    updated = times_transposed(root, root)
    return matrix_sum(updated, 1e-14 * trace(updated), IDENTITY)


@routine
def gains_from(look: Look, gained: Matrix) -> Gains:
    return Gains(look, inverted(look.prior), posterior(look.prior, gained))


@routine
def correction(
    link: NetworkLink, sensing: Sensing, predicted: Array, heard: Array, evidence: Array
) -> Correction:
    gains = chosen(link, "gains")(link, Look(sensing, position_block(predicted), heard, evidence))
    return Correction(gains, times_transposed(block_of(predicted, 1, 0), gains.precision))


@inlined
def conditioned(predicted: Blocks, following: Matrix, updated: Matrix) -> Blocks:
    """M = (Mp⁻¹ + I)⁻¹. The echo leaves the covariance of velocity, given position, as it is.

    `following` is the change of velocity for each metre that position changes, and `updated` is Λe.
    """
    before, shared = predicted.velocity, times_transposed(following, updated)
    root = factor(symmetric_part(matrix_sum(before, -1.0, times_transposed(following, predicted.shared))))
    left = matrix_sum(times_transposed(root, root), 1e-13 * trace(before), IDENTITY)
    return Blocks(updated, shared, symmetric_part(matrix_sum(left, 1.0, times_transposed(shared, following))))


@routine
def blocks_of(state_matrix: Array) -> Blocks:
    return Blocks(block_of(state_matrix, 0, 0), block_of(state_matrix, 1, 0), block_of(state_matrix, 1, 1))


@routine
def condition(predicted: Array, by: Correction, updated: Array) -> None:
    position, shared, velocity = conditioned(blocks_of(predicted), by.velocity, by.gains.updated)
    set_block(updated, 0, 0, position)
    set_block(updated, 1, 0, shared)
    set_block(updated, 0, 1, transposed(shared))
    set_block(updated, 1, 1, velocity)


@routine
def update_at(link: NetworkLink, sensing: Sensing, predicted: Array, updated: Array) -> None:
    evidence = scratch(EVIDENCE)
    condition(predicted, correction(link, sensing, predicted, evidence[:0], evidence), updated)


@inlined
def gain_of(by: Gains, row: Array) -> Vector:
    """The shift of the estimate for each unit of one innovation."""
    return times(row[PRECISION], apply(by.updated, vector_at(row, DIRECTION, 1)))


@inlined
def station_gains(by: Gains, station: int) -> Matrix:
    """A column for each of its three measurements."""
    rows = by.look.evidence[row_at(station, 0) :]
    return transposed((gain_of(by, rows), gain_of(by, rows[ROW:]), gain_of(by, rows[2 * ROW :])))


@routine
def linear_shift(link: NetworkLink, by: Gains, innovation: Innovation) -> None:
    """Write estimate − commanded position for a block of trials, from their innovations."""
    echoes, count, b = innovation
    for i in range(count):
        store(b, SHIFT + i, BLOCK, ORIGIN)
    for station in range(len(link.stations)):
        gains, z = station_gains(by, station), echoes[3 * BLOCK * station :]
        expected = vector_at(by.look.evidence, row_at(station, 0) + EXPECTED, ROW)
        for i in range(count):
            shift = apply(gains, minus(vector_at(z, i, BLOCK), expected))
            store(b, SHIFT + i, BLOCK, plus(vector_at(b, SHIFT + i, BLOCK), 1.0, shift))


@inlined
def correct(link: NetworkLink, by: Correction, innovation: Innovation) -> None:
    chosen(link, "shift")(link, by.gains, innovation)


@routine
def move_estimate(
    link: NetworkLink, by: Correction, last: Array, point: Vector, shift: Vector, new: Array
) -> None:
    """The commanded state has the velocity that gets to `point` in one slot. Velocity follows the shift."""
    speed = times(1 / link.slot_duration, minus(point, vector_at(last, 0, 2)))
    store(new, 0, 2, plus(point, 1.0, shift))
    store(new, 1, 2, plus(speed, 1.0, apply(by.velocity, shift)))
