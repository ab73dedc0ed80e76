"""The one chain: all kinds of link pass through it, and its parts agree with plain versions of themselves."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmtsim
from dmtsim.link.chain import Passage
from dmtsim.link.counting import decide_quickly
from dmtsim.modem import Mapper
from dmtsim.modem.frames import FrameSchedule
from dmtsim.plugins import registry

QUICK = {"profile": "adsl-up", "training": 256, "noise": {"awgn": -110}}
KINDS = {
    "plain": {},
    "coded": {"coding": {"trellis": True, "reed_solomon": True}},
    "estimated": {"estimator": "importance", "noise": {"awgn": -110, "boost": 6}},
    "clock": {"clock": 50},
    "echo": {"echo": 256},
    "timeline": {"timeline": 1},
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_use_of_every_kind_of_link_gets_its_points_from_the_one_function(kind, monkeypatch):
    """With that function's points negated, nothing may come out right."""
    link, data, honest = dmtsim.build_link(QUICK | KINDS[kind]), bytes(range(256)), Passage.carry
    assert link.send(data) == data

    def negated(passage, symbols, *arguments):
        for chunk, points in honest(passage, symbols, *arguments):
            yield chunk, -points if symbols.start >= 0 else points

    monkeypatch.setattr(Passage, "carry", negated)
    counts, signals = link.run_block(0, 200), link.signals(20)
    assert counts.unit_errors.sum() > 0.2 * counts.bits
    assert np.mean(signals.decided != signals.labels) > 0.9
    assert link.send(data) != data


@pytest.mark.parametrize("boost_db", [4, 7, 14])
def test_the_short_cut_that_looks_at_the_sent_labels_decides_as_the_honest_detector(boost_db):
    link = dmtsim.build_link(
        QUICK | {"coding": {"trellis": True}, "noise": {"awgn": -110, "boost": boost_db}}
    )
    chain, symbols = link.chain, range(2000)
    labels = chain.labels(symbols)
    sent = labels(symbols)
    sent[:] = chain.codec.encode(1, 0, len(symbols)).labels[: len(symbols)]
    points = chain.points(symbols, chain.transmitter.signal(labels))
    sliced = chain.transmitter.mapper.slice(points)
    honest = chain.detector.decide(points)
    assert np.array_equal(decide_quickly(chain.detector, points, sliced, sent), honest)
    assert (honest != sliced).any()


@given(st.none() | st.integers(1, 9), st.integers(-40, 40), st.integers(1, 30), st.integers(1, 60))
def test_the_frame_schedule_agrees_with_a_list_of_all_symbols(interval, first, count, samples):
    frames, symbols = FrameSchedule(interval, 7), range(first, first + count)
    on_the_line = []  # each line symbol's data symbol, or None
    for symbol in range(-400, 400):
        on_the_line += [symbol, None] if interval and (symbol + 1) % interval == 0 else [symbol]
    zero = on_the_line.index(0)
    lines = [on_the_line[zero + line] for line in frames.lines(symbols)]
    assert [lines[row] for row in frames.data_rows(symbols)] == list(symbols)
    assert lines[frames.sync_rows(symbols)] == [None] * (len(lines) - count)
    span = range(7 * first + count, 7 * first + count + samples)
    over = frames.symbols_over(span)
    assert frames.span(over).start <= span.start and span.stop <= frames.span(over).stop
    assert frames.time(over.start + 1) > span.start and frames.time(over.stop - 2) + 7 < span.stop


