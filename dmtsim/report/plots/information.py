"""The information rate against a swept key, between the net rate and the capacity."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from dmtsim.arrays import FloatArray
from dmtsim.figures import GREY, MOST_CURVES, LegendEntry, Plot, add_legend, new_plot, tidy
from dmtsim.report.block_codes import shared_code
from dmtsim.report.labels import scaled_unit
from dmtsim.report.plots.curves import Panel, panels, share_text, spread_over, without_idle_keys
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.plots.x_axis import XAxis, mark_no_link
from dmtsim.report.study import Row, Study, column

INFORMATION = "information_rate_bps"

# The rates above and below the information rate: the name, the key, and the look on a numeric axis and in
# a category. The curves themselves have markers, and these lines have none.
_BOUNDS: tuple[tuple[str, str, dict[str, Any], dict[str, Any]], ...] = (
    ("capacity", "capacity_bps", {"lw": 0.8}, {"marker": "_", "ms": 18}),
    ("net rate", "net_rate_bps", {"lw": 1.4, "ls": ":"}, {"marker": "+", "ms": 8}),
)
# Rates that differ by less than this share count as equal. It is a few times the error of their measurement.
_SAME_RATE = 5e-3


def information_panels(rows: Sequence[Row]) -> list[Panel]:
    """The panels in which the information rate or the capacity changes."""
    every_panel = panels(without_idle_keys(rows, _rates), favourites=())
    having = [panel for each in every_panel if (panel := each.having(INFORMATION))]
    return [panel for panel in having if _varies(panel, INFORMATION) or _varies(panel, "capacity_bps")]


def draw_information(study: Study, panel: Panel) -> Plot:
    """A capacity or a net rate that all curves share is drawn once, in black."""
    every_curve = panel.curves()
    curves = spread_over(every_curve, MOST_CURVES)
    subject = ", ".join(filter(None, ["information rate", shared_code(panel.rows)]))
    figure = new_plot(study.title(subject + share_text(len(curves), len(every_curve), "curves")))
    axes, x_axis = figure.subplots(), XAxis(panel, study.name)
    scale, unit = scaled_unit("bit/s", np.nan_to_num(_linked_rates(panel.rows, "capacity_bps")))
    looks = CurveLooks([curve.params for curve in curves])
    places = [x_axis.places(curve.rows, number, len(curves)) for number, curve in enumerate(curves)]
    styles = [looks.line(number, len(curve.rows)) for number, curve in enumerate(curves)]
    entries: list[LegendEntry] = []
    no_link: list[LegendEntry] = []
    for curve, x, style in zip(curves, places, styles, strict=True):
        (line,) = axes.plot(x, column(curve.rows, INFORMATION) / scale, zorder=3, **style)
        if not panel.numeric:
            line.set(linestyle="none", markevery=None)
        entries.append((line, curve.label or ("information rate" if len(curves) == 1 else study.name)))
        if (dead := np.array([not row.linked for row in curve.rows])).any():
            no_link = [mark_no_link(axes, x[dead], style["color"], height=0)]
    entries = looks.legend(entries)
    for name, key, joined, apart in _BOUNDS:
        look = joined if panel.numeric and max(map(len, places)) > 1 else apart | {"ls": "none"}
        rates = [_linked_rates(curve.rows, key) / scale for curve in curves]
        is_shared = all(np.array_equal(x, places[0]) for x in places) and all(
            np.allclose(each, rates[0], rtol=_SAME_RATE, atol=0, equal_nan=True) for each in rates
        )
        colours = ["black"] if is_shared else [style["color"] for style in styles]
        for x, y, colour in zip(places, rates, colours, strict=False):
            axes.plot(x, y, color=colour, **look)
        entries.append((Line2D([], [], color="black" if is_shared else GREY, **look), name))
    axes.margins(y=0.08)
    axes.ticklabel_format(axis="y", useOffset=False)
    if no_link or axes.get_ylim()[0] < 0:
        axes.set_ylim(bottom=0)
    tidy(axes, x_axis.label, f"Rate ({unit})")
    x_axis.finish(axes)
    add_legend(figure, entries + no_link)
    return figure


def _rates(row: Row) -> Hashable:
    return tuple(map(row.point.get, (INFORMATION, "capacity_bps", "net_rate_bps")))


def _linked_rates(rows: Sequence[Row], key: str) -> FloatArray:
    """NaN where there is no link."""
    return np.where([row.linked for row in rows], column(rows, key), np.nan)


def _varies(panel: Panel, key: str) -> bool:
    rates_bps = np.nan_to_num(column([row for row in panel.rows if row.linked], key))
    return bool(np.ptp(rates_bps) > _SAME_RATE * rates_bps.max())
