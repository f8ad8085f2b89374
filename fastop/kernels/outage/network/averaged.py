"""The OP of a beam aimed at an estimate that is still to be made.

    OP = E[OP(beam and mean at e, covariance Λe)]        e ~ N(p, Λp − Λe)

Along the line of sight the estimate does not turn the beam, so that variance joins the UAV's own. Across it,
a small scatter acts only through the axis SNR, like more error in range. A larger one gets a quadrature.
So does any near a crease in the element's pattern, where the axis SNR has no one slope.
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Pair, larger, replaced, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import covariance_of, largest_variance
from fastop.kernels.numerics.quadrature import SMALLEST_OUTAGE, cutoff
from fastop.kernels.numerics.vecmath import SQRT_TAU
from fastop.kernels.numerics.vectors import (
    ORIGIN,
    ZEROS,
    Vector,
    entrywise,
    frame_about,
    inner,
    inverted,
    matrix_sum,
    minus,
    norm,
    plus,
    plus_outer,
    quadratic,
    sandwich,
    times,
    trace,
    transposed,
)
from fastop.kernels.outage.network import fixed
from fastop.kernels.outage.network.view import (
    NetworkOutage,
    View,
    element_within,
    flat_outage,
    is_averaged,
    root_of,
)
from fastop.kernels.outage.value import DRAFT, FLOOR_SHARE, FULL
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import direction_of, element_at, strength

TOLERANCE = 1e-4
# For each degree of care: how far the scatter may reshape the OP, and be ignored.
_SLIGHT = (math.inf, 3e-3, 3e-4)
_SMOOTHED = 0.2  # of the variance that moves the axis SNR: taken as range, so that no step hides
_CREASE_REACH = 6.0  # deviations, beyond which a crease holds no mass that matters
_ROOT_3 = math.sqrt(3)
_THREE_WILL_DO = 1.1  # a spacing at which the integrand is as good as a quintic
_TWO_WILL_DO = 1.19  # or as a cubic
_NEGLIGIBLE = 3e-4  # of the sum: a node's OP, of which all later nodes add a fraction
_MOST_STEPS, _MOST_ROWS = (0, 14, 40), (0, 5, 40)  # of nodes to each side, for each degree of care


@inlined
def as_range_of(view: View) -> Vector:
    """The metres of range that a move of the estimate is worth to the axis SNR, per metre."""
    direction = direction_of(view.offset)[0]
    return minus(direction, element_at(view.panel, direction)[1])


@routine
def is_creased(view: View) -> bool:
    if not view.panel.element:
        return False
    direction, inverse = direction_of(view.offset)
    whole = matrix_sum(view.error, 1.0, view.scatter)
    (a, b, _), (_, c, _), (_, _, radial) = sandwich(frame_about(direction), whole)
    across = _CREASE_REACH * inverse * sqrt(largest_variance(covariance_of(a, b, c)))
    # The sine of the widest angle to an ellipsoid with these half-axes.
    nearness = across / sqrt(larger(1 + across * across - (_CREASE_REACH * inverse) ** 2 * radial, 1e-300))
    return element_within(view, nearness).bend == math.inf


@inlined
def _moved(view: View, shift: Vector, radial_variance: float) -> View:
    offset = plus(view.offset, 1.0, shift)
    beam = direction_of(offset)[0]
    return View(view.panel, offset, beam, plus_outer(view.error, radial_variance, beam, beam), ZEROS)


@routine
def held_still(view: View) -> tuple[View, float]:
    """A fixed beam with the same scatter of the axis SNR, and how far the rest of it reshapes the OP.

    That is the turn of the beam, against the error's own proportions, and the range that the turn adds.
    """
    if not is_averaged(view):
        return view, 0.0
    if is_creased(view):
        whole = View(view.panel, view.offset, view.beam, matrix_sum(view.error, 1.0, view.scatter), ZEROS)
        return whole, entrywise(view.scatter, inverted(view.error))
    still = _moved(view, ORIGIN, larger(quadratic(view.scatter, as_range_of(view)), 0.0))
    (direction, inverse) = direction_of(view.offset)
    error = still.error
    across = sqrt(larger(trace(view.scatter) - quadratic(view.scatter, direction), 0.0))
    return still, across * inverse * (sqrt(trace(error)) + 0.5 * across) * sqrt(trace(inverted(error)))


@routine
def _drift(view: View, shift: Vector, step: Vector) -> Pair:
    """The slope and the bow of the axis SNR over a step to each side of `shift`, in metres of range."""
    here = plus(view.offset, 1.0, shift)
    middle = strength(view.panel, here)
    ahead = math.log(middle / strength(view.panel, plus(here, 1.0, step)))
    behind = math.log(middle / strength(view.panel, plus(here, -1.0, step)))
    return 0.5 * (ahead - behind) * norm(here), 0.5 * (ahead + behind) * norm(here)


@routine
def _smoothed(view: View, shift: Vector, step: Vector, along: Vector) -> View:
    """`_moved`, with scatters `step` and `along` taken as range, to the same mean and variance of ln SNR."""
    node = replaced(view, "offset", plus(view.offset, 1.0, shift))
    (slope, bow) = _drift(view, shift, step) if norm(step) else (0.0, 0.0)
    (direction, inverse) = direction_of(node.offset)
    variance = inner(along, as_range_of(node)) ** 2 + slope * slope + 2 * bow * bow
    return _moved(view, plus(shift, bow + 0.5 * slope * slope * inverse, direction), variance)


@inlined
def _nodes(steepness: float, blur2: float, reach: float, most: int) -> tuple[int, float]:
    """The trapezoidal rule's steps to each side and their spacing, for a step that is blurred by √blur2."""
    spacing = larger(1.2 * sqrt(blur2 / (blur2 + steepness * steepness)), reach / most)
    return math.floor(reach / spacing), spacing


