"""A network's OP while only the main lobe covers, in vectorised NumPy.

Along each whitened direction the UAV is covered up to an edge at r standard deviations, so OP is the mean
over directions of the χ² tail, with 3 degrees, at r². The pole is along the line of sight.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from fastop import Network, Station

Floats = NDArray[np.float64]

DB_PER_SQUARE = 12 / np.radians(65) ** 2  # a 3GPP element's loss, for each squared radian
FLOOR_DB = 30

_FARTHEST = 10.0  # standard deviations; the tail beyond is 2e-21
_TOLERANCE = 1e-7  # of an edge, in standard deviations
_MOST_STEPS = 60
_BLOCK = 8  # points at a time, so that the arrays stay in the cache


def sphere(rings: int, spokes: int) -> tuple[Floats, Floats]:
    """Directions (3, n), with the pole on the first axis, and weights that sum to 1."""
    height, weight = np.polynomial.legendre.leggauss(rings)
    height, turn = np.meshgrid(height, 2 * np.pi * np.arange(spokes) / spokes, indexing="ij")
    radius = np.sqrt(1 - height**2)
    directions = np.stack([height, radius * np.cos(turn), radius * np.sin(turn)])
    return directions.reshape(3, -1), weight.repeat(spokes) / (2 * spokes)


_DIRECTIONS, _WEIGHTS = sphere(24, 48)


def frame_of(station: Station) -> Floats:
    """The rows e₁, e₂ and n."""
    a, b = station.azimuth, station.elevation
    normal, first = [np.cos(a) * np.cos(b), np.sin(a) * np.cos(b), np.sin(b)], [-np.sin(a), np.cos(a), 0]
    return np.array([first, np.cross(normal, first), normal])


def element_amplitude(station: Station, points: Floats, v: Floats) -> Floats | float:
    """At points (3, n) in the array's frame, whose second direction cosine is `v`."""
    if station.element != "3gpp":
        return 1.0
    squares = np.arcsin(v) ** 2 + np.arctan2(points[0], points[2]) ** 2
    return np.exp((8 - np.minimum(DB_PER_SQUARE * squares, FLOOR_DB)) * (np.log(10) / 20))


def amplitude(station: Station, points: Floats, beam: Floats) -> Floats:
    """√(SNR / S) at points (3, n) in the array's frame, for beams (2, n). It is 0 past the first null."""
    inverse = 1 / np.sqrt(np.einsum("in,in->n", points, points))
    cosines = points[:2] * inverse
    found = inverse * element_amplitude(station, points, cosines[1])
    for count, spacing, cosine, aim in zip(station.tx_antennas, station.spacing, cosines, beam, strict=True):
        if count > 1:
            phase = np.clip(np.pi * spacing * np.abs(cosine - aim), 1e-12, np.pi / count)
            found = found * np.sin(count * phase) / (np.sin(phase) * np.sqrt(count))
    return found


def tail(edge: Floats) -> Floats:
    """The χ² tail with 3 degrees, at the square of `edge`."""
    return erfc(edge / np.sqrt(2)) + np.sqrt(2 / np.pi) * edge * np.exp(-edge * edge / 2)


def edges(margin: Callable[[Floats, NDArray[np.intp]], Floats], at_centre: Floats) -> Floats:
    """Where each ray's margin falls to 0, by Anderson and Björck's false position on the unsettled rays.

    The variable is r², in which a lobe's margin is nearly straight.
    """
    found = np.full(len(at_centre), _FARTHEST)
    at_far_end = margin(found, np.arange(len(found)))
    rays = np.flatnonzero(at_far_end < 0)
    old, f_old, new, f_new = np.zeros(len(rays)), at_centre[rays], found[rays] ** 2, at_far_end[rays]
    for _ in range(_MOST_STEPS):
        guess = (old * f_new - new * f_old) / (f_new - f_old)
        radius = np.sqrt(guess)
        f_guess, unsettled = margin(radius, rays), np.abs(radius - found[rays]) > _TOLERANCE
        found[rays] = radius
        crossed, damping = f_guess * f_new < 0, 1 - f_guess / f_new
        old = np.where(crossed, new, old)
        f_old = np.where(crossed, f_new, f_old * np.where(damping > 0.1, damping, 0.5))
        unsettled &= f_guess != 0
        rays, old, f_old, new, f_new = (each[unsettled] for each in (rays, old, f_old, guess, f_guess))
        if not rays.size:
            return found
    raise ArithmeticError("an edge did not settle")


def _block(station: Station, centre: Floats, root: Floats, needed: Floats) -> Floats:
    """For centres (k, 3) and square roots of covariances (k, 3, 3), both in the array's frame."""
    pole = np.linalg.solve(root, centre[..., None])
    turn = np.linalg.qr(pole, mode="complete").Q
    steps = (root @ turn @ _DIRECTIONS).transpose(1, 0, 2).reshape(3, -1)
    beam = centre.T[:2] / np.linalg.norm(centre, axis=1)
    at_centre = amplitude(station, centre.T, beam) - needed
    if (at_centre <= 0).any():
        raise ValueError("the rule needs a target below the SNR at the mean")
    rows = np.vstack([np.vstack([centre.T, beam, needed]).repeat(len(_WEIGHTS), axis=1), steps])

    def margin(radius: Floats, rays: NDArray[np.intp]) -> Floats:
        ray = rows.take(rays, axis=1)
        return amplitude(station, ray[:3] + radius * ray[6:], ray[3:5]) - ray[5]

    return tail(edges(margin, at_centre.repeat(len(_WEIGHTS)))).reshape(len(centre), -1) @ _WEIGHTS


def outage(network: Network, position: Floats, covariance: Floats, target_snr: Floats) -> Floats:
    """Station 0's OP, for positions (k, 3), covariances (k, 3, 3) and targets (k,)."""
    station = network.stations[0]
    frame = frame_of(station)
    centre, root = (position - station.position) @ frame.T, frame @ np.linalg.cholesky(covariance)
    needed = np.sqrt(target_snr / network.snr_scale)
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(needed), _BLOCK)]
    return np.concatenate([_block(station, centre[each], root[each], needed[each]) for each in blocks])
