"""The receiver's samples: what arrives, taken at the instants of its own clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, LabelArray
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.channel.propagation import Clipped, Stream
from dmtsim.channel.resampling import MOST_REACH, Interpolator
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import compiled
from dmtsim.kernels.counters import stream_key
from dmtsim.link.data_path import DataPath
from dmtsim.link.tracking.plan import ClockPlan
from dmtsim.modem.payload import random_labels
from dmtsim.modem.profile import Profile

Sent = Callable[[int, int], Stream]  # (start, stop) -> at least those samples; they may be changed in place

MOST_OFFSET = 400e-6  # a drift ends here
_LEAST_SLACK = 8
_REACH_SYMBOLS, _LEAST_REACH = 3, 256


def interpolation_reach(profile: Profile) -> int:
    """Enough for the highest tone, up to transforms of 512 points."""
    return int(np.clip(_REACH_SYMBOLS * profile.fft_size, _LEAST_REACH, MOST_REACH))


def slip(clock: ClockPlan, time_s: float) -> float:
    """By how many samples the free oscillator falls behind with each sample, so long after acquisition."""
    offset = min(max(clock.offset + clock.drift_per_s * time_s, -MOST_OFFSET), MOST_OFFSET)
    return -offset / (1 + offset)


def unsteered(profile: Profile, late: FloatArray, slope: float) -> tuple[FloatArray, FloatArray]:
    """For `Sampler.take`: `late` amid the FFT's window, and off by `slope` a sample beside it."""
    middle = profile.symbol_samples - (profile.fft_size + 1) / 2
    return late - slope * middle, np.full(late.size, slope)


def locked_points(path: DataPath, clock: ClockPlan, first_symbol: int, symbols: int) -> ComplexArray:
    """The points of the path's random labels, as received on this clock if its loop made no error."""
    profile, sampler = path.transmitter.profile, Sampler(path, clock, Labelled(path))
    lines = range(*profile.line_symbols(first_symbol, symbols + 1)[[0, -1]])
    sampler.fetch(lines, 0.0, None)
    late, slopes = unsteered(profile, np.zeros(len(lines)), 0.0 if clock.steers else slip(clock, 0.0))
    return path.receiver.receive(sampler.take(lines, late, slopes, None), first_symbol, symbols)


def locked_errors(path: DataPath, clock: ClockPlan | None, symbols: int) -> np.ndarray:
    """As `path.errors`, with those of the clock's errors that no loop can follow."""
    if clock and clock.errs_within_symbols:
        return path.errors(symbols, partial(locked_points, path, clock))
    return path.errors(symbols)


@dataclass(frozen=True, eq=False)
class Labelled:
    """The `Sent` of the path's random labels, with these in their place from `first_symbol` on."""

    path: DataPath
    labels: LabelArray | None = None
    first_symbol: int = 0

    def __call__(self, start: int, stop: int) -> Stream:
        profile = self.path.transmitter.profile
        first, last = (time // profile.symbol_samples for time in (start, stop))
        if interval := profile.sync_interval:
            first, last = first - first // (interval + 1), last - last // (interval + 1)
        # A symbol to spare in front for a window's overlap, and one more, since either may be a sync symbol.
        return self.path.transmitter.send(self.rows(first - 2, last + 3 - first), first - 2)

    def rows(self, first_symbol: int, symbols: int) -> LabelArray:
        given, place = self.labels, first_symbol - self.first_symbol
        if given is not None and 0 <= place <= len(given) - symbols:
            return given[place : place + symbols]
        key, bits = stream_key(self.path.key, "labels"), self.path.transmitter.mapper.bits
        rows = random_labels(key, first_symbol, symbols, bits)
        if given is not None and (low := max(place, 0)) < (high := min(place + symbols, len(given))):
            rows[low - place : high - place] = given[low:high]
        return rows


class Sampler:
    """Keeps a chunk of what arrives, and takes a few symbols of it at a time."""

    def __init__(self, path: DataPath, clock: ClockPlan | None, sent: Sent) -> None:
        self._path, self._sent, self._channel = path, sent, path.channel
        self._profile, demodulator = path.transmitter.profile, path.receiver.demodulator
        self._line = replace(path.channel, adc=None, echo=None, stages=(), stage_reach=0)
        self._reach = interpolation_reach(self._profile) if clock else 0
        self._jitter = clock.jitter_s * self._profile.sample_rate_hz if clock else 0.0
        self._delay, self._after = demodulator.delay, path.channel.stage_reach
        read_before = demodulator.teq.size - 1 + demodulator.reach - self._profile.cyclic_prefix
        self._before = max(read_before, 0) + self._after
        self._arrived: Interpolator | None = None

    def fetch(self, lines: range, late: float, clipped: Clipped | None) -> None:
        """Make these line symbols ready, for a clock that is now so many samples late."""
        span = self._span(lines)
        slack = (_LEAST_SLACK + int(MOST_OFFSET * len(span))) * bool(self._reach)
        self._fetch(span.start + int(late) - slack, span.stop + int(late) + slack, clipped)

    def take(
        self, lines: range, late: FloatArray | None, slopes: FloatArray | None, clipped: Clipped | None
    ) -> Stream:
        """The samples of these line symbols, after the converter. In each symbol the clock is `late` at
        first, and falls behind by `slopes` a sample. A symbol here ends with its FFT's window."""
        span, arrived = self._span(lines), self._arrived
        assert arrived
        samples = scratch("sampled", len(span))
        if late is None or slopes is None:
            arrived.copy(span.start, samples)
        else:
            offsets = scratch("sampling offsets", len(span))
            least, most = _fill_ramps(late, slopes, self._before, self._profile.symbol_samples, offsets)
            if self._jitter:
                add_gaussian(offsets, stream_key(self._path.key, "jitter"), span.start, self._jitter)
                least, most = float(offsets.min()), float(offsets.max())
            low, high = span.start + int(least) - 2, span.stop + int(most) + 2
            if low < arrived.known.start or high > arrived.known.stop:
                arrived = self._fetch(low, max(high, arrived.known.stop + int(most - least) + 8), None)
            arrived.sample(span.start, offsets, samples, (least, most))
        return self._channel.convert(Stream(samples, span.start), self._path.key, clipped)

    def _span(self, lines: range) -> range:
        length = self._profile.symbol_samples
        return range(
            lines.start * length + self._delay - self._before, lines.stop * length + self._delay + self._after
        )

    def _fetch(self, start: int, stop: int, clipped: Clipped | None) -> Interpolator:
        start, stop = start - self._reach, stop + self._reach
        sent = self._sent(start - self._line.memory, stop + self._line.lead)
        received = self._line.carry(sent, self._path.key, clipped)
        self._arrived = Interpolator(received.within(range(start, stop)), start, self._reach)
        return self._arrived


@compiled
def _fill_ramps(
    late: FloatArray, slopes: FloatArray, before: int, length: int, offsets: FloatArray
) -> tuple[float, float]:
    """Returns their bounds. The first symbol begins at `before`; its ramp and the last go on to the ends."""
    least, most = np.inf, -np.inf
    for row in range(late.size):
        origin = before + row * length
        low, high = origin if row else 0, origin + length if row < late.size - 1 else offsets.size
        part, slope = offsets[low:high], slopes[row]
        first = late[row] + slope * (low - origin)
        for n in range(part.size):
            part[n] = first + slope * np.int32(n)
        least, most = min(least, part[0], part[-1]), max(most, part[0], part[-1])
    return least, most
