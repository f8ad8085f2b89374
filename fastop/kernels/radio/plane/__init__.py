"""The paper's linear array: the beam's frame, and what its echo measures."""
