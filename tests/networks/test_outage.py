import numpy as np
import phased_array
import pytest
from numpy.testing import assert_allclose

from fastop import Network, Station, System, outage_probability, outage_snr, simulate_slot, slot_outage
from tests.cases import SIGMAS, assert_counts_agree, assert_rate_agrees, load, slot_of
from tests.networks import reference

CASES, SLOTS = load("network_outage"), load("network_slots")


def outage_of(case):
    return outage_probability(case.system, case.position, case.covariance, case.target_snr)


def test_reference_values():
    cases = [case for case in CASES if hasattr(case, "outage")]
    assert_allclose([outage_of(case) for case in cases], [case.outage for case in cases], rtol=1e-5)


def test_sampled_references_with_many_lobes():
    cases = [case for case in CASES if hasattr(case, "trials")]
    assert cases
    for case in cases:
        assert_rate_agrees(outage_of(case), case.outages, case.trials)


def test_the_pattern_is_that_of_an_independent_library():
    """With next to no error, the target that is met half the time is the SNR at the mean."""
    rng = np.random.default_rng(0)
    for _ in range(25):
        station = Station(**reference.random_station(rng) | {"element": "isotropic"})
        network, (uav, beam) = Network(stations=[station]), station.position + 100 * rng.normal(size=(2, 3))
        array = phased_array.create_rectangular_array(*station.tx_antennas, *station.spacing)
        (u, v, n, distance), (u0, v0, n0, _) = reference.seen(station, uav), reference.seen(station, beam)
        weights = phased_array.steering_vector(
            2 * np.pi, array.x, array.y, *np.degrees([np.arccos(n0), np.arctan2(v0, u0)])
        )
        field = phased_array.array_factor_vectorized(
            np.arccos([n]), np.arctan2([v], [u]), array.x, array.y, weights, 2 * np.pi
        )
        expected = network.snr_scale * abs(field.item()) ** 2 / array.x.size / distance**2
        below, above = outage_probability(network, uav, 1e-14, expected * np.array([0.999, 1.001]), beam=beam)
        assert below < 1e-3 < 0.999 < above


@pytest.mark.parametrize(
    ("azimuth", "elevation", "dbi"), [(0, 0, 8), (32.5, 0, 5), (0, -32.5, 5), (65, 65, -16), (180, 0, -22)]
)
def test_the_3gpp_element(azimuth, elevation, dbi):
    network = Network(stations=[Station(tx_antennas=(1, 1), elevation=0, element="3gpp")])
    a, b = np.radians([azimuth, elevation])
    position = 100 * np.array([np.cos(a) * np.cos(b), np.sin(a) * np.cos(b), np.sin(b)])
    target = outage_snr(network, position, 1e-10, 0.1)
    assert 10 * np.log10(target * 100**2 / network.snr_scale) == pytest.approx(dbi, abs=1e-4)


def test_a_real_linear_array_has_none_of_the_papers_outage():
    line = Network(stations=[Station(tx_antennas=(64, 1), azimuth=-np.pi / 2)])
    assert outage_probability(System(), [3, 7], 0.05**2, 140) == pytest.approx(0.16, abs=0.005)
    assert outage_probability(line, [3, 7, 50], 0.05**2, 140) < 1e-6


def check_against_sampling(seeds, trials, **fields):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        network = Network(stations=[Station(), Station(**reference.random_station(rng))], **fields)
        position, covariance = reference.random_spot(rng, network.stations[1], widest=1.5)
        bias = rng.multivariate_normal(np.zeros(3), covariance) * rng.choice([0, 0, 1, 30])
        points = rng.multivariate_normal(position, covariance, 2 * trials)
        snrs = reference.snr(network, position + bias, points, 1)
        if (k := network.rician_k) < np.inf:
            snrs *= rng.noncentral_chisquare(2, 2 * k + 1e-300, len(snrs)) / (2 * k + 2)
        target = np.quantile(snrs[trials:], rng.choice([3e-3, 3e-2, 0.3, 0.8]))
        found = outage_probability(network, position, covariance, target, beam=position + bias, station=1)
        assert_rate_agrees(found, np.sum(snrs[:trials] < target), trials)


