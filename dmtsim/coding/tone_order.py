"""The order in which tones take their bits from the stream."""

from typing import Protocol

import numpy as np

from dmtsim.arrays import IntArray, LabelArray
from dmtsim.coding.bit_fields import FieldArray
from dmtsim.kernels.counters import GAMMA, splitmix64

_HASHED_FIELDS = 16  # they hold at least 16 random bits, so that few symbols get the same reserved bits


class Labeller(Protocol):
    """Turns the fields into which a symbol's bits are cut into the tones' labels, and back."""

    @property
    def field_widths(self) -> IntArray: ...
    @property
    def bit_places(self) -> IntArray | None:
        """Where each bit lies among the labels' bits, tone by tone. None if the bits are encoded."""

    def to_labels(self, fields: FieldArray) -> LabelArray: ...
    def to_fields(self, labels: LabelArray) -> FieldArray: ...


def tone_order(bits_per_tone: IntArray, by_size: bool) -> IntArray:
    """Ascending tones, or G.992.1's order: the smallest constellations first, ties by ascending tone.

    >>> tone_order(np.array([4, 2, 4, 3]), by_size=True).tolist()
    [1, 3, 0, 2]
    """
    return np.argsort(bits_per_tone, kind="stable") if by_size else np.arange(len(bits_per_tone))


class PlainLabels:
    """Without a trellis code, each field of the stream is one tone's label."""

    def __init__(self, bits_per_tone: IntArray, order: IntArray) -> None:
        self.field_widths = bits_per_tone[order]
        self._order = order
        self._turns = np.argsort(order)
        starts = (np.cumsum(bits_per_tone) - bits_per_tone)[order]
        shifts = starts - (np.cumsum(self.field_widths) - self.field_widths)
        self.bit_places = np.arange(bits_per_tone.sum()) + np.repeat(shifts, self.field_widths)

    def to_labels(self, fields: FieldArray) -> LabelArray:
        return fields.astype(np.uint16).take(self._turns, axis=1)

    def to_fields(self, labels: LabelArray) -> FieldArray:
        return labels.take(self._order, axis=1).astype(np.uint32)


class ReservedBits:
    """A labeller that keeps the first bits of each symbol for other paths than the data's.

    What those paths carry is not simulated. A hash of the symbol's data stands in, which is as random.
    """

    def __init__(self, labeller: Labeller, bits: int) -> None:
        self._labeller, ends = labeller, np.cumsum(labeller.field_widths)
        self._whole = int(np.searchsorted(ends, bits, side="right"))  # fields that hold no data
        self.field_widths = labeller.field_widths[self._whole :].copy()
        self.field_widths[0] = ends[self._whole] - bits
        self._part_bits = int(labeller.field_widths[self._whole] - self.field_widths[0])
        self._masks = (1 << np.append(labeller.field_widths[: self._whole], self._part_bits)) - 1
        self.bit_places = None if labeller.bit_places is None else labeller.bit_places[bits:]

    def to_labels(self, fields: FieldArray) -> LabelArray:
        hashes = np.zeros(len(fields), np.uint64)
        for column in fields[:, -_HASHED_FIELDS:].T:
            hashes = hashes * GAMMA + column
        words = splitmix64(
            hashes[:, None] * np.uint64(self._masks.size) + np.arange(self._masks.size, dtype=np.uint64)
        )
        filled = np.empty((len(fields), self._whole + fields.shape[1]), np.uint32)
        filled[:, self._whole + 1 :] = fields[:, 1:]
        filled[:, : self._whole + 1] = words & self._masks.astype(np.uint64)
        filled[:, self._whole] |= fields[:, 0] << np.uint32(self._part_bits)
        return self._labeller.to_labels(filled)

    def to_fields(self, labels: LabelArray) -> FieldArray:
        fields = np.ascontiguousarray(self._labeller.to_fields(labels)[:, self._whole :])
        fields[:, 0] >>= np.uint32(self._part_bits)
        return fields
