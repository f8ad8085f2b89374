"""Outage probability of a link that fades, for any geometry and model."""
