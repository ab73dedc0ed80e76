"""A user's own bytes on a link with a clock of its own, or with a timeline."""

import numpy as np
import pytest
from scipy import signal

import dmtsim
from dmtsim.channel import resample
from dmtsim.cli import main

DATA = np.random.default_rng(1).bytes(60_000)
RISING = {"duration": 1, "events": [{"at": 0.2, "ramp": 3, "boost": 14}]}
UPSTREAM = {"profile": "adsl-up", "noise": {"awgn": -105}}


def wrong_bits(one, other):
    return int(np.bitwise_count(np.frombuffer(one, np.uint8) ^ np.frombuffer(other, np.uint8)).sum())


@pytest.mark.parametrize("ppm", [200, -60])
def test_a_recording_is_taken_at_the_oscillators_rate(ppm):
    link = dmtsim.build_link({"channel": "flat", "noise": "none", "clock": ppm})
    taken = link.propagate(np.cos(0.7 * np.arange(400_000)))
    assert taken.size == round(400_000 * (1 + ppm * 1e-6))
    middle = np.arange(50_000, 350_000)
    assert np.abs(taken[middle] - np.cos(0.7 * middle / (1 + ppm * 1e-6))).max() < 1e-4


@pytest.mark.parametrize(
    "keys",
    [
        {"clock": 200},
        {"clock": {"offset": -200, "recovery": "decisions"}, "channel": "csa4"},
        {"clock": {"offset": 20, "steer": False}},
        {"clock": -200, "channel": "flat"},  # the band at half the sample rate is aliased
        {"clock": 100, "profile": "adsl-up"},
        pytest.param(
            {"clock": {"offset": 70, "drift": 0.01, "wander": 1e-9, "feq_step": 0.001}},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"clock": 180, "profile": "vdsl2-17a-down", "channel": {"length": 500}}, marks=pytest.mark.slow
        ),
    ],
)
def test_receive_finds_and_follows_the_recordings_clock(keys):
    link = dmtsim.build_link(keys)
    reception = dmtsim.receive(keys, -0.3 * np.pad(link.propagate(link.transmit(DATA)), (5000, 0)))
    assert reception.data == DATA
    assert reception.clock_offset_ppm == pytest.approx(link.summary()["clock"]["offset_ppm"], abs=0.02)
    assert reception.summary()["start_sample"] == pytest.approx(5000, abs=100)


@pytest.mark.parametrize(
    ("profile", "length_m", "taps"),
    [("adsl2plus-down", 3000, 96), pytest.param("vdsl2-8a-down", 1200, 256, marks=pytest.mark.slow)],
)
def test_a_recorded_echo_keeps_step_with_the_far_end(profile, length_m, taps):
    """These cancellers leave much echo outside the band. On another clock it would leak into the tones."""
    keys = {"profile": profile, "channel": {"length": length_m}, "echo": taps, "loading": {"margin": 3}}
    link = dmtsim.build_link(keys | {"clock": 60, "equalizer": {"taps": 16}})
    assert link.receive(link.propagate(link.transmit(DATA))) == DATA


def test_the_offset_comes_from_the_recording_and_not_from_the_scenario():
    keys = {"profile": {"tones": [[33, 250]]}}
    link, common = dmtsim.build_link(keys | {"clock": 10}), dmtsim.build_link(keys)
    arrived = signal.lfilter(
        [1, 0.3], [1, -0.2], common.propagate(link.transmit(DATA))
    )  # another channel too
    reception = dmtsim.receive({}, resample(arrived, np.arange(arrived.size) / (1 + 137e-6)))
    assert reception.data == DATA
    assert reception.clock_offset_ppm == pytest.approx(137, abs=0.02)


def test_the_loop_follows_a_clock_that_the_preamble_does_not_show():
    """Over the data's 0.6 s this drift adds up to 0.08 samples, which would turn every tone far too much."""
    link = dmtsim.build_link({"clock": {"offset": 50, "drift": 0.2, "bandwidth": 40}})
    assert link.receive(link.propagate(link.transmit(10 * DATA))) == 10 * DATA


@pytest.mark.parametrize(
    "keys",
    [
        {"profile": "adsl-up", "noise": {"awgn": -100, "boost": 9}, "clock": 50},
        {"noise": {"boost": 9}, "clock": {"offset": 50, "recovery": "pilot", "bandwidth": 0.2}},
    ],
    ids=["decisions", "pilot"],
)
def test_a_recording_on_another_clock_has_hardly_more_errors_than_a_steered_link(keys):
    """The BER is steep here: 40% more errors stand for 0.15 dB, of which the loops may take 0.05."""
    link = dmtsim.build_link(keys)
    data = np.random.default_rng(2).bytes(int(link.summary()["net_rate_bps"] / 8))
    samples, seeds = link.transmit(data), range(4)
    recorded = sum(wrong_bits(link.receive(link.propagate(samples, seed=seed)), data) for seed in seeds)
    steered = sum(wrong_bits(link.send(data, seed=seed), data) for seed in seeds)
    assert steered > 100
    assert recorded == pytest.approx(steered, rel=0.4)


@pytest.mark.parametrize("coding", [None, {"inp": 1, "max_delay": 8e-3, "trellis": True}])
def test_send_lets_the_receiver_answer_a_timeline_but_a_waveform_cannot(coding, capsys):
    timeline = RISING | {"rate_adaptation": {"down_after": 0}}
    link, data = dmtsim.build_link(UPSTREAM | {"timeline": timeline, "coding": coding}), 8 * DATA
    assert link.send(data) == data
    assert capsys.readouterr().err == ""
    arrived = link.receive(link.propagate(link.transmit(data)))
    assert arrived[:10_000] == data[:10_000]
    assert wrong_bits(arrived, data) > 1000
    assert "keeps the first table" in capsys.readouterr().err


def test_bytes_wait_for_a_retrain_and_a_line_that_stays_down_is_said():
    def link(boost_db):
        answers = {"rate_adaptation": False, "bit_swap": False, "retrain": {"after": 1, "takes": 0.5}}
        return dmtsim.build_link(
            UPSTREAM | {"timeline": answers | {"events": [{"at": 0.2, "boost": boost_db}]}}
        )

    data = 8 * DATA
    arrived = link(16).send(data, whiten=False)
    assert (len(arrived), arrived[-50_000:]) == (len(data), data[-50_000:])
    assert wrong_bits(arrived, data) > 1000
    with pytest.raises(dmtsim.InputError, match="does not come up again"):
        link(60).send(data)


def test_each_seed_has_its_own_noise_on_a_timeline():
    link = dmtsim.build_link(UPSTREAM | {"timeline": True, "noise": {"awgn": -105, "boost": 11}})
    first, again, other = (link.send(DATA[:20_000], seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("keys", "status", "said"),
    [
        ("clock: 200 ppm", 0, "off by +200.00 ppm"),
        ("clock: {offset: 200 ppm, recovery: none}", 0, "off by +200.00 ppm"),
        ("timeline: 1 s", 0, "keeps the first table"),
    ],
)
def test_the_commands_treat_a_clock_and_a_timeline_as_python_does(
    keys, status, said, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.yaml").write_text(keys)
    (tmp_path / "sent").write_bytes(DATA)
    for words, expected in (
        ("transmit link.yaml sent --propagate --out a.npy", 0),
        ("receive link.yaml a.npy --out got", status),
    ):
        with pytest.raises(SystemExit) as ending:
            main(words.split())
        assert ending.value.code == expected
    printed = "".join(capsys.readouterr())
    assert said in printed
    assert ("intact" in printed) == (status == 0)
