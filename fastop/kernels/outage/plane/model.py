"""The paper's plane, under either outage model, as the inverse and fading see any geometry."""

from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import Array, accumulate, by_class, larger, replaced, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import covariance_of, is_covariance, lower_of, widened
from fastop.kernels.outage.plane import averaged, exact, taylor
from fastop.kernels.outage.value import Nodes, Outage
from fastop.kernels.outage.value import flat_outage as flat_outage
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.places import is_placed
from fastop.kernels.radio.plane.spot import OVERHEAD, Miss, Spot, no_scatter, spot_at

_AVERAGED_MISS = 2e-3  # near the array's axis, the OP has steps not much wider


class _Model(NamedTuple):
    aimed_spot: Any
    snr_at: Any
    log_gain_slopes: Any
    outage: Any
    tolerance: float
    scatter_share: float


_MODELS = {
    "taylor": _Model(
        taylor.aimed_spot, taylor.snr_at, taylor.log_gain_slopes, taylor.outage, taylor.TOLERANCE, 0.0
    ),
    "exact": _Model(
        exact.aimed_spot, exact.snr_at, exact.log_gain_slopes, averaged.outage, exact.TOLERANCE, 1.0
    ),
}
_model = by_class(lambda link_class, name: getattr(_MODELS[link_class.model], name))


@inlined
def spot_of(link: Link, p: Array, c: Array, beam: Array) -> tuple[Spot, bool]:
    """The beam on `beam` and the UAV at N(p, c); and whether those arguments are valid."""
    mean, aim = (p[0], p[1]), (beam[0], beam[1])
    error = covariance_of(c[0], 0.5 * (c[1] + c[2]), c[3])
    valid = is_covariance(c[0], c[1], c[2], c[3]) and is_placed(link, (p[0], p[1], 0.0))
    if aim == mean:
        return spot_at(p[0], p[1], error), valid
    return _model(link, "aimed_spot")(mean, aim, error), valid and is_placed(link, (beam[0], beam[1], 0.0))


@inlined
def snr_at(link: Link, spot: Spot, along: float, across: float) -> float:
    return _model(link, "snr_at")(link, spot, along, across)


@inlined
def scatter_share(link: Link) -> float:
    """How much of the estimate's own scatter the model counts: the paper keeps the beam at p."""
    return _model(link, "scatter_share")


@inlined
def has_no_direction(spot: Spot) -> bool:
    return spot.range <= OVERHEAD


@inlined
def is_creased(_: Spot) -> bool:
    """Whether the error reaches a crease of the pattern, which puts steps in the OP against the target."""
    return False


@inlined
def is_averaged(spot: Spot) -> bool:
    return spot.scatter.c != 0


@inlined
def trusted_miss(spot: Spot) -> float:
    """How far log OP may miss a planner's limit, for one more Newton step to be as good as the OP itself."""
    return _AVERAGED_MISS * is_averaged(spot)


@inlined
def tolerance(link: Link, spot: Spot) -> float:
    """The relative accuracy asked of a final OP."""
    fixed_beam = _model(link, "tolerance")
    return averaged.accuracy(spot) if is_averaged(spot) else fixed_beam


@inlined
def outage(
    link: Link, spot: Spot, snr: float, accuracy: float, floor: float, slopes: bool, care: int
) -> Outage:
    """Without fading."""
    return _model(link, "outage")(link, spot, snr, accuracy, floor, slopes, care)


@inlined
def axis_snr(link: Link, spot: Spot) -> float:
    """The SNR of a UAV that is at its mean, with the beam on it."""
    return link.peak_snr / ((spot.range + spot.miss.along) ** 2 + spot.miss.across**2 + link.altitude**2)


@inlined
def rim_share(link: Link, spot: Spot, far: float, flank: float) -> float:
    """The lowest share of the axis SNR that is `far` deviations out, or `flank` to either side."""
    a, b, c, _ = spot.error
    a += spot.scatter.a
    far, flank = far / sqrt(a), flank / sqrt(c)
    worst = smaller(snr_at(link, spot, flank * b, flank * c), snr_at(link, spot, far * a, far * b))
    return smaller(worst, snr_at(link, spot, -flank * b, -flank * c)) / axis_snr(link, spot)


