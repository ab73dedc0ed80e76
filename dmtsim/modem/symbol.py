"""The shape of a DMT symbol: a Hermitian spectrum, and a cyclic prefix."""

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray
from dmtsim.kernels.arguments import as_count, as_numbers


def hermitian(tones: ArrayLike) -> ComplexArray:
    """(..., N) tones -> (..., 2N), the spectrum of a real signal, as `numpy.fft.ifft` takes it.

    X[2N - k] = conj(X[k]), and X[N] = 0. Tone 0 can only be real, so its imaginary part is dropped: load no
    bits on it. A `dmtsim.transforms` backend takes the N tones themselves, and gives the same samples.

    >>> hermitian([0, 1 + 2j]).tolist()
    [0j, (1+2j), 0j, (1-2j)]
    """
    array = as_numbers(tones, "tones")
    count = array.shape[-1]
    spectrum = np.zeros((*array.shape[:-1], 2 * count), complex)
    spectrum[..., :count] = array
    spectrum.imag[..., :1] = 0
    spectrum[..., count + 1 :] = spectrum[..., 1:count][..., ::-1].conj()
    return spectrum


def add_prefix(samples: ArrayLike, length: int) -> np.ndarray:
    """(..., M) -> (..., length + M): each symbol's last `length` samples are repeated in front of it.

    A channel of up to length + 1 taps then acts on each tone as one factor. The result is float64, or
    complex128 for complex samples.

    >>> add_prefix([1, 2, 3, 4], 2).tolist()
    [3.0, 4.0, 1.0, 2.0, 3.0, 4.0]
    """
    array, length, dtype = _checked(samples, length)
    return np.ascontiguousarray(np.concatenate([array[..., array.shape[-1] - length :], array], -1), dtype)


def remove_prefix(symbols: ArrayLike, length: int) -> np.ndarray:
    """The inverse of `add_prefix`: (..., length + M) -> (..., M).

    >>> remove_prefix([3, 4, 1, 2, 3, 4], 2).tolist()
    [1.0, 2.0, 3.0, 4.0]
    """
    array, length, dtype = _checked(symbols, length)
    return np.array(array[..., length:], dtype, order="C")


def _checked(samples: ArrayLike, length: int) -> tuple[np.ndarray, int, type]:
    array = as_numbers(samples, "samples")
    what = f"for symbols of {array.shape[-1]} samples along the last axis, the prefix's length"
    return array, as_count(length, what, 0, array.shape[-1]), complex if array.dtype.kind == "c" else float
