"""Whole routes: seed a few, climb each by successive convex approximation, and keep the best."""
