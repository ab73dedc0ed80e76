"""The states of all points of a run, and their saving."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from dmtsim.runner.statistics.blocks import SweepPoint
from dmtsim.runner.statistics.point import PointState, best_start, versioned_identity
from dmtsim.runner.statistics.tally import Limits

SAVE_INTERVAL_S = 2.0


class Store(Protocol):
    def load(self, identity: str) -> list[PointState]: ...
    def save(self, state: PointState) -> None: ...


@dataclass(eq=False)
class Entry:
    """A point of the sweep. It has no state until it is set up or found in a checkpoint."""

    params: dict[str, Any]
    identity: str
    limits: Limits
    saved: list[PointState]
    state: PointState | None
    expected: Any = None  # the scenario's `expect`
    timeline_symbols: int = 0

    @property
    def finished(self) -> bool:
        return self.state is not None and self.state.stop_reason is not None


class Sweep:
    def __init__(self, points: Callable[[], Iterable[SweepPoint]], checkpoints: Store | None) -> None:
        """Reads every checkpoint that applies, so that a damaged one is reported before any work."""
        self._points = points
        self._checkpoints = checkpoints
        self._unsaved: dict[Entry, PointState] = {}
        self._saved_at = time.monotonic()
        self.entries = [self._entry(point) for point in points()]
        self.finished = sum(entry.finished for entry in self.entries)

    def unfinished(self) -> Iterator[tuple[Entry, SweepPoint]]:
        pairs = zip(self.entries, self._points(), strict=True)
        return ((entry, point) for entry, point in pairs if not entry.finished)

    def update(self, entry: Entry, state: PointState) -> None:
        entry.state = self._unsaved[entry] = state
        self.finished += entry.finished

    def save_if_due(self) -> None:
        """A finished point is saved at once, so that writes never pile up and starve the workers."""
        if time.monotonic() - self._saved_at >= SAVE_INTERVAL_S:
            self.save()
        else:
            self._save([entry for entry in self._unsaved if entry.finished])

    def save(self) -> None:
        self._save(list(self._unsaved))
        self._saved_at = time.monotonic()

    def _save(self, entries: list[Entry]) -> None:
        for entry in entries:
            state = self._unsaved.pop(entry)
            if self._checkpoints:
                self._checkpoints.save(state)

    def results(self) -> list[dict[str, Any]]:
        return [
            entry.state.result(entry.params, entry.expected, entry.timeline_symbols)
            for entry in self.entries
            if entry.state
        ]

    def _entry(self, point: SweepPoint) -> Entry:
        identity, limits = versioned_identity(point.identity), Limits.of(point.stop, point.deciding_ber)
        saved = self._checkpoints.load(identity) if self._checkpoints else []
        state = best_start(saved, limits)
        return Entry(
            dict(point.params), identity, limits, saved, state, point.expected, point.timeline_symbols
        )
