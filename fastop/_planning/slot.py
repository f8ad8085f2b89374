"""The plan for one slot."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.options import SOLVERS
from fastop._geometry import geometry_of
from fastop._geometry.trust import warn_if_faint
from fastop._model.network import AnySystem
from fastop._model.system import ROUNDING, link_of
from fastop._results.plans import Plan
from fastop.kernels.compiler.jit import patiently
from fastop.kernels.planning import decision as codes
from fastop.kernels.planning.decision import Decision
from fastop.kernels.planning.rates import HISTORY

NO_OUTAGE_VALUE = (
    "the outage integral did not converge while planning; check that the arguments are in SI units"
)


def _plan(link: Any, decision: Decision, history: Floats) -> Plan:
    if decision.iterations < 0:
        raise ArithmeticError(NO_OUTAGE_VALUE)
    targets = decision.prediction_snr, decision.estimation_snr
    values = np.array((*targets, decision.prediction_outage, decision.estimation_outage, *decision[:3]))
    plan = Plan(
        position=values[4 : 4 + link.axes],
        sensing_ratio=np.float64(decision.ratio),
        target_snr=values[:2],
        capacity=np.float64(decision.capacity),
        outage=values[2:4],
        iterations=decision.iterations,
        converged=decision.converged,
        history=history[: decision.iterations].copy(),
    )
    echo_snr = geometry_of(link).echo_snr(link, [plan.position], decision.station, decision.ratio, True)
    if echo_snr is not None:
        plan.station, plan.echo_snr = decision.station, echo_snr.item()
        warn_if_faint(plan.echo_snr, stacklevel=3)
    return plan


def solver_of(link: Any, solver: str) -> Callable[..., Decision]:
    planners = geometry_of(link).SOLVERS
    if scalars.option("solver", solver, SOLVERS) not in planners:
        raise ValueError(
            f"the solver {solver!r} is the paper's, for its plane, so it needs a System; "
            f"with a Network, use {' or '.join(map(repr, planners))}"
        )
    return planners[solver]


def plan_slot(
    system: AnySystem,
    estimate: ArrayLike,
    state_covariance: ArrayLike,
    outage: float,
    *,
    solver: str = "direct",
    model: str = "exact",
) -> Plan:
    """The position, sensing ratio and targets with the highest capacity whose OPs are at most `outage`.

    system: a `System` or a `Network`.
    estimate: the filter's [x, vx, y, vy] after the previous slot, in m and m/s; a `Network` adds z, vz.
        It is refused if the system's limits on position, such as `min_y`, cannot be met within one slot.
    state_covariance: its 4×4 or 6×6 covariance, or the diagonal, or one number for that multiple of I.
    outage: the limit on each stage's OP.
    solver: "direct", the exhaustive "grid", or for a `System` the paper's "ao" or "search".
    model: as in `outage_probability`.

    >>> print(f"{fastop.plan_slot(fastop.System(), [20, 0, 20, 0], 1e-3, 1e-2).capacity:.2f}")
    6.96
    """
    link = link_of(system, model)
    plan, geometry = solver_of(link, solver), geometry_of(link)
    state = arrays.shaped("estimate", estimate, (2 * link.axes,))
    covariance, history = arrays.state_covariance(state_covariance, link.axes), np.empty(HISTORY)
    limit = scalars.probability("outage", outage)
    decision = patiently(plan)(link, state, covariance.ravel(), limit, codes.NO_GUESS, history)
    if decision.iterations == codes.BAD_INPUT:
        arrays.known("estimate", state, state.shape)
        arrays.known_covariance(covariance, link.axes)
        arrays.check_point("estimate", state)
    if decision.iterations == codes.OUT_OF_REACH:
        raise ValueError(
            f"{geometry.out_of_reach(link, state)} in one slot (at most {link.reach:g} m): "
            "fly towards it first, as fastop.fly does"
        )
    return _plan(link, decision, history)


def plan_rates(
    system: AnySystem,
    position: ArrayLike,
    state_covariance: ArrayLike,
    outage: float,
    *,
    sensing_ratio: float | None = None,
    model: str = "exact",
) -> Plan:
    """The best targets at a given position, and the best sensing ratio unless one is given.

    system, state_covariance, outage, model: as in `plan_slot`.
    position: [x, y] in m, or [x, y, z] for a `Network`.
    sensing_ratio: the share of the slot spent sensing, within the system's bounds.

    >>> print(f"{fastop.plan_rates(fastop.System(), [3, 7], 1e-3, 1e-2, sensing_ratio=0.5).capacity:.2f}")
    7.08
    """
    link = link_of(system, model)
    geometry = geometry_of(link)
    point = geometry.point(link, known_position(link, position).tolist())
    ratio = 0.5 if sensing_ratio is None else allowed_ratio("sensing_ratio", sensing_ratio, system)
    covariance = arrays.known_covariance(state_covariance, link.axes)
    limit = scalars.probability("outage", outage)
    decision = patiently(geometry.plan_in_place)(
        link, point, ratio, sensing_ratio is None, covariance.ravel(), limit
    )
    return _plan(link, decision, np.array([decision.capacity]))


def known_position(link: Any, position: ArrayLike) -> Floats:
    return arrays.known("position", position, (link.axes,), partial(geometry_of(link).check_position, link))


def allowed_ratio(name: str, value: float, system: AnySystem) -> float:
    ratio, link = scalars.real(name, value), system.link()
    if not link.min_ratio <= ratio <= link.max_ratio + ROUNDING:
        raise ValueError(
            f"{name} is {ratio:g}, outside this system's range of {link.min_ratio:g} to {link.max_ratio:g}"
        )
    return min(ratio, link.max_ratio)
