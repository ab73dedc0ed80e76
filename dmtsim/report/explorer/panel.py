"""The explorer's panel, and what happens when one of its controls moves."""

import base64
from typing import Any

import ipywidgets as widgets
import numpy as np

from dmtsim.display import html_card, html_listing, html_text, html_title
from dmtsim.errors import InputError
from dmtsim.link.link import Link
from dmtsim.link.set_up import set_up
from dmtsim.link.start_up.choosing import train_channel
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.report.explorer.controls import SET_BY_A_PRESET, ExplorerSettings, new_controls, slider
from dmtsim.report.explorer.picture import WIDTH_PX, ExplorerPlot, Snapshot
from dmtsim.report.labels import rate_text
from dmtsim.report.published import published_rates
from dmtsim.scenario import Scenario, load_scenario
from dmtsim.scenario.schema.settings import TEXTBOOK

_TONE_SYMBOLS = 120_000  # tones times symbols that are sent for the constellation
_MOST_SYMBOLS = 600
_MOST_TONES_WHILE_DRAGGING = 512  # a larger profile trains too slowly to follow the mouse
# Side by side, controls and picture fit a cell of JupyterLab on a screen of 1366 by 768 pixels.
_CONTROLS_WIDTH_PX = 300
_LEAST_PICTURE_WIDTH_PX = 480  # with less room, the picture moves below the controls
_BUSY = '<span role="status" style="color:#d55e00;font-weight:bold">Training the link…</span>'


class Explorer(widgets.VBox):
    """What `dmtsim.explore()` returns. `scenario` and `scenario_yaml` are for users."""

    def __init__(self) -> None:
        self._controls = new_controls()
        self._tone = slider("Tone", 1, 255, 1, 120)
        self._status, self._notes, self._file = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self._busy = widgets.HTML(_BUSY, layout={"visibility": "hidden"})
        self._picture = widgets.Image(format="png", layout={"width": "100%", "margin": "0"})
        self._plot = ExplorerPlot()
        self._snapshot: Snapshot | None = None
        self._trained: dict[str, TrainedChannel] = {}  # the latest one, by its identity
        left = widgets.VBox(
            [*self._controls.values(), self._tone, self._busy, self._file],
            layout={"width": f"{_CONTROLS_WIDTH_PX}px", "margin": "0 12px 0 0"},
        )
        # The notes stand below the picture, so that it does not jump when they come and go.
        right = widgets.VBox(
            [self._status, self._picture, self._notes],
            layout={"flex": f"1 1 {_LEAST_PICTURE_WIDTH_PX}px", "max_width": f"{WIDTH_PX}px"},
        )
        super().__init__([left, right], layout={"flex_flow": "row wrap"})
        self._retrain()
        for control in self._controls.values():
            control.observe(self._retrain, "value")
        self._tone.observe(self._redraw, "value")

    @property
    def scenario(self) -> Scenario:
        return load_scenario(self._settings().scenario())

    @property
    def scenario_yaml(self) -> str:
        return self._settings().to_yaml()

    def __repr__(self) -> str:
        return "<dmtsim explorer: display it in a running notebook>"

    def _settings(self) -> ExplorerSettings:
        return ExplorerSettings(**{name: control.value for name, control in self._controls.items()})

    def _build_link(self) -> Link:
        """A new margin needs no new training."""
        parts = next(self.scenario.points()).parts
        identity = parts.training_identity
        if identity not in self._trained:
            self._trained = {identity: train_channel(parts.start_up())}
        return set_up(self._trained[identity], parts.showtime(), Link)

    def _retrain(self, _change: object = None) -> None:
        self._busy.layout.visibility = "visible"
        try:
            self._show_link()
        finally:
            self._busy.layout.visibility = "hidden"

    def _show_link(self) -> None:
        self._file.value = _file_html(self.scenario_yaml)
        self._snapshot, settings = None, self._settings()
        for name in SET_BY_A_PRESET:
            self._controls[name].disabled = settings.preset != TEXTBOOK
        try:
            link = self._build_link()
        except InputError as error:
            self._status.value = _card(html_title("These settings do not go together", str(error)))
            self._notes.value = ""
            self._picture.layout.visibility = "hidden"
            return
        summary = link.summary()
        index = summary["tones"]["index"]
        # While there is no snapshot, a tone that this moves draws nothing.
        self._tone.max = int(index.max())
        for control in self._controls.values():
            if isinstance(control, widgets.IntSlider):
                control.continuous_update = self._tone.max <= _MOST_TONES_WHILE_DRAGGING
        symbols = min(_MOST_SYMBOLS, _TONE_SYMBOLS // int(index.max()))
        signals = None if link.no_link_reason else link.signals(symbols)
        published = published_rates(settings.profile, settings.cable)
        self._snapshot = Snapshot(summary, signals, settings.length_m, published)
        self._redraw()
        self._status.value = _status_html(summary, link.no_link_reason)
        self._notes.value = _card(*(f"<p>{html_text(note)}</p>" for note in summary["notes"]))
        self._picture.layout.visibility = "visible"

    def _redraw(self, _change: object = None) -> None:
        if self._snapshot:
            self._picture.value = self._plot.png(self._snapshot, self._tone.value)


def _status_html(summary: dict[str, Any], no_link_reason: str | None) -> str:
    if no_link_reason:
        return _card(html_title("No link", no_link_reason))
    loaded = np.count_nonzero(summary["tones"]["bits"])
    margin_db, power_dbm = summary["margin_db"], summary["transmit_power_dbm"]
    details = f"{margin_db:.1f} dB margin, {loaded} tones loaded, {power_dbm:.1f} dBm sent"
    details += f", {rate_text(summary['ip_rate_bps'])} left for IP"
    return _card(
        html_title(f"Net rate {rate_text(summary['net_rate_bps'])}", details, summary["limit"]["text"])
    )


def _file_html(text: str) -> str:
    address = "data:application/yaml;base64," + base64.b64encode(text.encode()).decode()
    link = f'<a download="explored.yaml" href="{address}"><u>Download explored.yaml</u></a>'
    return _card(link, html_listing("Show these settings as a scenario file", text))


def _card(*parts: str) -> str:
    """With the line spacing of text. A widget's own is that of a row of buttons."""
    return f'<div style="line-height:1.4">{html_card(*parts)}</div>'
