"""A forecast's plot: each direction's range beside the modem's rate, and the bits behind the range."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dmtsim.coding.limits import Side
from dmtsim.figures import LegendEntry, add_legend, curve_style, new_plot, tidy
from dmtsim.forecast.rates import Simulated
from dmtsim.forecast.text import title

_RANGE_COLOUR = "#cfd8dc"
_MODEM_STYLE: dict[str, Any] = {"color": "black", "linewidth": 2.0}
_SMOOTHED_SHARE = 1 / 60  # of the tones; whole bits jump from tone to tone, and would hide the other curves


def plot_forecast(found: dict[str, Any], simulated: Mapping[Side, Sequence[Simulated]]) -> Figure:
    """A column for each direction. The rates are at the margin at which the modem's rate is compared."""
    figure = new_plot(title(found), height_in=5.2)
    panels = figure.subplots(2, 2, height_ratios=(1, 1.5))
    for (side, cases), (rate_axes, bit_axes) in zip(simulated.items(), panels.T, strict=True):
        own = found[f"{side}stream"]
        margin_db = (own["comparison"] or own)["expected"]["margin_db"]
        rate_axes.set_title(f"{side.capitalize()}stream, at a margin of {margin_db:g} dB", fontsize=10)
        _draw_rates(rate_axes, cases, margin_db, own["comparison"])
        _draw_bits(bit_axes, cases, margin_db)
    legend: list[LegendEntry] = [
        (Line2D([], [], **curve_style(number)), f"{each.case.name}: {each.case.meaning}")
        for number, each in enumerate(simulated["down"])
    ]
    legend.append((Patch(color=_RANGE_COLOUR), "range"))
    if any(found[f"{side}stream"]["comparison"] for side in simulated):
        legend.append((Line2D([], [], **_MODEM_STYLE), "the modem's rate"))
    add_legend(figure, legend)
    return figure


def _draw_rates(
    axes: Axes, cases: Sequence[Simulated], margin_db: float, compared: dict[str, Any] | None
) -> None:
    cap_bps = compared["expected"]["high_bps"] if compared else np.inf
    rates_mbps = [min(each.rate_bps(margin_db), cap_bps) / 1e6 for each in cases]
    axes.axvspan(min(rates_mbps), max(rates_mbps), color=_RANGE_COLOUR, linewidth=0)
    for number, rate_mbps in enumerate(rates_mbps):
        axes.plot([rate_mbps], [number], **curve_style(number))
    modem_mbps = compared["modem_bps"] / 1e6 if compared else 0.0
    if compared:
        axes.axvline(modem_mbps, **_MODEM_STYLE)
    tidy(axes, f"{compared['rate'].capitalize() if compared else 'Net'} rate (Mbit/s)")
    axes.set_yticks(range(len(cases)), [each.case.name for each in cases])
    axes.set(xlim=(0, 1.1 * max(*rates_mbps, modem_mbps) or 1), ylim=(-0.6, len(cases) - 0.4))


def _draw_bits(axes: Axes, cases: Sequence[Simulated], margin_db: float) -> None:
    for number, each in enumerate(cases):
        link = each.links[margin_db]
        tones, bits = (np.asarray(link["tones"][key], dtype=float) for key in ("index", "bits"))
        style: dict[str, Any] = curve_style(number) | {"marker": ""}
        size = max(1, round(_SMOOTHED_SHARE * tones.size))
        for band in np.split(np.arange(tones.size), np.flatnonzero(np.diff(tones) > 2) + 1):
            groups = np.array_split(band, min(band.size, max(3, band.size // size)))
            frequency_mhz = [tones[group].mean() * link["tone_spacing_hz"] / 1e6 for group in groups]
            axes.plot(frequency_mhz, [bits[group].mean() for group in groups], **style)
    tidy(axes, "Frequency (MHz)", "Bits a tone")
    axes.set(xlim=(0, None), ylim=(0, 15.5), yticks=range(0, 16, 3))
