"""Many lines under the same settings, and the distribution of a figure over them.

The lines come from `draws`, or from a sweep with more loops or other named values than an axis can label.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.report.labels import RUN, is_number, rate_text, value_text
from dmtsim.report.measures import MARGIN, RATE, has_only_unknown_margins
from dmtsim.report.plots.curves import grouped
from dmtsim.report.plots.found import found_place, sought_text
from dmtsim.report.study import Params, Row
from dmtsim.runner.statistics.rate_search import Outcome
from dmtsim.scenario.draws import DRAW, split_at_draw

PERCENTILES = (10, 50, 90)
_LINE = "line"  # in params, a line's place in its sweep
_MOST_NAMED_LINES = 30  # as many as an axis has labels


@dataclass(frozen=True)
class Population:
    params: Params  # what its lines share
    rows: list[Row]

    @property
    def without_link(self) -> int:
        return sum(not row.linked for row in self.rows)

    def pooled(self) -> "Population":
        """With every line of each binder. A search has found only one value for each binder, so it stays."""
        if any(row.point.get("found") for row in self.rows):
            return self
        return Population(self.params, [line for row in self.rows for line in row.lines])


@dataclass(frozen=True)
class Statistic:
    """A figure of each line: -inf or inf where it lies beyond all others, and NaN where it is unknown."""

    kind: str  # of the plot that shows this figure against a key
    title: str
    key: str  # a scenario key that has the figure's unit
    of: Callable[[Row], float]

    def values(self, rows: Sequence[Row]) -> FloatArray:
        """Those that are known, in rising order."""
        if self.kind == "margin" and has_only_unknown_margins(rows):
            return np.empty(0)  # the lines without a link would pass for all lines
        values = np.array([self.of(row) for row in rows], float)
        return np.sort(values[~np.isnan(values)])

    def percentile(self, rows: Sequence[Row], percent: float) -> float:
        """The lowest value at or below which at least this share of the lines lies. It is some line's own."""
        values = self.values(rows)
        return float(values[max(math.ceil(percent * values.size / 100) - 1, 0)]) if values.size else math.nan

    def text(self, value: float) -> str:
        if math.isnan(value):
            return "unknown"
        if self.kind == "found":
            beyond = f"{'below' if value < 0 else 'above'} the range searched"
            return value_text(self.key, float(f"{value:.4g}")) if math.isfinite(value) else beyond
        if math.isinf(value):
            return "no link"
        return rate_text(value) if self.kind == "rate" else f"{value:.1f} dB"


def _loaded(field: str) -> Callable[[Row], float]:
    """A line without a link is worse than any other."""
    return lambda row: (
        -math.inf if not row.linked else math.nan if row.point[field] is None else row.point[field]
    )


RATES = Statistic("rate", RATE.title, "loading.rate", _loaded(RATE.field))
MARGINS = Statistic("margin", MARGIN.title, "loading.margin", _loaded(MARGIN.field))


def populations(rows: Sequence[Row], fewest_lines: int = _MOST_NAMED_LINES + 1) -> list[Population]:
    """Rows that belong to none are left out. Of draws, two lines are always enough."""
    drawn, others = (
        [row for row in rows if DRAW in row.params],
        [row for row in rows if DRAW not in row.params],
    )
    found = _grouped(drawn, lambda row: split_at_draw(row.params)[0])
    # Numbers have an axis of their own, unless a user asks for a distribution of whatever there is.
    named = [
        (key, value)
        for row in others
        for key, value in row.params.items()
        if key != RUN and (fewest_lines <= 1 or not is_number(value))
    ]
    sizes = {pairs[0][0]: len(set(pairs)) for pairs in grouped(named, lambda pair: pair[0])}
    line_key = max(sizes, key=sizes.__getitem__, default=None)
    swept = _grouped(others, lambda row: {key: value for key, value in row.params.items() if key != line_key})
    return [
        *(each for each in found if len(each.rows) >= min(fewest_lines, 2)),
        *(each for each in swept if len(each.rows) >= fewest_lines),
    ]


