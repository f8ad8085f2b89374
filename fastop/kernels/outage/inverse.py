"""The highest target SNR whose OP is within a limit."""

import math
from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import larger, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.outage import models
from fastop.kernels.outage.value import Outage, flat_outage
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Spot

LOWEST_SHARE = 1e-12  # of the SNR on the beam's axis; a lower target counts as 0
_DRAFT_MISS = 4e-3  # in log OP, before a last Newton step that squares it


class Limit(NamedTuple):
    """An outage limit, and rough normal quantiles for first guesses."""

    value: float
    log: float
    one_sided: float
    two_sided: float


class Target(NamedTuple):
    snr: float  # 0 if no target meets the limit, NaN if the OP could not be computed
    outage: Outage
    bias: float  # of the closed-form guess; passing it on warm-starts a nearby inversion


@inlined
def _rough_quantile(log_tail: float) -> float:
    square = -2 * log_tail
    return sqrt(larger(square - math.log(math.tau * larger(square - 2.5, 0.6)), 0.1))


@routine
def limit_of(value: float) -> Limit:
    log = math.log(value)
    return Limit(value, log, _rough_quantile(log), _rough_quantile(log - math.log(2)))


@inlined
def axis_snr(link: Link, spot: Spot) -> float:
    """The SNR of a UAV that is exactly where the beam points."""
    return link.peak_snr / (spot.range**2 + link.altitude**2)


@inlined
def _guess(link: Link, spot: Spot, limit: Limit) -> float:
    """log(target / axis SNR), from the worst of the Gaussian's far rim and its two flanks."""
    a, b, c, _ = spot.error
    a += spot.scatter.a
    far, flank = limit.one_sided / sqrt(a), limit.two_sided / sqrt(c)
    worst = smaller(
        models.snr_at(link, spot, flank * b, flank * c), models.snr_at(link, spot, far * a, far * b)
    )
    worst = smaller(worst, models.snr_at(link, spot, -flank * b, -flank * c))
    return smaller(math.log(larger(worst / axis_snr(link, spot), 0.05)), -1e-15)


@routine
def invert(link: Link, spot: Spot, limit: Limit, bias: float, final: bool) -> Target:
    """Newton's method on log OP against log SNR, kept inside a bracket.

    A final target has been evaluated and errs on the safe side. A draft is a last, unchecked step.
    """
    axis, guess = axis_snr(link, spot), _guess(link, spot, limit)
    margin = models.tolerance(link, spot) if final else _DRAFT_MISS
    aim = limit.log - 2 * margin if final else limit.log
    if final and limit.value > 0.5:
        margin *= 1 - limit.value
        aim = limit.log - 2 * margin
    floor = 0.0 if final else 0.03 * limit.value
    lowest = math.log(LOWEST_SHARE)
    low, high, stride, last_move = -math.inf, math.inf, -guess, math.inf
    safe = Target(0.0, flat_outage(0.0), 1.0)
    x = larger(guess * bias, lowest)
    for _ in range(200):
        snr = axis * math.exp(x)
        found = models.outage(link, spot, snr, floor, final, True)
        if math.isnan(found.value):
            break
        miss = math.log(found.value) - aim
        step = -miss * found.value / found.d_log_snr
        if abs(miss) < margin:
            if not final and abs(step) < 0.1 * abs(x):
                x += step
                snr = axis * math.exp(x)
            return Target(snr, found, x / guess)
        if miss < 0:
            low, safe = x, Target(snr, found, x / guess)
        else:
            high = x
        # A bracket too narrow to move the OP means that rounding, or a change of nodes, is in the way.
        steepest = larger(found.d_log_snr, safe.outage.d_log_snr)
        narrow = (high - low) * steepest < 0.1 * margin * limit.value and high - low < -1e-6 * guess
        if high <= lowest or high - low < 3e-16 * (1 + abs(x)) or narrow:
            return safe
        if math.isinf(high - low):
            if not 0 < -step * miss < stride * abs(miss):
                step = math.copysign(stride, -miss)
                stride *= 3
            step = math.copysign(larger(abs(step), 2.3e-16 * (1 + abs(x))), step)
        elif not (low < x + step < high and abs(step) < 0.7 * last_move):
            step = 0.5 * (low + high) - x
        x, last_move = larger(x + step, lowest), abs(step)
    return Target(math.nan, flat_outage(math.nan), 1.0)
