"""Framing, caps, windows, notches, back-off and the receive filter, in the time-domain link."""

import numpy as np
import pytest
from scipy.signal import welch

import dmtsim
from dmtsim.dsp.levels import LINE_OHM, to_dbm
from dmtsim.modem.moments import Moments
from dmtsim.modem.receiver import Demodulator
from dmtsim.modem.sliding import SlidingMoments
from dmtsim.modem.sounder import Sounder
from dmtsim.modem.transmitter import Transmitter
from dmtsim.modem.windows import window_weights
from dmtsim.transforms import get_transform

SYMBOL_S = 544 / 2.208e6
WINDOWS = {"suffix": 5, "transmit_window": 6, "receive_window": 8}
QUICK = {"training": 128, "equalizer": "none"}


def summary(keys):
    return dmtsim.build_link(keys).summary()


def errors_with_impulses(coding, symbols, starts):
    keys = {
        "profile": "adsl2-down",
        "coding": {"trellis": True, "scrambler": True, "max_delay": "8 ms"} | coding,
        "noise": {"impulses": {"type": "isolated", "psd": -50, "duration": symbols * SYMBOL_S}},
        "sweep": {"noise.impulses.0.start": [start * SYMBOL_S for start in starts]},
        "stop": {"symbols": 136},
    }
    return [point["bit_errors"] for point in dmtsim.run(keys, workers=1, progress=False).points]


@pytest.mark.slow
@pytest.mark.parametrize("inp", [1, 2])
def test_an_impulse_as_long_as_the_protection_does_no_harm_wherever_it_falls(inp):
    assert not any(errors_with_impulses({"inp": inp}, inp, np.arange(40, 41, 0.125)))
    assert all(errors_with_impulses({"inp": inp}, 2 * inp + 3, [40.5]))


def test_without_erasures_only_whole_symbols_are_protected():
    aligned = 40 + (summary({"profile": "adsl2-down"})["equalizer"]["delay"] + 8) / 544
    whole, straddling = errors_with_impulses({"inp": 2, "erasures": False}, 1.97, [aligned, aligned + 0.5])
    assert whole == 0 < straddling


def test_counting_on_erasures_frees_rate_and_still_protects():
    asked = {"inp": 4, "max_delay": "8 ms", "trellis": True}
    plain, counting = (
        summary({"profile": "adsl2-down", "coding": asked | {"inp_with_erasures": counts}})
        for counts in (False, True)
    )
    assert counting["net_rate_bps"] > 1.1 * plain["net_rate_bps"]
    assert errors_with_impulses(asked | {"inp_with_erasures": True}, 2.9, [40.3]) == [0]


def test_g992_1_stops_at_its_ceiling_and_a_link_above_it_is_told():
    free, framed = (summary({"coding": coding}) for coding in (None, {"max_delay": "8 ms"}))
    assert "above the 8.16 Mbit/s" in free["notes"][0]
    assert framed["net_rate_bps"] == pytest.approx(8128e3) and framed["margin_db"] > free["margin_db"] + 2
    assert framed["ip_rate_bps"] == pytest.approx(8128e3 * 1492 / (32 * 53))
    assert not summary({"channel": {"length": 4000}})["notes"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "coding", [None, {"trellis": True, "reed_solomon": True}, {"inp": 1, "trellis": True}]
)
def test_a_cap_turns_the_surplus_into_margin(coding):
    capped, asked, free, beyond = (
        summary({"profile": "adsl2-down", "coding": coding, "loading": loading})
        for loading in ({"max_rate": 4e6}, {"rate": 4e6}, {}, {"max_rate": 20e6})
    )
    assert 3.99e6 <= capped["net_rate_bps"] <= 4.000001e6 and asked["net_rate_bps"] >= 3.999999e6
    assert capped["margin_db"] == pytest.approx(asked["margin_db"], abs=0.3)
    assert beyond["net_rate_bps"] == free["net_rate_bps"]


def test_a_framed_link_holds_its_margin_and_its_crc():
    keys = {"profile": "adsl2-down", "coding": {"inp": 1, "trellis": True, "scrambler": True}}
    keys |= {"sweep": {"noise.boost": [5.5, 9]}, "stop": {"symbols": 2040}}
    within, beyond = dmtsim.run(keys, workers=1, progress=False).points
    assert within["bit_errors"] == within["coding"]["crc_errors"] == 0 < within["coding"]["crc_checks"]
    assert beyond["bit_errors"] > 0 and beyond["coding"]["crc_errors"] > 0
    assert within["bits"] / within["symbols"] * 4000 == pytest.approx(within["net_rate_bps"], rel=1e-3)


