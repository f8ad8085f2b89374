"""The settings of a flight, which `fly` and a scenario's [flight] table share."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fastop import _scalars
from fastop._fields import Flag, setting
from fastop._options import MAX_SEED, MAX_SLOTS, MODELS, POLICIES, SOLVERS, STATE
from fastop._scalars import one_of, vector, whole_within

Vector = tuple[float, ...]

_option = partial(setting, table="flight")
_state = vector(*STATE)
_FLYING = ("fly", "validate")


def _state_covariance(name: str, value: Any) -> tuple[Vector, ...]:
    if not _scalars.is_list(value):
        matrix = _scalars.positive(name, value) * np.eye(4)
    elif len(value) != 4:
        raise ValueError(f"{name} must be one number, 4 diagonal values or 4 rows of 4, not {len(value)}")
    elif any(map(_scalars.is_list, value)):
        matrix = np.array([_state(f"{name}[{index}]", row) for index, row in enumerate(value)])
    else:
        matrix = np.diag(_state(name, value))
    deviations = np.sqrt(np.abs(matrix.diagonal()))
    lopsided = np.abs(matrix / 2 - matrix.T / 2) > 1e-9 * np.outer(deviations, deviations)
    if lopsided.any():
        row, column = np.argwhere(lopsided)[0]
        raise ValueError(f"{name} must be symmetric, but [{row}][{column}] differs from [{column}][{row}]")
    matrix = np.triu(matrix) + np.triu(matrix, 1).T
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(
            f"{name} must be positive definite: variances above 0, and correlations between -1 and 1"
        ) from None
    return tuple(map(tuple, matrix.tolist()))


@dataclass(frozen=True, kw_only=True)
class FlightOptions:
    start: Vector = _option((20.0, 0.0, 20.0, 0.0), _state, "The true state [x, vx, y, vy]")
    state_covariance: tuple[Vector, ...] = _option(
        _state_covariance("", 1e-3),
        _state_covariance,
        "The filter's at the start: a multiple of I, 4 diagonal values or a 4×4 matrix",
        shown="0.001",
    )
    slots: int = _option(
        1000,
        whole_within(1, MAX_SLOTS),
        "Slots to fly",
        flag=Flag(_FLYING, "COUNT", parse=_scalars.count_from_text),
    )
    outage: float = _option(
        1e-2,
        _scalars.probability,
        "Limit on each stage's outage probability",
        flag=Flag(_FLYING, "LIMIT", float),
    )
    policy: str = _option(
        "capacity", one_of(POLICIES), "Where to fly", flag=Flag(_FLYING, "|".join(POLICIES))
    )
    solver: str = _option(
        "direct", one_of(SOLVERS), "How to plan a slot", flag=Flag(_FLYING, "|".join(SOLVERS))
    )
    model: str = _option(
        "exact", one_of(MODELS), "The outage model", flag=Flag((*_FLYING, "outage"), "|".join(MODELS))
    )
    seed: int = _option(0, whole_within(0, MAX_SEED), "Seed of the noise", flag=Flag(_FLYING, "INTEGER", int))
    goal: Vector = _option((1.0, 1.0), vector("x", "y"), 'Where the policy "hover" goes')
