"""Equalizers against the ISI-free bound, and what training measures against what is exact."""

from functools import cache

import numpy as np
import pytest

import dmtsim
from dmtsim.modem.windows import folded, window_weights

TYPES = ["mmse", "mssnr", "min-isi", "per-tone"]
# Tones 33 to 255 without a pilot, in kbit/s, from a separate simulation.
BOUNDS = {"csa4": 8792, "csa6": 8436}


@cache
def tones_of(channel, equalizer, training=2048):
    scenario = {"profile": {"pilot": None}, "channel": channel, "equalizer": equalizer, "training": training}
    return dmtsim.build_link(scenario).summary()["tones"]


def floored_kbps(snr_db):
    """Whole bits without fine gains, which is how the bound is defined."""
    bits = np.minimum(np.floor(np.log2(1 + 10 ** ((snr_db - 15.8) / 10))), 15)
    return 4 * bits[bits >= 2].sum()


@pytest.mark.parametrize("channel", BOUNDS)
def test_the_default_scenario_reaches_the_outside_bound(channel):
    assert floored_kbps(tones_of(channel, "mmse")["channel_db"] + 100) == BOUNDS[channel]
    facts = dmtsim.build_link({"channel": channel}).summary()
    assert floored_kbps(facts["tones"]["snr_db"]) >= 0.97 * BOUNDS[channel]
    assert facts["line_rate_bps"] >= 0.97e3 * BOUNDS[channel]


@pytest.mark.parametrize(("channel", "kbps"), [("csa4", 2984), ("csa6", 3064)])
def test_without_an_equalizer_two_thirds_are_lost_as_in_a_separate_simulation(channel, kbps):
    assert floored_kbps(tones_of(channel, "none")["snr_db"]) == pytest.approx(kbps, rel=0.04)


@pytest.mark.parametrize("number", range(1, 9))
def test_every_equalizer_is_near_the_bound_and_per_tone_near_the_best(number):
    rates = {kind: floored_kbps(tones_of(f"csa{number}", kind)["snr_db"]) for kind in TYPES}
    assert min(rates.values()) >= 0.97 * floored_kbps(tones_of(f"csa{number}", "mmse")["channel_db"] + 100)
    assert rates["per-tone"] >= 0.995 * max(rates.values())


@pytest.mark.parametrize("delay", [10, 25, 40])
def test_per_tone_beats_any_teq_on_every_tone_at_equal_taps_and_delay(delay):
    def snr_db(kind):
        scenario = {
            "channel": "csa4",
            "training": "ideal",
            "equalizer": {"type": kind, "taps": 6, "delay": delay},
        }
        return dmtsim.build_link(scenario).summary()["tones"]["snr_db"]

    best = snr_db("per-tone")
    for kind in ["none", *TYPES[:3]]:
        assert np.all(best >= snr_db(kind) - 1e-3)


@pytest.mark.parametrize("kind", ["none", "per-tone"])
def test_measured_snr_equals_the_exact_one_with_isi_crosstalk_and_radio(kind):
    noise = {
        "crosstalk": [{"type": "next", "disturber": "hdsl", "count": 10}],
        "radio": [{"frequency": 603e3, "power": -90}],
    }
    scenario = {"noise": noise, "profile": {"pilot": None}, "equalizer": {"type": kind, "delay": 30}}
    exact, measured = (
        dmtsim.build_link(scenario | {"training": each}).summary()["tones"]["snr_db"]
        for each in ("ideal", 8192)
    )
    assert abs(np.mean(measured - exact)) < 0.05
    assert np.abs(measured - exact).max() < 0.3


@pytest.mark.parametrize("kind", ["mmse", "per-tone"])
def test_data_meets_the_snr_that_training_found_and_the_feq_costs_under_a_tenth_of_a_db(kind):
    link = dmtsim.build_link({"equalizer": kind, "loading": {"bits": 2}})
    signals = link.signals(4000)
    seen_db = -10 * np.log10(np.mean(np.abs(signals.equalized - signals.points) ** 2, axis=0) / 2)
    ideal = dmtsim.build_link({"equalizer": kind, "training": "ideal"}).summary()["tones"]["snr_db"]
    assert abs(np.mean(seen_db - link.summary()["tones"]["snr_db"])) < 0.03
    assert np.mean(ideal - seen_db) < 0.1


