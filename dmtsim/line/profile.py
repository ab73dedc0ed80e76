"""The profile and the tones that a dump's line runs on, and its transmit PSD, which no modem prints."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.errors import InputError
from dmtsim.line.dump import Direction, Standard, spans
from dmtsim.modem.profile import TONE_SPACING_HZ

_TONES_PER_BREAKPOINT = 24


@dataclass(frozen=True)
class TransmitPsd:
    """Breakpoints joined by straight lines in dB, and where they came from."""

    tones: FloatArray
    level_dbm_hz: FloatArray
    note: str = ""

    def at(self, tones: IntArray) -> FloatArray:
        return np.interp(tones, self.tones, self.level_dbm_hz)

    def power_dbm(self, tones: IntArray) -> float:
        return float(to_db(from_db(self.at(tones)).sum() * TONE_SPACING_HZ))


def powered_tones(direction: Direction, tones: IntArray) -> IntArray:
    """Those of these tones on which the modem was sending, as far as its tables tell."""
    for quantity in ("bits", "snr"):
        if quantity in direction.tables and (on := np.isfinite(direction.tables[quantity][tones])).any():
            return tones[on]
    return tones


def transmit_psd(
    direction: Direction, tones: IntArray, implied_dbm_hz: FloatArray | None, limits_dbm: tuple[float, float]
) -> TransmitPsd:
    """A PSD over `tones`, with the modem's reported power where it gives one.

    `implied_dbm_hz` is SNR + QLN - Hlog on those tones. Without it the PSD is flat in each band, and
    without a reported power either, `limits_dbm` gives the profile's total power and highest PSD.
    """
    if implied_dbm_hz is None:
        shape, rough_dbm_hz = "is assumed to be flat", np.zeros(len(tones))
    else:
        known = np.isfinite(implied_dbm_hz)
        shape = "is inferred as SNR + QLN - Hlog"
        rough_dbm_hz = np.interp(tones, tones[known], implied_dbm_hz[known])
    powered = powered_tones(direction, tones)
    parts, band_gains_db = [], []
    for band in direction.bands:
        if (own := np.isin(tones, band.tones)).any():
            parts.append(part := _smoothed(tones[own], rough_dbm_hz[own]))
            on = np.intersect1d(powered, band.tones)
            if band.power_dbm is not None and on.size:
                band_gains_db.append(band.power_dbm - part.power_dbm(on))
    at = np.concatenate([part.tones for part in parts])
    levels = np.concatenate([part.level_dbm_hz for part in parts])
    total_dbm = TransmitPsd(at, levels).power_dbm(powered)
    if len(band_gains_db) == len(parts):
        levels += np.repeat(band_gains_db, [len(part.tones) for part in parts])
        level = " in each band, scaled to the power that the modem reports for it"
    elif direction.figures.power_dbm is not None:
        levels += direction.figures.power_dbm - total_dbm
        level = f", scaled to the {direction.figures.power_dbm:g} dBm that the modem reports"
    elif implied_dbm_hz is None:
        levels += min(limits_dbm[0] - total_dbm, limits_dbm[1])
        level = f", at {levels[0]:.1f} dBm/Hz, the most that the profile allows"
    else:
        level = ", since the modem reports no power"
    return TransmitPsd(at, levels.round(2), f"The transmit PSD {shape}{level}.")


def _smoothed(tones: IntArray, level_dbm_hz: FloatArray) -> TransmitPsd:
    """Medians of short runs: single tones differ by their fine gains, and by noise that came after QLN."""
    runs = np.array_split(np.arange(len(tones)), -(-len(tones) // _TONES_PER_BREAKPOINT))
    at = np.array([tones[0], *(tones[run].mean() for run in runs), tones[-1]])
    levels = np.pad([np.median(level_dbm_hz[run]) for run in runs], 1, mode="edge")
    at, unique = np.unique(at, return_index=True)
    return TransmitPsd(at, levels[unique])


@dataclass(frozen=True)
class BaseProfile:
    name: str
    tone_count: int
    limits_dbm: tuple[float, float]  # total power, and PSD per Hz


_ADSL_DOWN, _ADSL_UP, _VDSL2 = (19.9, -40.0), (12.5, -38.0), (14.5, -40.0)
_ADSL2_DOWN = BaseProfile("adsl2-down", 256, _ADSL_DOWN)
_ADSL2PLUS_DOWN = BaseProfile("adsl2plus-down", 512, _ADSL_DOWN)
# Annexes B, J and M send upstream on up to 64 tones, twice what the upstream profiles hold.
_WIDE_UP = BaseProfile("adsl2plus-annexm-up", 64, _ADSL_UP)
_CANDIDATES: dict[tuple[Standard, str], tuple[BaseProfile, ...]] = {
    ("ADSL", "down"): (BaseProfile("adsl-down", 256, _ADSL_DOWN),),
    ("ADSL", "up"): (BaseProfile("adsl-up", 32, _ADSL_UP), BaseProfile("adsl-annexb-up", 64, _ADSL_UP)),
    ("ADSL2", "down"): (_ADSL2_DOWN, _ADSL2PLUS_DOWN),
    ("ADSL2", "up"): (BaseProfile("adsl2-up", 32, _ADSL_UP), _WIDE_UP),
    ("ADSL2+", "down"): (_ADSL2PLUS_DOWN,),
    ("ADSL2+", "up"): (BaseProfile("adsl2plus-up", 32, _ADSL_UP), _WIDE_UP),
    ("VDSL2", "down"): (
        BaseProfile("vdsl2-17a-down", 4096, _VDSL2),
        BaseProfile("vdsl2-35b-down", 8192, (17.0, -40.0)),
    ),
    ("VDSL2", "up"): (BaseProfile("vdsl2-17a-up", 4096, _VDSL2), BaseProfile("vdsl2-35b-up", 8192, _VDSL2)),
}


def power_limits_dbm(standard: Standard, side: str) -> tuple[float, float]:
    """The standard's usual total power, and its highest PSD."""
    return _CANDIDATES[standard, side][0].limits_dbm


