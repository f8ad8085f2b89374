"""What only a network has for arrays of points."""

from fastop.kernels.compiler.intrinsics import Array, by_class, scratch
from fastop.kernels.compiler.loops import over_elements
from fastop.kernels.numerics.vectors import ZEROS, block_of, vector_at
from fastop.kernels.outage.network.view import view_of
from fastop.kernels.radio import MAX_STATIONS
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import echo_snr
from fastop.kernels.radio.network.panel import field_at, panel_of
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.kalman import prior_of
from fastop.kernels.tracking.network.evidence import is_straight, leaves_little
from fastop.kernels.tracking.network.tails import TAIL, Causes, echo_falls

_allows_for_elements = by_class(lambda kind, _: kind.filter == "robust")


@over_elements(lambda _: (1, 3, 1, 1))
def echo_snrs(link: NetworkLink, out: Array, p: Array, station: Array, ratio: Array) -> bool:
    """The server's own."""
    out[0] = echo_snr(link, Sensing(vector_at(p, 0, 1), int(station[0]), ratio[0]), int(station[0]))
    return False


@over_elements(lambda _: (1, 3, 3, 1))
def snrs(link: NetworkLink, out: Array, uav: Array, beam: Array, station: Array) -> bool:
    """The true SNR, without fading."""
    view = view_of(panel_of(link, int(station[0])), vector_at(uav, 0, 1), vector_at(beam, 0, 1), ZEROS)
    out[0] = view.panel.peak_snr * field_at(view.panel, view.beam, view.offset).value ** 2
    return False


@over_elements(lambda _: (1, 3, 36, 36, 1, 1, 1))
def trusted_slots(
    link: NetworkLink,
    out: Array,
    p: Array,
    before: Array,
    after: Array,
    station: Array,
    depth: Array,
    most: Array,
) -> bool:
    """1 where all measurements are straight enough, and the server's echo has a g of at most `most`."""
    sensing = Sensing(vector_at(p, 0, 1), int(station[0]), 1.0)
    prior = prior_of(link, before)
    error = block_of(after, 0, 0)
    falls = scratch(MAX_STATIONS)
    echo_falls(link, sensing, error, Causes(not _allows_for_elements(link, ""), True), falls)
    is_even = falls[sensing.station] <= 2 / 3 * TAIL * most[0]
    out[0] = (
        is_even and is_straight(link, sensing, error, depth[0]) and leaves_little(link, sensing, prior, error)
    )
    return False
