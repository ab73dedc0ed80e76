"""All stages in a row: payload -> CRC -> scrambler -> Reed-Solomon -> interleaver -> labels.

A block code, the trellis code, or both may stand between the interleaver and the labels.

A block of symbols stands alone. It owns the codewords that start in its data symbols and runs on until their
last byte is sent. Random bytes stand in for other blocks' codewords, so the line is always in steady state.
"""

from collections import Counter
from collections.abc import Iterator
from math import ceil, gcd, lcm
from typing import Any

import numpy as np

from dmtsim.arrays import ByteArray, FloatArray, IntArray, LabelArray
from dmtsim.coding.bit_fields import stream_words
from dmtsim.coding.block_code import BlockCode, Detected, FrameReader
from dmtsim.coding.erasures import correct_with_marks, erased_bytes, struck_symbols
from dmtsim.coding.error_counts import Units, errors_by_unit
from dmtsim.coding.framing import spilt_bits
from dmtsim.coding.interleaver import Interleaver
from dmtsim.coding.line_codes import Decoded, LineCodes, Transmission, random_bytes
from dmtsim.coding.overhead import NO_OVERHEAD, Overhead, locate_overhead
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.reed_solomon import UNCORRECTABLE
from dmtsim.coding.scrambler import MEMORY_BYTES, descramble, scramble
from dmtsim.kernels.counters import stream_key

# A user's data is decoded in blocks of about this many bits, so that memory does not grow with its length.
_DECODED_BITS = 2**21
_TAILS_A_BLOCK = 4  # a block is at least this many times as long as the tail that empties the interleaver
# If a symbol holds more frames than this, errors are counted by symbols and not by frames. Frames of one
# symbol can fail together, and the BER's interval looks for that only among a few dozen neighbours.
_MOST_COUNTED_FRAMES = 16


