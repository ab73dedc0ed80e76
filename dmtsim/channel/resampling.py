"""A sampled signal between its samples, as a second clock meets it.

The value at n + t is the Taylor series about the nearest sample. The derivatives come from long FIR filters,
so they are computed once for a whole stretch, before any instant is known. A locked clock needs only the
first; half a sample needs ten.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from dmtsim.arrays import FloatArray
from dmtsim.dsp.convolution import FirFilter
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_finite, as_rows
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import compiled

MOST_REACH = 2048  # the filters' half length in samples; it makes them exact up to 99.7% of the band
_TOLERANCE = 1e-5  # the series is cut where its next term lies 100 dB down, at half the sample rate
_MOST_TERMS = 12  # more than the series needs for an instant that lies halfway between two samples
_EDGE = 6.6  # the width of the band edge in radians, times the reach: the taps then end 95 dB down
_EDGE_WIDTHS = 2.6  # this many such widths below half the sample rate, the edge's error is 70 dB down
_TILE = 512  # the series is summed for this many samples at a time, which stay in the L1 cache


def resample(samples: ArrayLike, instants: ArrayLike) -> FloatArray:
    """The band-limited signal through `samples`, at any instants. It is zero before and after them.

    A clock that is fast by e takes its samples at np.arange(n) / (1 + e). Up to 99.7% of half the sample
    rate, the error lies at least 70 dB below the signal at that frequency.

    Args:
        samples: (..., n) real samples.
        instants: (m,) times in samples, where the first sample is at 0.

    Returns:
        (..., m) values.

    >>> wave = np.cos(0.9 * np.pi * np.arange(10_000))
    >>> bool(abs(resample(wave, [5000.3])[0] - np.cos(0.9 * np.pi * 5000.3)) < 1e-4)
    True
    """
    signals, times = as_finite(samples, "samples", real=True), as_finite(instants, "instants", real=True)
    if times.ndim != 1:
        raise InputError(f"instants must be a flat list, not of shape {times.shape}")
    out = np.zeros((*signals.shape[:-1], times.size))
    if not out.size:
        return out
    # Further out the signal is zero, as it is at these bounds.
    offsets = np.clip(times, -MOST_REACH - 1, signals.shape[-1] + MOST_REACH) - np.arange(times.size)
    margin = 2 * MOST_REACH + 2
    for signal, row in zip(as_rows(signals), as_rows(out), strict=True):
        Interpolator(np.pad(signal, margin), -margin, MOST_REACH).sample(0, offsets, row)
    return out


def highest_exact_tone(fft_size: int, reach: int) -> int:
    """The highest tone at which an `Interpolator` errs by less than -70 dB, wherever the instants lie."""
    return fft_size // 2 - math.ceil(_EDGE_WIDTHS * _EDGE / reach * fft_size / (2 * np.pi))


class Interpolator:
    """A stretch of a signal that begins at sample `start`. It knows all but `reach` samples at each end.

    It lives in a work buffer, so a thread has one at a time.
    """

    def __init__(self, samples: FloatArray, start: int, reach: int) -> None:
        self.known = range(start + reach, start + samples.size - reach)
        self._reach, self._terms = reach, 1
        self._series = scratch("derivatives", (_MOST_TERMS, samples.size))
        self._series[0] = samples

    def sample(
        self, first: int, offsets: FloatArray, out: FloatArray, bounds: tuple[float, float] | None = None
    ) -> None:
        """out[n] is the signal at first + n + offsets[n]. The offsets' `bounds` save seeking them."""
        low, high = bounds or (float(offsets.min()), float(offsets.max()))
        whole, place = round((low + high) / 2), first - self.known.start + self._reach
        furthest = max(high - whole, whole - low)
        terms = _terms_for(min(furthest, 0.5))
        for order in range(self._terms, terms):
            _derivative(order, self._reach).apply(
                self._series[0], self._series[order, self._reach : -self._reach]
            )
        self._terms = max(self._terms, terms)
        if furthest <= 0.5 and self.known.start <= first + whole <= self.known.stop - out.size:
            _series_in_step(self._series, terms, place + whole, whole, offsets, out)
        else:
            _series_anywhere(self._series, terms, place, self._reach, offsets, out)


def _terms_for(offset: float) -> int:
    return next(
        n for n in range(1, _MOST_TERMS + 1) if (np.pi * offset) ** n < _TOLERANCE * math.factorial(n)
    )


@lru_cache(maxsize=4 * _MOST_TERMS)
def _derivative(order: int, reach: int) -> FirFilter:
    """The filter that gives the series' coefficient of this order.

    The signal's band is taken to end smoothly at half the sample rate, and what lies beyond it folds back.
    """
    radians = np.linspace(0, np.pi, 4 * reach + 1)
    kept = erfc((radians - np.pi) * reach / _EDGE) / 2
    gain = kept * (1j * radians) ** order + (1 - kept) * (1j * (radians - 2 * np.pi)) ** order
    return FirFilter(np.roll(np.fft.irfft(gain), reach)[: 2 * reach + 1] / math.factorial(order))


@compiled
def _series_in_step(
    series: FloatArray, terms: int, place: int, whole: int, offsets: FloatArray, out: FloatArray
) -> None:
    """All instants lie the same whole number of samples off, so the loops vectorise."""
    if terms == 2:  # a locked clock
        value, slope = series[0, place:], series[1, place:]
        for n in range(out.size):
            out[n] = slope[n] * (offsets[n] - whole) + value[n]
        return
    for low in range(0, out.size, _TILE):
        total, offset = out[low : low + _TILE], offsets[low : low + _TILE]
        term = series[terms - 1, place + low :]
        for n in range(total.size):
            total[n] = term[n]
        for order in range(terms - 2, -1, -1):
            term = series[order, place + low :]
            for n in range(total.size):
                total[n] = total[n] * (offset[n] - whole) + term[n]


@compiled
def _series_anywhere(
    series: FloatArray, terms: int, place: int, reach: int, offsets: FloatArray, out: FloatArray
) -> None:
    for n in range(out.size):
        whole = np.floor(offsets[n] + 0.5)
        nearest = place + n + int(whole)
        if not reach <= nearest < series.shape[1] - reach:
            raise IndexError("an instant lies outside the stretch")
        total = 0.0
        for order in range(terms - 1, -1, -1):
            total = total * (offsets[n] - whole) + series[order, nearest]
        out[n] = total
