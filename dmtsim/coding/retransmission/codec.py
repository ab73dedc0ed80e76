"""Data units on the line: header and payload -> scrambler -> Reed-Solomon -> block interleaver -> labels.

A unit has no checksum, so only its Reed-Solomon decoder can notice damage. A codeword that is beyond repair
passes for one with R / 2 wrong bytes with a chance of about 1 / (R / 2)!, which is 1% for R = 10. So the
receiver keeps two check bytes for detection: it also rejects a unit in which a codeword needed all R / 2
corrections. That lowers the chance to under 1e-6. And it rejects a unit whose header is not the one that is
due.

What a slot carries depends on the verdict on a slot some 3 ms earlier, and a chain is fast only on far longer
chunks. So counting takes a short cut. It fills every slot with a new random unit, sends that through the
whole chain and the decoders, and then runs the queue on the verdicts. Where the queue repeats a unit, the
slot's random unit stands in for it. That changes no error ratio, since a repeat meets other noise and lies on
other tones anyway. `link/repeating.py` sends a user's bytes without the short cut.
"""

import sys
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ByteArray, FloatArray, IntArray, LabelArray
from dmtsim.coding.bit_fields import stream_words
from dmtsim.coding.block_code import BlockCode
from dmtsim.coding.framing import spilt_bits
from dmtsim.coding.line_codes import Decoded, LineCodes, Transmission, random_bytes
from dmtsim.coding.overhead import NO_OVERHEAD
from dmtsim.coding.plan import DETECTING_BYTES, HEADER_BYTES, CodingPlan
from dmtsim.coding.reed_solomon import UNCORRECTABLE
from dmtsim.coding.retransmission.counts import unit_counters
from dmtsim.coding.retransmission.schedule import Fates, fates
from dmtsim.coding.scrambler import descramble, scramble
from dmtsim.kernels.counters import stream_key

_Verdicts = NDArray[np.bool_]


