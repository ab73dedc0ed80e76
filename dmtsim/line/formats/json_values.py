"""JSON as modems print it, with a message that gives the place of whatever is wrong."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.line.dump import Quantity, is_possible
from dmtsim.readers.limits import MAX_TONES
from dmtsim.readers.text import quoted

JSON_START = re.compile(r"^[ \t]*(?:\[\s*)?(?=\{)", re.MULTILINE)


@dataclass(frozen=True)
class Node:
    """A value in a JSON file, and the path to it. Whatever is absent has the value None."""

    file: str
    path: str
    value: Any

    def __getitem__(self, key: str) -> "Node":
        value = self.value.get(key.lower()) if isinstance(self.value, dict) else None
        return Node(self.file, f"{self.path}.{key}".lstrip("."), value)

    def __bool__(self) -> bool:
        return self.value is not None

    def items(self) -> list["Node"]:
        if self and not isinstance(self.value, list):
            raise self.error("should be a list")
        return [Node(self.file, f"{self.path}[{i}]", value) for i, value in enumerate(self.value or ())]

    def error(self, problem: str) -> InputError:
        shown = f" ({quoted(self.value)})" if self else ""
        return InputError(
            f"{self.file}: {self.path}{shown} {problem}; save the modem's reply again, unedited"
        )

    def number(self) -> float | None:
        """A finite number, which newer firmware puts in quotes."""
        if not self:
            return None
        try:
            number = float(str(self.value))
        except ValueError:
            raise self.error("is not a number") from None
        return number if math.isfinite(number) else None

    def whole_number(self, lowest: int = 0) -> int:
        number = self.number()
        if number is None or number not in range(lowest, MAX_TONES + 1):
            raise self.error(f"should be a whole number from {lowest} to {MAX_TONES}")
        return int(number)

    def per_tone(self, quantity: Quantity, group_size: "Node", scale: float = 1.0) -> FloatArray:
        """A list with one value for each group of tones, spread over the tones."""
        items, size = self.items(), group_size.whole_number(lowest=1)
        if len(items) * size > MAX_TONES:
            raise self.error(f"covers more than the limit of {MAX_TONES} tones")
        values = np.array([item.number() for item in items], dtype=np.float64) * scale
        for item, value in zip(items, values, strict=True):
            if not (np.isnan(value) or is_possible(quantity, value)):
                raise item.error(f"is not a possible {quantity} value")
        return np.repeat(values, size)


def json_documents(name: str, text: str, lower_keys: bool = True) -> list[Node]:
    """Every object that starts a line, so that a pasted session with its prompts is read too."""

    def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if mapping.setdefault(key.strip().lower() if lower_keys else key, value) != value:
                raise InputError(f"{name}: the key {quoted(key)} is given twice, with different values")
        return mapping

    decoder = json.JSONDecoder(object_pairs_hook=unique_keys, parse_int=float, parse_constant=lambda _: None)
    documents, position = [], 0
    while start := JSON_START.search(text, position):
        try:
            value, position = decoder.raw_decode(text, start.end())
        except json.JSONDecodeError as error:
            at_end = not re.search(r"[]}]", text[error.pos :]) or error.msg.startswith("Unterminated")
            cause = "the JSON is cut off" if at_end else f"not valid JSON ({error.msg})"
            raise InputError(
                f"{name}, line {error.lineno}, column {error.colno}: {cause}; save it again"
            ) from None
        except RecursionError:
            raise InputError(f"{name}: nested too deeply to be a modem's reply") from None
        documents.append(Node(name, "", value))
    return documents


def only_one(documents: list[Node], what: str) -> Node | None:
    """The single document of a kind. Two snapshots are two states of a line, and cannot be merged."""
    for other in documents[1:]:
        if other.value != documents[0].value:
            raise InputError(
                f"{documents[0].file} and {other.file} hold different {what}; give one at a time"
            )
    return documents[0] if documents else None


def to_same_length(values: FloatArray, tone_count: int) -> FloatArray:
    return np.pad(values, (0, tone_count - len(values)), constant_values=np.nan)
