"""From an empty folder to a figure, by commands alone."""

import json
import re
from pathlib import Path

import pytest

from dmtsim import load_scenario
from dmtsim.bundled import NOTEBOOKS, SCENARIOS, bundled_files
from dmtsim.cli import main


@pytest.fixture
def dmtsim(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        return ending.value.code, "".join(capsys.readouterr())

    return command


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_files(SCENARIOS))
def test_a_copy_is_the_same_study_under_its_own_name(name, dmtsim):
    assert dmtsim(f"new deep/mine.yaml --from {name}")[0] == 0
    assert load_scenario("deep/mine.yaml").resolved() == load_scenario(name).resolved() | {"name": "mine"}
    schema = re.match(r"# yaml-language-server: \$schema=(.*)", Path("deep/mine.yaml").read_text())[1]
    assert "noise" in json.loads(Path("deep", schema).read_text())["properties"]


def test_no_file_is_replaced(dmtsim):
    first = sorted(NOTEBOOKS.glob("*.ipynb"))[0].name
    Path("data").mkdir()
    mine = [Path(name) for name in ("my.yaml", "data/synthetic-line.txt", first)]
    for path in mine:
        path.write_text("mine")
    assert dmtsim("new my") == (2, "Error: my.yaml exists already; name another file\n")
    assert "is in the way" in dmtsim("new other.yaml --from own-line")[1]
    assert "did you mean 'prefix'" in dmtsim("new other.yaml --from prefx")[1]
    assert not Path("other.yaml").exists()
    assert f"Kept your {first}" in dmtsim("notebooks .")[1]
    assert [path.read_text() for path in mine] == ["mine"] * 3


@pytest.mark.slow
def test_figures_for_print_are_written_and_never_lost(dmtsim):
    Path("my.yaml").write_text(
        "{channel: flat, training: ideal, loading: {bits: 2}, stop: {symbols: 20}, "
        "sweep: {noise.ebn0: [2, 4]}}"
    )
    status, table = dmtsim("run my.yaml --out r --format pdf --size column")
    assert status == 0
    assert re.search(r"noise.ebn0 \(dB\) +net rate \(Mbit/s\) +margin \(dB\)", table)
    assert re.search(rb"/MediaBox \[ 0 0 252 187.2", Path("r/ber.pdf").read_bytes())
    assert dmtsim("plot r --kind spectrum --point noise.ebn0=4dB")[1].split() == [
        str(Path("r/spectrum.png")),
        str(Path("r/spectrum.svg")),
    ]
    assert len(dmtsim("tones r --point 1 --out -")[1].splitlines()) == 1 + 222
    assert dmtsim("tones r")[0] == dmtsim("plot r")[0] == 0
    asked_for = {"ber.pdf", "spectrum.png", "tones.csv"}
    assert asked_for < {path.name for path in Path("r").iterdir()}
    dmtsim("run my.yaml --out r --set stop.symbols=40")
    assert asked_for < {path.name for path in Path("r/earlier/1").iterdir()}
    for options, message in {
        "--format gif": "use pdf",
        "--size 300x200": "2 to 20 inches",
        "--kind spectrm": "did you mean 'spectrum'",
        "--kind tones --x ebn0_db": "--x goes with",
        "--point x": "KEY=VALUE",
    }.items():
        status, said = dmtsim(f"plot r {options}")
        assert (status, message in said) == (2, True)
