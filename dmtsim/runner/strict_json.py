"""Strict JSON for results: null stands for NaN and infinity, and per-tone columns stay compact."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def plain(value: Any) -> Any:
    """A copy made of JSON's own types.

    >>> plain({"snr_db": np.array([1.5, -np.inf]), "taps": np.int64(16)})
    {'snr_db': [1.5, None], 'taps': 16}
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return str(value)  # a note is stored as its text
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return value


class Tones(Mapping[str, NDArray[Any]]):
    """A point's per-tone columns, each read as a NumPy array with NaN for what is unknown.

    They are held as interned JSON text. The points of a sweep thus share their equal columns, and
    an interrupted run writes a long results.json without formatting millions of numbers.

    >>> Tones({"snr_db": [30.5, None]})["snr_db"]
    array([30.5,  nan])
    """

    def __init__(self, columns: Mapping[str, ArrayLike | list[Any]]) -> None:
        self._texts = {name: sys.intern(_column_text(column)) for name, column in columns.items()}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return _column(self._texts[name])

    def __contains__(self, name: object) -> bool:
        return name in self._texts

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tones) and self._texts == other._texts

    def __repr__(self) -> str:
        return f"Tones({', '.join(self)})"

    def extent(self, name: str) -> tuple[int, float, float]:
        """A column's length, lowest value (NaN if any is unknown) and largest magnitude, both from zero.

        >>> Tones({"bits": [2, -7, 4]}).extent("bits")
        (3, -7.0, 7.0)
        """
        return _extent(self._texts[name])

    def with_column(self, name: str, column: list[Any]) -> "Tones":
        longer = Tones({name: column})
        longer._texts = self._texts | longer._texts
        return longer

    def to_json(self) -> str:
        return _object_text(self._texts)


@dataclass(frozen=True)
class Formatted:
    """JSON that `to_json` has already made. It can stand in a list of lines."""

    text: str


def to_json(value: Any) -> str:
    """One line of strict JSON."""
    if isinstance(value, Tones):
        return value.to_json()
    if isinstance(value, Formatted):
        return value.text
    if isinstance(value, dict) and any(isinstance(item, dict | Tones) for item in value.values()):
        return _object_text({str(key): _member_text(key, item) for key, item in value.items()})
    return json.dumps(plain(value))


def from_json(text: str | bytes) -> Any:
    """The inverse of `to_json`. Raises ValueError for what is not JSON, but reads NaN as null."""
    try:
        return json.loads(text, object_hook=_with_compact_tones, parse_constant=lambda _: None)
    except RecursionError:
        raise ValueError("nested too deeply") from None


def _member_text(key: Any, value: Any) -> str:
    """A binder's `lines` are the only list that holds `Tones`. Other lists are formatted in one go."""
    if key == "lines" and isinstance(value, list):
        return f"[{', '.join(map(to_json, value))}]"
    return to_json(value)


def _with_compact_tones(mapping: dict[str, Any]) -> dict[str, Any]:
    # A scenario's profile has a key "tones" too, but that is a list.
    tones = mapping.get("tones")
    if isinstance(tones, dict) and all(isinstance(column, list) for column in tones.values()):
        mapping["tones"] = Tones(tones)
    return mapping


def _column(text: str) -> NDArray[Any]:
    return np.array(json.loads(text.replace("null", "NaN")))


@lru_cache(maxsize=32)  # the points of a sweep share most columns
def _extent(text: str) -> tuple[int, float, float]:
    values = _column(text)
    if values.dtype.kind not in "if":  # true and false, or integers beyond 64 bits
        return values.size, -math.inf, math.inf
    values = values.astype(float)
    return values.size, float(values.min(initial=0)), float(np.nanmax(np.abs(values), initial=0))


def _column_text(column: Any) -> str:
    values = column.tolist() if isinstance(column, np.ndarray) else column
    if not set(map(type, values)) <= {int, float, bool, type(None)}:
        raise ValueError("a column of tones holds something other than numbers")
    text = json.dumps(values, separators=(",", ":"))
    return text.replace("-Infinity", "null").replace("Infinity", "null").replace("NaN", "null")


def _object_text(texts: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{json.dumps(key)}: {text}" for key, text in texts.items()) + "}"
