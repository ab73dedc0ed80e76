import hashlib
import itertools
import tracemalloc
from functools import cache

import numpy as np
import pytest
from scipy import signal

import dmtsim
from dmtsim import InputError
from dmtsim.channel import add_noise, get_loop
from dmtsim.coding import ReedSolomon, TrellisCode, deinterleave, descramble
from dmtsim.modem import Mapper

ALL_CODES = {
    "crc": True,
    "scrambler": True,
    "reed_solomon": {"n": 255, "r": 16},
    "interleaver_depth": 64,
    "tone_ordering": True,
    "trellis": True,
}
FLAT = {"channel": "flat", "equalizer": "none", "training": {"ideal": True}, "loading": {"bits": 4}}


@cache
def csa4(coded=False):
    return dmtsim.build_link({"channel": "csa4"} | ({"coding": ALL_CODES} if coded else {}))


def random_data(size):
    return np.random.default_rng(size).bytes(size)


def wrong_bits(one, other):
    return int(np.unpackbits(np.frombuffer(one, np.uint8) ^ np.frombuffer(other, np.uint8)).sum())


@pytest.mark.parametrize("coded", [False, True])
def test_a_megabyte_crosses_csa_4_also_through_scipy(coded):
    link, data = csa4(coded), random_data(2**20)
    sent, taps = link.transmit(data), get_loop("csa4").impulse_response(link.sample_rate_hz)
    assert link.send(data) == data
    assert link.receive(link.propagate(sent)) == data
    assert link.receive(signal.oaconvolve(-0.037 * np.pad(sent, (12345, 0)), taps)) == data


def between_samples(samples):
    return signal.resample(samples, 3 * len(samples))[1::3]


@pytest.mark.parametrize(
    "change",
    [
        lambda link, x: signal.lfilter(link.impulse_response(), 1, x),
        lambda link, x: signal.fftconvolve(x, link.impulse_response(), "same"),
        lambda link, x: -1e-9 * np.pad(x, (700_001, 90_000)),
        lambda link, x: between_samples(x),
        lambda link, x: between_samples(link.propagate(x)),
        lambda link, x: link.propagate(np.pad(x, (100_003, 100_000))) * 1e6,
        lambda link, x: signal.fftconvolve(x, get_loop("csa7").impulse_response(2.208e6)) + 0.5,
        lambda link, x: np.rint(x / np.abs(x).max() * 32767).astype(np.int16)[:, None],
    ],
)
def test_the_receiver_finds_the_signal_after_any_delay_gain_or_filter(change):
    link, data = csa4(), random_data(50_000)
    assert link.receive(change(link, link.transmit(data))) == data


def test_the_signal_is_found_beside_a_far_stronger_echo():
    segments = [
        {"length": 4513},
        {"length": 522, "bridged_tap": True},
        {"length": 1531},
        {"length": 235, "bridged_tap": True},
    ]
    keys = {
        "preset": "typical",
        "profile": {"base": "adsl2plus-down", "cyclic_prefix": 128},
        "channel": {"segments": [each | {"cable": "24awg"} for each in segments]},
        "echo": {"canceller": 0, "balance": 100},
    }
    link, data = dmtsim.build_link(keys), random_data(500)
    assert link.receive(link.propagate(link.transmit(data))) == data


def test_it_reports_the_delay_and_gain_that_were_applied():
    link = csa4()
    got = dmtsim.receive({}, -0.25 * np.pad(link.transmit(b"x"), (777, 0)))
    assert got.summary()["start_sample"] == 777
    assert got.tones["channel_db"] == pytest.approx(20 * np.log10(0.25), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        {"equalizer": "per-tone"},
        {"equalizer": "none", "mapping": "gray"},
        {"profile": "adsl-up", "coding": ALL_CODES},
        {
            "profile": "vdsl2-8a-down",
            "channel": {"length": 900},
            "equalizer": "none",
            "training": {"symbols": 200},
        },
        {"profile": {"base": "adsl-up", "tones": [[9, 9]], "sync_interval": "none"}},
        {"transform": {"backend": "mdct", "wordlength": 16}},
        {"frontend": {"clipping": 16, "dac_bits": 14, "adc_bits": 14, "splitter": True}},
    ],
    ids=str,
)
def test_other_links_carry_data_too(scenario):
    link, data = dmtsim.build_link(scenario), bytes(3000) + random_data(3000)
    sent = link.transmit(data)
    assert link.send(data) == link.receive(-40 * np.pad(link.propagate(sent), (99, 0))) == data
    assert link.receive(sent) == data


@pytest.mark.slow
def test_every_combination_of_codes_carries_any_length():
    codes = ALL_CODES | {"reed_solomon": {"n": 40, "r": 4}, "interleaver_depth": 8}
    for switches in itertools.product([False, True], repeat=len(codes)):
        coding = dict(itertools.compress(codes.items(), switches))
        link = dmtsim.build_link(FLAT | {"profile": "adsl-up", "coding": coding})
        for size in (0, 1, 36, 1237):
            assert link.send(random_data(size)) == random_data(size), (coding, size)
    assert link.receive(link.transmit(b"")) == b""


