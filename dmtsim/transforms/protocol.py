"""What a transform backend offers, and the argument checks that all backends share."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.errors import InputError

MIN_POINTS = 8
MAX_POINTS = 16384
SCALINGS = ("stage", "sub-block", "static", "halving")  # of a fixed-point transform
EXAMPLE_SYMBOLS = 128  # for `with_room_for`: they give each word's rms to 6%, and the largest errs upward
MAX_BACKOFF_DB = 60


@runtime_checkable
class Transform(Protocol):
    """The IFFT and FFT of DMT symbols with N tones and 2N real samples, scaled as NumPy's.

    Tone N, at half the sample rate, is zero and left out. DMT also leaves tone 0 empty; if it is not, its
    real part gives a constant offset and its imaginary part is ignored, as in `numpy.fft.irfft`.
    A transform must be safe to call from several threads, and picklable.

    >>> from dmtsim.transforms import get_transform
    >>> transform = get_transform("numpy")
    >>> transform.fft(transform.ifft([0, 1j, 2, 0])).round(9) + 0
    array([0.+0.j, 0.+1.j, 2.+0.j, 0.+0.j])
    """

    def ifft(self, tones: ArrayLike) -> FloatArray:
        """(..., N) complex -> (..., 2N) real: x(n) = Re[X(0)/2 + sum_{k>0} X(k) exp(j pi n k/N)] / N."""
        ...

    def fft(self, samples: ArrayLike) -> ComplexArray:
        """(..., 2N) real -> (..., N) complex: X(k) = sum_n x(n) exp(-j pi n k/N)."""
        ...


def ifft_into(transform: Transform, tones: ComplexArray, out: FloatArray) -> None:
    """out[:] = transform.ifft(tones) for (symbols, N) tones, with no copy if the backend allows."""
    if hasattr(transform, "ifft_into"):
        transform.ifft_into(tones, out)
    else:
        out[:] = _shaped_as(out, transform.ifft(tones), transform)


def fft_into(transform: Transform, samples: FloatArray, out: ComplexArray) -> None:
    """out[:] = transform.fft(samples) for (symbols, 2N) samples, with no copy if the backend allows."""
    if hasattr(transform, "fft_into"):
        transform.fft_into(samples, out)
    else:
        out[:] = _shaped_as(out, transform.fft(samples), transform)


def ranged(transform: Transform, tone_rms: float | None = None, sample_rms: float | None = None) -> Transform:
    """The transform with its fixed input gains, if it has any, set for these levels, as training does.

    `tone_rms` is the rms magnitude of the IFFT's strongest tone, and `sample_rms` that of the FFT's input.
    """
    return transform.ranged(tone_rms, sample_rms) if has_fixed_gain(transform) else transform  # type: ignore[attr-defined]


def has_fixed_gain(transform: Transform) -> bool:
    """Whether it must be `ranged` before use."""
    return getattr(transform, "backoff_db", None) is not None and hasattr(transform, "ranged")


def can_saturate(transform: Transform) -> bool:
    """Whether it must be given `with_room_for` its input, in a link."""
    return getattr(transform, "scaling", None) == "static" and hasattr(transform, "with_room_for")


def with_room_for(transform: Transform, direction: str, examples: ComplexArray | FloatArray) -> Transform:
    """For a transform that `can_saturate`: with its input lowered until symbols like these no longer do."""
    return transform.with_room_for(direction, examples)  # type: ignore[attr-defined]


def as_tones(tones: ArrayLike) -> ComplexArray:
    """The argument of `ifft` as a complex128 array; InputError if it is not (..., N) for a supported N."""
    array = _as_numbers(tones, "tones")
    if not is_supported_size(2 * array.shape[-1]):
        raise InputError(
            f"the last axis holds {array.shape[-1]} tones; it must hold a power of two from "
            f"{MIN_POINTS // 2} to {MAX_POINTS // 2} (tones 0 to N-1 of a 2N-point transform)"
        )
    return array.astype(np.complex128, copy=False)


def as_samples(samples: ArrayLike) -> FloatArray:
    """The argument of `fft` as a float64 array; InputError if it is not real (..., 2N) for a supported N."""
    array = _as_numbers(samples, "samples")
    if array.dtype.kind == "c":
        raise InputError("samples must be real, not complex: a DMT line signal has no imaginary part")
    if not is_supported_size(array.shape[-1]):
        raise InputError(
            f"the last axis holds {array.shape[-1]} samples; it must hold a power of two from {MIN_POINTS} "
            f"to {MAX_POINTS} (one symbol, without its cyclic prefix)"
        )
    return array.astype(np.float64, copy=False)


def is_supported_size(points: int) -> bool:
    return MIN_POINTS <= points <= MAX_POINTS and points & (points - 1) == 0


def _as_numbers(values: ArrayLike, what: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{what} must form a rectangular array: {error}") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} must be numbers, not {array.dtype}")
    if array.ndim == 0:
        raise InputError(f"{what} must be an array with at least one axis, not a single number")
    return array


def _shaped_as(out: np.ndarray, result: np.ndarray, transform: Transform) -> np.ndarray:
    """Catch a user's backend whose result NumPy would silently broadcast or truncate to its real part."""
    result = np.asarray(result)
    if result.shape != out.shape or np.iscomplexobj(result) != np.iscomplexobj(out):
        raise InputError(
            f"the transform {type(transform).__name__} returned {result.dtype} of shape {result.shape}, "
            f"where {out.dtype} of shape {out.shape} is needed"
        )
    return result