def test_a_request_that_no_framing_meets_gives_no_link():
    assert "coding.inp" in dmtsim.build_link({"coding": {"inp": 16, "max_delay": "1 ms"}}).no_link_reason


def test_own_bytes_cross_everything_at_once_and_an_impulse():
    link = dmtsim.build_link(
        {
            "preset": "typical",
            "profile": {"base": "adsl2-down"} | WINDOWS,
            "frontend": {"receive_filter": True},
            "coding": {"inp": 2},
            "noise": {"impulses": {"type": "isolated", "psd": -60, "duration": 2 * SYMBOL_S}},
        }
    )
    data = np.random.default_rng(1).bytes(20_000)
    assert link.send(data) == data
    assert link.receive(0.5 * np.pad(link.propagate(link.transmit(data)), (333, 0))) == data


@pytest.mark.parametrize(("lag", "is_clean"), [(18, True), (19, False)])
def test_windows_keep_the_tones_orthogonal_within_what_they_leave_of_the_prefix(lag, is_clean):
    taps = [1.0] + [0.0] * (lag - 1) + [0.5]
    keys = {"profile": WINDOWS, "channel": {"taps": taps}, "noise": "none"} | QUICK
    assert (summary(keys)["tones"]["snr_db"].min() > 110) == is_clean


def test_the_suffix_repeats_the_symbols_start():
    link = dmtsim.build_link({"profile": WINDOWS, "channel": "flat"} | QUICK)
    signals = link.signals(3)
    body = np.fft.irfft(signals.spectrum, 512)
    assert np.allclose(signals.transmitted[:, 6:], np.hstack([body[:, -21:], body, body[:, :5]]))
    assert np.array_equal(signals.decided, signals.labels)


@pytest.mark.parametrize("equalizer", ["mmse", "min-isi", "per-tone"])
def test_ideal_training_measured_training_and_the_data_agree_behind_windows_and_filter(equalizer):
    keys = {
        "profile": WINDOWS,
        "equalizer": equalizer,
        "frontend": {"receive_filter": {"order": 2}},
        "noise": {"crosstalk": {"type": "next", "disturber": "hdsl", "count": 10}},
    }
    link = dmtsim.build_link(keys | {"training": "ideal"})
    tones = link.summary()["tones"]
    used = tones["bits"] > 0
    met_db = -10 * np.log10(np.mean(np.abs(link.chain.errors(1024)) ** 2, axis=0)) - tones["gain_db"][used]
    assert np.mean(met_db - tones["snr_db"][used]) == pytest.approx(0, abs=0.15)
    assert summary(keys)["net_rate_bps"] == pytest.approx(link.summary()["net_rate_bps"], rel=0.02)


def test_sliding_moments_behind_a_window_are_those_of_the_receiver():
    chain = dmtsim.build_link({"profile": WINDOWS, "training": 64}).chain
    profile, teq = chain.profile.without_sync(), np.array([1.0, -0.7, 0.2])
    sounder, tones = (
        Sounder(Transmitter.uniform(profile, get_transform("numpy"), 2), chain.path, 1),
        profile.data_tones,
    )
    trial = sounder.trial(600, tones, range(40, 41), 3)  # in two chunks
    weights = window_weights(8, tones, 512)
    signal, total = SlidingMoments(trial, 10, 40).at(40).behind_window(teq[None], trial.turn, weights)
    real, per_tone = sounder.measured_moments(
        [Demodulator(profile, teq, 40), Demodulator(profile, np.ones(1), 40, 2)], range(600)
    )
    assert np.allclose(total[0], real.yy, 1e-6, 0) and np.allclose(
        signal[0], abs(real.xy) ** 2 / real.xx, 1e-6, 0
    )
    slid: Moments = SlidingMoments(trial, 8, 40).at(40).windowed(weights, 2)
    assert np.allclose(slid.solve()[1], per_tone.solve()[1], 1e-4)


