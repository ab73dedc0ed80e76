"""Where a measured Hlog leaves the plain cable that was fitted to it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from dmtsim.arrays import FloatArray
from dmtsim.channel.cables import get_cable
from dmtsim.line.dump import Band, Direction, spans
from dmtsim.line.length import LengthEstimate, cable_gain_db
from dmtsim.modem.profile import TONE_SPACING_HZ

_LEAST_DB = 3.0  # one bit a tone
_DROWNED_DB = -75.0  # where the cable is weaker than this, a higher Hlog may be only the modem's noise
_POINTS = 512  # a modem reports so many groups of tones at most
_SMOOTHED_POINTS = 5  # a median over so many removes a radio carrier's spike
_FEWEST_POINTS = 3  # in a departure
_BRIDGED_POINTS = 8  # departures that lie closer together are one


@dataclass(frozen=True)
class Departure:
    """A range of one band in which Hlog lies 3 dB or more from the cable. Below the cable is negative."""

    band: str
    first_hz: float
    last_hz: float
    median_db: float
    largest_db: float
    cable: str


def nearest_cable(direction: Direction, length: LengthEstimate) -> str:
    """Which of the fitted cables follows this direction's Hlog best."""
    hlog_db = direction.tables["hlog"]
    tones = np.flatnonzero(hlog_db > _DROWNED_DB)

    def misfit_db2(name: str) -> float:
        gain_db = cable_gain_db(get_cable(name), length.length_m[name], tones)
        return float(np.sum((hlog_db[tones] - gain_db) ** 2))

    return min(length.length_m, key=misfit_db2)


def find_departures(direction: Direction, length: LengthEstimate | None) -> tuple[Departure, ...]:
    """In the order of their frequencies. There are none unless the length was fitted to an Hlog."""
    if length is None or length.misfit_db is None or "hlog" not in direction.tables:
        return ()
    hlog_db, name = direction.tables["hlog"], nearest_cable(direction, length)
    cable_db = cable_gain_db(get_cable(name), length.length_m[name], np.arange(hlog_db.size))
    found = [each for band in direction.bands for each in _in_band(band, hlog_db, cable_db, name)]
    return tuple(sorted(found, key=lambda each: each.first_hz))


def _in_band(band: Band, hlog_db: FloatArray, cable_db: FloatArray, cable: str) -> list[Departure]:
    group = max(1, hlog_db.size // _POINTS)
    tones = band.first + np.flatnonzero(np.isfinite(hlog_db[band.first : band.last + 1]))
    if not tones.size:
        return []
    gap_db = median_filter((hlog_db - cable_db)[tones], _SMOOTHED_POINTS * group, mode="nearest")
    found = []
    for is_off in (gap_db <= -_LEAST_DB, (gap_db >= _LEAST_DB) & (cable_db[tones] > _DROWNED_DB)):
        for first, last in spans(np.flatnonzero(is_off), _BRIDGED_POINTS * group):
            part_db = gap_db[first : last + 1]
            if part_db.size >= _FEWEST_POINTS * group:
                first_hz, last_hz = (tones[[first, last]] * TONE_SPACING_HZ).tolist()
                sizes_db = np.round([np.median(part_db), part_db[np.abs(part_db).argmax()]], 1).tolist()
                found.append(Departure(band.name, first_hz, last_hz, sizes_db[0], sizes_db[1], cable))
    return found
