"""A block code between the outer codes and the tones: LDPC, or a user's own.

The code cuts the outer codes' stream into messages of k bits, and sends each as a frame of n bits. Frames
follow each other without gaps, so a frame may begin anywhere in a symbol and span any number of symbols.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from dmtsim.arrays import ByteArray, IntArray, LabelArray, LlrArray
from dmtsim.coding.bit_fields import bits_of_fields, fields_of_bits
from dmtsim.coding.framing import Framing
from dmtsim.coding.tone_order import Labeller
from dmtsim.kernels.counters import GAMMA, splitmix64

_SHUFFLE_KEY = 3  # of the SplitMix64 stream that orders a symbol's bits; any fixed number would do
_ENCODED_BITS = 2**20  # about so many bits are encoded at a time, since each takes a byte of memory


class BlockCode(Protocol):
    """A code of k message bits in n. `fast` says that it decodes several Mbit/s."""

    @property
    def n(self) -> int: ...
    @property
    def k(self) -> int: ...
    @property
    def fast(self) -> bool: ...
    def encode(self, bits: ByteArray, /) -> ByteArray:
        """(frames, k) -> (frames, n) zeros and ones."""

    def decode(self, llrs: LlrArray, /) -> ByteArray:
        """(frames, n) LLRs, ln P(0)/P(1) -> (frames, k) zeros and ones."""


class Detected(NamedTuple):
    """What a detector makes of some symbols. The labels are (symbols, tones)."""

    sliced: LabelArray  # the decision on each tone by itself
    labels: LabelArray  # after any Viterbi decoder
    llrs: LlrArray | None = None  # (symbols, bits), tone by tone; None if the decisions are hard
    confidence: float = 1.0  # the magnitude of the LLR that stands for a hard decision
    struck: np.ndarray | None = None  # the symbols whose noise stood out


def shuffled_order(bits: int) -> IntArray:
    """The bit interleaver: place j of each symbol takes bit order[j] of the symbol's share of the frames.

    Neighbouring bits of a frame then meet independent noise, and each frame gets a fair share of the weak and
    the strong bits of all constellations.

    >>> sorted(shuffled_order(5).tolist())
    [0, 1, 2, 3, 4]
    """
    return np.argsort(splitmix64(np.arange(bits, dtype=np.uint64) * GAMMA + _SHUFFLE_KEY), kind="stable")


class Frames:
    """A block code on one bit table. `code` may be None as long as nothing is encoded or decoded."""

    def __init__(self, code: BlockCode | None, framing: Framing, labeller: Labeller) -> None:
        self.code, self.framing, self._labeller = code, framing, labeller
        bits = framing.stream_bits
        self._order = shuffled_order(bits) if framing.frame.interleaves else np.arange(bits)
        self._places = np.argsort(self._order)
        self._llr_places = None if labeller.bit_places is None else labeller.bit_places[self._places]

    def labels(self, stream: ByteArray, origin_bit: int, symbols: range) -> LabelArray:
        """The labels of these symbols. `stream` holds the outer codes' bits from `origin_bit` on."""
        step = math.ceil(max(_ENCODED_BITS, 8 * self.framing.frame.n) / self.framing.stream_bits)
        pieces = (symbols[first : first + step] for first in range(0, len(symbols), step))
        return np.concatenate([self._encoded(stream, origin_bit, piece) for piece in pieces])

    def line_llrs(self, detected: Detected) -> LlrArray:
        """The LLRs of some symbols in one row, in the order of the frames' bits."""
        if detected.llrs is not None and self._llr_places is not None:
            return detected.llrs.take(self._llr_places, axis=1).ravel()
        bits = bits_of_fields(self._labeller.to_fields(detected.labels), self._labeller.field_widths)
        levels = np.array([detected.confidence, -detected.confidence], np.float32)
        return levels[bits.take(self._places, axis=1).ravel()]

    def _encoded(self, stream: ByteArray, origin_bit: int, symbols: range) -> LabelArray:
        assert self.code
        framing, reach = self.framing, self.framing.reach(symbols)
        messages = _bits_of(stream, reach.start - origin_bit, len(reach)).reshape(-1, framing.frame.k)
        skipped = symbols.start * framing.stream_bits % framing.frame.n
        line = self.code.encode(messages).ravel()[skipped : skipped + len(symbols) * framing.stream_bits]
        rows = line.reshape(len(symbols), -1).take(self._order, axis=1)
        return self._labeller.to_labels(fields_of_bits(rows, self._labeller.field_widths))


class FrameReader:
    """Decodes the frames of consecutive symbols, from `first_symbol` on, as soon as each is whole.

    Its bytes start with the byte that holds the first bit in `Framing.reach` of that symbol. A frame that
    began in an earlier symbol is not decoded, and stands there as zeros.
    """

    def __init__(self, frames: Frames, first_symbol: int) -> None:
        framing, self._frames = frames.framing, frames
        self._skipped = -first_symbol * framing.stream_bits % framing.frame.n
        origin_bit = framing.reach(range(first_symbol, first_symbol)).start // 8 * 8
        self._bits = np.zeros(framing.first_bit(first_symbol) - origin_bit, np.uint8)
        self._llrs: LlrArray = np.zeros(0, np.float32)

    def read(self, detected: Detected) -> ByteArray:
        """The bytes of the outer codes' stream that these symbols complete."""
        code, size, llrs = self._frames.code, self._frames.framing.frame, self._frames.line_llrs(detected)
        assert code
        llrs, self._skipped = llrs[self._skipped :], max(self._skipped - llrs.size, 0)
        llrs = np.concatenate([self._llrs, llrs])
        whole, self._llrs = np.split(llrs, [llrs.size - llrs.size % size.n])
        bits = self._bits
        if whole.size:
            bits = np.concatenate([bits, code.decode(whole.reshape(-1, size.n)).ravel()])
        done, self._bits = np.split(bits, [bits.size - bits.size % 8])
        return np.packbits(done, bitorder="little")


def frame_counters(
    framing: Framing, symbols: range, origin_bit: int, sent: ByteArray, decoded: ByteArray
) -> dict[str, int]:
    """The errors of the frames that start in these symbols. Both streams begin at `origin_bit`.

    Frames can fail together, as in an impulse. So the failures are also added up in groups of frames, and
    the squares of those sums give the variance for the frame error ratio's interval.
    """
    first, stop = (framing.first_bit(each) - origin_bit for each in (symbols.start, symbols.stop))
    size = -(-stop // 8)
    wrong = _bits_of(sent[:size] ^ decoded[:size], first, stop - first).reshape(-1, framing.frame.k)
    is_lost, group = wrong.any(axis=1), framing.frames_in_group
    by_group = np.bincount(np.flatnonzero(is_lost) // group)
    return {
        "after_code_bits": wrong.size,
        "after_code_bit_errors": int(np.count_nonzero(wrong)),
        "frames": len(wrong),
        "frame_errors": int(is_lost.sum()),
        "frame_groups": -(-len(wrong) // group),
        "frame_error_squares": int(by_group @ by_group),
    }


def _bits_of(stream: ByteArray, first_bit: int, count: int) -> ByteArray:
    bits = np.unpackbits(stream[first_bit // 8 : -(-(first_bit + count) // 8)], bitorder="little")
    return bits[first_bit % 8 :][:count]
