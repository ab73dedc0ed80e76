"""One set of keys with its sweep and its draws, expanded into checked points."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dmtsim.errors import InputError
from dmtsim.scenario.assignments import Assignment
from dmtsim.scenario.document import Document
from dmtsim.scenario.draws import DRAW, Draws
from dmtsim.scenario.find import Find, find_of
from dmtsim.scenario.library import Library
from dmtsim.scenario.parts import Parts, resolve_parts
from dmtsim.scenario.preset_files import SECTIONS
from dmtsim.scenario.presets import Layered, layered
from dmtsim.scenario.problems import KeyPath, KeyProblem, dotted, shown
from dmtsim.scenario.schema.lookup import validate
from dmtsim.scenario.schema.section import dump, is_none
from dmtsim.scenario.schema.settings import Settings
from dmtsim.scenario.sweeps import Axis

Member = tuple[dict[str, Any], Parts, Find | None]


@dataclass(frozen=True)
class Case:
    """The scenario's main body, or an entry of `also`, which stands at `place` and sets `own_keys`."""

    name: str | None
    place: KeyPath
    data: dict[str, Any]
    own_keys: frozenset[str]
    axes: list[Axis]
    overrides: list[Assignment]
    draws: Draws | None = None

    @property
    def point_count(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes) * (self.draws.count if self.draws else 1)


def expand_case(case: Case, document: Document, library: Library) -> tuple[list[Member], dict[str, Any]]:
    """Each point's params and parts, and the case with its defaults filled in."""
    draws, drawn_keys = case.draws, case.draws.keys if case.draws else ()
    for key in drawn_keys:
        if any(axis.path == key.path for axis in case.axes):
            raise InputError(f"{key.origin}: is also swept; keep the sweep or the draw")
    varied_keys = {axis.path[0] for axis in case.axes} | {key.path[0] for key in drawn_keys}
    swept_keys = set(varied_keys)
    if "preset" in {*case.data, *swept_keys, *(each.path[0] for each in case.overrides)}:
        swept_keys |= {*SECTIONS, "binder"}  # what a preset gives depends on other keys
    if "profile" in varied_keys and not case.data.get("channel"):
        swept_keys.add("channel")  # the default channel depends on the profile
    if swept_keys & {"timeline", "find", "estimator", "expect"}:
        swept_keys.add("stop")  # whose default depends on them
    members: list[Member] = []
    unswept: dict[str, Any] = {}
    common: Any = None
    # An axis' own values, by position, before any other axis reaches into them.
    values: list[dict[int, Any]] = [{} for _ in case.axes]
    # Line by line, so that an interrupted run has the same lines under every swept value.
    lines = range(draws.count if draws else 1)
    for line, *indices in itertools.product(lines, *(range(len(axis.values)) for axis in case.axes)):
        swept = [axis.values[index] for axis, index in zip(case.axes, indices, strict=True)]
        drawn = draws.line(line) if draws else []
        chosen = swept + drawn
        try:
            keys = layered(case.data, case.overrides + chosen, library)
            parts = _parts(keys, unswept, library)
            fixed = [each.path for each in chosen]
            find = find_of(parts, fixed, partial(_with_key, case, chosen, document, library))
        except KeyProblem as problem:
            raise _blame(problem, case, chosen, document) from None
        # Sections that the sweep leaves alone are checked once, and shared.
        unswept = {key: value for key, value in parts.settings if key not in swept_keys}
        params: dict[str, Any] = {} if case.name is None else {"case": case.name}
        for known, index, assignment in zip(values, indices, swept, strict=True):
            if index not in known:
                known[index] = _as_read(assignment, parts.settings)
            params[dotted(assignment.path)] = known[index]
        if draws:
            params |= {DRAW: line} | {dotted(each.path): _as_read(each, parts.settings) for each in drawn}
        resolved = parts.resolved({key: common[key] for key in unswept if key in common} if members else {})
        # Beside other presets, `textbook` is written as they are, or the points would share no such section.
        if keys.merged is not keys.own or "preset" in varied_keys:
            resolved = _without_preset(resolved, keys, parts.settings)
        common = _shared(common, resolved) if members else resolved
        members.append((params, parts, find))
    if common.get("channel") == {}:
        # Read again, an empty channel would be the default loop, and would bring that loop's cable along.
        common["channel"] = dump(members[0][1].settings.channel)
    if draws:
        common |= {"seed": draws.seed, "draws": draws.dump()}
    if case.axes:
        common["sweep"] = {
            dotted(axis.path): list(known.values()) for axis, known in zip(case.axes, values, strict=True)
        }
    return members, common


