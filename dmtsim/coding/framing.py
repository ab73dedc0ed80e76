"""Rates, delay and impulse protection of a coded path, by the formulas that modems print."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.coding.plan import NO_FRAMES, CodingPlan, FrameSize, ReedSolomonSize

MIN_TRELLIS_ENTRIES = 4
TERMINATION_BITS = 4
# The errors of a block code's frames are added up over this many symbols, to see whether frames fail
# together. That covers an impulse of a few symbols. A round choice.
_GROUP_SYMBOLS = 8


def stream_bits_per_symbol(bits_per_tone: IntArray, trellis: bool) -> int:
    """L: what a symbol carries besides the trellis code's redundancy; 0 where the code does not fit.

    The code takes one bit for every two entries, and four to terminate. Two 1-bit tones make one entry.

    >>> stream_bits_per_symbol(np.array([2, 2, 3, 4, 4, 5, 6, 7]), trellis=True)
    25
    """
    total = int(np.sum(bits_per_tone))
    if not trellis:
        return total
    one_bit_tones = int(np.count_nonzero(np.equal(bits_per_tone, 1)))
    entries = int(np.count_nonzero(bits_per_tone)) - (one_bit_tones + 1) // 2
    if entries < MIN_TRELLIS_ENTRIES:
        return 0
    return total - one_bit_tones % 2 - (entries + 1) // 2 - TERMINATION_BITS


def _data_bits_per_symbol(bits_per_tone: IntArray, plan: CodingPlan) -> int:
    return max(stream_bits_per_symbol(bits_per_tone, plan.trellis) - plan.reserved_bits, 0)


def outer_bits_per_symbol(bits_per_tone: IntArray, plan: CodingPlan) -> int:
    """The whole bits that a symbol takes from the interleaver. A block code takes its redundancy from L.

    >>> outer_bits_per_symbol(np.array([4, 4, 3]), CodingPlan(code=FrameSize(n=3, k=1)))
    3
    """
    frame = plan.code or NO_FRAMES
    return _data_bits_per_symbol(bits_per_tone, plan) * frame.k // frame.n


def spilt_bits(frame: FrameSize, symbols: float) -> int:
    """The most bits that destroyed symbols cost the outer codes beyond their own `outer_bits_per_symbol`.

    A frame is lost at each end. Each symbol adds the fraction of a bit that was rounded off, and the loss may
    begin inside a byte.
    """
    return 2 * frame.k + ceil(symbols) + 8


def payload_bits_per_symbol(plan: CodingPlan, bits_per_tone: IntArray) -> float:
    """What is left for the user, L K / N less the overhead; <= 0 where the table cannot carry the code."""
    return Framing.of(plan, bits_per_tone, symbol_rate_hz=1.0).payload_bits


@dataclass(frozen=True)
class Framing:
    """One latency path. `stream_bits` (L) and `overhead_bits` are per data symbol.

    The outer codes are the CRC, the scrambler, Reed-Solomon and its interleaver. Without a block code, their
    stream goes straight to the tones. With one, each k bits of it become a frame of n of the L bits.
    """

    codeword: ReedSolomonSize
    depth: int
    stream_bits: int
    overhead_bits: int
    symbol_rate_hz: float
    frame: FrameSize = NO_FRAMES
    payload_share: float = 1.0  # see `CodingPlan`

    @classmethod
    def of(cls, plan: CodingPlan, bits_per_tone: IntArray, symbol_rate_hz: float) -> "Framing":
        stream_bits = _data_bits_per_symbol(bits_per_tone, plan)
        overhead_bits = plan.overhead_bits if plan.crc else 0
        sizes = plan.codeword, plan.interleaver_depth, stream_bits, overhead_bits
        return cls(*sizes, symbol_rate_hz, plan.code or NO_FRAMES, plan.payload_share)

    @property
    def outer_bits(self) -> float:
        """The bits of the outer codes in a symbol. They take the place of L in the formulas below."""
        return self.stream_bits if self.frame == NO_FRAMES else self.stream_bits * self.frame.k / self.frame.n

    @property
    def payload_bits(self) -> float:
        return self.outer_bits * self.codeword.k / self.codeword.n * self.payload_share - self.overhead_bits

    @property
    def overhead_rate_bps(self) -> float:
        return self.overhead_bits * self.symbol_rate_hz

    @property
    def symbols_per_codeword(self) -> float:
        """S = 8 N / L."""
        return 8 * self.codeword.n / self.outer_bits

    @property
    def delay_s(self) -> float:
        """ADSL2's figure: ceil(S D) symbols."""
        return ceil(8 * self.codeword.n * self.depth / self.outer_bits) / self.symbol_rate_hz

    @property
    def interleaver_delay_s(self) -> float:
        """VDSL2's figure: the (N - 1)(D - 1) bytes that interleaver and deinterleaver hold."""
        return 8 * (self.codeword.n - 1) * (self.depth - 1) / (self.outer_bits * self.symbol_rate_hz)

    @property
    def inp_symbols(self) -> float:
        """Impulse noise protection: 8 D floor(R / 2) / L."""
        return 8 * self.depth * self.codeword.correctable_bytes / self.outer_bits

    @property
    def frame_delay_s(self) -> float:
        """The time that a block code's frame takes on the line. Its decoder has to wait so long."""
        return self.frame.n / (self.stream_bits * self.symbol_rate_hz)

    @property
    def frames_in_group(self) -> int:
        return ceil(_GROUP_SYMBOLS * self.stream_bits / self.frame.n)

    def first_bit(self, symbol: int) -> int:
        """In the outer codes' stream: the start of the first frame that starts in this symbol or later."""
        return -(-symbol * self.stream_bits // self.frame.n) * self.frame.k

    def reach(self, symbols: range) -> range:
        """The bits of the outer codes' stream whose frames lie in these symbols, wholly or in part."""
        first_frame = symbols.start * self.stream_bits // self.frame.n
        return range(first_frame * self.frame.k, self.first_bit(symbols.stop))

    def symbols_to_send(self, outer_bits: int) -> int:
        """Enough symbols to finish the frame that is under way, and to send so many more bits."""
        return ceil((self.frame.n - 1 + ceil(outer_bits / self.frame.k) * self.frame.n) / self.stream_bits)

    def first_codeword(self, symbol: int) -> int:
        """The first codeword that starts in this data symbol or later."""
        return -(-self.first_bit(symbol) // (8 * self.codeword.n))
