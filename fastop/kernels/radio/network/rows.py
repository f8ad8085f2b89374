"""The rows of a block of trials that each have a true state and a filter of their own.

It starts as `multistatic.py`'s block does, with the true position for its offset from the origin. A state is
three rows of position and three of velocity, and a symmetric matrix is six rows.
"""

from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.vectors import Matrix, Vector, store, vector_at
from fastop.kernels.radio.network.multistatic import OFFSET, SIGHTS

ROW = BLOCK + 8  # with a power of two, the rows of one loop would all want the same few lines of the cache
TRUTH = OFFSET  # its rows are `BLOCK` apart

_end = SIGHTS


def _rows(count: int) -> int:
    global _end
    first, _end = _end, _end + count * ROW
    return first


# What lasts from one slot to the next, with the truth.
TRUE_VELOCITY = _rows(3)
ESTIMATE = _rows(6)
SENT = _rows(3)  # the last commanded position
POSITION_ERROR, SHARED_ERROR, VELOCITY_ERROR = _rows(6), _rows(9), _rows(6)  # the blocks of M
# The slot's command.
COMMAND, RATIO, SERVER = _rows(3), _rows(1), _rows(1)
PREDICTION = _rows(6)
# The server's site, and the way from it to the prediction: a unit vector and 1/d.
SITE, LIT_WAY = _rows(3), _rows(4)
# At the truth: the SNR with the beam on it, the server's part of an echo's, and each stage's beam gain.
AXIS_SNR, LIGHT, ON_BEAM = _rows(1), _rows(1), _rows(2)
INTERFERENCE, FADE = _rows(1), _rows(1)
LOUDEST = _rows(1)  # the SNR of the strongest echo that was heard
UPDATED, PULL = _rows(6), _rows(3)  # Λe; and the sum of each precision, gradient and innovation
ECHOES = _end
# Then these for each station. The SNR is 0 where it heard nothing.
ECHO_SNR, MEASURED, PATH_RATE, ECHO = 0, ROW, 4 * ROW, 5 * ROW
VELOCITY = 3 * ROW  # from the start of a state


def block_size(stations: int) -> int:
    """The stations' innovations come last, as `multistatic.py` lays them out."""
    return ECHOES + stations * (ECHO + 3 * BLOCK)


@inlined
def read(b: Array, at: int) -> Vector:
    return vector_at(b, at, ROW)


@inlined
def write(b: Array, at: int, v: Vector) -> None:
    store(b, at, ROW, v)


@inlined
def read_symmetric(b: Array, at: int) -> Matrix:
    xx, xy, xz = read(b, at)
    yy, yz, zz = read(b, at + 3 * ROW)
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)


@inlined
def write_symmetric(b: Array, at: int, m: Matrix) -> None:
    write(b, at, m[0])
    write(b, at + 3 * ROW, (m[1][1], m[1][2], m[2][2]))
