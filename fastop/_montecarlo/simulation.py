"""One slot's Monte Carlo, through the true beam and the real filter. No OP formula has a part in it."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.fields import declared
from fastop._checks.options import MAX_SEED, MAX_TARGET_PAIRS, MAX_TRIALS, METHODS
from fastop._geometry import geometry_of
from fastop._model.network import AnySystem, checked_station_index
from fastop._model.system import FIRST_FIELDS, System, link_of
from fastop._montecarlo import runner
from fastop._montecarlo.importance import fit_mixture, largest_weight
from fastop._montecarlo.intervals import TAIL, clopper_pearson
from fastop._montecarlo.runner import Job, Store, digest
from fastop._planning.slot import known_position
from fastop._results.estimates import Interrupted, OutageEstimate
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.simulation import trials as slot_kernels

_FIRST_LINK_FIELDS = 15
_FEWEST_EFFECTIVE = 100  # outages of equal weight that the normal interval needs


def counted(outages: Floats, trials: int) -> OutageEstimate:
    rate = outages / trials
    error = np.sqrt(rate * (1 - rate) / trials)
    return OutageEstimate(rate, clopper_pearson(outages, trials), outages.astype(np.int64), trials, error)


def _weighted(sums: Floats, trials: int, mixture: Floats, targets: Floats) -> OutageEstimate:
    """Weighted rates with normal intervals; where all trials agree, the bound the largest weight allows."""
    outages, total, squares = np.moveaxis(sums, -1, 0)
    rate = total / trials
    error = np.sqrt(np.maximum(squares / trials - rate**2, 0) / max(trials - 1, 1))
    rate = np.minimum(rate, 1)  # the weights sum to the trials only on average
    interval = rate[..., None] + ndtri([TAIL, 1 - TAIL]) * error[..., None]
    effective = np.divide(total**2, squares, out=np.zeros_like(total), where=squares > 0)
    unseen = clopper_pearson(0, trials)[1] * largest_weight(mixture)
    never, always = squares == 0, outages == trials
    interval[never] = 0, unseen
    rate[always], error[always], interval[always], effective[always] = 1, 0, (1 - unseen, 1), trials
    weak = (effective < _FEWEST_EFFECTIVE) & (targets > 0)
    if weak.any():
        index = [int(i) for i in np.argwhere(weak)[0]]
        warnings.warn(
            f"importance weights have degenerated for target_snr{index}: its outages count as "
            f"{effective[*index]:.1f} of equal weight, so the estimate and its interval are unreliable; "
            "use more trials",
            RuntimeWarning,
            stacklevel=3,
        )
    return OutageEstimate(rate, interval.clip(0, 1), outages.astype(np.int64), trials, error)


def identity(system: AnySystem) -> dict[str, Any]:
    """What tells one system's checkpoints from another's.

    Release 0.1 took a digest of its link. Later fields count by name, and only away from their defaults.
    """
    later = {
        name: str(getattr(system, name))
        for name, each in declared(System).items()
        if name not in FIRST_FIELDS and getattr(system, name) != each.default
    }
    return {"system": digest(*system.link()[:_FIRST_LINK_FIELDS])} | later


def _target_pairs(target_snr: ArrayLike) -> Floats:
    targets = arrays.floats("target_snr", target_snr)
    if targets.ndim < 2 and targets.shape != (2,):
        targets = arrays.for_both_stages(targets)
    if targets.ndim > 2 or targets.shape[-1] != 2:
        raise ValueError(
            f"target_snr must be a pair (prediction, estimation) or have shape (k, 2), not {targets.shape}"
        )
    scalars.whole("the number of target_snr pairs", targets.size // 2, 0, MAX_TARGET_PAIRS)
    return arrays.known("target_snr", targets, targets.shape, arrays.check_snr)


def simulate_slot(
    system: AnySystem,
    position: ArrayLike,
    state_covariance: ArrayLike,
    sensing_ratio: float,
    target_snr: ArrayLike,
    *,
    trials: int,
    seed: int = 0,
    method: str = "plain",
    executor: Executor | None = None,
    checkpoint: Store | None = None,
    progress: Callable[[int, int], None] | None = None,
    station: int = 0,
) -> OutageEstimate:
    """Both stages' outage rates in one slot, by Monte Carlo.

    system, position, state_covariance, sensing_ratio, station: as in `slot_outage`, for one slot.
    target_snr: a linear pair (prediction, estimation), or (k, 2) pairs scored on the same trials. One number
        stands for both stages, and so does each of a 1-D array, unless its length is 2.
    trials: how many to run; a whole float such as 1e7 will do.
    seed: the result depends on it alone, and not on the threads, the executor or restarts.
    method: "plain", or "importance" to reach rare events.
    executor: any `concurrent.futures.Executor`, such as Dask's.
    checkpoint: a `fastop.files.Checkpoint` to resume from and save to.
    progress: called with (done, total) in trials.

    Ctrl-C raises `Interrupted`.

    >>> fastop.simulate_slot(fastop.System(), [3, 7], 0.01, 0.5, 120, trials=1e5).probability.round(2)
    array([0.3 , 0.28])
    """
    link = link_of(system)
    targets = _target_pairs(target_snr)
    station = checked_station_index(system, station)
    place = known_position(link, position)
    ratio = arrays.known("sensing_ratio", sensing_ratio, (), arrays.check_ratio)
    covariance = arrays.known_covariance(state_covariance, link.axes)
    total, seed = scalars.whole("trials", trials, 1, MAX_TRIALS), scalars.whole("seed", seed, 0, MAX_SEED)
    weighted = scalars.option("method", method, METHODS) == "importance"
    settings = {"scope": "slot", "method": method, "trials": total, "seed": seed}
    settings |= identity(system) | {"slot": digest(place, ratio, covariance), "targets": digest(targets)}
    settings |= {"station": station} if station else {}

    command = Sensing(geometry_of(link).point(link, place.tolist()), station, float(ratio))
    slot = link, command, covariance.ravel()
    mixture = fit_mixture(*slot, targets.reshape(-1, 2), seed) if weighted and targets.size else np.empty(0)
    cost = geometry_of(link).costs(link).trial + (7 + targets.size / 30 if weighted else targets.size / 100)
    job = Job(
        slot_kernels.count_parts,
        (*slot, targets.ravel(), mixture, seed),
        slot_kernels.TALLY * targets.size,
        cost,
    )
    done, sums = runner.run(job, total, settings, executor, checkpoint, progress)
    if not done:
        raise Interrupted(None)
    sums = sums.reshape(*targets.shape, slot_kernels.TALLY)
    estimate = (
        _weighted(sums, done, mixture, targets)
        if weighted
        else counted(sums[..., slot_kernels.OUTAGES], done)
    )
    if done < total:
        raise Interrupted(estimate)
    return estimate
