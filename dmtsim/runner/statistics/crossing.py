"""The search for the value of a key at which the BER crosses a target.

It walks out from a start until one probe lies surely above the target and one surely below. It then places
probes at about three times the target and a third of it, and refines those two until the crossing is known
well enough.

Some values give no BER: the other keys refuse them, the line has no link there, or importance sampling is not
valid there and a short count is blind to so low a BER. No crossing is placed at such a value. The search
halves the distance to it, since the crossing may lie just before it.
"""

import math
from collections.abc import Generator, Mapping
from dataclasses import replace
from enum import IntEnum
from itertools import pairwise
from typing import Any

from dmtsim.runner.statistics.interval import UNSEEN_FAILURES
from dmtsim.runner.statistics.probes import (
    NEAR,
    Probe,
    expected_value,
    gaussian_level_db,
    interpolated,
    is_a_cliff,
    is_between,
)
from dmtsim.runner.statistics.tally import Limits
from dmtsim.runner.statistics.tolerance import VALUE_DIGITS, Tolerance
from dmtsim.scenario.find import Target
from dmtsim.scenario.schema.settings import LOWEST_COUNTED_BER

# A probe is first run roughly, and again with more effort where the search needs that. These set how long it
# runs and when the search gives up. All are round choices, which affect its time and not its result's limits.
_FIRST_PRECISION = 0.5  # the half width of the first interval, over the BER
_FINER = 0.6  # the factor on that width for each step of effort
_FIRST_ERRORS = 20  # a first count is long enough for this many errors at the target BER
_FIRST_ESTIMATED_SYMBOLS = 16384
_LONGER = 3  # the factor on a probe's length for each step of effort; about 1 / _FINER squared
_MOST_FIRST_BITS = 2e7  # until some probe has had a link
_MOST_EFFORT = 9
_MOST_PROBES = 50
_MOST_STEPS_OUT = 9
_FINEST_PRECISION = _FIRST_PRECISION * _FINER**_MOST_EFFORT
# The first probes are rough, so what they predict for the longest ones may be off by this factor.
_PREDICTION_DOUBT = 1.5
_AIM = 3.0  # the flanks are placed this factor above and below the target, a round choice
# A loose tolerance must not hide a crossing just before the link ends. This share of the first step is the
# default tolerance of a key in dB.
_EDGE_TOLERANCE_STEPS = 0.1
_UNCOUNTABLE = "So low a BER cannot be counted, and importance sampling is not valid for this link{}."


class _Outcome(IntEnum):
    """What a value gave, from the least to the most."""

    REFUSED = 0
    NO_LINK = 1
    BLIND = 2
    MEASURED = 3


Requests = list[tuple[float | None, Limits]]  # None switches the key off
Steps = Generator[Requests, list[Mapping[str, Any] | None], None]


