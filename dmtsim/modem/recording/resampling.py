"""The receiver's front end for a recording: it takes samples at the modem's own instants.

There are two steps. Long filters, applied by FFT, bring the recording to a rate at which its band fills at
most half of the spectrum. A short interpolator is then exact at any instant.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import numpy as np
from scipy import fft
from scipy.special import erfc

from dmtsim.arrays import FloatArray
from dmtsim.dsp.recordings import Recording
from dmtsim.dsp.streams import Stream, overlap, pieces, rows_of, widened
from dmtsim.kernels.compiling import compiled
from dmtsim.modem.recording.courses import Course

# The anti-alias filter falls off between half the modem's sample rate and this share above it. A wide
# roll-off has a short response. A narrow one lets less of the recorder's noise fold onto the highest tones.
WIDE_ROLL_OFF, NARROW_ROLL_OFFS = 0.4, (0.1, 0.02)
_OVERSAMPLING = 2 * (1 + WIDE_ROLL_OFF)
_BLOCK_SAMPLES = 2**18  # of the recording, in one FFT; a round size
# This share of a block at each end is the filters' transient. The band that is lost at half the recording's
# sample rate is then no wider than the band that a clock 50 ppm off aliases.
_TRANSIENT_SHARE = 8
_LEAST_DECIMATED_BLOCK = 2**15  # its transient still covers the narrowest roll-off's response
_EDGE = 6.6  # the width of an erfc edge in radians, times its transient; the response then ends 95 dB down
_KEPT_SAMPLES = 2**22  # start-up reads its preamble many times, so some blocks are kept: 32 MB
_TAPS, _KAISER_BETA = 16, 12.3  # of the interpolator; by Kaiser's formula its error lies 120 dB down
_PHASES = 1024  # its taps are tabulated for this many fractions of a sample, and interpolated between them


class Resampler:
    """One channel of a recording, at any instants. They are counted in samples of the modem's nominal rate.

    `ratio` is the recording's sample rate over the modem's.
    """

    def __init__(
        self, recording: Recording, channel: int, ratio: float, roll_off: float = WIDE_ROLL_OFF
    ) -> None:
        self.recording, self.channel, self.ratio = recording, channel, ratio
        self.length = int(recording.length / ratio)
        self._rate = 2.0 if ratio < _OVERSAMPLING else 0.5 ** int(np.log2(ratio / _OVERSAMPLING))
        self._size = max(int(_BLOCK_SAMPLES * self._rate), _LEAST_DECIMATED_BLOCK)
        self._transient = self._size // _TRANSIENT_SHARE
        cycles = fft.rfftfreq(self._size) * self._rate  # per sample of the recording
        # At half the recording's sample rate, the band and its mirror image share a very narrow edge. So the
        # recording's own samples come back exactly.
        self._gain = self._rate * erfc(2 * np.pi * (cycles - 0.5) * self._transient / self._rate / _EDGE) / 2
        if ratio > 1:
            self._gain *= erfc(6 * (2 * cycles * ratio - 1) / roll_off - 3) / 2
        self._block = lru_cache(max(_KEPT_SAMPLES // self._size, 2))(self._filtered)

    def with_roll_off(self, roll_off: float) -> "Resampler":
        return Resampler(self.recording, self.channel, self.ratio, roll_off)

    def at(self, instants: FloatArray) -> FloatArray:
        """The signal at these rising instants."""
        places = instants * (self.ratio * self._rate)
        span = widened(range(int(places[0]), int(places[-1])), _TAPS, _TAPS)
        step, near = self._size - 2 * self._transient, np.empty(len(span))
        for number in range(span.start // step, (span.stop - 1) // step + 1):
            block = range(number * step, (number + 1) * step)
            near[rows_of(overlap(span, block), span)] = self._block(number)[
                rows_of(overlap(span, block), block)
            ]
        values = np.empty(places.size)
        _interpolate(near, places - span.start, _tap_table(), values)
        return values

    def __call__(self, span: range) -> Stream:
        """The `Signal` on a clock that runs at exactly the nominal rate."""
        if self.ratio == 1:
            return Stream(self.recording.samples(span, self.channel), span.start)
        return Stream(self.at(np.arange(span.start, span.stop, dtype=float)), span.start)

    def _filtered(self, number: int) -> FloatArray:
        first = int((number * (self._size - 2 * self._transient) - self._transient) / self._rate)
        samples = self.recording.samples(range(first, first + int(self._size / self._rate)), self.channel)
        if not samples.any():
            return np.zeros(self._size - 2 * self._transient)
        spectrum = fft.rfft(samples)
        if self._rate > 1:
            spectrum = np.concatenate([spectrum, spectrum[-2::-1].conj()])
        return fft.irfft(spectrum[: self._gain.size] * self._gain)[self._transient : -self._transient]


@dataclass(frozen=True, eq=False)
class Retimed:
    """The `Signal` on the sender's clock, with slow changes of gain removed.

    The sender's sample t lies at the instant origin + t + shift(t), and arrives exp(log_gain(t)) times
    stronger than at the moment to which the equalizers refer.
    """

    resampler: Resampler
    origin: float
    shift: Course = field(default_factory=Course.straight)
    log_gain: Course = field(default_factory=Course.straight)

    def __call__(self, span: range) -> Stream:
        whole = Stream(np.empty(len(span)), span.start)
        for piece in pieces(span, _BLOCK_SAMPLES):
            times = np.arange(piece.start, piece.stop, dtype=float)
            samples = self.resampler.at(self.origin + times + self.shift(times))
            whole.within(piece)[:] = samples * np.exp(-self.log_gain(times))
        return whole

    def instant(self, time: float) -> float:
        return self.origin + time + self.shift.at(time)

    def moved(self, samples: float) -> "Retimed":
        return replace(self, origin=self.origin + samples)


class SteeredClock:
    """The clock that a timing loop steers. It carries on from `signal` at the sender's sample `zero`.

    From then on, times are counted from `zero`. `take` is what a `Tracker` asks for its samples.
    """

    def __init__(
        self, signal: Retimed, zero: int, symbol_samples: int, delay: int, span_of: Callable[[range], range]
    ) -> None:
        self._resampler, self._symbol_samples, self._span_of = signal.resampler, symbol_samples, span_of
        self._slip, self._scale = signal.shift.slope_at(zero), np.exp(-signal.log_gain.at(zero))
        # The clock stands at this sample of the sender, which lies at this instant of the recording.
        self.time, self.instant = delay, signal.instant(zero + delay)

    def take(self, lines: range, steering: float) -> Stream:
        span, step = self._span_of(lines), 1 + self._slip - steering
        instants = self.instant + step * np.arange(span.start - self.time, span.stop - self.time)
        self.time += len(lines) * self._symbol_samples
        self.instant += step * len(lines) * self._symbol_samples
        return Stream(self._scale * self._resampler.at(instants), span.start)


@cache
def _tap_table() -> FloatArray:
    """(phases + 1, taps): a sinc under a Kaiser window."""
    distances = np.arange(_TAPS) + 1 - _TAPS // 2 - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * distances / _TAPS) ** 2)) / np.i0(_KAISER_BETA)
    return np.sinc(distances) * window


@compiled
def _interpolate(samples: FloatArray, places: FloatArray, table: FloatArray, values: FloatArray) -> None:
    for n in range(places.size):
        whole = int(places[n])
        if not _TAPS // 2 <= whole < samples.size - _TAPS // 2:
            raise IndexError("the instants must rise")
        phase = (places[n] - whole) * _PHASES
        row, near = int(phase), samples[whole + 1 - _TAPS // 2 :]
        below, above = 0.0, 0.0
        for tap in range(_TAPS):
            below += table[row, tap] * near[tap]
            above += table[row + 1, tap] * near[tap]
        values[n] = below + (phase - row) * (above - below)
