"""The points of one or more runs, each with the settings that set it apart."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.link.counting import BlockCounts
from dmtsim.link.link import Link
from dmtsim.report.labels import CASE, RUN, is_number, params_text
from dmtsim.runner.statistics.lines import every_line, own_line_number
from dmtsim.runner.statistics.point import Limits, PointState
from dmtsim.runner.storage.record import RunRecord

Value = float | str
Params = dict[str, Value]
LINE = "line"  # in the params of a binder's line, its number

# Beside other codes or methods, an option alone would not say whose it is.
_NAMED_BY_TYPE = ("coding.code", "detector", "binder.balancing", "binder.vectoring")


@dataclass(frozen=True, eq=False)
class Row:
    """A point of results.json. Its `params` hold only numbers and words, and the run if there are several."""

    params: Params
    point: Mapping[str, Any]

    @property
    def linked(self) -> bool:
        return self.point["stop_reason"] != "no link"

    @cached_property
    def lines(self) -> list["Row"]:
        """A row for each line of a binder. Any other point is its own only line."""
        if not self.point.get("lines"):
            return [self]
        return [Row(self.params | {LINE: own_line_number(each)}, each) for each in every_line(self.point)]


@dataclass(frozen=True, eq=False)
class Study:
    records: Sequence[RunRecord]
    names: Sequence[str]  # of the records, all different
    rows: Sequence[Row]
    links: dict[int, Link] = field(default_factory=dict)  # those at hand, by the id of their point
    lines_shown: str = ""  # for titles: which of its lines stands for a binder in `rows`

    @classmethod
    def of(cls, records: Sequence[RunRecord]) -> "Study":
        if not records or not all(isinstance(record, RunRecord) for record in records):
            raise InputError("only results can be plotted; to choose the axis, name it as in x='noise.boost'")
        names = _distinct_names(records)
        points = [point for record in records for point in record.points]
        runs = [name for name, record in zip(names, records, strict=True) for _ in record.points]
        simple = _simplified([point["params"] for point in points])
        rows = [
            Row({RUN: run} | params if len(records) > 1 else params, point)
            for run, params, point in zip(runs, simple, points, strict=True)
        ]
        return cls(records, names, rows, lines_shown="line 1" * any(each.get("lines") for each in points))

    @classmethod
    def of_link(cls, link: Link, name: str, counts: BlockCounts | None = None) -> "Study":
        """The link as a run of one point, in which only these `counts` were made."""
        point = PointState.fresh("", Limits(symbols=0), link).result({})
        if counts:
            point["symbols"] = counts.symbols
            point["tones"] = point["tones"].with_column("errors", counts.tone_errors.tolist())
        return replace(cls.of([RunRecord({"name": name}, {}, [point])]), links={id(point): link})

    @property
    def name(self) -> str:
        return ", ".join(dict.fromkeys(map(_name_of, self.records)))

    @property
    def partial(self) -> bool:
        return any(record.partial for record in self.records)

    @property
    def holds_rate(self) -> bool:
        """Whether every run loads for the largest margin at a given rate."""
        loadings = [record.scenario.get("loading") for record in self.records]
        return all(isinstance(each, dict) and each.get("mode") == "max-margin" for each in loadings)

    def record_of(self, row: Row) -> RunRecord:
        return self.records[self.names.index(str(row.params[RUN])) if RUN in row.params else 0]

    def mapping_of(self, row: Row) -> str | None:
        """The constellations' labels. Points of release 0.1 do not name them, but their scenario does."""
        scenario, params = self.record_of(row).scenario, row.point["params"]
        own = _own_case(scenario, params)
        named = (each.get("mapping") for each in (row.point, params, *own, scenario))
        return next((each for each in named if isinstance(each, str)), None)

    def setting_of(self, row: Row, section: str, key: str) -> str | None:
        """A name that the row ran with, as its profile's or its cable's, whether swept or not."""
        scenario, params = self.record_of(row).scenario, row.point["params"]
        own = _own_case(scenario, params)
        given = [params.get(f"{section}.{key}"), *(each.get(section) for each in (params, *own, scenario))]
        found = next((each for each in given if each is not None), None)
        found = found.get(key) if isinstance(found, dict) else found
        return found if isinstance(found, str) else None

    def whole(self) -> "Study":
        """For what shows all lines of a binder, and whose title must therefore name none."""
        return replace(self, lines_shown="")

    def title(self, subject: str) -> str:
        name = ", ".join(filter(None, [self.name, self.lines_shown]))
        return f"{name}: {subject}{' (partial run)' if self.partial else ''}"