def _parts(keys: Layered, checked: dict[str, Any], library: Library) -> Parts:
    return replace(resolve_parts(validate(Settings, keys.merged | checked), library), preset_notes=keys.notes)


def _with_key(
    case: Case, chosen: list[Assignment], document: Document, library: Library, extra: Assignment
) -> Parts:
    try:
        return _parts(layered(case.data, [*case.overrides, *chosen, extra], library), {}, library)
    except KeyProblem as problem:
        raise _blame(problem, case, [*chosen, extra], document) from None


def _without_preset(resolved: dict[str, Any], keys: Layered, settings: Settings) -> dict[str, Any]:
    """Written out, a preset's keys and the defaults beside them would count as the scenario's own."""
    own: dict[str, Any] = {key: {} for key in (*SECTIONS, *["binder"] * bool(settings.binder))}
    for key in own.keys() & keys.own.keys():
        section, typed = getattr(settings, key), keys.own[key]
        own[key] = "none" if is_none(typed) else _typed_part(section, type(section).expand(typed))
    return resolved | own


def _as_read(assignment: Assignment, settings: Settings) -> Any:
    """A swept value as it was understood: 6.0 for "6 dB", with only the keys that were typed."""
    value: Any = settings
    for step in assignment.path:
        value = value[step] if isinstance(step, int) or isinstance(value, dict) else getattr(value, step)
    return _typed_part(value, assignment.value)


def _typed_part(value: Any, typed: Any) -> Any:
    if isinstance(typed, dict) and hasattr(value, "dump"):
        return {key: _typed_part(getattr(value, key), item) for key, item in typed.items()}
    if isinstance(typed, list) and isinstance(value, list) and len(typed) == len(value):
        return [_typed_part(*pair) for pair in zip(value, typed, strict=True)]
    short_key = getattr(value, "short_key", None)
    if short_key and typed != "" and dump(value) != "ideal":
        return getattr(value, short_key)
    return dump(value, typed_only=True)


def _shared(first: Any, second: Any) -> Any:
    """What two points' keys have in common. A list stays as in the first, for the sweep to reach into."""
    if not isinstance(first, dict):
        return first
    return {
        key: _shared(value, second[key])
        for key, value in first.items()
        if key in second
        and (value == second[key] or (isinstance(value, dict | list) and type(value) is type(second[key])))
    }


def _blame(problem: KeyProblem, case: Case, chosen: list[Assignment], document: Document) -> InputError:
    """Point at where the bad value was written: an override, a swept value, or the file's body."""
    path = problem.path
    for each in sorted(case.overrides + chosen, key=lambda each: -len(each.path)):
        if path[: len(each.path)] == each.path:
            inner = (
                f"{dotted(path)}: "
                if len(path) > len(each.path) and isinstance(each.value, dict | list)
                else ""
            )
            return InputError(f"{each.origin}: {inner}{problem}")
    where = document.where((*case.place, *path) if path and path[0] in case.own_keys else path)
    related = [
        each for each in case.overrides + chosen if path and each.path[0] in (path[0], "profile", "mapping")
    ]
    context = ", ".join(f"{dotted(each.path)} = {shown(each.value)}" for each in related)
    return InputError(f"{where}: {problem}" + (f" (with {context})" if context else ""))
