"""How a kernel runs: as plain Python, or compiled and cached. Nothing else touches Numba's internals.

`jit`, `intrinsics`, `math` and `loops` are what kernels import. They load Numba only when something compiles.
"""
