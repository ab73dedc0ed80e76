"""A page's readings as figures in SI units and dB, with a note on each guess that this takes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from dmtsim.coding.limits import Side
from dmtsim.errors import InputError
from dmtsim.line.formats.broadcom_status import VECTORING_STATES
from dmtsim.line.formats.page.entries import RATE_UNIT, Entry
from dmtsim.line.formats.page.labels import normalised, subject_of
from dmtsim.line.formats.page.readings import FIRST_BAND, Reading

NAMES = {
    "sync_bps": "sync rate",
    "attainable_bps": "attainable rate",
    "max_bps": "highest rate allowed",
    "margin_db": "margin",
    "target_margin_db": "target margin",
    "attenuation_db": "attenuation",
    "inp": "impulse protection",
    "inp_rein": "protection against repeated impulses",
    "delay_s": "delay",
    "retransmits": "retransmission",
    "vectored": "vectoring",
}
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


def figures_of(readings: Sequence[Reading], names: str, is_adsl: bool) -> Figures:
    """Of several readings of one figure, the first with the best label is used."""
    figures = Figures()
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
    order = _column_order(usable, names, is_adsl, figures.notes)
    used: dict[tuple[Side, str], Reading] = {}
    for reading, number in sorted(usable, key=lambda pair: _preference(pair[0])):
        side, quantity = reading.side or order[reading.column or 0], reading.quantity
        if reading.side is None and reading.column is None:
            side = "down"
            if quantity.endswith(("_db", "_bps")):
                guesses[reading].append(
                    f"The page gives one {NAMES[quantity]}, which is taken as downstream's."
                )
        if reading.band and quantity == "attenuation_db":
            # A list without names starts at D1 downstream, but upstream it may start at U0 or at U1.
            if (
                band := reading.band if reading.band != FIRST_BAND else "D1" if side == "down" else None
            ) is None:
                continue
            figures.band_attenuation_db.setdefault(band, number)
            figures.labels.setdefault("band_attenuation_db", _shown(reading))
        elif (first := used.setdefault((side, quantity), reading)) is reading:
            figures.values[side, quantity] = number
            figures.labels.setdefault(quantity, _shown(reading))
        else:
            if quantity == "sync_bps" and first.text == reading.text and first.value != reading.value:
                figures.notes.append(_SEVERAL_RATES)
            continue
        figures.notes += guesses[reading]
    return figures


def _kind(reading: Reading) -> tuple[str, bool]:
    is_lone_rate = reading.quantity == "attainable_bps" and reading.side is None and reading.column is None
    return "sync_bps" if is_lone_rate else reading.quantity, bool(reading.band)


def _preference(reading: Reading) -> tuple[bool, bool, int]:
    return reading.band is not None, reading.side is None and reading.column is None, reading.rank


def _shown(reading: Reading) -> str:
    """The label without its direction, since it stands beside the values of both."""
    words = [word for word in reading.text.split() if not Entry(word).is_only_direction or "/" in word]
    return " ".join(words).strip(" :=,;|/\"'")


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
    in_label = re.search(rf"(?<![a-z]){RATE_UNIT}(?![a-z])", reading.text.lower())
    unit = reading.value.unit or (in_label[0] if in_label else "")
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


def _column_order(
    numbers: Sequence[tuple[Reading, float]], names: str, is_adsl: bool, notes: list[str]
) -> tuple[Side, Side]:
    """The directions of two columns without headings. Downstream is faster, and on ADSL it loses more."""
    unnamed = [(each, number) for each, number in numbers if each.side is None and each.column is not None]
    if not any(each.quantity.endswith(("_db", "_bps")) for each, _ in unnamed):
        return "down", "up"
    # A row that names its directions shows their order too.
    named = [each for each, _ in numbers if each.side and each.column == 0]
    for quantity in ("sync_bps", "attainable_bps", *(["attenuation_db"] if is_adsl else [])):
        pair = {each.column: number for each, number in reversed(unnamed) if each.quantity == quantity}
        if len(pair) == 2 and pair[0] != pair[1]:
            is_down_first, reason = pair[0] > pair[1], f"it has the higher {NAMES[quantity]}"
            break
    else:
        if not named:
            raise InputError(
                f"{names}: the page has two columns, but does not say which is downstream; add a first line "
                "'Downstream Upstream' or 'Upstream Downstream', or give --mode and --attenuation in place "
                "of the file"
            )
        is_down_first, reason = named[0].side == "down", f"that is the order in '{_shown(named[0])}'"
    which = "first" if is_down_first else "second"
    notes.append(f"The page does not name its columns. The {which} is taken as downstream, since {reason}.")
    return ("down", "up") if is_down_first else ("up", "down")
