"""What a run's presets filled in, and whether to suggest a preset to a run that had none.

A stored scenario holds only the user's own keys in the sections that a preset fills, so that it loads again
to the same points. The preset's keys are therefore worked out here, from the preset's file. No link is built,
and no plugin is imported.
"""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from dmtsim.bundled import SCENARIOS
from dmtsim.report.labels import CASE, value_text
from dmtsim.report.study import Row, Study
from dmtsim.runner.storage.record import RunRecord
from dmtsim.scenario.assignments import Assignment, key_path
from dmtsim.scenario.library import Library
from dmtsim.scenario.presets import Layered, layered
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.lookup import shape_at, validate
from dmtsim.scenario.schema.settings import TEXTBOOK, Settings
from dmtsim.scenario.schema.values import is_path

_ADVICE = (
    "This run has an ideal modem without error correction, alone in its cable. "
    "For the rate of a deployed line, add `preset: typical` to the scenario."
)
_UNREADABLE = "The preset's keys cannot be shown, because a file that the scenario names cannot be read now."
# A scenario that sets any of these studies the modem, or models the deployment itself.
_MODEM_KEYS: dict[str, Any] = {
    "frontend": True,
    "mapping": True,
    "equalizer": True,
    "coding": True,
    "clock": True,
    "echo": True,
    "timeline": True,
    "stages": True,
    "transform": {"wordlength"},
    "noise": {"snr", "ebn0", "crosstalk", "radio", "file", "impulses", "sources", "distortion", "echo_loss"},
    "loading": {"bits"},
}
_MOST_LISTINGS = 24  # two presets on a dozen profiles
_MOST_VALUES_NAMED = 8


@dataclass(frozen=True)
class PresetKeys:
    """The keys that a preset gave to some points, as YAML, under a sentence that names those points."""

    caption: str
    listing: str = ""


def preset_keys(record: RunRecord) -> list[PresetKeys]:
    """One entry for each different set of keys that a preset gave to the run's points."""
    if all(point.get("preset") in (None, TEXTBOOK) for point in record.points):
        return []
    rows, libraries = Study.of([record]).rows, _libraries(record)
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        if (name := row.point.get("preset")) not in (None, TEXTBOOK):
            keys = _keys_of(record, row.point, libraries)
            if keys is None:
                return [PresetKeys(_UNREADABLE)]
            groups[str(name), _listing(keys.from_preset) if keys.from_preset else ""].append(row)
    entries = [
        PresetKeys(
            f"`preset: {name}` filled in {'these keys' if listing else 'no keys'}"
            f"{_which_points(group, list(rows))}{':' if listing else '.'}",
            listing,
        )
        for (name, listing), group in list(groups.items())[:_MOST_LISTINGS]
    ]
    if len(groups) > _MOST_LISTINGS:
        entries.append(PresetKeys(f"{len(groups) - _MOST_LISTINGS} more sets of keys are not shown."))
    return entries


def preset_advice(*records: RunRecord) -> str | None:
    """The advice to try `typical`, if every point asks only what a standard modem carries on a cable."""
    for record in records:
        libraries = _libraries(record)
        for point in record.points:
            is_alone = point.get("preset") == TEXTBOOK and "binder" not in point
            keys = _keys_of(record, point, libraries) if is_alone else None
            if keys is None or not _describes_only_a_line(keys.own):
                return None
    return _ADVICE if any(record.points for record in records) else None


class _AsTyped(yaml.SafeDumper):
    """A preset's values are still the text that was typed. This dumper writes 14 and true without quotes."""

    yaml_implicit_resolvers = {}  # noqa: RUF012  (PyYAML declares it)


def _listing(keys: dict[str, Any]) -> str:
    return yaml.dump(
        keys, Dumper=_AsTyped, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
    )


def _libraries(record: RunRecord) -> list[Library]:
    """One for each folder from which the scenario's relative paths may start."""
    return [Library(folder) for folder in dict.fromkeys([*record._folders, Path.cwd(), SCENARIOS])]


def _keys_of(record: RunRecord, point: Mapping[str, Any], libraries: list[Library]) -> Layered | None:
    """The point's keys, or None if a file is gone or the stored scenario is not valid."""
    also, params = record.scenario.get("also"), point["params"]
    cases = [each for each in also if isinstance(each, dict)] if isinstance(also, list) else []
    case = next((each for each in cases if each.get("name") == params.get(CASE)), {})
    data = {key: value for key, value in (record.scenario | case).items() if key in Settings.model_fields}
    swept = []
    for key, value in params.items():
        with suppress(KeyProblem):  # some params, such as the case's name, are no scenario keys
            shape_at(key_path(key))
            swept.append(Assignment(key_path(key), value, ""))
    for library in libraries:
        with suppress(ValueError):
            return layered(data, swept, library)
    return None


def _describes_only_a_line(keys: dict[str, Any]) -> bool:
    try:
        settings = validate(Settings, keys)
    except ValueError:
        return False
    channel, profile = settings.channel, settings.profile
    is_one_piece = channel.length is not None or channel.attenuation is not None
    is_cable = channel.segments or is_one_piece or channel.loop not in (None, "flat")
    is_standard = profile.model_fields_set <= {"base"} and not is_path(profile.base or "")
    modem, default_modem = (
        each.model_dump(include=_MODEM_KEYS) for each in (settings, validate(Settings, {}))
    )
    return bool(is_cable and is_standard and modem == default_modem)


def _which_points(group: list[Row], rows: list[Row]) -> str:
    """Names the group by the swept keys of which it has only some values."""
    if len(group) == len(rows):
        return ""
    phrases = []
    for key in dict.fromkeys(key for row in group for key in row.params if key != "preset"):
        values = list(dict.fromkeys(row.params[key] for row in group if key in row.params))
        if set(values) != {row.params.get(key) for row in rows}:
            texts = [value_text(key, value) for value in values[:_MOST_VALUES_NAMED]]
            phrases.append(f"`{key}` {', '.join(texts)}{', …' * (len(values) > len(texts))}")
    count = f" for {len(group)} of the {len(rows)} points"
    return f"{count} ({'; '.join(phrases)})" if phrases else count
