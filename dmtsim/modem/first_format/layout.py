"""Format 1: guard, training symbols, header, data and guard again, all with the link's own bit table.

Time zero is the start of the first symbol that holds the user's data. Guard and training symbols carry known
random points. The header negates some of the known points that follow them.
"""

import math
import struct
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from itertools import islice, product

import numpy as np

from dmtsim.arrays import ByteArray, ComplexArray, FloatArray, IntArray
from dmtsim.coding.choice import CHECK_BYTES, with_check_bytes
from dmtsim.coding.framing import payload_bits_per_symbol, stream_bits_per_symbol
from dmtsim.coding.interleaver import MAX_DEPTH
from dmtsim.coding.limits import MAX_CHECK_BYTES, MAX_CODEWORD_BYTES
from dmtsim.coding.plan import CodingPlan, ReedSolomonSize
from dmtsim.errors import InputError
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile

# The constants from here to _STANDARD_OVERHEADS define the format. Stored waveforms depend on them, so they
# must never change.
KEY = stream_key("waveform")
TRAINING_SYMBOLS = 120
_HEADER_FIELDS = struct.Struct("<QI?H")  # the four fields of `Header`, in their order
_HEADER_CHECK = struct.Struct("<I")  # the CRC-32 of those fields
_HEADER_BITS = 8 * (_HEADER_FIELDS.size + _HEADER_CHECK.size)
_HEADER_REPEATS = 16  # each bit of the header is sent at least this many times
_HEADER_ROTATION = 37  # each repeat is rotated by this many more bits, so that a bit meets other tones
_UNSTATED_OVERHEAD = 8  # the checksum of the codes leaves out this number of overhead bits
_STANDARD_OVERHEADS = (8, 2, 16)  # the bits a symbol in a chosen framing of ADSL, ADSL2 and VDSL2

# Thousands of plans share each checksum, and each costs the caller a decoding. A round choice.
_MOST_PLANS = 64

_Codes = tuple[int, ...]  # crc, scrambler, n, r, depth, tone ordering, trellis, overhead bits


@dataclass(frozen=True)
class Header:
    data_bytes: int
    data_crc: int
    whitened: bool
    codes_crc: int  # a 16-bit checksum of the codes and the bit table

    def to_bits(self) -> ByteArray:
        fields = _HEADER_FIELDS.pack(*astuple(self))
        packed = fields + _HEADER_CHECK.pack(zlib.crc32(fields))
        return np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")


