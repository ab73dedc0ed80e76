"""The net rates that a search has measured along a key, and where they cross a target rate.

A rate moves in steps of whole bits or bytes, and training adds a little noise to it. It may therefore cross
the target several times within a short stretch. Such crossings count as one, whose bracket holds them all.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

# Rates that differ by less than this share may differ by chance. Over lengths two metres apart, typical
# ADSL at 6 Mbit/s strays up to 0.45% from a smooth curve, since its framing moves in steps of 32 kbit/s.
RATE_SCATTER = 0.006


@dataclass(frozen=True)
class Crossing:
    """Probed values, in order from the side that meets the target to the side that misses it.

    Where the rate crosses only once, `first_miss` equals `missed` and `last_met` equals `met`.
    """

    met: float
    first_miss: float
    last_met: float
    missed: float


@dataclass(frozen=True)
class RateCurve:
    rates_bps: dict[float, float]  # by the key's value; 0 without a link
    target_bps: float

    @property
    def values(self) -> list[float]:
        return sorted(self.rates_bps)

    def meets(self, value: float) -> bool:
        # Rates are products of floats, so one that was loaded to the target may lack its last digit.
        return 0 < self.rates_bps[value] >= self.target_bps * (1 - 1e-9)

    def is_clear(self, value: float) -> bool:
        """Whether the rate there is too far from the target to be on its side by chance."""
        return abs(self.rates_bps[value] - self.target_bps) > RATE_SCATTER * self.target_bps

    def crossings(self) -> list[Crossing]:
        """
        >>> RateCurve({1: 120, 2: 100.1, 3: 99.9, 4: 100.1, 5: 80}, target_bps=100).crossings()
        [Crossing(met=2, first_miss=3, last_met=4, missed=5)]
        """
        stretches: list[list[tuple[float, float]]] = [[]]
        for left, right in pairwise(self.values):
            if self.is_clear(left):
                stretches.append([])
            if self.meets(left) != self.meets(right):
                stretches[-1].append((left, right))
        found = []
        for changes in stretches:
            # After an even number of changes the rate is back on its first side, as around a flat peak.
            for group in [changes] if len(changes) % 2 else [[each] for each in changes]:
                values = [*group[0], *group[-1]]
                found.append(Crossing(*(values if self.meets(values[0]) else values[::-1])))
        return found

    def bracket(self, crossing: Crossing) -> list[float]:
        """The crossing's two ends, each moved outward past rates that the noise could have put on that side.

        The noise is the largest step against the rate's trend between two probes near the target.

        >>> curve = RateCurve({1: 120, 2: 100.02, 3: 100.2, 4: 100.01, 5: 80}, target_bps=100)
        >>> curve.bracket(curve.crossings()[0])
        [3, 5]
        """
        values, rates = sorted(self.rates_bps, reverse=crossing.met > crossing.missed), self.rates_bps
        near = [pair for pair in pairwise(values) if not any(map(self.is_clear, pair))]
        noise_bps = max((rates[then] - rates[first] for first, then in near), default=0)
        ends = []
        for outward in (values[values.index(crossing.met) :: -1], values[values.index(crossing.missed) :]):
            sure = (
                value
                for value in outward
                if self.is_clear(value) or abs(rates[value] - self.target_bps) >= noise_bps
            )
            ends.append(next(sure, outward[-1]))
        return sorted(ends)

    def interpolated(self, met: float, missed: float) -> tuple[float, float] | None:
        """Where between two neighbours the target is expected, and how far off that guess may be.

        None where the rates give no hint: at a cliff without a link, or on a plateau at the target.
        """
        rates, width = self.rates_bps, abs(missed - met)
        if not rates[missed] or (self.is_clear(missed) and rates[met] <= self.target_bps * (1 + 1e-9)):
            return None
        line = self._through([met, missed])
        others = [value for value in rates if rates[value] and value not in (met, missed)]
        third = min(others, key=lambda value: abs(value - line), default=None)
        if third is None or rates[third] in (rates[met], rates[missed]):
            return line, width / 6
        parabola = self._through([met, missed, third])
        if not min(met, missed) < parabola < max(met, missed):
            return line, width / 6
        return parabola, min(abs(parabola - line), width / 6)

    def extrapolated(self, inner: float, outer: float) -> float | None:
        """How far beyond `outer` the line through both reaches the target; None if it does not."""
        rates = self.rates_bps[inner], self.rates_bps[outer]
        if not all(rates) or abs(rates[0] - rates[1]) <= RATE_SCATTER * max(rates):
            return None
        distance = (self._through([inner, outer]) - outer) * np.sign(outer - inner)
        return float(distance) if distance > 0 else None

    def _through(self, values: list[float]) -> float:
        """Lagrange interpolation of the value against the log of the rate, which is nearly straight."""
        levels = np.log([self.rates_bps[value] / self.target_bps for value in values])
        weights = [np.prod([other / (other - own) for other in levels if other != own]) for own in levels]
        return float(np.dot(weights, values))
