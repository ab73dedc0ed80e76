"""Log-likelihood ratios (LLRs) of the labels' bits, for all the tones of many symbols at once."""

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.vectors import LANES
from dmtsim.modem.constellations import Constellation, Mapping
from dmtsim.modem.llr_kernels import SEGMENT_VECTORS, llr_kernel
from dmtsim.modem.llr_tables import axis_tables


class SoftMapper:
    """An LLR is ln P(0)/P(1). The tones follow each other, each with its label's lowest bit first.

    Points are (symbols, tones). A variance is that of the complex noise, in the points' own unit, and its
    shape is (tones,) or (symbols, tones). Tones of no bits are skipped. Every LLR is finite: a variance of
    zero or less counts as a tiny variance, and an infinite variance or any NaN gives LLRs of 0.

    >>> from dmtsim.modem.constellations import adsl_constellation
    >>> mapper = SoftMapper(np.array([1, 2]), adsl_constellation)
    >>> mapper.llr(np.array([[1 + 1j, 1 - 1j]]), np.ones(2)).tolist()
    [[8.0, -4.0, 4.0]]
    """

    def __init__(self, bits: IntArray, mapping: Mapping) -> None:
        self.bits = np.array(bits, np.int64)
        self._bits_per_symbol = int(self.bits.sum())
        self._tables = axis_tables(tuple(np.unique(self.bits[self.bits != 0]).tolist()), mapping)

    def llr(self, points: ComplexArray, variance: FloatArray, exact: bool = False) -> NDArray[np.float32]:
        """A new array (symbols, sum of bits), for points on the grid of odd integers."""
        return self._llr(points, variance, exact, np.ones_like(self._tables.energy), np.float32)

    def unit_llr(self, points: ComplexArray, variance: FloatArray, exact: bool = False) -> FloatArray:
        """As `llr`, but for constellations of unit mean energy, and in double precision."""
        return self._llr(points, variance, exact, np.sqrt(self._tables.energy), np.float64)

    def _llr(
        self, points: ComplexArray, variance: FloatArray, exact: bool, scales: FloatArray, dtype: type
    ) -> np.ndarray:
        if points.shape[1:] != self.bits.shape:
            raise ValueError(f"expected points of the shape (symbols, {self.bits.size}), not {points.shape}")
        out: np.ndarray = np.empty((len(points), self._bits_per_symbol), dtype)
        if out.size:
            parts = np.require(points, complex, ["C", "ALIGNED"]).view(float)
            work = scratch("kernel", (SEGMENT_VECTORS + self._bits_per_symbol, LANES))
            variances = _by_symbol(variance, points.shape)
            llr_kernel(int(bool(exact)))(parts, variances, self.bits, scales, self._tables, work, out)
        return out


def _by_symbol(variance: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """(symbols, tones), with each row contiguous as the kernel needs it. Equal rows share their memory."""
    rows = np.broadcast_to(variance, shape)
    return np.broadcast_to(
        np.require(rows[0] if rows.strides[0] == 0 else rows, float, ["C", "ALIGNED"]), shape
    )


def plain_llr(
    constellation: Constellation, points: ComplexArray, variance: FloatArray | float, exact: bool = False
) -> FloatArray:
    """(...) points on the grid -> (..., bits), by a visit to every point: the readable twin of the kernel."""
    exponents = -(np.abs(points[..., None] - constellation.points) ** 2) / np.asarray(variance)[..., None]
    combined = np.logaddexp.reduce if exact else np.max
    labels = np.arange(constellation.points.size)
    llrs = np.empty((*points.shape, constellation.bits))
    for place in range(constellation.bits):
        zero, one = (combined(exponents[..., labels >> place & 1 == value], axis=-1) for value in (0, 1))
        llrs[..., place] = zero - one
    return llrs
