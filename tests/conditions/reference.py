"""The closed loop under real conditions, in plain NumPy: an EKF with a covariance for each trial."""

from typing import NamedTuple

import numpy as np

from tests.networks.reference import LIGHT, element, frame, motion, seen


class Replay(NamedTuple):
    sinr: np.ndarray  # (slots, trials, 2)
    heard: np.ndarray  # by any station; this and the next two have a value for each slot
    nees: np.ndarray
    position_error: np.ndarray


def pattern(site, aim, points, codebook):
    """F(N₁, ·) F(N₂, ·) at the points, for a beam that is pointed at `aim`."""
    here, wanted, gain = seen(site, points), seen(site, aim), 1.0
    for axis, (count, spacing) in enumerate(zip(site.tx_antennas, site.spacing, strict=True)):
        beam = wanted[axis]
        if codebook:
            beam = np.rint(beam * count * spacing * codebook) / (count * spacing * codebook)
        phase = np.pi * spacing * (here[axis] - beam) + 1e-300
        gain = gain * (np.sin(count * phase) / np.sin(phase)) ** 2 / count
    return gain


def path_gain(site, points):
    return element(site, points) / seen(site, points)[3] ** 2


def snr(network, site, aim, points, codebook):
    return network.snr_scale * path_gain(site, points) * pattern(site, aim, points, codebook)


def echoes(network, conditions, server, ratio, aim, points, rng):
    """(trials, stations): each station's echo SNR, for a whole share."""
    lit = network.snr_scale * path_gain(server, points) * np.prod(server.tx_antennas)
    if conditions.aimed_echo:
        lit = snr(network, server, aim, points, conditions.codebook)
    lit = lit * network.symbols_per_slot * ratio * network.radar_cross_section / (4 * np.pi)
    echo = np.stack([lit * np.prod(k.rx_antennas) * path_gain(k, points) for k in network.stations], -1)
    spread = conditions.rcs_spread_db * np.log(10) / 10
    return echo * np.exp(spread * rng.normal(size=echo.shape) - spread**2 / 2)


def view(site, state):
    """(trials, 4): u, v, the distance and its rate. And their gradients in the state, (trials, 4, 6)."""
    offset, velocity = state[:, ::2] - site.position, state[:, 1::2]
    distance = np.linalg.norm(offset, axis=-1, keepdims=True)
    way, (first, second, _) = offset / distance, frame(site)
    values, slopes = np.empty((len(state), 4)), np.zeros((len(state), 4, 6))
    for row, along in (0, first), (1, second), (3, velocity):
        values[:, row] = (way * along).sum(-1)
        slopes[:, row, ::2] = (along - values[:, row, None] * way) / distance
    values[:, 2] = distance[:, 0]
    slopes[:, 2, ::2] = slopes[:, 3, 1::2] = way
    return values, slopes


def measure(network, server, state):
    """(trials, stations, 4): u, v, the path's length and its rate. And their gradients."""
    views, outward = [view(site, state) for site in network.stations], view(server, state)
    values, slopes = (np.stack(each, 1) for each in zip(*views, strict=True))
    values[:, :, 2:] += outward[0][:, None, 2:]
    slopes[:, :, 2:] += outward[1][:, None, 2:]
    return values, slopes


def precisions(network, conditions, ratio, share, access):
    """(stations, 4), for each unit of echo SNR."""
    band, time = (share, 1) if access == "fdma" else (1, share)
    length = 2 * (np.pi * band * network.bandwidth / LIGHT) ** 2 / 3
    rate = (
        conditions.doppler * 2 * (np.pi * time * ratio * network.slot_duration / network.wavelength) ** 2 / 3
    )
    angles = [
        (2 * np.pi * np.array(site.spacing)) ** 2 * (np.square(site.rx_antennas) - 1) / 6
        for site in network.stations
    ]
    return np.array([[*each, length, rate] for each in angles])


