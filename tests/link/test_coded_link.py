"""The codes on the time-domain link. benchmarks/coding_gain.py takes the same measurements down to 1e-7."""

import numpy as np
import pytest

import dmtsim
from benchmarks.coding_gain import CODES, crossing_boost_db
from benchmarks.trellis_calibration import measure
from dmtsim.coding.gain import coding_gain_db, decoded_ber, viterbi_events
from dmtsim.coding.plan import CodingPlan, ReedSolomonSize

FULL = CODES["both"] | {"crc": True, "scrambler": True, "tone_ordering": True}
QUICK_BER = 3e-5
SYMBOL_S = 544 / 2.208e6


def flat_scenario(bits, coding):
    return {"channel": "flat", "equalizer": "none", "training": "ideal", "noise": {"snr": 40}} | {
        "loading": {"bits": bits},
        "coding": coding,
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bits", "trellis", "size", "depth"),
    [
        (5, True, None, 1),
        (10, True, None, 1),
        (10, False, (255, 16), 1),
        (10, False, (64, 4), 16),
        (6, False, (255, 2), 1),
        (10, True, (255, 16), 1),
        (6, True, (120, 8), 4),
        (10, True, (255, 16), 64),
    ],
)
def test_the_gain_model_predicts_a_flat_link(bits, trellis, size, depth):
    plan = CodingPlan(reed_solomon=size and ReedSolomonSize(*size), interleaver_depth=depth, trellis=trellis)
    coding = {
        "trellis": trellis,
        "interleaver_depth": depth,
        "reed_solomon": size and {"n": size[0], "r": size[1]},
    }
    boost_db = crossing_boost_db(flat_scenario(bits, coding), QUICK_BER, "count")
    gain_db = 9.8 - (40 - boost_db - 10 * np.log10(2**bits - 1))
    lower, upper = (decoded_ber(plan, gain_db + error_db, bits, 222 * bits) for error_db in (-0.3, 0.3))
    assert lower < QUICK_BER < upper


def test_the_calibration_is_that_of_todays_decoder():
    found, stored = measure(8, 8.0, enough_events=800), viterbi_events(8.0, 8, 2000)
    assert found.bytes_per_event == pytest.approx(stored.wrong_bytes, rel=0.1)
    assert found.events_per_tone * 8 / 7.5 == pytest.approx(stored.per_byte, rel=4 / found.events**0.5)


def test_gain_grows_with_check_bytes_and_depth_and_is_zero_without_correction():
    def gain(r, depth):
        return coding_gain_db(
            CodingPlan(reed_solomon=ReedSolomonSize(255, r), interleaver_depth=depth, trellis=True)
        )

    assert np.all(np.diff([gain(r, 64) for r in range(0, 17, 2)]) > 0)
    assert np.all(np.diff([gain(16, depth) for depth in (1, 2, 4, 8, 16, 64)]) > 0)
    assert gain(0, 64) == coding_gain_db(CodingPlan(trellis=True)) < 10 * np.log10(4)
    assert coding_gain_db(CodingPlan(True, True, ReedSolomonSize(255, 1), 64, True)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("codes", CODES)
def test_a_six_db_margin_fails_a_db_above_and_holds_a_db_below(codes):
    scenario = {"coding": CODES[codes], "loading": {"margin": 6}, "stop": {"errors": 20, "bits": 1e8}}
    assert dmtsim.run(scenario, overrides={"noise.boost": 7}, progress=False).points[0]["ber"] > 1e-7
    link = dmtsim.build_link(scenario, {"noise.boost": 5})
    blocks = range(link.symbols_for_bits(5e7) // link.block_symbols + 1)
    assert not any(link.run_block(index).unit_errors.any() for index in blocks)


@pytest.mark.slow
def test_net_gain_at_equal_rate_is_most_of_its_final_value_at_a_high_error_rate():
    loading = {"mode": "max-margin", "rate": 4e6}
    uncoded, trellis, both = (
        crossing_boost_db({"coding": CODES[codes], "loading": loading}, QUICK_BER, "count")
        for codes in ("uncoded", "trellis", "both")
    )
    assert 2.5 < trellis - uncoded < 4.5  # 4.5 dB is the code's asymptotic gain
    assert trellis + 0.3 < both


@pytest.mark.parametrize("profile", ["adsl-down", "adsl-up", "adsl2plus-down"])
def test_a_silent_line_delivers_every_bit(profile):
    block = dmtsim.build_link({"profile": profile, "noise": "none", "coding": FULL}).run_block(1)
    assert block.bits > 0 < block.counters["crc_checks"]
    assert block.unit_errors.sum() == block.counters["crc_errors"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("trellis", [False, True])
@pytest.mark.parametrize("at_block_edge", [False, True])
def test_an_impulse_within_the_protection_leaves_no_error_and_a_longer_one_does(trellis, at_block_edge):
    scenario = {"coding": FULL | {"trellis": trellis, "interleaver_depth": 256}}
    quiet = dmtsim.build_link(scenario)
    protected = quiet.summary()["coding"]["protected_symbols"]
    assert protected >= 4

    def counts(start_symbols, length_symbols):
        burst = {"type": "isolated", "start": start_symbols * SYMBOL_S, "duration": length_symbols * SYMBOL_S}
        link = dmtsim.build_link(scenario, {"noise.impulses": [burst | {"psd": -60}]})
        blocks = [link.run_block(index) for index in (0, 1)]
        names = ("codewords_corrected", "codewords_lost", "crc_errors")
        return [sum(block.unit_errors.sum() for block in blocks)] + [
            sum(block.counters[name] for block in blocks) for name in names
        ]

    start = quiet.block_symbols * 69 / 68 - 2 if at_block_edge else 500
    for phase in (0, 0.3, 0.7):
        bit_errors, corrected, lost, crc_errors = counts(start + phase, protected - 1)  # touches `protected`
        assert corrected > 100
        assert bit_errors == lost == crc_errors == 0
    bit_errors, _, lost, crc_errors = counts(start, protected + 2)
    assert min(bit_errors, lost, crc_errors) > 0
