"""Random bits as a pure function of the seed and the trial number, so no split of the work changes them.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011).
"""

from numpy import uint32, uint64

from fastop.kernels.compiler.jit import inlined

# The counter is (trial low, trial high, step, stream), a step being a slot or a pilot round.
# Each use has its own streams.
SLOT_STREAM, COMPONENT_STREAM, REPLAY_STREAM, FLIGHT_STREAM, PILOT_STREAM = 0, 1, 2, 4, 6
# Added to one of those: for the fade, and for the first station's echo and each one after it.
FADE_STREAM, ECHO_STREAM, STATION_STRIDE = 8, 16, 8
# Or these, for certifying and for its pilot, so that a replay with the same seed is an independent check.
CERTIFYING, CERTIFYING_PILOT, CERTIFIED_SAMPLE = 1 << 16, 2 << 16, 3 << 16

_LOW, _HALF = uint64(0xFFFFFFFF), uint64(32)
_MULTIPLIER_A, _MULTIPLIER_C = uint64(0xD2511F53), uint64(0xCD9E8D57)
_BUMP_LOW, _BUMP_HIGH = uint64(0x9E3779B9), uint64(0xBB67AE85)


@inlined
def _round(a: uint64, b: uint64, c: uint64, d: uint64, key: uint64, bumps: int) -> tuple[uint64, ...]:
    # Only the low 32 bits of each word count, so the rest are left for the next mask to clear.
    first, second = _MULTIPLIER_A * (a & _LOW), _MULTIPLIER_C * (c & _LOW)
    low_key, high_key = key + uint64(bumps) * _BUMP_LOW, (key >> _HALF) + uint64(bumps) * _BUMP_HIGH
    return (second >> _HALF) ^ b ^ low_key, second, (first >> _HALF) ^ d ^ high_key, first


@inlined
def philox(seed: int, low: int, high: int, step: int, stream: int) -> tuple[uint32, uint32, uint32, uint32]:
    """Four random words. `low` and `high` are the halves of the trial number; a block shares `high`."""
    a, b, c, d, key = uint64(low), uint64(high), uint64(step), uint64(stream), uint64(seed)
    for twice in range(5):
        a, b, c, d = _round(a, b, c, d, key, 2 * twice)
        a, b, c, d = _round(a, b, c, d, key, 2 * twice + 1)
    return uint32(a), uint32(b), uint32(c), uint32(d)
