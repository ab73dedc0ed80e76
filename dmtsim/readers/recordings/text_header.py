"""What the lines above an oscilloscope's samples say: the columns' units, and the sampling interval."""

import re
from collections.abc import Sequence
from itertools import pairwise

from dmtsim.readers.cells import COMMENT_MARKS, WHITESPACE, is_number, split
from dmtsim.readers.recordings.time_axis import rate_hz_of

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_RATE_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}  # no instrument samples in millihertz
_WORDS = {"pico": "p", "nano": "n", "micro": "u", "milli": "m"}
_PREFIX = rf"(?<![a-z])({'|'.join(_WORDS)}|[fpnumk]?)"
SECONDS = re.compile(rf"{_PREFIX}(?:s|secs?|seconds?)(?![a-z])", re.IGNORECASE)
VOLTS = re.compile(rf"{_PREFIX}(?:v|volts?)(?![a-z])", re.IGNORECASE)
_INTERVAL = r"sampl(?:e|ing)[ _]?(?:interval|period)|[tx][ _]?inc(?:rement)?|increment|delta[ _]?[tx]|dt"
_RATE = r"sampl(?:e|ing)[ _]?(?:rate|frequency)(?:_hz)?|fs"


def headings(above: Sequence[str], delimiter: str, width: int) -> list[str]:
    """Each column's cell in the last line of headings, which holds its name, its unit or both.

    >>> headings(["Model,X", "Time,Channel A", "(ms),(V)"], ",", 2)
    ['(ms)', '(V)']
    """
    for line in reversed(above):
        text = line.lstrip(COMMENT_MARKS + " ")
        if delimiter == WHITESPACE:
            text = re.sub(r"(?<=\w) +(?=[(\[])", "", text)  # "Time (ms)" is one name
        cells = split(text, delimiter)
        if len(cells) < width or (delimiter == WHITESPACE and "," in text):
            cells = split(text, ",")  # a comment need not use the rows' delimiter
        # A single digit may be a channel's name. Other numbers belong to a setting or to a damaged row.
        numbers = [cell for cell in cells[:width] if is_number(cell)]
        is_heading = not numbers or (max(map(len, numbers)) == 1 and not stated_rate_hz([line], delimiter))
        if is_heading and len(cells) >= width:
            return cells[:width]
    return [""] * width


def unit_size(heading: str, unit: re.Pattern[str]) -> float | None:
    """The size of the last unit in a heading, in seconds or volts. None if it has no such unit.

    >>> unit_size("Time (us)", SECONDS), unit_size("CH1 Volt", VOLTS), unit_size("Times", SECONDS)
    (1e-06, 1.0, None)
    """
    prefixes = [prefix.lower() for prefix in unit.findall(heading)]
    return _PREFIXES[_WORDS.get(prefixes[-1], prefixes[-1])] if prefixes else None


def stated_rate_hz(lines: Sequence[str], delimiter: str) -> float | None:
    """The sample rate that a preamble gives, as such or as an interval.

    >>> stated_rate_hz(["X,CH1,Start,Increment", "Sequence,Volt,-1e-3,2e-6"], ",")
    500000.0
    >>> stated_rate_hz(["Sample Rate;2,5 GSa/s"], ";")
    2500000000.0
    """
    mark = "[.]" if delimiter == "," else "[.,]"
    # The name may be followed by its unit in brackets, and the value may be preceded by a channel's name.
    value = (
        rf"(?![a-z]) *(?:[(\[](?P<before>[a-z/]+)[)\]])?[\s\",;:=|]+(?:ch\d: *)?"
        rf"\+?(?P<number>\d+(?:{mark}\d*)?(?:e[+-]?\d+)?) *(?P<after>[a-z/]*)"
    )
    lines = [*lines, *_settings_in_columns(lines, delimiter)]
    # The interval comes first: a rate may be the converter's, from before the rows were thinned out.
    for names in (_INTERVAL, _RATE):
        for line in lines:
            if not (found := re.search(rf"(?<![a-z])(?:{names}){value}", line.lower())):
                continue
            number, unit = float(found["number"].replace(",", ".")), found["after"] or found["before"] or ""
            if number and names == _INTERVAL:
                return rate_hz_of(number * (unit_size(unit, SECONDS) or 1.0))
            if number:
                return number * _RATE_PREFIXES.get(unit[:1], 1.0)
    return None


def _settings_in_columns(lines: Sequence[str], delimiter: str) -> list[str]:
    """Rigol writes the word Increment in one row, and its value below it in the next."""
    return [
        f"increment={value}"
        for upper, lower in pairwise(lines)
        if "increment" in upper.lower()
        for name, value in zip(split(upper, delimiter), split(lower, delimiter), strict=False)
        if name.lower() == "increment"
    ]
