"""The receiver's closed loops: take a few symbols, measure their errors, and correct the next few.

The timing loop steers the sampling clock, and the adaptive FEQ follows slow changes of the line. Every stage
of the receiver lies inside these loops, from the ADC to a fixed-point FFT.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.dsp.streams import Stream, rows_of
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import compiled
from dmtsim.modem.decisions import AdaptiveFeq, Residuals
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Receiver, apply_gains
from dmtsim.modem.timing_loop import PULL_RANGE, WIDEST, TimingLoop
from dmtsim.modem.transmitter import sync_points

# The FEQ's step times the symbols between two updates stays below this round limit. One update then corrects
# only a small share of the error, and acts much like an update after every symbol.
_MOST_FEQ_SHARE = 0.3
# Each measured phase of the pilot is limited to this many standard deviations from the median. Gaussian noise
# hardly ever gets that far, but an impulse does.
_PILOT_SIGMAS = 5
_MOST_LOG_GAIN = 10.0  # 87 dB; the limit keeps the numbers finite once the loop has lost the signal


@dataclass(frozen=True)
class Recovery:
    """How a receiver follows the transmitter's clock."""

    method: str  # none, pilot or decisions
    bandwidth_hz: float  # the timing loop's noise bandwidth
    feq_step: float  # zero: the FEQ does not adapt

    @property
    def has_loop(self) -> bool:
        return self.method != "none"


@dataclass(frozen=True, eq=False)
class Tracking:
    """The settings of a receiver's loops for one bit table.

    `receiver` demodulates the sync symbols too. Its tones are, in order: the loaded tones, any unloaded tones
    whose noise is measured, and the pilot if it is used. The FEQ scales the pilot to 1.
    """

    profile: Profile
    receiver: Receiver
    recovery: Recovery | None  # None on a common clock, where the receiver only watches its errors
    variance: FloatArray  # the noise's variance on each loaded tone's grid
    interval: int  # data symbols from one update of the loops to the next
    pilot_variance: float = 0.0  # the variance of the pilot's phase, in square radians
    # Real instruments change their gain, and click. With this switch a second loop, as wide as the timing
    # loop, follows the gain. Such wide loops would be upset by a click, so they skip the symbols it strikes.
    follows_gain: bool = False

    @property
    def bandwidth(self) -> float:
        """The timing loop's noise bandwidth in cycles per data symbol."""
        return self.recovery.bandwidth_hz / self.profile.symbol_rate_hz if self.recovery else 0.0


def update_interval(profile: Profile, recovery: Recovery | None, most: int) -> int:
    """The largest power of two, up to `most` data symbols, at which the loops stay stable."""
    if recovery and recovery.has_loop:
        most = min(most, max(1, int(WIDEST * profile.symbol_rate_hz / recovery.bandwidth_hz)))
    if recovery and recovery.feq_step:
        most = min(most, max(1, int(_MOST_FEQ_SHARE / recovery.feq_step)))
    return 1 << most.bit_length() - 1


@dataclass
class Watched:
    """Squared errors, in pieces of (symbols, tones). The loaded tones' errors are on their grids."""

    data: list[np.ndarray] = field(default_factory=list)  # the loaded tones, and then the others in volts
    sync: list[np.ndarray] = field(default_factory=list)  # the loaded tones alone


