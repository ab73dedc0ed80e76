"""Retransmission on a link: impulses, independent losses, REIN, a user's bytes, and the keys."""

import numpy as np
import pytest
from scipy.stats import binomtest

import dmtsim
from dmtsim.link.repeating import Conversation

SYMBOL_S = 250e-6
LINE = {
    "profile": "adsl2-down",
    "channel": {"length": 2500},
    "training": 512,
    "coding": {"trellis": True, "scrambler": True, "retransmission": {"inp": 40, "max_delay": 11.5e-3}},
}
# A flat line whose symbols fail independently. Each data unit is one symbol, and has two repeats.
FLAT = {
    "profile": {"base": "generic", "sample_rate": 1e6, "fft_size": 256, "tones": [[1, 71]]},
    "channel": "flat",
    "training": "ideal",
    "equalizer": "none",
    "loading": {"bits": [9] * 64 + [8] * 7},
    "noise": {"snr": 29.3},
    "coding": {
        "reed_solomon": {"n": 77, "r": 10},
        "retransmission": {"codewords": 1, "round_trip": 1e-3, "max_delay": 3e-3},
    },
}


def point_of(keys, overrides=None):
    [point] = dmtsim.run(dmtsim.load_scenario(keys, overrides or {}), workers=1, progress=False).points
    return point


def struck(symbols, every=211.37, count=40):
    impulse = {"rate": 1 / (every * SYMBOL_S), "duration": symbols * SYMBOL_S, "psd": -60}
    return {"noise.impulses": [impulse], "stop": {"symbols": int(count * every) - 50}}


def test_an_impulse_of_inp_loses_nothing_and_one_beyond_the_deadline_does():
    within, beyond = point_of(LINE, struck(40)), point_of(LINE, struck(60, count=5))
    figures = within["retransmission"]
    assert (within["bit_errors"], figures["lost_units"], within["impulses"]["survived"]) == (0, 0, 40)
    assert 10e-3 < figures["longest_delay_s"] <= figures["max_delay_s"] <= 11.5e-3
    # An impulse strikes its own 40 symbols, nearly one more, and on average one more unit.
    spoiled = (41 + figures["unit_symbols"]) * 40 / within["symbols"]
    assert figures["throughput_bps"] / within["net_rate_bps"] == pytest.approx(1 - spoiled, abs=0.003)
    # Blocks stand alone, yet together they count each unit once: one for each slot that did not fail.
    assert abs(figures["units"] - figures["slots"] + figures["failed_slots"]) <= 2 * figures["queue"]
    assert figures["repeated_units"] == pytest.approx(40 * figures["queue"], abs=2)
    assert sum(figures["delayed_units"]) == figures["units"]
    assert beyond["retransmission"]["lost_units"] >= 5 * 4 and beyond["ber"] > 0.01


def test_independent_losses_follow_the_formulas():
    point = point_of(FLAT, {"stop": {"symbols": 40_000}})
    figures = point["retransmission"]
    assert (figures["unit_symbols"], figures["repeats"], figures["undetected_units"]) == (1, 2, 0)
    p = figures["failed_slots"] / figures["slots"]
    assert 0.15 < p < 0.4
    assert figures["throughput_bps"] == pytest.approx((1 - p) * point["net_rate_bps"], rel=1e-4)
    assert point["bits"] * (1 - figures["loss_ratio"]) == pytest.approx(
        figures["throughput_bps"] * 40_000 / figures["symbol_rate_hz"], rel=0.003
    )
    assert figures["loss_low"] < p**3 < figures["loss_high"] < 1.2 * p**3
    exact = binomtest(figures["slots"] - figures["failed_slots"], figures["slots"]).proportion_ci()
    limits = [figures[f"throughput_{each}_bps"] / point["net_rate_bps"] for each in ("low", "high")]
    assert limits == pytest.approx(exact, abs=3e-4)
    assert figures["repeated_units"] / figures["units"] == pytest.approx(p, rel=0.03)


