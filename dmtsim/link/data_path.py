"""Transmitter -> line -> receiver."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.channel.propagation import Channel, Clipped
from dmtsim.coding.codec import Codec
from dmtsim.coding.coset_slicer import CosetSlicer
from dmtsim.coding.erasures import slicer_errors
from dmtsim.kernels.counters import stream_key
from dmtsim.link.tracking.record import Record
from dmtsim.modem.payload import count_errors, random_labels
from dmtsim.modem.receiver import Receiver
from dmtsim.modem.transmitter import Transmitter


@dataclass(frozen=True, eq=False)
class BlockCounts:
    symbols: int
    bits: int
    unit_errors: IntArray  # wrong payload bits in each DMT symbol, or in each Reed-Solomon codeword
    counters: dict[str, int]
    tone_errors: IntArray  # wrong bits on each data tone, at the slicer
    rates: FloatArray = field(default_factory=lambda: np.zeros(0))  # under importance sampling: weighted sums
    record: Record | None = None  # of a link with a clock or a timeline


class Follower(Protocol):
    """A receiver that keeps state from one symbol to the next, and so takes them in order."""

    def listen(self, labels: LabelArray, first_symbol: int) -> None: ...
    def points(self, first_symbol: int, symbols: int, clipped: Clipped | None = None) -> ComplexArray: ...


@dataclass(frozen=True, eq=False)
class DataPath:
    """A trained and loaded link. It keeps no state: payload and noise follow from `key` and the time."""

    transmitter: Transmitter
    channel: Channel
    receiver: Receiver
    codec: Codec | None
    coset_slicer: CosetSlicer | None
    key: int
    chunk_symbols: int  # carried at a time, so that memory does not grow with the block

    @cached_property
    def context(self) -> tuple[int, int]:
        """How many symbols before and after a symbol reach into it."""
        return self.receiver.demodulator.context(self.channel)

    def carry(self, labels: LabelArray, first_symbol: int, clipped: Clipped | None = None) -> ComplexArray:
        """The received points from `first_symbol` on. `labels` includes the neighbours that reach them."""
        before, after = self.context
        sent = self.transmitter.send(labels, first_symbol - before)
        received = self.channel.carry(sent, self.key, clipped)
        return self.receiver.receive(received, first_symbol, len(labels) - before - after)

    def labels(self, first_symbol: int, symbols: int) -> LabelArray:
        """Random labels for these symbols and their neighbours: the very ones that the next block sends."""
        before, after = self.context
        key, bits = stream_key(self.key, "labels"), self.transmitter.mapper.bits
        return random_labels(key, first_symbol - before, before + symbols + after, bits)

    def errors(self, symbols: int, received: Callable[[int, int], ComplexArray] | None = None) -> np.ndarray:
        """(symbols, tones): how far the received points lie from those sent, over the constellations' rms.

        `received(first_symbol, symbols)` gives the points of a receiver that is not on the sender's clock.
        """
        mapper, before = self.transmitter.mapper, self.context[0]
        errors = np.empty((symbols, mapper.bits.size), np.complex64)
        for first in range(0, symbols, self.chunk_symbols):
            stop_if_cancelled()
            count = min(self.chunk_symbols, symbols - first)
            labels = self.labels(first, count)
            sent = mapper.points(labels[before : before + count]).copy()
            points = received(first, count) if received else self.carry(labels, first)
            errors[first : first + count] = points - sent
        errors /= np.sqrt(mapper.energy, dtype=np.float32)
        return errors

    def run(self, first_symbol: int, symbols: int, follower: Follower | None = None) -> BlockCounts:
        (before, after), profile = self.context, self.transmitter.profile
        rows = symbols + (self.codec.tail_symbols if self.codec else 0)
        labels = self.labels(first_symbol, rows)
        sent = labels[before : before + rows]
        if self.codec:
            transmission = self.codec.encode(self.key, first_symbol, symbols)
            sent[:] = transmission.labels
        if follower:
            follower.listen(labels, first_symbol - before)

        sliced = np.empty_like(sent)
        decoded = np.empty_like(sent) if self.coset_slicer else sliced
        distances = np.empty(rows) if self.codec and self.codec.plan.erasures else None
        clipped = Clipped(range(0), self.receiver.demodulator.delay)
        for low in range(0, rows, self.chunk_symbols):
            stop_if_cancelled()
            high = min(low + self.chunk_symbols, rows)
            clipped.span = profile.line_samples(
                first_symbol + min(low, symbols), first_symbol + min(high, symbols)
            )
            if follower:
                points = follower.points(first_symbol + low, high - low, clipped)
            else:
                points = self.carry(labels[low : before + high + after], first_symbol + low, clipped)
            self.transmitter.mapper.slice(points, out=sliced[low:high])
            if distances is not None:
                distances[low:high] = slicer_errors(points)
            if self.codec and self.codec.trellis and self.coset_slicer:
                # Where the nearest points are those sent, they form a path, and no other can be nearer.
                wrong = np.flatnonzero((sliced[low:high] != sent[low:high]).any(axis=1))
                if 4 * wrong.size > 3 * len(points):  # picking them out would cost more than it saves
                    decoded[low:high] = self.codec.trellis.decode(*self.coset_slicer.slice(points))
                else:
                    decoded[low:high] = sliced[low:high]
                    decoded[low + wrong] = self.codec.trellis.decode(*self.coset_slicer.slice(points[wrong]))

        bit_errors, point_errors, by_tone = count_errors(sent[:symbols], sliced[:symbols])
        counters = {"points": sent[:symbols].size, "point_errors": point_errors}
        if self.channel.dac:
            counters["clipped_dac"] = clipped.dac
        if self.channel.adc:
            counters["clipped_adc"] = clipped.adc
        tone_errors = np.zeros(profile.data_tones.size, np.int64)
        tone_errors[self._places] = by_tone
        if not self.codec:
            bits = symbols * int(self.transmitter.mapper.bits.sum())
            return BlockCounts(symbols, bits, bit_errors, counters, tone_errors)
        result = self.codec.decode(transmission, sliced, decoded, distances)
        return BlockCounts(symbols, result.bits, result.unit_errors, counters | result.counters, tone_errors)

    @cached_property
    def _places(self) -> IntArray:
        """Of the loaded tones among the data tones."""
        return np.searchsorted(self.transmitter.profile.data_tones, self.transmitter.tones)
