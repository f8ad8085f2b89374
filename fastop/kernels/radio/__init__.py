"""The link's constants, the array's pattern, and what an echo measures."""
