"""One step of the filter on measurements that a user made."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, scratch, sqrt
from fastop.kernels.compiler.jit import entry
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.vectors import vector_at
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import ECHO_VALUES, MEASUREMENTS, SHIFT, SIGHTS, measurements
from fastop.kernels.radio.network.places import is_placed
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.kalman import predict
from fastop.kernels.tracking.network import kalman
from fastop.kernels.tracking.network.evidence import EVIDENCE
from fastop.kernels.tracking.network.kalman import Innovation
from fastop.kernels.tracking.steps import BAD_INPUT, IN_DEGREES, verdict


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
    """`last` and `new` each hold the estimate, then its covariance. NaN is an entry that was missed.

    `measurement` may go on with a variance for each entry, in place of the model's.
    """
    sensing = Sensing(vector_at(position, 0, 1), station, ratio)
    if not (0 < ratio <= 1 and is_placed(link, sensing.point)):
        return BAD_INPUT
    echoes, heard = scratch(ECHO_VALUES), scratch(MEASUREMENTS)
    variances = measurement[3 * len(link.stations) :]
    for hearer in range(len(link.stations)):
        expected = measurements(link, sensing, hearer)
        for kind in range(3):
            value = measurement[3 * hearer + kind]
            if math.isinf(value) or (kind == 2 and value <= 0):
                return BAD_INPUT
            usual = expected[kind].precision
            precision = 1 / variances[3 * hearer + kind] if variances.size else usual
            # Noise may carry a direction cosine past 1, but not this far.
            if kind < 2 and abs(value) > 1.5 + 6 / sqrt(precision):
                return IN_DEGREES
            missed = math.isnan(value)
            echoes[BLOCK * (3 * hearer + kind)] = 0.0 if missed else value - expected[kind].value
            heard[3 * hearer + kind] = 0.0 if missed or usual == 0 else precision / usual
    predicted, sights = scratch(36), scratch(SIGHTS)
    predict(link, last[6:], predicted)
    by = kalman.correction(link, sensing, predicted, heard, scratch(EVIDENCE))
    kalman.condition(predicted, by, new[6:])
    kalman.correct(link, by, Innovation(echoes, 1, sights))
    kalman.move_estimate(link, by, last, sensing.point, vector_at(sights, SHIFT, BLOCK), new)
    return verdict(link, new)
