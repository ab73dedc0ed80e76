"""Finding keys in the schema, and checking data against it with messages that help."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

from pydantic import ValidationError

from dmtsim.scenario.problems import KeyPath, KeyProblem, closest, dotted, folded, shown, suggestion
from dmtsim.scenario.schema.plugins import Options, OptionValue
from dmtsim.scenario.schema.section import Section, Shape, shapes
from dmtsim.scenario.schema.settings import Settings
from dmtsim.scenario.schema.synonyms import MODULATION_ADVICE, is_about_modulation, keys_called
from dmtsim.scenario.schema.values import Kind

SectionT = TypeVar("SectionT", bound=Section)
OUTER_KEYS = ("name", "description", "sweep", "also")
_WORDS_FOR_A_KIND = ("type", "kind", "name", "method", "algorithm", "mode")


def shape_at(path: KeyPath, root: type[Section] = Settings, written: Any = None) -> Shape:
    """What a key holds. KeyProblem if there is no such key.

    `written` is the nested data in which the key stands. A dotted key, as in a sweep, has none.
    """
    shape = Shape(root, 0, False)
    for depth, step in enumerate(path):
        here, parent = path[: depth + 1], dotted(path[:depth])
        if shape.depth:
            if not isinstance(step, int):
                raise KeyProblem(here, f"`{parent}` is a list; say which item, as in {parent}.0.{step}")
            shape = replace(shape, depth=shape.depth - 1, optional=False)
        elif isinstance(shape.item, Options):
            shape = Shape(OptionValue(), 0, False)
        elif isinstance(section := shape.item, Kind):
            raise KeyProblem(here, f"`{parent}` is a single value and has no keys")
        elif step in shapes(section):
            shape = shapes(section)[str(step)]
        else:
            raise KeyProblem(here, f"unknown key; {_advice(here, section, root, written)}")
    return shape


def all_keys(section: type[Section], prefix: KeyPath = ()) -> Iterator[tuple[KeyPath, type[Section]]]:
    """Every key at any depth, with the section that it is a field of."""
    for key, shape in shapes(section).items():
        yield (*prefix, key), section
        if isinstance(shape.item, type):
            yield from all_keys(shape.item, (*prefix, key, *(0,) * shape.depth))


def validate(section: type[SectionT], data: Any) -> SectionT:
    """The checked section, or KeyProblem for the first mistake in it."""
    try:
        return section.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also makes the right one missing, and the misspelling is the better news.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path, context = error["loc"], error.get("ctx", {})
    shape_at(path, section, data)
    if cause := context.get("error"):
        raise KeyProblem((*path, *getattr(cause, "path", ())), str(cause))
    messages = {
        "missing": "is missing; add it",
        "too_long": f"has {context.get('actual_length')} items; the limit is {context.get('max_length')}",
        "too_short": f"has {context.get('actual_length')} items; it needs {context.get('min_length')}",
        "list_type": f"expected a list in [ ], not {shown(error['input'])}",
    }
    raise KeyProblem(path, messages.get(error["type"], error["msg"]))


def _advice(place: KeyPath, section: type[Section], root: type[Section], written: Any) -> str:
    key = str(place[-1])
    if ":" in key:
        return "put a space after the colon"
    if key[:1].isdigit():
        return "a comma starts a new key here, so write numbers with a decimal point"
    if "." in key:
        return "dotted keys belong under `sweep`; elsewhere, nest them"
    known = [*shapes(section), *(OUTER_KEYS if section is Settings else ())]
    homes = {dotted(path): home for path, home in all_keys(root)}
    usual = [path for path in keys_called(key) if path in homes]
    # In the order of likelihood: this section's own keys come before those of others.
    if own := [path.rpartition(".")[2] for path in usual if homes[path] is section]:
        return _did_you_mean(own)
    if section.short_key and folded(key) in _WORDS_FOR_A_KIND and folded(key) not in map(folded, known):
        return _did_you_mean([section.short_key])
    if is_about_modulation(key) and root is Settings:
        return MODULATION_ADVICE
    outer: list[KeyPath] = [(each,) for each in OUTER_KEYS if root is Settings and each != "name"]
    every_path = [*(path for path, _ in all_keys(root)), *outer]
    elsewhere = [path for path in every_path if folded(str(path[-1])) == folded(key)]
    if closest(key, known, least=1 if elsewhere or usual else 0.75):
        return suggestion(key, known)
    if misplaced := [dotted(path) for path in elsewhere if _is_a_matter_of_indentation(place, path, written)]:
        return f"{_did_you_mean(misplaced)} Check the indentation"
    if elsewhere:
        return _did_you_mean([dotted(path) for path in elsewhere])
    names = closest(key, {path.rpartition(".")[2] for path in homes}, least=0.85)
    similar = usual or [path for path in homes if path.rpartition(".")[2] in names]
    return _did_you_mean(similar) if similar else suggestion(key, known)


def _is_a_matter_of_indentation(place: KeyPath, home: KeyPath, written: Any) -> bool:
    """Whether moving the key left or right would put it into its home, a section that the user wrote."""
    # In the schema's paths, 0 stands for any item of a list.
    here, there = ([step for step in path[:-1] if isinstance(step, str)] for path in (place, home))
    is_above_or_below = all(ours == theirs for ours, theirs in zip(here, there, strict=False))
    return written is not None and is_above_or_below and _is_written(there, written)


def _is_written(sections: list[str], data: Any) -> bool:
    if not sections:
        return True
    if isinstance(data, list):
        return any(_is_written(sections, item) for item in data)
    return isinstance(data, dict) and sections[0] in data and _is_written(sections[1:], data[sections[0]])


def _did_you_mean(keys: list[str]) -> str:
    plainest = sorted(dict.fromkeys(keys), key=lambda key: key.count("."))
    return f"did you mean {' or '.join(map(repr, plainest[:3]))}?"
