"""How long a plain cable would be that loses as much as the line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.channel.attenuation import length_with_attenuation_m
from dmtsim.channel.cables import Cable, get_cable
from dmtsim.channel.loops import Loop, Segment
from dmtsim.dsp.levels import to_db
from dmtsim.line.dump import Direction
from dmtsim.modem.profile import TONE_SPACING_HZ

CABLES = ("26awg", "24awg")  # 0.4 and 0.5 mm, between which most subscriber loops lie
_LONGEST_M = 12_000.0
_HLOG_FLOOR_DB = -75.0  # below this a modem's Hlog flattens out into its noise
_FEWEST_TONES = 8


@dataclass(frozen=True)
class LengthEstimate:
    """The gauge cannot be told from the loss, so there is a length for each."""

    length_m: dict[str, float]
    basis: str
    misfit_db: float | None  # rms between Hlog and the best of the cables; bridged taps raise it


def cable_gain_db(cable: Cable, length_m: float, tones: IntArray) -> FloatArray:
    return to_db(abs(Loop((Segment(cable, length_m),)).insertion_gain(tones * TONE_SPACING_HZ)) ** 2)


def estimate_length(direction: Direction) -> LengthEstimate | None:
    """From Hlog, or else, roughly, from the attenuation that the modem reports."""
    cables = {name: get_cable(name) for name in CABLES}
    hlog_db = direction.tables.get("hlog", np.array([]))
    tones = np.flatnonzero(hlog_db > _HLOG_FLOOR_DB)
    if tones.size >= _FEWEST_TONES:
        lengths = {name: _fit_hlog(cable, tones, hlog_db[tones]) for name, cable in cables.items()}
        errors = [cable_gain_db(cables[name], lengths[name], tones) - hlog_db[tones] for name in cables]
        return LengthEstimate(
            lengths, "Hlog", round(float(np.sqrt(np.mean(np.square(errors), axis=1)).min()), 2)
        )
    attenuation_db, tones = _reported_attenuation(direction)
    if attenuation_db is None:
        return None
    lengths = {name: _fit_attenuation(cable, tones, attenuation_db) for name, cable in cables.items()}
    return LengthEstimate(lengths, "the modem's attenuation", None)


def _reported_attenuation(direction: Direction) -> tuple[float | None, IntArray]:
    for band in direction.bands:
        if band.attenuation_db is not None:
            return band.attenuation_db, band.tones
    tones = np.array([tone for band in direction.bands for tone in band.tones], dtype=np.int64)
    return direction.figures.attenuation_db if tones.size else None, tones


def _fit_hlog(cable: Cable, tones: IntArray, hlog_db: FloatArray) -> float:
    """The median ignores the notches of a bridged tap and a filter's roll-off at the band's edge."""
    return _length_where_zero(lambda length_m: np.median(cable_gain_db(cable, length_m, tones) - hlog_db))


def _fit_attenuation(cable: Cable, tones: IntArray, attenuation_db: float) -> float:
    tones_hz = tones.astype(float) * TONE_SPACING_HZ
    length_m = length_with_attenuation_m(cable, attenuation_db, tones_hz, _LONGEST_M)
    return _LONGEST_M if length_m is None else float(round(length_m))


def _length_where_zero(excess_gain_db: Callable[[float], Any]) -> float:
    from scipy.optimize import brentq  # slow to import, and every run imports this package

    if excess_gain_db(0.0) <= 0:
        return 0.0
    if excess_gain_db(_LONGEST_M) >= 0:
        return _LONGEST_M
    return float(round(brentq(excess_gain_db, 0.0, _LONGEST_M, xtol=0.1)))