@routine
def smooth_share(link: Link, spot: Spot, radius: float) -> float:
    """`rim_share`, or 0 if the station is so close that the azimuth is not smooth."""
    clear = spot.range**2 * spot.error.c > 2 * radius * radius * spot.error.det
    return rim_share(link, spot, radius, radius) if clear or link.antennas == 1 else 0.0


@routine
def strips(link: Link, spot: Spot, share: float, reach: float) -> tuple[float, float, float]:
    """The whitened direction across the beam, and the longest step along it that misses no gap at a null.

    That is for a target at this share of the axis SNR, out to `reach` deviations. It is 0 near the station.
    """
    (_, l21, l22) = lower_of(spot.error)
    deviation = sqrt(spot.error.c)
    nearest = spot.range - reach * sqrt(spot.error.a)
    if not nearest > 0.3 * spot.range:
        return 1.0, 0.0, 0.0
    turn = reach * deviation / nearest
    nulls = 0.5 * link.antennas * (abs(spot.sin) + turn) * deviation * spot.range / nearest**2  # a deviation
    field = larger(share ** (1 / link.gain_exponent), 0.8 * (1 - nulls * reach))
    # The fade blurs each edge over this share of the field.
    blur = smaller(3 / (link.gain_exponent * sqrt(link.rician_k + 1)), 0.7)
    return l21 / deviation, l22 / deviation, blur * smaller(field, 1.0) / nulls


@inlined
def held_still(spot: Spot) -> tuple[Spot, float]:
    """A fixed beam with the estimate's scatter in range, and how far the rest of it reshapes the OP."""
    error, turn = widened(spot.error, spot.scatter.a), sqrt(spot.scatter.c) / spot.range
    proportions = (error.a + error.c + sqrt(spot.scatter.c * (error.a + error.c))) / sqrt(error.det)
    reshaping = turn * (abs(spot.cos) / larger(abs(spot.sin), 1e-100) + proportions)
    return replaced(replaced(spot, "error", error), "scatter", no_scatter()), reshaping


@routine
def snrs_at(link: Link, spot: Spot, nodes: Nodes, count: int, out: Array) -> bool:
    """Write the SNR at each node. False if the nodes cannot stand for this spot."""
    l11, l21, l22 = lower_of(spot.error)
    for i in range(count):
        out[i] = snr_at(link, spot, l11 * nodes[0][i], l21 * nodes[0][i] + l22 * nodes[1][i])
    return spot.miss == Miss(0.0, 0.0, 0.0)


@routine
def slopes_at(link: Link, spot: Spot, nodes: Nodes, count: int, flows: Array, value: float) -> Outage:
    """An OP's slopes, if it falls by `flows` for each unit that ln SNR rises at the nodes."""
    l11, l21, l22 = lower_of(spot.error)
    d_range = d_angle = r0 = r1 = t0 = t1 = 0.0
    for i in range(count):
        z0, z1, flow = nodes[0][i], nodes[1][i], -flows[i]
        along, across = l11 * z0, l21 * z0 + l22 * z1
        by_along, by_across, by_range, by_angle = _model(link, "log_gain_slopes")(link, spot, along, across)
        spreading = 2 / ((spot.range + along) ** 2 + across**2 + link.altitude**2)
        loss = spreading * (spot.range + along)
        by_along, by_across = flow * (by_along - loss), flow * (by_across - spreading * across)
        d_range, d_angle = accumulate(d_range, flow * (by_range - loss)), accumulate(d_angle, flow * by_angle)
        r0, r1 = accumulate(r0, by_along * z0), accumulate(r1, by_along * z1)
        t0, t1 = accumulate(t0, by_across * z0), accumulate(t1, by_across * z1)
    # Those four are the slopes in the Cholesky factor L, which are 2 G L.
    r1, t1 = r1 / l22, t1 / l22
    d_b = 0.5 * (r1 + (t0 - l21 * t1) / l11)
    return Outage(value, 0.0, d_range, d_angle, 0.5 * (r0 - l21 * r1) / l11, d_b, 0.5 * t1, 0.0)
