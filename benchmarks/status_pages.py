"""The forecast of `dmtsim line` against ten real lines: `python -m benchmarks.status_pages`.

The forecast gets only what each line's status page shows, so it is never told that a rate is a cap. It is
made twice: once without knowing which lines are vectored, and once told of the two that probably are.
"""

import time
from statistics import median
from typing import Any

import yaml

import dmtsim
from dmtsim.bundled import CONFIGS
from dmtsim.dsp.units import parse_quantity

_UPSTREAM_ATTENUATION_DB = {"ADSL2+, 22 dB": 42.0}  # the one that field-lines.yaml mentions


def arguments_of(line: dict[str, Any]) -> dict[str, Any]:
    """A line of configs/field-lines.yaml as the arguments of `forecast_line`."""
    sides = [line["down"], line["up"]]
    codings = [side.get("coding", {}) for side in sides]
    repeats = [coding.get("retransmission") for coding in codings]
    protections = [
        own if isinstance(own, dict) else coding for own, coding in zip(repeats, codings, strict=True)
    ]
    return {
        "mode": line["profile"],
        "attenuation_db": (line["channel"]["attenuation"], _UPSTREAM_ATTENUATION_DB.get(line["name"])),
        "band": line["channel"].get("band"),
        "sync_bps": [None if side.get("attainable") else 1e3 * side["kbps"] for side in sides],
        "attainable_bps": [1e3 * side["kbps"] if side.get("attainable") else None for side in sides],
        "snr_margin_db": [side["margin"] for side in sides],
        "retransmission": [True if own else None for own in repeats],
        "inp": [each.get("inp") for each in protections],
        "delay_s": [
            parse_quantity(each["max_delay"], "s") if "max_delay" in each else None for each in codings
        ],
    }


def measure(knows_vectoring: bool) -> None:
    sound: dict[str, list[Any]] = {"down": [], "up": []}
    print(f"{'kbit/s':28}{'modem':>8}{'likely':>8}{'error':>7}{'low':>8}{'high':>8}  {'verdict':10}")
    for line in yaml.safe_load((CONFIGS / "field-lines.yaml").read_bytes()):
        started = time.process_time()
        vectored = line.get("vectored") if knows_vectoring else None
        forecast = dmtsim.forecast_line(**arguments_of(line), vectored=vectored)
        whole = f"{forecast.verdict}, in {time.process_time() - started:.1f} s of CPU time"
        for side, direction in (("down", forecast.downstream), ("up", forecast.upstream)):
            compared = direction.comparison
            assert compared
            rates = compared.expected
            print(
                f"{line['name'] if side == 'down' else '':23}{side:5}{compared.modem_bps / 1e3:8.0f}"
                f"{rates.likely_bps / 1e3:8.0f}{rates.likely_bps / compared.modem_bps - 1:+7.0%}"
                f"{rates.low_bps / 1e3:8.0f}{rates.high_bps / 1e3:8.0f}  {compared.verdict:10}"
                f"{whole if side == 'down' else ''}"
            )
            sound[side] += [] if line.get("faulty") else [compared]
    for side, all_compared in sound.items():
        pairs = [(each.modem_bps, each.expected) for each in all_compared]
        print(
            f"{side}: median error {median(abs(rates.likely_bps / bps - 1) for bps, rates in pairs):.1%}; "
            f"{sum(rates.low_bps <= bps <= rates.high_bps for bps, rates in pairs)} of {len(pairs)} sound "
            "lines in range; median range "
            f"{median(rates.low_bps / rates.likely_bps - 1 for _, rates in pairs):+.0%} to "
            f"{median(rates.high_bps / rates.likely_bps - 1 for _, rates in pairs):+.0%} of the likely rate"
        )


if __name__ == "__main__":
    for is_told in (False, True):
        print(f"\n{'Told' if is_told else 'Not told'} which lines are vectored")
        measure(is_told)
