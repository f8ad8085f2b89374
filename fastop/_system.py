"""The base station, the UAV and the slot."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fastop import _scalars
from fastop._fields import Flag, check_settings, declared, setting
from fastop._options import FILTERS, GAIN_LAWS, MAX_ANTENNAS, MODELS
from fastop._scalars import non_negative, one_of, positive
from fastop.kernels.radio.link import Link, link_class

ROUNDING = 1e-12  # a sensing ratio this far past its bound is on it


def _power(name: str, value: Any) -> float:
    watts = _scalars.real(name, value)
    if watts <= 0:
        raise ValueError(
            f"{name} must be positive, in watts, not {watts:g}; this is probably in dB or dBm: "
            "convert dBm with 10 ** (dBm / 10) / 1000"
        )
    return watts


def _process_noise(name: str, value: Any) -> float | tuple[float, ...]:
    if not _scalars.is_list(value):
        return _scalars.non_negative(name, value)
    if len(value) != 2:
        raise ValueError(f"{name} must be one number or a pair (qx, qy), not {len(value)} numbers")
    return tuple(_scalars.non_negative(f"{name}[{axis}]", each) for axis, each in enumerate(value))


_antennas = _scalars.whole_within(1, MAX_ANTENNAS)


@dataclass(frozen=True, kw_only=True)
class System:
    """Fixed parameters of the link, in SI units and linear powers. docs/model.md defines each one.

    Make a variant with `dataclasses.replace(system, altitude=80)`.
    """

    transmit_power: float = setting(0.1, _power, "Power sent", unit="W", symbol="P")
    noise_power: float = setting(1e-11, _power, "Noise over the whole band", unit="W", symbol="σ²")
    wavelength: float = setting(0.01, positive, "Of the carrier", unit="m", symbol="λ")
    tx_antennas: int = setting(64, _antennas, "They shape the beam and strengthen the echo", symbol="N")
    rx_antennas: int = setting(64, _antennas, "They strengthen the echo", symbol="Nr")
    altitude: float = setting(50.0, positive, "Of the UAV above the station", unit="m", symbol="H")
    radar_cross_section: float = setting(0.2, positive, "Of the UAV", unit="m²", symbol="σ_rcs")
    symbols_per_slot: float = setting(1e4, positive, "The echo's processing gain", symbol="Ns")
    azimuth_noise: float = setting(0.7, positive, "Scales the azimuth's error", symbol="a₁")
    range_noise: float = setting(0.7, positive, "Scales the range's error", symbol="a₂")
    slot_duration: float = setting(0.02, positive, "Time between plans", unit="s", symbol="T")
    process_noise: float | tuple[float, float] = setting(
        1e-3, _process_noise, "One number, or a pair for x and y", unit="m²/s³", symbol="q"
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
        "The tracking filter; robust holds at any range",
        flag=Flag(("fly", "validate"), "|".join(FILTERS)),
    )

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
            link = self.link()
            scales = (link.peak_snr, link.max_snr, link.azimuth_precision, link.range_precision)
        except ArithmeticError:
            scales = (0.0, 0.0, 0.0, 0.0)
        if not all(1e-60 < scale < 1e60 for scale in scales):
            raise ValueError(
                "transmit_power, noise_power, wavelength, altitude and the sensing noises give an SNR "
                "or an echo gain outside 1e-60 to 1e60; check that they are in SI units"
            )

    @property
    def snr_scale(self) -> float:
        """S: the SNR per unit beam gain at 1 m."""
        return self.transmit_power * (self.wavelength / (4 * math.pi)) ** 2 / self.noise_power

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
        """The constants that compiled kernels take in place of a `System`, for one outage model."""
        return self._links[_scalars.option("model", model, MODELS)]

    @cached_property
    def _links(self) -> dict[str, Link]:
        noise = self.process_noise
        noise_x, noise_y = noise if isinstance(noise, tuple) else (noise, noise)
        delay_share = self.beam_update_delay / self.slot_duration
        link = Link(
            antennas=float(self.tx_antennas),
            peak_snr=self.snr_scale * self.tx_antennas,
            altitude=self.altitude,
            gain_exponent=2.0 if self.gain_law == "power" else 1.0,
            azimuth_precision=self.echo_gain / self.azimuth_noise**2,
            range_precision=self.echo_gain / self.range_noise**2,
            slot_duration=self.slot_duration,
            process_noise_x=noise_x,
            process_noise_y=noise_y,
            reach=self.max_speed * self.slot_duration,
            min_y=self.min_y,
            min_ratio=self.min_sensing_ratio,
            max_ratio=max(min(self.max_sensing_ratio, 1 - delay_share), self.min_sensing_ratio),
            delay_share=delay_share,
            max_snr=self.max_snr,
        )
        return {model: link_class(model, self.filter)(*link) for model in MODELS}


# The fields of release 0.1, which every stored file has. A later one may be absent, and takes its default.
FIRST_FIELDS = tuple(declared(System))[:18]


def link_of(system: Any, model: str = "exact") -> Link:
    """`system.link(model)` for an argument that may not be a `System`."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a fastop.System, not {type(system).__name__}")
    return system.link(model)
