"""The net rates that a `find` for a rate has probed, with its target and the value that it found."""

from collections.abc import Sequence

import numpy as np
from matplotlib.lines import Line2D

from dmtsim.figures import GREY, LegendEntry, Plot, add_legend, curve_style, new_plot, tidy
from dmtsim.report.labels import axis_label, params_text, scaled_unit
from dmtsim.report.plots.curves import share_text, spread_over
from dmtsim.report.plots.found import found_text, sought_text
from dmtsim.report.plots.x_axis import mark_no_link
from dmtsim.report.study import Row, Study

_MOST_SEARCHES = 6


def probed_rows(rows: Sequence[Row]) -> list[Row]:
    """Those that searched for a rate, along the key that the first of them sought."""
    probed = [row for row in rows if (found := row.point.get("found")) and found["ber"] is None]
    return [row for row in probed if row.point["found"]["key"] == probed[0].point["found"]["key"]]


def draw_probes(study: Study, rows: Sequence[Row]) -> Plot:
    shown = spread_over(rows, _MOST_SEARCHES)
    founds = [row.point["found"] for row in shown]
    figure = new_plot(study.title(sought_text(founds) + share_text(len(shown), len(rows), "searches")))
    axes = figure.subplots()
    x_scale, x_label = axis_label(
        founds[0]["key"], (probe["value"] for found in founds for probe in found["probes"])
    )
    scale, unit = scaled_unit("bit/s", (found["net_rate_bps"] for found in founds))
    entries: list[LegendEntry] = []
    no_link: list[LegendEntry] = []
    for number, (row, found) in enumerate(zip(shown, founds, strict=True)):
        x, y = np.array([(probe["value"], probe["net_rate_bps"]) for probe in found["probes"]], float).T
        style = curve_style(number)
        (line,) = axes.plot(x / x_scale, np.where(y > 0, y / scale, np.nan), **style)
        entries.append((line, ": ".join(filter(None, [params_text(row.params), found_text(found)]))))
        axes.axhline(found["net_rate_bps"] / scale, color=GREY, linewidth=0.8)
        if found["value"] is not None:
            axes.axvspan(found["low"] / x_scale, found["high"] / x_scale, color=style["color"], alpha=0.2)
        if not y.all():
            no_link = [mark_no_link(axes, x[y == 0] / x_scale, style["color"], height=0)]
    axes.margins(y=0.08)
    axes.ticklabel_format(useOffset=False)
    tidy(axes, x_label, f"Net rate ({unit})")
    add_legend(figure, [*entries, (Line2D([], [], color=GREY, linewidth=0.8), "target"), *no_link])
    return figure
