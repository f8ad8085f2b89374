"""What every outage model returns."""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.radio.traits import by_geometry

# How much care an OP takes. A solver iterates on drafts. A plan's last word is as good as a user's OP,
# unless that would take unbounded work.
DRAFT, BOUNDED, FULL = range(3)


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
