"""Finding by counts how much noise a chain bears at a given BER, for decoders of which there is no model.

A count's errors are raised or lowered by moving each received point away from the sent one, or towards it.
The search starts where errors are plentiful, and lowers the noise in steps for as long as it can still count
them. If the BER is still too high by then, the last stretch of the curve is extended.
"""

import math
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.link.chain import Chain, Passage
from dmtsim.link.counting import count
from dmtsim.link.gamma_interval import gamma_interval

_FAILURES = 40  # a step ends after so many wrong symbols, frames or codewords; they give its BER to about 20%
_FEW_FAILURES = 8  # with fewer than these, a step has gone too far, and is repeated at half its length
_FALL_A_STEP = 5.0  # each step aims at so many times fewer failures; a round choice
_PATIENCE = 6.0  # a step may count so many times more bits than its aim needs; a round choice
_STEPS_DB = (0.03, 1.0, 4.0)  # the shortest step, the first, and the longest
_PLENTIFUL_BER = 1e-3  # the search starts above this BER, and above the one that it seeks
_RANGE_DB = 40.0  # a BER that does not cross its target within so many dB either way never will
_LEAST_BITS = 4000  # of a count; that is four wrong bits at the plentiful BER
_GROUP_SYMBOLS = (
    4  # errors are added up over so many symbols for their variance, since they may come together
)


@dataclass(frozen=True)
class Counted:
    """The errors that a chain made with its noise raised by `rise_db`."""

    rise_db: float
    bits: int = 0
    errors: int = 0
    failures: int = 0
    squares: float = 0.0  # the sum over groups of symbols of their errors squared

    @property
    def ber(self) -> float:
        """Half an error is added, so that a count without errors has a logarithm."""
        return (self.errors + 0.5) / self.bits

    def limits(self, failure_bits: float) -> tuple[float, float]:
        """The BER's 95% interval. `failure_bits` is a guess at the wrong bits of a failure yet unseen."""
        next_bits = max(self.squares / max(self.errors, 1), failure_bits / (1 + self.failures), 1)
        low, high = gamma_interval(self.errors, self.squares, next_bits)
        return low / self.bits, high / self.bits


class Counter:
    """Counts errors on one chain, each time on fresh payload and noise.

    `turns` are those of `count`. Every count's errors are raised by `reserve_db` more than it is asked to.
    """

    def __init__(
        self, chain: Chain, payload_bits: float, turns: FloatArray | None, reserve_db: float
    ) -> None:
        self._turns, self._reserve_db = turns, reserve_db
        self._passage, self._payload_bits, self._next_symbol = Passage(chain, chain.start), payload_bits, 0
        # A count shorter than its tail would mostly carry the tail.
        self._least_symbols = max(chain.codec.tail_symbols if chain.codec else 1, 1)
        self._most_symbols = max(4 * chain.chunk_symbols, 4 * self._least_symbols)

    def count(self, rise_db: float, most_bits: float, enough_failures: float = _FAILURES) -> Counted:
        total = Counted(rise_db)
        while total.bits < most_bits and total.failures < enough_failures:
            # Each piece is as long as all before it, so that a high BER is not counted for longer than
            # needed.
            bits = min(max(total.bits, _LEAST_BITS), most_bits - total.bits)
            size = int(np.clip(math.ceil(bits / self._payload_bits), self._least_symbols, self._most_symbols))
            symbols = range(self._next_symbol, self._next_symbol + size)
            counts, self._next_symbol = (
                count(self._passage, symbols, -rise_db - self._reserve_db, self._turns),
                symbols.stop,
            )
            errors = counts.unit_errors
            groups = np.bincount(
                np.arange(errors.size) * size // max(errors.size * _GROUP_SYMBOLS, 1), errors
            )
            total = Counted(
                rise_db,
                total.bits + counts.bits,
                total.errors + int(errors.sum()),
                total.failures + int(np.count_nonzero(errors)),
                total.squares + float(groups @ groups),
            )
        return total


@dataclass(frozen=True)
class Threshold:
    rise_db: float  # by so much the noise may rise before the BER reaches its target
    last: Counted  # the count with the least noise
    failure_bits: float  # the wrong bits of a failure, near there


def find_threshold(counter: Counter, ber: float, most_bits: float) -> Threshold | None:
    """None if the BER does not follow the noise. No single count takes much more than `most_bits`."""
    shortest_db, step_db, longest_db = _STEPS_DB
    last = counter.count(0.0, _LEAST_BITS)
    while last.ber < max(_PLENTIFUL_BER, 2 * ber) or not last.failures:
        if last.rise_db > _RANGE_DB:
            return None
        last = counter.count(last.rise_db + 2 * step_db, _LEAST_BITS)
    curve = [last := counter.count(last.rise_db, min(most_bits, _FAILURES * last.bits / last.failures))]
    while last.ber > ber and last.failures and (last.bits < most_bits / 2 or _is_flat(curve)):
        if last.rise_db < -_RANGE_DB:
            return None
        limit = min(most_bits, _PATIENCE * _FALL_A_STEP * _FEW_FAILURES * last.bits / last.failures)
        new = counter.count(last.rise_db - step_db, limit)
        if new.failures < _FEW_FAILURES / (4 if limit == most_bits else 1) and step_db > shortest_db:
            step_db /= 2
            continue
        fall = math.log(last.failures / last.bits * new.bits / max(new.failures, 0.5))
        step_db = float(np.clip(step_db * math.log(_FALL_A_STEP) / max(fall, 0.8), shortest_db, longest_db))
        curve.append(last := new)
    failed = [each for each in curve if each.failures][-2:]
    failure_bits = sum(each.errors for each in failed) / max(sum(each.failures for each in failed), 1)
    return Threshold(_crossing_db(curve, ber), last, failure_bits)


def _is_flat(curve: list[Counted]) -> bool:
    """Whether the BER has not yet fallen far enough to give a slope."""
    return curve[0].ber < _FALL_A_STEP * curve[-1].ber


def _crossing_db(curve: list[Counted], ber: float) -> float:
    """Where the line through the last count and a clearly higher one reaches this BER.

    The line is that of the BER's logarithm over the SNR as a ratio. Uncoded QAM and convolutional codes
    follow such a line at a low BER. The curve of an LDPC code gets steeper than it, until its error floor.
    """
    last = curve[-1]
    higher = [each for each in curve if each.ber > max(ber, 3 * last.ber)]
    if not higher:
        return last.rise_db
    near, far = (10 ** (-each.rise_db / 10) for each in (last, higher[-1]))
    snr = near + (near - far) * math.log(last.ber / ber) / math.log(higher[-1].ber / last.ber)
    return -10 * math.log10(snr)
