"""A replay under conditions in NumPy, in blocks that stay in the cache.

Trials lie along the last axis, and the small matrices are written out: `numpy.linalg` on a stack of them is
several times slower. The state is the three positions, then the three velocities.
"""

import numpy as np
from numpy.typing import NDArray

from bench.peers.loop import Tally, constants_of, tally
from bench.suite.cases import Case

Floats = NDArray[np.float64]

_BLOCK = 4096
_TINY = 1e-30  # keeps the root of no information finite
_NORMALS = 16  # for motion 6, cross-sections 2, detection 4 and the measurements 3; they come in pairs


def _normals(rng: np.random.Generator, count: int) -> NDArray[np.float32]:
    """By Box and Muller in single precision, which has SIMD maths and beats `standard_normal`."""
    words = rng.bit_generator.random_raw(_NORMALS // 2 * count).view(np.int32).reshape(2, -1, count)
    radius, angle = both = words.astype(np.float32)
    radius = np.sqrt(-2 * np.log((abs(radius) + 0.5) * 2.0**-31))
    angle *= np.pi * 2.0**-31
    np.cos(angle, out=both[0])
    np.sin(angle, out=both[1])
    both *= radius
    return both.reshape(_NORMALS, count)


def _gain(phase: Floats) -> Floats:
    """Of eight antennas on each of two axes, over its peak."""
    single = np.cos(phase)
    double = 2 * single * single - 1
    factor = single * double * (2 * double * double - 1)
    return np.square(factor[0] * factor[1])


def _product(left: Floats, right: Floats) -> Floats:
    return np.einsum("ikt,kjt->ijt", left, right)


def _applied(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("ikt,kt->it", matrix, vector)


def _squared(vectors: Floats) -> Floats:
    return np.einsum("...it,...it->...t", vectors, vectors)


def _root(matrix: Floats) -> Floats:
    """Cholesky's lower factor, of 3 × 3."""
    root = np.zeros_like(matrix)
    root[0, 0] = np.sqrt(matrix[0, 0] + _TINY)
    root[1:, 0] = matrix[1:, 0] / root[0, 0]
    root[1, 1] = np.sqrt(matrix[1, 1] - root[1, 0] ** 2 + _TINY)
    root[2, 1] = (matrix[2, 1] - root[2, 0] * root[1, 0]) / root[1, 1]
    root[2, 2] = np.sqrt(matrix[2, 2] - root[2, 0] ** 2 - root[2, 1] ** 2 + _TINY)
    return root


def _inverse(matrix: Floats) -> Floats:
    """Of 3 × 3, by cofactors."""
    inverse = np.empty_like(matrix)
    for i, j in np.ndindex(3, 3):
        np.multiply(matrix[j - 2, i - 2], matrix[j - 1, i - 1], out=inverse[i, j])
        inverse[i, j] -= matrix[j - 2, i - 1] * matrix[j - 1, i - 2]
    inverse *= 1 / np.einsum("kt,kt->t", matrix[0], inverse[:, 0])
    return inverse


def _total_nees(m: Floats, error: Floats) -> float:
    """By elimination on the upper triangle."""
    m, error, total = m.copy(), error.copy(), 0.0
    for i in range(6):
        scale = 1 / m[i, i]
        factor = m[i, i + 1 :] * scale
        total += (error[i] * scale) @ error[i]
        error[i + 1 :] -= factor * error[i]
        for j in range(i + 1, 6):
            m[j, j:] -= factor[j - i - 1] * m[i, j:]
    return total


def _move(model: np.void, m: Floats, error: Floats, noise: NDArray[np.float32]) -> None:
    t, q = float(model["period"]), float(model["process_noise"])
    m[:3] += t * m[3:]
    m[:, :3] += t * m[:, 3:]
    entries = m.reshape(36, -1)  # every seventh lies on the same diagonal
    for first, added in (0, t**3 / 3), (3, t**2 / 2), (18, t**2 / 2), (21, t):
        entries[first : first + 15 : 7] += q * added
    kick = (q * t) ** 0.5 * noise[:3]
    error[:3] += t * (error[3:] + (kick / 2 + (q * t / 12) ** 0.5 * noise[3:]))
    error[3:] += kick


def _step(model: np.void, slot: np.void, m: Floats, error: Floats, noise: NDArray[np.float32]) -> list[float]:
    _move(model, m, error, noise[:6])
    views, phase, spread = slot["views"], model["phase"][:, None], float(model["spread"])
    offset = views["offset"][..., None] + error[:3]
    loss = _squared(offset)
    distance = np.sqrt(loss)
    surprise = np.empty_like(offset)
    surprise[:, :2] = views["axes"] @ offset / distance[:, None]
    surprise[:, 2] = distance + distance[0]
    cosines = surprise[0, :2].copy()
    surprise -= views["expected"][..., None]

    predicted = _gain(phase * surprise[0, :2]) / loss[0]
    echo = views["echo"][:, None] * predicted / loss * np.exp(spread * noise[6:8] - spread**2 / 2)
    heard = (np.sqrt(2 * echo) + noise[8:10]) ** 2 + noise[10:12] ** 2 > 2 * model["threshold"]
    echo *= heard

    # The six errors act only through their sum in the position, whose covariance is the information.
    information = (views["information"].reshape(2, 9).T @ echo).reshape(3, 3, -1)
    surprise *= echo[:, None]
    pull = np.hstack(views["pull"]) @ surprise.reshape(6, -1)
    pull += _applied(_root(information), noise[12:15].astype(float))
    inner = _product(information, m[:3, :3])
    inner.reshape(9, -1)[::4] += 1
    gain = _product(m[:, :3], _inverse(inner))  # also the first three columns of the new covariance
    m[3:, 3:] -= _product(_product(gain[3:], information), m[:3, 3:])
    m[:, :3] = gain
    m[:3, 3:] = gain[3:].swapaxes(0, 1)
    shift = _applied(gain, pull)
    error -= shift

    aim = views["offset"][0, :, None] + shift[:3]
    estimated = _gain(phase * (views["axes"][0] @ aim / np.sqrt(_squared(aim)) - cosines)) / loss[0]
    events = predicted < slot["needed"][0], estimated < slot["needed"][1], heard[0] | heard[1]
    return [*map(np.count_nonzero, events), _total_nees(m, error), np.vdot(error[:3], error[:3])]


def replay(case: Case, trials: int, seed: int = 0) -> Tally:
    (model,), slots = constants_of(case)
    rng, sums = np.random.Generator(np.random.SFC64(seed)), np.zeros((len(slots), 5))
    for done in range(0, trials, _BLOCK):
        count = min(_BLOCK, trials - done)
        m = np.repeat(model["start_variance"] * np.eye(6)[..., None], count, axis=-1)
        error = np.sqrt(model["start_variance"]) * rng.standard_normal((6, count))
        for row, slot in zip(sums, slots, strict=True):
            row += _step(model, slot, m, error, _normals(rng, count))
    return tally(sums, trials)
