"""What a table's columns mean, from the words and units in their names."""

import re
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.readers.cell_units import UNIT_WORDS
from dmtsim.readers.scale import Scale
from dmtsim.readers.table import Table
from dmtsim.readers.text import quoted

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "usec": 1e-6,
    "ns": 1e-9,
    "ps": 1e-12,
}
SECONDS |= {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}

# The first role with a word in the name wins, so "S21 phase" is a phase and "noise (dBm/Hz)" no frequency.
_ROLE_WORDS = {
    "phase": {"phase", "angle", "ang", "arg", "deg", "degree", "degrees", "rad", "radians", "位相"},
    "real": {"re", "real"},
    "imag": {"im", "imag", "imaginary"},
    "loss": {"loss", "attenuation", "att", "atten", "il", "dämpfung", "損失", "挿入損失", "減衰", "減衰量"},
    "psd": {"psd", "noise", "qln", "dbm", "dbw", "w", "mw"},
    "frequency": {"f", "freq", "frequency", "frequenz", "周波数", *HERTZ},
    "level": {"db", "gain", "mag", "magnitude", "abs", "amplitude", "hlog", "s21", "sdd21", "level"}
    | {"h", "response", "impulse", "value", "coefficient"},
    "time": {"t", "time", "zeit", "時間", "delay", *SECONDS},
    "tone": {"tone", "bin", "subcarrier", "carrier"},
    "index": {"n", "k", "index", "sample", "samples"},
}


@dataclass(frozen=True)
class Column:
    """One column, with the lower-case words of its name."""

    name: str
    words: frozenset[str]
    values: FloatArray

    @property
    def role(self) -> str | None:
        return next((role for role, words in _ROLE_WORDS.items() if words & self.words), None)

    def scale(self, units: dict[str, float]) -> float | None:
        """The size of the unit that the name gives, if it gives one of these."""
        return next((size for unit, size in units.items() if unit in self.words), None)


def named_columns(table: Table, names: tuple[str, ...] | None = None) -> list[Column]:
    """The columns under the given names, else under the header's, else nameless. The cells' own unit wins."""
    width = table.values.shape[1]
    if names is not None and len(names) != width:
        raise InputError(f"{table.name}: has {width} columns, but `columns` names {len(names)}")
    names = names or table.header or ("",) * width
    return [
        Column(name or unit, _words_in_unit(name, unit), values)
        for name, unit, values in zip(names, table.units or ("",) * width, table.values.T, strict=True)
    ]


def _words_in_unit(name: str, unit: str) -> frozenset[str]:
    return _words(name).difference(UNIT_WORDS, SECONDS) | _words(unit) if unit else _words(name)


def _words(name: str) -> frozenset[str]:
    text = name.lower().replace("°", " deg ")
    text = re.sub(r"(?<=[a-z]{3})(?<!db[mw])([kmg]hz|(?<![kmg])hz|db|deg)\b", r" \1", text)  # FreqMHz, gainDb
    return frozenset(re.findall(r"[^\W_]+", text))


def find(table: Table, columns: list[Column], *roles: str | None) -> Column | None:
    """The only column that has one of these roles."""
    found = [column for column in columns if column.role in roles]
    if len(found) > 1:
        names = " and ".join(quoted(column.name) for column in found[:2])
        raise InputError(f"{table.name}: either of the columns {names} could be meant; keep only one")
    return found[0] if found else None


def frequency_axis(table: Table, column: Column, scale: Scale) -> FloatArray:
    """A column of frequencies or tone numbers in Hz. It rises or falls throughout."""
    unit_hz = scale.tone_spacing_hz if column.role == "tone" else column.scale(HERTZ)
    if unit_hz is None and column.values.max() < scale.lowest_top_hz:
        raise InputError(
            f"{table.place(int(column.values.argmax()))}: the highest frequency is {column.values.max():g}, "
            "with no unit, and that is too low to be in Hz; name the unit in a header, as in frequency_khz"
        )
    steps = np.diff(column.values)
    if not steps.size:
        raise InputError(f"{table.name}: only one frequency; at least two are needed")
    if (wrong := np.flatnonzero(steps * np.sign(np.median(steps)) <= 0)).size:
        row = wrong[0] + 1
        raise InputError(
            f"{table.place(row)}: frequency {column.values[row]:g} is repeated or out of order; "
            "sort the rows, and keep one sweep only"
        )
    if column.values.min() < 0:
        raise InputError(
            f"{table.place(int(column.values.argmin()))}: a negative frequency; remove such rows"
        )
    return column.values * (unit_hz or 1.0)