def test_a_users_bytes_meet_what_counting_finds():
    """Here each repeat crosses the line with its own bytes, and with no short cut."""
    link, counted = dmtsim.build_link(FLAT), point_of(FLAT, {"stop": {"symbols": 20_000}})
    data = np.random.default_rng(2).integers(0, 256, 65 * 5000, np.uint8)
    talk = Conversation(link.chain, link.chain.codec, data)
    wrong = (talk.run() != data).reshape(-1, 65).any(axis=1)
    carried, figures = talk.sender.carried, counted["retransmission"]
    lost = [unit for slot, (unit, tries) in enumerate(carried) if tries == 2 and slot in talk.failed]
    assert set(np.flatnonzero(wrong)) <= set(lost) and wrong.sum() > 10
    slots = carried.index((4999, 0))
    failed = sum(each < slots for each in talk.failed)
    assert binomtest(failed, slots, figures["failed_slots"] / figures["slots"]).pvalue > 0.002
    assert binomtest(sum(each < 5000 for each in lost), 5000, figures["loss_ratio"]).pvalue > 0.002
    # Carried once more in one go, the slots as they were finally filled get the same verdicts.
    symbols = range(slots // 8 * 8)
    points = link.chain.points(symbols, link.chain.transmitter.signal(talk._labels))
    line = link.chain.codec.stream(link.chain.detector.detect(points).labels)
    rejected = link.chain.codec.received(line, talk._messages(symbols))[1]
    assert np.flatnonzero(rejected).tolist() == sorted(each for each in talk.failed if each in symbols)
    assert {slot for slot, (_, tries) in enumerate(carried) if tries} <= {each + 5 for each in talk.failed}


def test_send_survives_impulses_that_a_recording_does_not():
    link, data = dmtsim.build_link(LINE, struck(40)), np.random.default_rng(3).bytes(100_000)
    assert link.send(data) == data
    assert link.receive(link.propagate(link.transmit(data))) != data


def test_the_throughput_under_rein_meets_the_formula():
    keys = {"profile": "adsl2plus-down", "channel.length": 1000, "coding.retransmission.inp_rein": 1}
    point = point_of(LINE, keys | {"noise.impulses": [{"psd": -60}], "stop": {"symbols": 4000}})
    figures, formula = point["retransmission"], (1 - 2 / 40 - 1e-4) * point["net_rate_bps"]
    longer = max(figures["unit_symbols"] - 1, 0) / 40 * point["net_rate_bps"]
    assert figures["expected_throughput_bps"] == pytest.approx(formula - longer)
    assert figures["throughput_bps"] == pytest.approx(formula, rel=0.01) and not point["bit_errors"]
    assert any("not against both at once" in each for each in point["notes"])


@pytest.mark.slow
def test_a_timeline_changes_the_framing_and_keeps_the_protection(tmp_path):
    timeline = {"duration": 3, "events": [{"at": 0.5, "boost": 5}], "rate_adaptation": {"down_after": 0.5}}
    keys = struck(38, every=401.3) | {"timeline": timeline, "stop": {}}
    dmtsim.run(dmtsim.load_scenario(LINE, keys), out=tmp_path, workers=1, progress=False)
    [point] = dmtsim.load_results(tmp_path).points
    course = point["timeline"]
    assert "rate down" in [event["type"] for event in course["events"]] and not point["bit_errors"]
    assert np.divide(course["throughput_bps"], course["net_rate_bps"]).mean() == pytest.approx(
        1 - 39 / 401.3, abs=0.01
    )
    mean_bps = np.average(course["throughput_bps"], weights=np.diff([0, *course["time_s"]]))
    assert point["retransmission"]["throughput_bps"] == pytest.approx(mean_bps)
    data = np.random.default_rng(4).bytes(1_500_000)
    assert dmtsim.build_link(LINE, keys).send(data) == data
    results = dmtsim.load_results(tmp_path)
    assert "throughput" in [each.get_text() for each in results.plot_timeline().legends[0].get_texts()]
    later = results.plot_delay().axes[0].lines[0].get_ydata()
    figures = point["retransmission"]
    assert later[1] == pytest.approx(1 - figures["delayed_units"][0] / figures["units"])


def test_a_printed_framing_can_be_typed():
    keys = {"profile": "vdsl2-17a-up", "channel": {"length": 900}, "training": "ideal", "equalizer": "none"}
    coding = {"reed_solomon": {"n": 173, "r": 10}, "retransmission": {"inp": 41, "codewords": 4}}
    facts = dmtsim.build_link(keys | {"coding": coding, "loading": {"rate": 5516e3}}).summary()
    assert (facts["coding"]["stream_bits_per_symbol"], round(facts["net_rate_bps"] / 1e3)) == (1474, 5517)
    assert facts["tones"]["bits"].sum() == 1474 + 16 + 24


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"inp": 52}, "coding.retransmission.inp"),
        ({"retransmission": {"inp": 70, "max_delay": 16e-3}}, "raise `coding.retransmission.max_delay`"),
    ],
)
def test_no_link_says_what_to_change(keys, advice):
    assert advice in dmtsim.build_link(LINE | {"coding": keys}).no_link_reason


@pytest.mark.parametrize(
    ("keys", "blamed"),
    [
        ({"inp": 2}, "use `coding.retransmission.inp`"),
        ({"interleaver_depth": 8}, "retransmission.codewords"),
        ({"erasures": True}, "would use up the check bytes"),
        ({"reed_solomon": {"r": 0}}, "needs 2 check bytes"),
        ({"reed_solomon": {"n": 40}, "retransmission": {"codewords": 1}}, "one cell of 53"),
        ({"retransmission": {"max_delay": 16}}, "a bare number is in s"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(keys, blamed):
    with pytest.raises(dmtsim.InputError, match=blamed):
        dmtsim.load_scenario({"coding": {"retransmission": True} | keys})


def test_retransmission_and_the_interleaver_replace_each_other():
    def request(keys, overrides):
        return next(dmtsim.load_scenario(keys, overrides).points()).parts.plan.request

    assert request({"preset": "crowded"}, {"coding.retransmission.inp": 30}).repeats
    assert request({"preset": "crowded"}, {"coding.retransmission": "none"}).inp == 2
    assert not request(LINE, {"coding.inp": 1}).repeats


@pytest.mark.parametrize("psd", [-60, -105])
def test_the_receivers_loops_hold_still_during_a_long_impulse(psd):
    clock = {"clock": {"offset": 50, "recovery": "decisions", "feq_step": 0.01}}
    point = point_of(LINE, struck(40, count=5) | {"noise.impulses.0.psd": psd} | clock)
    assert point["retransmission"]["repeated_units"] and not point["bit_errors"]
