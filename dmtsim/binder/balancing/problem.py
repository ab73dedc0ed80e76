"""The balancing problem, in the units that all methods use.

A line's *power* on a tone is a fraction of that line's total allowed power. Line i carries b bits on a tone
if its power there is at least (2^b - 1) times its *interference*, noise[i] + sum_j crosstalk[i, j] power[j].
The gap and the direct gain are part of `noise` and `crosstalk`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmtsim.arrays import FloatArray, IntArray

NO_TARGET = -1


@dataclass(frozen=True, eq=False)
class Problem:
    crosstalk: FloatArray  # (tones, victim, disturber), with zeros on the diagonal
    noise: FloatArray  # (tones, lines)
    ceiling: FloatArray  # (tones, lines): the most power that the mask allows, at most 1
    sizes: IntArray  # the bits that a tone may carry, rising from zero
    asked_bits: IntArray  # (lines,): the user's targets in bits a symbol, or NO_TARGET
    weights: FloatArray  # (lines,): what a bit is worth on a line without a target; the largest is 1
    full_psd_w_hz: FloatArray  # (lines,): the PSD of a line that puts all its power on one tone

    @property
    def tones(self) -> int:
        return self.noise.shape[0]

    @property
    def lines(self) -> int:
        return self.noise.shape[1]

    @property
    def has_target(self) -> np.ndarray:
        return self.asked_bits != NO_TARGET

    @cached_property
    def targets(self) -> IntArray:
        """The asked bits, lowered to a total that the tones and the sizes can add up to."""
        most_tones = np.minimum(self.asked_bits // self.sizes[1], self.tones)
        return np.where(self.has_target, np.minimum(self.asked_bits, most_tones * self.sizes[-1]), NO_TARGET)

    @cached_property
    def needed_snr(self) -> FloatArray:
        """The power over the interference that each of `sizes` needs."""
        return 2.0**self.sizes - 1

    def interference(self, power: FloatArray, line: int) -> FloatArray:
        """What one line receives on each tone, when all lines send `power`, of shape (tones, lines)."""
        return self.noise[:, line] + np.einsum("kj,kj->k", self.crosstalk[:, line], power)

    def all_interference(self, power: FloatArray) -> FloatArray:
        return self.noise + np.einsum("kij,kj->ki", self.crosstalk, power)

    def size_index(self, snr: FloatArray) -> IntArray:
        """The place in `sizes` of the largest constellation that each SNR carries."""
        return np.searchsorted(self.needed_snr[1:], snr, side="right")

    def carried_bits(self, power: FloatArray) -> IntArray:
        return self.sizes[self.size_index(power / self.all_interference(power))]

    def shortfall(self, totals: np.ndarray) -> float:
        """How many bits the lines lack in all, if they carry `totals`."""
        return float(np.maximum(self.targets - totals, 0).sum())


@dataclass(frozen=True, eq=False)
class Prices:
    """The Lagrange multipliers: what each line's bit is worth, and what its whole power costs."""

    bit: FloatArray
    power: FloatArray

    def profit(self, bits: np.ndarray, power: FloatArray) -> FloatArray:
        """The Lagrangian of each tone, from arrays of shape (..., lines)."""
        return bits @ self.bit - power @ self.power
