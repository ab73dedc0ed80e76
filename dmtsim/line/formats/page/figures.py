"""A page's readings as figures in SI units and dB, with a note on each guess that this takes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from dmtsim.coding.limits import Side
from dmtsim.errors import InputError
from dmtsim.line.formats.broadcom_status import VECTORING_STATES
from dmtsim.line.formats.page.entries import RATE_UNIT
from dmtsim.line.formats.page.labels import NAMES, normalised, shown, subject_of
from dmtsim.line.formats.page.order import column_order
from dmtsim.line.formats.page.readings import MAIN_FIGURES, UNREAD, Reading
from dmtsim.line.modes import Mode
from dmtsim.readers.text import quoted

_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_UNIT_NAMES = {1.0: "bit/s", 1e3: "kbit/s", 1e6: "Mbit/s"}
_LOWEST_RATE_BPS = 32e3  # one byte a symbol, ADSL's smallest step
_HIGHEST_RATE_BPS = 450e6  # 15 bits on each of 35b's downstream tones
_HIGHEST_BARE_MBPS = 128  # a smaller number without a unit is in Mbit/s, since no line is sold so slow
# Above these, a whole number must be in tenths of a dB. No modem connects through more loss, and the SNR of a
# tone with bits leaves no room for more margin.
_HIGHEST_DB = {"attenuation_db": 90.0, "margin_db": 40.0, "target_margin_db": 31.0}
_NOT_MEASURED_DB = 102.3  # G.997.1's code 1023; some modems print larger codes
_LONGEST_DELAY_MS = 64  # the most that an operator can set, so a larger bare number is in microseconds
_MOST_READINGS = 500  # a page has a few dozen; a log of many pages starts with the one that is used
_SEVERAL_RATES = (
    "Warning: the page gives several sync rates, perhaps of several lines or times. The first figures are "
    "used. For another line, save its part of the page in a file of its own."
)


@dataclass
class Figures:
    """What a page says, by direction and by the names of `ModemFigures`."""

    values: dict[tuple[Side, str], float] = field(default_factory=dict)
    band_attenuation_db: dict[str, float] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def figures_of(readings: Sequence[Reading], names: str, mode: Mode | None) -> Figures:
    """Of several readings of one figure, the first with the best label is used."""
    figures = Figures()
    unread = [reading for reading in readings if reading.value == UNREAD]
    readings = [reading for reading in dict.fromkeys(readings) if _is_measured(reading)][:_MOST_READINGS]
    guesses: dict[Reading, list[str]] = {reading: [] for reading in readings}
    numbers = {reading: _number(reading, readings, guesses[reading]) for reading in readings}
    # A value without a direction is ignored where other rows name the directions of the same kind of figure.
    named = {_kind(reading) for reading in readings if reading.side}
    usable = [
        (reading, number)
        for reading, number in numbers.items()
        if number is not None and (reading.side or _kind(reading) not in named)
    ]
    order = column_order(usable, names, mode, figures.notes)
    used: dict[tuple[Side, str], Reading] = {}
    listed: dict[Side, dict[int, float]] = {"down": {}, "up": {}}
    labels: dict[str, list[str]] = {}
    for reading, number in sorted(usable, key=lambda pair: _preference(pair[0])):
        side, quantity = reading.side or order[reading.column or 0], reading.quantity
        if reading.side is None and reading.column is None:
            side = "down"
            if quantity.endswith(("_db", "_bps")):
                guesses[reading].append(
                    f"The page gives one {NAMES[quantity]}, which is taken as downstream's."
                )
        if reading.band and quantity == "attenuation_db":
            if reading.band.isdigit():
                listed[side].setdefault(int(reading.band), number)
            else:
                figures.band_attenuation_db.setdefault(reading.band, number)
            labels.setdefault("band_attenuation_db", [shown(reading.text)])
        elif (first := used.setdefault((side, quantity), reading)) is reading:
            figures.values[side, quantity] = number
            labels.setdefault(quantity, []).insert(side == "up", shown(reading.text))
        else:
            if quantity == "sync_bps" and first.text == reading.text and first.value != reading.value:
                figures.notes.append(_SEVERAL_RATES)
            continue
        figures.notes += guesses[reading]
    figures.band_attenuation_db = _named_bands(listed, figures.notes) | figures.band_attenuation_db
    for quantity, texts in labels.items():
        figures.labels[quantity] = " / ".join({normalised(text): text for text in texts}.values())
    unread += [each for each, number in numbers.items() if number is None and _is_garbled(each)]
    _report_unread(unread, order, figures, names)
    return figures


def _named_bands(listed: dict[Side, dict[int, float]], notes: list[str]) -> dict[str, float]:
    """Names for lists of bands. Upstream may start at U0, which lies below D1 and loses less, or at U1."""
    down_db, up_db = listed["down"], listed["up"]
    first_up = int(up_db.get(0, 0) > down_db.get(0, _NOT_MEASURED_DB))
    if first_up:
        notes.append("The first upstream band in the page's list loses more than D1, and is taken to be U1.")
    return {f"D{place + 1}": db for place, db in down_db.items()} | {
        f"U{place + first_up}": db for place, db in up_db.items()
    }


def _is_garbled(reading: Reading) -> bool:
    """Whether a value without a number is damaged, and is not the modem's code for "not measured"."""
    value = reading.value
    return reading.quantity.endswith("_bps") or value.unit not in ("", "db") or not _decimal(value.digits)


