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

LINKS = yaml.safe_load(Path(__file__).with_name("hard_margins.yaml").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS)
def test_there_are_no_errors_just_inside_the_margin(name):
    finding = margin(Subject(LINKS[name]))
    assert finding.passed, finding.remark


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


def test_a_small_table_also_tries_receivers_of_nearly_equal_snr():
    """Without an equalizer, the margin test leaves these neighbouring delays rates that differ by a tenth."""
    keys = {"preset": "typical", "profile": "adsl2plus-annexm-up", "channel": {"length": 2711}, "seed": 26143}

    def rate_bps(**delay):
        return dmtsim.build_link(keys | {"equalizer": {"type": "none", **delay}}).summary()["net_rate_bps"]

    assert rate_bps() >= 0.99 * max(rate_bps(delay=each) for each in range(4, 9))
