"""Scenarios inside the limits whose work could run away."""

import signal
import subprocess
import sys
import threading

import pytest

import dmtsim
from dmtsim.cancelling import Cancelled, cancellable
from dmtsim.runner.statistics import point_run
from dmtsim.scenario import identity, points

DEEP = {"loading": {"rate": "32 kbit/s"}, "coding": {"reed_solomon": True, "interleaver_depth": 4096}}


def test_the_limit_on_time_ends_a_block_that_outlasts_it(monkeypatch):
    monkeypatch.setattr(point_run, "_GRACE_S", 0.0)
    [point] = dmtsim.run(DEEP | {"stop": {"time": 0.05}}, progress=False).points
    assert (point["stop_reason"], point["bits"], point["ber"]) == ("time", 0, None)
    assert "nothing was counted" in point["notes"][-1]


def test_a_block_is_at_most_as_long_as_a_very_long_tail():
    link = dmtsim.build_link(DEEP)
    assert link.block_symbols < link.chain.codec.tail_symbols + 68


def test_training_and_blocks_can_be_cancelled():
    cancel, link = threading.Event(), dmtsim.build_link()
    cancel.set()
    for work in (dmtsim.build_link, lambda: link.run_block(0)):
        with pytest.raises(Cancelled):
            cancellable(cancel, work)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="no SIGINT for a child")
def test_a_script_exits_after_ctrl_c_without_waiting_for_its_training():
    script = (
        "import dmtsim, dmtsim.scenario.points as points; train = points.train_channel\n"
        "points.train_channel = lambda plan: print(flush=True) or train(plan)\n"
        "print(dmtsim.run({'profile': 'vdsl2-17a-down', 'training': 1e6}, progress=False).partial)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        try:
            assert child.communicate(timeout=60)[0] == "True\n"  # that training takes minutes
        finally:
            child.kill()


def test_large_set_ups_take_turns(simulate, point):
    running, most, guard = set(), [], threading.Lock()

    class Large(point):
        set_up_bytes = 2**30

        def build_link(self, elsewhere):
            with guard:
                running.add(self)
                most.append(len(running))
            threading.Event().wait(0.02)
            running.remove(self)
            return super().build_link(elsewhere)

    assert len(simulate(*(Large(symbols=1, seed=seed) for seed in range(6)), workers=4)) == 6
    assert max(most) == 1


def test_running_out_of_memory_is_one_line(monkeypatch):
    def exhausted(_plan):
        raise MemoryError

    monkeypatch.setattr(points, "train_channel", exhausted)
    with pytest.raises(dmtsim.RunError, match="out of memory"):
        dmtsim.run({}, progress=False)


def test_a_sweep_hashes_its_taps_once(monkeypatch):
    calls, digest = [], identity._digest
    monkeypatch.setattr(
        identity, "_digest", lambda keys: calls.append("'taps': [" in str(keys)) or digest(keys)
    )
    scenario = dmtsim.load_scenario({"channel": {"taps": [1.0] * 1000}, "sweep": {"noise.boost": range(20)}})
    assert len({each.identity for each in scenario.points()}) == 20
    assert sum(calls) == 1
