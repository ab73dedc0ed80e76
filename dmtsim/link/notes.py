"""Notes: what a link tells its user beside the figures. Their texts are in `notes.toml`."""

import tomllib
from pathlib import Path
from typing import Any

_TEXTS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


class Note(str):
    """A sentence for people. Programs go by its `code` and its `figures`, never by its words."""

    code: str
    figures: dict[str, Any]

    @classmethod
    def of(cls, text: str, code: str, figures: dict[str, Any]) -> "Note":
        made = cls(text)
        made.code, made.figures = code, figures
        return made


def note(code: str, **figures: Any) -> Note:
    """The note with this code, with the figures filled in.

    >>> made = note("short-training", symbols=16, loss_db=0.263)
    >>> made[:29], made.code, made.figures["symbols"]
    ('With only 16 training symbols', 'short-training', 16)
    """
    return Note.of(_TEXTS[code].format(**figures), code, figures)
