"""Scenarios, tracks, results and checkpoints, in and out."""

from fastop._model.scenario import Scenario, Uav
from fastop.files.checkpoint import Checkpoint
from fastop.files.results import load_flight, save_flight
from fastop.files.scenario_toml import read_scenario, write_scenario
from fastop.files.tracks.reader import Track, read_track, write_track

__all__ = [
    "Checkpoint",
    "Scenario",
    "Track",
    "Uav",
    "load_flight",
    "read_scenario",
    "read_track",
    "save_flight",
    "write_scenario",
    "write_track",
]
