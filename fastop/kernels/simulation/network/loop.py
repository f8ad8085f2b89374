"""The closed loop under real conditions. A replay and the `Simulator` both run this one slot:

`move`, `sense`, `score`
"""

from fastop.kernels.compiler.intrinsics import Array, accumulate, replaced, scratch, single_scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import cholesky
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS, fill_normals, fill_uniforms
from fastop.kernels.numerics.philox import ECHO_STREAM, STATION_STRIDE
from fastop.kernels.numerics.vectors import plus, store, vector_at
from fastop.kernels.radio import MAX_STATIONS
from fastop.kernels.radio.fading import drawn_fade
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.conditions import (
    World,
    detect,
    interfere,
    measure,
    point_beam,
    serve,
    sighted,
)
from fastop.kernels.radio.network.multistatic import COSINES
from fastop.kernels.radio.network.rows import (
    AXIS_SNR,
    COMMAND,
    ECHO,
    ECHOES,
    ESTIMATE,
    FADE,
    INTERFERENCE,
    LOUDEST,
    ON_BEAM,
    PREDICTION,
    RATIO,
    ROW,
    SENT,
    SERVER,
    TRUE_VELOCITY,
    TRUTH,
    VELOCITY,
    write,
)
from fastop.kernels.radio.sensing import sharpened
from fastop.kernels.radio.traits import is_faded
from fastop.kernels.simulation.block import BLOCK_VALUES, NOISE_VALUES, SNR, Draws, Script, draw_fade
from fastop.kernels.simulation.network.slots import first_error
from fastop.kernels.tracking.motion import drift_on
from fastop.kernels.tracking.network import each
from fastop.kernels.tracking.network.kalman import blocks_of

ERROR_SUMS = 3  # the NEES, the trials heard, and the squared error in position
# Among a station's streams. Its measurements have the first, as in a plain replay.
_DETECTION_STREAM, _USER_STREAM = 1, 4


@routine
def take_off(world: World, start: Array, covariance: Array, draws: Draws, count: int, b: Array) -> None:
    """On a known path the truth is off the start by a draw from N(0, M₀), and otherwise the estimate is."""
    lower, error = scratch(36), blocks_of(covariance)
    cholesky(covariance, 6, lower)
    place, velocity, known = vector_at(start, 0, 2), vector_at(start, 1, 2), 1.0 if world.known_path else 0.0
    for i in range(count):
        x, vx, y, vy, z, vz = first_error(lower, draws.seed, draws.first + i, draws.stream)
        store(b, TRUTH + i, BLOCK, plus(place, known, (x, y, z)))
        write(b, TRUE_VELOCITY + i, plus(velocity, known, (vx, vy, vz)))
        write(b, ESTIMATE + i, plus(place, known - 1, (x, y, z)))
        write(b, ESTIMATE + VELOCITY + i, plus(velocity, known - 1, (vx, vy, vz)))
        write(b, SENT + i, place)
        each.write_error(b, i, error)


@routine
def move(link: NetworkLink, world: World, draws: Draws, count: int, b: Array) -> None:
    """From the command, write the truth, the prediction and its covariance."""
    n, t = single_scratch(NOISE_VALUES), link.slot_duration
    each.predict(link, b, count)
    if world.known_path:
        fill_normals(draws.seed, draws.first, draws.step, draws.stream, 2, n)
        fill_normals(draws.seed, draws.first, draws.step, draws.stream + 1, 1, n[FOUR_BLOCKS:])
    for axis in range(3):
        own, truth, z = b[ROW * axis :], scratch(BLOCK), n[2 * BLOCK * axis :]
        places = b[TRUTH + BLOCK * axis :]
        for i in range(count):
            truth[i] = places[i]
        for i in range(count if world.known_path else 0):
            place, speed = own[COMMAND + i], (own[COMMAND + i] - own[SENT + i]) * (1 / t)
            miss, slip = truth[i] - own[ESTIMATE + i], own[TRUE_VELOCITY + i] - own[ESTIMATE + VELOCITY + i]
            miss, slip = drift_on(link, axis, miss, slip, z[i], z[BLOCK + i])
            truth[i], own[TRUE_VELOCITY + i] = place + miss, speed + slip
            own[PREDICTION + i], own[PREDICTION + VELOCITY + i] = place, speed
        for i in range(0 if world.known_path else count):
            truth[i], own[TRUE_VELOCITY + i] = own[COMMAND + i], (own[COMMAND + i] - own[SENT + i]) * (1 / t)
            own[PREDICTION + i] = own[ESTIMATE + i] + t * own[ESTIMATE + VELOCITY + i]
            own[PREDICTION + VELOCITY + i] = own[ESTIMATE + VELOCITY + i]
        for i in range(count):
            own[SENT + i] = own[COMMAND + i]
        for i in range(count):
            places[i] = truth[i]


