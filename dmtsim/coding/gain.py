"""The coding gain that loading allows for: how far the SNR may fall before the decoded BER reaches 1e-7.

A noise level is given as a gross gain: the dB by which the SNR lies below the uncoded gap of 9.8 dB.

At a given level, error events arrive independently. An event is a run of wrong bytes that goes on with
probability q after each byte, so at interleaver depth D it goes on within the same codeword with probability
q^D. The wrong bytes that a symbol brings to a codeword are then a Poisson number of geometric runs. A
codeword collects them from every symbol that it spans, and Reed-Solomon removes up to R / 2 of them.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from math import comb

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.limits import MAX_CODEWORD_BYTES
from dmtsim.coding.plan import CodingPlan, ReedSolomonSize
from dmtsim.coding.scrambler import ERROR_MULTIPLICATION

UNCODED_GAP_DB = 9.8

# Measured on a flat channel by `python -m benchmarks.trellis_calibration`: rows by bits, columns by gain.
# The multiplicity is events per tone over Q(d_free / 2 sigma). Parallel branches alone would give 12 in a
# large constellation; at these noise levels the longer paths add most of it.
CALIBRATED_BITS = (2, 3, 4, 6, 8, 11, 15)
CALIBRATED_GAINS_DB = (6, 7, 8, 9, 10)
_MULTIPLICITY = (
    (0.4, 1.0, 1.8, 3.0, 4.8),
    (2.4, 2.8, 3.9, 5.6, 6.8),
    (5.6, 9.3, 15.6, 23.2, 23.6),
    (10.4, 18.6, 31.0, 45.9, 34.0),
    (15.7, 24.8, 41.2, 60.5, 39.7),
    (19.5, 29.8, 54.0, 73.1, 42.6),
    (19.9, 33.2, 59.7, 80.1, 45.2),
)
_BYTES_PER_EVENT = (
    (1.1, 1.7, 2.1, 2.6, 3.3),
    (1.3, 1.6, 2.2, 3.0, 4.1),
    (1.8, 2.4, 3.3, 4.5, 6.4),
    (2.2, 3.2, 4.4, 6.1, 8.9),
    (2.9, 3.8, 5.2, 7.1, 10.4),
    (3.1, 4.3, 5.7, 7.7, 11.3),
    (3.4, 4.4, 5.7, 8.2, 11.6),
)
_TRELLIS_BITS_PER_BYTE = 1.9

_Sizes = float | tuple[float, ...]  # of the tones; several stand for equal shares of the bytes
_Table = tuple[tuple[float, ...], ...]
TARGET_BER = 1e-7
_TYPICAL_BITS_PER_TONE, _TYPICAL_BITS_PER_SYMBOL = 8, 2000
_RANDOM_BYTE_BITS = 4  # that are wrong, on average
_SEARCHED_GAINS_DB = np.linspace(0, CALIBRATED_GAINS_DB[-1], 2049)  # steps of 0.005 dB
_ALL_LEVELS_DB = (-5.0, 13.0)  # uncoded 4-QAM has a BER of 1e-21 at the first, and of 0.1 at the second
_COARSE_STEP = 32  # of those steps; the search then refines one such interval
# A codeword that an impulse and steady errors overwhelm together has about a tenth of its bits wrong, and up
# to half of all codewords meet an impulse. So this chance of steady errors brings the BER to its target.
_NEGLIGIBLE_CHANCE = 20 * TARGET_BER
_WHOLE_EVENT_BITS = 100  # a symbol of more bits cuts no event of the table short, and its size has no effect
_QUARTERS = 4
# A cautious guess at the wrong bits of a block code's lost frame. The LDPC codes lose 5% to 10% of theirs.
_SPOILED_SHARE_OF_FRAME = 1 / 8


@dataclass(frozen=True)
class ErrorEvents:
    """Independent events, each spoiling `wrong_bytes` nearby bytes and `wrong_bits` bits on average."""

    per_byte: FloatArray
    wrong_bytes: FloatArray | float
    wrong_bits: FloatArray | float


def q_function(x: ArrayLike) -> FloatArray:
    return np.asarray(ndtr(-np.asarray(x)))


def half_distance_sigmas(gain_db: ArrayLike) -> FloatArray:
    """d_min / 2 sigma of a tone loaded at SNR = gap (2^b - 1), which is sqrt(3 gap)."""
    return np.asarray(np.sqrt(3 * 10 ** ((UNCODED_GAP_DB - np.asarray(gain_db)) / 10)))


def slicer_events(gain_db: ArrayLike, bits_per_tone: float) -> ErrorEvents:
    """Square QAM's nearest-neighbour errors. A step along one axis carries through every second label bit."""
    bits = max(bits_per_tone, 2)
    levels = 2 ** (bits / 2)
    per_tone = 4 * (1 - 1 / levels) * q_function(half_distance_sigmas(gain_db))
    wrong_bits = 2 - bits / 2 / (levels - 1)
    return ErrorEvents(per_tone * 8 / bits, 1 + 2 * (wrong_bits - 1) / 8, wrong_bits)