class Search:
    """`steps` yields values with their limits, and is sent their points; None for a value that is refused."""

    def __init__(self, target: Target, caps: Limits) -> None:
        self.target, self._caps = target, caps
        self.probes: dict[float, Probe] = {}
        self.remark = "The search was interrupted."
        self.seconds: dict[float, float] = {}  # spent on each value
        self._refused: set[float] = set()
        self._counts_in_full = not target.is_estimated
        self._tolerance = Tolerance(target)

    def steps(self) -> Steps:
        """Under importance sampling, long counts are the last resort: a second search, if the first fails."""
        yield from self._search()
        if not self._crossing() and self._has_blind_probes and self.target.ber >= LOWEST_COUNTED_BER:
            self.probes, self._counts_in_full = {}, True
            yield from self._search()
        self.remark = " ".join(filter(None, [self._tolerance.remark, self._remark()]))

    def found(self) -> dict[str, Any]:
        """The entry `found` of results.json."""
        value, low, high = self._crossing() or (None, None, None)
        probes = [
            {"value": probe.value} | {name: probe.point[name] for name in ("ber", "ber_low", "ber_high")}
            for probe in self._in_order()
        ]
        return {
            "key": self.target.key,
            "ber": self.target.ber,
            "value": value,
            "low": low,
            "high": high,
            "probes": probes,
        } | ({"end": end} if (end := self._end()) else {})

    def nearest(self) -> Probe:
        """The probe that stands for the point: the nearest to the end, the crossing, or else the target."""
        if end := self._end():
            return self.probes[end["value"]]
        if crossing := self._crossing():
            return min(self.probes.values(), key=lambda probe: abs(probe.value - crossing[0]))
        return min(
            self.probes.values(),
            key=lambda probe: abs(
                gaussian_level_db(probe.ber() or 1e-300) - gaussian_level_db(self.target.ber)
            ),
        )

    def _search(self) -> Steps:
        yield from self._run({self._allowed(self.target.start): 0})
        if (
            self.target.key == "noise.boost"
            and (margin_db := self._in_order()[0].point["margin_db"]) is not None
        ):
            # The link has a guess of its own.
            self.target = replace(self.target, start=self._allowed(round(margin_db, 1)))
            yield from self._run(self._fresh([self.target.start]))
        while len(self.probes) < _MOST_PROBES and (efforts := self._next()):
            yield from self._run(efforts)

    def _run(self, efforts: dict[float, int]) -> Steps:
        points = yield [(value, self._limits(effort)) for value, effort in efforts.items()]
        for (value, effort), point in zip(efforts.items(), points, strict=True):
            if point is None:
                self._refused.add(value)
            else:
                self.probes[value], self.seconds[value] = Probe(value, effort, point), point["seconds"]
        if self._is_never_estimated and self.target.ber >= LOWEST_COUNTED_BER:
            self._counts_in_full = True
        self._allow_for_bursts()

    def _allow_for_bursts(self) -> None:
        """A probe without errors may have missed failures as large as those that its neighbours show."""
        wrong = [
            probe
            for probe in self.probes.values()
            if probe.point["bit_errors"] and "estimate" not in probe.point
        ]
        if not wrong:
            return
        rarest = min(wrong, key=Probe.ber).point
        for value, probe in self.probes.items():
            if probe.point["bits"] and not probe.point["bit_errors"] and "ber_bound" not in probe.point:
                high = min(
                    UNSEEN_FAILURES * rarest["bit_errors"] / max(rarest["errors"], 1) / probe.point["bits"],
                    1.0,
                )
                self.probes[value] = replace(
                    probe, point={**probe.point, "ber_high": max(high, probe.ber("ber_high"))}
                )

    def _next(self) -> dict[float, int]:
        """The values to probe next, each with its effort; none at the end."""
        flanks, ber = self._flanks(), self.target.ber
        if self._is_never_estimated and not self._counts_in_full:
            return {}
        inside = [each for each in self._in_order() if not flanks or is_between(each.value, *flanks)]
        undecided = [
            each
            for each in inside
            if each.ended_early(ber) and self._outcome(each.value) == _Outcome.MEASURED
        ]
        if efforts := self._harder(undecided):
            return efforts
        if not flanks:
            return self._further_out()
        (above, below), (value, low, high) = flanks, self._crossing() or (0, 0, 0)
        tolerance = self._tolerance.at(value)
        if self.target.is_whole:
            guess = round(expected_value(ber, [above, *inside, below]))
            near = sorted(range(guess - 2, guess + 3), key=lambda each: abs(each - guess))
            return self._first_fresh([each for each in near if low < each < high]) or self._harder(inside)
        if any(is_between(each, above, below) for each in self._refused):
            return {}
        if abs(above.value - below.value) > 2 * tolerance:
            aims = [ber * _AIM] * (above.ber() > NEAR * ber) + [ber / _AIM] * (below.ber() < ber / NEAR)
            if abs(above.value - below.value) > 2 * self.target.step and self.target.start in (
                above.value,
                below.value,
            ):
                # The start is a guess at the crossing, and the other flank may lie far off.
                toward = math.copysign(self.target.step, above.value + below.value - 2 * self.target.start)
                if efforts := self._fresh([self.target.start + toward]):
                    return efforts
            if efforts := self._fresh([expected_value(aim, [above, *inside, below]) for aim in aims]):
                return efforts
        if not is_a_cliff(ber, above, below):
            # The interval narrows in proportion to those of its flanks.
            precision = max(
                (each.ber("ber_high") - each.ber("ber_low")) / (2 * each.ber()) for each in flanks
            )
            finest = (high - low) / 2 * _FINEST_PRECISION / max(precision, _FINEST_PRECISION)
            reason = f"even the longest probes give about ±{finest:.1g}"
            self._tolerance.give_up_if_below(finest / _PREDICTION_DOUBT, value, reason)
        return self._harder([above, below]) if high - low > 2 * self._tolerance.at(value) else {}

    def _further_out(self) -> dict[float, int]:
        """First in the direction in which the BER nears the side that is missing, then in any."""
        probes, target = self._in_order(), self.target
        sides = {probe.side(target.ber) for probe in probes}
        rise = (probes[-1].ber("ber_low") > probes[0].ber("ber_high")) - (
            probes[-1].ber("ber_high") < probes[0].ber("ber_low")
        )
        promising = [side * rise for side in (1, -1) if rise and side not in sides]
        return self._toward(promising) or self._toward([1, -1]) or self._among_blind_probes()

    def _toward(self, directions: list[int]) -> dict[float, int]:
        values = []
        for direction in directions:
            middles = [
                (inner + outer) / 2
                for inner, outer in self._edges()
                if (outer - inner) * direction > 0 and not self._are_close(inner, outer)
            ]
            values += middles or self._step_out(direction)
        return self._fresh(values)

    def _step_out(self, direction: int) -> list[float]:
        """The next value of the walk, whose steps double. The walk ends where the link has ended."""
        last = self._tried()[-1 if direction > 0 else 0]
        distance, step = abs(last - self.target.start), self.target.step
        has_ended = self._is_linked and self._outcome(last) == _Outcome.NO_LINK
        if has_ended or distance > step * 2 ** (_MOST_STEPS_OUT - 1):
            return []
        # Some keys allow only certain whole numbers, such as the even ones.
        may_be_a_hole = self.target.is_whole and last in self._refused
        return [last + direction * (distance + step)] + [last + direction] * may_be_a_hole

    def _among_blind_probes(self) -> dict[float, int]:
        """The walk may have stepped over the values where estimates are valid. Look near a high BER first."""
        middles = [
            (left + right) / 2
            for left, right in pairwise(self._tried())
            if right - left > self.target.step
            and self._outcome(left) == self._outcome(right) == _Outcome.BLIND
        ]
        high = [value for value in self._linked_values() if self.probes[value].side(self.target.ber) > 0]
        middles.sort(key=lambda middle: min(abs(middle - value) for value in high or [self.target.start]))
        return self._first_fresh(middles)

    def _outcome(self, value: float) -> _Outcome:
        if not (probe := self.probes.get(value)):
            return _Outcome.REFUSED
        if probe.point["no_link_reason"]:
            return _Outcome.NO_LINK
        is_short_count = probe.point["estimator"] == "count" and not self._counts_in_full
        return _Outcome.BLIND if is_short_count and probe.ended_early(self.target.ber) else _Outcome.MEASURED

    def _edges(self) -> list[tuple[float, float]]:
        """Neighbouring values of which the first has a link, and the second gave less than the first."""
        pairs = (sorted(pair, key=self._outcome) for pair in pairwise(self._tried()))
        return [
            (inner, outer)
            for outer, inner in pairs
            if self._outcome(inner) > max(self._outcome(outer), _Outcome.NO_LINK)
        ]

    def _are_close(self, one: float, other: float) -> bool:
        tolerance = min(self._tolerance.at(one), _EDGE_TOLERANCE_STEPS * self.target.step)
        return abs(one - other) <= (1 if self.target.is_whole else 2 * tolerance)

    def _end(self) -> dict[str, Any] | None:
        """Without a crossing: where the link ends, or else the key is refused, before the BER is too high."""
        linked = self._linked_values()
        if self._crossing() or any(self.probes[value].side(self.target.ber) > 0 for value in linked):
            return None
        ends = [
            {"value": inner, "beyond": outer, "reason": "no link" if outer in self.probes else "refused"}
            for inner, outer in self._edges()
            if not linked[0] <= outer <= linked[-1] and self._are_close(inner, outer)
        ]
        return min(ends, key=lambda end: end["reason"] == "refused", default=None)

    def _fresh(self, values: list[float]) -> dict[float, int]:
        return {value: 0 for value in map(self._allowed, values) if value not in self._tried()}

    def _first_fresh(self, values: list[float]) -> dict[float, int]:
        return dict(list(self._fresh(values).items())[:1])

    def _harder(self, probes: list[Probe]) -> dict[float, int]:
        """Of those that the scenario's own limits have not stopped, and that a longer run would narrow."""
        return {
            probe.value: probe.effort + 1
            for probe in probes
            if probe.effort < _MOST_EFFORT and not self._is_capped(probe) and not self._is_at_its_best(probe)
        }

    def _is_at_its_best(self, probe: Probe) -> bool:
        """Whether most of an estimate's interval is its model's error, which no further block lessens."""
        scatter = 2 * (self._limits(probe.effort).precision or 0) * probe.ber()
        is_estimate = "estimate" in probe.point and probe.point["stop_reason"] == "precision"
        return is_estimate and probe.ber("ber_high") - probe.ber("ber_low") > 2 * scatter

    def _is_capped(self, probe: Probe) -> bool:
        caps, limits, reason = self._caps, self._limits(probe.effort), probe.point["stop_reason"]
        if reason == "precision" and probe.point["estimator"] == "importance":
            return (caps.for_estimates().precision or 0) >= (limits.precision or 0)
        return reason not in ("precision", "bits", "symbols") or getattr(caps, reason) == getattr(
            limits, reason
        )

    def _limits(self, effort: int) -> Limits:
        caps, longer = self._caps, _LONGER**effort
        limits = replace(caps, precision=max(_FIRST_PRECISION * _FINER**effort, caps.precision or 0))
        if self._estimates or not self._counts_in_full:
            models = (each.point.get("estimate", {}) for each in self.probes.values())
            least = max((model.get("least_symbols", 0) for model in models), default=0)
            symbols = max(_FIRST_ESTIMATED_SYMBOLS, least) * longer
            return replace(limits, symbols=min(symbols, caps.symbols or symbols))
        bits = round(_FIRST_ERRORS / self.target.ber * longer)
        bits = bits if self._is_linked else min(bits, round(_MOST_FIRST_BITS))
        return replace(limits, bits=min(bits, caps.bits or bits))

    @property
    def _estimates(self) -> bool:
        return any(probe.point["estimator"] == "importance" for probe in self.probes.values())

    @property
    def _is_never_estimated(self) -> bool:
        return any("not_estimable" in probe.point for probe in self.probes.values())

    @property
    def _has_blind_probes(self) -> bool:
        return _Outcome.BLIND in map(self._outcome, self.probes)

    @property
    def _is_linked(self) -> bool:
        return any(probe.point["bits"] for probe in self.probes.values())

    def _allowed(self, value: float) -> float:
        value = min(max(value, self.target.lowest), self.target.highest)
        return round(value) if self.target.is_whole else float(f"{value:.{VALUE_DIGITS}g}")

    def _in_order(self) -> list[Probe]:
        return [self.probes[value] for value in sorted(self.probes)]

    def _tried(self) -> list[float]:
        return sorted({*self.probes, *self._refused})

    def _linked_values(self) -> list[float]:
        return [value for value in sorted(self.probes) if self._outcome(value) > _Outcome.NO_LINK]

    def _flanks(self) -> tuple[Probe, Probe] | None:
        """The neighbours that are surely above and surely below; of several, those nearest the start."""
        ber = self.target.ber
        # A probe that gave no BER counts as being on neither side, and so parts its neighbours.
        sides = [
            (probe, probe.side(ber) if is_measured else 0)
            for probe in self._in_order()
            if not (is_measured := self._outcome(probe.value) == _Outcome.MEASURED) or probe.side(ber)
        ]
        pairs = [(one, other)[::side] for (one, side), (other, then) in pairwise(sides) if side * then < 0]
        nearest = min(
            pairs, key=lambda pair: abs(pair[0].value + pair[1].value - 2 * self.target.start), default=None
        )
        return (nearest[0], nearest[1]) if nearest else None

    def _crossing(self) -> tuple[float, float, float] | None:
        """The value and its limits: where the lines through the flanks' own limits meet the target."""
        if not (flanks := self._flanks()):
            return None
        (above, below), ber = flanks, self.target.ber
        left, right = sorted(probe.value for probe in flanks)
        if self.target.is_whole:  # the first that meets the target
            return below.value, left, right
        if is_a_cliff(ber, above, below):
            return (left + right) / 2, left, right
        value, *limits = (interpolated(ber, above, below, which) for which in ("ber", "ber_low", "ber_high"))
        return value, min(*limits, value), max(*limits, value)

    def _remark(self) -> str:
        if not (crossing := self._crossing()):
            return " ".join(filter(None, [self._why_no_crossing(), self._end_remark()]))
        value, low, high = crossing
        if high - low > (1 if self.target.is_whole else 2 * self._tolerance.at(value)):
            return "The search reached `stop`, or its own limit, with a wider interval than was asked."
        return ""

    def _why_no_crossing(self) -> str:
        key, ber, linked = self.target.key, self.target.ber, self._linked_values()
        if not linked:
            return f"There is no link for {key} between {min(self.probes):g} and {max(self.probes):g}."
        if self._is_never_estimated and not self._counts_in_full:
            return _UNCOUNTABLE.format("")
        if blind := [value for value in linked if self._outcome(value) == _Outcome.BLIND]:
            return _UNCOUNTABLE.format(f" at values of {key} between {blind[0]:g} and {blind[-1]:g}")
        if any(not probe.side(ber) and self._is_capped(probe) for probe in self.probes.values()):
            return f"`stop` ends probes before they can tell whether the BER lies below {ber:g}; allow more."
        return f"No crossing of {ber:g} was found for {key} between {linked[0]:g} and {linked[-1]:g}."

    def _end_remark(self) -> str:
        if not (end := self._end()):
            return ""
        if beyond := self.probes.get(end["beyond"]):
            return f"There is no link at the next value, {beyond.value:g}: {beyond.point['no_link_reason']}."
        return f"The scenario's other keys do not allow a value of {end['beyond']:g}."
