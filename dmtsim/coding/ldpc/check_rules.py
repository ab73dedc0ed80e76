"""What a check tells its bits, under sum-product and min-sum, on vectors of single-precision LLRs.

Both rules give each bit the product of the signs of the check's other bits. Min-sum takes the least of the
other bits' magnitudes. Sum-product takes the LLR of the probability that an odd number of them is wrong.
"""

import math

import numpy as np

from dmtsim.kernels import vectors
from dmtsim.kernels.vectors import Pointer, Value

# The largest magnitude of an LLR, about 5e33. The sum of 2^15 such messages still fits single precision.
CERTAIN = 2.0**112
# Sum-product works on probabilities up to this LLR. The ratio e^80 still fits single precision.
_LARGEST_EXPONENT = 80.0
_SIGN_BIT = -(2**31)
_MANTISSA_BITS = 23


class MinSum:
    """One check. Call `take` for each of its bits in order, and then `reply` for each in reverse order."""

    def __init__(self, room: Pointer, scale: Value) -> None:
        self._scale = scale
        self._least, self._second, self._signs = room.variable(), room.variable(), room.variable()
        self._least[0] = self._second[0] = CERTAIN

    def take(self, llr: Value, notes: Pointer) -> None:
        """`notes` is room for two vectors, which `reply` gets again for the same bit."""
        # Magnitudes have the same order as their bits, and processors compare integers faster than floats.
        size, least, second = (
            each.reinterpreted() for each in (_magnitude(llr), self._least[0], self._second[0])
        )
        self._second[0] = vectors.minimum(vectors.maximum(size, least), second).reinterpreted()
        self._least[0] = vectors.minimum(size, least).reinterpreted()
        self._signs[0] = (self._signs[0].reinterpreted() ^ llr.reinterpreted()).reinterpreted()

    def reply(self, llr: Value, notes: Pointer) -> Value:
        least_other = vectors.where(_magnitude(llr) > self._least[0], self._least[0], self._second[0])
        sign = (self._signs[0].reinterpreted() ^ llr.reinterpreted()) & _SIGN_BIT
        return (self._reply_size(least_other, notes).reinterpreted() ^ sign).reinterpreted()

    def _reply_size(self, least_other: Value, notes: Pointer) -> Value:
        return least_other * self._scale


class SumProduct(MinSum):
    """As `MinSum`. It combines error probabilities, which keep their precision where tanh rounds to 1."""

    def __init__(self, room: Pointer, scale: Value) -> None:
        super().__init__(room, scale)
        self._before, self._after = room.variable(), room.variable()

    def take(self, llr: Value, notes: Pointer) -> None:
        super().take(llr, notes)
        odds = _exp(-vectors.minimum(_magnitude(llr), _LARGEST_EXPONENT))
        wrong = odds / (odds + 1.0)
        notes[0], notes[1] = wrong, self._before[0]
        self._before[0] = _exactly_one(self._before[0], wrong)

    def _reply_size(self, least_other: Value, notes: Pointer) -> Value:
        # A check with a single bit has no other bit that could be wrong, and the logarithm must stay finite.
        wrong = vectors.maximum(_exactly_one(self._after[0], notes[1]), math.exp(-_LARGEST_EXPONENT))
        self._after[0] = _exactly_one(self._after[0], notes[0])
        # If all other LLRs were clipped, the reply grows with the least of them, as the exact rule's does.
        return _log_ratio(1.0 - wrong, wrong) + vectors.maximum(least_other - _LARGEST_EXPONENT, 0.0)


def _magnitude(value: Value) -> Value:
    return (value.reinterpreted() & ~_SIGN_BIT).reinterpreted()


def _exactly_one(p: Value, q: Value) -> Value:
    """The probability that exactly one of two independent events occurs."""
    return p * (q * -2.0 + 1.0).unfused() + q


def _polynomial(x: Value, coefficients: list[float]) -> Value:
    """Horner's rule, with the lowest power first."""
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * x + coefficient
    return total


def _exp(x: Value) -> Value:
    """e^x = 2^i e^r, with Taylor's series for |r| < 0.35. The relative error is below 1e-5."""
    whole = vectors.rint(x * math.log2(math.e))
    series = _polynomial(whole * -math.log(2) + x, [1 / math.factorial(power) for power in range(6)])
    return _times_power_of_two(series, whole.converted(np.int32))


def _log_ratio(a: Value, b: Value) -> Value:
    """ln(a / b) = i ln 2 + 2 atanh(z), by the series of atanh. The error is below 1e-5.

    A float's bits, read as an integer, are nearly its logarithm. They give the i that keeps |z| within 0.2.
    """
    whole = (a.reinterpreted() - b.reinterpreted() + 2 ** (_MANTISSA_BITS - 1)).signed_shift_right(
        _MANTISSA_BITS
    )
    near_a = _times_power_of_two(b, whole)
    z = (a - near_a) / (a + near_a)
    return z * _polynomial((z * z).unfused(), [2.0, 2 / 3, 2 / 5]) + whole.converted(np.float32) * math.log(2)


def _times_power_of_two(x: Value, exponent: Value) -> Value:
    return (x.reinterpreted() + (exponent << _MANTISSA_BITS)).reinterpreted()
