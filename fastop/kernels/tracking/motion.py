"""Nearly constant velocity, on the state [x, vx, y, vy, …]. On each axis, for a slot of T seconds:

G = [1 T; 0 1]        Q = q [T³/3 T²/2; T²/2 T]        q in m²/s³
"""

from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import Array, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance
from fastop.kernels.numerics.vecmath import clipped
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.sensing import process_noises
from fastop.kernels.radio.traits import axes, state_size

# Echo noise grows with range, so a large error can feed itself. Held here, it stays in outage and finite.
LOST = 1e9


class State(NamedTuple):
    x: float
    vx: float
    y: float
    vy: float


@inlined
def state_of(values: Array) -> State:
    return State(values[0], values[1], values[2], values[3])


@inlined
def difference(u: State, v: State) -> State:
    return State(u.x - v.x, u.vx - v.vx, u.y - v.y, u.vy - v.vy)


@inlined
def commanded_state(link: Link, last_estimate: State, x: float, y: float) -> State:
    """At (x, y), with the velocity that gets there from the last estimate in one slot."""
    return State(x, (x - last_estimate.x) / link.slot_duration, y, (y - last_estimate.y) / link.slot_duration)


@inlined
def process_noise(link: Any, axis: int) -> Covariance:
    """Q for the position and velocity on one axis."""
    q, t = process_noises(link)[axis], link.slot_duration
    return Covariance(q * t**3 / 3, q * t**2 / 2, q * t, q * q * t**4 / 12)


@routine
def predict_state(link: Any, previous: Array, predicted: Array) -> None:
    """Write G M Gᵀ + Q. Matrices are their values, row by row."""
    t, size = link.slot_duration, state_size(link)
    for row in range(axes(link)):
        for column in range(axes(link)):
            i, mirrored = 2 * (size * row + column), 2 * (size * column + row)
            pp = 0.5 * (previous[i] + previous[mirrored])
            vv = 0.5 * (previous[i + size + 1] + previous[mirrored + size + 1])
            pv = 0.5 * (previous[i + 1] + previous[mirrored + size])
            vp = 0.5 * (previous[i + size] + previous[mirrored + 1])
            noise = process_noise(link, row) if row == column else Covariance(0.0, 0.0, 0.0, 0.0)
            predicted[i] = pp + t * (pv + vp + t * vv) + noise.a
            predicted[i + 1], predicted[i + size] = pv + t * vv + noise.b, vp + t * vv + noise.b
            predicted[i + size + 1] = vv + noise.c


@inlined
def back_through_motion(link: Any, adjoint: Array) -> None:
    """Turn ∂/∂Mp into ∂/∂M of the slot before: Gᵀ · G."""
    size = state_size(link)
    for i in range(size):
        for axis in range(axes(link)):
            adjoint[size * i + 2 * axis + 1] += link.slot_duration * adjoint[size * i + 2 * axis]
    for j in range(size):
        for axis in range(axes(link)):
            adjoint[size * (2 * axis + 1) + j] += link.slot_duration * adjoint[size * 2 * axis + j]


@inlined
def drift_on(
    link: Any, axis: int, position: float, velocity: float, z0: float, z1: float
) -> tuple[float, float]:
    """The velocity's random step, and the position given that step."""
    t, step = link.slot_duration, sqrt(process_noise(link, axis).c)
    position += t * (velocity + step * (0.5 * z0 + z1 / sqrt(12)))
    return clipped(position, LOST), clipped(velocity + step * z0, LOST)


@inlined
def drift(link: Link, error: State, z: tuple[float, ...]) -> State:
    """G·error + N(0, Q), from the first four standard normals of z."""
    x, vx = drift_on(link, 0, error.x, error.vx, z[0], z[1])
    y, vy = drift_on(link, 1, error.y, error.vy, z[2], z[3])
    return State(x, vx, y, vy)
