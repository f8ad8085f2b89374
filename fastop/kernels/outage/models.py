"""OP for any link. Its class picks the geometry, the model and fading, so nothing above tells them apart."""

from typing import Any

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import by_class, larger, smaller
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.outage.fading import over_fade, over_position
from fastop.kernels.outage.value import DRAFT, FULL, geometry
from fastop.kernels.radio.fading import fade_quantile
from fastop.kernels.radio.traits import is_faded, without_filter

_DRAFT_TOLERANCE = 1e-5
# With fading, for each degree of care: the accuracy, and how far an estimate's scatter may be ignored.
_FADED_TOLERANCE = (2e-3, 2e-4, 1e-5)
_SLIGHT = (math.inf, 2e-2, 1e-3)


@inlined
def _steady(link: Any, spot: Any, snr: float, floor: float, care: int, slopes: bool) -> Any:
    accuracy = _DRAFT_TOLERANCE if care == DRAFT else geometry(link, "tolerance")(link, spot)
    return geometry(link, "outage")(link, spot, snr, accuracy, floor, slopes, care)


@routine
def _faded(link: Any, spot: Any, snr: float, floor: float, care: int, slopes: bool) -> Any:
    (still, reshaping) = geometry(link, "held_still")(spot)
    accuracy = _FADED_TOLERANCE[care]
    if not reshaping > _SLIGHT[care]:
        found = over_position.outage(link, still, snr, accuracy, floor, slopes)
        if not math.isnan(found.value):
            return found
    return over_fade.outage(
        link,
        spot,
        snr,
        larger(tolerance(link, spot, care), accuracy * (1 if care == FULL else 10)),
        floor,
        care,
    )


@inlined
def _no_fade(_: Any, probability: float, deviations: float) -> float:
    return 0.0


_FADING = {"outage": (_steady, _faded), "quantile": (_no_fade, fade_quantile)}
_fading = by_class(lambda link_class, name: _FADING[name][link_class.faded])


@inlined
def outage(link: Any, spot: Any, snr: float, floor: float, care: int, slopes: bool) -> Any:
    """OP for snr > 0. Values below `floor` are only known to be that small."""
    return _fading(link, "outage")(without_filter(link), spot, snr, floor, care, slopes)


@inlined
def probability(link: Any, spot: Any, snr: float, care: int) -> float:
    """Nothing falls short of a target of 0."""
    return 0.0 if snr == 0 else outage(link, spot, snr, 0.0, care, False).value


@inlined
def tolerance(link: Any, spot: Any, care: int) -> float:
    """The relative accuracy asked of a final OP."""
    return larger(geometry(link, "tolerance")(link, spot), is_faded(link) * _FADED_TOLERANCE[care])


@inlined
def axis_snr(link: Any, spot: Any) -> float:
    return geometry(link, "axis_snr")(link, spot)


@inlined
def first_guess(link: Any, spot: Any, limit: float, far: float, flank: float) -> float:
    """ln(target / axis SNR), from the worst of the Gaussian's far rim and its flanks, and from the fade."""
    loss = math.log(larger(geometry(link, "rim_share")(link, spot, far, flank), 0.05))
    if is_faded(link):
        loss = -math.hypot(loss, _fading(link, "quantile")(link, limit, far))
    return smaller(loss, -1e-15)
