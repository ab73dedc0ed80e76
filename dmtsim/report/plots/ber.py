"""The BER or the FER against a swept key, with intervals, and with theory for the BER."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from dmtsim.arrays import FloatArray
from dmtsim.display import ber_text
from dmtsim.figures import (
    GREY,
    MOST_CURVES,
    LegendEntry,
    Plot,
    add_legend,
    new_plot,
    power_of_ten,
    tidy,
    use_decades,
)
from dmtsim.report.block_codes import shared_code, theory_name
from dmtsim.report.labels import constellation_name, params_text
from dmtsim.report.plots.curves import Panel, share_text, spread_over
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.plots.theory import smooth_ber
from dmtsim.report.plots.x_axis import XAxis, mark_no_link
from dmtsim.report.study import Row, Study, column

_MOST_INTERVALS = 40
_THIN: dict[str, Any] = {"linewidth": 0.8}
_DOT: dict[str, Any] = {"marker": "o", "markersize": 2.2, "color": "black", "ls": "none", "zorder": 3.1}
_BAND_LABEL: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": 8, "linespacing": 0.9}
_TEXTBOOK_KEYS = {"noise.snr", "noise.ebn0", "loading.bits"}
_TOP_OF_FER = 1.5  # a FER often reaches 1, where an axis that ends at 1 would cut its markers in half
_SUBJECTS = {"ber": "bit error ratio", "fer": "frame error ratio"}

TARGET_BER = 1e-7  # the BER to which a DSL margin refers


def draw_ber(study: Study, panel: Panel) -> Plot:
    return _draw_ratio(study, panel, "ber")


def draw_fer(study: Study, panel: Panel) -> Plot:
    return _draw_ratio(study, panel, "fer")


def _draw_ratio(study: Study, panel: Panel, ratio: str) -> Plot:
    """`ratio` is the points' key, "ber" or "fer". Only the BER has theory and a target."""
    every_curve = panel.curves()
    curves = spread_over(every_curve, MOST_CURVES)
    rows = [row for curve in curves for row in curve.rows]
    size, labels = _modulation(study, rows)
    subject = ", ".join(filter(None, [_SUBJECTS[ratio], shared_code(rows), size, labels]))
    figure = new_plot(study.title(subject + share_text(len(curves), len(every_curve), "curves")))
    axes, x_axis = figure.subplots(), XAxis(panel, study.name)
    use_decades(axes, *_measured_range(rows, ratio))
    if np.any(column(rows, "fer") > 1 / _TOP_OF_FER) and ratio == "fer":
        axes.set_ylim(top=_TOP_OF_FER)
    lowest = axes.get_ylim()[0]
    theories = [column(curve.rows, f"{ratio}_theory") for curve in curves]
    one_theory = panel.numeric and all(_same(each, theories[0]) for each in theories)
    entries: list[LegendEntry] = []
    keys: dict[str, Any] = {}
    error_free, looks = [], CurveLooks([curve.params for curve in curves])
    for number, (curve, theory) in enumerate(zip(curves, theories, strict=True)):
        x, style = x_axis.places(curve.rows, number, len(curves)), looks.line(number, len(curve.rows))
        if not panel.numeric or _follows(theory, curve.rows):
            style["linestyle"] = "none"
        label = curve.label or ("measured" if len(curves) == 1 else study.name)
        entries.append((_draw_measured(axes, x, _with_interval(curve.rows, ratio), style), label))
        if (estimated := np.array([row.point.get("estimator") == "importance" for row in curve.rows])).any():
            ber = column(curve.rows, "ber")
            dots = axes.plot(x[estimated & (ber > 0)], ber[estimated & (ber > 0)], **_DOT)
            keys["dot: by importance sampling"] = dots[0]
            if len(curves) == 1 and not curve.label:
                entries[-1] = entries[-1][0], "estimated" if estimated.all() else "simulated"
        if np.any(theory > lowest):
            line = _draw_theory(axes, x, theory, "black" if one_theory else style["color"], panel.numeric)
            name = ", ".join(filter(None, [theory_name(rows), size, labels if size else ""]))
            keys[name] = Line2D([], [], color="black", **_THIN) if panel.numeric else line
        if (clean := column(curve.rows, ratio) == 0).any():
            error_free.append((x[clean], style))
        if (dead := np.array([not row.linked for row in curve.rows])).any():
            keys["no link"] = mark_no_link(axes, x[dead], style["color"], height=1)[0]
    is_loaded_for_it = all(row.point.get("target_ber") for row in rows)
    target = target_ber(rows) if ratio == "ber" else None
    if (
        (panel.keys == ("noise.boost",) or is_loaded_for_it)
        and target
        and lowest < target < axes.get_ylim()[1]
    ):
        name = power_of_ten(target) if target == TARGET_BER else ber_text(target)
        keys[f"target, {name}"] = axes.axhline(target, color=GREY, lw=1, ls=":")
    if error_free:
        bound = max(row.point[f"{ratio}_high"] for row in rows if row.point.get(ratio) == 0)
        keys[f"no errors: {ratio.upper()} below {_rounded_up(bound)}"] = _draw_error_free(axes, error_free)
    tidy(axes, x_axis.label, f"{ratio.upper()} (95% interval)")
    x_axis.finish(axes)
    add_legend(figure, looks.legend(entries) + [(handle, label) for label, handle in keys.items()])
    return figure


