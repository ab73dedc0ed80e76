"""What one disturber's crosstalk does to uncoded QAM: less harm than Gaussian noise of the same power.

The disturber's points lie within a square, so its crosstalk has no rare peaks. Each axis of the victim meets
the largest peaks if that square is turned by 45 degrees, and its error then has a triangular distribution.
"""

from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from dmtsim.arrays import FloatArray

_SHARES = np.linspace(0, 0.98, 50)  # a larger share is taken to do as much harm as the last
_LEVELS = 128  # the triangular distribution is summed over this many values; a round choice


def harm_over_power(share: FloatArray, ber: float) -> FloatArray:
    """The power of the Gaussian noise that would cause this BER too, over the whole noise's power.

    One disturber causes this `share` of the noise, and the rest is Gaussian.

    >>> harm_over_power(np.array([0, 0.5, 0.9]), 1e-7).round(2).tolist()
    [1.0, 0.82, 0.45]
    """
    return np.interp(share, _SHARES, _table(ber))


@cache
def _table(ber: float) -> FloatArray:
    places = np.linspace(-1, 1, _LEVELS)
    chances = (1 - np.abs(places)) / np.sum(1 - np.abs(places))
    values = places / np.sqrt(chances @ places**2)

    def distance(share: float) -> float:
        def excess(border: float) -> float:
            return float(chances @ ndtr((share**0.5 * values - border) / (1 - share) ** 0.5)) - ber

        return float(brentq(excess, 0, 20))

    return np.minimum((np.array([distance(each) for each in _SHARES]) / ndtri(ber)) ** 2, 1)