def viterbi_events(gain_db: ArrayLike, bits_per_tone: float, bits_per_symbol: float) -> ErrorEvents:
    """The Viterbi decoder's wrong paths, with d_free = 2 d_min. None outlasts its DMT symbol."""
    bits = max(bits_per_tone, 2)
    per_tone = _look_up(_MULTIPLICITY, gain_db, bits) * q_function(2 * half_distance_sigmas(gain_db))
    wrong_bytes = np.minimum(_look_up(_BYTES_PER_EVENT, gain_db, bits), max(bits_per_symbol / 8, 1))
    return ErrorEvents(per_tone * 8 / (bits - 0.5), wrong_bytes, wrong_bytes * _TRELLIS_BITS_PER_BYTE)


def _look_up(table: _Table, gain_db: ArrayLike, bits: float) -> FloatArray:
    return np.asarray(np.exp(np.interp(np.asarray(gain_db), CALIBRATED_GAINS_DB, _logarithms(table, bits))))


@lru_cache(maxsize=1024)
def _logarithms(table: _Table, bits: float) -> FloatArray:
    return np.array([np.interp(bits, CALIBRATED_BITS, column) for column in np.log(table).T])


def coding_gain_db(
    plan: CodingPlan,
    mean_bits_per_tone: float = _TYPICAL_BITS_PER_TONE,
    bits_per_symbol: float = _TYPICAL_BITS_PER_SYMBOL,
) -> float:
    """The gross gain over the 9.8 dB gap (tone sizes include the redundancy); 0 if nothing corrects.

    >>> round(coding_gain_db(CodingPlan(trellis=True)), 1)
    5.6
    """
    return _gain_db(plan, ((mean_bits_per_tone,),), min(round(bits_per_symbol), _WHOLE_EVENT_BITS))


def table_gain_db(plan: CodingPlan, bits: IntArray | FloatArray) -> float:
    """The gain on a bit table, whose tones are sorted by size into quarters that carry equally many bits.

    A codeword that spans a whole symbol has bytes from all quarters. A shorter one may meet only the worst.
    """
    return _gain_db(plan, *_codewords(plan, bits)) if (bits > 0).any() else coding_gain_db(plan)


def bearable_level_db(plan: CodingPlan, bits: IntArray | FloatArray, ber: float) -> float:
    """The noise level at which these codes reach any `ber` on this table, which must have a loaded tone.

    >>> round(bearable_level_db(CodingPlan(trellis=True), np.full(200, 8), 1e-3), 1)
    8.2
    """
    return _level_db(plan, *_codewords(plan, bits), ber, _ALL_LEVELS_DB)


def _codewords(plan: CodingPlan, bits: IntArray | FloatArray) -> tuple[_Table, int]:
    """The kinds of codewords on this table, and the bits of a symbol as far as they matter."""
    sizes = np.sort(bits[bits > 0])
    carried = np.concatenate([[0], np.cumsum(sizes)])
    tones = np.diff(np.interp(np.linspace(0, carried[-1], _QUARTERS + 1), carried, np.arange(carried.size)))
    # The search for a framing asks for many tables that are nearly alike. Rounding costs under 0.01 dB.
    means = np.round(carried[-1] / _QUARTERS / tones, 1)
    met = next((each for each in (4, 2) if _symbols_spanned(plan, carried[-1]) >= each / _QUARTERS), 1)
    codewords = tuple(map(tuple, means.reshape(-1, met).tolist()))
    return codewords, min(round(carried[-1]), _WHOLE_EVENT_BITS)


