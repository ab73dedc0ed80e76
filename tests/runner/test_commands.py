import json
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from dmtsim.bundled import SCENARIOS
from dmtsim.cli import main
from dmtsim.version import __version__


@pytest.fixture
def dmtsim(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(arguments))
        return ending.value.code, *capsys.readouterr()

    return command


def test_run_prints_a_table_and_writes_the_folder(dmtsim):
    Path("study.yaml").write_text(
        'name: "../[/bold] x"\nchannel: flat\nstop: {symbols: 100}\nsweep: {noise.snr: [30, -30]}'
    )
    status, table, progress = dmtsim("run", "study.yaml")
    [folder] = Path("results").iterdir()
    alive, dead = json.loads((folder / "results.json").read_text())["points"]
    assert status == 0
    assert f"{alive['net_rate_bps'] / 1e6:.3f}" in table
    assert f"No link (noise.snr=-30): {dead['no_link_reason']}" in table
    assert "2/2 points" in progress
    assert {"points.csv", "report.html"} < {path.name for path in folder.iterdir()}
    assert dmtsim("check", "study.yaml")[:2] == (0, "../[/bold] x: OK, 2 points\n  sweeps noise.snr (2)\n")


def test_json_is_all_that_is_printed_and_plot_draws_again(dmtsim):
    Path("study.yaml").write_text("channel: flat")
    status, printed, _ = dmtsim("run", "study.yaml", "--json", "--out", "here", "--set", "stop.symbols=7")
    assert status == 0
    assert printed == Path("here/results.json").read_text()
    assert json.loads(printed)["points"][0]["symbols"] == 7
    Path("here/report.html").unlink()
    assert dmtsim("plot", "here")[0] == 0
    assert Path("here/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "[/missing].yaml"], "[/missing].yaml"),
        (["run", "quickstart", "--set", "noise.bost=3"], "noise.bost"),
        (["run", "quickstart", "--workers", "0"], "workers"),
        (["run", "quickstart", "--scheduler", "tcp://127.0.0.1:port"], "no scheduler address"),
        (["plot", "\x1b[2J"], "\\x1b[2J: no such file"),
    ],
)
def test_a_mistake_exits_with_2_and_writes_nothing(dmtsim, arguments, cause):
    status, printed, message = dmtsim(*arguments)
    assert (status, printed) == (2, "")
    assert cause in message
    assert list(Path().iterdir()) == []


def test_the_commands_that_describe(dmtsim):
    assert {"quickstart", "adsl-down", "csa6"} < set(dmtsim("list")[1].split())
    assert "sweep" in json.loads(dmtsim("schema")[1])["properties"]
    assert dmtsim("--version")[:2] == (0, f"dmtsim {__version__}\n")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dmtsim", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert "export-c" in finished.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "scipy", "matplotlib", "pydantic"}


@pytest.mark.parametrize("text", ["", "\n# channel: csa4\n", "---\n"])
def test_an_empty_scenario_gets_a_note(dmtsim, text):
    Path("study.yaml").write_text(text)
    assert "Note: The scenario file is empty" in dmtsim("check", "study.yaml")[1]


def test_results_hold_that_note_and_the_versions(dmtsim):
    Path("study.yaml").touch()
    stored = json.loads(dmtsim("run", "study.yaml", "--set", "stop.symbols=1", "--json")[1])
    assert "is empty" in stored["points"][0]["notes"][0]
    assert stored["versions"]["commpy"] == version("scikit-commpy")
    checked = dmtsim("check", "quickstart")[1]
    assert "OK" in checked
    assert "Note" not in checked


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "written"),
    [
        (
            ["line", str(SCENARIOS / "data/synthetic-line.txt"), "--tables-only"],
            0,
            "results/line/my-line.yaml",
        ),
        (["run", "study.yaml"], 0, "results/study/report.html"),
        (["export-c", "--size", "8"], 0, "results/c/dmt_mdct_8.c"),
        (["--help"], 0, "study.yaml"),
        (["plot", "nowhere"], 2, "study.yaml"),
    ],
)
def test_a_closed_pipe_changes_neither_files_nor_status(tmp_path, arguments, status, written):
    (tmp_path / "study.yaml").write_text("{channel: flat, stop: {symbols: 5}}")
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "dmtsim", *arguments]
    finished = subprocess.run(command, cwd=tmp_path, stdout=writing, stderr=writing)
    os.close(writing)
    assert finished.returncode == status
    assert (tmp_path / written).is_file()
    assert (tmp_path / "results").exists() == written.startswith("results/")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("redirection", "status", "message"),
    [(">&-", 0, ""), (">/dev/full", 1, "Error: cannot write to standard output: No space left on device\n")],
)
def test_no_output_is_no_error_but_lost_output_is(redirection, status, message):
    command = ["sh", "-c", f'"$0" -m dmtsim --version {redirection}', sys.executable]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (status, message)
