"""A margin holds where one sample does most of the clipping, and after a timeline has changed the table."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.stats import norm

import dmtsim
from benchmarks.soak.errors import margin
from benchmarks.soak.subject import Subject
from dmtsim.link.start_up.clipping import _peaks, peak_statistics
from dmtsim.link.start_up.margin_test import _Neighbours, _shared_share

TYPICAL = str(Path(__file__).parent / "cases" / "presets" / "typical.yaml")
LINKS = {
    name: keys | ({"preset": TYPICAL} if "preset" in keys else {})
    for name, keys in yaml.safe_load(Path(__file__).with_name("hard_margins.yaml").read_text()).items()
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS)
def test_there_are_no_errors_just_inside_the_margin(name):
    finding = margin(Subject(LINKS[name]))
    assert finding.passed, finding.remark


def test_two_pulses_that_look_alike_on_neighbouring_tones_count_as_one():
    """Pulses 8 samples apart have the same phase on every 64th tone, and are at right angles 16 tones on."""
    random, tones = np.random.default_rng(1), np.arange(32, 224)
    shapes = np.exp(2j * np.pi * np.outer([0, 8], tones) / 512)
    # Their powers differ, so that the principal components are the pulses themselves.
    errors = (random.normal(size=(4000, 2)) * np.sqrt([0.4, 0.6])) @ shapes
    share = _shared_share(errors.astype(np.complex64), _Neighbours(tones, 3))
    assert share[tones % 64 == 0] == pytest.approx(1, abs=0.05)
    assert share[tones % 64 == 16] == pytest.approx(0.6, abs=0.05)


@pytest.mark.slow
def test_a_long_count_confirms_the_margin_where_several_disturbances_mix():
    segments = [{"length": 531}, {"length": 538, "bridged_tap": True}, {"length": 103}]
    keys = {
        "profile": {"base": "adsl2plus-down", "cyclic_prefix": 0},
        "channel": {"segments": [each | {"cable": "0.5mm"} for each in segments]},
        "noise": {"boost": 0.8},
        "frontend": {"transmit_filter": True},
        "equalizer": {"type": "mmse", "taps": 8},
        "loading": {"margin": 1},
        "coding": {"scrambler": True, "trellis": True},
        "stop": {"bits": 1e9},
    }
    assert dmtsim.run(keys, progress=False).points[0]["ber_low"] < 1e-7


def test_the_headroom_lies_above_the_strongest_sample_of_a_symbol():
    link = dmtsim.build_link({"channel": {"length": 1800}, "frontend": {"adc_bits": 14, "headroom": 16}})
    by_position = np.mean(link.signals(4000).received ** 2, axis=0)
    assert by_position.max() > 3 * by_position.mean()
    headroom_db = 10 * np.log10(link.chain.path.front_ends.adc.full_scale_v**2 / by_position.max())
    assert headroom_db == pytest.approx(16, abs=0.7)


def test_the_gain_control_follows_a_timelines_new_table():
    session = dmtsim.build_link({"frontend": {"adc_bits": 14}, "timeline": {"duration": 1}}).blocks._session(
        None
    )
    first = session.loaded.table
    tables = first, replace(first, gains=first.gains / 4)
    full, halved = (
        session.chain(each, session.loaded.snr).path.front_ends.adc.full_scale_v for each in tables
    )
    assert halved == pytest.approx(full / 2, rel=0.02)


def test_the_variance_of_one_strong_sample_is_not_smoothed_away():
    samples = np.random.default_rng(1).normal(size=(500, 544))
    samples[:, 100] *= 3
    variance, _ = peak_statistics(samples.ravel(), 544)
    assert variance[100] == pytest.approx(9, rel=0.2)
    assert variance[110:] == pytest.approx(1, rel=0.15)


def test_one_strong_sample_clips_as_often_as_its_own_gaussian_tail_says():
    sigma = np.full(544, 1 / 12)
    sigma[100] = 1 / 4
    white = np.eye(64)[0]
    disturbance, _ = _peaks(sigma**2, white)
    assert sum(disturbance.chances[1:]) == pytest.approx(2 * norm.sf(4), rel=0.01)


def test_peaks_outside_the_window_of_a_fixed_point_fft_cost_nothing():
    """This TEQ leaves a spike in the prefix, about 20 dB above the samples that the FFT takes."""
    segments = [{"length": 63}, {"length": 96, "bridged_tap": True}, {"length": 222}]
    near_end, far_end = {"type": "next", "disturber": "hdsl"}, {"type": "fext", "disturber": "self"}
    keys = {
        "profile": {"base": "vdsl2-8a-up", "suffix": 40, "notches": "amateur", "back_off": "etsi-a"},
        "channel": {"segments": [each | {"cable": "0.5mm"} for each in segments]},
        "noise": {"crosstalk": [near_end | {"count": 20}, far_end | {"count": 23}]},
        "equalizer": {"type": "mssnr", "taps": 16, "delay": -237},
        "coding": {"inp": 0},
    }
    fixed = {"backend": "cooley-tukey", "wordlength": 24, "backoff": 18}
    links = (dmtsim.build_link(keys | transform) for transform in ({"transform": fixed}, {}))
    in_fixed_point, in_float = (each.summary()["net_rate_bps"] for each in links)
    assert in_fixed_point == pytest.approx(in_float, rel=0.02)


_NO_EQUALIZER = {"profile": "adsl2plus-annexm-up", "channel": {"length": 2711}, "seed": 26143}
_SHORT_PREFIX = {
    "profile": {"base": "adsl-down", "cyclic_prefix": 8},
    "channel": {
        "segments": [
            {"cable": "0.4mm", "length": 1563},
            {"cable": "0.4mm", "length": 71, "bridged_tap": True},
            {"cable": "0.4mm", "length": 2091},
        ]
    },
    "frontend": {"splitter": True, "receive_filter": {"order": 5}, "headroom": 19},
    "loading": {"margin": 12},
    "coding": {"inp": 1, "max_delay": 0.008},
    "seed": 26278,
}


@pytest.mark.parametrize(
    ("keys", "equalizer", "best_delay"),
    [
        (_NO_EQUALIZER, {"type": "none"}, 6),
        pytest.param(_SHORT_PREFIX, {"type": "mmse", "taps": 16}, 46, marks=pytest.mark.slow),
    ],
)
def test_start_up_also_tries_receivers_of_nearly_equal_snr(keys, equalizer, best_delay):
    """After the margin test, this delay carries 6% more than a neighbour that has the same SNR."""
    links = (
        dmtsim.build_link(keys | {"preset": TYPICAL, "equalizer": equalizer | delay})
        for delay in ({}, {"delay": best_delay})
    )
    found, best = (each.summary()["net_rate_bps"] for each in links)
    assert found >= 0.99 * best
