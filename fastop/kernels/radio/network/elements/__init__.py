"""The patterns of one antenna element. Each module here is one, under the name that a `Station` takes:

    PEAK_GAIN                 E_max, linear
    field(direction)          √(E / E_max) towards (u, v, w), and d times the gradient of its log; no branches
    bounds(direction, turn)   within this angle of the direction: the least field, the most, and the largest
                              second derivative of its log in 1/rad², which is infinite at a crease or a pole

`element.py` chooses among them.
"""

from pkgutil import iter_modules

ELEMENTS = tuple(sorted((each.name for each in iter_modules(__path__)), key=lambda name: name != "isotropic"))
