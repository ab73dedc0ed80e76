"""The net rates of a binder's lines: over a sweep, line by line, and one line's against another's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dmtsim.arrays import FloatArray
from dmtsim.display import lines_text
from dmtsim.figures import GREY, MOST_CURVES, LegendEntry, Plot, add_legend, new_plot, tidy
from dmtsim.modem.bit_table import MARGIN_SLACK_DB
from dmtsim.report.binders.lines import all_lines, has_lines, is_line_key, number_of, swept_lines
from dmtsim.report.binders.table import MOST_NAMED_LINES
from dmtsim.report.labels import params_text, rate_text, scaled_unit
from dmtsim.report.measures import RATE
from dmtsim.report.plots.curves import Curve, Panel, panels, share_text, spread_over, without_idle_keys
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.plots.x_axis import XAxis
from dmtsim.report.study import LINE, Row, Study, column

_MOST_POINTS_BY_LINE = 6  # up to so many points without a numeric key each get a curve over their lines
_RANGE_ALPHA = 0.18  # light enough for the ranges of several curves to overlap


def rate_panels(rows: Sequence[Row]) -> list[Panel]:
    """Those that hold a binder. Keys that change no line's rate are left out."""
    telling = without_idle_keys(rows, lambda row: tuple(_rates_bps(row)))
    return [panel for panel in panels(telling, favourites=()) if has_lines(panel.rows)]


def draw_line_rates(study: Study, panel: Panel) -> Plot:
    """A line without a link counts with a rate of zero."""
    scale, unit = scaled_unit(RATE.unit, column(all_lines(panel.rows), RATE.field))
    label = f"{RATE.title} ({unit})"
    if not panel.numeric and len(panel.rows) <= _MOST_POINTS_BY_LINE:
        return _draw_by_line(study, panel.rows, scale, label)
    every_curve, most_lines = panel.curves(), max(len(row.lines) for row in panel.rows)
    if most_lines <= MOST_NAMED_LINES and most_lines * len(every_curve) <= MOST_CURVES:
        every_curve = Panel(panel.keys, panel.numeric, all_lines(panel.rows)).curves()
    curves = spread_over(every_curve, MOST_CURVES)
    are_means = any(has_lines(curve.rows) for curve in curves)
    subject = "mean net rate of the lines" if are_means else "net rate of each line"
    figure = new_plot(study.whole().title(subject + share_text(len(curves), len(every_curve), "curves")))
    axes, x_axis = figure.subplots(), XAxis(panel, study.name)
    looks, entries = CurveLooks([curve.params for curve in curves]), list[LegendEntry]()
    for number, curve in enumerate(curves):
        x, style = x_axis.places(curve.rows, number, len(curves)), looks.line(number, len(curve.rows))
        rates = [_rates_bps(row) / scale for row in curve.rows]
        if not panel.numeric:
            style |= {"linestyle": "none", "markevery": None}
        entries.append((axes.plot(x, [each.mean() for each in rates], **style)[0], curve.label))
        if has_lines(curve.rows):
            _draw_ranges(axes, x, rates, style["color"], joined=panel.numeric and x.size > 1)
    ranges = [(Patch(color=GREY, alpha=_RANGE_ALPHA, linewidth=0), "slowest to fastest line")] * are_means
    _start_at_zero(axes)
    tidy(axes, x_axis.label, label)
    x_axis.finish(axes)
    add_legend(figure, [*looks.legend(entries), *ranges])
    return figure


def region_panel(rows: Sequence[Row]) -> Panel | None:
    """The rows that sweep the target rate of some lines, if there are other lines that can pay for it."""
    for key in dict.fromkeys(key for row in rows for key in row.params if is_line_key(key, "rate")):
        panel = Panel((key,), False, [row for row in rows if key in row.params and has_lines([row])])
        if all(_region_axes(panel)):
            return panel
    return None


