"""Python takes what a scenario takes, and each short form gives what the long one does."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastop
from fastop import Network, System

SYSTEM, STATE = System(), [3, 0, 7, 0]
each_kind = pytest.mark.parametrize("kind", [System, Network])


@each_kind
@pytest.mark.parametrize("power", ["20 dBm", "-10 dBW", "100 mW", 0.1])
def test_a_power_may_carry_its_unit(kind, power):
    assert kind(transmit_power=power, noise_power="-80 dBm") == kind(transmit_power=0.1, noise_power=1e-11)


@each_kind
def test_a_plain_number_is_watts_and_the_repr_gives_it_away(kind):
    system = kind(transmit_power=20)
    assert system.transmit_power == 20
    assert "transmit_power=20.0 (43.01 dBm), noise_power=1e-11 (-80 dBm)" in repr(system)
    assert "(0 dBm)" in repr(kind(transmit_power="1 mW"))


@each_kind
@pytest.mark.parametrize("frequency", ["28 GHz", "28000 MHz", 28e9])
def test_carrier_frequency_stands_for_wavelength(kind, frequency):
    system = kind(carrier_frequency=frequency)
    assert system == kind(wavelength=299_792_458 / 28e9) == replace(kind(), carrier_frequency=frequency)
    assert system.carrier_frequency == pytest.approx(28e9)
    assert replace(system, wavelength=0.01) == kind()


@each_kind
@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"transmit_power": "20 dB"}, "write dBm or dBW"),
        ({"carrier_frequency": 28}, "below 1 MHz"),
        ({"carrier_frequency": 28e9, "wavelength": 0.01}, "not both"),
    ],
)
def test_a_slip_is_explained(kind, fields, message):
    with pytest.raises(ValueError, match=message):
        kind(**fields)


WITH_COVARIANCE = {
    "outage_probability": lambda c: fastop.outage_probability(SYSTEM, [3, 7], c, 120),
    "outage_snr": lambda c: fastop.outage_snr(SYSTEM, [3, 7], c, 0.1),
    "outage_gradient": lambda c: fastop.outage_gradient(SYSTEM, [3, 7], c, 120),
    "gaussian_outside_ellipse": lambda c: fastop.gaussian_outside_ellipse([0, 0], c, [0.1, 0.2]),
}
WITH_STATE_COVARIANCE = {
    "plan_slot": lambda c: fastop.plan_slot(SYSTEM, STATE, c, 0.1),
    "plan_rates": lambda c: fastop.plan_rates(SYSTEM, [3, 7], c, 0.1),
    "plan_flight": lambda c: fastop.plan_flight(SYSTEM, STATE, c, slots=5),
    "fly": lambda c: fastop.fly(SYSTEM, STATE, c, slots=5),
    "fly_fleet": lambda c: fastop.fly_fleet(SYSTEM, [STATE, [9, 0, 9, 0]], c, slots=5, policy="hover"),
    "follow": lambda c: fastop.follow(SYSTEM, [0, 0.1], [[3, 7], [4, 7]], c),
    "simulate_slot": lambda c: fastop.simulate_slot(SYSTEM, [3, 7], c, 0.5, 120, trials=1000),
    "sweep": lambda c: fastop.sweep(SYSTEM, STATE, c, vary={"slots": [5]}, trials=0).capacity[0],
    "Tracker": lambda c: fastop.Tracker(SYSTEM, STATE, c).state_covariance.tolist(),
}


@pytest.mark.parametrize("name", WITH_COVARIANCE)
def test_one_number_for_a_covariance(name):
    call = WITH_COVARIANCE[name]
    assert call(0.01) == call([[0.01, 0], [0, 0.01]]) != call(0.02)


@pytest.mark.parametrize("name", WITH_STATE_COVARIANCE)
def test_one_number_or_a_diagonal_for_a_state_covariance(name):
    call, diagonal = WITH_STATE_COVARIANCE[name], [0.01, 0.02, 0.03, 0.04]
    assert call(0.01) == call(0.01 * np.eye(4)) != call(diagonal) == call(np.diag(diagonal))


@pytest.mark.parametrize("variances", [[0.01, 0.02], [0.01, 0.02, 0.03, 0.04]])
def test_where_arguments_broadcast_a_row_of_variances_is_ambiguous_and_refused(variances):
    with pytest.raises(ValueError, match="covariance must have shape"):
        fastop.outage_probability(SYSTEM, [3, 7], variances, 120)
    with pytest.raises(ValueError, match="state_covariance must have shape"):
        fastop.slot_outage(SYSTEM, [3, 7], variances, 0.5, 120)


@pytest.mark.parametrize(
    ("short", "pairs"),
    [
        (120, [120, 120]),
        ([120], [[120, 120]]),
        ([100, 110, 120], [[100, 100], [110, 110], [120, 120]]),
    ],
)
def test_one_target_stands_for_both_stages(short, pairs):
    brief, full = (SYSTEM, [3, 7], 0.01, 0.5, short), (SYSTEM, [3, 7], 0.01 * np.eye(4), 0.5, pairs)
    assert_array_equal(fastop.slot_outage(*brief), fastop.slot_outage(*full), strict=True)
    assert fastop.simulate_slot(*brief, trials=1000) == fastop.simulate_slot(*full, trials=1000)


@pytest.mark.parametrize(
    "function",
    [fastop.slot_outage, lambda *slot: fastop.simulate_slot(*slot, trials=1000).probability],
    ids=["formula", "simulation"],
)
def test_two_targets_are_one_pair(function):
    low, high, pair = (function(SYSTEM, [3, 7], 0.01, 0.5, each) for each in (100, 120, [100, 120]))
    assert_array_equal(pair, [low[0], high[1]], strict=True)
