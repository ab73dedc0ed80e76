"""A binder's lines each get their own tally. A stand-in binder must count as its lines do alone."""

import csv
import json
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from dmtsim.errors import InputError
from dmtsim.link.record import Record
from dmtsim.runner.storage.record import RunRecord, tone_csv_lines
from dmtsim.scenario.schema.settings import ExpectKeys

COUNTS = ("symbols", "bits", "bit_errors", "errors", "ber", "ber_low", "ber_high", "coding")
DEAD = {"no_link_reason": "too long"}


@dataclass(frozen=True)
class FakeLine:
    """The stand-in link, with all that a results file needs. In order, its state picks a block's noise."""

    link: object
    number: int
    in_order: bool

    def __getattr__(self, name):
        return getattr(self.link, name)

    def summary(self):
        levels = dict.fromkeys(("snr_db", "channel_db", "noise_dbm_hz"), np.array([1 / 3, -np.inf, 2.0]))
        rates = dict.fromkeys(("net_rate_bps", "line_rate_bps"), 1e6 * self.number)
        own = {"line": {"number": self.number}, "margin_db": 6.0, "boost_db": 0.0, "tone_spacing_hz": 1e3}
        tones = {"index": np.arange(3), "bits": np.full(3, 2), **levels}
        return self.link.summary() | rates | own | {"target_ber": 1e-3, "tones": tones}

    def run_block(self, index, symbols, state):
        if not self.in_order:
            return self.link.run_block(index, symbols)
        place = state["place"] if state else 0
        counts = self.link.run_block(place, symbols)
        counts.record = Record(state={"place": place + self.number})
        return counts

    def cause_of_errors(self, wrong_blocks):
        return f"{self.number}/{wrong_blocks[0].bit_errors}"


class FakeBinder:
    def __init__(self, lines):
        self.lines = tuple(lines)
        self.leader = next((line for line in lines if not line.no_link_reason), lines[0])

    def __getattr__(self, name):
        return getattr(self.leader, name)

    def summary(self):
        facts = {"line_count": len(self.lines), "path": "tones", "total_net_rate_bps": 3e6}
        return self.leader.summary() | {"binder": facts, "notes": ["Of the whole."]}

    def run_block(self, index, symbols, state):
        counts = tuple(
            None if line.no_link_reason else line.run_block(index, symbols, own)
            for line, own in zip(self.lines, state or [None] * len(self.lines), strict=True)
        )
        return SimpleNamespace(**vars(next(filter(None, counts))), lines=counts)


@pytest.fixture
def binder(point):
    def binder(*lines, in_order=False, ber=None, **stop):
        made = point(**stop)
        links = [replace(made.link, seed=seed, **each) for seed, each in enumerate(lines)]
        made.link = FakeBinder([FakeLine(link, place + 1, in_order) for place, link in enumerate(links)])
        made.expected, made.deciding_ber = ber and ExpectKeys(ber=ber), ber
        return made

    return binder


def counts_of(result):
    return [result[name] for name in COUNTS], result["tones"]["errors"].tolist()


def all_counts(result):
    return [counts_of(line) for line in result["lines"] if line["bits"]]


@pytest.mark.parametrize("workers", [1, 3])
def test_each_line_counts_as_it_does_alone_and_the_first_sets_the_end(point, binder, simulate, workers):
    chances = 0.01, 0.002, 0.03
    lines = ({"probability": each, "delay_s": 1e-5} for each in chances)
    [result], [first] = simulate(binder(*lines, errors=60), workers=workers), simulate(point(errors=60))
    assert counts_of(result) == counts_of(first)
    alone = [point(symbols=first["symbols"], probability=each, seed=at) for at, each in enumerate(chances)]
    assert all_counts(result) == list(map(counts_of, simulate(*alone)))
    assert result["binder"]["line_count"] == 3 and result["notes"] == ["Of the whole."]
    assert result["lines"][1]["tones"]["snr_db"][0] == 0.33


def test_a_first_line_without_a_link_gives_the_point_its_figures_and_the_second_leads(binder, simulate):
    [result] = simulate(binder(DEAD, {}, {"probability": 0.001}, errors=30))
    assert (result["stop_reason"], result["bits"], result["no_link_reason"]) == ("no link", 0, "too long")
    assert [line["stop_reason"] for line in result["lines"]] == ["no link", "errors", "errors"]
    assert result["lines"][1]["errors"] >= 30 > result["lines"][2]["errors"]


