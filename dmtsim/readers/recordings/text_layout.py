"""How a text file of samples is laid out, judged from its first lines."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmtsim.errors import InputError
from dmtsim.readers.cell_units import have_units
from dmtsim.readers.cells import NO_DELIMITER, WHITESPACE, find_delimiter, is_comment, parse_number, split
from dmtsim.readers.limits import MAX_COLUMNS
from dmtsim.readers.recordings.text_header import SECONDS, VOLTS, headings, stated_rate_hz, unit_size
from dmtsim.readers.text import quoted

_TYPICAL_ROWS = 200  # the last of the first lines, which lie below any preamble
_FIRST_ROWS = 3  # so many rows of numbers in succession are samples; a preamble may have one or two
_NUMERIC_SHARE = 0.25  # of a channel's cells at least; under half, as all negative ones may be misspelt
_RISES_PER_FALL = 20  # a signal falls as often as it rises, and times fall only where a file is damaged
_TIME_NAME = re.compile(r"(?<![a-z])(time|x-axis|zeit|temps|tiempo|tempo)", re.IGNORECASE)
_OVER_RANGE = re.compile(r"([+-]?)(∞|inf|infinity)", re.IGNORECASE)
_NO_VALUE = re.compile(r"([+-]?nan|#?n/a)?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """Which cells of a row are read, and what they mean.

    >>> Layout(";", ",", places=(0, 1)).values("0,5;-∞")
    [0.5, -inf]
    """

    delimiter: str
    decimal_mark: str
    places: tuple[int, ...]  # of the axis, if there is one, and then of the channels
    lines_above: int = 0
    has_axis: bool = False  # of times or of sample numbers
    is_timed: bool = False
    time_unit_s: float | None = None
    units_v: tuple[float, ...] = ()  # of each channel
    stated_rate_hz: float | None = None

    def values(self, line: str) -> list[float] | None:
        """The numbers in a row, with NaN for an empty cell. None if the line is not such a row."""
        cells = split(line, self.delimiter)
        if self.delimiter != WHITESPACE:
            cells += [""] * (line.count(self.delimiter) + 1 - len(cells))
        if len(cells) <= max(self.places):
            return None
        values = [_value(cells[place], self.decimal_mark) for place in self.places]
        numbers = [value for value in values if value is not None]
        is_row = len(numbers) == len(values) and (not self.has_axis or math.isfinite(numbers[0]))
        return numbers if is_row else None


def is_blank(line: str) -> bool:
    """Whether a line has nothing to read.

    >>> is_blank(",,"), is_blank("# a remark"), is_blank("0,0")
    (True, True, False)
    """
    return not line.strip(' \t,;|"') or is_comment(line)


def not_a_row(number: int, line: str) -> InputError:
    """The error for a line among the samples that cannot be read.

    >>> str(not_a_row(7, "oops"))[:19]
    "line 7 reads 'oops'"
    """
    return InputError(
        f"line {number} reads {quoted(line)}, which is not a row of numbers like the others; correct that "
        "line, or keep only the rows on one side of it"
    )


def find_layout(lines: Sequence[str]) -> Layout:
    """The layout of a file that starts with these lines.

    >>> layout = find_layout(["Time;A", "(ms);(mV)", "0;1,5", "0,1;-2", "0,2;1"])
    >>> layout.lines_above, layout.time_unit_s, layout.units_v
    (2, 0.001, (0.001,))
    """
    filled = [line for line in lines if not is_blank(line)]
    layout = _cells_with_numbers(filled[len(filled) // 2 :][-_TYPICAL_ROWS:])
    rows = {index: layout.values(line) for index, line in enumerate(lines) if not is_blank(line)}
    indices = list(rows)
    starts = (
        index
        for place, index in enumerate(indices)
        if all(rows[each] for each in indices[place : place + _FIRST_ROWS])
    )
    start = next(starts, None)
    # Rows of numbers above the start are no preamble, but samples between lines that cannot be read.
    stranded = [index for index in indices if rows[index] and (start is None or index < start)]
    if len(stranded) >= _FIRST_ROWS:
        wrong = next(index for index in indices if index > stranded[0] and not rows[index])
        raise not_a_row(wrong + 1, lines[wrong])
    if start is None:
        raise _no_rows(filled)
    table = np.array([row for index, row in rows.items() if row and index >= start])
    above = [line for line in lines[:start] if line.strip(' \t,;|"')]
    # Tektronix writes its settings in the cells to the left of the first samples.
    beside = lines[start : start + _TYPICAL_ROWS] if layout.places[0] else []
    rate_hz = stated_rate_hz([*above, *beside], layout.delimiter)
    names = headings(above, layout.delimiter, layout.places[-1] + 1)
    return _with_roles(replace(layout, lines_above=start, stated_rate_hz=rate_hz), table, names)


def _value(cell: str, decimal_mark: str) -> float | None:
    # The first lines may hold only whole numbers, so the other decimal mark is not ruled out.
    for mark in (decimal_mark, "," if decimal_mark == "." else "."):
        if (number := parse_number(cell, mark)) is not None:
            return number
    if found := _OVER_RANGE.fullmatch(cell):
        return float(f"{found[1]}inf")
    return math.nan if _NO_VALUE.fullmatch(cell) else None


def _cells_with_numbers(typical: list[str]) -> Layout:
    delimiter = find_delimiter(typical) if typical else NO_DELIMITER
    if delimiter == NO_DELIMITER and all(re.fullmatch(r"-?\d+,\d+", line) for line in typical):
        # Two columns of whole numbers look like one with decimal commas, unless the first counts the rows.
        wholes = np.array([float(line.split(",")[0]) for line in typical])
        delimiter = "," if _is_rising(wholes) and (np.diff(wholes) == 1).all() else delimiter
    rows = [split(line, delimiter) for line in typical]
    counts = Counter(
        place for row in rows for place, cell in enumerate(row) if cell and _value(cell, ".") is not None
    )
    places = tuple(sorted(place for place, count in counts.items() if count > _NUMERIC_SHARE * len(rows)))
    if not places or have_units(typical):
        raise _no_rows(typical)
    if len(places) > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS} columns; put each sample on its own line")
    cells = [row[place] for row in rows for place in places if place < len(row)]

    def evidence(mark: str) -> int:
        return sum(mark in cell and parse_number(cell, mark) is not None for cell in cells)

    return Layout(delimiter, "." if evidence(".") > evidence(",") else ",", places)


def _no_rows(lines: Sequence[str]) -> InputError:
    example = f" (one line reads {quoted(lines[-1])})" if lines else ""
    return InputError(
        f"is text without rows of plain numbers{example}; export the samples as columns of time and volts, "
        "with any units in the header"
    )


def _is_rising(column: np.ndarray) -> bool:
    steps = np.diff(column)
    return bool((steps > 0).sum() > _RISES_PER_FALL * (steps < 0).sum()) and (steps > 0).sum() > 1


def _with_roles(layout: Layout, table: np.ndarray, names: list[str]) -> Layout:
    """Tell the times and the sample numbers from the channels. Unless named, they must come first."""
    columns = dict(zip(layout.places, table.T, strict=True))
    time = counter = None
    for place in layout.places[:-1][:2]:
        has_unit = unit_size(names[place], SECONDS) is not None
        steps = np.diff(columns[place])
        if not has_unit and _is_rising(columns[place]) and np.median(steps) == 1:
            counter = place if counter is None else counter
        elif time is None and (has_unit or _TIME_NAME.search(names[place]) or _is_rising(columns[place])):
            time = place
        else:
            break
    if time is None and len(layout.places) > 1:
        named = (place for place in layout.places if place != counter and _TIME_NAME.search(names[place]))
        time = next((place for place in named if _is_rising(columns[place])), None)
    axes = [place for place in (time, counter) if place is not None]
    # Some instruments repeat the times beside every channel.
    channels = [
        place
        for place in layout.places
        if place not in axes and not (axes and np.array_equal(columns[place], columns[axes[0]]))
    ] or [layout.places[-1]]
    return replace(
        layout,
        places=(*axes[:1], *channels),
        has_axis=bool(axes),
        is_timed=time is not None,
        time_unit_s=None if time is None else unit_size(names[time], SECONDS),
        units_v=tuple(unit_size(names[place], VOLTS) or 1.0 for place in channels),
    )
