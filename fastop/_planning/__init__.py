"""Plans for one slot, and for a whole route."""
