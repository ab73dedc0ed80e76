"""Retransmission's framing, queue and data units, without a line."""

from collections import deque

import numpy as np
import pytest
import reedsolo
from hypothesis import given
from hypothesis import strategies as st

from dmtsim.coding.choice import choose_framing
from dmtsim.coding.limits import STANDARDS
from dmtsim.coding.plan import CodingPlan, DataUnits, ReedSolomonSize
from dmtsim.coding.retransmission.codec import UnitCodec
from dmtsim.coding.retransmission.request import repeat_request, with_request
from dmtsim.coding.retransmission.schedule import Sender, fates
from dmtsim.coding.tone_order import PlainLabels, ReservedBits
from dmtsim.coding.trellis import Trellis

VDSL2_HZ = 4000 * 256 / 257
# As real modems printed them: N, R, Q, V, L, the sender's queue and the receiver's, INP, INP against REIN,
# and the rate in kbit/s.
PRINTED = [
    (254, 10, 8, 0, 18161, 15, 75, 52, 1, 69441),
    (248, 12, 8, 1, 8408, 8, 24, 43, 0, 31829),
    (173, 10, 4, 0, 1474, 6, 12, 41, 0, 5517),
    (238, 10, 16, 6, 9285, 6, 18, None, 0, 35363),
    (240, 12, 4, 0, 2431, 6, 18, None, 0, 9182),
    (248, 12, 8, 1, 15353, 12, 48, 48, 0, 58121),
]


