"""VDSL2's upstream power back-off: a modem near the cabinet sends less, so that all arrive equally strong."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.dsp.levels import from_dbm, to_db

# The published pairs (a, b) of `BackOff`, for the upstream bands US1 and US2.
NAMED_SETS = {
    "etsi-a": ((47.3, 28.01), (54.0, 19.22)),
    "etsi-c": ((47.3, 21.14), (54.0, 16.29)),
    "etsi-f": ((47.3, 19.77), (54.0, 15.77)),
    "north-america": ((60.0, 22.0), (60.0, 17.18)),
}
# In band plans 997 and 998, US1 begins below the first of these, and US2 between the two.
BAND_STARTS_BELOW_HZ = (6e6, 12e6)
LOWEST_HZ = 1e6  # US0 lies below, and is never backed off
_LEAST_LENGTH_DB = 1.8  # a shorter loop is backed off as if it had this length; see docs/standards.md


@dataclass(frozen=True)
class BackOff:
    """In this band the signal shall arrive with at most -a - b sqrt(f / MHz) dBm/Hz."""

    low_hz: float
    high_hz: float
    a_db: float
    b_db: float


def electrical_length_db(power_gain: Callable[[FloatArray], FloatArray], top_hz: float) -> float:
    """kl0, the loss at 1 MHz: the least loss over sqrt(f / MHz), which a bridged tap's notches leave alone.

    >>> round(electrical_length_db(lambda hz: 10 ** (-2 * np.sqrt(hz / 1e6)), 12e6), 6)
    20.0
    """
    frequency_hz = np.linspace(LOWEST_HZ, top_hz, 256)
    loss_db = -to_db(power_gain(frequency_hz) + 1e-300)
    return max(float(np.min(loss_db / np.sqrt(frequency_hz / 1e6))), _LEAST_LENGTH_DB)


def limit_w_hz(frequency_hz: FloatArray, bands: Sequence[BackOff], length_db: float) -> FloatArray:
    """The PSD that arrives at the reference level over a loop of this electrical length; else infinity."""
    limits = np.full(frequency_hz.shape, np.inf)
    for band in bands:
        inside = (band.low_hz <= frequency_hz) & (frequency_hz <= band.high_hz)
        level_dbm_hz = -band.a_db + (length_db - band.b_db) * np.sqrt(frequency_hz[inside] / 1e6)
        limits[inside] = from_dbm(np.minimum(level_dbm_hz, 100))
    return limits
