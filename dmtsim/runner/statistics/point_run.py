"""A point while it runs: which blocks to compute next, and how their counts are merged in order."""

import math
import time
from dataclasses import replace

import numpy as np

from dmtsim.runner.statistics.blocks import BlockRows, BlockSource, Task
from dmtsim.runner.statistics.point import PointState
from dmtsim.runner.statistics.tally import RATE_GROUPS

# These are round choices. They affect how long a point runs, but not what its blocks count.
_MOST_BLOCKS_PER_TASK = 4096
_GRACE_S = 1.0  # by which a task may outlast `stop.time` before it is given up
_CHECKS_A_DOUBLING = 8  # of the precision and the verdict, each time that the number of blocks doubles


class PointRun:
    """The counts stop at the first block that reaches a limit, whatever was computed beyond it."""

    def __init__(self, state: PointState, link: BlockSource) -> None:
        self.state = state
        self._limits = state.limits.for_estimates() if "estimate" in state.summary else state.limits
        self._symbol_limit = state.limits.symbol_limit(link)
        self._end_block = (
            math.inf if self._symbol_limit is None else -(-self._symbol_limit // link.block_symbols)
        )
        self._in_order = link.in_order
        self._next_block = state.tally.blocks
        self._arrived: dict[int, BlockRows] = {}
        self._block_seconds: float | None = None
        self._last_arrival = -math.inf
        self._running_since: float | None = None

    def next_task(self, task_seconds: float, workers: int, speculate: bool) -> Task | None:
        """The next blocks that are likely to count. With `speculate`, enough to feed every worker."""
        tally, limits = self.state.tally, self._limits
        if self._in_order:
            if self._next_block > tally.blocks:
                return None
            workers = 1
        likely = max(self._likely_blocks(workers), workers if speculate else 1)
        ahead = min(likely, self._end_block - tally.blocks)
        unassigned = tally.blocks + ahead - self._next_block
        if unassigned <= 0:
            return None
        if limits.time_s is not None:
            task_seconds = min(task_seconds, limits.time_s / 20)
        by_time = task_seconds / self._block_seconds if self._block_seconds else 1
        blocks = max(1, math.ceil(min(by_time, ahead / workers, unassigned, _MOST_BLOCKS_PER_TASK)))
        enough = None if limits.errors is None else limits.errors - tally.failures
        task = Task(self._next_block, blocks, self._symbol_limit, enough, tally.state)
        self._next_block += blocks
        return task

    def merge(self, task: Task, rows: BlockRows) -> None:
        # Only time in which one of this point's tasks ran is counted, since points overlap.
        now = time.perf_counter()
        busy_seconds = min(rows.seconds, now - self._last_arrival)
        self._last_arrival, self._running_since = now, None
        self._block_seconds = rows.seconds / len(rows)
        self._arrived[task.first_block] = rows
        state = replace(self.state, seconds=self.state.seconds + busy_seconds)
        while not state.stop_reason and state.tally.blocks in self._arrived:
            state = self._continued(state, self._arrived.pop(state.tally.blocks))
        self.state = state

    def end_if_overdue(self) -> bool:
        """While a task runs: give it up if it outlasts the limit on time. One block can take minutes."""
        now, limit_s = time.perf_counter(), self.state.limits.time_s
        self._running_since = self._running_since or now
        seconds = self.state.seconds + now - self._running_since
        if limit_s is None or seconds < limit_s + _GRACE_S:
            return False
        self.state = replace(self.state, seconds=seconds, stop_reason="time")
        return True

    def _continued(self, state: PointState, rows: BlockRows) -> PointState:
        """Precision is checked at fixed blocks, so that where a point ends does not depend on its tasks."""
        start, limits = state.tally, self._limits
        step = max(1, 2 ** start.blocks.bit_length() // (2 * _CHECKS_A_DOUBLING))
        blocks = min(len(rows), step - start.blocks % step)
        for limit, so_far, column in (
            (limits.errors, start.failures, rows.failures),
            (limits.bits, start.bits, rows.bits),
        ):
            if limit is not None and so_far + int(column.sum()) >= limit:
                blocks = min(blocks, int(np.searchsorted(np.cumsum(column), limit - so_far)) + 1)
        tally = start.plus(rows, blocks)
        if tally.blocks % step == 0:
            tally = state.checked(tally)
        if blocks < len(rows):
            self._arrived[tally.blocks] = rows.after(blocks)
        # Seconds are those of whole tasks, so the limit on time waits for the last of a task's blocks.
        reason = limits.reached(tally, state.seconds * (blocks == len(rows)))
        if not reason and tally.blocks >= self._end_block:
            raise AssertionError(f"the link's symbols_for_bits falls short of {limits.bits} bits")
        restart = start.plus(rows, blocks - 1) if reason else tally
        return replace(state, tally=tally, restart=restart, stop_reason=reason)

    def _likely_blocks(self, workers: int) -> float:
        """A guess at how many blocks are still needed to reach the limit on errors or on time."""
        tally, limits = self.state.tally, self._limits
        likely = math.inf
        if limits.errors is not None:
            likely = tally.blocks * max(limits.errors / (tally.failures + 1) - 1, 0.1)
        if limits.precision is not None:
            more = min((tally.precision or math.inf) / limits.precision, 2) ** 2 - 1
            likely = min(
                likely,
                max(
                    tally.blocks * min(max(more, 0.13), 1),
                    RATE_GROUPS * bool(tally.rate_groups) - tally.blocks,
                ),
            )
        if limits.time_s is not None and self._block_seconds:
            likely = min(likely, (limits.time_s - self.state.seconds) * workers / self._block_seconds)
        return likely
