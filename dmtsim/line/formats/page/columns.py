"""Which column of a table each value of a row belongs to, where the row does not have one value for each."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from dmtsim.line.formats.page.entries import Place, Value, place_of
from dmtsim.line.formats.page.labels import normalised

_LOWEST_RATE_KBPS = 32  # one byte a symbol, ADSL's smallest step
_MOST_PIECES = 12  # four rates in bit/s, each printed as three groups of digits

Places = Sequence[Place | None]  # of one row's values, or of the headings above them


def heading_places(row: str, is_wanted: Callable[[str], object]) -> Places:
    """Where the cells of a heading stand, of those whose normalised label is wanted.

    A cell at the very start of the row has no place. If it heads a column of values, the heading has lost the
    empty cell above the labels, and is shifted.
    """
    cells = re.finditer(r"[^\s|;]+(?: [^\s|;]+)*", row)
    return [place_of(row, *cell.span()) for cell in cells if is_wanted(normalised(cell[0]))]


def column_of(value: Value, full_rows: Sequence[Places], heading: Places) -> int | None:
    """The column in which a value stands, or None if the layout does not tell.

    Rows that have a value in each column are better evidence than the heading, which may be shifted.
    """
    for rows in (full_rows, [heading] if all(heading) else []):
        found = {
            column
            for places in rows
            for column, place in enumerate(places)
            if place and value.place and place.lines_up_with(value.place)
        }
        if found:
            return found.pop() if len(found) == 1 else None
    return None


def rate_groupings(values: Sequence[Value], count: int, is_mbps: bool) -> list[list[Value]]:
    """The ways to read rates in which a space may part either thousands or columns, as in "12 345 1 021".

    If any way gives `count` rates, only such ways are returned. Otherwise it is the way with the fewest.
    """
    if is_mbps or len(values) > _MOST_PIECES:
        return [list(values)]
    ways = list(_groupings(values))
    ways = [way for way in ways if not any(map(_is_fragment, way))] or ways
    return [way for way in ways if len(way) == count] or [min(ways, key=len)]


def _groupings(values: Sequence[Value], is_joined: bool = False) -> Iterator[list[Value]]:
    if len(values) < 2:
        yield list(values)
        return
    first, second, *rest = values
    can_join = (
        second.gap == " "
        and not first.unit
        and re.fullmatch(r"\d+" if is_joined else r"[1-9]\d{0,2}", first.digits)
        and re.fullmatch(r"\d{3}([.,]\d+)?", second.digits)
    )
    if can_join:
        joined = replace(first, digits=first.digits + second.digits, unit=second.unit)
        yield from _groupings([joined, *rest], is_joined=True)
    # A table with separators between its cells does not part its columns by a space.
    if not (can_join and first.place and first.place.cell):
        yield from ([first, *way] for way in _groupings(values[1:]))


def _is_fragment(value: Value) -> bool:
    digits = value.digits
    return digits.isdigit() and digits != "0" and (digits[0] == "0" or int(digits) < _LOWEST_RATE_KBPS)
