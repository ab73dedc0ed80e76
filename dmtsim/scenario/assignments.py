"""Setting a key by its dotted path, for sweeps and overrides."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from dmtsim.kernels.arguments import folded
from dmtsim.plugins.registry import BUILT_IN, LOADING
from dmtsim.scenario.library import Library
from dmtsim.scenario.problems import KeyPath, KeyProblem
from dmtsim.scenario.schema.channel import ChannelKeys
from dmtsim.scenario.schema.coding import CodingKeys
from dmtsim.scenario.schema.lookup import validate
from dmtsim.scenario.schema.modem import LoadingKeys, TrainingKeys
from dmtsim.scenario.schema.plugins import Options
from dmtsim.scenario.schema.section import Section, Shape, dump, is_none, shapes
from dmtsim.scenario.schema.settings import Settings


@dataclass(frozen=True)
class Assignment:
    path: KeyPath
    value: Any
    origin: str  # where it was written, for messages


def key_path(key: str) -> KeyPath:
    """
    >>> key_path("Channel.segments[1].length")
    ('channel', 'segments', 1, 'length')
    """
    steps = re.sub(r"\[(\d+)\]", r".\1", key.strip().lower()).split(".")
    return tuple(int(step) if re.fullmatch("[0-9]{1,6}", step) else step for step in steps)


def assign_all(data: dict[str, Any], assignments: Sequence[Assignment], library: Library) -> dict[str, Any]:
    """A copy with the values in place. Outer keys go first, so that inner ones refine them."""
    kept = {each.path for each in assignments}
    for each in sorted(assignments, key=lambda each: len(each.path)):
        if each.path[0] == "channel" and len(each.path) > 1:
            data = data | {"channel": _opened_channel(data.get("channel", ""), each.path, library)}
        data = _assign(data, Shape(Settings, 0, False), each, 0, kept)
    return data


def _assign(holder: Any, shape: Shape, assignment: Assignment, depth: int, kept: set[KeyPath]) -> Any:
    path = assignment.path
    if depth == len(path):
        return assignment.value
    step = path[depth]
    if isinstance(step, int):
        items = list(shape.tidy("", holder) or [])
        # A key of the next item adds that item, but a line that is added by a slip would change all others.
        if step > len(items) - (
            path[:depth] == ("binder", "lines") and len(path) > depth + 1 and bool(items)
        ):
            raise KeyProblem(
                path, f"the list has {len(items)} items, counted from 0, so there is no item {step}"
            )
        inner = replace(shape, depth=shape.depth - 1, optional=False)
        items[step : step + 1] = [
            _assign(items[step] if step < len(items) else "", inner, assignment, depth + 1, kept)
        ]
        return items
    if isinstance(shape.item, Options):
        return (holder if isinstance(holder, dict) else {}) | {step: assignment.value}
    section = shape.item
    assert isinstance(section, type)
    try:
        fields = {} if holder == "" or (shape.optional and is_none(holder)) else section.expand(holder)
    except ValueError as error:
        raise KeyProblem(path[:depth], str(error)) from None
    value = assignment.value if len(path) == depth + 1 else {}
    gone = {key for key in displaced(section, step, value, fields) if (*path[:depth], key) not in kept}
    fields = {key: value for key, value in fields.items() if key not in gone}
    return fields | {step: _assign(fields.get(step, ""), shapes(section)[step], assignment, depth + 1, kept)}


def displaced(section: type[Section], key: str, value: Any, fields: dict[str, Any]) -> list[str]:
    """The keys that cannot stay once `key` is set to `value`."""
    if section is TrainingKeys:
        return ["ideal"] if key == "symbols" else []
    if section is CodingKeys:
        asked, given = ["inp", "max_delay", "inp_with_erasures"], ["reed_solomon", "interleaver_depth"]
        if key == "retransmission":
            return [] if is_none(value) else [*asked, "interleaver_depth", "erasures"]
        repeating = ["retransmission"] if key != "reed_solomon" else []
        return given + repeating if key in asked else asked + repeating if key in given else []
    if section is LoadingKeys and key in ("gap", "ber"):
        return ["ber" if key == "gap" else "gap"]
    if not any(key == group[0] for group in section.rivals):
        return []
    others = [rival for group in section.rivals if key not in group for rival in group]
    if section is ChannelKeys and key not in ("length", "attenuation"):
        return [*others, "cable"]
    if section is LoadingKeys and key != "margin":
        return [*others, "mode", "max_rate"]
    keeps_own_rule = folded(str(fields.get("mode"))) not in map(folded, BUILT_IN[LOADING])
    return [*others, "mode"] if section is LoadingKeys and not keeps_own_rule else others


def _opened_channel(channel: Any, path: KeyPath, library: Library) -> Any:
    """A loop in the form that `path` reaches into: as segments, or as one cable and its length."""
    wants_segments = path[1] == "segments" and len(path) > 2
    if not wants_segments and path[1] not in ("cable", "length", "attenuation"):
        return channel
    if isinstance(channel, dict) and channel.keys() & {"attenuation", "band"}:
        if wants_segments:
            raise KeyProblem(path, "a channel that gives its `attenuation` has no segments; give a `length`")
        return channel
    if isinstance(channel, dict) and (
        "segments" in channel if wants_segments else channel.keys() & {"cable", "length"}
    ):
        return channel
    if isinstance(channel, dict) and channel.keys() & {"cable", "length"}:
        return {"segments": [channel]}
    if isinstance(channel, dict) and "segments" in channel:
        segments = shapes(ChannelKeys)["segments"].tidy("", channel["segments"]) or []
    else:
        segments = dump(library.segments(validate(Settings, {"channel": channel}).channel))
    if wants_segments:
        return {"segments": segments}
    if len(segments) > 1 and path[1] == "attenuation":
        raise KeyProblem(
            path, f"describes one plain piece of cable, but the loop has {len(segments)} segments"
        )
    if len(segments) > 1 or any(isinstance(each, dict) and each.get("fault") for each in segments):
        raise KeyProblem(
            path,
            f"the loop has {len(segments)} segment{'s' * (len(segments) > 1)}; say which one you mean, "
            f"as in channel.segments.0.{path[1]}",
        )
    piece = segments[0] if segments and isinstance(segments[0], dict) else {}
    return {key: value for key, value in piece.items() if key != "bridged_tap"}
