"""What a modem says about its line, whatever its make, and which tones belong to which direction and band."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.errors import InputError

Standard = Literal["ADSL", "ADSL2", "ADSL2+", "VDSL2"]
Quantity = Literal["hlog", "qln", "snr", "bits", "margin"]  # in dB, dBm/Hz, dB, bits and dB
Tables = dict[Quantity, FloatArray]
Span = tuple[int, int]  # first and last tone

SYMBOLS_PER_S = 4000
TONE_COUNTS: dict[Standard, int] = {"ADSL": 256, "ADSL2": 256, "ADSL2+": 512, "VDSL2": 8192}
MOST_INTERLEAVED_INP = 16  # symbols; the highest setting of an interleaved path
_NARROWEST_GAP = 200  # tones between two bands of one direction; a narrower gap is a notch
_LAST_US0_TONE = 100
_WITHOUT_TABLES = (
    "Without tables, `dmtsim line` and `dmtsim.forecast_line` still say what the line should carry"
)


class NoTables(InputError):
    """The files are only a status page. That is enough for a forecast, but not for what needs the tones."""

    def __str__(self) -> str:
        return f"{super().__str__()}. {_WITHOUT_TABLES}"


@dataclass(frozen=True)
class ModemFigures:
    """The modem's own summary of one direction. None is what it did not print."""

    sync_bps: float | None = None
    attainable_bps: float | None = None
    margin_db: float | None = None
    attenuation_db: float | None = None
    power_dbm: float | None = None
    target_margin_db: float | None = None
    max_bps: float | None = None  # the operator's cap
    inp: float | None = None  # impulse noise protection, in symbols
    delay_s: float | None = None
    retransmits: bool | None = None
    inp_rein: float | None = None  # the protection against repeated impulses, which only retransmission has

    @property
    def uses_retransmission(self) -> bool:
        """Whether the modem says so, or else prints more protection than an interleaver can give."""
        if self.retransmits is not None:
            return self.retransmits
        return (self.inp or 0) > MOST_INTERLEAVED_INP


@dataclass(frozen=True)
class Band:
    """A run of tones in one direction, first and last included, with the modem's figures for it."""

    name: str
    first: int
    last: int
    attenuation_db: float | None = None
    power_dbm: float | None = None
    in_use: bool = True  # a long line gives up its highest bands during start-up

    @property
    def tones(self) -> IntArray:
        return np.arange(self.first, self.last + 1)


@dataclass(frozen=True)
class Direction:
    """One direction's tables, by tone number, with NaN where nothing was measured or no bit is loaded.

    All tables are equally long, and one with no values at all is left out.
    """

    tables: Tables
    bands: tuple[Band, ...]
    figures: ModemFigures = field(default_factory=ModemFigures)
    trellis: bool = True


@dataclass(frozen=True)
class Dump:
    """Both directions of one line."""

    make: str
    standard: Standard
    down: Direction
    up: Direction
    notes: tuple[str, ...] = ()
    is_synthetic: bool = False
    mode: str = ""  # the modem's own words for its standard
    label: str = ""  # what the files call this line
    number: int | None = None  # from 1, where the files hold several lines
    vectored: bool | None = None


# Broadcom prints -96, -160 and 0 for "not measured". The codes of G.997.1 decode to -96.3, -150.5 and 95.5.
_MEASURED: dict[Quantity, tuple[float, float]] = {
    "hlog": (-96.0, 6.05),
    "qln": (-160.0, -23.0),
    "snr": (-32.0, 95.25),
    "bits": (0.0, 15.5),
    "margin": (-64.0, 64.0),
}
_PLACEHOLDERS: dict[Quantity, tuple[float, ...]] = {"qln": (-150.5,), "snr": (0.0,), "margin": (0.0,)}
_HIGHEST_FLOOR_DB = -80.0
_FEWEST_FLOOR_TONES = 32


