"""The medium: the loop, the noise, the echo, and the instants at which the receiver samples them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.impulses import ImpulseNoise
from dmtsim.channel.noise import DerivedNoise, Neighbours, NoiseSource, StationaryNoise
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Stream, widened
from dmtsim.kernels.counters import stream_key

# A drifting oscillator's frequency offset is limited to this: twice the largest offset that a scenario may
# give.
MOST_OFFSET = 400e-6


@dataclass(frozen=True)
class Oscillator:
    """The receiver's own sampling clock, measured against the transmitter's."""

    offset: float = 0.0  # the relative frequency offset; positive if the receiver's clock is fast
    drift_per_s: float = 0.0
    jitter_s: float = 0.0  # rms, independent from sample to sample
    wander_s: float = 0.0  # the rms timing error that a random walk reaches after one second
    is_steered: bool = True  # if False, a timing loop can move each symbol's window but not the frequency
    reach: int | None = None  # the resampling filters' half length in samples; None for the usual length

    @property
    def errs_within_symbols(self) -> bool:
        """Whether samples would miss their instants even under a perfect timing loop."""
        return bool(self.jitter_s) or not self.is_steered

    def slip(self, time_s: float) -> float:
        """How many samples the unsteered clock falls behind per sample, `time_s` after the drift began."""
        offset = min(max(self.offset + self.drift_per_s * time_s, -MOST_OFFSET), MOST_OFFSET)
        return -offset / (1 + offset)


@dataclass(frozen=True, eq=False)
class Echo:
    """The path from the receiving modem's own transmitter, through its hybrid, into its receiver."""

    sent: Callable[[range, int], Stream]  # (span, key) -> that transmitter's samples
    response: ImpulseResponse

    def add_to(self, arrived: Stream, key: int) -> Stream:
        """Add the echo in place. Returns the samples that caused it, which the modem's canceller needs."""
        sent = self.sent(widened(arrived.span, self.response.memory, self.response.lead), key)
        arrived.samples[:] += self.response.apply(sent).samples
        return sent


@dataclass(frozen=True, eq=False)
class Medium:
    """All that lies between two modems' converters. Any span of it can be computed on its own."""

    response: ImpulseResponse
    noise: tuple[StationaryNoise, ...] = ()  # present in training, and raised by the boost
    # Impulses, and any other noise that is absent in training. The boost does not raise them.
    impulses: tuple[NoiseSource, ...] = ()
    boost_db: float = 0.0
    oscillator: Oscillator | None = None  # None: the receiver shares the transmitter's clock
    echo: Echo | None = None  # it runs on the receiver's clock, so it is added after the sampling
    neighbours: tuple[Neighbours, ...] = ()  # in a binder; like `noise`, they meet training and the boost

    def carry(self, sent: Stream, key: int) -> Stream:
        """The signal through the loop, plus the noise for this key, in a `next_stage` buffer."""
        arrived, boost = self.response.apply(sent), 10 ** (self.boost_db / 20)
        for number, source in enumerate(self.noise):
            source.add_to(arrived.samples, arrived.start, stream_key(key, "noise", number), boost)
        for number, bursts in enumerate(self.impulses):
            bursts.add_to(arrived.samples, arrived.start, stream_key(key, "impulses", number), 1.0)
        for number, lines in enumerate(self.neighbours):
            lines.add_to(arrived.samples, arrived.start, stream_key(key, "neighbours", number), boost)
        return arrived

    def impulses_over(self, span: range, key: int) -> list[range]:
        """The samples of each impulse that `carry` adds within the span, before any receive filter."""
        found: list[range] = []
        for number, source in enumerate(self.impulses):
            bursts = source.source if isinstance(source, DerivedNoise) else source
            if isinstance(bursts, ImpulseNoise) and bursts.duration:
                first = span.start - bursts.duration + 1
                onsets = bursts.onsets(first, span.stop, stream_key(key, "impulses", number))
                found += [range(each, each + bursts.duration) for each in onsets if first <= each < span.stop]
        return found

    def noise_autocorrelation(self, lags: int) -> FloatArray:
        """The autocorrelation of the stationary noise, before any boost."""
        return sum((source.autocorrelation(lags) for source in self.noise), np.zeros(lags))