def other_rows(rows: Sequence[Row], found: Sequence[Population]) -> list[Row]:
    members = {row for each in found for row in each.rows}
    return [row for row in rows if row not in members]


def statistics(found: Sequence[Population], holds_rate: bool = False) -> list[Statistic]:
    """The figures that vary from line to line. The first answers the study's question."""
    rows = [row for each in found for row in each.rows]
    if searched := [row for row in rows if row.point.get("found")]:
        return [_found_statistic(searched)]
    if has_only_unknown_margins(rows):
        return [RATES]
    linked = [some for each in found if (some := [row for row in each.rows if row.linked])]
    margin_varies = any(map(MARGIN.varies, linked))
    if holds_rate or (margin_varies and not any(map(RATE.varies, linked))):
        return [MARGINS]
    return [RATES, MARGINS] if margin_varies else [RATES]


def numbered_rows(found: Sequence[Population], key: str | None = None) -> list[Row]:
    """Each line named by its value of this key, or of the only drawn key, or else by its number.

    The number is then text, so that no curve joins lines that have nothing to do with each other.
    """
    rows = []
    for each in found:
        drawn = list(split_at_draw(each.rows[0].params)[1])
        own_key = key if key and key not in each.params else drawn[0] if len(drawn) == 1 else None
        for number, row in enumerate(each.rows):
            name = _name(row, number, own_key)
            name = name if own_key in name else {word: f"{value:g}" for word, value in name.items()}
            rows.append(Row(each.params | name, row.point))
    return rows


def typical_rows(found: Sequence[Population]) -> list[Row]:
    """A poor, the median and a good line. Of several populations, the first one's median line in each."""
    first, statistic = found[0].rows, statistics(found)[0]
    places = [place for place, row in enumerate(first) if row.linked and not math.isnan(statistic.of(row))]
    places = sorted(places, key=lambda place: statistic.of(first[place])) or [0]
    percents = PERCENTILES if len(found) == 1 else (50,)
    chosen = dict.fromkeys(places[math.ceil(percent * len(places) / 100) - 1] for percent in percents)
    rows = []
    for each, place in product(found, chosen):
        row = each.rows[min(place, len(each.rows) - 1)]
        has_long_name = len(split_at_draw(row.params)[1]) > 1
        rows.append(Row(each.params | _name(row, place, None), row.point) if has_long_name else row)
    return rows


def _name(row: Row, number: int, key: str | None) -> Params:
    if key in row.params:
        return {key: row.params[key]}
    return {DRAW: row.params[DRAW]} if DRAW in row.params else {_LINE: number}


def _grouped(rows: Sequence[Row], shared: Callable[[Row], Params]) -> list[Population]:
    return [
        Population(shared(some[0]), some) for some in grouped(rows, lambda row: tuple(shared(row).items()))
    ]


def _found_statistic(rows: Sequence[Row]) -> Statistic:
    key = rows[0].point["found"]["key"]
    founds = [row.point["found"] for row in rows if row.point["found"]["key"] == key]
    # 1 if the target is met below the found value, as for a length, and -1 if it is met above.
    sides = {_met_side(found) for found in founds if "outcome" in found and found["value"] is not None}
    side = sides.pop() if len(sides) == 1 else math.nan

    def of(row: Row) -> float:
        found = row.point.get("found")
        if not found or found["key"] != key:
            return math.nan
        if (place := found_place(found)) is not None:
            return place
        if "outcome" not in found:
            return math.nan
        return math.inf * (side if found["outcome"] == Outcome.ALWAYS_MET else -side)

    return Statistic("found", sought_text(founds), key, of)


def _met_side(found: dict[str, Any]) -> int:
    rates = {probe["value"]: probe["net_rate_bps"] for probe in found["probes"]}
    return 1 if rates.get(found["low"], 0) > rates.get(found["high"], 0) else -1
