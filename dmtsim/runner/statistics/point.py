"""One point: what is saved of it, and what it reports."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import zip_longest
from typing import Any

from dmtsim.coding.gain import TARGET_BER
from dmtsim.display import ber_text
from dmtsim.link.bursts import Bursts
from dmtsim.link.importance.validity import BOUND
from dmtsim.link.notes import note
from dmtsim.link.record import reported
from dmtsim.runner.statistics.blocks import BlockSource, lines_of
from dmtsim.runner.statistics.estimate import clipping_ber, estimate_interval, model_factors
from dmtsim.runner.statistics.interval import UNSEEN_FAILURES, ber_interval, frame_error_figures
from dmtsim.runner.statistics.lines import Line, binder_point, described
from dmtsim.runner.statistics.retransmission import retransmission_figures
from dmtsim.runner.statistics.tally import RATE_GROUPS, Limits, Tally
from dmtsim.runner.statistics.verdict import UNDECIDED, judged
from dmtsim.runner.strict_json import plain
from dmtsim.scenario.schema.settings import ExpectKeys
from dmtsim.version import SIMULATION_VERSION

NO_LINK = "no link"
INTERRUPTED = "interrupted"
RATES_ONLY = "rates only"
_LINK_FIGURES = ("ber_theory", "line_rate_bps", "net_rate_bps", "margin_db")
_FEWEST_FAILURES = 5
_EXACT = 1e-9


def versioned_identity(identity: str) -> str:
    """Names all that decides a point's counts: its settings, its input files and the simulation."""
    return hashlib.sha256(f"{SIMULATION_VERSION}/{identity}".encode()).hexdigest()[:24]


