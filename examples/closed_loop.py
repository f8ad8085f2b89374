"""Plan with fastop inside your own simulator: `python examples/closed_loop.py`."""

import numpy as np

import fastop

system = fastop.System(filter="robust")
rng = np.random.default_rng(0)
T = system.slot_duration
transition = np.kron(np.eye(2), [[1, T], [0, 1]])
process_noise = system.process_noise * np.kron(np.eye(2), [[T**3 / 3, T**2 / 2], [T**2 / 2, T]])


def fly_to(position, true_state, estimate):
    """The UAV steers from where it is thought to be, so it carries the filter's error along."""
    commanded = np.column_stack([position, (position - estimate[::2]) / T]).ravel()
    return rng.multivariate_normal(commanded + transition @ (true_state - estimate), process_noise)


def sense(true_state, sensing_ratio):
    """Azimuth and slant range, or None for the one echo in ten that is lost."""
    if rng.random() < 0.1:
        return None
    x, _, y, _ = true_state
    azimuth, distance = np.arctan2(y, x), np.sqrt(x**2 + y**2 + system.altitude**2)
    noise = distance**2 / np.sqrt(system.echo_gain * sensing_ratio) * rng.normal(size=2)
    azimuth += system.azimuth_noise * noise[0] / abs(np.sin(azimuth))
    return azimuth % (2 * np.pi), distance + system.range_noise * noise[1]


true_state = np.array([20.0, 0, 20, 0])
covariance = 1e-3 * np.eye(4)
tracker = fastop.Tracker(system, rng.multivariate_normal(true_state, covariance), covariance)
capacities = []
for _ in range(500):
    plan = fastop.plan_slot(system, tracker.estimate, tracker.state_covariance, outage=1e-2)
    true_state = fly_to(plan.position, true_state, tracker.estimate)
    tracker.update(plan.position, plan.sensing_ratio, sense(true_state, plan.sensing_ratio))
    capacities.append(plan.capacity)

error = true_state - tracker.estimate
print(f"mean capacity {np.mean(capacities):.3f} bit/s/Hz, last position error {np.hypot(*error[::2]):.3f} m")
