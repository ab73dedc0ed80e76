"""A receiver on a clock of its own."""

import numpy as np
import pytest

import dmtsim
from dmtsim.modem import TimingLoop

FLAT = {"channel": "flat", "noise": {"snr": 30}}
RATE_HZ = 2.208e6


def run(keys, symbols=2000, **options):
    return dmtsim.run(keys | {"stop": {"symbols": symbols}}, progress=False, **options).points[0]


def summary(keys):
    return dmtsim.build_link(keys).summary()


def snr_db_at(facts, tones):
    return facts["tones"]["snr_db"][np.isin(facts["tones"]["index"], tones)]


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [50, -200])
def test_undoing_the_rotation_leaves_the_leakage_between_tones(ppm):
    tones = np.array([100, 180, 247])
    facts = summary({"channel": "flat", "noise": "none", "clock": {"offset": ppm, "steer": False}})
    assert snr_db_at(facts, tones) == pytest.approx(
        10 * np.log10(3 / (np.pi * tones * 1e-6 * ppm) ** 2), abs=0.5
    )


@pytest.mark.parametrize(("loop", "ppm"), [("csa4", 50), ("csa6", -50)])
def test_the_pilot_keeps_the_rate_and_the_margin(loop, ppm):
    point = run(
        {"channel": loop, "clock": {"offset": ppm, "recovery": "pilot"}, "noise": {"boost": 6}}, 40_000
    )
    assert point["net_rate_bps"] >= 0.97 * summary({"channel": loop})["net_rate_bps"]
    assert point["ber"] < 1e-7
    assert 0 < abs(point["clock"]["acquired_offset_ppm"] - ppm) < 0.01


@pytest.mark.slow
def test_vdsl2_follows_its_decisions():
    keys = {"profile": "vdsl2-17a-down", "channel": {"length": 500}, "noise": {"boost": 6}}
    point = run(keys | {"clock": {"offset": -50, "bandwidth": 20}})
    assert point["clock"]["recovery"] == "decisions"
    assert point["net_rate_bps"] >= 0.97 * summary(keys)["net_rate_bps"]
    assert point["ber"] < 1e-7


def test_a_free_clock_slips_at_its_offset_and_refutes_the_margin():
    point = run({"clock": {"offset": 50, "recovery": "none"}})
    assert point["ber"] > 0.4
    assert "clock, which is not recovered" in point["likely_cause"]
    assert max(point["clock"]["time_s"]) > 0.4
    assert point["clock"]["error_s"] == pytest.approx(-50e-6 * np.array(point["clock"]["time_s"]), rel=1e-3)


@pytest.mark.slow
def test_a_free_clock_without_offset_gives_the_common_clocks_counts():
    keys = {
        "noise": {"boost": 10},
        "frontend": {"adc_bits": 11, "headroom": 11, "clipping": 11},
        "loading": {"bits": 8},
    }
    common, free = run(keys), run(keys | {"clock": {"offset": 0, "recovery": "none"}})
    assert free["bit_errors"] == common["bit_errors"] > 0
    assert free["clipped_samples"] == common["clipped_samples"]


@pytest.mark.slow
@pytest.mark.parametrize(("recovery", "bandwidth_hz"), [("pilot", 4), ("pilot", 100), ("decisions", 20)])
def test_the_jitter_follows_the_loops_formula(recovery, bandwidth_hz):
    clock = run(FLAT | {"clock": {"recovery": recovery, "bandwidth": bandwidth_hz}}, 400_000 // bandwidth_hz)[
        "clock"
    ]
    tones = np.array([64]) if recovery == "pilot" else np.setdiff1d(np.arange(33, 256), [64])
    expected_s = np.sqrt(bandwidth_hz / 4000 / np.sum(1000 * (2 * np.pi * tones / 512) ** 2)) / RATE_HZ
    assert abs(20 * np.log10(clock["jitter_s"] / expected_s)) < 1
    assert clock["jitter_theory_s"] == pytest.approx(expected_s, rel=0.04, abs=0)


def test_a_drift_leaves_the_lag_of_a_second_order_loop():
    clock = run(FLAT | {"clock": {"drift": 0.1, "bandwidth": 10, "recovery": "decisions"}}, 4000)["clock"]
    assert clock["mean_error_s"] == pytest.approx(TimingLoop(10 / 4000, 32).lag(-0.1e-6 / 4000**2), rel=0.1)


