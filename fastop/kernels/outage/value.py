"""What every outage model returns."""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.radio.traits import by_geometry

# How much care an OP takes. A solver iterates on drafts. A plan's last word is as good as a user's OP,
# unless that would take unbounded work.
DRAFT, BOUNDED, FULL = range(3)
FLOOR_SHARE = 0.03  # of a planner's limit: the floor that it gives an OP
_NEAR = 3.0  # a factor on that limit, beyond which a rough sum is as good a guide as any


# The kernels that differ between the paper's plane and a network. `plane/model.py` lists them.
geometry = by_geometry("outage.{}.model")


Nodes = tuple[Array, Array, Array]  # whitened coordinates


class Outage(NamedTuple):
    """An outage probability and its derivatives. Covariance terms are those of `Spot.error`."""

    value: float
    d_log_snr: float
    d_range: float
    d_angle: float  # with the covariance turning along
    d_a: float
    d_b: float
    d_c: float
    work: float  # that it took, in units of about 32 quadrature nodes


@inlined
def flat_outage(value: float) -> Outage:
    return Outage(value, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


@inlined
def is_far_off(outage: float, floor: float) -> bool:
    """Whether a planner, which gave this floor, can do without refining this OP."""
    return floor > 0 and not floor / _NEAR < FLOOR_SHARE * outage < _NEAR * floor
