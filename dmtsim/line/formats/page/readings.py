"""Which figure and which direction each value on a page belongs to, from its label and the headings above."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from dmtsim.coding.limits import Side
from dmtsim.line.formats.page.columns import Places, column_of, heading_places, rate_groupings
from dmtsim.line.formats.page.entries import RATE_UNIT, Entry, Value, entries_of
from dmtsim.line.formats.page.labels import bands_in, directions_in, normalised, quantity_of, subject_of

_SECTION_WORDS = re.compile(
    r"(?:\b(?:direction|richtung|info\w*|stat\w+|parameters?|line|a?dsl|data|sens)\b ?)*"
)
# The figures on which a forecast rests. Their direction is never guessed from a gap in a table.
MAIN_FIGURES = ("sync_bps", "attainable_bps", "margin_db", "attenuation_db")
UNREAD = Value("", unit="?")  # stands where a known label has no value that can be read
_PER_BAND = ("attenuation_db", "margin_db")
_MOST_FULL_ROWS = 50  # more than any page's table has; the limit keeps a long log fast
_BARE_RATE_RANK = 2  # of a rate whose label is only a direction


@dataclass(frozen=True)
class Reading:
    """One value of a figure. `side` is None where the page does not say. `column` is its place in a pair."""

    quantity: str
    rank: int
    text: str  # the label as the page prints it, with any heading that gives its unit
    value: Value
    side: Side | None = None
    column: int | None = None
    band: str | None = None  # such as "D1", or the position from "0" on in a list of bands without names
    row: str = field(default="", compare=False)
    is_ambiguous: bool = False  # whether the row has values, but their columns cannot be told


@dataclass
class _Headings:
    """What the rows above say about the present row."""

    columns: list[Side] = field(default_factory=list)
    bands: list[str] = field(default_factory=list)
    section: Side | None = None
    subject: str = ""  # a label whose values follow in rows such as "Downstream 6.2"
    places: Places = ()  # of the columns' headings
    band_places: Places = ()
    other_places: Places = ()  # of the columns that hold something else, such as a row's number
    full_rows: list[Places] = field(default_factory=list)  # the rows with a value in each column

    def take(self, entry: Entry) -> None:
        sides, bands = directions_in(entry.label), bands_in(entry.label)
        self.subject = (
            entry.text if quantity_of(entry.label) else self.subject if entry.is_only_direction else ""
        )
        if len(bands) > 2:
            self.bands, self.band_places = bands, heading_places(entry.text, bands_in)
            self.other_places = ()
        elif len(set(sides)) == 2:
            # "ATU-R (DS)  ATU-C (US)" names each of its two columns twice.
            self.columns = [side for side, _ in groupby(sides)]
            self.section, self.bands, self.full_rows = None, [], []
            places = heading_places(entry.text, directions_in)
            self.places = places if len(places) == len(self.columns) else ()
            others = heading_places(entry.text, lambda label: not directions_in(label))
            self.other_places = [place for place in others if place and place.cell and all(places)]
        elif sides and _SECTION_WORDS.fullmatch(subject_of(entry.label)):
            # A bare "Up" is the line's state, and no heading.
            self.section = self.section if re.search(r"\b(up|down)$", entry.label) else sides[0]


def readings_of(rows: Sequence[str]) -> list[Reading]:
    """Every value whose label is known, in the page's order."""
    # A row with a gap is read by the full rows of its table, which may come after it.
    placed = list(_under_headings(rows))
    for entry, headings, _ in placed:
        if len(entry.values) == (len(headings.columns) or 2) and quantity_of(entry.label):
            headings.full_rows.append([value.place for value in entry.values])
            del headings.full_rows[_MOST_FULL_ROWS:]
    return [reading for each in placed for reading in _readings(*each)]


