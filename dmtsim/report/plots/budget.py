"""The noise budget: each impairment's share of every tone's noise."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dmtsim.dsp.levels import to_db
from dmtsim.errors import InputError
from dmtsim.figures import GREY, LegendEntry, Plot, add_legend, dense_curve_style, new_plot, tidy
from dmtsim.link.explaining.parts import budget_in, part_title
from dmtsim.report.choosing import telling_row
from dmtsim.report.labels import params_text
from dmtsim.report.plots.tones import FrequencyAxis, with_gaps
from dmtsim.report.study import Row, Study

_DEPTH_DB = 25.0  # a part this far below the total costs under 0.02 dB, so the axis ends there
_HIGHEST_DB = 10.0  # noise this far above the signal leaves a tone dead, so the axis ends there
_COLOURS = 6  # that are left for the parts; further parts repeat them, in dotted lines
_BLACK = 3  # the number of the curve style whose colour is kept for the total


def budget_row(rows: Sequence[Row]) -> Row | None:
    """A point whose budget is worth a look. None if no point has one that holds any noise."""
    parts = {row: sum(bool(part.any()) for part in budget_in(row.point["tones"]).values()) for row in rows}
    # Where a sweep switches an impairment on and off, a point that has it shows more.
    most = max((parts[row] for row in rows if row.linked), default=0) or max(parts.values(), default=0)
    having = [row for row in rows if parts[row] >= max(most, 1)]
    return (telling_row(having) if any(row.linked for row in having) else having[0]) if having else None


def draw_budget(study: Study, row: Row | None) -> Plot:
    if row is None:
        raise InputError(
            "nothing to plot: no point has a noise budget, since the link has no noise or the results come "
            "from an earlier release; in that case, run their scenario again"
        )
    where = params_text(row.params)
    figure = new_plot(study.title("noise budget" + f" ({where})" * bool(where)), height_in=4.4)
    axes, frequency = figure.subplots(), FrequencyAxis([row])
    entries = plot_budget(axes, frequency.places(row), row.point["tones"])
    frequency.add_tones(axes)
    tidy(axes, frequency.label, "Noise over signal (dB)")
    add_legend(figure, entries)
    return figure


def plot_budget(axes: Axes, x: np.ndarray, tones: Mapping[str, Any]) -> list[LegendEntry]:
    """Draw the budget in a point's or a link's `tones`. `x` has a place for each tone, `with_gaps`."""
    budget, index = budget_in(tones), tones["index"]
    total_db = to_db(sum(budget.values(), np.zeros(index.size)))
    # A gap between this curve and the total is the receiver's own doing, such as a null of its equalizer.
    on_the_line_db = tones["noise_dbm_hz"] - tones.get("psd_dbm_hz", np.nan) - tones["channel_db"]

    def curve(levels_db: np.ndarray, **style: Any) -> Any:
        return axes.plot(x, with_gaps(index, np.where(np.isfinite(levels_db), levels_db, np.nan)), **style)[0]

    entries: list[LegendEntry] = [
        (curve(total_db, color="black", linewidth=2.6, alpha=0.3), "total, which is 1 / SNR")
    ]
    notable = [
        name for name, part in budget.items() if part.any() and np.any(to_db(part) > total_db - _DEPTH_DB)
    ]
    for number, name in enumerate(notable):
        style = dense_curve_style(number + (number >= _BLACK), max(index.size, 41)) | {
            "linestyle": "-" if number < _COLOURS else ":",
            "linewidth": 1,
        }
        entries.append((curve(to_db(budget[name]), **style), part_title(name)))
    if np.isfinite(on_the_line_db).any():
        line = curve(on_the_line_db, color=GREY, linewidth=1, linestyle=(0, (4, 3)))
        entries.append((line, "thermal noise and crosstalk, before the receiver"))
    if (known_db := total_db[np.isfinite(total_db)]).size:
        top_db = min(known_db.max(), max(_HIGHEST_DB, known_db.min() + _HIGHEST_DB))
        axes.set_ylim(known_db.min() - _DEPTH_DB, top_db + 3)
    return entries
