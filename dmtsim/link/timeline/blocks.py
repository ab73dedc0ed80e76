"""A link over line time. Its blocks run in order, each from the state that the last one left.

After each block of about a quarter of a second the receiver judges its SNR. Its response, such as a bit swap,
holds from the next block on. The state is all that a block needs, so a run can go on from a checkpoint or on
another machine.
"""

import math
import sys
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from dmtsim.arrays import ByteArray, FloatArray, IntArray
from dmtsim.coding.gain import TARGET_BER
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.retransmission.counts import delivered_bits
from dmtsim.errors import InputError
from dmtsim.link.chain import Chain, ClockState, Passage
from dmtsim.link.counting import BlockCounts, Blocks, Join, Steps, alone, counting, finished, whole_steps
from dmtsim.link.notes import note
from dmtsim.link.record import SPANS_A_SECOND, Record, is_severe, timing_record
from dmtsim.link.start_up.finishing import finish_start_up
from dmtsim.link.timeline.responses import Monitors, Timers, respond
from dmtsim.link.timeline.session import Session, session_of, train_at
from dmtsim.modem.bit_table import Allocation
from dmtsim.modem.profile import Profile
from dmtsim.modem.tracker import Watched
from dmtsim.modem.waveform.sending import Whitening

_BLOCK_S = 0.25  # a block's line time, which is about the time that real modems need for a bit swap
_LEAST_SYMBOLS = 512  # the shortest block; this many symbols measure each tone's noise to 0.2 dB
# A block is at least this many times as long as the tail that empties the interleaver, so that the tail adds
# at most a quarter to its work.
_TAILS_A_BLOCK = 4
_TRACE_POINTS = 8  # the points that each block adds to the timing error's curve; enough for a plot


def least_block_symbols(profile: Profile) -> float:
    """The receiver judges its SNR after each block, which has this many symbols or, with codes, more."""
    return max(profile.symbols_like(_BLOCK_S), _LEAST_SYMBOLS)


@dataclass(frozen=True)
class _State:
    """What one block hands to the next, in types that JSON can store.

    A field that is None or empty stands for the value that training left.
    """

    trained_at_s: float | None = None  # the time of the last retraining; None for the first training
    down_until_s: float | None = None
    table: dict[str, Any] | None = None
    clock: dict[str, Any] | None = None
    monitors: list[list[float]] = field(default_factory=list)
    timers: dict[str, float] = field(default_factory=dict)
    # The second under way: its number, then bit masks of its spans with payload and of those with errors.
    second: list[int] | None = None
    severe_run: int = 0  # severely errored seconds in a row


