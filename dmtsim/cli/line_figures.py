"""The options with which a modem's figures are typed into `dmtsim line`."""

import re
from typing import Annotated, Any

import typer

from dmtsim.errors import InputError

_SCALES = {
    "dB": {"db": 1.0},
    "kbit/s": {"bps": 1.0, "k": 1e3, "kbps": 1e3, "m": 1e6, "mbps": 1e6},
    "ms": {"ms": 1e-3},
    "symbols": {"symbols": 1.0},
}
_BARE_SCALES = {"dB": 1.0, "kbit/s": 1e3, "ms": 1e-3, "symbols": 1.0}
_RETRANSMITTING = {"down": (True, False), "up": (False, True), "both": (True, True), "none": (False, False)}
_RETRANSMITTING |= {"on": _RETRANSMITTING["both"], "off": _RETRANSMITTING["none"]}


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


ModeName = Annotated[
    str | None, _option("NAME", "The standard, such as G.dmt, ADSL2+, 'ADSL2+ Annex M', 'VDSL2 17a' or 35b.")
]
Attenuation = Annotated[str | None, _option("DOWN[/UP]", "The line attenuation, in dB.")]
Band = Annotated[str | None, _option("D1|all", "The band of VDSL2 that the downstream attenuation is of.")]
Rate = Annotated[str | None, _option("DOWN[/UP]", "The sync rate, in kbit/s or with a unit, as in 51.2M.")]
SnrMargin = Annotated[str | None, _option("DOWN[/UP]", "The margin that the modem shows, in dB.")]
Attainable = Annotated[str | None, _option("DOWN[/UP]", "The attainable rate that the modem shows.")]
Cap = Annotated[str | None, _option("DOWN[/UP]", "The highest rate that the operator allows.")]
Inp = Annotated[str | None, _option("DOWN[/UP]", "The impulse protection, in symbols.")]
Delay = Annotated[str | None, _option("DOWN[/UP]", "The interleaver's delay, in ms.")]
Retransmission = Annotated[
    str | None, _option("down|both|none", "The directions that use retransmission (G.INP).")
]
Vectoring = Annotated[
    bool | None,
    typer.Option(
        "--vectoring/--no-vectoring", help="Whether the line is vectored. Left out, the range covers both."
    ),
]


def figures_of(
    attenuation: str | None,
    rate: str | None,
    snr_margin: str | None,
    attainable: str | None,
    cap: str | None,
    inp: str | None,
    delay: str | None,
    retransmission: str | None,
) -> dict[str, Any]:
    """The options as arguments of `forecast_line`."""
    if retransmission is not None and retransmission.lower() not in _RETRANSMITTING:
        raise InputError(f"--retransmission is down, up, both or none, not {retransmission!r}")
    return {
        "attenuation_db": _pair("--attenuation", attenuation, "dB"),
        "sync_bps": _pair("--rate", rate, "kbit/s"),
        "snr_margin_db": _pair("--snr-margin", snr_margin, "dB"),
        "attainable_bps": _pair("--attainable", attainable, "kbit/s"),
        "cap_bps": _pair("--cap", cap, "kbit/s"),
        "inp": _pair("--inp", inp, "symbols"),
        "delay_s": _pair("--delay", delay, "ms"),
        "retransmission": None if retransmission is None else _RETRANSMITTING[retransmission.lower()],
    }


def _pair(option: str, typed: str | None, unit: str) -> list[float | None] | None:
    """Downstream, and upstream after a slash. Either may be left out, and a last unit holds for both.

    >>> _pair("--rate", "51,2 / 10 Mbit/s", "kbit/s"), _pair("--inp", "/2", "symbols")
    ([51200000.0, 10000000.0], [None, 2.0])
    """
    if typed is None:
        return None
    plain = re.sub(r"b(?:its?)?/s|bits?", "bps", "".join(typed.lower().split()))
    matches = [re.fullmatch(r"(?:(-?\d{1,12}(?:[.,]\d+)?)([a-z]*)|-?)", part) for part in plain.split("/")]
    parts = [
        (match[1], match[2]) for match in matches if match and (not match[2] or match[2] in _SCALES[unit])
    ]
    if len(parts) != len(matches) or len(parts) > 2 or not any(digits for digits, _ in parts):
        raise InputError(
            f"{option} takes a number in {unit} for downstream, or two as DOWN/UP, and not {typed!r}"
        )
    values: list[float | None] = []
    for digits, own_unit in parts:
        scale = _SCALES[unit].get(own_unit or parts[-1][1], _BARE_SCALES[unit])
        if digits and unit == "kbit/s" and scale <= 1e3 and re.search(r"[.,]\d{3}$", digits):
            digits = re.sub(r"[.,]", "", digits)  # a rate in kbit/s has no three decimals
        values.append(float(digits.replace(",", ".")) * scale if digits else None)
    return values
