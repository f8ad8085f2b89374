"""The extended Kalman filter: each measurement as it is at the commanded position."""

from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.vectors import ZEROS, Matrix
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.multistatic import Sensing

STEPS = 1


@inlined
def weigh(link: NetworkLink, sensing: Sensing, prior: Matrix, evidence: Array) -> Matrix:
    return ZEROS