def _report_unread(unread: Sequence[Reading], order: Sequence[Side], figures: Figures, names: str) -> None:
    """Refuse an ambiguous row, and warn of an unreadable row, unless another row gives the same figure."""
    found = {*figures.values}
    found |= {("down" if band[0] == "D" else "up", "attenuation_db") for band in figures.band_attenuation_db}
    for reading in unread:
        side = reading.side or (None if reading.column is None else order[reading.column])
        wanted = {(each, reading.quantity) for each in ([side] if side else order)}
        if wanted & found:
            continue
        name, row = NAMES[reading.quantity], quoted(reading.row)
        if reading.is_ambiguous and reading.quantity in MAIN_FIGURES:
            raise InputError(
                f"{names}: cannot tell which {name} is downstream's in the line {row}; write one figure for "
                "each column, without spaces inside a figure, and N/A where a column is empty"
            )
        # The label of a setting often stands alone as a title, or within the name of the mode.
        is_switch = reading.quantity in ("vectored", "retransmits")
        if reading.quantity in MAIN_FIGURES or (not is_switch and re.search(r"\d", reading.row)):
            which = f"{side}stream {name}" if side else name
            figures.notes.append(f"Warning: no {which} can be read in the line {row}.")
            found |= wanted


def _kind(reading: Reading) -> tuple[str, bool]:
    is_lone_rate = reading.quantity == "attainable_bps" and reading.side is None and reading.column is None
    return "sync_bps" if is_lone_rate else reading.quantity, bool(reading.band)


def _preference(reading: Reading) -> tuple[bool, bool, int]:
    # A page may list both G.INP and PhyR. The line retransmits if either is on.
    rank = reading.value.digits == "0" if reading.quantity == "retransmits" else reading.rank
    return reading.band is not None, reading.side is None and reading.column is None, rank


def _is_measured(reading: Reading) -> bool:
    """Modems print 0 for a rate or an attenuation that they do not know."""
    digits, quantity = reading.value.digits, reading.quantity
    if quantity.endswith("_bps") or quantity == "attenuation_db":
        return bool(digits.strip("-0.,")) and not reading.value.is_switch
    return bool(digits) and not (reading.value.is_switch and quantity.endswith("_db"))


