"""Tracking by pilots and feedback, against tracking by echoes: `python examples/pilots_or_echoes.py`.

Feedback is the baseline in F. Liu, W. Yuan, C. Masouros and J. Yuan, "Radar-assisted predictive beamforming
for vehicular links: communication served by sensing", IEEE Trans. Wireless Commun. 19(11), 7704-7719, 2020.
This is such a comparison in fastop's model, and does not reproduce their figures. The UAV measures a pilot
of one symbol with an array like the station's, and reports at once, without loss. Both schemes use one EKF.

A pilot travels one way, so it is the sharper measurement. But each costs a report, while echoes come with the
data. What decides is how often the UAV can report.
"""

from itertools import cycle

import numpy as np
from scipy.constants import speed_of_light
from scipy.special import diric

import fastop

N = 8  # elements along each axis, half a wavelength apart
TRIALS = 32
# The array faces the sky with its axes along x and y, so (u, v) are the first two parts of the direction.
station = fastop.Station(azimuth=-np.pi / 2, tx_antennas=(N, N), rx_antennas=(N, N))
network = fastop.Network(stations=[station], process_noise=1.0)
conditions = fastop.Conditions(known_path=False)
rng = np.random.default_rng(0)

# A turn at 10 m/s, of which the station knows only the start.
start = [20, 0, 0, 10, 40, 0]
turn = 10 / 40 * network.slot_duration * np.arange(1, 151)
path = np.column_stack([40 * np.cos(turn) - 20, 40 * np.sin(turn), np.full_like(turn, 40)])


def seen(state):
    """u, v and twice the distance, which is what the filter takes."""
    distance = np.linalg.norm(state[:, ::2], axis=1)
    return np.column_stack([state[:, 0] / distance, state[:, 2] / distance, 2 * distance])


def pilot(true_state, prediction):
    """What each UAV reports, and its variance. The pilot is sent on the predicted beam."""
    truth = seen(true_state)
    gain = N**2 * diric(np.pi * (truth - seen(prediction))[:, :2], N).prod(axis=1) ** 2
    path_gain = (network.wavelength / (2 * np.pi * truth[:, 2])) ** 2
    snr = network.transmit_power * gain * path_gain * N**2 / network.noise_power  # N² is the UAV's array
    # The Cramér-Rao bounds of docs/networks.md, at an SNR of 1. Twice the distance has twice the error.
    angle = 6 / (np.pi**2 * (N**2 - 1))
    length = 4 * 3 * speed_of_light**2 / (2 * np.pi**2 * network.bandwidth**2)
    variance = np.array([angle, angle, length]) / snr[:, None]
    return rng.normal(truth, np.sqrt(variance)), variance


def track(period=None):
    """The root mean square error in m of the prediction, by echoes or by a pilot every `period` slots."""
    world = fastop.Simulator(network, start, 1e-2, trials=TRIALS, conditions=conditions)
    trackers = [fastop.Tracker(network, estimate, 1e-2) for estimate in world.estimate]
    due = cycle([True] + [False] * ((period or 1) - 1))

    def from_pilots(prediction, _echo, _variance):
        reports, variances = pilot(world.true_state, prediction)
        if not next(due):
            reports[:] = np.nan
        for tracker, state, report, variance in zip(trackers, prediction, reports, variances, strict=True):
            tracker.update(state[::2], 1.0, report, variance=variance)
        return [tracker.estimate for tracker in trackers]

    slots = [world.step(position, 1.0, update=from_pilots if period else None) for position in path]
    errors = np.array([(slot.prediction - slot.true_state)[:, ::2] for slot in slots])
    return np.sqrt((errors**2).sum(axis=-1).mean())


echoes = track()
pilots = {period: track(period) for period in (1, 10, 50)}
print(f"echoes in every slot: position error {echoes:.3f} m")
for period, error in pilots.items():
    print(f"a pilot in one slot of {period}: position error {error:.3f} m")
