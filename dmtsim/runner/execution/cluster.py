"""The same tasks on a Dask cluster, or at once the reason why it cannot be used."""

import asyncio
import logging
import math
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import distributed

from dmtsim.cancelling import Cancelled
from dmtsim.display import notify
from dmtsim.errors import InputError, RunError
from dmtsim.plugins.parcel import Plugins, pack
from dmtsim.runner.execution.cluster_side import (
    PackedLink,
    call_packed,
    cluster_versions,
    keep,
    require_versions,
    run_blocks,
)
from dmtsim.runner.execution.processes import result_of
from dmtsim.runner.execution.workers import Workers
from dmtsim.runner.statistics.blocks import BlockRows, BlockSource, SweepPoint, Task

_SILENCE_TIMEOUT_S = 60.0
_CENSUS_INTERVAL_S = 1.0
_CLOSE_WAIT_S = 0.2
_RESUME = "Saved progress is kept: run the same command again to continue"
CONNECT_TIMEOUT_S = 5.0


class ClusterWorkers(Workers):
    task_seconds = 1.0

    def __init__(self, scheduler: str | distributed.Client, threads: int) -> None:
        super().__init__(threads)
        self._owns_client = isinstance(scheduler, str)
        self._client = connect(scheduler) if isinstance(scheduler, str) else scheduler
        self._placed: dict[Future[BlockRows], str] = {}
        self._closed = threading.Event()
        self._threads_by_worker: dict[str, int] = {}
        self._waiting = False
        self._failure: RunError | None = None
        self._plugins, self._parcel = Plugins(), None
        try:
            check_scheduler(self._client)
            self._take_census()
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._keep_census, daemon=True).start()

    def count(self) -> int:
        if self._failure:
            raise self._failure
        return sum(self._threads_by_worker.values())

    def expect(self, points: Sequence[SweepPoint]) -> None:
        """The cluster's workers set them up, and need their plugins for it."""
        parcel, self._plugins = pack(each for point in points for each in point.plugins)
        self._parcel = self._kept(parcel) if parcel else None

    def set_up_room(self, blocks_are_lacking: bool) -> tuple[int, float]:
        return 2 * self.count(), math.inf

    def build_link(self, point: SweepPoint) -> BlockSource:
        return point.build_link(self._on_the_cluster)

    def _on_the_cluster(self, function: Callable[..., Any], *arguments: Any) -> Any:
        packed, plugins = self._plugins.dumps((function, arguments)), self._plugins
        with _explaining_failures():
            executor = self._client.get_executor(pure=False)
            future = executor.submit(call_packed, packed, cluster_versions(), self._parcel)
            result, files = plugins.loads(result_of(future))
        plugins.accept(files)
        return result

    def share(self, link: BlockSource) -> Any:
        return self._kept(PackedLink(self._plugins.dumps(link)))

    def _kept(self, value: Any) -> Any:
        # A task rather than scattered data: the scheduler can repeat it if the workers holding it die.
        return self._client.submit(keep, value, pure=False)

    def submit(self, shared_link: Any, task: Task, cancel: threading.Event) -> Future[BlockRows]:
        # Left to itself, Dask queues every task on the one worker that holds the link.
        self._placed = {future: worker for future, worker in self._placed.items() if not future.done()}
        load, threads = Counter(self._placed.values()), self._threads_by_worker
        worker = min(threads, key=lambda name: load[name] / threads[name], default="")
        placement = {"workers": [worker], "allow_other_workers": True} if worker else {}
        executor = self._client.get_executor(pure=False, **placement)
        with _explaining_failures():
            future = executor.submit(run_blocks, shared_link, task, cluster_versions(), self._parcel)
        self._placed[future] = worker
        return future

    def is_running(self, futures: set[Future[BlockRows]]) -> bool:
        """Dask does not say, so tasks count as running once they are the oldest of their workers."""
        oldest: dict[str, Future[BlockRows]] = {}
        for future, worker in self._placed.items():
            if worker and not future.done():
                oldest.setdefault(worker, future)
        return not futures.isdisjoint(oldest.values())

    def collect(self, future: Future[Any]) -> BlockRows:
        with _explaining_failures():
            rows, files = future.result()
        self._plugins.accept(files)
        return rows

    def close(self) -> None:
        super().close()
        self._closed.set()
        # On a thread, so that a scheduler that hangs cannot hold up Ctrl-C.
        closing = threading.Thread(target=self._withdraw, daemon=True)
        closing.start()
        closing.join(_CLOSE_WAIT_S)

    def _withdraw(self) -> None:
        if not self._owns_client:
            for future in self._placed:
                future.cancel()
            return
        # Closing a client that has lost its scheduler logs a traceback, which adds nothing to our error.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        with suppress(Exception):
            self._client.close()
        log.disabled = was_disabled

    def _keep_census(self) -> None:
        try:
            while not self._closed.wait(_CENSUS_INTERVAL_S):
                self._take_census()
        except RunError as error:
            self._failure = error

    def _take_census(self) -> None:
        """Follow workers as they come and go. A new one gets no task until its versions are checked."""
        client = self._client
        try:
            present = client.sync(client.scheduler.ncores, callback_timeout=_SILENCE_TIMEOUT_S)
            check_workers(client, [worker for worker in present if worker not in self._threads_by_worker])
        except RunError:
            raise
        except Exception as error:
            raise RunError(f"lost the Dask scheduler. {_RESUME}") from error
        if not present and not self._waiting:
            notify("The Dask scheduler has no workers; waiting for one.")
        self._threads_by_worker, self._waiting = present, not present


