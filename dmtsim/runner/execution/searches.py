"""Running a scenario with `find`: all points' searches advance together, one round of probes at a time.

Each probe is an ordinary point. A search depends on their counts alone, so it resumes from their checkpoints.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from dmtsim.display import notify
from dmtsim.errors import InputError
from dmtsim.runner.execution.engine import execute
from dmtsim.runner.execution.sweep import Sweep
from dmtsim.runner.execution.workers import Workers
from dmtsim.runner.statistics.crossing import Requests, Search, Steps
from dmtsim.runner.statistics.point import PointState
from dmtsim.runner.statistics.rate_search import RateSearch
from dmtsim.runner.statistics.tally import Limits
from dmtsim.runner.storage.checkpoints import Checkpoints
from dmtsim.scenario.find import RateTarget
from dmtsim.scenario.points import Point
from dmtsim.scenario.schema.settings import VERDICT_PRECISION, StopKeys

_USUAL_RATE_PROBES = 10  # five rounds of two


class _Remembered:
    """A later round continues a probe from where an earlier one left it, with or without a folder."""

    def __init__(self, checkpoints: Checkpoints | None) -> None:
        self._checkpoints, self._latest = checkpoints, dict[str, PointState]()

    def load(self, identity: str) -> list[PointState]:
        stored = self._checkpoints.load(identity) if self._checkpoints else []
        return stored + ([self._latest[identity]] if identity in self._latest else [])

    def save(self, state: PointState) -> None:
        self._latest[state.identity] = state
        if self._checkpoints:
            self._checkpoints.save(state)


@dataclass(eq=False)
class _Job:
    point: Point
    search: Search | RateSearch | None  # None for a case without `find`, which is its own only probe
    steps: Steps | None = None
    requests: Requests | None = None
    result: Mapping[str, Any] | None = None
    is_finished: bool = False


def search_all(
    points: Iterable[Point],
    checkpoints: Checkpoints | None,
    workers: Workers,
    show_progress: bool,
    interrupted: Callable[[], bool],
) -> tuple[list[dict[str, Any]], int]:
    """The points of results.json, and how many of them are finished."""
    jobs, store = [_job(point) for point in points], _Remembered(checkpoints)
    # No single round has enough set-ups to be worth more processes, but a whole search for a rate may have.
    workers.expect([job.point for job in jobs if isinstance(job.search, RateSearch)] * _USUAL_RATE_PROBES)
    rounds = count(1)
    while (unfinished := [job for job in jobs if not job.is_finished]) and not interrupted():
        probes = [_probes(job) for job in unfinished]
        sweep = Sweep([each for some in probes for each in some if each].__iter__, store)
        if show_progress and sweep.finished < len(sweep.entries):
            notify(
                f"Searching, round {next(rounds)}: {len(jobs) - len(unfinished)} of {len(jobs)} points done"
            )
        execute(sweep, workers, False, interrupted)
        if sweep.finished < len(sweep.entries):
            break
        results = iter(sweep.results())
        for job, some in zip(unfinished, probes, strict=True):
            _advance(job, [next(results) if each else None for each in some])
    return [result for job in jobs if (result := _result(job))], sum(job.is_finished for job in jobs)


def _job(point: Point) -> _Job:
    if point.find is None:
        return _Job(point, None)
    if isinstance(target := point.find.target, RateTarget):
        job = _Job(point, RateSearch(target, point.find.allows, Limits.of(point.stop, point.deciding_ber)))
    else:
        job = _Job(point, Search(target, Limits.of(point.stop)))
    job.steps = _steps(job)
    job.requests = next(job.steps)
    return job


def _steps(job: _Job) -> Steps:
    """A search for a BER finds its value between two probes. `expect` needs the link at that very value."""
    assert job.search
    yield from job.search.steps()
    if (
        isinstance(job.search, Search)
        and job.point.expected
        and (value := job.search.found()["value"]) is not None
    ):
        limits = Limits.of(job.point.stop, job.point.deciding_ber)
        limits = (
            replace(limits, precision=limits.precision or VERDICT_PRECISION)
            if limits.ber
            else Limits(symbols=0)
        )
        [job.result] = yield [(value, limits)]


def _probes(job: _Job) -> list[Point | None]:
    def probe(value: float | None, limits: Limits) -> Point | None:
        try:
            stop = StopKeys.model_construct(
                errors=limits.errors,
                bits=limits.bits,
                symbols=limits.symbols,
                time=limits.time_s,
                precision=limits.precision,
            )
            return job.point.at(value, stop, ends_at_verdict=limits.ber is not None)
        except InputError:  # beyond what the other keys allow
            return None

    return [job.point] if job.requests is None else [probe(*request) for request in job.requests]


def _advance(job: _Job, results: list[Mapping[str, Any] | None]) -> None:
    if job.steps is None:
        job.result, job.is_finished = results[0], True
        return
    try:
        job.requests = job.steps.send(results)
    except StopIteration:
        job.is_finished = True


def _result(job: _Job) -> dict[str, Any] | None:
    if not (search := job.search) or not search.probes:
        return dict(job.result) if job.result else None
    found, nearest = search.found(), search.nearest()
    value, shown = (found["value"], job.result) if job.result else (nearest.value, nearest.point)
    return dict(shown) | {
        "found": found | {"shown_at": value},
        "notes": [*shown["notes"], *filter(None, [search.remark])],
        "seconds": sum(search.seconds.values()),
        "stop_reason": shown["stop_reason"] if job.is_finished else "interrupted",
    }
