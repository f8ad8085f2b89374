"""The paper's Algorithms 1 and 2: bisect on capacity, on the sensing ratio and on the prediction rate."""

from fastop.kernels.compiler.intrinsics import Array, larger
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.planning.plane.rates import Point, evaluate
from fastop.kernels.planning.plane.region import project
from fastop.kernels.planning.plane.sca import safest, worst
from fastop.kernels.planning.rates import Problem, Solution, bits, prediction_share, scale_of

_CAPACITY_TOLERANCE = 1e-4  # bit/s/Hz, at a capacity of 1 or more
_RATIO_TOLERANCE = 1e-2
_SCA_STEPS = 20


@inlined
def _feasible(
    problem: Problem, capacity: float, tolerance: float, prediction_leads: bool, x: float, y: float
) -> tuple[bool, float, float, float]:
    """Algorithm 2: look for a position and a ratio that carry this capacity."""
    link = problem.link
    low_ratio, high_ratio = link.min_ratio, link.max_ratio
    while True:
        ratio = 0.5 * (low_ratio + high_ratio)
        share = prediction_share(link, ratio)
        low, high = (capacity, bits(link.max_snr)) if prediction_leads else (0.0, capacity)
        while True:
            first = 0.5 * (low + high) if share < 1 else capacity
            second = larger((capacity - share * first) / (1 - share), 0.0) if share < 1 else 0.0
            # No position carries a rate above the maximum, and there the OP has no slope to follow.
            too_fast = False
            if second <= bits(link.max_snr):
                place = safest(problem, x, y, ratio, 2.0**first - 1, 2.0**second - 1, 0.0, _SCA_STEPS)
                if worst(place) <= 0:
                    return True, place.x, place.y, ratio
                too_fast = place.prediction.value > 0
            low, high = (low, first) if too_fast else (first, high)
            if high - low < 0.25 * tolerance or share == 1:
                break
        if low == 0 and share < 1 and capacity < (1 - share) * bits(link.max_snr):
            # No prediction rate is safe, but a silent stage is never in outage.
            place = safest(problem, x, y, ratio, -1.0, 2.0 ** (capacity / (1 - share)) - 1, 0.0, _SCA_STEPS)
            if worst(place) <= 0:
                return True, place.x, place.y, ratio
        low_ratio, high_ratio = (ratio, high_ratio) if prediction_leads else (low_ratio, ratio)
        if high_ratio - low_ratio < _RATIO_TOLERANCE:
            return False, x, y, ratio


@routine
def solve(problem: Problem, start: Point, history: Array) -> Solution:
    region, iterations = problem.region, 0
    x, y = project(region, region.x + (0.1 * region.reach if region.x == 0 else 0.0), region.y)
    reached, best = 0.0, evaluate(problem, x, y, start.ratio, start)
    # One slot's flight changes a capacity of 1 by a hundredth, and a small one by far less than its share.
    tolerance = (
        larger(_CAPACITY_TOLERANCE * scale_of(best) ** 1.5, 1e-14)
        if best.capacity > 0
        else _CAPACITY_TOLERANCE
    )
    for prediction_leads in (True, False):
        low, high = 0.0, bits(problem.link.max_snr)
        while high - low > tolerance:
            capacity = 0.5 * (low + high)
            found, x, y, ratio = _feasible(problem, capacity, tolerance, prediction_leads, x, y)
            low, high = (capacity, high) if found else (low, capacity)
            if found and capacity > reached:
                reached, best = capacity, evaluate(problem, x, y, ratio, best)
            history[iterations] = reached
            iterations += 1
    return Solution(best, iterations, True)