def _number(reading: Reading, readings: Sequence[Reading], notes: list[str]) -> float | None:
    quantity, value = reading.quantity, reading.value
    if quantity.endswith("_bps"):
        return _rate_bps(reading, readings, notes)
    if (number := _decimal(value.digits)) is None:
        return None
    if quantity.endswith("_db"):
        number = _decibels(reading, number, readings, notes) if value.unit in ("", "db") else None
        return None if number is None or abs(number) >= _NOT_MEASURED_DB else number
    if quantity == "delay_s":
        if value.is_switch or reading.rank:
            return 0.0 if value.is_switch and not number else None  # the fast path
        is_us = value.unit == "us" or (not value.unit and number > _LONGEST_DELAY_MS)
        return number / (1e6 if is_us else 1e3)
    if quantity == "retransmits" and number > 1 and not re.search(r"(?i)queue|framing", reading.text):
        return None  # a count of repeats, and no switch
    if quantity == "vectored" and not value.is_switch:
        return float(number in VECTORING_STATES)
    return None if quantity == "inp" and value.is_switch and number else number


def _decimal(digits: str) -> float | None:
    return float(digits.replace(",", ".")) if re.fullmatch(r"-?\d+([.,]\d+)?", digits) else None


def _rate_bps(reading: Reading, readings: Sequence[Reading], notes: list[str]) -> float | None:
    digits = reading.value.digits
    in_label = re.findall(rf"(?<![a-z]){RATE_UNIT}(?![a-z])", reading.text.lower())
    unit = reading.value.unit or (in_label[-1] if in_label else "")  # the last, as in "Bit rate (kbps)"
    if unit and not re.fullmatch(rf"{RATE_UNIT}|[km]", unit):
        return None
    scale = _SCALES.get(unit[:1], 1.0) if unit else None
    if (number := _rate_number(digits, scale)) is None or number <= 0:
        return None
    if scale is None or (scale < 1e6 and not _LOWEST_RATE_BPS <= number * scale <= _HIGHEST_RATE_BPS):
        # Both directions of a figure have the same unit, and the larger one shows it better.
        alike = [each for each in readings if (each.quantity, each.rank) == (reading.quantity, reading.rank)]
        largest = max(_rate_number(each.value.digits, scale) or 0 for each in alike)
        is_mbps = largest < _HIGHEST_BARE_MBPS or not number.is_integer()
        guess = 1.0 if largest * 1e3 > _HIGHEST_RATE_BPS else 1e6 if is_mbps else 1e3
        if guess != scale:
            notes.append(
                f"The {NAMES[reading.quantity]} has {'an impossible' if unit else 'no'} unit, and is taken "
                f"to be in {_UNIT_NAMES[guess]}."
            )
        scale = guess
    return round(number * scale) if number * scale <= _HIGHEST_RATE_BPS else None


def _rate_number(digits: str, scale: float | None) -> float | None:
    """A rate in kbit/s has no three decimals, so there "11.182" and "11,182" are both 11182."""
    if scale in (None, 1.0, 1e3) and re.fullmatch(r"[1-9]\d{0,2}([.,']\d{3})+", digits):
        return float(re.sub(r"\D", "", digits))
    return _decimal(digits)


def _decibels(reading: Reading, number: float, readings: Sequence[Reading], notes: list[str]) -> float:
    if re.search(r"0[.,]1 ?db|1/10|tenths", reading.text.lower()):
        return number / 10
    if not reading.value.digits.lstrip("-").isdigit():
        return number
    # One impossible figure shows that all bare whole numbers are tenths. A page that prints "dB" or decimals
    # may mix both kinds, so there only the figures under the same label are evidence.
    ranked = sorted((each for each in readings if each.quantity in _HIGHEST_DB), key=_preference)
    best = {(each.quantity, each.side, each.column, each.band): each for each in reversed(ranked)}
    printed = [reading, *best.values()]
    if reading.value.unit or not all(each.value.digits.lstrip("-").isdigit() for each in printed):
        subject = subject_of(normalised(reading.text))
        printed = [each for each in printed if subject_of(normalised(each.text)) == subject]
    sizes = [(_decimal(each.value.digits) or 0, _HIGHEST_DB[each.quantity]) for each in printed]
    if not any(highest < size < 10 * _NOT_MEASURED_DB for size, highest in sizes):
        return number
    notes.append("The page's margins or attenuations are too large for dB, and are taken as tenths of a dB.")
    return number / 10
