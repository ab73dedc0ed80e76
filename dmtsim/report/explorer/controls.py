"""The explorer's menus and sliders, and the scenario that they stand for."""

from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets
import yaml

from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.modem.equalizers import TEQ_COSTS
from dmtsim.scenario.schema.settings import TEXTBOOK
from dmtsim.scenario.sources import catalog
from dmtsim.transforms.registry import transform_names

NO_CROSSTALK = "none"
DISTURBING_PAIRS = 10
NO_CODING = "none"
CODINGS: dict[str, dict[str, Any]] = {
    NO_CODING: {},
    "trellis": {"trellis": True},
    "Reed-Solomon": {"reed_solomon": {"n": 255, "r": 16}},
    "both": {"trellis": True, "reed_solomon": {"n": 255, "r": 16}},
    "both, with INP 2": {"trellis": True, "inp": 2},
}
SET_BY_A_PRESET = ("awgn_dbm_hz", "crosstalk", "coding")
_VDSL2_TRAINING_SYMBOLS = 256  # its symbols are long, and the default would make the panel slow


@dataclass(frozen=True)
class ExplorerSettings:
    profile: str = "adsl-down"
    cable: str = "26awg"
    length_m: int = 3500  # long enough that the rate stays within what G.992.1 can frame, with any coding
    tap_m: int = 0
    awgn_dbm_hz: int = -140
    crosstalk: str = NO_CROSSTALK  # or a type and a disturber, as "next hdsl"
    coding: str = NO_CODING
    margin_db: int = 6
    equalizer: str = "mmse"
    transform: str = "mdct"
    preset: str = TEXTBOOK  # any other gives the noise and the coding

    def scenario(self) -> dict[str, Any]:
        segments: list[dict[str, Any]] = [{"cable": self.cable, "length": f"{self.length_m} m"}]
        if self.tap_m:
            segments.append({"cable": self.cable, "length": f"{self.tap_m} m", "bridged_tap": True})
        noise: dict[str, Any] = {"awgn": f"{self.awgn_dbm_hz} dBm/Hz"}
        if self.crosstalk != NO_CROSSTALK:
            kind, disturber = self.crosstalk.split()
            noise["crosstalk"] = [{"type": kind, "disturber": disturber, "count": DISTURBING_PAIRS}]
        own = {"noise": noise} | ({"coding": CODINGS[self.coding]} if self.coding != NO_CODING else {})
        return {
            "name": "explored",
            "profile": self.profile,
            "channel": {"segments": segments},
            **(own if self.preset == TEXTBOOK else {"preset": self.preset}),
            "loading": {"mode": "max-rate", "margin": f"{self.margin_db} dB"},
            "equalizer": self.equalizer,
            "transform": self.transform,
        } | ({"training": {"symbols": _VDSL2_TRAINING_SYMBOLS}} if self.profile.startswith("vdsl2") else {})

    def to_yaml(self) -> str:
        return "# What can this line carry?\n" + yaml.safe_dump(
            self.scenario(), sort_keys=False, default_flow_style=None
        )


def new_controls() -> dict[str, Any]:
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
        "length_m": slider("Length (m)", 50, 8000, 50, start.length_m),
        "tap_m": slider("Bridged tap (m)", 0, 600, 10, start.tap_m),
        "awgn_dbm_hz": slider("Noise (dBm/Hz)", -150, -80, 1, start.awgn_dbm_hz),
        "crosstalk": _menu("Crosstalk", list(crosstalk.items()), start.crosstalk),
        "coding": _menu("Coding", list(CODINGS), start.coding),
        "equalizer": _menu("Equalizer", ["none", *TEQ_COSTS, "per-tone"], start.equalizer),
        "transform": _menu("Transform", list(transform_names()), start.transform),
        "margin_db": slider("Margin (dB)", 0, 30, 1, start.margin_db),
    }


def _look(label: str) -> dict[str, Any]:
    return {"description": label, "style": {"description_width": "105px"}, "layout": {"width": "auto"}}


def _menu(label: str, options: list[Any], value: str) -> widgets.Dropdown:
    return widgets.Dropdown(options=options, value=value, **_look(label))


def slider(label: str, low: int, high: int, step: int, value: int) -> widgets.IntSlider:
    # The front end holds back further moves while the kernel is busy, so a drag builds up no queue.
    return widgets.IntSlider(value, low, high, step, **_look(label))
