"""The two stages of a slot as functions of its command."""

from fastop.kernels.compiler.intrinsics import Array, replaced
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import IDENTITY, Matrix, matrix_sum, sandwich, store, store_matrix, trace
from fastop.kernels.outage.network.view import NetworkOutage, View, slopes_of, view_of
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import panel_of
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.network import kalman


@routine
def updated_view(link: NetworkLink, sensing: Sensing, prior: Matrix, updated: Matrix) -> View:
    """The estimation stage: the error is Λe, and the estimate scatters by Λp − Λe."""
    panel, scatter = panel_of(link, sensing.station), matrix_sum(prior, -1.0, updated)
    view = view_of(panel, sensing.point, sensing.point, updated)
    if not trace(scatter) > 1e-12 * trace(prior):
        return view
    # The floor keeps the rank at three where fewer directions are measured.
    return replaced(
        view, "scatter", sandwich(panel.frame, matrix_sum(scatter, 1e-13 * trace(prior), IDENTITY))
    )


@routine
def estimation_view(link: NetworkLink, sensing: Sensing, prior: Matrix) -> View:
    return updated_view(
        link, sensing, prior, kalman.posterior(prior, kalman.information(link, sensing, prior))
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
    store_matrix(out, 3, covariance)
