"""What a modem's status page says: the mode, and a few figures for each direction."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dmtsim.coding.limits import Side
from dmtsim.line.band_plan import NARROW_EDGE
from dmtsim.line.dump import TONE_COUNTS, Direction, Dump, ModemFigures
from dmtsim.line.faults import FaultKind, find_fault
from dmtsim.line.gap import attenuation_db
from dmtsim.line.modes import Mode, annexes_in, mode_of, profiles_in

SIDES: tuple[Side, Side] = ("down", "up")
_FIRST_ISDN_TONE = 28  # Annex B leaves the tones below about 120 kHz to ISDN
_FIRST_POTS_TONE = 6  # and Annexes A and M those below 25 kHz to the telephone


@dataclass(frozen=True)
class Status:
    """A line as its owner can describe it. None is what is not known."""

    mode: Mode | None = None
    down: ModemFigures = field(default_factory=ModemFigures)
    up: ModemFigures = field(default_factory=ModemFigures)
    band_attenuation_db: Mapping[str, float] = field(default_factory=dict)  # by VDSL2's bands, such as "D1"
    vectored: bool | None = None
    labels: Mapping[str, str] = field(default_factory=dict)  # the page's own words for each figure
    notes: tuple[str, ...] = ()
    fault: FaultKind | None = None  # that a dump's Hlog shows

    def figures(self, side: Side) -> ModemFigures:
        return self.down if side == "down" else self.up


def status_of(dump: Dump) -> Status:
    """The summary of a dump. Its tables tell the profile or the annex, and any attenuation that it lacks."""
    bands = _band_attenuations_db(dump.down) | _band_attenuations_db(dump.up)
    profiles, annexes = profiles_in(dump.mode), annexes_in(dump.mode)
    if dump.standard == "VDSL2" and not profiles:
        last_tone = max((band.last for band in dump.down.bands), default=0)
        profiles = {"35b"} if last_tone >= TONE_COUNTS["VDSL2"] // 2 else set()
    elif not annexes and "bits" in dump.up.tables:
        first, last = np.flatnonzero(np.isfinite(dump.up.tables["bits"]))[[0, -1]]
        wide = "B" if first >= _FIRST_ISDN_TONE else "M" if first >= _FIRST_POTS_TONE else "J"
        annexes = {wide if last > NARROW_EDGE else "A"}
    mode = mode_of(dump.standard, profiles, annexes)
    fault = find_fault(dump.down if "hlog" in dump.down.tables else dump.up)
    named = fault.kind if fault and not fault.doubt else None
    return Status(mode, dump.down.figures, dump.up.figures, bands, dump.vectored, fault=named)


def _band_attenuations_db(direction: Direction) -> dict[str, float]:
    hlog_db = direction.tables.get("hlog")
    found = {
        band.name: band.attenuation_db
        or (None if hlog_db is None else attenuation_db(hlog_db[band.first : band.last + 1]))
        for band in direction.bands
    }
    return {name: loss_db for name, loss_db in found.items() if loss_db}
