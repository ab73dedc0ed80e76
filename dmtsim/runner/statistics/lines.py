"""The lines of a binder: what is saved of each, and how their results make up the binder's point."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.display import lines_text
from dmtsim.link.bursts import Bursts
from dmtsim.runner.statistics.blocks import BlockSource, lines_of
from dmtsim.runner.statistics.verdict import worst_verdict
from dmtsim.runner.strict_json import Formatted, Tones, plain, to_json

# A hundredth of a dB is finer than a modem measures. Full precision would nearly triple the stored text.
_LEVEL_DECIMALS = 2
_LEVEL_UNITS = ("_db", "_dbm_hz")


@dataclass(frozen=True)
class Line:
    """What is known of a line before any data is sent."""

    summary: dict[str, Any]
    bursts: Bursts

    @cached_property
    def stored(self) -> Formatted:
        """A checkpoint is saved every few seconds, so this unchanging part of it is formatted only once."""
        return Formatted(to_json({"summary": self.summary, "bursts": asdict(self.bursts)}))


def described(link: BlockSource) -> tuple[dict[str, Any], Bursts]:
    """The summary and the bursts of a link or of a binder's line, in the types that a checkpoint restores."""
    summary = dict(link.summary())
    columns = summary.pop("tones", {})
    tones = Tones(_rounded_levels(columns) if "line" in summary or lines_of(link) else columns)
    bursts = Bursts() if link.no_link_reason else Bursts(**plain(asdict(link.bursts)))
    return plain(summary) | {"no_link_reason": link.no_link_reason, "tones": tones}, bursts


def _rounded_levels(columns: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
    """A line's per-tone columns, with those in dB rounded.

    >>> _rounded_levels({"snr_db": [30.12345], "bits": [7]})
    {'snr_db': array([30.12]), 'bits': [7]}
    """
    return {
        name: np.asarray(column, float).round(_LEVEL_DECIMALS) if name.endswith(_LEVEL_UNITS) else column
        for name, column in columns.items()
    }


def binder_point(
    lines: list[dict[str, Any]], binder: Mapping[str, Any], binder_notes: Sequence[str]
) -> dict[str, Any]:
    """The first line's figures, with the verdict of the worst line and with all the lines."""
    point = lines[0] | {"binder": binder, "lines": lines}
    notes = [*point.get("notes", ()), *binder_notes]
    if refuted := [number for number, line in enumerate(lines, 1) if line.get("margin_refuted")]:
        notes.append(f"The counted errors contradict the margin of {lines_text(refuted)}.")
    if "verdict" in point:
        point["verdict"] = worst_verdict(line["verdict"] for line in lines)
    return point | {"notes": list(dict.fromkeys(notes))}


def line_point(point: Mapping[str, Any], number: int) -> dict[str, Any] | None:
    """One line, counted from 1, as a point of its own. None if the point has no such line.

    A point without a binder is its own first line. What concerns the whole binder stays with each line:
    its facts, its notes, and the result of a search, which says at which value all lines ran.

    >>> point = {"ber": 0.0, "binder": {"path": "tones"}, "lines": [{"ber": 0.0}, {"ber": 0.1}]}
    >>> line_point(point, 2)
    {'ber': 0.1, 'binder': {'path': 'tones'}, 'notes': []}
    """
    if not (lines := point.get("lines")):
        return dict(point) if number == own_line_number(point) else None
    if number > len(lines):
        return None
    line: dict[str, Any] = lines[number - 1]
    whole = {key: point[key] for key in ("binder", "found", "seconds") if key in point}
    return line | whole | {"notes": [*shared_notes(point), *line.get("notes", ())]}


def every_line(point: Mapping[str, Any]) -> list[dict[str, Any]]:
    """`line_point` of each line that the point has."""
    numbers = range(1, len(point["lines"]) + 1) if point.get("lines") else [own_line_number(point)]
    return [line for number in numbers if (line := line_point(point, number))]


def own_line_number(point: Mapping[str, Any]) -> int:
    """Which line of its binder the point's own figures describe."""
    return int((point.get("line") or {}).get("number", 1))


def shared_notes(point: Mapping[str, Any]) -> list[str]:
    """Those notes of a binder's point that are not merely its first line's."""
    return [each for each in point.get("notes", ()) if each not in point["lines"][0].get("notes", ())]