def test_short_training_says_what_it_costs():
    assert any("0.26 dB" in note for note in dmtsim.build_link({"training": 16}).summary()["notes"])


@pytest.mark.parametrize("training", [2048, "ideal"])
def test_an_echo_at_lag_32_is_harmless_and_one_at_33_is_not(training):
    def outcome(lag):
        scenario = {
            "channel": {"taps": [1] + [0] * (lag - 1) + [0.5]},
            "equalizer": "none",
            "training": training,
        }
        link = dmtsim.build_link(scenario | {"loading": {"bits": 12}})
        tones = link.summary()["tones"]
        return np.median(tones["channel_db"] + 100 - tones["snr_db"]), link.run_block(0).unit_errors.sum()

    loss_db, errors = outcome(32)
    assert abs(loss_db) < 0.05
    assert errors == 0
    loss_db, errors = outcome(33)
    # One sample of the echo is wrong, twice over: 2 x 0.25 / 512 of the power, or about 30 dB down.
    assert loss_db == pytest.approx(100 + 10 * np.log10(0.5 / 512 * 223 / 256), abs=1)
    assert errors > 1000


@pytest.mark.parametrize("delay", [1, 300, 5000])
def test_timing_finds_a_late_inverted_path(delay):
    link = dmtsim.build_link({"channel": {"taps": [0] * delay + [-0.01]}})
    assert np.mean(link.summary()["tones"]["snr_db"]) == pytest.approx(60, abs=0.05)
    assert not link.run_block(0).unit_errors.any()


@pytest.mark.parametrize("seed", range(6))
def test_training_survives_a_signal_that_is_lost_in_noise(seed):
    link = dmtsim.build_link({"noise": {"snr": -50}, "equalizer": {"taps": 64}, "training": 64, "seed": seed})
    assert "no tone can carry" in link.no_link_reason


@pytest.mark.slow
def test_training_in_fixed_point_meets_the_rounding_that_data_meets():
    link = dmtsim.build_link({"channel": "flat", "transform": {"wordlength": 14}, "loading": {"bits": 8}})
    signals = link.signals(3000)
    seen_db = -10 * np.log10(np.mean(np.abs(signals.equalized - signals.points) ** 2, axis=0) / 170)
    assert np.abs(seen_db - link.summary()["tones"]["snr_db"]).max() < 1.5


def test_the_receive_windows_weights_do_what_folding_the_samples_does():
    size, window, tones = 64, 6, np.arange(1, 32)
    samples = np.random.default_rng(1).standard_normal((3, window + size))
    differences = samples[:, window - 1 :: -1] - samples[:, : -window - 1 : -1]
    weighted = np.fft.rfft(samples[:, window:])[:, tones] + differences @ window_weights(window, tones, size)
    assert weighted == pytest.approx(np.fft.rfft(folded(samples, size, window))[:, tones])


def test_the_adcs_full_scale_lies_the_headroom_above_what_arrives():
    link = dmtsim.build_link({"channel": "flat", "frontend": {"adc_bits": 12, "headroom": 18}})
    power_dbm = 10 * np.log10(1e3 * link.chain.path.front_ends.adc.full_scale_v**2 / 100)
    # The gain control takes the place in the symbol where the power is highest, which scatters upwards.
    assert power_dbm - link.summary()["transmit_power_dbm"] == pytest.approx(18.15, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("length_m", [1975, 2990])
def test_min_isi_does_not_lift_a_radio_station_into_the_other_tones(length_m):
    keys = {"channel": {"length": length_m}, "noise": {"radio": [{"frequency": 568e3, "power": -55}]}}
    keys |= {"profile": {"transmit_window": 4}}
    own, mmse = (dmtsim.build_link(keys | {"equalizer": each}).summary() for each in ("min-isi", "mmse"))
    assert own["net_rate_bps"] > 0.985 * mmse["net_rate_bps"]
