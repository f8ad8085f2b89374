"""The base station, the UAV and the slot."""

import inspect
import math
import numbers
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, TypeVar

from fastop._checks import scalars, units
from fastop._checks.fields import Check, Flag, check_settings, declared, public, setting
from fastop._checks.options import FILTERS, GAIN_LAWS, MAX_ANTENNAS, MODELS
from fastop._checks.scalars import non_negative, one_of, positive
from fastop.kernels.radio.link import Link, link_class

Owner = TypeVar("Owner")

ROUNDING = 1e-12  # a sensing ratio this far past its bound is on it


def _power(name: str, value: Any) -> float:
    watts = scalars.real(name, units.watts(name, value))
    if watts <= 0:
        raise ValueError(
            f"{name} must be positive, in watts, not {watts:g}; this is probably in dB or dBm: "
            'write it as text, such as "-80 dBm", or convert it with 10 ** (dBm / 10) / 1000'
        )
    return watts


def _cross_section(name: str, value: Any) -> float:
    area = scalars.real(name, units.square_metres(name, value))
    if area < 0:
        raise ValueError(
            f'{name} must be positive, in m², not {area:g}; write decibels as text, such as "{area:g} dBsm"'
        )
    return positive(name, area)


def process_noise_on(*axes: str) -> Check:
    def check(name: str, value: Any) -> float | tuple[float, ...]:
        if not scalars.is_list(value):
            return non_negative(name, value)
        if len(value) != len(axes):
            each_axis = f"{'a pair' if len(axes) == 2 else 'three'} (q{', q'.join(axes)})"
            raise ValueError(f"{name} must be one number or {each_axis}, not {len(value)} numbers")
        return tuple(non_negative(f"{name}[{axis}]", each) for axis, each in enumerate(value))

    return check


def _rician_k(name: str, value: Any) -> float:
    value = units.ratio(name, value)
    scalars.refuse_unit(name, value)
    if not scalars.is_list(value) and value == math.inf:
        return math.inf
    if not scalars.is_list(value) and isinstance(value, numbers.Real) and not float(value) >= 0:
        raise ValueError(
            f"{name} must be 0 or more, or infinity for no fading, not {value}: it is linear, "
            'so write a value in decibels as text, such as "-3 dB"'
        )
    return scalars.real(name, value)


def takes_carrier_frequency(owner: type[Owner]) -> type[Owner]:
    """Let a dataclass take `carrier_frequency` in place of its `wavelength`."""
    initialise = owner.__init__

    def with_frequency(self: Any, *args: Any, carrier_frequency: Any = None, **values: Any) -> None:
        if carrier_frequency is not None:
            # `dataclasses.replace` passes every field, the old wavelength among them.
            if "wavelength" in values and len(values) < len(fields(self)):
                raise ValueError("give wavelength or carrier_frequency, not both")
            values["wavelength"] = units.wavelength_of("carrier_frequency", carrier_frequency)
        initialise(self, *args, **values)

    signature = inspect.signature(initialise)
    extra = inspect.Parameter("carrier_frequency", inspect.Parameter.KEYWORD_ONLY, default=None)
    with_frequency.__signature__ = signature.replace(parameters=[*signature.parameters.values(), extra])  # type: ignore[attr-defined]
    owner.__init__ = with_frequency  # type: ignore[method-assign]
    return owner


