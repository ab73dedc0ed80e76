"""Irregular repeat-accumulate codes of any length and rate.

The matrix is [A | B]. B is the accumulator, with its columns shuffled: parity bit i lies in checks i and i +
1. The ones of A are placed one by one, each where it closes the fewest short cycles, much as in progressive
edge growth.

A name must give the same matrix on every machine and in every release, because stored waveforms depend on it.
So the construction uses only integers and dmtsim's own random numbers, and its constants must not change.
"""

import math
from itertools import count

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.coding.ldpc.checks import Checks
from dmtsim.errors import InputError
from dmtsim.kernels.compiling import compiled, inlined
from dmtsim.kernels.counters import GAMMA, splitmix64, stream_key

# The lengths and rates for which the column weights were chosen, by simulation.
_LENGTHS = (192, 65536)
_RATES_PERCENT = (30, 96)
_STRIDE_PER_MILLE = 382  # of the parity bits; steps of this golden section spread most evenly
_HEAVY = 10  # the weight of the heaviest columns
_FEW_CHECKS = 160  # With 100 checks, weight 4 gave an error floor near 1e-7, and with 200 checks near 1e-8.

# Checks i and j are joined by |i - j| parity bits. So two message bits whose checks lie close together form a
# short cycle, and often a light codeword. These are the costs of distances from -7 to 7 at one end of such a
# cycle, and the costs of the two ends multiply. With -2 to 2, short codes of rate 1/3 had a floor near 1e-7.
_NEARNESS = (1, 2, 3, 4, 6, 10, 24, 64, 24, 10, 6, 4, 3, 2, 1)
_REACH = len(_NEARNESS) // 2
# Comparing so many checks for each one of the matrix keeps the checks' weights nearly equal.
_CANDIDATES = 32
_LOAD_COST = 768  # for each one that a check has already: half as much as a cycle with one parity bit
_OWN_DISTANCE = 32  # If a message bit's own checks lie so far apart, the bit alone makes no light codeword.
_CROWDING_COST = 1536  # for each step by which they lie closer: as much as a cycle with one parity bit
_FOUR_CYCLE_COST = 2**30  # more than any sum of the costs above
_TAKEN_COST = 2**54  # for a check that the bit has already: more than any sum of the costs above