def _under_headings(rows: Sequence[str]) -> Iterator[tuple[Entry, _Headings, Side | None]]:
    """Each entry with its whole label, the headings above it, and any direction that holds for it."""
    headings = _Headings()
    for entries in _joined(rows):
        if not any(entry.values for entry in entries):
            headings = replace(headings)
            headings.take(entries[0])
            yield entries[0], headings, None
            continue
        if not entries[0].is_only_direction and not bands_in(entries[0].label):
            headings.subject = ""
        side = headings.section
        for entry in _completed(entries, headings.subject):
            sides = directions_in(entry.label)
            side = sides[0] if len(set(sides)) == 1 else side  # "NE Attenuation: 9 dB  SNR Margin: 6 dB"
            own = [value for value in entry.values if column_of(value, [], headings.other_places) is None]
            entry = replace(entry, values=own if len(entry.values) > 1 else entry.values)
            if entry.values and (found := quantity_of(entry.label) or _bare_rate(entry)):
                is_rate, count = found[0].endswith("_bps"), 1 if side else len(headings.columns) or 2
                ways = rate_groupings(entry.values, count, _is_mbps(entry)) if is_rate else [entry.values]
                entry = replace(entry, values=ways[0], is_ambiguous=len(ways) > 1)
            yield entry, headings, side


def _joined(rows: Sequence[str]) -> list[list[Entry]]:
    """The rows' entries. Text copied from a browser may have each cell on a line of its own."""
    joined: list[list[Entry]] = []
    awaits_values = False
    for row in rows:
        if not (entries := entries_of(row)):
            continue
        first, above = entries[0], joined[-1][-1] if joined else Entry("")
        is_bare = len(entries) == 1 and not subject_of(first.label)
        if awaits_values and is_bare and not directions_in(first.label) and not bands_in(first.label):
            above.text += f" {first.text}"
            above.values += [replace(value, place=None) for value in first.values]
            above.row += f" {first.row}"
        elif is_bare and not first.values and not above.values and _are_one_heading(above, first):
            above.text += f" {first.text}"
        else:
            joined.append(entries)
            awaits_values = not entries[-1].values
    return joined


def _are_one_heading(above: Entry, entry: Entry) -> bool:
    if bands_in(above.label) and bands_in(entry.label):
        return True
    # "Up" above "Downstream" is the line's state above a heading.
    is_state = above.label in ("up", "down") and entry.label not in ("up", "down")
    return above.is_only_direction and not is_state


def _completed(entries: list[Entry], subject: str) -> Iterator[Entry]:
    """Give an entry such as "Up: 7 dB" the subject that stands before it, in its row or in a row above."""
    title = ""
    for number, entry in enumerate(entries):
        if not subject_of(entry.label):
            yield replace(entry, text=f"{subject} {entry.text}")
            continue
        yield replace(entry, text=f"{title} {entry.text}")
        words = re.findall(r"[^\s:]+", entry.text)
        subject = " ".join(word for word in words if not _names_a_place(word))
        # In "Max: Upstream rate = 570, Downstream rate = 3056", the word before the colon holds for both.
        if number == 0 and (titled := re.match(r"([^:]+):(.*\w.*)", entry.text)):
            title = titled[1] if directions_in(normalised(titled[2])) else ""


def _names_a_place(word: str) -> bool:
    return bool(directions_in(normalised(word)) or bands_in(normalised(word)))


def _readings(entry: Entry, headings: _Headings, side: Side | None) -> Iterator[Reading]:
    values, sides, bands = entry.values, directions_in(entry.label), bands_in(entry.label)
    if not (found := quantity_of(entry.label) or _bare_rate(entry)):
        return
    quantity = found[0]
    unread = Reading(*found, entry.text, UNREAD, row=entry.row)
    if not values or entry.is_ambiguous:
        own_side = sides[0] if len(set(sides)) == 1 else None
        yield replace(unread, side=own_side, is_ambiguous=entry.is_ambiguous)
        return
    if entry.label.endswith("queue"):  # Broadcom's RxQueue and TxQueue each have a column for each direction
        sides, side = [], None
    if quantity in _PER_BAND and (bands := bands or _bands_above(values, headings)):
        for name, value in zip(bands, values, strict=False):
            yield replace(unread, value=value, side="down" if name[0] == "D" else "up", band=name)
        return
    lists = _comma_lists(values) if quantity in _PER_BAND else []
    firsts = [each[0] for each in lists] or values
    for reading in _by_direction(unread, firsts, sides, side, headings):
        if lists and reading.value != UNREAD:
            listed = lists[-1 if reading.column and len(lists) > 1 else 0]
            yield from (replace(reading, value=each, band=str(place)) for place, each in enumerate(listed))
        else:
            yield reading


