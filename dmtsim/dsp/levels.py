"""Physical levels. Samples are volts across 100 ohm, and every PSD is one-sided."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import FloatArray

LINE_OHM = 100.0  # the reference impedance of ADSL and VDSL2


def from_db(level_db: ArrayLike) -> FloatArray:
    """The power ratio of a level in dB."""
    return np.asarray(10.0 ** (np.asarray(level_db, dtype=float) / 10))


def to_db(power_ratio: ArrayLike) -> FloatArray:
    """A power ratio in dB; zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(power_ratio))


def from_dbm(level_dbm: ArrayLike) -> FloatArray:
    """Watts from dBm, or W/Hz from dBm/Hz."""
    return from_db(level_dbm) / 1000


def to_dbm(power_w: ArrayLike) -> FloatArray:
    return to_db(power_w) + 30


def sample_variance_v2(psd_w_hz: ArrayLike, sample_rate_hz: float) -> FloatArray:
    """The variance per sample of white noise with this PSD."""
    return np.asarray(psd_w_hz) * LINE_OHM * sample_rate_hz / 2


@dataclass(frozen=True)
class TabulatedPsd:
    """Breakpoints joined by straight lines in dB; the end values hold beyond them."""

    frequency_hz: tuple[float, ...]
    level_dbm_hz: tuple[float, ...]
    log_frequency: bool = False

    def __call__(self, frequency_hz: FloatArray) -> FloatArray:
        """The PSD in W/Hz."""
        wanted, known = np.asarray(frequency_hz), np.array(self.frequency_hz)
        if self.log_frequency:
            wanted, known = np.log(np.maximum(wanted, 1)), np.log(np.maximum(known, 1))
        return from_dbm(np.interp(wanted, known, self.level_dbm_hz))
