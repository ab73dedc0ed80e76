"""Random labels to send, and the count of those that come back wrong."""

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import IntArray, LabelArray
from dmtsim.dsp.streams import overlap, rows_of
from dmtsim.kernels.compiling import compiled
from dmtsim.kernels.counters import fill_words
from dmtsim.kernels.vectors import LANES

_LABELS_PER_WORD = 4  # a random word has 64 bits, and a label is cut from 16


class RandomLabels:
    """Uniform labels of `bits` bits on each tone, for any symbols. A row depends on the key and its index.

    The rows of the `kept` symbols are drawn once and handed out as a view. A caller can write its own labels
    into that view, and they are then sent amid random neighbours.
    """

    def __init__(self, key: int, bits: IntArray, kept: range = range(0)) -> None:
        self._key, self._bits, self._kept = key, bits, kept
        self._rows = self._drawn(kept)

    def __call__(self, symbols: range) -> LabelArray:
        """(symbols, tones) labels."""
        if len(common := overlap(symbols, self._kept)) == len(symbols):
            return self._rows[rows_of(symbols, self._kept)]
        rows = self._drawn(symbols)
        if common:
            rows[rows_of(common, symbols)] = self._rows[rows_of(common, self._kept)]
        return rows

    def _drawn(self, symbols: range) -> LabelArray:
        labels = np.empty((len(symbols), self._bits.size), np.uint16)
        words = np.empty(-(-self._bits.size // _LABELS_PER_WORD) + LANES, np.uint64)
        _draw(self._key, symbols.start, self._bits, words, words.view(np.uint16), labels)
        return labels


@compiled
def _draw(
    key: int,
    first_symbol: int,
    bits: IntArray,
    words: NDArray[np.uint64],
    parts: LabelArray,
    out: LabelArray,
) -> None:
    """`parts` are the same bytes as `words`."""
    count = words.size - LANES
    masks = ((1 << bits) - 1).astype(np.uint16)
    for symbol in range(out.shape[0]):
        fill_words(words, count, key, (first_symbol + symbol) * count)
        for k in range(masks.size):
            out[symbol, k] = parts[k] & masks[k]


@compiled
def count_errors(sent: LabelArray, decided: LabelArray) -> tuple[IntArray, int, IntArray]:
    """The wrong bits of each symbol, the wrong QAM points of all, and the wrong bits of each tone."""
    bit_errors, point_errors = np.zeros(sent.shape[0], np.int64), 0
    tone_errors = np.zeros(sent.shape[1], np.int64)
    for symbol in range(sent.shape[0]):
        any_wrong = np.uint16(0)
        for k in range(sent.shape[1]):
            any_wrong |= sent[symbol, k] ^ decided[symbol, k]
        if not any_wrong:
            continue
        for k in range(sent.shape[1]):
            wrong = np.int64(sent[symbol, k] ^ decided[symbol, k])
            point_errors += wrong != 0
            while wrong:
                wrong &= wrong - 1
                bit_errors[symbol] += 1
                tone_errors[k] += 1
    return bit_errors, point_errors, tone_errors
