"""However a run ends, the processes that train its links end with it, and in silence."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from dmtsim.errors import InputError
from dmtsim.runner.execution.child import Child
from dmtsim.scenario import build_link

psutil = pytest.importorskip("psutil")
MANY_TRAININGS = {"sweep": {"channel.length": list(range(1000, 3000, 5))}, "stop": {"symbols": 1}}
ON_TWO_CORES = (
    "import dmtsim.cli, dmtsim.runner.execution.workers as w; w.usable_cores = lambda: 2; dmtsim.cli.main()"
)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["kill -9", "Ctrl-C"])
def test_no_process_is_left_after_five_seconds(tmp_path, ending):
    (tmp_path / "study.yaml").write_text(json.dumps(MANY_TRAININGS))
    command = [sys.executable, "-c", ON_TWO_CORES, "run", "study.yaml", "--workers=2", "--out=out"]
    with (tmp_path / "errors").open("w") as errors:
        run = psutil.Popen(
            command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=errors, start_new_session=True
        )
    while len(list(tmp_path.glob("out/checkpoints/*"))) < 20:
        assert run.poll() is None
        time.sleep(0.05)
    children = run.children(recursive=True)
    assert children
    if ending == "kill -9":
        run.kill()
    else:
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
    run.wait()
    deadline = time.monotonic() + 5
    while not all(map(is_gone, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert all(map(is_gone, children))
    said = (tmp_path / "errors").read_text()
    assert "Warning" not in said and "Traceback" not in said


@pytest.mark.slow
def test_a_child_passes_on_results_and_errors_whatever_is_printed():
    child = Child()
    try:
        assert child.submit(lambda: os.write(1, b"noise")).result() == 5
        with pytest.raises(InputError, match="chanel"):
            child.submit(build_link, {"chanel": 1}).result()
    finally:
        child.end()
