"""SNR and bits per tone."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.figures import LegendEntry, Plot, add_legend, new_plot, tidy
from dmtsim.report.choosing import shape_of_table
from dmtsim.report.labels import params_text, scaled_unit
from dmtsim.report.measures import MARGIN, RATE, outcome_text
from dmtsim.report.plots.curves import (
    families,
    grouped,
    panels,
    share_text,
    shared_params,
    spread_over,
    varying_keys,
    without_idle_keys,
)
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.study import Row, Study, column

_MOST_TABLES = 6
_LEAST_HEIGHT_IN = 3.2
_LOWEST_SNR_DB = -10.0


class FrequencyAxis:
    """The horizontal axis that the tables of these rows share."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._indices = [row.point["tones"]["index"] for row in rows]
        self._spacings_hz = [row.point["tone_spacing_hz"] for row in rows]
        highest_hz = [index.max() * hz for index, hz in zip(self._indices, self._spacings_hz, strict=True)]
        self._scale, unit = scaled_unit("Hz", highest_hz)
        self.label = f"Frequency ({unit})"
        self._looks = CurveLooks([row.params for row in rows])

    def places(self, row: Row) -> FloatArray:
        index = row.point["tones"]["index"]
        return with_gaps(index, index) * row.point["tone_spacing_hz"] / self._scale

    def style(self, number: int) -> dict[str, Any]:
        """For the row at this place. A lone curve needs no markers."""
        style = self._looks.line(number, max(index.size for index in self._indices))
        (first, step), tones = style["markevery"], self._indices[number].size
        style["markevery"] = (first % tones, step)
        style["markersize"] *= 0.8 if len(self._indices) > 1 or tones < 8 else 0
        return style

    def add_tones(self, axes: Axes) -> None:
        """Their numbers along the top, if they mean the same for all rows and the figure has the height."""
        if len(set(self._spacings_hz)) == 1:
            step = self._spacings_hz[0] / self._scale
            top = axes.secondary_xaxis("top", functions=(lambda x: x / step, lambda tone: tone * step))
            top.set_xlabel("Tone", fontsize=9)
            top.tick_params(labelsize=9)
            if isinstance(figure := axes.figure, Plot):
                figure.fit(lambda _: top.set_visible(figure.get_figheight() >= _LEAST_HEIGHT_IN))


def tone_rows(rows: Sequence[Row], with_flat: bool) -> list[Row]:
    """The rows whose tables are worth showing. A flat line's says nothing."""
    shaped = [
        row for family in families(rows) if not all(map(_is_flat, spread_over(family, 8))) for row in family
    ]
    return without_idle_keys(shaped or (rows if with_flat else []), _signature)


def draw_tones(study: Study, rows: Sequence[Row]) -> Plot:
    distinct = len(grouped(rows, _signature))
    same_tables = grouped(rows if distinct <= _MOST_TABLES else _comparable(rows), _signature)
    shown = [_as_one(same, alone=distinct == 1) for same in spread_over(same_tables, _MOST_TABLES)]
    shared = shared_params(shown) if len(shown) > 1 else {}
    margins = {MARGIN.text(row) for row in shown if row.linked}
    one_margin = f"{margins.pop()} margin" if len(margins) == 1 and len(shown) > 1 else ""
    parts = ["SNR and bits per tone", params_text(shared), "" if "loading.margin" in shared else one_margin]
    subject = ", ".join(filter(None, parts)) + share_text(len(shown), distinct, "links")
    figure = new_plot(study.title(subject), height_in=5.0)
    snr_axes, bit_axes = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    frequency = FrequencyAxis(shown)
    entries: list[LegendEntry] = []
    for number, row in enumerate(shown):
        tones, x, style = row.point["tones"], frequency.places(row), frequency.style(number)
        (line,) = snr_axes.plot(x, with_gaps(tones["index"], tones["snr_db"]), **style)
        bit_axes.plot(x, with_gaps(tones["index"], tones["bits"]), drawstyle="steps-mid", **style)
        own = {key: value for key, value in row.params.items() if key not in shared}
        outcome = RATE.text(row) if one_margin and row.linked else outcome_text(row)
        entries.append((line, ": ".join(filter(None, [params_text(own), outcome]))))
    low_db, high_db = snr_axes.get_ylim()
    if high_db > 0:
        snr_axes.set_ylim(min(max(low_db, _LOWEST_SNR_DB), high_db - 6), high_db + 1)
    bit_axes.set_ylim(-0.4, max(row.point["tones"]["bits"].max() for row in shown) + 1)
    bit_axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=3))
    frequency.add_tones(snr_axes)
    tidy(snr_axes, ylabel="SNR (dB)")
    tidy(bit_axes, frequency.label, "Bits")
    add_legend(figure, entries)
    return figure


def with_gaps(index: IntArray, values: FloatArray) -> FloatArray:
    """NaN between the bands, so that no line joins them. A single missing tone, the pilot, is no gap.

    >>> with_gaps(np.array([1, 3, 9]), np.array([5, 6, 7]))
    array([ 5.,  6., nan,  7.])
    """
    return np.insert(values.astype(float), np.flatnonzero(np.diff(index) > 2) + 1, np.nan)


def _signature(row: Row) -> Hashable:
    """Tells tables apart without reading them, which would be slow for a long sweep."""
    figures = "net_rate_bps", "margin_db", "assumed_margin_db", "waterfilling_rate_bps", "no_link_reason"
    return tuple(map(row.point.get, figures))


def _comparable(rows: Sequence[Row]) -> list[Row]:
    """Like with like: of several curves, the rows at a value of x where the tables show most and differ."""
    main, *others = panels([row for row in rows if row.linked] or rows, favourites=())
    chosen = main.rows
    if len(main.curves()) > 1:
        chosen = max(grouped(chosen, main.x), key=_interest)
    return chosen + [row for panel in others for row in spread_over(panel.rows, 2)]


def _interest(rows: Sequence[Row]) -> float:
    rates = column(rows, "net_rate_bps")
    some = spread_over(rows, _MOST_TABLES)
    shape = np.average(
        [shape_of_table(row) for row in some], weights=[row.point["tones"]["bits"].size for row in some]
    )
    return float(shape * np.sqrt(0.01 + np.ptp(rates) / max(rates.max(), 1)))


def _as_one(same: Sequence[Row], alone: bool) -> Row:
    """Rows with one table, named by what they share and by the few values in which they differ."""
    params = shared_params(same)
    for key in () if alone else varying_keys(same):
        values = dict.fromkeys(row.params[key] for row in same if key in row.params)
        if len(values) <= 3 and all(key in row.params for row in same):
            params[key] = " or ".join(params_text({key: value}) for value in values)
    return Row(params if params or alone else same[0].params, same[0].point)


def _is_flat(row: Row) -> bool:
    tones = row.point["tones"]
    return all(np.ptp(np.nan_to_num(tones[name])) < 0.01 for name in ("channel_db", "noise_dbm_hz"))
