"""The two figures that loading decides, rate and margin, and the throughput that repeats leave."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.report.labels import rate_text
from dmtsim.report.study import Row
from dmtsim.runner.point_text import is_margin_unknown


@dataclass(frozen=True)
class Measure:
    field: str
    title: str
    unit: str

    def of(self, row: Row) -> float | None:
        return row.point[self.field] if row.linked else None

    def values(self, rows: Sequence[Row]) -> FloatArray:
        """NaN where there is no link, or the figure is unknown."""
        return np.array([self.of(row) for row in rows], dtype=float)

    def is_unknown(self, row: Row) -> bool:
        """Whether there is a link, but no count has confirmed this figure."""
        return self is MARGIN and is_margin_unknown(row.point)

    def text(self, row: Row) -> str:
        value = row.point[self.field]
        if value is None:
            return "unknown"
        return rate_text(value) if self is RATE else f"{value:.1f} dB"

    def varies(self, rows: Sequence[Row]) -> bool:
        """By more than whole bits and bytes make it, when it is held to a target."""
        if self is not MARGIN:
            rates = np.nan_to_num(self.values(rows))
            return bool(np.ptp(rates) > 1e-3 * rates.max())
        margins_db = np.array([value for value in map(self.of, rows) if value is not None])
        return bool(margins_db.size and np.ptp(margins_db) > 1.0)


class _Throughput(Measure):
    """The payload that arrives intact. Without retransmission, lost codewords take their share."""

    def of(self, row: Row) -> float | None:
        if not row.linked:
            return None
        if repeating := row.point.get("retransmission"):
            return float(repeating.get(self.field, repeating["expected_throughput_bps"]))
        coding = row.point.get("coding") or {}
        lost = coding.get("codewords_lost", 0) / (coding.get("codewords") or 1)
        return float(row.point[RATE.field] * (1 - lost))

    def text(self, row: Row) -> str:
        return rate_text(self.of(row) or 0)


THROUGHPUT = _Throughput("throughput_bps", "Throughput", "bit/s")
RATE = Measure("net_rate_bps", "Net rate", "bit/s")
MARGIN = Measure("margin_db", "Margin", "dB")


def has_only_unknown_margins(rows: Sequence[Row]) -> bool:
    """Whether some of these points have a link, and none of those has a known margin."""
    return {MARGIN.is_unknown(row) for row in rows if row.linked} == {True}


def outcome_text(row: Row) -> str:
    return f"{RATE.text(row)} at {MARGIN.text(row)} margin" if row.linked else "no link"
