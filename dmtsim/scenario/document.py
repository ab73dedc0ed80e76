"""YAML to plain dicts, lists and strings, with the line of each key.

Scalars stay text and are read later by the key they belong to. That avoids YAML 1.1's surprises: `1e-7`
as a string, `10:2:20` as a number in base 60, `no` as a boolean. No tag can build an object.
"""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from dmtsim.errors import InputError
from dmtsim.scenario.limits import MAX_DEPTH, MAX_VALUES
from dmtsim.scenario.problems import KeyPath, KeyProblem, dotted

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "seq", "map")
}
_TOO_DEEP = f"nested more than {MAX_DEPTH} deep"


@dataclass(frozen=True)
class Document:
    name: str
    data: Any
    lines: dict[KeyPath, int] = field(default_factory=dict)
    heading: str = ""  # the opening comment

    @classmethod
    def parse(cls, name: str, text: str) -> "Document":
        # Text pasted from a web page brings no-break spaces, which YAML takes for letters.
        text = text.replace("\u00a0", " ")
        builder = _Builder(name, yaml.parse(text, _LOADER))
        try:
            return cls(name, builder.document(), builder.lines, _heading(text))
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            line = mark.line if mark else 0
            raise InputError(
                f"{name}, line {line + 1}: {error.problem}; {_remedy(error, text, line)}"
            ) from None
        except yaml.reader.ReaderError as error:
            found = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
            line = text.count("\n", 0, found.start()) if found else 0
            raise InputError(f"{name}, line {line + 1}: {error.reason}; delete that character") from None

    def where(self, path: KeyPath) -> str:
        """File, line and key. A key that the file leaves out has the line of its nearest parent."""
        line = next((self.lines[path[:n]] for n in range(len(path), 0, -1) if path[:n] in self.lines), None)
        place = f"{self.name}, line {line}" if line else self.name
        return f"{place}: {dotted(path)}" if path else place

    def error(self, problem: KeyProblem) -> InputError:
        return InputError(f"{self.where(problem.path)}: {problem}")


def plain(value: Any, path: KeyPath = ()) -> Any:
    """Python data as a parsed file has it: lower-case keys, and lists for tuples, ranges and arrays."""
    if len(path) > MAX_DEPTH:
        raise KeyProblem(path[:3], _TOO_DEEP)
    if isinstance(value, Mapping):
        mapping = {_key(key): plain(item, (*path, _key(key))) for key, item in value.items()}
        if len(mapping) < len(value):
            raise KeyProblem(path, "a key is given twice, in different letter case; keep one")
        return mapping
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        if len(value) > MAX_VALUES:
            raise KeyProblem(path, f"more than the limit of {MAX_VALUES} values")
        return [plain(item, (*path, index)) for index, item in enumerate(value)]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _key(key: object) -> str:
    return str(key).strip().lower()


class _Builder:
    """Builds from the parser's events, so that the limits hold before anything is expanded."""

    def __init__(self, name: str, events: Iterator[yaml.Event]) -> None:
        self.name, self.events = name, events
        self.lines: dict[KeyPath, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def document(self) -> Any:
        found: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.node(event, ())) != "":
                if found:
                    raise self.refusal(
                        event,
                        (),
                        "a second document starts here, after ---; put each scenario in a file of its own",
                    )
                found.append(value)
        return found[0] if found else ""

    def node(self, event: Any, path: KeyPath) -> Any:
        counted = self.values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refusal(
                    event,
                    path,
                    f"*{event.anchor} refers to a value marked &{event.anchor}, but no such value ends "
                    "before this place",
                )
            value, size = self.anchors[event.anchor]
            self.count(event, path, size)
            return value
        self.count(event, path, 1)
        if event.tag not in _PLAIN_TAGS:
            raise self.refusal(event, path, f"the tag {event.tag} is not allowed; write a plain value")
        if len(path) > MAX_DEPTH:
            raise self.refusal(event, path[:3], _TOO_DEEP)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value.lower() in ("~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                self.lines[*path, len(value)] = _line(item)
                value.append(self.node(item, (*path, len(value))))
        else:
            value = self.mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - counted
        return value

    def mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refusal(event, path, "a key must be a plain word")
            key = _key(event.value)
            if key in own:
                raise self.refusal(
                    event, (*path, key), f"given twice, first on line {self.lines[*path, key]}; keep one"
                )
            self.lines[*path, key] = _line(event)
            own[key] = self.node(next(self.events), (*path, key))
        merged = own.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            if not isinstance(inherited, dict):
                raise self.refusal(
                    event,
                    path,
                    "<< copies keys from elsewhere, so it takes a mapping such as *name, or a list of them",
                )
            own = inherited | own
        return own

    def count(self, event: yaml.Event, path: KeyPath, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self.refusal(
                event, path[:3], f"more than the limit of {MAX_VALUES} values, with aliases expanded"
            )

    def refusal(self, event: yaml.Event, path: KeyPath, message: str) -> InputError:
        key = f"{dotted(path)}: " if path else ""
        return InputError(f"{self.name}, line {_line(event)}: {key}{message}")


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 0


def _heading(text: str) -> str:
    comment = re.match(r"(?:#.*\n)*", text.lstrip())
    lines = comment.group().splitlines() if comment else []
    return "\n".join(line.lstrip("#").strip() for line in lines if "yaml-language-server" not in line).strip()


def _remedy(error: yaml.MarkedYAMLError, text: str, line: int) -> str:
    if "\t" in "".join(text.split("\n")[line : line + 1]):
        return "indent with spaces, not tabs"
    if error.context and error.context_mark and ("flow" in error.context or "quoted" in error.context):
        return f"check the brackets, commas and quotes from line {error.context_mark.line + 1} on"
    return "check the indentation, put a space after each colon, and quote text that holds ': '"
