"""`make lowest`: are the lower bounds in pyproject.toml true?

This package imports only the standard library at first, because it starts before anything is installed.
"""

from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]


class CheckFailed(Exception):
    """Says what does not work at the lowest versions."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise CheckFailed(complaint)
