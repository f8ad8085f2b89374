"""The two stages of a slot as functions of its command."""

from fastop.kernels.compiler.intrinsics import Array, replaced
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import IDENTITY, Matrix, matrix_sum, sandwich, store, trace
from fastop.kernels.outage.network.view import NetworkOutage, View, slopes_of, view_of
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import panel_of
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.network import kalman


@routine
def estimation_view(link: NetworkLink, sensing: Sensing, prior: Matrix) -> View:
    """The estimation stage: the error is Λe, and the estimate scatters by Λp − Λe."""
    panel, gained = panel_of(link, sensing.station), kalman.information(link, sensing, prior)
    updated = kalman.posterior(prior, gained)
    scatter = matrix_sum(prior, -1.0, updated)
    view = view_of(panel, sensing.point, sensing.point, updated)
    if not trace(scatter) > 1e-12 * trace(prior):
        return view
    # The floor keeps the rank at three where fewer directions are measured.
    return replaced(
        view, "scatter", sandwich(panel.frame, matrix_sum(scatter, 1e-13 * trace(prior), IDENTITY))
    )


@inlined
def stage_spot(link: NetworkLink, sensing: Sensing, prior: Matrix, stage: int) -> View:
    if stage:
        return estimation_view(link, sensing, prior)
    return view_of(panel_of(link, sensing.station), sensing.point, sensing.point, prior)


@inlined
def store_slopes(view: View, found: NetworkOutage, out: Array) -> None:
    """By the position, and then by each entry of its covariance."""
    position, covariance = slopes_of(view.panel, found)
    store(out, 0, 1, position)
    for row in range(3):
        store(out, 3 + 3 * row, 1, covariance[row])
