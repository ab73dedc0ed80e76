"""The one chain that carries symbols, for every kind of link.

    labels -> transmitter -> DAC -> medium -> sampler -> ADC -> receiver -> points -> detector -> labels
                                                 ^                  |
                                                 +---- tracker -----+

`Passage.carry` is the only function that takes symbols along it. Counting, importance sampling, timelines,
the margin test, users' own data and the plots differ in what they send and in what they do with the points.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.channel.medium import Oscillator
from dmtsim.coding.codec import Codec
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.retransmission.codec import UnitCodec
from dmtsim.dsp.streams import Signal, Stream, pieces, rows_of, widened
from dmtsim.kernels.counters import stream_key
from dmtsim.link.analog_path import AnalogPath, Probe, no_probe
from dmtsim.link.sampling import Sampler
from dmtsim.modem.detector import Detector
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Receiver
from dmtsim.modem.tracker import Tracker, Tracking
from dmtsim.modem.transmitter import Transmitter
from dmtsim.transforms.registry import get_transform

_MEASURED_SYMBOLS = 1024  # they give a tone's noise variance to 3%


@dataclass(frozen=True)
class ClockState:
    """The state that a chain carries from one symbol to the next, in types that JSON can store.

    `late` (the timing error in samples) and `time_s` belong to `Sampler`. `frequency`, `steering` and `feq`
    belong to `Tracker`. Those two classes explain them.
    """

    late: float = 0.0
    time_s: float = 0.0
    frequency: float = 0.0
    steering: float = 0.0
    feq: list[float] = field(default_factory=list)  # real and imaginary part of a factor for each data tone


@dataclass(frozen=True, eq=False)
class Chain:
    """The stages of a trained and loaded link. It never changes: payload and noise follow from `key`."""

    transmitter: Transmitter
    path: AnalogPath
    receiver: Receiver
    detector: Detector
    codec: Codec | UnitCodec | None
    # The SNR that training expects on each loaded tone, with the tone's gain and the noise boost.
    snr: FloatArray
    key: int
    # The number of symbols that are carried at a time, so that memory does not grow with a run's length.
    chunk_symbols: int
    tracking: Tracking | None = None
    start: ClockState = field(default_factory=ClockState)  # the state at the end of start-up
    # After this many symbols the clock's state no longer depends on its starting value. None means that the
    # state never forgets its start, so that blocks must run in order.
    settling_symbols: int | None = 0

    @property
    def profile(self) -> Profile:
        return self.transmitter.profile

    @cached_property
    def places(self) -> IntArray:
        """The index of each loaded tone in `profile.data_tones`."""
        return np.searchsorted(self.profile.data_tones, self.transmitter.tones)

    @cached_property
    def context(self) -> tuple[int, int]:
        """How many earlier symbols, and how many later ones, reach into a symbol's FFT window."""
        return self.receiver.demodulator.context(self.path.delays)

    @cached_property
    def byte_codec(self) -> Codec:
        """The codec for a user's bytes in a signal that goes one way, and so has no repeats.

        If the link has no codes, this codec only cuts bytes into labels.
        """
        codec, bits, profile = self.codec, self.transmitter.mapper.bits, self.profile
        if isinstance(codec, UnitCodec):
            plan = codec.plan.without_return_channel()
            return Codec(plan, bits, profile.symbol_rate_hz, profile.superframe_symbols, codec.code)
        return codec or Codec(CodingPlan(), bits, profile.symbol_rate_hz, 1)

    def but(self, **changes: Any) -> "Chain":
        """A copy with another analogue path; see `AnalogPath.but`."""
        return replace(self, path=self.path.but(**changes))

    def with_exact_fft(self) -> "Chain":
        def exact(receiver: Receiver) -> Receiver:
            return replace(receiver, transform=get_transform("mdct"))

        tracking = self.tracking and replace(self.tracking, receiver=exact(self.tracking.receiver))
        return replace(self, receiver=exact(self.receiver), tracking=tracking)

    def with_exact_ifft(self) -> "Chain":
        return replace(self, transmitter=self.transmitter.with_transform(get_transform("mdct")))

    def without_stages(self) -> "Chain":
        transmitter = copy.copy(self.transmitter)
        transmitter.stages = ()
        return replace(self.but(stages=(), stage_reach=0), transmitter=transmitter)

    def perfectly_locked(self, oscillator: Oscillator | None) -> "Chain":
        """A copy of this chain that samples with `oscillator` under an ideal timing loop.

        The chain must have no tracking of its own. If an ideal loop would remove all of the oscillator's
        errors, the chain itself is returned.
        """
        if not (oscillator and oscillator.errs_within_symbols):
            return self
        steady = replace(oscillator, drift_per_s=0.0, wander_s=0.0)
        return replace(self.but(oscillator=steady), start=ClockState(steering=steady.slip(0.0)))

    def labels(self, symbols: range) -> RandomLabels:
        """The link's random labels. The labels of `symbols` and of their neighbours are cached."""
        kept = widened(symbols, self.context[0] + 1, self.context[1] + 1)
        return RandomLabels(stream_key(self.key, "labels"), self.transmitter.mapper.bits, kept)

    def example(self, symbols: range) -> Stream:
        """The transmitted samples of random data in `symbols`, in a new array.

        The neighbouring symbols that reach into them at the receiver are included.
        """
        labels = self.labels(symbols)(widened(symbols, *self.context))
        return self.transmitter.send(labels, symbols.start).copy()

    def state_at(self, symbol: int) -> ClockState:
        """The clock's state at this symbol, found by running the loops on the random symbols before it."""
        if (settling := self.settling_symbols) == 0:
            return self.start
        passage = Passage(self, self.start)
        for _ in passage.carry(range(0 if settling is None else symbol - settling, symbol)):
            pass
        return passage.state

    def points(self, symbols: range, sent: Signal | None = None, probe: Probe = no_probe) -> ComplexArray:
        """All the received points of these symbols, (symbols, tones), in a new array."""
        points = np.empty((len(symbols), self.receiver.tones.size), complex)
        for chunk, received in Passage(self, self.state_at(symbols.start)).carry(symbols, sent, probe):
            points[rows_of(chunk, symbols)] = received
        return points

    @cached_property
    def noise_variance(self) -> FloatArray:
        """Each tone's mean squared error without impulses, measured on the link's first symbols."""
        errors = self.but(impulses=()).errors(_MEASURED_SYMBOLS)
        return np.mean(np.abs(errors) ** 2, axis=0, dtype=float)

    def errors(self, symbols: int) -> np.ndarray:
        """(symbols, tones): the received random points minus the sent ones, over each constellation's rms."""
        mapper, labels = self.transmitter.mapper, self.labels(range(symbols))
        errors = np.empty((symbols, mapper.bits.size), np.complex64)
        for chunk, points in Passage(self, self.start).carry(range(symbols), self.transmitter.signal(labels)):
            errors[chunk.start : chunk.stop] = points - mapper.points(labels(chunk))
        errors /= np.sqrt(mapper.energy, dtype=np.float32)
        return errors


