"""The blocks of a binder: all lines carry the same symbols in step, and each counts its own errors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from dmtsim.arrays import ByteArray
from dmtsim.binder.exchange import Exchange, Party
from dmtsim.binder.joining import joined
from dmtsim.binder.neighbours import Crosstalk
from dmtsim.link.chain import Chain, Passage
from dmtsim.link.counting import BlockCounts, Blocks, Sending, whole_steps
from dmtsim.link.sampling import interpolation_reach


class BinderBlocks(Blocks):
    """`lines` has each line's own blocks, or None without a link. `idle` is each line while it sends no data.

    As a `Blocks`, this is the first line that has a link. Its counts carry all the lines' in `lines`.
    """

    def __init__(self, crosstalk: Crosstalk, lines: Sequence[Blocks | None], idle: Sequence[Party]) -> None:
        self._crosstalk, self._idle = crosstalk, idle
        self._lines = {number: each for number, each in enumerate(lines) if each}
        self._leader, running = min(self._lines), self._lines.values()
        step = math.lcm(*(whole_steps(each.chain, 1) for each in running))
        longest = max(each.block_symbols for each in running)
        super().__init__(self._lines[self._leader].chain, step * math.ceil(longest / step))
        self.in_order = any(each.in_order for each in running)
        self._chunk_symbols = max(each.chain.chunk_symbols for each in running)

    def run(self, symbols: range, state: Any = None) -> BlockCounts:
        """`state` is None, or a list with the state that each line's last block left."""
        exchange = Exchange(self._crosstalk, self._idle)
        steps = {
            line: blocks.steps(
                symbols,
                state and state[line],
                partial(joined, exchange=exchange, line=line, chunk_symbols=self._chunk_symbols),
            )
            for line, blocks in self._lines.items()
        }
        waiting: dict[int, Sending] = {}
        counts: list[BlockCounts | None] = [None] * len(self._idle)

        def advance(line: int) -> None:
            try:
                waiting[line] = next(steps[line])
            except StopIteration as end:
                counts[line] = end.value
                waiting.pop(line, None)

        for line in steps:  # each line encodes its payload, before any line carries a symbol
            advance(line)
        for line, (chain, labels, _, probe) in waiting.items():
            exchange.enter(
                line,
                Party(chain.transmitter, labels, chain.path, self._idle[line].receiver, chain.key, probe),
            )
        reaches = [self._reach(each.chain) for each in waiting.values()]
        while waiting:
            first = min(each.symbols.start for each in waiting.values())
            due = [line for line, each in waiting.items() if each.symbols.start == first]
            exchange.expect(
                range(first, max(waiting[line].symbols.stop for line in due)),
                *map(max, zip(*reaches, strict=True)),
            )
            for line in due:
                advance(line)
        leading = counts[self._leader]
        assert leading
        return replace(leading, lines=tuple(counts))

    def passage(self, symbols: range, state: dict[str, Any] | None) -> Passage:
        return self._lines[self._leader].passage(symbols, state)

    def send(self, data: ByteArray, whiten: bool, key: int) -> bytes:
        return self._lines[self._leader].send(data, whiten, key)

    def symbols_for_bits(self, bits: float) -> int:
        return self._lines[self._leader].symbols_for_bits(bits)

    def warm_up(self) -> None:
        self._lines[self._leader].warm_up()

    def _reach(self, chain: Chain) -> tuple[int, int]:
        """From how many samples before and after its symbols a line's receiver hears the transmitters."""
        medium, profile, span = (
            self._crosstalk.medium,
            chain.profile,
            chain.receiver.demodulator.span(range(0)),
        )
        # The interpolator also keeps some samples in hand for the clock's offset.
        extra = interpolation_reach(profile) + profile.symbol_samples if chain.path.medium.oscillator else 0
        reach, delays = chain.path.front_ends.stage_reach, chain.path.delays
        before = max(delays[-1], medium.memory + reach) + profile.transmit_window - span.start
        return before + extra, max(-delays[0], medium.lead + reach) + span.stop + extra
