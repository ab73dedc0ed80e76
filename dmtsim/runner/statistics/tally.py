"""A point's running totals, whose size does not grow with the run, and the limits at which they suffice."""

import math
from dataclasses import asdict, dataclass, field, replace
from functools import reduce
from itertools import zip_longest
from typing import Any

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.link.record import Record, WrongBlock
from dmtsim.runner.statistics.blocks import (
    SCALE_STEP,
    UNIT_SCALES,
    BlockRows,
    BlockSource,
    ErrorSums,
    State,
    add_moments,
    group_moments,
    next_state,
)
from dmtsim.runner.strict_json import Tones

BLOCK_SCALES = 3  # groups of 1, 4 and 16 blocks
_WIDEST_GROUP = SCALE_STEP ** (BLOCK_SCALES - 1)
RATE_GROUPS = 24
_SIGMAS_95 = 1.96
_KEPT_WRONG_BLOCKS = 4  # enough to find what causes the errors, and few enough to carry again many times


@dataclass(frozen=True)
class Tally:
    """The counts of a point's first blocks. They are the same however the blocks were split into tasks."""

    blocks: int = 0
    symbols: int = 0
    bits: int = 0
    units: int = 0
    bit_errors: int = 0
    failures: int = 0
    counters: dict[str, int] = field(default_factory=dict)
    unit_moments: tuple[ErrorSums, ...] = (ErrorSums(),) * UNIT_SCALES
    block_moments: tuple[ErrorSums, ...] = (ErrorSums(),) * BLOCK_SCALES
    # Units and bit errors of the last blocks, which enter block_moments once they fill a widest group.
    open_group: tuple[tuple[int, int], ...] = ()
    tone_errors: tuple[int, ...] = ()
    # Under importance sampling: symbols and weighted sums, of blocks dealt out to groups in turn.
    rate_groups: tuple[tuple[float, ...], ...] = ()
    precision: float | None = None  # the best that a check has found so far: half the interval over the BER
    record: Record = field(default_factory=Record)
    # The tightest limits that any check has found for a verdict: the BER lies above one and below the other.
    known_above: float = 0.0
    known_below: float = 1.0
    wrong_blocks: tuple[WrongBlock, ...] = ()  # the worst, in falling order, and then the earliest
    # In a binder the counts above are the leading line's, and the limits for a verdict are those on the
    # highest BER of all lines. Each line's own tally follows here, with the limits of the latest check.
    lines: tuple["Tally | None", ...] = ()

    def plus(self, rows: BlockRows, blocks: int) -> "Tally":
        """This tally continued by the first `blocks` of the rows."""

        def total(column: IntArray) -> int:
            return int(column[:blocks].sum())

        counters = self.counters | {
            name: self.counters.get(name, 0) + total(column) for name, column in rows.counters.items()
        }
        pairs = np.vstack([self._open_pairs(), np.column_stack([rows.units, rows.bit_errors])[:blocks]])
        closed = len(pairs) - len(pairs) % _WIDEST_GROUP
        return Tally(
            blocks=self.blocks + blocks,
            symbols=self.symbols + total(rows.symbols),
            bits=self.bits + total(rows.bits),
            units=self.units + total(rows.units),
            bit_errors=self.bit_errors + total(rows.bit_errors),
            failures=self.failures + total(rows.failures),
            counters=counters,
            unit_moments=add_moments(self.unit_moments, rows.moments[:blocks]),
            block_moments=self._block_moments_with(pairs[:closed]),
            open_group=tuple((units, errors) for units, errors in pairs[closed:].tolist()),
            tone_errors=tuple((rows.tone_errors[:blocks].sum(axis=0) + (self.tone_errors or 0)).tolist()),
            rate_groups=self._rate_groups_with(rows, blocks),
            precision=self.precision,
            record=reduce(Record.then, rows.records[:blocks], self.record),
            known_above=self.known_above,
            known_below=self.known_below,
            wrong_blocks=self._wrong_blocks_with(rows, blocks),
            lines=tuple(
                (line or Tally()).plus(more, blocks) if more else None
                for line, more in zip_longest(self.lines, rows.lines)
            ),
        )

    @property
    def state(self) -> State:
        """What the next block starts from."""
        return next_state(self.record, [line.record if line else None for line in self.lines])

    def moments(self) -> tuple[ErrorSums, ...]:
        """At every scale, from single units to 16 blocks."""
        return self.unit_moments + self._block_moments_with(self._open_pairs())

    def to_dict(self) -> dict[str, Any]:
        fields = asdict(replace(self, lines=()))
        del fields["lines"]
        return fields | ({"lines": [line and line._as_line() for line in self.lines]} if self.lines else {})

    def _as_line(self) -> dict[str, Any]:
        """`asdict` would take most of a second for the tones of a large binder. `Tones` is far quicker."""
        errors = Tones({"errors": list(self.tone_errors)})
        return replace(self, tone_errors=()).to_dict() | {"tones": errors}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Tally":
        """The inverse of `to_dict`, after a trip through JSON."""
        if "tones" in fields:
            fields = dict(fields)
            fields["tone_errors"] = fields.pop("tones")["errors"].tolist()
        tuples = {
            "unit_moments": tuple(map(ErrorSums._make, fields["unit_moments"])),
            "block_moments": tuple(map(ErrorSums._make, fields["block_moments"])),
            "open_group": tuple(map(tuple, fields["open_group"])),
            "tone_errors": tuple(fields.get("tone_errors", ())),
            "rate_groups": tuple(map(tuple, fields.get("rate_groups", ()))),
            "record": Record(**fields.get("record", {})),
            "wrong_blocks": tuple(map(WrongBlock._make, fields.get("wrong_blocks", ()))),
            "lines": tuple(line and cls.from_dict(line) for line in fields.get("lines", ())),
        }
        return cls(**{**fields, **tuples})

    def _wrong_blocks_with(self, rows: BlockRows, blocks: int) -> tuple[WrongBlock, ...]:
        if rows.rates.size:  # errors under biased noise are not the link's own
            return ()
        errors, firsts = rows.bit_errors[:blocks], self.symbols + np.cumsum(rows.symbols) - rows.symbols
        states = [self.record.state, *(each.state for each in rows.records)]
        new = [
            WrongBlock(
                int(errors[row]),
                int(firsts[row]),
                int(rows.symbols[row]),
                states[row] if rows.records else None,
            )
            for row in {
                *np.argsort(-errors, kind="stable")[:_KEPT_WRONG_BLOCKS].tolist(),
                *np.flatnonzero(errors)[:1].tolist(),
            }
            if errors[row]
        ]
        known = sorted([*self.wrong_blocks, *new], key=lambda each: (-each.bit_errors, each.first_symbol))
        earliest = min(known, key=lambda each: each.first_symbol, default=None)
        return tuple(each for rank, each in enumerate(known) if rank < _KEPT_WRONG_BLOCKS or each is earliest)

    def _rate_groups_with(self, rows: BlockRows, blocks: int) -> tuple[tuple[float, ...], ...]:
        if not rows.rates.size:
            return ()
        groups = np.zeros((RATE_GROUPS, 1 + rows.rates.shape[1])) + (self.rate_groups or 0)
        for row in range(blocks):  # one by one, so that the rounding does not depend on the tasks
            groups[(self.blocks + row) % RATE_GROUPS] += [rows.symbols[row], *rows.rates[row]]
        return tuple(map(tuple, groups.tolist()))

    def _open_pairs(self) -> IntArray:
        return np.array(self.open_group, np.int64).reshape(-1, 2)

    def _block_moments_with(self, pairs: IntArray) -> tuple[ErrorSums, ...]:
        units, errors = pairs.T
        return add_moments(self.block_moments, group_moments(units[None], errors[None], BLOCK_SCALES))