def _gain_db(plan: CodingPlan, codewords: _Table, bits_per_symbol: int) -> float:
    if not (plan.trellis or plan.codeword.correctable_bytes):
        return 0.0
    return _level_db(plan, codewords, bits_per_symbol, TARGET_BER, (0, CALIBRATED_GAINS_DB[-1]))


@lru_cache(maxsize=4096)
def _level_db(
    plan: CodingPlan,
    codewords: _Table,
    bits_per_symbol: int,
    target_ber: float,
    range_db: tuple[float, float],
) -> float:
    """For equally frequent kinds of codewords, each with equally many bytes on tones of the sizes listed."""
    levels_db = np.linspace(*range_db, _SEARCHED_GAINS_DB.size)

    def last_good(gains_db: FloatArray) -> int:
        ber = np.mean([decoded_ber(plan, gains_db, sizes, bits_per_symbol) for sizes in codewords], axis=0)
        return max(int(np.count_nonzero(ber < target_ber)) - 1, 0)

    fine_db = levels_db[_COARSE_STEP * last_good(levels_db[:-1:_COARSE_STEP]) :]
    return float(fine_db[last_good(fine_db[:_COARSE_STEP])])


def decoded_ber(
    plan: CodingPlan, gain_db: ArrayLike, bits_per_tone: _Sizes, bits_per_symbol: float
) -> FloatArray:
    """The model's payload BER in steady Gaussian noise, at each of these levels."""
    return mixed_ber(plan, np.asarray(gain_db)[..., None], np.ones(1), bits_per_tone, bits_per_symbol)


def mixed_ber(
    plan: CodingPlan, gain_db: FloatArray, chances: FloatArray, bits_per_tone: _Sizes, bits_per_symbol: float
) -> FloatArray:
    """The same where each symbol draws its own noise level: (..., levels) with their chances -> (...)."""
    events, size = _events(plan, gain_db, bits_per_tone, bits_per_symbol), plan.codeword
    wrong_share = np.minimum(events.per_byte * events.wrong_bytes, 1)
    bits_per_byte = np.maximum(events.wrong_bits / events.wrong_bytes, _RANDOM_BYTE_BITS * wrong_share)
    symbols = float(np.clip(_symbols_spanned(plan, bits_per_symbol), 1, size.n))
    goes_on = (1 - 1 / events.wrong_bytes) ** plan.interleaver_depth
    runs = size.n / symbols * wrong_share * (1 - goes_on)
    from_one_symbol = _wrong_byte_probabilities(runs, goes_on, size.correctable_bytes)
    corrected = _sum_of_many([each @ chances for each in from_one_symbol], symbols)
    # Of a lost codeword's wrong bytes, all are taken to come from the levels in proportion to their share.
    mean_bytes, mean_bits = size.n * wrong_share @ chances, size.n * (wrong_share * bits_per_byte) @ chances
    bytes_left = mean_bytes - sum(count * probability for count, probability in enumerate(corrected))
    bits_left = bytes_left * mean_bits / np.maximum(mean_bytes, 1e-300)
    bits_left += (1 - sum(corrected)) * miscorrected_bits(size)
    return np.asarray(np.maximum(bits_left, 0) / (8 * size.n) * error_multiplication(plan))


def steady_wrong_bytes(plan: CodingPlan, gain_db: float, bits: IntArray) -> int:
    """How many wrong bytes a codeword may have at this noise level. Each takes two check bytes."""
    events, size = _events(plan, gain_db, float(bits.mean()), float(bits.sum())), plan.codeword
    goes_on = (1 - 1 / events.wrong_bytes) ** plan.interleaver_depth
    runs = size.n * events.per_byte * events.wrong_bytes * (1 - goes_on)
    more = 1 - np.cumsum(_wrong_byte_probabilities(runs, goes_on, size.correctable_bytes))
    return int(np.count_nonzero(more > _NEGLIGIBLE_CHANCE))


