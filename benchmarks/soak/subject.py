"""A scenario under test, and what a check finds out about it."""

import copy
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any
from unittest.mock import patch

import numpy as np

import dmtsim
from benchmarks.soak.dice import Keys
from dmtsim.arrays import FloatArray
from dmtsim.link.explaining.parts import budget_in
from dmtsim.link.link import Link
from dmtsim.link.set_up import set_up
from dmtsim.link.start_up.choosing import train_channel
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.scenario.points import Point, Trainings

Summary = Callable[..., Keys]  # of one link, given any further overrides
_COUNTLESS = 10**9


@dataclass(frozen=True)
class Finding:
    passed: bool
    share: float | None = None  # of the rate that it is held to
    remark: str = ""
    was_repeated: bool = False  # on other seeds, since the rate fell short on the scenario's own


@dataclass(frozen=True)
class Subject:
    keys: Keys
    _summaries: dict[str, Keys] = field(default_factory=dict, repr=False)

    def summary(self, keys: Keys, **overrides: Any) -> Keys:
        """Of the link with these keys. In the names of overrides, `__` stands for a dot.

        As in a point of the results, a binder has the summary of each line under "lines".
        """
        paths = {key.replace("__", "."): value for key, value in overrides.items()}
        name = json.dumps([keys, paths], sort_keys=True)
        if name not in self._summaries:
            link = dmtsim.build_link(keys, paths)
            self._summaries[name] = link.summary() | {"lines": [each.summary() for each in link.lines]}
        return self._summaries[name]

    def link(self, keys: Keys, **overrides: Any) -> Summary:
        return partial(self.summary, keys, **overrides)

    @cached_property
    def parts(self) -> Any:
        """The scenario's values, with those of its profile and its preset filled in."""
        return next(dmtsim.load_scenario(self.keys).points()).parts


def lines_of(described: Keys) -> list[Keys]:
    """Each line of a summary or of a point. Without a binder, the link is the only line."""
    return [dict(each) for each in described.get("lines") or [described]]


def links_of(link: Link) -> tuple[Link, ...]:
    return link.lines or (link,)


def of_all(findings: Iterable[Finding | None]) -> Finding | None:
    """One finding from those on each line: the first failure, or else the closest pass."""
    all_lines = list(findings)
    if not (judged := {number: each for number, each in enumerate(all_lines, 1) if each}):
        return None
    number, worst = min(judged.items(), key=lambda x: (x[1].passed, not x[1].was_repeated, x[1].share or 1))
    return replace(worst, remark=f"line {number}: {worst.remark}") if len(all_lines) > 1 else worst


def budget_share(line: Keys, *parts: str) -> FloatArray:
    """The share of these parts in the noise of each loaded tone."""
    tones = line["tones"]
    budget, loaded = budget_in(tones), np.asarray(tones["bits"]) > 0
    chosen = sum((budget[each] for each in parts if each in budget), np.zeros(loaded.size))
    return (chosen / sum(budget.values()))[loaded]


def without(keys: Keys, *paths: str) -> Keys:
    """A copy that lacks these dotted keys."""
    keys = copy.deepcopy(keys)
    for path in paths:
        section, _, key = path.rpartition(".")
        ((keys.get(section) or {}) if section else keys).pop(key, None)
    return keys


def working_margin_db(summary: Keys) -> float:
    """The stated margin, or else the one that loading has assumed. It is 0 if there is neither."""
    return float(summary["margin_db"] or summary.get("assumed_margin_db") or 0)


def run(keys: Keys, out: str | None = None) -> list[Keys]:
    return [dict(point) for point in dmtsim.run(keys, out=out, workers=1, progress=False).points]


@contextmanager
def shared_trainings(by_all: bool = False) -> Iterator[None]:
    """Links that train alike do so only once, as the points of a sweep do. Or all take the first one's."""
    known: dict[str, TrainedChannel] = {}
    binders, honest = Trainings(), Point.build_link

    def build_link(point: Point, _elsewhere: Any = None, kind: type[Link] = Link) -> Link:
        if point.parts.binder:
            binders.users[point.parts.training_identity] = _COUNTLESS
            return honest(replace(point, trainings=binders), kind=kind)
        if (identity := "" if by_all else point.parts.training_identity) not in known:
            known[identity] = train_channel(point.parts.start_up())
        return set_up(known[identity], point.parts.showtime(), kind)

    with patch.object(Point, "build_link", build_link):
        yield
