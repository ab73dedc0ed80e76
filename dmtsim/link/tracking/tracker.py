"""The closed loop: sample a few symbols, receive them, measure the timing error, and steer the next few.

All that the receiver has is inside the loop, from the converter to a fixed-point FFT. The loop updates once
in up to 512 symbols, and more often the wider it is.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.channel.propagation import Clipped
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import compiled
from dmtsim.kernels.counters import stream_key
from dmtsim.link.data_path import DataPath
from dmtsim.link.tracking.plan import ClockPlan
from dmtsim.link.tracking.sampling import Labelled, Sampler, Sent, slip, unsteered
from dmtsim.modem.decisions import AdaptiveFeq, Residuals
from dmtsim.modem.mapper import ToneLayout
from dmtsim.modem.receiver import Receiver
from dmtsim.modem.timing_loop import WIDEST, TimingLoop
from dmtsim.modem.transmitter import sync_points

_MOST_INTERVAL, _MOST_WATCHED_INTERVAL = 512, 64  # a timeline's blocks are short, and hold whole intervals
_MOST_FEQ_SHARE = 0.3  # of its error, in one update
_PULL_RANGE = 500e-6
_PILOT_SIGMAS = 5


@dataclass(frozen=True)
class ClockState:
    """All that the receiver carries from one symbol to the next, as JSON's own types."""

    late: float = 0.0  # the timing error in samples, which the receiver does not know
    frequency: float = 0.0  # the loop's, in samples a symbol
    steering: float = 0.0
    time_s: float = 0.0  # since acquisition
    feq: list[float] = field(default_factory=list)  # real and imaginary part of a factor for each data tone


@dataclass(frozen=True, eq=False)
class TrackedPath:
    """A data path, and a receiver for it that takes every line symbol.

    The receiver's tones are the loaded ones, then any that are only watched, and last any pilot, which
    comes out as 1.
    """

    path: DataPath
    clock: ClockPlan | None
    receiver: Receiver
    variance: FloatArray  # of the noise on each loaded tone's grid
    pilot_variance: float  # of its phase
    watches: bool

    @property
    def bandwidth(self) -> float:
        """In cycles a data symbol."""
        return self.clock.bandwidth_hz / self.path.transmitter.profile.symbol_rate_hz if self.clock else 0.0

    @property
    def interval(self) -> int:
        """The data symbols between the loop's updates: a power of two."""
        most = min(_MOST_WATCHED_INTERVAL if self.watches else _MOST_INTERVAL, self.path.chunk_symbols)
        if self.clock and self.clock.is_recovered:
            most = min(most, max(1, int(WIDEST / self.bandwidth)))
        if self.clock and self.clock.feq_step:
            most = min(most, max(1, int(_MOST_FEQ_SHARE / self.clock.feq_step)))
        return 1 << most.bit_length() - 1


@dataclass
class Watched:
    """Squared errors, in pieces of (symbols, tones)."""

    # The loaded tones come first, on their grids. The other tones follow, in volts.
    data: list[np.ndarray] = field(default_factory=list)
    sync: list[np.ndarray] = field(default_factory=list)  # on the loaded tones' grids


