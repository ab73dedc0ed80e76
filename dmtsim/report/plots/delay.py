"""How long retransmission makes the data wait."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmtsim.figures import GREY, LegendEntry, Plot, add_legend, curve_style, new_plot, tidy
from dmtsim.report.labels import params_text, scaled_unit
from dmtsim.report.plots.curves import share_text, spread_over, varying_keys
from dmtsim.report.retransmission import repeating_rows
from dmtsim.report.study import Row, Study

_MOST_CURVES = 6


def delay_rows(rows: Sequence[Row]) -> list[Row]:
    """The points at which some unit was repeated."""
    return [row for row in repeating_rows(rows) if row.point["retransmission"]["repeated_units"]]


def draw_delay(study: Study, rows: Sequence[Row]) -> Plot:
    """The CCDF of the delay. A lost unit is later than any, so a curve ends at the loss ratio."""
    shown = spread_over(rows, _MOST_CURVES)
    figure = new_plot(study.title("delay of the data units" + share_text(len(shown), len(rows), "points")))
    axes, keys = figure.subplots(), varying_keys(shown)
    every = [row.point["retransmission"] for row in shown]
    deadlines_s = np.array([max(each["max_delay_s"], each.get("longest_delay_s") or 0) for each in every])
    scale, unit = scaled_unit("s", deadlines_s)
    end, floor = 1.1 * deadlines_s.max() / scale, 0.5 / max(each["units"] for each in every)
    entries: list[LegendEntry] = []
    for number, (row, figures) in enumerate(zip(shown, every, strict=True)):
        delays = np.array([0, *figures.get("delays_s", ())]) / scale
        later = 1 - np.cumsum([0, *figures.get("delayed_units", ())]) / figures["units"]
        # A share of zero is drawn below the axis, so that the curve visibly drops there.
        steps = np.maximum([*later, later[-1]], floor / 10)
        style: dict[str, Any] = curve_style(number) | {"marker": "none"}
        (line,) = axes.step([*delays, end], steps, where="post", **style)
        entries.append((line, params_text({key: row.params[key] for key in keys if key in row.params})))
    deadlines = [axes.axvline(each / scale, color=GREY, lw=0.8, ls=":") for each in np.unique(deadlines_s)]
    axes.set(yscale="log", xlim=(-0.01 * end, end), ylim=(floor, 1.5))
    tidy(axes, f"Delay by repeats ({unit})", "Share of units later or lost")
    add_legend(figure, [*entries, (deadlines[0], "last repeat before the deadline")])
    return figure
