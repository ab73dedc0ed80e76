"""Rate or margin against swept keys: as curves, as bars, or as a map over two keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from dmtsim.figures import (
    GREY,
    MOST_CURVES,
    LegendEntry,
    Plot,
    add_legend,
    curve_style,
    new_plot,
    tidy,
)
from dmtsim.report.labels import axis_label, is_number, params_text, scaled_unit
from dmtsim.report.measures import RATE, Measure
from dmtsim.report.plots.curves import Curve, Panel, share_text, spread_over, varying_keys
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.plots.published_points import draw_published
from dmtsim.report.plots.shortfall import close_curves, draw_shortfall
from dmtsim.report.plots.x_axis import XAxis, mark_no_link, mark_unknown_margin
from dmtsim.report.study import Row, Study, column

_MOST_CURVES_BEFORE_MAP = 8
_MOST_BARS = 80
_MOST_BAR_LABELS = 16


def draw_measure(study: Study, measure: Measure, panel: Panel, levels: Sequence[Row] = ()) -> Plot:
    """`levels` are rows without a place on the x axis. They are drawn across it, for comparison."""
    scale, unit = scaled_unit(measure.unit, np.nan_to_num(measure.values(panel.rows)))
    label, every_curve = f"{measure.title} ({unit})", panel.curves()
    if second_key := _second_axis(panel, every_curve):
        return _draw_map(study, measure, panel, second_key, scale, label)
    curves = spread_over(every_curve, MOST_CURVES)
    figure = new_plot(
        study.title(measure.title.lower() + share_text(len(curves), len(every_curve), "curves"))
    )
    x_axis, close = XAxis(panel, study.name), close_curves(panel, curves) if measure is RATE else {}
    axes, *lower = figure.subplots(1 + bool(close), sharex=True, squeeze=False)[:, 0]
    entries: list[LegendEntry] = []
    no_link: list[LegendEntry] = []
    unknown: list[LegendEntry] = []
    looks = CurveLooks([curve.params for curve in curves])
    for number, curve in enumerate(curves):
        x, y = x_axis.places(curve.rows, number, len(curves)), measure.values(curve.rows) / scale
        style = looks.line(number, len(x))
        handle: Any
        if panel.numeric or len(panel.rows) > _MOST_BARS:
            (handle,) = axes.plot(x, y, **style)
            if not panel.numeric:
                handle.set(linestyle="none", markevery=None)
        else:
            handle = axes.bar(x, y, 0.92 * x_axis.slot_width(len(curves)), **looks.bar(number))
            if len(panel.rows) <= _MOST_BAR_LABELS:
                axes.bar_label(handle, fmt="%.3g", fontsize=8, padding=2)
        entries.append((handle, curve.label or (study.name if len(curves) > 1 else "")))
        if (is_unknown := np.array([measure.is_unknown(row) for row in curve.rows])).any():
            unknown = [mark_unknown_margin(axes, x[is_unknown], style["color"])]
        if (dead := np.isnan(y) & ~is_unknown).any():
            no_link = [mark_no_link(axes, x[dead], style["color"], height=0)]
    entries = looks.legend(entries)
    if measure is RATE and panel.numeric and len(curves) == 1 and not levels:
        entries = _with_waterfilling(axes, x_axis, curves[0], scale, entries)
    if measure is RATE and panel.numeric and tuple(panel.keys) == ("channel.length",):
        entries += draw_published(axes, study, curves, looks, x_axis, scale)
    for number, (row, level) in enumerate(zip(levels, measure.values(levels) / scale, strict=True)):
        line = axes.axhline(level, color=GREY, linewidth=1, linestyle=curve_style(number + 1)["linestyle"])
        entries.append((line, params_text(row.params) or study.name))
    axes.margins(y=0.08)
    axes.ticklabel_format(axis="y", useOffset=False)
    if measure is RATE and panel.numeric and not close and _differ_in_scale(curves):
        _use_logarithmic_rates(axes)
    elif measure.unit == RATE.unit and (no_link or axes.get_ylim()[0] < 0.3 * axes.get_ylim()[1]):
        axes.set_ylim(bottom=0)
    if close:
        tidy(axes)
        axes.set_ylabel(f"Net rate\n({unit})")
        axes.xaxis.grid(panel.numeric)
        draw_shortfall(lower[0], x_axis, panel, close, looks, len(curves))
        figure.align_ylabels()
    else:
        tidy(axes, x_axis.label, label)
    x_axis.finish(figure.axes[-1])
    add_legend(figure, entries + no_link + unknown)
    return figure


def _differ_in_scale(curves: Sequence[Curve]) -> bool:
    """Whether a linear axis would press some curve into its lowest tenth, as with ADSL beside VDSL2."""
    peaks_bps = [peak for curve in curves if (peak := column(curve.rows, RATE.field).max()) > 0]
    return bool(peaks_bps) and min(peaks_bps) < 0.1 * max(peaks_bps)


def _use_logarithmic_rates(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def _with_waterfilling(
    axes: Axes, x_axis: XAxis, curve: Curve, scale: float, entries: list[LegendEntry]
) -> list[LegendEntry]:
    bound = column(curve.rows, "waterfilling_rate_bps")
    if not np.any(bound > 0) or any("coding" in row.point for row in curve.rows):  # it ignores the overhead
        return entries
    (line,) = axes.plot(x_axis.places(curve.rows), bound / scale, color="black", linewidth=0.8)
    return [(entries[0][0], entries[0][1] or "loaded"), (line, "water-filling bound")]


def _second_axis(panel: Panel, curves: Sequence[Curve]) -> str | None:
    """The one numeric key that tells the curves apart, if they are too many to read."""
    keys = varying_keys(curve.rows[0] for curve in curves)
    keys = [key for key in keys if key not in panel.keys]
    if not panel.numeric or len(curves) <= _MOST_CURVES_BEFORE_MAP or len(keys) != 1:
        return None
    (key,) = keys
    return key if all(is_number(curve.params.get(key)) for curve in curves) else None


def _draw_map(study: Study, measure: Measure, panel: Panel, y_key: str, scale: float, label: str) -> Plot:
    figure = new_plot(study.title(measure.title.lower()), height_in=4.6)
    axes, x_axis = figure.subplots(), XAxis(panel, study.name)
    y = np.array([row.params[y_key] for row in panel.rows], dtype=float)
    y_scale, y_label = axis_label(y_key, y)
    x, y, values = x_axis.places(panel.rows), y / y_scale, measure.values(panel.rows) / scale
    (columns, across), (lines, up) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    grid = np.full((lines.size, columns.size), np.nan)
    grid[up, across] = values
    mesh = axes.pcolormesh(columns, lines, grid, shading="nearest", cmap="cividis", rasterized=True)
    figure.colorbar(mesh, label=label)
    entries: list[LegendEntry] = []
    is_unknown = np.array([measure.is_unknown(row) for row in panel.rows])
    if not np.isnan(values).all():
        best = np.nanargmax(values)
        top = panel.rows[best]
        (star,) = axes.plot(x[best], y[best], "*", markersize=12, color="white", markeredgecolor="black")
        entries.append((star, f"highest: {measure.text(top)} at {params_text(top.params)}"))
    if is_unknown.any():
        (marks,) = axes.plot(x[is_unknown], y[is_unknown], ls="none", marker="$?$", color=GREY, mew=0.4)
        entries.append((marks, "margin unknown"))
    if (dead := np.isnan(values) & ~is_unknown).any():
        entries.append((axes.plot(x[dead], y[dead], "x", color=GREY, markersize=4)[0], "no link"))
    tidy(axes, x_axis.label, y_label)
    axes.grid(False)
    axes.locator_params(steps=[1, 2, 5, 10])
    axes.ticklabel_format(useOffset=False)
    add_legend(figure, entries)
    return figure
