"""The `find` key: which value is sought, where the search starts, and the point's settings at any value."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dmtsim.errors import InputError
from dmtsim.scenario.assignments import Assignment, key_path
from dmtsim.scenario.parts import Parts
from dmtsim.scenario.problems import KeyPath, KeyProblem, dotted
from dmtsim.scenario.schema.settings import LOWEST_COUNTED_BER, FindKeys, Settings
from dmtsim.scenario.schema.values import Count, Quantity
from dmtsim.scenario.sweeps import parse_step, quantity_at

_TOLERANCE_DB, _STEP_DB = 0.1, 1.0
_STEP_SHARE = 0.1
_STEP_FROM_ZERO = 1e-3  # of the key's range, which for a time can be far less than one unit
_STARTS = {"dB": 10.0, "dBm/Hz": -140.0, "m": 2000.0, "bits": 12.0}
# Left out, each of these keys means that its impairment is absent. A loss of rate is measured against that.
_IMPAIRMENTS = (
    "transform.wordlength",
    "frontend.adc_bits",
    "frontend.dac_bits",
    "frontend.clipping",
    "loading.max_rate",
)


@dataclass(frozen=True)
class SoughtKey:
    key: str
    start: float
    step: float
    lowest: float
    highest: float
    tolerance: float | None  # as it was asked for
    is_whole: bool
    usual_tolerance: float | None = None  # None: a share of the value


@dataclass(frozen=True, kw_only=True)
class Target(SoughtKey):
    ber: float
    is_estimated: bool  # the scenario asks for importance sampling


@dataclass(frozen=True, kw_only=True)
class RateTarget(SoughtKey):
    """Either `net_rate_bps` or `rate_loss` is given."""

    net_rate_bps: float | None = None
    rate_loss: float | None = None
    can_be_absent: bool = False
    has_own_range: bool = False  # `between` is given


@dataclass(frozen=True)
class Find:
    target: Target | RateTarget
    parts_at: Callable[[float | None], Parts]  # InputError where the other keys do not allow the value

    def allows(self, value: float | None) -> bool:
        try:
            self.parts_at(value)
        except InputError:
            return False
        return True


def find_of(parts: Parts, fixed: list[KeyPath], with_key: Callable[[Assignment], Parts]) -> Find | None:
    """`fixed` are the swept and drawn keys, and `with_key` resolves the point with one more."""
    if not (keys := parts.settings.find):
        return None
    path = key_path(keys.key)
    quantity = _quantity(path, keys)
    if path in fixed:
        raise KeyProblem(
            ("find", "key"), f"{dotted(path)} is also swept or drawn; take it out of the sweep or the draws"
        )
    _check_target(keys, path, parts.settings)
    profile, usual_range = parts.profile, quantity.dsl_range or (quantity.low, quantity.high)
    try:
        lowest, highest = sorted(map(quantity.parse, keys.between or ())) or (
            usual_range if profile.is_dsl else (quantity.low, quantity.high)
        )
    except ValueError as error:
        raise KeyProblem(("find", "between"), str(error)) from None
    start = (lowest + highest) / 2 if keys.between else _start(parts, path, quantity)
    lowest, highest = min(lowest, start), max(highest, start)
    in_db, is_whole = quantity.unit.startswith("dB"), isinstance(quantity, Count)
    is_whole = is_whole or ("options" in path and not _takes(with_key, path, round(start) + 0.5))
    step = (highest - lowest) / 6 if keys.between else _STEP_DB if in_db else _STEP_SHARE * abs(start)
    # A time is as many symbols as it would be in DSL.
    pace = profile.symbols_like(1.0) / profile.symbol_rate_hz if quantity.unit == "s" else 1.0
    step = step or pace * min(1.0, _STEP_FROM_ZERO * (usual_range[1] - usual_range[0]))
    usual = _TOLERANCE_DB if in_db else None
    try:
        tolerance = abs(parse_step(keys.tolerance, quantity.unit)) if keys.tolerance else None
    except ValueError as error:
        raise KeyProblem(("find", "tolerance"), str(error)) from None

    def parts_at(value: float | None) -> Parts:
        text = "none" if value is None else f"{value:g}"
        return with_key(Assignment(path, value, f"find: {dotted(path)} = {text}"))

    start = round(start) if is_whole else start
    parts_at(start)
    step = max(step, 1) if is_whole else step
    sought = dotted(path), start, step, lowest, highest, tolerance, is_whole, usual
    if keys.ber is not None:
        is_estimated = parts.settings.estimator == "importance"
        return Find(Target(*sought, ber=keys.ber, is_estimated=is_estimated), parts_at)
    can_be_absent = dotted(path) in _IMPAIRMENTS
    return Find(
        RateTarget(
            *sought,
            net_rate_bps=keys.net_rate,
            rate_loss=keys.rate_loss,
            can_be_absent=can_be_absent,
            has_own_range=bool(keys.between),
        ),
        parts_at,
    )


def _takes(with_key: Callable[[Assignment], Parts], path: KeyPath, value: float) -> bool:
    """Only a plugin itself knows whether its option, such as a number of iterations, must be whole."""
    try:
        with_key(Assignment(path, value, ""))
    except InputError:
        return False
    return True


def _check_target(keys: FindKeys, path: KeyPath, settings: Settings) -> None:
    if keys.ber is None:
        if reason := _why_the_rate_stays(keys, path, settings):
            raise KeyProblem(("find", "key"), reason)
    elif keys.ber < LOWEST_COUNTED_BER and settings.estimator == "count":
        raise KeyProblem(("find", "ber"), "is too low to be counted; add `estimator: importance`")
    elif settings.stop.symbols == 0:
        raise KeyProblem(
            ("stop", "symbols"),
            "is 0, so `find` cannot measure a BER; remove this limit, or search for a `net_rate`",
        )


def _why_the_rate_stays(keys: FindKeys, path: KeyPath, settings: Settings) -> str | None:
    """A search for a rate looks at no errors, so it would report a link that no longer works as a success."""
    if "key" not in keys.model_fields_set:
        return "is missing; name the key to vary, such as channel.length"
    if path == ("noise", "boost"):
        return (
            "noise.boost raises the noise after the bits are loaded, so it does not change the rate; "
            "name a key such as channel.length or noise.awgn"
        )
    loading, remedy = settings.loading, "remove that key, or search for a `ber`"
    if loading.rate is not None and path[0] != "loading":
        return f"{dotted(path)} cannot change a rate that `loading.rate` fixes; {remedy}"
    if settings.binder and settings.binder.lines[0].rate and path != ("binder", "lines", 0, "rate"):
        return (
            "`find` judges line 1 of a binder, whose own `rate` fixes its rate; list first the line to be "
            "judged"
        )
    if loading.bits is not None and path[0] not in ("loading", "profile", "coding"):
        return f"{dotted(path)} cannot change a rate that `loading.bits` fixes; {remedy}"
    if settings.training.ideal and path[0] == "transform":
        return f"`training: ideal` loads without the transform's errors, so the rate would stay; {remedy}"
    return None


def _quantity(path: KeyPath, keys: FindKeys) -> Quantity:
    try:
        quantity = quantity_at(path)
    except KeyProblem as problem:
        raise KeyProblem(("find", "key"), f"{dotted(path)}: {problem}") from None
    if quantity is None or path[0] in ("find", "stop", "seed", "draws"):
        figure, example = ("BER", "noise.boost") if keys.ber else ("rate", "channel.length")
        raise KeyProblem(
            ("find", "key"),
            f"{dotted(path)} is not a number that the {figure} depends on; name a key such as {example}",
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
    if value is None and path[0] == "profile":  # the base profile's own
        value = getattr(parts.profile, str(path[-1]), None)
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
