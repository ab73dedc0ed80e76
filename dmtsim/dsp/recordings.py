"""A recorded signal, which is read piece by piece and so may be larger than memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.dsp.streams import overlap, rows_of
from dmtsim.errors import InputError


@dataclass(frozen=True, eq=False)
class Recording:
    """`length` real samples on each of its channels.

    `read(span)` gives the (samples, channels) array of a span within `range(length)`, in any number type.

    >>> Recording.of(np.array([1.0, 2.0])).samples(range(-1, 3), channel=0).tolist()
    [0.0, 1.0, 2.0, 0.0]
    """

    read: Callable[[range], np.ndarray]
    length: int
    channels: int = 1
    sample_rate_hz: float | None = None  # None if the file states none
    name: str = ""  # of the file, for messages
    notes: tuple[str, ...] = ()  # what the reader had to assume

    @classmethod
    def of(cls, array: np.ndarray, sample_rate_hz: float | None = None) -> "Recording":
        """The recording in an array of the shape (samples,) or (samples, channels). It is not copied."""
        table = array[:, None] if array.ndim == 1 else array
        return cls(lambda span: table[span.start : span.stop], *table.shape, sample_rate_hz)

    def samples(self, span: range, channel: int) -> FloatArray:
        """Any span of one channel, in a new array. Before and after the recording there is silence."""
        samples = np.zeros(len(span))
        if part := overlap(span, range(self.length)):
            samples[rows_of(part, span)] = self.read(part)[:, channel]
        if not (is_finite := np.isfinite(samples)).all():
            place = int(is_finite.argmin())
            raise InputError(f"the samples must be finite, but sample {span[place]} is {samples[place]}")
        return samples