class Tracker:
    """Receives data symbols in order. What it records, and its `state`, end with the `counted` ones."""

    def __init__(self, tracked: TrackedPath, state: ClockState, knows_labels: bool = False) -> None:
        self._tracked, self._clock, self._knows_labels = tracked, tracked.clock, knows_labels
        self._path = path = tracked.path
        self._profile, self._mapper = profile, mapper = path.transmitter.profile, path.transmitter.mapper
        tones, self._interval = path.transmitter.tones, tracked.interval
        self._layout = ToneLayout(np.arange(tones.size), np.ones(tones.size), np.zeros(tones.size, complex))
        self._radians = 2 * np.pi * tones / profile.fft_size
        self._period = profile.sample_rate_hz / profile.symbol_rate_hz  # samples a data symbol
        self._recovery = self._clock.recovery if self._clock else "none"
        self._loop = None
        if self._recovery != "none":
            self._loop = TimingLoop(tracked.bandwidth, self._interval, state.frequency)
        self._late, self._steering, self._time_s = state.late, state.steering, state.time_s
        self._factors = (
            np.array(state.feq).view(complex) if state.feq else np.ones(profile.data_tones.size, complex)
        )
        self._places = np.searchsorted(profile.data_tones, tones)
        self._feq = AdaptiveFeq(self._factors[self._places], self._clock.feq_step if self._clock else 0.0)
        if tracked.watches:
            self._sync = sync_points(profile.sync_sequence, profile.fft_size // 2)[tones]
            self._sync *= np.sqrt(mapper.energy / 2)
        self._labelled = Labelled(path)
        self._sampler = Sampler(path, self._clock, self._labelled)
        self.count(range(0))
        self.state = state

    def count(self, symbols: range) -> None:
        self.counted, self.watched = symbols, Watched()
        self.errors: list[FloatArray] = []  # the timing error of each line symbol

    def listen(self, labels: LabelArray, first_symbol: int) -> None:
        """These labels are sent in place of random ones."""
        self._labelled = Labelled(self._path, labels, first_symbol)
        self.listen_to(self._labelled)

    def listen_to(self, sent: Sent) -> None:
        self._sampler = Sampler(self._path, self._clock, sent)

    def settle(self, symbols: range) -> None:
        for first in symbols[:: self._path.chunk_symbols]:
            stop_if_cancelled()
            self.points(first, min(self._path.chunk_symbols, symbols.stop - first))

    def points(self, first_symbol: int, symbols: int, clipped: Clipped | None = None) -> ComplexArray:
        """(symbols, tones) on the grids, in a work buffer."""
        points = scratch("tracked points", (symbols, self._places.size), complex)
        lines = self._profile.line_symbols(first_symbol, symbols + 1)
        self._sampler.fetch(range(lines[0], lines[-1]), self._late, clipped)
        span, low, last = clipped.span if clipped else range(0), 0, self.counted.stop - first_symbol
        while low < symbols:
            high = min(low + self._interval, symbols, last if low < last else symbols)
            if clipped:  # the samples of neighbouring steps overlap
                start, stop = (int(lines[each]) * self._profile.symbol_samples for each in (low, high))
                clipped.span = range(start, min(stop, span.stop))
            self._step(first_symbol + low, lines[low : high + 1], points[low:high], clipped)
            if high == last:
                self.state = self._present_state()
            low = high
        return points

    def _step(
        self, first_symbol: int, lines: IntArray, points: ComplexArray, clipped: Clipped | None
    ) -> None:
        span, rows = range(int(lines[0]), int(lines[-1])), lines[:-1] - lines[0]
        is_counted = first_symbol in self.counted
        late, slopes = self._instants(span, is_counted) if self._clock else (None, None)
        stream = self._sampler.take(span, late, slopes, clipped)
        received = self._tracked.receiver.receive(stream, span.start, len(span))
        _pick(received, rows, self._feq.factors, points)
        error, turn, watches = 0.0, 0.0, is_counted and self._tracked.watches
        if self._recovery == "pilot":
            error = self._pilot_error(received[rows, -1])
        adapts = self._recovery == "decisions" or self._feq.step
        if adapts or watches:
            decided = self._decided(first_symbol, points)
        if watches:
            self._watch(points, decided, received, rows)
        if adapts:
            # Training meets no impulses, and its first errors are large while the loop pulls in.
            residuals = Residuals.of(points, decided, None if self._knows_labels else self._tracked.variance)
            if self._recovery == "decisions":
                error = residuals.timing_error(self._radians, self._tracked.variance)
            if self._feq.step:
                # Or FEQ and loop would each follow the other, and the timing would walk away.
                self._feq.learn(residuals, error * self._radians if self._recovery == "decisions" else turn)
        if self._loop:
            limit = _PULL_RANGE * self._period
            self._steering = min(max(self._loop.update(error), -limit), limit)
            self._loop.frequency = min(max(self._loop.frequency, -limit), limit)

    def _instants(self, lines: range, is_counted: bool) -> tuple[FloatArray, FloatArray]:
        """For each line symbol: the timing error at its start, and its growth with each sample."""
        clock, length, rate_hz = self._clock, self._profile.symbol_samples, self._profile.sample_rate_hz
        assert clock
        seconds = len(lines) * length / rate_hz
        free = slip(clock, self._time_s + seconds / 2)
        steps = np.full(len(lines), (free - self._steering / self._period) * length)
        if clock.wander_s:
            sigma = clock.wander_s * np.sqrt(length * rate_hz)
            add_gaussian(steps, stream_key(self._path.key, "wander"), lines.start, sigma)
        ends = self._late + steps.cumsum()
        self._late, self._time_s = float(ends[-1]), self._time_s + seconds
        if is_counted:
            self.errors.append(ends - steps / 2)
        if clock.steers:
            return ends - steps, steps / length
        return unsteered(self._profile, ends - steps / 2, free)

    def _pilot_error(self, pilots: ComplexArray) -> float:
        """An impulse must not throw the loop, so each symbol's say is limited."""
        phase = _limited_mean_phase(pilots, _PILOT_SIGMAS * self._tracked.pilot_variance**0.5)
        return phase * self._profile.fft_size / (2 * np.pi * (self._profile.pilot or 1))

    def _decided(self, first_symbol: int, points: ComplexArray) -> ComplexArray:
        labels = (
            self._labelled.rows(first_symbol, len(points))
            if self._knows_labels
            else self._mapper.slice(points)
        )
        decided = scratch("decided points", points.shape, complex)
        self._mapper.place(labels, self._layout, np.arange(len(points)), decided)
        return decided

    def _watch(
        self, points: ComplexArray, decided: ComplexArray, received: ComplexArray, rows: IntArray
    ) -> None:
        squares = np.empty((len(rows), self._profile.data_tones.size), np.float32)
        _square_errors(points, decided, received, rows, squares)
        self.watched.data.append(squares)
        if len(rows) < len(received):
            is_sync = np.ones(len(received), bool)
            is_sync[rows] = False
            errors = received[is_sync, : self._places.size] * self._feq.factors - self._sync
            self.watched.sync.append(errors.real**2 + errors.imag**2)

    def _present_state(self) -> ClockState:
        state = ClockState(
            self._late, self._loop.frequency if self._loop else 0.0, self._steering, self._time_s
        )
        if not self._feq.step:
            return state
        self._factors[self._places] = self._feq.factors
        return replace(state, feq=self._factors.view(float).tolist())


@compiled
def _pick(received: ComplexArray, rows: IntArray, factors: ComplexArray, points: ComplexArray) -> None:
    for symbol in range(rows.size):
        source, row = received[rows[symbol]], points[symbol]
        for k in range(factors.size):
            row[k] = source[k] * factors[k]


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
    phases = np.arctan2(points.imag, points.real)
    middle = np.median(phases)
    return middle + np.minimum(np.maximum(phases - middle, -limit), limit).mean()
