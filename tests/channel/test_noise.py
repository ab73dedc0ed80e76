"""Noise sources: their levels by Welch's method, and that any stretch can be drawn alone."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import dmtsim
from dmtsim.channel import Loop, Segment
from dmtsim.channel.changing import Envelope, Spell
from dmtsim.channel.crosstalk import Crosstalker, crosstalk_psd, fext_coupling, next_coupling
from dmtsim.channel.impulses import ImpulseNoise
from dmtsim.channel.noise import FilteredNoise, WhiteNoise
from dmtsim.channel.radio import RadioIngress
from dmtsim.dsp.convolution import FirFilter
from dmtsim.dsp.streams import Stream
from dmtsim.modem.front_end import Converter
from dmtsim.scenario.library import Library

RATE_HZ = 2.208e6
LIBRARY = Library(Path())
HDSL_NEXT = {"crosstalk": [{"type": "next", "disturber": "hdsl", "count": 10}]}


def db(ratio):
    return 10 * np.log10(ratio)


def heard_on_a_silent_line(noise, samples=2**23, first=0):
    line = dmtsim.build_link(
        {"noise": noise, "loading": {"bits": 2}, "equalizer": "none", "training": 16}
    ).chain.path.medium
    return line.carry(Stream(np.zeros(samples + line.response.taps.size - 1), first), 5).samples.copy()


def psd_dbm_hz(samples):
    """At the tones' frequencies; each is the mean of four finer bins, for less scatter."""
    psd = signal.welch(samples, RATE_HZ, ("kaiser", 12), 4096, 3072, detrend=False)[1]
    return db(np.convolve(psd, np.ones(7) / 7, "same")[::8] / 100) + 30


def test_coupling_spot_values():
    assert db(next_coupling(np.array([80e3, 1e6]), 49)) == pytest.approx([-57.0, -40.5], abs=0.06)
    assert db(fext_coupling(np.array([1e6]), 49, 1000)) == pytest.approx([-35.8], abs=0.06)


@pytest.mark.parametrize(
    ("name", "dbm"), [("isdn", 13.59), ("hdsl", 13.60), ("t1", 14.08), ("adsl-down", 19.15)]
)
def test_disturber_power(name, dbm):
    f = np.linspace(0, 1.544e6, 20001)
    assert db(np.trapezoid(LIBRARY.disturber(name)(f), f)) + 30 == pytest.approx(dbm, abs=0.02)


@pytest.mark.parametrize(
    ("name", "counts", "dbm"), [("isdn", [24], -52.7), ("hdsl", [10], -46.4), ("hdsl", [6, 14], -44.6)]
)
def test_next_power_also_when_the_pairs_are_listed_in_groups(name, counts, dbm):
    f = np.linspace(0, 1.544e6, 20001)
    psd = crosstalk_psd([Crosstalker(LIBRARY.disturber(name), count) for count in counts], f, np.ones_like(f))
    assert db(np.trapezoid(psd, f)) + 30 == pytest.approx(dbm, abs=0.06)


def power_gain(length_m, f):
    return np.abs(Loop(Segment("26awg", length_m)).insertion_gain(f)) ** 2


def test_fext_from_a_neighbours_own_loop_has_that_loops_loss_and_not_the_victims():
    f = np.array([100e3, 1e6, 4e6])
    neighbours = Crosstalker(np.ones_like, 10, 304.8, path=Loop(Segment("26awg", 304.8)))
    expected = 7.744e-21 * 10**0.6 * 1000 * f**2 * power_gain(304.8, f)
    np.testing.assert_allclose(crosstalk_psd([neighbours], f, power_gain(900, f)), expected, rtol=1e-9)


def test_fext_of_ten_pairs_is_the_same_if_six_of_them_name_the_victims_loop_as_their_own():
    f, loop = np.array([100e3, 1e6, 4e6]), Loop(Segment("26awg", 304.8))
    groups = [Crosstalker(np.ones_like, 4, 304.8), Crosstalker(np.ones_like, 6, 304.8, path=loop)]
    expected = 7.744e-21 * 10**0.6 * 1000 * f**2 * power_gain(304.8, f)
    np.testing.assert_allclose(crosstalk_psd(groups, f, power_gain(304.8, f)), expected, rtol=1e-9)


def test_filtered_white_noise_has_the_autocorrelation_of_the_filters_taps():
    taps = np.array([1.0, -0.6, 0.3])
    noise = FilteredNoise(WhiteNoise(2.0), FirFilter(taps))
    assert noise.autocorrelation(5) == pytest.approx(2 * np.r_[np.correlate(taps, taps, "full")[2:], 0, 0])