class Radio:
    """What a `System` and a `Network` share."""

    axes: ClassVar[int]  # of a position
    _TABLE: ClassVar[str]  # its name in files
    transmit_power: float
    noise_power: float
    wavelength: float
    radar_cross_section: float
    symbols_per_slot: float
    slot_duration: float
    process_noise: float | tuple[float, ...]
    max_speed: float
    min_sensing_ratio: float
    max_sensing_ratio: float
    beam_update_delay: float
    filter: str
    rician_k: float

    def __post_init__(self) -> None:
        check_settings(self)
        if not self.min_sensing_ratio <= self.max_sensing_ratio <= 1:
            raise ValueError(
                "need min_sensing_ratio <= max_sensing_ratio <= 1, "
                f"not {self.min_sensing_ratio:g} and {self.max_sensing_ratio:g}"
            )
        if self.beam_update_delay > (1 + ROUNDING - self.min_sensing_ratio) * self.slot_duration:
            raise ValueError(
                f"beam_update_delay of {self.beam_update_delay:g} s leaves no room for min_sensing_ratio "
                f"in a slot of {self.slot_duration:g} s; it is in seconds"
            )
        try:
            scales = self._scales()
        except ArithmeticError:
            scales = (0.0,)
        if not all(1e-60 < scale < 1e60 for scale in scales):
            raise ValueError(
                "transmit_power, noise_power, wavelength and the settings of the echo give an SNR "
                "or an echo gain outside 1e-60 to 1e60; check that they are in SI units"
            )

    def __repr__(self) -> str:
        def shown(name: str) -> str:
            value, in_watts = getattr(self, name), name.endswith("_power")
            return f"{name}={value!r}" + (f" ({10 * math.log10(value) + 30:z.4g} dBm)" if in_watts else "")

        return f"{type(self).__name__}({', '.join(shown(each.name) for each in fields(self))})"  # type: ignore[arg-type]

    def _scales(self) -> tuple[float, ...]:
        raise NotImplementedError

    def link(self, model: str = "exact") -> Any:
        raise NotImplementedError

    @property
    def _listed_stations(self) -> tuple[Any, ...]:
        """Each `Station`. The paper's one array is described by the system itself."""
        return ()

    @property
    def carrier_frequency(self) -> float:
        """In Hz."""
        return units.SPEED_OF_LIGHT / self.wavelength

    @property
    def snr_scale(self) -> float:
        """S: the SNR per unit beam gain at 1 m."""
        return self.transmit_power * (self.wavelength / (4 * math.pi)) ** 2 / self.noise_power

    def __getstate__(self) -> dict[str, Any]:
        # A link's array that came over a network may be read-only, which would be a new type to compile for.
        return {name: value for name, value in vars(self).items() if not name.startswith("_link")}

    def _shared_constants(self) -> dict[str, Any]:
        table: Any = 0.0
        if self.rician_k < math.inf:
            from fastop.kernels.radio.fade_table import fade_table  # it loads SciPy

            table = fade_table(self.rician_k)
        noise, delay_share = self.process_noise, self.beam_update_delay / self.slot_duration
        noises = noise if isinstance(noise, tuple) else (noise,) * self.axes
        return {f"process_noise_{axis}": each for axis, each in zip("xyz", noises, strict=False)} | {
            "slot_duration": self.slot_duration,
            "reach": self.max_speed * self.slot_duration,
            "min_ratio": self.min_sensing_ratio,
            "max_ratio": max(min(self.max_sensing_ratio, 1 - delay_share), self.min_sensing_ratio),
            "delay_share": delay_share,
            "rician_k": self.rician_k,
            "fade_table": table,
        }


_antennas = scalars.whole_within(1, MAX_ANTENNAS)


