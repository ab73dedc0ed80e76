"""Iterative spectrum balancing (ISB): the prices of OSB, but each tone is searched one line at a time.

The search first lets bits be fractions, because a line can then trade power against the others' bits in small
steps. It rounds the result, and goes on with whole bits. Such a search can end at a local optimum, so each
round also tries a fresh start, and each tone keeps the best that any start has found.
"""

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.pricing import Method, balance_by_prices
from dmtsim.binder.balancing.problem import Prices, Problem
from dmtsim.binder.balancing.tone import added_power, change_snr, dot, fits, load_tone
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.kernels.compiling import compiled

# The search ends when a round improves the tables by less than this fraction.
_TOLERANCE = 3e-4
_MOST_ROUNDS = 40
# The linear program's time grows with the lines times the bands. More bands than this save few rounds.
_BANDS = 64
# Passes over all lines with fractional bits. The next round continues from the result, so few are needed.
SWEEPS = 8
# The kernel gets this many tones in one call, so that a cancelled run ends promptly.
_TONES_PER_CALL = 256


def iterative_spectrum_balancing(problem: Problem) -> tuple[IntArray, FloatArray]:
    return balance_by_prices(problem, Method(_search_from_starts, _TOLERANCE, _MOST_ROUNDS, _BANDS))


def _search_from_starts(
    problem: Problem, prices: Prices, number: int, bits: IntArray, power: FloatArray
) -> None:
    """From silence, a line that comes early claims the tone. So the starts differ in the lines' order."""
    weakest_first = np.argsort(-np.median(problem.noise, axis=0), kind="stable")
    shuffled = np.random.default_rng(number).permutation(problem.lines)
    silent = np.zeros(power.shape)
    improve(problem, prices, power.copy(), weakest_first, SWEEPS, bits, power)
    improve(problem, prices, silent, weakest_first, SWEEPS, bits, power)
    improve(problem, prices, silent, weakest_first[::-1].copy(), SWEEPS, bits, power)
    # After a single pass, the first lines still have most of the tone. Strong crosstalk favours such tables.
    improve(problem, prices, silent, shuffled, 1, bits, power)


def improve(
    problem: Problem,
    prices: Prices,
    start: FloatArray,
    order: IntArray,
    sweeps: int,
    bits: IntArray,
    power: FloatArray,
) -> None:
    """Search from the powers `start`, and replace a tone's `bits` and `power` if that gives more profit."""
    for first in range(0, problem.tones, _TONES_PER_CALL):
        stop_if_cancelled()
        part = slice(first, first + _TONES_PER_CALL)
        _search_tones(
            problem.crosstalk[part],
            problem.noise[part],
            problem.ceiling[part],
            problem.sizes,
            problem.needed_snr,
            prices.bit,
            prices.power,
            start[part],
            order,
            sweeps,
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
    start: FloatArray,
    order: IntArray,
    sweeps: int,
    best_bits: IntArray,
    best_power: FloatArray,
) -> None:
    tones, lines = noise.shape
    power, response = np.empty(lines), np.empty((lines, lines))
    index, nearness = np.empty(lines, np.int64), np.empty(lines)
    for k in range(tones):
        power[:] = start[k]
        _fractional_bits(
            crosstalk[k], noise[k], ceiling[k], needed_snr[-1], bit_price, power_price, order, sweeps, power
        )
        for line in range(lines):
            snr = power[line] / (noise[k, line] + dot(crosstalk[k, line], power))
            index[line] = 0
            while index[line] + 1 < sizes.size and needed_snr[index[line] + 1] <= snr:
                index[line] += 1
            nearness[line] = (1 + snr) / (1 + needed_snr[min(index[line] + 1, sizes.size - 1)])
        load_tone(crosstalk[k], noise[k], ceiling[k], needed_snr, index, power, response)
        # The lines that were nearest to their next bit get the first chance to take it.
        turns = np.argsort(-nearness, kind="mergesort")
        tone = (crosstalk[k], noise[k], ceiling[k])
        _whole_bits(*tone, sizes, needed_snr, bit_price, power_price, turns, index, power, response)
        gain = 0.0
        for line in range(lines):
            power[line] = power[line] if index[line] else 0.0
            gain += bit_price[line] * (sizes[index[line]] - best_bits[k, line])
            gain -= power_price[line] * (power[line] - best_power[k, line])
        if gain > 0:
            for line in range(lines):
                best_bits[k, line], best_power[k, line] = sizes[index[line]], power[line]


@compiled
def _fractional_bits(
    crosstalk: FloatArray,
    noise: FloatArray,
    ceiling: FloatArray,
    most_snr: float,
    bit_price: FloatArray,
    power_price: FloatArray,
    order: IntArray,
    sweeps: int,
    power: FloatArray,
) -> None:
    """Each line in turn water-fills, at the price of its own power plus its harm to the others."""
    lines = power.size
    harm = np.empty(lines)  # the profit that each line loses for one more unit of interference
    worth = bit_price / np.log(2.0)
    for line in range(lines):
        interference = noise[line] + dot(crosstalk[line], power)
        harm[line] = worth[line] * power[line] / (interference * (interference + power[line]))
    for _ in range(sweeps):
        for line in order:
            interference = noise[line] + dot(crosstalk[line], power)
            price = power_price[line] + dot(crosstalk[:, line], harm)
            wanted = min(max(worth[line] / price - interference, 0.0), ceiling[line])
            if wanted >= most_snr * interference:
                # At the largest constellation, a line answers more interference with more power.
                power[line], harm[line] = most_snr * interference, most_snr * price
            else:
                power[line] = wanted
                harm[line] = worth[line] * wanted / (interference * (interference + wanted))


@compiled
def _whole_bits(
    crosstalk: FloatArray,
    noise: FloatArray,
    ceiling: FloatArray,
    sizes: IntArray,
    needed_snr: FloatArray,
    bit_price: FloatArray,
    power_price: FloatArray,
    turns: IntArray,
    index: IntArray,
    power: FloatArray,
    response: FloatArray,
) -> None:
    """Each line in turn takes one size more or less if that pays, while the others keep their bits."""
    # Every step raises the profit, so the passes end by themselves. The limit guards against rounding errors.
    for _ in range(2 * sizes.size):
        changed = False
        for line in turns:
            heard, rise, now = crosstalk[line], response[line], index[line]
            interference, feedback = noise[line] + dot(heard, power), dot(heard, rise)
            unit_cost = dot(power_price, rise)
            for then in (now + 1, now - 1):
                if not 0 <= then < sizes.size:
                    continue
                snr_step = needed_snr[then] - needed_snr[now]
                added = added_power(snr_step, interference, feedback)
                pays = bit_price[line] * (sizes[then] - sizes[now]) > unit_cost * added
                if pays and (then < now or fits(added, rise, power, ceiling)):
                    change_snr(line, snr_step, added, heard, power, response, 0)
                    index[line], changed = then, True
                    break
        if not changed:
            return
