"""Uses every command and every extra once, as a user would, and checks what comes out.

Each use runs the installed dmtsim in a process of its own, in a temporary folder that is the current one.
The uses share that folder and run in the order of this file, so later ones read what `run` wrote.
"""

import csv
import json
import math
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from typing import Any

from benchmarks.lowest import PROJECT, CheckFailed, require
from benchmarks.lowest.bounds import lower_bounds, read_project, require_installed, user_extras

Use = Callable[[], None]

COMMAND_USES: dict[str, Use] = {}
EXTRA_USES: dict[str, Use] = {}

# Only a process that hangs takes this long. The slowest use needs under a quarter of it.
_TIMEOUT_S = 300
# The first could bring in other versions. With the second, each start would compile every module again.
_NOT_INHERITED = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
_SIGNATURES = {".png": b"\x89PNG", ".svg": b"<svg", ".pdf": b"%PDF", ".html": b"<html"}
# A plugin's loading rule puts 4-QAM on every tone of a flat line, where theory gives the BER exactly.
_PLUGIN = """
import numpy as np
import dmtsim

dmtsim.register_loading("two-bits", lambda snr_db: np.full(len(snr_db), 2))
"""
_STUDY = """
channel: flat
loading: {mode: two-bits}
equalizer: none
training: ideal
sweep: {noise.snr: [4 dB, 7 dB]}
stop: {errors: 1000, bits: 1e6}
"""
_RUN_STUDY = ("run", "study.yaml", "--plugin", "mine.py", "--json")
# Each point of the study counts over 5,000 wrong bits, so 10% is at least seven standard deviations.
_BER_TOLERANCE = 0.1


def _use_of(name: str, uses: dict[str, Use] = COMMAND_USES) -> Callable[[Use], Use]:
    return lambda use: uses.setdefault(name, use)


def _printed(*command: str | Path) -> str:
    words = list(map(str, command))
    inherited = {key: value for key, value in os.environ.items() if key not in _NOT_INHERITED}
    done = subprocess.run(words, env=inherited, capture_output=True, text=True, timeout=_TIMEOUT_S)
    is_clean = done.returncode == 0 and "Traceback" not in done.stderr
    require(is_clean, f"`{' '.join(words)}` ended with status {done.returncode}:\n{done.stderr}")
    # The results would be right, so nothing else here would show that every start has become slow.
    require("does not work with Numba" not in done.stderr, done.stderr)
    return done.stdout


def _installed(program: str, *arguments: str | Path) -> str:
    return _printed(Path(sys.executable).with_name(program), *arguments)


def _dmtsim(*arguments: str | Path) -> str:
    return _installed("dmtsim", *arguments)


def _require_documents(*names: str) -> None:
    for path in map(Path, names):
        require(_SIGNATURES[path.suffix] in path.read_bytes()[:1000], f"{path} is no {path.suffix} file")


def _read_json(path: str | Path) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def _counts(results: dict[str, Any]) -> list[tuple[int, int]]:
    return [(point["bits"], point["bit_errors"]) for point in results["points"]]


@_use_of("list")
def _list() -> None:
    listed = _dmtsim("list", "--plugin", "mine.py")
    require("quickstart" in listed and "two-bits" in listed, f"a scenario or the plugin is absent:\n{listed}")


@_use_of("schema")
def _schema() -> None:
    require("sweep" in json.loads(_dmtsim("schema"))["properties"], "the schema lacks the key `sweep`")


@_use_of("new")
def _new() -> None:
    _dmtsim("new", "own.yaml", "--from", "own-line")
    require("data/synthetic-line.txt" in Path("own.yaml").read_text("utf-8"), "own.yaml is not own-line")


@_use_of("check")
def _check() -> None:
    require("OK, 10 points" in (said := _dmtsim("check", "own.yaml")), said)


@_use_of("line")
def _line() -> None:
    found = json.loads(_dmtsim("line", "data/synthetic-line.txt", "--json", "--out", "line"))
    sync_bps = found["downstream"]["modem"]["sync_bps"]
    predicted_bps = found["downstream"]["predicted_attainable_bps"]
    require(math.isclose(predicted_bps, sync_bps, rel_tol=0.05), f"{predicted_bps} is far from {sync_bps}")
    _require_documents("line/my-line.png")


