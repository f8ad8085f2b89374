"""Choose the mixture that importance sampling draws from, using only simulated trials.

Outage has several causes (both edges of the beam, its far end, the gap to the mirror lobe), so the
mixture has many centres. Pilot runs find them. Wide components stay in, to bound every weight and to
keep the estimate honest about any cause that the pilots missed.
"""

import numpy as np

from fastop._results import Floats
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.radio.link import Link
from fastop.kernels.simulation import trials
from fastop.kernels.simulation.trials import Command

_WIDE = np.array([[0, 0, 0, 0, deviation] for deviation in (1, 1, 2, 3.5, 6, 10)], dtype=float)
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
        return np.empty((0, 4))
    # Going round by direction spreads the picks evenly over the causes.
    hits = hits[np.argsort(np.arctan2(deviates[hits, 1], deviates[hits, 0]))]
    running = np.cumsum(share[hits])
    return deviates[hits[np.searchsorted(running, running[-1] * (np.arange(_CENTRES) + 0.5) / _CENTRES)]]


def fit_mixture(link: Link, command: Command, covariance: Floats, targets: Floats, seed: int) -> Floats:
    """Rows of (centre, standard deviation), flattened, for target pairs (k, 2)."""
    mixture = _WIDE
    for round_, count in enumerate(_PILOT_BLOCKS, start=1):
        blocks = np.empty((count, trials.BLOCK_VALUES // BLOCK, BLOCK))
        trials.pilot(link, command, covariance, mixture.ravel(), seed, round_, blocks.ravel())
        *deviates, _, first_snr, second_snr, weight = blocks.transpose(1, 0, 2).reshape(-1, count * BLOCK)
        points = np.column_stack(deviates)
        # The echo's noise has no part in the prediction stage.
        first = _centres(points, first_snr, weight, targets[:, 0]) * [1, 1, 0, 0]
        centres = np.vstack([first, _centres(points, second_snr, weight, targets[:, 1])])
        mixture = np.vstack([_WIDE, np.column_stack([centres, np.ones(len(centres))])])
    return mixture.ravel()
