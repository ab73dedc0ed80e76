"""Another Python process that takes calls through a pipe, and ends the moment that its parent does.

A pool of multiprocessing or loky outlives a parent that is killed, as do the processes that track its
semaphores. The system closes a pipe however its owner ends.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any

import cloudpickle

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Child:
    """Its futures raise BrokenExecutor if the process is lost."""

    def __init__(self) -> None:
        # In a group of its own, it does not get the terminal's Ctrl-C: the run decides what that does.
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._talker = ThreadPoolExecutor(1, thread_name_prefix="dmtsim child")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._talker.submit(self._call, cloudpickle.dumps((function, arguments)))

    def end(self) -> None:
        """At once, even in the middle of a call."""
        self._process.kill()
        self._process.wait()
        self._talker.shutdown(wait=False)
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]

    def _call(self, request: bytes) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            _send(self._process.stdin, request)
            answer = pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            raise BrokenExecutor from error
        result, error_there = pickle.loads(answer)
        if error_there:
            raise error_there
        return result


def serve() -> None:
    """The child's main function."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a stray print must not get between the answers
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(requests.get())
            answer = cloudpickle.dumps((function(*arguments), None))
        except Exception as error:
            answer = cloudpickle.dumps((None, error))
        with suppress(OSError):  # the parent is gone, and the other thread is about to notice
            _send(answers, answer)


def _listen(requests: queue.SimpleQueue[bytes]) -> None:
    """On a thread, so that the pipe's end is noticed in the middle of a call too."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _send(pipe: IO[bytes], message: bytes) -> None:
    pickle.dump(message, pipe)
    pipe.flush()
