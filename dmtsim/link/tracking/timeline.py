"""A link over line time. Its blocks run in order, each from the state that the last one left.

After each block of about a quarter of a second the receiver judges its SNR, and its answer holds from the
next. The state is all that a block needs, so a run can go on from a checkpoint, or on another machine.
"""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.plan import CodingPlan, ReedSolomonSize
from dmtsim.link.data_path import BlockCounts
from dmtsim.link.tracking.clocked import timing_series, whole_steps
from dmtsim.link.tracking.record import SPANS_A_SECOND, Record, is_severe, timing_sums
from dmtsim.link.tracking.responses import Monitors, Timers, respond, worst_margin_db
from dmtsim.link.tracking.session import Session, session_of, train_at
from dmtsim.link.tracking.tracker import ClockState, TrackedPath, Tracker
from dmtsim.modem.bit_table import Allocation

_BLOCK_S, _LEAST_SYMBOLS = 0.25, 512
_TAILS_A_BLOCK = 4
_TRACE_POINTS = 8


@dataclass(frozen=True)
class _State:
    """As JSON's own types. What is empty is as training left it."""

    trained_at_s: float | None = None  # None: before time zero
    down_until_s: float | None = None
    table: dict[str, Any] | None = None
    clock: dict[str, Any] | None = None
    monitors: list[list[float]] = field(default_factory=list)
    timers: dict[str, float] = field(default_factory=dict)
    second: list[int] | None = (
        None  # the one under way: its number, and its spans with payload and with errors
    )
    severe_run: int = 0


@dataclass(frozen=True, eq=False)
class _Trained:
    at_s: float | None
    session: Session
    allowance: FloatArray
    interference: FloatArray

    @classmethod
    def of(cls, at_s: float | None, session: Session) -> "_Trained":
        return cls(at_s, session, session.allowance(), session.interference())


