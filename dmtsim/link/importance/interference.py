"""Biased data, for links whose errors need strong interference as well as noise.

Most interference is one disturbance that all tones share, and a linear function of the points of a symbol and
its two neighbours. So each of those points is chosen among a few random candidates, in favour of those that
add to it. Given the candidates the likelihood ratio is exact, however well that function was fitted. The
candidates share their two lowest label bits, which keeps a symbol a word of the trellis code.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import lsqr

from dmtsim.arrays import FloatArray, IntArray, LabelArray
from dmtsim.modem.constellations import Mapping
from dmtsim.modem.mapper import ToneMapper

STRIDE = 3  # symbols in a group: the one that is counted, between two neighbours
_CANDIDATES = 8  # for each point; the best of eight reaches about 1.4 standard deviations
_KEPT_SHARE = 0.97  # the points that make this share of the disturbance's power are biased, and no others
# Each group of three symbols draws how hard and in which direction it is biased, as a multiple of the
# disturbance that errors need. The unbiased share keeps every weight below 5.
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
    """Fit it to the labels of consecutive symbols, and to their (symbols, 2 tones) errors without noise."""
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
    # A point is only partly free: its two lowest bits stay, and there are only so many candidates.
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
