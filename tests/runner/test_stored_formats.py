"""Files written by earlier releases. Never regenerate them: add a folder for each new format.

`format1_simulation2` is what `dmtsim run study.yaml` wrote with a SIMULATION_VERSION of 2, and
`format1_simulation4` what it wrote with one of 4.
"""

import json
import shutil
from pathlib import Path
from typing import Annotated

import pytest

import dmtsim
from dmtsim.report.page import report_html
from dmtsim.report.study import Study
from dmtsim.runner.statistics import point as point_module
from dmtsim.runner.statistics.point import best_start, versioned_identity
from dmtsim.runner.storage.checkpoints import Checkpoints
from dmtsim.runner.storage.record import csv_lines
from dmtsim.runner.strict_json import plain
from dmtsim.scenario import identity
from dmtsim.scenario.library import Library
from dmtsim.scenario.schema.modem import FrontendKeys
from dmtsim.scenario.schema.settings import Settings
from dmtsim.scenario.schema.values import Quantity
from dmtsim.version import SIMULATION_VERSION

FORMAT_1 = Path(__file__).parent / "format1"
SIMULATION_2 = Path(__file__).parent / "format1_simulation2"
SIMULATION_4 = Path(__file__).parent / "format1_simulation4"


def test_results_of_format_1_open_and_plot():
    results = dmtsim.load_results(FORMAT_1)
    alive, dead = results.points
    assert (alive["bits"], alive["bit_errors"], dead["stop_reason"]) == (365_760, 12, "no link")
    assert alive["tones"]["bits"].sum() * 4000 == alive["line_rate_bps"]
    assert results.to_frame()["noise.awgn"].tolist() == [-140, -20]
    assert results.plot_ber().axes[0].has_data()
    assert dmtsim.load_scenario(results.scenario).point_count == 2


def test_checkpoints_of_format_1_hold_those_results():
    checkpoints = Checkpoints(FORMAT_1 / "checkpoints")
    for point in dmtsim.load_results(FORMAT_1).points:
        saved = checkpoints.load(point["identity"])
        restored = best_start(saved, saved[0].limits).result(point["params"])
        for key in ("symbols", "bits", "bit_errors", "ber", "stop_reason", "equalizer", "tones"):
            assert restored[key] == point[key]


def stored_json(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


def assert_holds(found, stored, place="results"):
    """Every stored value is found again. A later release may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in found, f"{place}.{key}"
            assert_holds(found[key], value, f"{place}.{key}")
    else:
        assert found == stored, place


def test_coded_estimated_and_timeline_results_open_whole():
    results, stored = dmtsim.load_results(SIMULATION_2), stored_json(SIMULATION_2)
    opened = results.to_dict()
    assert_holds(opened["scenario"], stored["scenario"])
    for point, stored_point in zip(opened["points"], stored["points"], strict=True):
        assert_holds(point, stored_point)
    coded, estimated, timeline = results.points
    assert (coded["bit_errors"], coded["coding"]["codewords_lost"]) == (1106, 66)
    assert (estimated["estimator"], f"{estimated['ber']:.2e}") == ("importance", "1.28e-08")
    assert [event["type"] for event in timeline["timeline"]["events"]] == ["rate down", "bit swap"]
    assert results.to_frame()["bits"].tolist() == [171_496, 91_044_352, 1_620_296]


def test_coded_estimated_and_timeline_results_are_drawn_and_reported():
    results = dmtsim.load_results(SIMULATION_2)
    for plot in (results.plot_ber, results.plot_tones, results.plot_timeline, results.plot_timing):
        assert plot().axes[0].has_data()
    assert "1 errored second in 2 s" in report_html(Study.of([results]), [])


@pytest.mark.parametrize("number", range(3), ids=["coded", "estimated", "timeline"])
def test_coded_estimated_and_timeline_checkpoints_hold_those_results(number):
    stored = stored_json(SIMULATION_2)["points"][number]
    [saved] = Checkpoints(SIMULATION_2 / "checkpoints").load(stored["identity"])
    restored = plain(best_start([saved], saved.limits).result(stored["params"]))
    # These are worked out from the saved counts, by methods that a later release may improve.
    derived = {"ber", "ber_low", "ber_high", "margin_refuted", "notes"}
    assert_holds(restored, {key: value for key, value in stored.items() if key not in derived})
    assert restored["ber_low"] < stored["ber"] < restored["ber_high"]
    assert stored["ber_low"] < restored["ber"] < stored["ber_high"]


def identities(source):
    return [versioned_identity(point.identity) for point in dmtsim.load_scenario(source).points()]


def test_a_stored_scenario_still_leads_to_its_checkpoints(monkeypatch):
    """Identities hash the scenario's keys, so renaming a key would orphan every checkpoint that has it."""
    results = dmtsim.load_results(SIMULATION_4)
    monkeypatch.setattr(point_module, "SIMULATION_VERSION", results.versions["simulation"])
    stored = [point["identity"] for point in results.points]
    assert identities(results.scenario) == identities(SIMULATION_2 / "study.yaml") == stored
    checkpoints = Checkpoints(SIMULATION_4 / "checkpoints")
    assert [len(checkpoints.load(name)) for name in stored] == [1, 1, 1]


def test_a_new_key_with_a_default_changes_no_identity():
    class Later(FrontendKeys):
        new_key: Annotated[float, Quantity("dB", 0, 9)] = 3.0

    settings, library = Settings(frontend={"adc_bits": 12}), Library(Path())
    later = settings.model_copy(update={"frontend": Later(adc_bits=12)})
    given = settings.model_copy(update={"frontend": Later(adc_bits=12, new_key=4.0)})
    now, then, changed = (identity.identities(each, -140.0, library) for each in (settings, later, given))
    assert now == then
    assert changed.point != now.point and changed.training != now.training


def test_a_scenario_of_an_earlier_simulation_does_not_lead_to_its_checkpoints():
    results, checkpoints = dmtsim.load_results(FORMAT_1), Checkpoints(FORMAT_1 / "checkpoints")
    assert results.versions["simulation"] < SIMULATION_VERSION
    assert [checkpoints.load(name) for name in identities(results.scenario)] == [[], []]


@pytest.mark.parametrize("has_results", [True, False])
def test_computing_an_earlier_releases_checkpoints_again_is_said_once(tmp_path, capsys, has_results):
    shutil.copytree(FORMAT_1, tmp_path / "out")
    if not has_results:
        (tmp_path / "out/results.json").unlink()
    for is_first in (True, False):
        dmtsim.run(dmtsim.load_results(FORMAT_1).scenario, out=tmp_path / "out", progress=False)
        said = capsys.readouterr().err
        assert ("checkpoints" in said and "another release" in said) == is_first
        assert ("those results are from release 0.1.0" in said) == (is_first and has_results)
        assert "another scenario" not in said


def test_new_columns_of_points_csv_come_last():
    """released_columns.json has scenarios, each with the header that the last release wrote for it."""
    for case in json.loads((FORMAT_1.parent / "released_columns.json").read_text()):
        results, released = dmtsim.run(case["scenario"], progress=False), case["columns"].split(",")
        header = next(csv_lines(results.points)).strip().split(",")
        assert header[: len(released)] == released
        assert list(results.to_frame().columns) == header
