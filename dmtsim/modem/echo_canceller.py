"""The echo canceller: an FIR filter that copies the echo from the samples that were sent."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_finite, as_rows

MAX_CANCELLER_TAPS = 2048  # a round limit, since the time to solve for the taps grows with their cube
# This share of the trace is added to the diagonal of the normal equations. It keeps them solvable for a
# signal that fills only a part of the band.
_RIDGE = 1e-13


def train_echo_canceller(sent: ArrayLike, received: ArrayLike, taps: int) -> FloatArray:
    """The filter whose output for `sent` is nearest to `received`, by least squares.

    Nothing was sent before the first sample. Trained on n samples while the far end is silent, the filter's
    own error adds a share of taps / n to the noise.

    Args:
        sent: (..., n) samples of the modem's own transmitter.
        received: What its receiver heard meanwhile, of the same shape.
        taps: The filter's length, at most 2048.

    Returns:
        (..., taps). The copy of the echo is np.convolve(sent, filter)[:n].

    >>> sent = np.random.default_rng(1).normal(size=100)
    >>> train_echo_canceller(sent, np.convolve(sent, [0.5, -0.25])[:100], taps=3).round(6) + 0
    array([ 0.5 , -0.25,  0.  ])
    """
    x, y = as_finite(sent, "sent", real=True), as_finite(received, "received", real=True)
    if x.shape != y.shape or not x.shape[-1]:
        raise InputError(
            f"sent and received must have the same shape and at least one sample, not {x.shape} and {y.shape}"
        )
    count = as_count(taps, "taps", 1, min(MAX_CANCELLER_TAPS, x.shape[-1]))
    filters = np.zeros((*x.shape[:-1], count))
    for own, heard, out in zip(as_rows(x), as_rows(y), as_rows(filters), strict=True):
        if scale := np.abs(own).max():
            out[:] = _least_squares(own / scale, heard, count) / scale
    return filters


def _least_squares(sent: FloatArray, received: FloatArray, taps: int) -> FloatArray:
    size = fft.next_fast_len(sent.size + taps, real=True)
    spectrum = fft.rfft(sent, size)
    products = linalg.toeplitz(fft.irfft(np.abs(spectrum) ** 2, size)[:taps])
    # The correlation counts the filter's outputs after the last sample too, which were not heard.
    last = sent[: -taps - 1 : -1]
    unheard = np.zeros(taps)
    for row in range(1, taps):
        unheard[1:] = unheard[:-1] + last[row - 1] * last[:-1]
        products[row] -= unheard
    products[np.diag_indices(taps)] += _RIDGE * np.trace(products)
    wanted = fft.irfft(fft.rfft(received, size) * spectrum.conj(), size)[:taps]
    return linalg.cho_solve(linalg.cho_factor(products, overwrite_a=True), wanted)
