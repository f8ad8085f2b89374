"""A slot's plan in any geometry, with targets that have been checked against the final OP."""

from typing import Any, NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, by_class, replaced, smaller
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import is_large_covariance
from fastop.kernels.outage import models
from fastop.kernels.outage.inverse import invert
from fastop.kernels.outage.value import BOUNDED, DRAFT, FLOOR_SHARE, geometry
from fastop.kernels.planning.rates import Problem, Solution, bits, capacity_of, spend
from fastop.kernels.radio.fading import without_fading
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.radio.traits import state_size

# In place of a number of iterations.
BAD_INPUT, OUT_OF_REACH, NO_OUTAGE_VALUE = -1, -2, -3
Guess = tuple[float, float, float]  # a warm start: the step from the estimate in x and y, and the ratio
NO_GUESS = (0.0, 0.0, 0.5)
_MOSTLY = 0.6  # of the limit
_START_MISS = 0.8  # in log OP; a step from there lands within a few per cent


class Decision(NamedTuple):
    """One slot's plan."""

    x: float
    y: float
    z: float  # in the plane, the link's altitude
    station: int
    ratio: float
    prediction_snr: float
    estimation_snr: float
    capacity: float
    prediction_outage: float
    estimation_outage: float
    converged: bool
    iterations: int  # or a negative code


class Stage(NamedTuple):
    snr: float
    outage: float
    converged: bool
    bias: float  # of the inverse's first guess


@inlined
def refusal(code: int) -> Decision:
    return Decision(0.0, 0.0, 0.0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False, code)


@inlined
def _start_without_fade(problem: Problem, spot: Any, bias: float) -> float:
    """Where the position's error alone nearly meets the limit, its target is a close start, and cheap."""
    link, limit, steady = problem.link, problem.limit, without_fading(problem.link)
    guess = models.first_guess(link, spot, limit.value, limit.one_sided, limit.two_sided)
    axis, floor = models.axis_snr(link, spot), FLOOR_SHARE * limit.value
    still, snr = geometry(link, "held_still")(spot)[0], axis * math.exp(guess * bias)
    if not models.outage(steady, still, snr, floor, DRAFT, False).value > _MOSTLY * limit.value:
        return bias
    own_guess = models.first_guess(steady, spot, limit.value, limit.one_sided, limit.two_sided)
    target = invert(
        steady, spot, replaced(limit, "start_miss", _START_MISS), bias * guess / own_guess, BOUNDED
    )
    spend(problem, target.work)
    if math.isnan(target.snr):  # the faded OP is made of these
        return math.nan
    # For an OP that goes as the power s of the target, the fade costs (s + 1) / 2 of its variance.
    power = target.outage.d_log_snr / limit.value
    variance = (2 * link.rician_k + 1) / (link.rician_k + 1) ** 2
    return (math.log(target.snr / axis) - 0.5 * (power + 1) * variance) / guess if target.snr > 0 else bias


@inlined
def _start_as_it_is(problem: Problem, spot: Any, bias: float) -> float:
    return bias


_start = by_class(lambda kind, _: _start_without_fade if kind.faded else _start_as_it_is)


@routine
def final_stage(problem: Problem, spot: Any, bias: float) -> Stage:
    """A stage whose OP does not converge sends nothing, which is safe."""
    if geometry(problem.link, "has_no_direction")(spot):
        return Stage(0.0, 0.0, True, 1.0)
    bias = _start(problem.link, "")(problem, spot, bias)
    if math.isnan(bias):
        return Stage(0.0, 0.0, False, 1.0)
    target = invert(problem.link, spot, problem.limit, bias, BOUNDED)
    spend(problem, target.work)
    snr, outage = target.snr, target.outage.value
    if snr > problem.link.max_snr:
        snr = problem.link.max_snr
        outage = models.probability(problem.link, spot, snr, BOUNDED)
    if math.isnan(snr + outage):
        return Stage(0.0, 0.0, False, 1.0)
    return Stage(snr, outage, target.settled, target.bias)


@inlined
def decision_at(link: Any, sensing: Sensing, first: Stage, second: Stage, solution: Solution) -> Decision:
    (x, y, z), station, ratio = sensing
    capacity = capacity_of(link, ratio, bits(first.snr), bits(second.snr))
    converged = solution.converged and first.converged and second.converged
    targets, outages = (first.snr, second.snr), (first.outage, second.outage)
    return Decision(x, y, z, station, ratio, *targets, capacity, *outages, converged, solution.iterations)


@inlined
def is_valid(link: Any, estimate: Array, covariance: Array) -> bool:
    size = 0.0
    for value in estimate:
        size += value * value
    return math.isfinite(size) and is_large_covariance(covariance, state_size(link))


@inlined
def close_history(history: Array, decision: Decision) -> None:
    """No iterate is recorded above what a later, more careful one turned out to carry."""
    history[decision.iterations - 1] = decision.capacity
    for i in range(decision.iterations - 2, -1, -1):
        history[i] = smaller(history[i + 1], history[i])
