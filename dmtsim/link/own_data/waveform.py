"""The line signal that carries a user's bytes: guard, training symbols, header, data and guard again.

All are ordinary data symbols of the link, with sync symbols among them. Time zero is the start of the first
symbol that holds the user's data.
"""

import struct
import zlib
from dataclasses import astuple, dataclass

import numpy as np

from dmtsim.arrays import ByteArray, ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.coding.codec import random_bytes
from dmtsim.coding.plan import CodingPlan
from dmtsim.dsp.streams import Stream, overlap, recorded, rows_of, widened
from dmtsim.kernels.counters import stream_key
from dmtsim.link.chain import Chain
from dmtsim.modem.payload import RandomLabels

# The constants from here to _HEADER_ROTATION define the format. Stored waveforms depend on them, so they must
# never change.
_KEY = stream_key("waveform")
_TRAINING_SYMBOLS = 120  # known symbols, on which the receiver finds its timing and gain; a round choice
_HEADER_FIELDS = struct.Struct("<QI?H")  # the four fields of `Header`, in their order
_HEADER_CHECK = struct.Struct("<I")  # the CRC-32 of those fields
_HEADER_BITS = 8 * (_HEADER_FIELDS.size + _HEADER_CHECK.size)
_HEADER_REPEATS = 16  # each bit of the header is sent at least this many times; a round choice
# Each repeat of the header is rotated by this many more bits, so that a bit falls on different tones each
# time. The value has no common factor with _HEADER_BITS, and is otherwise arbitrary.
_HEADER_ROTATION = 37

# The shortest guard. It is a round length, meant to cover the delay of filters that users apply to the
# signal.
_MIN_GUARD_SAMPLES = 2048
# A waveform begins at the start of a superframe, unless a superframe has more symbols than this round limit.
_LONGEST_ALIGNED_SUPERFRAME = 512


@dataclass(frozen=True)
class Header:
    data_bytes: int
    data_crc: int
    whitened: bool
    codes_crc: int

    def to_bits(self) -> ByteArray:
        fields = _HEADER_FIELDS.pack(*astuple(self))
        packed = fields + _HEADER_CHECK.pack(zlib.crc32(fields))
        return np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")

    @classmethod
    def from_bits(cls, bits: np.ndarray) -> "Header | None":
        """The header that these bits hold, or None if their CRC is wrong."""
        header = cls(*_HEADER_FIELDS.unpack_from(np.packbits(bits, bitorder="little").tobytes()))
        return header if np.array_equal(header.to_bits(), bits) else None


class Layout:
    """Where the parts of a link's waveform lie, in data symbols, and what is known of them in advance.

    A header bit of 1 negates a point that the receiver knows, and each bit is repeated. So the header
    survives far more noise than the data, although it has the same constellations.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain, self.mapper, self.codec = chain, chain.transmitter.mapper, chain.byte_codec
        profile, tones, self.frames = chain.profile, self.mapper.bits.size, chain.profile.frames
        recovery = chain.tracking.recovery if chain.tracking else None
        self.recovers_clock = bool(recovery and recovery.has_loop)
        self.known_labels = RandomLabels(_KEY, self.mapper.bits)
        plan = self.codec.plan
        codes = plan.crc, plan.scrambler, *astuple(plan.codeword), plan.interleaver_depth, plan.tone_ordering
        overhead = [plan.overhead_bits] * (plan.overhead_bits != CodingPlan().overhead_bits)
        agreed = np.array([*codes, plan.trellis, *self.mapper.bits, *overhead], "<u2")
        self.codes_crc = zlib.crc32(agreed.tobytes()) & 0xFFFF
        self.header = range(-_HEADER_BITS * _HEADER_REPEATS // tones, 0)
        self.training = range(self.header.start - _TRAINING_SYMBOLS, self.header.start)
        # The guard symbols at both ends carry nothing of value. They may be lost when a filter delays the
        # signal, or when a user removes that delay.
        guard_samples = max(chain.path.medium.response.taps.size, _MIN_GUARD_SAMPLES)
        self.guard_symbols = 1 - -guard_samples // profile.symbol_samples
        self.first_symbol = self.training.start - self.guard_symbols
        if profile.sync_interval and profile.sync_interval <= _LONGEST_ALIGNED_SUPERFRAME:
            self.first_symbol -= self.first_symbol % profile.sync_interval
        self.start = self.frames.time(self.first_symbol)

    def symbols(self, data_bytes: int) -> range:
        """All symbols of a waveform with so many bytes, from guard to guard."""
        return range(self.first_symbol, self.codec.symbols_for_data(data_bytes) + self.guard_symbols)

    def known_points(self, symbols: range) -> ComplexArray:
        return self.mapper.points(self.known_labels(symbols))

    def header_labels(self, header: Header) -> LabelArray:
        signs = 1.0 - 2 * header.to_bits()[self._header_places()]
        return self.mapper.slice(self.known_points(self.header) * signs)

    def read_header(self, points: ComplexArray, variance: FloatArray) -> Header | None:
        """The header in these equalized points. A point's vote counts less on a tone of more `variance`."""
        votes = (points * self.known_points(self.header).conj()).real / variance
        return Header.from_bits(np.bincount(self._header_places().ravel(), votes.ravel()) < 0)

    def _header_places(self) -> IntArray:
        """(symbols, tones): which bit of the header each point carries."""
        turn = np.arange(len(self.header) * self.mapper.bits.size).reshape(len(self.header), -1)
        return (turn + turn // _HEADER_BITS * _HEADER_ROTATION) % _HEADER_BITS


class Waveform:
    """The `Signal` that carries `data`. It is silent outside its `span`."""

    def __init__(self, layout: Layout, data: ByteArray, whiten: bool) -> None:
        self._layout, self._data = layout, range(layout.codec.symbols_for_data(data.size))
        self.header = Header(data.size, zlib.crc32(data.data), bool(whiten), layout.codes_crc)
        self.span = layout.frames.span(layout.symbols(data.size))
        self._stream = layout.codec.encode_data(_KEY, whitened(data) if whiten else data)

    def __call__(self, span: range) -> Stream:
        layout, around = self._layout, widened(span, self._layout.chain.profile.transmit_window, 0)
        symbols = overlap(layout.frames.symbols_over(around), layout.symbols(self.header.data_bytes))
        if not symbols:
            return Stream(np.zeros(len(span)), span.start)
        labels = layout.known_labels(symbols)
        if part := overlap(symbols, layout.header):
            labels[rows_of(part, symbols)] = layout.header_labels(self.header)[rows_of(part, layout.header)]
        if part := overlap(symbols, self._data):
            labels[rows_of(part, symbols)] = layout.codec.stream_labels(self._stream, part.start, len(part))
        return recorded(layout.chain.transmitter.send(labels, symbols.start))(span)


def whitened(data: ByteArray) -> ByteArray:
    """XOR the data with a fixed random sequence. Applying this function twice restores the data.

    Loading assumes random bits. A run of zeros passes even the scrambler unchanged, and puts the same point
    on every tone, which makes the symbol one tall pulse.
    """
    return data ^ random_bytes(stream_key(_KEY, "whitening"), data.size)
