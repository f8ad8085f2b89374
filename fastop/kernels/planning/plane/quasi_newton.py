"""A quadratic model of capacity in (x, y, w), and its exact maximum over the constraints."""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import larger, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.outage.plane.stages import Slope
from fastop.kernels.planning.plane.rates import Point
from fastop.kernels.planning.plane.region import Region, on_chord, project
from fastop.kernels.planning.rates import Problem, allowed


class Curvature(NamedTuple):
    """Minus the Hessian, positive definite."""

    xx: float
    xy: float
    yy: float
    xw: float
    yw: float
    ww: float


class Step(NamedTuple):
    x: float
    y: float
    ratio: float
    gain: float  # in capacity, to first order


@inlined
def _dot(u: Slope, v: Slope) -> float:
    return u.x * v.x + u.y * v.y + u.ratio * v.ratio


@inlined
def _times(m: Curvature, v: Slope) -> Slope:
    return Slope(
        _dot(Slope(m.xx, m.xy, m.xw), v), _dot(Slope(m.xy, m.yy, m.yw), v), _dot(Slope(m.xw, m.yw, m.ww), v)
    )


@inlined
def _plus_outer(m: Curvature, v: Slope, scale: float) -> Curvature:
    x, y, w = scale * v.x, scale * v.y, scale * v.ratio
    return Curvature(
        m.xx + x * v.x,
        m.xy + x * v.y,
        m.yy + y * v.y,
        m.xw + x * v.ratio,
        m.yw + y * v.ratio,
        m.ww + w * v.ratio,
    )


@inlined
def _on_rim(region: Region, x: float, y: float) -> bool:
    return (x - region.x) ** 2 + (y - region.y) ** 2 > (1 - 1e-6) * region.reach**2 and y > region.min_y


@inlined
def _rim_pull(region: Region, point: Point) -> float:
    """Most of the disc's Lagrange multiplier, or 0 off the rim.

    Along the rim capacity may be convex, and only the rim's own curvature makes a maximum. Modelling the
    Lagrangian keeps that case positive definite.
    """
    if not _on_rim(region, point.x, point.y):
        return 0.0
    dx, dy = point.x - region.x, point.y - region.y
    return 0.97 * larger(point.slope.x * dx + point.slope.y * dy, 0.0) / region.reach**2


@inlined
def first_curvature(problem: Problem, point: Point) -> Curvature:
    """In position, that of a step as long as the reach; in ratio, that of a rate like log w."""
    position = math.hypot(point.slope.x, point.slope.y) / problem.region.reach + 1e-12
    ratio = abs(point.estimation.slope.ratio) * (1 + 1 / point.ratio)
    return Curvature(position, 0.0, position, 0.0, 0.0, larger(ratio, 2 * abs(point.slope.ratio)) + 1e-12)


@routine
def learn(region: Region, m: Curvature, before: Point, after: Point) -> Curvature:
    """The BFGS update, with Powell's damping because capacity is not concave everywhere."""
    step = Slope(after.x - before.x, after.y - before.y, after.ratio - before.ratio)
    pull = _rim_pull(region, after)
    seen = Slope(
        before.slope.x - after.slope.x + pull * step.x,
        before.slope.y - after.slope.y + pull * step.y,
        before.slope.ratio - after.slope.ratio,
    )
    modelled = _times(m, step)
    expected, found = _dot(step, modelled), _dot(step, seen)
    if not expected > 0:
        return m
    if found < 0.2 * expected:
        kept = 0.8 * expected / (expected - found)
        seen = Slope(
            kept * seen.x + (1 - kept) * modelled.x,
            kept * seen.y + (1 - kept) * modelled.y,
            kept * seen.ratio + (1 - kept) * modelled.ratio,
        )
        found = 0.2 * expected
    return _plus_outer(_plus_outer(m, modelled, -1 / expected), seen, 1 / found)


@routine
def _best_position(region: Region, here: Point, gx: float, gy: float, m: Curvature) -> tuple[float, float]:
    """Maximise g·Δ − ½ΔᵀmΔ in the plane: a trust-region problem on the disc, or a parabola on the chord."""
    ox, oy = here.x - region.x, here.y - region.y
    bx, by, shift = gx + m.xx * ox + m.xy * oy, gy + m.xy * ox + m.yy * oy, 1e-12 * (m.xx + m.yy)
    for _ in range(20):
        xx, yy = m.xx + shift, m.yy + shift
        inverse = 1 / (xx * yy - m.xy * m.xy)
        ux, uy = (yy * bx - m.xy * by) * inverse, (xx * by - m.xy * bx) * inverse
        length2 = ux * ux + uy * uy
        excess = sqrt(length2) / region.reach - 1
        if not excess > 1e-7:
            break
        shift += excess * length2 / ((yy * ux * ux - 2 * m.xy * ux * uy + xx * uy * uy) * inverse)
    if region.y + uy >= region.min_y:
        return project(region, region.x + ux, region.y + uy)
    return on_chord(region, here.x + (gx - m.xy * (region.min_y - here.y)) / m.xx), region.min_y


@inlined
def _step_with(problem: Problem, here: Point, m: Curvature, pull: float) -> Step:
    """The model's best (x, y, w): with w eliminated, or failing that on the bound it crossed."""
    coupling = Slope(m.xw, m.yw, m.ww)
    outward_x, outward_y = pull * (here.x - problem.region.x), pull * (here.y - problem.region.y)
    g = Slope(here.slope.x - outward_x, here.slope.y - outward_y, here.slope.ratio)
    free = _plus_outer(m, coupling, -1 / m.ww)
    x, y = _best_position(
        problem.region, here, g.x - m.xw * g.ratio / m.ww, g.y - m.yw * g.ratio / m.ww, free
    )
    wanted = here.ratio + (g.ratio - m.xw * (x - here.x) - m.yw * (y - here.y)) / m.ww
    ratio = allowed(problem.link, wanted)
    if ratio != wanted:
        change = ratio - here.ratio
        x, y = _best_position(problem.region, here, g.x - m.xw * change, g.y - m.yw * change, m)
    return Step(x, y, ratio, _dot(g, Slope(x - here.x, y - here.y, ratio - here.ratio)))


@routine
def best_step(problem: Problem, here: Point, m: Curvature, damping: float) -> Step:
    """The best step of the model with its curvature multiplied by `damping`."""
    m = Curvature(
        damping * m.xx, damping * m.xy, damping * m.yy, damping * m.xw, damping * m.yw, damping * m.ww
    )
    pull = _rim_pull(problem.region, here)
    step = _step_with(problem, here, m, pull)
    # The Lagrangian stands in for capacity only while the step stays on the rim.
    return step if pull == 0 or _on_rim(problem.region, step.x, step.y) else _step_with(problem, here, m, 0.0)