@_use_of("run")
def _run() -> None:
    points = json.loads(_dmtsim(*_RUN_STUDY, "--out", "study"))["points"]
    for snr_db, point in zip((4, 7), points, strict=True):
        theory = math.erfc(math.sqrt(10 ** (snr_db / 10) / 2)) / 2
        is_close = math.isclose(point["ber"], theory, rel_tol=_BER_TOLERANCE)
        require(is_close, f"at {snr_db} dB the BER is {point['ber']}, but theory gives {theory}")
    _require_documents("study/ber.png", "study/ber.svg", "study/report.html")


@_use_of("plot")
def _plot() -> None:
    _dmtsim("plot", "study", "--kind", "ber", "--format", "pdf", "--out", "plots")
    _require_documents("plots/ber.pdf")


@_use_of("tones")
def _tones() -> None:
    rows = list(csv.DictReader(_dmtsim("tones", "study", "--point", "0", "--out", "-").splitlines()))
    require({row["bits"] for row in rows} == {"2"}, "the tones do not carry the plugin's two bits")


def _waveform_files() -> list[Path]:
    """A name for each format that dmtsim writes. A .sigmf-data file is written with its .sigmf-meta."""
    from dmtsim.cli.waveform_files import WRITTEN_SUFFIXES

    return [Path(f"signal{suffix}") for suffix in WRITTEN_SUFFIXES if suffix != ".sigmf-data"]


@_use_of("transmit")
def _transmit() -> None:
    for file in _waveform_files():
        _dmtsim("transmit", "link.yaml", "sent.bin", "--propagate", "--out", file)
        require(file.stat().st_size, f"{file} is empty")


@_use_of("receive")
def _receive() -> None:
    for file in _waveform_files():
        _dmtsim("receive", "link.yaml", file, "--out", received := Path(f"{file}.bin"))
        require(received.read_bytes() == Path("sent.bin").read_bytes(), f"{file} gives other bytes")


@_use_of("probe")
def _probe() -> None:
    _dmtsim("probe", "link.yaml", "--propagate", "--out", "probe.wav")


@_use_of("train")
def _train() -> None:
    _dmtsim("train", "link.yaml", "probe.wav", "--out", "trained.yaml", "--report", "trained")
    _require_documents("trained/tones.png")
    _dmtsim("check", "trained.yaml")


@_use_of("data-set")
def _data_set() -> None:
    import numpy as np
    from scipy.io import loadmat

    for name, read in {"points.npz": np.load, "points.mat": loadmat}.items():
        _dmtsim("data-set", "link.yaml", "--symbols", "100", "--out", name)
        data = read(name)
        snr_db = -10 * math.log10(np.mean(np.abs(data["unit_equalized"] - data["unit_points"]) ** 2))
        require(abs(snr_db - 30) < 0.5, f"the points in {name} have an SNR of {snr_db} dB, and not 30 dB")


@_use_of("export-c")
def _export_c() -> None:
    _dmtsim("export-c", "--size", "64", "--name", "dmt", "--out", "c")
    _printed("cc", "-std=c99", "c/dmt.c", "c/dmt_test.c", "-o", "c/test")
    _printed("c/test")  # Its status says whether the C code matches the model, bit for bit.


@_use_of("paper")
def _paper() -> None:
    _dmtsim("paper", "--out", "paper")
    found = _read_json("paper/paper.json")
    require(found["table_1"] and found["table_2"]["rows"] and found["figure_12"], "a table is empty")
    _require_documents("paper/figure-12.png", "paper/accuracy-against-cost.svg")


@_use_of("notebooks")
def _notebooks() -> None:
    _dmtsim("notebooks", "tutorial")
    copies, originals = (
        {path.name: _read_json(path) for path in folder.glob("*.ipynb")}
        for folder in (Path("tutorial"), PROJECT / "notebooks")
    )
    require(copies == originals, "the copies differ from the project's notebooks")


@_use_of("firmware", EXTRA_USES)
def _firmware() -> None:
    """`paper` has run CMSIS-DSP and the emulator, which compares the C code's results with the model's."""
    skipped = _read_json("paper/paper.json")["trial"]["skipped"]
    if not shutil.which("arm-none-eabi-gcc"):
        print("Without arm-none-eabi-gcc, the emulator unicorn is only imported.")
        _installed("python", "-c", "import unicorn")
        skipped = [reason for reason in skipped if "arm-none-eabi-gcc" not in reason]
    require(not skipped, " ".join(skipped))


