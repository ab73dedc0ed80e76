"""The choice of the framing, erasure decoding and the packets' share."""

import itertools
import math

import numpy as np
import pytest
import reedsolo

from dmtsim.coding import ReedSolomon
from dmtsim.coding.choice import choose_framing, for_payload
from dmtsim.coding.erasures import marking_reserve_db, slicer_errors, struck_symbols
from dmtsim.coding.framing import Framing
from dmtsim.coding.interleaver import Interleaver
from dmtsim.coding.limits import STANDARDS, FramingRequest
from dmtsim.coding.packets import Packets
from dmtsim.coding.plan import CodingPlan

VDSL2_HZ = 4000 * 256 / 257


def asking(standard, side, inp, delay_ms):
    rate_hz = VDSL2_HZ if standard.startswith("vdsl2") else 4000
    request = FramingRequest(STANDARDS[standard][side], inp, delay_ms * 1e-3 * rate_hz)
    return CodingPlan(crc=True, request=request), rate_hz


@pytest.mark.parametrize(
    ("standard", "side", "stream_bits", "inp", "delay_ms", "printed_kbps"),
    [
        ("adsl2plus", "down", 2805, 0.36, 11.75, 11000),
        ("adsl2plus", "up", 222, 0.57, 5.5, 831),
        ("adsl2plus", "down", 2208, 0.81, 6, 8192),
        ("adsl2plus", "up", 190, 0.67, 5.25, 700),
        ("adsl2", "up", 197, 2.5, 8, 646),
        ("adsl2", "down", 776, 0, 0.25, 3071),
        ("vdsl2-17a", "down", 8920, 3.5, 8, 27000),
        ("vdsl2-17a", "up", 744, 1, 2, 2199),
        ("vdsl2-17a", "down", 9312, 3, 8, 29624),
    ],
)
def test_the_net_rate_is_that_of_real_modems(standard, side, stream_bits, inp, delay_ms, printed_kbps):
    plan, rate_hz = asking(standard, side, inp, delay_ms)
    choice = choose_framing(plan, stream_bits, exactly=True)
    assert choice.payload_bits * rate_hz / 1e3 == pytest.approx(printed_kbps, rel=0.02)


@pytest.mark.parametrize(("standard", "kbps"), [("adsl", 8128), ("adsl2", 16312), ("adsl2plus", 24472)])
def test_the_ceiling_is_255_bytes_a_codeword_less_the_overhead(standard, kbps):
    assert 4 * choose_framing(asking(standard, "down", 0, 8)[0], 7000).payload_bits == kbps


