"""A cellular layout: sites on a hexagonal grid, with three sectors each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fastop._checks import scalars
from fastop._checks.fields import check_settings, setting
from fastop._model.network import Station

TABLE = "hexagonal_grid"
PANEL_KEYS = ("tx_antennas", "rx_antennas", "spacing", "elevation", "element")  # the same in every sector

_BORESIGHTS = (30, 150, 270)  # degrees; each faces a neighbouring site
_MOST_RINGS = 2  # a third would have more sectors than a network can
# To the six neighbours, anticlockwise from 30°, in columns across and in site distances up.
_STEPS = ((1, 0.5), (0, 1.0), (-1, 0.5), (-1, -0.5), (0, -1.0), (1, -0.5))
_NORTH = 2  # the site at (0, site_distance)

_layout = partial(setting, table=TABLE)


@dataclass(frozen=True)
class Layout:
    """Where the sites are. A network keeps only its stations, and `_layout_of` reads this back from them."""

    rings: int = _layout(
        1, scalars.whole_within(0, _MOST_RINGS), "Round the middle site: 0, 1 or 2, for 1, 7 or 19 sites"
    )
    site_distance: float = _layout(500.0, scalars.positive, "Between neighbouring sites", unit="m")
    site_height: float = _layout(25.0, scalars.non_negative, "Of every array", unit="m")

    def __post_init__(self) -> None:
        check_settings(self)

    def stations(self, sectors: Sequence[Station]) -> tuple[Station, ...]:
        """These sectors at every site."""
        places = [(0, 0.0)]
        for ring in range(1, self.rings + 1):
            for side, (across, up) in enumerate(_STEPS):
                along = _STEPS[(side + 2) % len(_STEPS)]
                places += [(ring * across + n * along[0], ring * up + n * along[1]) for n in range(ring)]
        width = self.site_distance * math.sqrt(3) / 2
        return tuple(
            replace(sector, position=(across * width, up * self.site_distance, self.site_height))
            for across, up in places
            for sector in sectors
        )


def hexagonal_grid(
    rings: int = Layout.rings,
    *,
    site_distance: float = Layout.site_distance,
    site_height: float = Layout.site_height,
    tx_antennas: Sequence[int] = Station.tx_antennas,
    rx_antennas: Sequence[int] = Station.rx_antennas,
    spacing: float | Sequence[float] = Station.spacing,
    elevation: float | str = 0.0,
    element: str = "3gpp",
) -> tuple[Station, ...]:
    """The stations of a cellular network: sites on a hexagonal grid, with three sectors each.

    rings: round the site at the origin; 0, 1 or 2, for 1, 7 or 19 sites.
    site_distance, site_height: between neighbouring sites, and of their arrays, in m.
    tx_antennas, rx_antennas, spacing, elevation, element: of every sector, as in `Station`. A downtilt is a
        negative elevation.

    Site k has stations 3k to 3k + 2, which face 30°, 150° and 270°. Each ring runs anticlockwise from 30°.

    >>> len(fastop.Network(stations=fastop.hexagonal_grid(2, elevation="-6 deg")).stations)
    57
    """
    panel: dict[str, Any] = {
        "tx_antennas": tx_antennas,
        "rx_antennas": rx_antennas,
        "spacing": spacing,
        "elevation": elevation,
        "element": element,
    }
    sectors = [Station(azimuth=math.radians(each), **panel) for each in _BORESIGHTS]
    return Layout(rings, site_distance, site_height).stations(sectors)


def _layout_of(stations: tuple[Station, ...]) -> Layout | None:
    count = len(_BORESIGHTS)
    distance = (
        stations[_NORTH * count].position[1] if len(stations) > _NORTH * count else Layout.site_distance
    )
    height = stations[0].position[2]
    if len(stations) < count or distance <= 0 or height < 0:
        return None
    layouts = (Layout(rings, distance, height) for rings in range(_MOST_RINGS + 1))
    return next((each for each in layouts if each.stations(stations[:count]) == stations), None)


def laid_out_again(stations: tuple[Station, ...], changes: dict[str, Any]) -> tuple[Station, ...]:
    """A grid's stations, with some fields of its `Layout` changed."""
    if (layout := _layout_of(stations)) is None:
        raise ValueError(f"{next(iter(changes))} needs a [{TABLE}] whose sites are all alike")
    changed = replace(layout, **changes)
    if changed.rings and not layout.rings and "site_distance" not in changes:
        raise ValueError("a grid of one site has no distance between sites, so give site_distance with rings")
    return changed.stations(stations[: len(_BORESIGHTS)])
