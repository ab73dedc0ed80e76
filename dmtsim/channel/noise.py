"""Stationary Gaussian noise of any PSD, as a function of a key and the sample's index alone."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.convolution import FirFilter
from dmtsim.channel.crosstalk import Psd
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.channel.levels import sample_variance_v2
from dmtsim.kernels.buffers import scratch

_TOLERANCE = 0.01  # 0.04 dB
_DEPTH = 1e-9  # a null is followed to 90 dB below the peak


class NoiseSource(Protocol):
    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        """Add `scale` times the noise in volts. Each sample depends on `key` and its own index alone."""


class StationaryNoise(NoiseSource, Protocol):
    def autocorrelation(self, lags: int) -> FloatArray:
        """E[n(t) n(t + m)] in V^2, for m from 0 to lags - 1."""


@dataclass(frozen=True)
class WhiteNoise:
    variance_v2: float

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        add_gaussian(samples, key, first_sample, scale * self.variance_v2**0.5)

    def autocorrelation(self, lags: int) -> FloatArray:
        return self.variance_v2 * (np.arange(lags) == 0)


class ColouredNoise:
    """White noise through a filter whose gain is the root of the PSD.

    The filter grows until it follows the PSD at `check_hz`. At a step in the PSD it never does,
    and stops at `max_taps`.
    """

    def __init__(self, psd_w_hz: Psd, sample_rate_hz: float, check_hz: FloatArray, max_taps: int) -> None:
        length = 128
        while True:
            grid_hz = np.linspace(0, sample_rate_hz / 2, 2 * length + 1)
            wanted = sample_variance_v2(psd_w_hz(grid_hz), sample_rate_hz)
            self._taps = np.roll(np.fft.irfft(np.sqrt(wanted)), length // 2)[:length] * _window(length)
            error = np.abs(np.abs(np.fft.rfft(self._taps, 4 * length)) ** 2 - wanted)
            excess = error - _TOLERANCE * wanted - _DEPTH * wanted.max()
            if length >= max_taps or np.all(np.interp(check_hz, grid_hz, excess) <= 0):
                break
            length *= 2
        self._filter = FirFilter(self._taps)

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        memory = self._taps.size - 1
        white = scratch("white noise", samples.size + memory)
        white[:] = 0
        add_gaussian(white, key, first_sample - memory, scale)
        samples += self._filter.apply(white, scratch("coloured noise", samples.size))

    def autocorrelation(self, lags: int) -> FloatArray:
        return autocorrelation(self._taps, lags)


def autocorrelation(taps: FloatArray, lags: int) -> FloatArray:
    """Of white noise of unit variance behind this filter."""
    size = 2 * max(taps.size, lags)
    return np.fft.irfft(np.abs(np.fft.rfft(taps, size)) ** 2)[:lags]


def _window(length: int) -> FloatArray:
    """Flat in the middle, so that a smooth PSD is not blurred, with raised-cosine ends."""
    distance = np.abs(np.arange(length) / length - 0.5)
    return np.sin(np.pi / 2 * np.clip(2 - 4 * distance, 0, 1)) ** 2
