"""Outage probability in the paper's plane, by the exact model and by Taylor's."""
