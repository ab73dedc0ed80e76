"""The distribution of the transmitted symbols' peak-to-average power ratio."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dmtsim.figures import (
    GREY,
    LegendEntry,
    Plot,
    add_legend,
    curve_style,
    new_plot,
    tidy,
    use_decades,
)
from dmtsim.report.labels import params_text
from dmtsim.report.plots.curves import grouped, share_text, spread_over, varying_keys
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.plots.theory import gaussian_papr_ccdf
from dmtsim.report.study import Row, Study

MOST_DISTRIBUTIONS = 4
_MOST_LEVELS = 16
_LEVEL_STYLE: dict[str, Any] = {"linewidth": 1.2, "linestyle": ":"}
_HIGHEST_LEVEL_DB = 18.0  # as far as the PAPR is measured


def papr_rows(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row.point.get("papr")]


def draw_papr(study: Study, rows: Sequence[Row]) -> Plot:
    distinct = grouped(rows, lambda row: tuple(row.point["papr"]["exceeded"]))
    signals = spread_over(distinct, MOST_DISTRIBUTIONS)
    shown = [same[0] for same in signals]
    subject = "PAPR before clipping" if any(map(_clipping_levels_db, signals)) else "PAPR"
    figure = new_plot(study.title(subject + share_text(len(shown), len(distinct), "signals")))
    axes, keys = figure.subplots(), varying_keys(shown) if len(rows) > 1 else list(rows[0].params)
    use_decades(axes, 1 / max(row.point["papr"]["symbols"] for row in shown), 1.0)
    axes.set_ylim(top=1.5)
    entries: list[LegendEntry] = []
    looks = CurveLooks([row.params for row in shown])
    for number, row in enumerate(shown):
        level_db, exceeded = (np.array(row.point["papr"][name]) for name in ("level_db", "exceeded"))
        drawn = (exceeded > 0) & (level_db >= level_db[np.argmax(exceeded < 1)] - 2)
        (line,) = axes.plot(level_db[drawn], exceeded[drawn], **looks.line(number, int(drawn.sum())))
        label = params_text({key: row.params[key] for key in keys if key in row.params})
        entries.append((line, label or f"measured over {row.point['papr']['symbols']} symbols"))
    entries += _draw_theory(axes, shown)
    entries += _draw_clipping_levels(axes, signals, looks)
    tidy(axes, "Peak power over mean power (dB)", "Share of symbols above (CCDF)")
    add_legend(figure, entries)
    return figure


def _clipping_levels_db(rows: Sequence[Row]) -> set[float]:
    return {round(db, 1) for row in rows if (db := row.point["papr"]["clipping_db"]) is not None}


def _draw_clipping_levels(
    axes: Axes, signals: Sequence[Sequence[Row]], looks: CurveLooks
) -> list[LegendEntry]:
    """Each in the colour of its curve, or in grey if it belongs to curves of several colours."""
    colours = defaultdict(set)
    for number, same in enumerate(signals):
        for level_db in _clipping_levels_db(same):
            colours[level_db].add(looks.line(number, 1)["color"])
    top = 1.0 if len(colours) <= MOST_DISTRIBUTIONS else 0.06  # many lines would hide the curves
    for level_db in spread_over(sorted(colours), _MOST_LEVELS):
        colour, *others = colours[level_db]
        axes.axvline(level_db, ymax=top, color=GREY if others else colour, **_LEVEL_STYLE)
    return [(Line2D([], [], color=GREY, **_LEVEL_STYLE), "clipping level")] if colours else []


def _draw_theory(axes: Axes, rows: Sequence[Row]) -> list[LegendEntry]:
    """A line for each FFT size, down to the foot of the axes. Older results did not store the size."""
    entries: list[LegendEntry] = []
    level_db = np.arange(axes.dataLim.x0, _HIGHEST_LEVEL_DB, 0.05)
    stored = [row.point["papr"].get("fft_size") for row in rows]
    for number, size in enumerate(sorted({size for size in stored if isinstance(size, int) and size > 0})):
        exceeded = gaussian_papr_ccdf(level_db, size)
        drawn, dashes = exceeded >= axes.get_ylim()[0], curve_style(number)["linestyle"]
        (line,) = axes.plot(level_db[drawn], exceeded[drawn], color="black", linewidth=0.8, linestyle=dashes)
        entries.append((line, f"theory, {size} independent Gaussian samples"))
    return entries
