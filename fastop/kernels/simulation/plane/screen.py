"""Prove that most trials of a slot are in no outage, so that only the rest need their geometry.

Within some radius, the squared distance and both pointing errors are linear in a trial's four deviates z,
up to remainders that are bounded here. On the main lobe the gain is convex in κ², so a tangent bounds it
below. That leaves a paraboloid for each stage, inside which a trial is safe:

    growth + pointing² < 1        |z| ≤ radius

The largest ball inside both can be tested on the raw random words. A trial that is not proved safe is
simulated in full, so the counts are those of simulating every trial.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import (
    Pair,
    accumulate,
    fused,
    larger,
    scratch,
    single_scratch,
    smaller,
    sqrt,
)
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.enclosures import (
    Enclosure,
    angle_of_offset,
    combined,
    dot,
    largest,
    product,
    remainder,
)
from fastop.kernels.numerics.matrices import Lower, covariance_of, largest_variance
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS, fill_normals, flag_beyond
from fastop.kernels.numerics.philox import SLOT_STREAM
from fastop.kernels.radio import beam
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.echo import Aim, Innovation
from fastop.kernels.simulation.plane.slots import Setup
from fastop.kernels.tracking.plane import kalman
from fastop.kernels.tracking.plane.kalman import Correction

_LEAST_BALL = 1.1  # standard deviations; with a smaller ball, the paraboloids clear too few trials to pay
_AMPLE_BALL = 2.4  # with a larger one, they clear too few more
_SIDE = 16  # innovations along each side of the grid on which the filter is compared with a linear one
_SLICES = 24
_MARGIN = 1e-4  # for single precision


class _Stage(NamedTuple):
    growth: Enclosure  # of d², as a share of the room that the target leaves
    pointing: Enclosure  # κ, scaled so that its square is such a share too


class Screen(NamedTuple):
    stages: tuple[_Stage, _Stage]
    radius: float  # within which the stages hold
    ball: float  # the radius within which every trial is safe
    is_worthwhile: bool


@inlined
def _in_beam_frame(aim: Aim, x: Enclosure, y: Enclosure) -> tuple[Enclosure, Enclosure]:
    """An offset along and across the beam, as shares of the range."""
    inverse = 1 / sqrt(aim.x**2 + aim.y**2)
    cos, sin = aim.cos * inverse, aim.sin * inverse
    return combined(cos, x, sin, y), combined(-sin, x, cos, y)


@inlined
def _azimuth_innovation(aim: Aim, angle: Enclosure, growth: Enclosure, radius: float) -> Enclosure:
    """The angle plus σ_θ z₂, where σ_θ goes as d² / |sin θ|. If that could wrap, it is anything within ±π."""
    d2, swing = aim.distance**2, largest(angle, radius)
    noise = Enclosure((0.0, 0.0, math.tau * aim.azimuth_noise * d2 / abs(aim.sin), 0.0), 0.0, 0.0)
    per_radian = smaller(abs(aim.cos) + swing, 1.0) / abs(aim.sin)
    most = 1 / larger(1 - per_radian * swing, 0.0)
    change = combined(
        most / d2, product(growth, noise, radius), most * per_radian, product(angle, noise, radius)
    )
    innovation = combined(1.0, combined(1.0, angle, 1.0, noise), 1.0, change)
    return innovation if largest(innovation, radius) < 3.14 else remainder(0.0, 3.15)


@inlined
def _range_innovation(aim: Aim, growth: Enclosure, radius: float) -> Enclosure:
    """d − d₀ + σ_d z₃. The first part exceeds its tangent by at most |error|² / 2d₀."""
    deviate = Enclosure((0.0, 0.0, 0.0, aim.range_noise), 0.0, 0.0)
    noise = combined(aim.distance**2, deviate, 1.0, product(growth, deviate, radius))
    return combined(0.5 / aim.distance, growth, 1.0, noise)


@routine
def _correction(
    link: Link, by: Correction, azimuth: Enclosure, distance: Enclosure, radius: float
) -> tuple[Enclosure, Enclosure]:
    """The estimate's offset in x and y.

    A filter is taken as linear, give or take twice the most that it departs from that on a grid over every
    innovation within the radius. For the EKF that is rounding.
    """
    xs, ys = scratch(BLOCK), scratch(BLOCK)
    per_step = 2 / (_SIDE - 1)
    turn, stretch = largest(azimuth, radius) * per_step, largest(distance, radius) * per_step
    middle = 0.5 * (_SIDE - 1)
    x_turn = x_stretch = y_turn = y_stretch = 0.0
    for i in range(BLOCK):
        row, column = i // _SIDE - middle, i % _SIDE - middle
        shift = kalman.correct(link, by, Innovation(turn * row, stretch * column))
        xs[i], ys[i] = shift.x, shift.y
        x_turn, x_stretch = accumulate(x_turn, shift.x * row), accumulate(x_stretch, shift.x * column)
        y_turn, y_stretch = accumulate(y_turn, shift.y * row), accumulate(y_stretch, shift.y * column)
    fit = 12 / (BLOCK * (BLOCK - 1))  # least squares
    worst = 0.0
    for i in range(BLOCK):
        row, column = fit * (i // _SIDE - middle), fit * (i % _SIDE - middle)
        left2 = (xs[i] - x_turn * row - x_stretch * column) ** 2 + (
            ys[i] - y_turn * row - y_stretch * column
        ) ** 2
        worst = left2 if not left2 <= worst else worst
    left = remainder(0.0, 2 * sqrt(worst))
    x = combined(fit * x_turn / turn, azimuth, fit * x_stretch / stretch, distance)
    y = combined(fit * y_turn / turn, azimuth, fit * y_stretch / stretch, distance)
    return combined(1.0, x, 1.0, left), combined(1.0, y, 1.0, left)


@inlined
def _kappa(aim: Aim, uav: Enclosure, beam: Enclosure, radius: float) -> Enclosure:
    """|κ| ≤ |difference of the angles| |sin(θ₀ + their mean)|."""
    difference, mean = combined(1.0, uav, -1.0, beam), combined(0.5, uav, 0.5, beam)
    bend = smaller(abs(aim.cos) + largest(mean, radius), 1.0)
    kappa = combined(aim.sin, difference, bend, product(difference, mean, radius))
    rounding = 1e-12 * aim.distance**2 / (aim.x**2 + aim.y**2) + 1e-6 * largest(kappa, radius)
    return combined(1.0, kappa, 1.0, remainder(0.0, rounding))


@routine
def _stage(link: Link, aim: Aim, growth: Enclosure, kappa: Enclosure, target: float) -> _Stage:
    """Scale d² − d₀² and κ by the tangent to the gain where the target runs out at d₀."""
    nothing = remainder(0.0, 0.0)
    if target == 0:
        return _Stage(nothing, nothing)
    reach2, d2 = link.peak_snr / target, aim.distance**2
    room, per_kappa2 = reach2 * (1 - 1e-12) - d2, 0.0
    if link.antennas > 1 and room > 0:
        loss = 1 - (d2 / reach2) ** (1 / link.gain_exponent)
        touch = beam.crossing(link.antennas, 0.0, 0.0, 2 / link.antennas, smaller(loss, 0.99), False)
        there = beam.pattern(link, touch)
        per_kappa2 = -reach2 * there.slope / (2 * touch)
        room -= reach2 * there.loss * (1 + 1e-6) - per_kappa2 * touch**2
    room = larger(room, 0.0)
    return _Stage(
        combined(1 / room, growth, 0.0, nothing), combined(sqrt(per_kappa2 / room), kappa, 0.0, nothing)
    )


@routine
def _ball_within(stage: _Stage, radius: float) -> float:
    """The largest ball in the stage's paraboloid, by bisection; it is sliced along the pointing error."""
    growth, pointing = stage
    steepness = sqrt(dot(pointing, pointing))
    shared = abs(dot(growth, pointing)) / steepness if steepness > 0 else 0.0
    apart = sqrt(larger(dot(growth, growth) - shared**2, 0.0))
    low, high = 0.0, radius
    for _ in range(8):
        ball, outside = 0.5 * (low + high), 0
        for i in range(_SLICES):
            near, far = ball * i / _SLICES, ball * (i + 1) / _SLICES
            error = steepness * far + pointing.square * ball**2 + pointing.fixed
            used = shared * far + apart * sqrt(ball**2 - near**2) + growth.square * ball**2 + error**2
            outside += not used < 1 - _MARGIN
        low, high = (low, ball) if outside else (ball, high)
    return low


