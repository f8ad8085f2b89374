"""OP and its inverse for arrays of points, in any geometry. p is a position, and c its covariance.

A result is NaN where an input is NaN, and one of the negative codes below where there is no answer.
"""

from typing import Any

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.compiler.loops import over_elements
from fastop.kernels.numerics.matrices import is_large_covariance
from fastop.kernels.outage import models
from fastop.kernels.outage.inverse import invert, limit_of
from fastop.kernels.outage.value import FULL, geometry
from fastop.kernels.radio.sensing import is_placed, sensing_at
from fastop.kernels.radio.traits import by_geometry, state_size
from fastop.kernels.tracking.kalman import prior_of

BAD_INPUT, NOT_CONVERGED = -1.0, -2.0

_stages = by_geometry("outage.{}.stages")


@routine
def refusal(arrays: tuple[Array, ...]) -> float:
    for values in arrays:
        for value in values:
            if math.isnan(value):
                return math.nan
    return BAD_INPUT


@inlined
def coded(result: float) -> float:
    return NOT_CONVERGED if math.isnan(result) else result


@over_elements(lambda axes: (1, axes, axes**2, 1, axes))
def outages(link: Any, out: Array, p: Array, c: Array, snr: Array, beam: Array) -> bool:
    spot, valid = geometry(link, "spot_of")(link, p, c, beam)
    if valid and 0 <= snr[0] < math.inf:
        out[0] = coded(models.probability(link, spot, snr[0], FULL))
    else:
        out[0] = refusal((p, c, snr, beam))
    return out[0] < 0


@over_elements(lambda axes: (1, axes, axes**2, 1, axes))
def targets(link: Any, out: Array, p: Array, c: Array, limit: Array, beam: Array) -> bool:
    spot, valid = geometry(link, "spot_of")(link, p, c, beam)
    if valid and 0 < limit[0] < 1:
        out[0] = coded(invert(link, spot, limit_of(limit[0]), 1.0, FULL).snr)
    else:
        out[0] = refusal((p, c, limit, beam))
    return out[0] < 0


@over_elements(lambda axes: (2 + axes + axes**2, axes, axes**2, 1))
def gradients(link: Any, out: Array, p: Array, c: Array, snr: Array) -> bool:
    """OP, then its slopes in the target, the position and the covariance."""
    spot, valid = geometry(link, "spot_of")(link, p, c, p)
    for i in range(len(out)):
        out[i] = math.nan
    if valid and 0 < snr[0] < math.inf:
        found = models.outage(link, spot, snr[0], 0.0, FULL, True)
        out[0], out[1] = coded(found.value), found.d_log_snr / snr[0]
        _stages(link, "store_slopes")(spot, found, out[2:])
    else:
        out[0] = refusal((p, c, snr))
    return out[0] < 0


@over_elements(lambda axes: (2, axes, 4 * axes**2, 1, 2))
def slot_outages(link: Any, out: Array, p: Array, state_covariance: Array, ratio: Array, snr: Array) -> bool:
    """Both stages' OP."""
    sensing = sensing_at(link, p, ratio[0])
    valid = is_large_covariance(state_covariance, state_size(link))
    valid = valid and 0 < sensing.ratio <= 1 and is_placed(link, sensing.point)
    prior = prior_of(link, state_covariance)
    for stage in range(2):
        if valid and 0 <= snr[stage] < math.inf:
            spot = _stages(link, "stage_spot")(link, sensing, prior, stage)
            out[stage] = coded(models.probability(link, spot, snr[stage], FULL))
        else:
            out[stage] = refusal((p, state_covariance, ratio, snr[stage : stage + 1]))
    return out[0] < 0 or out[1] < 0
