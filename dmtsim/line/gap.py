"""Formulas on per-tone tables: attenuation, and the gap formula b = log2(1 + SNR / (gap * margin))."""

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.attenuation import mean_loss_db
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.line.dump import SYMBOLS_PER_S, Direction

GAP_DB = 9.75  # uncoded QAM at an error rate of 1e-7
USUAL_MARGIN_DB = 6.0
TRELLIS_GAIN_DB = 4.2  # of Wei's 16-state code at an error rate of 1e-7, net of its redundancy
_MOST_BITS = 15


def bits_from_snr(snr_db: FloatArray, margin_db: float) -> FloatArray:
    """Bits per tone, not rounded: fine gains make up the fractions.

    >>> bits_from_snr(np.array([9.75 + 6 + 10 * np.log10(255)]), margin_db=6).round(9)
    array([8.])
    """
    return np.log2(1 + from_db(snr_db - GAP_DB - margin_db))


def attainable_bps(snr_db: FloatArray, margin_db: float, fewest_bits: int = 1) -> float:
    """4000 * sum of log2(1 + SNR / (gap * margin)), at most 15 a tone, from `fewest_bits` - 0.5 up.

    >>> round(attainable_bps(np.array([0.0, 15.75, np.nan, 90.0]), margin_db=6))
    64000
    """
    bits = bits_from_snr(snr_db, margin_db)
    return SYMBOLS_PER_S * float(np.minimum(bits[bits >= fewest_bits - 0.5], _MOST_BITS).sum())


def attenuation_db(hlog_db: FloatArray) -> float | None:
    """The loss of power over the measured tones: an average of powers, as modems take it, not of dB."""
    measured = hlog_db[np.isfinite(hlog_db)]
    return round(mean_loss_db(from_db(measured)), 2) if measured.size else None


def snr_from_bits(direction: Direction) -> tuple[FloatArray, str]:
    """The SNR at which an uncoded link carries the modem's bits at the modem's margin, and a note."""
    bits = direction.tables["bits"]
    if direction.trellis:
        # One bit of each pair of tones is redundant, and two one-bit tones count as one tone.
        bits = bits - np.where(bits > 1, 0.5, 0.25)
    margin_db = direction.figures.margin_db
    source = f"the modem's margin of {margin_db:g} dB" if margin_db is not None else ""
    if margin_db is None:
        margin_db, source = USUAL_MARGIN_DB, f"an assumed margin of {USUAL_MARGIN_DB:g} dB"
    per_tone_db = direction.tables.get("margin", np.full(len(bits), np.nan))
    if known := np.count_nonzero(np.isfinite(per_tone_db + bits)):
        rest = f" ({known} tones; elsewhere {source})" if known < np.isfinite(bits).sum() else ""
        source = f"each tone's own margin{rest}"
    note = (
        f"There is no SNR table: the SNR is inferred from the bits and {source}. This SNR already includes "
        "the modem's coding gain, so adding `coding` to a scenario would count that gain twice."
    )
    return to_db(2**bits - 1) + GAP_DB + np.where(np.isnan(per_tone_db), margin_db, per_tone_db), note
