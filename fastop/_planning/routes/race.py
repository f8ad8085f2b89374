"""Climb from several routes at once. Each climbs on for as long as it may yet win."""

import itertools
from collections.abc import Callable

from fastop._planning.routes.ascent import Ascent
from fastop._planning.routes.objective import Objective

Report = Callable[[float], None]  # the share of the work that is done

_MOST_STEPS = (700, 58, 28, 28, 8)  # by rank, whatever a climb promises; the last is for all the others
_USUAL_ROUNDS = 15  # after which half of the work is reported
_HORIZON = 12  # steps for which a climb is expected to keep its pace; fitted
_RUGGED = 40  # steps; where the leader needs more, a pace says little
_WORTH = 2e-3  # bit/s/Hz by which a climb must promise to beat the leader
_TRUST_BONUS = 2e-3  # bit/s/Hz that a route may give up to be trusted throughout


def merit(ascent: Ascent) -> float:
    """Its value less, under a filter that may be overconfident, a price for the slots in which it may be."""
    task, best = ascent.task, ascent.best
    if best is None or task.link.filter == "robust":
        return ascent.value
    objective = Objective(task, task.slots)
    objective.propagate(best.position, best.ratio)
    trusted = task.geometry.trusted(
        task.link, best.position, objective.covariances(), objective.route.station, task.limit
    )
    return ascent.value - _TRUST_BONUS * (~trusted).mean()


def _may_win(ascent: Ascent, leader: Ascent) -> bool:
    if ascent is leader or ascent.best is None or leader.steps > _RUGGED:
        return True
    return ascent.value + _HORIZON * ascent.gaining > leader.value + _WORTH


def race(
    ascents: list[Ascent], report: Report, most_steps: int = _MOST_STEPS[0]
) -> tuple[Ascent | None, list[float]]:
    """The winner, if any has a feasible route, and the best value after each round."""
    history: list[float] = []
    while ascents:
        ascents = sorted(ascents, key=lambda each: (each.value, not each.stopped), reverse=True)
        leader, limits = ascents[0], itertools.chain(_MOST_STEPS, itertools.repeat(_MOST_STEPS[-1]))
        climbing = [
            each
            for each, limit in zip(ascents, limits, strict=False)
            if not each.stopped and each.steps < min(limit, most_steps) and _may_win(each, leader)
        ]
        for each in climbing:
            each.step()
            report(len(history) / (len(history) + _USUAL_ROUNDS))
        if climbing:
            history.append(max(each.value for each in ascents))
            continue
        tied = [each for each in ascents if each.best and each.value >= leader.value - _TRUST_BONUS]
        winner = max(tied, key=merit) if len(tied) > 1 else leader
        if not winner.was_flattered():
            return winner if winner.best else None, history
    return None, history
