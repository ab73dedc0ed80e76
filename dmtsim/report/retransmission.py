"""What tables and sentences say about retransmission."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dmtsim.display import with_unit
from dmtsim.report.binders.lines import all_lines
from dmtsim.report.labels import rate_text
from dmtsim.report.measures import THROUGHPUT
from dmtsim.report.study import Row
from dmtsim.runner.point_text import rate_unit


def repeating_rows(rows: Sequence[Row]) -> list[Row]:
    """The points that have counted data units."""
    return [row for row in rows if _figures(row).get("units")]


def retransmission_columns(rows: Sequence[Row], unknown: str, is_short: bool = False) -> dict[str, list[str]]:
    """The expected and the measured throughput, and what became of the units. Empty columns are left out.

    A short table keeps the measured throughput and the lost units, or else the expected throughput.
    """
    unit = rate_unit(row.point for row in rows)
    texts: dict[str, tuple[str, Callable[[Any], str]]] = {
        f"Expected throughput ({unit.name})": (
            "expected_throughput_bps",
            lambda bps: f"{bps / unit.size:.3f}",
        ),
        f"Throughput ({unit.name})": ("throughput_bps", lambda bps: f"{bps / unit.size:.3f}"),
        "Units repeated": ("repeated_units", "{:,}".format),
        "Units lost": ("lost_units", "{:,}".format),
        "Longest delay": ("longest_delay_s", _delay_text),
    }
    if is_short and repeating_rows(rows):
        texts = {
            heading: each for heading, each in texts.items() if each[0] in ("throughput_bps", "lost_units")
        }
    columns = {
        heading: [unknown if (value := _figures(row).get(name)) is None else text(value) for row in rows]
        for heading, (name, text) in texts.items()
    }
    return {heading: cells for heading, cells in columns.items() if set(cells) != {unknown}}


def retransmission_sentences(rows: Sequence[Row]) -> Iterator[str]:
    """The throughput, the repeats and the losses of all these points together."""
    if not (counted := repeating_rows(all_lines(rows))):
        return
    rates_bps = THROUGHPUT.values(counted)
    lowest, highest = rate_text(rates_bps.min()), rate_text(rates_bps.max())
    units, repeated, lost = (
        sum(_figures(row)[name] for row in counted) for name in ("units", "repeated_units", "lost_units")
    )
    yield (
        f"Throughput with retransmission {lowest if lowest == highest else f'from {lowest} to {highest}'}. "
        f"Of {units:,} data units, {repeated:,} needed a repeat and {lost:,} missed their deadline."
    )


def _delay_text(delay_s: float) -> str:
    return with_unit(delay_s, "s", ".3g") if delay_s else "0"


def _figures(row: Row) -> dict[str, Any]:
    return row.point.get("retransmission") or {}
