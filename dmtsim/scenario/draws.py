"""The `draws` key: random values of any keys, drawn together for each of many lines."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from dmtsim.errors import InputError
from dmtsim.scenario.assignments import Assignment, key_path
from dmtsim.scenario.distributions import Distribution, names_a_distribution, read_distribution
from dmtsim.scenario.document import Document
from dmtsim.scenario.problems import KeyPath, KeyProblem, dotted
from dmtsim.scenario.schema.lookup import shape_at, validate
from dmtsim.scenario.schema.section import is_none
from dmtsim.scenario.schema.settings import Settings
from dmtsim.scenario.sweeps import quantity_at

DRAW = "draw"  # in a point's params, its line's number. The swept keys stand before it, the drawn keys after.
_NO_KEY = "names no key to draw; add one to `draws`, as in `channel.length: {uniform: [500 m, 4 km]}`"

T = TypeVar("T")


@dataclass(frozen=True)
class DrawnKey:
    path: KeyPath
    distribution: Distribution
    origin: str  # where it was written, for messages


@dataclass(frozen=True)
class Draws:
    count: int
    seed: int
    keys: tuple[DrawnKey, ...]

    def line(self, number: int) -> list[Assignment]:
        """Each value follows from the seed, its key and this number, whatever else is drawn."""
        return [
            Assignment(
                key.path,
                key.distribution.draw(f"{self.seed}/{dotted(key.path)}/{number}"),
                f"{key.origin}, in draw {number}",
            )
            for key in self.keys
        ]

    def dump(self) -> dict[str, Any]:
        return {"count": self.count} | {dotted(key.path): key.distribution.dump() for key in self.keys}


def split_at_draw(params: Mapping[str, T]) -> tuple[dict[str, T], dict[str, T]]:
    """A point's swept keys, and its drawn keys.

    >>> split_at_draw({"noise.awgn": -130, "draw": 7, "channel.length": 912.5})
    ({'noise.awgn': -130}, {'channel.length': 912.5})
    """
    items = list(params.items())
    place = list(params).index(DRAW) if DRAW in params else len(items)
    return dict(items[:place]), dict(items[place + 1 :])


def read_draws(
    keys: dict[str, Any], overrides: Sequence[Assignment], document: Document, place: KeyPath
) -> Draws | None:
    """The draws of a case with these keys. A key that an override fixes is no longer drawn."""
    typed, count = keys.get("draws"), None
    for each in overrides:
        if each.path == ("draws",):
            typed, document, place = each.value, Document(each.origin, None), ()
        elif each.path == ("draws", "count"):
            count = each
    if is_none(typed):
        return None
    try:
        section = _checked("draws", typed, place).draws
        assert section
        drawn = _drawn_keys(typed or {}, document, place)
    except KeyProblem as problem:
        raise document.error(problem) from None
    if count:
        try:
            section = _checked("draws", {"count": count.value}, ()).draws or section
        except KeyProblem as problem:
            raise InputError(f"{count.origin}: {problem}") from None
    free = tuple(key for key in drawn if all(key.path != each.path for each in overrides))
    return Draws(section.count, _seed(keys, overrides), free) if free else None


def refuse_idle_count(overrides: Sequence[Assignment], is_anything_drawn: bool) -> None:
    for each in overrides:
        if each.path == ("draws", "count") and not is_anything_drawn:
            raise InputError(f"{each.origin}: the scenario {_NO_KEY}")


def _checked(key: str, value: Any, place: KeyPath) -> Settings:
    try:
        return validate(Settings, {key: value})
    except KeyProblem as problem:
        raise KeyProblem((*place, *problem.path[1:]), str(problem)) from None


def _seed(keys: dict[str, Any], overrides: Sequence[Assignment]) -> int:
    """The scenario's own. A sweep of `seed` changes the noise on the same lines."""
    for typed in [*(each.value for each in overrides if each.path == ("seed",)), keys.get("seed")]:
        with suppress(KeyProblem):  # a bad seed is reported with the first point
            return _checked("seed", typed, ()).seed
    return int(Settings.model_fields["seed"].default)


def _drawn_keys(typed: dict[str, Any], document: Document, place: KeyPath) -> list[DrawnKey]:
    drawn: dict[KeyPath, DrawnKey] = {}
    for path, value, where in _flatten({key: typed[key] for key in typed if key != "count"}, (), place):
        try:
            shape_at(path)
        except KeyProblem as problem:
            means_count = len(path) == 1 and not isinstance(value, dict | list)
            raise KeyProblem(
                where, "unknown key; did you mean 'count'?" if means_count else str(problem)
            ) from None
        if path[0] == "draws":
            raise KeyProblem(where, "`draws` cannot draw its own keys")
        if path in drawn:
            raise KeyProblem(where, f"{dotted(path)} is drawn twice; keep one")
        distribution = read_distribution(value, quantity_at(path), where)
        drawn[path] = DrawnKey(path, distribution, document.where(where))
    if not drawn:
        raise KeyProblem(place, _NO_KEY)
    return list(drawn.values())


def _flatten(keys: dict[str, Any], prefix: KeyPath, place: KeyPath) -> Iterator[tuple[KeyPath, Any, KeyPath]]:
    """`channel: {length: {...}}` means the same as `channel.length: {...}`."""
    for key, value in keys.items():
        path, where = (*prefix, *key_path(key)), (*place, key)
        is_nested = (
            isinstance(value, dict) and value and all(isinstance(each, dict) for each in value.values())
        )
        if is_nested and not names_a_distribution(value):
            yield from _flatten(value, path, where)
        else:
            yield path, value, where
