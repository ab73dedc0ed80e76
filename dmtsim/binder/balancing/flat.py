"""Flat back-off: each line sends one PSD on all its tones, or the mask where that is lower."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.back_off import least_back_off
from dmtsim.binder.balancing.problem import Problem
from dmtsim.cancelling import stop_if_cancelled

# Lines with targets raise their levels in turn, and would approach the solution from below for ever.
# Each therefore sends 0.004 dB more than it needs, and the rounds end once no line needs more.
_HEADROOM = 1.001
# A level that still rises after this many rounds belongs to targets at the very edge of what is possible.
_MOST_ROUNDS = 300


@dataclass(frozen=True, eq=False)
class _Flat:
    bits: IntArray
    power: FloatArray


def flat_back_off(problem: Problem) -> tuple[IntArray, FloatArray]:
    full = np.array([_full_level(ceiling) for ceiling in problem.ceiling.T])
    flat = least_back_off(problem, lambda fraction: _settle(problem, full, fraction))
    return flat.bits, flat.power


def _full_level(ceiling: FloatArray) -> float:
    """The highest level that the line's power and its mask allow."""
    rising = np.sort(ceiling)
    # If the n lowest tones are at their ceilings, the other tones share the remaining power equally.
    levels = (1 - (np.cumsum(rising) - rising)) / np.arange(rising.size, 0, -1)
    return float(min(levels.max(), rising[-1]))


def _settle(problem: Problem, full: FloatArray, fraction: float) -> _Flat:
    levels = np.where(problem.has_target, 0, full * fraction)
    power = np.minimum(levels, problem.ceiling)
    for _ in range(_MOST_ROUNDS):
        settled = True
        for line in np.flatnonzero(problem.targets > 0).tolist():
            stop_if_cancelled()
            if levels[line] == full[line]:
                continue
            needed = _least_level(problem, line, problem.interference(power, line))
            if needed > levels[line]:
                levels[line], settled = min(needed * _HEADROOM, full[line]), False
                power[:, line] = np.minimum(levels[line], problem.ceiling[:, line])
        if settled:
            break
    snr = power / problem.all_interference(power)
    bits = problem.sizes[problem.size_index(snr)]
    for line in np.flatnonzero(problem.has_target).tolist():
        bits[:, line] = _exactly(problem, bits[:, line], snr[:, line], problem.targets[line])
    return _Flat(bits, power)


def _least_level(problem: Problem, line: int, interference: FloatArray) -> float:
    """The level at which the line reaches its target, or infinity."""
    # One entry for each bit of each tone. All bits of the smallest constellation arrive at the same level.
    levels = np.outer(interference, np.repeat(problem.needed_snr[1:], np.diff(problem.sizes)))
    levels[levels > problem.ceiling[:, [line]]] = np.inf
    target, rising = problem.targets[line], np.sort(levels, axis=None)

    def enough(level: float) -> bool:
        # A target of 3 bits cannot be made of two tones that carry at least 2 bits each.
        carried = np.sort(np.count_nonzero(levels <= level, axis=1))
        return bool(carried[-(target // problem.sizes[1]) :].sum() >= target)

    if enough(rising[target - 1]):
        return float(rising[target - 1])
    return float(rising[bisect_left(rising, True, key=enough)])


def _exactly(problem: Problem, carried: IntArray, snr: FloatArray, target: int) -> IntArray:
    """Drop the bits with the least margin until the target remains."""
    bits, smallest = carried.copy(), problem.sizes[1]
    while (surplus := bits.sum() - target) > 0:
        order = np.argsort(snr / np.maximum(2.0**bits - 1, 1), kind="stable")
        larger = order[bits[order] > smallest]
        if larger.size:
            bits[larger[:surplus]] -= 1
        else:
            bits[order[bits[order] > 0][: -(-surplus // smallest)]] = 0
    # Emptying a tone may have removed too many bits. They go back on tones that are still loaded.
    while (room := np.flatnonzero((bits > 0) & (bits < carried))[: target - bits.sum()]).size:
        bits[room] += 1
    return bits