@dataclass(frozen=True)
class PointState:
    identity: str
    limits: Limits
    fingerprint: str
    summary: dict[str, Any]
    bursts: Bursts = field(default_factory=Bursts)
    tally: Tally = field(default_factory=Tally)
    # The tally without the block that ended the point, which may have been cut short.
    restart: Tally = field(default_factory=Tally)
    seconds: float = 0.0
    stop_reason: str | None = None
    cause: str | None = None  # of errors that contradict the margin
    # In a binder, `summary` and `bursts` are the leading line's, and the lines' counts are in `tally.lines`.
    lines: tuple[Line, ...] = ()
    line_causes: tuple[str | None, ...] = ()

    @classmethod
    def fresh(cls, identity: str, limits: Limits, link: BlockSource) -> "PointState":
        summary, bursts = described(link)
        lines = tuple(Line(*described(line)) for line in lines_of(link))
        if link.no_link_reason:
            return cls(identity, limits, "", summary, stop_reason=NO_LINK, lines=lines)
        stop_reason = RATES_ONLY if limits.symbols == 0 else None
        return cls(identity, limits, link.fingerprint, summary, bursts, stop_reason=stop_reason, lines=lines)

    def to_dict(self) -> dict[str, Any]:
        fields = vars(self) | {"limits": asdict(self.limits), "bursts": asdict(self.bursts)}
        fields |= {"tally": self.tally.to_dict(), "restart": self.restart.to_dict()}
        if self.lines:
            return fields | {"lines": [line.stored for line in self.lines]}
        del fields["lines"], fields["line_causes"]
        return fields

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "PointState":
        tallies = {name: Tally.from_dict(fields[name]) for name in ("tally", "restart")}
        settings = {"limits": Limits(**fields["limits"]), "bursts": Bursts(**fields["bursts"])}
        lines = {
            "lines": tuple(
                Line(each["summary"], Bursts(**each["bursts"])) for each in fields.get("lines", ())
            ),
            "line_causes": tuple(fields.get("line_causes", ())),
        }
        return cls(**{**fields, **tallies, **settings, **lines})

    def line_states(self) -> list["PointState"]:
        """Each line of a binder, as if it were a point of its own."""
        return [
            PointState(
                self.identity,
                self.limits,
                self.fingerprint,
                line.summary,
                line.bursts,
                tally or Tally(),
                seconds=self.seconds,
                stop_reason=NO_LINK if line.summary["no_link_reason"] else self.stop_reason,
                cause=cause,
            )
            for line, tally, cause in zip_longest(self.lines, self.tally.lines, self.line_causes)
        ]

    def interval(self, tally: Tally) -> tuple[float, float, float]:
        """The BER of a tally of this point, and its limits."""
        if model := self.summary.get("estimate"):
            return estimate_interval(tally, model)
        if (bound := self.summary.get("ber_bound")) and not tally.bit_errors:
            return 0.0, 0.0, bound
        return tally.bit_errors / tally.bits, *ber_interval(tally, self.bursts)

    def reported_interval(self, tally: Tally) -> tuple[float, float, float]:
        """The same, with an estimate's limits widened for the errors of its model and for rare clipping."""
        ber, low, high = self.interval(tally)
        if not (model := self.summary.get("estimate")):
            return ber, low, high
        down, up = model_factors(tally, model)
        return ber, low * down, min(high * up + self._clipping_ber(tally), 1.0)

    def verdict_limits(self, tally: Tally) -> tuple[float, float]:
        """The limits on the BER by which `expect` is judged. `Bursts` says how they differ under impulses."""
        if not tally.bits or self._is_too_short(tally):
            return 0.0, 1.0
        _, low, high = self.reported_interval(tally)
        if tally.symbols < self.bursts.trial_symbols:
            return low, 1.0
        if size := self.bursts.bits_once_tried:
            return low, ber_interval(tally, replace(self.bursts, bits=size))[1]
        return low, high

    def bits_for_verdict(self, target: float) -> float | None:
        """About how many bits a verdict on this BER takes, if the errors go on as they have so far."""
        tally, bursts = self.tally, self.bursts
        if not tally.bits or ("ber_bound" in self.summary and not tally.bit_errors):
            return None
        trial_bits = bursts.trial_symbols * tally.bits / tally.symbols
        if not tally.bit_errors:
            return max(UNSEEN_FAILURES * max(bursts.bits_once_tried or bursts.bits, 1) / target, trial_bits)
        ber, low, high = self.interval(tally)
        # The limit must come nearer to the BER than the target is, and nears it with the root of the bits.
        reach = ber - low if ber > target else high - ber
        return (
            max(tally.bits * (reach / (ber - target)) ** 2, trial_bits * (ber < target))
            if ber != target
            else None
        )

    def checked(self, tally: Tally) -> Tally:
        """With its precision, and with the limits for a verdict."""
        if self.lines:
            # Each line is judged afresh, so that the run ends only where all of them pass at the same check.
            lines = tuple(
                counts and line.checked(replace(counts, known_above=0.0, known_below=1.0))
                for line, counts in zip(self.line_states(), tally.lines, strict=True)
            )
            tally = replace(tally, lines=lines)
            above = max(line.known_above for line in lines if line)
            below = max(line.known_below for line in lines if line)
        else:
            above, below = self.verdict_limits(tally)
        tally = replace(
            tally, known_above=max(above, tally.known_above), known_below=min(below, tally.known_below)
        )
        if self._is_too_short(tally):
            return tally
        if "ber_bound" in self.summary and not tally.bit_errors:
            return replace(tally, precision=_EXACT)
        if "estimate" not in self.summary and tally.failures < _FEWEST_FAILURES:
            return tally
        ber, low, high = self.interval(tally)
        return (
            replace(tally, precision=min((high - low) / (2 * ber), tally.precision or math.inf))
            if ber
            else tally
        )

    @property
    def target_ber(self) -> float:
        """The BER to which the margin refers."""
        return float(self.summary.get("target_ber", TARGET_BER))

    def contradicts_margin(self) -> bool:
        """Whether the BER is surely above its target, although the boost lies within the margin."""
        margin_db, boost_db = self.summary.get("margin_db"), self.summary.get("boost_db")
        if margin_db is None or boost_db is None or not self.tally.bits:
            return False
        return bool(margin_db >= boost_db and self.reported_interval(self.tally)[1] > self.target_ber)

    def result(
        self, params: Mapping[str, Any], expected: ExpectKeys | None = None, timeline_symbols: int = 0
    ) -> dict[str, Any]:
        """The point's entry in results.json."""
        if self.lines:
            lines = [line.result(params, expected, timeline_symbols) for line in self.line_states()]
            of_lines = {each for line in self.lines for each in line.summary.get("notes", ())}
            notes = [each for each in self.summary.get("notes", ()) if each not in of_lines]
            return binder_point(lines, self.summary["binder"], notes)
        tally, summary, counters = self.tally, dict(self.summary), dict(self.tally.counters)
        points, point_errors = counters.pop("points", 0), counters.pop("point_errors", 0)
        clipped = {
            name: counters.pop(key) for name in ("dac", "adc") if (key := f"clipped_{name}") in counters
        }
        if clipped:
            summary["clipped_samples"] = clipped
        met, harmful = counters.pop("impulses_met", 0), counters.pop("impulses_harmful", 0)
        if self.bursts.impulse_symbols and "impulses_met" in tally.counters:
            summary["impulses"] = {
                "met": met,
                "survived": max(met - harmful, 0),
                "burst_bits": self.bursts.bits,
                "bits_for_verdict": self.bits_for_verdict(TARGET_BER),
            }
        if tally.tone_errors:
            summary["tones"] = summary["tones"].with_column("errors", list(tally.tone_errors))
        if "frames" in counters:
            summary |= frame_error_figures(counters, tally, self.bursts)
        if facts := summary.get("retransmission"):
            summary["retransmission"] = retransmission_figures(facts, counters, tally, self.bursts)
        if counters:
            summary["coding"] = (summary.get("coding") or {}) | counters
        summary |= reported(summary, tally.record)
        ber, low, high = self.reported_interval(tally) if tally.bits else (None, None, None)
        if model := summary.get("estimate"):
            summary["estimate"] = {key: value for key, value in model.items() if not isinstance(value, list)}
            if tally.bits and "clipping_rates" in model:
                summary["estimate"]["clipping_ber"] = self._clipping_ber(tally)
        # An earlier release listed suspects in place of measuring the cause.
        cause = ", or ".join(summary.pop("suspects", ())[:2])
        cause = self.cause or cause
        if summary.get("boost_db") is not None:  # release 0.1 did not store the boost
            summary["margin_refuted"] = self.contradicts_margin()
        if summary.get("margin_refuted") and cause:
            summary["likely_cause"] = cause
        if notes := list(map(str, self._notes(summary, high))):
            summary["notes"] = [*summary.get("notes", ()), *notes]
        point = {
            "params": plain(params),
            "symbols": tally.symbols,
            "bits": tally.bits,
            "bit_errors": tally.bit_errors,
            "errors": tally.failures,
            "ber": ber,
            "ber_low": low,
            "ber_high": high,
            "estimator": summary.pop("estimator", "count"),
            **{name: summary.pop(name, None) for name in _LINK_FIGURES},
            "symbol_error_rate": point_errors / points if points else None,
            "stop_reason": self.stop_reason or INTERRUPTED,
            "seconds": self.seconds,
            "identity": self.identity,
            **summary,
        }
        if expected:
            point |= judged(point, expected, self.verdict_limits(tally), tally.symbols < timeline_symbols)
            if (check := point["expect"].get("ber")) and check["verdict"] == UNDECIDED:
                check["bits_needed"] = self.bits_for_verdict(check["target"])
        return point

    def _notes(self, reported: Mapping[str, Any], ber_high: float | None) -> Iterator[str]:
        if self.stop_reason == "time" and not self.tally.blocks:
            yield note("nothing-counted")
        if (model := reported.get("estimate")) and ber_high is not None:
            if self.tally.symbols < model["least_symbols"]:
                yield note("estimate-too-short", least_symbols=model["least_symbols"])
            if "clipping_ber" in model:
                yield note("clipping-bound")
                yield from [note("clipping-may-dominate")] * (2 * model["clipping_ber"] > ber_high)
        if cause := reported.get("likely_cause"):
            yield note("margin-refuted", cause=cause, ber=ber_text(self.target_ber))

    def _is_too_short(self, tally: Tally) -> bool:
        """An estimate is not judged before it can have met what errors need."""
        model = self.summary.get("estimate")
        return bool(model and (tally.symbols < model["least_symbols"] or tally.blocks < RATE_GROUPS))

    def _clipping_ber(self, tally: Tally) -> float:
        model = self.summary["estimate"]
        return (
            model_factors(tally, model)[1] * clipping_ber(tally, model) if "clipping_rates" in model else 0.0
        )


