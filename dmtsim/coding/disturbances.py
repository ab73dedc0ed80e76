"""How much harm a disturbance does that is not steady, independent Gaussian noise.

Such a disturbance is weak in most symbols and strong in a few, and then strikes many tones at once. A code
gains little against it, so its power understates its harm. `equivalent_noise` gives the independent Gaussian
noise that would bring the same codes to the same BER, usually 1e-7, by the model of `dmtsim.coding.gain`.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np
from scipy.special import k0, ndtr, ndtri

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.gain import TARGET_BER, half_distance_sigmas, mixed_ber
from dmtsim.coding.plan import CodingPlan

# Standard deviations. Less than 3e-12 of a Gaussian lies beyond the last, which no BER of 1e-7 notices.
_EDGES = np.linspace(-7, 7, 57)
_MIDDLES, _CHANCES = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(ndtr(_EDGES))
_PRODUCT_EDGES = np.linspace(1, 33, 33)  # fewer than one product in 1e15 lies beyond the last
_ALONG_AN_AXIS = np.cos(np.pi / 8 * (np.arange(4) + 0.5))  # a shift's parts, at evenly spread phases
_TRELLIS_STEPS = 4  # the code's nearest wrong paths differ from the right one by four steps along the axes
# The harm is tabulated at these ratios of the disturbance's power to the noise's. For that, its power is
# judged by the size that it exceeds in one symbol of 1e8, where a Gaussian has 33 times its mean square.
# Sizes that are rarer than that do no harm.
_RATIOS = np.array([0, 0.01, 0.03, 0.08, 0.2, 0.45, 1, 2.5, 6, 20, 100, 1e3, 1e5, 1e8])
_RARE, _RARE_OVER_MEAN = 1e-8, 33
_LEVEL_RANGE_DB, _HALVINGS = (-110.0, 20.0), 15  # of the search for the bearable noise, to 0.004 dB


@dataclass(frozen=True)
class Disturbance:
    """Each symbol draws one of these `sizes`, with its chance, for all its tones.

    A size either shifts each point by so far, in a direction that differs from tone to tone, or it is the rms
    of Gaussian noise. Each tone multiplies the square of the size by a strength of its own.
    """

    sizes: tuple[float, ...]
    chances: tuple[float, ...]
    is_noise: bool = False

    @classmethod
    def with_tail(cls, sizes: FloatArray, chances: FloatArray) -> "Disturbance":
        """Shifts of these rising sizes, and none in the other symbols."""
        chances = chances / max(chances.sum(), 1)
        return cls((0.0, *sizes.tolist()), (max(1 - chances.sum(), 0), *chances.tolist()))

    @classmethod
    def varying_noise(cls, spread: float) -> "Disturbance":
        """Noise of mean power one, whose power's logarithm has this standard deviation over the symbols."""
        powers = np.exp(spread * _MIDDLES - spread**2 / 2)
        return cls(tuple(np.sqrt(powers).tolist()), tuple(_CHANCES.tolist()), is_noise=True)

    @classmethod
    def largest_product(cls, count: int) -> "Disturbance":
        """Shifts by the largest of so many products of two Gaussian numbers, each of unit variance."""
        # A product's magnitude has the density 2 K0 / pi, and its tail lies just below that same curve.
        below = np.exp(-count * 2 / np.pi * k0(_PRODUCT_EDGES))
        return cls.with_tail((_PRODUCT_EDGES[1:] + _PRODUCT_EDGES[:-1]) / 2, np.diff(below))

    @property
    def mean_square(self) -> float:
        return float(np.square(self.sizes) @ self.chances)

    @property
    def scale(self) -> float:
        """Its power for the table of harm: zero if it is too rare to matter."""
        exceeded = np.cumsum(self.chances[::-1])[::-1]
        return float(np.array(self.sizes)[exceeded > _RARE][-1] ** 2 / _RARE_OVER_MEAN)


# One Gaussian number of unit variance that all tones of a symbol share.
SHARED_GAUSSIAN = Disturbance.with_tail(_MIDDLES[_MIDDLES > 0], 2 * _CHANCES[_MIDDLES > 0])


def equivalent_noise(
    noise: FloatArray,
    strength: FloatArray,
    disturbance: Disturbance,
    plan: CodingPlan,
    bits: IntArray,
    ber: float = TARGET_BER,
) -> FloatArray:
    """For each tone of the table `bits`: the variance that does the harm of its noise and the disturbance.

    Each tone is judged as if all tones had its mixture. That errs on the safe side, since the chance of
    losing a codeword is a convex function of the rate of wrong bytes.

    >>> one, bits, trellis = np.ones(1), np.full(200, 8), CodingPlan(trellis=True)
    >>> equivalent_noise(one, 0 * one, SHARED_GAUSSIAN, trellis, bits).round(2)
    array([1.])
    >>> bool(equivalent_noise(0 * one, one, SHARED_GAUSSIAN, trellis, bits) > 4)
    True
    """
    if not disturbance.scale:
        return noise
    noise = np.maximum(noise, disturbance.scale * strength / _RATIOS[-1])
    # Rounding the table's figures lets one curve serve the similar tables that loading tries in turn.
    harm_db = _harm_db(disturbance, plan, round(float(bits.mean())), float(f"{bits.sum():.2g}"), ber)
    ratio = disturbance.scale * strength / noise
    return np.asarray(noise * 10 ** (np.interp(np.log1p(ratio), np.log1p(_RATIOS), harm_db) / 10))


@lru_cache(maxsize=256)
def _harm_db(
    disturbance: Disturbance, plan: CodingPlan, bits_per_tone: int, bits_per_symbol: float, ber: float
) -> FloatArray:
    """For each ratio: by how much the noise must be lower than without the disturbance."""
    squares, chances = np.square(disturbance.sizes) / disturbance.scale, np.array(disturbance.chances)
    low_db, high_db = (np.full(_RATIOS.size, each) for each in _LEVEL_RANGE_DB)
    for _ in range(_HALVINGS):
        middle_db = (low_db + high_db) / 2
        steady = 2 / half_distance_sigmas(middle_db)[:, None] ** 2  # on the grid, where a border lies 1 away
        added = steady * _RATIOS[:, None] * squares
        variance, shift = (steady + added, 0 * added) if disturbance.is_noise else (steady, np.sqrt(added))
        levels_db = _equivalent_gain_db(variance, shift, _TRELLIS_STEPS if plan.trellis else 1)
        is_borne = mixed_ber(plan, levels_db, chances, bits_per_tone, bits_per_symbol) < ber
        low_db, high_db = np.where(is_borne, middle_db, low_db), np.where(is_borne, high_db, middle_db)
    return low_db[0] - low_db


def _equivalent_gain_db(variance: FloatArray, shift: FloatArray, steps: int) -> FloatArray:
    """The level of Gaussian noise that makes a wrong path of so many steps as likely as noise and shift do.

    The path wins if the errors along its steps add up to more than their number. The shift helps or hinders
    each step with equal chance.
    """
    sigma, along = np.sqrt(steps * variance / 2)[..., None], shift[..., None] * _ALONG_AN_AXIS
    chance = sum(
        comb(steps, helped) / 2**steps * ndtr(((2 * helped - steps) * along - steps) / sigma).mean(axis=-1)
        for helped in range(steps + 1)
    )
    sigmas = -ndtri(np.clip(chance, 1e-300, 0.49)) / np.sqrt(steps)
    return np.asarray(20 * np.log10(half_distance_sigmas(0.0) / sigmas))