def table_of(bits):
    return np.array([10] * (bits // 10 - 1) + [5, 5 + bits % 10])


def codec_of(n, r, codewords, units, bits, **stages):
    plan = CodingPlan(reed_solomon=ReedSolomonSize(n, r), interleaver_depth=codewords, units=units, **stages)
    return UnitCodec(plan, table_of(bits), VDSL2_HZ)


def asking(inp, inp_rein, delay_symbols=None):
    request = repeat_request(STANDARDS["vdsl2-17a"]["down"], VDSL2_HZ, inp, inp_rein, 65, delay_symbols)
    return with_request(CodingPlan(trellis=True), request)


@pytest.mark.parametrize("printed", PRINTED)
def test_printed_framings_give_their_rate_and_their_protection(printed):
    n, r, q, v, bits, queue, window, inp, inp_rein, kbps = printed
    # Under REIN, a modem keeps one repeat in hand for it.
    codec = codec_of(n, r, q, DataUnits(v, queue, window // queue - inp_rein), bits)
    assert codec.payload_bits_per_symbol * VDSL2_HZ / 1e3 == pytest.approx(kbps, abs=1)
    assert codec.payload_bytes % 65 == 0
    assert inp in (None, codec.summary()["protected_symbols"])
    chosen = choose_framing(asking(inp or 0, inp_rein), bits, exactly=True)
    assert chosen.payload_bits * VDSL2_HZ / 1e3 == pytest.approx(kbps, rel=0.02)


@pytest.mark.parametrize("bits", [700, 3500, 20_000])
def test_the_default_deadline_exceeds_16_ms_only_as_far_as_the_protection_needs(bits):
    for inp in (0, 43, 70, 120):
        plan = choose_framing(asking(inp, 0), bits, exactly=True).plan
        length = 8 * plan.codeword.n * plan.interleaver_depth / bits
        spacing, usual = plan.units.queue * length, 16e-3 * VDSL2_HZ
        needed = np.ceil((inp + 1 + length) / spacing)
        assert plan.units.repeats == max(needed, usual // spacing)


@given(st.integers(1000, 60_000), st.integers(0, 127), st.integers(0, 7))
def test_without_a_deadline_the_repeats_always_outlast_the_impulse(bits, inp, inp_rein):
    plan = choose_framing(asking(inp, inp_rein), bits, exactly=True).plan
    length = 8 * plan.codeword.n * plan.interleaver_depth / bits
    assert (plan.units.repeats * plan.units.queue - 1) * length >= inp


@given(st.integers(300, 60_000), st.integers(0, 60), st.integers(0, 3), st.integers(20, 120))
def test_a_chosen_framing_keeps_its_promises_wherever_the_impulses_fall(bits, inp, inp_rein, delay):
    if not (choice := choose_framing(asking(inp, inp_rein, delay), bits, exactly=True)):
        assert delay < inp + 2 * (10 + 8) or (inp_rein and bits < 1000)
        return
    plan, units = choice.plan, choice.plan.units
    length = 8 * plan.codeword.n * plan.interleaver_depth / bits
    assert 0.5 <= length <= 4 and (units.queue - 1) * length >= 2.5e-3 * VDSL2_HZ
    assert units.repeats * units.queue * length <= delay < (units.repeats + 1) * units.queue * length
    tries = np.arange(units.repeats + 1) * units.queue * length  # when a unit's tries begin
    shine = np.arange(-inp - 2, delay, 0.25)[:, None, None]
    rein = np.arange(0, 40, 0.25)[:, None]
    by_shine = (tries < shine + inp + 1) & (tries + length > shine) & (inp > 0)
    by_rein = ((tries + length - rein) % (VDSL2_HZ / 100) < inp_rein + 1 + length) & (inp_rein > 0)
    assert not by_shine.all(axis=-1).any() and not by_rein.all(axis=-1).any()
    assert not (units.bears_both and (by_shine | by_rein).all(axis=-1).any())


def plain_queue(failed, queue, repeats):
    """Each unit's slots, from a transmitter that keeps its last `queue` units."""
    slots, waiting = [], deque([None] * queue)
    for slot, is_failed in enumerate(failed):
        if (unit := waiting.popleft()) is None:
            slots.append(unit := [])
        unit.append(slot)
        waiting.append(unit if is_failed and len(unit) <= repeats else None)
    return slots


@given(st.lists(st.booleans(), min_size=40, max_size=120), st.integers(1, 7), st.integers(0, 4))
def test_both_schedules_are_those_of_a_plain_queue(failed, queue, repeats):
    units, plain = DataUnits(0, queue, repeats), plain_queue(failed, queue, repeats)
    due = [each for each in plain if each[0] + repeats * queue < len(failed)]
    found = fates(np.array(failed), units)
    assert [found.first.tolist(), found.last.tolist()] == [[each[i] for each in due] for i in (0, -1)]
    assert found.handed_on.tolist() == [max(each[-1] for each in due[: i + 1]) for i in range(len(due))]
    sender = Sender(units)
    sender.fill(len(failed), set(range(len(failed))))
    sender.take_back(queue)
    sender.fill(len(failed), set(np.flatnonzero(failed).tolist()))
    carried = {slot: (unit, tries) for unit, each in enumerate(plain) for tries, slot in enumerate(each)}
    assert dict(enumerate(sender.carried)) == carried


def test_a_unit_is_its_header_its_padding_and_its_cells_in_interleaved_codewords():
    codec, payload = codec_of(44, 10, 2, DataUnits(1, 3, 2), 704), np.arange(65, dtype=np.uint8)
    labels = codec.labels(codec.messages(payload[None], np.array([258]), np.array([7])), range(1))
    line = np.packbits(
        [
            label >> bit & 1
            for label, size in zip(labels[0], table_of(704), strict=True)
            for bit in range(size)
        ],
        bitorder="little",
    )
    words = [reedsolo.RSCodec(10).decode(bytes(line[each::2])) for each in range(2)]
    assert [len(each[2]) for each in words] == [0, 0]
    assert b"".join(each[0] for each in words) == bytes([2, 7, 0, *payload])


@pytest.mark.parametrize("wrong_bytes", [4, 5, 6, 30])
def test_a_damaged_unit_is_repaired_or_rejected(wrong_bytes):
    """Reed-Solomon alone would take about 25 of these 4000 units with 6 or more wrong bytes for good ones."""
    codec, random = codec_of(255, 10, 1, DataUnits(0, 3, 2), 2040, scrambler=True), np.random.default_rng(0)
    sent = codec.encode(1, 0, 4000)
    line = sent.codewords.copy()
    places = 5 + random.random((len(line), 250)).argsort(axis=1)[:, :wrong_bytes]
    line[np.arange(len(line))[:, None], places] ^= random.integers(1, 256, places.shape, np.uint8)
    arrived, rejected = codec.received(line.ravel(), sent.message)
    assert rejected.all() if wrong_bytes > 4 else not rejected.any() and (arrived == sent.message).all()
    assert codec.received(sent.codewords.ravel(), np.roll(sent.message, 1, axis=0))[1].all()


@pytest.mark.parametrize("kind", [PlainLabels, Trellis])
def test_reserved_bits_are_random_and_leave_the_data_alone(kind):
    bits, random = np.array([2, 3, 7, 9, 4, 6, 11, 8, 5, 10, 12, 9]), np.random.default_rng(1)
    inner = kind(bits, np.arange(bits.size))
    labeller = ReservedBits(inner, 16)
    assert labeller.field_widths.sum() == inner.field_widths.sum() - 16
    fields = random.integers(0, 1 << labeller.field_widths, (4000, labeller.field_widths.size), np.uint32)
    labels = labeller.to_labels(fields)
    np.testing.assert_array_equal(labeller.to_fields(labels), fields)
    assert labels.mean(axis=0) == pytest.approx((2.0**bits - 1) / 2, rel=0.05)