@dataclass(frozen=True)
class Limits:
    """A scenario's `stop`, and the `ber` of its `expect`. None does not apply."""

    errors: int | None = None
    bits: int | None = None
    symbols: int | None = None
    time_s: float | None = None
    precision: float | None = None
    ber: float | None = None  # the point ends once its BER is known to lie on one side of this

    @classmethod
    def of(cls, stop: Any, ber: float | None = None) -> "Limits":
        errors, bits, symbols = (
            None if count is None else math.ceil(count) for count in (stop.errors, stop.bits, stop.symbols)
        )
        return cls(errors, bits, symbols, stop.time, stop.precision, ber)

    def for_estimates(self) -> "Limits":
        """Biased errors say nothing, so a limit on errors asks for the precision that as many would give."""
        wanted = [self.precision or 0, _SIGMAS_95 / math.sqrt(self.errors or math.inf)]
        return replace(self, errors=None, precision=max(wanted) or None)

    def symbol_limit(self, link: BlockSource) -> int | None:
        """The data symbols after which `bits` or `symbols` is reached."""
        for_bits = None if self.bits is None else link.symbols_for_bits(self.bits)
        return min((count for count in (self.symbols, for_bits) if count is not None), default=None)

    def fractions(self, tally: Tally, seconds: float) -> dict[str, float]:
        """How much of each limit is used, by the limit's name."""
        limits = self.for_estimates() if tally.rate_groups else self
        pairs = {
            "verdict": (
                max((self.ber or 0) / tally.known_below, tally.known_above / (self.ber or 1)),
                self.ber and 1,
            ),
            "precision": (self._precision(tally) ** -2, limits.precision and limits.precision**-2),
            "errors": (tally.failures, limits.errors),
            "symbols": (tally.symbols, self.symbols),
            "bits": (tally.bits, self.bits),
            "time": (seconds, self.time_s),
        }
        return {name: used / limit for name, (used, limit) in pairs.items() if limit is not None}

    def reached(self, tally: Tally, seconds: float) -> str | None:
        return next((name for name, used in self.fractions(tally, seconds).items() if used >= 1), None)

    def _precision(self, tally: Tally) -> float:
        """A verdict on a binder waits for every line that has not passed, however precise the others are."""
        undecided = [line for line in tally.lines if line and self.ber and line.known_below > self.ber]
        return max(each.precision or math.inf for each in undecided or [tally])
