"""What the interface returns."""

from fastop._results.estimates import Interrupted, OutageEstimate
from fastop._results.flights import Fleet, Flight
from fastop._results.plans import FlightPlan, OutageGradient, Plan

__all__ = ["Fleet", "Flight", "FlightPlan", "Interrupted", "OutageEstimate", "OutageGradient", "Plan"]