def test_jitter_of_single_samples_is_white_noise_by_the_signals_slope():
    facts = summary(
        {"channel": "flat", "noise": "none", "clock": {"jitter": "1 ns", "recovery": "decisions"}}
    )
    slope = np.sum((2 * np.pi * 4312.5 * np.arange(33, 256)) ** 2) / 256
    assert np.mean(facts["tones"]["snr_db"]) == pytest.approx(-10 * np.log10(slope * 1e-18), abs=0.3)


@pytest.mark.slow
def test_a_wider_loop_follows_wander_by_its_formula():
    clock = run(FLAT | {"clock": {"wander": "10 ns", "bandwidth": 20, "recovery": "decisions"}}, 80_000)[
        "clock"
    ]
    natural = 2 * 20 / (0.5**0.5 + 0.5**1.5)
    assert clock["jitter_s"] == pytest.approx(clock["jitter_theory_s"], rel=0.08)
    # The textbook's loop has no delay.
    assert 1 < clock["jitter_s"] / (10e-9 / np.sqrt(4 * 0.5**0.5 * natural)) < 1.3


def test_a_loop_that_is_too_wide_costs_rate_but_keeps_the_margin():
    point = run(FLAT | {"noise": {"snr": 30, "boost": 6}, "clock": {"bandwidth": 100}}, 10_000)
    assert point["net_rate_bps"] < 0.95 * summary(FLAT)["net_rate_bps"]
    assert point["margin_db"] >= 6  # A margin below the boost is never called refuted.
    assert not point["margin_refuted"]


def test_an_adapting_feq_follows_a_slow_clock_alone():
    clock = {"offset": 0.02, "recovery": "none"}
    assert run(FLAT | {"clock": clock}, 12_000)["ber"] > 1e-2
    assert run(FLAT | {"clock": clock | {"feq_step": 0.005}}, 12_000)["ber"] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"equalizer": "per-tone", "coding": {"trellis": True, "reed_solomon": True, "interleaver_depth": 8}},
        {"profile": "adsl-up", "training": "ideal", "frontend": {"adc_bits": 14}},
        {"profile": {"transmit_window": 4, "receive_window": 4, "suffix": 8, "sync_interval": None}},
        {"profile": "adsl-down-overlapped", "echo": 256, "preset": "typical"},
    ],
)
def test_bytes_cross_any_link_with_a_clock(keys):
    link, data = (
        dmtsim.build_link(keys | {"clock": {"offset": -120, "feq_step": 0.001}}),
        bytes(range(256)) * 900,
    )
    assert link.summary()["net_rate_bps"] >= 0.97 * summary(keys)["net_rate_bps"]
    assert link.send(data) == data


def test_send_meets_the_clock():
    assert dmtsim.build_link({"clock": {"recovery": "none"}}).send(bytes(10_000)) != bytes(10_000)


def test_a_clock_is_counted_and_not_estimated():
    point = run({"clock": True, "estimator": "importance"}, 100)
    assert point["estimator"] == "count"
    assert "a clock of its own" in " ".join(point["notes"])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"clock": "201 ppm"}, "out of range"),
        ({"clock": {"recovery": "pilot"}, "profile": "vdsl2-17a-down"}, "has no pilot"),
        ({"clock": {"bandwidth": "1 kHz"}}, "0.1 to 520 Hz"),
        ({"clock": {"jitter": "0.5 us"}}, "too large to simulate"),
        ({"clock": {"recovery": "none", "steer": False}}, "has no timing loop"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(dmtsim.InputError, match=cause):
        dmtsim.load_scenario(keys)


def test_each_new_key_names_another_point_and_loads_again():
    cases = [
        {},
        *({"clock": each} for each in (50, -50, {"recovery": "none"}, {"bandwidth": 9}, {"feq_step": 0.01})),
        *({"echo": each} for each in (True, 64, {"balance": "120 ohm"})),
        *({"timeline": each} for each in (True, {"bit_swap": False}, {"events": {"at": 1, "boost": 3}})),
    ]

    def identity(scenario):
        return next(scenario.points()).identity

    scenarios = [dmtsim.load_scenario(each) for each in cases]
    assert len(set(map(identity, scenarios))) == len(cases)
    assert [identity(dmtsim.load_scenario(each.resolved())) for each in scenarios] == list(
        map(identity, scenarios)
    )


def test_a_drift_that_costs_rate_is_named_and_a_wider_loop_wins_it_back():
    common = summary({})["net_rate_bps"]
    narrow, wide = (summary({"clock": {"drift": 1, "bandwidth": each}}) for each in (4, 100))
    assert narrow["net_rate_bps"] < 0.2 * common < 0.97 * common < wide["net_rate_bps"]
    assert [any("drift" in note for note in each["notes"]) for each in (narrow, wide)] == [True, False]
