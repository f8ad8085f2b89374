"""Monte Carlo through the true beam and the real filter. Neither OP formula has a part in it."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainccinv, betaincinv, ndtri

from fastop import _arrays, _runner, _scalars
from fastop._importance import fit_mixture, largest_weight
from fastop._options import MAX_SEED, MAX_TARGET_PAIRS, MAX_TRIALS, METHODS
from fastop._results import Flight, Floats, Interrupted, OutageEstimate
from fastop._runner import Job, Store, digest
from fastop._system import System, link_of
from fastop.kernels.simulation import flight as motion
from fastop.kernels.simulation import trials as slot_kernels

_TAIL = 0.025
_FEWEST_EFFECTIVE = 100  # outages of equal weight that the normal interval needs


def _counted(outages: Floats, trials: int) -> OutageEstimate:
    """Rates with Clopper–Pearson intervals."""
    low = np.where(outages > 0, betaincinv(np.maximum(outages, 1), trials - outages + 1, _TAIL), 0.0)
    high = np.where(outages < trials, betainccinv(outages + 1, np.maximum(trials - outages, 1), _TAIL), 1.0)
    rate = outages / trials
    error = np.sqrt(rate * (1 - rate) / trials)
    return OutageEstimate(rate, np.stack([low, high], axis=-1), outages.astype(np.int64), trials, error)


def _weighted(sums: Floats, trials: int, mixture: Floats, targets: Floats) -> OutageEstimate:
    """Weighted rates with normal intervals; with no outage, the bound that the largest weight allows."""
    outages, total, squares = np.moveaxis(sums, -1, 0)
    counted, rate = _counted(outages, trials), total / trials
    error = np.sqrt(np.maximum(squares / trials - rate**2, 0) / max(trials - 1, 1))
    interval = rate[..., None] + ndtri([_TAIL, 1 - _TAIL]) * error[..., None]
    interval = np.where((squares > 0)[..., None], interval, counted.interval * [0, largest_weight(mixture)])
    effective = np.divide(total**2, squares, out=np.zeros_like(total), where=squares > 0)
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
    return OutageEstimate(rate, interval.clip(0, 1), counted.outages, trials, error)


def _target_pairs(target_snr: ArrayLike) -> Floats:
    targets = _arrays.floats("target_snr", target_snr)
    if targets.ndim not in (1, 2) or targets.shape[-1] != 2:
        raise ValueError(
            f"target_snr must be a pair (prediction, estimation) or have shape (k, 2), not {targets.shape}"
        )
    _scalars.whole("the number of target_snr pairs", targets.size // 2, 0, MAX_TARGET_PAIRS)
    return _arrays.known("target_snr", targets, targets.shape, _arrays.check_snr)


def simulate_slot(
    system: System,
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
) -> OutageEstimate:
    """Both stages' outage rates for one target pair, or for (k, 2) pairs scored on the same trials.

    `method="importance"` reaches rare events. The result depends on the seed alone, not on the threads,
    the `executor`, or restarts from a `checkpoint` (`fastop.files.Checkpoint`). `progress(done, total)`
    is called as trials finish. Ctrl-C raises `Interrupted`, which holds the result so far.
    """
    link, targets = link_of(system), _target_pairs(target_snr)
    place = _arrays.known("position", position, (2,), _arrays.check_position)
    ratio = _arrays.known("sensing_ratio", sensing_ratio, (), _arrays.check_ratio)
    covariance = _arrays.known("state_covariance", state_covariance, (4, 4), _arrays.check_covariance)
    total, seed = _scalars.whole("trials", trials, 1, MAX_TRIALS), _scalars.whole("seed", seed, 0, MAX_SEED)
    weighted = _scalars.option("method", method, METHODS) == "importance"
    settings = {"scope": "slot", "method": method, "trials": total, "seed": seed, "system": digest(link)}
    settings |= {"slot": digest(place, ratio, covariance), "targets": digest(targets)}

    slot = np.concatenate([place, [ratio], covariance.ravel()])
    mixture = (
        fit_mixture(link, slot, targets.reshape(-1, 2), seed) if weighted and targets.size else np.empty(0)
    )
    cost = 8 + targets.size / 30 if weighted else 1 + targets.size / 100
    job = Job("slot", (link, slot, targets.ravel(), mixture, seed), slot_kernels.TALLY * targets.size, cost)
    done, sums = _runner.run(job, total, settings, executor, checkpoint, progress)
    if not done:
        raise Interrupted(None)
    sums = sums.reshape(*targets.shape, slot_kernels.TALLY)
    estimate = _weighted(sums, done, mixture, targets) if weighted else _counted(sums[..., 0], done)
    if done < total:
        raise Interrupted(estimate)
    return estimate


def _script(flight: Flight) -> Floats:
    slots, link = len(flight.capacity), link_of(flight.system)
    position = _arrays.known("flight.position", flight.position, (slots, 2))
    altitude = _arrays.known("flight.altitude", flight.altitude, (slots,))
    ratio = _arrays.known("flight.sensing_ratio", flight.sensing_ratio, (slots,), _arrays.check_ratio)
    targets = _arrays.known("flight.target_snr", flight.target_snr, (slots, 2), _arrays.check_snr)
    covariance = _arrays.known("flight.state_covariance", flight.state_covariance, (slots, 4, 4)).reshape(
        slots, 16
    )
    script = np.empty((slots, motion.SCRIPT_ROW))
    for slot, (x, y) in enumerate(position.tolist()):
        if altitude[slot] != link.altitude:
            link = link._replace(altitude=float(altitude[slot]))
        if not motion.script_row(link, x, y, ratio[slot], covariance[slot], targets[slot], script[slot]):
            raise ValueError(f"flight.state_covariance[{slot}] is not positive definite")
    return script


def simulate_flight(
    flight: Flight,
    *,
    trials: int,
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: Store | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> OutageEstimate:
    """Play a flight's positions, sensing ratios and targets against fresh noise, `trials` times.

    Each trial carries its error through every slot. The result has both outage rates and the mean NEES
    for each slot. The other arguments are those of `simulate_slot`.
    """
    if not isinstance(flight, Flight):
        raise TypeError(f"flight must be a fastop.Flight, as fly returns, not {type(flight).__name__}")
    total, seed = _scalars.whole("trials", trials, 1, MAX_TRIALS), _scalars.whole("seed", seed, 0, MAX_SEED)
    link, script = link_of(flight.system), _script(flight)
    start = _arrays.known(
        "flight.start_covariance", flight.start_covariance, (4, 4), _arrays.check_covariance
    )
    plan = digest(start, flight.position, flight.altitude, flight.sensing_ratio, flight.target_snr)
    settings = {"scope": "flight", "method": "plain", "trials": total, "seed": seed, "system": digest(link)}

    arguments = (link, np.linalg.cholesky(start).ravel(), script.ravel(), seed)
    job = Job("flight", arguments, motion.TALLY * len(script), 2 * len(script))
    done, sums = _runner.run(job, total, settings | {"flight": plan}, executor, checkpoint, progress)
    if not done:
        raise Interrupted(None)
    sums = sums.reshape(-1, motion.TALLY)
    estimate = replace(_counted(sums[:, :2], done), nees=sums[:, 2] / done)
    if done < total:
        raise Interrupted(estimate)
    return estimate
