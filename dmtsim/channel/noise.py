"""What a source of noise offers, and stationary Gaussian noise of any PSD."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.crosstalk import Psd
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.dsp.convolution import FirFilter
from dmtsim.dsp.levels import sample_variance_v2
from dmtsim.dsp.responses import autocorrelation
from dmtsim.kernels.buffers import scratch
from dmtsim.nature import Kind, Nature

_TOLERANCE = 0.01  # the relative error of the PSD that is allowed: 0.04 dB
_DEPTH = 1e-9  # a null is followed to 90 dB below the peak


class NoiseSource(Protocol):
    @property
    def nature(self) -> Nature: ...

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        """Add `scale` times the noise in volts. Each sample depends on `key` and its own index alone."""


class StationaryNoise(NoiseSource, Protocol):
    def autocorrelation(self, lags: int) -> FloatArray:
        """E[n(t) n(t + m)] in V^2, for m from 0 to lags - 1."""


class Neighbours(Protocol):
    """The crosstalk that one line of a binder receives from the other lines.

    Their symbols keep step with the line's own. So this noise is not stationary, and no autocorrelation says
    what it does to the receiver.
    """

    @property
    def equal_level_w_hz(self) -> FloatArray:
        """On each data tone, the PSD at the line's own transmitter that would arrive as strong."""

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        """As `NoiseSource.add_to`."""

    def scaled(self, amplitude: float) -> "Neighbours": ...

    def probes(self) -> Iterable["Neighbours"]:
        """Parts whose powers add up to this one's. They send 4-QAM, so a few symbols measure each part."""


@dataclass(frozen=True)
class WhiteNoise:
    variance_v2: float
    nature = Nature("white noise", Kind.GAUSSIAN)

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        if self.variance_v2:
            add_gaussian(samples, key, first_sample, scale * self.variance_v2**0.5)

    def autocorrelation(self, lags: int) -> FloatArray:
        return self.variance_v2 * (np.arange(lags) == 0)


class ColouredNoise:
    """White noise through a filter whose gain is the root of the PSD.

    The filter grows until it follows the PSD at `check_hz`. At a step in the PSD it never does,
    and stops at `max_taps`.
    """

    nature = Nature("coloured noise", Kind.GAUSSIAN)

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


@dataclass(frozen=True, eq=False)
class NoiseSpectrum:
    """Noise that is only calculated with, never drawn. Its PSD is given on an even grid up to Nyquist."""

    psd_w_hz: FloatArray
    sample_rate_hz: float

    def autocorrelation(self, lags: int) -> FloatArray:
        known = np.fft.irfft(sample_variance_v2(self.psd_w_hz, self.sample_rate_hz))[: self.psd_w_hz.size]
        return np.pad(known, (0, max(lags - known.size, 0)))[:lags]


@dataclass(frozen=True, eq=False)
class DerivedNoise:
    """The base of the classes that filter or scale another source, which keeps its nature."""

    source: Any  # a NoiseSource; only a StationaryNoise is asked for its autocorrelation

    @property
    def nature(self) -> Nature:
        return self.source.nature


@dataclass(frozen=True, eq=False)
class FilteredNoise(DerivedNoise):
    """Noise as it leaves the receive filter."""

    filter: FirFilter

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        memory = self.filter.taps.size - 1
        noise = scratch("noise before the filter", samples.size + memory)
        noise[:] = 0
        self.source.add_to(noise, first_sample - memory, key, scale)
        samples += self.filter.apply(noise, scratch("filtered noise", samples.size))

    def autocorrelation(self, lags: int) -> FloatArray:
        plain = self.source.autocorrelation(lags + self.filter.taps.size - 1)
        spectrum = np.fft.rfft(np.concatenate([plain, [0], plain[:0:-1]]))
        return np.fft.irfft(spectrum * np.abs(np.fft.rfft(self.filter.taps, 2 * plain.size)) ** 2)[:lags]


def behind(receive_filter: FirFilter | None, sources: Iterable[Any]) -> tuple[Any, ...]:
    """These sources as they leave the receive filter, if there is one."""
    return tuple(FilteredNoise(each, receive_filter) if receive_filter else each for each in sources)


def _window(length: int) -> FloatArray:
    """Flat in the middle, so that a smooth PSD is not blurred, with raised-cosine ends."""
    distance = np.abs(np.arange(length) / length - 0.5)
    return np.sin(np.pi / 2 * np.clip(2 - 4 * distance, 0, 1)) ** 2
