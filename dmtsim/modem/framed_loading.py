"""Loading for the codes: whole pairs for the trellis code, a rate or a cap, and the choice of the framing.

Check bytes cost rate, and their coding gain gives some of it back. So each number of them is loaded at its
own gain, and the best wins.
"""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.coding.choice import CHECK_BYTES, Choice, for_payload, with_check_bytes
from dmtsim.coding.framing import outer_bits_per_symbol, payload_bits_per_symbol
from dmtsim.coding.gain import CALIBRATED_GAINS_DB
from dmtsim.coding.plan import CodingPlan
from dmtsim.modem.error_target import ErrorTarget
from dmtsim.modem.loading import Loader, Loading

SAME_GAIN_DB = 0.03  # coding gains this close count as equal; their model is less exact than that
_SAME_RATE_BITS = 0.5  # payloads within half a bit per symbol count as equal, since tables hold whole bits
_DB_PER_BIT = 3.0  # one more bit on a tone needs twice the SNR
# Up to this share of the loaded tones may each give up a bit before the table is searched anew. A round
# choice.
_FEW_TONES = 0.125


@dataclass(frozen=True, eq=False)
class Framed:
    """A framing, its coding gain, and a table near the one that it needs."""

    choice: Choice
    gain_db: float
    loading: Loading

    def margin_rank_db(self, tones: int) -> float:
        """The margin of this framing on so many tones, up to a constant that all framings share."""
        return self.gain_db - _DB_PER_BIT * self.choice.stream_bits / tones