def header_symbols(loaded_tones: int) -> range:
    return range(-_HEADER_BITS * _HEADER_REPEATS // loaded_tones, 0)


class Layout:
    """Where the parts of a waveform lie, in data symbols, and what is known of them in advance."""

    def __init__(self, profile: Profile, tones: IntArray, mapper: ToneMapper) -> None:
        self.profile, self.tones, self.mapper = profile, tones, mapper
        self.header = header_symbols(tones.size)
        self.training = range(self.header.start - TRAINING_SYMBOLS, self.header.start)
        turn = np.arange(len(self.header) * tones.size).reshape(len(self.header), -1)
        self._header_bit_of_point = (turn + turn // _HEADER_BITS * _HEADER_ROTATION) % _HEADER_BITS

    def known_points(self, symbols: range) -> ComplexArray:
        """(symbols, tones) points on the grid."""
        return self.mapper.points(RandomLabels(KEY, self.mapper.bits)(symbols))

    def header_points(self, header: Header) -> ComplexArray:
        """The points that were sent in the header's symbols."""
        return self.known_points(self.header) * (1.0 - 2 * header.to_bits()[self._header_bit_of_point])

    def read_header(self, points: ComplexArray, variance: FloatArray) -> Header | None:
        """The header in these equalized points, or None if its CRC is wrong. `variance` is per tone."""
        votes = (points * self.known_points(self.header).conj()).real / variance
        bits = np.bincount(self._header_bit_of_point.ravel(), votes.ravel()) < 0
        header = Header(*_HEADER_FIELDS.unpack_from(np.packbits(bits, bitorder="little").tobytes()))
        return header if np.array_equal(header.to_bits(), bits) else None


def whitening() -> Callable[[int], ByteArray]:
    """A function that returns the next `count` bytes of the sequence that whitened data is XORed with."""
    generator, spare = np.random.SFC64(stream_key(KEY, "whitening")), np.zeros(0, np.uint8)

    def next_bytes(count: int) -> ByteArray:
        nonlocal spare
        words = generator.random_raw((count - spare.size + 7) // 8)
        wanted, spare = np.split(np.concatenate([spare, words.view(np.uint8)]), [count])
        return wanted

    return next_bytes


def matching_plans(codes_crc: int, bits: IntArray, plan: CodingPlan) -> Iterator[CodingPlan]:
    """The plans that have this checksum with the loaded tones' `bits`, the likeliest first.

    `plan` is the scenario's. Many plans share a checksum, so only decoding tells which one was used.
    """
    own = _codes_of(plan)
    is_own = not plan.request and _checksum(own, bits) == codes_crc
    if is_own:
        yield plan
    chosen = []
    if plan.request:
        stream_bits = stream_bits_per_symbol(bits, plan.trellis)
        ways = product(CHECK_BYTES, (False, True))  # a fixed bit table had to be met exactly
        choices = (with_check_bytes(plan, r, stream_bits, exactly) for r, exactly in ways)
        chosen = [_codes_of(choice.plan) for choice in choices if choice]

    def rank(codes: _Codes) -> float:
        """First come the framings within a factor of two of one that `with_check_bytes` chooses."""
        alike = [each for each in chosen if (each[:2], each[3], each[5:]) == (codes[:2], codes[3], codes[5:])]
        octaves = [abs(math.log2(codes[2] / each[2])) + abs(math.log2(codes[4] / each[4])) for each in alike]
        return min([*(each - 1 for each in octaves if each < 1), _rarity(codes)])

    matches = sorted(_codes_with(codes_crc, bits, {*_STANDARD_OVERHEADS, plan.overhead_bits}), key=rank)
    others = (_plan_of(codes, plan.erasures) for codes in matches if not (is_own and codes == own))
    usable = (each for each in others if each and payload_bits_per_symbol(each, bits) > 0)
    yield from islice(usable, _MOST_PLANS)


def _checksum(codes: _Codes, bits: IntArray) -> int:
    *first, overhead = codes
    parts = first, bits, [overhead] * (overhead != _UNSTATED_OVERHEAD)
    return zlib.crc32(np.concatenate(parts).astype("<u2").tobytes()) & 0xFFFF


def _codes_with(codes_crc: int, bits: IntArray, overheads: set[int]) -> Iterator[_Codes]:
    """All codes with this checksum. A CRC is linear, so each field changes it regardless of the others."""
    for overhead in sorted(overheads):
        zero = _checksum((0, 0, 0, 0, 0, 0, 0, overhead), bits)
        by_n = [_checksum((0, 0, n, 0, 0, 0, 0, overhead), bits) for n in range(MAX_CODEWORD_BYTES + 1)]
        depths = defaultdict(list)
        for depth in range(1, MAX_DEPTH + 1):
            depths[_checksum((0, 0, 0, 0, depth, 0, 0, overhead), bits) ^ zero].append(depth)
        for crc, scrambler, ordering, trellis, r in product(*[(0, 1)] * 4, range(MAX_CHECK_BYTES + 1)):
            if overhead != _UNSTATED_OVERHEAD and not (crc and r in CHECK_BYTES):
                continue  # only a chosen framing has another overhead
            rest = codes_crc ^ zero ^ _checksum((crc, scrambler, 0, r, 0, ordering, trellis, overhead), bits)
            for n in range(r + 1, MAX_CODEWORD_BYTES + 1):
                for depth in depths.get(rest ^ by_n[n], ()):
                    yield crc, scrambler, n, r, depth, ordering, trellis, overhead


def _rarity(codes: _Codes) -> float:
    """The logarithm of how many values are as unusual as those of these codes."""
    crc, scrambler, n, r, depth, ordering, trellis, _ = codes
    switches = 1 if crc == scrambler == ordering == trellis else 2**4  # the presets switch on all or none
    lengths = 1 if n in (1, MAX_CODEWORD_BYTES) else MAX_CODEWORD_BYTES
    checks = 1 if r in (0, MAX_CHECK_BYTES) else len(CHECK_BYTES) if r in CHECK_BYTES else MAX_CHECK_BYTES**2
    return math.log2(switches * lengths * checks * (depth if depth & (depth - 1) else depth.bit_length()))


def _codes_of(plan: CodingPlan) -> _Codes:
    framing = *astuple(plan.codeword), plan.interleaver_depth
    return plan.crc, plan.scrambler, *framing, plan.tone_ordering, plan.trellis, plan.overhead_bits


def _plan_of(codes: _Codes, erasures: bool) -> CodingPlan | None:
    """None if the depth does not fit the codeword."""
    crc, scrambler, n, r, depth, ordering, trellis, overhead = codes
    with suppress(InputError):
        size = ReedSolomonSize(n, r) if (n, depth) != (1, 1) else None
        plan = CodingPlan(bool(crc), bool(scrambler), size, depth, bool(ordering), bool(trellis), overhead)
        return replace(plan, erasures=erasures and r > 0)
    return None
