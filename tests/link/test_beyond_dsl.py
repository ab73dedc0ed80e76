"""Links that are not DSL, against closed forms. docs/validation.md has the figures."""

import numpy as np
import pytest
from scipy import signal
from scipy.special import ndtri

import dmtsim
from dmtsim.errors import InputError


def generic(sample_rate, **keys):
    return {"base": "generic", "sample_rate": sample_rate, **keys}


def simulate(keys):
    return dmtsim.run(keys, workers=1, progress=False).points


@pytest.mark.parametrize(("rate_hz", "corner_hz", "order"), [(1e3, 1, 1), (100e6, 5e6, 1), (1e12, 2e11, 4)])
def test_a_lowpass_has_butterworths_gain_on_every_tone(rate_hz, corner_hz, order):
    keys = {"profile": generic(rate_hz), "channel": {"lowpass": corner_hz, "order": order}}
    tones = dmtsim.build_link(keys | {"training": "ideal"}).summary()["tones"]
    ratio = tones["index"] * rate_hz / 512 / corner_hz
    assert tones["channel_db"] == pytest.approx(-10 * np.log10(1 + ratio ** (2 * order)), abs=0.003)


def led(band_over_corner):
    """An LED's point at the power that water-fills this band, and the closed form of its rate."""
    corner_hz, gap_db, power_w = 5e6, 9.8, 1e-3
    band_hz = band_over_corner * corner_hz
    noise_w_hz = power_w / (2 / 3 * 10 ** (gap_db / 10) * band_hz**3 / corner_hz**2)
    [point] = simulate(
        {
            "profile": generic(3 * band_hz, fft_size=4096, cyclic_prefix=32),
            "channel": {"lowpass": corner_hz},
            "noise": {"awgn": 10 * np.log10(noise_w_hz) + 30},
            "loading": {"margin": 0, "gap": gap_db},
            "stop": {"bits": 2e7},
        }
    )
    return point, 2 / np.log(2) * (band_hz - corner_hz * np.arctan(band_over_corner))


def whole_bit_rate_bps(band_over_corner):
    """The same LED with whole bits, which are bought cheapest first from the exact gains."""
    spacing = 3 * band_over_corner / 4096  # frequencies are in units of the corner
    needed = np.r_[0, 1.5, 3, 9, 2.0 ** np.arange(4, 16) - 1]  # 1 and 3 bits pack their points worse
    prices = np.outer(1 + (spacing * np.arange(1, 2048)) ** 2, np.diff(needed)) * spacing
    bits = np.searchsorted(np.cumsum(np.sort(prices, axis=None)), 2 / 3 * band_over_corner**3)
    return bits * spacing * 5e6 * 4096 / (4096 + 32)


@pytest.mark.parametrize("band_over_corner", [2, 5, 20])
def test_an_led_carries_what_water_filling_gives_in_closed_form(band_over_corner):
    point, formula_bps = led(band_over_corner)
    assert point["waterfilling_rate_bps"] == pytest.approx(formula_bps, rel=0.02)
    assert point["net_rate_bps"] == pytest.approx(whole_bit_rate_bps(band_over_corner), rel=0.01)
    assert point["transmit_power_dbm"] == pytest.approx(0, abs=0.01)
    assert point["ber_low"] < 1e-7


def converter_points(tone_bits, resolutions):
    """52 of 64 tones, which are 26 with their mirror images, clipped at four times the rms."""
    # On a perfect wire the ADC would meet the DAC's own levels, and add no independent error. An all-pass
    # mixes the samples without changing any tone's gain.
    all_pass = signal.lfilter([0.5, 1], [1, 0.5], np.arange(16) == 0)
    crest_db = 20 * np.log10(4)
    converters = {"clipping": crest_db, "headroom": crest_db}
    return simulate(
        {
            "profile": generic("56 GS/s", fft_size=64, cyclic_prefix=16, tones=[[1, 26]]),
            "channel": {"taps": all_pass},
            "noise": "none",
            "equalizer": "none",
            "loading": {"bits": tone_bits},
            "mapping": "gray",
            "sweep": {
                "frontend": [converters | {"dac_bits": each, "adc_bits": each} for each in resolutions]
            },
            "stop": {"symbols": 200_000},
        }
    )


