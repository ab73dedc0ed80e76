"""Local processes that set up links. Training is many small steps, so threads would queue for the GIL."""

import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from dmtsim.cancelling import stop_if_cancelled
from dmtsim.runner.execution.child import Child

_POLL_S = 0.05
_IDLE_S = 30  # after which a spare process is ended, to give its memory back
# Left by earlier runs. Starting a process takes as long as fifteen set-ups, so the next run takes these.
_spare: dict[Child, threading.Timer] = {}
if hasattr(os, "register_at_fork"):  # a fork has none of the threads that talk to them
    os.register_at_fork(after_in_child=_spare.clear)


class Processes:
    """This process and `count` others each take one call at a time. Another joins once it has warmed up."""

    def __init__(self, count: int) -> None:
        self._free: queue.SimpleQueue[Child | None] = queue.SimpleQueue()
        self._free.put(None)
        self._children: list[Child] = []
        self._last_call: dict[Child, Future[Any]] = {}
        with suppress(OSError, RuntimeError):  # no processes are allowed here
            for _ in range(count):
                child = _take_spare() or Child()
                self._children.append(child)
                child.submit(_warm_up).add_done_callback(partial(self._join, child))

    def _join(self, child: Child, warm_up: Future[None]) -> None:
        self._free.put(None if warm_up.exception() else child)

    def __call__(self, function: Callable[..., Any], *arguments: Any) -> Any:
        child = _awaited(self._free.get, queue.Empty)
        try:
            if child:
                try:
                    self._last_call[child] = child.submit(function, *arguments)
                    return result_of(self._last_call[child])
                except BrokenExecutor:
                    child = None
            return function(*arguments)
        finally:
            self._free.put(child)

    def close(self) -> None:
        """End the processes that are still at work, and keep the others for a while."""
        for child in self._children:
            if (last := self._last_call.get(child)) and last.done() and not last.exception():
                _keep_spare(child)
            else:
                child.end()
        self._children = []


def _keep_spare(child: Child) -> None:
    _spare[child] = timer = threading.Timer(_IDLE_S, _end_spare, (child,))
    timer.daemon = True
    timer.start()


def _end_spare(child: Child) -> None:
    if _spare.pop(child, None):  # else a run has just taken it
        child.end()


def _take_spare() -> Child | None:
    with suppress(KeyError):
        child, timer = _spare.popitem()
        timer.cancel()
        return child
    return None


def result_of(future: Future[Any]) -> Any:
    """Wait for it, unless this thread's work is cancelled."""
    return _awaited(future.result, TimeoutError)


def _awaited(get: Callable[..., Any], not_yet: type[Exception]) -> Any:
    while True:
        stop_if_cancelled()
        with suppress(not_yet):
            return get(timeout=_POLL_S)


def _warm_up() -> None:
    """Load the kernels with the quickest link there is."""
    from dmtsim.scenario import build_link

    build_link({"profile": "adsl-up", "channel": "flat", "equalizer": {"taps": 2}, "training": 16})
    threadpool_limits(1, "blas")
