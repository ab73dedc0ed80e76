"""From what a page says to a line that can be simulated, with a note on each thing that had to be assumed."""

from dataclasses import dataclass, replace

from dmtsim.coding.limits import Side
from dmtsim.errors import InputError
from dmtsim.line.modes import BEYOND_ADSL_DOWN_BPS, BEYOND_NARROW_UP_BPS, BEYOND_WIDE_UP_BPS, Mode
from dmtsim.line.status import Status

# Rates that lie beyond a standard, with a little room above what its real lines reach.
_BEYOND_ADSL2_DOWN_BPS = 13.5e6  # 15 bits on each of 223 tones
_BEYOND_17A_DOWN_BPS = 175e6  # on each of 2916 tones
# Band U0 alone loses 0.3 to 0.45 times as much as the downstream bands, in dB. All upstream bands together
# lose more than 0.7 times as much. The limit lies between the two.
_U0_SHARE = 0.5


class TooLittleKnown(InputError):
    """The mode or the attenuation is missing, so there can be no forecast."""


@dataclass(frozen=True)
class Line:
    """A status, with the mode and the attenuation that are simulated."""

    status: Status
    mode: Mode
    attenuation_db: float
    band: str | None  # the one band that the attenuation is of; None for all downstream tones
    is_band_known: bool  # False if the one figure of a VDSL2 modem could be meant either way
    notes: tuple[str, ...]
    unprotected: tuple[Side, ...] = ()  # the directions that are simulated without the modem's own protection


def line_of(status: Status, band: str | None, names: str) -> Line:
    """`band` is what the user says the attenuation is of. `names` are the files, for a refusal's message."""
    notes = list(status.notes)
    mode = status.mode or _mode_from_rates(status, notes)
    bands, printed_db = status.band_attenuation_db, status.down.attenuation_db
    if mode is None or (printed_db is None and "D1" not in bands):
        raise TooLittleKnown(_lacking(status, mode is None, names))
    mode = _completed(mode, status, notes)
    if mode.standard != "VDSL2":
        if band:
            raise InputError(f"only VDSL2 has bands such as {band}; for {mode.standard}, leave the band out")
        return Line(status, mode, bands["D1"] if printed_db is None else printed_db, None, True, tuple(notes))
    if band and printed_db is not None:
        return Line(status, mode, printed_db, None if band == "ALL" else band, True, tuple(notes))
    if "D1" in bands or printed_db is None:
        return Line(status, mode, bands["D1"], "D1", True, tuple(notes))
    if (status.up.attenuation_db or printed_db) < _U0_SHARE * printed_db:
        notes.append(
            "The upstream attenuation is so low that it must be that of the first band, U0. So the "
            "downstream figure is taken as that of the first band too, D1. If it is of all bands, give "
            "--band all."
        )
        return Line(status, mode, printed_db, "D1", False, tuple(notes))
    notes.append(
        "The attenuation is taken as the mean over all downstream bands. Some modems print that of the first "
        "band, which means a longer line. If yours does, give --band D1."
    )
    return Line(status, mode, printed_db, None, False, tuple(notes))


def without_protection(line: Line, side: Side) -> Line:
    """For a direction whose printed protection needs options that a scenario cannot give."""
    note = (
        f"The {side}stream rate and its impulse protection together need the standard's optional, deeper "
        "interleaving. So that direction is simulated with a usual protection instead."
    )
    return replace(line, notes=(*line.notes, note), unprotected=(*line.unprotected, side))


def _highest_bps(status: Status, side: Side) -> float:
    figures = status.figures(side)
    return max(figures.sync_bps or 0, figures.attainable_bps or 0)


def _needs_vdsl2(status: Status) -> bool:
    down_bps, up_bps = status.down.sync_bps or 0, status.up.sync_bps or 0
    return down_bps > BEYOND_ADSL_DOWN_BPS or up_bps > BEYOND_WIDE_UP_BPS


def _mode_from_rates(status: Status, notes: list[str]) -> Mode | None:
    if _needs_vdsl2(status) or status.band_attenuation_db.keys() & {"D2", "U1"} or status.vectored:
        notes.append("No mode is named. VDSL2 is assumed, since only it has such rates or bands.")
        return Mode("VDSL2")
    if (
        _highest_bps(status, "down") > _BEYOND_ADSL2_DOWN_BPS
        and 0 < _highest_bps(status, "up") < BEYOND_NARROW_UP_BPS
    ):
        notes.append("No mode is named. ADSL2+ is assumed from the rates; if it is VDSL2, give --mode.")
        return Mode("ADSL2+")
    return None


def _completed(mode: Mode, status: Status, notes: list[str]) -> Mode:
    """The mode with a profile or an annex."""
    if mode.standard == "VDSL2":
        if mode.profile:
            return mode
        profile = "35b" if _highest_bps(status, "down") > _BEYOND_17A_DOWN_BPS else "17a"
        notes.append(
            f"No profile is named, so {profile} is assumed. For another, give it as in --mode 'VDSL2 8b'."
        )
        return replace(mode, profile=profile)
    if _needs_vdsl2(status):
        notes.append(
            f"Warning: {mode.standard} cannot carry the modem's rates. Check the mode and the rates' unit."
        )
    if (
        mode.standard != "ADSL"
        and mode.annex in (None, "A", "B")
        and _highest_bps(status, "up") > BEYOND_NARROW_UP_BPS
    ):
        annex = "J" if mode.annex == "B" else "M"
        notes.append(
            f"The upstream rate needs more tones than Annexes A and B have, so Annex {annex} is assumed."
        )
        return replace(mode, annex=annex)
    if mode.annex == "L":
        notes.append(
            "Annex L is simulated as Annex A. Its stronger low tones give very long lines a little more."
        )
    if mode.annex is None:
        notes.append(
            f"No annex is named, so Annex A is assumed. For another, give it as in --mode '{mode.standard} "
            "Annex B'."
        )
    return replace(mode, annex=mode.annex or "A")


def _lacking(status: Status, lacks_mode: bool, names: str) -> str:
    lacks_attenuation = status.down.attenuation_db is None and "D1" not in status.band_attenuation_db
    what = " and ".join(["the mode"] * lacks_mode + ["the downstream attenuation"] * lacks_attenuation)
    flags = " ".join(["--mode adsl2+"] * lacks_mode + ["--attenuation 39.5"] * lacks_attenuation)
    if not names:
        return f"name a modem's saved status page or dump, or give {what}, as in {flags}"
    hint = ""
    if lacks_attenuation and status.mode and status.mode.standard == "VDSL2":
        hint = ". A Broadcom modem that prints 0 has the figure in `xdslctl info --pbParams`; add that output"
    return f"{names}: cannot find {what} on this page; read it off yourself, and add it as in {flags}{hint}"
