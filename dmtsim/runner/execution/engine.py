"""From a sweep's points to their counts: the loop that keeps the workers busy."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from typing import Any

from threadpoolctl import threadpool_limits

from dmtsim.cancelling import cancellable
from dmtsim.display import notify
from dmtsim.errors import OUT_OF_MEMORY, InputError, RunError
from dmtsim.runner.execution.progress import Progress, visible_progress
from dmtsim.runner.execution.sweep import Entry, Sweep
from dmtsim.runner.execution.workers import MOST_SET_UPS, Workers, usable_cores
from dmtsim.runner.statistics.blocks import BlockRows, BlockSource, SweepPoint, Task, lines_of
from dmtsim.runner.statistics.point import PointState, best_start
from dmtsim.runner.statistics.point_run import PointRun

_POLL_S = 0.05
MOST_THREADS = 1024
# Finding a cause repeats the line's worst blocks many times, so only a binder's worst lines get one.
_MOST_EXPLAINED_LINES = 4


@dataclass(eq=False)
class _Active:
    entry: Entry
    run: PointRun
    link: BlockSource
    shared_link: Any
    futures: set[Future[BlockRows]] = field(default_factory=set)
    cancel: threading.Event = field(default_factory=threading.Event)


class Engine:
    """Workers only compute. Every decision is made, and every count merged, on the calling thread."""

    def __init__(self, sweep: Sweep, workers: Workers, progress: Progress) -> None:
        self._sweep = sweep
        self._workers = workers
        self._progress = progress
        workers.expect([point for _, point in sweep.unfinished()])
        self._waiting = sweep.unfinished()
        self._next = next(self._waiting, None)
        self._active: list[_Active] = []
        self._setting_up = self._set_up_bytes = self._explaining = 0
        self._cancel_set_ups = threading.Event()
        self._events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()

    def run(self, interrupted: Callable[[], bool]) -> None:
        """Until every point is finished or `interrupted()`. What was counted is saved in any case."""
        try:
            while (self._next or self._setting_up or self._active or self._explaining) and not interrupted():
                self._hand_out_work()
                self._sweep.save_if_due()
                with suppress(queue.Empty):
                    self._events.get(timeout=_POLL_S)()
                self._end_overdue_points()
                self._progress.show([active.run.state for active in self._active])
        except MemoryError:
            raise RunError(OUT_OF_MEMORY) from None
        finally:
            # Or Python would wait for them at its exit.
            for cancel in (self._cancel_set_ups, *(active.cancel for active in self._active)):
                cancel.set()
            self._sweep.save()

    def _hand_out_work(self) -> None:
        count = self._workers.count()
        # One task queued behind each running one, so that no worker waits for this thread.
        free = 2 * count - sum(len(active.futures) for active in self._active)
        alone = len(self._active) == 1 and not self._next and not self._setting_up
        for active in self._active:
            while free > 0 and (task := active.run.next_task(self._workers.task_seconds, count, alone)):
                future = self._workers.submit(active.shared_link, task, active.cancel)
                active.futures.add(future)
                self._when_done(future, partial(self._merge, active, task))
                free -= 1
        most_set_ups, budget_bytes = self._workers.set_up_room(blocks_are_lacking=free > count)
        room = (min(2 * count, MOST_SET_UPS) if count else 0) - len(self._active) - self._explaining
        while self._next and self._setting_up < min(most_set_ups, room):
            entry, point = self._next
            if self._setting_up and self._set_up_bytes + point.set_up_bytes > budget_bytes:
                break
            set_up = self._workers.set_up_pool.submit(
                cancellable, self._cancel_set_ups, self._set_up, entry, point
            )
            self._when_done(set_up, partial(self._begin, entry, point.set_up_bytes))
            self._setting_up += 1
            self._set_up_bytes += point.set_up_bytes
            self._next = next(self._waiting, None)

    def _when_done(self, future: Future[Any], handler: Callable[[Future[Any]], None]) -> None:
        future.add_done_callback(lambda done: self._events.put(partial(handler, done)))

    def _set_up(self, entry: Entry, point: SweepPoint) -> tuple[PointState, _Active | None]:
        link = self._workers.build_link(point)
        state = PointState.fresh(entry.identity, entry.limits, link)
        if state.stop_reason:
            return state, None
        same_training = (saved for saved in entry.saved if saved.fingerprint == state.fingerprint)
        state = best_start(same_training, entry.limits) or state
        return state, _Active(entry, PointRun(state, link), link, self._workers.share(link))

    def _begin(
        self, entry: Entry, size_bytes: int, future: Future[tuple[PointState, _Active | None]]
    ) -> None:
        self._setting_up -= 1
        self._set_up_bytes -= size_bytes
        state, active = future.result()
        if entry.state and entry.state.fingerprint != state.fingerprint:
            notify(f"Point {entry.params} trained differently when it was saved: those counts are not used.")
        self._sweep.update(entry, state)
        if active:
            self._active.append(active)

    def _merge(self, active: _Active, task: Task, future: Future[BlockRows]) -> None:
        if active.run.state.stop_reason:
            return
        active.futures.remove(future)
        active.run.merge(task, self._workers.collect(future))
        self._update(active)

    def _end_overdue_points(self) -> None:
        for active in list(self._active):
            if self._workers.is_running(active.futures) and active.run.end_if_overdue():
                self._update(active)

    def _update(self, active: _Active) -> None:
        state = active.run.state
        if state.stop_reason and any(each.contradicts_margin() for each in state.line_states() or [state]):
            # The point counts as unfinished until the cause is known, in case the run is interrupted first.
            self._explaining += 1
            measure = partial(_with_causes, state, active.link)
            explained = self._workers.set_up_pool.submit(cancellable, self._cancel_set_ups, measure)
            self._when_done(explained, partial(self._explained, active.entry))
            self._sweep.update(active.entry, replace(state, tally=state.restart, stop_reason=None))
        else:
            self._sweep.update(active.entry, state)
        if state.stop_reason:
            self._active.remove(active)
            active.cancel.set()
            # Clearing breaks the cycle through the callbacks, which would keep the link alive.
            while active.futures:
                active.futures.pop().cancel()

    def _explained(self, entry: Entry, state: Future[PointState]) -> None:
        self._explaining -= 1
        self._sweep.update(entry, state.result())


def _with_causes(state: PointState, link: BlockSource) -> PointState:
    """The state with the measured cause of the errors that contradict a margin."""
    if not state.lines:
        return replace(state, cause=link.cause_of_errors(state.tally.wrong_blocks))
    lines = state.line_states()
    refuted = [place for place, line in enumerate(lines) if line.contradicts_margin()]
    refuted.sort(key=lambda place: -lines[place].interval(lines[place].tally)[0])
    causes = {
        place: lines_of(link)[place].cause_of_errors(lines[place].tally.wrong_blocks)
        for place in refuted[:_MOST_EXPLAINED_LINES]
    }
    return replace(state, line_causes=tuple(map(causes.get, range(len(lines)))))


def start_workers(threads: int | None, scheduler: Any = None) -> Workers:
    if threads is None:
        threads = usable_cores()
    if not isinstance(threads, int) or not 1 <= threads <= MOST_THREADS:
        raise InputError(f"workers must be a whole number from 1 to {MOST_THREADS}, not {threads!r}")
    if scheduler is None:
        return Workers(threads)
    if find_spec("distributed") is None:
        raise InputError("a scheduler needs Dask: pip install 'dmtsim[cluster]'")
    from dmtsim.runner.execution.cluster import ClusterWorkers

    return ClusterWorkers(scheduler, threads)


def execute(sweep: Sweep, workers: Workers, show_progress: bool, interrupted: Callable[[], bool]) -> None:
    resumed = sum(entry.state is not None for entry in sweep.entries)
    if resumed and show_progress:
        notify(f"Points in the checkpoints: {sweep.finished} finished, {resumed - sweep.finished} begun.")
    progress = visible_progress(sweep) if show_progress else Progress(sweep)
    # The workers are the parallelism; BLAS threads on top of them only compete.
    with closing(progress), threadpool_limits(1, "blas"):
        Engine(sweep, workers, progress).run(interrupted)
