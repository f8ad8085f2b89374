"""A measurement z as a linear function of position, fitted over the prior instead of at its mean.

    z ≈ mean + H (position − commanded) + N(0, R)        I = Hᵀ R⁻¹ H

R holds the echo's noise and whatever the straight line leaves out.
"""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Pair
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.matrices import Covariance, Lower
from fastop.kernels.tracking.plane.bayes import Information


class Fit(NamedTuple):
    """Two measurements, with H in the beam's frame, per metre."""

    mean: Pair
    first: Pair  # the first row of H
    second: Pair
    noise: Covariance


class Evidence(NamedTuple):
    """A fit as the filter uses it: Hᵀ R⁻¹ (z − mean) = per_first (z₁ − mean₁) + per_second (z₂ − mean₂)."""

    information: Information
    per_first: Pair
    per_second: Pair


@inlined
def evidence_of(fit: Fit) -> Evidence:
    (h0, h1) = fit.first
    (k0, k1) = fit.second
    (a, b, c, det) = fit.noise
    per_first = (c * h0 - b * k0) / det, (c * h1 - b * k1) / det
    per_second = (a * k0 - b * h0) / det, (a * k1 - b * h1) / det
    gained = Information(
        per_first[0] * h0 + per_second[0] * k0,
        per_first[0] * h1 + per_second[0] * k1,
        per_first[1] * h1 + per_second[1] * k1,
        (h0 * k1 - h1 * k0) ** 2 / det,
    )
    return Evidence(gained, per_first, per_second)


@inlined
def per_metre(lower: Lower, per_first: float, per_second: float) -> Pair:
    """A row of H, from its slopes along the two columns of Λp's Cholesky factor."""
    across = per_second / lower.l22
    return (per_first - lower.l21 * across) / lower.l11, across
