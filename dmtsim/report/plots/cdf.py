"""A figure of many lines: its cumulative distribution, and its scatter against a drawn key."""

from collections.abc import Sequence

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.figures import MOST_CURVES, LegendEntry, Plot, add_legend, new_plot, tidy
from dmtsim.report.labels import axis_label, is_number, key_title, params_text, scaled_unit
from dmtsim.report.plots.curves import share_text, spread_over
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.plots.x_axis import mark_no_link
from dmtsim.report.populations import Population, Statistic
from dmtsim.report.study import Study
from dmtsim.scenario.draws import split_at_draw
from dmtsim.scenario.reference import unit_of


def draw_cdf(study: Study, statistic: Statistic, populations: Sequence[Population]) -> Plot:
    """Lines without a link lie below all others, so a curve starts at their share."""
    if statistic.kind != "found":
        study, populations = study.whole(), [each.pooled() for each in populations]
    known = [each for each in populations if statistic.values(each.rows).size]
    if not known:
        raise InputError(f"nothing to plot: no line has a value of {statistic.title!r}")
    shown = spread_over(known, MOST_CURVES)
    subject = f"CDF of {statistic.title[0].lower()}{statistic.title[1:]}"
    figure = new_plot(study.title(subject + share_text(len(shown), len(known), "curves")))
    axes, (scale, label) = figure.subplots(), _axis(statistic, shown)
    entries: list[LegendEntry] = []
    looks = CurveLooks([each.params for each in shown])
    for number, population in enumerate(shown):
        values = statistic.values(population.rows)
        finite, below = values[np.isfinite(values)], np.count_nonzero(values == -np.inf)
        x = np.concatenate([finite[:1], finite]) / scale
        style = looks.line(number, max(x.size, 1))
        if len(shown) == 1:
            style["marker"] = ""
        (line,) = axes.step(x, 100 * (below + np.arange(x.size)) / values.size, where="post", **style)
        entries.append((line, _cdf_label(study, statistic, population, len(shown))))
    axes.set_ylim(-2, 102)
    axes.ticklabel_format(axis="x", useOffset=False)
    tidy(axes, label, "Lines at or below this value (%)")
    add_legend(figure, entries)
    return figure


def telling_key(statistic: Statistic, populations: Sequence[Population]) -> str | None:
    """The drawn number that the figure follows most closely, by their correlation in the first population."""
    rows = [row for row in populations[0].rows if np.isfinite(statistic.of(row))]
    values, correlations = np.array([statistic.of(row) for row in rows]), {}
    for key in split_at_draw(rows[0].params)[1] if len(rows) > 2 and np.ptp(values) else ():
        drawn = [row.params.get(key) for row in rows]
        if all(map(is_number, drawn)) and len(set(drawn)) > 1:
            correlations[key] = abs(np.corrcoef(np.array(drawn, float), values)[0, 1])
    return max(correlations, key=correlations.__getitem__, default=None)


def draw_scatter(study: Study, statistic: Statistic, populations: Sequence[Population], key: str) -> Plot:
    """One dot for each line. No curve joins the dots, since the other drawn keys differ between them."""
    having = [each for each in populations if any(is_number(row.params.get(key)) for row in each.rows)]
    shown = spread_over(having, MOST_CURVES)
    subject = f"{statistic.title[0].lower()}{statistic.title[1:]} of each line"
    linked = [row for each in shown for row in each.rows if row.linked]
    if lacking := sum(not np.isfinite(statistic.of(row)) for row in linked):
        subject += f"; no value on {lacking} of {sum(len(each.rows) for each in shown)} lines"
    figure = new_plot(study.title(subject + share_text(len(shown), len(having), "sets of lines")))
    axes, (scale, label) = figure.subplots(), _axis(statistic, shown)
    drawn = [row.params.get(key) for each in shown for row in each.rows]
    x_scale, x_label = axis_label(key, filter(is_number, drawn))
    entries: list[LegendEntry] = []
    no_link: list[LegendEntry] = []
    looks = CurveLooks([each.params for each in shown])
    for number, population in enumerate(shown):
        rows = [row for row in population.rows if is_number(row.params.get(key))]
        x, y = np.array([(row.params[key], statistic.of(row)) for row in rows], float).T
        style = looks.line(number, 1)
        style.update(linestyle="none", markersize=4, markeredgewidth=0.8)
        (dots,) = axes.plot(x / x_scale, np.where(np.isfinite(y), y / scale, np.nan), **style)
        entries.append((dots, params_text(population.params) or study.name * (len(shown) > 1)))
        if (dead := np.array([not row.linked for row in rows])).any():
            no_link = [mark_no_link(axes, x[dead] / x_scale, style["color"], height=0)]
    axes.ticklabel_format(useOffset=False)
    # Several items of a list, such as a loop's segments, have the same title.
    is_in_a_list = any(word.isdigit() for word in key.split("."))
    tidy(axes, x_label.replace(key_title(key), key) if is_in_a_list else x_label, label)
    add_legend(figure, entries + no_link)
    return figure


def _axis(statistic: Statistic, populations: Sequence[Population]) -> tuple[float, str]:
    values: FloatArray = np.concatenate([statistic.values(each.rows) for each in populations])
    if statistic.kind == "found":
        return axis_label(statistic.key, values[np.isfinite(values)])
    scale, unit = scaled_unit(unit_of(statistic.key), values[np.isfinite(values)])
    return scale, f"{statistic.title} ({unit})"


def _cdf_label(study: Study, statistic: Statistic, population: Population, curves: int) -> str:
    rows = population.rows
    text = (
        f"{len(rows)} line{'s' * (len(rows) != 1)}, median {statistic.text(statistic.percentile(rows, 50))}"
    )
    if lacking := sum(not np.isfinite(statistic.of(row)) for row in rows):
        text += f", {lacking} without a {'link' if lacking == population.without_link else 'value'}"
    name = params_text(population.params) or study.name * (curves > 1)
    return f"{name}: {text}" if name else text
