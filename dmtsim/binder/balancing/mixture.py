"""The linear program that mixes bit tables, band by band, and so finds the prices of bits and of power."""

from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.problem import NO_TARGET, Prices

# Ten times the tolerance within which the solver, HiGHS, meets a constraint.
SOLVER_TOLERANCE = 1e-6
# The price of a target's bit never falls below this, as costs are divided by it.
_LEAST_BIT_PRICE = 1e-200


@dataclass(frozen=True, eq=False)
class Market:
    """The objective: the free lines' weighted bits, less the costs of power and of missed targets."""

    weights: FloatArray
    power_cost: FloatArray
    targets: IntArray
    shortfall_cost: FloatArray

    def value(self, bits: FloatArray, power: FloatArray) -> float:
        """The objective, from each line's totals."""
        shortfall = np.maximum(self.targets - bits - SOLVER_TOLERANCE, 0)
        return float(bits @ self.weights - power @ self.power_cost - shortfall @ self.shortfall_cost)

    def upper_bound(self, prices: Prices, bits: IntArray, power: FloatArray) -> float:
        """The dual function. No table has a higher value, if these totals are the most profitable."""
        allowance = (prices.power - self.power_cost).sum() - prices.bit @ np.maximum(self.targets, 0)
        return float(prices.profit(bits, power) + allowance)


@dataclass(frozen=True, eq=False)
class Mixture:
    shares: FloatArray  # (tables, bands)
    bits: FloatArray  # each line's total
    prices: Prices
    value: float
    within_limits: bool  # the power limits hold, and each target is met or has the highest price


def best_mixture(
    market: Market,
    bits: np.ndarray,
    power: FloatArray,
    near: Prices,
    stride: FloatArray,
    allowed: np.ndarray | None = None,
) -> Mixture:
    """The best shares of tables, whose `bits` and `power` have the shape (tables, bands, lines).

    The new prices stay within a factor exp(stride) of the prices `near`; `stride` has one row for the bits
    and one for the power. To that end, the mixture buys what it lacks at the highest such price, and sells
    what it has over at the lowest. So the program always has a solution.
    """
    # SciPy's optimizers take a third of a second to import, and most runs need none.
    from scipy import sparse
    from scipy.optimize import linprog

    bound = market.targets != NO_TARGET
    bands, lines = bits.shape[1:]
    least = np.concatenate([np.full(bound.sum(), _LEAST_BIT_PRICE), market.power_cost])
    most = np.concatenate([market.shortfall_cost[bound], np.full(lines, np.inf)])
    present = np.concatenate([near.bit[bound], near.power])
    factor = np.exp(np.concatenate([stride[0, bound], stride[1]]))
    lowest, highest = np.maximum(present / factor, least), np.minimum(present * factor, most)

    # Each band starts from its most profitable table, and a variable is the share moved to another table.
    # Tables that cannot win at any price within reach are left out.
    profit = np.where(True if allowed is None else allowed, near.profit(bits, power), -np.inf)
    main = profit.argmax(axis=0), np.arange(bands)
    use = np.concatenate([-bits[..., bound].astype(float), power], axis=-1)
    change, loss = use - use[main], profit[main] - profit
    regained = np.maximum(change * (present - lowest), change * (present - highest)).sum(axis=-1)
    table, band = np.nonzero(regained > loss)
    change, loss = change[table, band], loss[table, band]
    spare = np.concatenate([-market.targets[bound], np.ones(lines)]) - use[main].sum(axis=0)

    shares, prices = np.zeros(profit.shape), np.where(spare < 0, highest, lowest)
    if table.size:
        # Scale each constraint by its largest term, and the objective by the worth of a typical bit.
        unit = np.maximum(np.abs(change).max(axis=0), np.finfo(float).tiny ** 0.5)
        worth = np.median(near.bit)
        # If no mixture can use up a line's spare, or make up for its lack, that price goes to its bound.
        reach = np.abs(change).sum(axis=0) + unit
        identity = sparse.identity(spare.size)
        in_band = sparse.coo_matrix((np.ones(band.size), (band, np.arange(band.size))), (bands, band.size))
        solution = linprog(
            np.concatenate([loss, (highest - present) * unit, (present - lowest) * unit]) / worth,
            A_ub=sparse.hstack([in_band, sparse.coo_matrix((bands, 2 * spare.size))]),
            b_ub=np.ones(bands),
            A_eq=sparse.hstack([sparse.coo_matrix((change / unit).T), -identity, identity]),
            b_eq=np.clip(spare, -reach, reach) / unit,
            method="highs-ds",
            options={"presolve": False},
        )
        # If the solver fails, each price simply takes a full stride towards meeting its limit.
        if solution.success:
            shares[table, band] = np.maximum(solution.x[: table.size], 0)
            duals = np.clip(present - solution.eqlin.marginals * worth / unit, lowest, highest)
            prices = np.where(np.abs(spare) < reach, duals, prices)
    shares[main] = np.maximum(1 - shares.sum(axis=0), 0)

    total_bits, total_power = (np.einsum("cb,cbl->l", shares, each) for each in (bits, power))
    bit_prices = near.bit.copy()
    bit_prices[bound] = prices[: bound.sum()]
    prices_found = Prices(bit_prices, prices[bound.sum() :])
    met = total_bits >= market.targets - SOLVER_TOLERANCE
    given_up = np.isclose(bit_prices, market.shortfall_cost)
    within_limits = bool((met | given_up).all() and (total_power <= 1 + SOLVER_TOLERANCE).all())
    return Mixture(shares, total_bits, prices_found, market.value(total_bits, total_power), within_limits)