class Passage:
    """One unbroken run of symbols through a chain. It holds the state that changes during the run."""

    def __init__(self, chain: Chain, state: ClockState) -> None:
        self.chain, self._start, self.tracker = chain, state, None
        self.sampler = Sampler(chain.path, chain.profile, chain.key, state.late, state.time_s)
        if chain.tracking:
            # The factors of all data tones are kept, since a timeline can load other tones later.
            self._factors = np.array(state.feq or [1.0, 0.0] * chain.profile.data_tones.size).view(complex)
            loops = state.frequency, state.steering, self._factors[chain.places]
            self.tracker = Tracker(chain.tracking, chain.transmitter.mapper, *loops)

    def carry(
        self, symbols: range, sent: Signal | None = None, probe: Probe = no_probe
    ) -> Iterator[tuple[range, ComplexArray]]:
        """Carry these data symbols, and yield each chunk of them with its received points.

        `sent` is the transmitter's signal, by default that of the link's random labels. The points are
        (symbols, tones) on the grids of odd integers, and lie in a work buffer until the next chunk.
        """
        chain, demodulator = self.chain, self.chain.receiver.demodulator

        def take(lines: range, steering: float) -> Stream:
            return self.sampler.take(lines, demodulator.delay, demodulator.span(lines), steering)

        for chunk in pieces(symbols, chain.chunk_symbols):
            lines = demodulator.profile.frames.lines(chunk)
            signal = sent or chain.transmitter.signal(chain.labels(chunk))
            self.sampler.prepare(signal, demodulator.span(lines), probe)
            if self.tracker:
                yield chunk, self.tracker.points(chunk, take)
            else:
                yield chunk, chain.receiver.receive(take(lines, self._start.steering), chunk)

    @property
    def state(self) -> ClockState:
        """The state after the symbols that have been carried so far."""
        state = replace(self._start, late=self.sampler.late, time_s=self.sampler.time_s)
        if self.tracker and self.tracker.loop:
            state = replace(state, frequency=self.tracker.loop.frequency, steering=self.tracker.steering)
        if self.tracker and self.tracker.feq.step:
            self._factors[self.chain.places] = self.tracker.feq.factors
            state = replace(state, feq=self._factors.view(float).tolist())
        return state