class Tracker:
    """Receives data symbols in order. It knows nothing but the samples that it is given.

    `frequency` is the timing loop's estimate of the clock's offset, in samples per data symbol. `steering`
    is the correction that it asks of the clock, in samples per sample. `factors` are the adaptive FEQ's.
    """

    def __init__(
        self, tracking: Tracking, mapper: ToneMapper, frequency: float, steering: float, factors: ComplexArray
    ) -> None:
        self._tracking, self._mapper, self._profile = tracking, mapper, tracking.profile
        self._tones = tracking.receiver.tones[: mapper.bits.size]
        # The angle by which a timing error of one sample turns each tone.
        self._radians = 2 * np.pi * self._tones / self._profile.fft_size
        recovery = tracking.recovery or Recovery("none", 0.0, 0.0)
        self._method, self.steering = recovery.method, steering
        bandwidth = tracking.bandwidth
        self.loop = TimingLoop(bandwidth, tracking.interval, frequency) if recovery.has_loop else None
        # The same kind of loop, but on the natural logarithm of the gain.
        self.gain_loop = TimingLoop(bandwidth, tracking.interval) if tracking.follows_gain else None
        self.log_gain = 0.0
        self.feq = AdaptiveFeq(factors, recovery.feq_step)
        self.watched: Watched | None = None  # set this to collect the errors
        self.known_labels: Callable[[range], LabelArray] | None = None  # in training, in place of decisions

    def points(self, symbols: range, take: Callable[[range, float], Stream]) -> ComplexArray:
        """(symbols, tones) points on the grids, in a work buffer.

        `take(lines, steering)` gives the samples of some line symbols, from a clock with this correction.
        """
        points = scratch("tracked points", (len(symbols), self._tones.size), complex)
        step = self._tracking.interval if self._tracking.recovery else len(symbols)
        for first in range(0, len(symbols), step):
            part = symbols[first : first + step]
            lines = self._profile.frames.lines(part)
            received = self._tracking.receiver.receive(take(lines, self.steering), lines)
            self._update(part, received, points[rows_of(part, symbols)])
        return points

    def _update(self, symbols: range, received: ComplexArray, points: ComplexArray) -> None:
        """Write the data symbols among `received` into `points`, and learn from their errors."""
        rows, variance = self._profile.frames.data_rows(symbols), self._tracking.variance
        apply_gains(received, rows, np.arange(self._tones.size), self.feq.factors, points)
        late, by_decisions = 0.0, self._method == "decisions"
        if self._method == "pilot":
            limit = _PILOT_SIGMAS * self._tracking.pilot_variance**0.5
            phase = _limited_mean_phase(received[rows, -1], limit)
            late = phase * self._profile.fft_size / (2 * np.pi * self._tracking.receiver.tones[-1])
        if by_decisions or self.feq.step or self.watched:
            labels = self.known_labels(symbols) if self.known_labels else self._mapper.slice(points)
            decided = self._mapper.points(labels, scratch("decided points", points.shape, complex))
        if self.watched:
            squares = np.empty((len(rows), self._profile.data_tones.size), np.float32)
            _square_errors(points, decided, received, rows, squares)
            self.watched.data.append(squares)
            self._watch_sync(received[self._profile.frames.sync_rows(symbols)], self.watched)
        if by_decisions or self.feq.step:
            # Large errors are scaled down, so that an impulse cannot upset the loops. Training skips that: it
            # meets no impulses, and its large first errors are real timing errors that the loop must see.
            usual = None if self.known_labels else variance
            residuals = Residuals.of(points, decided, usual, skips_outliers=self._tracking.follows_gain)
            if self.gain_loop:
                self._follow_gain(self.gain_loop.update(residuals.gain_error(variance)) * len(symbols))
            if by_decisions:
                late = residuals.timing_error(self._radians, variance)
            if self.feq.step:
                # The timing error is removed from the FEQ's update. Otherwise the FEQ and the timing loop
                # would correct the same error, and drift together.
                self.feq.learn(residuals, late * self._radians * by_decisions)
        if self.loop:
            period = self._profile.symbol_period
            self.steering = min(max(self.loop.update(late) / period, -PULL_RANGE), PULL_RANGE)
            self.loop.frequency = min(max(self.loop.frequency, -PULL_RANGE * period), PULL_RANGE * period)

    def _follow_gain(self, rise: float) -> None:
        """Undo a rise of the gain's natural logarithm."""
        before, self.log_gain = self.log_gain, min(max(self.log_gain + rise, -_MOST_LOG_GAIN), _MOST_LOG_GAIN)
        self.feq.factors *= np.exp(before - self.log_gain)

    def _watch_sync(self, received: ComplexArray, watched: Watched) -> None:
        if len(received):
            sent = sync_points(self._profile.sync_sequence, self._profile.fft_size // 2)[self._tones]
            errors = received[:, : sent.size] * self.feq.factors - sent * np.sqrt(self._mapper.energy / 2)
            watched.sync.append(errors.real**2 + errors.imag**2)


@compiled
def _square_errors(
    points: ComplexArray, decided: ComplexArray, received: ComplexArray, rows: IntArray, squares: np.ndarray
) -> None:
    loaded = points.shape[1]
    for symbol in range(rows.size):
        got, meant, heard, row = points[symbol], decided[symbol], received[rows[symbol]], squares[symbol]
        for k in range(loaded):
            row[k] = (got[k].real - meant[k].real) ** 2 + (got[k].imag - meant[k].imag) ** 2
        for k in range(loaded, row.size):
            row[k] = heard[k].real ** 2 + heard[k].imag ** 2


@compiled
def _limited_mean_phase(points: ComplexArray, limit: float) -> float:
    """The mean of the phases, each limited to within `limit` of their median.

    The limit keeps an impulse from upsetting the timing loop.
    """
    phases = np.arctan2(points.imag, points.real)
    middle = np.median(phases)
    return middle + np.minimum(np.maximum(phases - middle, -limit), limit).mean()
