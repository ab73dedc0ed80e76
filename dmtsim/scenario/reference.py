"""What the schema says of itself: JSON Schema for editors, and the tables of docs/scenario-keys.md."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dmtsim.dsp.units import parse_quantity
from dmtsim.scenario.assignments import key_path
from dmtsim.scenario.combinations import CONFLICTS
from dmtsim.scenario.problems import KeyPath, KeyProblem, dotted
from dmtsim.scenario.schema.channel import CableFile
from dmtsim.scenario.schema.lookup import all_keys
from dmtsim.scenario.schema.noise import DisturberFile
from dmtsim.scenario.schema.section import Section, shapes
from dmtsim.scenario.schema.settings import Settings
from dmtsim.scenario.sweeps import quantity_at

_OUTER = {
    "name": ("string", "The name of the run and of its results folder. The default is the file's name."),
    "description": ("string", "The report's introduction. The default is the file's opening comment."),
    "sweep": (
        "object",
        "The keys to vary. Give each key's dotted path, with a list of values or a range {from, to, step}. "
        "Every combination of values is simulated.",
    ),
    "also": (
        "array",
        "A list of further cases to run. Each case has a `name`, the top-level keys that differ from the "
        "main scenario's, and optionally a `sweep` of its own.",
    ),
}
_PAIR = {"type": "array", "items": {"type": ["number", "string"]}, "minItems": 2, "maxItems": 2}
_DISTRIBUTION = {
    "type": "object",
    "description": "The distribution from which this key's value is drawn.",
    "properties": {
        "uniform": _PAIR | {"description": "The lowest and the highest value."},
        "normal": _PAIR | {"description": "The mean and the standard deviation."},
        "choice": {"type": "array", "minItems": 1, "description": "Values, or further distributions."},
        "weights": {"type": "array", "description": "How likely each choice is. By default all are equal."},
    },
    "additionalProperties": {"type": "object"},  # keys that are nested, and not dotted
}
_CONFLICTS_TEXT = """\
Some keys exclude each other, as their entries above say. Otherwise all features work together, except for the
pairs in the table below. `dmtsim check` tells you if a scenario has such a pair.

Four entries of the table stand for a whole group of features:

- *Noise that may have rare, large peaks* means impulses, and noise from your own plugins.
- *A stage that may not be linear* means your own functions under `stages`.
- *A transform that may not be exact* means a fixed-point transform, or a transform of your own.
- *A receiver that keeps state* means a link with a `clock` or a `timeline`.

`transmit`, `signals` and `send` are not keys, but [methods of a link](own-data.md) in Python."""


def scenario_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file."""
    schema = Settings.model_json_schema()
    for section in (schema, *schema["$defs"].values()):
        for key in section["properties"].values():
            if key.get("default") == "":
                del key["default"]
            # A word such as none or auto can stand for an optional list or number.
            if "anyOf" in key:
                key["anyOf"].append({"type": "string"})
            elif "$ref" in key.get("items", {}):  # one item can stand for a list of sections
                key["anyOf"] = [{"type": key.pop("type")}, key["items"]]
    schema["$defs"]["DrawsKeys"]["additionalProperties"] = _DISTRIBUTION
    outer = {key: {"type": kind, "description": text} for key, (kind, text) in _OUTER.items()}
    header = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "dmtsim scenario",
        "type": "object",
    }
    return schema | header | {"properties": outer | schema["properties"]}


def unit_of(key: str) -> str:
    """The unit of a dotted key's numbers, or "" if it has none or is no key."""
    try:
        quantity = quantity_at(key_path(key))
    except KeyProblem:
        return ""
    return quantity.unit if quantity else ""


def number_of(key: str, typed: Any) -> float | None:
    """A value as a scenario would read it for this key, or None if it is no number.

    >>> number_of("channel.length", "3 km"), number_of("channel.length", "far")
    (3000.0, None)
    """
    try:
        return parse_quantity(typed.item() if hasattr(typed, "item") else typed, unit_of(key))
    except ValueError:
        return None


def reference_markdown() -> str:
    lines = [
        "# Scenario keys",
        "",
        "<!-- `make docs` generates this page from dmtsim/scenario/schema. -->",
        "",
        "This page lists every key that a scenario may hold. [Scenarios](scenarios.md) explains how to write",
        "a scenario, and the [glossary](glossary.md) explains the terms. A key is named by its",
        "*dotted path*: `channel.length` is the key `length` under `channel`. The items of a list are",
        "numbered from 0. The tables show only item `0`, and all other items have the same keys.",
        "An empty default means that the key is off, or that the text describes its default.",
        "",
        *_table_head(),
        *(f"| `{key}` | | | {text} |" for key, (_, text) in _OUTER.items()),
    ]
    sections = {key: shape.item for key, shape in shapes(Settings).items() if isinstance(shape.item, type)}
    lines += [_row((key,), Settings) for key in shapes(Settings) if key not in sections]
    for key, section in sections.items():
        lines += ["", f"## {key}", "", str(inspect.getdoc(section)), "", *_rows(section, (key,))]
    lines += ["", "## What does not combine", "", _CONFLICTS_TEXT, "", *_conflict_rows()]
    for name, file in (("disturber", DisturberFile), ("cable", CableFile)):
        link = "scenarios.md#your-own-profile-loop-cable-or-disturber"
        introduction = f"These keys go in a separate file that describes [a {name} of your own]({link})."
        lines += ["", f"## A {name}'s file", "", introduction, "", *_rows(file, ())]
    return "\n".join(lines) + "\n"


def _conflict_rows() -> Iterator[str]:
    yield from ("| feature | together with | what happens | why |", "|---|---|---|---|")
    for row in CONFLICTS:
        reason = row.reason.format(parts="such a part")
        reason = f"{reason[0].upper()}{reason[1:].removesuffix('.')}."
        yield f"| {row.first} | {row.second} | {row.outcome} | {reason} |"


def _table_head() -> list[str]:
    return ["| key | values | default | meaning |", "|---|---|---|---|"]


def _rows(section: type[Section], prefix: KeyPath) -> Iterator[str]:
    yield from _table_head()
    for path, owner in all_keys(section, prefix):
        yield _row(path, owner)


def _row(path: KeyPath, owner: type[Section]) -> str:
    field, shape = owner.model_fields[str(path[-1])], shapes(owner)[str(path[-1])]
    values = "list of " * min(shape.depth, 1) + "pairs of " * (shape.depth == 2)
    values += "the keys below" if isinstance(shape.item, type) else str(shape.item)
    default = f"{field.default:g}" if isinstance(field.default, float) else str(field.default).lower()
    default = "required" if field.is_required() else "" if field.default in (None, []) else default
    return f"| `{dotted(path)}` | {values} | {default} | {field.description or ''} |"


def write_reference(path: str) -> None:
    Path(path).write_text(reference_markdown(), encoding="utf-8")
