"""The noise variance of each symbol: the steady noise's, or a higher one where an impulse has struck.

The receiver sees only each point's distance from the nearest point of its constellation. On a dense
constellation that distance soon stops growing with the noise, except for points that fall outside. No formula
covers all sizes, so the receiver finds out what to expect by slicing made-up points in Gaussian noise.
"""

from functools import cached_property

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, LabelArray
from dmtsim.kernels.compiling import compiled
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.payload import RandomLabels

# A symbol's level is the sum of its tones' squared distances, each over its variance and limited to this.
# Steady noise reaches the limit once in 3000 points. So no single tone can make a symbol stand out.
_TONE_LIMIT = 8.0
_SIGMAS = 5.0  # a symbol is struck if its level is higher than usual by so many deviations, and one limit
# An impulse need not have the steady noise's spectrum, so a struck symbol's variance is estimated in bands of
# about this many tones. A band gives it to about 1 dB.
_BAND_TONES = 32
_FACTORS = 4.0 ** np.arange(19)  # on the variance: from the least variance to beyond any constellation's size
# An LLR that is too large does more harm than one that is too small. So a band gets the highest variance at
# which this share of the made-up symbols lie even closer to the constellation.
_CAUTION = 0.15
_USUAL = 0.97  # a band counts as unharmed up to this quantile of its distances in steady noise
_MADE_UP_SYMBOLS = 256  # they give the level's deviation to 5%
_MADE_UP_BANDS = 400  # at least so many bands, and an eighth of the symbols above, are made for each factor


class SymbolNoise:
    """`variance` is that of the steady noise on each tone's grid."""

    def __init__(self, mapper: ToneMapper, variance: FloatArray) -> None:
        self._mapper, self._variance = mapper, variance
        bands = max(1, round(variance.size / _BAND_TONES))
        self._band_of_tone = np.arange(variance.size) * bands // variance.size
        self._first_tones = np.searchsorted(self._band_of_tone, np.arange(bands))

    def __call__(self, points: ComplexArray, sliced: LabelArray) -> tuple[FloatArray, np.ndarray]:
        """The variances, of shape (symbols, tones) or else (tones,), and whether each symbol is struck."""
        nearest = self._mapper.points(sliced)
        is_struck = _levels(points, nearest, 1 / self._variance) > self._threshold
        if not is_struck.any():
            return self._variance, is_struck
        variances = np.tile(self._variance, (len(points), 1))
        distances = self._band_distances(points[is_struck], nearest[is_struck])
        usual, curves = self._band_curves
        logs = [np.interp(*each, np.log(_FACTORS)) for each in zip(np.log(distances).T, curves, strict=True)]
        factors = np.where(distances > usual, np.exp(logs).T, 1.0)
        # A band that shows nothing may hide what most of the others show.
        factors = np.where(factors > 1, factors, np.median(factors, axis=1, keepdims=True))
        variances[is_struck] *= factors[:, self._band_of_tone]
        return variances, is_struck

    @cached_property
    def _threshold(self) -> float:
        levels = _levels(*self._made_up(_MADE_UP_SYMBOLS, 1.0), 1 / self._variance)
        return float(levels.mean() + _SIGMAS * levels.std() + _TONE_LIMIT)

    @cached_property
    def _band_curves(self) -> tuple[FloatArray, FloatArray]:
        """Each band's highest usual distance, and the logarithm of its cautious distance at each factor."""
        symbols = max(_MADE_UP_BANDS // self._first_tones.size, _MADE_UP_SYMBOLS // 8)
        distances = np.array([self._band_distances(*self._made_up(symbols, each)) for each in _FACTORS])
        cautious = np.maximum.accumulate(np.quantile(distances, _CAUTION, axis=1))
        return np.quantile(distances[0], _USUAL, axis=0), np.log(cautious).T

    def _band_distances(self, points: ComplexArray, nearest: ComplexArray) -> FloatArray:
        """(symbols, bands): the sum of the squared distances, each over its tone's steady variance."""
        return np.add.reduceat(np.abs(points - nearest) ** 2 / self._variance + 1e-30, self._first_tones, 1)

    def _made_up(self, symbols: int, factor: float) -> tuple[ComplexArray, ComplexArray]:
        """Random points in Gaussian noise of `factor` times the variance, and the nearest point to each."""
        mapper, key = self._mapper, stream_key("made-up points")
        noise = np.random.default_rng(key).standard_normal((symbols, 2 * mapper.bits.size)).view(complex)
        points = mapper.points(RandomLabels(key, mapper.bits)(range(symbols)))
        points += noise * np.sqrt(factor * self._variance / 2)
        return points, mapper.points(mapper.slice(points))


@compiled
def _levels(points: ComplexArray, nearest: ComplexArray, weights: FloatArray) -> FloatArray:
    levels = np.zeros(len(points))
    for symbol in range(len(points)):
        for k in range(weights.size):
            error = points[symbol, k] - nearest[symbol, k]
            levels[symbol] += min((error.real**2 + error.imag**2) * weights[k], _TONE_LIMIT)
    return levels
