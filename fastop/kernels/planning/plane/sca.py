"""The safest position at fixed rates (the paper's P2.2), by successive convex approximation."""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import larger
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.outage import models
from fastop.kernels.outage.inverse import LOWEST_SHARE
from fastop.kernels.outage.plane import stages
from fastop.kernels.outage.plane.stages import Slope
from fastop.kernels.outage.value import DRAFT, Outage, flat_outage
from fastop.kernels.planning.plane.region import Region, project
from fastop.kernels.planning.rates import Problem
from fastop.kernels.radio.plane.spot import spot_at

_DEPTH = 1e-12  # an OP this far below the limit is safe enough to stop lowering


class Risk(NamedTuple):
    """log(OP / ε) and its gradient in position."""

    value: float
    x: float
    y: float


class Safest(NamedTuple):
    x: float
    y: float
    prediction: Risk
    estimation: Risk


@inlined
def worst(place: Safest) -> float:
    return larger(place.prediction.value, place.estimation.value)


@inlined
def _risk(problem: Problem, found: Outage, slope: Slope) -> Risk:
    if found.value < _DEPTH * problem.limit.value:
        return Risk(math.log(_DEPTH), 0.0, 0.0)
    return Risk(math.log(found.value) - problem.limit.log, slope.x / found.value, slope.y / found.value)


@routine
def risks(problem: Problem, x: float, y: float, ratio: float, first_snr: float, second_snr: float) -> Safest:
    """Both draft OPs. A target of 0 counts as a tiny one, so that its stage still pulls on the position.

    A negative `first_snr` gives the prediction stage up.
    """
    link, predicted, floor = problem.link, spot_at(x, y, problem.prior), _DEPTH * problem.limit.value
    least = LOWEST_SHARE * models.axis_snr(link, predicted)
    first = flat_outage(0.0)
    if first_snr >= 0:
        first = models.outage(link, predicted, larger(first_snr, least), floor, DRAFT, True)
    estimated = stages.estimation_spot(link, predicted, ratio, False)
    second = models.outage(link, estimated, larger(second_snr, least), floor, DRAFT, True)
    return Safest(
        x,
        y,
        _risk(problem, first, stages.prediction_slope(predicted, first)),
        _risk(problem, second, stages.estimation_slope(link, predicted, ratio, second)),
    )


@inlined
def _surrogate_step(region: Region, here: Safest, curvature: float) -> tuple[float, float, float]:
    """Minimise the larger of two tangent planes plus L‖Δ‖². Returns the point and the planes' value.

    For any blend of the two gradients the answer is a projected gradient step. The right blend is the
    one at which the planes meet, or an end.
    """
    first, second = here.prediction, here.estimation
    low, high, blend = 0.0, 1.0, 1.0 if first.value >= second.value else 0.0
    for _ in range(16):
        x, y = project(
            region,
            here.x - (blend * first.x + (1 - blend) * second.x) / (2 * curvature),
            here.y - (blend * first.y + (1 - blend) * second.y) / (2 * curvature),
        )
        first_plane = first.value + first.x * (x - here.x) + first.y * (y - here.y)
        second_plane = second.value + second.x * (x - here.x) + second.y * (y - here.y)
        low, high = (blend, high) if first_plane > second_plane else (low, blend)
        if low == high:
            break
        blend = 0.5 * (low + high)
    return x, y, larger(first_plane, second_plane)


@routine
def safest(
    problem: Problem,
    x: float,
    y: float,
    ratio: float,
    first_snr: float,
    second_snr: float,
    enough: float,
    steps: int,
) -> Safest:
    """Lower the larger log(OP/ε) until it reaches `enough`, stalls, or has taken `steps` steps."""
    here = risks(problem, x, y, ratio, first_snr, second_snr)
    first, second = here.prediction, here.estimation
    steepest = larger(math.hypot(first.x, first.y), math.hypot(second.x, second.y))
    curvature = steepest / problem.region.reach
    for _ in range(steps):
        if not (worst(here) > enough and curvature > 0):
            break
        x, y, promised = _surrogate_step(problem.region, here, curvature)
        if worst(here) - promised < 1e-4:
            break
        there = risks(problem, x, y, ratio, first_snr, second_snr)
        # The L that would have made the surrogate exact at this step.
        fitted = (worst(there) - promised) / ((x - here.x) ** 2 + (y - here.y) ** 2)
        if worst(there) < worst(here):
            here, curvature = there, larger(fitted, 0.2 * curvature)
        else:
            curvature = larger(fitted, 2 * curvature)
    return here