def test_a_source_ramps_up_in_power_and_a_boost_in_db():
    time_s, ramp = np.arange(5.0), Spell(start_s=0, ramp_s=4)
    assert Envelope(ramp, ()).amplitude(time_s) ** 2 == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    assert db(Envelope(Spell(), ((ramp, 8.0),)).amplitude(time_s) ** 2) == pytest.approx([0, 2, 4, 6, 8])


def test_white_noise_has_the_asked_psd_and_boost():
    measured = psd_dbm_hz(heard_on_a_silent_line({"awgn": "-131 dBm/Hz", "boost": "3 dB"}))
    assert np.abs(measured[2:255] + 128).max() < 0.2


def test_crosstalk_has_the_psd_of_the_formulas():
    fext = {"type": "fext", "disturber": "self", "count": 20}
    measured = psd_dbm_hz(heard_on_a_silent_line({"crosstalk": [*HDSL_NEXT["crosstalk"], fext]}))
    tones = np.arange(36, 253)
    f = tones * 4312.5
    hdsl = 5 / 9 * 2.7**2 / 135 * 2 / 392e3 * np.sinc(f / 392e3) ** 2 / (1 + (f / 196e3) ** 8)
    loop = np.abs(
        dmtsim.channel.Loop((dmtsim.channel.Segment(LIBRARY.cable("26awg"), 2743.2),)).insertion_gain(f)
    )
    wanted = hdsl * 8.536e-15 * 10**0.6 * f**1.5 + 1e-7 * 7.744e-21 * 20**0.6 * 9000 * f**2 * loop**2 + 1e-17
    assert np.abs(measured[tones] - db(wanted) - 30).max() < 0.2


@pytest.mark.parametrize(
    "noise",
    [
        HDSL_NEXT,
        {"radio": [{"frequency": "603 kHz", "power": -50}]},
        {
            "impulses": [
                {"type": "random", "rate": 2000},
                {"rate": 1200},
                {"type": "isolated", "duration": "9 ms"},
            ]
        },
    ],
)
def test_a_stretch_does_not_depend_on_where_the_call_begins(noise):
    whole, later = heard_on_a_silent_line(noise, 60_000), heard_on_a_silent_line(noise, 40_000, first=12_345)
    np.testing.assert_allclose(later, whole[12_345:52_345], atol=1e-9 * np.abs(whole).max())


def test_radio_has_its_carrier_sidebands_and_autocorrelation():
    radio, samples = RadioIngress(603e3, 1e-10, RATE_HZ), np.zeros(2**22)
    radio.add_to(samples, -77, 3, 1.0)
    f, psd = signal.welch(samples, RATE_HZ, "blackmanharris", 2**15)
    power = psd * f[1] / 100 / 1e-10
    offset = np.abs(f - 603e3)
    assert power[offset < 300].sum() == pytest.approx(1 + 0.32**2 * 0.06, rel=0.01)
    assert power[(offset >= 300) & (offset < 7e3)].sum() == pytest.approx(0.32**2 * 0.94, rel=0.04)
    assert power[offset >= 7e3].sum() < 1e-5
    lags = [0, 1, 2, 100, 333]
    measured = [np.mean(samples[lag:] * samples[: samples.size - lag]) for lag in lags]
    assert measured == pytest.approx(radio.autocorrelation(400)[lags], abs=1e-10)


def test_rein_has_its_period_length_and_level():
    samples = heard_on_a_silent_line({"awgn": "none", "impulses": [{"rate": 120, "psd": -90}]}, 2_208_000)
    onsets = np.flatnonzero(np.diff((samples != 0).astype(int)) == 1)
    assert onsets.size == 120
    assert set(np.diff(onsets)) == {18400}
    assert np.count_nonzero(samples) == 120 * 221
    assert db(np.mean(samples[samples != 0] ** 2) / 100 / (RATE_HZ / 2)) + 30 == pytest.approx(-90, abs=0.15)


def test_random_impulses_arrive_as_a_poisson_process():
    gaps = np.diff(ImpulseNoise("random", 1.0, 1, spacing=1000.0).onsets(0, 10**7, key=4))
    assert gaps.mean() == pytest.approx(1000, rel=0.04)
    assert gaps.std() == pytest.approx(1000, rel=0.06)


def test_a_converter_adds_a_twelfth_of_its_step_squared():
    clean = np.random.default_rng(1).standard_normal(200_000)
    rounded = clean.copy()
    Converter(8.0, 10).apply(rounded)
    assert np.var(rounded - clean) == pytest.approx((16 / 1024) ** 2 / 12, rel=0.01)
