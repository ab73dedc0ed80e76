"""Log-likelihood ratios (LLRs) of the labels' bits, for all the tones of many symbols at once."""

import math

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.modem import llr_kernels
from dmtsim.modem.constellations import Mapping
from dmtsim.modem.llr_tables import axis_tables


class SoftMapper:
    """An LLR is ln P(0)/P(1). The tones follow each other, each with its label's lowest bit first.

    Points are (symbols, tones). A variance is that of the complex noise, in the points' own unit, and its
    shape is (tones,) or (symbols, tones). Tones of no bits are skipped. Every LLR is finite: a variance of
    zero or less counts as a tiny variance, and an infinite variance or any NaN gives LLRs of 0.
    """

    def __init__(self, bits: IntArray, mapping: Mapping) -> None:
        self.bits, self._mapping = bits, mapping
        starts = np.cumsum(bits) - bits
        self._tones_by_size = [
            (size, np.flatnonzero(bits == size), starts[bits == size])
            for size in np.unique(bits[bits > 0]).tolist()
        ]

    def llr(self, points: ComplexArray, variance: FloatArray, exact: bool = False) -> NDArray[np.float32]:
        """A new array (symbols, sum of bits), for points on the grid of odd integers."""
        out = np.empty((len(points), self.bits.sum()), np.float32)
        self._fill(points, variance, exact, out, unit_energy=False)
        return out

    def unit_llr(self, points: ComplexArray, variance: FloatArray, exact: bool = False) -> FloatArray:
        """As `llr`, but for constellations of unit mean energy, and in double precision."""
        out = np.empty((len(points), self.bits.sum()))
        self._fill(points, variance, exact, out, unit_energy=True)
        return out

    def _fill(
        self,
        points: ComplexArray,
        variance: FloatArray,
        exact: bool,
        out: llr_kernels.Llrs,
        unit_energy: bool,
    ) -> None:
        if points.shape != (len(out), self.bits.size):
            raise ValueError(f"expected points of {self.bits.size} tones, not of the shape {points.shape}")
        points = np.ascontiguousarray(points, complex)
        variance = np.broadcast_to(np.asarray(variance, float), points.shape)
        for size, tones, starts in self._tones_by_size:
            constellation = self._mapping(size)
            scale = math.sqrt(constellation.energy) if unit_energy else 1.0
            given = points, variance, scale, tones, starts
            if size == 1:
                llr_kernels.two_points(*given, constellation.points[0], out)
            else:
                llr_kernels.by_axes(*given, axis_tables(constellation), bool(exact), out)
