"""Values that shape a profile's spectrum: a name, or a list of pairs."""

from typing import Any

from dmtsim.modem.back_off import NAMED_SETS
from dmtsim.modem.notches import AMATEUR_BANDS_HZ
from dmtsim.scenario.limits import MAX_LIST_ITEMS
from dmtsim.scenario.problems import shown
from dmtsim.scenario.schema.section import is_none
from dmtsim.scenario.schema.values import Choice, Kind, Quantity

Pairs = tuple[tuple[float, float], ...]


class NameOrPairs(Kind):
    def __init__(self, named: dict[str, Pairs], first: Quantity, second: Quantity, form: str) -> None:
        self._named, self._first, self._second, self._form = named, first, second, form

    def parse(self, value: Any) -> Any:
        if is_none(value):
            return None
        if not isinstance(value, list):
            return Choice(*self._named).parse(value)
        pairs = value if not value or isinstance(value[0], list) else [value]
        if len(pairs) > MAX_LIST_ITEMS or not all(
            isinstance(each, list) and len(each) == 2 for each in pairs
        ):
            raise ValueError(f"expected {self}, not {shown(value)}")
        return [[self._first.parse(first), self._second.parse(second)] for first, second in pairs]

    def pairs(self, parsed: str | list[list[float]] | None) -> Pairs:
        if isinstance(parsed, str):
            return self._named[parsed]
        return tuple((first, second) for first, second in parsed or ())

    def json_schema(self) -> dict[str, Any]:
        return {"type": ["string", "array"], "examples": list(self._named)}

    def __str__(self) -> str:
        return f"{', '.join(self._named)}, or a list of {self._form}"


_EDGE = Quantity("Hz", 1, 1e12)
NOTCHES = NameOrPairs({"amateur": AMATEUR_BANDS_HZ}, _EDGE, _EDGE, "[from, to] frequencies")
BACK_OFF = NameOrPairs(dict(NAMED_SETS), Quantity("", 40, 80.95), Quantity("", 0, 40.95), "[a, b]")
