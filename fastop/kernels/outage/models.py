"""The one place that tells the outage models apart. Everything above it takes either link.

A *draft* OP is what solvers iterate on: looser, and for a fixed beam. A *final* OP is what users get.
"""

from fastop.kernels.compiler.intrinsics import by_model
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.outage import averaged, exact, taylor
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Outage, Spot

_DRAFT_TOLERANCE = 1e-5


@inlined
def snr_at(link: Link, spot: Spot, along: float, across: float) -> float:
    return by_model(link, taylor.snr_at, exact.snr_at)(link, spot, along, across)


@inlined
def scatter_share(link: Link) -> float:
    """How much of the estimate's own scatter the model counts: the paper keeps the beam at p."""
    return by_model(link, 0.0, 1.0)


@inlined
def tolerance(link: Link, spot: Spot) -> float:
    """The relative accuracy asked of a final OP."""
    fixed_beam = by_model(link, taylor.TOLERANCE, exact.TOLERANCE)
    return fixed_beam if spot.scatter.c == 0 else averaged.accuracy(spot)


@inlined
def outage(link: Link, spot: Spot, snr: float, floor: float, final: bool, slopes: bool) -> Outage:
    """OP for snr > 0. Values below `floor` are only known to be that small."""
    accuracy = tolerance(link, spot) if final else _DRAFT_TOLERANCE
    return by_model(link, taylor.outage, averaged.outage)(link, spot, snr, accuracy, floor, slopes)


@inlined
def probability(link: Link, spot: Spot, snr: float) -> float:
    """The final OP. Nothing falls short of a target of 0."""
    return 0.0 if snr == 0 else outage(link, spot, snr, 0.0, True, False).value
