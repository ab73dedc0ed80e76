"""The frame schedule: which symbols on the line carry data, and which are sync symbols."""

from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import IntArray


@dataclass(frozen=True)
class FrameSchedule:
    """A sync symbol follows every `sync_interval` data symbols.

    Two numberings are in use, and both begin at time zero. "Symbols" counts the data symbols alone.
    "Lines" counts every symbol on the line, sync symbols included.

    >>> FrameSchedule(sync_interval=68, symbol_samples=544).lines(range(60, 70))
    range(60, 71)
    """

    sync_interval: int | None
    symbol_samples: int

    def line(self, symbol: int) -> int:
        return symbol + symbol // self.sync_interval if self.sync_interval else symbol

    def lines(self, symbols: range) -> range:
        """These data symbols, with the sync symbols among them and any that follows the last."""
        return range(self.line(symbols.start), self.line(symbols.stop))

    def time(self, symbol: int) -> int:
        """The sample at which a data symbol's prefix begins."""
        return self.line(symbol) * self.symbol_samples

    def span(self, symbols: range) -> range:
        """The samples from the start of the first data symbol to the end of the last."""
        return range(self.time(symbols.start), self.time(symbols.stop - 1) + self.symbol_samples)

    def data_rows(self, symbols: range) -> IntArray:
        """The place of each data symbol within `lines(symbols)`."""
        rows, interval = np.arange(len(symbols)), self.sync_interval
        return rows + (rows + symbols.start % interval) // interval if interval else rows

    def sync_rows(self, symbols: range) -> slice:
        """The places of the sync symbols within `lines(symbols)`."""
        interval = self.sync_interval
        return slice(interval - symbols.start % interval, None, interval + 1) if interval else slice(0)

    def symbols_over(self, span: range) -> range:
        """The fewest data symbols whose `span` includes these samples."""
        first, last = span.start // self.symbol_samples, (span.stop - 1) // self.symbol_samples
        if interval := self.sync_interval:
            first, last = first - (first + 1) // (interval + 1), last - last // (interval + 1)
        return range(first, last + 1)
