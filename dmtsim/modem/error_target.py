"""The error ratio that loading aims at, and how much noise a bit table bears at that ratio.

Loading gives a tone of b bits the SNR gap (2^b - 1), less a gain. For a target BER, the gap is that of 4-QAM.
The gain then holds everything that depends on the table: what the codes correct, and the fact that larger
constellations lose a smaller share of their bits with each wrong point.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.gain import (
    TARGET_BER,
    UNCODED_GAP_DB,
    bearable_level_db,
    coding_gain_db,
    error_free_gain_db,
    error_multiplication,
    table_gain_db,
)
from dmtsim.coding.plan import CodingPlan
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.modem.constellations import MAPPINGS, MAX_BITS
from dmtsim.modem.error_rates import bit_error_rate

# Loading keeps this much in hand, so that the BER stays below its target. It covers the 0.03 dB within which
# loading settles the gain, and the scatter of the SNR that the default training measures.
_RESERVE_DB = 0.1
# The reserve with codes, whose model is less exact than the formula for uncoded QAM. It is tuned to the
# trellis code on small constellations, where the model is most hopeful.
_CODED_RESERVE_DB = 0.15
# The uncoded BER is tabulated at these noise levels, in dB above the level of the usual gap. They reach from
# a BER below 1e-19 to one above 0.05 for every constellation.
_LEVELS_DB = np.arange(-5, 18.01, 0.25)
_TYPICAL_TABLE = np.full(250, 8)  # as coding/gain.py assumes before a table is known


@dataclass(frozen=True)
class ErrorTarget:
    """`ber` is the payload's BER at zero margin. None stands for DSL's rule: a given gap, and gains at 1e-7.

    >>> round(ErrorTarget(3.8e-3).gap_db, 2)
    3.76
    """

    ber: float | None = None
    mapping: str = "adsl"

    @property
    def promised_ber(self) -> float:
        """The BER that a margin refers to."""
        return self.ber or TARGET_BER

    @property
    def gap_db(self) -> float:
        """The gap at which uncoded 4-QAM, whose BER is Q(sqrt(3 gap)), meets the target."""
        return UNCODED_GAP_DB if self.ber is None else float(to_db(ndtri(self.ber) ** 2 / 3))

    def gain_db(self, plan: CodingPlan, bits: IntArray | FloatArray | None = None) -> float:
        """How far the SNR may lie below the gap with these codes, on this table or else on a typical one."""
        if self.ber is None:
            return coding_gain_db(plan) if bits is None else table_gain_db(plan, bits)
        sizes = _TYPICAL_TABLE if bits is None or not bits.any() else bits[bits > 0]
        if plan.trellis or plan.codeword.correctable_bytes:
            return self._over_gap_db(bearable_level_db(plan, sizes, self.ber) - _CODED_RESERVE_DB)
        tones = np.bincount(np.clip(np.rint(sizes), 1, MAX_BITS).astype(int))
        wrong = sum(size * tones[size] * _uncoded_ber(self.mapping, size) for size in np.flatnonzero(tones))
        bers = wrong / (tones @ np.arange(tones.size)) * error_multiplication(plan)
        return self._over_gap_db(float(np.interp(np.log(self.ber), np.log(bers), _LEVELS_DB)) - _RESERVE_DB)

    def error_free_gain_db(self, trellis: bool) -> float:
        """The gain up to which steady errors take no check byte."""
        return self._over_gap_db(error_free_gain_db(trellis))

    def _over_gap_db(self, level_db: float) -> float:
        """The models give a noise level relative to the usual gap. This is the gain over the target's gap."""
        return level_db - (UNCODED_GAP_DB - self.gap_db)


def needed_snr(bits: IntArray) -> FloatArray:
    """The SNR over the gap that a tone needs: 2^b - 1, except that 1 and 3 bits pack their points worse."""
    return np.select([bits == 1, bits == 3], [1.5, 9.0], 2.0**bits - 1)


@cache
def _uncoded_ber(mapping: str, bits: int) -> FloatArray:
    """A constellation's BER at each of `_LEVELS_DB`."""
    # While a framing is sought, sizes can be odd although Gray QAM has none. The next smaller size stands in.
    bits = max(bits - bits % 2, 2) if mapping == "gray" else int(bits)
    snr = needed_snr(np.array(bits)) * from_db(UNCODED_GAP_DB - _LEVELS_DB)
    return bit_error_rate(MAPPINGS[mapping](bits), snr)