def column_weights(n: int, k: int) -> IntArray:
    """The number of checks of each message bit, heaviest first.

    A mix of heavy columns and columns of weight 3 needs the least SNR. But weight 3 causes an error floor
    unless the code is long and has many checks, and heavy columns cause 4-cycles unless it has many checks.

    >>> np.bincount(column_weights(8000, 6000))[[3, 4, 10]].tolist()
    [1800, 3080, 1120]
    """
    m = n - k
    if m < _FEW_CHECKS:
        return np.full(k, 5, np.int64)
    # A column of weight w uses up w (w - 1) / 2 pairs of checks. Heavy columns may bring that to 1/4 of all.
    room = (m * m // 8 - k * math.comb(4, 2)) // (math.comb(_HEAVY, 2) - math.comb(4, 2))
    heavy = max(min(30 * k // 100, 14 * n // 100, room), 0)
    light = max(min(65 * k // 100, k * (m - 400) // 3000, k * (n - 2000) // 20000), 0)
    return np.repeat([_HEAVY, 4, 3], [heavy, k - heavy - light, light])


def ira_checks(n: int, k: int) -> Checks:
    """The matrix of the code `ira-n-k`. Its n - k checks are independent."""
    if not _LENGTHS[0] <= n <= _LENGTHS[1]:
        raise InputError(f"ira-{n}-{k}: the length N of ira-N-K must be from {_LENGTHS[0]} to {_LENGTHS[1]}")
    fewest, most = -(-n * _RATES_PERCENT[0] // 100), n * _RATES_PERCENT[1] // 100
    if not fewest <= k <= most:
        raise InputError(
            f"ira-{n}-{k}: the rate K / N of ira-N-K must be from {_RATES_PERCENT[0] / 100} to "
            f"{_RATES_PERCENT[1] / 100}, so choose K, the number of message bits, from {fewest} to {most}"
        )
    m, weights = n - k, column_weights(n, k)
    counters = np.arange(m + weights.sum(), dtype=np.uint64)
    draws = (splitmix64(counters * GAMMA + stream_key("ira", n, k)) >> 1).astype(np.int64)
    rows = _place_ones(np.append(0, np.cumsum(weights)), np.argsort(draws[:m], kind="stable"), draws[m:] % m)
    # An impulse destroys neighbouring bits of a frame. A long gap in the accumulator cannot be repaired, so
    # the parity bits are sent in a scattered order.
    parity = np.arange(m)
    stride = next(each for each in count(m * _STRIDE_PER_MILLE // 1000) if math.gcd(each, m) == 1)
    places = k + parity * stride % m
    return Checks.from_ones(
        np.concatenate((rows, parity, parity[1:])),
        np.concatenate((np.repeat(np.arange(k), weights), places, places[:-1])),
        (m, n),
    )


@compiled
def _place_ones(starts: IntArray, shuffled: IntArray, draws: IntArray) -> IntArray:
    """The check of each one in A. Column i has the ones from `starts[i]` to `starts[i + 1]`.

    The candidates for a one are the checks in `shuffled`, from the position that `draws` gives for that one.
    """
    m = len(shuffled)
    rows, loads = np.zeros(starts[-1], np.int64), np.zeros(m, np.int64)
    # Each check lists the checks with which it shares a message bit, up to twice the mean number.
    pairs = 0
    for column in range(len(starts) - 1):
        pairs += (starts[column + 1] - starts[column]) * (starts[column + 1] - starts[column] - 1)
    partners, counts = np.zeros((m, 2 * pairs // m + 64), np.int32), np.zeros(m, np.int64)
    near, shared = np.zeros(m + 2 * _REACH, np.int64), np.zeros(m, np.int64)
    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        distance = min(_OWN_DISTANCE, m // (2 * (end - first)))
        for one in range(first, end):
            least = 2 * _TAKEN_COST
            for tried in range(m):
                if tried >= _CANDIDATES and least < _FOUR_CYCLE_COST:
                    break
                check = shuffled[(draws[one] + tried) % m]
                cost = _LOAD_COST * loads[check] + _FOUR_CYCLE_COST * shared[check]
                for i in range(2 * _REACH + 1):
                    cost += _NEARNESS[i] * near[check + i]
                for earlier in range(first, one):
                    apart = abs(check - rows[earlier])
                    cost += _CROWDING_COST * max(distance - apart, 0)
                    cost += _TAKEN_COST * (apart == 0) + _FOUR_CYCLE_COST * (apart == 1)
                if cost < least:
                    least, rows[one] = cost, check
            loads[rows[one]] += 1
            if one < end - 1:
                _mark(rows[one], 1, partners, counts, near, shared)
        for one in range(first, end - 1):
            _mark(rows[one], -1, partners, counts, near, shared)
        for one in range(first, end):
            for other in range(first, end):
                if other != one and counts[rows[one]] < partners.shape[1]:
                    partners[rows[one], counts[rows[one]]] = rows[other]
                    counts[rows[one]] += 1
    return rows


@inlined
def _mark(
    check: int, sign: int, partners: np.ndarray, counts: IntArray, near: IntArray, shared: IntArray
) -> None:
    """Add (1) or remove (-1) the paths that lead from a check through one message bit to other checks."""
    for i in range(counts[check]):
        shared[partners[check, i]] += sign
    for start in range(max(check - _REACH, 0), min(check + _REACH + 1, len(counts))):
        weight = sign * _NEARNESS[start - check + _REACH]
        for i in range(counts[start]):
            near[partners[start, i] + _REACH] += weight
