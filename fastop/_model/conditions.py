"""What a replay adds to the planner's world, and the record of one that certified a flight."""

import contextlib
import json
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from fastop._checks import scalars
from fastop._checks.fields import check_settings, public, setting
from fastop._checks.options import MAX_SEED, MAX_TRIALS
from fastop._model.network import Network

_WIDEST_SPREAD = 30.0  # dB; real targets have under 10
_MOST_OVERSAMPLING = 1 << 20
_LARGEST_CELL = 1e9  # m

_condition = partial(setting, table="conditions")


def _within(least: float, most: float, hint: str = "", *, above: bool = False) -> Any:
    def check(name: str, value: Any) -> float:
        number = scalars.real(name, value)
        if not least <= number <= most or (above and number == least):
            lower = f"above {least:g} and at most" if above else f"from {least:g} to"
            raise ValueError(f"{name} must be {lower} {most:g}{hint}, not {value!r}")
        return number

    return check


def _spread(name: str, value: Any) -> Any:
    if isinstance(value, str) and value.endswith("dB"):
        with contextlib.suppress(ValueError):
            value = float(value.removesuffix("dB"))
    return _within(0, _WIDEST_SPREAD, " dB")(name, value)


def _truth(name: str, value: Any) -> bool:
    if not (isinstance(value, bool) or type(value).__name__ in ("bool", "bool_")):  # or NumPy's
        raise TypeError(f"{name} must be true or false, not {value!r}")
    return bool(value)


@public()
@dataclass(frozen=True)
class Conditions:
    """What the planners leave out, for `simulate_flight`, `certify` and `Simulator` on a `Network`.

    aimed_echo: whether the echo gets the gain that the beam really has on the UAV, and not its peak.
    false_alarm: the chance that noise alone is detected, which sets the threshold; 1 hears every echo.
    rcs_spread_db: the deviation of the radar cross-section, which is log-normal and keeps its mean.
    doppler: whether stations also measure the rate of the path's length.
    known_path: if False, the UAV flies its positions exactly, and stations predict it from its past alone.
    codebook: if given, beams lie on a DFT grid that is oversampled this many times.
    load: the chance that each other station transmits in a slot, to a user on the ground.
    cell_radius: how far from its station that user can be, in m.
    evm: the transmitter's error vector, as a fraction; it caps the SINR at 1/evm².

    >>> fastop.Conditions(load=0.1, codebook=4).false_alarm
    1e-06
    """

    aimed_echo: bool = _condition(True, _truth, "The echo gets the gain that the beam really has on the UAV")
    false_alarm: float = _condition(
        1e-6, _within(0, 1, above=True), "Sets the threshold of detection; 1 hears everything"
    )
    rcs_spread_db: float = _condition(0.0, _spread, "Log-normal spread of the cross-section", unit="dB")
    doppler: bool = _condition(False, _truth, "Stations also measure the rate of the path's length")
    known_path: bool = _condition(True, _truth, "If false, stations predict the UAV from its past alone")
    codebook: int | None = _condition(
        None,
        scalars.whole_within(1, _MOST_OVERSAMPLING),
        "Beams lie on a DFT grid, oversampled this often",
        shown="none",
    )
    load: float = _condition(
        0.0, _within(0, 1, ", as a fraction"), "The chance that each other station transmits"
    )
    cell_radius: float = _condition(
        300.0, _within(0, _LARGEST_CELL, " m", above=True), "How far away its ground user can be", unit="m"
    )
    evm: float = _condition(
        0.0,
        _within(0, 1, ", such as 0.035 for 3.5 %"),
        "The transmitter's error vector; caps the SINR at 1/evm²",
    )

    def __post_init__(self) -> None:
        check_settings(self)


def checked_conditions(conditions: Any, system: Any) -> Conditions | None:
    if conditions is not None:
        scalars.instance("conditions", conditions, Conditions)
        if not isinstance(system, Network):
            raise ValueError(
                "conditions apply to a Network, and a System is the paper's model; describe the station "
                "as a Network, such as Network(stations=[Station(tx_antennas=(64, 1), rx_antennas=(64, 1))])"
            )
    return conditions


def world_of(conditions: Conditions, network: Any) -> Any:
    """As kernels take them."""
    from fastop.kernels.radio.network.conditions import World  # it loads NumPy

    return World(
        aimed_echo=conditions.aimed_echo,
        known_path=conditions.known_path,
        threshold=abs(math.log(conditions.false_alarm)),
        spread=conditions.rcs_spread_db * math.log(10) / 10,
        rate_precision=conditions.doppler
        * 2
        * (math.pi * network.slot_duration / network.wavelength) ** 2
        / 3,
        codebook=float(conditions.codebook or 0),
        load=conditions.load,
        cell_radius=conditions.cell_radius,
        distortion=conditions.evm**2,
    )


@public()
@dataclass(frozen=True)
class Certificate:
    """How a flight's targets were certified, as `Flight.certificate`.

    trials, confidence, seed, conditions: as given to `certify`.

    >>> flight = fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20)
    >>> fastop.certify(flight, trials=1000).certificate
    Certificate(trials=1000, confidence=0.95, seed=0, conditions=None)
    """

    trials: int
    confidence: float
    seed: int
    conditions: Conditions | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "trials", scalars.whole("trials", self.trials, 1, MAX_TRIALS))
        object.__setattr__(self, "confidence", scalars.real("confidence", self.confidence))
        object.__setattr__(self, "seed", scalars.whole("seed", self.seed, 0, MAX_SEED))
        if not 0 < self.confidence < 1:
            raise ValueError(f"confidence must be between 0 and 1, such as 0.95, not {self.confidence:g}")


def certificate_from_json(name: str, text: Any) -> Certificate | None:
    try:
        if (content := json.loads(text)) is None:
            return None
        conditions = content.pop("conditions")
        return Certificate(**content, conditions=None if conditions is None else Conditions(**conditions))
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not a certificate in JSON: {error}") from None