@pytest.mark.parametrize("in_order", [False, True])
def test_a_longer_run_continues_every_line_from_the_checkpoint(binder, simulate, tmp_path, in_order):
    def made(symbols):
        return binder({}, DEAD, {"probability": 0.02}, in_order=in_order, symbols=symbols)

    simulate(made(1010), folder=tmp_path)
    longer = made(3000)
    [resumed], [straight] = simulate(longer, folder=tmp_path, workers=2), simulate(made(3000))
    assert all_counts(resumed) == all_counts(straight)
    # The stand-in lines share one list of the blocks that they ran.
    assert len(longer.link.blocks_run) == 2 * 40
    again = made(3000)
    assert all_counts(simulate(again, folder=tmp_path)[0]) == all_counts(straight) and not again.set_ups
    [rates] = simulate(made(0), folder=tmp_path)
    assert [line["stop_reason"] for line in rates["lines"]] == ["rates only", "no link", "rates only"]


def test_each_line_gets_its_own_state_back(binder, simulate):
    made = binder({}, DEAD, {}, in_order=True, symbols=200)
    simulate(made)
    assert made.link.blocks_run == [0, 0, 1, 3, 2, 6, 3, 9]


@pytest.mark.parametrize(
    ("second", "verdicts"),
    [({"probability": 0.003}, ["pass", "pass"]), ({"probability": 0.007}, ["pass", "fail"])],
)
def test_a_verdict_waits_for_the_worst_line(binder, simulate, second, verdicts):
    clean = {"probability": 0.0}
    [quick], [result] = (simulate(binder(clean, each, ber=1e-4, precision=0.1)) for each in (clean, second))
    assert [line["verdict"] for line in result["lines"]] == verdicts
    assert (result["verdict"], result["stop_reason"]) == (verdicts[1], "verdict")
    assert result["symbols"] > quick["symbols"]


def test_a_precise_first_line_does_not_end_the_test_of_another(binder, simulate):
    made = binder({"probability": 0.2}, {"probability": 0.0}, ber=1e-2, precision=0.5)
    # Where a failure would be this large, a line without errors takes long to pass.
    vars(made.link.lines[1].link)["bursts"] = replace(made.link.bursts, bits=1e3)
    assert simulate(made)[0]["verdict"] == "pass"


def test_a_line_without_a_link_fails_the_binder(binder, simulate):
    [result] = simulate(binder({"probability": 0.0}, DEAD, ber=1e-4, precision=0.1))
    assert [each["verdict"] for each in (result, *result["lines"])] == ["fail", "pass", "fail"]


def test_a_refuted_margin_of_any_line_is_noted_and_explained(binder, simulate, tmp_path):
    for _ in ("computed", "loaded"):
        [result] = simulate(binder({"probability": 0.0}, {"probability": 0.5}, symbols=500), folder=tmp_path)
        assert [each["margin_refuted"] for each in (result, *result["lines"])] == [False, False, True]
        assert result["notes"][-1] == "The counted errors contradict the margin of line 2."
        assert result["lines"][1]["likely_cause"].startswith("2/")


def test_a_point_without_a_binder_stores_nothing_of_lines(point, simulate, tmp_path):
    [result] = simulate(point(symbols=100), folder=tmp_path)
    assert "lines" not in result and "line" not in next(tmp_path.iterdir()).read_text()


@pytest.fixture
def saved(binder, simulate, tmp_path):
    points = simulate(binder({}, DEAD, {"probability": 0.02}, symbols=500))
    RunRecord({}, {}, points).save(tmp_path)
    return tmp_path


def test_the_files_hold_every_line(saved):
    record = RunRecord.load(saved)
    lines = record.points[0]["lines"]
    rows = list(csv.DictReader((saved / "lines.csv").read_text().splitlines()))
    assert [(row["point"], row["line"], int(row["bit_errors"])) for row in rows] == [
        ("0", str(number), line["bit_errors"]) for number, line in enumerate(lines, 1)
    ]
    assert list(record.to_frame(lines=True).columns) == list(rows[0])
    tones = list(csv.DictReader(tone_csv_lines({0: record.points[0]})))
    assert [row["line"] for row in tones] == list("111222333")
    assert [int(row["errors"]) for row in tones[6:]] == lines[2]["tones"]["errors"].tolist()
    replace(record, points=lines[:1]).save(saved)
    assert not (saved / "lines.csv").exists()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda point: point["lines"][2].update(ber=2), "'ber' of line 3 of point 1"),
        (lambda point: point["lines"][1].pop("line"), "'line' of line 2 of point 1: missing"),
        (lambda point: point["lines"].pop(), "2 entries for 3 lines"),
        (lambda point: point["lines"].reverse(), "not numbered from 1"),
        (lambda point: point.pop("binder"), "'binder' is unknown"),
        (lambda point: point["binder"].update(total_net_rate_bps="x"), "'binder.total_net_rate_bps'"),
    ],
)
def test_damaged_lines_are_refused(saved, damage, message):
    content = json.loads((saved / "results.json").read_text())
    damage(content["points"][0])
    (saved / "results.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        RunRecord.load(saved)
