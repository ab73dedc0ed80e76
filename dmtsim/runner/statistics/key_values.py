"""The values that a search may probe: within its range, rounded, and allowed by the scenario's other keys."""

import math
from collections.abc import Callable

from dmtsim.runner.statistics.tolerance import Tolerance
from dmtsim.scenario.find import SoughtKey

_WIDEST_HOLE = 8  # some keys allow only certain whole numbers, such as the even ones; a round choice


class KeyValues:
    """`allows` checks the scenario at a value. Nothing here simulates a link."""

    def __init__(self, key: SoughtKey, allows: Callable[[float], bool]) -> None:
        self._key, self._allows, self.tolerance = key, allows, Tolerance(key)

    def width(self, value: float) -> float:
        """Of the bracket that is wanted around this value."""
        if self._key.is_whole:
            return max(1, math.floor(2 * (self._key.tolerance or 0)))
        # The usual tolerance is a share of the value, which would shrink without end near zero.
        return 2 * self.tolerance.at(max(abs(value), self._key.step / 10))

    def are_close(self, one: float, other: float) -> bool:
        return abs(one - other) <= self.width(one) * (1 + 1e-9)

    def between(self, one: float, other: float, aim: float) -> float | None:
        """The allowed value near the aim that lies strictly between the two, if there is one."""
        near = [self._rounded(aim)]
        if self._key.is_whole:
            near += [near[0] + each for each in range(-_WIDEST_HOLE, _WIDEST_HOLE + 1)]
            if aim >= 1:  # a transform's size is a power of two
                near += [2 ** math.floor(math.log2(aim)), 2 ** math.ceil(math.log2(aim))]
        inside = [each for each in dict.fromkeys(near) if (each - one) * (each - other) < 0]
        return next(filter(self._allows, sorted(inside, key=lambda each: abs(each - aim))), None)

    def furthest(self, inner: float, direction: int, distance: float = math.inf) -> float:
        """The allowed value at about this distance from `inner`, or else the last allowed value before it."""
        outer = limit = self._key.highest if direction > 0 else self._key.lowest
        if (distance := max(distance, self.width(inner))) < abs(limit - inner):
            outer = sorted([inner, self._rounded(inner + direction * distance), limit])[1]
        if self._allows(outer):
            return round(outer) if self._key.is_whole else outer
        # A refused whole number may be a hole, and not the end of the allowed values.
        if self._key.is_whole and (near := self.between(inner, limit + direction, outer)) is not None:
            return near
        while not self.are_close(inner, outer):
            middle = self.between(inner, outer, (inner + outer) / 2)
            inner, outer = (inner, (inner + outer) / 2) if middle is None else (middle, outer)
        return inner

    def _rounded(self, value: float) -> float:
        """To the digits that the tolerance makes meaningful."""
        if self._key.is_whole:
            return round(value)
        return round(value, -math.floor(math.log10(self.width(value) / 5)))
