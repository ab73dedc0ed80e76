"""Bit swap: the same bits a symbol, moved to the tones that now bear them best."""

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.coding.gain import UNCODED_GAP_DB
from dmtsim.dsp.levels import from_db
from dmtsim.dsp.units import as_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_bit_table, as_finite, as_numbers
from dmtsim.modem.bit_table import worst_margin_db
from dmtsim.modem.constellations import MAX_BITS
from dmtsim.modem.loading_block import BitTable, load_bits


def swap_bits(
    snr_db: ArrayLike, table: BitTable, threshold_db: float = 1.0, *, gap_db: float = UNCODED_GAP_DB
) -> BitTable:
    """The table for a changed line: as many bits, with the largest margin, within `load_bits`' usual limits.

    The bits and gains stay as they are unless that gains `threshold_db`, so that tones do not toggle. Either
    way `margin_db` is the worst tone's at this SNR. To change the rate instead, call `load_bits` again.

    Args:
        snr_db: (tones,) each tone's SNR now, at the nominal power. NaN marks a tone that is not used.
        table: The table in use, as `load_bits` gave it.
        threshold_db: The least gain of margin that is worth a swap.
        gap_db: As for `load_bits`.

    >>> table = load_bits([35.0, 35.0, 35.0])
    >>> table.bits, swap_bits([38.0, 38.0, 29.0], table).bits
    (array([6, 6, 6]), array([7, 7, 4]))
    """
    if not isinstance(table, BitTable):
        raise InputError(f"table must be what load_bits returns, not {type(table).__name__}")
    levels_db, bits = as_numbers(snr_db, "snr_db", real=True), as_bit_table(table.bits, MAX_BITS)
    gains = as_finite(table.gains, "the table's gains", real=True).copy()
    if not levels_db.shape == bits.shape == gains.shape or not bits.any():
        raise InputError(
            f"snr_db must have one value for each of the table's {bits.size} tones, "
            "and at least one tone of the table must carry bits"
        )
    least_db = as_quantity(threshold_db, "dB", "threshold_db", low=0)
    best = load_bits(levels_db, total_bits=int(bits.sum()), gap_db=gap_db)
    snr = np.nan_to_num(from_db(levels_db - gap_db))
    if best.bits.sum() > bits.sum() and (large := np.flatnonzero(best.bits > 2)).size:
        best.bits[large[best.gains[large].argmax()]] -= 1  # it loads one more where that is cheaper
    kept = BitTable(bits.copy(), gains, worst_margin_db(bits, snr * gains))
    moved = BitTable(best.bits, best.gains, worst_margin_db(best.bits, snr * best.gains))
    is_worthwhile = moved.bits.sum() == bits.sum() and moved.margin_db > kept.margin_db + least_db
    return moved if is_worthwhile else kept
