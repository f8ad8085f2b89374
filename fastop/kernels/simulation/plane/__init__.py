"""Trials in the plane."""
