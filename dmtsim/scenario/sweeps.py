"""The axes of a sweep."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dmtsim.dsp.units import parse_quantity
from dmtsim.scenario.assignments import Assignment, key_path
from dmtsim.scenario.document import Document
from dmtsim.scenario.limits import MAX_POINTS
from dmtsim.scenario.problems import KeyPath, KeyProblem, dotted, shown, suggestion
from dmtsim.scenario.schema.lookup import shape_at
from dmtsim.scenario.schema.plugins import OptionNumber, OptionValue
from dmtsim.scenario.schema.section import is_none, shapes
from dmtsim.scenario.schema.values import Quantity, Spectrum

_RANGE_KEYS = ("from", "to", "step")


@dataclass(frozen=True)
class Axis:
    path: KeyPath
    values: tuple[Assignment, ...]


def read_axes(sweep: Any, document: Document, place: KeyPath) -> list[Axis]:
    """The axes of the `sweep` mapping that stands at `place` in the document."""
    if sweep == "" or is_none(sweep):
        return []
    if not isinstance(sweep, dict):
        raise KeyProblem(
            place, f"expected keys with their values, as in `noise.boost: [6, 8]`, not {shown(sweep)}"
        )
    axes: list[Axis] = []
    for path, values, where in _flatten(sweep, (), place):
        try:
            shape_at(path)
        except KeyProblem as problem:
            raise KeyProblem(where, str(problem)) from None
        if path[0] == "draws":
            raise KeyProblem(where, "`draws` cannot be swept; give each its own case under `also`")
        if any(axis.path == path for axis in axes):
            raise KeyProblem(where, f"{dotted(path)} is swept twice; keep one")
        if isinstance(values, list):
            places = [(*where, index) for index in range(len(values))]
        else:
            values = _range(values, path, where) if isinstance(values, dict) else [values]
            places = [where] * len(values)
        if not 0 < len(values) <= MAX_POINTS:
            raise KeyProblem(where, f"has {len(values)} values; give 1 to {MAX_POINTS}")
        assignments = (
            Assignment(path, value, document.where(at)) for value, at in zip(values, places, strict=True)
        )
        axes.append(Axis(path, tuple(assignments)))
    return axes


def quantity_at(path: KeyPath) -> Quantity | None:
    """How a key's numbers are read, if it takes a single number."""
    item = (shape := shape_at(path)).item
    if isinstance(item, OptionValue):
        return OptionNumber(str(path[-1]))
    if isinstance(item, type) and item.short_key:
        item = shapes(item)[item.short_key].item
    item = item.level if isinstance(item, Spectrum) else item
    return item if isinstance(item, Quantity) and not shape.depth else None


def _flatten(
    sweep: dict[str, Any], prefix: KeyPath, place: KeyPath
) -> Iterator[tuple[KeyPath, Any, KeyPath]]:
    """`noise: {boost: [...]}` means the same as `noise.boost: [...]`."""
    for key, values in sweep.items():
        path, where = (*prefix, *key_path(key)), (*place, key)
        if isinstance(values, dict) and values and not values.keys() & {*_RANGE_KEYS}:
            yield from _flatten(values, path, where)
        else:
            yield path, values, where


def _range(keys: dict[str, Any], path: KeyPath, where: KeyPath) -> list[float]:
    quantity = quantity_at(path)
    if quantity is None:
        raise KeyProblem(where, "is not a number, so it cannot take a range; list its values in [ ]")
    for key in sorted(keys.keys() - {*_RANGE_KEYS}):
        raise KeyProblem((*where, key), f"unknown key; {suggestion(key, _RANGE_KEYS)}")
    numbers = []
    for key in _RANGE_KEYS:
        if key not in keys:
            raise KeyProblem(
                where, f"`{key}` is missing; a range is written as {{from: 10, to: 20, step: 2}}"
            )
        try:
            numbers.append(
                parse_step(keys[key], quantity.unit) if key == "step" else quantity.parse(keys[key])
            )
        except ValueError as error:
            raise KeyProblem((*where, key), str(error)) from None
    first, last, step = numbers
    if step == 0 or (last - first) / step < 0:
        raise KeyProblem(
            (*where, "step"), f"{step:g} never leads from {first:g} to {last:g}; check its size and sign"
        )
    steps = (last - first) / step
    if steps >= MAX_POINTS:
        raise KeyProblem(
            (*where, "step"), f"gives more than the limit of {MAX_POINTS} points; take larger steps"
        )
    # Rounded to the step's own precision, so that 0.1 + 0.2 is 0.3.
    digits = 9 - math.floor(math.log10(abs(step)))
    return [round(first + index * step, digits) for index in range(math.floor(steps + 1e-9) + 1)]


def parse_step(value: Any, unit: str) -> float:
    """A step between levels is in dB, though people also write the level's own unit."""
    if unit.startswith("dB") and "dbm" not in str(value).lower():
        unit = "dB"
    return parse_quantity(value, unit)
