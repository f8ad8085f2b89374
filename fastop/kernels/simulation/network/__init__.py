"""Trials on a network."""
