"""The line's response before and after the time-domain equalizer, against the prefix's window."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dmtsim.figures import GREY, LegendEntry, Plot, add_legend, curve_style, new_plot, set_text, tidy
from dmtsim.report.choosing import shape_of_table
from dmtsim.report.labels import CASE, RUN, params_text, rate_text
from dmtsim.report.plots.curves import grouped, share_text, shared_params
from dmtsim.report.study import Params, Row, Study, column

_MOST_EQUALIZERS = 4
_FLOOR_DB = -100.0


def shortening_rows(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if len(row.point.get("equalizer", {}).get("coefficients", ())) > 1]


def equalizer_rows(rows: Sequence[Row]) -> list[Row]:
    """The designs on one line, so that the panels differ in their equalizers and in nothing else.

    Of several lines it is the one with the most designs, and then the one where their rates differ most.
    """
    lines = [_best_of_each_design(same) for same in grouped(shortening_rows(rows), _line)]
    return max(lines, key=_interest, default=[])


def _line(row: Row) -> Hashable:
    """Runs and cases may use different loops without a swept key that says so, hence the loop's gain."""
    swept = {key: value for key, value in _other_params(row).items() if key not in (RUN, CASE)}
    return frozenset(swept.items()), row.point["tones"]["channel_db"].tobytes()


def _best_of_each_design(rows: Sequence[Row]) -> list[Row]:
    """For each run, case and type of equalizer: the taps and delay that give the highest rate."""
    designs = grouped(rows, lambda row: (*map(row.params.get, (RUN, CASE)), row.point["equalizer"]["type"]))
    return [max(design, key=lambda row: row.point["net_rate_bps"]) for design in designs]


def _interest(rows: Sequence[Row]) -> tuple[float, ...]:
    return len(rows), float(np.ptp(column(rows, "net_rate_bps"))), shape_of_table(rows[0])


def _other_params(row: Row) -> Params:
    """The swept keys other than the equalizer's. A boost comes after training, and changes no design."""
    return {
        key: value for key, value in row.params.items() if not key.startswith(("equalizer", "noise.boost"))
    }


def draw_equalizer(study: Study, rows: Sequence[Row]) -> Plot:
    """In dB, where the designs differ. A single one is also drawn as it is."""
    shown = rows[:_MOST_EQUALIZERS]
    shared = shared_params([Row(_other_params(row), row.point) for row in shown])
    subject = ", ".join(filter(None, ["shortened response", params_text(shared)]))
    subject += share_text(len(shown), len(rows), "equalizers")
    views = [(row, True) for row in shown] if len(shown) > 1 else [(shown[0], False), (shown[0], True)]
    figure = new_plot(study.title(subject), height_in=1.4 + 1.2 * len(views))
    for axes, (row, in_db) in zip(figure.subplots(len(views), sharex=True), views, strict=True):
        entries = _draw_responses(axes, row.point["equalizer"], in_db)
        tidy(axes, "Time (samples)" if axes is figure.axes[-1] else "", "dB" if in_db else "Amplitude")
        if len(shown) > 1 or not in_db:
            set_text(axes.set_title("", fontsize=8.5, loc="left", pad=2), _caption(row, shared), 96)
    figure.align_ylabels()
    add_legend(figure, entries)
    return figure


def _draw_responses(axes: Axes, facts: dict[str, Any], in_db: bool) -> list[LegendEntry]:
    entries: list[LegendEntry] = []
    for name, label, style in (
        ("response", "line", {"color": GREY, "linestyle": (0, (3, 1.5))}),
        ("shortened_response", "line and equalizer", {"color": curve_style(0)["color"]}),
    ):
        response = np.array(facts[name], dtype=float)
        response *= np.sign(response[np.argmax(np.abs(response))])  # the FEQ takes up either sign
        values = 20 * np.log10(np.maximum(np.abs(response), 1e-9)) if in_db else response
        (line,) = axes.plot(facts["first_sample"] + np.arange(response.size), values, linewidth=1.1, **style)
        entries.append((line, label))
    if in_db:
        axes.set_ylim(_FLOOR_DB, 5)
    start = facts["delay"] - 0.5
    window = axes.axvspan(start, start + facts["window"], color="#000000", alpha=0.1, linewidth=0)
    return [*entries, (window, "prefix's window")]


def _caption(row: Row, shared: Params) -> str:
    facts = row.point["equalizer"]
    own = {key: value for key, value in _other_params(row).items() if key not in shared}
    design = f"{facts['type']}, {facts['taps']} taps, delay {facts['delay']}"
    outcome = rate_text(row.point["net_rate_bps"]) if row.linked else "no link"
    return f"{', '.join(filter(None, [design, params_text(own)]))}: {outcome}"
