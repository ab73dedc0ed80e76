"""The mapper as a block of its own: bits to points of unit energy, back to bits or LLRs, and theory's BER."""

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ByteArray, ComplexArray, FloatArray
from dmtsim.coding.bit_fields import bits_of_fields, fields_of_bits
from dmtsim.dsp.levels import from_db
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_bit_table, as_finite, as_numbers, as_rows, as_whole, known_name
from dmtsim.modem.constellations import MAPPINGS, MAX_BITS
from dmtsim.modem.error_rates import bit_error_rate
from dmtsim.modem.llr import SoftMapper
from dmtsim.modem.mapper import ToneMapper

_SNR_LIMIT_DB = 300  # beyond it the BER is 0, or 1/2


class Mapper:
    """QAM on each tone of a DMT symbol, with 0 to 15 bits a tone.

    The tones take the bits in turn, each its label's lowest bit first. Every constellation has a mean energy
    of 1, and a tone of no bits holds 0. The "adsl" mapping follows G.992.1; "gray" is square Gray-labelled
    QAM, for even sizes. `bits` is the table, and `bits_per_symbol` its sum.

    >>> mapper = Mapper([2, 0, 4])
    >>> points = mapper.map([1, 0, 0, 1, 1, 0])
    >>> points.round(3).tolist()
    [(0.707-0.707j), 0j, (0.949-0.949j)]
    >>> mapper.demap(points + 0.1).tolist()
    [1, 0, 0, 1, 1, 0]
    """

    def __init__(self, bits: ArrayLike, mapping: str = "adsl") -> None:
        self.bits = as_bit_table(bits, MAX_BITS)
        self.mapping = known_name(mapping, "mapping", MAPPINGS)
        self.bits_per_symbol = int(self.bits.sum())
        self._loaded, self._sizes = np.flatnonzero(self.bits), self.bits[self.bits > 0]
        self._mapper = ToneMapper(self._sizes, MAPPINGS[self.mapping]) if self._sizes.size else None
        self._soft_mapper = SoftMapper(self.bits, MAPPINGS[self.mapping])

    def __repr__(self) -> str:
        return f"<Mapper: {self.bits_per_symbol} bits on {self.bits.size} tones, {self.mapping} mapping>"

    def map(self, bits: ArrayLike) -> ComplexArray:
        """(..., bits_per_symbol) zeros and ones -> (..., tones) complex points."""
        array = as_whole(bits, "bits", 1)
        rows = as_rows(array, "bits", self.bits_per_symbol)
        points = np.zeros((len(rows), self.bits.size), complex)
        if self._mapper:
            labels = fields_of_bits(rows, self._sizes).astype(np.uint16)
            points[:, self._loaded] = self._mapper.points(labels) / np.sqrt(self._mapper.energy)
        return points.reshape(*array.shape[:-1], self.bits.size)

    def demap(self, points: ArrayLike) -> ByteArray:
        """(..., tones) points -> (..., bits_per_symbol) uint8: the bits of the nearest point on each tone.

        Tones of no bits may hold anything, also NaN.
        """
        array = as_numbers(points, "points")
        loaded = as_finite(as_rows(array, "tones", self.bits.size)[:, self._loaded], "points")
        if not self._mapper:
            return np.zeros((*array.shape[:-1], 0), np.uint8)
        labels = self._mapper.slice(np.ascontiguousarray(loaded * np.sqrt(self._mapper.energy), complex))
        return bits_of_fields(labels, self._sizes).reshape(*array.shape[:-1], self.bits_per_symbol)

    def llr(self, points: ArrayLike, noise_variance: ArrayLike, exact: bool = False) -> FloatArray:
        """(..., tones) points -> (..., bits_per_symbol) log-likelihood ratios, ln P(0)/P(1), in float64.

        `noise_variance` is E|n|^2 of the complex Gaussian noise on a point: a number, (tones,), or any shape
        that broadcasts to the points. For a received point r, each constellation point s has the likelihood
        exp(-|r - s|^2 / noise_variance). With `exact`, P(0) and P(1) sum these over all s whose bit is 0 or
        1. Otherwise each sum is replaced by its largest term (max-log), and a negative LLR means that `demap`
        gives a 1.

        An infinite variance erases a tone: its LLRs are 0. A variance of 0 gives huge LLRs, but none exceeds
        1e30 in size. Tones of no bits may hold anything, also NaN, in both arguments.

        >>> mapper = Mapper([2, 4])
        >>> points = mapper.map([1, 0, 0, 1, 1, 0])
        >>> mapper.llr(points, 0.2).round(2).tolist()
        [-10.0, 10.0, 2.0, -2.0, -8.0, 8.0]
        >>> mapper.llr(points, [np.inf, 0.2], exact=True).round(2).tolist()
        [0.0, 0.0, 2.0, -2.0, -8.13, 8.13]
        """
        array = as_numbers(points, "points")
        rows = as_rows(array, "tones", self.bits.size)
        if not np.isfinite(rows).all():  # checking all tones is much quicker than picking out the loaded ones
            as_finite(rows[:, self._loaded], "points")
        variance = self._variance_of_rows(noise_variance, array.shape)
        llrs = self._soft_mapper.unit_llr(rows, variance, exact)
        return llrs.reshape(*array.shape[:-1], self.bits_per_symbol)

    def _variance_of_rows(self, noise_variance: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
        """The checked variance of each point, as (symbols, tones)."""
        variance = as_numbers(noise_variance, "noise_variance", min_axes=0)
        if variance.dtype.kind == "c":
            raise InputError("noise_variance must be real, not complex; it is the mean of abs(noise) ** 2")
        try:
            of_points = np.broadcast_to(variance.astype(float, copy=False), shape)
        except ValueError:
            raise InputError(
                f"noise_variance has the shape {variance.shape}, which does not fit the points' {shape}; "
                "give one number, one for each tone, or one for each symbol as noise_variance[..., None]"
            ) from None
        wrong = ~(variance >= 0) & (self.bits > 0)
        if wrong.any():
            found = np.broadcast_to(variance, wrong.shape)[wrong][0]
            raise InputError(f"noise_variance must be 0 or more on each tone that carries bits, not {found}")
        return as_rows(of_points)

    def bit_error_rate(self, snr_db: ArrayLike) -> FloatArray:
        """Theory's BER of `demap` in Gaussian noise, over all the bits of a symbol.

        `snr_db` is Es/N0: one over the variance of the complex noise on a point. It is one number, or
        (..., tones), or (..., 1) for the same on all tones; the result is (...). The real labels and decision
        borders are used, so it is exact for even sizes and within 0.2% for odd ones.

        >>> Mapper([2, 2]).bit_error_rate([[4], [10]]).round(5).tolist()
        [0.0565, 0.00078]
        """
        levels = np.atleast_1d(as_numbers(snr_db, "snr_db", real=True, min_axes=0)).astype(float)
        if levels.shape[-1] not in (1, self.bits.size):
            raise InputError(
                f"snr_db has the shape {levels.shape}, but its last axis is for the {self.bits.size} tones; "
                "for a curve, pass snr_db[:, None]"
            )
        if not self._mapper:
            raise InputError("no tone carries bits, so there is no bit error rate")
        rows = as_rows(levels)
        wrong = np.zeros(len(rows))
        for size in np.unique(self._sizes).tolist() if len(rows) else ():
            of_size = np.broadcast_to(rows, (len(rows), self.bits.size))[:, self.bits == size]
            if np.isnan(of_size).any():
                raise InputError("snr_db is NaN on a tone that carries bits")
            distinct, which = np.unique(np.clip(of_size, -_SNR_LIMIT_DB, _SNR_LIMIT_DB), return_inverse=True)
            rates = bit_error_rate(MAPPINGS[self.mapping](size), from_db(distinct))
            wrong += size * rates[which.reshape(of_size.shape)].sum(axis=1)
        return (wrong / self.bits_per_symbol).reshape(levels.shape[:-1])[()]
