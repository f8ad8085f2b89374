"""Stations with planar arrays, round a UAV that flies in three dimensions."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

from fastop._checks import scalars, units
from fastop._checks.fields import check_settings, public, same_as, setting
from fastop._checks.options import ELEMENTS, MAX_ANTENNAS, MAX_STATIONS, MODELS
from fastop._checks.scalars import non_negative, one_of, real, vector
from fastop._model.system import Radio, System, process_noise_on, takes_carrier_frequency
from fastop.kernels.radio.link import NetworkLink, link_class

_WIDEST_SPACING = 10.0  # wavelengths
_FARTHEST = 1e9  # m
_ROUNDED_ANGLE = 1e-3  # rad; 1.571 is a right angle

_station = partial(setting, table="station")
_network = partial(setting, table="network")
_shared = partial(same_as, System, table="network")


def _place(name: str, value: Any) -> tuple[float, ...]:
    position = vector("x", "y", "z")(name, value)
    if max(map(abs, position)) > _FARTHEST:
        raise ValueError(f"{name} must be in metres, within {_FARTHEST:g} of the origin, not {value!r}")
    return position


def _elements(name: str, value: Any) -> tuple[int, ...]:
    if not scalars.is_list(value) or len(value) != 2:
        raise ValueError(f"{name} must be a pair such as (8, 8), or (64, 1) for a line, not {value!r}")
    counts = tuple(scalars.whole(f"{name}[{axis}]", each, 1, MAX_ANTENNAS) for axis, each in enumerate(value))
    scalars.whole(f"the number of {name}", math.prod(counts), 1, MAX_ANTENNAS)
    return counts


def _spacing(name: str, value: Any) -> tuple[float, ...]:
    pair = vector("along e1", "along e2")(name, value) if scalars.is_list(value) else (real(name, value),) * 2
    if not all(0 < each <= _WIDEST_SPACING for each in pair):
        raise ValueError(f"{name} is in wavelengths, above 0 and at most {_WIDEST_SPACING:g}, not {value!r}")
    return pair


def _angle_within(limit: float, words: str) -> Any:
    def check(name: str, value: Any) -> float:
        angle = units.radians(name, value)
        if abs(angle) <= limit + _ROUNDED_ANGLE:
            return angle
        if isinstance(value, str):
            raise ValueError(f"{name} must be within ±{math.degrees(limit):g} degrees, not {value!r}")
        raise ValueError(
            f"{name} = {angle:g} is probably in degrees: give radians, within ±{words}, "
            f'or the text "{angle:g} deg"'
        )

    return check


def _flattened(value: Any) -> list[float]:
    return [leaf for each in value for leaf in _flattened(each)] if isinstance(value, tuple) else [value]


@public()
@dataclass(frozen=True)
class Station:
    """One base station of a `Network`, with planar arrays.

    position: (x, y, z) in m, with z up.
    tx_antennas, rx_antennas: the numbers of elements along the array's two edges; (N, 1) is a line.
    spacing: between elements, in wavelengths; one number, or one for each edge.
    azimuth, elevation: where the array faces, anticlockwise from +x and up from level, in radians or as text
        such as "10 deg". By default it faces straight up.
    element: each element's pattern, "isotropic" or "3gpp".

    >>> fastop.Station((0, 0, 25), tx_antennas=(16, 4), elevation="10 deg", element="3gpp").position
    (0.0, 0.0, 25.0)
    """

    position: tuple[float, ...] = _station((0.0, 0.0, 0.0), _place, "[x, y, z]; z is up", unit="m")
    tx_antennas: tuple[int, ...] = _station(
        (8, 8), _elements, "Along e₁ and e₂; [N, 1] is a linear array", symbol="N₁, N₂"
    )
    rx_antennas: tuple[int, ...] = _station((8, 8), _elements, "Likewise", symbol="M₁, M₂")
    spacing: tuple[float, ...] = _station(
        (0.5, 0.5), _spacing, "Between elements", unit="wavelengths", symbol="s₁, s₂"
    )
    azimuth: float = _station(
        0.0, _angle_within(math.tau, "2π"), "Of the boresight, anticlockwise from +x", unit="rad", symbol="α"
    )
    elevation: float = _station(
        math.pi / 2,
        _angle_within(math.pi / 2, "π/2"),
        "Of the boresight, up from level",
        unit="rad",
        symbol="β",
        shown="π/2",
    )
    element: str = _station("isotropic", one_of(ELEMENTS), 'Or "3gpp": TR 38.901, Table 7.3-1')

    def __post_init__(self) -> None:
        check_settings(self)

    def _row(self, snr_scale: float) -> list[float]:
        """Its row of `NetworkLink.stations`."""
        from fastop.kernels.radio.network.element import CODES, PATTERNS  # it loads NumPy
        from fastop.kernels.radio.network.panel import Panel

        (cos_a, sin_a), (cos_b, sin_b) = ((math.cos(x), math.sin(x)) for x in (self.azimuth, self.elevation))
        kind = ELEMENTS.index(self.element)
        lighting = PATTERNS[kind].PEAK_GAIN * math.prod(self.tx_antennas)
        axes = zip(self.spacing, self.rx_antennas, strict=True)
        fields: dict[str, Any] = {
            "position": self.position,
            "frame": (
                (-sin_a, cos_a, 0),
                (-sin_b * cos_a, -sin_b * sin_a, cos_b),
                (cos_a * cos_b, sin_a * cos_b, sin_b),
            ),
            "antennas": self.tx_antennas,
            "spacing": self.spacing,
            "element": CODES[kind],
            "peak_snr": snr_scale * lighting,
            "lighting": lighting,
            "listening": PATTERNS[kind].PEAK_GAIN * math.prod(self.rx_antennas),
            "sharpness": tuple((math.tau * s) ** 2 * (m * m - 1) / 6 for s, m in axes),
        }
        return _flattened(Panel(**fields))


def _stations(value: Any) -> tuple[Station, ...]:
    stations = (value,) if isinstance(value, Station) else value
    scalars.refuse_too_many("stations", stations, MAX_STATIONS)
    if not isinstance(stations, list | tuple) or not all(isinstance(each, Station) for each in stations):
        raise TypeError(f"stations must be a list of fastop.Station, not {value!r}")
    if not stations:
        raise ValueError("stations is empty: a network needs at least one station")
    return tuple(stations)


def _bandwidth(name: str, value: Any) -> float:
    bandwidth = units.hertz(name, value)
    if bandwidth < 1e3:
        raise ValueError(f'{name} of {bandwidth:g} Hz is below 1 kHz; give hertz, or text such as "100 MHz"')
    return bandwidth


@public()
@takes_carrier_frequency
@dataclass(frozen=True, kw_only=True, repr=False)
class Network(Radio):
    """The physical model: stations with planar arrays, and a UAV at any altitude.

    stations: a list of `Station`.
    bandwidth: for ranging, in Hz or as text such as "100 MHz". `noise_power` does not follow it.
    min_altitude, max_altitude: plans keep z between these, in m.
    min_distance: and keep this far from every station, in m.
    transmit_power, noise_power, wavelength, carrier_frequency, rician_k: as in `System`.
    radar_cross_section, symbols_per_slot, filter, process_noise, max_speed: as in `System`.
    slot_duration, min_sensing_ratio, max_sensing_ratio, beam_update_delay: as in `System`.

    It goes wherever a `System` does, with positions [x, y, z] and states [x, vx, y, vy, z, vz].
    In each slot one station serves and lights the UAV, and every station's echo goes into one filter.

    >>> stations = [fastop.Station((-60, 0, 10)), fastop.Station((60, 0, 10))]
    >>> fastop.Network(stations=stations, bandwidth="400 MHz").bandwidth
    400000000.0
    """

    axes: ClassVar[int] = 3
    _TABLE: ClassVar[str] = "network"

    stations: tuple[Station, ...] = (Station(),)
    bandwidth: float = _network(
        1e8, _bandwidth, "For ranging; noise_power does not follow it", unit="Hz", symbol="B"
    )
    min_altitude: float = _network(30.0, real, "Plans keep z at or above this", unit="m")
    max_altitude: float = _network(120.0, real, "And at or below this", unit="m")
    min_distance: float = _network(10.0, non_negative, "And this far from every station", unit="m")
    transmit_power: float = _shared("transmit_power")
    noise_power: float = _shared("noise_power")
    wavelength: float = _shared("wavelength")
    radar_cross_section: float = _shared("radar_cross_section")
    symbols_per_slot: float = _shared("symbols_per_slot")
    slot_duration: float = _shared("slot_duration")
    process_noise: float | tuple[float, ...] = _shared(
        "process_noise", check=process_noise_on("x", "y", "z"), meaning="One number, or three for x, y and z"
    )
    max_speed: float = _shared("max_speed")
    min_sensing_ratio: float = _shared("min_sensing_ratio")
    max_sensing_ratio: float = _shared("max_sensing_ratio")
    beam_update_delay: float = _shared("beam_update_delay")
    filter: str = _shared("filter")
    rician_k: float = _shared("rician_k")

    def __post_init__(self) -> None:
        object.__setattr__(self, "stations", _stations(self.stations))
        super().__post_init__()
        if self.min_altitude > self.max_altitude:
            raise ValueError(
                f"min_altitude of {self.min_altitude:g} m is above max_altitude of {self.max_altitude:g} m"
            )

    @property
    def _listed_stations(self) -> tuple[Station, ...]:
        return self.stations

    def _scales(self) -> tuple[float, ...]:
        return self.snr_scale, self._link.angle_precision, self._link.range_precision

    def link(self, model: str = "exact") -> NetworkLink:
        """The constants that compiled kernels take in place of a `Network`."""
        if scalars.option("model", model, MODELS) != "exact":
            raise ValueError(
                f"the model {model!r} expands the beam of the paper's plane, so it needs a System; "
                "with a Network, use 'exact'"
            )
        return self._link

    @cached_property
    def _link(self) -> NetworkLink:
        import numpy as np  # the command line lists the settings without it

        echo = self.snr_scale * self.symbols_per_slot * self.radar_cross_section / (4 * math.pi)
        return link_class("network", self.filter, self.rician_k < math.inf)(
            stations=np.array([each._row(self.snr_scale) for each in self.stations], float),
            angle_precision=echo,
            range_precision=echo * 2 * (math.pi * self.bandwidth / units.SPEED_OF_LIGHT) ** 2 / 3,
            min_altitude=self.min_altitude,
            max_altitude=self.max_altitude,
            min_distance=self.min_distance,
            max_snr=math.inf,
            **self._shared_constants(),
        )


AnySystem = System | Network


def checked_station_index(system: AnySystem, station: Any) -> int:
    count = len(system._listed_stations) or 1
    if type(station) is not int:
        station = scalars.whole("station", station, -(2**62), 2**62)
    if not 0 <= station < count:
        has = f"the network's {count} are 0 to {count - 1}" if count > 1 else "there is only station 0"
        raise ValueError(f"station {station} is out of range: {has}")
    return station
