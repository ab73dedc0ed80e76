"""Pieces of an endless stream of samples.

Every sample of a link has an index, and index 0 is the start of the first data symbol. A range of these
indices is called a span.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.cancelling import stop_if_cancelled


@dataclass(frozen=True, eq=False)
class Stream:
    """Consecutive samples in volts, and the index of the first."""

    samples: FloatArray
    start: int

    @property
    def span(self) -> range:
        return range(self.start, self.start + self.samples.size)

    def copy(self) -> "Stream":
        return Stream(self.samples.copy(), self.start)

    def within(self, span: range) -> FloatArray:
        """A view of the samples that lie in the span."""
        return self.samples[max(0, span.start - self.start) : max(0, span.stop - self.start)]


# A signal makes the samples of any span on demand, so a long one never has to be in memory as a whole.
# The stream that it returns may be longer than the span, and the caller may change it in place.
Signal = Callable[[range], Stream]


def recorded(stream: Stream) -> Signal:
    """The signal that consists of these samples, with silence before and after them.

    >>> recorded(Stream(np.ones(2), start=5))(range(4, 8)).samples.tolist()
    [0.0, 1.0, 1.0, 0.0]
    """

    def read(span: range) -> Stream:
        copy = Stream(np.zeros(len(span)), span.start)
        copy.within(stream.span)[:] = stream.within(span)
        return copy

    return read


def gathered(signal: Signal, span: range, piece_samples: int, dtype: type = np.float64) -> Stream:
    """A long span of a signal in a new array. It is read in pieces, to keep the work buffers small."""
    whole = Stream(np.empty(len(span), dtype), span.start)
    for piece in pieces(span, piece_samples):
        whole.within(piece)[:] = signal(piece).within(piece)
    return whole


def pieces(whole: range, size: int) -> Iterator[range]:
    """Consecutive parts of at most `size` items. A cancelled run ends between two of them."""
    for first in range(0, len(whole), size):
        stop_if_cancelled()
        yield whole[first : first + size]


def widened(span: range, before: int, after: int) -> range:
    return range(span.start - before, span.stop + after)


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def rows_of(part: range, whole: range) -> slice:
    """Where a part lies in an array that has one row for each item of the whole."""
    return slice(part.start - whole.start, part.stop - whole.start)
