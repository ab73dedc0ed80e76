"""The trellis code as a block of its own: bits to coded bits, and received points back to bits."""

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ByteArray
from dmtsim.coding.bit_fields import bits_of_fields, fields_of_bits
from dmtsim.coding.coset_slicer import CosetSlicer
from dmtsim.coding.qam import MAX_BITS, adsl_constellation
from dmtsim.coding.tone_order import tone_order
from dmtsim.coding.trellis import Trellis
from dmtsim.coding.viterbi import LANES
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_bit_table, as_finite, as_rows, as_whole

_CHUNK_SYMBOLS = 8 * LANES


class TrellisCode:
    """Wei's 16-state four-dimensional code across the tones of a DMT symbol, which follows G.992.1.

    It goes around a `dmtsim.modem.Mapper` of the same `bits_per_tone` with the "adsl" mapping. Of the
    `coded_bits` that the mapper takes for a symbol, `data_bits` are the user's: the code spends one bit on
    each pair of tones and four to end in state 0. `tone_ordering` fills small constellations first.

    >>> from dmtsim.modem import Mapper
    >>> code, mapper = TrellisCode([4] * 8), Mapper([4] * 8)
    >>> bits = np.arange(code.data_bits) % 2
    >>> points = mapper.map(code.encode(bits))
    >>> points[3] += 0.4  # past the border to its neighbour
    >>> code.data_bits, code.coded_bits, np.array_equal(code.decode(points), bits)
    (24, 32, True)
    """

    def __init__(self, bits_per_tone: ArrayLike, tone_ordering: bool = False) -> None:
        table = as_bit_table(bits_per_tone, MAX_BITS)
        self._tones, self._loaded, self._sizes = table.size, np.flatnonzero(table), table[table > 0]
        self._trellis = Trellis(self._sizes, tone_order(self._sizes, by_size=tone_ordering))
        self._energy = np.array([adsl_constellation(size).energy for size in self._sizes.tolist()])
        self.data_bits, self.coded_bits = int(self._trellis.field_widths.sum()), int(table.sum())

    def __repr__(self) -> str:
        return f"<TrellisCode: {self.data_bits} bits in {self.coded_bits}, on {self._tones} tones>"

    def encode(self, bits: ArrayLike) -> ByteArray:
        """(..., data_bits) zeros and ones -> (..., coded_bits) uint8, for `Mapper.map`."""
        array = as_whole(bits, "bits", 1)
        fields = fields_of_bits(as_rows(array, "bits", self.data_bits), self._trellis.field_widths)
        coded = bits_of_fields(self._trellis.to_labels(fields), self._sizes)
        return coded.reshape(*array.shape[:-1], self.coded_bits)

    def decode(self, points: ArrayLike, noise_variance: ArrayLike = 1.0) -> ByteArray:
        """(..., tones) equalized points of unit mean energy -> (..., data_bits) uint8, by Viterbi's search.

        It finds the coded points x with the least sum of |point - x|^2 / noise_variance. The variance is one
        number or one for each tone, and only its ratios between tones matter.
        """
        array = as_finite(points, "points")
        rows = as_rows(array, "tones", self._tones)
        variance = as_finite(noise_variance, "noise_variance", real=True, min_axes=0)
        if variance.shape not in ((), (1,), (self._tones,)):
            raise InputError(
                f"noise_variance must be one number or one for each of the {self._tones} tones, "
                f"not of shape {variance.shape}"
            )
        if (variance < 0).any():
            raise InputError("noise_variance must not be negative")
        on_grid = np.broadcast_to(variance, self._tones)[self._loaded] * self._energy
        slicer = CosetSlicer(self._sizes, 1 / np.maximum(on_grid, 1e-100))
        bits = np.empty((len(rows), self.data_bits), np.uint8)
        for first in range(0, len(rows), _CHUNK_SYMBOLS):
            chunk = slice(first, first + _CHUNK_SYMBOLS)
            grid = np.ascontiguousarray(rows[chunk, self._loaded] * np.sqrt(self._energy), complex)
            fields = self._trellis.to_fields(self._trellis.decode(*slicer.slice(grid)))
            bits[chunk] = bits_of_fields(fields, self._trellis.field_widths)
        return bits.reshape(*array.shape[:-1], self.data_bits)
