"""A mission by SLSQP, which of SciPy's methods takes these nonlinear constraints best.

It is handed fastop's compiled capacity and analytic gradient, the same spacing of knots and samples, exact
Jacobians, and a start that already spends its spare time at the best place to hover.
"""

import numpy as np
from scipy.optimize import minimize

import fastop
from bench.suite.cases import Case
from fastop._planning.lookahead import task_of
from fastop._planning.routes import hover, seeds
from fastop._planning.routes.ascent import Candidate
from fastop._planning.routes.curve import Curve
from fastop._planning.routes.limits import SPACING
from fastop._planning.routes.objective import Objective, strides_along
from fastop._planning.routes.paths import Map
from fastop._planning.routes.rollout import settled


def mean_capacity(case: Case, covariance: np.ndarray, method: str = "SLSQP") -> float:
    """For a mission with an end and no zones."""
    link, slots = case.system.link(), case.slots
    task = task_of(link, case.start.astype(float), covariance, slots, case.outage, fastop.Mission(case.end))
    stops, curve = seeds.stops_of(task), Curve(np.r_[np.arange(0, slots, SPACING), slots], 1)
    stay = seeds.stays(task, stops, 1)[0]
    seed = seeds.itinerary(task, Map(task, 0.0), stops, stay._replace(hover=hover.refined(task, stay.hover)))
    objective = Objective(task, strides_along(task, seed.position))
    count, reach = curve.size, link.reach * np.diff(curve.breaks)
    free = 2 * (count - 2)

    def knots(x: np.ndarray) -> np.ndarray:
        return np.vstack([task.start, x[:free].reshape(-1, 2), case.end])

    def route(x: np.ndarray) -> Candidate:
        return Candidate(curve.basis @ knots(x), curve.basis @ x[free:])

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        # Summed over the slots, the curvature is near the 1 that SLSQP starts from.
        value, gradient = objective(*route(x)[:2]), curve.transposed @ objective.gradient()
        return -slots * value, -slots * np.r_[gradient[1:-1, :2].ravel(), gradient[:, 2]]

    def spare_reach(x: np.ndarray) -> np.ndarray:
        return (reach**2 - (np.diff(knots(x), axis=0) ** 2).sum(axis=1)) / (2 * reach)

    def spare_reach_jacobian(x: np.ndarray) -> np.ndarray:
        steps, jacobian = np.diff(knots(x), axis=0) / reach[:, None], np.zeros((count - 1, count, 2))
        rows = np.arange(count - 1)
        jacobian[rows, rows], jacobian[rows, rows + 1] = steps, -steps
        return np.hstack([jacobian[:, 1:-1].reshape(count - 1, -1), np.zeros((count - 1, count))])

    found = minimize(
        cost,
        np.r_[curve.fit(task.start, seed.position)[1:-1].ravel(), np.full(count, link.max_ratio)],
        jac=True,
        method=method,
        bounds=[(None, None), (link.min_y, None)] * (count - 2) + [(link.min_ratio, link.max_ratio)] * count,
        constraints={"type": "ineq", "fun": spare_reach, "jac": spare_reach_jacobian},
        tol=1e-5 * slots,
        options={"maxiter": 500},
    )
    if spare_reach(found.x).min() < -1e-2:
        raise ArithmeticError(f"{method} ended on a route that is too fast")
    return float(np.mean([each.capacity for each in settled(task, route(found.x))]))
