"""The one reader of numeric tables in CSV and plain text."""

import re
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.cell_units import have_units, in_one_unit, joined_to_units, without_units
from dmtsim.readers.cells import (
    COMMENT_MARKS,
    NO_DELIMITER,
    WHITESPACE,
    find_delimiter,
    is_comment,
    is_number,
    parse_columns,
    split,
    starts_data,
)
from dmtsim.readers.limits import MAX_COLUMNS, MAX_ROWS
from dmtsim.readers.text import plain_text, quoted

_END_MARKS = ("end", "eof")
_SETTING = re.compile(r"[=:]\s*[\d;]")  # a title such as "fs = 2 MHz"
_UNIT = re.compile(r"[(\[]?([kmg]?hz|[mun]?s|dbm?(/hz)?|-)?[)\]]?", re.IGNORECASE)

_Line = tuple[int, str]


@dataclass(frozen=True)
class Table:
    """Columns of finite numbers, from a text or a binary file."""

    name: str
    values: FloatArray  # (rows, columns)
    header: tuple[str, ...] | None = None
    lines: tuple[int, ...] | None = None  # the line of each row, in a text file
    title: str = ""  # whatever stands above the first row
    units: tuple[str, ...] = ()  # of each column, where the cells gave them

    def __post_init__(self) -> None:
        if (rows := np.flatnonzero(~np.isfinite(self.values).all(axis=1))).size:
            raise InputError(f"{self.place(rows[0])}: a value is not a finite number; correct or remove it")

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.name}, line {self.lines[row]}" if self.lines else f"{self.name}, row {row + 1}"


def read_table(file: InputFile) -> Table:
    """Read rows of numbers, below optional title rows, a header and a row of units.

    Columns without any number, such as remarks, are left out. A number may have its unit beside it.
    """
    numbered = enumerate(plain_text(file).split("\n"), start=1)
    lines = [(number, text) for number, text in numbered if text.strip(' \t,;|"')]
    if not lines:
        raise InputError(f"{file.name}: the file is empty")
    if len(lines) > 2 * MAX_ROWS:  # before any work on them; titles and comments are no rows
        raise _too_many_rows(file.name)
    with_units = dict(lines) if have_units([text for _, text in lines]) else {}
    if with_units:
        lines = [(number, without_units(text)) for number, text in lines]
    delimiter = find_delimiter([text for _, text in lines if not is_comment(text)])
    start = _first_data_line(lines, delimiter, file.name)
    above = [text for _, text in lines[:start]]
    body = [line for line in lines[start:] if not is_comment(line[1])]
    if body[-1][1].strip().lower() in _END_MARKS:
        body.pop()
    if (
        len(body) == 1 and not with_units and all(map(is_comment, above))
    ):  # a row vector, as MATLAB writes one
        body = [(body[0][0], cell) for cell in split(body[0][1], delimiter)]
        delimiter = NO_DELIMITER
    if len(body) > MAX_ROWS:
        raise _too_many_rows(file.name)
    numbers = tuple(number for number, _ in body)
    columns = _numeric_columns([split(text, delimiter) for _, text in body], numbers, file.name)
    values = parse_columns(list(columns.values()), numbers, file.name)
    units = []
    if with_units:
        rows = [split(joined_to_units(with_units[number]), delimiter) for number in numbers]
        for index, place in enumerate(columns):
            values[:, index], unit = in_one_unit(
                values[:, index], [row[place] for row in rows], numbers, file.name
            )
            units.append(unit)
    header = _header(above, delimiter, list(columns))
    return Table(file.name, values, header, numbers, "\n".join(above), tuple(units))


def _too_many_rows(name: str) -> InputError:
    return InputError(f"{name}: more than the limit of {MAX_ROWS} rows; export fewer points")


def _first_data_line(lines: list[_Line], delimiter: str, name: str) -> int:
    """A damaged first row must count as data, or it would be dropped as a title."""
    start = next((i for i, (_, text) in enumerate(lines) if starts_data(split(text, delimiter))), None)
    if start is None:
        raise InputError(
            f"{name}: no rows of plain numbers found (line {lines[-1][0]} reads {quoted(lines[-1][1])}); "
            "the file may be cut off. If its cells have units that dmtsim does not know, move the units to "
            "the header"
        )
    if start and not is_comment(lines[start - 1][1]):
        before, first = (split(text, delimiter) for _, text in lines[start - 1 : start + 1])
        if len(before) == len(first) > 1 and all(map(is_number, before[1:])) and re.search(r"\d", before[0]):
            return start - 1
    return start


def _numeric_columns(rows: list[list[str]], lines: tuple[int, ...], name: str) -> dict[int, list[str]]:
    """The cells of every column that holds numbers, by the column's place."""
    width = max(map(len, rows))
    if width > MAX_COLUMNS:
        raise InputError(
            f"{name}: more than the limit of {MAX_COLUMNS} columns; put each point on its own line"
        )
    has_digits = re.compile(r"[(+-]?\.?\d").match
    places = [i for i in range(width) if any(has_digits(row[i]) for row in rows if i < len(row))] or [0]
    for number, row in zip(lines, rows, strict=True):
        for cell in (row[place] for place in places if place < len(row)):
            if not is_number(cell):
                if is_number(without_units(cell)):
                    raise InputError(
                        f"{name}, line {number}: {quoted(cell)} has a unit, and most rows have none; "
                        "give every row its unit"
                    )
                what = f"{quoted(cell)} is not a number" if cell else "a cell is empty"
                raise InputError(f"{name}, line {number}: {what}; correct or remove that row")
        if len(row) <= places[-1]:
            fix = "the file looks cut off" if number == lines[-1] else "correct or remove that row"
            raise InputError(
                f"{name}, line {number}: {len(row)} values where others have {places[-1] + 1}; {fix}"
            )
    return {place: [row[place] for row in rows] for place in places}


def _header(above: list[str], delimiter: str, places: list[int]) -> tuple[str, ...] | None:
    """The last line above the data that has a name for every column, joined to a row of units."""
    candidates = []
    for line in above[-4:]:
        text = line.lstrip(COMMENT_MARKS + " ")
        # Names may hold spaces, and a commented header need not use the delimiter of the data.
        by_delimiter = split(text, "," if delimiter in (WHITESPACE, NO_DELIMITER) else delimiter)
        by_spaces = [re.split(r"\s{2,}|\t", text.strip())]
        if delimiter == WHITESPACE or is_comment(line):
            by_spaces.append(split(re.sub(r"\s+(?=[(\[])", "", text), WHITESPACE))  # "Frequency (Hz)" is one
        fitting = [by_delimiter] if len(by_delimiter) > places[-1] else []
        fitting += [names for names in by_spaces if len(names) == places[-1] + 1]
        if fitting and not _SETTING.search(line):
            candidates.append([fitting[0][place] for place in places])
    if len(candidates) > 1 and _UNIT.fullmatch(candidates[-1][0]):
        return tuple(f"{name} {unit}" for name, unit in zip(*candidates[-2:], strict=True))
    return tuple(candidates[-1]) if candidates else None
