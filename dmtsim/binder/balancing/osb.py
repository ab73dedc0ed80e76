"""Optimal spectrum balancing (OSB): on each tone, try every combination of the lines' bits."""

import math

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.pricing import Method, balance_by_prices
from dmtsim.binder.balancing.problem import Prices, Problem
from dmtsim.binder.balancing.tone import added_power, change_snr, dot, fits, silence
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.errors import InputError
from dmtsim.kernels.compiling import compiled

# The search ends within this fraction of the optimum, which is far less than one bit of any table.
_TOLERANCE = 1e-6
_MOST_ROUNDS = 80
# Up to this many tones, as ADSL has, the linear program mixes single tones.
_BANDS = 256
# The search's time, as `python -m benchmarks.balancing` measures it on lines that can carry every combination
# of bits. A *branch* is one combination for all lines but the last, with all sizes of the last line.
_SECONDS_PER_BRANCH = 2e-7
_TYPICAL_ROUNDS = 15  # of 6 to 25 in the tests and benchmarks
_LONGEST_S = 60.0
# The kernel gets this many combinations in one call, so that a cancelled run ends within a tenth of a second.
_COMBINATIONS_PER_CALL = 10**7


def check_affordable(method: str, tones: int, lines: int, levels: int) -> None:
    """Refuse a search of more than about a minute. `levels` counts a tone's possible sizes, zero included."""
    most_branches = _LONGEST_S / (max(tones, 1) * _TYPICAL_ROUNDS * _SECONDS_PER_BRANCH)
    most_lines = 1 + max(int(math.log(most_branches, max(levels, 2))), 0)
    if method == "osb" and lines > most_lines:
        raise InputError(
            f"osb would take too long for {lines} lines: it tries {levels}^{lines} combinations of bits "
            f"on each of {tones} tones. In a minute it can balance {most_lines} such lines. "
            "Use isb, which comes close and is quick for many lines"
        )


def optimal_spectrum_balancing(problem: Problem) -> tuple[IntArray, FloatArray]:
    return balance_by_prices(problem, Method(search_all, _TOLERANCE, _MOST_ROUNDS, _BANDS))


def search_all(problem: Problem, prices: Prices, _round: int, bits: IntArray, power: FloatArray) -> None:
    """Replace each tone's `bits` and `power` by the most profitable that the masks allow."""
    count = max(1, _COMBINATIONS_PER_CALL // problem.sizes.size**problem.lines)
    for start in range(0, problem.tones, count):
        stop_if_cancelled()
        part = slice(start, start + count)
        _search_tones(
            problem.crosstalk[part],
            problem.noise[part],
            problem.ceiling[part],
            problem.sizes,
            problem.needed_snr,
            prices.bit,
            prices.power,
            bits[part],
            power[part],
        )


@compiled
def _search_tones(
    crosstalk: FloatArray,
    noise: FloatArray,
    ceiling: FloatArray,
    sizes: IntArray,
    needed_snr: FloatArray,
    bit_price: FloatArray,
    power_price: FloatArray,
    best_bits: IntArray,
    best_power: FloatArray,
) -> None:
    """A depth-first search. Entry n of each work array is the state with the first n lines loaded."""
    tones, lines = noise.shape
    power, response = np.empty((lines + 1, lines)), np.empty((lines + 1, lines, lines))
    worth, index = np.zeros(lines + 1), np.zeros(lines, np.int64)
    for k in range(tones):
        best = dot(bit_price, best_bits[k]) - dot(power_price, best_power[k])
        silence(power[0], response[0])
        line, index[0] = 0, -1
        while line >= 0:
            heard, rise = crosstalk[k, line], response[line, line]
            interference, feedback = noise[k, line] + dot(heard, power[line]), dot(heard, rise)
            if line == lines - 1:
                so_far, unit_cost = worth[line] - dot(power_price, power[line]), dot(power_price, rise)
                for size in range(sizes.size):
                    added = added_power(needed_snr[size], interference, feedback)
                    if added > ceiling[k, line]:
                        break
                    profit = so_far + bit_price[line] * sizes[size] - unit_cost * added
                    if profit > best and fits(added, rise, power[line], ceiling[k]):
                        best, index[line] = profit, size
                        for other in range(lines):
                            best_bits[k, other] = sizes[index[other]]
                            best_power[k, other] = power[line, other] + added * rise[other]
                line -= 1
                continue
            index[line] += 1
            if index[line] == sizes.size:
                line -= 1
                continue
            snr = needed_snr[index[line]]
            added = added_power(snr, interference, feedback)
            # More bits never need less power, so after a size that does not fit, no larger size fits.
            if not fits(added, rise, power[line], ceiling[k]):
                line -= 1
                continue
            for other in range(lines):
                power[line + 1, other] = power[line, other]
                for row in range(line, lines):
                    response[line + 1, row, other] = response[line, row, other]
            change_snr(line, snr, added, heard, power[line + 1], response[line + 1], line)
            worth[line + 1] = worth[line] + bit_price[line] * sizes[index[line]]
            line += 1
            index[line] = -1