def usable_tones(direction: Direction) -> IntArray:
    """The tones of the bands in use whose quality the tables tell."""
    tables = direction.tables
    in_use = [band.tones for band in direction.bands if band.in_use]
    in_service = tables.get("snr", tables.get("bits"))
    known = [tones[:0] if in_service is None else tones[np.isfinite(in_service[tones])] for tones in in_use]
    if "hlog" in tables and "qln" in tables and (in_service is None or sum(map(len, known)) > 1):
        # Tones above a band's last loaded one may serve at a lower margin; those in a notch may not.
        measured = np.isfinite(tables["hlog"] + tables["qln"])
        known += [
            tones[measured[tones] & (tones > own.max(initial=0))]
            for tones, own in zip(in_use, known, strict=True)
        ]
    return np.unique(np.concatenate([np.array([], dtype=np.int64), *known]))


def base_profile(standard: Standard, side: str, tones: IntArray) -> tuple[BaseProfile, IntArray, list[str]]:
    """The smallest profile of the standard that holds the tones, the tones it holds, and notes."""
    candidates = _CANDIDATES[standard, side]
    base = next((one for one in candidates if tones[-1] < one.tone_count), candidates[-1])
    held = tones[tones < base.tone_count]
    if held.size < 2:
        raise InputError(
            f"the dump's {side}stream tones lie outside {standard}'s range; check that all the files come "
            "from the same line"
        )
    notes = [
        (
            f"The line is simulated with the profile {base.name}, but on the dump's own tones and without a "
            "pilot tone."
        )
    ]
    if len(held) < len(tones):
        notes.append(f"The {len(tones) - len(held)} tones above {base.tone_count - 1} are not simulated.")
    return base, held, notes


def profile_mapping(
    base: BaseProfile, tones: IntArray, psd: TransmitPsd, powered: IntArray
) -> dict[str, Any]:
    """A scenario's `profile`. Loading may move power between tones, but not exceed what the modem sent."""
    return {
        "base": base.name,
        "tones": [list(span) for span in spans(tones)],
        "pilot": None,
        "psd": np.column_stack([psd.tones * TONE_SPACING_HZ, psd.level_dbm_hz]).tolist(),
        "max_power": round(psd.power_dbm(powered), 2),
        "fit_power": False,
    }
