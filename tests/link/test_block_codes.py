"""A block code in the chain: its counts against theory, and its frames beside the other codes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import beta, binom

import dmtsim
from dmtsim.coding.bit_fields import bits_of_fields
from dmtsim.coding.block_code import Detected, FrameReader
from dmtsim.coding.codec import Codec
from dmtsim.coding.plan import CodingPlan, FrameSize, ReedSolomonSize
from dmtsim.link.bursts import Bursts
from dmtsim.plugins import registry
from dmtsim.runner.statistics.interval import frame_error_figures
from dmtsim.runner.statistics.tally import Tally

WHITE = {"channel": "flat", "loading": {"bits": 2}, "training": "ideal"}


class Repetition:
    def __init__(self, times=3, k=1):
        self.n, self.k = times * k, k

    def encode(self, bits):
        return np.tile(bits, self.n // self.k)

    def decode(self, llrs):
        return llrs.reshape(len(llrs), -1, self.k).sum(axis=1) < 0


class Majority(Repetition):
    def decode(self, bits):
        assert set(np.unique(bits)) <= {0, 1}
        return 2 * bits.sum(axis=1, keepdims=True) > self.n


class Padded:
    """Any n and k: the message, and then zeros."""

    fast = True

    def __init__(self, n=3, k=2):
        self.n, self.k = n, k

    def encode(self, bits):
        return np.pad(bits, ((0, 0), (0, self.n - self.k)))

    def decode(self, llrs):
        return (llrs[:, : self.k] < 0).astype(np.uint8)


@pytest.fixture(autouse=True)
def plugins(monkeypatch):
    monkeypatch.setattr(registry, "_plugins", {})
    dmtsim.register_code("repetition", Repetition)
    dmtsim.register_code("majority", Majority, soft=False)
    dmtsim.register_code("padded", Padded)


def run(keys, **changes):
    overrides = {key.replace("__", "."): value for key, value in changes.items()}
    return dmtsim.run(dmtsim.load_scenario(keys, overrides), workers=1, progress=False).points[0]


def is_near(point, ber):
    """Within twice the 95% interval, which must be narrow enough to mean something."""
    assert point["ber_high"] < 1.25 * point["ber_low"]
    return abs(point["ber"] - ber) < point["ber_high"] - point["ber_low"]


@pytest.mark.parametrize(
    ("code", "detector"), [("repetition", "max-log"), ("repetition", "hard"), ("majority", "max-log")]
)
@pytest.mark.parametrize("times", [3, 5])
def test_a_repetition_code_gives_theorys_ber(code, detector, times):
    ebn0 = 10**0.5
    keys = WHITE | {"coding": {"code": {"type": code, "options": {"times": times}}}, "detector": detector}
    point = run(keys, noise__ebn0=5, stop__bits=3e5)
    hard = binom.sf(times // 2, times, ndtr(-math.sqrt(2 * ebn0 / times)))
    is_soft = (code, detector) == ("repetition", "max-log")
    assert is_near(point, ndtr(-math.sqrt(2 * ebn0)) if is_soft else hard)
    assert point["net_rate_bps"] == pytest.approx(point["line_rate_bps"] / times)
    assert point["ebn0_db"] == pytest.approx(5, abs=1e-6)
    assert point["ber_theory"] is None


def test_llrs_weigh_each_tone_by_its_own_noise():
    """Two copies of a bit on tones of unequal SNR are combined at the sum of the two SNRs."""
    keys = {
        "profile": {"base": "generic", "sample_rate": 1e6, "fft_size": 64, "tones": [[5, 5], [28, 28]]},
        "channel": {"taps": [1, 0.7]},
        "noise": {"snr": 4},
        "loading": {"bits": 2},
        "equalizer": "none",
        "training": "ideal",
        "coding": {"code": {"type": "repetition", "interleave": False, "options": {"times": 2, "k": 2}}},
    }
    point = run(keys, stop__bits=1e5)
    snr = 10 ** (np.array(point["tones"]["snr_db"]) / 10)
    assert snr.max() > 10 * snr.min()
    assert is_near(point, ndtr(-math.sqrt(snr.sum())))


def test_frames_are_lost_as_often_as_theory_says():
    keys = WHITE | {"coding": {"code": {"type": "padded", "options": {"n": 1001, "k": 997}}}}
    point = run(keys, noise__snr=10.5, stop__errors=1500)
    fer = 1 - (1 - point["coding"]["slicer_ber_theory"]) ** 997
    assert abs(point["fer"] - fer) < point["fer_high"] - point["fer_low"] < 0.15 * fer
    assert point["errors"] == pytest.approx(point["coding"]["frame_errors"], abs=3)
    assert point["bits"] == pytest.approx(997 * point["coding"]["frames"], abs=8)
    assert point["coding"]["frame_delay_s"] == pytest.approx(1001 / point["line_rate_bps"])


def test_the_fers_interval_is_clopper_and_pearsons_unless_frames_fail_together():
    def limits(squares):
        counters = {"frames": 4000, "frame_errors": 160, "frame_groups": 400, "frame_error_squares": squares}
        return list(frame_error_figures(counters, Tally(), Bursts()).values())[1:]

    assert limits(200) == pytest.approx([beta.ppf(0.025, 160, 3841), beta.ppf(0.975, 161, 3840)])
    assert limits(1600) == pytest.approx(
        [beta.ppf(0.025, 16, 385), beta.ppf(0.975, 17, 384)]
    )  # all ten or none


def test_the_fers_interval_holds_under_impulses():
    keys = WHITE | {"coding": {"code": {"type": "padded", "options": {"n": 50, "k": 40}}}}
    impulses = [{"type": "random", "rate": 40, "duration": 5e-4, "psd": -30}]
    points = [run(keys, noise__impulses=impulses, stop__symbols=2000, seed=seed) for seed in range(12)]
    mean = np.mean([point["fer"] for point in points])
    assert sum(point["fer_low"] <= mean <= point["fer_high"] for point in points) >= 10


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(2, 15), min_size=12, max_size=30),
    st.integers(1, 700),
    st.integers(0, 300),
    st.lists(st.booleans(), min_size=6, max_size=6),
    st.integers(0, 10**9),
    st.integers(1, 40),
)
def test_any_frames_cross_any_table_from_any_symbol(table, k, extra, switches, first, piece):
    crc, scrambler, outer, ordering, trellis, interleaves = switches
    size, bits = FrameSize(k + min(extra, k), k, interleaves), np.array([4] * 8 + table)
    plan = CodingPlan(
        crc, scrambler, ReedSolomonSize(31, 4) if outer else None, 1 + 3 * outer, ordering, trellis, code=size
    )
    codec = Codec(plan, bits, 4000, 68, Padded(size.n, k))
    sent = codec.encode(1, first, 136)

    def decoded(labels):
        reader, stream = FrameReader(codec.frames, first), []
        for rows in np.split(labels, range(piece, len(labels), piece)):
            stream.append(reader.read(Detected(rows, rows, 1 - 2.0 * bits_of_fields(rows, bits))))
        return codec.decode(sent, labels, labels, None, np.concatenate(stream))

    result = decoded(sent.labels)
    assert (
        result.unit_errors.sum()
        == result.counters["frame_errors"]
        == result.counters.get("crc_errors", 0)
        == 0
    )
    assert abs(result.bits - 136 * codec.payload_bits_per_symbol) <= k + 8 * 31 + 16
    assert decoded(sent.labels ^ 5).unit_errors.any()


def test_blocks_count_each_frame_and_each_crc_once():
    code = {"type": "padded", "options": {"n": 1001, "k": 777}}
    link = dmtsim.build_link(WHITE | {"coding": {"code": code, "crc": True}})
    counters = [link.run_block(index).counters for index in range(3)]
    assert sum(each["frames"] for each in counters) == math.ceil(3 * link.block_symbols * 444 / 1001)
    assert sum(each["crc_checks"] for each in counters) == 3 * link.block_symbols // 68


def test_reed_solomon_stands_outside_the_code():
    """Behind a repetition code, wrong bits are independent, so codewords are lost by the binomial law."""
    keys = WHITE | {"coding": {"code": "repetition", "reed_solomon": {"n": 60, "r": 4}}}
    counts = run(keys, noise__snr=3.3, stop__errors=1000)["coding"]
    wrong = ndtr(-math.sqrt(3 * 10**0.33))
    assert counts["before_rs_bit_errors"] / counts["before_rs_bits"] == pytest.approx(wrong, rel=0.05)
    lost = binom.sf(2, 60, 1 - (1 - wrong) ** 8)
    assert counts["codewords_lost"] / counts["codewords"] == pytest.approx(lost, rel=0.07)


def test_inp_covers_the_frames_at_an_impulses_ends():
    keys = {
        "profile": "adsl2-down",
        "channel": "flat",
        "noise": {"snr": 15, "impulses": [{"type": "rein", "rate": 23.7, "duration": 250e-6, "psd": -10}]},
        "coding": {
            "code": {"type": "ldpc", "options": {"matrix": "wimax-960-720"}},
            "inp": 1,
            "gain": 5,
            "max_delay": 0.03,
        },
    }
    point = run(keys, stop__symbols=20_000)
    assert point["coding"]["frame_errors"] > 100
    assert point["bit_errors"] == 0
    assert point["coding"]["protected_symbols"] >= 2


def test_a_measured_gain_leaves_the_check_bytes_to_impulses():
    """Interference limits this line, so it makes as many steady errors without a boost as with one."""
    keys = {
        "profile": {"base": "adsl2-up", "cyclic_prefix": 8},
        "channel": {"cable": "0.4mm", "length": 911},
        "noise": {"impulses": [{"type": "rein", "rate": 23.7, "duration": 125e-6, "psd": -72}]},
        "frontend": {"splitter": True},
        "equalizer": {"taps": 3},
        "loading": {"test_bits": 1e6},
        "coding": {"code": {"type": "padded", "options": {"n": 9, "k": 8}}, "inp": 1},
    }
    point = run(keys, stop__symbols=30_000)
    assert point["coding"]["protected_symbols"] >= 2
    assert point["bit_errors"] == 0


def test_no_protection_is_stated_if_steady_errors_take_the_check_bytes():
    keys = WHITE | {"coding": {"code": "repetition", "reed_solomon": True, "interleaver_depth": 64}}
    links = (dmtsim.build_link(keys, {"noise.snr": snr_db}) for snr_db in (5, 15))
    assert [link.summary()["coding"]["protected_symbols"] > 0 for link in links] == [False, True]


def test_frames_too_long_for_any_interleaver_are_named_as_the_reason():
    keys = {"profile": "adsl2-up", "coding": {"code": "ldpc", "inp": 1}}
    assert "180 bytes more" in dmtsim.build_link(keys).no_link_reason


@pytest.mark.parametrize("loading", [{"rate": 1e6}, {"max_rate": 1e6}])
@pytest.mark.parametrize("framing", [{}, {"max_delay": 8e-3}])
def test_a_given_rate_is_reached_and_a_cap_is_kept(loading, framing):
    code = {"type": "padded", "options": {"n": 97, "k": 61}}
    keys = {"profile": "adsl2-down", "loading": loading, "coding": {"code": code, "gain": 0, **framing}}
    beyond_bps = dmtsim.build_link(keys).summary()["net_rate_bps"] - 1e6
    assert 0 <= (beyond_bps if "rate" in loading else -beyond_bps) < 12e3


@pytest.mark.parametrize(
    "outer", [{}, {"crc": True, "scrambler": True, "reed_solomon": True, "interleaver_depth": 8}]
)
def test_own_data_crosses_the_code_and_a_receiver_finds_a_built_in_one(outer):
    link = dmtsim.build_link(WHITE | {"noise": {"snr": 5}, "coding": {"code": "ldpc", **outer}})
    data = np.random.default_rng(0).bytes(300_000 if outer else 3000)  # the first is decoded in two blocks
    assert link.summary()["coding"]["slicer_ber_theory"] > 0.03
    assert link.send(data) == data
    received = dmtsim.receive({}, link.propagate(link.transmit(data[:3000])))
    assert received.data == data[:3000]
    assert received.summary()["margin_db"] is None


def test_a_receiver_refuses_another_code_of_the_same_size():
    keys = {"channel": "flat", "loading": {"bits": 4}}
    samples = dmtsim.build_link(keys | {"coding": {"code": "repetition"}}).transmit(b"some bytes")
    assert dmtsim.receive({"coding": {"code": "majority"}}, samples).data == b"some bytes"
    with pytest.raises(dmtsim.InputError, match=r"'repetition', of 1 bits in 3.*no `coding.code`"):
        dmtsim.receive({}, samples)
    with pytest.raises(dmtsim.InputError, match="another code"):
        dmtsim.receive({"coding": {"code": {"type": "padded", "options": {"k": 1}}}}, samples)


def test_a_recording_follows_the_pilot_where_the_slicer_is_of_no_use():
    keys = WHITE | {"mapping": "gray", "coding": {"code": "ldpc"}, "clock": {"offset": 60, "drift": 0.05}}
    link = dmtsim.build_link(keys, {"loading.bits": 10, "noise.snr": 21})
    data = np.random.default_rng(0).bytes(600_000)
    assert link.summary()["coding"]["slicer_ber_theory"] > 0.06
    assert link.receive(link.propagate(link.transmit(data))) == data


def test_a_search_for_the_iterations_tries_whole_numbers():
    keys = WHITE | {"noise": {"ebn0": 3.5}, "coding": {"code": {"options": {"iterations": 4}}}}
    found = run(keys, find={"key": "coding.code.options.iterations", "ber": 1e-2})["found"]
    bers = [run(keys, coding__code__options__iterations=each, stop__bits=2e5)["ber"] for each in range(1, 6)]
    assert abs(found["value"] - 1 - sum(ber > 1e-2 for ber in bers)) <= 1


def test_a_matrix_file_counts_by_its_content(tmp_path):
    (scenario := tmp_path / "s.yaml").write_text("coding: {code: {options: {matrix: h.alist}}}")

    def identity(*rows):
        (tmp_path / "h.alist").write_text("\n".join(["3 2", "2 2", *rows]))
        point = next(dmtsim.load_scenario(scenario).points())
        assert (point.parts.code.n, point.parts.code.k) == (3, 1)
        return point.identity

    first = identity("1 2 1", "2 2", "1 0", "1 2", "2 0", "1 2", "2 3")
    assert first != identity("2 1 1", "2 2", "1 2", "1 0", "2 0", "1 2", "1 3")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ebn0_db", "lost", "frames", "ber"), [(1.0, 212, 500, 3.0e-2), (1.5, 161, 4000, 2.3e-3)]
)
def test_the_wimax_code_loses_as_many_frames_as_in_an_independent_simulation(ebn0_db, lost, frames, ber):
    """The reference had BPSK in white noise, sum-product decoding and 50 flooding iterations."""
    code = {"type": "ldpc", "options": {"matrix": "wimax-1440-720", "iterations": 50}}
    keys = {"channel": "flat", "loading": {"bits": 2}, "mapping": "gray", "coding": {"code": code}}
    point = run(keys, noise__ebn0=ebn0_db, stop__errors=3000)
    assert beta.ppf(0.025, lost, frames - lost + 1) < point["fer"] < beta.ppf(0.975, lost + 1, frames - lost)
    assert point["ber"] == pytest.approx(ber, rel=0.2)
