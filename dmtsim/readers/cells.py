"""How the lines of a text table divide into cells, and the numbers in them, with either decimal mark."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.readers.text import quoted

COMMENT_MARKS = "#%!/`"
WHITESPACE = " "
NO_DELIMITER = "\0"
_SAMPLE_ROWS = 200
_COMMA_DECIMAL = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_FAILED_NUMBER = re.compile(r"[+-]?(nan|inf(inity)?)\b|#[A-Z/0]{3,6}[!?]|#?n/a\b", re.IGNORECASE)


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ",' "),
    ",": str.maketrans("dD,", "ee.", ".' "),
}


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark.

    >>> [is_number(cell) for cell in ("-1.5e3", "1.104.000,5", "12 dB", "nan")]
    [True, True, False, False]
    """
    return any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())


def parse_number(cell: str, mark: str) -> float | None:
    """A cell's value under one decimal mark, or None if it is no number under that mark.

    >>> parse_number("1.104,5", ","), parse_number("1.104,5", ".")
    (1104.5, None)
    """
    return float(cell.translate(_TO_PYTHON[mark])) if _SPELLINGS[mark].fullmatch(cell) else None


def parse_columns(columns: Sequence[Sequence[str]], lines: Sequence[int], name: str) -> FloatArray:
    """The values, (rows, columns), of cells that passed `is_number`.

    A cell such as 1,234 is settled by the rest of its column, then by the rest of the file.
    """
    possible = [_possible_marks(cells, lines, name) for cells in columns]
    proven = {marks for marks in possible if len(marks) == 1}
    values = []
    for cells, marks in zip(columns, possible, strict=True):
        mark = marks if len(marks) == 1 else _mark_from_elsewhere(cells, lines, name, proven)
        values.append([float(cell.translate(_TO_PYTHON[mark])) for cell in cells])
    return np.array(values).T


def _possible_marks(cells: Sequence[str], lines: Sequence[int], name: str) -> str:
    marks = ".,"
    for cell, line in zip(cells, lines, strict=True):
        marks = "".join([mark for mark in marks if _SPELLINGS[mark].fullmatch(cell)])
        if not marks:
            raise InputError(
                f"{name}, line {line}: {quoted(cell)} has another decimal mark than the rows above it; "
                "use either points or commas throughout"
            )
    return marks


def _mark_from_elsewhere(cells: Sequence[str], lines: Sequence[int], name: str, proven: set[str]) -> str:
    for cell, line in zip(cells, lines, strict=True):
        if mark := next((mark for mark in ".," if mark in cell), None):
            if proven == {mark} or (mark == "." and not proven):
                return mark
            raise InputError(
                f"{name}, line {line}: the {mark!r} in {quoted(cell)} may be a decimal mark or a thousands "
                "separator; save the file with decimal points and no thousands separators"
            )
    return "."


def is_comment(text: str) -> bool:
    return text.lstrip().startswith(tuple(COMMENT_MARKS)) and not _FAILED_NUMBER.match(text.lstrip())


def split(text: str, delimiter: str) -> list[str]:
    """The trimmed cells of a line, up to its last filled one."""
    if delimiter == WHITESPACE:
        return [cell.strip('"') for cell in text.split()]
    cells = text.split(delimiter)
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def starts_data(cells: list[str]) -> bool:
    """Whether a row begins with a number, and is at least half numbers."""
    numeric = [is_number(cell) or bool(_FAILED_NUMBER.fullmatch(cell)) for cell in cells if cell]
    return bool(numeric) and numeric[0] and (2 * sum(numeric) >= len(numeric) or all(numeric[:2]))


def find_delimiter(texts: list[str]) -> str:
    """The delimiter that gives the largest share of numbers, judged on rows from all over the file.

    >>> find_delimiter(["f;gain", "1,5;-2,25", "3;-4"])
    ';'
    """
    sample = texts[:: max(1, len(texts) // _SAMPLE_ROWS)]

    def numeric_share(delimiter: str) -> float:
        rows = ([cell for cell in split(text, delimiter) if cell] for text in sample)
        # "1 234" is two columns unless a real delimiter says otherwise.
        return sum(
            sum(map(is_number, row)) / len(row) for row in rows if row and (row[1:] or " " not in row[0])
        )

    present = [mark for mark in ";\t|," if any(mark in text for text in sample)]
    best = max([*present, WHITESPACE], key=numeric_share)
    return NO_DELIMITER if best == "," and _is_one_column_with_decimal_commas(texts) else best


def _is_one_column_with_decimal_commas(texts: list[str]) -> bool:
    """Rows such as 0,25 are two columns only if the first rises, as an axis does, and no header says one."""
    data = [text.strip() for text in texts if starts_data(split(text, ","))]
    if not all(_COMMA_DECIMAL.fullmatch(text) for text in data):
        return False
    if len(data) < len(texts) and not re.search(r"[,; ]", texts[-len(data) - 1].strip()):
        return True
    return any(after <= before for before, after in pairwise(float(text.split(",")[0]) for text in data))
