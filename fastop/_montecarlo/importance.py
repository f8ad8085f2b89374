"""Choose the mixture that importance sampling draws from, using only simulated trials.

Outage has several causes (both edges of the beam, its far end, the gap to the mirror lobe), so the
mixture has many centres. Pilot runs find them. Wide components stay in, to bound every weight and to
keep the estimate honest about any cause that the pilots missed.
"""

import math
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.simulation import trials
from fastop.kernels.simulation.block import BLOCK_VALUES, OWN, SECOND_SNR, SNR, WEIGHT

_WIDE = (1, 1, 2, 3.5, 6, 10)  # standard deviations
_DEEP_FADES = 0.3 * 0.1 ** np.arange(7)  # likewise, about the point where the fade is 0
_CENTRES = 20  # for each stage
_PILOT_BLOCKS = (256, 64, 64)
_GUIDES = 16  # targets that guide the centres of one stage
_TEMPERING = 0.7  # below 1 gives minor causes more than their share of the centres


def largest_weight(mixture: Floats) -> float:
    """A bound on every weight: two components are the true distribution."""
    return mixture.size / trials.COMPONENT / 2


def _centres(deviates: Floats, snr: Floats, weight: Floats, targets: Floats) -> Floats:
    """Trials in outage, resampled by their share of each target's OP."""
    distinct = np.unique(targets)
    share = np.zeros(len(snr))
    for target in distinct[np.unique(np.linspace(0, len(distinct) - 1, _GUIDES).round().astype(int))]:
        merit = np.where(snr < target, weight**_TEMPERING, 0.0)
        share += merit / max(merit.sum(), 1e-300)
    hits = np.flatnonzero(share)
    if not hits.size:
        return np.empty((0, deviates.shape[1]))
    # Going round by direction spreads the picks evenly over the causes.
    hits = hits[np.argsort(np.arctan2(deviates[hits, 1], deviates[hits, 0]))]
    running = np.cumsum(share[hits])
    return deviates[hits[np.searchsorted(running, running[-1] * (np.arange(_CENTRES) + 0.5) / _CENTRES)]]


def _components(centres: Floats, deviation: Any = 1.0, fade_deviation: Any = 1.0) -> Floats:
    rows = np.zeros((len(centres), trials.COMPONENT))
    rows[:, : centres.shape[1]] = centres
    rows[:, trials.DEVIATION] = deviation
    rows[:, trials.FADE_DEVIATION] = fade_deviation
    return rows


def _no_signal(link: Any) -> Floats:
    """The fade's deviates that cancel the steady part."""
    return np.array([-math.sqrt(2 * link.rician_k), 0.0])


def _safeguards(link: Any) -> Floats:
    wide = _components(np.zeros((len(_WIDE), 1)), _WIDE, _WIDE if link.faded else 1.0)
    if not link.faded or abs(_no_signal(link)[0]) > _WIDE[-1]:
        return wide
    centres = np.tile(np.r_[np.zeros(2 * link.axes), _no_signal(link)], (len(_DEEP_FADES), 1))
    return np.vstack([wide, _components(centres, 1.0, _DEEP_FADES)])


def _fitted(link: Any, centres: Floats) -> Floats:
    """A deep fade is a small disc of its deviates, which needs a component as small."""
    if not link.faded:
        return _components(centres)
    depth = np.linalg.norm(centres[:, -2:] - _no_signal(link), axis=1)
    centres[depth < 1, -2:] = _no_signal(link)
    return _components(centres, 1.0, depth.clip(1e-8, 1))


def fit_mixture(link: Any, command: Any, covariance: Floats, targets: Floats, seed: int) -> Floats:
    """Components, flattened, for target pairs (k, 2)."""
    mixture = safeguards = _safeguards(link)
    size = 2 * link.axes + 2 * link.faded
    # The echo's noise has no part in the prediction stage.
    heard = (np.arange(size) >= link.axes) & (np.arange(size) < 2 * link.axes)
    for round_, count in enumerate(_PILOT_BLOCKS, start=1):
        blocks = np.empty((count, BLOCK_VALUES // BLOCK, BLOCK))
        trials.pilot(link, command, covariance, mixture.ravel(), seed, round_, blocks.ravel())
        rows = blocks.transpose(1, 0, 2).reshape(-1, count * BLOCK)
        points, weight = np.ascontiguousarray(rows[OWN // BLOCK :][:size].T), rows[WEIGHT // BLOCK]
        first = _centres(points, rows[SNR // BLOCK], weight, targets[:, 0]) * ~heard
        second = _centres(points, rows[SECOND_SNR // BLOCK], weight, targets[:, 1])
        mixture = np.vstack([safeguards, _fitted(link, np.vstack([first, second]))])
    return mixture.ravel()
