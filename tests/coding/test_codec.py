"""All stages together, with errors put straight into the labels."""

import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dmtsim.coding.codec import Codec
from dmtsim.coding.coset_slicer import CosetSlicer
from dmtsim.coding.framing import payload_bits_per_symbol
from dmtsim.coding.plan import CodingPlan, ReedSolomonSize
from dmtsim.errors import InputError
from dmtsim.modem.constellations import adsl_constellation

TABLE = np.array([9, 3, 12, 5, 7, 2, 15, 4, 8, 6, 11, 13, 10, 2])  # 107 bits: no byte lines up for long
RS = ReedSolomonSize(40, 8)


def make_codec(table=TABLE, **stages):
    return Codec(CodingPlan(**stages), table, 4000, 68)


def through_a_clean_line(codec, table, labels):
    if codec.trellis is None:
        return labels
    points = np.column_stack([adsl_constellation(bits).points[labels[:, i]] for i, bits in enumerate(table)])
    return codec.trellis.decode(*CosetSlicer(table, np.ones(len(table))).slice(points))


def decode_with(codec, sent, flips):
    labels = sent.labels ^ flips.astype(np.uint16)
    return codec.decode(sent, labels, labels)


def random_flips(shape, probability, seed):
    """Every bit of every label flips with this probability."""
    flips = np.random.default_rng(seed).random((*shape, 15)) < probability
    return flips @ 2 ** np.arange(15) & 2**TABLE - 1


@pytest.mark.parametrize(
    "switches", list(product([False, True], repeat=6)), ids=lambda s: "".join("-x"[i] for i in s)
)
@settings(max_examples=12)
@given(
    table=st.lists(st.integers(1, 15), min_size=4, max_size=40),
    r=st.integers(0, 16),
    k=st.integers(1, 239),
    depth=st.integers(2, 70),
    first_symbol=st.integers(0, 10**10),
    symbols=st.integers(1, 300),
)
def test_every_combination_delivers_every_bit(switches, table, r, k, depth, first_symbol, symbols):
    crc, scrambler, reed_solomon, interleaver, ordering, trellis = switches
    table = np.array(table + [1] * (table.count(1) % 2))
    try:
        size = ReedSolomonSize(k + r, r) if reed_solomon else None
        plan = CodingPlan(crc, scrambler, size, depth if interleaver else 1, ordering, trellis)
    except InputError:
        assume(False)
    assume(payload_bits_per_symbol(plan, table) > 0)
    codec = Codec(plan, table, 4000, 68)
    sent = codec.encode(1, first_symbol, symbols)
    assert sent.labels.shape == (symbols + codec.tail_symbols, len(table))
    assert np.all(sent.labels < 2**table)
    result = codec.decode(sent, sent.labels, through_a_clean_line(codec, table, sent.labels))
    assert abs(result.bits - symbols * codec.payload_bits_per_symbol) < 8 * plan.codeword.k + 8
    assert not result.unit_errors.any()
    totals = {name for name in result.counters if name.endswith("_bits")} | {"codewords", "crc_checks"}
    assert not any(count for name, count in result.counters.items() if name not in totals)


@pytest.mark.parametrize(("tones", "n", "depth"), [(4000, 255, 4096), (4, 18, 4096), (4000, 80, 469)])
def test_extreme_sizes_after_pickling(tones, n, depth):
    table = np.resize([15, 14, 5, 3, 1, 1, 2, 8], tones)
    plan = CodingPlan(True, True, ReedSolomonSize(n, 2), depth, True, True)
    codec = pickle.loads(pickle.dumps(Codec(plan, table, 4000, 256)))
    sent = codec.encode(1, 256 * 10**7, 256)
    result = codec.decode(sent, sent.labels, through_a_clean_line(codec, table, sent.labels))
    assert result.bits == pytest.approx(256 * codec.payload_bits_per_symbol, abs=8 * n)
    assert (result.unit_errors.sum(), result.counters["crc_checks"], result.counters["crc_errors"]) == (
        0,
        1,
        0,
    )


@pytest.mark.parametrize("size", [None, RS, ReedSolomonSize(255, 16)])
def test_blocks_add_up_to_one_long_run(size):
    codec = make_codec(crc=True, scrambler=True, reed_solomon=size, interleaver_depth=8)
    flips = random_flips((12 * 68 + codec.tail_symbols, len(TABLE)), 0.02, seed=1)

    def totals(first, symbols):
        result = decode_with(
            codec, codec.encode(1, first, symbols), flips[first : first + symbols + codec.tail_symbols]
        )
        counts = {
            name: result.counters.get(name, 0) for name in ("codewords", "before_rs_bit_errors", "crc_checks")
        }
        return np.array([result.bits, *counts.values(), result.unit_errors.sum()])

    whole, parts = totals(0, 12 * 68), sum(totals(first, 68) for first in range(0, 12 * 68, 68))
    assert np.array_equal(whole[:-1], parts[:-1])
    assert whole[-2] == 12
    assert abs(parts[-1] - whole[-1]) <= 2 * 12  # errors on both sides of one boundary mix their echoes


