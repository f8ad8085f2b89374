"""One step of the filter on measurements that a user made."""

import math

from fastop.kernels.compiler.intrinsics import Array, scratch, sqrt
from fastop.kernels.compiler.jit import entry
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.vectors import vector_at
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.multistatic import ECHO_VALUES, SHIFT, SIGHTS, Sensing, measurements
from fastop.kernels.radio.panel import is_placed
from fastop.kernels.tracking.measured import BAD_INPUT, DIVERGED, DONE, IN_DEGREES
from fastop.kernels.tracking.network import filters
from fastop.kernels.tracking.network.evidence import EVIDENCE, PRECISION, row_at


@entry
def step(
    link: NetworkLink,
    position: Array,
    station: int,
    ratio: float,
    measurement: Array,
    last: Array,
    new: Array,
) -> int:
    """`last` and `new` each hold the estimate, then its covariance. NaN is an entry that was missed."""
    sensing = Sensing(vector_at(position, 0, 1), station, ratio)
    if not (0 < ratio <= 1 and is_placed(link, sensing.point)):
        return BAD_INPUT
    predicted, evidence, echoes, b = scratch(36), scratch(EVIDENCE), scratch(ECHO_VALUES), scratch(SIGHTS)
    prior = filters.predict(link, last[6:], predicted)
    filters.listen(link, sensing, evidence)
    for hearer in range(len(link.stations)):
        expected = measurements(link, sensing, hearer)
        for kind in range(3):
            value, row = measurement[3 * hearer + kind], evidence[row_at(hearer, kind) :]
            if math.isinf(value) or (kind == 2 and value <= 0):
                return BAD_INPUT
            # Noise may carry a direction cosine past 1, but not this far.
            if kind < 2 and abs(value) > 1.5 + 6 / sqrt(row[PRECISION]):
                return IN_DEGREES
            missed = math.isnan(value)
            echoes[BLOCK * (3 * hearer + kind)] = 0.0 if missed else value - expected[kind].value
            row[PRECISION] *= not missed
    by = filters.correction(predicted, filters.weighed(link, sensing, prior, evidence))
    filters.condition(predicted, by, new[6:])
    filters.correct(link, sensing, by, evidence, echoes, 1, b)
    filters.move_estimate(link, by, last, sensing.point, vector_at(b, SHIFT, BLOCK), new)
    size = 0.0
    for i in range(6):
        size += abs(new[i]) + new[6 + 7 * i]
    return DONE if math.isfinite(size) else DIVERGED