def test_the_receive_window_confines_a_radio_carrier():
    keys = {"channel": "flat", "noise": {"radio": {"frequency": 603e3, "power": -30}}, "training": "ideal"}
    plain, windowed = (
        summary(keys | {"equalizer": "none", "profile": {"receive_window": window}})["tones"]["snr_db"]
        for window in (0, 32)
    )
    assert np.all((windowed - plain)[:40] > 20)


def test_the_receive_filter_keeps_the_snr_and_shields_the_adc():
    keys = {"profile": {"cyclic_prefix": 128}, "channel": {"length": 3500}, "equalizer": "per-tone"}
    snr_db = [
        np.median(summary(keys | {"frontend": {"receive_filter": each}})["tones"]["snr_db"])
        for each in (None, {"highpass": 500e3, "order": 1})
    ]
    assert snr_db[1] == pytest.approx(snr_db[0], abs=0.2)
    keys |= {"noise": {"radio": {"frequency": 30e3, "power": -5}}}
    bare, shielded = (
        summary(keys | {"frontend": {"adc_bits": 12, "receive_filter": each}})["net_rate_bps"]
        for each in (None, True)
    )
    assert shielded > 1.2 * bare


def notch_dbm_hz(profile):
    keys = {"profile": {"base": "vdsl2-8a-down", "notches": "amateur"} | profile, "channel": {"length": 300}}
    link = dmtsim.build_link(keys | QUICK)
    samples = link.transmit(np.random.default_rng(0).bytes(400_000))
    hz, v2_hz = welch(samples, link.sample_rate_hz, "blackmanharris", 4096, detrend=False)
    inside = [(low <= hz) & (hz <= high) for low, high in ((1.8e6, 2e6), (3.5e6, 4e6), (7e6, 7.3e6))]
    return to_dbm(v2_hz[np.any(inside, axis=0)].max() / LINE_OHM), link.summary()["notes"]


def test_a_notch_lies_below_the_limit_by_welchs_method_and_needs_its_guard():
    assert -90 < notch_dbm_hz({"transmit_window": 64})[0] < -80
    level, notes = notch_dbm_hz({"transmit_window": 64, "notch_guard": 4})
    assert level > -80 and "may reach" in notes[0]


def test_back_off_protects_a_long_line_from_short_neighbours():
    def upstream(length_m, neighbours_m, back_off):
        fext = {"type": "fext", "disturber": "self", "count": 10, "loop_length": neighbours_m}
        profile = {"base": "vdsl2-8a-up", "back_off": back_off}
        return summary(
            {"profile": profile, "channel": {"length": length_m}, "noise": {"crosstalk": fext}} | QUICK
        )

    def us1(facts, name):
        return facts["tones"][name][facts["tones"]["index"] > 100]

    drowned, protected, near = (
        upstream(700, 150, None),
        upstream(700, 150, "etsi-c"),
        upstream(150, 150, "etsi-c"),
    )
    assert us1(protected, "bits").sum() > 5 * us1(drowned, "bits").sum() + 1000
    assert near["electrical_length_db"] == pytest.approx(0.15 * 25.8, rel=0.05)  # ZyXEL's dB/km
    reference_dbm_hz = -47.3 - 21.14 * np.sqrt(us1(near, "index") * 4312.5e-6)
    assert np.allclose(us1(near, "psd_dbm_hz") + us1(near, "channel_db"), reference_dbm_hz, atol=0.5)


def test_importance_sampling_holds_behind_a_window_and_a_receive_filter():
    keys = {
        "profile": WINDOWS,
        "frontend": {"receive_filter": {"order": 2}},
        "noise": {"crosstalk": {"type": "next", "disturber": "hdsl", "count": 10}, "boost": 9},
    }
    (point,) = dmtsim.run(keys | {"estimator": "importance"}, workers=1, progress=False).points
    (counted,) = dmtsim.run(keys, workers=1, progress=False).points
    assert point["estimator"] == "importance"
    assert point["ber"] == pytest.approx(counted["ber"], rel=0.35)


def test_a_transmit_window_does_not_blind_training_between_the_bands():
    keys = {
        "channel": {"cable": "24awg", "length": 1667},
        "frontend": {"transmit_filter": True},
        "training": 256,
    }
    windowed, plain = (
        summary(keys | {"profile": {"base": "vdsl2-8a-up"} | own})["tones"]["snr_db"][:26].mean()
        for own in ({"transmit_window": 40}, {"cyclic_prefix": 280})
    )
    assert windowed > plain - 3
