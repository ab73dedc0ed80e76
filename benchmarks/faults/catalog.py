"""The list of planted faults."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

FAULTS_FILE = Path(__file__).with_name("faults.toml")
PROJECT = Path(__file__).resolve().parents[2]


class DoesNotApply(Exception):
    """The source has changed, so that the fault has to be written anew."""


@dataclass(frozen=True)
class Fault:
    """One wrong edit of the source. The head of `faults.toml` explains the fields."""

    name: str
    file: str
    old: str
    new: str
    wrong: str
    tests: Sequence[str]
    chosen: str | None = None
    caught_at_first: bool | None = None

    def faulty_source(self, project: Path) -> str:
        """The text of the project's file with the fault in it. Nothing is written."""
        path = project / self.file
        if not path.is_file():
            raise DoesNotApply(f"{self.file} does not exist")
        source = path.read_text(encoding="utf-8")
        if (count := source.count(self.old)) != 1:
            raise DoesNotApply(f"its old text occurs {count} times in {self.file}")
        faulty = source.replace(self.old, self.new)
        try:
            compile(faulty, self.file, "exec")
        except SyntaxError as error:
            raise DoesNotApply(f"its new text is not valid Python there: {error.msg}") from None
        return faulty


def read_faults(path: Path = FAULTS_FILE) -> list[Fault]:
    """The faults in the order of the file."""
    tables = tomllib.loads(path.read_text(encoding="utf-8"))
    return [Fault(name, **fields) for name, fields in tables.items()]


def picked(faults: Sequence[Fault], words: Sequence[str]) -> list[Fault]:
    """The faults whose name or file contains one of the words, or all of them if there are no words."""

    def matches(fault: Fault, word: str) -> bool:
        return word in fault.name or word in fault.file

    for word in words:
        if not any(matches(fault, word) for fault in faults):
            raise ValueError(f"no fault has {word!r} in its name or its file")
    return [fault for fault in faults if not words or any(matches(fault, word) for word in words)]