def draw_rate_region(study: Study, panel: Panel) -> Plot:
    """A point at which a line has its target rate only with too little margin is left out."""
    across, up = _region_axes(panel)
    every_curve = panel.curves()
    curves = spread_over(every_curve, MOST_CURVES)
    scale, unit = scaled_unit(RATE.unit, column(all_lines(panel.rows), RATE.field))
    figure = new_plot(
        study.whole().title("rate region" + share_text(len(curves), len(every_curve), "curves"))
    )
    axes, looks = figure.subplots(), CurveLooks([curve.params for curve in curves])
    entries: list[LegendEntry] = []
    for number, curve in enumerate(curves):
        x, y = (_mean_rates_bps(curve, numbers) / scale for numbers in (across, up))
        reached = np.flatnonzero([all(map(_has_its_margin, row.lines)) for row in curve.rows])
        order = reached[np.lexsort((-y[reached], x[reached]))]
        entries.append((axes.plot(x[order], y[order], **looks.line(number, x.size))[0], curve.label))
    axes.set_xlim(left=0)
    axes.set_ylim(0, 1.06 * axes.dataLim.y1 or 1)
    tidy(
        axes,
        *(
            f"{'Mean net' if len(each) > 1 else 'Net'} rate of {lines_text(each)} ({unit})"
            for each in (across, up)
        ),
    )
    add_legend(figure, looks.legend(entries))
    return figure


def _draw_by_line(study: Study, rows: Sequence[Row], scale: float, label: str) -> Plot:
    figure = new_plot(study.whole().title("net rate of each line"))
    axes, looks = figure.subplots(), CurveLooks([row.params for row in rows])
    entries: list[LegendEntry] = []
    for number, row in enumerate(rows):
        rates_bps = _rates_bps(row)
        # Nothing lies between two lines, so only a faint stroke leads the eye from one marker to the next.
        style: dict[str, Any] = looks.line(number, 1) | {"linewidth": 0.5}
        if has_lines([row]):
            (handle,) = axes.plot(np.arange(rates_bps.size) + 1, rates_bps / scale, **style)
            outcome = f"{rate_text(rates_bps.sum())} in all"
        else:
            handle = axes.axhline(rates_bps[0] / scale, color=GREY, linewidth=1, linestyle=style["linestyle"])
            outcome = rate_text(rates_bps[0])
        name = params_text(row.params) or "the main scenario" * (len(rows) > 1)
        entries.append((handle, ": ".join(filter(None, [name, outcome]))))
    axes.set_xlim(0.5, max(len(row.lines) for row in rows) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(12, steps=[1, 2, 4, 5, 10], integer=True))
    _start_at_zero(axes)
    tidy(axes, LINE.capitalize(), label)
    add_legend(figure, entries)
    return figure


def _draw_ranges(axes: Axes, x: FloatArray, rates: Sequence[FloatArray], colour: str, joined: bool) -> None:
    lowest, highest = [each.min() for each in rates], [each.max() for each in rates]
    if joined:
        axes.fill_between(x, lowest, highest, color=colour, alpha=_RANGE_ALPHA, linewidth=0)
    else:
        axes.vlines(x, lowest, highest, color=colour, alpha=2 * _RANGE_ALPHA, linewidth=5)


def _start_at_zero(axes: Axes) -> None:
    """A little below it, so that the marker of a line without a link shows whole."""
    top = 1.08 * axes.dataLim.y1 or 1
    axes.set_ylim(-0.02 * top, top)


def _rates_bps(row: Row) -> FloatArray:
    return column(row.lines, RATE.field)


def _mean_rates_bps(curve: Curve, numbers: Sequence[int]) -> FloatArray:
    return np.array([_rates_bps(row)[np.array(numbers) - 1].mean() for row in curve.rows])


def _has_its_margin(line: Row) -> bool:
    point, wanted_db = line.point, line.point["line"].get("target_margin_db")
    found = (point.get(key) for key in ("margin_db", "assumed_margin_db"))
    margin_db = next(
        (each for each in found if each is not None), np.inf if point["net_rate_bps"] else -np.inf
    )
    return wanted_db is None or margin_db > wanted_db - MARGIN_SLACK_DB


def _region_axes(panel: Panel) -> tuple[list[int], list[int]]:
    """The lines whose target is swept, and those that take what is left: the others that have no target."""
    lines = min((row.lines for row in panel.rows), key=len, default=[])
    swept = [number for number in swept_lines(panel) if number <= len(lines)]
    others = [line for line in lines if number_of(line) not in swept]
    free = [line for line in others if line.point["line"].get("target_rate_bps") is None]
    return swept, list(map(number_of, free or others))
