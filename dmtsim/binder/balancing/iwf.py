"""Iterative water-filling (IWF): each line in turn loads its bits, and treats all crosstalk as noise."""

from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.back_off import least_back_off
from dmtsim.binder.balancing.finishing import finish
from dmtsim.binder.balancing.problem import Prices, Problem
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.modem.constellations import MAX_BITS

# With whole bits, a few tones may change for ever. The rounds therefore end when no line's power has moved
# by more than this fraction (0.004 dB), summed over its tones, or else after the most rounds.
_SETTLED = 1e-3
_MOST_ROUNDS = 20
# Under strong crosstalk the rounds never settle, and the free lines' bits may block a target's last bits.
# Then the free lines hold back so many bits on each tone, until the lines with targets have loaded theirs.
_WITHHELD_BITS = (0, 1, 2, 4, MAX_BITS)


@dataclass(frozen=True, eq=False)
class _Filled:
    bits: IntArray
    power: FloatArray


def iterative_water_filling(problem: Problem) -> tuple[IntArray, FloatArray]:
    filled = least_back_off(problem, lambda fraction: _settle(problem, fraction))
    totals = filled.bits.sum(axis=0)
    prices = Prices(np.ones(problem.lines), 1 / water_levels(problem, filled.bits, filled.power))
    # Each line loaded its bits before the later lines made their last changes. So start again from the bits
    # that all the powers really carry, and let each line add the cheapest bits up to its total.
    carried = np.minimum(filled.bits, problem.carried_bits(filled.power))
    results = []
    for withheld in _WITHHELD_BITS:
        start = carried - withheld * ~problem.has_target
        table = finish(problem, np.where(start >= problem.sizes[1], start, 0), prices, totals)
        results.append((table.bits, table.power))
        met = (table.bits.sum(axis=0) >= problem.targets) | (totals < problem.targets)
        if met.all() or problem.has_target.all():
            break
    return min(results, key=lambda result: problem.shortfall(result[0].sum(axis=0)))


def water_levels(problem: Problem, bits: IntArray, power: FloatArray) -> FloatArray:
    """The power that each line spent on its dearest bit, or that its cheapest bit needs if it has none."""
    last_bit = power * 2.0 ** (bits - 1) / np.maximum(2.0**bits - 1, 1)
    return np.maximum(last_bit.max(axis=0), problem.noise.min(axis=0))


def _settle(problem: Problem, fraction: float) -> _Filled:
    power = np.zeros((problem.tones, problem.lines))
    bits = np.zeros(power.shape, np.int64)
    for _ in range(_MOST_ROUNDS):
        before = power.copy()
        # Lines with targets load last, so that their totals hold for the final crosstalk.
        for line in np.argsort(problem.has_target, kind="stable"):
            stop_if_cancelled()
            interference = problem.interference(power, line)
            budget = 1.0 if problem.has_target[line] else fraction
            bits[:, line] = water_fill(problem, line, interference, budget)
            power[:, line] = (2.0 ** bits[:, line] - 1) * interference
        if (np.abs(power - before).sum(axis=0) <= _SETTLED * power.sum(axis=0)).all():
            break
    return _Filled(bits, power)


def water_fill(problem: Problem, line: int, interference: FloatArray, budget: float) -> IntArray:
    """One line's bits, added cheapest first until its power is spent or it has at least its target."""
    sizes, snr = problem.sizes, problem.needed_snr
    target = problem.targets[line] if problem.has_target[line] else np.inf
    highest = problem.size_index(np.minimum(problem.ceiling[:, line], budget) / interference)
    cost_per_bit = np.diff(snr) / np.diff(sizes)  # in units of the interference

    def below(octave: int) -> IntArray:
        return np.minimum(np.searchsorted(cost_per_bit, 2.0**octave / interference), highest)

    # Find the octave in which the water level lies. A tone's steps are an octave or more apart, so only one
    # step of each tone then remains to be sorted.
    low, high = int(np.log2(interference.min())) - 2, 1
    while high - low > 1:
        middle = (low + high) // 2
        index = below(middle)
        within = snr[index] @ interference <= budget and sizes[index].sum() <= target
        low, high = (middle, high) if within else (low, middle)
    index = below(low)
    tones = np.flatnonzero(below(high) > index)
    tones = tones[np.argsort(interference[tones] * cost_per_bit[index[tones]])]
    added_power, added_bits = np.diff(snr)[index[tones]] * interference[tones], np.diff(sizes)[index[tones]]
    taken = np.cumsum(added_power) <= budget - snr[index] @ interference
    taken &= np.cumsum(added_bits) - added_bits < target - sizes[index].sum()
    index[tones[taken]] += 1
    return sizes[index]