@pytest.mark.parametrize(("standard", "side"), list(itertools.product(STANDARDS, ("down", "up"))))
def test_every_choice_keeps_its_promises_and_the_limits(standard, side):
    random, limits = np.random.default_rng(1), STANDARDS[standard][side]
    found = 0
    for _ in range(12):
        inp, delay_ms = random.choice([0, 0.5, 1, 2, 4]), random.choice([2, 8, 16, 32])
        (plan, rate_hz), most = asking(standard, side, inp, delay_ms), int(10 ** random.uniform(1.5, 4.5))
        if not (choice := choose_framing(plan, most)):
            continue
        found += 1
        size, depth, bits = choice.plan.codeword, choice.plan.interleaver_depth, choice.stream_bits
        framing = Framing(size, depth, bits, limits.overhead_bits, rate_hz)
        delay_s = framing.interleaver_delay_s if limits.generation == "vdsl2" else framing.delay_s
        assert bits <= most and framing.inp_symbols >= inp and delay_s <= delay_ms * 1.000001e-3
        assert 1 / limits.most_codewords <= framing.symbols_per_codeword <= limits.most_symbols
        assert depth in limits.depths and (size.n - 1) * (depth - 1) <= limits.memory_bytes
        touched_bytes = math.ceil((int(inp) * bits + 8 - math.gcd(bits, 8)) / 8) if inp >= 1 else 0
        assert Interleaver(size.n, depth).longest_burst_bytes(size.r // 2) >= touched_bytes
    assert found >= 5


@pytest.mark.parametrize(("most", "inp", "delay_ms"), [(300, 1, 8), (120, 2, 16), (373, 0.5, 4)])
def test_no_framing_of_an_exhaustive_search_carries_more(most, inp, delay_ms):
    n, r, depth, bits = np.meshgrid(range(1, 256), range(2, 17, 2), (1, 2, 4, 8), range(1, most + 1))
    valid = (
        (np.gcd(n, depth) == 1) & (8 * n * depth <= 4 * delay_ms * bits) & (n <= 8 * bits) & (bits <= 16 * n)
    )
    valid &= 4 * depth * r >= inp * bits + (inp >= 1) * (8 - np.gcd(bits, 8))
    best = (bits * (n - r) / n - 2)[valid].max()
    assert choose_framing(asking("adsl2", "up", inp, delay_ms)[0], most).payload_bits == pytest.approx(best)


def test_a_payload_is_met_from_either_side():
    plan = asking("adsl2plus", "down", 1, 8)[0]
    below, above = (for_payload(plan, 16, 6000, 2000.5, at_most) for at_most in (True, False))
    assert 1999 < below.payload_bits <= 2000.5 <= above.payload_bits < 2002


@pytest.mark.parametrize(("n", "r"), [(255, 16), (40, 6), (9, 2), (31, 5)])
def test_erasures_are_filled_as_reedsolo_fills_them(n, r):
    random, code, peer = np.random.default_rng(r), ReedSolomon(n, r), reedsolo.RSCodec(r, fcr=0, prim=0x11D)
    for erasures in list(range(r + 1)) * 2:
        sent = code.encode(random.integers(256, size=(1, n - r)))
        places = random.permutation(n)[: erasures + (r - erasures) // 2]
        word, erased = sent.copy(), np.zeros_like(sent)
        erased[0, places[:erasures]] = 1
        word[0, places] ^= random.integers(256, size=places.size, dtype=np.uint8)
        theirs = peer.decode(word.tobytes(), erase_pos=places[:erasures].tolist())[1]
        wrong = np.count_nonzero(word != sent)
        assert code.correct(word, erased)[0] == wrong
        assert word.tobytes() == sent.tobytes() == bytes(theirs)


def test_too_many_erasures_leave_plain_decoding():
    code = ReedSolomon(20, 4)
    sent = code.encode(np.arange(16)[None])
    word = sent ^ (np.arange(20) == 3).astype(np.uint8)
    assert code.correct(word, np.ones_like(word))[0] == 1 and np.array_equal(word, sent)


@pytest.mark.parametrize("bits", [[4] * 6, [4] * 21, [1] * 10 + [2] * 10, [6] * 50])
def test_destroyed_symbols_are_marked_up_to_the_stated_noise(bits):
    """Every third symbol is destroyed. None is missed at the stated level, and some are at 3.5 dB more."""
    random, bits = np.random.default_rng(1), np.array(bits)
    missed = []
    for level_db in marking_reserve_db(0, bits) + np.array([0, 3.5]):
        # At the gap of 9.8 dB, b bits need an SNR of gap (2^b - 1), and one bit needs 1.5 gap.
        energy, needed = np.where(bits == 1, 2, 2 * (2**bits - 1) / 3), np.where(bits == 1, 1.5, 2**bits - 1)
        sigma = np.sqrt(energy / needed / 2 * 10 ** ((level_db - 9.8) / 10))
        noise = random.standard_normal((60_000, 2 * bits.size)).view(complex) * sigma
        noise[::3] *= 1000
        struck = struck_symbols(slicer_errors(1 + 1j + noise), bits.size)
        missed.append(np.count_nonzero(~struck[::3]))
    assert missed[0] == 0 and missed[1] > 0


def test_the_ip_shares_are_those_of_tc_cake():
    shares = Packets("atm", "pppoa", llc=False), Packets("atm"), Packets("ptm")
    assert [round(each.ip_share, 3) for each in shares] == [0.884, 0.880, 0.965]
    assert Packets("atm", "routed", False, 41).ip_share == 41 / 106  # one byte too many for one cell


@pytest.mark.parametrize(
    ("encapsulation", "vc_multiplexed_bytes", "llc_bytes"),
    [
        # After the header of RFC 2684 or RFC 2364, Ethernet adds 14 bytes, PPPoE 6 and PPP 2.
        ("routed", 0, 8),
        ("bridged", 2 + 14, 10 + 14),
        ("pppoa", 2, 4 + 2),
        ("pppoe", 2 + 14 + 6 + 2, 10 + 14 + 6 + 2),
    ],
)
def test_a_packet_with_its_headers_and_trailer_just_fills_two_cells(
    encapsulation, vc_multiplexed_bytes, llc_bytes
):
    for llc, header_bytes in ((False, vc_multiplexed_bytes), (True, llc_bytes)):
        size = 2 * 48 - header_bytes - 8
        assert Packets("atm", encapsulation, llc, size).ip_share == size / (2 * 53)
        assert Packets("atm", encapsulation, llc, size + 1).ip_share == (size + 1) / (3 * 53)