def _with_interval(rows: Sequence[Row], ratio: str) -> list[FloatArray]:
    """The ratio, and the lower and the upper end of its interval."""
    return [column(rows, name) for name in (ratio, f"{ratio}_low", f"{ratio}_high")]


def _modulation(study: Study, rows: Sequence[Row]) -> tuple[str, str]:
    """The constellation and its labels, each if all rows have it in common and it says something."""
    linked = [row for row in rows if row.linked]
    sizes: set[int] = set()
    for row in linked:
        bits = row.point["tones"]["bits"]
        sizes |= set(bits[bits > 0].astype(int).tolist())
        if len(sizes) > 1:
            break
    mappings = {study.mapping_of(row) for row in linked}
    mapping = mappings.pop() if len(mappings) == 1 else None
    is_telling = len(sizes) == 1 or mapping != "adsl" or any(set(row.params) & _TEXTBOOK_KEYS for row in rows)
    labels = params_text({"mapping": mapping}) if mapping and is_telling else ""
    return constellation_name(sizes.pop()) if len(sizes) == 1 else "", labels


def _draw_measured(
    axes: Axes, x: FloatArray, measured: Sequence[FloatArray], style: dict[str, Any]
) -> Line2D:
    ratio, low, high = measured
    seen, colour = ratio > 0, style["color"]
    (line,) = axes.plot(x, np.where(seen, ratio, np.nan), zorder=3, **style)
    if seen.sum() > _MOST_INTERVALS:
        axes.fill_between(x, low, high, where=seen.tolist(), color=colour, alpha=0.25, linewidth=0)
    elif seen.any():
        line.set_markevery(None)
        axes.vlines(x[seen], low[seen], high[seen], color=colour, linewidth=0.9)
        ends = np.tile(x[seen], 2), np.concatenate([low[seen], high[seen]])
        axes.plot(*ends, color=colour, linestyle="none", marker="_", markersize=4)
    return line


def _draw_error_free(axes: Axes, curves: Sequence[tuple[FloatArray, dict[str, Any]]]) -> Rectangle:
    """In a band below the scale, a row for each curve. Any height on the scale would pass for a BER."""
    share = min(0.05 + 0.03 * len(curves), 0.28)
    bottom, top = axes.get_ylim()
    for minor in (False, True):
        ticks = axes.get_yticks(minor=minor)
        axes.set_yticks(ticks[(ticks > 0.999 * bottom) & (ticks < 1.001 * top)], minor=minor)
    gap = 0.04
    axes.set_ylim(bottom * (bottom / top) ** ((share + gap) / (1 - share - gap)), top)
    band = Rectangle((0, 0), 1, share, transform=axes.transAxes, fc="#eeeeee", ec="black", lw=0.6, zorder=3.2)
    axes.add_artist(band)
    axes.annotate("no\nerrors", (0, share / 2), (-3, 0), "axes fraction", "offset points", **_BAND_LABEL)
    for row, (x, style) in enumerate(curves):
        shown = spread_over(x.tolist(), _MOST_INTERVALS)
        heights = [share * (1 - (row + 1) / (len(curves) + 1))] * len(shown)
        look: dict[str, Any] = style | {
            "linestyle": "none",
            "markevery": None,
            "markersize": 0.75 * style["markersize"],
        }
        axes.plot(shown, heights, transform=axes.get_xaxis_transform(), zorder=3.4, **look)
    return band


def _draw_theory(axes: Axes, x: FloatArray, theory: FloatArray, colour: str, joined: bool) -> Line2D:
    if joined and np.count_nonzero(theory > 0) > 1:
        return axes.plot(*smooth_ber(x, theory), color=colour, **_THIN)[0]
    return axes.plot(x, np.maximum(theory, 1e-300), color=colour, ls="none", marker="_", markersize=18)[0]


def _same(theory: FloatArray, other: FloatArray) -> bool:
    return theory.shape == other.shape and np.allclose(theory, other, rtol=1e-3, atol=0, equal_nan=True)


def _follows(theory: FloatArray, rows: Sequence[Row]) -> bool:
    """Whether the line of theory leads the eye through the measurements, so that they need none."""
    ber, low, high = _with_interval(rows, "ber")
    near = (theory > low / 1.5) & (theory < high * 1.5)
    return bool(np.any(theory > 0) and near[ber > 0].all())


def _measured_range(rows: Sequence[Row], ratio: str) -> tuple[float, float]:
    """Theory may fall to 1e-300; the axis stays with what was measured, or could have been."""
    value, low, high = _with_interval(rows, ratio)
    lows = np.maximum(low, value / 4)[value > 0]
    if (value == 0).any():
        lows = np.append(lows, high[value == 0].max())
    return (lows.min(), min(1.0, 1.2 * np.nanmax(high))) if lows.size else (1e-7, 1.0)


def target_ber(rows: Sequence[Row]) -> float | None:
    """The BER to which these points' margins refer, or None if they differ in that."""
    targets = {row.point.get("target_ber") or TARGET_BER for row in rows}
    return targets.pop() if len(targets) == 1 else None


def _rounded_up(bound: float) -> str:
    """
    >>> _rounded_up(3.1e-8), _rounded_up(9.5e-6)
    ('4×10⁻⁸', '1×10⁻⁵')
    """
    decade = 10.0 ** math.floor(math.log10(bound))
    digit = math.ceil(bound / decade - 1e-9)
    return f"1×{power_of_ten(10 * decade)}" if digit == 10 else f"{digit}×{power_of_ten(decade)}"
