"""A scenario as the runner sees it: a list of checked points."""

import copy
import math
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import yaml

from dmtsim.binder.plan import BinderPlan
from dmtsim.display import html_card, html_listing, html_table, html_title
from dmtsim.link.link import Link
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.link.set_up import set_up
from dmtsim.link.start_up.choosing import train_channel
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.training import training_bytes
from dmtsim.plugins.identity import Examiner
from dmtsim.plugins.trial import Role
from dmtsim.scenario.find import Find
from dmtsim.scenario.parts import Parts
from dmtsim.scenario.schema.settings import ExpectKeys, StopKeys

if TYPE_CHECKING:
    from dmtsim.binder.training import TrainedBinder

Trained: TypeAlias = "TrainedChannel | TrainedBinder"

_MAX_KEPT = 256
# What a binder keeps for each tone of each two lines: about eight complex matrices in single precision.
_BYTES_A_COUPLING = 64
_SECONDS_AT_512_POINTS = 0.1
_PROBES_A_TRAINING = 100


Elsewhere = Callable[..., Any]  # (function, *arguments) -> its result, perhaps from another process


def here(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


class Trainings:
    """Keeps a trained line for as long as further points are expected to ask for it."""

    def __init__(self) -> None:
        self.users: Counter[str] = Counter()
        self._kept: dict[str, tuple[Trained, int]] = {}
        self._locks: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._guard = threading.Lock()

    def get(self, parts: Parts, elsewhere: Elsewhere) -> Trained:
        key = parts.training_identity
        with self._guard:
            lock = self._locks[key]
        with lock:
            trained, remaining = (
                self._kept.pop(key)
                if key in self._kept
                else (elsewhere(_train, _plan(parts)), self.users[key])
            )
            if remaining > 1 and len(self._kept) < _MAX_KEPT:
                self._kept[key] = trained, remaining - 1
            return trained

    def forget(self) -> None:
        self._kept.clear()


@dataclass(frozen=True, eq=False)
class Point:
    params: dict[str, Any]
    parts: Parts = field(repr=False)
    trainings: Trainings = field(repr=False)
    examiner: Examiner = field(repr=False)
    find: Find | None = field(default=None, repr=False)
    own_stop: StopKeys | None = None
    ends_at_verdict: bool = True  # a search sets the length of its own probes

    @property
    def stop(self) -> StopKeys:
        stop, symbols = self.own_stop or self.parts.settings.stop, self.timeline_symbols
        if not symbols or stop.symbols == 0:
            return stop
        return stop.model_copy(update={"symbols": min(symbols, stop.symbols or symbols)})

    @property
    def timeline_symbols(self) -> int:
        """The length of the whole timeline, or 0 without one."""
        if not (timeline := self.parts.settings.timeline):
            return 0
        return max(1, math.floor(timeline.duration * self.parts.profile.symbol_rate_hz + 1e-6))

    @property
    def expected(self) -> ExpectKeys | None:
        return self.parts.settings.expect

    @property
    def deciding_ber(self) -> float | None:
        """The point ends once its BER is known to lie above or below this. A timeline runs to its end."""
        return (
            self.expected.ber
            if self.expected and self.ends_at_verdict and not self.timeline_symbols
            else None
        )

    def at(self, value: float | None, stop: StopKeys, ends_at_verdict: bool = False) -> "Point":
        """A probe of this point's search. None switches the key off."""
        assert self.find
        parts = self.find.parts_at(value)
        if parts.training_identity == self.parts.training_identity:
            self.trainings.users[parts.training_identity] = _PROBES_A_TRAINING
        return Point(
            self.params, parts, self.trainings, self.examiner, own_stop=stop, ends_at_verdict=ends_at_verdict
        )

    @property
    def identity(self) -> str:
        return "/".join([self.parts.identity, *map(self.examiner.identity, self.parts.plugin_roles)])

    @property
    def plugins(self) -> list[tuple[Role, Examiner]]:
        return [(role, self.examiner) for role in self.parts.plugin_roles]

    @property
    def set_up_bytes(self) -> int:
        parts = self.parts
        couplings = len(parts.lines) ** 2 * parts.profile.data_tones.size
        return training_bytes(parts.profile, parts.equalizer()) + _BYTES_A_COUPLING * couplings

    @property
    def movable_seconds(self) -> float:
        """A guess at the set-up that another process could take. Plugins may have state, and stay here."""
        parts = self.parts
        if parts.plugin_roles:
            return 0.0
        seconds = (
            _SECONDS_AT_512_POINTS * max(1.0, parts.profile.fft_size / 512) ** 0.6 * max(1, len(parts.lines))
        )
        return seconds / max(1, self.trainings.users[parts.training_identity])

    def build_link(self, elsewhere: Elsewhere = here, kind: type[Link] = Link) -> Link:
        parts = self.parts
        showtimes = [parts.showtime()]
        if parts.binder:
            own = (replace(each, preset_notes=parts.preset_notes).showtime() for each in parts.lines)
            showtimes = [replace(each, open_loop_notes=showtimes[0].open_loop_notes) for each in own]
        if self.trainings.users[parts.training_identity] > 1:
            return _set_up(self.trainings.get(parts, elsewhere), showtimes, kind)
        link: Link = elsewhere(_whole_link, kind, _plan(parts), showtimes)
        return link


def _plan(parts: Parts) -> StartUp | BinderPlan:
    lines = [(each.start_up(), each.showtime()) for each in parts.lines]
    return parts.binder.plan(lines) if parts.binder else parts.start_up()


def _train(plan: StartUp | BinderPlan) -> Trained:
    if isinstance(plan, StartUp):
        return train_channel(plan)
    from dmtsim.binder.training import train_binder  # slow to import, and most scenarios have one line

    return train_binder(plan)


def _set_up(trained: Trained, showtimes: list[Showtime], kind: type[Link]) -> Link:
    if isinstance(trained, TrainedChannel):
        return set_up(trained, showtimes[0], kind)
    from dmtsim.binder.set_up import set_up_binder

    return set_up_binder(trained, showtimes, kind)


def _whole_link(kind: type[Link], plan: StartUp | BinderPlan, showtimes: list[Showtime]) -> Link:
    return _set_up(_train(plan), showtimes, kind)


@contextmanager
def examined_plugins(scenario: "Scenario") -> Iterator[Examiner]:
    """For the length of a run. Since the scenario was loaded, the user may have changed a plugin's values."""
    points = list(scenario.points())
    examiner = points[0].examiner
    for point in points:
        if point.parts.plugin_roles:
            point.trainings.forget()
            for noise in (*point.parts.plugged.steady_noise, *point.parts.plugged.other_noise):
                noise.forget()
    try:
        examiner.begin(role for point in points for role in point.parts.plugin_roles)
        yield examiner
    finally:
        examiner.end()


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A checked scenario, from `dmtsim.load_scenario`.

    `name`, `description`, `axes`, `point_count`, `resolved()` and `to_yaml()` are for users.

    >>> import dmtsim
    >>> dmtsim.load_scenario({"sweep": {"noise.boost": [6, 7]}})
    <Scenario 'scenario': 2 points>
    """

    name: str
    description: str
    axes: dict[str, list[Any]]  # the swept keys and their values
    input_digests: dict[str, str]
    _resolved: dict[str, Any]
    _points: list[Point]
    _source: Any  # what the loader needs to apply further overrides

    @property
    def point_count(self) -> int:
        return len(self._points)

    def points(self) -> Iterator[Point]:
        return iter(self._points)

    def resolved(self) -> dict[str, Any]:
        """The scenario with its defaults filled in and its numbers in SI units. It loads again as it is."""
        return copy.deepcopy(self._resolved)

    def to_yaml(self) -> str:
        return yaml.safe_dump(self.resolved(), sort_keys=False, allow_unicode=True, default_flow_style=None)

    def _repr_html_(self) -> str:
        return html_card(
            html_title(self.name, self.description, f"Points: {self.point_count}"),
            html_table(self.axes.items(), ("swept key", "values") if self.axes else ()),
            html_listing("With its defaults filled in", self.to_yaml()),
        )

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.point_count} point{'' if self.point_count == 1 else 's'}>"