class Timeline(Blocks):
    """The blocks of a link whose noise changes over time. `self.chain` has the first bit table."""

    def __init__(self, session: Session) -> None:
        assert session.showtime.timeline
        self._showtime, self._plan = session.showtime, session.showtime.timeline
        chain = session.chain(session.loaded.table, session.lock.trained.snr)
        self._rate_hz = chain.profile.symbol_rate_hz
        self._tail_symbols = tail = chain.codec.tail_symbols if chain.codec else 0
        least_symbols = max(least_block_symbols(chain.profile), _TAILS_A_BLOCK * tail)
        super().__init__(chain, whole_steps(chain, least_symbols))
        # The latest session and the latest chain are kept, each with the part of the state that it is for.
        self._sessions: dict[float | None, Session] = {None: session}
        self._in_use: tuple[Any, Chain] = (None, None), chain
        answers = {
            "bit_swap": self._plan.swap_threshold_db,
            "rate_adaptation": self._plan.rate_adaptation,
            "retrain": self._plan.retraining,
        }
        self.facts = {
            "timeline": {name: each is not None for name, each in answers.items()},
            "ber_theory": None,
        }
        self.in_order, self.notes = True, [note("first-training")]

    def steps(
        self, symbols: range, state: dict[str, Any] | None, join: Join = alone, data: ByteArray | None = None
    ) -> Steps[BlockCounts]:
        now, events = _State(**(state or {})), []
        start_s, end_s = symbols.start / self._rate_hz, symbols.stop / self._rate_hz
        if now.down_until_s is not None and start_s >= now.down_until_s:
            now, event = self._retrained(now, start_s)
            events.append(event)
        if now.down_until_s is None:
            counts, record = yield from self._carry(now, symbols, join, data)
        else:
            no_errors = np.zeros(self.chain.profile.data_tones.size, np.int64)
            counts = BlockCounts(len(symbols), 0, no_errors[:0], {}, no_errors)
            no_link: dict[str, list[Any]] = {"margin_db": [None], "net_rate_bps": [0.0]}
            record = Record({"unavailable_s": end_s - start_s}, no_link, vars(now))
        series: dict[str, list[Any]] = {
            "time_s": [end_s],
            "bit_errors": [int(counts.unit_errors.sum())],
            "events": events,
        }
        if self.chain.codec and self.chain.codec.plan.units:
            series["throughput_bps"] = [delivered_bits(counts.counters) / (end_s - start_s)]
        return replace(counts, record=Record({"line_time_s": end_s - start_s}, series).then(record))

    def send(self, data: ByteArray, whiten: bool, key: int) -> bytes:
        """Send the bytes as the payload of the blocks from time zero on.

        No bytes are sent while the link is down.
        """
        timeline = Timeline(replace(self._sessions[None], showtime=replace(self._showtime, key=key)))
        spells = [event.spell for event in self._plan.events]
        edges = [edge + spell.ramp_s for spell in spells for edge in (spell.start_s, spell.end_s)]
        last_change_s = max(filter(math.isfinite, edges), default=0.0)
        sent, arrived, symbols, state = Whitening()(data) if whiten else data, bytearray(), range(0), None
        while len(arrived) < sent.size:
            symbols = range(symbols.stop, symbols.stop + self.block_symbols)
            counts = finished(timeline.steps(symbols, state, data=sent[len(arrived) :]))
            assert counts.record
            arrived += counts.data
            state = counts.record.state
            for event in counts.record.series["events"]:
                if event["type"] == "retrain failed" and event["time_s"] > last_change_s:
                    raise InputError(
                        f"the link went down after {len(arrived)} of {sent.size} bytes, and does not come up "
                        "again in the timeline's last noise"
                    )
        return Whitening()(np.frombuffer(arrived, np.uint8)).tobytes() if whiten else bytes(arrived)

    def symbols_for_bits(self, bits: float) -> int:
        """No number of symbols is sure to be enough, since the rate may fall to zero.

        The largest integer is returned, and the timeline's duration ends the run.
        """
        return sys.maxsize

    def passage(self, symbols: range, state: dict[str, Any] | None) -> Passage:
        now = _State(**(state or {}))
        return self._passage(now if now.down_until_s is None else _State(symbols.start / self._rate_hz))

    def _table(self, state: _State) -> tuple[Allocation, FloatArray]:
        """The bit table in use, and the SNR that it was loaded for."""
        if state.table:
            return _table_from(state.table), np.array(state.table["snr"])
        session = self._session(state.trained_at_s)
        return session.loaded.table, session.lock.trained.snr

    def _passage(self, state: _State) -> Passage:
        in_use = self._in_use
        if in_use[0] != (key := (state.trained_at_s, state.table)):
            in_use = self._in_use = key, self._session(state.trained_at_s).chain(*self._table(state))
        chain = in_use[1]
        return Passage(chain, ClockState(**state.clock) if state.clock else chain.start)

    def _carry(
        self, state: _State, symbols: range, join: Join, data: ByteArray | None
    ) -> Steps[tuple[BlockCounts, Record]]:
        """Count one block while the receiver watches its errors, and then let the receiver respond."""
        session = self._session(state.trained_at_s)
        seconds, end_s = len(symbols) / self._rate_hz, symbols.stop / self._rate_hz
        table, passage = self._table(state)[0], join(self._passage(state))
        chain = passage.chain
        assert passage.tracker
        passage.tracker.watched = watched = Watched()
        counts = yield from counting(passage, symbols, data)

        monitors = Monitors(chain.profile, state.monitors)
        noise = monitors.noise(watched, table, chain.transmitter.mapper.energy)
        rise_db = session.rise_db(table, noise)
        noise = np.where(table.bits > 0, noise, np.maximum(noise, session.interference))
        snr = 1 / (noise + session.allowance(table, rise_db))
        state = replace(state, clock=asdict(passage.state), monitors=monitors.saved())
        # A codeword's errors show when the last of its bytes has arrived.
        lag_s = self._tail_symbols / self._rate_hz
        state, closed = _with_errors(state, counts.unit_errors, end_s - seconds + lag_s, end_s + lag_s)
        series: dict[str, list[Any]] = {
            "margin_db": [table.margin_at(snr, self._showtime.goal.gap_db)],
            "net_rate_bps": [table.payload_bits * self._rate_hz],
            "seconds": closed,
            "events": [],
        }
        if (retraining := self._plan.retraining) and state.severe_run >= retraining.after_seconds:
            closed += [state.second] if state.second else []
            state = _State(down_until_s=end_s + retraining.takes_s)
            series["events"] = [self._event(end_s, "link down")]
        else:
            judged = table, snr, monitors.scatter_db, Timers(**state.timers), seconds
            added_harm = partial(session.added_harm, table, rise_db)
            action, new, timers = respond(*judged, chain.profile, session.showtime, added_harm)
            state = replace(state, timers=asdict(timers))
            if action:
                state = replace(state, table=_saved_table(new, snr))
                moved = {"tones_changed": int(np.count_nonzero(new.bits != table.bits))}
                series["events"] = [self._event(end_s, action, new) | moved]
        timing = timing_record(passage, symbols.start, sys.maxsize, _TRACE_POINTS)
        return counts, Record(timing.sums, series | timing.series, vars(state))

    def _retrained(self, state: _State, time_s: float) -> tuple[_State, dict[str, Any]]:
        assert self._plan.retraining
        table = self._session(time_s).loaded.table
        if table.payload_bits > 0:
            return _State(time_s), self._event(time_s, "retrained", table)
        again_s = time_s + self._plan.retraining.takes_s
        return replace(state, down_until_s=again_s), self._event(time_s, "retrain failed")

    def _session(self, trained_at_s: float | None) -> Session:
        if trained_at_s is not None and trained_at_s not in self._sessions:
            first = self._sessions[None]
            trained = train_at(first.lock.trained.plan, self._showtime, trained_at_s)
            self._sessions = {None: first, trained_at_s: session_of(finish_start_up(trained, self._showtime))}
        return self._sessions[trained_at_s]

    def _event(self, time_s: float, kind: str, table: Allocation | None = None) -> dict[str, Any]:
        rate_bps, margin_db = (table.payload_bits * self._rate_hz, table.margin_db) if table else (0.0, None)
        return {"time_s": time_s, "type": kind, "net_rate_bps": rate_bps, "margin_db": margin_db}


def _with_errors(
    state: _State, errors: IntArray, start_s: float, end_s: float
) -> tuple[_State, list[list[int]]]:
    """Enter a block's errors into the record of each second. Returns the new state and the finished seconds.

    `errors` has a count for each symbol or codeword, and those are evenly spread over the block's time.
    """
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
    plan = CodingPlan.from_dict(saved["plan"])
    bits, gains = np.array(saved["bits"]), np.array(saved["gains"])
    figures = saved["margin_db"], saved["coding_gain_db"], saved["payload_bits"]
    return Allocation(bits, gains, *figures, plan, saved.get("target_ber", TARGET_BER))
