"""`expect`: a point runs until it can tell, and the command's exit status shows the outcome."""

import json
import math

import numpy as np
import pytest
from scipy.special import ndtr

import dmtsim
from dmtsim.cli import main
from dmtsim.errors import InputError
from dmtsim.report.headline import headlines
from dmtsim.report.study import Study

QPSK = {
    "channel": "flat",
    "equalizer": "none",
    "training": "ideal",
    "loading": {"bits": 2},
    "noise": {"snr": 12},
}
QPSK_BER = ndtr(-math.sqrt(10**1.2))
REIN = {
    "profile": "adsl2-down",
    "channel": {"length": 3500},
    "coding": {"inp": 2, "max_delay": 8e-3},
    "noise": {"impulses": [{"type": "rein", "rate": 100, "duration": 100e-6, "psd": -80}]},
}


def point(keys, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    return dmtsim.run(keys, overrides=overrides, progress=False).points[0]


@pytest.mark.parametrize(("factor", "verdict"), [(1.5, "pass"), (1 / 1.5, "fail")])
def test_the_verdict_agrees_with_theory(factor, verdict):
    found = point(QPSK, expect__ber=factor * QPSK_BER)
    assert (found["verdict"], found["stop_reason"]) == (verdict, "verdict")
    assert found["bit_errors"] < 200


def test_a_ber_at_its_target_ends_undecided_and_not_never():
    verdicts = [point(QPSK, expect__ber=QPSK_BER, seed=seed)["verdict"] for seed in range(3)]
    assert "undecided" in verdicts


def test_a_clean_link_passes_once_the_count_suffices():
    found = point(QPSK, noise__snr=30, expect__ber=1e-6)
    needed = 3.69 * 3 / 1e-6  # no failure in a Poisson count, of three bits each
    assert found["verdict"] == "pass"
    assert needed <= found["bits"] < 1.15 * needed


def test_a_run_that_is_cut_short_says_how_long_a_verdict_takes():
    results = dmtsim.run(
        QPSK | {"noise": {"snr": 30}, "expect": {"ber": 1e-6}, "stop": {"bits": 1e5}}, progress=False
    )
    [found] = results.points
    assert found["verdict"] == "undecided"
    assert found["expect"]["ber"]["bits_needed"] == pytest.approx(3.69 * 3 / 1e-6, rel=0.001)
    assert "a verdict would take about 1.1e+07 bits" in headlines(Study.of([results]))[0]


def test_the_end_depends_neither_on_workers_nor_on_earlier_runs(tmp_path):
    keys = QPSK | {"expect": {"ber": 1.3 * QPSK_BER}}
    fresh = dmtsim.run(keys, workers=1, progress=False).points[0]
    for symbols in (600, 12_000):
        dmtsim.run(QPSK | {"stop": {"symbols": symbols}}, out=tmp_path, progress=False)
    resumed = dmtsim.run(keys, out=tmp_path, workers=3, progress=False).points[0]
    assert (resumed["bits"], resumed["expect"]) == (fresh["bits"], fresh["expect"])


@pytest.mark.parametrize(
    ("expect", "verdict"),
    [
        ({"net_rate": 1776e3, "margin": -3}, "pass"),
        ({"net_rate": 1777e3, "margin": -3}, "fail"),
        ({"margin": -3}, "pass"),
        ({"margin": -2, "net_rate": 1e6}, "fail"),
    ],
)
def test_rate_and_margin_need_no_count(expect, verdict):
    found = point(QPSK, expect=expect)
    assert (found["verdict"], found["bits"]) == (verdict, 0)


def test_no_link_fails():
    assert point({"channel": "flat", "noise": {"awgn": -40}}, expect__ber=0.1)["verdict"] == "fail"


def test_periodic_impulses_must_be_survived_before_a_pass():
    found = point(REIN, expect__ber=1e-3, noise__impulses__0__start=2)
    line_time_s = found["symbols"] / 4000
    assert found["verdict"] == "pass"
    assert found["impulses"]["met"] == found["impulses"]["survived"] == round(100 * (line_time_s - 2))
    assert 300 <= found["impulses"]["met"] < 400
    assert found["coding"]["codewords_lost"] == 0


def test_impulses_that_outlast_the_protection_fail():
    found = point(REIN, expect__ber=1e-3, noise__impulses__0__start=1, noise__impulses__0__duration=2e-3)
    assert found["verdict"] == "fail"
    assert found["impulses"]["met"] > found["impulses"]["survived"] == 0


def test_random_impulses_are_held_to_the_whole_interval():
    periodic, random = (
        point(REIN, expect__ber=1e-9, stop__symbols=13_000, noise__impulses__0={"type": kind, "psd": -150})
        for kind in ("rein", "random")
    )
    assert random["expect"]["ber"]["high"] == random["ber_high"]
    assert periodic["expect"]["ber"]["high"] < periodic["ber_high"] / 5


def test_survivors_are_counted_among_harmful_impulses():
    impulses = [
        {"rate": 10, "psd": -150, "start": 0.05},
        {"rate": 5, "psd": -30, "duration": 1e-3, "start": 0.01},
    ]
    found = point(QPSK, noise__snr=30, noise__impulses=impulses, stop__symbols=16_000)
    assert (found["impulses"]["met"], found["impulses"]["survived"]) == (60, 40)


def test_a_clean_count_under_impulses_explains_its_wide_interval():
    [headline] = headlines(Study.of([dmtsim.run(REIN | {"stop": {"symbols": 4000}}, progress=False)]))
    assert "100 of 100 impulses survived; 0 of" in headline
    assert "it allows for a rare impulse that destroys" in headline
    assert "`expect: {ber: 1e-7}` asks for, would take about" in headline


def test_an_estimate_gets_a_verdict_far_below_any_count():
    ber = ndtr(-math.sqrt(10**1.7))
    keys = QPSK | {"noise": {"snr": 17}, "estimator": "importance"}
    assert [point(keys, expect__ber=factor * ber)["verdict"] for factor in (2, 0.5)] == ["pass", "fail"]


def test_a_timeline_runs_to_its_end_and_is_judged_by_its_lowest_margin():
    timeline = {"duration": 1.5, "bit_swap": False, "events": [{"at": 1, "boost": 3}]}
    found = point({"timeline": timeline}, expect={"ber": 1e-3, "margin": 5})
    assert found["timeline"]["line_time_s"] == pytest.approx(1.5)
    assert [check["verdict"] for check in found["expect"].values()] == ["pass", "fail"]


@pytest.mark.parametrize(
    ("expect", "message"),
    [({}, "expects nothing"), ({"ber": 1e-13}, "estimator: importance"), ("1e-7", "ber")],
)
def test_mistakes_are_named(expect, message):
    with pytest.raises(InputError, match=message):
        dmtsim.load_scenario({"expect": expect})


@pytest.mark.parametrize(("ber", "symbols", "status"), [(1e-3, 5000, 0), (1e-6, 5000, 3), (4e-5, 20, 4)])
def test_the_exit_status(tmp_path, capsys, ber, symbols, status):
    (tmp_path / "test.yaml").write_text(
        json.dumps(QPSK | {"expect": {"ber": ber}, "stop": {"symbols": symbols}})
    )
    with pytest.raises(SystemExit) as ending:
        main(["run", str(tmp_path / "test.yaml"), "--out", str(tmp_path / "out")])
    assert ending.value.code == status
    assert {0: "Pass.", 3: "Fail.", 4: "Undecided."}[status] in capsys.readouterr().out
    assert dmtsim.load_results(tmp_path / "out").points[0]["expect"]["ber"]["target"] == ber


def test_no_pass_comes_between_two_clipped_peaks():
    """A long count gives this link a BER of 1.9e-4, in bursts of over 200 bits."""
    keys = {"channel": "flat", "equalizer": "none", "loading": {"bits": 10}, "frontend": {"clipping": 11.5}}
    assert point(keys, stop__bits=1e6)["ber_high"] > 1.9e-4
    assert point(keys, expect__ber=5e-5)["verdict"] == "fail"


def test_a_search_for_a_ber_is_judged_at_the_value_that_it_found():
    keys = QPSK | {"find": {"key": "noise.snr", "ber": 1e-4}}
    above, below = (point(keys, expect__ber=ber) for ber in (0.7e-4, 1.4e-4))
    assert (above["verdict"], below["verdict"]) == ("fail", "pass")
    assert above["found"]["shown_at"] == above["found"]["value"] == pytest.approx(above["snr_db"], abs=0.01)


def test_a_rate_that_the_line_cannot_carry_fails():
    keys = {"channel": {"length": 4000}, "loading": {"rate": 6e6}, "expect": {"net_rate": 6e6}}
    assert "negative margin" in headlines(Study.of([dmtsim.run(keys, progress=False)]))[0]
    assert [point(keys, channel__length=length)["verdict"] for length in (4000, 3000)] == ["fail", "pass"]
    assert point(keys, expect__ber=0.05)["verdict"] == "pass"


def test_a_quiet_timeline_keeps_its_margin_but_passes_only_at_its_end():
    keys = {"timeline": {"duration": 1}, "expect": {"margin": 6}}
    assert point(keys)["verdict"] == "pass"
    assert [point(keys, stop__symbols=symbols)["verdict"] for symbols in (2000, 0)] == ["undecided"] * 2


def test_a_drifting_clock_needs_a_duration():
    keys = {"clock": {"recovery": "none", "offset": 0.01}, "expect": {"ber": 1e-5}}
    with pytest.raises(InputError, match="needs a duration"):
        point(keys)
    assert point(keys | {"timeline": 1})["verdict"] == "fail"


def test_an_estimate_that_falls_back_to_counting_has_an_end():
    keys = {"clock": True, "estimator": "importance", "expect": {"ber": 1e-12}}
    assert dmtsim.load_scenario(keys).resolved()["stop"]["bits"] == 1e10


def test_impulses_nearly_in_step_with_the_symbols_are_tried_at_every_place():
    """The first 300 all fall inside one symbol. Later ones straddle two, which this code cannot repair."""
    rein = {"type": "rein", "rate": 100.001, "start": 1.05e-3, "duration": 100e-6, "psd": -70}
    keys = {
        "profile": "vdsl2-8a-down",
        "channel": {"length": 1500},
        "coding": {"inp": 1, "max_delay": 4e-3, "erasures": False},
        "noise": {"impulses": [rein]},
    }
    assert point(keys, expect__ber=1e-5)["verdict"] == "fail"


def test_a_users_unsteady_noise_gets_time_to_strike():
    def late_burst(time_s, rng):
        return 0.02 * rng.normal(size=time_s.size) * (np.abs(time_s % 1 - 0.8) < 0.005)

    dmtsim.register_noise("late-burst", late_burst, steady=False)
    assert point({"noise": {"sources": ["late-burst"]}}, expect__ber=1e-5)["verdict"] == "fail"


def test_a_rate_whose_margin_is_refuted_fails():
    keys = {"training": "ideal", "transform": {"wordlength": 10}, "stop": {"symbols": 200}}
    assert point(keys, expect__net_rate=1e6)["verdict"] == "fail"


def test_impulses_that_throw_off_the_timing_loop_are_the_cause():
    keys = {
        "profile": "adsl-up",
        "channel": {"length": 3237},
        "preset": "typical",
        "equalizer": {"type": "min-isi", "taps": 2},
        "noise": {"impulses": [{"type": "rein", "rate": 20, "duration": 0.03, "psd": -40}]},
        "clock": {"offset": 48, "bandwidth": 40},
        "timeline": 2.5,
    }
    assert point(keys)["likely_cause"].startswith("impulses")
