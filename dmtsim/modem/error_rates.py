"""The bit error rate of a constellation in Gaussian noise, with its real labels.

Noise moves a point by (dx, dy). The mean number of label bits that this flips, W(dx, dy), does not depend
on the noise's strength, so BER = sum of W(dx, dy) P(dx) P(dy) / b over a raster of moves. Square
constellations have their decision borders on the raster and come out exactly. The slanted borders of odd
sizes are followed by a finer raster, to within 0.2% of the BER.
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import ndtr

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.modem.constellations import Constellation, Mapping
from dmtsim.modem.mapper import ToneMapper, cells_of

_RASTER_SIDE = 96  # the least number of raster cells across an odd constellation; it gives the 0.2% above
# The raster reaches this many standard deviations beyond the nearest neighbours. Noise goes further with a
# chance of 3e-7, and is then counted in the outermost cells.
_REACH_SIGMAS = 5


def bit_error_rate(constellation: Constellation, snr: FloatArray) -> FloatArray:
    """The BER for each Es/N0 in `snr`, which is a power ratio.

    >>> from dmtsim.modem.constellations import adsl_constellation
    >>> f"{bit_error_rate(adsl_constellation(2), np.array([10.0]))[0]:.2e}"
    '7.83e-04'
    """
    if constellation.bits == 1:
        return ndtr(-np.sqrt(2 * snr))
    sigma = np.sqrt(constellation.energy / (2 * snr))
    # The reach is counted in grid cells of width 2. It is a power of two, so that few tables are needed.
    reach = int(2 ** np.ceil(np.log2(min(2 + _REACH_SIGMAS * sigma.max() / 2, 2 * constellation.side))))
    edges, flips = _flipped_bits(constellation, reach)
    low, high = edges[:-1] / sigma[:, None], edges[1:] / sigma[:, None]
    # Each cell's chance is a difference of two small tails, since numbers near one would lose its digits.
    chance = np.where(low >= 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    return np.sum((chance @ flips) * chance, axis=1) / constellation.bits


@lru_cache(maxsize=64)
def _flipped_bits(constellation: Constellation, reach: int) -> tuple[FloatArray, FloatArray]:
    """The raster's edges along one axis, and W on its cells. The outermost cells run on to infinity."""
    side, bits = constellation.side, constellation.bits
    fine = -(-_RASTER_SIDE // side) if bits % 2 else 1
    span, moves = (side + 2 * reach) * fine, (2 * reach + 1) * fine
    centres = (np.arange(span) + 0.5) * 2 / fine - side - 2 * reach
    plane = (centres[:, None] + 1j * centres).reshape(-1, 1)
    mapper = ToneMapper(np.array([bits]), lambda _: constellation)
    # A cell that a diagonal border halves counts half for each side.
    nudges = np.array([1e-6, -1e-6]) if bits % 2 else np.zeros(1)
    decided = np.array([mapper.slice(plane + complex(nudge)).reshape(span, span) for nudge in nudges])

    # Bits that agree, less bits that differ, is a correlation of signs: one FFT for each bit of the label.
    shape = (fft.next_fast_len(span, real=True),) * 2
    x, y = fine * cells_of(constellation)
    labels, sent = np.arange(2**bits), np.zeros(shape)
    spectrum = 0j
    for bit in range(bits):
        sent[x, y] = 1 - 2 * (labels >> bit & 1)
        signs = len(nudges) - 2.0 * np.sum(decided >> bit & 1, axis=0)
        spectrum = spectrum + fft.rfft2(signs, shape) * fft.rfft2(sent).conj()
    agreement = np.rint(fft.irfft2(spectrum, shape)[:moves, :moves]) / (len(nudges) * labels.size)
    edges = np.arange(moves + 1) * 2 / fine - 2 * reach - 1
    edges[0], edges[-1] = -np.inf, np.inf
    return edges, (bits - agreement) / 2


def slicer_ber(mapping: Mapping, bits: IntArray, snr: FloatArray) -> float:
    """The mean BER of tones with these numbers of bits, each at its own SNR."""
    sizes = np.unique(bits).tolist()
    return float(
        sum(size * bit_error_rate(mapping(size), snr[bits == size]).sum() for size in sizes) / bits.sum()
    )