@routine
def sense(link: NetworkLink, world: World, draws: Draws, count: int, b: Array) -> None:
    """Point at the prediction, and write each station's echo, the interference and the estimate."""
    z, own, heard = single_scratch(FOUR_BLOCKS), scratch(FOUR_BLOCKS), scratch(MAX_STATIONS)
    server = serve(link, b, count)
    point_beam(link, world, b[PREDICTION:], b, count, b[ON_BEAM:])
    for i in range(count):
        b[INTERFERENCE + i] = b[LOUDEST + i] = 0.0
    for station in range(len(link.stations)):
        stream = draws.stream + ECHO_STREAM + STATION_STRIDE * station
        echo, seen = b[ECHOES + station * ECHO :], b[COSINES:]
        if station != server:
            sighted(link, station, b, count, own)
            seen = own
        if world.threshold or world.spread:
            fill_normals(
                draws.seed, draws.first, draws.step, stream + _DETECTION_STREAM, 1 + (world.spread > 0), z
            )
        heard[station] = detect(link, world, station, seen, z, b, count, echo)
        if heard[station]:
            fill_normals(draws.seed, draws.first, draws.step, stream, 2, z)
            measure(link, world, station, seen, z, b, count, echo)
        if world.load and station != server:
            fill_uniforms(draws.seed, draws.first, draws.step, stream + _USER_STREAM, z)
            interfere(link, world, station, seen, z, b, count)
    each.update(link, world, heard, b, count)


@routine
def score(link: NetworkLink, world: World, draws: Draws, count: int, b: Array, out: Array) -> None:
    """Point at the estimate, and write each stage's SINR in a row of `out`."""
    z = single_scratch(FOUR_BLOCKS)
    point_beam(link, world, b[ESTIMATE:], b, count, b[ON_BEAM + ROW :])
    draw_fade(link, draws, z)
    for i in range(count):
        b[FADE + i] = drawn_fade(link, z[i], z[BLOCK + i]) if is_faded(link) else 1.0
    for stage in range(2):
        share, sinr = b[ON_BEAM + ROW * stage :], out[BLOCK * stage :]
        for i in range(count):
            sinr[i] = b[FADE + i] * b[AXIS_SNR + i] * share[i]
        for i in range(count if world.load or world.distortion else 0):
            sinr[i] /= 1 + b[INTERFERENCE + i] + world.distortion * sinr[i]


@inlined
def shared(link: NetworkLink, world: World, angle: float, distance: float) -> tuple[NetworkLink, World]:
    """In a fleet, a share η costs the range η² more under FDMA, and Doppler under TDMA."""
    rate_precision = world.rate_precision * angle**3 / distance
    return sharpened(link, angle, distance), replaced(world, "rate_precision", rate_precision)


# As a replay sees it; `../replay.py` says what each does. The loop's own rows follow a plain block's.


@inlined
def begin(_: NetworkLink, world: World, script: Script, draws: Draws, b: Array) -> None:
    take_off(world, script.start, script.covariance[0], draws, BLOCK, b[BLOCK_VALUES:])


@routine
def slot(link: NetworkLink, world: World, script: Script, draws: Draws, block: Array) -> None:
    row, b = draws.step - 1, block[BLOCK_VALUES:]
    point, ratio, station = vector_at(script.point[row], 0, 1), script.ratio[row], script.station[row]
    for i in range(BLOCK):
        write(b, COMMAND + i, point)
        b[RATIO + i], b[SERVER + i] = ratio, station
    link, world = shared(link, world, script.sharpness[row, 0], script.sharpness[row, 1])
    move(link, world, draws, BLOCK, b)
    sense(link, world, draws, BLOCK, b)
    score(link, world, draws, BLOCK, b, block[SNR:])


@routine
def add_errors(_: NetworkLink, script: Script, row: int, count: int, block: Array, sums: Array) -> None:
    b, nees, heard, squares = block[BLOCK_VALUES:], 0.0, 0, 0.0
    for i in range(count):
        normalised, square = each.errors(b, i)
        nees, squares = accumulate(nees, normalised), accumulate(squares, square)
        heard += b[LOUDEST + i] > 0
    sums[0] += nees
    sums[1] += heard
    sums[2] += squares
