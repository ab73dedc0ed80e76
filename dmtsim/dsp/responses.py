"""Impulse responses that know where their time zero is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.convolution import FirFilter
from dmtsim.dsp.streams import Stream
from dmtsim.kernels.buffers import next_stage


@dataclass(frozen=True, eq=False)
class ImpulseResponse:
    """`taps[lead]` belongs to time zero; the taps before it are the precursor of a band-limited pulse."""

    taps: FloatArray
    lead: int = 0

    @property
    def memory(self) -> int:
        """How many earlier input samples reach an output sample. `lead` says how many later ones do."""
        return self.taps.size - 1 - self.lead

    @cached_property
    def filter(self) -> FirFilter:
        return FirFilter(self.taps)

    def apply(self, stream: Stream) -> Stream:
        """The output samples whose inputs all lie in the stream, in a `next_stage` buffer."""
        out = next_stage(stream.samples, stream.samples.size - self.taps.size + 1)
        return Stream(self.filter.apply(stream.samples, out), stream.start + self.memory)

    def at_tones(self, fft_size: int) -> ComplexArray:
        """The exact gain at tones 0 to fft_size/2, however long the response is."""
        folded = np.bincount((np.arange(self.taps.size) - self.lead) % fft_size, self.taps, fft_size)
        return np.fft.rfft(folded)


WIRE = ImpulseResponse(np.ones(1))  # passes every signal unchanged


def autocorrelation(taps: FloatArray, lags: int) -> FloatArray:
    """The autocorrelation of white noise of unit variance after a filter with these taps."""
    size = 2 * max(taps.size, lags)
    return np.fft.irfft(np.abs(np.fft.rfft(taps, size)) ** 2)[:lags]
