"""The search for the value of a key at which the net rate crosses a target. It counts no errors.

A probe only trains and loads its link. Each round probes two values, so that two cores are busy. The search
walks outward until one probe meets the target and one misses it, and narrows that bracket by interpolation.
If an end of the bracket is so near the target that noise may have decided its side, the search also probes
the values beyond that end, and widens the bracket if they disagree.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from dmtsim.runner.statistics.crossing import Steps
from dmtsim.runner.statistics.key_values import KeyValues
from dmtsim.runner.statistics.rate_curve import RATE_SCATTER, Crossing, RateCurve
from dmtsim.runner.statistics.tally import Limits
from dmtsim.scenario.find import RateTarget
from dmtsim.scenario.reference import unit_of

# These are round choices. They decide how long a search takes and how far it looks.
_MOST_PROBES = 60
_GROWTH = 4  # without a slope to follow, a round goes this many times as far as the span of all values
_AROUND_A_GUESS = (1.15, 0.8)  # shares of the distance to an extrapolated crossing
_FURTHEST_STEPS = 1000  # from the start, in units of the first step
_ROUNDS_AROUND_A_PEAK = 3  # in the hope of a crossing between probes that are all on one side
_ROUNDS_TO_CLIMB_A_PEAK = 10  # for the reference of a loss; each round halves the distances
_CHECKED_WIDTHS = 16  # how far beyond a doubtful end the checks go, in widths of the bracket asked for
_RATES_ONLY = Limits(symbols=0)


class Outcome(StrEnum):
    CROSSES = "crosses"
    LINK_ENDS = "link ends"  # the target is met right up to a value that has no link
    ALWAYS_MET = "always met"
    NEVER_MET = "never met"
    NO_LINK = "no link"


@dataclass(frozen=True)
class RateProbe:
    value: float
    point: Mapping[str, Any]  # as in results.json


class RateSearch:
    """It has the members of `crossing.Search`. `stop` applies to the value that is found, and to no other."""

    def __init__(self, target: RateTarget, allows: Callable[[float | None], bool], stop: Limits) -> None:
        self.target, self._allows, self._stop = target, allows, stop
        self.probes: dict[float, RateProbe] = {}
        self.remark = "The search was interrupted."
        self.seconds: dict[float | None, float] = {}
        self._values = KeyValues(target, allows)
        self._rate_without_bps = 0.0  # with the key switched off

    def steps(self) -> Steps:
        target = self.target
        if target.rate_loss is None:
            yield from self._run([target.start, *(self._beyond(target.start, -1, [target.step]))])
        elif target.can_be_absent and self._allows(None):
            yield from self._run([target.start, None])
        else:
            yield from self._run(
                [target.start, *(self._values.furthest(target.start, way) for way in (-1, 1))]
            )
            for _ in range(_ROUNDS_TO_CLIMB_A_PEAK):
                peak = self._reference()[0]
                if peak is None or peak in self._ends() or not (values := self._around(peak)):
                    break
                yield from self._run(values)
        rounds_around, width = 0, math.inf
        while len(self.probes) < _MOST_PROBES:
            if crossing := self._crossing():
                is_slow = abs(crossing.met - crossing.first_miss) > width / 2
                width = abs(crossing.met - crossing.first_miss)
                values = self._narrower(crossing, is_slow) or self._checks(crossing)
            elif not (values := self._further_out()) and rounds_around < _ROUNDS_AROUND_A_PEAK:
                values, rounds_around = self._around(self._most_promising()), rounds_around + 1
            if not values:
                break
            yield from self._run(values)
        if self._stop.symbols != 0:
            yield from self._run([self.nearest().value], self._stop)
        self.remark = " ".join(filter(None, [self._values.tolerance.remark, *self._remarks()]))

    def found(self) -> dict[str, Any]:
        """The entry `found` of results.json."""
        crossing, (reference_value, reference_bps) = self._crossing(), self._reference()
        low, high = self._curve().bracket(crossing) if crossing else (None, None)
        loss = {
            "rate_loss": self.target.rate_loss,
            "reference_rate_bps": reference_bps,
            "reference_value": reference_value,
        }
        return {
            "key": self.target.key,
            "ber": None,
            "value": crossing.met if crossing else None,
            "low": low,
            "high": high,
            "probes": [{"value": value, "net_rate_bps": self._rate(value)} for value in sorted(self.probes)],
            "net_rate_bps": self._curve().target_bps,
            "outcome": str(self._outcome()),
        } | (loss if self.target.rate_loss else {})

    def nearest(self) -> RateProbe:
        """The probe that stands for the point: at the value found, or else nearest to the target."""
        crossing = self._crossing()
        return self.probes[crossing.met if crossing else self._most_promising()]

    def _run(self, values: Iterable[float | None], limits: Limits = _RATES_ONLY) -> Steps:
        distinct = list(dict.fromkeys(values))
        points = yield [(value, limits) for value in distinct]
        for value, point in zip(distinct, points, strict=True):
            assert point, "only values that the scenario allows are probed"
            self.seconds[value] = point["seconds"]
            if value is None:
                self._rate_without_bps = point["net_rate_bps"]
            else:
                self.probes[value] = RateProbe(value, point)

    def _rate(self, value: float) -> float:
        point = self.probes[value].point
        return 0.0 if point["no_link_reason"] else float(point["net_rate_bps"])

    def _ends(self) -> list[float | None]:
        return [None, min(self.probes), max(self.probes)]

    def _reference(self) -> tuple[float | None, float]:
        """The value and the rate against which a loss is measured. The value None is the key switched off.

        It is the better end of the range, unless a value inside beats that end by more than the loss.
        """
        if None in self.seconds:
            return None, self._rate_without_bps
        end = max(min(self.probes), max(self.probes), key=self._rate)
        peak = max(self.probes, key=self._rate)
        allowed_loss = max(self.target.rate_loss or 0, RATE_SCATTER)
        best = end if self._rate(end) >= (1 - allowed_loss) * self._rate(peak) else peak
        return best, self._rate(best)

    def _curve(self) -> RateCurve:
        target_bps = self.target.net_rate_bps or (1 - (self.target.rate_loss or 0)) * self._reference()[1]
        return RateCurve({value: self._rate(value) for value in self.probes}, target_bps)

    def _crossing(self) -> Crossing | None:
        """Of several, the one nearest the start."""

        def distance(each: Crossing) -> float:
            low, high = sorted([each.met, each.missed])
            return max(low - self.target.start, self.target.start - high, 0)

        return min(self._curve().crossings(), key=distance, default=None)

    def _outcome(self) -> Outcome:
        if crossing := self._crossing():
            return Outcome.CROSSES if self._rate(crossing.first_miss) else Outcome.LINK_ENDS
        if not any(map(self._rate, self.probes)):
            return Outcome.NO_LINK
        return Outcome.ALWAYS_MET if self._curve().meets(min(self.probes)) else Outcome.NEVER_MET

    def _most_promising(self) -> float:
        """Without a crossing: the value whose rate is nearest the target."""
        target_bps = self._curve().target_bps
        return min(sorted(self.probes), key=lambda value: abs(self._rate(value) - target_bps))

    def _further_out(self) -> list[float]:
        """Beyond each outermost value whose rate is as near the target as any."""
        curve, best_bps = self._curve(), self._rate(self._most_promising())
        values = curve.values
        span, ways = max(values[-1] - values[0], self.target.step), []
        for direction, (outer, *inner) in ((-1, values), (1, values[::-1])):
            is_promising = abs(self._rate(outer) - best_bps) <= RATE_SCATTER * best_bps
            if is_promising and abs(outer - self.target.start) < _FURTHEST_STEPS * self.target.step:
                expected = curve.extrapolated(inner[0], outer) if inner else None
                if expected:  # one value should lie beyond the crossing, and the other fall short of it
                    distances = [share * min(expected, _GROWTH**2 * span) for share in _AROUND_A_GUESS]
                else:
                    distances = [_GROWTH * span, span]
                ways.append(self._beyond(outer, direction, distances))
        ways = [each for each in ways if each]
        if not ways and self.target.has_own_range:  # "always" and "never" must cover all that was asked about
            ends = self._values.furthest(values[0], -1), self._values.furthest(values[-1], 1)
            return [end for end in ends if end not in self.probes]
        return ways[0] if len(ways) == 1 else [each[-1] for each in ways]

    def _beyond(self, outer: float, direction: int, distances: list[float]) -> list[float]:
        """Fresh values at about these falling distances, all drawn inward if the first is out of range."""
        furthest = self._values.furthest(outer, direction, distances[0])
        aims = [outer + (furthest - outer) * each / distances[0] for each in distances[1:]]
        return [furthest] * (furthest not in self.probes) + self._fresh(aims, outer, furthest)

    def _around(self, value: float) -> list[float]:
        """Halfway to each neighbour, since the rate may have a peak or a dip between two probes."""
        values = sorted(self.probes)
        place = values.index(value)
        neighbours = [
            each for each in values[max(place - 1, 0) : place + 2] if not self._values.are_close(each, value)
        ]
        return [new for each in neighbours for new in self._fresh([(each + value) / 2], each, value)]

    def _narrower(self, crossing: Crossing, is_slow: bool) -> list[float]:
        """Two values that should lie on either side of the crossing. Thirds, if interpolation fails."""
        met, missed = crossing.met, crossing.first_miss
        if not self._values.are_close(met, missed):
            aims = [(2 * met + missed) / 3, (met + 2 * missed) / 3]
            if not is_slow and (expected := self._curve().interpolated(met, missed)):
                guess, doubt = expected
                # A little under half the width that is wanted, so that rounding keeps the pair within it.
                spread = max(doubt, (0.5 if self.target.is_whole else 0.4) * self._values.width(guess))
                aims = self._fresh([guess - spread, guess + spread], met, missed) or aims
            if values := self._fresh(aims, met, missed):
                return values
        # Where the rate crosses several times, the far end need not be sharper than that stretch is long.
        last, stretch = crossing.last_met, abs(crossing.last_met - met)
        if stretch and abs(crossing.missed - last) > max(stretch, self._values.width(last)):
            return self._fresh([(2 * last + crossing.missed) / 3], last, crossing.missed)
        return []

    def _checks(self, crossing: Crossing) -> list[float]:
        """On each side, the next value to probe before the bracket can be trusted."""
        curve, checks = self._curve(), []
        for end, other in ((crossing.met, crossing.missed), (crossing.missed, crossing.met)):
            direction, width = (1 if end > other else -1), self._values.width(end)
            outward = [value for value in curve.values[::direction] if (value - end) * direction >= 0]
            for here, following in zip(outward, [*outward[1:], direction * math.inf], strict=True):
                if curve.is_clear(here) or abs(here - end) >= _CHECKED_WIDTHS * width:
                    break
                gap = max(abs(here - end), width)
                if abs(following - here) > 2 * gap:
                    checks += self._beyond(here, direction, [gap])
                    break
        return checks

    def _fresh(self, aims: list[float], one: float, other: float) -> list[float]:
        values = (self._values.between(one, other, aim) for aim in aims)
        return list(dict.fromkeys(each for each in values if each is not None and each not in self.probes))

    def _remarks(self) -> Iterator[str]:
        key, values, crossing = self.target.key, sorted(self.probes), self._crossing()
        unit = f" {unit_of(key)}".rstrip()
        if self.target.rate_loss and self._reference()[0] not in self._ends():
            yield "The rate peaks inside the range, so the loss is measured against the best value tried."
        if not crossing:
            verdict = {
                Outcome.NO_LINK: "There is no link at any",
                Outcome.ALWAYS_MET: "The target rate is met at every",
                Outcome.NEVER_MET: "The target rate is not met at any",
            }[self._outcome()]
            yield (
                f"{verdict} value of {key} that was tried, from {values[0]:g} to {values[-1]:g}{unit}. "
                f"The figures shown are those at {self.nearest().value:g}{unit}."
            )
            return
        if reason := self.probes[crossing.first_miss].point["no_link_reason"]:
            yield f"There is no link at the next value, {crossing.first_miss:g}{unit}: {reason}."
        if self._curve().bracket(crossing) != sorted([crossing.met, crossing.first_miss]):
            yield "The rate's steps and noise blur the crossing, so the bracket is wider than was asked."
        if len(self.probes) >= _MOST_PROBES:
            yield f"The search ended at its limit of {_MOST_PROBES} probes."
        for other in [each for each in self._curve().crossings() if each != crossing][:1]:
            low, high = sorted([other.met, other.missed])
            yield f"The rate also crosses the target between {low:g} and {high:g}{unit}; see `between`."
