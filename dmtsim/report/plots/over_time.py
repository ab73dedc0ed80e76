"""A link over line time: its timing error, and its margin, rate, errored seconds and events."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dmtsim.arrays import FloatArray
from dmtsim.display import Unit, line_time_unit, table_rate_unit
from dmtsim.figures import GREY, LegendEntry, Plot, add_legend, curve_style, new_plot, tidy
from dmtsim.report.labels import params_text
from dmtsim.report.plots.curves import panels, share_text, spread_over, varying_keys
from dmtsim.report.study import Row, Study

_MOST_CURVES = 4
_TIME_UNITS = ((1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"), (1e-12, "ps"), (1e-15, "fs"))
_WIDE_RANGE = 100  # between the largest errors of two curves, beyond which the axis is logarithmic
_EVENT_MARKERS = {
    "bit swap": "o",
    "rate down": "v",
    "rate up": "^",
    "link down": "X",
    "retrain failed": "s",
    "retrained": "D",
}


def timing_rows(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if (row.point.get("clock") or {}).get("time_s")]


def timeline_rows(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if (row.point.get("timeline") or {}).get("time_s")]


def _comparable(rows: Sequence[Row]) -> list[Row]:
    """Of too many points over two keys, those that pair the same values of one key with each of the other."""
    panel, *others = panels(rows, favourites=())
    if others or len(rows) <= _MOST_CURVES:
        return spread_over(rows, _MOST_CURVES)
    curves = spread_over(panel.curves(), _MOST_CURVES)
    return [row for curve in curves for row in spread_over(curve.rows, _MOST_CURVES // len(curves))]


def draw_timing(study: Study, rows: Sequence[Row]) -> Plot:
    shown = _comparable(rows)
    figure = new_plot(study.title("timing error" + share_text(len(shown), len(rows), "points")))
    axes, errors = figure.subplots(), [np.array(row.point["clock"]["error_s"]) for row in shown]
    peaks = [float(np.abs(each).max()) for each in errors]
    scale, unit = next((each for each in _TIME_UNITS if max(peaks) >= 2 * each[0]), _TIME_UNITS[-1])
    is_wide = max(peaks) > _WIDE_RANGE * min(peaks) > 0
    if is_wide:
        scale, unit = min(_TIME_UNITS[2], (scale, unit))
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(min(peaks) / 100 / scale, 3 * max(peaks) / scale)
    entries: list[LegendEntry] = []
    time = line_time_unit(max(row.point["clock"]["time_s"][-1] for row in shown))
    for number, (row, error, label) in enumerate(zip(shown, errors, _labels(shown, rows), strict=True)):
        values, colour = (np.abs(error) if is_wide else error) / scale, curve_style(number)["color"]
        height = 3 - peaks[number] / (max(peaks) or 1)  # a small curve lies on top of a large one
        time_s, values = _with_outages(row, values)
        (line,) = axes.plot(time_s / time.size, values, color=colour, lw=1.0, zorder=height)
        entries.append((line, label))
    axes.set_xlim(left=0)
    tidy(
        axes,
        f"Line time ({time.name})",
        f"Size of the timing error ({unit})" if is_wide else f"Sampling late by ({unit})",
    )
    add_legend(figure, entries)
    return figure


def _with_outages(row: Row, values: Any) -> tuple[Any, Any]:
    """The timing curve, broken wherever the link was down."""
    time_s, timeline = np.array(row.point["clock"]["time_s"]), row.point.get("timeline") or {}
    ends_s = np.array(timeline.get("time_s", []), float)
    places = np.searchsorted(time_s, ends_s[np.isnan(_margins_db(timeline))])
    return np.insert(time_s, places, np.nan), np.insert(values, places, np.nan)


def _is_assumed(timeline: dict[str, Any]) -> bool:
    return timeline.get("assumed_margin_db") is not None


def _margins_db(timeline: dict[str, Any]) -> FloatArray:
    """The margins that the receiver worked with, known or assumed. They are NaN while the link is down."""
    return np.array(timeline.get("assumed_margin_db") or timeline.get("margin_db", []), float)


def draw_timeline(study: Study, rows: Sequence[Row]) -> Plot:
    shown = _comparable(rows)
    figure = new_plot(study.title("over line time" + share_text(len(shown), len(rows), "points")), 5.6)
    heights = [3, 3, 0.6 + 0.35 * len(shown)]
    margin_axes, rate_axes, error_axes = figure.subplots(3, sharex=True, height_ratios=heights)
    entries: list[LegendEntry] = []
    marks: dict[str, Any] = {}
    end_s = max(row.point["timeline"]["time_s"][-1] for row in shown)
    time = line_time_unit(end_s)
    rate = table_rate_unit(max(max(row.point["timeline"]["net_rate_bps"]) for row in shown))
    are_all_assumed = all(_is_assumed(row.point["timeline"]) for row in shown)
    for number, (row, label) in enumerate(zip(shown, _labels(shown, rows), strict=True)):
        timeline, style = row.point["timeline"], curve_style(number) | {"marker": "none"}
        edges = np.array([0, *timeline["time_s"]]) / time.size
        # A margin is measured at a block's end, and a rate holds for all of it.
        margins_db = _margins_db(timeline)
        margin_axes.plot(edges, np.append(margins_db[0], margins_db), **style)
        if _is_assumed(timeline) and not are_all_assumed:
            label += " (margin only assumed)"
        rates = np.array(timeline["net_rate_bps"], float) / rate.size
        (line,) = rate_axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(rates, 2), **style)
        entries.append((line, label))
        if throughput_bps := timeline.get("throughput_bps"):
            thin: dict[str, Any] = {"lw": 0.8, "ls": ":"}
            throughput = np.repeat(throughput_bps, 2) / rate.size
            rate_axes.plot(np.repeat(edges, 2)[1:-1], throughput, color=style["color"], **thin)
            (marks["throughput"],) = rate_axes.plot([], [], color=GREY, **thin)
        marks |= _mark_events(rate_axes, timeline["events"], style["color"], time, rate)
        marks |= _mark_seconds(error_axes, timeline, -number, style["color"], time)
    margin_axes.axhline(0, color=GREY, lw=0.8)
    low, high = rate_axes.get_ylim()
    rate_axes.set_ylim(min(low, 0.9 * high), max(high, 1.02 * (low + high) / 2))
    error_axes.set(xlim=(0, end_s / time.size), yticks=[])
    error_axes.set_ylim(0.4 - len(shown), 0.6)
    tidy(margin_axes, ylabel="Assumed margin (dB)" if are_all_assumed else "Margin (dB)")
    tidy(rate_axes, ylabel=f"Net rate ({rate.name})")
    tidy(error_axes, f"Line time ({time.name})", "Errors")
    add_legend(figure, entries + [(handle, label) for label, handle in marks.items()])
    return figure


def _labels(shown: Sequence[Row], rows: Sequence[Row]) -> list[str]:
    keys = varying_keys(shown) if len(rows) > 1 else list(rows[0].params)
    texts = [params_text({key: row.params[key] for key in keys if key in row.params}) for row in shown]
    return [text or ("as given" if len(shown) > 1 else "") for text in texts]


def _mark_events(
    axes: Axes, events: list[dict[str, Any]], colour: str, time: Unit, rate: Unit
) -> dict[str, Any]:
    """Returns a grey handle for each kind."""
    handles = {}
    for kind, marker in _EVENT_MARKERS.items():
        if places := [
            (each["time_s"] / time.size, each["net_rate_bps"] / rate.size)
            for each in events
            if each["type"] == kind
        ]:
            look: dict[str, Any] = {"ls": "none", "marker": marker, "ms": 6, "mfc": "white"}
            axes.plot(*np.transpose(places), color=colour, **look)
            (handles[kind],) = axes.plot([], [], color=GREY, **look)
    return handles


def _mark_seconds(
    axes: Axes, timeline: dict[str, Any], height: int, colour: str, time: Unit
) -> dict[str, Any]:
    handles = {}
    axes.axhline(height, color=colour, lw=0.6)
    for label, name, thickness in (
        ("errored second", "errored_at_s", 0.3),
        ("severely errored", "severely_errored_at_s", 0.8),
    ):
        if seconds := timeline[name]:
            # A timeline that is shorter than a second is covered by its one bar.
            second_s = min(1.0, timeline["time_s"][-1])
            bars = [
                ((second + 0.05 * second_s) / time.size, 0.9 * second_s / time.size) for second in seconds
            ]
            axes.broken_barh(bars, (height - thickness / 2, thickness), color=colour, lw=0, zorder=3)
            (handles[label],) = axes.plot([], [], color=GREY, lw=10 * thickness, solid_capstyle="butt")
    return handles
