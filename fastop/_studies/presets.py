"""The paper's set-ups that both its experiments and the commands start from. Loads no NumPy."""

from typing import Any

from fastop._model.scenario import Scenario
from fastop._model.system import System

WEAK_SENSING, ACCURACY_SLOT = "the paper's weak-sensing preset", "the paper's slot-accuracy preset"
ACCURACY_VARIANCE = 1e-2  # of each part of the state


def paper_system(antennas: int, sensing_noise: float, **fields: Any) -> System:
    """The paper always has N = Nr and a₁ = a₂."""
    return System(
        tx_antennas=antennas,
        rx_antennas=antennas,
        azimuth_noise=sensing_noise,
        range_noise=sensing_noise,
        **fields,
    )


def flight_system(sensing_noise: float = 1.0) -> System:
    """Of the paper's flights; by default, with weak sensing."""
    return paper_system(64, sensing_noise, process_noise=1e-5)


def accuracy_system() -> System:
    return paper_system(16, 0.1)


def weak_sensing_flight() -> Scenario:
    """The paper's flight with weak sensing, with the default model and solver."""
    return Scenario(system=flight_system())


def accuracy_slot() -> Scenario:
    """The slot in which the paper checks its formula against Monte Carlo."""
    return Scenario(system=accuracy_system(), state_covariance=ACCURACY_VARIANCE)  # type: ignore[arg-type]
