"""Linear convolution of a sample stream with a fixed filter."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import FloatArray
from dmtsim.dsp.convolution_fft import SIZES, filter_segments, filter_spectrum
from dmtsim.errors import InputError
from dmtsim.kernels import vectors
from dmtsim.kernels.buffers import aligned_empty
from dmtsim.kernels.compiling import INPUT, INTEGER, OUTPUT, kernel
from dmtsim.kernels.vectors import LANES, Pointer, Value

MAX_TAPS = 65536  # of a line's response, and of each front-end filter's
# Those follow each other in one filter. At this length a quarter of the largest FFT is left for outputs.
MAX_TAPS_IN_SERIES = 3 * SIZES[-1] // 4
_MAX_DIRECT_TAPS = 32  # longer filters run by FFTs, for speed
_TAP_GROUP = 16  # the direct sums take this many taps in one turn of their loop: a multiple of LANES
_DIRECT_VECTORS = 10  # enough sums to keep the multipliers busy, and few enough for 16 registers
# Measured: a segment's time grows as its size to this power, a little above n log n, as it outgrows caches.
_SEGMENT_COST_EXPONENT = 1.15


class FirFilter:
    """`apply(samples)` is `np.convolve(samples, taps, "valid")`: the outputs whose inputs are all there.

    So a stream goes through in chunks that overlap by `len(taps) - 1` samples. One filter may serve several
    threads at once.

    >>> FirFilter([1.0, 0.5]).apply(np.array([0.0, 2.0, 0.0, 0.0]))
    array([2., 1., 0.])
    """

    def __init__(self, taps: ArrayLike) -> None:
        self.taps = _real_vector(taps, "a filter's taps").copy()
        if not 1 <= len(self.taps) <= MAX_TAPS_IN_SERIES:
            raise InputError(f"a filter needs from 1 to {MAX_TAPS_IN_SERIES} taps, not {len(self.taps)}")
        if not np.isfinite(self.taps).all():
            raise InputError("a filter's taps must all be finite")
        self.taps.flags.writeable = False
        self._reversed = np.concatenate([self.taps[::-1], np.zeros(-len(self.taps) % _TAP_GROUP)])
        self._spectra: dict[int, FloatArray] = {}

    def __reduce__(self) -> tuple[type, tuple[FloatArray]]:
        return FirFilter, (self.taps,)

    def apply(self, samples: ArrayLike, out: FloatArray | None = None) -> FloatArray:
        """The `len(samples) - len(taps) + 1` outputs, in `out` if given."""
        samples = _real_vector(samples, "the samples to filter")
        count = len(samples) - len(self.taps) + 1
        if count < 0:
            raise InputError(f"{len(samples)} samples are too few for a filter of {len(self.taps)} taps")
        if out is None:
            out = aligned_empty(count)
        elif out.dtype != np.float64 or out.shape != (count,) or not out.flags.writeable:
            raise InputError(f"out must be a writable float64 array of shape ({count},), not {out.shape}")
        if not out.flags.carray or np.may_share_memory(samples, out):
            out[:] = self.apply(samples)
        elif len(self.taps) == 1:
            np.multiply(samples, self.taps[0], out=out)
        else:
            short = len(self.taps) <= _MAX_DIRECT_TAPS
            done = self._direct(samples, out) if short else self._overlap_save(samples, out)
            if done < count:
                out[done:] = np.correlate(samples[done:], self._reversed[: len(self.taps)])
        return out

    def _direct(self, samples: FloatArray, out: FloatArray) -> int:
        """Fill all but the end of `out` by direct sums, and return how far that reached."""
        blocks = max(len(samples) - len(self._reversed) + 1, 0) // (_DIRECT_VECTORS * LANES)
        _direct_sums(samples, self._reversed, out, blocks)
        return blocks * _DIRECT_VECTORS * LANES

    def _overlap_save(self, samples: FloatArray, out: FloatArray) -> int:
        """Fill all but the end of `out` by FFTs of the cheapest size, and return how far that reached."""
        size, hop = _cheapest_segments(len(self.taps), len(out))
        if size not in self._spectra:
            self._spectra[size] = filter_spectrum(self.taps[::-1], size)
        if len(samples) >= size:
            filter_segments(samples, out, self._spectra[size], hop)
            return len(samples) - size + hop
        padded, done = np.pad(samples, (0, size - len(samples))), min(len(out), hop)
        filter_segments(padded, padded, self._spectra[size], hop)
        out[:done] = padded[:done]
        return done


@lru_cache(maxsize=64)
def _cheapest_segments(taps: int, outputs: int) -> tuple[int, int]:
    """The FFT's size, and how many outputs each segment gives."""
    choices = [(size, (size - taps + 1) // LANES * LANES) for size in SIZES]
    return min(
        ((size, hop) for size, hop in choices if hop > 0),
        key=lambda choice: math.ceil(outputs / (2 * choice[1])) * choice[0] ** _SEGMENT_COST_EXPONENT,
    )


def _real_vector(values: ArrayLike, what: str) -> FloatArray:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "biuf":
        raise InputError(
            f"{what} must be a 1-D array of real numbers, not {array.dtype} of shape {array.shape}"
        )
    is_ready = array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned
    return array if is_ready else array.astype(np.float64)


@vectors.traced
def _direct_block(
    samples: Pointer, reversed_taps: Pointer, tap_count: Value, out: Pointer, block: Value
) -> None:
    """Loads that straddle cache lines are slow, so each serves several taps, a vector's length apart."""
    sums = [out.variable() for _ in range(_DIRECT_VECTORS)]
    for group in vectors.loop(0, tap_count // _TAP_GROUP):
        for lane in range(LANES):
            vectors.barrier()  # or the compiler gathers all the loads, and spills them
            tap = group * _TAP_GROUP + lane
            x = samples.shifted(tap) + block * _DIRECT_VECTORS
            weights = [reversed_taps.scalar(tap + offset) for offset in range(0, _TAP_GROUP, LANES)]
            for i in range(len(sums) + len(weights) - 1):
                for step, weight in enumerate(weights):
                    if 0 <= i - step < len(sums):
                        sums[i - step][0] += x[i] * weight
    for i, total in enumerate(sums):
        out[block * _DIRECT_VECTORS + i] = total[0]


@kernel(INPUT, INPUT, OUTPUT, INTEGER)
def _direct_sums(samples: FloatArray, reversed_taps: FloatArray, out: FloatArray, blocks: int) -> None:
    for block in range(blocks):
        _direct_block(samples, reversed_taps, len(reversed_taps), out, block)
