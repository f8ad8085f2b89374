"""The link's constants, the array's pattern, and what an echo measures."""

MAX_STATIONS = 64  # kernels keep a block of trials for each station on the stack
