"""From the weighted error patterns of single symbols to the payload's error ratio.

Without Reed-Solomon, the BER is the weighted mean of the wrong bits. With Reed-Solomon, a codeword fails only
when several error events meet in it, mostly from different symbols. Each event is then placed at a random
position in the interleaved stream, which gives the rates of events that spoil 1, 2, ... bytes of a codeword.
Events are taken to be independent.

A codeword is modelled as a number of equally likely "places", each of which holds at most one event.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import bdtrc, binom

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.bit_fields import FieldArray
from dmtsim.coding.gain import miscorrected_bits
from dmtsim.coding.plan import CodingPlan
from dmtsim.link.importance.codewords import CLASSES, Codewords

_DESCRAMBLER_LAGS = np.array([0, 18, 23])  # the descrambler repeats each wrong bit after these delays
# Each event is placed at this many random positions in the stream, which lowers the estimate's variance. A
# round choice.
_ALIGNMENTS = 4
# With the trellis code, wrong fields at most this many fields apart count as one error event, since an event
# can leave some fields correct. A round choice.
_TRELLIS_GAP_FIELDS = 8
# With the trellis code, all errors of a symbol count as one event if a codeword spans at least this many
# symbols. A round choice.
_MANY_SYMBOLS = 5
# With shorter spans, two trellis events that lie within this many fields of each other merge or exclude each
# other. That is the gap that separates two events, plus the length of the events that make codewords fail.
# The value is fitted to counts on 160 links; `python -m benchmarks.importance random-codes` checks it on
# other links.
_EXCLUDED_FIELDS = 15
# The number of places for such events is taken to be known within this factor either way. A round choice.
_PLACES_DOUBT = 2


class Patterns:
    """Maps patterns of wrong bits onto the codewords of a coding plan.

    A field is the piece of the bit stream that one tone carries, or one pair of tones under the trellis code.
    `field_widths` are their sizes in bits, and `chances` are those of `byte_chances`, or None for equal
    chances.

    `unevenness` is the size of the correction that `Codewords.places_for_bytes` makes, or zero. It is
    infinite where the model is not valid.
    """

    def __init__(self, plan: CodingPlan, field_widths: IntArray, chances: FloatArray | None) -> None:
        self._plan, self._size = plan, plan.codeword
        self._first_bits, self._stream_bits = np.cumsum(field_widths) - field_widths, int(field_widths.sum())
        self.codewords = Codewords(
            plan, field_widths, np.ones(self._stream_bits) if chances is None else chances
        )
        self._offsets, spanned = self.codewords.offsets, self.codewords.symbols_spanned
        self._byte_at = np.argsort(self._offsets % self._size.n)
        self._gap_fields, self._places, self.unevenness = 0, [1.0] * 3, 0.0  # fewest, likeliest, most
        if plan.trellis and spanned >= _MANY_SYMBOLS:
            # The decoder's errors come in clusters with no clear end, but symbols are surely independent.
            # So each symbol is one place, but symbols differ in how much they can harm a codeword. Counting
            # every spanned symbol as a place gives too high a BER. The number of places that follows from how
            # often two events fall into one symbol gives too low a BER. The harmonic mean of the two is
            # taken.
            fewest, most = self.codewords.places_for_trellis_events(math.inf), spanned + 1
            self._gap_fields, self._places = field_widths.size, [fewest, 2 / (1 / fewest + 1 / most), most]
        elif plan.trellis:
            places = self.codewords.places_for_trellis_events(_EXCLUDED_FIELDS)
            self._gap_fields = _TRELLIS_GAP_FIELDS
            self._places = [places / _PLACES_DOUBT, places, places * _PLACES_DOUBT]
        elif self._size.correctable_bytes:
            places, self.unevenness = self.codewords.places_for_bytes()
            self._places = [places] * 3
        # A codeword fails with t + 1 wrong bytes. If it has fewer places than that, it can fail only through
        # events that spoil several bytes. If errors fall on only a few bytes there are no such events, and
        # the model would give a BER of nearly zero. The model is then marked as not valid.
        if plan.trellis and self._places[1] < self._size.correctable_bytes + 1:
            self.unevenness = math.inf if math.isinf(self.codewords.places_for_bytes()[1]) else 0.0

    def model(self) -> dict[str, Any]:
        """What `ber_from_rates` needs to know of the code."""
        size = self._size
        if not size.correctable_bytes:
            return {}
        fewest, likeliest, most = (max(round(each), 1) for each in self._places)
        return {
            "correctable_bytes": size.correctable_bytes,
            "places_for_events": max(likeliest, 2),
            "places_range": [fewest, max(most, 2)],
            "class_shares": self.codewords.shares.tolist(),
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
        events and of their wrong bits. Each has a row for each class and a column for each number of bytes.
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
        sums = np.zeros((2, CLASSES * most))
        for _ in range(_ALIGNMENTS):
            starts = self._random_starts(weights.size, random)
            wrong_bytes, message_bits = self._in_codewords(event, place, starts)
            hits, byte_counts = np.unique(wrong_bytes, return_counts=True)
            bit_counts = np.bincount(np.searchsorted(hits, message_bits), minlength=hits.size)
            row = self.codewords.class_of(hits & 0xFFFFFFFF)
            cell, weight = row * most + np.minimum(byte_counts, most) - 1, weights[hits >> 32]
            sums[0] += np.bincount(cell, weight, sums.shape[1])
            sums[1] += np.bincount(cell, weight * bit_counts / (8 * size.k), sums.shape[1])
        # Events are averaged over the codewords of their own class, and wrong bits over all codewords.
        shares = self.codewords.shares
        sums[0] /= np.repeat(np.where(shares > 0, shares, 1), most)
        return sums.ravel() * per_codeword / _ALIGNMENTS

    def _random_starts(self, events: int, random: np.random.Generator) -> IntArray:
        """For each event, the first bit of a random symbol that lies after the interleaver has filled."""
        period = 8 * self._size.n
        settled = period * math.ceil(8 * (self._offsets[-1] + 1) / (period * self._stream_bits))
        return (settled + random.integers(period, size=events)) * self._stream_bits

    def _in_codewords(self, event: IntArray, place: IntArray, starts: IntArray) -> tuple[IntArray, IntArray]:
        """The event and the codeword that each error belongs to, packed as event << 32 | codeword.

        The first array has an entry for each wrong byte, and the second for each wrong payload bit.
        """
        n, k = self._size.n, self._size.k
        stream_bit = starts[event] + place
        stream_byte = stream_bit >> 3
        byte = self._byte_at[stream_byte % n]
        codeword = (stream_byte - self._offsets[byte]) // n
        owner, in_message = event << 32 | codeword, byte < k
        # An event's bits come in the stream's order, so those of one byte stand together.
        wrong_bytes = owner[np.diff(event << 40 | stream_byte, prepend=-1) != 0]
        if not self._plan.scrambler:
            return wrong_bytes, owner[in_message]
        message_bit = np.sort((event << 40 | (codeword * k + byte) * 8 + (stream_bit & 7))[in_message])
        owner = message_bit >> 40 << 32 | (message_bit & (1 << 40) - 1) // (8 * k)
        # Two errors on the same bit cancel. `unique` is much faster on rows that are sorted already.
        repeated = _DESCRAMBLER_LAGS[::-1, None] + message_bit
        _, first, times = np.unique(repeated, return_index=True, return_counts=True)
        return wrong_bytes, np.tile(owner, _DESCRAMBLER_LAGS.size)[first[times & 1 == 1]]


def ber_from_rates(rates: FloatArray, model: Mapping[str, Any]) -> float:
    """The BER from the mean of `Patterns.rates`.

    An event's wrong bits count if the event and the others in its codeword spoil too many bytes to correct.
    """
    if not (most := model.get("correctable_bytes", -1) + 1):
        return float(rates[0])
    events, bits = rates.reshape(2, CLASSES, most)
    others, ber = model["places_for_events"] - 1, 0.0
    count = np.arange(min(others + 1, most))
    # Checkpoints of earlier releases have classes of equal size.
    shares = model.get("class_shares") or [1 / max(int(events.any(axis=1).sum()), 1)] * CLASSES
    for sizes, wrong_bits, class_share in zip(events, bits, shares, strict=True):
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
        miscorrected = at_least[most] * model["miscorrected_ber"] * class_share
        ber += wrong_bits @ fails + miscorrected
    return float(ber)
