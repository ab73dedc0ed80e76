"""Quantities that change slowly, such as a clock's timing error, and how they are fitted to measurements."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from dmtsim.arrays import FloatArray, IntArray

# The weights of the curve's bending that are tried. The curve then averages over about 1 to 1000 values.
_STIFFNESSES = 10.0 ** np.arange(-2, 11)


@dataclass(frozen=True, eq=False)
class Course:
    """A quantity that changes slowly: straight lines between `values` at `times`, continued at both ends."""

    times: FloatArray
    values: FloatArray
    zero_at: float  # the time to which the quantity refers, and at which it is zero

    @classmethod
    def straight(cls, slope: float = 0.0, zero_at: float = 0.0) -> "Course":
        return cls(np.array([zero_at, zero_at + 1]), np.array([0.0, slope]), zero_at)

    def __call__(self, times: FloatArray) -> FloatArray:
        first_slope, last_slope = (np.diff(self.values) / np.diff(self.times))[[0, -1]]
        before, after = np.minimum(times - self.times[0], 0), np.maximum(times - self.times[-1], 0)
        return np.interp(times, self.times, self.values) + first_slope * before + last_slope * after

    def at(self, time: float) -> float:
        return float(self(np.array(time)))

    def slope_at(self, time: float) -> float:
        return self.at(time + 1) - self.at(time)


def smoothed(times: FloatArray, values: FloatArray, kept: IntArray, zero_at: float) -> Course:
    """The course through the `kept` of these noisy values, less its value at `zero_at`.

    The times are evenly spaced. The course is a constant, a straight line or a smooth curve, whichever the
    values call for. Each step up must pay twice the Bayesian information criterion's price, so that chance
    hardly ever makes one clock look like two.

    >>> times = np.arange(100.0)
    >>> noise = np.random.default_rng(0).normal(scale=0.01, size=100)
    >>> [round(smoothed(times, each + noise, np.arange(100), 0).at(50), 1) for each in (0, np.sin(times / 9))]
    [0.0, -0.7]
    """
    inside, own, price = times[kept[0] : kept[-1] + 1], kept - kept[0], 2 * np.log(kept.size)
    line = np.polynomial.Polynomial.fit(times[kept], values[kept], 1)(inside)
    rest = np.bincount(own, values[kept] - line[own]).astype(float)

    def cost(squares: float) -> float:
        """Minus twice the logarithm of the likelihood, for this sum of squared errors."""
        return float((kept.size - 2) * np.log(squares + 1e-300))

    curves = [_curve(rest, own, stiffness) for stiffness in _STIFFNESSES]
    # The stiffest curve has the freedom of a line, which the line's price covers.
    costs = [cost(squares) + freedom - curves[-1][2] for _, squares, freedom in curves]
    fitted = min(
        (cost(kept.size * float(values[kept].var())), 0, np.zeros(inside.size)),
        (costs[-1] + price, 1, line),
        (min(costs) + 2 * price, 2, line + curves[int(np.argmin(costs))][0]),
    )[2]
    return Course(inside, fitted - Course(inside, fitted, 0.0).at(zero_at), zero_at)


def _curve(values: FloatArray, known: IntArray, stiffness: float) -> tuple[FloatArray, float, float]:
    """Whittaker's smoother: the z with the least sum of (z - values)^2 + stiffness (second difference)^2.

    Only the `known` values count, and the others must be zero. Also returns that sum, and the term by which
    the restricted likelihood charges for the curve's freedom.
    """
    ones = np.ones(values.size - 2)
    bands = stiffness * np.array(
        [np.pad(ones, (2, 0)), np.pad(-2 * np.convolve(ones, [1, 1]), (1, 0)), np.convolve(ones, [1, 4, 1])]
    )
    bands[2, known] += 1
    root = cholesky_banded(bands)
    curve = cho_solve_banded((root, False), values)
    squares = np.sum((curve - values)[known] ** 2) + stiffness * np.sum(np.diff(curve, 2) ** 2)
    return curve, float(squares), float(2 * np.log(root[2]).sum() - ones.size * np.log(stiffness))
