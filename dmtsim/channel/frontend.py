"""The analogue front end: clipping, converters and filters."""

from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.convolution import MAX_TAPS, FirFilter
from dmtsim.channel.noise import NoiseSource, StationaryNoise
from dmtsim.channel.taps import ImpulseResponse
from dmtsim.errors import InputError
from dmtsim.kernels.buffers import scratch

_RIPPLE_DB = 0.5
_TAIL_ENERGY = 1e-14
_PLACES_A_SYMBOL = 68


@dataclass(frozen=True)
class Converter:
    """Saturates at the full scale and, if `bits` is given, rounds to the middle of 2^bits equal steps."""

    full_scale_v: float
    bits: int | None = None

    @property
    def rounding_v2(self) -> float:
        """The variance of its rounding noise, which is a twelfth of the squared step."""
        return 0.0 if self.bits is None else (2 * self.full_scale_v / 2**self.bits) ** 2 / 12

    def count_clipped(self, samples: FloatArray) -> int:
        return int(
            np.count_nonzero(samples > self.full_scale_v) + np.count_nonzero(samples < -self.full_scale_v)
        )

    def apply(self, samples: FloatArray) -> None:
        """In place.

        >>> samples = np.array([-9.0, 0.1, 0.6])
        >>> Converter(full_scale_v=1.0, bits=2).apply(samples)
        >>> samples.tolist()
        [-0.75, 0.25, 0.75]
        """
        limit_v = self.full_scale_v
        if self.bits is not None:
            step_v = 2 * self.full_scale_v / 2**self.bits
            samples /= step_v
            np.floor(samples, out=samples)
            samples += 0.5
            samples *= step_v
            limit_v -= step_v / 2
        np.clip(samples, -limit_v, limit_v, out=samples)


@dataclass(frozen=True)
class EdgeFilter:
    """A Chebyshev high-pass, low-pass or both, with 0.5 dB of ripple up to the pass-band edges given."""

    highpass_hz: float | None
    lowpass_hz: float | None
    order: int

    def check(self, sample_rate_hz: float) -> None:
        """InputError if it rings for longer than a response may be."""
        self.after(ImpulseResponse(np.ones(1)), sample_rate_hz)

    def after(self, response: ImpulseResponse, sample_rate_hz: float) -> ImpulseResponse:
        """The response of the line and this filter together."""
        from scipy import signal  # slow to import, and few scenarios have a filter

        taps = np.pad(response.taps, (0, MAX_TAPS))
        for kind, edge_hz in (("highpass", self.highpass_hz), ("lowpass", self.lowpass_hz)):
            if edge_hz is not None:
                sections = signal.cheby1(
                    self.order, _RIPPLE_DB, edge_hz, kind, output="sos", fs=sample_rate_hz
                )
                taps = signal.sosfilt(sections, taps)
        remaining = np.cumsum(taps[::-1] ** 2)[::-1]
        length = max(1, int(np.sum(remaining > _TAIL_ENERGY * remaining[0])))
        if length == taps.size:
            raise InputError(
                f"a front-end filter rings for over {MAX_TAPS} samples; raise its edge or lower its order"
            )
        return ImpulseResponse(taps[:length].copy(), response.lead)


@dataclass(frozen=True, eq=False)
class FilteredNoise:
    """Noise as it leaves the receive filter."""

    source: NoiseSource
    filter: FirFilter

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        memory = self.filter.taps.size - 1
        noise = scratch("noise before the filter", samples.size + memory)
        noise[:] = 0
        self.source.add_to(noise, first_sample - memory, key, scale)
        samples += self.filter.apply(noise, scratch("filtered noise", samples.size))


@dataclass(frozen=True, eq=False)
class FilteredStationaryNoise(FilteredNoise):
    source: StationaryNoise

    def autocorrelation(self, lags: int) -> FloatArray:
        plain = self.source.autocorrelation(lags + self.filter.taps.size - 1)
        spectrum = np.fft.rfft(np.concatenate([plain, [0], plain[:0:-1]]))
        return np.fft.irfft(spectrum * np.abs(np.fft.rfft(self.filter.taps, 2 * plain.size)) ** 2)[:lags]


def highest_mean_square(symbols: FloatArray) -> float:
    """Of (symbols, samples): the power at that place within a symbol where it is greatest.

    A long loop lets little through but the steps between symbols, so its output is far from stationary.
    """
    by_place = np.einsum("sn,sn->n", symbols, symbols) / len(symbols)
    width = -(-by_place.size // _PLACES_A_SYMBOL)
    smooth = np.convolve(np.concatenate([by_place, by_place[: width - 1]]), np.ones(width) / width, "valid")
    # Less what the largest of so many estimates has by chance.
    return float(max(by_place.mean(), smooth.max() / (1 + 3 * np.sqrt(2 / (width * len(symbols))))))


def papr_db(symbols: FloatArray) -> FloatArray:
    """The peak power of each row over the mean power of all rows, in dB."""
    return 10 * np.log10(np.max(symbols**2, axis=1) / np.mean(symbols**2))
