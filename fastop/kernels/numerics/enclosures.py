"""Arithmetic on quantities that are nearly linear in four standard normals z, with proven remainders.

|quantity − linear · z| ≤ square |z|² + fixed        wherever |z| ≤ radius
"""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import larger, sqrt
from fastop.kernels.compiler.jit import inlined, routine


class Enclosure(NamedTuple):
    linear: tuple[float, float, float, float]
    square: float
    fixed: float


@inlined
def remainder(square: float, fixed: float) -> Enclosure:
    return Enclosure((0.0, 0.0, 0.0, 0.0), square, fixed)


@inlined
def combined(a: float, f: Enclosure, b: float, g: Enclosure) -> Enclosure:
    """a f + b g."""
    u, v = f.linear, g.linear
    return Enclosure(
        (a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2], a * u[3] + b * v[3]),
        abs(a) * f.square + abs(b) * g.square,
        abs(a) * f.fixed + abs(b) * g.fixed,
    )


@inlined
def dot(f: Enclosure, g: Enclosure) -> float:
    u, v = f.linear, g.linear
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]


@inlined
def largest(f: Enclosure, radius: float) -> float:
    """A bound on |f|."""
    return (sqrt(dot(f, f)) + f.square * radius) * radius + f.fixed


@routine
def product(f: Enclosure, g: Enclosure, radius: float) -> Enclosure:
    """f g, which is all remainder. Of two linear forms, |u·z v·z| ≤ ½ (|u||v| + |u·v|) |z|²."""
    f_norm, g_norm = sqrt(dot(f, f)), sqrt(dot(g, g))
    cross = radius * (f.square * g_norm + g.square * f_norm + f.square * g.square * radius)
    fixed = f.fixed * largest(g, radius) + g.fixed * largest(f, radius)
    return remainder(0.5 * (f_norm * g_norm + abs(dot(f, g))) + cross, fixed)


@routine
def angle_of_offset(along: Enclosure, across: Enclosure, radius: float) -> Enclosure:
    """atan(across / (1 + along)). Its remainder is infinite if the point could lie behind the origin."""
    stretch = 1 / larger(1 - largest(along, radius), 0.0)
    tangent = combined(1.0, across, stretch, product(along, across, radius))
    # |atan τ − τ| ≤ |τ|³/3, and a little more covers the polynomial that stands for atan.
    return combined(1.0, tangent, 0.34 * largest(tangent, radius), product(tangent, tangent, radius))
