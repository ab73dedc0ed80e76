"""From a file, a name or a dict to a Scenario whose every point has been checked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmtsim.errors import InputError
from dmtsim.link.link import Link
from dmtsim.plugins.identity import Examiner
from dmtsim.scenario.assignments import Assignment
from dmtsim.scenario.cases import Case, expand_case
from dmtsim.scenario.document import Document
from dmtsim.scenario.draws import read_draws, refuse_idle_count
from dmtsim.scenario.library import Library
from dmtsim.scenario.limits import MAX_LIST_ITEMS, MAX_POINTS
from dmtsim.scenario.points import Point, Scenario, Trainings
from dmtsim.scenario.problems import KeyPath, KeyProblem, dotted, shown
from dmtsim.scenario.schema.lookup import OUTER_KEYS
from dmtsim.scenario.schema.section import is_none
from dmtsim.scenario.schema.values import Text
from dmtsim.scenario.sources import Overrides, Source, open_source, read_overrides
from dmtsim.scenario.sweeps import Axis, read_axes

ScenarioSource = str | Path | Mapping[str, Any] | Scenario


def load_scenario(source: ScenarioSource, overrides: Overrides = ()) -> Scenario:
    """Read and check a scenario: a YAML file, a bundled name or a dict. InputError names the first mistake.

    `overrides`, as {"noise.boost": 3} or ["noise.boost=3 dB"], apply to every point, swept or not.

    >>> load_scenario({"sweep": {"noise.boost": {"from": "6 dB", "to": 8, "step": 1}}}).axes
    {'noise.boost': [6.0, 7.0, 8.0]}
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    opened: Source = source._source if isinstance(source, Scenario) else open_source(source)
    return load_source(replace(opened, overrides=opened.overrides + read_overrides(overrides)))


def load_source(source: Source) -> Scenario:
    try:
        return _load(source)
    except KeyProblem as problem:
        raise source.document.error(problem) from None


def build_link(source: ScenarioSource | None = None, overrides: Overrides = ()) -> Link:
    """Train and load the link of a scenario, by default CSA 6. Of a sweep, it is the first point's."""
    return next(load_scenario({} if source is None else source, overrides).points()).build_link()


def _load(source: Source) -> Scenario:
    document = source.document
    outer = {
        each.path[0]: each.value for each in source.overrides if each.path in [(key,) for key in OUTER_KEYS]
    }
    data = (document.data or {}) | outer
    name = _text(data.get("name", source.default_name), ("name",))
    description = (
        _text(data["description"], ("description",)) if data.get("description") else document.heading
    )
    cases = _cases(data, source)
    count = sum(case.point_count for case in cases)
    if count > MAX_POINTS:
        raise KeyProblem(
            ("draws" if cases[0].draws else "sweep",),
            f"has {count} points, over the limit of {MAX_POINTS}; split it into several runs",
        )

    library, trainings, examiner = Library(source.folder), Trainings(), Examiner()
    points, dumps = [], []
    for case in cases:
        members, resolved = expand_case(case, document, library)
        points += [Point(params, parts, trainings, examiner, find) for params, parts, find in members]
        dumps.append(resolved)
    trainings.users.update(point.parts.training_identity for point in points)
    main, *others = dumps
    resolved = {"name": name} | ({"description": description[:1000].strip()} if description else {}) | main
    if others:
        # A case inherits what it leaves out, so it must say where it has no coding.
        unless_given = dict.fromkeys(main.keys() & {"coding", "packets", "draws"})
        resolved["also"] = [
            {"name": case.name} | unless_given | each for case, each in zip(cases[1:], others, strict=True)
        ]
    return Scenario(name, description, main.get("sweep", {}), dict(library.digests), resolved, points, source)


def _cases(data: dict[str, Any], source: Source) -> list[Case]:
    document = source.document
    overrides = list(
        {each.path: each for each in source.overrides if each.path[0] not in OUTER_KEYS}.values()
    )
    keys = {key: value for key, value in data.items() if key not in OUTER_KEYS}
    axes = {axis.path: axis for axis in read_axes(data.get("sweep"), document, ("sweep",))}
    for each in source.overrides:
        if each.path[0] == "sweep" and len(each.path) > 1:
            axes |= {axis.path: axis for axis in _overridden_axes(each)}

    def case(name: str | None, place: KeyPath, own: dict[str, Any], own_axes: list[Axis]) -> Case:
        draws = read_draws(
            keys | own, overrides, document, (*place, "draws") if "draws" in own else ("draws",)
        )
        data = {key: value for key, value in (keys | own).items() if key != "draws"}
        data |= {"draws": {"count": draws.count}} if draws else {}
        others = [each for each in overrides if each.path[0] != "draws"]
        return Case(name, place, data, frozenset(own), _unfixed(own_axes, overrides), others, draws)

    cases = [case(None, (), {}, list(axes.values()))]

    also = data.get("also") or []
    also = [] if is_none(also) else also if isinstance(also, list) else [also]
    if len(also) > MAX_LIST_ITEMS:
        raise KeyProblem(("also",), f"has {len(also)} cases; the limit is {MAX_LIST_ITEMS}")
    for index, entry in enumerate(also):
        place = ("also", index)
        if not isinstance(entry, dict):
            raise KeyProblem(place, f"expected a name and the keys that differ, not {shown(entry)}")
        name = _text(entry.get("name", f"case {index + 1}"), (*place, "name"))
        if any(each.name == name for each in cases):
            raise KeyProblem((*place, "name"), "two cases have this name; change one")
        own = {key: value for key, value in entry.items() if key not in ("name", "sweep")}
        for key in own.keys() & {*OUTER_KEYS}:
            raise KeyProblem((*place, key), "belongs at the top of the scenario, not in a case")
        cases.append(case(name, place, own, read_axes(entry.get("sweep"), document, (*place, "sweep"))))
    refuse_idle_count(overrides, any(each.draws for each in cases))
    return cases


def _overridden_axes(override: Assignment) -> list[Axis]:
    try:
        return read_axes({dotted(override.path[1:]): override.value}, Document("--set", None), ("sweep",))
    except KeyProblem as problem:
        raise InputError(f"{override.origin}: {problem}") from None


def _unfixed(axes: list[Axis], overrides: Sequence[Assignment]) -> list[Axis]:
    return [axis for axis in axes if all(axis.path != each.path for each in overrides)]


def _text(value: Any, path: KeyPath) -> str:
    try:
        return Text().parse(value)
    except ValueError as error:
        raise KeyProblem(path, str(error)) from None
