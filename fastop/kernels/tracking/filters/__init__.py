"""The filters. Each module or folder here is one, under the name that a system takes. It has three kernels:

    information(link, look)           what the echo tells about position
    gains(link, look)                 a record that is the same for every trial
    shift(link, gains, innovation)    estimate − commanded position, with no branch on the innovation

A `Look` is a slot before its echo, and each geometry's `kalman.py` has its own. Only `shift` sees a
measurement, so a slot's covariance is known when it is planned.

One module serves both geometries, and can build on `kalman.ekf`. A filter that needs more of them is a folder
with `plane.py` and `network.py`. In the plane it may add `information_slopes`, to save finite differences.
On a network it may add `weigh_each`, a vector form for replays under conditions.
"""

from pkgutil import iter_modules

FILTERS = tuple(dict.fromkeys(["ekf", "ukf", *(each.name for each in iter_modules(__path__))]))  # plain first
