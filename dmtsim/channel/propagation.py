"""Everything between the transmitter's samples and the receiver's."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.convolution import FirFilter
from dmtsim.channel.echo import Echo
from dmtsim.channel.frontend import Converter
from dmtsim.channel.noise import NoiseSource, StationaryNoise, autocorrelation
from dmtsim.channel.taps import ImpulseResponse
from dmtsim.kernels.buffers import next_stage
from dmtsim.kernels.counters import stream_key

Stage = Callable[[FloatArray, int], None]  # changes samples in place, given the index of the first


@dataclass(frozen=True, eq=False)
class Stream:
    """A stretch of the endless sample stream, in volts, and the index of its first sample."""

    samples: FloatArray
    start: int

    def copy(self) -> "Stream":
        return Stream(self.samples.copy(), self.start)

    def within(self, span: range, delay: int = 0) -> FloatArray:
        """Those of its samples whose index, less the delay, lies in the span."""
        first, end = (max(0, index + delay - self.start) for index in (span.start, span.stop))
        return self.samples[first:end]


@dataclass
class Clipped:
    """Counts the samples of a `span` that the converters clip. At the receiver it lies `delay` later."""

    span: range
    delay: int
    dac: int = 0
    adc: int = 0


@dataclass(frozen=True, eq=False)
class Channel:
    """DAC, linear convolution, noise and ADC. It keeps no state, so any stretch can be computed alone."""

    response: ImpulseResponse
    noise: tuple[StationaryNoise, ...] = ()
    impulses: tuple[NoiseSource, ...] = ()
    dac: Converter | None = None
    adc: Converter | None = None
    boost_db: float = 0.0
    stages: tuple[Stage, ...] = ()  # after the ADC
    stage_reach: int = (
        0  # so many of their first and last outputs are dropped, since a filter lacks input there
    )
    echo: Echo | None = None  # it is not boosted
    _filter: FirFilter = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_filter", FirFilter(self.response.taps))

    @property
    def memory(self) -> int:
        """How many samples before time zero reach an output sample."""
        return self.response.taps.size - 1 - self.response.lead + self.stage_reach

    @property
    def lead(self) -> int:
        """How many after it do."""
        return self.response.lead + self.stage_reach

    def carry(self, sent: Stream, key: int, clipped: Clipped | None = None) -> Stream:
        """The received samples that `sent` decides wholly, in a `next_stage` buffer.

        The DAC works on `sent` in place.
        """
        if self.dac:
            if clipped:
                clipped.dac += self.dac.count_clipped(sent.within(clipped.span))
            self.dac.apply(sent.samples)
        size = sent.samples.size - self.response.taps.size + 1
        received = Stream(
            self._filter.apply(sent.samples, next_stage(sent.samples, size)),
            sent.start + self.memory - self.stage_reach,
        )
        boost = 10 ** (self.boost_db / 20)
        for number, source in enumerate(self.noise):
            source.add_to(received.samples, received.start, stream_key(key, "noise", number), boost)
        for number, bursts in enumerate(self.impulses):
            bursts.add_to(received.samples, received.start, stream_key(key, "impulses", number), 1.0)
        return self.convert(received, key, clipped)

    def convert(self, received: Stream, key: int, clipped: Clipped | None = None) -> Stream:
        """All that happens on the receiver's clock, in place: its own echo, the ADC, and what follows."""
        copy = None
        if self.echo:
            copy = self.echo.add_to(received.samples, received.start, stream_key(key, "echo"), bool(self.adc))
        if self.adc:
            if clipped:
                clipped.adc += self.adc.count_clipped(received.within(clipped.span, clipped.delay))
            self.adc.apply(received.samples)
        if copy is not None:
            np.subtract(received.samples, copy, out=received.samples)
        for stage in self.stages:
            stage(received.samples, received.start)
        reach = self.stage_reach
        return Stream(received.samples[reach:-reach], received.start + reach) if reach else received

    def noise_autocorrelation(self, lags: int) -> FloatArray:
        """Of the stationary noise, before any boost."""
        return sum((source.autocorrelation(lags) for source in self.noise), np.zeros(lags))

    def rounding_autocorrelation(self, lags: int) -> FloatArray:
        """Of the converters' rounding noise at the receiver. The DAC's crosses the line."""
        at_adc = (self.adc.rounding_v2 if self.adc else 0.0) * (np.arange(lags) == 0)
        return (
            at_adc + self.dac.rounding_v2 * autocorrelation(self.response.taps, lags) if self.dac else at_adc
        )
