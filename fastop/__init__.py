"""Outage probability, planning and Monte Carlo for sensing-assisted predictive beamforming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fastop._version import __version__ as __version__

if TYPE_CHECKING:
    from fastop._decibels import from_db, to_db
    from fastop._fleets.flying import fly_fleet
    from fastop._flight import fly, follow
    from fastop._lookahead import plan_flight
    from fastop._mission import Mission
    from fastop._network import Network, Station
    from fastop._outage import (
        gaussian_outside_ellipse,
        outage_gradient,
        outage_probability,
        outage_snr,
        slot_outage,
    )
    from fastop._planning import plan_rates, plan_slot
    from fastop._results import Fleet, Flight, FlightPlan, Interrupted, OutageEstimate, OutageGradient, Plan
    from fastop._simulation import simulate_flight, simulate_slot
    from fastop._sweep import sweep
    from fastop._system import System
    from fastop._tracker import Tracker
    from fastop.kernels.outage.pointwise import outage_at, outage_snr_at

__all__ = [
    "Fleet",
    "Flight",
    "FlightPlan",
    "Interrupted",
    "Mission",
    "Network",
    "OutageEstimate",
    "OutageGradient",
    "Plan",
    "Station",
    "System",
    "Tracker",
    "fly",
    "fly_fleet",
    "follow",
    "from_db",
    "gaussian_outside_ellipse",
    "outage_at",
    "outage_gradient",
    "outage_probability",
    "outage_snr",
    "outage_snr_at",
    "plan_flight",
    "plan_rates",
    "plan_slot",
    "simulate_flight",
    "simulate_slot",
    "slot_outage",
    "sweep",
    "to_db",
]

_HOMES = {
    "_decibels": ("from_db", "to_db"),
    "_fleets.flying": ("fly_fleet",),
    "_flight": ("fly", "follow"),
    "_lookahead": ("plan_flight",),
    "_mission": ("Mission",),
    "_network": ("Network", "Station"),
    "_outage": (
        "gaussian_outside_ellipse",
        "outage_gradient",
        "outage_probability",
        "outage_snr",
        "slot_outage",
    ),
    "_planning": ("plan_rates", "plan_slot"),
    "_results": ("Fleet", "Flight", "FlightPlan", "Interrupted", "OutageEstimate", "OutageGradient", "Plan"),
    "_simulation": ("simulate_flight", "simulate_slot"),
    "_sweep": ("sweep",),
    "_system": ("System",),
    "_tracker": ("Tracker",),
    "kernels.outage.pointwise": ("outage_at", "outage_snr_at"),
}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that `fastop --help` does not wait for Numba.
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"fastop.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'fastop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
