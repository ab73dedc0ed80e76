"""The search for prices that OSB and ISB share.

At given prices, each tone can be solved alone: choose the bits with the most profit, which is their worth
less the cost of their power. The prices must be such that the lines keep their power limits and meet their
targets. They are found by column generation (Dantzig and Wolfe's decomposition):

1. Search every tone at the present prices, and keep the resulting table.
2. A linear program finds the best mixture of all tables so far. Its dual values are the next prices.

The mixture settles ties, at which prices alone would move all tones at once from one line to another.
"""

from collections.abc import Callable

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.finishing import finish
from dmtsim.binder.balancing.iwf import water_fill, water_levels
from dmtsim.binder.balancing.mixture import Market, Mixture, best_mixture
from dmtsim.binder.balancing.problem import Prices, Problem
from dmtsim.binder.balancing.table import Table
from dmtsim.cancelling import stop_if_cancelled

# Gets the prices, the round's number, and the best bits and powers so far, which it improves in place.
ToneSearch = Callable[[Prices, int, IntArray, FloatArray], None]

# The cost of the whole power of all lines, in bits. It only decides between tables with equal bits.
_POWER_COST = 1e-2
# The cost of each bit that a target lacks. A line's last bit can cost the others all bits of many tones.
_SHORTFALL_COST = 1e4
# In one round, a price changes by at most a factor whose logarithm starts at the first of these values.
# The limit doubles while the price keeps moving one way, and halves when it turns.
_FIRST_STRIDE, _LEAST_STRIDE, _MOST_STRIDE = 0.7, 0.01, 3.0


def balance_by_prices(
    problem: Problem, search: ToneSearch, tolerance: float, most_rounds: int, bands: int
) -> Table:
    """Stop when the tones' profit exceeds the mixture's by less than `tolerance` of the bits' worth.

    To keep the linear program small, it mixes whole bands of neighbouring tones, and not single tones.
    """
    limits = np.minimum(problem.targets, problem.tones * problem.sizes[-1])
    power_cost = _POWER_COST * problem.full_psd_w_hz / problem.full_psd_w_hz.sum()
    market = Market(problem.weights, power_cost, limits, _SHORTFALL_COST)
    starts = np.unique(np.arange(bands) * problem.tones // bands)
    prices = _first_prices(problem, market)
    stride = np.full((2, problem.lines), _FIRST_STRIDE)
    last_change = np.zeros(stride.shape)

    best_bits = np.zeros((problem.tones, problem.lines), np.int64)
    tables = [(best_bits.astype(np.int8), np.zeros(best_bits.shape))]
    band_bits, band_power = [np.zeros((starts.size, problem.lines))], [np.zeros((starts.size, problem.lines))]
    mixture = None
    for number in range(most_rounds):
        stop_if_cancelled()
        bits, power = _most_profitable(tables, prices)
        search(prices, number, bits, power)
        tables.append((bits.astype(np.int8), power))
        band_bits.append(np.add.reduceat(bits, starts).astype(float))
        band_power.append(np.add.reduceat(power, starts))
        if mixture is not None and mixture.within_limits:
            bound = market.upper_bound(prices, bits.sum(axis=0), power.sum(axis=0))
            if bound - mixture.value <= tolerance * (bits.sum(axis=0) @ prices.bit):
                break
        mixture = best_mixture(market, np.array(band_bits), np.array(band_power), prices, stride)
        change = np.log([mixture.prices.bit / prices.bit, mixture.prices.power / prices.power])
        onward = (change * last_change >= 0) & np.isclose(np.abs(change), stride)
        stride *= np.where(
            onward, np.where(last_change != 0, 2, 1), np.where(change * last_change < 0, 0.5, 1)
        )
        stride = np.clip(stride, _LEAST_STRIDE, _MOST_STRIDE)
        prices, last_change = mixture.prices, change

    assert mixture is not None
    bits = _one_table_per_tone(market, tables, mixture, np.diff(starts, append=problem.tones))
    reached = np.floor(mixture.bits + 1e-6).astype(np.int64)  # the solver's tolerance is 1e-7
    goals = np.minimum(limits, reached) if mixture.within_limits else limits
    return finish(problem, bits, prices, np.where(problem.has_target, goals, bits.size * problem.sizes[-1]))


def _first_prices(problem: Problem, market: Market) -> Prices:
    """The prices at which each line would choose its own water-filling, if there were no crosstalk."""
    bits = np.stack([water_fill(problem, line, noise, 1.0) for line, noise in enumerate(problem.noise.T)], 1)
    # The dearest bit taken lies half an octave below the level at which a bit no longer pays, on average.
    levels = water_levels(problem, bits, (2.0**bits - 1) * problem.noise)
    if problem.has_target.all():
        return Prices(market.power_cost * levels, market.power_cost)
    bit = np.where(problem.has_target, 1.0, problem.weights)
    return Prices(bit, np.maximum(bit / levels, market.power_cost))


def _most_profitable(
    tables: list[tuple[np.ndarray, FloatArray]], prices: Prices
) -> tuple[IntArray, FloatArray]:
    """For each tone, the bits and powers of the table that is best on that tone."""
    best = np.argmax([prices.profit(bits, power) for bits, power in tables], axis=0)
    best_bits, best_power = np.zeros(tables[0][0].shape, np.int64), np.zeros(tables[0][0].shape)
    for number, (bits, power) in enumerate(tables):
        tones = best == number
        best_bits[tones], best_power[tones] = bits[tones], power[tones]
    return best_bits, best_power


def _one_table_per_tone(
    market: Market, tables: list[tuple[np.ndarray, FloatArray]], mixture: Mixture, widths: IntArray
) -> IntArray:
    """Mix again, now tone by tone. At most one tone for each limit stays mixed, and takes its main table."""
    used = np.flatnonzero(mixture.shares.any(axis=1))
    bits, power = (np.array([tables[number][part] for number in used]) for part in (0, 1))
    shares = np.repeat(mixture.shares[used], widths, axis=1)
    if widths.max() > 1:
        stride = np.full((2, bits.shape[-1]), _FIRST_STRIDE)
        shares = best_mixture(market, bits, power, mixture.prices, stride, allowed=shares > 0).shares
    return bits[shares.argmax(axis=0), np.arange(shares.shape[1])].astype(np.int64)
