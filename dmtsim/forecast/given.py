"""The figures that a user types, checked and laid over those of a page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from dmtsim.errors import InputError
from dmtsim.line.status import SIDES, Status

# A figure of the downstream direction alone, or of (downstream, upstream). None is what is not known.
PerDirection = float | Sequence[float | None] | None


class _Range(NamedTuple):
    name: str
    unit: str
    scale: float  # of the unit
    low: float
    high: float


# The limits are those of G.997.1's codes, or of what VDSL2 can carry.
_RANGES = {
    "attenuation_db": _Range("attenuation", "dB", 1, 0, 127),
    "margin_db": _Range("margin", "dB", 1, -10, 50),
    "target_margin_db": _Range("target margin", "dB", 1, 0, 31),
    "sync_bps": _Range("sync rate", "kbit/s", 1e3, 32, 450_000),
    "attainable_bps": _Range("attainable rate", "kbit/s", 1e3, 32, 450_000),
    "max_bps": _Range("cap", "kbit/s", 1e3, 32, 450_000),
    "inp": _Range("impulse protection", "symbols", 1, 0, 255),
    "inp_rein": _Range("protection against repeated impulses", "symbols", 1, 0, 13),
    "delay_s": _Range("delay", "ms", 1e-3, 0, 255),
}


def with_given(status: Status, given: Mapping[str, PerDirection]) -> Status:
    """The status with the given figures, by the names of `ModemFigures`, in place of its own."""
    changes: dict[str, dict[str, Any]] = {side: {} for side in SIDES}
    for key, value in given.items():
        for side, own in zip(SIDES, _pair(key, value), strict=False):
            if own is not None:
                if problem := _problem(key, own):
                    raise InputError(f"the {side}stream {problem}")
                changes[side][key] = bool(own) if key == "retransmits" else float(own)
    typed = {key: "given" for side in SIDES for key in changes[side]}
    bands = {} if "attenuation_db" in changes["down"] else status.band_attenuation_db
    down, up = (replace(status.figures(side), **changes[side]) for side in SIDES)
    return replace(status, down=down, up=up, band_attenuation_db=bands, labels={**status.labels, **typed})


def without_impossible(status: Status) -> Status:
    """A page's status without the figures that no line can have, and with a warning for each."""
    notes, figures = list(status.notes), {}
    for side in SIDES:
        own = status.figures(side)
        problems = {key: _problem(key, value) for key in _RANGES if (value := getattr(own, key)) is not None}
        notes += [f"Warning: the {side}stream {text}. It is ignored." for text in problems.values() if text]
        figures[side] = replace(own, **{key: None for key, text in problems.items() if text})
    bands = {
        band: db for band, db in status.band_attenuation_db.items() if not _problem("attenuation_db", db)
    }
    return replace(
        status, down=figures["down"], up=figures["up"], band_attenuation_db=bands, notes=tuple(notes)
    )


def _pair(key: str, value: object) -> Sequence[Any]:
    pair = value if isinstance(value, tuple | list) else [value]
    if not 1 <= len(pair) <= 2 or not all(each is None or isinstance(each, Real) for each in pair):
        name = _RANGES[key].name if key in _RANGES else "retransmission"
        raise InputError(
            f"the {name} is one value for downstream, or a pair (downstream, upstream), not {value!r}"
        )
    return pair


def _problem(key: str, value: float) -> str | None:
    if (limits := _RANGES.get(key)) is None or limits.low <= value / limits.scale <= limits.high:
        return None
    allowed = f"from {limits.low:g} to {limits.high:g} {limits.unit}"
    return f"{limits.name} must be {allowed}, not {value / limits.scale:g}"