@public()
@takes_carrier_frequency
@dataclass(frozen=True, kw_only=True, repr=False)
class System(Radio):
    """The paper's model: one linear array along x at the origin, and a UAV at a known altitude.

    transmit_power, noise_power: in W, or text such as "20 dBm". The noise is that of the whole band.
    wavelength, carrier_frequency: give one, in m, or in Hz or as text such as "28 GHz".
    tx_antennas, rx_antennas: the numbers of elements.
    altitude: of the UAV above the station, in m.
    radar_cross_section: of the UAV, in m² or as text such as "-12.81 dBsm".
    symbols_per_slot: the echo's processing gain.
    azimuth_noise, range_noise: factors on the standard deviations of the two measurements.
    slot_duration: in s.
    process_noise: in m²/s³; one number, or one for each axis.
    max_speed: in m/s.
    min_y: plans keep y at or above this, in m.
    min_sensing_ratio, max_sensing_ratio: bounds on the share of a slot spent sensing.
    gain_law: "amplitude", as in the paper, or "power", as for a physical array.
    beam_update_delay: from the end of sensing to the turn of the beam, in s.
    filter: "ekf", "ukf" or "robust", which keeps the outage limit far away and overhead too.
    rician_k: the data link's fading, linear or as text such as "15 dB". 0 is Rayleigh, and infinity is none.

    It is frozen and checked; make a variant with `dataclasses.replace`.

    >>> fastop.System(tx_antennas=32, transmit_power="20 dBm", carrier_frequency="28 GHz").transmit_power
    0.1
    """

    axes: ClassVar[int] = 2
    _TABLE: ClassVar[str] = "system"

    transmit_power: float = setting(0.1, _power, "Power sent", unit="W", symbol="P")
    noise_power: float = setting(1e-11, _power, "Noise over the whole band", unit="W", symbol="σ²")
    wavelength: float = setting(0.01, positive, "Of the carrier", unit="m", symbol="λ")
    tx_antennas: int = setting(64, _antennas, "They shape the beam and strengthen the echo", symbol="N")
    rx_antennas: int = setting(64, _antennas, "They strengthen the echo", symbol="Nr")
    altitude: float = setting(50.0, positive, "Of the UAV above the station", unit="m", symbol="H")
    radar_cross_section: float = setting(0.2, _cross_section, "Of the UAV", unit="m²", symbol="σ_rcs")
    symbols_per_slot: float = setting(1e4, positive, "The echo's processing gain", symbol="Ns")
    azimuth_noise: float = setting(0.7, positive, "Scales the azimuth's error", symbol="a₁")
    range_noise: float = setting(0.7, positive, "Scales the range's error", symbol="a₂")
    slot_duration: float = setting(0.02, positive, "Time between plans", unit="s", symbol="T")
    process_noise: float | tuple[float, ...] = setting(
        1e-3, process_noise_on("x", "y"), "One number, or a pair for x and y", unit="m²/s³", symbol="q"
    )
    max_speed: float = setting(30.0, positive, "Of the UAV", unit="m/s", symbol="v")
    min_y: float = setting(1.0, non_negative, "Plans keep y ≥ y₀", unit="m", symbol="y₀")
    min_sensing_ratio: float = setting(0.1, positive, "Lower bound on w")
    max_sensing_ratio: float = setting(1.0, positive, "Upper bound on w")
    gain_law: str = setting("amplitude", one_of(GAIN_LAWS), 'Or "power", as for a physical array')
    beam_update_delay: float = setting(
        0.0, non_negative, "From the end of sensing to the turn of the beam", unit="s", symbol="τ"
    )
    filter: str = setting(
        "ekf",
        one_of(FILTERS),
        "The tracking filter; robust holds far away and overhead",
        flag=Flag(("fly", "validate", "sweep"), "|".join(FILTERS)),
    )
    rician_k: float = setting(
        math.inf,
        _rician_k,
        'Fading of the data link, linear or as "15 dB"; 0 is Rayleigh',
        symbol="K",
        shown="inf",
    )

    def _scales(self) -> tuple[float, ...]:
        link = self.link()
        return link.peak_snr, link.max_snr, link.angle_precision, link.range_precision

    @property
    def echo_gain(self) -> float:
        """ρ: the gain of the radar echo over a whole slot."""
        apertures = self.symbols_per_slot * self.tx_antennas * self.rx_antennas
        return self.snr_scale * apertures * self.radar_cross_section / (4 * math.pi)

    @property
    def max_snr(self) -> float:
        """γ_max: the SNR of a perfect beam at the nearest allowed position."""
        return self.snr_scale * self.tx_antennas / (self.min_y**2 + self.altitude**2)

    def link(self, model: str = "exact") -> Link:
        """The constants that `outage_at` and `outage_snr_at` take in place of a `System`, for one `model`."""
        return self._links[scalars.option("model", model, MODELS)]

    @cached_property
    def _links(self) -> dict[str, Link]:
        link = Link(
            antennas=float(self.tx_antennas),
            peak_snr=self.snr_scale * self.tx_antennas,
            altitude=self.altitude,
            gain_exponent=2.0 if self.gain_law == "power" else 1.0,
            angle_precision=self.echo_gain / self.azimuth_noise**2,
            range_precision=self.echo_gain / self.range_noise**2,
            min_y=self.min_y,
            max_snr=self.max_snr,
            **self._shared_constants(),
        )
        return {model: link_class(model, self.filter, self.rician_k < math.inf)(*link) for model in MODELS}


# The fields of release 0.1, which every stored file has. A later one may be absent, and takes its default.
FIRST_FIELDS = tuple(declared(System))[:18]


def checked_system(system: Any) -> Any:
    if not isinstance(system, Radio):
        raise TypeError(f"system must be a fastop.System or a fastop.Network, not {type(system).__name__}")
    return system


def link_of(system: Any, model: str = "exact") -> Any:
    """`system.link(model)` for an argument that may be neither a `System` nor a `Network`."""
    if type(system) is System and type(model) is str and model in MODELS:  # a tenth of a single OP's time
        return system._links[model]
    return checked_system(system).link(model)