@routine
def _screen_within(
    link: Link, aim: Aim, spread: Lower, by: Correction, targets: Pair, radius: float
) -> Screen:
    l11, l21, l22 = spread
    x, y = Enclosure((l11, 0.0, 0.0, 0.0), 0.0, 0.0), Enclosure((l21, l22, 0.0, 0.0), 0.0, 0.0)
    widest = largest_variance(covariance_of(l11 * l11, l11 * l21, l21 * l21 + l22 * l22))
    growth = combined(1.0, combined(2 * aim.x, x, 2 * aim.y, y), 1.0, remainder(widest, 0.0))
    along, across = _in_beam_frame(aim, x, y)
    uav = angle_of_offset(along, across, radius)
    azimuth, distance = _azimuth_innovation(aim, uav, growth, radius), _range_innovation(aim, growth, radius)
    x, y = _correction(link, by, azimuth, distance, radius)
    along, across = _in_beam_frame(aim, x, y)
    estimate = angle_of_offset(along, across, radius)
    first = _stage(link, aim, growth, _kappa(aim, uav, remainder(0.0, 0.0), radius), targets[0])
    second = _stage(link, aim, growth, _kappa(aim, uav, estimate, radius), targets[1])
    ball = smaller(_ball_within(first, radius), _ball_within(second, radius))
    return Screen((first, second), radius, ball, ball > _LEAST_BALL)


