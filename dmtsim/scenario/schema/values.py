"""The kinds of value that a key can take. Each reads what was typed, and describes itself."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic_core import core_schema

from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.dsp.units import parse_quantity
from dmtsim.scenario.problems import closest, folded, shown, suggestion
from dmtsim.scenario.schema.synonyms import MODULATION_ADVICE, is_about_modulation, values_called


class Kind:
    """Annotates a field in place of pydantic's own parsing."""

    def parse(self, value: Any) -> Any:
        raise NotImplementedError

    def json_schema(self) -> dict[str, Any]:
        raise NotImplementedError

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return self.json_schema()


@dataclass(frozen=True)
class Quantity(Kind):
    unit: str
    low: float
    high: float
    # If the range is wide for the sake of other links: the part of it that a search covers on DSL.
    dsl_range: tuple[float, float] | None = None

    def parse(self, value: Any) -> float:
        if self.unit == "bits" and isinstance(value, str) and is_about_modulation(value):
            raise ValueError(f"{shown(value)} is no number; {MODULATION_ADVICE}")
        number = parse_quantity(value, self.unit)
        if not self.low <= number <= self.high:
            bare = (
                f" (a bare number is in {self.unit})" if self.unit in ("m", "s", "Hz", "bit/s", "F") else ""
            )
            raise ValueError(f"{shown(value)} is out of range; use {self}{bare}")
        return number

    def json_schema(self) -> dict[str, Any]:
        return {"type": ["number", "string"], "minimum": self.low, "maximum": self.high}

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g} {self.unit}".strip()


class Share(Quantity):
    def __init__(self, low: float, high: float) -> None:
        super().__init__("", low, high)

    def parse(self, value: Any) -> float:
        is_percent = isinstance(value, str) and value.rstrip().endswith("%")
        number = parse_quantity(value.rstrip()[:-1], "") / 100 if is_percent else parse_quantity(value, "")
        if not self.low <= number <= self.high:
            hint = "" if is_percent or number <= 1 else f", with the percent sign, as in {number:g}%"
            raise ValueError(f"{shown(value)} is out of range; use {self}{hint}")
        return number

    def __str__(self) -> str:
        return f"{100 * self.low:g}% to {100 * self.high:g}%"


class Count(Quantity):
    def __init__(self, low: float, high: float, unit: str = "") -> None:
        super().__init__(unit, low, high)

    def parse(self, value: Any) -> int:
        number = super().parse(value)
        if not number.is_integer():
            raise ValueError(f"{shown(value)} is not a whole number; round it")
        # A float cannot hold every large seed.
        return int(value) if str(value).isascii() and str(value).isdigit() else int(number)

    def __str__(self) -> str:
        """Unlike a float's, a limit such as 1048576 is not rounded."""
        low, high = (
            f"{each:g}" if float(f"{each:g}") == each else f"{each:.0f}" for each in (self.low, self.high)
        )
        return f"{low} to {high} {self.unit}".strip()


class Choice(Kind):
    def __init__(self, *options: str) -> None:
        self.options = options

    def parse(self, value: Any) -> str:
        name = "none" if value is None else Text().parse(value)
        for option in self.options:
            if folded(option) == folded(name):
                return option
        raise ValueError(f"{shown(name)} is not known; {self._advice(name)}")

    def _advice(self, name: str) -> str:
        if is_about_modulation(name):
            return MODULATION_ADVICE
        meant = (each for each in values_called(name) if closest(each, self.options, least=1))
        return suggestion(next(meant, name), self.options)

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string", "examples": list(self.options)}

    def __str__(self) -> str:
        return ", ".join(self.options)


@dataclass(frozen=True)
class Reference(Kind):
    """The name of a file in a folder of configs/, or the path of a user's file of that kind."""

    folder: str
    others: tuple[str, ...] = ()

    def parse(self, value: Any) -> str:
        name = Text().parse(value)
        return name if is_path(name) else self._names().parse(name)

    def json_schema(self) -> dict[str, Any]:
        return self._names().json_schema()

    def _names(self) -> Choice:
        return Choice(*self.others, *bundled_names(self.folder))

    def __str__(self) -> str:
        return ", ".join([*self.others, f"one of the {self.folder}", "or a .yaml file"])


class Text(Kind):
    def parse(self, value: Any) -> str:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            remedy = "; to try several, list them under `sweep`" if isinstance(value, list) else ""
            raise ValueError(f"expected a name, not {shown(value)}{remedy}")
        text = str(value).strip()
        if not text:
            raise ValueError("has no value; give one, or remove the key")
        if len(text) > 1000 or "\0" in text or any("\ud800" <= each <= "\udfff" for each in text):
            raise ValueError("is longer than 1000 characters or holds an invalid character; retype it")
        return text

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string"}

    def __str__(self) -> str:
        return "text"


class Switch(Kind):
    def parse(self, value: Any) -> bool:
        word = str(value).strip().lower()
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise ValueError(f"expected true or false, not {shown(value)}")
        return word in ("true", "yes", "on", "1")

    def json_schema(self) -> dict[str, Any]:
        return {"type": "boolean"}

    def __str__(self) -> str:
        return "true, false"


@dataclass(frozen=True)
class Spectrum(Kind):
    """One level, or [frequency, level] breakpoints."""

    level: Quantity

    def parse(self, value: Any) -> float | list[list[float]]:
        if not isinstance(value, list):
            return self.level.parse(value)
        if not value or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
            raise ValueError("expected a level, or pairs such as [[1104 kHz, -40], [2208 kHz, -50]]")
        pairs = [[Quantity("Hz", 0, 1e12).parse(at), self.level.parse(level)] for at, level in value]
        if any(before[0] >= after[0] for before, after in pairwise(pairs)):
            raise ValueError("the breakpoints' frequencies must rise; put them in order")
        return pairs

    def json_schema(self) -> dict[str, Any]:
        return {"type": ["number", "string", "array"]}

    def __str__(self) -> str:
        return f"{self.level}, or [frequency, level] pairs"


def is_path(name: str) -> bool:
    return name.lower().endswith((".yaml", ".yml"))


@cache
def bundled_names(folder: str) -> tuple[str, ...]:
    return tuple(bundled_files(CONFIGS / folder))
