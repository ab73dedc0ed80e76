"""The explorer's picture. Its axes are made once and only their data change, which keeps a redraw short."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmtsim.figures import GREY, Plot, curve_style, render, tidy
from dmtsim.link.signals import Signals
from dmtsim.report.labels import quantity
from dmtsim.report.plots.budget import plot_budget
from dmtsim.report.plots.tones import with_gaps
from dmtsim.report.published import POINT_STYLE, Published

WIDTH_PX = 720  # the most at which it is shown
_SIZE_IN = (8.0, 5.1)
_DPI = 100
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markeredgewidth": 0}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A link's summary, and some symbols sent over it unless there is no link."""

    summary: dict[str, Any]
    signals: Signals | None
    length_m: float = 0.0
    published: Published | None = None  # for its profile


class ExplorerPlot:
    def __init__(self) -> None:
        self.figure = Plot(figsize=_SIZE_IN)
        left = self.figure.add_gridspec(
            3, left=0.085, right=0.58, bottom=0.19, top=0.985, hspace=0.1, height_ratios=(3, 2, 4)
        )
        self._snr_axes = self.figure.add_subplot(left[0])
        self._bit_axes = self.figure.add_subplot(left[1], sharex=self._snr_axes)
        self._budget_axes = self.figure.add_subplot(left[2], sharex=self._snr_axes)
        for axes in (self._snr_axes, self._bit_axes):
            axes.tick_params(labelbottom=False)
        self._point_axes = self.figure.add_axes((0.69, 0.515, 0.28, 0.28 * _SIZE_IN[0] / _SIZE_IN[1]))
        self._reach_axes = self.figure.add_axes((0.69, 0.19, 0.28, 0.16))
        self._budget_shown: Snapshot | None = None
        colour = curve_style(0)["color"]
        (self._snr,) = self._snr_axes.plot([], [], color=colour)
        (self._bits,) = self._bit_axes.plot([], [], color=colour, drawstyle="steps-mid")
        self._cursors = [axes.axvline(0, color=GREY, ls=":") for axes in (self._snr_axes, self._bit_axes)]
        (self._sent,) = self._point_axes.plot([], [], ls="none", marker="+", color="#999999", mew=0.7)
        (self._received,) = self._point_axes.plot([], [], color=colour, markersize=2.8, **_DOTS)
        (self._published,) = self._reach_axes.plot([], [], marker="s", **POINT_STYLE)
        (self._own,) = self._reach_axes.plot([], [], color=colour, markersize=8, clip_on=False, **_DOTS)
        self._key = self._reach_axes.set_title("", loc="right", y=1, pad=3, fontsize=7.5)
        tidy(self._reach_axes, "Length (km)", "Mbit/s")
        self._reach_axes.locator_params(nbins=4)
        tidy(self._snr_axes, ylabel="SNR (dB)")
        tidy(self._bit_axes, ylabel="Bits")
        tidy(self._budget_axes, "Tone", "Noise / signal (dB)")
        tidy(self._point_axes, "In phase (+ sent, • received)", "Quadrature")
        # Fixed, so that the curves move with the controls and not the axes.
        self._snr_axes.set(ylim=(-10, 100), yticks=range(0, 101, 25))
        self._bit_axes.set(ylim=(-0.5, 16), yticks=range(0, 16, 5))
        self._point_axes.grid(False)
        self._point_axes.locator_params(nbins=5, integer=True)

    def png(self, snapshot: Snapshot, tone: int) -> bytes:
        tones = snapshot.summary["tones"]
        index = with_gaps(tones["index"], tones["index"])
        self._snr.set_data(index, with_gaps(tones["index"], tones["snr_db"]))
        self._bits.set_data(index, with_gaps(tones["index"], tones["bits"]))
        self._bit_axes.set_xlim(0, tones["index"].max() + 1)
        signals = snapshot.signals
        shown = int(signals.tones[np.argmin(np.abs(signals.tones - tone))]) if signals else tone
        for cursor in self._cursors:
            cursor.set_xdata([shown, shown])
        self._show_constellation(snapshot, shown, "Tone" if shown == tone else "Nearest tone,")
        self._show_reach(snapshot)
        if snapshot is not self._budget_shown:
            self._show_budget(snapshot, index)
        return render(self.figure, "png", _DPI)

    def _show_budget(self, snapshot: Snapshot, index: np.ndarray) -> None:
        """Each link has other parts in its budget, so these curves and their legend are made anew."""
        for artist in (*self._budget_axes.lines, *self.figure.legends):
            artist.remove()
        handles, labels = zip(*plot_budget(self._budget_axes, index, snapshot.summary["tones"]), strict=True)
        self.figure.legend(
            handles,
            labels,
            loc="lower left",
            ncols=3,
            fontsize=8,
            frameon=False,
            labelspacing=0.2,
            borderpad=0,
        )
        self._budget_shown = snapshot

    def _show_reach(self, snapshot: Snapshot) -> None:
        table, km, mbps = snapshot.published, snapshot.length_m / 1e3, snapshot.summary["net_rate_bps"] / 1e6
        x, y = (table.length_m / 1e3, table.rate_bps / 1e6) if table else np.zeros((2, 0))
        self._published.set_data(x, y)
        self._own.set_data([km], [mbps])
        self._key.set_text("● this line" + (f"\n■ {table.label}" if table else ""))
        self._reach_axes.set(
            xlim=(0, 1.1 * x.max(initial=km)), ylim=(0, 1.15 * y.max(initial=max(mbps, 0.1)))
        )

    def _show_constellation(self, snapshot: Snapshot, tone: int, name: str) -> None:
        signals, tones = snapshot.signals, snapshot.summary["tones"]
        sent = received = np.zeros(0, complex)
        title = "No tone carries bits"
        if signals:
            place = int(np.searchsorted(signals.tones, tone))
            sent, received = np.unique(signals.points[:, place]), signals.equalized[:, place]
            snr_db = tones["snr_db"][np.searchsorted(tones["index"], tone)]
            title = f"{name} {tone}: {quantity(signals.bits[place], 'bits')}, SNR {snr_db:.1f} dB"
        self._sent.set_data(sent.real, sent.imag)
        self._received.set_data(received.real, received.imag)
        reach = 1.03 * np.abs([sent.real, sent.imag]).max(initial=1) + 1
        self._point_axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        self._point_axes.set_title(title, fontsize=9, y=1)
