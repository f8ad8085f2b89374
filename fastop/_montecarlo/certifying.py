"""Take a flight's targets from its replays. That needs no Gaussian error, and no honest covariance."""

import math
import warnings
from bisect import bisect_right
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import betainc

from fastop._checks import scalars
from fastop._checks.arrays import Floats
from fastop._checks.options import CERTIFYING_OUTAGES, MAX_TRIALS
from fastop._checks.scalars import Progress
from fastop._model.conditions import Certificate, Conditions
from fastop._montecarlo import runner
from fastop._montecarlo.quantiles import pilot_trials, quantiles
from fastop._montecarlo.replaying import Replay
from fastop._montecarlo.runner import Job, Store
from fastop._results.estimates import Interrupted
from fastop._results.flights import Flight, over_both_stages


def rank_for(trials: int, limit: float, confidence: float) -> int:
    """The largest k with P(Binomial(trials, limit) < k) ≤ 1 − confidence."""
    if limit * MAX_TRIALS < 1:
        raise ValueError(f"an outage of {limit:g} cannot be certified: it needs over {MAX_TRIALS:g} trials")
    needed = math.ceil(math.log1p(-confidence) / math.log1p(-limit))
    if trials < needed:
        ample = math.ceil(CERTIFYING_OUTAGES / limit)
        raise ValueError(
            f"{trials:,} trials cannot certify an outage of {limit:g} with a confidence of {confidence:g}: "
            f"that needs at least {needed:,}, and about {ample:,} to use most of the limit"
        )
    ranks = range(1, trials + 1)
    return max(bisect_right(ranks, -confidence, key=lambda k: -betainc(k, trials - k + 1, limit)), 1)


def _sampled(replay: Replay) -> dict[str, Any]:
    """One more trial. Without conditions, the flight's own is one."""
    if replay.conditions is None:
        return {}
    from fastop._montecarlo.simulator import one_more_trial  # it loads the network's kernels

    return one_more_trial(replay.flight, replay.conditions, replay.seed)


def certify(
    flight: Flight,
    *,
    trials: int = 100_000,
    conditions: Conditions | None = None,
    outage: float | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: Store | None = None,
    progress: Progress | None = None,
) -> Flight:
    """The flight with the highest targets that its replays support, and the capacity that follows.

    flight: a `Flight`. Its positions, sensing ratios and servers stay.
    trials: how many replays. About 1000 / outage use 95 % of the outage that is allowed.
    conditions: as in `simulate_flight`.
    outage: the limit on each stage's OP; by default the flight's own.
    confidence: that a stage's true OP is within the limit, for each slot and stage on its own.
    seed, executor, checkpoint, progress: as in `simulate_slot`. The noise is not that of `simulate_flight`.

    The result's `outage` is the replays' rate at the new targets, and `planned_capacity` is the old one.

    >>> flight = fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=50)
    >>> certified = fastop.certify(flight, trials=10_000)
    >>> float(certified.capacity.mean().round(1)), float(certified.outage.max())
    (7.2, 0.0083)
    """
    replay, certificate = Replay(flight, conditions, seed), Certificate(trials, confidence, seed, conditions)
    if flight.sinr is not None and conditions is None:
        raise ValueError(
            "the flight was certified under conditions; give conditions, or the flight as planned"
        )
    limit = scalars.probability("outage", flight.outage_limit if outage is None else outage)
    total = certificate.trials
    rank = rank_for(total, limit, certificate.confidence)
    runner.check_helpers(executor, checkpoint, progress)
    settings = replay.settings("certify", total) | {"outage": limit, "confidence": certificate.confidence}
    work, before = total + pilot_trials(rank, total), 0

    def report(done: int, _: int) -> None:
        if progress:
            progress(min((before + done) * total // work, total), total)

    def run(job: Job, count: int, own: dict[str, str] | None) -> Floats:
        nonlocal before
        store = None if own is None else checkpoint
        done, sums = runner.run(job, count, settings | (own or {}), executor, store, report)
        if done < count:
            raise Interrupted(None)
        before += count
        return sums

    found = quantiles(replay, rank, total, run)
    targets = found.target.reshape(-1, 2)
    if (silent := np.flatnonzero((targets == 0).any(axis=1))).size:
        warnings.warn(
            f"{silent.size:,} of {len(targets):,} slots support no rate in a stage, "
            f"from slot {silent[0] + 1:,}: the UAV is lost too often there, and the target is 0",
            UserWarning,
            stacklevel=2,
        )
    sampled = replace(flight, **_sampled(replay))
    return replace(
        sampled,
        outage_limit=limit,
        target_snr=targets,
        capacity=over_both_stages(flight, np.log1p(targets) / math.log(2)),
        outage=found.below.reshape(-1, 2) / total,
        in_outage=sampled.snr < targets,
        certificate=certificate,
        planned_capacity=flight.capacity if flight.planned_capacity is None else flight.planned_capacity,
    )
