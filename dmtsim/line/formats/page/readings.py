"""Which figure and which direction each value on a page belongs to, from its label and the headings above."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from dmtsim.coding.limits import Side
from dmtsim.line.formats.page.entries import RATE_UNIT, Entry, Value, entries_of
from dmtsim.line.formats.page.labels import bands_in, directions_in, normalised, quantity_of, subject_of

_SECTION_WORDS = re.compile(
    r"(?:\b(?:direction|richtung|info\w*|stat\w+|parameters?|line|a?dsl|data|sens)\b ?)*"
)
FIRST_BAND = "first"  # stands for the first of a list of bands that have no names
_PER_BAND = ("attenuation_db", "margin_db")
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
    band: str | None = None


@dataclass
class _Headings:
    """What the rows above say about the present row."""

    columns: list[Side] = field(default_factory=list)
    bands: list[str] = field(default_factory=list)
    section: Side | None = None
    subject: str = ""  # a label whose values follow in rows such as "Downstream 6.2"

    def take(self, entry: Entry) -> None:
        sides, bands = directions_in(entry.label), bands_in(entry.label)
        self.subject = (
            entry.text if quantity_of(entry.label) else self.subject if entry.is_only_direction else ""
        )
        if len(bands) > 2:
            self.bands = bands
        elif len(set(sides)) == 2:
            self.columns, self.section = sides, None
        elif sides and _SECTION_WORDS.fullmatch(subject_of(entry.label)):
            # A bare "Up" is the line's state, and no heading.
            self.section = self.section if re.search(r"\b(up|down)$", entry.label) else sides[0]


def readings_of(rows: Sequence[str]) -> list[Reading]:
    """Every value whose label is known, in the page's order."""
    readings: list[Reading] = []
    headings = _Headings()
    for entries in _joined(rows):
        if not any(entry.values for entry in entries):
            headings.take(entries[0])
            continue
        if not entries[0].is_only_direction and not bands_in(entries[0].label):
            headings.subject = ""
        side = headings.section
        for entry in _completed(entries, headings.subject):
            sides = directions_in(entry.label)
            side = sides[0] if len(set(sides)) == 1 else side  # "NE Attenuation: 9 dB  SNR Margin: 6 dB"
            readings += _readings(entry, headings, side)
    return readings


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
            above.values += first.values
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
            yield Entry(f"{subject} {entry.text}", entry.values)
            continue
        yield Entry(f"{title} {entry.text}", entry.values)
        words = re.findall(r"[^\s:]+", entry.text)
        subject = " ".join(word for word in words if not _names_a_place(word))
        # In "Max: Upstream rate = 570, Downstream rate = 3056", the word before the colon holds for both.
        if number == 0 and (titled := re.match(r"([^:]+):(.*\w.*)", entry.text)):
            title = titled[1] if directions_in(normalised(titled[2])) else ""


def _names_a_place(word: str) -> bool:
    return bool(directions_in(normalised(word)) or bands_in(normalised(word)))


def _readings(entry: Entry, headings: _Headings, side: Side | None) -> Iterator[Reading]:
    values, sides, bands = entry.values, directions_in(entry.label), bands_in(entry.label)
    found = quantity_of(entry.label)
    if not found and entry.is_only_direction and _has_rate_unit(entry):
        found = ("sync_bps", _BARE_RATE_RANK)
    if not found or not values:
        return
    quantity, rank = found
    if entry.label.endswith("queue"):  # Broadcom's RxQueue and TxQueue each have a column for each direction
        sides, side = [], None
    if quantity in _PER_BAND and (bands or (len(values) > 2 and len(values) == len(headings.bands))):
        for name, value in zip(bands or headings.bands, values, strict=False):
            yield Reading(quantity, rank, entry.text, value, "down" if name[0] == "D" else "up", band=name)
        return
    lists = _comma_lists(values) if quantity in _PER_BAND else []
    if lists:
        values = [each[0] for each in lists]
    band = FIRST_BAND if lists else None
    if len(values) == 1 or len(set(sides)) == 1:
        # One direction may have a column for each of its two paths, of which the idle one has zeros.
        is_downstream_only = len(set(sides)) == 2 or (not side and headings.columns[:1] == ["down"])
        yield Reading(
            quantity, rank, entry.text, _in_use(values), "down" if is_downstream_only else side, band=band
        )
        return
    columns = sides or headings.columns
    order: list[Side | None] = [*dict.fromkeys(columns)] or [None, None]
    if len(values) == len(columns):
        groups = [
            [value for value, own in zip(values, columns, strict=True) if own == each] for each in order
        ]
    elif len(values) == 4:
        groups = [values[:2], values[2:]]
    elif len(values) == 2 or columns:
        groups = [values[:1], values[1:2]]
    else:
        return
    for column, (own_side, group) in enumerate(zip(order, groups, strict=True)):
        value = _in_use(group)
        value = Value(value.digits, value.unit or values[-1].unit, value.is_switch)  # "1020 / 11182 kbps"
        yield Reading(quantity, rank, entry.text, value, own_side, column, band)


def _has_rate_unit(entry: Entry) -> bool:
    units = " ".join([entry.text, *(value.unit for value in entry.values)])
    return bool(re.search(rf"\b(?![kmg]?b\b(?!/)){RATE_UNIT}\b", units, re.IGNORECASE))


def _comma_lists(values: list[Value]) -> list[list[Value]]:
    """Each direction's list of bands, in a row such as "4.1, 22.0, 33.5 dB  11.2, 27.9, 43.0 dB"."""
    lists: list[list[Value]] = []
    for value in values:
        if value.follows_comma and lists:
            lists[-1].append(value)
        else:
            lists.append([value])
    return lists if len(values) > 2 and len(lists) <= 2 else []


def _in_use(values: Sequence[Value]) -> Value:
    return next((value for value in values if value.digits.strip("0.,")), values[0])
