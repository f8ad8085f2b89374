"""Clear most of a network's trials from their position's deviates z alone, without drawing any echo.

Within some radius, the axis SNR's log and each stage's pointing error are linear in z, up to remainders.
Those are measured on a block of trials at that radius: with no noise in the echoes, and with ten times the
true noise. A trial is safe if, with the worst of them, it is still inside the main lobe's parabola.

Noise that large has a chance under 1e-16, so the counts are those of simulating every trial.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import (
    Array,
    Pair,
    fused,
    larger,
    scratch,
    single_scratch,
    smaller,
    sqrt,
    word_scratch,
)
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS, fill_normals
from fastop.kernels.numerics.philox import PILOT_STREAM, SLOT_STREAM
from fastop.kernels.numerics.vectors import (
    ORIGIN,
    Vector,
    apply,
    entrywise,
    inner,
    norm,
    plus,
    store,
    times,
    vector_at,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.element import element_bounds
from fastop.kernels.radio.network.multistatic import COSINES, ECHO_VALUES, FAINTNESS, OFFSET, SHIFT, SIGHTS
from fastop.kernels.radio.network.panel import direction_of, panel_of, seen_from, stiffness, strength
from fastop.kernels.simulation.block import BLOCK_VALUES, Draws
from fastop.kernels.simulation.network.slots import Setup, draw_echoes, sense

_RADIUS = 4.5  # standard deviations; 1.5e-4 of trials are beyond it
_NEAREST = 0.1  # that radius, as a share of the distance, up to which all is nearly quadratic
_LOUDNESS = 10.0  # deviations of the echo's noise
_DEEPEST = 0.5  # the loss of ln D up to which a parabola, steeper by that share, bounds it
_MOST_DOUBTFUL = 0.6  # of trials; with more, the screen does not pay
_UNEVEN = 1.1  # the most that another station's element may vary by across a crease
_MARGIN = 1e-4  # for single precision
# Of each probing trial: the loss of ln A with the beam on it, and each stage's error in u and in v.
_LOSS, _FIRST_STAGE, _SECOND_STAGE, _PROBED = (row * BLOCK for row in (0, 1, 3, 5))

_heights = (np.arange(BLOCK // 2) + 0.5) / (BLOCK // 2)
_turns = np.pi * (math.sqrt(5) - 1) * np.arange(BLOCK // 2)
_half = np.array(
    [np.sqrt(1 - _heights**2) * np.cos(_turns), np.sqrt(1 - _heights**2) * np.sin(_turns), _heights]
)
_SPHERE = _RADIUS * np.hstack([_half, -_half]).ravel()  # a Fibonacci lattice, in opposite pairs


class _Line(NamedTuple):
    """slope · z, give or take `slack`."""

    slope: Vector
    slack: float


class _Stage(NamedTuple):
    """Safe if loss + u² + v² < 1."""

    loss: _Line
    u: _Line
    v: _Line


class Screen(NamedTuple):
    stages: tuple[_Stage, _Stage]
    is_worthwhile: bool


@routine
def _probe(link: NetworkLink, setup: Setup, loudness: float, out: Array) -> None:
    echoes, sights, sensing = scratch(ECHO_VALUES), scratch(SIGHTS), setup.correction.gains.look.sensing
    for i in range(BLOCK):
        store(sights, OFFSET + i, BLOCK, apply(setup.spread, vector_at(_SPHERE, i, BLOCK)))
    draw_echoes(link, Draws(0, 0, 0, PILOT_STREAM), echoes)
    for i in range(3 * BLOCK * len(link.stations)):
        echoes[i] *= loudness
    sense(link, setup.correction, echoes, BLOCK, sights, scratch(BLOCK_VALUES))
    panel = panel_of(link, sensing.station)
    here = seen_from(panel, sensing.point)
    beam, middle = direction_of(here)[0], strength(panel, here)
    for i in range(BLOCK):
        aim = direction_of(plus(here, 1.0, apply(panel.frame, vector_at(sights, SHIFT + i, BLOCK))))[0]
        out[_LOSS + i] = middle * sights[FAINTNESS + i] - 1  # at least its log
        for axis in range(2):
            own = sights[COSINES + axis * BLOCK + i]
            out[_FIRST_STAGE + axis * BLOCK + i] = own - beam[axis]
            out[_SECOND_STAGE + axis * BLOCK + i] = own - aim[axis]


@routine
def _line(quiet: Array, loud: Array, scale: float) -> _Line:
    """Twice the most that the quiet trials leave a line by, and the deviation that the loud ones add."""
    slope = ORIGIN
    for i in range(BLOCK):
        slope = plus(slope, 3 / (BLOCK * _RADIUS**2) * quiet[i], vector_at(_SPHERE, i, BLOCK))
    worst = noise = 0.0
    for i in range(BLOCK):
        worst = larger(abs(quiet[i] - inner(slope, vector_at(_SPHERE, i, BLOCK))), worst)
        noise += (loud[i] - quiet[i]) ** 2
    return _Line(times(scale, slope), scale * (2 * worst + sqrt(noise / BLOCK)))


@routine
def _stage(link: NetworkLink, setup: Setup, target: float, quiet: Array, loud: Array, row: int) -> _Stage:
    sensing, nothing = setup.correction.gains.look.sensing, _Line(ORIGIN, 0.0)
    if target == 0:
        return _Stage(nothing, nothing, nothing)
    panel = panel_of(link, sensing.station)
    room = 0.5 * math.log(panel.peak_snr * strength(panel, seen_from(panel, sensing.point)) ** 2 / target)
    room = smaller(larger(room - 1e-12, 0.0), _DEEPEST)
    loss = _line(quiet[_LOSS:], loud[_LOSS:], 1 / room)
    depth = room * (1 + _RADIUS * norm(loss.slope))
    scale = sqrt(0.5 * (1 + depth) / room)
    u = _line(quiet[row:], loud[row:], scale * stiffness(panel, 0))
    return _Stage(loss, u, _line(quiet[row + BLOCK :], loud[row + BLOCK :], scale * stiffness(panel, 1)))


@inlined
def _at(line: _Line, z: tuple[float32, float32, float32]) -> float32:
    return fused(line.slope[0], z[0], fused(line.slope[1], z[1], float32(line.slope[2]) * z[2]))


@inlined
def _is_safe(stage: _Stage, z: tuple[float32, float32, float32]) -> bool:
    u = abs(_at(stage.u, z)) + float32(stage.u.slack)
    v = abs(_at(stage.v, z)) + float32(stage.v.slack)
    return bool(fused(u, u, fused(v, v, _at(stage.loss, z))) < float32(1 - _MARGIN - stage.loss.slack))


@routine
def flag_doubtful(screen: Screen, seed: int, first: int, flags: np.ndarray) -> None:
    """Flag the trials of a block that are not cleared."""
    deviates = single_scratch(FOUR_BLOCKS)
    fill_normals(seed, first, 0, SLOT_STREAM, 2, deviates)
    for i in range(BLOCK):
        z = deviates[i], deviates[BLOCK + i], deviates[2 * BLOCK + i]
        is_near = fused(z[0], z[0], fused(z[1], z[1], z[2] * z[2])) < float32(_RADIUS**2)
        flags[i] = not (is_near & _is_safe(screen.stages[0], z) & _is_safe(screen.stages[1], z))


@inlined
def _is_smooth(link: NetworkLink, setup: Setup) -> bool:
    """Whether the trials stay well clear of every station, and of any crease in its pattern."""
    point, server, _ = setup.correction.gains.look.sensing
    reach = _RADIUS * sqrt(entrywise(setup.spread, setup.spread))
    for station in range(len(link.stations)):
        panel = panel_of(link, station)
        direction, inverse = direction_of(seen_from(panel, point))
        if not reach * inverse < _NEAREST:
            return False
        least, most, bend = element_bounds(panel.element, direction, reach * inverse)
        if bend == math.inf and (station == server or most > _UNEVEN * least):
            return False
    return True


@routine
def screen_for(link: NetworkLink, setup: Setup, targets: Pair) -> Screen:
    """For the highest target of each stage."""
    quiet, loud, flags = scratch(_PROBED), scratch(_PROBED), word_scratch(BLOCK)
    _probe(link, setup, 0.0, quiet)
    _probe(link, setup, _LOUDNESS, loud)
    first = _stage(link, setup, targets[0], quiet, loud, _FIRST_STAGE)
    stages = first, _stage(link, setup, targets[1], quiet, loud, _SECOND_STAGE)
    flag_doubtful(Screen(stages, True), 0, 0, flags)
    doubtful = 0
    for i in range(BLOCK):
        doubtful += flags[i]
    return Screen(stages, doubtful < _MOST_DOUBTFUL * BLOCK and _is_smooth(link, setup))
