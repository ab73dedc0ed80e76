"""A dump's tables against frequency."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dmtsim.arrays import FloatArray
from dmtsim.figures import GREY, LegendEntry, add_legend, curve_style, new_plot, tidy
from dmtsim.line.departures import Departure, find_departures, nearest_cable
from dmtsim.line.dump import Dump, Quantity
from dmtsim.line.length import LengthEstimate, cable_gain_db, get_cable
from dmtsim.modem.profile import TONE_SPACING_HZ

_LABELS: dict[Quantity, str] = {
    "hlog": "Hlog (dB)",
    "qln": "QLN (dBm/Hz)",
    "snr": "SNR (dB)",
    "margin": "Margin (dB)",
    "bits": "Bits",
}
_LABELLED_SHARE = 0.06  # of the axis: about the width of a label
_LABEL_STRIP = 0.12  # of the axis: about the height of a label
_MHZ_PER_TONE = TONE_SPACING_HZ / 1e6


def plot_dump(dump: Dump, length: LengthEstimate | None) -> Figure:
    """One panel for each table. What was not measured is left blank."""
    directions = {"downstream": dump.down, "upstream": dump.up}
    shown = [name for name in _LABELS if name in dump.down.tables or name in dump.up.tables]
    which = f" {dump.number}" if dump.number else ""
    title = f"{'Synthetic ' if dump.is_synthetic else ''}{dump.standard} line{which}, {dump.make} format"
    figure = new_plot(title, height_in=1.2 + 1.7 * len(shown))
    panels = dict(zip(shown, figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0], strict=True))
    legend: list[LegendEntry] = []
    for number, (side, direction) in enumerate(directions.items()):
        style = {"color": curve_style(number)["color"], "linewidth": 0.9}
        for quantity, values in direction.tables.items():
            _draw(panels[quantity], quantity, values, style)
        if direction.tables:
            legend.append((Line2D([], [], **style), side))
    if length and length.misfit_db is not None:
        measured = [each for each in directions.values() if "hlog" in each.tables]
        cable = nearest_cable(measured[0], length)
        departures = [each for direction in measured for each in find_departures(direction, length)]
        _make_room(panels["hlog"], departures)
        legend.append(_draw_cable(panels["hlog"], cable, length.length_m[cable]))
        if departures:
            legend.append(_draw_departures(panels["hlog"], departures))
    for quantity, axes in panels.items():
        tidy(axes, "Frequency (MHz)" if quantity == shown[-1] else "", _LABELS[quantity])
        axes.set_xlim(left=0)
    add_legend(figure, legend)
    figure.align_ylabels()
    return figure


def _draw(axes: Axes, quantity: Quantity, values: FloatArray, style: dict[str, Any]) -> None:
    frequency_mhz = np.arange(len(values)) * _MHZ_PER_TONE
    if quantity == "bits":
        axes.fill_between(frequency_mhz, values, step="mid", color=style["color"], alpha=0.35, linewidth=0)
        axes.set(ylim=(0, 15.5), yticks=range(0, 16, 3))
    axes.plot(frequency_mhz, values, drawstyle="steps-mid", **style)


def _make_room(axes: Axes, departures: list[Departure]) -> None:
    """Keeps the cable in view where Hlog leaves it, and a strip at the top free for the labels."""
    if departures:
        (low_db, high_db), gaps_db = axes.get_ylim(), [each.largest_db for each in departures]
        low_db, high_db = low_db - max(0, *gaps_db), high_db - min(0, *gaps_db)
        axes.set_ylim(low_db, high_db + _LABEL_STRIP * (high_db - low_db))


def _draw_cable(axes: Axes, cable: str, length_m: float) -> LegendEntry:
    """The fitted cable, within the limits that the measurements have set."""
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    tones = np.arange(1, int(axes.get_xlim()[1] / _MHZ_PER_TONE))
    gain_db = cable_gain_db(get_cable(cable), length_m, tones)
    (curve,) = axes.plot(tones * _MHZ_PER_TONE, gain_db, color=GREY, linewidth=0.8, linestyle=(0, (4, 3)))
    return curve, f"{round(length_m, -1):.0f} m of {cable}"


def _draw_departures(axes: Axes, departures: list[Departure]) -> LegendEntry:
    """Shades each range. Its median distance from the cable is written in, if the range is wide enough."""
    look: dict[str, Any] = {"color": GREY, "alpha": 0.15, "linewidth": 0}
    for each in departures:
        first_mhz, last_mhz = each.first_hz / 1e6, each.last_hz / 1e6
        axes.axvspan(first_mhz, last_mhz, **look)
        if last_mhz - first_mhz > _LABELLED_SHARE * axes.get_xlim()[1]:
            text, place = f"{each.median_db:+.0f} dB".replace("-", "−"), axes.get_xaxis_transform()
            axes.text((first_mhz + last_mhz) / 2, 0.96, text, transform=place, ha="center", va="top")
    return Patch(**look), "off that cable"
