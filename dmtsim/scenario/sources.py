"""Finding a scenario, among the user's files or those that ship, and reading the overrides given with it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dmtsim.bundled import CONFIGS, SCENARIOS, bundled_files
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.scenario.assignments import Assignment, key_path
from dmtsim.scenario.document import Document, plain
from dmtsim.scenario.limits import MAX_FILE_BYTES
from dmtsim.scenario.problems import KeyProblem, folded, shown, suggestion
from dmtsim.scenario.schema.lookup import OUTER_KEYS, shape_at

Overrides = Mapping[str, Any] | Sequence[str]


@dataclass(frozen=True)
class Source:
    document: Document
    folder: Path  # that paths are relative to
    default_name: str
    overrides: tuple[Assignment, ...] = ()
    guessed_encoding: str | None = None


def open_source(source: str | Path | Mapping[str, Any]) -> Source:
    if isinstance(source, Mapping):
        try:
            return Source(Document("scenario", plain(source)), Path.cwd(), "scenario")
        except KeyProblem as problem:
            raise Document("scenario", None).error(problem) from None
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a path, a bundled name or a dict, not {shown(source)}")
    path = _find(os.fspath(source))
    file = InputFile.read(path, MAX_FILE_BYTES)
    document = Document.parse(file.name, file.text())
    if document.data not in ("", None) and not isinstance(document.data, dict):
        raise InputError(
            f"{file.name}, line 1: expected keys such as `channel: csa6`, with a space after the colon, "
            f"not {shown(document.data)}"
        )
    return Source(document, path.absolute().parent, path.stem, guessed_encoding=file.guessed_encoding)


def read_overrides(overrides: Overrides) -> tuple[Assignment, ...]:
    if isinstance(overrides, Mapping):
        return tuple(_override(str(key), value, f"override {key}") for key, value in overrides.items())
    assignments = []
    for typed in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = str(typed).partition("=")
        if not equals:
            raise InputError(f"--set {typed}: expected KEY=VALUE, as in noise.boost=6dB")
        origin = f"--set {key.strip()}"
        is_text = key_path(key) in (("name",), ("description",))
        assignments.append(_override(key, text if is_text else Document.parse(origin, text).data, origin))
    return tuple(assignments)


def _override(key: str, value: Any, origin: str) -> Assignment:
    path = key_path(key)
    try:
        if path[0] != "sweep" and path not in [(outer,) for outer in OUTER_KEYS]:
            shape_at(path)
        return Assignment(path, plain(value), origin)
    except KeyProblem as problem:
        raise InputError(f"{origin}: {problem}") from None


def _find(typed: str) -> Path:
    """A file that exists wins over a bundled name."""
    path, bundled = Path(os.path.expanduser(typed)), bundled_files(SCENARIOS)  # noqa: PTH111 (never raises)
    if os.path.isfile(path):  # noqa: PTH113 (never raises)
        return path
    for name, file in bundled.items():
        if folded(name) == folded(typed):
            return file
    if os.path.exists(path):  # noqa: PTH110 (never raises)
        return path
    beside = [each.name for each in Path().glob("*.y*ml")]
    raise InputError(
        f"{typed}: no such file or bundled scenario; {suggestion(path.name, [*beside, *bundled])}"
    )


def catalog() -> dict[str, dict[str, str]]:
    """By kind and name, the first line of each bundled file's opening comment."""
    folders = [
        SCENARIOS,
        *(CONFIGS / kind for kind in ("presets", "profiles", "loops", "cables", "disturbers")),
    ]
    return {
        folder.name: {
            name: Document.parse(name, path.read_text(encoding="utf-8")).heading.partition("\n")[0]
            for name, path in bundled_files(folder).items()
        }
        for folder in folders
    }
