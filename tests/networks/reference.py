"""A network's link and sensing in plain NumPy, straight from docs/networks.md."""

import numpy as np

LIGHT = 299_792_458.0


def frame(station):
    a, b = station.azimuth, station.elevation
    normal, first = [np.cos(a) * np.cos(b), np.sin(a) * np.cos(b), np.sin(b)], [-np.sin(a), np.cos(a), 0]
    return np.array([first, np.cross(normal, first), normal])


def seen(station, points):
    """u, v, the cosine from the boresight, and the distance."""
    offset = (np.asarray(points, float) - station.position) @ frame(station).T
    distance = np.linalg.norm(offset, axis=-1)
    return *np.moveaxis(offset / distance[..., None], -1, 0), distance


def element(station, points):
    u, v, n, _ = seen(station, points)
    loss = 12 * (np.degrees(np.arcsin(v)) / 65) ** 2 + 12 * (np.degrees(np.arctan2(u, n)) / 65) ** 2
    return 10 ** ((8 - np.minimum(loss, 30)) / 10) if station.element == "3gpp" else np.ones_like(u)


def snr(network, beam, points, station=0):
    site = network.stations[station]
    here, aim = seen(site, points), seen(site, beam)
    gain = network.snr_scale * element(site, points) / here[3] ** 2
    for axis, (count, spacing) in enumerate(zip(site.tx_antennas, site.spacing, strict=True)):
        phase = np.pi * spacing * (here[axis] - aim[axis]) + 1e-300
        gain = gain * (np.sin(count * phase) / np.sin(phase)) ** 2 / count
    return gain


def measure(network, points, server):
    """(..., stations, 3): u, v and the path's length."""
    views = [seen(each, points) for each in network.stations]
    return np.stack([np.stack([u, v, d + views[server][3]], -1) for u, v, _, d in views], -2)


def precisions(network, points, server, ratio):
    def strength(site, antennas):
        return np.prod(antennas) * element(site, points) / seen(site, points)[3] ** 2

    lit = strength(network.stations[server], network.stations[server].tx_antennas)
    lit = (
        lit * network.snr_scale * network.symbols_per_slot * ratio * network.radar_cross_section / (4 * np.pi)
    )
    rows = []
    for site in network.stations:
        angles = [
            (2 * np.pi * s) ** 2 * (m * m - 1) / 6
            for s, m in zip(site.spacing, site.rx_antennas, strict=True)
        ]
        echo = lit * strength(site, site.rx_antennas)
        rows.append(np.multiply.outer(echo, [*angles, 2 * (np.pi * network.bandwidth / LIGHT) ** 2 / 3]))
    return np.stack(rows, -2)


def motion(network):
    t, noise = network.slot_duration, np.diag(np.broadcast_to(network.process_noise, 3))
    return np.kron(np.eye(3), [[1, t], [0, 1]]), np.kron(noise, [[t**3 / 3, t**2 / 2], [t**2 / 2, t]])


def jacobian(network, point, server):
    steps, h = np.eye(3) * 1e-4, np.zeros((3 * len(network.stations), 6))
    h[:, ::2] = (
        ((measure(network, point + steps, server) - measure(network, point - steps, server)) / 2e-4)
        .reshape(3, -1)
        .T
    )
    return h


def replay(flight, trials, rng):
    """Outages in each slot and stage, through an EKF of its own."""
    network, (g, q) = flight.system, motion(flight.system)
    m, counts = flight.start_covariance, []
    error = rng.multivariate_normal(np.zeros(6), m, trials)
    for slot, (point, server) in enumerate(zip(flight.position, flight.station, strict=True)):
        share = flight.share[slot] ** np.array([1, 1, 1 if flight.access == "tdma" else 3])
        error = error @ g.T + rng.multivariate_normal(np.zeros(6), q, trials)
        true, h, ratio = point + error[:, ::2], jacobian(network, point, server), flight.sensing_ratio[slot]
        believed = (share * precisions(network, point, server, ratio)).ravel()
        m = np.linalg.inv(np.linalg.inv(g @ m @ g.T + q) + h.T * believed @ h)
        actual = share * precisions(network, true, server, ratio)
        echo = measure(network, true, server) + rng.normal(size=actual.shape) / np.sqrt(actual + 1e-30)
        shift = (echo - measure(network, point, server)).reshape(trials, -1) @ (m @ h.T * believed).T
        error = error - shift
        snrs = snr(network, point, true, server), snr(network, point + shift[:, ::2], true, server)
        counts.append((np.transpose(snrs) < flight.target_snr[slot]).sum(axis=0))
    return np.array(counts), m


def random_station(rng):
    """Its fields: any orientation, a line or a panel, and sometimes grating lobes."""
    return {
        "position": rng.uniform(-50, 50, 3),
        "tx_antennas": (int(rng.choice([2, 8, 16, 64])), int(rng.choice([1, 4, 8, 16]))),
        "rx_antennas": (int(rng.choice([4, 8, 16])), int(rng.choice([1, 4, 8]))),
        "spacing": rng.choice([0.5, 0.5, 0.8, 1.2], 2),
        "azimuth": rng.uniform(-3, 3),
        "elevation": rng.uniform(-0.2, 1.57),
        "element": str(rng.choice(["isotropic", "3gpp"])),
    }


def random_spot(rng, station, widest=0.5):
    """A position from 20 m to 3 km away, and a covariance of up to `widest` beamwidths."""
    way, turn = rng.normal(size=3), np.linalg.qr(rng.normal(size=(3, 3))).Q
    distance = 10 ** rng.uniform(1.3, 3.5)
    deviation = distance / max(*station.tx_antennas, 8) * widest * 10 ** rng.uniform(-2, 0)
    root = turn * deviation * 10 ** rng.uniform(-1.2, 0, 3)
    return station.position + distance * way / np.linalg.norm(way), root @ root.T
