"""The base station, the UAV and the slot."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from fastop import _scalars
from fastop._options import GAIN_LAWS, MAX_ANTENNAS, MODELS
from fastop.kernels.radio.link import ExactLink, Link, TaylorLink

ROUNDING = 1e-12  # a sensing ratio this far past its bound is on it


@dataclass(frozen=True, kw_only=True)
class System:
    """Fixed parameters of the link, in SI units and linear powers. docs/model.md defines each one.

    Make a variant with `dataclasses.replace(system, altitude=80)`.
    """

    transmit_power: float = 0.1
    noise_power: float = 1e-11
    wavelength: float = 0.01
    tx_antennas: int = 64
    rx_antennas: int = 64
    altitude: float = 50.0
    radar_cross_section: float = 0.2
    symbols_per_slot: float = 1e4
    azimuth_noise: float = 0.7
    range_noise: float = 0.7
    slot_duration: float = 0.02
    process_noise: float | tuple[float, float] = 1e-3
    max_speed: float = 30.0
    min_y: float = 1.0
    min_sensing_ratio: float = 0.1
    max_sensing_ratio: float = 1.0
    gain_law: str = "amplitude"
    beam_update_delay: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            check = _CHECKS.get(field.name, _scalars.positive)
            object.__setattr__(self, field.name, check(field.name, getattr(self, field.name)))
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
        return {"taylor": TaylorLink(*link), "exact": ExactLink(*link)}


def link_of(system: Any, model: str = "exact") -> Link:
    """`system.link(model)` for an argument that may not be a `System`."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a fastop.System, not {type(system).__name__}")
    return system.link(model)


def _power(name: str, value: Any) -> float:
    watts = _scalars.real(name, value)
    if watts <= 0:
        raise ValueError(
            f"{name} must be positive, in watts, not {watts:g}; this is probably in dB or dBm: "
            "convert dBm with 10 ** (dBm / 10) / 1000"
        )
    return watts


def _antennas(name: str, value: Any) -> int:
    return _scalars.whole(name, value, 1, MAX_ANTENNAS)


def _process_noise(name: str, value: Any) -> float | tuple[float, ...]:
    if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) == 0:
        return _scalars.non_negative(name, value)
    if len(value) != 2:
        raise ValueError(f"{name} must be one number or a pair (qx, qy), not {len(value)} numbers")
    return tuple(_scalars.non_negative(f"{name}[{axis}]", each) for axis, each in enumerate(value))


_CHECKS: dict[str, Any] = {
    "transmit_power": _power,
    "noise_power": _power,
    "tx_antennas": _antennas,
    "rx_antennas": _antennas,
    "process_noise": _process_noise,
    "min_y": _scalars.non_negative,
    "beam_update_delay": _scalars.non_negative,
    "gain_law": lambda name, value: _scalars.option(name, value, GAIN_LAWS),
}