def column(rows: Sequence[Row], name: str) -> FloatArray:
    """One figure of each row, NaN where it is unknown."""
    return np.array([row.point.get(name) for row in rows], dtype=float)


def _own_case(scenario: Mapping[str, Any], params: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The `also` case that has these params, or none."""
    also = scenario.get("also")
    cases = [each for each in also if isinstance(each, dict)] if isinstance(also, list) else []
    return [each for each in cases if each.get("name") == params.get(CASE)]


def _simplified(all_params: Sequence[Mapping[str, Any]]) -> list[Params]:
    keys = dict.fromkeys(key for params in all_params for key in params)
    plain = {key: _plain_values(key, [params[key] for params in all_params if key in params]) for key in keys}
    return [dict(plain[key][json.dumps(value)] for key, value in params.items()) for params in all_params]


def _plain_values(key: str, values: Sequence[Any]) -> dict[str, tuple[str, Value]]:
    """For each value's JSON, a key and a number or word. Mappings are told apart by what differs."""
    distinct = {json.dumps(value): value for value in values}
    nested = {text: value for text, value in distinct.items() if isinstance(value, dict | list) and value}
    plain = {text: (key, _word(value)) for text, value in distinct.items() if text not in nested}
    differences = _differences([dict(_leaves(key, value)) for value in nested.values()])
    one_leaf = not plain and all(differences) and len({leaf for each in differences for leaf in each}) == 1
    for (text, value), leaves in zip(nested.items(), differences, strict=True):
        if one_leaf:
            (plain[text],) = leaves.items()
        else:
            if key in _NAMED_BY_TYPE and isinstance(value, dict) and "type" in value:
                leaves = {f"{key}.type": _word(value["type"])} | leaves
            if key == "coding" and isinstance(value, dict) and value.get("retransmission"):
                leaves = {"coding.retransmission": "on"} | leaves  # its keys are named like the interleaver's
            plain[text] = key, params_text(leaves or dict(_leaves(key, value)))
    uses = Counter(plain.values())
    return {text: pair if uses[pair] == 1 else (key, text) for text, pair in plain.items()}


def _leaves(key: str, value: Any) -> Iterator[tuple[str, Value]]:
    if isinstance(value, list) and value and all(map(is_number, value)):
        yield key, f"[{', '.join(f'{number:g}' for number in value)}]"
    elif isinstance(value, dict | list) and value:
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(f"{key}.{name}" if key else str(name), item)
    else:
        yield key, _word(value)


def _word(value: Any) -> Value:
    if isinstance(value, bool):
        return "on" if value else "off"
    return value if is_number(value) or isinstance(value, str) else "none"


def _differences(mappings: Sequence[Params]) -> list[Params]:
    """Each mapping without the items that all share."""
    uses = Counter(item for mapping in mappings for item in mapping.items())
    return [{item[0]: item[1] for item in each.items() if uses[item] < len(mappings)} for each in mappings]


def _name_of(record: RunRecord) -> str:
    """The results of a single line of a binder say which line that is."""
    lines = [point for point in record.points if point.get("line")]
    if not lines or any(point.get("lines") for point in lines):
        return record.name
    return f"{record.name}, line {own_line_number(lines[0])}"


def _distinct_names(records: Sequence[RunRecord]) -> list[str]:
    """Runs of one name are told apart by the few settings in which they differ, or else by a number."""
    names = list(map(_name_of, records))
    for name in [name for name, count in Counter(names).items() if count > 1]:
        places = [place for place, record in enumerate(records) if _name_of(record) == name]
        differences = _differences([dict(_leaves("", records[place].scenario)) for place in places])
        texts = [params_text(each) for each in differences]
        telling = len(set(texts)) == len(texts) and max(map(len, differences)) <= 3
        for number, (place, text) in enumerate(zip(places, texts, strict=True), 1):
            names[place] = f"{name} ({text})" if telling and text else f"{name} #{number}"
    return names
