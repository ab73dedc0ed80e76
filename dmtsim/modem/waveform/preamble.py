"""The symbols in front of the data: training, the announcement, and the header.

On each tone, every symbol of the preamble has a phase that follows from the symbol's and the tone's numbers
alone. So a receiver can use the preamble before it knows which tones are sent. Announcement and header
multiply those phases by 4-QAM points. The lines are numbered from the first training symbol on.
"""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import ByteArray, ComplexArray, IntArray
from dmtsim.coding.reed_solomon import ReedSolomon
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile

FORMAT = 2
_PHASES_KEY = 1  # of the SplitMix64 stream; any fixed number would do
_PHASES = np.exp(2j * np.pi * np.arange(256) / 256)
# Training has this many samples, not counting the prefixes, as the burst of a simulated start-up has. It has
# enough symbols to fit a per-tone equalizer, but not so many that a short symbol's preamble is tedious.
_TRAINING_SAMPLES = 2**17
_TRAINING_SYMBOLS = (128, 512)
_ANNOUNCEMENT = struct.Struct("<BHH")  # the fields of `Announcement`
_ANNOUNCEMENT_CHECK_BYTES = 3
_ANNOUNCEMENT_POINTS = 4 * (_ANNOUNCEMENT.size + _ANNOUNCEMENT_CHECK_BYTES)
# A receiver takes a slightly wrong cyclic prefix for a clock offset, and can still read the announcement. To
# name that mistake, it tries the check with prefixes up to this many samples from its own.
_PREFIXES_TRIED = 64
_ANNOUNCEMENT_STRIDE = 13  # it is odd, so in 32 symbols every tone carries each of the 32 points
# The header moves by this many 65536ths of its length from symbol to symbol. That is the golden ratio, which
# spreads the copies of each point most evenly over the tones.
_HEADER_STRIDE = 40503
_LEAST_COPIES = 4  # of each of the header's points; they gain 6 dB over plain 4-QAM
_MOST_MESSAGE_BYTES, _CHECK_BYTES = 239, 16  # of the header's Reed-Solomon codewords


@dataclass(frozen=True)
class Announcement:
    """The part of fixed length that says how long the header is. A probe has no header bytes."""

    format: int
    header_bytes: int
    header_symbols: int
    cyclic_prefix: int  # it is not sent, but the check covers it

    def to_bytes(self) -> bytes:
        fields = _ANNOUNCEMENT.pack(self.format, self.header_bytes, self.header_symbols)
        check = zlib.crc32(fields + self.cyclic_prefix.to_bytes(2, "little"))
        return fields + check.to_bytes(4, "little")[:_ANNOUNCEMENT_CHECK_BYTES]

    @classmethod
    def of(cls, header: bytes, profile: Profile) -> "Announcement":
        """The announcement of a header that is sent for as long as the profile's tones need."""
        copies, symbols = np.zeros(4 * _protected(header).size, int), 0
        while copies.min() < _LEAST_COPIES:
            copies[_header_places(range(symbols, symbols + 1), profile.data_tones, copies.size)] += 1
            symbols += 1
        return cls(FORMAT, len(header), symbols, profile.cyclic_prefix)


class Preamble:
    """Where the parts lie for one FFT size, and what they hold. Points are (lines, tones), of magnitude 1."""

    def __init__(self, fft_size: int) -> None:
        self.training = range(int(np.clip(_TRAINING_SAMPLES // fft_size, *_TRAINING_SYMBOLS)))
        self.announcement = range(len(self.training), len(self.training) * 5 // 4)
        self._labels = RandomLabels(_PHASES_KEY, np.full(fft_size // 2, 8))

    def header(self, announced: Announcement) -> range:
        return range(self.announcement.stop, self.announcement.stop + announced.header_symbols)

    def phases(self, lines: range, tones: IntArray) -> ComplexArray:
        return _PHASES[self._labels(lines)[:, tones]]

    def points(self, announced: Announcement, header: bytes, tones: IntArray) -> ComplexArray:
        """The whole preamble."""
        lines = self.header(announced)
        points = self.phases(range(lines.stop), tones)
        first = _points_of(np.frombuffer(announced.to_bytes(), np.uint8))
        points[self.announcement.start : lines.start] *= first[self._announcement_places(tones)]
        if header:
            second = _points_of(_protected(header))
            points[lines.start :] *= second[_header_places(range(len(lines)), tones, second.size)]
        return points

    def read_announcement(self, votes: ComplexArray, tones: IntArray, prefix: int) -> Announcement | None:
        """`votes` are the received points without the known phases, each weighted by its SNR."""
        packed = _elected(votes, self._announcement_places(tones), _ANNOUNCEMENT_POINTS).tobytes()
        version, size, symbols = _ANNOUNCEMENT.unpack_from(packed)
        prefixes = sorted(
            range(max(prefix - _PREFIXES_TRIED, 0), prefix + _PREFIXES_TRIED), key=lambda each: each != prefix
        )
        tried = (Announcement(version, size, symbols, each) for each in prefixes)
        return next((each for each in tried if each.to_bytes() == packed), None)

    def read_header(self, announced: Announcement, votes: ComplexArray, tones: IntArray) -> bytes:
        """The header's bytes, corrected as far as possible. They have a CRC of their own."""
        count, code = _code_for(announced.header_bytes)
        points = 4 * count * code.n
        words = _elected(votes, _header_places(range(len(votes)), tones, points), points)
        return code.decode(words.reshape(count, code.n)).tobytes()[: announced.header_bytes]

    def _announcement_places(self, tones: IntArray) -> IntArray:
        """(symbols, tones): which of the announcement's points each tone carries."""
        shifts = _ANNOUNCEMENT_STRIDE * np.arange(len(self.announcement))
        return (shifts[:, None] + tones) % _ANNOUNCEMENT_POINTS


def _header_places(symbols: range, tones: IntArray, points: int) -> IntArray:
    """(symbols, tones): which of the header's points each tone carries."""
    shifts = np.array(symbols) * _HEADER_STRIDE % 2**16 * points // 2**16
    return (shifts[:, None] + tones) % points


def _code_for(header_bytes: int) -> tuple[int, ReedSolomon]:
    """The fewest codewords of equal length that hold so many bytes, and their code."""
    count = -(-header_bytes // _MOST_MESSAGE_BYTES)
    return count, ReedSolomon(-(-header_bytes // count) + _CHECK_BYTES, _CHECK_BYTES)


def _protected(header: bytes) -> ByteArray:
    count, code = _code_for(len(header))
    return code.encode(
        np.frombuffer(header.ljust(count * code.k, b"\0"), np.uint8).reshape(count, -1)
    ).ravel()


def _points_of(packed: ByteArray) -> ComplexArray:
    signs = 1.0 - 2 * np.unpackbits(packed, bitorder="little")
    return signs.view(complex) / np.sqrt(2)


def _elected(votes: ComplexArray, places: IntArray, points: int) -> ByteArray:
    """The bytes whose bits the sums of all copies vote for."""
    sums = [np.bincount(places.ravel(), part.ravel(), points) for part in (votes.real, votes.imag)]
    return np.packbits(np.column_stack(sums).ravel() < 0, bitorder="little")
