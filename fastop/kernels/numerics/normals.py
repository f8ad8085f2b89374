"""Standard normal deviates by Box–Muller.

A deviate needs no more than seven digits, so these are single precision, with twice the vector lanes.
Every multiply-add is fused explicitly: one left to the compiler could round differently in two builds
of a kernel, and change a count.
"""

import numpy as np
from numpy import float32, int32, uint32

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Singles, from_word, fused, horner, sqrt, to_word, word_scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.philox import philox
from fastop.kernels.numerics.vecmath import fit

BLOCK = 256  # trials that go through each vector loop together

_MINUS_TWO_LOG = tuple(map(float32, fit(lambda f: -2 * np.log1p(f) / f, 0.5**0.5 - 1, 2**0.5 - 1, 8)))
_SINPI = tuple(map(float32, fit(lambda s: np.pi * np.sinc(np.sqrt(s)), 0, 0.25, 4)))
_ROOT_HALF = int(float32(0.5**0.5).view(uint32))
_TWO_BLOCKS, FOUR_BLOCKS = 2 * BLOCK, 4 * BLOCK


@inlined
def _radius(high: uint32, low: uint32) -> float32:
    """√(−2 ln u) for a u of 44 bits, so that it reaches 7.9."""
    fine = fused(int32((high & 255) << 12 | low >> 20), 2.0**-44, 2.0**-45)
    word = int32(to_word(fused(int32(high >> 8), 2.0**-24, fine)))
    octaves = int32(int32(word - _ROOT_HALF) >> 23)
    fraction = from_word(uint32(word - (octaves << 23))) - float32(1)
    return sqrt(fused(octaves, -2 * math.log(2), fraction * horner(fraction, _MINUS_TWO_LOG)))


@inlined
def _turned(radius: float32, low: uint32) -> tuple[float32, float32]:
    """Point a radius with the 20 bits that it left: one for its sign, and 19 for half a turn."""
    radius = from_word(uint32(to_word(radius) ^ (low >> 19 << 31)))
    angle = fused(int32(low & 0x7FFFF), 2.0**-19, 2.0**-20 - 0.5)
    complement = float32(0.5) - abs(angle)
    cos, sin = complement * horner(complement * complement, _SINPI), angle * horner(angle * angle, _SINPI)
    return radius * cos, radius * sin


@inlined
def normal_pair(high: uint32, low: uint32) -> tuple[float32, float32]:
    return _turned(_radius(high, low), low)


@inlined
def four_normals(seed: int, trial: int, step: int, stream: int) -> tuple[float, float, float, float]:
    a, b, c, d = philox(seed, trial, trial >> 32, step, stream)
    (z0, z1) = normal_pair(a, b)
    (z2, z3) = normal_pair(c, d)
    return np.float64(z0), np.float64(z1), np.float64(z2), np.float64(z3)


@inlined
def _from_words(words: np.ndarray, pairs: int, rows: Singles) -> None:
    """The loops are short, so that the processor overlaps their turns."""
    for pair in range(pairs):
        bits, out = words[pair * _TWO_BLOCKS :], rows[pair * _TWO_BLOCKS :]
        for i in range(BLOCK):
            out[i] = _radius(bits[i], bits[BLOCK + i])
        for i in range(BLOCK):
            out[i], out[BLOCK + i] = _turned(out[i], bits[BLOCK + i])


@routine
def fill_normals(seed: int, first: int, step: int, stream: int, pairs: int, rows: Singles) -> None:
    """`four_normals` for a block of trials, a row for each deviate; only the first two if `pairs` is 1.

    `first` is a multiple of the block size.
    """
    words = word_scratch(FOUR_BLOCKS)
    for i in range(BLOCK):
        a, b, c, d = philox(seed, first + i, first >> 32, step, stream)
        words[i], words[BLOCK + i], words[2 * BLOCK + i], words[3 * BLOCK + i] = a, b, c, d
    _from_words(words, pairs, rows)


@routine
def fill_uniforms(seed: int, first: int, step: int, stream: int, rows: Singles) -> None:
    """Three rows, each even between 0 and 1."""
    for i in range(BLOCK):
        a, b, c, _ = philox(seed, first + i, first >> 32, step, stream)
        rows[i] = fused(int32(a >> 9), 2.0**-23, 2.0**-24)
        rows[BLOCK + i] = fused(int32(b >> 9), 2.0**-23, 2.0**-24)
        rows[_TWO_BLOCKS + i] = fused(int32(c >> 9), 2.0**-23, 2.0**-24)


@routine
def fill_normals_of(seed: int, trials: np.ndarray, step: int, stream: int, rows: Singles) -> None:
    """`fill_normals` for a block of trials that are listed by number."""
    words = word_scratch(FOUR_BLOCKS)
    for i in range(BLOCK):
        a, b, c, d = philox(seed, trials[i], trials[i] >> 32, step, stream)
        words[i], words[BLOCK + i], words[2 * BLOCK + i], words[3 * BLOCK + i] = a, b, c, d
    _from_words(words, 2, rows)


@routine
def flag_beyond(seed: int, first: int, step: int, stream: int, radius: float, flags: np.ndarray) -> None:
    """Flag every trial of a block whose four deviates may lie beyond `radius`, without forming them.

    Their squared length is −2 ln(u₁u₂), and two of the raw words are the leading bits of u₁ and u₂.
    """
    least = uint32(math.exp(-0.4999 * radius * radius) * (2.0**32 - 2)) + 1
    for i in range(BLOCK):
        a, _, c, _ = philox(seed, first + i, first >> 32, step, stream)
        flags[i] = uint32(np.uint64(a) * np.uint64(c) >> np.uint64(32)) < uint32(least)
