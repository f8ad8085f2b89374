"""The OP of a beam aimed at an estimate that is still to be made.

    OP = E[OP(beam and mean at e, covariance Λe)]        e ~ N(p, Λp − Λe)

Along the line of sight the estimate does not turn the beam, so that variance joins the UAV's own. Across it,
a small scatter acts only through the axis SNR, like more error in range. A larger one gets a quadrature.
"""

import math

from fastop.kernels.compiler.intrinsics import larger, replaced, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.quadrature import SMALLEST_OUTAGE, cutoff
from fastop.kernels.numerics.vecmath import SQRT_TAU
from fastop.kernels.numerics.vectors import (
    ORIGIN,
    ZEROS,
    Vector,
    inner,
    inverted,
    minus,
    plus,
    plus_outer,
    quadratic,
    times,
    trace,
    transposed,
)
from fastop.kernels.outage.network import fixed
from fastop.kernels.outage.network.view import NetworkOutage, View, flat_outage, is_averaged, root_of
from fastop.kernels.outage.value import FULL
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.panel import direction_of, element_at

TOLERANCE = 1e-4
_SLIGHT = (
    math.inf,
    3e-3,
    3e-4,
)  # for each degree of care: how far the scatter may reshape the OP, and be ignored
_SMOOTHED = 0.2  # of the variance that moves the axis SNR: taken as range, so that no step hides
_DEAR = 150.0  # work; a planner does not repeat such an OP at many nodes
_THREE_POINTS = ((0.0, 2 / 3), (math.sqrt(3), 1 / 6), (-math.sqrt(3), 1 / 6))


@inlined
def _as_range(view: View) -> Vector:
    """The metres of range that a move of the estimate is worth to the axis SNR, per metre."""
    direction = direction_of(view.offset)[0]
    return minus(direction, element_at(view.panel, direction)[1])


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
    still = _moved(view, ORIGIN, larger(quadratic(view.scatter, _as_range(view)), 0.0))
    (direction, inverse), error = direction_of(view.offset), still.error
    across = sqrt(larger(trace(view.scatter) - quadratic(view.scatter, direction), 0.0))
    return still, across * inverse * (sqrt(trace(error)) + 0.5 * across) * sqrt(trace(inverted(error)))


@routine
def outage(
    link: NetworkLink, view: View, snr: float, tolerance: float, floor: float, slopes: bool, care: int
) -> NetworkOutage:
    """A fixed beam's OP, averaged over `view.scatter` if there is any; then the only slope is in SNR."""
    rough, reshaping = held_still(view)
    found = fixed.outage(link, rough, snr, tolerance, floor, slopes, care)
    if not reshaping > _SLIGHT[care] or math.isnan(found.value):
        return found
    if care != FULL and found.work > _DEAR:
        return found
    direction, as_range = direction_of(view.offset)[0], _as_range(view)
    first, second, along = transposed(root_of(direction, view.scatter))
    # Turn the two columns across the beam, so that only the first moves the axis SNR.
    a, b = inner(first, as_range), inner(second, as_range)
    drift = math.hypot(a, b)
    cos, sin = (a / drift, b / drift) if drift > 0 else (1.0, 0.0)
    first, second = plus(times(cos, first), sin, second), plus(times(cos, second), -sin, first)
    radial, blur2 = inner(along, along), inner(along, along) + quadratic(view.error, as_range)
    smoothed = larger(_SMOOTHED - blur2 / (drift * drift + 1e-300), 0.0)
    kept, radial, blur2 = sqrt(1 - smoothed), radial + smoothed * drift**2, blur2 + smoothed * drift**2
    level = larger(larger(found.value, floor), SMALLEST_OUTAGE)
    spacing = 1.2 * sqrt(blur2 / (blur2 + drift * drift))
    steps, value, slope, work = math.floor(cutoff(1e-3 * level) / spacing), 0.0, 0.0, found.work
    for i in range(-steps, steps + 1):
        for y, share in _THREE_POINTS:
            weight = share * spacing * math.exp(-0.5 * (i * spacing) ** 2) / SQRT_TAU
            node = _moved(view, plus(times(kept * i * spacing, first), y, second), radial)
            here = fixed.outage(link, node, snr, 1e-3, 0.1 * level / weight, False, care)
            value, slope, work = (
                value + weight * here.value,
                slope + weight * here.d_log_snr,
                work + here.work,
            )
        if care != FULL and work > 20 * _DEAR:
            return replaced(found, "work", work)
    return replaced(replaced(flat_outage(smaller(value, 1.0)), "d_log_snr", slope), "work", work)
