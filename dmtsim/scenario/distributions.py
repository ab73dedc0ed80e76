"""The distributions from which `draws` takes a key's values."""

import hashlib
import math
from bisect import bisect
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from statistics import NormalDist
from typing import Any

from dmtsim.scenario.problems import KeyPath, KeyProblem, shown, suggestion
from dmtsim.scenario.schema.values import Count, Quantity
from dmtsim.scenario.sweeps import parse_step

NAMES = ("uniform", "normal", "choice")
_FORMS = "{uniform: [low, high]}, {normal: [mean, standard deviation]} or {choice: [a, b, c]}"
_DIGITS_OF_THE_SPREAD = 4  # to which a drawn number is rounded, so that tables stay readable
_WEIGHT = Quantity("", 0, 1e12)


def random_share(name: str) -> float:
    """A number between 0 and 1 that follows from the name alone, the same in every release of any library.

    >>> random_share("1/channel.length/0") == random_share("1/channel.length/0") != random_share("other")
    True
    """
    # 52 bits and the half step are exact in a float, so the result is never 0 or 1.
    return ((int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) >> 12) + 0.5) / 2**52


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float
    is_whole: bool

    def draw(self, name: str) -> float:
        share, spread = random_share(name), self.high - self.low
        if self.is_whole:  # both ends are as likely as any number between them
            return int(self.low) + min(math.floor(share * (spread + 1)), int(spread))
        return min(max(_rounded(self.low + share * spread, spread), self.low), self.high)

    def dump(self) -> dict[str, Any]:
        return {"uniform": [self.low, self.high]}


@dataclass(frozen=True)
class Normal:
    """Truncated to the values that the key can take, so that no length is negative."""

    mean: float
    deviation: float
    quantity: Quantity

    def draw(self, name: str) -> float:
        low, high, is_whole = self.quantity.low, self.quantity.high, isinstance(self.quantity, Count)
        normal = NormalDist(self.mean, self.deviation)
        first, last = normal.cdf(low - 0.5 * is_whole), normal.cdf(high + 0.5 * is_whole)
        value = normal.inv_cdf(first + random_share(name) * (last - first))
        return min(max(round(value) if is_whole else _rounded(value, self.deviation), low), high)

    def dump(self) -> dict[str, Any]:
        return {"normal": [self.mean, self.deviation]}


@dataclass(frozen=True)
class Choice:
    """An item may be a distribution itself, as for a bridged tap that is absent or of random length."""

    items: list[Any]
    weights: list[float] | None

    def draw(self, name: str) -> Any:
        edges = list(accumulate(self.weights or [1.0] * len(self.items)))
        item = self.items[bisect(edges, random_share(name) * edges[-1])]
        return item.draw(f"{name}/item") if isinstance(item, Distribution) else item

    def dump(self) -> dict[str, Any]:
        items = [item.dump() if isinstance(item, Distribution) else item for item in self.items]
        return {"choice": items} | ({"weights": self.weights} if self.weights else {})


Distribution = Uniform | Normal | Choice


def names_a_distribution(typed: Any) -> bool:
    return isinstance(typed, dict) and bool(typed.keys() & {*NAMES})


def read_distribution(typed: Any, quantity: Quantity | None, where: KeyPath) -> Distribution:
    """`quantity` says how the key's numbers are read, and is None for a key that takes no number."""
    if not isinstance(typed, dict) or len(names := [name for name in NAMES if name in typed]) != 1:
        raise KeyProblem(where, f"expected {_FORMS}, not {shown(typed)}")
    (name,) = names
    known = (name, "weights") if name == "choice" else (name,)
    for key in sorted(typed.keys() - {*known}):
        raise KeyProblem((*where, key), f"unknown key; {suggestion(key, known)}")
    if name == "choice":
        return _choice(typed["choice"], typed.get("weights"), quantity, where)
    where, pair = (*where, name), typed[name]
    if quantity is None:
        raise KeyProblem(where, "needs a key that takes a number; for this key use {choice: [a, b, c]}")
    if not isinstance(pair, list) or len(pair) != 2 or any(isinstance(each, list | dict) for each in pair):
        meaning = "[low, high]" if name == "uniform" else "[mean, standard deviation]"
        raise KeyProblem(where, f"expected {meaning}, not {shown(pair)}")
    try:
        if name == "uniform":
            low, high = sorted(map(quantity.parse, pair))
            return Uniform(low, high, isinstance(quantity, Count))
        # The mean of whole numbers need not be whole.
        reader = (
            Quantity(quantity.unit, quantity.low, quantity.high) if isinstance(quantity, Count) else quantity
        )
        mean, deviation = reader.parse(pair[0]), parse_step(pair[1], quantity.unit)
    except ValueError as error:
        raise KeyProblem(where, str(error)) from None
    if not 0 < deviation <= quantity.high - quantity.low:
        raise KeyProblem(
            where, f"the standard deviation must be above 0, and no wider than the key's range of {quantity}"
        )
    return Normal(mean, deviation, quantity)


def _choice(items: Any, weights: Any, quantity: Quantity | None, where: KeyPath) -> Choice:
    if not isinstance(items, list) or not items:
        raise KeyProblem((*where, "choice"), f"expected a list of values in [ ], not {shown(items)}")
    if weights is not None:
        if not isinstance(weights, list) or len(weights) != len(items):
            raise KeyProblem((*where, "weights"), f"needs {len(items)} numbers, one for each choice")
        try:
            weights = [_WEIGHT.parse(each) for each in weights]
        except ValueError as error:
            raise KeyProblem((*where, "weights"), str(error)) from None
        if not any(weights):
            raise KeyProblem((*where, "weights"), "are all zero, so nothing could be drawn")
    return Choice([_item(item, quantity, (*where, "choice", n)) for n, item in enumerate(items)], weights)


def _item(typed: Any, quantity: Quantity | None, where: KeyPath) -> Any:
    if names_a_distribution(typed):
        return read_distribution(typed, quantity, where)
    # Anything else, such as `none`, is checked with the points that draw it.
    with suppress(ValueError):
        return quantity.parse(typed) if quantity else typed
    return typed


def _rounded(value: float, spread: float) -> float:
    return round(value, _DIGITS_OF_THE_SPREAD - math.floor(math.log10(spread))) if spread else value
