"""A network, as the inverse and fading see any geometry. `plane/model.py` says what each kernel does."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import is_large_covariance
from fastop.kernels.numerics.vectors import (
    ORIGIN,
    ZEROS,
    Matrix,
    Vector,
    apply,
    matrix_at,
    minus,
    norm,
    plus,
    plus_outer,
    symmetric_part,
    trace,
    vector_at,
)
from fastop.kernels.outage.network import averaged, fixed
from fastop.kernels.outage.network.averaged import held_still as held_still
from fastop.kernels.outage.network.averaged import is_creased as is_creased
from fastop.kernels.outage.network.averaged import outage as outage
from fastop.kernels.outage.network.edges import with_slopes
from fastop.kernels.outage.network.view import (
    NetworkOutage,
    View,
    element_within,
    is_averaged,
    root_of,
    view_of,
)
from fastop.kernels.outage.network.view import axis_snr as axis_snr
from fastop.kernels.outage.network.view import flat_outage as flat_outage
from fastop.kernels.outage.network.view import rim_share as rim_share
from fastop.kernels.outage.value import Nodes
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.element import element
from fastop.kernels.radio.network.panel import AT_STATION, direction_of, field_at, panel_of, rough_axis
from fastop.kernels.radio.network.places import is_placed

_AVERAGED_MISS = 0.03  # a step leaves about a tenth of its square


@routine
def spot_of(link: NetworkLink, p: Array, c: Array, beam: Array) -> tuple[View, bool]:
    mean, aim = vector_at(p, 0, 1), vector_at(beam, 0, 1)
    error = symmetric_part(matrix_at(c, 0))
    valid = is_large_covariance(c, 3) and is_placed(link, mean) and is_placed(link, aim)
    return view_of(panel_of(link, link.server), mean, aim, error), valid


@inlined
def tolerance(_: NetworkLink, view: View) -> float:
    return averaged.TOLERANCE if is_averaged(view) else fixed.TOLERANCE


@inlined
def trusted_miss(view: View) -> float:
    return _AVERAGED_MISS * is_averaged(view)


@inlined
def has_no_direction(view: View) -> bool:
    return norm(view.offset) <= AT_STATION


@inlined
def smooth_share(link: NetworkLink, view: View, radius: float) -> float:
    """`rim_share`, less all by which the element may leave its tangent."""
    nearness = radius * sqrt(trace(view.error)) / norm(view.offset)
    least, most, bend = element_within(view, nearness)
    return rim_share(link, view, radius, radius) * larger(math.exp(-bend * nearness**2), (least / most) ** 2)


@inlined
def strips(_: NetworkLink, view: View, share: float, reach: float) -> Vector:
    """A panel's pattern varies in two directions, so it has none."""
    return ORIGIN


@inlined
def _node(view: View, root: Matrix, nodes: Nodes, i: int) -> tuple[Vector, float]:
    return direction_of(plus(view.offset, 1.0, apply(root, (nodes[0][i], nodes[1][i], nodes[2][i]))))


@routine
def snrs_at(_: NetworkLink, view: View, nodes: Nodes, count: int, out: Array) -> bool:
    panel, beam, direction = view.panel, view.beam, direction_of(view.offset)[0]
    root = root_of(direction, view.error)
    for i in range(count):
        t, inverse = _node(view, root, nodes, i)
        field = rough_axis(panel, 0, t[0] - beam[0]) * rough_axis(panel, 1, t[1] - beam[1]) * inverse
        out[i] = panel.peak_snr * field * field
    for i in range(count if panel.element else 0):
        out[i] *= element(panel.element, _node(view, root, nodes, i)[0])[0] ** 2
    return norm(minus(direction, beam)) < 1e-12


@routine
def slopes_at(
    _: NetworkLink, view: View, nodes: Nodes, count: int, flows: Array, value: float
) -> NetworkOutage:
    root = root_of(direction_of(view.offset)[0], view.error)
    per_u, per_v, move, stretch = 0.0, 0.0, ORIGIN, ZEROS
    for i in range(count):
        z = nodes[0][i], nodes[1][i], nodes[2][i]
        field = field_at(view.panel, view.beam, plus(view.offset, 1.0, apply(root, z)))
        flow = -2 * flows[i] * field.value / (field.value**2 + 1e-300)
        per_u, per_v = per_u - flow * field.per_u, per_v - flow * field.per_v
        move, stretch = plus(move, flow, field.gradient), plus_outer(stretch, flow, field.gradient, z)
    return with_slopes(view, root, value, 0.0, (per_u, per_v), move, stretch)
