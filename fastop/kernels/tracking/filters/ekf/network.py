"""Each measurement as it is at the commanded position."""

from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.vectors import ZEROS, Matrix
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.tracking.network.kalman import Gains, Look, gains_from, gathered, linear_shift, listen


@inlined
def information(link: NetworkLink, look: Look) -> Matrix:
    listen(link, look)
    return gathered(link, look.evidence, ZEROS)


@inlined
def gains(link: NetworkLink, look: Look) -> Gains:
    return gains_from(look, information(link, look))


shift = linear_shift
