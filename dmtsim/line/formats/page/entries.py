"""A row of a page, cut into labels and the values that follow each label."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from dmtsim.line.formats.page.labels import directions_in, normalised, subject_of

RATE_UNIT = r"[kmg]?(?:bits?(?: ?(?:/|p) ?s(?:ec)?)?|bp?s|b/s|b)"
_YES = r"on|an|ein|yes|ja|true|enabled?|active?|aktiv|full|running|in use|oui|attivo"
_NO = r"off|aus|no|nein|false|disabled?|inactive?|inaktiv|not (?:active|in use|used)|none|non|fast|friendly"
_WORD = rf"(?:{_YES}|{_NO}|interleaved?)"
_VALUE = re.compile(
    # A number stands alone. The digits in D1, 17a, 0x03, G.992.5 and "(0.1 dB)" belong to a label.
    r"(?<![\w.+])(?<![a-z]-)(?!0[.,]1 ?dBm?\s*[])])"
    r"(?P<number>(?:-|(?<=[:\t] )- +)?\d{1,12}(?:[.,']\d{1,9}){0,3})(?P<exponent>e[+-]\d\d?)?"
    rf"(?: {{0,3}}[(\[]?(?P<unit>dBm?|{RATE_UNIT}|[km]|ms(?:ec)?|us|%|symbols?)\b[])]?"
    r"|(?![\w+!]|[.,]\d))(?P<percent> ?%)?"
    r"|(?<!\w)(?P<absent>n ?/ ?a|nan|null|(?<=\s)-{1,3}(?=\s*$|\s*[\t/|]|  ))(?: ?dBm?)?(?!\w)"
    # A word counts as a value only in a cell of its own, and not within a sentence or a label.
    rf"|(?<![\w-])(?P<word>{_WORD})(?=\s*$|\s*[\t/|,;(]|  | {_WORD}\b)",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"^\s*\d{1,2}[.)]\s+(?=[^\W\d])")


class Place(NamedTuple):
    """Where something stands in its row: after how many separators of cells, and on which characters."""

    cell: int
    start: int
    end: int

    def lines_up_with(self, other: "Place") -> bool:
        if self.cell or other.cell:
            return self.cell == other.cell
        return self.start < other.end and other.start < self.end


@dataclass(frozen=True)
class Value:
    """A number as the page prints it, which is "" where the page has none. A switch is "1" or "0"."""

    digits: str
    unit: str = ""
    is_switch: bool = False
    gap: str = field(default="", compare=False)  # the text between the value before and this value
    place: Place | None = field(default=None, compare=False)


@dataclass
class Entry:
    """A label as the page prints it, and its values."""

    text: str
    values: list[Value] = field(default_factory=list)
    row: str = ""  # the whole row, for messages
    is_ambiguous: bool = False  # whether its digits can be grouped into numbers in several ways

    @property
    def label(self) -> str:
        return normalised(self.text)

    @property
    def is_only_direction(self) -> bool:
        return bool(directions_in(self.label)) and not subject_of(self.label)


def entries_of(row: str) -> list[Entry]:
    """The row's entries from left to right.

    >>> [(entry.label, len(entry.values)) for entry in entries_of("DS Rate: 8128 kbps  SNR: 9,5 / 12 dB")]
    [('ds rate', 1), ('snr', 2)]
    """
    printed = " ".join(row.split())
    row = re.sub(r"(\d\.\d+),(?=\d+\.|N)", r"\1, ", _NUMBERED.sub("", row))
    entries, position = [Entry("")], 0
    for match in _VALUE.finditer(row):
        between, position = row[position : match.start()], match.end()
        if normalised(between).strip("/ "):
            entries.append(Entry(between))
        entries[-1].values.append(replace(_value(match), gap=between, place=place_of(row, *match.span())))
    if normalised(row[position:]).strip("/ "):
        entries.append(Entry(row[position:]))
    entries = _directions_in_front([entry for entry in entries if entry.text or entry.values])
    return [replace(entry, row=printed) for entry in entries]


def place_of(row: str, start: int, end: int) -> Place | None:
    """The place of a part of a row. Words that follow each other after a single space have no columns."""
    cell = len(re.findall(r"[\t|;]", row[:start]))
    return Place(cell, start, end) if cell or row[:start].endswith("  ") else None


def _value(match: re.Match[str]) -> Value:
    if word := match["word"]:
        digits = "1" if re.fullmatch(_YES, word, re.I) else "0" if re.fullmatch(_NO, word, re.I) else ""
        return Value(digits, is_switch=True)
    digits = "" if match["absent"] or match["percent"] else match["number"].replace(" ", "")
    if match["exponent"] and re.fullmatch(r"-?\d+([.,]\d+)?", digits):
        digits = f"{float(digits.replace(',', '.') + match['exponent']):.12g}"
    return Value(digits, (match["unit"] or "").lower())


def _directions_in_front(entries: list[Entry]) -> list[Entry]:
    """Rewrite "Margin 6 dB (down) 7 dB (up)" as "Margin down 6 dB up 7 dB"."""
    if len(entries) < 2 or entries[-1].values or directions_in(entries[0].label):
        return entries
    if not all(entry.is_only_direction for entry in entries[1:]):
        return entries
    texts = [f"{entries[0].text} {entries[1].text}", *(entry.text for entry in entries[2:])]
    return [Entry(text, entry.values) for text, entry in zip(texts, entries, strict=False)]
