"""Outage probability under a planar array, in three dimensions."""
