"""A recorded signal, which is read piece by piece and so may be larger than memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import FloatArray
from dmtsim.dsp.streams import overlap, pieces, rows_of
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_finite, as_numbers

_MOST_CHANNELS = 32  # a round limit; an array with more is a signal that was cut into rows
_CHECKED_SAMPLES = 2**20  # at a time, so that the check takes little memory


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
        return cls(lambda span: table[span.start : span.stop], len(table), table.shape[1], sample_rate_hz)

    def samples(self, span: range, channel: int) -> FloatArray:
        """Any span of one channel, in a new array. Before and after the recording there is silence."""
        samples = np.zeros(len(span))
        if part := overlap(span, range(self.length)):
            samples[rows_of(part, span)] = self.read(part)[:, channel]
        if not (is_finite := np.isfinite(samples)).all():
            place = int(is_finite.argmin())
            raise InputError(f"the samples must be finite, but sample {span[place]} is {samples[place]}")
        return samples


def as_channels(samples: ArrayLike) -> np.ndarray:
    """A user's samples as (samples, channels), whichever way round they lie. They are not copied."""
    array = np.atleast_1d(as_numbers(samples, "samples", real=True).squeeze())
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > _MOST_CHANNELS):
        raise InputError(
            f"samples must have the shape (samples,) or (samples, channels), not {array.shape}; to join "
            "rows, use .ravel()"
        )
    return array.T if array.shape[0] < array.shape[-1] else array


def as_signal(samples: ArrayLike) -> np.ndarray:
    """A user's samples as a vector, checked. They are not copied, since they may map a large file."""
    array = as_numbers(samples, "samples", real=True)
    if array.ndim > 1 and array.size != max(array.shape):
        raise InputError(
            f"samples must be one signal, not of shape {array.shape}; to join rows, use .ravel()"
        )
    array = array.reshape(-1)
    for piece in pieces(range(len(array)), _CHECKED_SAMPLES):
        as_finite(array[piece.start : piece.stop], "samples")
    return array
