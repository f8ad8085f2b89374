"""The Kalman steps for a block of trials that each have their own covariance, as missed echoes make them."""

from typing import Any

from fastop.kernels.compiler.intrinsics import Array, by_class, larger, scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.vecmath import clipped
from fastop.kernels.numerics.vectors import (
    ORIGIN,
    Matrix,
    Vector,
    apply,
    apply_transposed,
    divided,
    inner,
    matrix_sum,
    minus,
    plus,
    plus_outer,
    solved,
    store,
    times,
    times_transposed,
    transposed,
    vector_at,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.conditions import World, rate_precision
from fastop.kernels.radio.network.multistatic import MEASUREMENTS, SHIFT, Way, measurements
from fastop.kernels.radio.network.panel import direction_of, site_of
from fastop.kernels.radio.network.rows import (
    ECHO,
    ECHO_SNR,
    ECHOES,
    ESTIMATE,
    LIT_WAY,
    LOUDEST,
    MEASURED,
    PATH_RATE,
    POSITION_ERROR,
    PREDICTION,
    RATIO,
    ROW,
    SERVER,
    SHARED_ERROR,
    SITE,
    TRUE_VELOCITY,
    TRUTH,
    UPDATED,
    VELOCITY,
    VELOCITY_ERROR,
    read,
    read_symmetric,
    write,
    write_symmetric,
)
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.kalman import chosen, filter_module
from fastop.kernels.tracking.motion import LOST, process_noise
from fastop.kernels.tracking.network.evidence import EVIDENCE
from fastop.kernels.tracking.network.kalman import Blocks, Innovation, Look, conditioned

_SPARE = 1 + 1e-9  # so that rounding cannot take more than all of a variance


@inlined
def _read_error(b: Array, i: int) -> Blocks:
    at = SHARED_ERROR + i
    shared = read(b, at), read(b, at + 3 * ROW), read(b, at + 6 * ROW)
    return Blocks(read_symmetric(b, POSITION_ERROR + i), shared, read_symmetric(b, VELOCITY_ERROR + i))


@inlined
def write_error(b: Array, i: int, error: Blocks) -> None:
    write_symmetric(b, POSITION_ERROR + i, error.position)
    write(b, SHARED_ERROR + i, error.shared[0])
    write(b, SHARED_ERROR + 3 * ROW + i, error.shared[1])
    write(b, SHARED_ERROR + 6 * ROW + i, error.shared[2])
    write_symmetric(b, VELOCITY_ERROR + i, error.velocity)


@inlined
def _plus_diagonal(m: Matrix, d: Vector) -> Matrix:
    (a, b, c), (e, f, g), (h, j, k) = m
    return (a + d[0], b, c), (e, f + d[1], g), (h, j, k + d[2])


@inlined
def _held(v: Vector) -> Vector:
    return clipped(v[0], LOST), clipped(v[1], LOST), clipped(v[2], LOST)


@routine
def predict(link: NetworkLink, b: Array, count: int) -> None:
    """M ← G M Gᵀ + Q."""
    t, x, y, z = link.slot_duration, process_noise(link, 0), process_noise(link, 1), process_noise(link, 2)
    for i in range(count):
        position, shared, velocity = _read_error(b, i)
        later = matrix_sum(shared, t, velocity)
        position = _plus_diagonal(
            matrix_sum(position, t, matrix_sum(later, 1.0, transposed(shared))), (x.a, y.a, z.a)
        )
        later, velocity = _plus_diagonal(later, (x.b, y.b, z.b)), _plus_diagonal(velocity, (x.c, y.c, z.c))
        write_error(b, i, Blocks(position, later, velocity))


@inlined
def lit_way(b: Array, i: int) -> Way:
    return read(b, LIT_WAY + i), b[LIT_WAY + 3 * ROW + i]


@routine
def _one_by_one(link: NetworkLink, heard: Array, b: Array, count: int) -> None:
    """Write Λe and the shift, by the filter's own steps. `heard` counts each station's echoes."""
    stations = len(link.stations)
    innovations, strengths, evidence = b[ECHOES + stations * ECHO :], scratch(MEASUREMENTS), scratch(EVIDENCE)
    for i in range(count):
        prior = read_symmetric(b, POSITION_ERROR + i)
        if b[LOUDEST + i] == 0:
            write_symmetric(b, UPDATED + i, prior)
            store(b, SHIFT + i, BLOCK, ORIGIN)
            continue
        sensing = Sensing(read(b, PREDICTION + i), int(b[SERVER + i]), b[RATIO + i])
        for station in range(stations):
            echo, strength, innovation = b[ECHOES + station * ECHO + i :], 0.0, ORIGIN
            if heard[station] and echo[ECHO_SNR]:
                u, v, path = measurements(link, sensing, station)
                strength = (
                    echo[ECHO_SNR]
                    * link.range_precision
                    / link.angle_precision
                    / larger(path.precision, 1e-150)
                )
                innovation = minus(read(echo, MEASURED), (u.value, v.value, path.value))
            store(strengths, 3 * station, 1, (strength, strength, strength))
            store(innovations, 3 * BLOCK * station + i, BLOCK, innovation)
        gains = chosen(link, "gains")(link, Look(sensing, prior, strengths, evidence))
        chosen(link, "shift")(link, gains, Innovation(innovations[i:], 1, b[i:]))
        write_symmetric(b, UPDATED + i, gains.updated)


def _weighing(link_class: Any, name: str) -> Any:
    return getattr(filter_module(link_class), name, _one_by_one)


_own = by_class(_weighing, filter_module)


@routine
def _follow(b: Array, count: int) -> None:
    """The whole state and its covariance, from the position's."""
    for i in range(count):
        predicted, shift = _read_error(b, i), _held(vector_at(b, SHIFT + i, BLOCK))
        following = divided(predicted.shared, predicted.position)
        write_error(b, i, conditioned(predicted, following, read_symmetric(b, UPDATED + i)))
        write(b, ESTIMATE + i, plus(read(b, PREDICTION + i), 1.0, shift))
        write(
            b,
            ESTIMATE + VELOCITY + i,
            _held(plus(read(b, PREDICTION + VELOCITY + i), 1.0, apply(following, shift))),
        )


@inlined
def _turning(way: Way, velocity: Vector) -> Vector:
    """The gradient in position of the speed along a way."""
    t, inverse = way
    return times(inverse, plus(velocity, -inner(t, velocity), t))


@routine
def _add_doppler(link: NetworkLink, world: World, station: int, b: Array, count: int) -> None:
    """An EKF step on the path's rate, linearised at the prediction like the others."""
    site, echo = site_of(link, station), b[ECHOES + station * ECHO :]
    rates, precisions = scratch(BLOCK), scratch(BLOCK)
    for i in range(count):
        rates[i], precisions[i] = echo[PATH_RATE + i], rate_precision(world, echo[ECHO_SNR + i], b[RATIO + i])
    for i in range(count):
        place, velocity = read(b, PREDICTION + i), read(b, PREDICTION + VELOCITY + i)
        way, lit = direction_of(minus(place, site)), lit_way(b, i)
        per_place = plus(_turning(way, velocity), 1.0, _turning(lit, velocity))
        per_velocity = plus(way[0], 1.0, lit[0])
        here, speed = read(b, ESTIMATE + i), read(b, ESTIMATE + VELOCITY + i)
        innovation = rates[i] - inner(per_velocity, speed) - inner(per_place, minus(here, place))
        error = _read_error(b, i)
        move = plus(apply(error.position, per_place), 1.0, apply_transposed(error.shared, per_velocity))
        push = plus(apply(error.shared, per_place), 1.0, apply(error.velocity, per_velocity))
        variance = abs(inner(per_place, move) + inner(per_velocity, push))
        weight = precisions[i] / (1 + _SPARE * precisions[i] * variance)
        write(b, ESTIMATE + i, plus(here, 1.0, _held(times(weight * innovation, move))))
        write(b, ESTIMATE + VELOCITY + i, _held(plus(speed, weight * innovation, push)))
        position = plus_outer(error.position, -weight, move, move)
        shared = plus_outer(error.shared, -weight, push, move)
        write_error(b, i, Blocks(position, shared, plus_outer(error.velocity, -weight, push, push)))


@routine
def update(link: NetworkLink, world: World, heard: Array, b: Array, count: int) -> None:
    """Write the estimate and M. `heard` counts the trials that each station heard."""
    for i in range(count):
        way, b[LIT_WAY + 3 * ROW + i] = direction_of(minus(read(b, PREDICTION + i), read(b, SITE + i)))
        write(b, LIT_WAY + i, way)
    _own(link, "weigh_each")(link, heard, b, count)
    _follow(b, count)
    for station in range(len(link.stations) if world.rate_precision else 0):
        if heard[station]:
            _add_doppler(link, world, station, b, count)


@inlined
def errors(b: Array, i: int) -> tuple[float, float]:
    """A trial's NEES, and its squared error in position."""
    error = _read_error(b, i)
    miss = minus(vector_at(b, TRUTH + i, BLOCK), read(b, ESTIMATE + i))
    following = divided(error.shared, error.position)
    rest = minus(minus(read(b, TRUE_VELOCITY + i), read(b, ESTIMATE + VELOCITY + i)), apply(following, miss))
    left = matrix_sum(error.velocity, -1.0, times_transposed(following, error.shared))
    return inner(miss, solved(error.position, miss)) + inner(rest, solved(left, rest)), inner(miss, miss)
