"""The part of Hlog that can be trusted, with one point for each group of tones that the modem measured."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

from dmtsim.arrays import FloatArray
from dmtsim.line.dump import Direction, mask_of
from dmtsim.modem.profile import TONE_SPACING_HZ

_MOST_POINTS = 512  # a modem reports no more groups of tones than this
_FEWEST_POINTS = 16  # ADSL's upstream band has a few more
_EDGE_RATIO = 1.15  # a filter's roll-off is too uncertain this close to the lowest frequency
# Where the signal drowns, Hlog first gets noisy and then flattens out. It is trusted above the first level,
# and down to the second as long as its noise stays small.
_STRONG_HLOG_DB = -65.0
_WEAKEST_HLOG_DB = -92.0
_DROWNING_NOISE_DB = 0.5
_NOISE_POINTS = 21  # the noise at a point is estimated from this many around it
_LEAST_NOISE_DB = 0.05  # about the rounding of Hlog
_NOISY_RATIO = 2.0  # the estimate scatters so widely that only a larger ratio shows a noisier point


@dataclass(frozen=True, eq=False)
class HlogPoints:
    """Hlog as a loss, at rising frequencies."""

    frequency_hz: FloatArray
    loss_db: FloatArray
    noise_db: float  # the standard deviation of a usual point
    reliability: FloatArray  # 1, or less for a point that is noisier than usual
    edges_hz: tuple[float, float]  # of the direction's bands, where the modems have their filters


def hlog_points(direction: Direction) -> HlogPoints | None:
    """None if the direction has too little of Hlog."""
    bands = [(band.first, band.last) for band in direction.bands]
    if "hlog" not in direction.tables or not bands:
        return None
    hlog_db, first, last = direction.tables["hlog"], max(1, min(bands)[0]), max(bands)[1]
    # The lowest value may be a floor of the modem's own, which it prints for all weaker tones.
    floor_db = np.clip(np.nanmin(hlog_db), _WEAKEST_HLOG_DB, _STRONG_HLOG_DB)
    tones = np.flatnonzero(mask_of(bands, hlog_db.size))
    # A modem repeats one value on all tones of a group, whose middle is the value's true frequency.
    size = max(1, hlog_db.size // _MOST_POINTS)
    # Where the line is weaker than the floor, only noise lifts a point above it. So weak points need measured
    # neighbours.
    is_above = hlog_db[tones] > floor_db
    is_sure = (hlog_db[tones] > _STRONG_HLOG_DB) | minimum_filter1d(is_above, _NOISE_POINTS * size)
    tones = tones[is_above & is_sure]
    groups, counts = np.unique(tones[tones >= _EDGE_RATIO * first] // size, return_counts=True)
    grouped = groups[counts == size, None] * size + np.arange(size)
    if len(grouped) < _FEWEST_POINTS:
        return None
    frequency_hz, loss_db = grouped.mean(axis=1) * TONE_SPACING_HZ, -hlog_db[grouped].mean(axis=1)
    local_db = np.sqrt(median_filter(_variances_db2(loss_db), _NOISE_POINTS, mode="reflect"))
    is_weak = loss_db > -_STRONG_HLOG_DB
    is_kept = ~(is_weak & np.logical_or.accumulate(is_weak & (local_db > _DROWNING_NOISE_DB)))
    if is_kept.sum() < _FEWEST_POINTS:
        return None
    noise_db = float(np.sqrt(np.median(_variances_db2(loss_db[is_kept]))))
    usual_db = _NOISY_RATIO * max(noise_db, _LEAST_NOISE_DB)
    reliability = np.where(is_weak, usual_db / np.maximum(local_db, usual_db), 1.0)
    edges_hz = first * TONE_SPACING_HZ, last * TONE_SPACING_HZ
    return HlogPoints(frequency_hz[is_kept], loss_db[is_kept], noise_db, reliability[is_kept], edges_hz)


def _variances_db2(loss_db: FloatArray) -> FloatArray:
    """A value for each point, whose median is the variance of white noise, whatever notches there are.

    Third differences remove a smooth curve, and multiply the variance by 20. The median of a squared
    Gaussian number is 0.455 of its variance.
    """
    return np.pad(np.diff(loss_db, 3) ** 2 / 20 / 0.455, (1, 2), mode="edge")
