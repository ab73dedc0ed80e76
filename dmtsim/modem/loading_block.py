"""Bit loading as a block of its own: from SNRs in dB to bits and gains."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.gain import UNCODED_GAP_DB
from dmtsim.dsp.levels import from_db
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_finite, as_numbers
from dmtsim.modem.bit_table import DEFAULT_MARGIN_DB, loader_for
from dmtsim.modem.constellations import MAX_BITS


@dataclass(frozen=True, eq=False)
class BitTable:
    """What `load_bits` returns: for each tone its `bits`, and its `gains` as power over the nominal power.

    `margin_db` is how far the noise may then rise. It is minus infinity if no tone is loaded.

    >>> load_bits([40.0, 10.0]).bits
    array([8, 0])
    """

    bits: IntArray
    gains: FloatArray
    margin_db: float | FloatArray


def load_bits(
    snr_db: ArrayLike,
    margin_db: float = DEFAULT_MARGIN_DB,
    *,
    total_bits: int | None = None,
    gap_db: float = UNCODED_GAP_DB,
    min_bits: int = 2,
    max_bits: int = MAX_BITS,
    min_gain_db: float = -14.5,
    max_gain_db: float = 2.5,
) -> BitTable:
    """Levin-Campello loading: the most bits at a margin, or the largest margin with `total_bits` a symbol.

    A tone with b bits and a power gain g needs g SNR >= gap (2^b - 1) margin, with 1.5 in place of 1 for one
    bit and 9 in place of 7 for three, whose constellations pack worse. The gains average at most one.

    Args:
        snr_db: (..., tones): each tone's Es/N0 at equal, nominal power. NaN marks a tone that is not used.
        margin_db: How far the noise may rise. It is not used with `total_bits`.
        total_bits: The bits that a symbol must carry. One more is loaded where that is cheaper.
        gap_db: 9.8 dB stands for uncoded QAM at an error rate of 1e-7; subtract a code's gain.
        min_bits: The smallest constellation.
        max_bits: The largest.
        min_gain_db: The least gain of a loaded tone.
        max_gain_db: The greatest.

    Returns:
        `bits` and `gains` of the shape of `snr_db`, and `margin_db` of its leading shape.

    >>> table = load_bits([45.0, 30.0, 22.0, 10.0], margin_db=6)
    >>> table.bits, bool(table.margin_db >= 6)
    (array([10,  5,  2,  0]), True)
    """
    levels_db = as_numbers(snr_db, "snr_db", real=True).astype(float)
    snr = from_db(np.clip(np.nan_to_num(levels_db, nan=-300), -300, 300) - _level_db(gap_db, "gap_db"))
    least = as_count(min_bits, "min_bits", 1, MAX_BITS)
    sizes = np.arange(least, as_count(max_bits, "max_bits", least, MAX_BITS) + 1)
    gains_db = _level_db(min_gain_db, "min_gain_db"), _level_db(max_gain_db, "max_gain_db")
    if not gains_db[0] <= 0 <= gains_db[1]:
        raise InputError("min_gain_db must be 0 dB or less, and max_gain_db must be 0 dB or more")
    if not (tones := snr.shape[-1]):
        raise InputError("snr_db is empty; give the SNR of at least one tone")
    bits, gains, margins_db = np.zeros(snr.shape, np.int64), np.zeros(snr.shape), np.zeros(snr.shape[:-1])
    for index in np.ndindex(margins_db.shape):
        usable = int(np.count_nonzero(~np.isnan(levels_db[index])))
        loader = loader_for(snr[index], np.ones(tones), sizes, usable, [from_db(each) for each in gains_db])
        if total_bits is None:
            loading = loader.max_rate(_level_db(margin_db, "margin_db"))
        else:
            loading = loader.max_margin(as_count(total_bits, "total_bits", 1, usable * int(sizes[-1])))
        bits[index], gains[index], margins_db[index] = loading.bits, loading.energy, loading.margin_db
    return BitTable(bits, gains, margins_db if margins_db.ndim else float(margins_db))


def _level_db(value: float, name: str) -> float:
    level = as_finite(value, name, real=True, min_axes=0)
    if level.ndim or abs(level) > 200:
        raise InputError(f"{name} must be one number from -200 to 200")
    return float(level)