@contextmanager
def _explaining_failures() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError, MemoryError, Cancelled):
        raise
    except Exception as error:
        raise _explained(error) from error


def _explained(error: Exception) -> RunError:
    if isinstance(error, CancelledError):
        return RunError(f"lost the Dask scheduler, or it cancelled a task. {_RESUME}")
    return RunError(f"a task failed on the Dask cluster ({type(error).__name__}: {error}). {_RESUME}")


def connect(address: str) -> distributed.Client:
    # On a thread, because a notebook's own thread already runs an event loop.
    prober = ThreadPoolExecutor(1)
    try:
        prober.submit(asyncio.run, _probe(address)).result()
        # Dask's own warning about versions would only precede our error.
        with warnings.catch_warnings(action="ignore", category=distributed.versions.VersionMismatchWarning):
            return distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is no scheduler address ({error}); write tcp://HOST:PORT") from None
    except Exception as error:
        raise RunError(
            f"cannot reach a Dask scheduler at {address}: {str(error) or 'no answer'}. "
            "Check the address, and that `dask scheduler` runs there"
        ) from None
    finally:
        prober.shutdown(wait=False)


async def _probe(address: str) -> None:
    """A Client's timeout does not cover a port that accepts the connection and then stays silent."""
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as peer:
        identity = await asyncio.wait_for(peer.identity(), CONNECT_TIMEOUT_S)
    if identity["type"] != "Scheduler":
        raise ConnectionError(f"a {identity['type']} listens there")


def check_scheduler(client: distributed.Client) -> None:
    try:
        answer = client.run_on_scheduler(cluster_versions)
    except Exception as error:
        answer = error
    _check("the Dask scheduler", answer)


def check_workers(client: distributed.Client, workers: list[str]) -> None:
    answers = client.run(cluster_versions, workers=workers, on_error="return") if workers else {}
    for worker, answer in answers.items():
        if not isinstance(answer, OSError):  # else it has just left
            _check(f"the Dask worker {worker}", answer)


def _check(place: str, answer: dict[str, Any] | Exception) -> None:
    if isinstance(answer, Exception):
        raise RunError(f"{place} cannot run dmtsim ({answer}); install the same version there as here")
    require_versions(place, answer, cluster_versions())
