"""Shortened Reed-Solomon codes over GF(256), with generator (D + 1)(D + alpha)...(D + alpha^(R-1)).

A codeword is its message, highest power first, and then M(D) D^R mod G(D).
"""

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ByteArray, IntArray
from dmtsim.coding.galois import LOG, ORDER, POWER, divide, evaluate, multiply
from dmtsim.coding.limits import MAX_CHECK_BYTES, MAX_CODEWORD_BYTES
from dmtsim.coding.plan import ReedSolomonSize
from dmtsim.kernels.arguments import BytesLike, as_bytes, as_count, as_rows
from dmtsim.kernels.compiling import (
    compiled,
)

UNCORRECTABLE = -1
_SIDE_BY_SIDE = 16  # a division waits for each table look-up, so several take turns


def generator_polynomial(check_bytes: int) -> IntArray:
    """G(D), highest power first.

    >>> generator_polynomial(2).tolist()
    [1, 3, 2]
    """
    generator = np.ones(1, np.int64)
    for exponent in range(check_bytes):
        generator = np.append(generator, 0) ^ np.append(0, POWER[LOG[generator] + exponent])
    return generator


class ReedSolomon:
    """Codewords of `n` bytes, up to 255, of which `r`, up to 16, are check bytes. It follows G.992.1.

    A codeword is its k = n - r message bytes and then M(D) D^r mod (D + 1)(D + a)...(D + a^(r-1)), over
    GF(256) on x^8 + x^4 + x^3 + x^2 + 1. Up to r // 2 wrong bytes are corrected.
    `n`, `r`, `k`, `encode`, `decode` and `corrections` are for users.

    >>> code = ReedSolomon(n=9, r=4)
    >>> word = code.encode(b"hello")
    >>> word[:2] = 0
    >>> code.decode(word).tobytes(), int(code.corrections(word))
    (b'hello', 2)
    """

    def __init__(self, n: int, r: int) -> None:
        size = ReedSolomonSize(
            as_count(n, "n, the bytes of a codeword,", 1, MAX_CODEWORD_BYTES),
            as_count(r, "r, the number of check bytes,", 0, MAX_CHECK_BYTES),
        )
        self.n, self.r, self.k = size.n, size.r, size.k
        products = np.zeros((256, MAX_CHECK_BYTES), np.uint8)
        products[:, : size.r] = POWER[LOG[:, None] + LOG[generator_polynomial(size.r)[1:]]]
        self._feedback = products.view(np.uint64)  # the division register is two 64-bit words

    def __repr__(self) -> str:
        return f"ReedSolomon(n={self.n}, r={self.r})"

    def encode(self, messages: BytesLike) -> ByteArray:
        """(..., k) byte values -> (..., n) uint8."""
        array = as_bytes(messages, "the messages")
        rows = as_rows(array, "message bytes", self.k)
        return np.hstack((rows, self._check_bytes(rows))).reshape(*array.shape[:-1], self.n)

    def decode(self, words: BytesLike) -> ByteArray:
        """(..., n) byte values -> (..., k) uint8. A word that cannot be corrected passes as it is."""
        return self._corrected(words)[0][..., : self.k].copy()

    def corrections(self, words: BytesLike) -> IntArray:
        """(..., n) -> (...): how many bytes `decode` corrects in each word, or -1 where it gives up.

        With more than r // 2 errors it may also settle on a wrong codeword, and cannot know.
        """
        return self._corrected(words)[1]

    def _corrected(self, words: BytesLike) -> tuple[ByteArray, IntArray]:
        array = as_bytes(words, "the codewords").copy()
        return array, self.correct(as_rows(array, "codeword bytes", self.n)).reshape(array.shape[:-1])

    def correct(self, words: ByteArray, erased: ByteArray | None = None) -> IntArray:
        """Correct (count, n) words in place. Returns the bytes changed in each, or UNCORRECTABLE.

        A word with more than r / 2 errors is left as it is, or turned into a wrong codeword. Bytes that are
        marked in `erased` count half. While a word has over r of them, or fails with them, the lowest marks
        are dropped.
        """
        remainders = self._check_bytes(words) ^ words[:, self.k :]
        return _correct_words(
            words, remainders, np.zeros((0, self.n), np.uint8) if erased is None else erased
        )

    def _check_bytes(self, words: ByteArray) -> ByteArray:
        return _divide(words, self.k, self._feedback).view(np.uint8)[:, : self.r]


