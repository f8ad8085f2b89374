"""Your own filter against fastop's, on the same noise: `python examples/own_filter.py`."""

import numpy as np

import fastop

# The array faces the sky with its axes along x and y, so (u, v) are the first two parts of the direction.
station = fastop.Station(azimuth=-np.pi / 2, tx_antennas=(16, 16))
network = fastop.Network(stations=[station], process_noise=1.0)
conditions = fastop.Conditions(known_path=False, rcs_spread_db=3.74)
T = network.slot_duration

# A turn at 10 m/s, of which the station knows only the start.
start = [40, 0, 0, 10, 80, 0]
angle = 10 / 40 * T * np.arange(1, 301)
path = np.column_stack([40 * np.cos(angle), 40 * np.sin(angle), np.full_like(angle, 80)])


def alpha_beta(prediction, measurement, variance, alpha=0.1, beta=0.005):
    """Fixed gains, for all the trials at once. A state is [x, vx, y, vy, z, vz]."""
    u, v, there_and_back = measurement[:, 0].T
    direction = np.column_stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))])
    miss = direction * there_and_back[:, None] / 2 - prediction[:, ::2]
    miss = np.nan_to_num(miss)  # an echo that was not heard is NaN, and corrects nothing
    estimate = prediction.copy()
    estimate[:, ::2] += alpha * miss
    estimate[:, 1::2] += beta / T * miss
    return estimate


def track(update):
    """The root mean square error in m, and the rate that the second stage reaches 99 % of the time."""
    world = fastop.Simulator(network, start, 1e-2, trials=200, conditions=conditions)
    slots = [world.step(position, 0.5, update=update) for position in path]
    errors = np.array([(slot.estimate - slot.true_state)[:, ::2] for slot in slots])
    snr = np.quantile([slot.snr[:, 1] for slot in slots], 0.01)
    return np.sqrt((errors**2).sum(axis=-1).mean()), np.log2(1 + snr)


results = {"fastop's EKF": track(None), "alpha-beta": track(alpha_beta)}
for name, (error, rate) in results.items():
    print(f"{name:12}  position error {error:.3f} m, {rate:.3f} bit/s/Hz at 1 % outage")
