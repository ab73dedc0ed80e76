"""The order in which tones take their bits from the stream."""

import numpy as np

from dmtsim.arrays import IntArray, LabelArray
from dmtsim.coding.bit_fields import FieldArray


def tone_order(bits_per_tone: IntArray, by_size: bool) -> IntArray:
    """Ascending tones, or G.992.1's order: the smallest constellations first, ties by ascending tone.

    >>> tone_order(np.array([4, 2, 4, 3]), by_size=True).tolist()
    [1, 3, 0, 2]
    """
    return np.argsort(bits_per_tone, kind="stable") if by_size else np.arange(len(bits_per_tone))


class PlainLabels:
    """Without a trellis code, each field of the stream is one tone's label. The same shape as `Trellis`."""

    def __init__(self, bits_per_tone: IntArray, order: IntArray) -> None:
        self.field_widths = bits_per_tone[order]
        self._order = order
        self._turns = np.argsort(order)
        # Where each bit of the stream lies among a symbol's bits, if those are listed tone by tone.
        starts = (np.cumsum(bits_per_tone) - bits_per_tone)[order]
        shifts = starts - (np.cumsum(self.field_widths) - self.field_widths)
        self.bit_places = np.arange(bits_per_tone.sum()) + np.repeat(shifts, self.field_widths)

    def to_labels(self, fields: FieldArray) -> LabelArray:
        return fields.astype(np.uint16).take(self._turns, axis=1)

    def to_fields(self, labels: LabelArray) -> FieldArray:
        return labels.take(self._order, axis=1).astype(np.uint32)
