"""Recorded flights and planned routes."""
