"""Curves of theory: the BER between the simulated points, and the distribution of the PAPR."""

import numpy as np
from scipy.special import ndtr, ndtri

from dmtsim.arrays import FloatArray

_CURVE_POINTS = 160
_RANGE = 1e-300, 0.4999


def smooth_ber(x: FloatArray, ber: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A curve through the points, with a gap where one is unknown.

    It is a monotone cubic in the logarithm of Q^-1(BER). Against an SNR in dB that is a straight line for
    4-QAM, and nearly one for larger constellations.

    >>> db, ber = smooth_ber(np.array([0.0, 10.0]), ndtr(-np.sqrt([1.0, 10.0])))
    >>> bool(np.allclose(ber, ndtr(-np.sqrt(10 ** (db / 10)))))
    True
    """
    x, first = np.unique(x, return_index=True)
    ber = ber[first]
    known = np.isfinite(ber)
    if known.sum() < 2:
        return x, ber
    fine = np.union1d(x, np.linspace(x[0], x[-1], _CURVE_POINTS))
    log_distance = np.log(-ndtri(np.clip(ber[known], *_RANGE)))
    spanned = np.interp(fine, x, known) == 1
    curve = _monotone_cubic(x[known], log_distance, np.where(spanned, fine, x[known][0]))
    return fine, np.where(spanned, ndtr(-np.exp(curve)), np.nan)


def gaussian_papr_ccdf(level_db: FloatArray, samples: int) -> FloatArray:
    """The chance that the largest of so many independent, real Gaussian samples exceeds each level.

    It is 1 - (1 - 2 Q(a))^samples, where a is the level as a multiple of the rms. A DMT symbol has as many
    distinct samples as its FFT has points, since the prefix only repeats some. Where few tones are loaded,
    the samples are neither independent nor quite Gaussian, and real peaks are lower.

    >>> gaussian_papr_ccdf(np.array([0.0, 6.0206]), samples=1).round(4)
    array([0.3173, 0.0455])
    """
    return -np.expm1(samples * np.log1p(-2 * ndtr(-(10 ** (level_db / 20)))))


def _monotone_cubic(x: FloatArray, y: FloatArray, wanted: FloatArray) -> FloatArray:
    """Hermite's cubic with slopes that cannot overshoot. SciPy's takes longer to import than a plot to draw.

    >>> _monotone_cubic(np.arange(4.0), np.array([0.0, 0, 1, 1]), np.array([0.5, 1.5, 2.5]))
    array([0. , 0.5, 1. ])
    """
    widths = np.diff(x)
    secants = np.diff(y) / widths
    left, right = np.append(secants[0], secants), np.append(secants, secants[-1])
    slopes = np.gradient(y, x, edge_order=2 if x.size > 2 else 1)
    steepest = 3 * np.minimum(np.abs(left), np.abs(right)) * (left * right > 0)
    slopes = np.sign(left) * np.clip(slopes * np.sign(left), 0, steepest)
    piece = np.clip(np.searchsorted(x, wanted) - 1, 0, widths.size - 1)
    t = (wanted - x[piece]) / widths[piece]
    bend = (1 - t) * (slopes[piece] - secants[piece]) - t * (slopes[piece + 1] - secants[piece])
    return y[piece] + widths[piece] * t * (secants[piece] + (1 - t) * bend)