def test_the_waveform_has_its_sync_symbols_and_its_power_even_for_a_file_of_zeros():
    link = csa4()
    symbols = link.transmit(bytes(100_000)).reshape(-1, 544)
    first_sync = 68 - link.own_data().start // 544
    is_sync = np.isclose(symbols, symbols[first_sync]).all(axis=1)
    assert np.array_equal(np.flatnonzero(is_sync), np.arange(first_sync, len(symbols), 69))
    assert np.array_equal(symbols[:, :32], symbols[:, -32:])
    power_dbm = 10 * np.log10(np.mean(symbols**2) / 100) + 30
    assert power_dbm == pytest.approx(link.summary()["transmit_power_dbm"], abs=0.05)


def test_numpy_and_the_blocks_can_decode_the_waveform():
    link, data = dmtsim.build_link(FLAT | {"coding": ALL_CODES | {"crc": False}}), random_data(9000)
    symbols = link.transmit(data, whiten=False).reshape(-1, 544)
    symbols = np.delete(symbols[-link.own_data().start // 544 :], np.s_[68::69], axis=0)[:, 32:]
    points = np.fft.rfft(symbols)[:, link.summary()["tones"]["index"]]
    points /= np.abs(points.real).min() * np.sqrt(10)
    assert np.abs(Mapper([4] * 222).map(Mapper([4] * 222).demap(points)) - points).max() < 1e-9
    stream = np.packbits(TrellisCode([4] * 222, tone_ordering=True).decode(points), bitorder="little")
    messages = ReedSolomon(255, 16).decode(deinterleave(stream, 255, 64))
    assert descramble(messages.ravel()).tobytes()[:9000] == data


def test_the_waveforms_format_stays_so_that_stored_ones_can_be_read():
    link = dmtsim.build_link(FLAT | {"coding": ALL_CODES})
    millivolts = np.rint(1000 * link.transmit(bytes(range(256)) * 40)).astype("<i4")
    assert hashlib.sha256(millivolts.tobytes()).hexdigest()[:16] == "7ab71183044f0f77"


def test_propagate_is_the_filter_plus_the_scenarios_noise():
    link = csa4()
    sent, taps = link.transmit(random_data(200_000)), link.impulse_response()
    kept, received = sent.copy(), link.propagate(sent)
    noise = received - signal.oaconvolve(sent, taps)[taps.size // 8 :][: sent.size]
    assert noise.var() == pytest.approx(1e-17 * 100 * 1.104e6, rel=0.01)
    assert not np.array_equal(link.propagate(sent, seed=1), received)
    assert np.array_equal(link.propagate(sent), received) and np.array_equal(sent, kept)
    assert link.propagate([]).shape == (0,)


def test_on_a_bad_line_the_errors_are_those_of_theory():
    link, data = dmtsim.build_link({"channel": "csa4", "noise": {"boost": 18}}), random_data(200_000)
    received = link.send(data)
    assert wrong_bits(received, data) / 1.6e6 == pytest.approx(link.summary()["ber_theory"], rel=0.03)
    recorded = link.receive(link.propagate(link.transmit(data)))
    assert wrong_bits(recorded, data) == pytest.approx(wrong_bits(received, data), rel=0.05)


def test_send_returns_as_many_bytes_however_bad_the_line():
    link, data = dmtsim.build_link(FLAT | {"noise": {"snr": 20, "boost": 60}}), random_data(5000)
    assert wrong_bits(link.send(data), data) / 40_000 == pytest.approx(0.5, abs=0.02)


def test_the_interleaver_protects_own_data_from_an_impulse():
    noise = {"impulses": [{"type": "isolated", "start": "20 ms", "duration": "100 us", "psd": -60}]}
    data = random_data(50_000)
    assert dmtsim.build_link({"noise": noise}).send(data) != data
    assert dmtsim.build_link({"noise": noise, "coding": ALL_CODES}).send(data) == data


def test_send_does_not_hold_the_waveform():
    link, data = dmtsim.build_link(FLAT | {"loading": {"bits": 2}}), random_data(2**20)
    tracemalloc.start()
    assert link.send(data) == data
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8 * len(link.waveform(data, whiten=True).span) / 3


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (lambda x: [], "too few"),
        (lambda x: 0 * x, "all zero"),
        (lambda x: 0 * x + 1, "found no signal"),
        (lambda x: add_noise(0 * x, variance=1, seed=1), "found no signal"),
        (lambda x: x[200_000:], "includes the signal's start"),
        (lambda x: signal.resample_poly(x, 2, 1), "tone spacing of about 2.156 kHz"),
        (lambda x: x[:150_000], "ends within its preamble"),
        (lambda x: dmtsim.probe({}), "is a probe"),
        (lambda x: x + 2 * add_noise(0 * x, variance=x.var(), seed=1), "header cannot be read"),
        (lambda x: x[:-20_000], "cut off"),
        (lambda x: x + 0j, "must be real"),
        (lambda x: np.append(x, np.nan), "finite"),
        (lambda x: x.reshape(-1, 544), "ravel"),
    ],
)
def test_a_signal_that_cannot_be_read_gets_the_reason(samples, message):
    with pytest.raises(InputError, match=message):
        csa4().receive(samples(csa4().transmit(random_data(100_000))))


def test_other_mistakes_are_named():
    with pytest.raises(InputError, match="encode"):
        csa4().send("text")
    with pytest.raises(InputError, match="no link"):
        dmtsim.build_link({"channel": {"length": "12 km"}, "equalizer": "none"}).send(b"x")