@routine
def screen_for(link: Link, setup: Setup, targets: Pair) -> Screen:
    """For the highest target of each stage."""
    (aim, spread, by) = setup
    # Remainders grow with the radius, so it is raised only while it is what limits the ball.
    best = _screen_within(link, aim, spread, by, targets, 3.6)
    while 0.98 * best.radius < best.ball < 5:
        wider = _screen_within(link, aim, spread, by, targets, best.radius + 0.8)
        if not wider.ball > best.ball:
            break
        best = wider
    return best


@inlined
def _used(stage: _Stage, z0: float32, z1: float32, z2: float32, z3: float32, length2: float32) -> float32:
    (a0, a1, _, _) = stage.growth.linear
    (b0, b1, b2, b3) = stage.pointing.linear
    error = abs(fused(b0, z0, fused(b1, z1, fused(b2, z2, float32(b3) * z3))))
    error += fused(stage.pointing.square, length2, stage.pointing.fixed)
    return fused(error, error, fused(a0, z0, fused(a1, z1, float32(stage.growth.square) * length2)))


@routine
def flag_doubtful(screen: Screen, seed: int, first: int, flags: np.ndarray) -> None:
    """Flag the trials of a block that are not proved safe."""
    if screen.ball > _AMPLE_BALL:
        flag_beyond(seed, first, 0, SLOT_STREAM, screen.ball, flags)
        return
    z = single_scratch(FOUR_BLOCKS)
    fill_normals(seed, first, 0, SLOT_STREAM, 2, z)
    most, longest2 = float32(1 - _MARGIN), float32((1 - _MARGIN) * screen.radius**2)
    for i in range(BLOCK):
        z0, z1, z2, z3 = z[i], z[BLOCK + i], z[2 * BLOCK + i], z[3 * BLOCK + i]
        length2 = fused(z0, z0, fused(z1, z1, fused(z2, z2, z3 * z3)))
        safe = (length2 < longest2) & (_used(screen.stages[0], z0, z1, z2, z3, length2) < most)
        flags[i] = not (safe & (_used(screen.stages[1], z0, z1, z2, z3, length2) < most))
