"""From the weighted error patterns of single symbols to the payload's error ratio.

Without Reed-Solomon, the BER is the weighted mean of the wrong bits. With Reed-Solomon, a codeword fails only
when several error events meet in it, mostly from different symbols. Each event is then placed at a random
position in the interleaved stream, which gives the rates of events that spoil 1, 2, ... bytes of a codeword.
Events are taken to be independent.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import bdtrc, binom

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.bit_fields import FieldArray
from dmtsim.coding.gain import miscorrected_bits
from dmtsim.coding.interleaver import Interleaver
from dmtsim.coding.plan import CodingPlan

_DESCRAMBLER_LAGS = np.array([0, 18, 23])  # the descrambler repeats each wrong bit after these delays
# Codewords are sorted into this many classes by where in a symbol they start. A short codeword meets only
# some of the tones, so the classes have different rates of errors. The number is a round choice.
_PLACES = 8
# Each event is placed at this many random positions in the stream, which lowers the estimate's variance. A
# round choice.
_ALIGNMENTS = 4
# With the trellis code, wrong fields at most this many fields apart count as one error event, since an event
# can leave some fields correct. A round choice.
_TRELLIS_GAP_FIELDS = 8
# With the trellis code, all errors of a symbol count as one event if a codeword spans at least this many
# symbols. A round choice.
_MANY_SYMBOLS = 5
# The correction for unequal tones is averaged over this many consecutive codewords, which start at many
# different tones. A round choice.
_TRIED_CODEWORDS = 256


class Patterns:
    """Maps patterns of wrong bits onto the codewords of a coding plan.

    A field is the piece of the bit stream that one tone carries, or one pair of tones under the trellis code.
    `field_widths` are their sizes in bits.
    """

    def __init__(self, plan: CodingPlan, field_widths: IntArray) -> None:
        self._plan, self._size, self._widths = plan, plan.codeword, field_widths
        self._first_bits, self._stream_bits = np.cumsum(field_widths) - field_widths, int(field_widths.sum())
        self._offsets = Interleaver(self._size.n, plan.interleaver_depth).offsets
        self._byte_at = np.argsort(self._offsets % self._size.n)
        self._gap_fields = _TRELLIS_GAP_FIELDS if plan.trellis else 0
        # Two events closer than this would count as one, which limits how many a codeword can hold.
        zone_bytes = max(1.0, (2 * self._gap_fields + 3 * plan.trellis) * field_widths.mean() / 8)
        self._places_for_events = min(self._size.n, (self._offsets[-1] + 1) / zone_bytes)
        if plan.trellis and self.symbols_a_codeword_spans >= _MANY_SYMBOLS:
            # The decoder's errors come in clusters with no clear end, but symbols are surely independent.
            self._gap_fields, self._places_for_events = field_widths.size, self.symbols_a_codeword_spans + 1

    @property
    def symbols_a_codeword_spans(self) -> float:
        return float(8 * (self._offsets[-1] + 1) / self._stream_bits)

    def allow_for_uneven_tones(self, error_chances: FloatArray) -> float:
        """Correct the model for tones with unequal chances of error. Only for links without the trellis code.

        A codeword fails if t + 1 different bytes are wrong. Errors that crowd on a few tones often share a
        byte, and so break fewer codewords. The model takes all places for events to be equally likely, so
        their number is lowered until t + 1 errors fall on different places as often as they fall on different
        bytes of the real codeword.

        Returns the size of this correction, as the logarithm of its factor on the BER. Returns infinity if
        fewer than t + 1 places would be needed.
        """
        n, most = self._size.n, self._size.correctable_bytes + 1
        per_bit = np.repeat(error_chances / self._widths, self._widths)
        stream_bytes = n * np.arange(_TRIED_CODEWORDS)[:, None] + self._offsets
        per_byte = per_bit[(8 * stream_bytes[..., None] + np.arange(8)) % self._stream_bits].sum(axis=2)
        per_byte /= per_byte.sum(axis=1).max()
        # Column k becomes the sum, over all sets of k different bytes, of the product of their chances.
        products = np.tile(np.eye(most + 1)[0], (_TRIED_CODEWORDS, 1))
        for chances in per_byte.T:
            products[:, 1:] += products[:, :-1] * chances[:, None]
        apart = products[:, most].sum() / np.sum(per_byte.sum(axis=1) ** most)
        places = np.arange(most, n + 1.0)
        apart_if_even = binom(places, most) / places**most
        self._places_for_events = float(np.interp(apart, apart_if_even, places))
        return max(math.log(apart_if_even[-1] / apart), 0.0) if apart >= apart_if_even[0] else math.inf

    def model(self) -> dict[str, Any]:
        """What `ber_from_rates` needs to know of the code."""
        size = self._size
        if not size.correctable_bytes:
            return {}
        return {
            "correctable_bytes": size.correctable_bytes,
            "places_for_events": max(2, round(self._places_for_events)),
            "miscorrected_ber": miscorrected_bits(size) / (8 * size.n) * (3 if self._plan.scrambler else 1),
        }

    def rates(
        self,
        wrong: FieldArray,
        weights: FloatArray,
        random: np.random.Generator,
        one_event_a_symbol: bool = False,
    ) -> FloatArray:
        """Weighted sums over the (symbols, fields) patterns of wrong bits, for `ber_from_rates`.

        Without Reed-Solomon there is one sum, of the wrong payload bits. With it there are two tables, of the
        events and of their wrong bits. Each has a row for each place and a column for each number of bytes.
        """
        size, most = self._size, self._size.correctable_bytes + 1
        symbol, field = np.nonzero(wrong)
        starts_event = np.ones(symbol.size, bool)
        is_apart = (np.diff(field) > self._gap_fields) & (most > 1 and not one_event_a_symbol)
        starts_event[1:] = (np.diff(symbol) > 0) | is_apart
        which, bit = np.nonzero(wrong[symbol, field][:, None] >> np.arange(32, dtype=np.uint32) & 1)
        event, place = (np.cumsum(starts_event) - 1)[which], self._first_bits[field][which] + bit
        weights = weights[symbol[starts_event]]
        per_codeword = 8 * size.n / self._stream_bits
        if most == 1:
            _, message_bits = self._in_codewords(event, place, self._random_starts(weights.size, random))
            return np.array([weights[message_bits >> 32].sum() * per_codeword / (8 * size.k)])
        sums = np.zeros((2, _PLACES * most))
        for _ in range(_ALIGNMENTS):
            starts = self._random_starts(weights.size, random)
            wrong_bytes, message_bits = self._in_codewords(event, place, starts)
            hits, byte_counts = np.unique(wrong_bytes, return_counts=True)
            bit_counts = np.bincount(np.searchsorted(hits, message_bits), minlength=hits.size)
            start = self._place_of(hits & 0xFFFFFFFF)
            cell, weight = start * most + np.minimum(byte_counts, most) - 1, weights[hits >> 32]
            sums[0] += np.bincount(cell, weight, sums.shape[1])
            sums[1] += np.bincount(cell, weight * bit_counts / (8 * size.k), sums.shape[1])
        # Events are averaged over the codewords of their own place, and wrong bits over all codewords.
        shares = (
            np.bincount(self._place_of(np.arange(self._stream_bits)), minlength=_PLACES) / self._stream_bits
        )
        sums[0] /= np.repeat(np.where(shares > 0, shares, 1), most)
        return sums.ravel() * per_codeword / _ALIGNMENTS

    def _place_of(self, codeword: IntArray) -> IntArray:
        return codeword * 8 * self._size.n % self._stream_bits * _PLACES // self._stream_bits

    def _random_starts(self, events: int, random: np.random.Generator) -> IntArray:
        """For each event, the first bit of a random symbol that lies after the interleaver has filled."""
        period = 8 * self._size.n
        settled = period * math.ceil(8 * (self._offsets[-1] + 1) / (period * self._stream_bits))
        return (settled + random.integers(period, size=events)) * self._stream_bits

    def _in_codewords(self, event: IntArray, place: IntArray, starts: IntArray) -> tuple[IntArray, IntArray]:
        """Two lists of event << 32 | codeword: for each wrong byte, and for each wrong payload bit."""
        n, k = self._size.n, self._size.k
        stream_byte, bit = np.divmod(starts[event] + place, 8)
        byte = self._byte_at[stream_byte % n]
        codeword = (stream_byte - self._offsets[byte]) // n
        wrong_bytes = np.unique(event << 40 | codeword * n + byte)
        owner = (event << 32 | codeword)[byte < k]
        message_bit = (event << 40 | (codeword * k + byte) * 8 + bit)[byte < k]
        if self._plan.scrambler:
            repeated = message_bit[:, None] + _DESCRAMBLER_LAGS  # two errors on the same bit cancel
            _, first, times = np.unique(repeated, return_index=True, return_counts=True)
            owner = owner[first[times % 2 == 1] // _DESCRAMBLER_LAGS.size]
        return wrong_bytes >> 40 << 32 | (wrong_bytes & (1 << 40) - 1) // n, owner


def ber_from_rates(rates: FloatArray, model: Mapping[str, Any]) -> float:
    """The BER from the mean of `Patterns.rates`.

    An event's wrong bits count if the event and the others in its codeword spoil too many bytes to correct.
    """
    if not (most := model.get("correctable_bytes", -1) + 1):
        return float(rates[0])
    events, bits = rates.reshape(2, _PLACES, most)
    others, ber = model["places_for_events"] - 1, 0.0
    count = np.arange(min(others + 1, most))
    for sizes, wrong_bits in zip(events, bits, strict=True):
        if not (mean := sizes.sum()):
            continue
        chance = min(mean / (others + 1), 1)
        of_count = binom(others, count) * chance**count * (1 - chance) ** (others - count)
        # `total` is the distribution of the bytes that the other events spoil, up to "`most` or more".
        spoilt, total = np.eye(most + 1)[0], np.zeros(most + 1)
        total[most] = bdtrc(count[-1], others, chance)  # more events than those spoil too many bytes anyway
        for share in of_count:
            total += share * spoilt
            longer = np.convolve(spoilt, np.concatenate([[0], sizes / mean]))
            spoilt = np.append(longer[:most], longer[most:].sum())
        at_least = np.cumsum(total[::-1])[::-1]
        fails = at_least[most - 1 :: -1]
        miscorrected = at_least[most] * model["miscorrected_ber"] / np.count_nonzero(events.any(axis=1))
        ber += wrong_bits @ fails + miscorrected
    return float(ber)
