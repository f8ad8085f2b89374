"""OP and its inverse on a network, for arrays of points, with the codes of `outage/pointwise.py`."""

import math

from fastop.kernels.compiler.intrinsics import Array, replaced, scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.compiler.loops import over_elements
from fastop.kernels.numerics.matrices import is_large_covariance
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ZEROS,
    Matrix,
    block_of,
    matrix_sum,
    sandwich,
    store,
    symmetric_part,
    trace,
    vector_at,
)
from fastop.kernels.outage import models
from fastop.kernels.outage.inverse import invert, limit_of
from fastop.kernels.outage.network.view import View, slopes_of, view_of
from fastop.kernels.outage.pointwise import BAD_INPUT, coded
from fastop.kernels.outage.value import FULL
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.multistatic import Sensing, echo_snr
from fastop.kernels.radio.panel import field_at, is_placed, panel_of
from fastop.kernels.tracking.network import filters
from fastop.kernels.tracking.network.evidence import is_straight, leaves_little


@routine
def estimation_view(link: NetworkLink, sensing: Sensing, prior: Matrix) -> View:
    """The estimation stage: the error is Λe, and the estimate scatters by Λp − Λe."""
    panel, gained = panel_of(link, sensing.station), filters.information(link, sensing, prior)
    updated = filters.posterior(prior, gained)
    scatter = matrix_sum(prior, -1.0, updated)
    view = view_of(panel, sensing.point, sensing.point, updated)
    if not trace(scatter) > 1e-12 * trace(prior):
        return view
    # The floor keeps the rank at three where fewer directions are measured.
    return replaced(
        view, "scatter", sandwich(panel.frame, matrix_sum(scatter, 1e-13 * trace(prior), IDENTITY))
    )


@inlined
def _refusal(arrays: tuple[Array, ...]) -> float:
    for values in arrays:
        for value in values:
            if math.isnan(value):
                return math.nan
    return BAD_INPUT


@routine
def _view(link: NetworkLink, p: Array, c: Array, beam: Array) -> tuple[View, bool]:
    mean, aim = vector_at(p, 0, 1), vector_at(beam, 0, 1)
    error = symmetric_part((vector_at(c, 0, 1), vector_at(c, 3, 1), vector_at(c, 6, 1)))
    valid = is_large_covariance(c, 3) and is_placed(link, mean) and is_placed(link, aim)
    return view_of(panel_of(link, link.server), mean, aim, error), valid


@inlined
def _outage(link: NetworkLink, p: Array, c: Array, snr: Array, beam: Array) -> float:
    view, valid = _view(link, p, c, beam)
    if not (valid and 0 <= snr[0] < math.inf):
        return _refusal((p, c, snr, beam))
    return coded(models.probability(link, view, snr[0], FULL))


@inlined
def _target(link: NetworkLink, p: Array, c: Array, limit: Array, beam: Array) -> float:
    view, valid = _view(link, p, c, beam)
    if not (valid and 0 < limit[0] < 1):
        return _refusal((p, c, limit, beam))
    return coded(invert(link, view, limit_of(limit[0]), 1.0, FULL).snr)


# p is a position, and c its covariance.


@over_elements(1, 3, 9, 1, 3)
def aimed_outages(link: NetworkLink, out: Array, p: Array, c: Array, snr: Array, beam: Array) -> bool:
    out[0] = _outage(link, p, c, snr, beam)
    return out[0] < 0


@over_elements(1, 3, 9, 1, 3)
def aimed_targets(link: NetworkLink, out: Array, p: Array, c: Array, limit: Array, beam: Array) -> bool:
    out[0] = _target(link, p, c, limit, beam)
    return out[0] < 0


@over_elements(14, 3, 9, 1)
def gradients(link: NetworkLink, out: Array, p: Array, c: Array, snr: Array) -> bool:
    """OP, then its slopes in the target, the position and the covariance."""
    view, valid = _view(link, p, c, p)
    valid = valid and 0 < snr[0] < math.inf
    for i in range(14):
        out[i] = math.nan
    if not valid:
        out[0] = _refusal((p, c, snr))
        return out[0] < 0
    found = models.outage(link, view, snr[0], 0.0, FULL, True)
    position, covariance = slopes_of(view.panel, found)
    out[0], out[1] = coded(found.value), found.d_log_snr / snr[0]
    store(out, 2, 1, position)
    for row in range(3):
        store(out, 5 + 3 * row, 1, covariance[row])
    return out[0] < 0


@over_elements(2, 3, 36, 1, 2)
def slot_outages(
    link: NetworkLink, out: Array, p: Array, state_covariance: Array, ratio: Array, snr: Array
) -> bool:
    """Both stages' OP."""
    sensing = Sensing(vector_at(p, 0, 1), link.server, ratio[0])
    valid = is_large_covariance(state_covariance, 6) and 0 < ratio[0] <= 1 and is_placed(link, sensing.point)
    prior = filters.predict(link, state_covariance, scratch(36))
    for stage in range(2):
        if valid and 0 <= snr[stage] < math.inf:
            view = view_of(panel_of(link, sensing.station), sensing.point, sensing.point, prior)
            view = estimation_view(link, sensing, prior) if stage else view
            out[stage] = coded(models.probability(link, view, snr[stage], FULL))
        else:
            out[stage] = _refusal((p, state_covariance, ratio, snr[stage:][:1]))
    return out[0] < 0 or out[1] < 0


@over_elements(1, 3, 1, 1)
def echo_snrs(link: NetworkLink, out: Array, p: Array, station: Array, ratio: Array) -> bool:
    """The server's own."""
    out[0] = echo_snr(link, Sensing(vector_at(p, 0, 1), int(station[0]), ratio[0]), int(station[0]))
    return False


@over_elements(1, 3, 3, 1)
def snrs(link: NetworkLink, out: Array, uav: Array, beam: Array, station: Array) -> bool:
    """The true SNR, without fading."""
    view = view_of(panel_of(link, int(station[0])), vector_at(uav, 0, 1), vector_at(beam, 0, 1), ZEROS)
    out[0] = view.panel.peak_snr * field_at(view.panel, view.beam, view.offset).value ** 2
    return False


@over_elements(1, 3, 36, 36, 1)
def trusted_slots(
    link: NetworkLink, out: Array, p: Array, before: Array, after: Array, station: Array
) -> bool:
    """1 where every measurement is straight enough over the errors before and after the slot, and else 0."""
    prior, sensing = (
        filters.predict(link, before, scratch(36)),
        Sensing(vector_at(p, 0, 1), int(station[0]), 1.0),
    )
    error = block_of(after, 0, 0)
    out[0] = is_straight(link, sensing, error) and leaves_little(link, sensing, prior, error)
    return False