def interference(network, conditions, station, points, rng):
    total = np.zeros(len(points))
    for index, site in enumerate(network.stations):
        if index != station and conditions.load:
            on, area, turn = rng.random((3, len(points)))
            radius = conditions.cell_radius * np.sqrt(area)
            bearing = site.azimuth + np.radians(60) * (2 * turn - 1)
            x, y = site.position[0] + radius * np.cos(bearing), site.position[1] + radius * np.sin(bearing)
            user = np.stack([x, y, np.zeros_like(x)], -1)
            total += (on < conditions.load) * snr(network, site, user, points, conditions.codebook)
    return total


def noisy_power(power, noise, rng):
    """|√power + n|², for a complex normal n of variance `noise`."""
    real, imaginary = np.sqrt(noise / 2) * rng.normal(size=(2, *np.shape(power)))
    return (np.sqrt(power) + real) ** 2 + imaginary**2


def replay(
    network,
    conditions,
    start,
    start_covariance,
    position,
    ratio,
    station,
    trials,
    rng,
    share=None,
    access="tdma",
):
    """`ratio`, `station` and `share` are one value, or one for each slot."""
    (g, q), start, position = motion(network), np.asarray(start, float), np.asarray(position, float)
    velocity = np.diff(np.vstack([start[::2], position]), axis=0) / network.slot_duration
    nominal = np.stack([position, velocity], -1).reshape(-1, 6)
    given = nominal[:, 0], ratio, station, 1.0 if share is None else share
    m = start_covariance * np.eye(6) if np.ndim(start_covariance) == 0 else np.asarray(start_covariance)
    off = rng.multivariate_normal(np.zeros(6), m, trials)
    true, estimate = (start + off, start) if conditions.known_path else (start, start + off)
    scattered, rows = 1 / (network.rician_k + 1), []
    for state, w, s, tau in zip(nominal, *np.broadcast_arrays(*given)[1:], strict=True):
        m = g @ m @ g.T + q
        planned, server = np.tile(state, (trials, 1)), network.stations[s]
        if conditions.known_path:
            true = planned + (true - estimate) @ g.T + rng.multivariate_normal(np.zeros(6), q, trials)
            prediction = planned
        else:
            true, prediction = planned, estimate @ g.T

        echo = tau * echoes(network, conditions, server, w, prediction[:, ::2], true[:, ::2], rng)
        heard = noisy_power(echo, 1, rng) > -np.log(conditions.false_alarm)
        weight = (heard * echo)[..., None] * precisions(network, conditions, w, tau, access)

        # In units of each error's deviation, so that what was not heard is a row of zeros.
        root, (expected, slopes) = np.sqrt(weight), measure(network, server, prediction)
        surprise = root * (measure(network, server, true)[0] - expected) + rng.normal(size=root.shape)
        h = (root[..., None] * slopes).reshape(trials, -1, 6)
        information = np.linalg.inv(m) + h.swapaxes(1, 2) @ h
        m = np.linalg.inv(information)
        m = (m + m.swapaxes(1, 2)) / 2
        estimate = prediction + (m @ (h.swapaxes(1, 2) @ surprise.reshape(trials, -1, 1)))[..., 0]

        fade = noisy_power(np.full(trials, 1 - scattered), scattered, rng)
        aims = prediction[:, ::2], estimate[:, ::2]
        signal = fade * [snr(network, server, aim, true[:, ::2], conditions.codebook) for aim in aims]
        others = interference(network, conditions, s, true[:, ::2], rng)
        sinr, error = signal / (1 + others + conditions.evm**2 * signal), true - estimate
        nees = np.einsum("ti,tij,tj->", error, information, error) / trials
        rows.append((sinr.T, heard.any(-1).mean(), nees, np.sqrt(np.sum(error[:, ::2] ** 2) / trials)))
    return Replay(*(np.array(column) for column in zip(*rows, strict=True)))