@cache
def error_free_gain_db(trellis: bool) -> float:
    """The noise level up to which steady errors take no check byte, with any tones and any codeword.

    >>> round(error_free_gain_db(trellis=False), 1), round(error_free_gain_db(trellis=True), 1)
    (-1.0, 4.6)
    """
    levels_db, plan = _SEARCHED_GAINS_DB - 3, CodingPlan(trellis=trellis)
    events = [_events(plan, levels_db, bits, _TYPICAL_BITS_PER_SYMBOL) for bits in CALIBRATED_BITS]
    wrong_share = np.max([each.per_byte * each.wrong_bytes for each in events], axis=0)
    return float(levels_db[MAX_CODEWORD_BYTES * wrong_share < _NEGLIGIBLE_CHANCE][-1])


def bits_per_failure(plan: CodingPlan) -> float:
    """Typical payload bit errors in a unit that has any, near the target BER."""
    events = _events(plan, coding_gain_db(plan), _TYPICAL_BITS_PER_TONE, _TYPICAL_BITS_PER_SYMBOL)
    size = plan.codeword
    bits = events.wrong_bits * (1 + size.correctable_bytes / events.wrong_bytes) + miscorrected_bits(size)
    bits = float(bits) * size.k / size.n
    if frame := plan.code:
        bits = max(bits, frame.k * _SPOILED_SHARE_OF_FRAME, min(frame.k / 2, _RANDOM_BYTE_BITS))
    return max(bits, 1) * error_multiplication(plan)


def _events(plan: CodingPlan, gain_db: ArrayLike, sizes: _Sizes, bits_per_symbol: float) -> ErrorEvents:
    parts = [
        viterbi_events(gain_db, bits, bits_per_symbol) if plan.trellis else slicer_events(gain_db, bits)
        for bits in (sizes if isinstance(sizes, tuple) else [sizes])
    ]
    if len(parts) == 1:
        return parts[0]
    events = sum((each.per_byte for each in parts), np.full(np.shape(gain_db), 1e-300))
    wrong_bytes = sum(each.per_byte * each.wrong_bytes for each in parts) / events
    wrong_bits = sum(each.per_byte * each.wrong_bits for each in parts) / events
    return ErrorEvents(events / len(parts), np.maximum(wrong_bytes, 1), wrong_bits)


def _symbols_spanned(plan: CodingPlan, bits_per_symbol: float) -> float:
    return float(8 * plan.codeword.n * plan.interleaver_depth / bits_per_symbol)


def _wrong_byte_probabilities(runs: FloatArray, goes_on: FloatArray | float, most: int) -> list[FloatArray]:
    """P(0), ..., P(most) wrong bytes from a Poisson number of geometric runs, by Panjer's recursion."""
    probabilities = [np.exp(-runs)]
    for total in range(1, most + 1):
        terms = (i * goes_on ** (i - 1) * probabilities[total - i] for i in range(1, total + 1))
        probabilities.append(runs * (1 - goes_on) / total * sum(terms))
    return probabilities


def _sum_of_many(single: list[FloatArray], count: float) -> list[FloatArray]:
    """P(0), P(1), ... of the sum of `count` independent numbers, by Miller's recursion for powers."""
    summed = [single[0] ** count]
    for total in range(1, len(single)):
        terms = ((i * count - total + i) * single[i] * summed[total - i] for i in range(1, total + 1))
        summed.append(sum(terms) / (total * single[0]))
    return summed


def miscorrected_bits(size: ReedSolomonSize) -> float:
    """What the decoder adds to a lost word on average: it may lie within R / 2 bytes of a wrong codeword."""
    t = size.correctable_bytes
    return comb(size.n, t) * 255**t / 256**size.r * t * _RANDOM_BYTE_BITS


def error_multiplication(plan: CodingPlan) -> int:
    """The wrong payload bits that the descrambler makes of one wrong bit.

    >>> error_multiplication(CodingPlan(scrambler=True))
    3
    """
    return ERROR_MULTIPLICATION if plan.scrambler else 1