def needed_bits(tone_bits, snr_db, resolutions):
    """The converters' bits, between whole resolutions: for this SNR, and for a counted BER of 1.8e-4."""
    points = converter_points(tone_bits, resolutions)
    snrs_db = [-10 * np.log10(np.mean(10 ** (-np.array(each["tones"]["snr_db"]) / 10))) for each in points]
    # Q's argument grows in proportion to the rms SNR, so its logarithm is linear in the converters' bits.
    factor = 4 / tone_bits * (1 - 2 ** (-tone_bits / 2))
    *counted, wanted = np.log(-ndtri(np.array([*(each["ber"] for each in points), 1.8e-4]) / factor))
    return np.interp(snr_db, snrs_db, resolutions), np.interp(wanted, counted, resolutions)


@pytest.mark.parametrize(("tone_bits", "snr_db", "resolutions"), [(4, 17.85, [4, 5]), (6, 23.91, [5, 6])])
def test_converters_need_the_bits_of_the_formula(tone_bits, snr_db, resolutions):
    formula = np.log2(2 * 4**2 * 10 ** (snr_db / 10) * 52 / (3 * 64)) / 2
    assert needed_bits(tone_bits, snr_db, resolutions) == pytest.approx((formula, formula), abs=0.2)


LED = {"profile": generic("100 MHz"), "channel": {"lowpass": "10 MHz"}, "noise": {"snr": 25}}
TRELLIS_AND_RS = {"trellis": True, "reed_solomon": True, "interleaver_depth": 16}


@pytest.mark.parametrize(
    ("ber", "keys", "least_share"),
    [
        (1e-2, {}, 0.85),
        (3.8e-3, {"mapping": "gray"}, 0.8),
        (1e-4, {"coding": {"scrambler": True}}, 0.7),
        (1e-3, {"coding": {"trellis": True}}, 0.4),
        (1e-3, {"coding": {"reed_solomon": True}}, 0.25),
        (1e-3, {"coding": {"trellis": True, "inp": 0}}, 0.1),
        (1e-9, {"estimator": "importance"}, 0.5),
    ],
)
def test_the_ber_comes_out_just_below_the_one_loaded_for(ber, keys, least_share):
    [point] = simulate(LED | keys | {"loading": {"ber": ber}, "stop": {"precision": 0.05, "bits": 1e8}})
    assert 0 <= point["margin_db"] < 0.1
    assert least_share * ber < point["ber"] < ber
    assert not point["margin_refuted"]


def test_a_margin_refers_to_the_ber_loaded_for():
    keys = LED | {"loading": {"ber": 1e-3, "margin": 3}, "stop": {"precision": 0.05}}
    [point] = simulate(keys | {"noise": {"snr": 25, "boost": 3}})
    assert 0.75e-3 < point["ber"] < 1e-3


def test_errors_above_the_ber_loaded_for_refute_the_margin():
    [point] = simulate(LED | {"loading": {"ber": 1e-3}, "coding": {"gain": 2}, "stop": {"symbols": 2000}})
    [note] = [each for each in point["notes"] if "contradict" in each]
    assert "below 1e-3" in note and "`coding.gain`" in note


def test_a_timeline_is_warned_that_intended_errors_can_take_the_link_down():
    keys = LED | {"profile": generic("48 kHz"), "channel": "flat", "timeline": "60 s"}
    for ber, is_noted in ((1e-3, True), (1e-9, False)):
        notes = dmtsim.build_link(keys | {"loading": {"ber": ber}}).summary()["notes"]
        assert any("timeline.retrain: false" in each for each in notes) == is_noted


