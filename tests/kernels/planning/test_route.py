"""The kernels under `plan_flight`, each against something independent."""

import numpy as np
import pytest
from scipy.optimize import minimize

from fastop import Mission, Network, Station, System
from fastop._planning.routes.curve import Curve, discs, half_planes, project
from fastop._planning.routes.objective import Objective, strides_along
from fastop._planning.routes.task import Task, zones_of
from fastop.kernels.numerics.matrices import covariance_of
from fastop.kernels.planning import projection, zones
from tests.cases import rotated


def assert_gradient_matches(objective, route, rng):
    """A route has a row of coordinates and a ratio for each slot. Each direction moves one column."""

    def value(route):
        return objective(route[:, :-1], route[:, -1])

    for _ in range(3):  # lets the warm starts settle
        value(route)
    gradient, columns = objective.gradient(), route.shape[1]
    steps = 3e-4 * rng.normal(size=(8, *route.shape))
    for direction in steps * rng.permutation(np.eye(columns)[np.arange(8) % columns])[:, None]:
        expected = (value(route + direction) - value(route - direction)) / 2
        assert expected != 0
        assert (gradient * direction).sum() == pytest.approx(
            expected, abs=5e-3 * np.linalg.norm(gradient * direction)
        )


@pytest.mark.parametrize(("model", "name"), [("exact", "ekf"), ("exact", "robust"), ("taylor", "ukf")])
@pytest.mark.parametrize(
    ("centre", "noise", "laps"), [((6, 2), 0.7, 1), ((-2, 1), 0.1, 2), ((60, 90), 0.3, 1)]
)
def test_the_gradient_matches_finite_differences(model, name, centre, noise, laps):
    rng, slots = np.random.default_rng(0), 24
    system = System(
        tx_antennas=16, azimuth_noise=noise, range_noise=noise, process_noise=(0.1, 0.3), filter=name
    )
    root = 0.04 * rng.normal(size=(4, 4))
    task = Task(
        system.link(model),
        1e-2,
        slots,
        np.zeros(2),
        np.zeros(2),
        (root @ root.T).ravel(),
        Mission(),
        laps=laps,
    )
    route = np.column_stack([centre + 0.3 * rng.normal(size=(slots, 2)), rng.uniform(0.3, 0.9, slots)])
    assert_gradient_matches(Objective(task, 1), route, rng)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["robust", *(pytest.param(name, marks=pytest.mark.long) for name in ("ekf", "ukf"))]
)
@pytest.mark.parametrize(
    ("centres", "deviation", "laps", "servers"),
    [
        ([(-40, 15, 50)], 0.04, 1, {0}),
        ([(30, -10, 60)], 0.04, 2, {1}),
        ([(-45, 20, 40), (35, 5, 70)], 0.1, 1, {0, 1}),
        ([(-55, 4, 30)], 0.5, 1, {0}),  # so wide that the robust filter caps what it takes from the echo
    ],
)
def test_a_networks_gradient_matches_finite_differences(name, centres, deviation, laps, servers):
    rng, slots = np.random.default_rng(0), 24
    tilted = Station((60, 0, 10), (16, 4), (8, 4), (0.5, 0.8), azimuth=3, elevation=1.1, element="3gpp")
    network = Network(
        stations=[Station((-60, 0, 10)), tilted], transmit_power=1, process_noise=(0.1, 0.3, 0.2), filter=name
    )
    root = deviation * rng.normal(size=(6, 6))
    covariance = (root @ root.T).ravel()
    task = Task(network.link(), 1e-2, slots, np.zeros(3), np.zeros(3), covariance, Mission(), laps=laps)
    position = np.repeat(centres, slots // len(centres), axis=0) + 0.3 * rng.normal(size=(slots, 3))
    objective = Objective(task, 1)
    assert_gradient_matches(objective, np.column_stack([position, rng.uniform(0.3, 0.9, slots)]), rng)
    assert set(objective.route.station) == servers


@pytest.mark.parametrize("name", ["ekf", "robust"])
def test_a_few_samples_give_nearly_the_value_and_gradient_of_every_slot(name):
    slots, system = 400, System(filter=name)
    turn = np.linspace(0.1, 1.4, slots)
    position = np.linspace(120, 15, slots)[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    task = Task(system.link(), 1e-2, slots, position[0], np.zeros(2), 1e-3 * np.eye(4).ravel(), Mission())
    few, every = Objective(task, strides_along(task, position)), Objective(task, 1)
    assert len(few.samples.slot) < slots / 4
    assert few(position, np.full(slots, 0.7)) == pytest.approx(every(position, np.full(slots, 0.7)), abs=5e-4)
    by_knot, exact = (each.gradient().reshape(-1, 20, 3).sum(axis=1) for each in (few, every))
    assert (np.linalg.norm(by_knot - exact, axis=0) < 0.02 * np.linalg.norm(exact, axis=0)).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_projection_matches_scipy(seed):
    rng, curve = np.random.default_rng(seed), Curve([0, 1, 3, 8, 12, 20, 24, 30], 2)
    rows = np.vstack(
        [
            curve.speed_limits(np.full(30, 0.6)),
            curve.acceleration_limits(0.1),
            half_planes(np.arange(curve.size), (0, 1), -1.0),
            curve.passing([14], np.array([[2.0, 1.0]]), 0.5),
        ]
    )
    size = 2 * curve.size + 4
    start, metric, gradient = 3 * rng.normal(size=size), rng.uniform(0.5, 2, size), rng.normal(size=size)
    start[:4], metric[:4], metric[-4:] = 0, np.inf, np.inf  # two knots hold the start at rest
    found, free = np.empty(size), np.isfinite(metric)
    work = projection.Workspace(np.empty((len(rows), projection.WORK)), np.empty((size, 6)), np.empty(size))
    assert projection.minimise(
        projection.Projection(start, gradient, metric, rows, (0, 1)), 0.2, 1e-9, work, found
    )

    def cost(x):
        return 0.5 * metric[free] @ (x - start[free]) ** 2 - gradient[free] @ (x - start[free])

    def slack(x):
        route = np.vstack([[0, 0], curve.basis @ np.r_[0, 0, 0, 0, x].reshape(-1, 2)])
        steps = np.diff(route, axis=0, prepend=route[:1])
        limits = [0.6 - np.hypot(*steps.T), 0.1 - np.hypot(*np.diff(steps, axis=0).T), route[:, 1] + 1]
        return np.r_[*limits, 0.5 - np.hypot(*(route[15] - [2, 1]))]

    def knot_slack(x):
        knots, first = np.r_[0, 0, 0, 0, x, 0, 0, 0, 0].reshape(-1, 2), rows[:, projection.KNOT].astype(int)
        u = (
            sum(rows[:, projection.BLEND + k, None] * knots[first + k] for k in range(3))
            - rows[:, projection.CENTRE :][:, :2]
        )
        return (
            rows[:, projection.BOUND]
            - 0.5 * rows[:, projection.CURVATURE] * (u * u).sum(1)
            - (rows[:, projection.NORMAL :][:, :2] * u).sum(1)
        )

    best = minimize(cost, found[free], method="SLSQP", constraints={"type": "ineq", "fun": knot_slack})
    assert slack(found[free]).min() >= 0
    assert (found[~free] == start[~free]).all()
    assert cost(found[free]) - best.fun < 0.05 * abs(best.fun)  # it stops within that share of its gain


@pytest.mark.parametrize("give", [1e-6, 0.1, 3.0])
def test_a_constraint_that_gives_way_is_a_spring(give):
    """One knot is drawn past x = 2 and held in a unit disc. The other is only drawn."""
    rows = np.vstack([half_planes([0, 1], (1, 0), 2.0), discs([0], (1, 0, 0), 0, np.ones(1))])
    rows[:2, projection.GIVE] = give
    found = project(np.zeros((2, 2)), np.zeros((2, 2)), np.ones((2, 2)), rows, 1.0, 1e-9)
    best = np.array([min(2 / (1 + give), 1), 2 / (1 + give)])

    def cost(x):
        return (x @ x + (np.maximum(2 - x, 0) ** 2).sum() / give) / 2

    assert np.hypot(*found[0]) <= 1
    assert cost(found[:, 0]) == pytest.approx(cost(best), rel=0.05)  # it stops within that share


@pytest.mark.parametrize("breaks", [range(21), [0, 1, 2, 7, 8, 16, 19, 20]])
def test_the_spline_is_exact_in_whole_slots(breaks):
    """Any route whose acceleration changes only at the breaks is on it, with just its own limits."""
    rng, curve = np.random.default_rng(0), Curve(breaks, 2)
    changes = rng.normal(size=(len(breaks) - 1, 2))
    steps = np.cumsum(np.vstack([(1, 2), changes.repeat(np.diff(breaks), axis=0)]), axis=0)
    path = np.cumsum(steps, axis=0)
    knots = curve.fit(path[0], path[1:])
    knots[0] -= steps[0]
    np.testing.assert_allclose(curve.basis @ knots, path[1:], atol=1e-12)
    np.testing.assert_allclose(curve.outline(knots)[::2], path[list(breaks)], atol=1e-12)
    rows = curve.acceleration_limits(1.0)
    blends = sum(rows[:, projection.BLEND + k, None] * knots[k:][: len(rows)] for k in range(3))
    np.testing.assert_allclose(blends * rows[:, projection.CURVATURE, None], changes, rtol=1e-6)


def deviations(shapes, x, y, error):
    return zones.clearance(shapes, 0, x, y, covariance_of(error[0, 0], error[0, 1], error[1, 1])).deviations


@pytest.mark.parametrize("seed", range(20))
def test_clearance_is_the_mahalanobis_distance_to_the_zone(seed):
    rng, turns = np.random.default_rng(seed), np.linspace(0, 1, 30001)[:, None]
    error, corners = (
        rotated(10 ** rng.uniform(-1, 0.5, 2), rng.uniform(0, 3)),
        [(0, 0), (1, 3), (4, 2), (3, -1)],
    )
    edges = {
        (2, 1, 2.5): (2, 1) + 2.5 * np.hstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]),
        tuple(corners): np.vstack(
            [a + turns * np.subtract(b, a) for a, b in zip(corners, np.roll(corners, 1, 0), strict=True)]
        ),
    }
    angle = rng.uniform(0, 7)
    point = (2, 1) + rng.uniform(3, 9) * np.array([np.cos(angle), np.sin(angle)])
    for zone, edge in edges.items():
        nearest = np.sqrt(((edge - point) @ np.linalg.inv(error) * (edge - point)).sum(axis=1).min())
        assert deviations(zones_of((zone,), 0.01), *point, error) == pytest.approx(nearest, rel=1e-4)
        assert deviations(zones_of((zone,), 0.01), 2.0, 1.1, error) < 0
