"""Finding the symbols that an impulse has struck. A byte known to be bad costs one check byte, not two."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ByteArray, ComplexArray, FloatArray, IntArray
from dmtsim.coding.gain import UNCODED_GAP_DB
from dmtsim.coding.reed_solomon import UNCORRECTABLE, ReedSolomon
from dmtsim.kernels.compiling import compiled

_SIGMAS = 6.0  # of the scatter that independent Gaussian noise gives a symbol's mean error
_HARMLESS = 0.02  # on the grid, where a destroyed symbol has 2/3
_HIGHEST_MARK = 255  # for a mean error of 1
_RAREST = 1e-9  # the least chance that is assumed for a byte to be wrong
# Marking counts as reliable if it misses a destroyed symbol less often than this. With 100 impulses a second
# on a link of 100 kbit/s, the misses then cause a BER of about 1e-8.
_RARELY_MISSED = 1e-6


@compiled
def slicer_errors(points: ComplexArray) -> FloatArray:
    """(symbols, tones) -> each symbol's mean squared distance from the endless grid of odd integers."""
    errors = np.empty(len(points))
    for symbol, row in enumerate(points):
        total = 0.0
        for point in row:
            total += (point.real - 2 * np.floor(point.real / 2) - 1) ** 2
            total += (point.imag - 2 * np.floor(point.imag / 2) - 1) ** 2
        errors[symbol] = total / row.size
    return errors


def struck_symbols(errors: FloatArray, tones: int) -> NDArray[np.bool_]:
    """Those whose slicer error stands out of the others'. A receiver needs no knowledge of the data for it.

    >>> struck_symbols(np.array([0.05, 0.06, 0.65, 0.05]), tones=200).tolist()
    [False, False, True, False]
    """
    return np.asarray(errors > max(np.median(errors) * _standing_out(tones), _HARMLESS))


def marking_reserve_db(level_db: float, bits: IntArray) -> float:
    """How far the steady noise may rise before `struck_symbols` begins to miss destroyed symbols.

    `level_db` is the noise, relative to the level at which the loaded tones `bits` just meet the uncoded gap.
    The result is negative if symbols are missed already, and minus infinity if no margin prevents that.

    >>> [round(marking_reserve_db(4.6, np.full(tones, 4)), 1) for tones in (200, 21, 2)]
    [1.9, -2.3, -inf]
    """
    # The errors of a destroyed symbol are uniform in a cube, with two dimensions for each tone. The symbol is
    # missed if they fall into a ball around the centre, so the ball's volume bounds the chance of a miss.
    tones = bits.size
    highest = 4 / (math.pi * tones) * math.exp((math.log(_RARELY_MISSED) + math.lgamma(tones + 1)) / tones)
    # The two points of a 1-bit tone lie on the grid's diagonal, so the tone bears twice the noise.
    threshold_at_unit_gap = 2 / 3 * np.mean(1 + (bits == 1)) * _standing_out(tones)
    reserve_db = 10 * math.log10(highest / threshold_at_unit_gap) + UNCODED_GAP_DB - level_db
    return reserve_db if highest > _HARMLESS else -math.inf


def _standing_out(tones: int) -> float:
    """The factor by which a struck symbol's error exceeds the usual one."""
    return 1 + _SIGMAS / math.sqrt(tones)


def erased_bytes(
    struck: NDArray[np.bool_], errors: FloatArray, reach: Callable[[int], range], size: int
) -> ByteArray:
    """Marks on the bytes of a stream that hold a bit of a struck symbol: the worse it is, the higher.

    `reach` gives the stream's bits that depend on a symbol.
    """
    erased = np.zeros(size, np.uint8)
    for symbol in np.flatnonzero(struck).tolist():
        bits = reach(symbol)
        own = erased[bits.start // 8 : -(-bits.stop // 8)]
        np.maximum(own, int(_HIGHEST_MARK * min(errors[symbol], 1)), out=own)
    return erased


def correct_with_marks(code: ReedSolomon, words: ByteArray, marks: ByteArray) -> IntArray:
    """As `code.correct`, but where decoding with and without the marks disagree, the likelier word wins.

    Interference can make a symbol stand out that has few errors. Its marks use up the check bytes, and the
    decoder then turns the steady noise's errors into a wrong codeword. Without the marks, it does the same to
    an impulse's. How often marked and unmarked bytes were wrong in all these words tells the two apart.
    """
    rows = np.flatnonzero(marks.any(axis=1))
    received, is_marked = words[rows], marks[rows] > 0
    changed = code.correct(words, marks)
    if not rows.size:
        return changed
    unmarked = received.copy()
    changed_unmarked = code.correct(unmarked)
    inside, marked_bytes = np.count_nonzero((words[rows] != received) & is_marked), is_marked.sum()
    outside = (changed[changed > 0].sum() - inside) / max(words.size - marked_bytes, 1)
    chance = np.clip(np.where(is_marked, inside / marked_bytes, outside), _RAREST, 0.99)
    cost = np.log(255 * (1 - chance) / chance)  # of taking a byte for one particular wrong value
    with_marks, without = (np.sum(cost * (each != received), axis=1) for each in (words[rows], unmarked))
    wins = (changed_unmarked != UNCORRECTABLE) & (without < with_marks)
    words[rows[wins]], changed[rows[wins]] = unmarked[wins], changed_unmarked[wins]
    return changed
