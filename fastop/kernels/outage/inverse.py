"""The highest target SNR whose OP is within a limit."""

from typing import Any, NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import filled, larger, replaced, scratch, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.outage import models
from fastop.kernels.outage.value import DRAFT, FLOOR_SHARE, FULL, geometry
from fastop.kernels.radio.traits import is_faded, without_filter

LOWEST_SHARE = 1e-12  # of the SNR on the beam's axis; a lower target counts as 0
# How far log OP may miss before a last Newton step: in a draft, and where an OP is dear.
_DRAFT_MISS, _DEAR_MISS = 4e-3, 0.05
# A dear OP may be further over if it rises this steeply with log SNR. It then bends down, which is safe.
_DEAR_EXCESS, _STEEP = 0.25, 2.0
_DEAR, _ALLOWANCE = 400.0, 25_000.0  # work: of one OP, and of a planner's whole inversion


class Limit(NamedTuple):
    """An outage limit, and rough normal quantiles for first guesses."""

    value: float
    log: float
    one_sided: float
    two_sided: float
    draft_miss: float
    start_miss: float  # how far a dear log OP may miss, if the target is only a start for another inversion


class Target(NamedTuple):
    snr: float  # 0 if no target meets the limit, NaN if the OP could not be computed
    outage: Any  # with its slopes
    bias: float  # of the closed-form guess; passing it on warm-starts a nearby inversion
    work: float
    settled: bool  # False if the work ran out, and the target is only safe


@inlined
def _rough_quantile(log_tail: float) -> float:
    square = -2 * log_tail
    return sqrt(larger(square - math.log(math.tau * larger(square - 2.5, 0.6)), 0.1))


@routine
def limit_of(value: float) -> Limit:
    log = math.log(value)
    return Limit(value, log, _rough_quantile(log), _rough_quantile(log - math.log(2)), _DRAFT_MISS, 0.0)


@inlined
def _scaled(found: Any, by: float) -> Any:
    values = scratch(16)
    for i in range(len(found)):
        values[i] = by * found[i]
    return replaced(filled(found, values), "work", found.work)


@inlined
def invert(link: Any, spot: Any, limit: Limit, bias: float, care: int) -> Target:
    """A target errs on the safe side, and with full care it has been evaluated. A draft has not."""
    return _newton(without_filter(link), spot, limit, bias, care)


@routine
def _newton(link: Any, spot: Any, limit: Limit, bias: float, care: int) -> Target:
    """Newton's method on log OP against log SNR, kept inside a bracket."""
    final, work = care != DRAFT, 0.0
    axis, flat_outage = models.axis_snr(link, spot), geometry(link, "flat_outage")
    guess = models.first_guess(link, spot, limit.value, limit.one_sided, limit.two_sided)
    margin = models.tolerance(link, spot, care) if final else limit.draft_miss
    aim = limit.log - 2 * margin if final else limit.log
    if final and limit.value > 0.5:
        margin *= 1 - limit.value
        aim = limit.log - 2 * margin
    floor = 0.0 if care == FULL else FLOOR_SHARE * limit.value
    lowest = math.log(LOWEST_SHARE)
    low, high, stride, last_move = -math.inf, math.inf, -guess, math.inf
    safe = Target(0.0, flat_outage(0.0), 1.0, 0.0, True)
    x = larger(guess * bias, lowest)
    for _ in range(200):
        snr = axis * math.exp(x)
        found = models.outage(link, spot, snr, floor, care, True)
        work += found.work
        if math.isnan(found.value):
            break
        miss = math.log(found.value) - aim
        step = -miss * found.value / found.d_log_snr
        if found.work > _DEAR and abs(miss) < limit.start_miss and abs(step) < abs(x):
            return Target(axis * math.exp(x + step), _scaled(found, math.exp(-miss)), 1.0, work, False)
        # Where an OP is dear, a planner takes the last step on trust.
        trusted = _DEAR_MISS if found.work > _DEAR else geometry(link, "trusted_miss")(spot)
        if found.work > _DEAR and miss > 0 and found.d_log_snr > _STEEP * found.value:
            trusted = _DEAR_EXCESS
        if abs(miss) < (margin if care == FULL else larger(margin, trusted)):
            # A crease puts steps in the OP, which its slope does not foresee.
            stride_share = 0.01 if final and geometry(link, "is_creased")(spot) else 0.1
            is_short = abs(step) < stride_share * abs(x) and low < x + step < high
            if (not final or abs(miss) >= margin) and is_short:
                x += step
                return Target(axis * math.exp(x), _scaled(found, math.exp(-miss)), x / guess, work, True)
            if not final or abs(miss) < margin:
                return Target(snr, found, x / guess, work, True)
        if miss < 0:
            low, safe = x, Target(snr, found, x / guess, work, True)
        else:
            high = x
        # A bracket too narrow to move the OP means that rounding, or a change of nodes, is in the way.
        steepest = larger(found.d_log_snr, safe.outage.d_log_snr)
        narrow = (high - low) * steepest < 0.1 * margin * limit.value and high - low < -1e-6 * guess
        if high <= lowest or high - low < 3e-16 * (1 + abs(x)) or narrow:
            return Target(safe.snr, safe.outage, safe.bias, work, True)
        if care != FULL and work > _ALLOWANCE * (1 + 3 * is_faded(link)):
            return Target(safe.snr, safe.outage, x / guess, work, False)
        if math.isinf(high - low):
            # In the gaps at the nulls OP is a power of the target, so a long step is as good as a short.
            bold = care != FULL and found.work > _DEAR and found.d_log_snr > 0.2 * found.value
            if not 0 < -step * miss < (math.inf if bold and miss > 0 else stride * abs(miss)):
                step = math.copysign(stride, -miss)
                stride *= 3
            step = math.copysign(larger(abs(step), 2.3e-16 * (1 + abs(x))), step)
        elif not (low < x + step < high and abs(step) < 0.7 * last_move):
            step = 0.5 * (low + high) - x
        x, last_move = larger(x + step, lowest), abs(step)
    return Target(math.nan, flat_outage(math.nan), 1.0, work, False)
