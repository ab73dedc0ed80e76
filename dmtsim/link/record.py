"""What blocks record besides error counts, such as their clock's state, and how it is reported."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.link.chain import Passage

# Each second is cut into this many spans. A span lasts about one ADSL superframe, which has one CRC.
SPANS_A_SECOND = 60
# A second is severely errored if this share of its spans have errors. G.997.1 asks for 18 failed CRCs in a
# second, and 18 of 60 is 0.3.
_SEVERE_SHARE = 0.3
_CURVES = ("time_s", "margin_db", "net_rate_bps", "bit_errors")


@dataclass(frozen=True)
class Record:
    """What one block, or all blocks of a point so far, recorded. It holds only types that JSON can store."""

    sums: dict[str, float] = field(default_factory=dict)
    series: dict[str, list[Any]] = field(default_factory=dict)
    state: dict[str, Any] | None = None  # what the next block starts from, if blocks run in order

    def then(self, later: "Record") -> "Record":
        return Record(
            self.sums | {name: self.sums.get(name, 0.0) + value for name, value in later.sums.items()},
            self.series | {name: self.series.get(name, []) + more for name, more in later.series.items()},
            later.state,
        )


class WrongBlock(NamedTuple):
    """A block that had errors, with all that is needed to carry it again."""

    bit_errors: int
    first_symbol: int
    symbols: int
    state: dict[str, Any] | None


def timing_sums(errors: FloatArray) -> dict[str, float]:
    return {
        "timings": float(errors.size),
        "late": float(errors.sum()),
        "late_squared": float(errors @ errors),
    }


def timing_record(passage: Passage, first_symbol: int, traced_symbols: int, points: int) -> Record:
    """The sums of a passage's timing errors, and a curve of those errors over time.

    The curve covers the passage's first `traced_symbols` symbols, with at most `points` points.
    """
    if not passage.sampler.timing_errors:  # on a common clock
        return Record()
    errors, profile = np.concatenate(passage.sampler.timing_errors), passage.chain.profile
    sums = timing_sums(errors)
    if (traced := min(traced_symbols, errors.size)) <= 0:
        return Record(sums)
    places = np.arange(0, traced, math.ceil(traced / points))
    lines = profile.frames.line(first_symbol) + places + 0.5
    time_s = lines * profile.symbol_samples / profile.sample_rate_hz
    return Record(sums, {"timing_time_s": time_s.tolist(), "timing_error": errors[places].tolist()})


def is_severe(carrying: int, errored: int) -> bool:
    """Whether a second is severely errored.

    Both arguments are bit masks with one bit for each span of the second. `carrying` marks the spans that
    carried payload, and `errored` marks the spans that had an error.
    """
    return errored.bit_count() >= max(1.0, _SEVERE_SHARE * carrying.bit_count())


def reported(summary: Mapping[str, Any], record: Record) -> dict[str, Any]:
    """A point's `clock` and `timeline`, with what has been counted so far."""
    parts = {}
    if clock := summary.get("clock"):
        parts["clock"] = clock | _timing(record, clock["sample_rate_hz"])
    if timeline := summary.get("timeline"):
        parts["timeline"] = timeline | _timeline(record)
        if "assumed_margin_db" in summary:
            parts["timeline"] = _without_margins(parts["timeline"])
    return parts


def _without_margins(timeline: dict[str, Any]) -> dict[str, Any]:
    """The receiver's margins rest on an assumed gain, so they are given under another name."""
    return timeline | {
        "margin_db": [None] * len(timeline["margin_db"]),
        "assumed_margin_db": timeline["margin_db"],
        "final_margin_db": None,
        "events": [each | {"margin_db": None} for each in timeline["events"]],
    }


def _timing(record: Record, sample_rate_hz: float) -> dict[str, Any]:
    mean_s = jitter_s = None
    if count := record.sums.get("timings"):
        mean = record.sums["late"] / count
        variance = max(record.sums["late_squared"] / count - mean**2, 0.0)
        mean_s, jitter_s = mean / sample_rate_hz, math.sqrt(variance) / sample_rate_hz
    return {
        "mean_error_s": mean_s,
        "jitter_s": jitter_s,
        "time_s": record.series.get("timing_time_s", []),
        "error_s": (np.array(record.series.get("timing_error", [])) / sample_rate_hz).tolist(),
    }


def _timeline(record: Record) -> dict[str, Any]:
    series, state = record.series, record.state or {}
    seconds = [*series.get("seconds", ()), *([state["second"]] if state.get("second") else ())]
    # Errors that leave the interleaver after the run's end are counted in its last second.
    last = max(math.ceil(record.sums.get("line_time_s", 0.0) - 1e-6) - 1, 0)
    errored = sorted({min(number, last) for number, _, spans in seconds if spans})
    severe = sorted({number for number, *spans in seconds if number <= last and is_severe(*spans)})
    curves = {name: series.get(name, []) for name in _CURVES}
    if "throughput_bps" in series:  # only with retransmission
        curves["throughput_bps"] = series["throughput_bps"]
    return {
        "line_time_s": record.sums.get("line_time_s", 0.0),
        "unavailable_s": record.sums.get("unavailable_s", 0.0),
        "errored_seconds": len(errored),
        "severely_errored_seconds": len(severe),
        "final_net_rate_bps": next(reversed(curves["net_rate_bps"]), None),
        "final_margin_db": next(reversed(curves["margin_db"]), None),
        "errored_at_s": errored,
        "severely_errored_at_s": severe,
        "events": series.get("events", []),
        **curves,
    }
