"""Outage probability by each model, and its inverse."""

MODELS = ("exact", "taylor")  # `models.py` says what each one is
