"""Run a scenario, or sweep it."""
