"""The patterns of one antenna element. Each module here is one, under the name that a `Station` takes:

    PEAK_GAIN            E_max, linear
    field(direction)     √(E / E_max) towards (u, v, w), and d times the gradient of its log; no branches
    most_rise(turn)      a bound on the factor by which that grows as the direction turns by this angle

`element.py` chooses among them.
"""

from pkgutil import iter_modules

ELEMENTS = tuple(sorted((each.name for each in iter_modules(__path__)), key=lambda name: name != "isotropic"))