class UnitCodec(LineCodes):
    """A plan with retransmission on one bit table. It keeps no state.

    A block of symbols stands alone, as in `Codec`. It runs on until the deadline of its last unit. It cannot
    know which repeats are due at its start, so its first `queue` slots only serve to find that out. The block
    before counts the units that begin in those slots.
    """

    def __init__(
        self, plan: CodingPlan, bits_per_tone: IntArray, symbol_rate_hz: float, code: BlockCode | None = None
    ) -> None:
        super().__init__(plan, bits_per_tone, symbol_rate_hz, code)
        assert plan.units
        self.units, self._codewords = plan.units, plan.interleaver_depth
        self.slot_bytes, self._message_bytes = (
            self._codewords * each for each in (self._size.n, self._size.k)
        )
        self._first_payload_byte = HEADER_BYTES + self.units.padding_bytes
        self.payload_bytes = self._message_bytes - self._first_payload_byte
        self.unit_symbols = 8 * self.slot_bytes / self._framing.outer_bits
        self._tail_slots = (self.units.repeats + 1) * self.units.queue
        self.tail_symbols = self._framing.symbols_to_send(8 * self.slot_bytes * (self._tail_slots + 1))

    def symbols_for_bits(self, bits: float) -> int:
        """No number of symbols is sure to be enough, since repeats take the place of new units."""
        return sys.maxsize

    def summary(self, steady_bytes: int = 0, marks_reliably: bool = True) -> dict[str, Any]:
        """As `Codec.summary`. The delays are those of a unit that needs no repeat."""
        rate_hz = self._framing.symbol_rate_hz
        inp_symbols = self.units.protected_slots * self.unit_symbols
        spilt = spilt_bits(self.plan.code, 0) / self._framing.outer_bits if self.plan.code else 0
        delays_s = ceil(self.unit_symbols) / rate_hz, self.unit_symbols / rate_hz
        return self._summary(*delays_s, inp_symbols, max(int(inp_symbols - spilt), 0))

    def unit_summary(self) -> dict[str, Any]:
        """What results.json holds under `retransmission` before any data is sent."""
        rate_hz, units = self._framing.symbol_rate_hz, self.units
        return {
            "expected_throughput_bps": units.expected_share * self.payload_bits_per_symbol * rate_hz,
            "codewords": self._codewords,
            "padding_bytes": units.padding_bytes,
            "payload_bytes": self.payload_bytes,
            "unit_symbols": self.unit_symbols,
            "queue": units.queue,
            "repeats": units.repeats,
            "max_delay_s": units.repeats * units.queue * self.unit_symbols / rate_hz,
            "symbol_rate_hz": rate_hz,
        }

    def messages(self, payloads: ByteArray, numbers: IntArray, first_slots: IntArray) -> ByteArray:
        """(units, payload_bytes) -> the units with these sequence numbers, first sent in these slots."""
        messages = np.zeros((len(payloads), self._message_bytes), np.uint8)
        messages[:, 0], messages[:, 1] = (
            numbers % 256,
            (first_slots * self.unit_symbols).astype(np.int64) % 256,
        )
        messages[:, self._first_payload_byte :] = payloads
        return messages

    def payloads(self, messages: ByteArray) -> ByteArray:
        return messages[:, self._first_payload_byte :]

    def slots(self, symbols: range) -> range:
        """The slots that lie in these symbols, wholly or in part."""
        bits = self._framing.reach(symbols)
        return range(bits.start // (8 * self.slot_bytes), -(-bits.stop // (8 * self.slot_bytes)))

    def labels(self, messages: ByteArray, symbols: range) -> LabelArray:
        """The labels of these symbols, from the units in their `slots`."""
        line = self._interleaved(self._encoded(messages))
        stream = np.pad(line, (0, 8 * stream_words(0, 8 * line.size) - line.size))
        return self._labels(stream, 8 * self.slot_bytes * self.slots(symbols).start, symbols)

    def stream(self, labels: LabelArray) -> ByteArray:
        """The bytes in the decided labels of a multiple of 8 symbols, on a link without a block code."""
        return self._stream(labels, 0)[: len(labels) * self._framing.stream_bits // 8]

    def received(self, line: ByteArray, due: ByteArray) -> tuple[ByteArray, _Verdicts]:
        """The units in the bytes of some slots, and which are rejected. `due` has the headers to expect."""
        return self._judged(self._deinterleaved(line), due)[:2]

    def encode(
        self, key: int, first_symbol: int, symbols: int, data: ByteArray | None = None
    ) -> Transmission:
        """Draw and encode a unit for each slot of these data symbols and of their tail.

        The block's own units begin with as much of `data` as they hold.
        """
        span, data_bytes = range(first_symbol, first_symbol + symbols), 0
        own = self._own_slots(span)
        slots = np.arange(own.start, own.stop + self._tail_slots)
        payloads = random_bytes(stream_key(key, "payload", span.start), slots.size * self.payload_bytes)
        if data is not None:
            counted = self._counted_slots(span)
            data_bytes = min(data.size, len(counted) * self.payload_bytes)
            payloads[counted.start * self.payload_bytes :][:data_bytes] = data[:data_bytes]
        messages = self.messages(payloads.reshape(slots.size, -1), slots, slots)
        codewords, with_tail = self._encoded(messages), range(span.start, span.stop + self.tail_symbols)
        bits = self._framing.reach(with_tail).stop - self._origin_bit(span)
        stream = random_bytes(stream_key(key, "fill", span.start), 8 * stream_words(0, bits))
        stream[self._first_byte(span) :][: codewords.size] = self._interleaved(codewords)
        labels = self._labels(stream, self._origin_bit(span), with_tail)
        return Transmission(labels, span, messages, NO_OVERHEAD, codewords, stream, data_bytes)

    def decode(
        self,
        transmission: Transmission,
        sliced: LabelArray,
        decoded: LabelArray,
        slicer_errors: FloatArray | None = None,
        stream: ByteArray | None = None,
    ) -> Decoded:
        """As `Codec.decode`. Each unit's last try gives its errors, and its first try their place."""
        span, sent, messages = transmission.symbols, transmission.codewords, transmission.message
        stream = self._stream(decoded, self._framing.reach(span).start % 8) if stream is None else stream
        words = self._deinterleaved(stream[self._first_byte(span) :][: sent.size])
        own_slots, counted = len(self._own_slots(span)), self._counted_slots(span)
        own = own_slots * self._codewords
        counters = self._counters(transmission, sliced, decoded, stream, words[:own])
        arrived, rejected, changed_bytes = self._judged(words, messages)
        counters |= self._corrected_counters(sent[:own], words[:own], changed_bytes[:own])

        every = fates(rejected, self.units)
        units = Fates(
            *(each[(every.first >= counted.start) & (every.first < counted.stop)] for each in every)
        )
        wrong = self.payloads(arrived ^ messages)
        struck, slot_errors = np.flatnonzero(wrong.any(axis=1)), np.zeros(len(wrong), np.int64)
        slot_errors[struck] = np.unpackbits(wrong[struck], axis=1).sum(axis=1)
        unit_errors = np.zeros(len(counted), np.int64)
        unit_errors[units.first - counted.start] = slot_errors[units.last]
        net_bits = len(span) * self.payload_bits_per_symbol
        counters |= unit_counters(
            rejected, own_slots, units, slot_errors, self.units, self.unit_symbols, net_bits
        )
        data = b""
        if transmission.data_bytes:
            own_payloads = self.payloads(messages)[counted.start :][: units.last.size]
            data = (own_payloads ^ wrong[units.last]).tobytes()[: transmission.data_bytes]
        return Decoded(8 * self.payload_bytes * units.first.size, unit_errors, counters, data)

    def _encoded(self, messages: ByteArray) -> ByteArray:
        """The scrambler starts afresh in each unit, so that no error reaches into the next."""
        assert self._reed_solomon
        scrambled = scramble(messages) if self.plan.scrambler else messages
        return self._reed_solomon.encode(scrambled.reshape(-1, self._size.k))

    def _judged(self, words: ByteArray, due: ByteArray) -> tuple[ByteArray, _Verdicts, IntArray]:
        """Correct the words in place. Returns the units, their verdicts, and each word's changed bytes."""
        assert self._reed_solomon
        changed_bytes = self._reed_solomon.correct(words)
        scrambled = words[:, : self._size.k].reshape(-1, self._message_bytes)
        messages = descramble(scrambled) if self.plan.scrambler else scrambled
        is_doubtful = (changed_bytes == UNCORRECTABLE) | (2 * changed_bytes > self._size.r - DETECTING_BYTES)
        is_flagged = is_doubtful.reshape(-1, self._codewords).any(axis=1)
        is_unexpected = (messages[:, :HEADER_BYTES] != due[:, :HEADER_BYTES]).any(axis=1)
        return messages, is_flagged | is_unexpected, changed_bytes

    def _interleaved(self, codewords: ByteArray) -> ByteArray:
        """A unit sends the first byte of each of its codewords, then each second byte, and so on."""
        return codewords.reshape(-1, self._codewords, self._size.n).transpose(0, 2, 1).ravel()

    def _deinterleaved(self, line: ByteArray) -> ByteArray:
        words = line.reshape(-1, self._size.n, self._codewords).transpose(0, 2, 1)
        return words.copy().reshape(-1, self._size.n)

    def _own_slots(self, span: range) -> range:
        """The slots that start in these symbols."""
        ends = (self._framing.first_bit(each) for each in (span.start, span.stop))
        return range(*(-(-bit // (8 * self.slot_bytes)) for bit in ends))

    def _counted_slots(self, span: range) -> range:
        """The slots, from the block's first on, whose new units the block counts."""
        own, queue = self._own_slots(span), self.units.queue
        return range(queue if span.start else 0, len(own) + queue)

    def _first_byte(self, span: range) -> int:
        """Where the block's first slot starts in its stream."""
        return self._own_slots(span).start * self.slot_bytes - self._origin_bit(span) // 8
