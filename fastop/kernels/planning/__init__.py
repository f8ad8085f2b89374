"""Solvers that choose positions, sensing ratios and targets."""
