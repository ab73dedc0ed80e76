"""Where rate curves nearly coincide, a second panel shows how far each lies below the best."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes

from dmtsim.arrays import FloatArray
from dmtsim.figures import tidy
from dmtsim.report.labels import scaled_unit
from dmtsim.report.measures import RATE
from dmtsim.report.plots.curves import Curve, Panel
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.plots.x_axis import XAxis
from dmtsim.report.study import column

_CLOSE = 0.05  # of the axis' span


def close_curves(panel: Panel, curves: Sequence[Curve]) -> dict[int, Curve]:
    """By their number, those that stay near the best everywhere; none unless several do, and differ."""
    rates_bps = column(panel.rows, RATE.field)
    span_bps = np.ptp(rates_bps) if panel.numeric else rates_bps.max()
    gaps_bps = [_shortfall_bps(panel, curve, curves) for curve in curves]
    close = {number: curves[number] for number, gap in enumerate(gaps_bps) if gap.max() < _CLOSE * span_bps}
    differ = any(_shortfall_bps(panel, curve, close.values()).any() for curve in close.values())
    return close if differ and len(close) > 2 * len(curves) / 3 else {}


def draw_shortfall(
    axes: Axes, x_axis: XAxis, panel: Panel, close: dict[int, Curve], looks: CurveLooks, slots: int
) -> None:
    gaps_bps = {number: _shortfall_bps(panel, curve, close.values()) for number, curve in close.items()}
    scale, unit = scaled_unit(RATE.unit, np.concatenate(list(gaps_bps.values())))
    for number, curve in close.items():
        x, y = x_axis.places(curve.rows, number, slots), gaps_bps[number] / scale
        style = looks.line(number, x.size)
        if panel.numeric:
            axes.plot(x, y, **style)
        else:
            width = 0.92 * x_axis.slot_width(slots)
            axes.bar(x, y, width, **looks.bar(number))
            axes.hlines(y, x - width / 2, x + width / 2, color=style["color"], linewidth=2)  # zero shows too
    axes.use_sticky_edges = False
    tidy(axes, x_axis.label)
    axes.set_ylabel(f"Below the\nbest ({unit})")


def _shortfall_bps(panel: Panel, curve: Curve, curves: Iterable[Curve]) -> FloatArray:
    best: dict[float | str, float] = {}
    for row in (row for each in curves for row in each.rows):
        best[panel.x(row)] = max(best.get(panel.x(row), 0), row.point[RATE.field])
    return np.array([best[panel.x(row)] - row.point[RATE.field] for row in curve.rows])
