"""The presets beside real lines and published rates: `python -m benchmarks.field_rates [PART ...]`.

The parts are `lines`, `dumps`, `published` and `standards`. Each prints a table of docs/real-lines.md.
"""

import sys
from statistics import median
from typing import Any

import yaml

import dmtsim
from dmtsim.bundled import CONFIGS

Keys = dict[str, Any]

SIDES = ("down", "up")
FIELD_LINES: list[Keys] = yaml.safe_load((CONFIGS / "field-lines.yaml").read_bytes())
# Four lines that are known from their modems' dumps, in the form of configs/field-lines.yaml.
DUMPED_LINES: list[Keys] = [
    {
        "name": name,
        "profile": profile,
        "channel": channel,
        **{side: {"kbps": kbps, "margin": db} for side, (kbps, db) in zip(SIDES, rates, strict=True)},
    }
    for name, profile, channel, *rates in (
        ("Comtrend, VDSL2 17a", "vdsl2-17a", {"attenuation": 18.4, "band": "D1"}, (49240, 6), (13153, 6)),
        ("Broadcom, ADSL2", "adsl2", {"attenuation": 65}, (2755, 2.9), (646, 5.8)),
        ("TrendChip, ADSL2+ Annex B", "adsl2plus-annexb", {"attenuation": 39}, (13764, 6), (831, 6.1)),
        ("TrendChip, ADSL2+ Annex M", "adsl2plus-annexm", {"attenuation": 24}, (16513, 6), (2437, 6)),
    )
]
_PRESETS = ("textbook", "typical", "crowded")
_LENGTHS_M = (300, 1000, 2500, 4000)


def rate_mbps(preset: str, profile: str, cable: str, length_m: float) -> float:
    return _mbps({"preset": preset, "profile": profile, "channel": {"cable": cable, "length": length_m}})


def line_keys(line: Keys, side: str, as_printed: bool = True) -> Keys:
    """The scenario of a real line: with all that its page shows, or plain `typical` at its margin."""
    printed = line[side]
    keys: Keys = {
        "preset": "vectored" if as_printed and line.get("vectored") else "typical",
        "profile": f"{line['profile']}-{side}",
        "channel": line["channel"],
        "loading": {"margin": printed["margin"]},
    }
    if as_printed and printed.get("capped"):
        keys["loading"]["max_rate"] = 1e3 * printed["kbps"]
    return keys | ({"coding": printed["coding"]} if as_printed and "coding" in printed else {})


def error(line: Keys, side: str, as_printed: bool = True) -> float:
    """The simulated rate over the real one, less 1."""
    return float(1e3 * _mbps(line_keys(line, side, as_printed)) / line[side]["kbps"] - 1)


def _mbps(keys: Keys) -> float:
    return float(dmtsim.build_link(keys).summary()["net_rate_bps"] / 1e6)


def _row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _against(lines: list[Keys], ways: tuple[bool, ...]) -> None:
    sound = []
    for line in lines:
        errors = {(side, way): error(line, side, way) for side in SIDES for way in ways}
        sound += [] if line.get("faulty") else [errors]
        cells = [
            cell
            for side in SIDES
            for cell in (f"{line[side]['kbps'] / 1e3:.3g}", *(f"{errors[side, way]:+.0%}" for way in ways))
        ]
        _row(line["name"], *cells)
    medians = {key: f"{median(abs(each[key]) for each in sound):.1%}" for key in sound[0]}
    _row("Median error", *(cell for side in SIDES for cell in ("", *(medians[side, way] for way in ways))))


def _published() -> None:
    for table in yaml.safe_load((CONFIGS / "published-rates.yaml").read_bytes()):
        _row(f"{table['profile']} on {table['cable']}", *map(str, table["rates"]))
        _row(table["name"], *map(str, table["rates"].values()))
        for preset in (*_PRESETS, *["vectored"] * table["profile"].startswith("vdsl2")):
            rates = (rate_mbps(preset, table["profile"], table["cable"], 1e3 * km) for km in table["rates"])
            _row(f"`{preset}`", *(f"{each:.1f}" for each in rates))


def _standards() -> None:
    for side in SIDES:
        for name in ("adsl", "adsl2", "adsl2plus", "vdsl2-8a", "vdsl2-17a"):
            rates = (rate_mbps("typical", f"{name}-{side}", "26awg", each) for each in _LENGTHS_M)
            _row(f"`{name}-{side}`", *(f"{each:.3g}" for each in rates))


_PARTS = {
    "lines": lambda: _against(FIELD_LINES, (True, False)),
    "dumps": lambda: _against(DUMPED_LINES, (True,)),
    "published": _published,
    "standards": _standards,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - _PARTS.keys():
        sys.exit(f"unknown part {unknown.pop()!r}; use {', '.join(_PARTS)}")
    for part in sys.argv[1:] or _PARTS:
        print(f"\n{part}")
        _PARTS[part]()