class Codec(LineCodes):
    """A plan on one bit table, which lists the loaded tones in ascending order. It keeps no state.

    `code` is the block code whose size the plan states.
    """

    def __init__(
        self,
        plan: CodingPlan,
        bits_per_tone: IntArray,
        symbol_rate_hz: float,
        superframe_symbols: int,
        code: BlockCode | None = None,
    ) -> None:
        super().__init__(plan, bits_per_tone, symbol_rate_hz, code)
        self._superframe_symbols = superframe_symbols
        self._interleaver = Interleaver(self._size.n, plan.interleaver_depth)
        # A few more codewords follow a block's own, for its last CRC and the descrambler's last echoes.
        frame_bytes = ceil(self._framing.outer_bits / plan.overhead_bits)
        self._extra_codewords = ceil((plan.crc * frame_bytes + plan.scrambler * MEMORY_BYTES) / self._size.k)
        tail_bytes = self._extra_codewords * self._size.n + int(self._interleaver.offsets[-1]) + 1
        self.tail_symbols = self._framing.symbols_to_send(8 * tail_bytes)

    def symbols_for_bits(self, bits: float) -> int:
        """Enough data symbols, from any start, for this many payload bits."""
        rounding_bits = 8 * (self._size.k + self.plan.crc) + self._framing.frame.k - 1
        return ceil((bits + rounding_bits) / self.payload_bits_per_symbol)

    def summary(self, steady_bytes: int = 0, marks_reliably: bool = True) -> dict[str, Any]:
        """`steady_bytes` of each codeword may be wrong already, which lessens the protection.

        Erasures add to the protection only if the receiver `marks_reliably`.
        """
        framing, spare = self._framing, max(self._size.r - 2 * steady_bytes, 0)
        hits = spare if self.plan.erasures and marks_reliably else spare // 2
        burst_bits = 8 * self._interleaver.longest_burst_bytes(hits)
        straddled_bits = 8 - gcd(framing.stream_bits, 8)  # a symbol may begin inside a byte
        if self.plan.code:
            straddled_bits = spilt_bits(self.plan.code, 0)
        protected_symbols = max(burst_bits - straddled_bits, 0) // ceil(framing.outer_bits)
        return self._summary(
            framing.delay_s, framing.interleaver_delay_s, framing.inp_symbols, protected_symbols
        )

    def encode(
        self, key: int, first_symbol: int, symbols: int, data: ByteArray | None = None
    ) -> Transmission:
        """Draw and encode the payload of data symbols [first_symbol, first_symbol + symbols).

        The payload begins with as much of `data` as the block's own codewords hold.
        """
        span, data_bytes = range(first_symbol, first_symbol + symbols), 0
        message, overhead = self._random_message(key, span)
        if data is not None:
            data_bytes = min(data.size, self._payload_bytes(span, overhead))
            message[overhead.payload_mask(message.size, data_bytes)] = data[:data_bytes]
        codewords, stream = self._protect(key, span, message, overhead)
        labels = self._labels(
            stream, self._origin_bit(span), range(span.start, span.stop + self.tail_symbols)
        )
        return Transmission(labels, span, message, overhead, codewords, stream, data_bytes)

    def symbols_for_data(self, data_bytes: int) -> int:
        """The symbols, from 0 on, until the last of a user's bytes has left the interleaver."""
        return self.symbols_for_bits(8 * data_bytes) + self.tail_symbols

    def encode_data(self, key: int, data: ByteArray) -> ByteArray:
        """The byte stream of `symbols_for_data` symbols, for `stream_labels`. Random bytes pad the data."""
        span = range(self.symbols_for_bits(8 * data.size))
        message, overhead = self._random_message(key, span)
        message[overhead.payload_mask(message.size, data.size)] = data
        return self._protect(key, span, message, overhead)[1]

    def stream_labels(self, stream: ByteArray, first_symbol: int, symbols: int) -> LabelArray:
        return self._labels(stream, 0, range(first_symbol, first_symbol + symbols))

    def decode_data(
        self, chunks: Iterator[tuple[Detected, FloatArray]], data_bytes: int, counters: Counter[str]
    ) -> Iterator[ByteArray]:
        """The inverse of `encode_data`, piece by piece. What the decoders notice is added to `counters`.

        Chunks are multiples of 8 symbols: what was detected, and their `slicer_errors`.
        """
        symbol_bits, step = self._framing.stream_bits, lcm(8, self._superframe_symbols)
        block = step * ceil(max(_DECODED_BITS / symbol_bits, _TAILS_A_BLOCK * self.tail_symbols) / step)
        symbols, left = range(self.symbols_for_bits(8 * data_bytes)), data_bytes
        streams, errors, earlier = [np.zeros(0, np.uint8)], [np.zeros(0)], np.zeros(MEMORY_BYTES, np.uint8)
        reader = self.frames and FrameReader(self.frames, 0)
        for span in (symbols[first : first + block] for first in symbols[::block]):
            while sum(map(len, errors)) < len(span) + self.tail_symbols:
                detected, slicer_errors = next(chunks)
                size = ceil(len(slicer_errors) * symbol_bits / 8)
                streams.append(reader.read(detected) if reader else self._stream(detected.labels, 0)[:size])
                errors.append(slicer_errors)
            stream = np.concatenate(streams)
            distances = np.concatenate(errors)
            own = self._own_codewords(span)
            done_bits = self._origin_bit(range(span.stop, span.stop)) - self._origin_bit(span)
            streams, errors = [stream[done_bits // 8 :]], [distances[block:]]
            words = self._interleaver.deinterleave(
                stream[self._start(span)[1] :], own + self._extra_codewords
            )
            if self._reed_solomon:
                changed_bytes, erasure_counters = self._corrected(words, distances, span)
                counters.update(erasure_counters, codewords=own)
                counters["codewords_corrected"] += int(np.sum(changed_bytes[:own] > 0))
                counters["bytes_corrected"] += int(np.sum(np.maximum(changed_bytes[:own], 0)))
                counters["codewords_flagged"] += int(np.sum(changed_bytes[:own] == UNCORRECTABLE))
            scrambled = np.concatenate([earlier, words[:, : self._size.k].ravel()])
            message = (descramble(scrambled) if self.plan.scrambler else scrambled)[MEMORY_BYTES:]
            earlier = scrambled[own * self._size.k :][:MEMORY_BYTES]
            overhead = self._overhead(span, message.size)
            if self.plan.crc:
                counters.update(overhead.check_crcs(message))
            count = min(left, self._payload_bytes(span, overhead))
            left -= count
            yield message[overhead.payload_mask(message.size, count)]

    def decode(
        self,
        transmission: Transmission,
        sliced: LabelArray,
        decoded: LabelArray,
        slicer_errors: FloatArray | None = None,
        stream: ByteArray | None = None,
    ) -> Decoded:
        """Decode the Viterbi decoder's labels (the slicer's without trellis), and count errors.

        Erasure decoding needs each symbol's `slicer_errors`. A block code needs the `stream` that a
        `FrameReader` has made of the symbols.
        """
        sent, span = transmission.codewords, transmission.symbols
        if not sliced.shape == decoded.shape == transmission.labels.shape:
            raise ValueError(f"expected labels of shape {transmission.labels.shape}, tail included")
        own, k = self._own_codewords(span), self._size.k
        first_bit, first_byte = self._start(span)
        stream = self._stream(decoded, first_bit) if stream is None else stream
        words = self._interleaver.deinterleave(stream[first_byte:], len(sent))

        counters = self._counters(transmission, sliced, decoded, stream, words[:own])
        if self._reed_solomon:
            changed_bytes, erasure_counters = self._corrected(words, slicer_errors, span)
            counters |= erasure_counters | self._corrected_counters(
                sent[:own], words[:own], changed_bytes[:own]
            )
        scrambled = words[:, :k].ravel()
        message = descramble(scrambled) if self.plan.scrambler else scrambled
        if self.plan.crc:
            counters |= transmission.overhead.check_crcs(message)

        wrong = message ^ transmission.message
        wrong[transmission.overhead.places] = 0
        unit_errors = errors_by_unit(scrambled ^ sent[:, :k].ravel(), wrong, own * k, self._units(span))
        overhead, count = transmission.overhead, transmission.data_bytes
        data = message[overhead.payload_mask(message.size, count)].tobytes() if count else b""
        return Decoded(8 * self._payload_bytes(span, overhead), unit_errors, counters, data)

    def _payload_bytes(self, span: range, overhead: Overhead) -> int:
        message_bytes = self._own_codewords(span) * self._size.k
        return message_bytes - int(np.searchsorted(overhead.places, message_bytes))

    def _corrected(
        self, words: ByteArray, slicer_errors: FloatArray | None, span: range
    ) -> tuple[IntArray, dict[str, int]]:
        """Correct the words in place. Returns the bytes changed in each, and the struck symbols' count."""
        assert self._reed_solomon
        if not self.plan.erasures or slicer_errors is None:
            return self._reed_solomon.correct(words), {}
        struck, first_byte = struck_symbols(slicer_errors, self._tones), self._start(span)[1]

        def reach(row: int) -> range:
            bits = self._framing.reach(range(span.start + row, span.start + row + 1))
            return range(bits.start - self._origin_bit(span), bits.stop - self._origin_bit(span))

        size = first_byte + self._interleaver.stream_bytes(len(words))
        stream = erased_bytes(struck, slicer_errors, reach, size)
        marks = self._interleaver.deinterleave(stream[first_byte:], len(words))
        counters = {"symbols_erased": int(struck[: len(span)].sum())}
        return correct_with_marks(self._reed_solomon, words, marks), counters

    def _random_message(self, key: int, span: range) -> tuple[ByteArray, Overhead]:
        size = (self._own_codewords(span) + self._extra_codewords) * self._size.k
        return random_bytes(stream_key(key, "payload", span.start), size), self._overhead(span, size)

    def _overhead(self, span: range, message_bytes: int) -> Overhead:
        if not self.plan.crc:
            return NO_OVERHEAD
        return locate_overhead(self._framing, span, self._superframe_symbols, message_bytes)

    def _protect(
        self, key: int, span: range, message: ByteArray, overhead: Overhead
    ) -> tuple[ByteArray, ByteArray]:
        """Write the CRCs into `message`, and return its codewords and the interleaved stream."""
        if self.plan.crc:
            overhead.write_crcs(message)
        codewords = (scramble(message) if self.plan.scrambler else message).reshape(-1, self._size.k)
        if self._reed_solomon:
            codewords = self._reed_solomon.encode(codewords)
        first_bit, first_byte = self._start(span)
        bits = len(self._framing.reach(range(span.start, span.stop + self.tail_symbols)))
        stream = random_bytes(stream_key(key, "fill", span.start), 8 * stream_words(first_bit, bits))
        self._interleaver.interleave(codewords, stream[first_byte:])
        return codewords, stream

    def _own_codewords(self, span: range) -> int:
        return self._framing.first_codeword(span.stop) - self._framing.first_codeword(span.start)

    def _start(self, span: range) -> tuple[int, int]:
        """In a block's stream: the bit where its symbols start, and the byte where its codewords do."""
        origin_byte, first_bit = divmod(self._framing.reach(span).start, 8)
        return first_bit, self._framing.first_codeword(span.start) * self._size.n - origin_byte

    def _units(self, span: range) -> Units:
        n = self._size.n
        if self._reed_solomon:
            return Units(self._own_codewords(span), 8 * n, 0, n, np.arange(self._size.k))
        framing, first = self._framing, self._framing.first_bit(span.start)
        # Without a block code, each bit is a frame.
        frames = ceil(framing.stream_bits / framing.frame.n)
        bits = framing.frame.k * (1 if self.frames and frames <= _MOST_COUNTED_FRAMES else frames)
        total = ceil((framing.first_bit(span.stop) - first) / bits)
        return Units(
            total, bits, 8 * n * framing.first_codeword(span.start) - first, n, self._interleaver.offsets
        )
