"""The element of 3GPP TR 38.901, Table 7.3-1, at the azimuth α = atan2(u, w) and the elevation β = asin v:

E = E_max exp(−min(taper (α² + β²), ln 1000))
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import larger, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vecmath import exp, fine_bearing
from fastop.kernels.numerics.vectors import Vector

PEAK_GAIN = 10**0.8
_TAPER = 1.2 * math.log(10) / math.radians(65) ** 2  # 1/rad²: 12 dB at the beamwidth of 65°
CODE = _TAPER  # as checkpoints of release 0.2 have it
_FLOOR = math.log(1000)  # 30 dB
_POLE_CLEARANCE = 2.0  # cone angles from e₂, within which α swings by over 30° across the cone


@inlined
def field(direction: Vector) -> tuple[float, Vector]:
    u, v, w = direction
    level = sqrt(u * u + w * w) + 1e-150
    inverse = 1 / level
    azimuth, elevation = fine_bearing(w * inverse, u * inverse), fine_bearing(level, v)
    loss = _TAPER * (azimuth * azimuth + elevation * elevation)
    slope = select(loss < _FLOOR, -_TAPER * inverse, 0.0)
    turn, lift = slope * azimuth * inverse, slope * elevation
    gradient = turn * w - lift * u * v, lift * level * level, -turn * u - lift * v * w
    return exp(-0.5 * smaller(loss, _FLOOR)), gradient


@routine
def bounds(direction: Vector, turn: float) -> Vector:
    """The pattern has a crease where it meets its floor, and α has every value at ±e₂."""
    u, v, w = direction
    level = sqrt(u * u + w * w) + 1e-150  # cos β
    azimuth = abs(fine_bearing(w / level, u / level))
    elevation = abs(fine_bearing(level, v))
    swing = turn / (level - turn) if level > turn else math.pi  # of α
    least = _TAPER * (larger(azimuth - swing, 0.0) ** 2 + larger(elevation - turn, 0.0) ** 2)
    most = _TAPER * ((azimuth + swing) ** 2 + (elevation + turn) ** 2)
    if least >= _FLOOR:
        bend = 0.0
    elif most >= _FLOOR or level < _POLE_CLEARANCE * turn:
        bend = math.inf
    else:
        # |∇α| = 1 / cos β, and the Hessians of α and β have norms sin β / cos² β and tan β.
        secant, sine = 1 / (level - turn), smaller(abs(v) + turn, 1.0)
        bend = _TAPER * secant * (secant + sine * (secant * (azimuth + swing) + elevation + turn))
    return exp(-0.5 * smaller(most, _FLOOR)), exp(-0.5 * smaller(least, _FLOOR)), bend
