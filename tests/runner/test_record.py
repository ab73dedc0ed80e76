import csv
import json

import numpy as np
import pytest

from dmtsim.errors import InputError, RunError
from dmtsim.runner.storage.folder import default_folder, locked_folder
from dmtsim.runner.storage.record import RunRecord
from dmtsim.runner.strict_json import Tones


@pytest.fixture
def record(point, simulate):
    def record(*seeds, symbols=500):
        points = simulate(*(point(symbols=symbols, seed=seed) for seed in seeds))
        columns = {"bits": [2, 0, 0], "channel_db": [0, 0, 0], "noise_dbm_hz": [-140] * 3}
        facts = {"line_rate_bps": 8e3, "net_rate_bps": 8e3, "tone_spacing_hz": 4312.5}
        points = [each | facts | {"tones": Tones(dict(each["tones"]) | columns)} for each in points]
        return RunRecord({"name": "ligne à 3 km"}, {"dmtsim": "0"}, points)

    return record


def test_results_are_strict_json_and_read_back_equal(record, tmp_path):
    original = record(0, 1)
    original.save(tmp_path)
    stored = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    assert stored == original.to_dict()
    assert stored["points"][0]["tones"]["snr_db"] == [20.0, None, None]
    loaded = RunRecord.load(tmp_path)
    assert loaded == original
    np.testing.assert_array_equal(loaded.points[0]["tones"]["snr_db"], [20, np.nan, np.nan])


def test_the_table_keeps_text_as_text_and_numbers_as_numbers(record, tmp_path):
    results = record(0)
    formulas = {"a": "=1+1", "b": " @SUM(A1)", "c": "-2+3", "d": "\t+1"}
    results.points[0]["params"] = formulas | {"=e": -3.5, "f": 'x,"y"\nz', "g": {"file": "é.csv"}}
    results.save(tmp_path)
    with (tmp_path / "points.csv").open(encoding="utf-8", newline="") as stream:
        [row] = csv.DictReader(stream)
    assert [row[key] for key in formulas] == [f"'{text}" for text in formulas.values()]
    assert (row["'=e"], row["f"], row["g"]) == ("-3.5", 'x,"y"\nz', '{"file": "é.csv"}')
    assert (float(row["ber"]), row["margin_db"]) == (results.points[0]["ber"], "")
    assert results.to_frame().loc[0, ["a", "coding.codewords"]].tolist() == ["=1+1", 500]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-20], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: text.replace('"bits": 50000', '"bits": "many"'), "'bits'"),
        (lambda text: text.replace("20.0", '"<b>"'), "other than numbers"),
        (lambda text: '{"format": 2}', "later release"),
    ],
)
def test_a_damaged_results_file_is_refused_by_name(record, tmp_path, damage, message):
    record(0).save(tmp_path)
    path = tmp_path / "results.json"
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=f"results.json.*{message}"):
        RunRecord.load(tmp_path)


@pytest.mark.parametrize("name", ["..", "../up", "/etc/x", "C:\\x", "", ".", "a\0b", "長" * 500])
def test_no_name_leaves_the_results_folder(name, tmp_path):
    folder = tmp_path / default_folder(name)
    folder.mkdir(parents=True)
    assert folder.resolve().parent == tmp_path.resolve() / "results"


@pytest.mark.parametrize(
    ("name", "folder"),
    [("con", "con_"), ("NUL.yaml", "NUL_.yaml"), ("Com1", "Com1_"), ("lpt²", "lpt²_"), ("aux. ", "aux_")]
    + [(name, name) for name in ("console", "com10", "my.con")],
)
def test_no_folder_is_named_after_a_windows_device(name, folder):
    assert default_folder(name).name == folder


def test_a_run_that_began_under_such_a_name_goes_on_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results/aux/checkpoints").mkdir(parents=True)
    assert default_folder("aux").name == "aux"


def store(path, record, report=()):
    with locked_folder(path) as folder:
        folder.store(record, report)


def test_results_that_extend_the_earlier_ones_replace_them(record, tmp_path):
    for results in (record(0), record(0), record(1, 0), record(0, 1, symbols=900)):
        store(tmp_path, results)
    assert not (tmp_path / "earlier").exists()
    assert RunRecord.load(tmp_path) == results


def test_other_results_move_the_earlier_ones_aside(record, tmp_path, capsys):
    runs = [record(0), record(1), record(1, symbols=100)]
    store(tmp_path, runs[0])
    for name in ("ber.png", "mine.png"):
        (tmp_path / name).write_text(name)
    store(tmp_path, runs[1], [tmp_path / "ber.png"])
    store(tmp_path, runs[2])
    assert [RunRecord.load(tmp_path / place) for place in ("earlier/1", "earlier/2", ".")] == runs
    assert (tmp_path / "earlier/1/ber.png").exists()
    assert (tmp_path / "mine.png").exists()
    assert capsys.readouterr().err.count("moved to") == 2


@pytest.mark.parametrize("name", ["results.json", "points.csv"])
def test_another_programs_file_is_not_overwritten(record, tmp_path, name):
    (tmp_path / name).write_text("precious")
    store(tmp_path, record(0))
    assert (tmp_path / "earlier/1" / name).read_text() == "precious"


def test_a_folder_serves_one_run_at_a_time(record, tmp_path):
    with locked_folder(tmp_path), pytest.raises(RunError, match="in use by another run"):
        store(tmp_path, record(0))
    store(tmp_path, record(0))


@pytest.mark.parametrize("out", ["file", "file/below"])
def test_a_file_is_no_results_folder(record, tmp_path, out):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="a file is in the way"):
        store(tmp_path / out, record(0))
