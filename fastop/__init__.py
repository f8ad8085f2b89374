"""Outage probability, planning and Monte Carlo for sensing-assisted predictive beamforming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fastop._version import __version__ as __version__

if TYPE_CHECKING:
    from fastop._flight import fly, follow
    from fastop._outage import gaussian_outside_ellipse, outage_probability, outage_snr, slot_outage
    from fastop._planning import plan_rates, plan_slot
    from fastop._results import Flight, Interrupted, OutageEstimate, Plan
    from fastop._simulation import simulate_flight, simulate_slot
    from fastop._system import System
    from fastop._tracker import Tracker
    from fastop.kernels.outage.pointwise import outage_at, outage_snr_at

__all__ = [
    "Flight",
    "Interrupted",
    "OutageEstimate",
    "Plan",
    "System",
    "Tracker",
    "fly",
    "follow",
    "gaussian_outside_ellipse",
    "outage_at",
    "outage_probability",
    "outage_snr",
    "outage_snr_at",
    "plan_rates",
    "plan_slot",
    "simulate_flight",
    "simulate_slot",
    "slot_outage",
]

_TOPICS = (
    "_system",
    "_results",
    "_outage",
    "_planning",
    "_flight",
    "_simulation",
    "_tracker",
    "kernels.outage.pointwise",
)


def __getattr__(name: str) -> Any:
    # Names load on first use, so that `fastop --help` does not wait for Numba.
    if name in __all__:
        for topic in _TOPICS:
            found = getattr(import_module(f"fastop.{topic}"), name, None)
            if found is not None:
                globals()[name] = found
                return found
    raise AttributeError(f"module 'fastop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
