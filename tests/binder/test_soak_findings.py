"""Faults that the soak test has found in binders, each cut down to a small scenario."""

import warnings
from pathlib import Path

import pytest

import dmtsim
from benchmarks.soak.scenarios import draw


@pytest.mark.slow
def test_balancing_goes_on_while_it_comes_closer_to_the_targets():
    """Without an equalizer, the first spectra miss the margin by 16 dB, and four tries were too few."""
    lines = [{"rate": 128e3}, {"rate": 128e3}, {"rate": 512e3}, {}]
    link = dmtsim.build_link(
        {
            "profile": {"base": "adsl2plus-annexj-up", "receive_window": 1},
            "channel": {"cable": "24awg", "length": 1293},
            "noise": {"awgn": -130, "crosstalk": [{"type": "fext", "disturber": "self", "count": 9}]},
            "equalizer": "none",
            "loading": {"margin": 12},
            "preset": str(Path(__file__).parents[1] / "link" / "cases" / "presets" / "typical.yaml"),
            "seed": 44861,
            "binder": {"lines": lines, "balancing": "isb", "vectoring": "zf"},
        }
    )
    assert min(each.summary()["margin_db"] for each in link.lines) > 11.95


def test_tones_on_which_no_neighbour_sends_cause_no_overflow():
    keys = {"profile": "adsl2-up", "channel": {"length": 6900}, "training": 256}
    keys["noise"] = {"radio": [{"frequency": 71e3, "power": -55}]}
    binder = {
        "lines": [{"rate": 128e3}, {"rate": 512e3}],
        "balancing": "isb",
        "vectoring": "zf",
        "path": "samples",
    }
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dmtsim.build_link(keys | {"binder": binder})


def test_a_line_whose_target_is_beyond_its_capacity_disturbs_no_one():
    keys = {"profile": "adsl2-up", "channel": {"length": 5000}, "noise": {"awgn": -112}, "training": 512}
    binder = {"lines": [{}, {"rate": 1.2e6}], "coupling": {"model": "worst-case", "offset": 30}}
    first, second = dmtsim.build_link(keys | {"binder": binder}).lines
    assert "capacity" in second.no_link_reason
    assert first.summary()["tones"]["noise_dbm_hz"] == pytest.approx(-112, abs=0.01)


@pytest.mark.slow
def test_balancing_does_not_lower_a_vectored_line_into_the_uncancelled_crosstalk():
    link = dmtsim.build_link(draw(45129))  # upstream, with a short line of 128 kbit/s among two long ones
    assert 2.7 < link.lines[1].summary()["margin_db"] < 6
    assert link.summary()["net_rate_bps"] > 1.4e6  # unbalanced it is 1.0e6
