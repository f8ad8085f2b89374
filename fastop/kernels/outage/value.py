"""What every outage model returns."""

from typing import NamedTuple

from fastop.kernels.compiler.jit import inlined


class Outage(NamedTuple):
    """An outage probability and its derivatives. Covariance terms are those of `Spot.error`."""

    value: float
    d_log_snr: float
    d_range: float
    d_angle: float  # with the covariance turning along
    d_a: float
    d_b: float
    d_c: float


@inlined
def flat_outage(value: float) -> Outage:
    return Outage(value, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