@_use_of("cluster", EXTRA_USES)
def _cluster() -> None:
    """The script starts a cluster, and gives its address to the command that follows."""
    script = """
import subprocess, sys
from distributed import LocalCluster
with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
    subprocess.run([*sys.argv[1:], "--scheduler", cluster.scheduler_address], check=True)
"""
    command = sys.executable, "-m", "dmtsim", *_RUN_STUDY, "--out", "cluster"
    printed = _installed("python", "-c", script, *command)
    found, local = _counts(json.loads(printed)), _counts(_read_json("study/results.json"))
    require(found == local, f"the cluster counts {found}, and this machine {local}")


@_use_of("touchstone", EXTRA_USES)
def _touchstone() -> None:
    """A matched attenuator must give the SNR that the same loss gives as a plain table."""
    frequencies_khz = range(0, 1200, 4)  # about one a tone, over the whole band of ADSL
    rows = "".join(f"{khz} 0 0 0.01 0 0.01 0 0 0\n" for khz in frequencies_khz)
    Path("loss.s2p").write_text(f"# kHz S RI R 100\n{rows}")
    rows = "".join(f"{khz},0.01,0\n" for khz in frequencies_khz)
    Path("loss.csv").write_text(f"frequency_khz,real,imag\n{rows}")
    Path("loss.yaml").write_text("training: ideal\nsweep: {channel.file: [loss.s2p, loss.csv]}")
    printed = _dmtsim("run", "loss.yaml", "--set", "stop.symbols=100", "--json", "--out", "loss")
    found, expected = (point["tones"]["snr_db"] for point in json.loads(printed)["points"])
    require(found and math.dist(found, expected) < 0.01, "the two files give different SNRs")


@_use_of("notebook", EXTRA_USES)
def _notebook() -> None:
    """One cell shows the progress through IPython, makes a pandas table and opens the explorer's widgets."""
    source = """
import dmtsim
results = dmtsim.run({"sweep": {"noise.boost": [0, 1]}, "stop": {"symbols": 100}})
assert list(results.to_frame()["bits"]) == [point["bits"] for point in results.points]
dmtsim.explore()
"""
    from nbformat import v4

    Path("cell.ipynb").write_text(v4.writes(v4.new_notebook(cells=[v4.new_code_cell(source)])))
    _installed("jupyter-execute", "--inplace", "cell.ipynb")
    require("jupyter.widget-view" in Path("cell.ipynb").read_text("utf-8"), "the explorer is not shown")
    _installed("jupyter-lab", "--version")


def require_a_use_of_everything() -> None:
    """The commands come from the app and the extras from pyproject.toml, so that no new one is forgotten."""
    import typer

    from dmtsim.cli import app

    group: Any = typer.main.get_command(app)
    unused = [
        *(set(group.commands) - set(COMMAND_USES)),
        *(set(user_extras(read_project())) - set(EXTRA_USES)),
    ]
    require(not unused, f"{Path(__file__).name} has no use of: {', '.join(sorted(unused))}")


def _write_inputs() -> None:
    Path("mine.py").write_text(_PLUGIN)
    Path("study.yaml").write_text(_STUDY)
    Path("link.yaml").write_text(
        "channel: flat\nequalizer: none\ntraining: ideal\nloading: {bits: 4}\nnoise: {snr: 30 dB}"
    )
    Path("sent.bin").write_bytes(random.Random(1).randbytes(5000))


def main() -> None:
    require_installed(bounds := lower_bounds(read_project()))
    print("Installed:", ", ".join(f"{name} {version}" for name, version in bounds.items()))
    require_a_use_of_everything()
    failed = []
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        _write_inputs()
        for name, use in [*COMMAND_USES.items(), *EXTRA_USES.items()]:
            start = time.monotonic()
            try:
                use()
            except Exception as error:
                failed.append(name)
                print(error if isinstance(error, CheckFailed) else traceback.format_exc())
            print(
                f"{name}: {'FAILED' if name in failed else 'ok'}, {time.monotonic() - start:.0f} s",
                flush=True,
            )
    require(not failed, f"these fail at the lowest versions: {', '.join(failed)}")


if __name__ == "__main__":
    try:
        main()
    except CheckFailed as failure:
        sys.exit(f"Error: {failure}")
