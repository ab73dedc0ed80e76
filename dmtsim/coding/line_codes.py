"""What every codec has: Reed-Solomon's codewords, and the way from a stream of bytes to labels and back.

A block code, the trellis code, or both may stand on that way. The codecs differ in how they arrange the
codewords in the stream: `codec.py` interleaves them, and `retransmission/` sends them in data units.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmtsim.arrays import ByteArray, IntArray, LabelArray
from dmtsim.coding.bit_fields import join_fields, split_fields
from dmtsim.coding.block_code import BlockCode, Frames, frame_counters
from dmtsim.coding.error_counts import codeword_counters, stage_counters
from dmtsim.coding.framing import Framing
from dmtsim.coding.gain import bits_per_failure
from dmtsim.coding.overhead import Overhead
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.reed_solomon import ReedSolomon
from dmtsim.coding.tone_order import Labeller, PlainLabels, ReservedBits, tone_order
from dmtsim.coding.trellis import Trellis
from dmtsim.errors import InputError


@dataclass(frozen=True)
class Transmission:
    """One block as sent. `labels` is (symbols + tail_symbols, tones); the rest serves to count errors."""

    labels: LabelArray
    symbols: range
    message: ByteArray
    overhead: Overhead
    codewords: ByteArray
    stream: ByteArray  # after the interleaver
    data_bytes: int  # how many bytes at the start of the payload are the user's own


@dataclass(frozen=True)
class Decoded:
    """Payload bits, and their errors per unit: a Reed-Solomon codeword, else a frame, else a DMT symbol."""

    bits: int
    unit_errors: IntArray
    counters: dict[str, int]
    data: bytes  # the user's own bytes, as they arrived


class LineCodes:
    """The base of the codecs. `bits_per_tone` lists the loaded tones in ascending order."""

    def __init__(
        self, plan: CodingPlan, bits_per_tone: IntArray, symbol_rate_hz: float, code: BlockCode | None
    ) -> None:
        bits_per_tone = np.asarray(bits_per_tone, np.int64)
        order = tone_order(bits_per_tone, by_size=plan.tone_ordering)
        self.plan, self.bits_per_tone, self.code = plan, bits_per_tone, code
        self.trellis = Trellis(bits_per_tone, order) if plan.trellis else None
        self._labeller: Labeller = self.trellis or PlainLabels(bits_per_tone, order)
        self._framing = Framing.of(plan, bits_per_tone, symbol_rate_hz)
        self._line_bits, self._tones = int(bits_per_tone.sum()), bits_per_tone.size
        self.payload_bits_per_symbol = self._framing.payload_bits
        if self.payload_bits_per_symbol <= 0:
            raise InputError(
                f"{self._line_bits} bits per symbol are too few: the coding overhead leaves no payload"
            )
        if plan.reserved_bits:
            self._labeller = ReservedBits(self._labeller, plan.reserved_bits)
        self.frames = Frames(code, self._framing, self._labeller) if plan.code else None
        self.burst_bits = bits_per_failure(plan)
        self._size = plan.codeword
        self._reed_solomon = ReedSolomon(self._size.n, self._size.r) if plan.reed_solomon else None

    def _summary(
        self, delay_s: float, interleaver_delay_s: float, inp_symbols: float, protected_symbols: int
    ) -> dict[str, Any]:
        framing = self._framing
        frames = {
            "code": framing.frame.name,
            "frame_bits": framing.frame.n,
            "message_bits": framing.frame.k,
            "frame_delay_s": framing.frame_delay_s,
        }
        return {
            "codeword_bytes": self._size.n if self._reed_solomon else None,
            "check_bytes": self._size.r,
            "interleaver_depth": self.plan.interleaver_depth,
            "stream_bits_per_symbol": framing.outer_bits,
            "symbols_per_codeword": framing.symbols_per_codeword if self._reed_solomon else None,
            "overhead_rate_bps": framing.overhead_rate_bps + self.plan.reserved_bits * framing.symbol_rate_hz,
            "delay_s": delay_s,
            "interleaver_delay_s": interleaver_delay_s,
            "inp_symbols": inp_symbols,
            "protected_symbols": protected_symbols,
            **(frames if self.plan.code else {}),
        }

    def _counters(
        self,
        transmission: Transmission,
        sliced: LabelArray,
        decoded: LabelArray,
        stream: ByteArray,
        words: ByteArray,
    ) -> dict[str, int]:
        """The errors at each stage up to Reed-Solomon's input. `words` are the block's own codewords."""
        span, sent = transmission.symbols, transmission.codewords[: len(words)]
        counters: dict[str, int] = {}
        sent_labels = transmission.labels[: len(span)]
        if self.trellis:
            line_bits = len(span) * self._line_bits
            counters |= stage_counters("before_trellis", line_bits, sent_labels, sliced[: len(span)])
        if self.frames:
            fields = map(self._labeller.to_fields, (sent_labels, decoded[: len(span)]))
            counters |= stage_counters("before_code", len(span) * self._framing.stream_bits, *fields)
            counters |= frame_counters(
                self._framing, span, self._origin_bit(span), transmission.stream, stream
            )
        elif self.trellis:
            counters |= stage_counters("after_trellis", 8 * words.size, sent, words)
        if self._reed_solomon:
            counters |= stage_counters("before_rs", 8 * words.size, sent, words)
        return counters

    def _corrected_counters(
        self, sent: ByteArray, words: ByteArray, changed_bytes: IntArray
    ) -> dict[str, int]:
        """The errors at Reed-Solomon's output."""
        k = self._size.k
        after = stage_counters("after_rs", 8 * len(sent) * k, sent[:, :k], words[:, :k])
        return after | codeword_counters(sent, words, changed_bytes)

    def _labels(self, stream: ByteArray, origin_bit: int, symbols: range) -> LabelArray:
        if self.frames:
            return self.frames.labels(stream, origin_bit, symbols)
        first_bit, widths = self._framing.first_bit(symbols.start) - origin_bit, self._labeller.field_widths
        return self._labeller.to_labels(split_fields(stream, first_bit, widths, len(symbols)))

    def _stream(self, labels: LabelArray, first_bit: int) -> ByteArray:
        return join_fields(self._labeller.to_fields(labels), first_bit, self._labeller.field_widths)

    def _origin_bit(self, span: range) -> int:
        """Where a block's stream starts within the endless stream. It starts with a whole byte."""
        return self._framing.reach(span).start // 8 * 8


def random_bytes(key: int, count: int) -> ByteArray:
    return np.random.SFC64(key).random_raw(count // 8 + 1).view(np.uint8)[:count]
