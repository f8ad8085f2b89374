"""To and from decibels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastop._checks import arrays


def to_db(ratio: ArrayLike) -> Any:
    """10 log₁₀ of a linear ratio of powers, such as an SNR.

    ratio: 0 or more, in any shape; 0 gives −inf. Watts give dBW, which is dBm less 30.

    >>> fastop.to_db([1, 100])
    array([ 0., 20.])
    """
    values = arrays.floats("ratio", ratio)
    arrays.refuse("ratio", values < 0, values, "is negative, so it may be in dB already")
    with np.errstate(divide="ignore"):
        return 10 * np.log10(values)


def from_db(decibels: ArrayLike) -> Any:
    """The linear ratio of powers for a number of decibels.

    decibels: in any shape. dBW gives watts, and dBm milliwatts.

    >>> fastop.from_db([0, 20])
    array([  1., 100.])
    """
    with np.errstate(over="ignore"):
        return 10 ** (arrays.floats("decibels", decibels) / 10)
