"""The real, coded link under `stop.errors` gives the same results however it is run or interrupted."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from types import ModuleType

import pytest

import dmtsim
from benchmarks.loopback import loopback_cluster
from dmtsim.errors import RunError
from dmtsim.runner.execution import cluster as cluster_module
from dmtsim.runner.execution import cluster_side
from dmtsim.runner.execution.processes import Processes
from dmtsim.runner.statistics.blocks import Task
from dmtsim.runner.statistics.point_run import PointRun
from dmtsim.runner.storage.checkpoints import read_checkpoint

STUDY = {
    "coding": {"trellis": True, "reed_solomon": {"n": 255, "r": 16}, "interleaver_depth": 4},
    "noise": {"impulses": [{"type": "random", "rate": "2 Hz", "duration": "500 us", "psd": -80}]},
    "sweep": {"noise.boost": [0, 3]},
    "stop": {"errors": 100},
}
SAVING_OFTEN = (
    "import dmtsim.cli, dmtsim.runner.execution.sweep as sweep, dmtsim.runner.execution.workers as workers;"
    "sweep.SAVE_INTERVAL_S = 0; workers.Workers.task_seconds = 0; dmtsim.cli.main()"
)


def counts(source=STUDY, **options):
    return [point | {"seconds": None} for point in dmtsim.run(source, progress=False, **options).points]


@pytest.fixture(scope="module")
def expected():
    points = counts(workers=1)
    assert [point["stop_reason"] for point in points] == ["errors", "errors"]
    return points


@pytest.fixture(scope="module")
def cluster(expected):  # after `expected`, which compiles the kernels once for all
    with loopback_cluster(workers=2) as running:
        yield running


def at_merge(monkeypatch, number, action):
    merge, merges = PointRun.merge, []

    def counted(*arguments):
        merge(*arguments)
        merges.append(None)
        if len(merges) == number:
            action()

    monkeypatch.setattr(PointRun, "merge", counted)


@pytest.mark.slow
def test_two_workers_on_another_thread(expected):
    found = []
    thread = threading.Thread(target=lambda: found.extend(counts(workers=2)))
    thread.start()
    thread.join()
    assert found == expected


def test_ctrl_c_in_python_returns_partial_results(monkeypatch):
    handler = signal.getsignal(signal.SIGINT)
    at_merge(monkeypatch, 2, lambda: signal.raise_signal(signal.SIGINT))
    results = dmtsim.run(STUDY, workers=1, progress=False)
    assert results.partial
    assert results.points[0]["stop_reason"] == "interrupted"
    assert results.points[0]["bits"] > 0
    assert signal.getsignal(signal.SIGINT) is handler


@contextmanager
def command_past_a_new_checkpoint(folder):
    def saved_blocks():
        return sum(read_checkpoint(path).tally.blocks for path in folder.glob("out/checkpoints/*.jsonl"))

    before = saved_blocks()
    command = [sys.executable, "-c", SAVING_OFTEN, "run", "study.yaml", "--out=out", "--workers=2"]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            while saved_blocks() == before:
                assert process.poll() is None
                time.sleep(0.005)
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_killed_at_random_moments_then_terminated_then_restarted(expected, tmp_path):
    (tmp_path / "study.yaml").write_text(json.dumps(STUDY))
    moments = random.Random(1)
    for _ in range(2):
        with command_past_a_new_checkpoint(tmp_path) as process:
            time.sleep(moments.uniform(0, 0.05))
        assert process.returncode == -signal.SIGKILL
    with command_past_a_new_checkpoint(tmp_path) as process:
        process.terminate()
        assert process.wait() == 130
    assert dmtsim.load_results(tmp_path / "out").partial
    assert "partial" in (tmp_path / "out/report.html").read_text().lower()
    assert list(tmp_path.glob("out/*.png"))
    assert counts(tmp_path / "study.yaml", out=tmp_path / "out") == expected
    assert not (tmp_path / "out/earlier").exists()


@pytest.mark.slow
def test_a_cluster_uses_every_worker(expected, cluster):
    counts(scheduler=cluster.address)  # or one may do all the work while the other still loads its kernels
    before = cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert counts(scheduler=cluster.address) == expected
    executed = cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(executed[name] - before[name] for name in before) > 2


def test_other_versions_are_refused(cluster, monkeypatch):
    ours = cluster_side.cluster_versions() | {"simulation": 0}
    monkeypatch.setitem(cluster_side.cluster_versions(), "simulation", 0)
    with pytest.raises(RunError, match=r"version mismatch on the Dask scheduler: simulation \d+ \(here: 0\)"):
        counts(scheduler=cluster.client)
    with pytest.raises(RunError, match="version mismatch on a Dask worker"):
        cluster.client.submit(cluster_side.run_blocks, None, Task(0, 1), ours).result()


def test_a_worker_without_dmtsim_is_refused(cluster, monkeypatch):
    here_only = ModuleType("installed_on_the_client_only")
    exec("def versions(): ...", vars(here_only))
    monkeypatch.setitem(sys.modules, here_only.__name__, here_only)
    monkeypatch.setattr(cluster_module, "cluster_versions", here_only.versions)
    with pytest.raises(RunError, match=r"Dask worker .* cannot run dmtsim .*No module named"):
        cluster_module.check_workers(cluster.client, list(cluster.client.nthreads()))


def test_a_cluster_with_a_worker_killed(expected, cluster, monkeypatch):
    monkeypatch.setattr(cluster_module.ClusterWorkers, "task_seconds", 0.02)
    at_merge(monkeypatch, 5, cluster.workers[0].kill)
    assert counts(scheduler=cluster.client) == expected
    assert len(cluster.client.nthreads()) == 1


def test_a_lost_scheduler_ends_the_run_with_its_progress_saved(cluster, monkeypatch, tmp_path):
    cluster.client.close()
    at_merge(monkeypatch, 3, cluster.scheduler.kill)
    with pytest.raises(RunError, match="run the same command again"):
        counts(scheduler=cluster.address, out=tmp_path)
    assert sum(read_checkpoint(path).tally.blocks for path in tmp_path.glob("checkpoints/*.jsonl")) > 0


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_reported(monkeypatch, listening):
    monkeypatch.setattr(cluster_module, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(RunError, match=f"cannot reach a Dask scheduler at {address}"):
            counts(scheduler=address)


@pytest.mark.slow
def test_links_that_other_processes_set_up_count_the_same(monkeypatch):
    monkeypatch.setattr("dmtsim.runner.execution.workers._SECONDS_WORTH_A_PROCESS", 0.01)
    monkeypatch.setattr("dmtsim.runner.execution.workers.usable_cores", lambda: 2)
    start = Processes.__init__

    def without_this_process(self, count):
        start(self, count)
        self._free.get()

    monkeypatch.setattr(Processes, "__init__", without_this_process)
    scenario = {"sweep": {"channel.length": [1000, 3000]}, "noise": {"boost": 9}, "stop": {"symbols": 500}}
    scenario["also"] = [{"name": "shared", "channel": "csa4", "sweep": {"noise.boost": [9, 10]}}]
    one, two = (dmtsim.run(scenario, workers=workers, progress=False).points for workers in (1, 2))
    assert [point["bit_errors"] for point in one] == [point["bit_errors"] for point in two]
    assert sum(point["bit_errors"] for point in one) > 0


@pytest.mark.slow
def test_the_next_run_takes_an_idle_process_and_not_a_busy_one():
    def other_process():
        processes = Processes(1)
        processes._free.get()  # this process' own turn
        return processes, processes(os.getpid)

    first, first_id = other_process()
    first.close()
    second, second_id = other_process()
    second._last_call = {each: each.submit(time.sleep, 60) for each in second._children}
    second.close()
    third, third_id = other_process()
    third.close()
    assert os.getpid() != first_id == second_id != third_id
