"""The distribution of a figure over many lines, in words."""

import math
from collections import Counter
from collections.abc import Iterator

from dmtsim.report.labels import params_text
from dmtsim.report.measures import MARGIN, RATE
from dmtsim.report.populations import MARGINS, PERCENTILES, Population, Statistic, statistics
from dmtsim.report.study import Row
from dmtsim.runner.point_text import figure_texts
from dmtsim.runner.statistics.rate_search import Outcome

_WITHOUT_A_VALUE = {
    Outcome.ALWAYS_MET: "The target is met at every value tried on {}.",
    Outcome.NEVER_MET: "The target is never met on {}.",
    Outcome.NO_LINK: "No link on {}.",
}


def population_text(population: Population, holds_rate: bool = False) -> str:
    """Its median and percentiles, its lines without a link, and any errors."""
    population = population.pooled()
    statistic = statistics([population], holds_rate)[0]
    sentences = [*_distribution(population, statistic), *_errors(population.rows)]
    return ": ".join(filter(None, [params_text(population.params), " ".join(sentences)]))


def _distribution(population: Population, statistic: Statistic) -> Iterator[str]:
    rows, values = population.rows, statistic.values(population.rows)
    linked = [row for row in rows if row.linked]
    if not linked:
        yield f"No link on {_share(len(rows), len(rows))}: {rows[0].point.get('no_link_reason')}."
        return
    if any(map(math.isfinite, values)):
        low, median, high = (statistic.text(statistic.percentile(rows, each)) for each in PERCENTILES)
        rate = f" at {RATE.text(linked[0])}" if statistic is MARGINS and not RATE.varies(linked) else ""
        yield (
            f"{statistic.title}{rate} on {_lines(values.size)}: median {median}, "
            f"{PERCENTILES[0]}th percentile {low}, {PERCENTILES[-1]}th percentile {high}."
        )
    else:
        yield f"{statistic.title}: no line has a value."
    if statistic.kind != "found":
        if unknown := sum(map(MARGIN.is_unknown, rows)):
            left_out = "; the percentiles leave them out" * (statistic is MARGINS)
            yield f"The margin is unknown on {_share(unknown, len(rows))}{left_out}."
        if population.without_link:
            yield f"No link on {_share(population.without_link, len(rows))}; the percentiles count them."
        return
    lacking = (row for row in rows if not math.isfinite(statistic.of(row)))
    for outcome, count in Counter(row.point.get("found", {}).get("outcome") for row in lacking).items():
        yield _WITHOUT_A_VALUE.get(outcome, "No crossing was found on {}.").format(_share(count, len(rows)))


def _errors(rows: list[Row]) -> Iterator[str]:
    """A search for a BER ends near its target on every line, so its errors say nothing."""
    counted = [row for row in rows if row.point["bits"] and not row.point.get("found", {}).get("ber")]
    if wrong := [row for row in counted if row.point["bit_errors"]]:
        highest = figure_texts(max(wrong, key=lambda row: row.point["ber"]).point, "")["ber"]
        if all(row.point.get("estimator") == "importance" for row in wrong):
            yield f"The highest BER is {highest}."
        else:
            yield f"Errors on {_share(len(wrong), len(counted))}; the highest BER is {highest}."
    elif counted:
        yield f"No errors in the {sum(row.point['bits'] for row in counted):.1e} bits of all lines together."
    if refuted := sum(bool(row.point.get("margin_refuted")) for row in counted):
        yield f"The counted errors contradict the margin on {_share(refuted, len(counted))}."


def _lines(count: int) -> str:
    return f"{count} line{'s' * (count != 1)}"


def _share(count: int, total: int) -> str:
    return f"{count} of {_lines(total)}"