def measured_only(quantity: Quantity, values: FloatArray) -> FloatArray:
    """The values with NaN in place of every mark for "not measured".

    >>> measured_only("hlog", np.array([-96.0, -96.3, -95.9]))
    array([  nan,   nan, -95.9])
    """
    low, high = _MEASURED[quantity]
    valid = (low < values) & (values < high) & ~np.isin(values, _PLACEHOLDERS.get(quantity, ()))
    if quantity == "hlog":
        # Where the signal drowns, a modem prints a floor of its own, such as -90 dB, on tone after tone.
        at_floor = values == values[valid].min(initial=_HIGHEST_FLOOR_DB)
        valid &= ~at_floor | (at_floor.sum() < _FEWEST_FLOOR_TONES)
    # A table that was never filled in is all zeros.
    return np.where(valid & np.nan_to_num(values).any(), values, np.nan)


def is_possible(quantity: Quantity, value: float) -> bool:
    """Whether a modem could print this, as a measurement or as a mark for none."""
    if quantity == "bits":
        return value in range(16)
    low, high = _MEASURED[quantity]
    return value == 0 or low - 1 <= value <= high + 1


def standard_from(mode: str, tone_count: int) -> Standard:
    """The standard that a modem's words name, or else that the length of its tables implies."""
    return named_standard(mode) or (
        "VDSL2" if tone_count > 512 else "ADSL2+" if tone_count > 256 else "ADSL2"
    )


def named_standard(mode: str) -> Standard | None:
    """The standard that a modem's words name.

    >>> named_standard("ITU G.992.5(ADSL2PLUS)"), named_standard("auto")
    ('ADSL2+', None)
    """
    words = mode.upper().replace(" ", "").replace(".", "")
    named: dict[Standard, tuple[str, ...]] = {
        "VDSL2": ("VDSL", "G9932"),
        "ADSL2+": ("ADSL2+", "ADSL2P", "G9925"),
        "ADSL2": ("ADSL2", "G9923"),
        "ADSL": ("GDMT", "G9921", "T1413", "GLITE"),
    }
    return next((name for name, marks in named.items() if any(mark in words for mark in marks)), None)


def spans(tones: IntArray, bridge: int = 0) -> list[Span]:
    """Rising tone numbers as runs, joined across gaps of up to `bridge` tones.

    >>> spans(np.array([3, 4, 5, 9]))
    [(3, 5), (9, 9)]
    """
    runs = np.split(tones, np.flatnonzero(np.diff(tones) > bridge + 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if run.size]


def mask_of(ranges: Sequence[Span], tone_count: int) -> NDArray[np.bool_]:
    mask = np.zeros(tone_count, dtype=bool)
    for first, last in ranges:
        mask[first : last + 1] = True
    return mask


def band_names(letter: str, ranges: Sequence[Span]) -> list[str]:
    """D1, D2, ... or U0, U1, ...; only an upstream band in the ADSL range is U0."""
    start = 0 if letter == "U" and ranges and ranges[0][0] < _LAST_US0_TONE else 1
    return [f"{letter}{start + i}" for i in range(len(ranges))]


def direction_of(
    letter: str,
    tables: Tables,
    figures: ModemFigures,
    own: NDArray[np.bool_] | bool = True,
    bands: Sequence[Band] = (),
    trellis: bool = True,
) -> Direction:
    """The measured part of raw tables on one direction's `own` tones. Bands not given follow the data."""
    masked = {name: np.where(own, measured_only(name, values), np.nan) for name, values in tables.items()}
    kept = {name: values for name, values in masked.items() if np.isfinite(values[1:]).any()}
    for values in kept.values():
        values[0] = np.nan  # no modem uses 0 Hz, but a group of tones may include it
    if kept and not bands:
        bands = _bands_with_data(letter, kept, figures)
    return Direction(kept, tuple(bands), figures, trellis)


def _bands_with_data(letter: str, tables: Tables, figures: ModemFigures) -> list[Band]:
    # Some modems fill Hlog and QLN for the other direction's tones too.
    in_use = [tables[name] for name in ("snr", "bits") if name in tables] or list(tables.values())
    ranges = spans(np.flatnonzero(np.isfinite(in_use).any(axis=0)), _NARROWEST_GAP)
    names = band_names(letter, ranges)
    if len(ranges) == 1:
        return [Band(names[0], *ranges[0], figures.attenuation_db, figures.power_dbm)]
    return [Band(name, *span) for name, span in zip(names, ranges, strict=True)]
