"""The flight loop, its policies, and the filter alone."""
