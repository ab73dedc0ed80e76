"""Blocks: what the runner needs of a link, a task that runs a range of them, and the sums that it returns."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.link.bursts import Bursts
from dmtsim.link.record import Record, WrongBlock

SCALE_STEP = 4
UNIT_SCALES = 4  # groups of 1, 4, 16 and 64 units

# What a block leaves for the next one, where blocks run in order. A binder has one state for each line.
State = dict[str, Any] | list[dict[str, Any] | None] | None


class Counts(Protocol):
    @property
    def symbols(self) -> int: ...
    @property
    def bits(self) -> int: ...
    @property
    def unit_errors(self) -> IntArray: ...
    @property
    def counters(self) -> Mapping[str, int]: ...
    @property
    def tone_errors(self) -> IntArray: ...
    @property
    def rates(self) -> FloatArray: ...
    @property
    def record(self) -> Record | None: ...


class BlockSource(Protocol):
    @property
    def block_symbols(self) -> int: ...
    @property
    def bursts(self) -> Bursts: ...
    @property
    def no_link_reason(self) -> str | None: ...
    @property
    def in_order(self) -> bool: ...
    @property
    def fingerprint(self) -> str: ...
    def symbols_for_bits(self, bits: int, /) -> int: ...
    def cause_of_errors(self, wrong_blocks: Sequence[WrongBlock], /) -> str: ...
    def warm_up(self) -> None: ...
    def summary(self) -> Mapping[str, Any]: ...
    def run_block(self, index: int, symbols: int | None = None, state: Any = None, /) -> Counts: ...


class SweepPoint(Protocol):
    @property
    def params(self) -> Mapping[str, Any]: ...
    @property
    def stop(self) -> Any: ...
    @property
    def expected(self) -> Any: ...
    @property
    def timeline_symbols(self) -> int: ...
    @property
    def deciding_ber(self) -> float | None: ...
    @property
    def identity(self) -> str: ...
    @property
    def plugins(self) -> Sequence[Any]: ...
    @property
    def set_up_bytes(self) -> int: ...
    @property
    def movable_seconds(self) -> float: ...
    def build_link(self, elsewhere: Callable[..., Any], /) -> BlockSource: ...


class ErrorSums(NamedTuple):
    """Sums over groups of consecutive units, a group having n units and x bit errors."""

    nn: int = 0
    nx: int = 0
    xx: int = 0


def group_moments(units: IntArray, errors: IntArray, scales: int) -> IntArray:
    """The ErrorSums of each row, for groups of 1, 4, 16... columns: (rows, columns) -> (rows, scales, 3).

    >>> group_moments(np.ones((1, 5), int), np.array([[0, 2, 1, 0, 3]]), scales=2).tolist()
    [[[5, 6, 14], [17, 15, 18]]]
    """
    moments = np.zeros((len(units), scales, len(ErrorSums._fields)), np.int64)
    if units.size == 0:
        return moments
    for scale in range(scales):
        for column, (left, right) in enumerate(((units, units), (units, errors), (errors, errors))):
            moments[:, scale, column] = np.einsum("rc,rc->r", left, right)
        starts = np.arange(0, units.shape[1], SCALE_STEP)
        units, errors = (np.add.reduceat(values, starts, axis=1) for values in (units, errors))
    return moments


def add_moments(totals: tuple[ErrorSums, ...], rows: IntArray) -> tuple[ErrorSums, ...]:
    """Add (rows, scales, 3) to the totals, which are Python integers because long runs overflow 64 bits."""
    return tuple(
        ErrorSums(*(old + new for old, new in zip(total, extra, strict=True)))
        for total, extra in zip(totals, rows.sum(axis=0).tolist(), strict=True)
    )


@dataclass(frozen=True)
class Task:
    first_block: int
    blocks: int
    symbol_limit: int | None = None  # of the whole point; it shortens the last block
    enough_failures: int | None = None  # the point ends within this task if it finds as many
    state: State = None  # that the block before left


@dataclass(frozen=True)
class BlockRows:
    """The counts of consecutive blocks, one row each. A unit is a DMT symbol or a codeword."""

    symbols: IntArray
    bits: IntArray
    units: IntArray
    bit_errors: IntArray
    failures: IntArray  # units in error
    moments: IntArray  # (blocks, UNIT_SCALES, 3)
    counters: dict[str, IntArray]
    tone_errors: IntArray  # (blocks, tones)
    rates: FloatArray  # (blocks, sums) under importance sampling
    seconds: float
    records: tuple[Record, ...] = ()  # of a link with a clock or a timeline
    # In a binder the rows above are the leading line's. These are each line's, or None without a link.
    lines: tuple["BlockRows | None", ...] = ()

    def __len__(self) -> int:
        return len(self.symbols)

    def after(self, blocks: int) -> "BlockRows":
        columns = {name: each[blocks:] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        counters = {name: column[blocks:] for name, column in self.counters.items()}
        lines = tuple(line and line.after(blocks) for line in self.lines)
        return BlockRows(
            **columns, counters=counters, seconds=self.seconds, records=self.records[blocks:], lines=lines
        )


def lines_of(whole: BlockSource | Counts) -> tuple[Any, ...]:
    """The lines of a binder's link or of its counts. Anything else has none."""
    return getattr(whole, "lines", ())


def next_state(record: Record | None, line_records: Sequence[Record | None]) -> State:
    """The state for the next block, from the records of the block before it.

    >>> next_state(Record(state={"late": 1}), [Record(state={"late": 1}), None])
    [{'late': 1}, None]
    """
    if not line_records:
        return record.state if record else None
    states = [each.state if each else None for each in line_records]
    return states if any(each is not None for each in states) else None


def run_task(link: BlockSource, task: Task) -> BlockRows:
    started = time.perf_counter()
    blocks: list[Counts] = []
    failures, state = 0, task.state
    for index in range(task.first_block, task.first_block + task.blocks):
        symbols = link.block_symbols
        if task.symbol_limit is not None:
            symbols = min(symbols, task.symbol_limit - index * symbols)
        blocks.append(link.run_block(index, symbols, state))
        state = next_state(blocks[-1].record, [line and line.record for line in lines_of(blocks[-1])])
        failures += int(np.count_nonzero(blocks[-1].unit_errors))
        if task.enough_failures is not None and failures >= task.enough_failures:
            break
    return _tabulate(blocks, started)


def _tabulate(blocks: Sequence[Counts], started: float) -> BlockRows:
    lines = tuple(line[0] and _tabulate(line, started) for line in zip(*map(lines_of, blocks), strict=True))
    units = np.array([len(block.unit_errors) for block in blocks], np.int64)
    present = np.arange(units.max()) < units[:, None]
    errors = np.zeros(present.shape, np.int64)
    errors[present] = np.concatenate([block.unit_errors for block in blocks])
    names = sorted({name for block in blocks for name in block.counters})
    return BlockRows(
        symbols=np.array([block.symbols for block in blocks], np.int64),
        bits=np.array([block.bits for block in blocks], np.int64),
        units=units,
        bit_errors=errors.sum(axis=1),
        failures=np.count_nonzero(errors, axis=1),
        moments=group_moments(present.astype(np.int64), errors, UNIT_SCALES),
        counters={name: np.array([block.counters.get(name, 0) for block in blocks]) for name in names},
        tone_errors=np.array([block.tone_errors for block in blocks]),
        rates=np.array([block.rates for block in blocks]),
        seconds=time.perf_counter() - started,
        records=tuple(block.record for block in blocks if block.record),
        lines=lines,
    )
