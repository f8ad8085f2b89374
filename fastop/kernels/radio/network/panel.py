"""A station's planar array. In its own frame (e₁, e₂, n), a point at distance d has direction (u, v, w).

    SNR = peak_snr · A²        A = D(N₁, s₁(u − u₀)) D(N₂, s₂(v − v₀)) √(E / E_max) / d
    D(N, φ) = sin(Nπφ) / (N sin πφ)

for a beam on (u₀, v₀). The element's gain E is one of the patterns in `elements/`.
"""

import itertools
from typing import Any, NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Pair, filled, larger, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import IDENTITY, ORIGIN, Matrix, Vector, apply, inner, minus, plus, times
from fastop.kernels.radio.beam import amplitude, field_sign, gain_fraction
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.element import element

AT_STATION = 1e-9  # m; nearer than this, there is no direction


class Panel(NamedTuple):
    """A station. Flattened, it is a row of `NetworkLink.stations`."""

    position: Vector
    frame: Matrix  # the rows e₁, e₂ and n
    antennas: Pair  # that transmit
    spacing: Pair  # wavelengths
    element: float  # its pattern, among `element.CODES`; 0 is isotropic
    peak_snr: float  # S N₁N₂ E_max
    lighting: float  # N₁N₂ E_max
    listening: float  # M₁M₂ E_max
    sharpness: Pair  # the precision of u and of v, at an echo SNR of 1


class Field(NamedTuple):
    """A in 1/m, with its sign, and how it changes."""

    value: float
    gradient: Vector  # with the UAV's position
    per_u: float  # through the array's pattern alone; turning the beam does the opposite
    per_v: float


BLANK = Panel(ORIGIN, IDENTITY, (1.0, 1.0), (0.5, 0.5), 0.0, 0.0, 0.0, 0.0, (0.0, 0.0))


def _columns() -> Any:
    """A `Panel` whose fields are where their values are in a station's row."""
    places = itertools.count()

    def numbered(value: Any) -> Any:
        return [numbered(each) for each in value] if isinstance(value, tuple) else next(places)

    return Panel(*map(numbered, BLANK))


COLUMNS = _columns()
PANEL = COLUMNS.sharpness[-1] + 1  # the length of that row


@routine
def panel_of(link: NetworkLink, station: int) -> Panel:
    return filled(BLANK, link.stations[station])


@inlined
def site_of(link: NetworkLink, station: int) -> Vector:
    return filled(BLANK, link.stations[station]).position


@inlined
def seen_from(panel: Panel, point: Vector) -> Vector:
    return apply(panel.frame, minus(point, panel.position))


@inlined
def direction_of(offset: Vector) -> tuple[Vector, float]:
    """The unit vector, and 1/d."""
    inverse = 1 / sqrt(larger(inner(offset, offset), 1e-30))
    return times(inverse, offset), inverse


@routine
def element_at(panel: Panel, direction: Vector) -> tuple[float, Vector]:
    """`element`, outside vector loops."""
    return element(panel.element, direction)


@inlined
def strength(panel: Panel, offset: Vector) -> float:
    """A with the beam on the UAV."""
    direction, inverse = direction_of(offset)
    return element_at(panel, direction)[0] * inverse


@inlined
def stiffness(panel: Panel, axis: int) -> float:
    """The k for which D ≈ 1 − ½ (k · offset)²."""
    return math.pi * panel.spacing[axis] * sqrt((panel.antennas[axis] ** 2 - 1) / 3)


@inlined
def main_lobe_axis(panel: Panel, axis: int, series: tuple[float, ...], offset: float) -> Pair:
    """D and its slope at an offset in u or v; 0 beyond the first null. `series` is `main_lobe_series`."""
    scale = select(panel.antennas[axis] > 1, math.pi * panel.antennas[axis] * panel.spacing[axis], 0.0)
    square = smaller((scale * offset) ** 2, math.pi**2)
    total, slope = series[9], 0.0
    for k in range(9):
        slope = slope * square + total
        total = total * square + series[8 - k]
    return 1 - square * total, -2 * scale * scale * offset * (total + square * slope)


@inlined
def whole_axis(panel: Panel, axis: int, offset: float) -> Pair:
    """D and its slope on any lobe."""
    antennas, spacing = panel.antennas[axis], panel.spacing[axis]
    gain, _, slope = amplitude(antennas, 2 * spacing * offset)
    sign = field_sign(antennas, spacing * offset)
    return sign * gain, sign * 2 * spacing * slope


@inlined
def rough_axis(panel: Panel, axis: int, offset: float) -> float:
    """D, well enough to judge a trial."""
    antennas, phase = panel.antennas[axis], panel.spacing[axis] * offset
    gain, loss = gain_fraction(antennas, phase)
    return field_sign(antennas, phase) * gain / loss


@inlined
def field_from(
    direction: Vector, inverse: float, first: Pair, second: Pair, gain: float, taper: Vector
) -> Field:
    """A from 1/d, each axis's D and slope, and what `element` gives."""
    scale = gain * inverse
    (u, v, w) = direction
    value = scale * first[0] * second[0]
    per_u = scale * first[1] * second[0]
    per_v = scale * first[0] * second[1]
    outward = value + per_u * u + per_v * v
    gradient = per_u - outward * u, per_v - outward * v, -outward * w
    return Field(value, times(inverse, plus(gradient, value, taper)), per_u, per_v)


@routine
def field_at(panel: Panel, beam: Vector, offset: Vector) -> Field:
    """A on any lobe, outside vector loops."""
    direction, inverse = direction_of(offset)
    first, second = whole_axis(panel, 0, direction[0] - beam[0]), whole_axis(panel, 1, direction[1] - beam[1])
    gain, taper = element_at(panel, direction)
    return field_from(direction, inverse, first, second, gain, taper)


@inlined
def cosine_gradient(axis: int, direction: Vector, inverse: float) -> Vector:
    """∇u for axis 0, and ∇v for axis 1, in 1/m."""
    return times(inverse, plus(IDENTITY[axis], -direction[axis], direction))
