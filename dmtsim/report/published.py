"""Rates that have been published for real lines, as points for a plot of rate against length."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import yaml

from dmtsim.arrays import FloatArray
from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.channel.loops import Loop, Segment

POINT_STYLE: dict[str, Any] = {"linestyle": "none", "color": "black", "markersize": 5, "zorder": 3}
_COMPARED_HZ = 1e6


@dataclass(frozen=True, eq=False)
class Published:
    source: str
    length_m: FloatArray
    rate_bps: FloatArray

    @property
    def label(self) -> str:
        return f"published: {self.source}"


def published_rates(profile: str, cable: str) -> Published | None:
    """Those of a bundled profile. On another bundled cable, the lengths are those of equal loss at 1 MHz."""
    table = next((each for each in _tables() if each["profile"] == profile), None)
    if table is None or cable not in bundled_files(CONFIGS / "cables"):
        return None
    km, mbps = np.array(list(table["rates"].items()), float).T
    source = table["name"] + ("" if cable == table["cable"] else ", at equal loss")
    return Published(source, 1e3 * km * _loss(table["cable"]) / _loss(cable), 1e6 * mbps)


@cache
def _tables() -> list[dict[str, Any]]:
    return list(yaml.safe_load((CONFIGS / "published-rates.yaml").read_bytes()))


@cache
def _loss(cable: str) -> float:
    return float(-np.log(np.abs(Loop(Segment(cable, 1000)).insertion_gain(_COMPARED_HZ))))
