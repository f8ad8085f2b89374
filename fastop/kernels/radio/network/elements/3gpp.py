"""The element of 3GPP TR 38.901, Table 7.3-1, at the azimuth α = atan2(u, w) and the elevation β = asin v:

E = E_max exp(−min(taper (α² + β²), ln 1000))
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.vecmath import exp, fine_bearing
from fastop.kernels.numerics.vectors import Vector

PEAK_GAIN = 10**0.8
_TAPER = 1.2 * math.log(10) / math.radians(65) ** 2  # 1/rad²: 12 dB at the beamwidth of 65°
CODE = _TAPER  # as checkpoints of release 0.2 have it
_FLOOR = math.log(1000)  # 30 dB
_STEEPEST = 3 * _TAPER  # of ln √E, per radian: the slope is taper √(α² + β²), and the floor stops it at 1.8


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


@inlined
def most_rise(turn: float) -> float:
    return math.exp(_STEEPEST * turn)
