"""The `find` key: which value is sought, where the search starts, and the point's settings at any value."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dmtsim.scenario.assignments import Assignment, key_path
from dmtsim.scenario.parts import Parts
from dmtsim.scenario.problems import KeyPath, KeyProblem, dotted
from dmtsim.scenario.schema.values import Count, Quantity
from dmtsim.scenario.sweeps import parse_step, quantity_at

_TOLERANCE_DB, _STEP_DB = 0.1, 1.0
_STEP_SHARE = 0.1
# Counting 20 errors at this BER takes about a quarter of an hour, and a search needs several such counts.
LOWEST_COUNTED_BER = 1e-10
_STARTS = {"dB": 10.0, "dBm/Hz": -140.0, "m": 2000.0, "bits": 12.0}


@dataclass(frozen=True)
class Target:
    key: str
    ber: float
    start: float
    step: float
    lowest: float
    highest: float
    tolerance: float | None  # as it was asked for
    is_whole: bool
    is_estimated: bool  # the scenario asks for importance sampling
    usual_tolerance: float | None = None  # None: a share of the value


@dataclass(frozen=True)
class Find:
    target: Target
    parts_at: Callable[[float], Parts]  # InputError where the other keys do not allow the value


def find_of(parts: Parts, fixed: list[KeyPath], with_key: Callable[[Assignment], Parts]) -> Find | None:
    """`fixed` are the swept keys, and `with_key` resolves the point with one more."""
    if not (keys := parts.settings.find):
        return None
    path = key_path(keys.key)
    quantity = _quantity(path)
    if path in fixed:
        raise KeyProblem(("find", "key"), f"{dotted(path)} is also swept; take it out of the sweep")
    if keys.ber < LOWEST_COUNTED_BER and parts.settings.estimator == "count":
        raise KeyProblem(("find", "ber"), "is too low to be counted; add `estimator: importance`")
    try:
        lowest, highest = (
            sorted(map(quantity.parse, keys.between)) if keys.between else (quantity.low, quantity.high)
        )
    except ValueError as error:
        raise KeyProblem(("find", "between"), str(error)) from None
    start = (lowest + highest) / 2 if keys.between else _start(parts, path, quantity)
    in_db, is_whole = quantity.unit.startswith("dB"), isinstance(quantity, Count)
    step = (highest - lowest) / 6 if keys.between else _STEP_DB if in_db else _STEP_SHARE * abs(start) or 1.0
    usual = _TOLERANCE_DB if in_db else None
    try:
        tolerance = abs(parse_step(keys.tolerance, quantity.unit)) if keys.tolerance else None
    except ValueError as error:
        raise KeyProblem(("find", "tolerance"), str(error)) from None

    def parts_at(value: float) -> Parts:
        return with_key(Assignment(path, value, f"find: {dotted(path)} = {value:g}"))

    start = round(start) if is_whole else start
    parts_at(start)
    step = max(step, 1) if is_whole else step
    is_estimated = parts.settings.estimator == "importance"
    target = Target(
        dotted(path), keys.ber, start, step, lowest, highest, tolerance, is_whole, is_estimated, usual
    )
    return Find(target, parts_at)


def _quantity(path: KeyPath) -> Quantity:
    try:
        quantity = quantity_at(path)
    except KeyProblem as problem:
        raise KeyProblem(("find", "key"), f"{dotted(path)}: {problem}") from None
    if quantity is None or path[0] in ("find", "stop", "seed"):
        raise KeyProblem(
            ("find", "key"),
            f"{dotted(path)} is no number that the BER depends on; name one such as noise.boost",
        )
    return quantity


def _start(parts: Parts, path: KeyPath, quantity: Quantity) -> float:
    """The value that the scenario has, or else one that is usual."""
    settings = parts.settings
    if path == ("noise", "boost") and not settings.noise.boost:
        return settings.loading.margin or 0.0
    value: Any = settings
    for step in path:
        if isinstance(step, int):
            value = value[step] if step < len(value or ()) else None
        else:
            value = value.get(step) if isinstance(value, dict) else getattr(value, step, None)
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, str):  # a plugin's option keeps its unit
        with suppress(ValueError):
            return quantity.parse(value)
    if quantity.unit not in _STARTS:
        raise KeyProblem(
            ("find",), f"give {dotted(path)} a value to start from, or add `between: [low, high]`"
        )
    return min(max(_STARTS[quantity.unit], quantity.low), quantity.high)
