"""One station's beam and the uncertainty about it, in the station's frame; and the beam's shape nearby."""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Pair, larger, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    ZEROS,
    Matrix,
    Vector,
    apply,
    apply_transposed,
    factor,
    frame_about,
    inner,
    matrix_product,
    minus,
    norm,
    quadratic,
    sandwich,
    times,
    trace,
    transposed,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.element import Bounds, element_bounds
from fastop.kernels.radio.network.panel import (
    Panel,
    cosine_gradient,
    direction_of,
    element_at,
    seen_from,
    stiffness,
    strength,
)


class View(NamedTuple):
    panel: Panel
    offset: Vector  # of the UAV's mean from the station
    beam: Vector  # a unit vector
    error: Matrix  # of the UAV about its mean
    scatter: Matrix  # of the mean and the beam together, when they are an estimate still to be made


class NetworkOutage(NamedTuple):
    """`Outage` in three dimensions. Slopes are in the station's frame, and the beam moves with the mean."""

    value: float
    d_log_snr: float
    d_x: float
    d_y: float
    d_z: float
    d_xx: float  # the symmetric G with dOP = tr(G dΛ)
    d_xy: float
    d_xz: float
    d_yy: float
    d_yz: float
    d_zz: float
    work: float


class Shape(NamedTuple):
    """The beam in whitened units z, with the UAV at offset + root · z. The last is the line of sight."""

    root: Matrix
    slope: Vector  # of ln A, through range and the element
    pointing: tuple[Vector, Vector]  # D ≈ 1 − ½ (pointing · z)² on each axis
    sag: Pair  # what each of those products may add, per squared deviation, since u and v are not linear in z
    spread: float  # a bound on the deviation, as a share of the distance


@inlined
def view_of(panel: Panel, mean: Vector, aim: Vector, error: Matrix) -> View:
    """From positions and a covariance on the x, y and z axes."""
    beam = direction_of(seen_from(panel, aim))[0]
    return View(panel, seen_from(panel, mean), beam, sandwich(panel.frame, error), ZEROS)


@inlined
def flat_outage(value: float) -> NetworkOutage:
    return NetworkOutage(value, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


@inlined
def slopes_of(panel: Panel, found: NetworkOutage) -> tuple[Vector, Matrix]:
    """The slopes in position and covariance, on the x, y and z axes."""
    _value, _rate, x, y, z, xx, xy, xz, yy, yz, zz, _work = found
    back = transposed(panel.frame)
    return apply(back, (x, y, z)), sandwich(back, ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz)))


@routine
def root_of(direction: Vector, covariance: Matrix) -> Matrix:
    """A square root whose last column lies along `direction`."""
    frame = frame_about(direction)
    return matrix_product(transposed(frame), factor(sandwich(frame, covariance)))


@routine
def shape_of(view: View) -> Shape:
    panel = view.panel
    (direction, inverse) = direction_of(view.offset)
    root, stiff = root_of(direction, view.error), (stiffness(panel, 0), stiffness(panel, 1))
    slope = times(inverse, minus(element_at(panel, direction)[1], direction))
    pointing = (
        apply_transposed(root, times(stiff[0], cosine_gradient(0, direction, inverse))),
        apply_transposed(root, times(stiff[1], cosine_gradient(1, direction, inverse))),
    )
    across = larger(trace(view.error) - quadratic(view.error, direction), 0.0) * inverse * inverse
    sag = 0.5 * across * stiff[0] * abs(direction[0]), 0.5 * across * stiff[1] * abs(direction[1])
    return Shape(root, apply_transposed(root, slope), pointing, sag, sqrt(trace(view.error)) * inverse)


@inlined
def axis_snr(_: NetworkLink, view: View) -> float:
    """The SNR of a UAV at the mean, with the beam on it."""
    return view.panel.peak_snr * strength(view.panel, view.offset) ** 2


@inlined
def element_within(view: View, nearness: float) -> Bounds:
    """Within this share of the distance from the mean."""
    return element_bounds(view.panel.element, direction_of(view.offset)[0], nearness)


@routine
def rim_share(_: NetworkLink, view: View, far: float, flank: float) -> float:
    """Roughly the lowest share of the axis SNR that is `far` deviations out, or `flank` to either side."""
    _root, slope, (first, second), sag, spread = shape_of(view)
    off = (flank * sqrt(inner(first, first) + inner(second, second)) + flank**2 * (sag[0] + sag[1])) ** 2
    loss = sqrt((far * norm(slope) + 0.5 * (far * spread) ** 2) ** 2 + (0.5 * off * (1 + 0.1 * off)) ** 2)
    return math.exp(-2 * loss)


@inlined
def is_averaged(view: View) -> bool:
    return trace(view.scatter) > 0
