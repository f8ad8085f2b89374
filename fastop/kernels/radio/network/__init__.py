"""Planar arrays, and what every station hears of the echo."""
