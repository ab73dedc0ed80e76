"""The medium: the loop, the noise, the echo, and the instants at which the receiver samples them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.noise import NoiseSource, StationaryNoise
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Stream, widened
from dmtsim.kernels.counters import stream_key

MOST_OFFSET = 400e-6  # a drift ends here, at twice the largest offset that a scenario may give


@dataclass(frozen=True)
class Oscillator:
    """The receiver's own sampling clock, measured against the transmitter's."""

    offset: float = 0.0  # the share by which it is fast
    drift_per_s: float = 0.0
    jitter_s: float = 0.0  # rms, independent from sample to sample
    wander_s: float = 0.0  # rms after one second of a random walk
    is_steered: bool = True  # if False, a timing loop can move each symbol's window but not the frequency
    reach: int | None = None  # the half length of the filters that resample, if the usual is too short

    @property
    def errs_within_symbols(self) -> bool:
        """Whether samples would miss their instants even under a perfect timing loop."""
        return bool(self.jitter_s) or not self.is_steered

    def slip(self, time_s: float) -> float:
        """By how many samples it falls behind with each sample, after running free for this long."""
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
    impulses: tuple[NoiseSource, ...] = ()  # absent in training, and not boosted
    boost_db: float = 0.0
    oscillator: Oscillator | None = None  # None: the receiver shares the transmitter's clock
    echo: Echo | None = None  # it runs on the receiver's clock, so it is added after the sampling

    def carry(self, sent: Stream, key: int) -> Stream:
        """The signal through the loop, plus the noise for this key, in a `next_stage` buffer."""
        arrived, boost = self.response.apply(sent), 10 ** (self.boost_db / 20)
        for number, source in enumerate(self.noise):
            source.add_to(arrived.samples, arrived.start, stream_key(key, "noise", number), boost)
        for number, bursts in enumerate(self.impulses):
            bursts.add_to(arrived.samples, arrived.start, stream_key(key, "impulses", number), 1.0)
        return arrived

    def noise_autocorrelation(self, lags: int) -> FloatArray:
        """The autocorrelation of the stationary noise, before any boost."""
        return sum((source.autocorrelation(lags) for source in self.noise), np.zeros(lags))
