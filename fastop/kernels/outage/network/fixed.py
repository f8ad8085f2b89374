"""OP for a beam that is already aimed, by the quickest of three rules that holds."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, replaced, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.quadrature import SMALLEST_OUTAGE, cutoff, next_level
from fastop.kernels.numerics.vecmath import scalar_tail
from fastop.kernels.numerics.vectors import ORIGIN, norm
from fastop.kernels.outage.network import all_lobes, lines, main_lobe
from fastop.kernels.outage.network.edges import OUTAGE, SUMS, WORK, Fan, reach_for, result_of
from fastop.kernels.outage.network.main_lobe import Lobe
from fastop.kernels.outage.network.view import (
    NetworkOutage,
    Shape,
    View,
    element_within,
    flat_outage,
    shape_of,
)
from fastop.kernels.outage.value import DRAFT, FULL, is_far_off
from fastop.kernels.radio.link import NetworkLink

TOLERANCE = 1e-6
_LATTICE_TOLERANCE, _PLANNERS_TOLERANCE = 1e-4, 1e-2
_ALLOWANCE, _PLANNERS_ALLOWANCE = 3e6, 2500.0  # of work
_MOST_LINES, _MOST_DRAFT_LINES = 1500, 250  # beyond which rays are quicker
_DRAFT_TOLERANCE = 2e-3
_SURE = 4.0  # deviations from coverage, beyond which an OP's last digits are of no use
_LARGEST_CHANGE = 0.02  # between the finest lattices, in an OP that has converged


@routine
def _every_lobe(fan: Fan, tolerance: float, floor: float, care: int, sums: Array) -> NetworkOutage:
    bounded, level = care != FULL, larger(floor, 1e-3)
    tolerance = _PLANNERS_TOLERANCE if bounded else larger(3 * tolerance, _LATTICE_TOLERANCE)
    fan = replaced(fan, "centre", all_lobes.clearest_centre(fan.scene, fan.root, fan.level, fan.centre))
    fan = replaced(fan, "settled", 1e-5)
    while level:
        fan = replaced(fan, "reach", reach_for(0.1 * tolerance * level) + norm(fan.centre))
        before = sums[WORK]
        sums[WORK] = 0.0
        all_lobes.survey(fan, bounded, sums)
        level = next_level(level, sums[OUTAGE], floor)
    allowance = _PLANNERS_ALLOWANCE * (not is_far_off(sums[OUTAGE], floor)) if bounded else _ALLOWANCE
    change = all_lobes.refined(fan, tolerance, allowance, bounded, sums)
    sums[WORK] += before
    if bounded:  # a planner errs on the safe side
        sums[OUTAGE] *= 1 + smaller(larger(change, 0.015), 0.05)
    elif change > _LARGEST_CHANGE and sums[OUTAGE] > larger(floor, SMALLEST_OUTAGE):
        return flat_outage(math.nan)
    return result_of(fan, sums, True)


@inlined
def by_lines(
    fan: Fan, shape: Shape, lobe: Lobe, tolerance: float, floor: float, care: int, sums: Array
) -> bool:
    """False if lines will not do."""
    if lobe.margin > 0:
        nearest = main_lobe.nearest_edge(shape, lobe)
    else:  # then it is the mass in coverage that is summed
        nearest = smaller(-lobe.margin / norm(lobe.slope), _SURE)
    expected = larger(larger(0.3 * scalar_tail(nearest), floor), SMALLEST_OUTAGE)
    while expected:
        fan = replaced(fan, "reach", reach_for(tolerance * expected))
        element = element_within(fan.scene, fan.reach * shape.spread)
        if care == DRAFT:
            return lines.summed(fan, shape, lobe, element.bend, tolerance, _MOST_DRAFT_LINES, sums)
        if not (
            main_lobe.stands_alone(fan, shape, element)
            and lines.summed(fan, shape, lobe, element.bend, tolerance, _MOST_LINES, sums)
        ):
            return False
        expected = next_level(0.3 * expected, sums[OUTAGE], floor)
    return True


@routine
def outage(
    _: NetworkLink, view: View, snr: float, tolerance: float, floor: float, slopes: bool, care: int
) -> NetworkOutage:
    """OP for snr > 0, to within tolerance × max(OP, floor). A draft counts only the main lobe."""
    shape, level, sums = shape_of(view), sqrt(snr / view.panel.peak_snr), scratch(SUMS)
    lobe, sums[WORK] = main_lobe.lobe_at(view, shape, level, ORIGIN), 0.0
    tolerance = _DRAFT_TOLERANCE if care == DRAFT else tolerance
    settled = 0.03 * sqrt(tolerance) if slopes and care == FULL else smaller(sqrt(tolerance), 0.02)
    fan = Fan(view, shape.root, ORIGIN, level, 0.0, settled)
    if lobe.margin > -math.inf and by_lines(fan, shape, lobe, tolerance, floor, care, sums):
        return result_of(fan, sums, slopes)
    lobe = main_lobe.centred(view, shape, level, lobe)
    fan = replaced(fan, "centre", lobe.centre)
    if not lobe.margin > 0:
        return flat_outage(1.0) if care == DRAFT else _every_lobe(fan, tolerance, floor, care, sums)
    nearest = main_lobe.nearest_edge(shape, lobe)
    if care == DRAFT:
        fan = replaced(fan, "reach", smaller(math.hypot(nearest, 5.0), 38.0) + norm(lobe.centre))
        main_lobe.draft(fan, shape, lobe, cutoff(30 * floor) - 0.5 if floor else nearest, sums)
        return result_of(fan, sums, slopes)
    expected = larger(larger(0.3 * scalar_tail(nearest), floor), SMALLEST_OUTAGE)
    while expected:
        fan = replaced(fan, "reach", reach_for(tolerance * expected) + norm(lobe.centre))
        if not main_lobe.refined(fan, shape, lobe, tolerance, 9 if care == FULL else 3, sums):
            return _every_lobe(fan, tolerance, floor, care, sums)
        expected = next_level(0.3 * expected, sums[OUTAGE], floor)
    return result_of(fan, sums, slopes)
