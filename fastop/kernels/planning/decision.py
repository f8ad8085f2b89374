"""A slot's plan in any geometry, with targets that have been checked against the final OP."""

import math
from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import Array, smaller
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.outage import models
from fastop.kernels.outage.inverse import invert
from fastop.kernels.outage.value import BOUNDED, geometry
from fastop.kernels.planning.rates import Problem, bits, capacity_of, spend

# In place of a number of iterations.
BAD_INPUT, OUT_OF_REACH, NO_OUTAGE_VALUE = -1, -2, -3
BUDGET = 15_000.0  # of work, for the default solver


class Decision(NamedTuple):
    """One slot's plan."""

    x: float
    y: float
    z: float  # in the plane, the link's altitude
    station: int
    ratio: float
    prediction_snr: float
    estimation_snr: float
    capacity: float
    prediction_outage: float
    estimation_outage: float
    converged: bool
    iterations: int  # or a negative code


class Stage(NamedTuple):
    snr: float
    outage: float
    converged: bool
    bias: float  # of the inverse's first guess


@inlined
def refusal(code: int) -> Decision:
    return Decision(0.0, 0.0, 0.0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False, code)


@routine
def final_stage(problem: Problem, spot: Any, bias: float) -> Stage:
    """A stage whose OP does not converge sends nothing, which is safe."""
    if geometry(problem.link, "has_no_direction")(spot):
        return Stage(0.0, 0.0, True, 1.0)
    target = invert(problem.link, spot, problem.limit, bias, BOUNDED)
    spend(problem, target.work)
    snr, outage = target.snr, target.outage.value
    if snr > problem.link.max_snr:
        snr, outage = (
            problem.link.max_snr,
            models.probability(problem.link, spot, problem.link.max_snr, BOUNDED),
        )
    return (
        Stage(0.0, 0.0, False, 1.0)
        if math.isnan(snr + outage)
        else Stage(snr, outage, target.settled, target.bias)
    )


@inlined
def decision_at(
    link: Any,
    point: Vector,
    station: int,
    ratio: float,
    first: Stage,
    second: Stage,
    converged: bool,
    iterations: int,
) -> Decision:
    capacity = capacity_of(link, ratio, bits(first.snr), bits(second.snr))
    converged = converged and first.converged and second.converged
    x, y, z = point
    return Decision(
        x,
        y,
        z,
        station,
        ratio,
        first.snr,
        second.snr,
        capacity,
        first.outage,
        second.outage,
        converged,
        iterations,
    )


@inlined
def close_history(history: Array, decision: Decision) -> None:
    """No iterate is recorded above what a later, more careful one turned out to carry."""
    history[decision.iterations - 1] = decision.capacity
    for i in range(decision.iterations - 2, -1, -1):
        history[i] = smaller(history[i + 1], history[i])