def _bands_above(values: list[Value], headings: _Headings) -> list[str]:
    """The band of each value, if the row belongs to a table with a column for each band."""
    if len(values) == len(headings.bands):
        return headings.bands
    places = [column_of(value, [], headings.band_places) for value in values]
    if len(headings.band_places) != len(headings.bands) or places in ([0], [0, 1]):
        return []  # a row of the two directions, which follows the table of bands
    return [] if None in places else [headings.bands[place or 0] for place in places]


def _by_direction(
    unread: Reading, values: list[Value], sides: list[Side], side: Side | None, headings: _Headings
) -> Iterator[Reading]:
    """Share a row's values among the directions. `sides` are those that the row's own label names."""
    if len(set(sides)) == 1 or (side and len(values) == 1 and not sides):
        # One direction may have a column for each of its two paths, of which the idle one has zeros.
        yield replace(unread, value=_in_use(values), side=side)
        return
    if len(values) == 1 and unread.quantity not in MAIN_FIGURES:
        # A single setting, such as the path or the target margin, often stands for the whole line.
        is_second = column_of(values[0], headings.full_rows, headings.places) == 1
        second_side = headings.columns[1] if headings.columns and is_second else None
        yield replace(unread, value=values[0], side=second_side)
        return
    columns = [side for side, _ in groupby(sides)] or headings.columns
    order: list[Side | None] = [*dict.fromkeys(columns)] or [None, None]
    groups = _groups(values, columns, headings)
    if groups is None:
        is_lone = len(values) == 1 and not columns
        yield replace(unread, value=values[0]) if is_lone else replace(unread, is_ambiguous=True)
        return
    for column, (own_side, group) in enumerate(zip(order, groups, strict=True)):
        value = _in_use(group) if group else UNREAD
        if group and not value.unit:
            value = replace(value, unit=values[-1].unit)  # "1020 / 11182 kbps"
        yield replace(unread, value=value, side=own_side, column=column)


def _groups(values: list[Value], columns: list[Side], headings: _Headings) -> list[list[Value]] | None:
    """The values of the first and of the second direction, or None if they cannot be told apart."""
    count = len(columns) or 2
    places = [column_of(value, headings.full_rows, headings.places) for value in values]
    known = {place for place in places if place is not None and place < count}
    if len(values) == count:
        places = list(range(count))
    elif len(values) in (2, 4) and None in places:
        return [values[: len(values) // 2], values[len(values) // 2 :]]
    elif len(known) < min(len(values), count):
        return None
    # The directions take turns where a table has a pair of columns for each path or line.
    return [
        [
            value
            for value, place in zip(values, places, strict=True)
            if place is not None and place % 2 == turn
        ]
        for turn in (0, 1)
    ]


def _bare_rate(entry: Entry) -> tuple[str, int] | None:
    """The figure of an entry such as "Downstream: 8128 kbit/s"."""
    has_unit = re.search(rf"\b(?![kmg]?b\b(?!/)){RATE_UNIT}\b", _with_units(entry))
    return ("sync_bps", _BARE_RATE_RANK) if entry.is_only_direction and has_unit else None


def _is_mbps(entry: Entry) -> bool:
    return bool(re.search(r"\bmb", _with_units(entry))) and not re.search(r"\bkb", _with_units(entry))


def _with_units(entry: Entry) -> str:
    return " ".join([entry.text.lower(), *(value.unit for value in entry.values)])


def _comma_lists(values: list[Value]) -> list[list[Value]]:
    """Each direction's list of bands, in a row such as "4.1, 22.0, 33.5 dB  11.2, 27.9, 43.0 dB"."""
    lists: list[list[Value]] = []
    for value in values:
        if value.gap.strip() == "," and lists:
            lists[-1].append(value)
        else:
            lists.append([value])
    return lists if len(values) > 2 and len(lists) <= 2 else []


def _in_use(values: Sequence[Value]) -> Value:
    return next((value for value in values if value.digits.strip("0.,")), values[0])
