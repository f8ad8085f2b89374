"""The one place that tells the outage models apart. Everything above it takes either link."""

from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import by_class
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.outage import averaged, exact, taylor
from fastop.kernels.outage.value import DRAFT, Outage
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Spot

_DRAFT_TOLERANCE = 1e-5


class _Model(NamedTuple):
    snr_at: Any
    outage: Any
    tolerance: float
    scatter_share: float


_MODELS = {
    "taylor": _Model(taylor.snr_at, taylor.outage, taylor.TOLERANCE, 0.0),
    "exact": _Model(exact.snr_at, averaged.outage, exact.TOLERANCE, 1.0),
}
_model = by_class(lambda link_class, name: getattr(_MODELS[link_class.model], name))


@inlined
def snr_at(link: Link, spot: Spot, along: float, across: float) -> float:
    return _model(link, "snr_at")(link, spot, along, across)


@inlined
def scatter_share(link: Link) -> float:
    """How much of the estimate's own scatter the model counts: the paper keeps the beam at p."""
    return _model(link, "scatter_share")


@inlined
def tolerance(link: Link, spot: Spot) -> float:
    """The relative accuracy asked of a final OP."""
    fixed_beam = _model(link, "tolerance")
    return fixed_beam if spot.scatter.c == 0 else averaged.accuracy(spot)


@inlined
def outage(link: Link, spot: Spot, snr: float, floor: float, care: int, slopes: bool) -> Outage:
    """OP for snr > 0. Values below `floor` are only known to be that small."""
    accuracy = _DRAFT_TOLERANCE if care == DRAFT else tolerance(link, spot)
    return _model(link, "outage")(link, spot, snr, accuracy, floor, slopes, care)


@inlined
def probability(link: Link, spot: Spot, snr: float, care: int) -> float:
    """Nothing falls short of a target of 0."""
    return 0.0 if snr == 0 else outage(link, spot, snr, 0.0, care, False).value