def features(rate_hz):
    """Many features at once, with every time and frequency in proportion to the sample rate."""
    symbol_s = 544 / rate_hz
    psd_dbm_hz = -10 * np.log10(rate_hz)
    return {
        "profile": generic(rate_hz),
        "channel": {"lowpass": rate_hz / 10},
        "noise": {
            "snr": 30,
            "impulses": {"rate": 0.01 / symbol_s, "duration": symbol_s, "start": 0, "psd": psd_dbm_hz},
        },
        "frontend": {"adc_bits": 10, "receive_filter": {"lowpass": rate_hz / 3}},
        "coding": {"inp": 2},
        "clock": {"jitter": 0.005 / rate_hz},
        "timeline": {
            "duration": 4000.5 * symbol_s,
            "events": {"at": 500 * symbol_s, "boost": 4},
            "rate_adaptation": {"down_after": 900 * symbol_s},
        },
    }


def test_a_link_behaves_alike_at_the_lowest_and_the_highest_sample_rate():
    [slow], [fast] = simulate(features(1e3)), simulate(features(1e12))
    assert fast["tones"]["bits"].tolist() == slow["tones"]["bits"].tolist()
    assert fast["net_rate_bps"] == pytest.approx(1e9 * slow["net_rate_bps"])
    for point in (slow, fast):
        assert [event["type"] for event in point["timeline"]["events"]] == ["rate down", "rate down"]
        assert point["impulses"]["met"] >= 39
        assert point["ip_rate_bps"] is None


def test_a_burst_shorter_than_a_sample_keeps_its_energy():
    keys = {"profile": generic("1 kHz"), "noise": {"impulses": {"duration": "100 us", "psd": -30}}}
    [burst] = next(dmtsim.load_scenario(keys).points()).parts.impulses
    assert burst.variance_v2 * burst.duration / 1e3 == pytest.approx(1e-6 * 100 * 500 * 100e-6)


@pytest.mark.parametrize(
    ("rate", "keys", "message"),
    [
        ("50 GHz", {"channel": "csa6"}, "smears a pulse"),
        ("50 GHz", {"channel": {"lowpass": "5 kHz"}}, "rings for more than"),
        ("50 GHz", {"noise": {"crosstalk": {"type": "next", "disturber": "self"}}}, "more power than"),
        ("50 GHz", {"noise": {"impulses": {"type": "isolated", "start": 0}}}, "needs `duration`, .* 10.9 ns"),
        ("50 GHz", {"timeline": True}, "needs `duration`"),
        ("50 GHz", {"clock": {"jitter": "10 ps"}}, "less than 5 ps"),
        ("50 GHz", {"loading": {"rate": "1 Tbit/s"}}, "at most 351 Gbit/s"),
        ("8 kHz", {"noise": {"radio": {"frequency": "2 kHz"}}}, "10 kHz wide"),
        ("8 kHz", {"noise": {"impulses": {"rate": "9 kHz", "duration": 0}}}, "one burst a sample"),
        ("8 kHz", {"loading": {"ber": 1e-3, "gap": 6}}, "cannot be used together with `gap`"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_the_reason(rate, keys, message):
    with pytest.raises(InputError, match=message):
        dmtsim.load_scenario({"profile": generic(rate)} | keys)


def test_a_notch_leaves_most_tones_of_a_generic_profile():
    keys = {"profile": generic("1 GHz", notches=[["100 MHz", "110 MHz"]])}
    assert 200 < dmtsim.build_link(keys).summary()["tones"]["index"].size < 251


def test_a_ber_replaces_a_gap_and_survives_being_written_out():
    scenario = dmtsim.load_scenario({"loading": {"gap": 6}}, {"loading.ber": 1e-3})
    again = dmtsim.load_scenario(scenario.resolved())
    assert next(again.points()).identity == next(scenario.points()).identity
