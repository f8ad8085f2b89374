"""Decorators, linking, the cache and intrinsics: all that touches Numba's internals."""