@compiled
def _divide(words: ByteArray, message_bytes: int, feedback: NDArray[np.uint64]) -> NDArray[np.uint64]:
    remainders = np.zeros((len(words), 2), np.uint64)
    for first in range(0, len(words), _SIDE_BY_SIDE):
        group, registers = words[first : first + _SIDE_BY_SIDE], remainders[first : first + _SIDE_BY_SIDE]
        for i in range(message_bytes):
            for word in range(len(group)):
                low, high = registers[word, 0], registers[word, 1]
                leaving = np.uint8(low) ^ group[word, i]
                registers[word, 0] = (low >> np.uint64(8) | high << np.uint64(56)) ^ feedback[leaving, 0]
                registers[word, 1] = high >> np.uint64(8) ^ feedback[leaving, 1]
    return remainders


@compiled
def _correct_words(words: ByteArray, remainders: ByteArray, erased: ByteArray) -> IntArray:
    check_bytes = remainders.shape[1]
    changed = np.zeros(len(words), np.int64)
    remainder, syndromes = np.zeros(check_bytes, np.int64), np.zeros(check_bytes, np.int64)
    none_known = np.ones(1, np.int64)
    for word in range(len(words)):
        damaged = False
        for i in range(check_bytes):
            remainder[i] = remainders[word, check_bytes - 1 - i]
            damaged |= remainder[i] != 0
        if damaged:
            for i in range(check_bytes):
                syndromes[i] = evaluate(remainder, i)
            changed[word] = UNCORRECTABLE
            if len(erased):
                changed[word] = _correct_marked(words[word], syndromes, erased[word].copy())
            if changed[word] == UNCORRECTABLE:
                changed[word] = _correct_word(words[word], syndromes, none_known)
    return changed


@compiled
def _correct_marked(word: ByteArray, syndromes: IntArray, marks: ByteArray) -> int:
    changed = UNCORRECTABLE
    while changed == UNCORRECTABLE:
        count, lowest = 0, 255
        for mark in marks:
            if mark:
                count, lowest = count + 1, min(lowest, mark)
        if not count:
            break
        if count <= len(syndromes):
            changed = _correct_word(word, syndromes, _erasure_locator(marks))
        for i in range(len(marks)):
            marks[i] *= marks[i] > lowest
    return changed


@compiled
def _erasure_locator(erased: ByteArray) -> IntArray:
    """The product of 1 + alpha^power x over the marked bytes."""
    locator = np.zeros(np.count_nonzero(erased) + 1, np.int64)
    locator[0] = 1
    for power in range(len(erased)):
        if erased[len(erased) - 1 - power]:
            for i in range(len(locator) - 1, 0, -1):
                locator[i] ^= multiply(locator[i - 1], POWER[power])
    return locator


@compiled
def _correct_word(word: ByteArray, syndromes: IntArray, known: IntArray) -> int:
    """Chien's search for the places, then Forney's formula for the values."""
    locator = _error_locator(syndromes, known)
    errors = len(locator) - 1
    if 2 * errors - (len(known) - 1) > len(syndromes):
        return UNCORRECTABLE
    powers = np.zeros(errors, np.int64)
    found = 0
    for power in range(len(word)):
        if found < errors and evaluate(locator, ORDER - power) == 0:
            powers[found] = power
            found += 1
    if found < errors:
        return UNCORRECTABLE
    evaluator, odd_terms = np.zeros(errors, np.int64), np.zeros(errors + 1, np.int64)
    for i in range(errors):
        for j in range(i + 1):
            evaluator[i] ^= multiply(locator[j], syndromes[i - j])
    for i in range(1, errors + 1, 2):
        odd_terms[i] = locator[i]  # x times the locator's derivative
    changed = 0
    for i in range(errors):
        root = ORDER - powers[i]
        value = divide(evaluate(evaluator, root), evaluate(odd_terms, root))
        word[len(word) - 1 - powers[i]] ^= value
        changed += value != 0  # an erased byte may have been right
    return changed


@compiled
def _error_locator(syndromes: IntArray, known: IntArray) -> IntArray:
    """Berlekamp and Massey's shortest recurrence that gives the syndromes and has the `known` factor."""
    size = len(syndromes) + 1
    locator, fallback = np.zeros(size, np.int64), np.zeros(size, np.int64)
    degree = erasures = len(known) - 1
    for i in range(len(known)):
        locator[i] = fallback[i] = known[i]
    for step in range(erasures, len(syndromes)):
        discrepancy = 0
        for i in range(degree + 1):
            discrepancy ^= multiply(locator[i], syndromes[step - i])
        grows = discrepancy != 0 and 2 * degree <= step + erasures
        for i in range(step + 1, 0, -1):
            shifted = fallback[i - 1]
            fallback[i] = divide(locator[i], discrepancy) if grows else shifted
            locator[i] ^= multiply(discrepancy, shifted)
        fallback[0] = divide(1, discrepancy) if grows else 0
        if grows:
            degree = step + 1 + erasures - degree
    return locator[: degree + 1]
