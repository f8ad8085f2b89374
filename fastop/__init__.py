"""Outage probability, planning and Monte Carlo for sensing-assisted predictive beamforming."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from fastop._version import __version__ as __version__

if TYPE_CHECKING:
    from fastop._checks.decibels import from_db as from_db
    from fastop._checks.decibels import to_db as to_db
    from fastop._flight.fleets.flying import fly_fleet as fly_fleet
    from fastop._flight.flying import fly as fly
    from fastop._flight.following import follow as follow
    from fastop._flight.tracker import Tracker as Tracker
    from fastop._model.conditions import Certificate as Certificate
    from fastop._model.conditions import Conditions as Conditions
    from fastop._model.layout import hexagonal_grid as hexagonal_grid
    from fastop._model.mission import Mission as Mission
    from fastop._model.network import Network as Network
    from fastop._model.network import Station as Station
    from fastop._model.system import System as System
    from fastop._montecarlo.certifying import certify as certify
    from fastop._montecarlo.replaying import simulate_flight as simulate_flight
    from fastop._montecarlo.simulation import simulate_slot as simulate_slot
    from fastop._montecarlo.simulator import Simulator as Simulator
    from fastop._outage.pointwise import gaussian_outside_ellipse as gaussian_outside_ellipse
    from fastop._outage.pointwise import outage_gradient as outage_gradient
    from fastop._outage.pointwise import outage_probability as outage_probability
    from fastop._outage.pointwise import outage_snr as outage_snr
    from fastop._outage.pointwise import slot_outage as slot_outage
    from fastop._planning.lookahead import plan_flight as plan_flight
    from fastop._planning.slot import plan_rates as plan_rates
    from fastop._planning.slot import plan_slot as plan_slot
    from fastop._results import Fleet as Fleet
    from fastop._results import Flight as Flight
    from fastop._results import FlightPlan as FlightPlan
    from fastop._results import Interrupted as Interrupted
    from fastop._results import OutageEstimate as OutageEstimate
    from fastop._results import OutageGradient as OutageGradient
    from fastop._results import Plan as Plan
    from fastop._studies.running import run as run
    from fastop._studies.sweeps import sweep as sweep
    from fastop.kernels.outage.plane.pointwise import outage_at as outage_at
    from fastop.kernels.outage.plane.pointwise import outage_snr_at as outage_snr_at

_HOMES = {
    "_checks.decibels": "from_db to_db",
    "_flight.fleets.flying": "fly_fleet",
    "_flight.flying": "fly",
    "_flight.following": "follow",
    "_flight.tracker": "Tracker",
    "_model.conditions": "Certificate Conditions",
    "_model.layout": "hexagonal_grid",
    "_model.mission": "Mission",
    "_model.network": "Network Station",
    "_model.system": "System",
    "_montecarlo.certifying": "certify",
    "_montecarlo.simulator": "Simulator",
    "_montecarlo.replaying": "simulate_flight",
    "_montecarlo.simulation": "simulate_slot",
    "_outage.pointwise": "gaussian_outside_ellipse outage_gradient outage_probability outage_snr slot_outage",
    "_planning.lookahead": "plan_flight",
    "_planning.slot": "plan_rates plan_slot",
    "_results": "Fleet Flight FlightPlan Interrupted OutageEstimate OutageGradient Plan",
    "_studies.running": "run",
    "_studies.sweeps": "sweep",
    "kernels.outage.plane.pointwise": "outage_at outage_snr_at",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    # Names load on first use, so that `fastop --help` does not wait for the numerical packages.
    if name in ("files", "paper", "plots"):
        return import_module(f"fastop.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fastop' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"fastop.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


class _FormerHome(ModuleType):
    """Where pickles made by releases 0.1 and 0.2 look for a class."""

    def __getattr__(self, name: str) -> Any:
        return getattr(__getattr__("files"), name) if name in ("Scenario", "Uav") else __getattr__(name)


for _name in "mission", "network", "scenario", "system", "tracker":
    sys.modules[f"fastop._{_name}"] = _FormerHome(f"fastop._{_name}")