class TimelineBlocks:
    in_order = True

    def __init__(self, session: Session) -> None:
        assert session.showtime.timeline
        self._showtime, self._plan = session.showtime, session.showtime.timeline
        self._first = self._latest = _Trained.of(None, session)
        self.tracked = session.tracked(session.loaded.table, session.lock.trained.training.snr)
        self._in_use: tuple[Any, TrackedPath] = (None, None), self.tracked
        self._rate_hz = session.lock.trained.profile.symbol_rate_hz
        tail = codec.tail_symbols if (codec := self.tracked.path.codec) else 0
        self._lag_s = tail / self._rate_hz
        wanted = max(_BLOCK_S * self._rate_hz, _LEAST_SYMBOLS, _TAILS_A_BLOCK * tail)
        self.block_symbols = whole_steps(self.tracked, wanted)

    def tracker(self, _first_symbol: int) -> Tracker:
        """As training left it."""
        return Tracker(self.tracked, self._first.session.lock.state)

    def described(self) -> tuple[dict[str, Any], list[str]]:
        """What is known before any data is sent, and the notes on it."""
        plan, notes = (
            self._plan,
            ["Rate, margin and the tones' tables are the first training's; `timeline` has the rest."],
        )
        facts = {
            "bit_swap": plan.swap_threshold_db is not None,
            "rate_adaptation": plan.rate_adaptation is not None,
            "retrain": plan.retraining is not None,
        }
        if not self._showtime.goal.follows_snr:
            notes.append("The rate does not adapt, since `loading` fixes it.")
        return facts, notes

    def run(self, first_symbol: int, symbols: int, saved: dict[str, Any] | None) -> BlockCounts:
        state, events = _State(**(saved or {})), []
        start_s, end_s = first_symbol / self._rate_hz, (first_symbol + symbols) / self._rate_hz
        if state.down_until_s is not None and start_s >= state.down_until_s:
            state, event = self._retrained(state, start_s)
            events.append(event)
        if state.down_until_s is not None:
            tones = self.tracked.path.transmitter.profile.data_tones.size
            counts = BlockCounts(symbols, 0, np.zeros(0, np.int64), {}, np.zeros(tones, np.int64))
            series: dict[str, list[Any]] = {"margin_db": [None], "net_rate_bps": [0.0]}
            record = Record({"unavailable_s": end_s - start_s}, series, vars(state))
        else:
            counts, record = self._carry(state, first_symbol, symbols)
        common: dict[str, list[Any]] = {
            "time_s": [end_s],
            "bit_errors": [int(counts.unit_errors.sum())],
            "events": events,
        }
        return replace(counts, record=Record({"line_time_s": end_s - start_s}, common).then(record))

    def _carry(self, state: _State, first_symbol: int, symbols: int) -> tuple[BlockCounts, Record]:
        trained = self._trained(state.trained_at_s)
        session, seconds, end_s = (
            trained.session,
            symbols / self._rate_hz,
            (first_symbol + symbols) / self._rate_hz,
        )
        profile, table, snr = (
            session.lock.trained.profile,
            session.loaded.table,
            session.lock.trained.training.snr,
        )
        if state.table:
            table, snr = _table_from(state.table), np.array(state.table["snr"])
        if self._in_use[0] != (key := (state.trained_at_s, state.table)):
            self._in_use = key, session.tracked(table, snr)
        tracked = self._in_use[1]
        tracker = Tracker(tracked, ClockState(**state.clock) if state.clock else session.lock.state)
        tracker.count(range(first_symbol, first_symbol + symbols))
        counts = tracked.path.run(first_symbol, symbols, tracker)

        monitors = Monitors(profile, state.monitors)
        noise = monitors.noise(tracker.watched, table, tracked.path.transmitter.mapper.energy)
        snr = 1 / (
            np.where(table.bits > 0, noise, np.maximum(noise, trained.interference)) + trained.allowance
        )
        state = replace(state, clock=asdict(tracker.state), monitors=monitors.saved())
        # A codeword's errors show when the last of its bytes has arrived.
        state, closed = _with_errors(
            state, counts.unit_errors, end_s - seconds + self._lag_s, end_s + self._lag_s
        )
        under_way = state.second
        state, events = self._answered(state, table, snr, monitors.scatter_db, seconds, end_s)
        if under_way and state.down_until_s is not None:
            closed.append(under_way)
        series: dict[str, list[Any]] = {
            "margin_db": [worst_margin_db(table, snr, self._showtime.goal.gap_db)],
            "net_rate_bps": [table.payload_bits * self._rate_hz],
            "seconds": closed,
            "events": events,
        }
        if not tracker.errors:
            return counts, Record({}, series, vars(state))
        errors = np.concatenate(tracker.errors)
        series |= timing_series(tracked, errors, first_symbol, _TRACE_POINTS)
        return counts, Record(timing_sums(errors), series, vars(state))

    def _answered(
        self,
        state: _State,
        table: Allocation,
        snr: FloatArray,
        scatter_db: float,
        seconds: float,
        time_s: float,
    ) -> tuple[_State, list[dict[str, Any]]]:
        if (retraining := self._plan.retraining) and state.severe_run >= retraining.after_seconds:
            return _State(down_until_s=time_s + retraining.takes_s), [self._event(time_s, "link down", None)]
        session = self._trained(state.trained_at_s).session
        profile = session.lock.trained.profile
        action, new, timers = respond(
            table, snr, scatter_db, Timers(**state.timers), seconds, profile, session.showtime
        )
        state = replace(state, timers=asdict(timers))
        if not action:
            return state, []
        moved = {"tones_changed": int(np.count_nonzero(new.bits != table.bits))}
        return replace(state, table=_saved_table(new, snr)), [self._event(time_s, action, new) | moved]

    def _retrained(self, state: _State, time_s: float) -> tuple[_State, dict[str, Any]]:
        assert self._plan.retraining
        session = self._session_at(time_s)
        if session.loaded.table.payload_bits <= 0:
            again = replace(state, down_until_s=time_s + self._plan.retraining.takes_s)
            return again, self._event(time_s, "retrain failed", None)
        self._latest = _Trained.of(time_s, session)
        return _State(time_s), self._event(time_s, "retrained", session.loaded.table)

    def _trained(self, at_s: float | None) -> _Trained:
        if at_s is None:
            return self._first
        if self._latest.at_s != at_s:
            self._latest = _Trained.of(at_s, self._session_at(at_s))
        return self._latest

    def _session_at(self, time_s: float) -> Session:
        plan = self._first.session.lock.trained.plan
        return session_of(train_at(plan, self._showtime, time_s), self._showtime)

    def _event(self, time_s: float, kind: str, table: Allocation | None) -> dict[str, Any]:
        return {
            "time_s": time_s,
            "type": kind,
            "net_rate_bps": table.payload_bits * self._rate_hz if table else 0.0,
            "margin_db": table.margin_db if table else None,
        }


def _with_errors(
    state: _State, errors: IntArray, start_s: float, end_s: float
) -> tuple[_State, list[list[int]]]:
    """And the seconds that are now over. The units of a block are evenly spread over its time."""
    times_s = start_s + (np.arange(errors.size) + 0.5) * (end_s - start_s) / max(errors.size, 1)
    spans = (times_s * SPANS_A_SECOND).astype(np.int64)
    seconds = {state.second[0]: list(state.second)} if state.second else {}
    for column, marked in ((1, spans), (2, spans[errors > 0])):
        for span in np.unique(marked).tolist():
            number, place = divmod(span, SPANS_A_SECOND)
            seconds.setdefault(number, [number, 0, 0])[column] |= 1 << place
    under_way, run = seconds.pop(math.floor(end_s), None), state.severe_run
    for _, carrying, errored in seconds.values():
        run = (run + 1) * is_severe(carrying, errored)
    return replace(state, second=under_way, severe_run=run), list(seconds.values())


def _saved_table(table: Allocation, snr: FloatArray) -> dict[str, Any]:
    arrays = {"bits": table.bits.tolist(), "gains": table.gains.tolist(), "snr": snr.tolist()}
    return vars(table) | arrays | {"plan": asdict(replace(table.plan, request=None))}


def _table_from(saved: dict[str, Any]) -> Allocation:
    size = saved["plan"]["reed_solomon"]
    plan = CodingPlan(**saved["plan"] | {"reed_solomon": size and ReedSolomonSize(**size)})
    bits, gains = np.array(saved["bits"]), np.array(saved["gains"])
    return Allocation(bits, gains, saved["margin_db"], saved["coding_gain_db"], saved["payload_bits"], plan)
