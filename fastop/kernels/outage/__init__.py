"""Outage probability by each model, and its inverse."""
