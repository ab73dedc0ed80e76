"""All that a modem can know of its line: it sends samples, and hears samples."""

from typing import Protocol

from dmtsim.dsp.streams import Signal, Stream


class Line(Protocol):
    @property
    def delays(self) -> range:
        """The delays, in samples, over which the receiver listens for any part of a signal."""

    def hear(self, sent: Signal, span: range, key: int) -> Stream:
        """At least this span of the receiver's samples, while the far end sends `sent`.

        The `key` picks the noise. The samples may lie in a `next_stage` buffer.
        """