@pytest.mark.slow
@pytest.mark.parametrize("depth", [1, 64])
@pytest.mark.parametrize("scrambler", [False, True])
def test_short_blocks_do_not_bias_the_error_rate(scrambler, depth):
    codec, p = make_codec(scrambler=scrambler, interleaver_depth=depth), 0.004
    sent = [codec.encode(1, first, 1) for first in range(2000 if depth == 1 else 600)]
    results = [decode_with(codec, s, random_flips(s.labels.shape, p, seed)) for seed, s in enumerate(sent)]
    causes = p * sum(result.bits for result in results)
    errors = sum(result.unit_errors.sum() for result in results) / (3 if scrambler else 1)
    assert errors == pytest.approx(causes, abs=3.5 * causes**0.5)


def test_the_line_looks_random_from_a_blocks_first_symbol_to_its_last():
    labels = make_codec(np.full(200, 8), reed_solomon=RS, interleaver_depth=512).encode(1, 0, 50).labels
    assert np.bitwise_count(labels).mean(axis=1) == pytest.approx(4, abs=0.45)


@pytest.mark.parametrize("depth", [1, 16])
@pytest.mark.parametrize("symbol", [0, 30, 67])
def test_one_wrong_bit_is_three_errors_of_its_symbol_and_fails_one_crc(symbol, depth):
    codec = make_codec(np.full(255, 8), crc=True, scrambler=True, interleaver_depth=depth)
    sent = codec.encode(1, 68, 68)
    flips = np.zeros_like(sent.labels)
    flips[symbol, 16 * 3] = 4
    result = decode_with(codec, sent, flips)
    assert result.unit_errors.tolist() == [3 * (i == symbol) for i in range(68)]
    assert result.counters == {"crc_checks": 1, "crc_errors": 1}


def test_errors_are_counted_against_what_was_sent():
    codec = make_codec(np.full(255, 8), reed_solomon=ReedSolomonSize(255, 4))  # one codeword a symbol
    sent = codec.encode(1, 0, 300)
    flips = np.zeros_like(sent.labels)
    flips[:100, 7:9] = 1
    flips[100:200, 7:10] = 2 ** np.random.default_rng(1).integers(8, size=(100, 3))
    result = decode_with(codec, sent, flips)
    counts = result.counters
    assert (counts["codewords"], counts["codewords_corrected"], counts["codewords_lost"]) == (300, 100, 100)
    assert counts["codewords_flagged"] + counts["codewords_miscorrected"] == 100
    assert counts["codewords_miscorrected"] == np.count_nonzero(result.unit_errors > 3) > 25
    assert (counts["before_rs_bits"], counts["before_rs_bit_errors"]) == (300 * 255 * 8, 500)
    assert (counts["after_rs_bits"], counts["after_rs_bit_errors"]) == (result.bits, result.unit_errors.sum())
    assert np.flatnonzero(result.unit_errors).tolist() == list(range(100, 200))


@pytest.mark.parametrize(
    ("n", "r", "depth"), [(255, 16, 8), (40, 8, 16), (31, 5, 64), (6, 4, 64), (80, 16, 7)]
)
def test_wiped_symbols_within_the_protection_leave_no_error(n, r, depth):
    codec = make_codec(reed_solomon=ReedSolomonSize(n, r), interleaver_depth=depth)
    sent, summary = codec.encode(1, 0, 400), codec.summary()

    def errors(first, symbols):
        flips = np.zeros_like(sent.labels)
        flips[first : first + symbols] = 2**TABLE - 1
        return decode_with(codec, sent, flips).unit_errors.sum()

    assert summary["inp_symbols"] * n / (n + 1) - 1.1 < summary["protected_symbols"] <= summary["inp_symbols"]
    assert summary["protected_symbols"] >= 3
    assert not any(errors(first, summary["protected_symbols"]) for first in range(200, 260))
    assert any(errors(first, summary["protected_symbols"] + 2) for first in range(200, 260))


@given(first_symbol=st.integers(0, 10**6), bits=st.integers(1, 20_000))
def test_symbols_for_bits_is_enough(first_symbol, bits):
    codec = make_codec(crc=True, reed_solomon=RS)
    sent = codec.encode(1, first_symbol, codec.symbols_for_bits(bits))
    assert bits <= codec.decode(sent, sent.labels, sent.labels).bits < bits + 2 * 8 * RS.n + 107
