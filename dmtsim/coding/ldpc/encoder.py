"""The systematic encoder. It works on 64 frames at once, one in each bit of a machine word."""

from functools import lru_cache

import numpy as np

from dmtsim.arrays import ByteArray
from dmtsim.coding.ldpc.checks import CACHED_MATRICES, Checks, IndexArray
from dmtsim.coding.ldpc.elimination import WORD_BITS, WordArray, solve
from dmtsim.kernels.compiling import compiled, inlined


class Encoder:
    """The codewords of a matrix. `message_positions` says where in a codeword the message stands."""

    def __init__(self, checks: Checks) -> None:
        self._checks, self._solution = checks, solve(checks)
        self.message_positions = np.setdiff1d(np.arange(checks.n), self._solution.parity_bits).astype(
            np.int32
        )

    def encode(self, messages: ByteArray) -> ByteArray:
        """Contiguous (frames, k) zeros and ones -> (frames, n)."""
        codewords = np.empty((len(messages), self._checks.n), np.uint8)
        checks = self._checks
        _encode(messages, self.message_positions, checks.starts, checks.bits, *self._solution, codewords)
        return codewords


encoder_for = lru_cache(CACHED_MATRICES)(Encoder)


@compiled
def _encode(
    messages: ByteArray,
    positions: IndexArray,
    starts: IndexArray,
    bits: IndexArray,
    pivot_checks: IndexArray,
    pivots: IndexArray,
    gap_checks: IndexArray,
    gap_bits: IndexArray,
    inverse: WordArray,
    codewords: ByteArray,
) -> None:
    for first in range(0, len(messages), WORD_BITS):
        frames = min(WORD_BITS, len(messages) - first)
        packed, words = np.zeros(len(positions), np.uint64), np.zeros(codewords.shape[1], np.uint64)
        for frame in range(frames):
            for i in range(len(packed)):
                packed[i] |= np.uint64(messages[first + frame, i]) << np.uint64(frame)
        for i in range(len(packed)):
            words[positions[i]] = packed[i]
        _substitute(words, starts, bits, pivot_checks, pivots)
        if len(gap_bits):
            _set_gap_bits(words, starts, bits, gap_checks, gap_bits, inverse)
            _substitute(words, starts, bits, pivot_checks, pivots)
        for frame in range(frames):
            for i in range(len(words)):
                codewords[first + frame, i] = words[i] >> np.uint64(frame) & np.uint64(1)


@inlined
def _check_sum(words: WordArray, starts: IndexArray, bits: IndexArray, check: int) -> np.uint64:
    total = np.uint64(0)
    for edge in range(starts[check], starts[check + 1]):
        total ^= words[np.uint32(bits[np.uint32(edge)])]
    return total


@compiled
def _substitute(
    words: WordArray, starts: IndexArray, bits: IndexArray, pivot_checks: IndexArray, pivots: IndexArray
) -> None:
    for i in range(len(pivots)):
        words[pivots[i]] ^= _check_sum(words, starts, bits, pivot_checks[i])


@compiled
def _set_gap_bits(
    words: WordArray,
    starts: IndexArray,
    bits: IndexArray,
    gap_checks: IndexArray,
    gap_bits: IndexArray,
    inverse: WordArray,
) -> None:
    """Multiply the gap checks' sums by the inverse, with a table for each byte of the inverse's rows."""
    tables = np.zeros((inverse.shape[1] * 8, 256), np.uint64)
    for i in range(len(gap_checks)):
        total, size = _check_sum(words, starts, bits, gap_checks[i]), 1 << i % 8
        for entry in range(size):
            tables[i // 8, size + entry] = tables[i // 8, entry] ^ total
    for word in range(inverse.shape[1]):
        for i in range(len(gap_bits)):
            total = np.uint64(0)
            for byte in range(8):
                total ^= tables[8 * word + byte, inverse[i, word] >> np.uint64(8 * byte) & np.uint64(255)]
            words[gap_bits[i]] ^= total
