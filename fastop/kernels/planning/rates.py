"""A slot's problem in any geometry: its capacity, and the best sensing ratio (the paper's P3.1)."""

from typing import Any, NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, Pair, larger, smaller
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.outage.inverse import Limit, Target, limit_of
from fastop.kernels.outage.value import geometry
from fastop.kernels.radio.traits import by_geometry
from fastop.kernels.tracking.kalman import prior_of


class Problem(NamedTuple):
    """One slot's plan, as every solver poses it."""

    link: Any
    prior: Any  # Λp on the x and y axes, or x, y and z
    limit: Limit
    region: Any
    final: bool  # iterate on the final estimation OP, at some thirty times the cost of its draft
    budget: Array  # one value: the work that is left for choosing the position and the ratio


class Rate(NamedTuple):
    """One stage's draft rate in bit/s/Hz."""

    value: float
    slope: Any
    snr: float
    bias: float


class Solution(NamedTuple):
    best: Any
    iterations: int
    converged: bool


HISTORY = 256  # iterations that are recorded
_LOG2_E = math.log2(math.e)
_rates = by_geometry("planning.{}.rates")


@inlined
def pose(link: Any, region: Any, covariance: Array, limit: float, work: float, budget: Array) -> Problem:
    budget[0] = work
    return Problem(link, prior_of(link, covariance), limit_of(limit), region, False, budget)


@inlined
def allowed(link: Any, ratio: float) -> float:
    return smaller(larger(ratio, link.min_ratio), link.max_ratio)


@inlined
def bits(snr: float) -> float:
    """log₂(1 + γ), in bit/s/Hz."""
    return math.log1p(snr) * _LOG2_E


@inlined
def prediction_share(link: Any, ratio: float) -> float:
    """The share of the slot before the beam moves to the estimate."""
    return smaller(ratio + link.delay_share, 1.0)


@inlined
def capacity_of(link: Any, ratio: float, prediction: float, estimation: float) -> float:
    """C = s Cp + (1 − s) Ce in bit/s/Hz, s being the prediction stage's share."""
    share = prediction_share(link, ratio)
    return share * prediction + (1 - share) * estimation


@inlined
def scale_of(point: Any) -> float:
    """What tolerances in bit/s/Hz are multiplied by: far from the station, every gain is small."""
    return smaller(larger(point.capacity, 1e-12), 1.0)


@inlined
def least_gain(problem: Problem, point: Any) -> float:
    """The smallest rise in capacity worth a step: a little above the noise of what is iterated on."""
    return 5e-5 if problem.final else 2e-8 * scale_of(point)


@inlined
def spend(problem: Problem, work: float) -> None:
    problem.budget[0] -= work


@inlined
def is_spent(problem: Problem) -> bool:
    return problem.budget[0] <= 0


@inlined
def capped_rate(link: Any, spot: Any, target: Target) -> Pair:
    """The target within its cap, and how many bit/s/Hz its rate changes per unit of OP at a fixed target.

    By the implicit function theorem, along OP = ε, d log γ = −dOP / (∂OP/∂log γ).
    """
    snr = 0.0 if geometry(link, "has_no_direction")(spot) else smaller(target.snr, link.max_snr)
    scale = -_LOG2_E * snr / ((1 + snr) * target.outage.d_log_snr)
    return snr, scale if 0 < snr < link.max_snr and math.isfinite(scale) else 0.0


@inlined
def _wants_more_sensing(point: Any) -> bool:
    return point.slope.ratio > 0 or point.estimation.value == 0


@routine
def tuned(problem: Problem, here: Any) -> Any:
    """The paper's P3.1: the secant method on ∂C/∂w inside a bracket."""
    best, low, high = here, problem.link.min_ratio, problem.link.max_ratio
    ratio = here.ratio + (0.1 if _wants_more_sensing(here) else -0.1)
    tried_low = tried_high = False
    for _ in range(60):
        if _wants_more_sensing(here):
            low, tried_low = here.ratio, True
        else:
            high, tried_high = here.ratio, True
        if high - low < 1e-5 or is_spent(problem):
            break
        if ratio <= low and not tried_low:
            ratio = low
        elif ratio >= high and not tried_high:
            ratio = high
        elif not low < ratio < high:
            ratio = 0.5 * (low + high)
        before, here = here, _rates(problem.link, "with_ratio")(problem, here, ratio)
        if here.capacity >= best.capacity:
            best = here
        curvature = (here.slope.ratio - before.slope.ratio) / (here.ratio - before.ratio)
        if curvature < 0 and here.estimation.value > 0 and before.estimation.value > 0:
            if here.slope.ratio**2 < -0.1 * least_gain(problem, here) * curvature:
                break
            ratio = here.ratio - here.slope.ratio / curvature
        else:
            ratio = math.inf if _wants_more_sensing(here) else -math.inf
    return best
