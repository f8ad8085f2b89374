"""The unscented Kalman filter, with Van der Merwe's sigma points about the commanded state.

α = 1, β = 2 and κ = −3 put the points √3 standard deviations out, as in the plane. The Cholesky factor takes
positions first, so six points move the position. Each pair gives a slope and a midpoint mⱼ. The spread about
the line is that of three more standard normals, with loadings (mⱼ + (√2 − 1) mean)/√3, and those are
integrated out. So the work is linear in the stations.
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ZEROS,
    Matrix,
    apply,
    apply_transposed,
    factor,
    inverted,
    lower_inverse,
    minus,
    plus,
    plus_outer,
    store,
    times,
    times_transposed,
    transposed,
    vector_at,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import MEASUREMENTS, change_of
from fastop.kernels.radio.network.panel import panel_of, site_of
from fastop.kernels.tracking.network.evidence import DIRECTION, EXPECTED, PRECISION, ROW, row_at
from fastop.kernels.tracking.network.kalman import Gains, Look, gains_from, gathered, linear_shift, listen

_SPREAD = math.sqrt(3)
_LOADINGS = 3 * MEASUREMENTS


@routine
def information(link: NetworkLink, look: Look) -> Matrix:
    sensing, prior, _, evidence = look
    listen(link, look)
    lower, server = factor(prior), site_of(link, sensing.station)
    columns, whitening, loadings = transposed(lower), lower_inverse(lower), scratch(_LOADINGS)
    slopes, middles, hidden, shared = scratch(9), scratch(9), IDENTITY, ZEROS
    for station in range(len(link.stations)):
        hearer = panel_of(link, station)
        for j in range(3):
            ahead = change_of(hearer, server, sensing.point, times(_SPREAD, columns[j]))
            behind = change_of(hearer, server, sensing.point, times(-_SPREAD, columns[j]))
            store(slopes, j, 3, times(0.5 / _SPREAD, minus(ahead, behind)))
            store(middles, j, 3, times(0.5, plus(ahead, 1.0, behind)))
        for kind in range(3):
            row, middle = evidence[row_at(station, kind) :], vector_at(middles, 3 * kind, 1)
            row[EXPECTED] = (middle[0] + middle[1] + middle[2]) / 3
            direction = apply_transposed(whitening, vector_at(slopes, 3 * kind, 1))
            loading = times(1 / _SPREAD, plus(middle, (math.sqrt(2) - 1) * row[EXPECTED], (1.0, 1.0, 1.0)))
            store(row, DIRECTION, 1, direction)
            store(loadings, 9 * station + 3 * kind, 1, loading)
            hidden = plus_outer(hidden, row[PRECISION], loading, loading)
            shared = plus_outer(shared, row[PRECISION], direction, loading)
    explained = times_transposed(shared, inverted(hidden))
    for j in range(3 * len(link.stations)):
        row = evidence[ROW * j :]
        store(
            row,
            DIRECTION,
            1,
            minus(vector_at(row, DIRECTION, 1), apply(explained, vector_at(loadings, 3 * j, 1))),
        )
    return gathered(link, evidence, times_transposed(explained, explained))


@inlined
def gains(link: NetworkLink, look: Look) -> Gains:
    return gains_from(look, information(link, look))


shift = linear_shift
