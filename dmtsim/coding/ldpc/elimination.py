"""Solve the parity checks for the parity bits, after Richardson and Urbanke (2001).

Most checks can be put in an order in which each has only one bit that is not yet known, its *pivot*. The
remaining checks are the *gap*. They determine a few more parity bits, through a small dense matrix.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmtsim.cancelling import stop_if_cancelled
from dmtsim.coding.ldpc.checks import Checks, IndexArray
from dmtsim.errors import InputError
from dmtsim.kernels.compiling import compiled, inlined

WordArray = NDArray[np.uint64]
WORD_BITS = 64
_MAX_DENSE_BYTES = 2**30  # as much as the decoder may take; see checks.MAX_ONES
_WORDS_BETWEEN_STOPS = 2**30  # word operations: a fraction of a second


class Solution(NamedTuple):
    """How to compute the parity bits.

    Bit `pivots[i]` follows from check `pivot_checks[i]`, in this order. Row i of `inverse` holds packed bits.
    They select the `gap_checks` whose sum is the bit `gap_bits[i]`, if all gap bits are first taken as zero.
    """

    pivot_checks: IndexArray
    pivots: IndexArray
    gap_checks: IndexArray
    gap_bits: IndexArray
    inverse: WordArray

    @property
    def parity_bits(self) -> IndexArray:
        return np.concatenate((self.pivots, self.gap_bits))


def solve(checks: Checks) -> Solution:
    """As many parity bits as the matrix's rank. They are the last bits, if those columns are independent."""
    solution = _solve(checks, max(checks.n - checks.m, 0))
    rank = len(solution.parity_bits)
    if rank < checks.m and (solution.parity_bits < checks.n - rank).any():
        # Redundant checks make the message longer than was assumed, so a pivot may lie within the message.
        return _solve(checks, checks.n - rank)
    return solution


def _solve(checks: Checks, first_pivot: int) -> Solution:
    columns = checks.transposed()
    pivot_checks, pivots = _triangulate(checks.starts, checks.bits, columns.starts, columns.bits, first_pivot)
    gap_checks = np.setdiff1d(np.flatnonzero(np.diff(checks.starts)), pivot_checks).astype(np.int32)
    gap, words = len(gap_checks), -(-len(gap_checks) // WORD_BITS)
    if 8 * words * (checks.n + gap) > _MAX_DENSE_BYTES:
        raise InputError(
            f"the parity-check matrix is too hard to encode: {gap} of its checks need dense elimination; "
            "remove redundant rows, and put the columns with the fewest ones last"
        )
    effects = np.zeros((checks.n, words), np.uint64)
    _find_effects(checks.starts, checks.bits, pivot_checks, pivots, gap_checks, effects)
    inverse = np.zeros((gap, words), np.uint64)
    index = np.arange(gap)
    inverse[index, index // WORD_BITS] = np.uint64(1) << (index % WORD_BITS).astype(np.uint64)
    gap_bits = np.empty(gap, np.int32)
    candidates = np.setdiff1d(np.arange(checks.n), pivots)[::-1].astype(np.int32)
    found, step = 0, _WORDS_BETWEEN_STOPS // (inverse.size + 1) + 1
    for first in range(0, len(candidates), step):
        stop_if_cancelled()
        found = _eliminate(effects, candidates[first : first + step], inverse, gap_bits, found)
    return Solution(pivot_checks, pivots, gap_checks, gap_bits[:found], inverse[:found])


@compiled
def _triangulate(
    starts: IndexArray, bits: IndexArray, column_starts: IndexArray, rows: IndexArray, first_pivot: int
) -> tuple[IndexArray, IndexArray]:
    """Take the check with the fewest unknown bits, repeatedly. One is its pivot; the rest count as known.

    The checks wait on one stack for each number of unknown bits. Outdated entries are skipped.
    """
    m, n = len(starts) - 1, len(column_starts) - 1
    known, unknowns = np.zeros(n, np.int32), np.zeros(m, np.int32)
    tops = np.zeros(n + 2, np.int32)  # Entries count from 1, and 0 marks the bottom of a stack.
    below, waiting = np.zeros(m + len(bits) + 1, np.int32), np.zeros(m + len(bits) + 1, np.int32)
    for bit in range(first_pivot):
        known[bit] = 1
    for check in range(m):
        for edge in range(starts[check], starts[check + 1]):
            unknowns[check] += 1 - known[bits[edge]]
        below[check + 1], waiting[check + 1], tops[unknowns[check]] = tops[unknowns[check]], check, check + 1
    pivot_checks, pivots = np.zeros(m, np.int32), np.zeros(m, np.int32)
    entries, count, fewest = m, 0, 1
    while fewest <= n:
        entry = tops[fewest]
        if entry == 0:
            fewest += 1
            continue
        check, tops[fewest] = waiting[entry], below[entry]
        if unknowns[check] != fewest:
            continue
        for edge in range(starts[check], starts[check + 1]):
            bit = bits[edge]
            if known[bit]:
                continue
            known[bit], pivot_checks[count], pivots[count] = 1, check, bit
            for place in range(column_starts[bit], column_starts[bit + 1]):
                other = rows[place]
                unknowns[other] -= 1
                left = unknowns[other]
                entries += 1
                below[entries], waiting[entries], tops[left] = tops[left], other, entries
                if 0 < left < fewest:
                    fewest = left
        count += 1
    return pivot_checks[:count], pivots[:count]


@compiled
def _find_effects(
    starts: IndexArray,
    bits: IndexArray,
    pivot_checks: IndexArray,
    pivots: IndexArray,
    gap_checks: IndexArray,
    effects: WordArray,
) -> None:
    """For each bit, the gap checks that change with the bit, directly or through the pivots."""
    for i in range(len(gap_checks)):
        for edge in range(starts[gap_checks[i]], starts[gap_checks[i] + 1]):
            effects[bits[edge], i // WORD_BITS] ^= np.uint64(1) << np.uint64(i % WORD_BITS)
    for i in range(len(pivots) - 1, -1, -1):
        for edge in range(starts[pivot_checks[i]], starts[pivot_checks[i] + 1]):
            if bits[edge] != pivots[i]:
                _add_row(effects, bits[edge], pivots[i])


@compiled
def _eliminate(
    effects: WordArray, candidates: IndexArray, inverse: WordArray, gap_bits: IndexArray, found: int
) -> int:
    """Gauss-Jordan elimination, in which only the row operations are stored. Returns the new `found`.

    A candidate becomes a gap bit if its effect is independent of those of the gap bits found before.
    """
    for bit in candidates:
        chosen = found
        while chosen < len(inverse) and not _product(inverse, chosen, effects, bit):
            chosen += 1
        if chosen == len(inverse):
            continue
        if chosen != found:
            _add_row(inverse, found, chosen)
        for row in range(len(inverse)):
            if row != found and _product(inverse, row, effects, bit):
                _add_row(inverse, row, found)
        gap_bits[found] = bit
        found += 1
    return found


@inlined
def _add_row(matrix: WordArray, target: int, source: int) -> None:
    for word in range(matrix.shape[1]):
        matrix[target, word] ^= matrix[source, word]


@inlined
def _product(a: WordArray, a_row: int, b: WordArray, b_row: int) -> bool:
    """The scalar product of two rows of packed bits, modulo 2."""
    total = np.uint64(0)
    for word in range(a.shape[1]):
        total ^= a[a_row, word] & b[b_row, word]
    for shift in (32, 16, 8, 4, 2, 1):
        total ^= total >> np.uint64(shift)
    return total & np.uint64(1) != 0
