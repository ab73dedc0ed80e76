"""Raised-cosine windows at both ends. They spend some of the extension, and keep the tones orthogonal.

The transmit window lowers the side lobes of the signal. The receive window lowers the FFT's side lobes,
through which narrow-band noise spreads to other tones.
"""

from functools import lru_cache

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import compiled


@lru_cache
def taper(length: int) -> FloatArray:
    """A rising raised cosine. It and its mirror image add up to one. All callers share the array.

    >>> taper(3).round(3).tolist()
    [0.067, 0.5, 0.933]
    """
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(length, 1)) ** 2


@compiled
def extend_and_overlap(symbols: FloatArray, prefix: int, size: int, rising: FloatArray) -> None:
    """Fill in each row's cyclic prefix and suffix, around the IFFT's `size` samples from `prefix` on.

    With a `rising` taper, the start of each symbol fades in while the symbol before it fades out.
    """
    suffix = symbols.shape[1] - prefix - size
    for row, symbol in enumerate(symbols):
        tail = symbol[size:]  # with a view, the compiler knows that no index is negative, and vectorises
        for n in range(prefix):
            symbol[n] = tail[n]
        for n in range(suffix):
            symbol[prefix + size + n] = symbol[prefix + n]
        for n in range(rising.size):
            earlier = symbols[row - 1, prefix + suffix + n] if row else 0.0
            symbol[n] = rising[n] * symbol[n] + (1 - rising[n]) * earlier


def folded(samples: FloatArray, size: int, window: int) -> FloatArray:
    """The last `size` of (symbols, samples), with their end faded into the `window` samples before them."""
    body = samples[:, -size:]
    if not window:
        return body
    out = scratch("folded window", body.shape)
    out[:] = body
    out[:, -window:] += taper(window) * (samples[:, -size - window : -size] - body[:, -window:])
    return out


def window_weights(window: int, tones: IntArray, size: int) -> ComplexArray:
    """(window, tones): folding adds to each tone these multiples of the demodulator's differences."""
    back = np.arange(1, window + 1)[:, None]
    return np.asarray(taper(window)[::-1, None] * np.exp(2j * np.pi * (back * tones % size) / size))
