import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import dmtsim
from dmtsim.bundled import SCENARIOS
from dmtsim.cli import main
from dmtsim.line import analyse_line, export_dump
from dmtsim.line.gap import attenuation_db

EXAMPLE = SCENARIOS / "data" / "synthetic-line.txt"
CROSSTALK = {"crosstalk": [{"type": "fext", "disturber": "adsl-down", "count": 10}]}


def link_of(*files):
    return dmtsim.build_link({"channel": {"modem": [str(file) for file in files]}}).summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "cable", "length_m", "noise"),
    [
        ("adsl-down", "26awg", 2743, {}),
        ("adsl2plus-down", "24awg", 2000, CROSSTALK),
        ("vdsl2-17a-down", "26awg", 600, {"awgn": -130}),
    ],
)
def test_an_exported_loop_reads_back_with_its_rate_and_length(tmp_path, profile, cable, length_m, noise):
    scenario = {"profile": profile, "channel": {"cable": cable, "length": length_m}, "noise": noise}
    original = dmtsim.build_link(scenario).summary()
    dump = tmp_path / "dump.txt"
    dump.write_text(export_dump(original))
    analysis = analyse_line(dump)
    assert analysis.length_m[cable] == pytest.approx(length_m, rel=0.05)
    assert analysis.downstream.predicted_attainable_bps == pytest.approx(original["net_rate_bps"], rel=0.02)
    assert link_of(dump)["net_rate_bps"] == pytest.approx(original["net_rate_bps"], rel=0.02)


def test_the_example_is_labelled_and_is_the_line_that_its_scenario_describes():
    original = dmtsim.build_link(EXAMPLE.with_suffix(".yaml")).summary()
    read_back = link_of(EXAMPLE)
    assert read_back["net_rate_bps"] == pytest.approx(original["net_rate_bps"], rel=0.02)
    assert "synthetic" in read_back["notes"][0]
    assert "Synthetic" in analyse_line(EXAMPLE).plot().get_suptitle()


def test_attenuation_averages_powers():
    assert attenuation_db(np.array([-10.0, -100.0, np.nan])) == pytest.approx(13.01)


def test_the_prediction_ignores_the_modems_own_figures(tmp_path):
    tables_only = tmp_path / "tables.txt"
    tables_only.write_text("Tone number" + EXAMPLE.read_text().partition("Tone number")[2])
    bare, whole = analyse_line(tables_only).downstream, analyse_line(EXAMPLE).downstream
    assert bare.modem.attainable_bps is None
    assert bare.predicted_attainable_bps == whole.predicted_attainable_bps > 0


def test_a_bridged_tap_is_pointed_out(tmp_path):
    segments = [{"length": 1500}, {"length": 100, "bridged_tap": True}]
    dump = tmp_path / "dump.txt"
    dump.write_text(export_dump(dmtsim.build_link({"channel": {"segments": segments}}).summary()))
    assert any("bridged tap" in note for note in analyse_line(dump).notes)
    assert not any("bridged tap" in note for note in analyse_line(EXAMPLE).notes)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["line", "--tables-only", *map(str, arguments)])
    return stopped.value.code, *capsys.readouterr()


@pytest.mark.slow
def test_the_command_writes_a_scenario_that_runs_and_keeps_an_edited_one(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dump = shutil.copy(EXAMPLE, "my {line}, no #1.txt")
    code, printed, _ = command(capsys, dump, "--json", "--margin", 9)
    first = json.loads(printed)
    scenario = tmp_path / first["scenario"]
    assert code == 0 and (tmp_path / first["plot"]).read_bytes().startswith(b"\x89PNG")
    rate_bps = dmtsim.build_link(scenario).summary()["net_rate_bps"]
    assert rate_bps == pytest.approx(first["downstream"]["predicted_attainable_bps"], rel=0.02)

    assert f"Scenario: {first['scenario']}" in command(capsys, dump, "--margin", 9)[1]
    edited = scenario.read_text().replace("# sweep: {noise", "sweep: {noise")
    scenario.write_text(edited)
    assert "my-line-2.yaml" in command(capsys, dump, "--margin", 9)[1]
    assert scenario.read_text() == edited
    assert dmtsim.load_scenario(scenario).point_count == 7


def test_the_command_reports_each_line_and_writes_the_chosen_ones_scenario(tmp_path, capsys):
    log = Path(__file__).parent / "cases" / "two-lines.txt"
    both = command(capsys, log, "--out", tmp_path)[1]
    assert "ADSL2+ line 1 (xdslctl1" in both and "ADSL2+ line 2 (xdslctl0" in both
    second = json.loads(command(capsys, log, "--out", tmp_path, "--line", 2, "--json")[1])
    assert second["downstream"]["predicted_attainable_bps"] == 26_198_000
    assert "line 2 of 2" in dmtsim.build_link(second["scenario"]).summary()["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.txt"], "no such file"),
        ([EXAMPLE, "--margin", "nan"], "the margin must"),
        ([EXAMPLE, "--line", "2"], "no line 2"),
        ([EXAMPLE, "--out", EXAMPLE], "name a folder"),
    ],
)
def test_a_mistake_exits_with_2(capsys, arguments, message):
    code, _, error = command(capsys, *arguments)
    assert code == 2 and message in error


def test_a_scenario_finds_its_measurements_beside_itself(tmp_path):
    (tmp_path / "gain.csv").write_text("f (kHz);loss (dB)\n10;20,5\n500;20,5\n1200;20,5\n")
    (tmp_path / "noise.csv").write_text("f (kHz);PSD (dBm/Hz)\n10;-100\n1200;-100\n")
    scenario = tmp_path / "lab.yaml"
    scenario.write_text("channel: {file: gain.csv}\nnoise: {file: noise.csv}\ntraining: ideal\n")
    assert dmtsim.build_link(scenario).summary()["tones"]["snr_db"] == pytest.approx(
        -40 - 20.5 + 100, abs=0.05
    )


@pytest.fixture
def comtrend(shared_data):
    return shared_data / "lines" / "vdsl2-17a-broadcom-comtrend"


def test_the_comtrend_line_gives_the_modems_figures(comtrend):
    report = analyse_line(comtrend.glob("*.txt")).downstream
    assert [band.attenuation_db for band in report.bands] == pytest.approx([18.4, 47.8, 80.1], abs=1.5)
    assert [band.modem_attenuation_db for band in report.bands] == [18.4, 47.8, 80.1]
    assert report.predicted_attainable_bps == pytest.approx(49_240_000, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("names", [("Hlog", "QLN", "pbParams"), ("Hlog", "QLN", "pbParams", "SNR", "Bits")])
def test_the_link_finds_the_comtrend_snr_even_without_seeing_it(comtrend, names):
    summary = link_of(*(comtrend / f"{name}.txt" for name in names))
    modem_db = np.loadtxt(comtrend / "SNR.txt", skiprows=8)[summary["tones"]["index"], 1]
    assert np.median(abs(summary["tones"]["snr_db"] - modem_db)[modem_db > 0]) < 3
    assert any(note.startswith("The noise is QLN") for note in summary["notes"])


def test_the_fritzbox_rate_is_for_its_own_margin(shared_data):
    spectrum = shared_data / "lines" / "vdsl2-17a-fritzbox-vectored" / "1533101266.json"
    assert any("--margin 10" in note for note in analyse_line(spectrum).notes)
    assert analyse_line(spectrum, 10).downstream.predicted_attainable_bps == pytest.approx(
        22_276_000, rel=0.1
    )
