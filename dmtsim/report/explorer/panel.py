"""The explorer's widgets, the scenario that they stand for, and what happens when one of them moves."""

import base64
from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets
import numpy as np
import yaml

from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.display import html_card, html_listing, html_title
from dmtsim.errors import InputError
from dmtsim.link.link import Link
from dmtsim.link.set_up import set_up
from dmtsim.link.start_up.choosing import train_channel
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.equalizers import TEQ_COSTS
from dmtsim.report.explorer.picture import ExplorerPlot, Snapshot
from dmtsim.report.labels import rate_text
from dmtsim.report.published import published_rates
from dmtsim.scenario import Scenario, load_scenario
from dmtsim.scenario.schema.settings import TEXTBOOK
from dmtsim.scenario.sources import catalog
from dmtsim.transforms.registry import transform_names

NO_CROSSTALK = "none"
DISTURBING_PAIRS = 10
_VDSL2_TRAINING_SYMBOLS = 256  # its symbols are long, and the default would make the panel slow
_TONE_SYMBOLS = 120_000  # tones times symbols that are sent for the constellation
_MOST_SYMBOLS = 600
_MOST_TONES_WHILE_DRAGGING = 512  # a larger profile trains too slowly to follow the mouse


@dataclass(frozen=True)
class ExplorerSettings:
    profile: str = "adsl-down"
    cable: str = "26awg"
    length_m: int = 2750
    tap_m: int = 0
    awgn_dbm_hz: int = -140
    crosstalk: str = NO_CROSSTALK  # or a type and a disturber, as "next hdsl"
    margin_db: int = 6
    equalizer: str = "mmse"
    transform: str = "mdct"
    preset: str = TEXTBOOK  # any other gives the noise

    def scenario(self) -> dict[str, Any]:
        segments: list[dict[str, Any]] = [{"cable": self.cable, "length": f"{self.length_m} m"}]
        if self.tap_m:
            segments.append({"cable": self.cable, "length": f"{self.tap_m} m", "bridged_tap": True})
        noise: dict[str, Any] = {"awgn": f"{self.awgn_dbm_hz} dBm/Hz"}
        if self.crosstalk != NO_CROSSTALK:
            kind, disturber = self.crosstalk.split()
            noise["crosstalk"] = [{"type": kind, "disturber": disturber, "count": DISTURBING_PAIRS}]
        return {
            "name": "explored",
            "profile": self.profile,
            "channel": {"segments": segments},
            **({"noise": noise} if self.preset == TEXTBOOK else {"preset": self.preset}),
            "loading": {"mode": "max-rate", "margin": f"{self.margin_db} dB"},
            "equalizer": self.equalizer,
            "transform": self.transform,
        } | ({"training": {"symbols": _VDSL2_TRAINING_SYMBOLS}} if self.profile.startswith("vdsl2") else {})

    def to_yaml(self) -> str:
        return "# What can this line carry?\n" + yaml.safe_dump(
            self.scenario(), sort_keys=False, default_flow_style=None
        )


class Explorer(widgets.VBox):
    """What `dmtsim.explore()` returns. `scenario` and `scenario_yaml` are for users."""

    def __init__(self) -> None:
        self._controls = _controls()
        self._tone = _slider("Tone", 1, 255, 1, 220)
        self._status, self._file = widgets.HTML(), widgets.HTML()
        self._picture = widgets.Image(format="png", layout={"max_width": "100%", "width": "960px"})
        self._plot = ExplorerPlot()
        self._snapshot: Snapshot | None = None
        self._trained: dict[str, TrainedChannel] = {}  # the latest one, by its identity
        grid = widgets.GridBox(
            [*self._controls.values(), self._tone],
            layout={"grid_template_columns": "repeat(auto-fit, minmax(340px, 1fr))", "max_width": "960px"},
        )
        super().__init__([grid, self._status, self._picture, self._file])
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
        self._file.value = _file_html(self.scenario_yaml)
        self._snapshot, settings = None, self._settings()
        for name in ("awgn_dbm_hz", "crosstalk"):
            self._controls[name].disabled = settings.preset != TEXTBOOK
        try:
            link = self._build_link()
        except InputError as error:
            self._status.value = html_card(html_title("These settings do not go together", str(error)))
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
        self._picture.layout.visibility = "visible"

    def _redraw(self, _change: object = None) -> None:
        if self._snapshot:
            self._picture.value = self._plot.png(self._snapshot, self._tone.value)


def _controls() -> dict[str, Any]:
    """By the field of ExplorerSettings that each sets."""
    start, bundled = ExplorerSettings(), catalog()
    sources = [("next", name) for name in (*bundled["disturbers"], "self")] + [("fext", "self")]
    crosstalk = {NO_CROSSTALK: NO_CROSSTALK} | {
        f"{kind.upper()} from {DISTURBING_PAIRS} × {name}": f"{kind} {name}" for kind, name in sources
    }
    return {
        "profile": _menu("Profile", list(bundled["profiles"]), start.profile),
        "preset": _menu("Preset", list(bundled_files(CONFIGS / "presets")), start.preset),
        "cable": _menu("Cable", list(bundled["cables"]), start.cable),
        "length_m": _slider("Length (m)", 50, 8000, 50, start.length_m),
        "tap_m": _slider("Bridged tap (m)", 0, 600, 10, start.tap_m),
        "awgn_dbm_hz": _slider("Noise (dBm/Hz)", -150, -80, 1, start.awgn_dbm_hz),
        "crosstalk": _menu("Crosstalk", list(crosstalk.items()), start.crosstalk),
        "equalizer": _menu("Equalizer", ["none", *TEQ_COSTS, "per-tone"], start.equalizer),
        "transform": _menu("Transform", list(transform_names()), start.transform),
        "margin_db": _slider("Margin (dB)", 0, 30, 1, start.margin_db),
    }


def _look(label: str) -> dict[str, Any]:
    return {"description": label, "style": {"description_width": "110px"}, "layout": {"width": "96%"}}


def _menu(label: str, options: list[Any], value: str) -> widgets.Dropdown:
    return widgets.Dropdown(options=options, value=value, **_look(label))


def _slider(label: str, low: int, high: int, step: int, value: int) -> widgets.IntSlider:
    # The front end holds back further moves while the kernel is busy, so a drag builds up no queue.
    return widgets.IntSlider(value, low, high, step, **_look(label))


def _status_html(summary: dict[str, Any], no_link_reason: str | None) -> str:
    if no_link_reason:
        return html_card(html_title("No link", no_link_reason))
    loaded = np.count_nonzero(summary["tones"]["bits"])
    margin_db, power_dbm = summary["margin_db"], summary["transmit_power_dbm"]
    details = f"{margin_db:.1f} dB margin, {loaded} tones loaded, {power_dbm:.1f} dBm sent"
    details += f", {rate_text(summary['ip_rate_bps'])} left for IP"
    return html_card(html_title(f"Net rate {rate_text(summary['net_rate_bps'])}", details, *summary["notes"]))


def _file_html(text: str) -> str:
    address = "data:application/yaml;base64," + base64.b64encode(text.encode()).decode()
    link = f'<a download="explored.yaml" href="{address}"><u>Download explored.yaml</u></a>'
    return html_card(link, html_listing("Show these settings as a scenario file", text))