@pytest.mark.parametrize("keys", [{}, {"mapping": "gray"}, {"clock": 100}])
def test_the_unit_energy_points_suit_the_mapper_and_have_the_stated_variance(keys):
    link = dmtsim.build_link(keys | {"noise": {"boost": 3}})
    signals = link.signals(1500, first_symbol=2000)
    mapper = Mapper(signals.bits, link.summary()["mapping"])
    bits = [(signals.labels[:, tone, None] >> np.arange(size)) & 1 for tone, size in enumerate(signals.bits)]
    assert np.array_equal(mapper.demap(signals.unit_equalized), np.hstack(bits))
    assert mapper.map(np.hstack(bits)) == pytest.approx(signals.unit_points)
    measured = np.mean(np.abs(signals.unit_equalized - signals.unit_points) ** 2, axis=0)
    assert measured == pytest.approx(signals.noise_variance, rel=0.2)
    assert np.mean(measured / signals.noise_variance) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("frontend", [{}, {"receive_filter": {"order": 2}}])
@pytest.mark.parametrize("first_symbol", [0, 300, 4000], ids=["before", "across", "after"])
def test_the_noise_variance_on_a_timeline_is_that_of_the_symbols_shown(frontend, first_symbol):
    keys = {"profile": "adsl2-up", "channel": {"length": 3000}, "noise": {"awgn": -100}, "frontend": frontend}
    link = dmtsim.build_link(keys | {"timeline": {"duration": 2, "events": [{"at": 0.1, "boost": 20}]}})
    signals = link.signals(300, first_symbol)
    measured = np.mean(np.abs(signals.unit_equalized - signals.unit_points) ** 2, axis=0)
    assert np.mean(measured / signals.noise_variance) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("arguments", [(2.5,), (0,), ("3",), (1, -1), (1, 0.5)], ids=str)
def test_signals_needs_whole_numbers(arguments):
    with pytest.raises(dmtsim.InputError, match="must be a whole number"):
        dmtsim.build_link({"channel": "flat", "training": "ideal"}).signals(*arguments)


def test_every_field_of_the_signals_is_documented():
    signals = dmtsim.build_link(QUICK).signals()
    assert [name for name in vars(signals) if f" {name}: " not in signals.__doc__] == []


def test_signals_on_a_free_clock_turn_by_the_clocks_offset():
    keys = {"channel": "flat", "equalizer": "none", "loading": {"bits": 2}, "noise": "none"}
    signals = dmtsim.build_link(keys | {"clock": {"offset": 2, "recovery": "none"}}).signals(
        1, first_symbol=40
    )
    late = -2e-6 * (40 * 544 + 32 + 256)  # samples, in the middle of the FFT's window
    turned = np.angle(signals.equalized[0] / signals.points[0])
    assert np.mean(turned / (2 * np.pi * signals.tones / 512)) == pytest.approx(late, rel=0.02)
    # The samples must be those that gave these points: the same FEQ lies between them as on a common clock.
    common = dmtsim.build_link(keys).signals(1, first_symbol=40)
    feq, same = (each.equalized / each.received_spectrum[:, each.tones] for each in (signals, common))
    assert feq == pytest.approx(same)


def test_a_note_keeps_its_code_and_figures_and_is_stored_as_text():
    keys = {"training": 16, "stop": {"symbols": 1}}
    notes = pickle.loads(pickle.dumps(dmtsim.build_link(keys))).summary()["notes"]
    [short] = [note for note in notes if note.code == "short-training"]
    assert short.figures == {"symbols": 16, "loss_db": pytest.approx(10 * np.log10(17 / 16))}
    stored = dmtsim.run(keys, progress=False).points[0]["notes"]
    assert short in stored and {type(each) for each in stored} == {str}


@pytest.mark.parametrize("taps", [[0.5], [1.0, -0.9]])
def test_theory_allows_for_what_a_receive_stage_does_to_the_noise(taps, monkeypatch):
    monkeypatch.setattr(registry, "_plugins", {})
    dmtsim.register_stage("filter", lambda samples: np.convolve(samples, taps)[: samples.size])
    keys = {"stages": {"receive": ["filter"]}, "noise": {"boost": 10}, "stop": {"errors": 500}}
    [point] = dmtsim.run(keys, progress=False).points
    assert point["ber_theory"] == pytest.approx(point["ber"], rel=0.25)
