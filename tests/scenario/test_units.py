"""What is typed with a unit reaches the link as the right number of metres, seconds, samples or symbols."""

import pytest
from scipy import constants

import dmtsim
from dmtsim.dsp.units import parse_quantity

SAMPLE_RATE_HZ = 2.208e6
FACTORS = {
    "m": {"km": constants.kilo, "ft": constants.foot, "kft": 1000 * constants.foot, "mi": constants.mile},
    "s": {
        "ms": constants.milli,
        "us": constants.micro,
        "ns": constants.nano,
        "ps": constants.pico,
        "min": constants.minute,
        "h": constants.hour,
    },
    "Hz": {"kHz": constants.kilo, "MHz": constants.mega},
    "bit/s": {"kbit/s": constants.kilo, "Mbit/s": constants.mega, "Gbit/s": constants.giga},
    "ppm": {"ppb": constants.nano / constants.micro},
    "ppm/s": {"ppb/s": constants.nano / constants.micro},
    "ohm": {"kohm": constants.kilo},
}


def parts(keys):
    return next(dmtsim.load_scenario(keys).points()).parts


@pytest.mark.parametrize("unit", FACTORS)
def test_each_unit_has_the_factor_that_scipy_gives_it(unit):
    for name, factor in FACTORS[unit].items():
        assert parse_quantity(f"3 {name}", unit) / factor == pytest.approx(3), name


def test_an_impulses_times_become_samples_and_its_psd_a_variance():
    keys = {"type": "rein", "start": "5 ms", "duration": "250 us", "rate": "120 Hz", "psd": "-90 dBm/Hz"}
    [impulses] = parts({"noise": {"impulses": keys}}).impulses
    assert (impulses.start, impulses.duration, impulses.spacing) == pytest.approx(
        (5e-3 * SAMPLE_RATE_HZ, 250e-6 * SAMPLE_RATE_HZ, SAMPLE_RATE_HZ / 120)
    )
    assert impulses.variance_v2 == pytest.approx(1e-12 * SAMPLE_RATE_HZ / 2 * 100)


def test_a_clocks_parts_per_million_become_shares():
    clock = parts({"clock": {"offset": "50 ppm", "drift": "0.2 ppm/s"}}).clock.oscillator
    assert (1e6 * clock.offset, 1e6 * clock.drift_per_s) == pytest.approx((50, 0.2))


def test_the_limit_on_the_delay_becomes_symbols():
    assert parts({"coding": {"max_delay": "8 ms"}}).plan.request.delay_symbols == pytest.approx(32)


@pytest.mark.parametrize(("neighbours_m", "shared_m"), [(150, 150), (1200, 700)])
def test_two_loops_share_the_length_of_the_shorter(neighbours_m, shared_m):
    fext = {"type": "fext", "disturber": "self", "loop_length": neighbours_m}
    keys = {"profile": "vdsl2-8a-up", "channel": {"length": 700}, "noise": {"crosstalk": fext}}
    [neighbours] = parts(keys).crosstalk
    assert (neighbours.shared_length_m, neighbours.path.length_m) == (shared_m, neighbours_m)
