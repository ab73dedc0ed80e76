import json
import shutil

import pytest

from dmtsim.cli.paper import paper
from dmtsim.errors import RunError
from dmtsim.paper import accuracy, cmsis
from dmtsim.paper.c_timing import find_compiler, time_size
from dmtsim.paper.cortex_m4 import Cost
from dmtsim.paper.figure import draw_trial
from dmtsim.paper.reproduction import Timing
from dmtsim.paper.tables import timing_table, trial_table
from dmtsim.paper.trial import Contender, Trial


@pytest.mark.slow
def test_without_a_compiler_all_else_is_still_measured(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(accuracy, "WORDLENGTHS", (16, 20))
    monkeypatch.setattr(cmsis, "is_installed", lambda: False)
    paper(out=tmp_path)
    printed = capsys.readouterr().out
    assert "Not measured: there is no C compiler" in printed
    assert "Cortex-M4 was not measured: there is no arm-none-eabi-gcc" in printed
    assert "CMSIS-DSP was not measured" in printed
    assert "multiplications and additions" in (tmp_path / "accuracy-against-cost.svg").read_text()
    assert "24 equal, 0 below, 0 above" in printed
    assert "12 equal, 12 below, 0 above" in printed
    assert (tmp_path / "figure-12.png").read_bytes().startswith(b"\x89PNG")
    assert "</svg>" in (tmp_path / "figure-12.svg").read_text()

    stored = json.loads((tmp_path / "paper.json").read_text())
    assert (stored["format"], len(stored["table_1"]), stored["table_2"]["rows"]) == (1, 12, [])
    assert [row["cortex_m4"] for row in stored["trial"]["contenders"]] == [None] * 11
    row = next(r for r in stored["figure_12"] if (r["algorithm"], r["wordlength"]) == ("mdct", 16))
    # w(n) is largest beside N/2, so that is where rounding errors must show most.
    assert 1 + row["tone_snr_db"].index(min(row["tone_snr_db"])) in (127, 129)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_timing_program_reports_both_algorithms_in_both_directions():
    rows = time_size(["cc"], 128, "-O0")
    assert [row.direction for row in rows] == ["ifft", "fft"]
    assert all(0 < row.seconds[name] < 1 for row in rows for name in ("mdct", "cooley-tukey"))
    assert timing_table(Timing("cc", rows)).rows[0][-2:] == ["0.72", "11869 / 16485"]


@pytest.mark.parametrize(
    ("command", "message"), [("no-such-cc -O1", "which CC names"), ("'cc", "cannot read")]
)
def test_a_wrong_cc_is_named(monkeypatch, command, message):
    monkeypatch.setenv("CC", command)
    with pytest.raises(RunError, match=message):
        find_compiler()


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_failing_compiler_is_quoted():
    with pytest.raises(RunError, match=r"cc failed.*no-such-option"):
        time_size(["cc", "--no-such-option"], 128, "-O0")


def test_costs_stand_in_the_table_and_on_the_pictures_axis():
    measured = accuracy.measure_accuracy("mdct", 16, symbols=8)
    ours = Contender("mdct", "stage", measured, measured, 17000, Cost(100_000, 200_000, 9000, 4000))
    trial = Trial([ours, Contender(cmsis.NAME, "halving", measured, measured)], 15.0, "gcc", [])
    assert trial_table(trial).rows[0][-3:] == ["100000 / 200000", "9000", "4000"]
    points = [line.get_xydata().tolist() for line in draw_trial(trial).axes[0].lines]
    assert [[300, measured.both_snr_db]] in points
