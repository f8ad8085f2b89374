"""One step of the filter on a measurement that a user made."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, replaced, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import entry
from fastop.kernels.numerics.vecmath import wrapped
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.echo import Innovation, azimuth_variance
from fastop.kernels.tracking.motion import State, commanded_state, state_of
from fastop.kernels.tracking.plane import kalman
from fastop.kernels.tracking.steps import BAD_INPUT, IN_DEGREES, verdict

_OFF_AXIS = 1e-9  # rad; exactly on it, no scale of the model's law gives a finite variance


@entry
def step(
    link: Link, position: Array, _: int, ratio: float, measurement: Array, last: Array, new: Array
) -> int:
    """`last` and `new` each hold the estimate, then its covariance. NaN is an entry that was missed.

    `measurement` may go on with a variance for each entry, in place of the model's.
    """
    x, y, azimuth, distance = position[0], position[1], measurement[0], measurement[1]
    if (
        not (0 < ratio <= 1 and x * x + y * y < 1e300)
        or math.isinf(azimuth)
        or distance <= 0
        or distance == math.inf
    ):
        return BAD_INPUT
    predicted, covariance = scratch(16), new[4:]
    spot = kalman.predict(link, x, y, last[4:], predicted)
    if measurement.size > 2:
        spot = replaced(spot, "sin", math.copysign(larger(abs(spot.sin), _OFF_AXIS), spot.sin))
        faintness = (spot.range**2 + link.altitude**2) ** 2 / ratio
        link = replaced(link, "angle_precision", faintness / (measurement[2] * spot.sin**2))
        link = replaced(link, "range_precision", faintness / measurement[3])
    # Noise may carry an azimuth in radians past a whole turn, but not this far.
    if abs(azimuth) > math.tau + smaller(5 * sqrt(azimuth_variance(link, spot, ratio)), 15.0):
        return IN_DEGREES
    azimuth_error = wrapped(azimuth - math.atan2(spot.sin, spot.cos))
    range_error = distance - sqrt(spot.range**2 + link.altitude**2)
    if math.isnan(azimuth):
        link, azimuth_error = replaced(link, "angle_precision", 0.0), 0.0
    if math.isnan(distance):
        link, range_error = replaced(link, "range_precision", 0.0), 0.0
    shift = State(0.0, 0.0, 0.0, 0.0)
    if math.isnan(azimuth) and math.isnan(distance):
        for i in range(16):
            covariance[i] = predicted[i]
    else:
        kalman.update(link, spot, ratio, predicted, covariance)
        shift = kalman.correct(
            link, kalman.correction(link, spot, ratio, predicted), Innovation(azimuth_error, range_error)
        )
    commanded = commanded_state(link, state_of(last), x, y)
    for i in range(4):
        new[i] = commanded[i] + shift[i]
    return verdict(link, new)