def high_limit_without_clipping(point: Mapping[str, Any]) -> float:
    """The `ber_high` of a `PointState.result`, less the bound on rare clipping that was added to it."""
    if "ber_bound" in point and not point["bit_errors"]:
        return min(point["ber_high"], BOUND)
    # Where the bound is far larger than the BER, the difference can be lost in rounding.
    return max(point["ber_high"] - point.get("estimate", {}).get("clipping_ber", 0.0), point["ber"])


def rates_only(points: Iterable[Mapping[str, Any]]) -> bool:
    """Whether these points were only trained and loaded, so that a table needs no columns for errors."""
    return {point["stop_reason"] for point in points} - {NO_LINK} == {RATES_ONLY}


def best_start(saved: Iterable[PointState], limits: Limits) -> PointState | None:
    """The furthest saved state that a fresh run under these limits would also pass through."""
    starts = []
    for state in saved:
        if state.stop_reason == NO_LINK or (state.stop_reason and state.limits == limits):
            return state
        if limits.symbols == 0:
            kept = state.fingerprint, state.summary, state.bursts
            return PointState(state.identity, limits, *kept, stop_reason=RATES_ONLY, lines=state.lines)
        if not limits.reached(state.restart, state.seconds):
            unexplained = replace(state, cause=None, line_causes=())
            starts.append(replace(unexplained, limits=limits, tally=state.restart, stop_reason=None))
    return max(starts, key=lambda state: state.tally.blocks, default=None)