class FramedLoader:
    """A `Loader` that counts payload. `fullest` is the table with the largest size on every tone."""

    def __init__(
        self, loader: Loader, plan: CodingPlan, fullest: IntArray, size_step: int, target: ErrorTarget
    ) -> None:
        self._loader, self._plan, self._fullest, self._step = loader, plan, fullest, size_step
        self._target = target

    def max_rate(self, margin_db: float, cap_bits: float = math.inf) -> Loading:
        """The most bits at this margin, but no more payload than the cap."""
        loading, plan = self._paired(self._loader.max_rate(margin_db)), self._plan
        if self._payload(loading) <= cap_bits:
            return loading
        message_bits = cap_bits + plan.overhead_bits * plan.crc
        return self.for_stream_bits(int(message_bits * plan.codeword.n / plan.codeword.k + 1e-9), loading)

    def for_payload(self, payload_bits: float) -> Loading:
        """The fewest line bits that carry the payload beside the codes' overhead; none if no table does."""
        bits = math.ceil(payload_bits * self._plan.codeword.n / self._plan.codeword.k - 1e-9)
        while True:
            loading = self._paired(self._loader.max_margin(bits))
            missing = payload_bits - self._payload(loading)
            if missing <= 1e-9 or not loading.bits.any():
                return loading
            bits += math.ceil(missing) if self._payload(loading) > 0 else 1

    def for_stream_bits(self, wanted: int, near: Loading) -> Loading:
        """The table with the largest margin that takes `wanted` stream bits, starting from a table `near` it.

        It takes fewer bits if the constellations' sizes do not allow that exact number.
        """
        loading, bits = near, wanted
        if not 0 <= self.stream_bits(near) - wanted <= _FEW_TONES * np.count_nonzero(near.bits):
            loading = self._paired(self._loader.max_margin(bits))
            while (missing := wanted - self.stream_bits(loading)) > 0 and bits < self._fullest.sum():
                bits = min(bits + (missing if missing < wanted else 1), int(self._fullest.sum()))
                loading = self._paired(self._loader.max_margin(bits))
        while (excess := self.stream_bits(loading) - wanted) > 0:
            table = loading.bits.copy()
            large = np.flatnonzero(table >= 2 + self._step)
            if large.size:
                table[large[np.argsort(-loading.energy[large])[: -(-excess // self._step)]]] -= self._step
            else:
                table[np.argmax(loading.energy)] = 0
            loading = self._paired(self._loader.finish(table))
        return loading

    def frame_for_margin(self, margin_db: float, cap_bits: float, gain_db: float | None) -> Framed | None:
        """The framing with the highest net rate; among equals, as under a cap, that with the most margin."""
        options, guess_db = [], float(CALIBRATED_GAINS_DB[-1]) if gain_db is None else gain_db
        for r in reversed(CHECK_BYTES):
            if framed := self._settled(r, margin_db, cap_bits, guess_db, gain_db):
                options.append(framed)
                guess_db = framed.gain_db
        if not options:
            return None
        # L is whole, so each framing meets a cap only to within a bit.
        equals = [each for each in options if each.choice.payload_bits > cap_bits - 2 * _SAME_RATE_BITS]
        most = max(each.choice.expected_bits for each in options)
        equals = equals or [each for each in options if each.choice.expected_bits >= most - _SAME_RATE_BITS]
        tones = int(np.count_nonzero(equals[0].loading.bits))
        return max(equals, key=lambda each: each.margin_rank_db(tones))

    def frame_for_payload(self, payload_bits: float, gain_db: float | None) -> Framed | None:
        """The framing that leaves the most margin at this payload."""
        most_bits = outer_bits_per_symbol(self._fullest, self._plan)
        near = self._loader.max_margin(min(math.ceil(payload_bits), int(self._fullest.sum())))
        if not (tones := int(np.count_nonzero(near.bits))):
            return None
        choices = (for_payload(self._plan, r, most_bits, payload_bits, at_most=False) for r in CHECK_BYTES)
        options = [
            Framed(each, _gain_db(each, near, gain_db, self._target), near) for each in choices if each
        ]
        return max(options, key=lambda each: each.margin_rank_db(tones), default=None)

    def _settled(
        self, r: int, margin_db: float, cap_bits: float, gain_db: float, given_db: float | None
    ) -> Framed | None:
        """The gain depends on the framing, the framing on the bits, and the bits on the gain."""
        # Check bytes cannot serve twice: without a boost, steady errors must leave them all to impulses.
        # A block code's errors fall so steeply below its threshold that they take none.
        is_limited = self._plan.promised_inp and not self._plan.code
        highest_db = self._target.error_free_gain_db(self._plan.trellis) if is_limited else math.inf
        for attempt in count():
            loading = self._paired(self._loader.max_rate(-min(gain_db - margin_db, highest_db)))
            choice = with_check_bytes(self._plan, r, self.stream_bits(loading))
            if choice and choice.payload_bits > cap_bits:
                choice = for_payload(self._plan, r, choice.stream_bits, cap_bits, at_most=True)
            if choice is None:
                return None
            earned_db = _gain_db(choice, loading, given_db, self._target)
            if abs(earned_db - gain_db) < SAME_GAIN_DB or (attempt > 1 and earned_db > gain_db):
                return Framed(choice, gain_db if earned_db else 0.0, loading)
            gain_db = earned_db  # from the third round on it only falls, so this ends
        return None

    def _paired(self, loading: Loading) -> Loading:
        """The trellis code joins 1-bit tones in twos, so an odd one out is dropped."""
        single = loading.bits == 1
        if not self._plan.trellis or single.sum() % 2 == 0:
            return loading
        bits = loading.bits.copy()
        bits[np.argmax(loading.energy * single)] = 0
        return self._loader.finish(bits)

    def stream_bits(self, loading: Loading) -> int:
        """L, the bits that a symbol takes from the interleaver, before the inner codes add theirs."""
        return outer_bits_per_symbol(loading.bits, self._plan)

    def _payload(self, loading: Loading) -> float:
        return max(0.0, payload_bits_per_symbol(self._plan, loading.bits))


def frame_loaded_table(
    plan: CodingPlan, bits: IntArray, max_bits: int, gain_db: float | None, target: ErrorTarget
) -> Choice | None:
    """The framing for a table that adaptive loading has made before, and whose margin counts on a code.

    The framing with the most payload would give that code's gain away. So each framing is also credited with
    the bits that its gain buys on the tones that are not full, as it was when the table was loaded.
    """
    stream_bits = outer_bits_per_symbol(bits, plan)
    open_tones = np.count_nonzero((bits > 0) & (bits < max_bits))

    def worth(choice: Choice) -> float:
        earned_db = target.gain_db(choice.plan, bits) if gain_db is None else gain_db
        return choice.expected_bits * (1 + open_tones * earned_db / _DB_PER_BIT / stream_bits)

    choices = (with_check_bytes(plan, r, stream_bits, exactly=True) for r in CHECK_BYTES)
    return max(filter(None, choices), key=worth, default=None)


def _gain_db(choice: Choice, near: Loading, given_db: float | None, target: ErrorTarget) -> float:
    """On a table like `near`, with each tone's bits changed alike until the symbol holds the framing's."""
    if given_db is not None:
        return given_db
    sizes = near.bits[near.bits > 0]
    surplus = outer_bits_per_symbol(sizes, choice.plan) - choice.stream_bits
    lowered = sizes - surplus / sizes.size
    return target.gain_db(choice.plan, np.maximum(lowered[lowered >= min(1, lowered.max())], 1))
