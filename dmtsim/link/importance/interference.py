"""Biased data, for links whose errors need strong interference as well as noise.

Most interference is one disturbance that all tones share, and a linear function of the points of a symbol and
its two neighbours. So each of those points is chosen among a few random candidates, in favour of those that
enlarge the disturbance. Given the candidates, the likelihood ratio is exact even if the linear function is
fitted badly. The candidates share their two lowest label bits, so a symbol stays a valid trellis sequence.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import lsqr

from dmtsim.arrays import FloatArray, IntArray, LabelArray
from dmtsim.modem.constellations import Mapping
from dmtsim.modem.mapper import ToneMapper

STRIDE = 3  # symbols in a group: the one that is counted, between two neighbours
# The number of random candidates for each point, a round choice. The largest of eight Gaussian values lies
# 1.4 standard deviations out on average.
_CANDIDATES = 8
# Only the strongest points, which together cause this share of the disturbance's power, are biased. A round
# choice.
_KEPT_SHARE = 0.97
# Each group of three symbols draws the strength and the sign of its bias, as a multiple of the disturbance
# that errors need. The strengths and their chances are round choices. A fifth of the groups stay unbiased, so
# no weight can exceed 5.
_STRENGTHS = np.array([0.0, 0.5, -0.5, 1.0, -1.0])
_CHANCES = np.array([0.2, 0.15, 0.15, 0.25, 0.25])


@dataclass(frozen=True, eq=False)
class FittedInterference:
    """The strongest shared disturbance, scaled to unit variance, as the sum of Re(conj(factor) point).

    The sum runs over `places` among the points of three successive symbols, which stand in one row.
    """

    places: IntArray
    factors: np.ndarray
    biased_variance: FloatArray  # the part of each real and imaginary part's variance that biasing controls


def fit_disturbance(
    mapper: ToneMapper, sent: LabelArray, rest: FloatArray, scale: FloatArray
) -> FittedInterference:
    """Fit the strongest shared disturbance as a linear function of the sent points.

    `sent` has the labels of consecutive symbols, and `rest` their (symbols, 2 tones) errors without Gaussian
    noise. The errors are divided by `scale` for the fit.
    """
    points, scaled = mapper.points(sent) / np.sqrt(mapper.energy), rest[1:-1] / scale
    direction = scaled[np.argmax(np.sum(scaled**2, axis=1))]
    for _ in range(8):  # the power method finds the errors' strongest direction
        direction = scaled.T @ (scaled @ direction)
        direction /= np.linalg.norm(direction)
    around = np.hstack([points[:-2], points[1:-1], points[2:]])
    factors = lsqr(around.view(float), scaled @ direction, iter_lim=12)[0].view(complex)
    power = np.abs(factors) ** 2
    falling = np.argsort(-power)
    places = np.sort(falling[: np.searchsorted(np.cumsum(power[falling]), _KEPT_SHARE * power.sum()) + 1])
    fitted = (around[:, places] @ factors[places].conj()).real
    tones = places % mapper.bits.size
    # Biasing controls only a part of each point's variance, since the label's two lowest bits are fixed and
    # the candidates are few.
    free = (1 - 1 / _CANDIDATES) * (1 - np.minimum(4.0 ** -(mapper.bits[tones] / 2 - 1), 1))
    share = power[places] @ free / power[places].sum()
    loadings = fitted @ rest[1:-1] / (len(fitted) * fitted.std())
    on_grid = factors[places] / (np.sqrt(mapper.energy[tones]) * fitted.std())
    return FittedInterference(places, on_grid, share * loadings**2)


class BiasedData:
    """`sigmas` is the size of the disturbance, in standard deviations, that typical errors need."""

    def __init__(
        self, mapper: ToneMapper, mapping: Mapping, disturbance: FittedInterference, sigmas: float
    ) -> None:
        self._places, self._factors = disturbance.places, disturbance.factors.conj()
        bits = mapper.bits[self._places % mapper.bits.size]
        self._mapper, self._free = ToneMapper(bits, mapping), ((1 << bits) - 1 & ~3).astype(np.uint16)
        self._strengths = sigmas * _STRENGTHS

    def bias(self, labels: LabelArray, random: np.random.Generator) -> FloatArray:
        """Change (groups, 3 x tones) labels in place, and return each group's weight."""
        groups = len(labels)
        shape = _CANDIDATES, groups, self._places.size
        free_bits = random.integers(2**16, size=shape, dtype=np.uint16) & self._free
        candidates = labels[:, self._places] & ~self._free | free_bits
        points = self._mapper.points(candidates.reshape(-1, shape[2])).reshape(shape)
        pushes = (points * self._factors).real.astype(np.float32)
        strength = random.choice(self._strengths, groups, p=_CHANCES).astype(np.float32)
        # Each candidate is chosen with a chance in proportion to exp(strength * push).
        running = np.cumsum(np.exp(pushes * strength[:, None]), axis=0)
        chosen = np.sum(running[:-1] < random.random(shape[1:], np.float32) * running[-1], axis=0)[None]
        labels[:, self._places] = np.take_along_axis(candidates, chosen, axis=0)[0]
        total = np.take_along_axis(pushes, chosen, axis=0)[0].sum(axis=1, dtype=float)
        ratio = np.full(groups, _CHANCES[0])
        for each, chance in zip(self._strengths[1:].tolist(), _CHANCES[1:], strict=True):
            normalizer = np.log(np.exp(each * pushes).mean(axis=0)).sum(axis=1, dtype=float)
            ratio += chance * np.exp(each * total - normalizer)
        return 1 / ratio