@inlined
def _weight(node: int, spacing: float) -> float:
    if spacing == 1:  # Gauss's two points, and his three
        return 0.5 * abs(node)
    if spacing == _ROOT_3:
        return 1 / 6 if node else 2 / 3
    return spacing * math.exp(-0.5 * (node * spacing) ** 2) / SQRT_TAU


@routine
def _over_scatter(link: NetworkLink, view: View, snr: float, level: float, care: int) -> NetworkOutage:
    """`level` is roughly the result. A planner's nodes are drafts."""
    direction, as_range = direction_of(view.offset)[0], as_range_of(view)
    first, second, along = transposed(root_of(direction, view.scatter))
    # Turn the two columns across the beam, so that only the first moves the axis SNR at first order.
    a, b = inner(first, as_range), inner(second, as_range)
    drift = math.hypot(a, b)
    drifts = drift > 1e-9 * norm(first)  # or rounding would choose the turn
    cos, sin = (a / drift, b / drift) if drifts else (1.0, 0.0)
    first, second = plus(times(cos, first), sin, second), plus(times(cos, second), -sin, first)
    reach = cutoff((1e-3 if care == FULL else 3e-3) * level)
    blur2 = inner(along, along) + quadratic(view.error, as_range)
    bow = abs(_drift(view, ORIGIN, first)[1])
    smoothed = larger(_SMOOTHED - blur2 / (drift * drift + 1e-300), 0.0)
    steps, spacing = _nodes(
        drift + reach * bow, blur2 + smoothed * (drift**2 + bow**2), reach, _MOST_STEPS[care]
    )
    sideways = reach * abs(_drift(view, ORIGIN, second)[1])
    rows, gap = _nodes(sideways, blur2 + drift**2 + bow**2, reach, _MOST_ROWS[care])
    creased = is_creased(view)
    if creased:  # only the error itself blurs an edge
        precision = inverted(view.error)
        steps, spacing = _nodes(sqrt(quadratic(precision, first)), 1.0, reach, _MOST_STEPS[care])
        rows, gap = _nodes(sqrt(quadratic(precision, second)), 1.0, reach, _MOST_ROWS[care])
        steps, spacing = (1, _ROOT_3) if spacing > _THREE_WILL_DO else (steps, spacing)
        smoothed = 0.0
    if gap > _TWO_WILL_DO and care != FULL and not creased:
        rows, gap = 1, 1.0
    elif gap > _THREE_WILL_DO:
        rows, gap = 1, _ROOT_3
    value, slope, work = 0.0, 0.0, 0.0
    for i in range(steps, -steps - 1, -1):
        highest = -1.0
        for j in range(-rows, rows + 1):
            weight = _weight(i, spacing) * _weight(j, gap)
            if weight < 1e-4 * level:
                continue
            shift = plus(times(sqrt(1 - smoothed) * i * spacing, first), j * gap, second)
            if creased:
                node = _moved(view, shift, inner(along, along))
            else:
                node = _smoothed(view, shift, times(sqrt(smoothed), first), along)
            if care == FULL:
                here = fixed.outage(link, node, snr, 1e-3, 0.1 * level / weight, False, FULL)
            else:
                here = fixed.outage(link, node, snr, 1e-3, FLOOR_SHARE * level, False, DRAFT)
            value, slope = value + weight * here.value, slope + weight * here.d_log_snr
            work += here.work
            highest = larger(here.value, highest)
        # From here on the axis SNR only rises.
        if 0 <= highest < _NEGLIGIBLE * value and drift > 2 * reach * bow and not creased:
            break
    return replaced(replaced(flat_outage(smaller(value, 1.0)), "d_log_snr", slope), "work", work)


@routine
def outage(
    link: NetworkLink, view: View, snr: float, tolerance: float, floor: float, slopes: bool, care: int
) -> NetworkOutage:
    """A fixed beam's OP, averaged over `view.scatter` if there is any; then the only slope is in SNR."""
    still, reshaping = held_still(view)
    found = fixed.outage(link, still, snr, tolerance, floor, slopes, care)
    if not reshaping > _SLIGHT[care] or math.isnan(found.value):
        return found
    # A planner's nodes follow its limit, and not the OP, so that its Newton steps see one rule.
    level = larger(larger(found.value, floor) if care == FULL or not floor else 30 * floor, SMALLEST_OUTAGE)
    if care == FULL:
        mean = _over_scatter(link, view, snr, level, care)
        return replaced(mean, "work", mean.work + found.work)
    if is_creased(view):  # drafts are no guide there, and a beam held still does worse than one that follows
        return found
    # The same draft of the beam held still shows what drafts leave out. In the gaps between lobes that is
    # nearly all, and there the scatter matters little.
    draft, least = fixed.outage(link, still, snr, 1e-3, FLOOR_SHARE * level, False, DRAFT), 1e-3 * level
    if draft.value > 3 * (found.value + least):
        return found
    mean = _over_scatter(link, view, snr, level, care)
    correction = (found.value + least) / (draft.value + least)
    drift = found.d_log_snr / (found.value + least) - draft.d_log_snr / (draft.value + least)
    slope = correction * larger(mean.d_log_snr + mean.value * drift, 0.1 * mean.d_log_snr)
    mean = replaced(replaced(mean, "value", smaller(mean.value * correction, 1.0)), "d_log_snr", slope)
    return replaced(mean, "work", mean.work + found.work)