def test_random_arrays_and_beams_against_sampling():
    check_against_sampling(range(40), 100_000)


@pytest.mark.slow
@pytest.mark.parametrize("k", [0, 30, 3000])
def test_the_same_with_fading(k):
    check_against_sampling(range(100, 112), 100_000, rician_k=k)


@pytest.mark.long
@pytest.mark.parametrize("k", [np.inf, 10, 1000])
def test_the_same_at_length(k):
    check_against_sampling(range(1000, 1400), 1_000_000, rician_k=k)


@pytest.mark.parametrize("limit", [0.2, 1e-2, 1e-6, 1e-12])
def test_the_inverse(limit):
    rng = np.random.default_rng(1)
    for _ in range(15):
        network = Network(stations=[Station(**reference.random_station(rng))])
        spot = reference.random_spot(rng, network.stations[0], widest=0.1)
        assert 0.998 * limit < outage_probability(network, *spot, outage_snr(network, *spot, limit)) <= limit


@pytest.mark.parametrize("case", SLOTS)
def test_reference_slots(case):
    slot, trials = (*slot_of(case), case.target_snr), 2_000_000
    assert_allclose(slot_outage(*slot, station=case.station), case.gaussian_outages / case.trials, rtol=0.03)
    counted = simulate_slot(*slot, trials=trials, station=case.station)
    assert_counts_agree(counted.outages, trials, case.outages, case.trials)


@pytest.mark.parametrize("case", SLOTS[:4])
def test_importance_sampling_resolves_rare_outage(case):
    g, q = reference.motion(case.system)
    prior = (g @ case.state_covariance @ g.T + q)[::2, ::2]
    rare = outage_snr(case.system, case.position, prior, 1e-9, station=case.station)
    options = {"trials": 200_000, "method": "importance", "station": case.station}
    found = simulate_slot(*slot_of(case), [rare, case.target_snr[1]], **options)
    expected, errors = [1e-9, case.outages[1] / case.trials], [0, np.sqrt(case.outages[1]) / case.trials]
    assert (abs(found.probability - expected) < SIGMAS * np.hypot(found.standard_error, errors)).all()
    assert (found.standard_error < 0.05 * found.probability).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Network(stations=[]), "at least one station"),
        (lambda: Network(stations=[Station()] * 65), "number of stations"),
        (lambda: Network(min_altitude=130), "above max_altitude"),
        (lambda: Station(elevation=30), "degrees"),
        (lambda: Station(tx_antennas=(512, 512)), "number of tx_antennas"),
        (lambda: Station(tx_antennas=64), "pair"),
        (lambda: outage_probability(Network(), [0, 0, 0], 1, 1), "at station 0"),
        (lambda: outage_probability(Network(), [0, 0, 50], 1, 1, station=1), "out of range"),
        (lambda: outage_probability(Network(), [0, 0, 50], 1, 1, station=-1), "station"),
        (lambda: outage_probability(System(), [3, 7], 1, 1, station=1), "station"),
        (lambda: outage_probability(Network(), [3, 7], 1, 1), "Network"),
        (lambda: outage_probability(System(), [3, 7, 50], 1, 1), "Network"),
        (lambda: slot_outage(Network(), [3, 7, 50], np.eye(4), 0.5, 1), "Network"),
        (lambda: slot_outage(System(), [3, 7], np.eye(6), 0.5, 1), "Network"),
        (lambda: outage_probability(Network(), [3, 7, 50], 1, 1, model="taylor"), "needs a System"),
        (lambda: outage_probability(Network(), [3, 7, 50], -np.eye(3), 1), "covariance"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
