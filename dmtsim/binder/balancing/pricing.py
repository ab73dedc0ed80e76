"""The search for prices that OSB and ISB share.

At given prices, each tone can be solved alone: choose the bits with the most profit, which is their worth
less the cost of their power. The prices must be such that the lines keep their power limits and meet their
targets. They are found by column generation (Dantzig and Wolfe's decomposition):

1. Search every tone at the present prices, and keep the resulting table.
2. A linear program finds the best mixture of all tables so far. Its dual values are the next prices.

The mixture settles ties, at which prices alone would move all tones at once from one line to another.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.finishing import finish
from dmtsim.binder.balancing.iwf import iterative_water_filling, water_fill, water_levels
from dmtsim.binder.balancing.mixture import SOLVER_TOLERANCE, Market, Mixture, best_mixture
from dmtsim.binder.balancing.problem import Prices, Problem
from dmtsim.cancelling import stop_if_cancelled

# The cost of the whole power of all lines, in bits. It only decides between tables with equal bits.
_POWER_COST = 1e-2
# The cost of each bit that a target lacks. A line's last bit can cost the others all bits of many tones.
_SHORTFALL_COST = 1e5
# The cost is lower for a target that its line misses even alone, so that it spoils no other line's target.
_HOPELESS_SHORTFALL_COST = 1e3
# In one round, a price changes by at most a factor whose logarithm, the stride, starts at the first value.
# The stride doubles while the price keeps moving one way, and halves when it turns.
_FIRST_STRIDE, _LEAST_STRIDE, _MOST_STRIDE = 0.7, 0.02, 3.0
# How often the targets are raised, if whole tones miss them. Each time, the surplus at least doubles.
_MOST_ATTEMPTS = 6
# Other choices for the mixed tones are tried until the result is within this fraction of the mixture's value.
_NEAR_ENOUGH = 2e-3
_MOST_ROUNDINGS = 8


@dataclass(frozen=True)
class Method:
    """What tells OSB from ISB."""

    # Gets the prices, the round's number, and the best bits and powers so far, which it improves in place.
    search_tones: Callable[[Problem, Prices, int, IntArray, FloatArray], None]
    # The rounds end when a search gains less than this fraction of the bits' worth over the mixture.
    tolerance: float
    most_rounds: int
    # To keep the linear program small, it mixes so many bands of neighbouring tones, and not single tones.
    bands: int


def balance_by_prices(problem: Problem, method: Method) -> tuple[IntArray, FloatArray]:
    market = _market(problem)
    # Water-filling gives the first prices. Its table also competes, so the result is never worse than IWF's.
    results = [iterative_water_filling(problem)]
    search = _PriceSearch(problem, method, _first_prices(problem, market, *results[0]))
    search.keep(*results[0])
    mixture = search.converge(market, method.most_rounds)

    reachable = (mixture.bits >= market.targets - SOLVER_TOLERANCE) | (not mixture.within_limits)

    def value(result: tuple[IntArray, FloatArray]) -> float:
        return market.value(result[0].sum(axis=0), result[1].sum(axis=0))

    aim = market
    for attempt in range(_MOST_ATTEMPTS):
        finished = []
        for bits in search.roundings(aim, mixture):
            table = finish(problem, bits, mixture.prices)
            finished.append((table.bits, table.power))
            if value(finished[-1]) >= mixture.value - _NEAR_ENOUGH * abs(mixture.value):
                break
        results.append(max(finished, key=value))
        missing = np.maximum(market.targets - results[-1][0].sum(axis=0), 0) * reachable
        if not missing.any():
            break
        # A tone cannot be shared as in the mixture, and that has cost some bits. Aim above the targets.
        aim = replace(market, targets=aim.targets + missing * 2**attempt)
        mixture = search.converge(aim, method.most_rounds // _MOST_ATTEMPTS)
    return max(results, key=value)


def _market(problem: Problem) -> Market:
    power_cost = _POWER_COST * problem.full_psd_w_hz / problem.full_psd_w_hz.sum()
    alone = [water_fill(problem, line, noise, 1.0).sum() for line, noise in enumerate(problem.noise.T)]
    shortfall_cost = np.where(alone < problem.targets, _HOPELESS_SHORTFALL_COST, _SHORTFALL_COST)
    return Market(problem.weights, power_cost, problem.targets, shortfall_cost)


def _first_prices(problem: Problem, market: Market, bits: IntArray, power: FloatArray) -> Prices:
    """The prices at which each line would choose its own water level, if it did no harm to the others."""
    levels = water_levels(problem, bits, power)
    if problem.has_target.all():
        return Prices(market.power_cost * levels, market.power_cost)
    bit = np.where(problem.has_target, 1.0, problem.weights)
    # Power has a price only for a line that spends all of it, and then the level is at least 1 / tones.
    return Prices(bit, np.maximum(bit / np.maximum(levels, 1 / problem.tones), market.power_cost))


class _PriceSearch:
    """All tables so far, and the best prices so far, near which the next prices must stay."""

    def __init__(self, problem: Problem, method: Method, prices: Prices) -> None:
        self._problem, self._method, self._centre = problem, method, prices
        self._band_starts = np.unique(np.arange(method.bands) * problem.tones // method.bands)
        self._stride = np.full((2, problem.lines), _FIRST_STRIDE)
        self._last_change = np.zeros(self._stride.shape)
        self._tables: list[tuple[np.ndarray, FloatArray]] = []
        self._band_bits: list[FloatArray] = []
        self._band_power: list[FloatArray] = []
        self.keep(np.zeros(problem.noise.shape, np.int64), np.zeros(problem.noise.shape))

    def keep(self, bits: IntArray, power: FloatArray) -> None:
        self._tables.append((bits.astype(np.int8), power))
        self._band_bits.append(np.add.reduceat(bits, self._band_starts).astype(float))
        self._band_power.append(np.add.reduceat(power, self._band_starts))

    def converge(self, market: Market, most_rounds: int) -> Mixture:
        self._search(self._centre)
        mixture = self._mix(market)
        for _ in range(most_rounds):
            bits, power = self._search(mixture.prices)
            bound = market.upper_bound(mixture.prices, bits, power)
            close = bound - mixture.value <= self._method.tolerance * (bits @ mixture.prices.bit)
            at_centre = (each.sum(axis=0) for each in self._most_profitable(self._centre))
            # The best prices are those with the lowest bound.
            if bound <= market.upper_bound(self._centre, *at_centre) or close:
                self._move_to(mixture.prices)
            if close and mixture.within_limits:
                break
            mixture = self._mix(market)
        return mixture

    def roundings(self, market: Market, mixture: Mixture) -> Iterator[IntArray]:
        """Bit tables near the mixture. After mixing again tone by tone, few tones still have two tables."""
        used = np.flatnonzero(mixture.shares.any(axis=1))
        bits, power = (np.array([self._tables[number][part] for number in used]) for part in (0, 1))
        widths = np.diff(self._band_starts, append=self._problem.tones)
        shares = np.repeat(mixture.shares[used], widths, axis=1)
        if widths.max() > 1:
            stride = np.full(self._stride.shape, _FIRST_STRIDE)
            shares = best_mixture(market, bits, power, mixture.prices, stride, allowed=shares > 0).shares
        mixed = np.flatnonzero(shares.max(axis=0) < 1 - SOLVER_TOLERANCE)
        choices = [np.argsort(-shares[:, tone])[: np.count_nonzero(shares[:, tone])] for tone in mixed]
        chosen = shares.argmax(axis=0)
        for choice in islice(product(*choices), _MOST_ROUNDINGS):
            chosen[mixed] = choice
            yield bits[chosen, np.arange(self._problem.tones)].astype(np.int64)

    def _search(self, prices: Prices) -> tuple[IntArray, FloatArray]:
        """Add the table that is most profitable at these prices, and return each line's totals."""
        stop_if_cancelled()
        bits, power = self._most_profitable(prices)
        self._method.search_tones(self._problem, prices, len(self._tables), bits, power)
        self.keep(bits, power)
        return bits.sum(axis=0), power.sum(axis=0)

    def _mix(self, market: Market) -> Mixture:
        bits, power = np.array(self._band_bits), np.array(self._band_power)
        return best_mixture(market, bits, power, self._centre, self._stride)

    def _move_to(self, prices: Prices) -> None:
        change = np.log([prices.bit / self._centre.bit, prices.power / self._centre.power])
        trend = change * self._last_change
        self._stride[(trend > 0) & np.isclose(np.abs(change), self._stride)] *= 2
        self._stride[trend < 0] /= 2
        self._stride = np.clip(self._stride, _LEAST_STRIDE, _MOST_STRIDE)
        self._centre, self._last_change = prices, change

    def _most_profitable(self, prices: Prices) -> tuple[IntArray, FloatArray]:
        """For each tone, the bits and powers of the table that is best on that tone."""
        best = np.argmax([prices.profit(bits, power) for bits, power in self._tables], axis=0)
        shape = self._problem.noise.shape
        best_bits, best_power = np.zeros(shape, np.int64), np.zeros(shape)
        for number, (bits, power) in enumerate(self._tables):
            tones = best == number
            best_bits[tones], best_power[tones] = bits[tones], power[tones]
        return best_bits, best_power
