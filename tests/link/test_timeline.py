"""Noise that changes, and a receiver that answers."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import dmtsim
from dmtsim.channel.changing import ChangingNoise, Envelope, Spell
from dmtsim.channel.noise import WhiteNoise
from dmtsim.runner.storage.checkpoints import read_checkpoint

CODES = {"trellis": True, "reed_solomon": True, "interleaver_depth": 16, "crc": True, "scrambler": True}
STATION = {"at": "2 s", "radio": {"frequency": "603 kHz", "power": "-65 dBm"}}
EVENTFUL = {
    "noise": {"awgn": -130},
    "coding": CODES | {"gain": "4 dB"},
    "equalizer": {"delay": 40},
    "clock": {"wander": "1 ns", "feq_step": 0.001, "bandwidth": 8},
    "timeline": {
        "duration": 4.5,
        "events": [STATION | {"at": 0.3, "until": 0.9}, {"at": 1, "until": 3, "boost": 12}],
        "rate_adaptation": {"down_after": 5, "up_after": 0.5},
        "retrain": {"after": 1, "takes": 0.5},
    },
}
SAVING_OFTEN = (
    "import dmtsim, dmtsim.runner.execution.sweep as sweep; sweep.SAVE_INTERVAL_S = 0;"
    "dmtsim.run('study.yaml', out='out', progress=False)"
)


def run(keys, **options):
    return dmtsim.run(keys, progress=False, **options).points[0] | {"seconds": None}


def kinds(point):
    return [event["type"] for event in point["timeline"]["events"]]


def fresh_rate(keys):
    return dmtsim.build_link(keys).summary()["net_rate_bps"]


@pytest.fixture(scope="module")
def eventful():
    return run(EVENTFUL, workers=1)


@pytest.mark.slow
@pytest.mark.parametrize("coding", [None, CODES])
def test_bit_swap_ends_a_stations_errors_at_the_same_rate(coding):
    timeline = {"duration": 5, "events": [STATION], "rate_adaptation": False}
    swapping, rigid = (
        run({"coding": coding, "timeline": timeline | {"bit_swap": each}}) for each in (True, False)
    )
    assert swapping["timeline"]["errored_at_s"] == [2]
    assert set(swapping["timeline"]["net_rate_bps"]) == {swapping["net_rate_bps"]}
    assert set(kinds(swapping)) == {"bit swap"}
    assert rigid["timeline"]["errored_at_s"] == [2, 3, 4]
    assert not kinds(rigid)
    assert "timeline" in rigid["likely_cause"]


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"coding": {"trellis": True, "inp": 1, "max_delay": "16 ms"}}])
def test_after_a_rise_of_9_db_the_rate_ends_near_a_fresh_trainings(keys):
    point = run(
        keys | {"noise": {"awgn": -130}, "timeline": {"duration": 5, "events": {"at": 1, "boost": 9}}}
    )
    timeline = point["timeline"]
    assert timeline["final_net_rate_bps"] == pytest.approx(
        fresh_rate(keys | {"noise": {"awgn": -121}}), rel=0.05
    )
    assert [round(each["time_s"]) for each in timeline["events"] if each["type"] == "rate down"] == [3]
    assert 4 not in timeline["errored_at_s"]


@pytest.mark.parametrize(
    "keys", [{}, {"equalizer": "none", "coding": CODES}, {"profile": "adsl-up", "echo": True}]
)
def test_on_a_steady_line_nothing_happens(keys):
    point = run(keys | {"timeline": {"duration": 2, "rate_adaptation": {"down_after": 1, "up_after": 1}}})
    assert (kinds(point), point["bit_errors"], point["symbols"]) == ([], 0, 8000)
    assert point["timeline"]["final_margin_db"] == pytest.approx(point["margin_db"], abs=0.5)


def test_the_rate_does_not_rise_too_far_where_interference_limits_the_line():
    # Without a prefix or an equalizer, the errors are interference, against which the codes gain little.
    keys = {
        "profile": {"base": "adsl-down-overlapped", "cyclic_prefix": 0, "max_power": 6},
        "channel": {"cable": "26awg", "length": 3400},
        "equalizer": "none",
        "loading": {"margin": 1},
        "coding": {"trellis": True, "inp": 0.5},
        "timeline": {"duration": 1.5, "rate_adaptation": {"up_after": 0.5}},
    }
    point = run(keys)
    assert point["errors"] == 0
    assert min(point["timeline"]["margin_db"]) > 0


def test_the_margin_follows_a_ramp():
    answers = {"bit_swap": False, "rate_adaptation": False}
    timeline = {"duration": 4, "events": {"at": 0, "ramp": 4, "boost": 4}} | answers
    point = run({"timeline": timeline, "channel": "flat", "noise": {"snr": 35}})
    time_s, margin_db = (np.array(point["timeline"][name]) for name in ("time_s", "margin_db"))
    assert margin_db == pytest.approx(point["margin_db"] - time_s, abs=0.6)


def test_a_crosstalker_that_training_met_goes_and_the_rate_rises():
    hdsl = {"type": "next", "disturber": "hdsl", "count": 10}
    keys = {"equalizer": "per-tone"}
    timeline = {
        "duration": 3,
        "events": {"until": 0.5, "crosstalk": hdsl},
        "rate_adaptation": {"up_after": 0.5},
    }
    point = run(keys | {"timeline": timeline})
    assert point["net_rate_bps"] == pytest.approx(fresh_rate(keys | {"noise": {"crosstalk": hdsl}}), rel=0.01)
    assert point["timeline"]["final_net_rate_bps"] == pytest.approx(fresh_rate(keys), rel=0.1)
    assert point["bit_errors"] == 0


@pytest.mark.slow
def test_a_retrain_meets_the_noise_of_its_moment(eventful):
    events = {each["type"]: each for each in eventful["timeline"]["events"]}
    assert [each for each in events if each != "bit swap"] == ["link down", "retrained", "rate up"]
    fresh = fresh_rate(EVENTFUL | {"noise": {"awgn": -118}, "timeline": None})
    assert events["retrained"]["net_rate_bps"] == pytest.approx(fresh, rel=0.01)
    assert eventful["timeline"]["unavailable_s"] == pytest.approx(0.5, abs=0.28)


def test_a_line_that_is_too_bad_stays_down_until_it_recovers():
    timeline = {
        "duration": 4,
        "events": {"at": 0, "until": 2.5, "boost": 90},
        "retrain": {"after": 1, "takes": 0.9},
    }
    point = run({"timeline": timeline | {"bit_swap": False}})
    assert kinds(point) == ["link down", "retrain failed", "retrained"]
    assert point["timeline"]["final_net_rate_bps"] == pytest.approx(point["net_rate_bps"], rel=0.01)


@pytest.mark.slow
def test_counts_are_the_same_on_two_workers_and_after_a_kill(eventful, tmp_path):
    (tmp_path / "study.yaml").write_text(json.dumps(EVENTFUL))
    with subprocess.Popen([sys.executable, "-c", SAVING_OFTEN], cwd=tmp_path) as process:
        while not any(
            read_checkpoint(path).tally.blocks > 2 for path in tmp_path.glob("out/checkpoints/*.jsonl")
        ):
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert run(tmp_path / "study.yaml", out=tmp_path / "out", workers=2) == eventful


@pytest.mark.slow
def test_a_longer_run_continues_a_shorter_one_and_is_drawn_from_its_files(eventful, tmp_path):
    for seconds in (1.3, 2.4, 4.5):
        point = run(EVENTFUL, overrides={"timeline.duration": seconds}, out=tmp_path)
    assert point == eventful
    check_plots(tmp_path)


def test_a_clocks_blocks_count_the_same_on_any_workers():
    keys = {"clock": {"bandwidth": 40}, "noise": {"boost": 9}, "stop": {"symbols": 12_000}}
    assert run(keys, workers=1) == run(keys, workers=2)


def test_changing_noise_is_one_stream_however_it_is_cut():
    noise = ChangingNoise(WhiteNoise(1.0), Envelope(Spell(1, 3, 0.5), ((Spell(2), 6.0),)), 1000.0)
    whole, pieces = np.zeros(4000), np.zeros(4000)
    noise.add_to(whole, 0, 1, 1.0)
    for first in range(0, 4000, 250):
        noise.add_to(pieces[first : first + 250], first, 1, 1.0)
    assert pieces == pytest.approx(whole, abs=1e-12)
    assert [whole[low:high].std() for low, high in ((0, 990), (1550, 1990), (2050, 2990))] == pytest.approx(
        [0, 1, 2], rel=0.1
    )


def check_plots(folder):
    results = dmtsim.load_results(folder)
    figure = results.plot_timeline()
    assert [axes.get_ylabel() for axes in figure.axes] == ["Margin (dB)", "Net rate (Mbit/s)", "Errors"]
    assert {"link down", "errored second"} <= {text.get_text() for text in figure.legends[0].get_texts()}
    assert results.plot_timing().axes[0].get_xlabel() == "Line time (s)"
    with pytest.raises(dmtsim.InputError, match="no point here has run with a `clock`"):
        dmtsim.run({"stop": {"symbols": 1}}, progress=False).plot_timing()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"timeline": {"events": {"boost": 3}}}, "needs `at`"),
        ({"timeline": {"events": {"at": 1}}}, "changes nothing"),
        ({"timeline": {"events": {"at": 2, "until": 1, "boost": 3}}}, "later than"),
        ({"timeline": {"events": {"at": 1, "radio": {"frequency": "5 MHz"}}}}, "timeline.events.0.radio.0"),
        ({"timeline": {"rate_adaptation": {"down_margin": 7}}}, "must not lie above"),
        ({"timeline": True, "find": "noise.boost"}, "BER that stays constant"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(dmtsim.InputError, match=cause):
        dmtsim.load_scenario(keys)


@pytest.mark.parametrize("swept", [[2, "none"], ["none", 2]])
def test_only_points_with_a_timeline_lose_the_usual_stop(swept):
    scenario = dmtsim.load_scenario({"sweep": {"timeline": swept}})
    expected = [{"symbols": 8000} if each == 2 else {"errors": 200, "bits": 10**8} for each in swept]
    for each in (scenario, dmtsim.load_scenario(scenario.resolved())):
        assert [point.stop.dump() for point in each.points()] == expected
