"""What `find` found, against the swept keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from dmtsim.figures import MOST_CURVES, LegendEntry, Plot, add_legend, new_plot, tidy
from dmtsim.report.labels import axis_label, key_title, params_text, rate_text, value_text
from dmtsim.report.plots.curves import Panel, share_text, spread_over
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.plots.x_axis import XAxis
from dmtsim.report.study import Row, Study
from dmtsim.runner.statistics.rate_search import Outcome

_END_MARKER: dict[str, Any] = {"marker": "x", "linestyle": "none"}
_WITHOUT_A_CROSSING = {Outcome.ALWAYS_MET: "always met", Outcome.NEVER_MET: "never met"}


def found_rows(rows: Sequence[Row]) -> list[Row]:
    """Those with a crossing or an end, for the key that the first of them sought."""
    found = [row for row in rows if (each := row.point.get("found")) and found_place(each) is not None]
    return [row for row in found if row.point["found"]["key"] == found[0].point["found"]["key"]]


def is_estimated(row: Row) -> bool:
    """Whether the row's search used importance sampling."""
    return row.point.get("estimator") == "importance" and row.point["found"]["ber"] is not None


def found_text(found: dict[str, Any]) -> str:
    """
    >>> found_text({"key": "noise.boost", "value": 6.1754, "low": 6.088, "high": 6.261})
    '6.175 dB (6.088 dB to 6.261 dB)'
    >>> end = {"value": 7050.0, "beyond": 7087.5, "reason": "no link"}
    >>> found_text({"key": "channel.length", "value": None, "end": end})
    'no crossing found; the link ends at 7.05 km'
    """
    if "outcome" in found:
        return _rate_found_text(found)
    if end := found.get("end"):
        last = value_text(found["key"], float(f"{end['value']:.4g}"))
        return f"no crossing found; {_end_text(end)} at {last}"
    if found["value"] is None:
        return "not found"
    value, low, high = (
        value_text(found["key"], float(f"{found[name]:.4g}")) for name in ("value", "low", "high")
    )
    return f"{value} ({low} to {high})"


def sought_text(founds: Sequence[dict[str, Any]]) -> str:
    """
    >>> sought_text([{"key": "channel.length", "ber": None, "net_rate_bps": 5e7}])
    'Length for a net rate of 50 Mbit/s'
    """
    return f"{key_title(founds[0]['key'])} for {_target_text(founds)}"


def _target_text(founds: Sequence[dict[str, Any]]) -> str:
    def text(found: dict[str, Any]) -> str:
        if found["ber"] is not None:
            return f"a BER of {found['ber']:g}"
        if loss := found.get("rate_loss"):
            return f"a rate loss of at most {100 * loss:g}%"
        return f"a net rate of {rate_text(found['net_rate_bps'])}"

    if len(texts := set(map(text, founds))) == 1:
        return texts.pop()
    return "the target BER" if all(found["ber"] for found in founds) else "each target"


def _rate_found_text(found: dict[str, Any]) -> str:
    key, tried = found["key"], [probe["value"] for probe in found["probes"]]
    if found["value"] is None:
        verdict = _WITHOUT_A_CROSSING.get(found["outcome"], "no link")
        text = f"{verdict} from {value_text(key, min(tried))} to {value_text(key, max(tried))}"
    else:
        value, low, high = (value_text(key, found[name]) for name in ("value", "low", "high"))
        text = f"{value} ({low} to {high})" + ", where the link ends" * (
            found["outcome"] == Outcome.LINK_ENDS
        )
    if reference_bps := found.get("reference_rate_bps"):
        at = found.get("reference_value")
        text += (
            f", against {rate_text(reference_bps)} with {params_text({key: 'none' if at is None else at})}"
        )
    return text


def _end_text(end: dict[str, Any]) -> str:
    return "the link ends" if end["reason"] == "no link" else "the allowed values end"


def found_place(found: dict[str, Any]) -> float | None:
    """The crossing, or else the last value before the end."""
    return found["end"]["value"] if found.get("end") else found["value"]


def draw_found(study: Study, panel: Panel) -> Plot:
    every_curve, key = panel.curves(), panel.rows[0].point["found"]["key"]
    curves = spread_over(every_curve, MOST_CURVES)
    target = _target_text([row.point["found"] for row in panel.rows])
    estimated = any(is_estimated(row) for row in panel.rows)
    subject = f"{key_title(key)} for {target}{', by importance sampling' * estimated}"
    ends = sorted({_end_text(end) for row in panel.rows if (end := row.point["found"].get("end"))})
    if all(row.point["found"]["value"] is None for row in panel.rows):
        subject = f"{key_title(key)} at which {' or '.join(ends)}; no crossing found for {target}"
    searches = [found for row in study.rows if (found := row.point.get("found")) and found["key"] == key]
    if lacking := sum(found_place(found) is None for found in searches):
        subject += f"; no value at {lacking} of {len(searches)} points"
    figure = new_plot(study.title(subject + share_text(len(curves), len(every_curve), "curves")))
    axes, x_axis = figure.subplots(), XAxis(panel, study.name)
    scale, label = axis_label(key, (found_place(row.point["found"]) or 0 for row in panel.rows))
    entries: list[LegendEntry] = []
    looks = CurveLooks([curve.params for curve in curves])
    for number, curve in enumerate(curves):
        x, style = x_axis.places(curve.rows, number, len(curves)), looks.line(number, len(curve.rows))
        value, low, high = (
            np.array([row.point["found"][name] for row in curve.rows], float) / scale
            for name in ("value", "low", "high")
        )
        if not panel.numeric:
            style["linestyle"] = "none"
        (line,) = axes.plot(x, value, **style)
        axes.vlines(x, low, high, color=style["color"], linewidth=0.9)
        entries.append((line, curve.label))
        if (has_end := np.isnan(value)).any():
            last = np.array([found_place(row.point["found"]) for row in curve.rows]) / scale
            axes.plot(x[has_end], last[has_end], color=style["color"], **_END_MARKER)
    entries = looks.legend(entries)
    if ends:
        entries.append(
            (Line2D([], [], color="black", **_END_MARKER), f"no crossing found; {' or '.join(ends)}")
        )
    axes.margins(y=0.08)
    tidy(axes, x_axis.label, label)
    x_axis.finish(axes)
    add_legend(figure, entries)
    return figure
