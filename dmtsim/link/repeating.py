"""A user's bytes under retransmission: each damaged unit really crosses the line again.

The transmitter learns of a damaged unit some ten symbols later, but the chain carries far longer chunks. So a
chunk is first sent as if all its units will arrive. If one does not, the chunk is carried again from the same
state, through the same noise, with the repeat in its place. The last pass is what a link that runs symbol by
symbol would have done.
"""

import copy

import numpy as np

from dmtsim.arrays import ByteArray, LabelArray
from dmtsim.coding.block_code import FrameReader
from dmtsim.coding.line_codes import random_bytes
from dmtsim.coding.retransmission.codec import UnitCodec
from dmtsim.coding.retransmission.schedule import Sender
from dmtsim.dsp.streams import overlap, rows_of
from dmtsim.kernels.counters import stream_key
from dmtsim.link.chain import Chain, Passage

_BYTE_SYMBOLS = 8  # so many symbols hold whole bytes


class Conversation:
    """Both ends of a link that sends `data`. After `run`, `sender` and `failed` tell what each slot met."""

    def __init__(self, chain: Chain, codec: UnitCodec, data: ByteArray) -> None:
        self._chain, self._codec, self._size = chain, codec, data.size
        filling = random_bytes(stream_key(chain.key, "fill"), -data.size % codec.payload_bytes)
        self._payloads = np.concatenate([data, filling]).reshape(-1, codec.payload_bytes)
        self.sender = Sender(codec.units)
        self.failed: set[int] = set()
        # What the receiver has reached after the last chunk that was final.
        self._state, self._reader = chain.state_at(0), codec.frames and FrameReader(codec.frames, 0)
        self._next_slot, self._part_of_slot = 0, np.zeros(0, np.uint8)

    def run(self) -> ByteArray:
        """The bytes as they arrive. A unit that has missed its deadline comes with its last try's errors."""
        arrived, waiting = np.empty_like(self._payloads), set(range(len(self._payloads)))
        step, symbols = int(np.lcm(self._chain.chunk_symbols, _BYTE_SYMBOLS)), range(0)
        while waiting:
            symbols, first_slot = range(symbols.stop, symbols.stop + step), self._next_slot
            for slot, payload in enumerate(self._codec.payloads(self._carry(symbols)), first_slot):
                unit, tries = self.sender.carried[slot]
                if unit in waiting and (slot not in self.failed or tries == self._codec.units.repeats):
                    arrived[unit] = payload
                    waiting.remove(unit)
        return arrived.ravel()[: self._size]

    def _carry(self, symbols: range) -> ByteArray:
        """Carry a chunk until the transmitter has acted on the right verdicts. Returns the finished units."""
        chain, codec, known = self._chain, self._codec, self._next_slot
        while True:
            passage, reader, parts = (
                Passage(chain, self._state),
                copy.copy(self._reader),
                [self._part_of_slot],
            )
            for _, points in passage.carry(symbols, chain.transmitter.signal(self._labels)):
                detected = chain.detector.detect(points)
                parts.append(reader.read(detected) if reader else codec.stream(detected.labels))
            line = np.concatenate(parts)
            slots = range(self._next_slot, self._next_slot + line.size // codec.slot_bytes)
            line, rest = np.split(line, [len(slots) * codec.slot_bytes])
            # The receiver knows its own verdicts, and so which unit is due in each slot.
            messages, rejected = codec.received(line, self._messages(slots))
            surprises = [
                slot
                for slot, is_rejected in zip(slots, rejected, strict=True)
                if slot >= known and is_rejected != (slot in self.failed)
            ]
            self.failed.symmetric_difference_update(surprises)
            if not surprises or surprises[0] + codec.units.queue >= len(self.sender.carried):
                break
            # The first surprise is final, since all before it was sent rightly. The others are a better
            # guess.
            known = surprises[0] + 1
            self.sender.take_back(surprises[0] + codec.units.queue)
        self._state, self._reader, self._next_slot, self._part_of_slot = (
            passage.state,
            reader,
            slots.stop,
            rest,
        )
        return messages

    def _labels(self, symbols: range) -> LabelArray:
        rows = self._chain.labels(range(0))(symbols)  # random ones, before the first unit
        if part := overlap(symbols, range(max(symbols.stop, 0))):
            rows[rows_of(part, symbols)] = self._codec.labels(self._messages(self._codec.slots(part)), part)
        return rows

    def _messages(self, slots: range) -> ByteArray:
        """The units in these slots. Random units follow the user's."""
        codec = self._codec
        self.sender.fill(slots.stop, self.failed)
        numbers, tries = np.array(self.sender.carried[slots.start : slots.stop], np.int64).reshape(-1, 2).T
        payloads = np.empty((len(slots), codec.payload_bytes), np.uint8)
        for row, number in enumerate(numbers.tolist()):
            if number < len(self._payloads):
                payloads[row] = self._payloads[number]
            else:
                payloads[row] = random_bytes(stream_key(self._chain.key, "fill", number), codec.payload_bytes)
        return codec.messages(payloads, numbers, np.array(slots, np.int64) - tries * codec.units.queue)
