"""Sums of Gaussian likelihoods that cannot underflow, on the vectors of `kernels/vectors.py`."""

from __future__ import annotations

import math
from dataclasses import dataclass

from dmtsim.kernels import vectors
from dmtsim.kernels.vectors import Value

# A term counts as zero if it lies below exp(-NEGLIGIBLE) = 1e-7 times the largest term of its sum.
NEGLIGIBLE = 16.0
# exp(x) is exp(x / 32) squared five times. Then six terms of Taylor's series leave an error below 1e-8.
_SQUARINGS = 5
_EXP_SERIES = [(-(0.5**_SQUARINGS)) ** n / math.factorial(n) for n in range(6)]
# ln m = 2 atanh(z) with z = (m - 1) / (m + 1). For m from 1 to 2, seven terms leave an error below 1e-8.
_ATANH_SERIES = [2 / (2 * n + 1) for n in range(7)]
# The layout of a float64: its exponent is stored with a bias, above the bits of its fraction.
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023


@dataclass(frozen=True)
class Likelihood:
    """The sum of exp(-weight d) over the squared distances d to some points.

    It is kept as `total` times exp(-weight `least`), where `least` is the smallest d. So `total` lies between
    1 and the number of points. An empty sum has an infinite `least`. Max-log keeps only the largest term, and
    has no `total`.
    """

    weight: Value
    least: Value
    total: Value | None

    def __add__(self, other: Likelihood) -> Likelihood:
        """The likelihood of the points of both."""
        least = vectors.minimum(self.least, other.least)
        if self.total is None or other.total is None:
            return Likelihood(self.weight, least, None)
        ratio = decay((vectors.maximum(self.least, other.least) - least) * self.weight)
        is_larger = self.least < other.least
        larger = vectors.where(is_larger, self.total, other.total)
        smaller = vectors.where(is_larger, other.total, self.total)
        return Likelihood(self.weight, least, smaller * ratio + larger)

    def __mul__(self, other: Likelihood) -> Likelihood:
        """The likelihood of a rectangle of points, from those of its levels on the two axes."""
        total = None if self.total is None or other.total is None else self.total * other.total
        return Likelihood(self.weight, self.least + other.least, total)

    def where(self, condition: Value, other: Likelihood) -> Likelihood:
        """This likelihood where the condition holds, and the other elsewhere."""
        total = (
            None
            if self.total is None or other.total is None
            else vectors.where(condition, self.total, other.total)
        )
        return Likelihood(self.weight, vectors.where(condition, self.least, other.least), total)

    def log_ratio(self, other: Likelihood) -> Value:
        """ln(self / other)."""
        max_log = (other.least - self.least) * self.weight
        if self.total is None or other.total is None:
            return max_log
        return max_log + _log(self.total / other.total)


def decay(exponent: Value) -> Value:
    """exp(-exponent) for an exponent of 0 or more. It is 0 for a negligible term, and for NaN."""
    power = _polynomial(_EXP_SERIES, exponent)
    for _ in range(_SQUARINGS):
        power = power * power
    return vectors.where(exponent < NEGLIGIBLE, power, 0.0)


def _log(value: Value) -> Value:
    """With value = m 2^e and m from 1 to 2, the logarithm is e ln 2 + ln m."""
    bits = value.reinterpreted()
    exponent = (bits >> _FRACTION_BITS).converted(float) - float(_EXPONENT_BIAS)
    mantissa = (bits & (2**_FRACTION_BITS - 1) | _EXPONENT_BIAS << _FRACTION_BITS).reinterpreted()
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * math.log(2) + z * _polynomial(_ATANH_SERIES, z * z)


def _polynomial(coefficients: list[float], x: Value) -> Value:
    """The coefficients start with the lowest power."""
    *lower, second, highest = coefficients
    total = x * highest + second
    for coefficient in reversed(lower):
        total = x * total + coefficient
    return total
