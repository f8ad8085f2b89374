"""Where the base station stands, and which way its array points."""

import math

import numpy as np

from fastop._checks.arrays import Floats

EAST = 90.0


def to_array_frame(east: Floats, north: Floats, heading: float) -> Floats:
    """x lies along the compass bearing `heading`, and y a quarter turn anticlockwise from it."""
    turn = math.radians(EAST - heading)
    cos, sin = math.cos(turn), math.sin(turn)
    return np.column_stack([cos * east + sin * north, cos * north - sin * east])
