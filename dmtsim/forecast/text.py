"""The findings of `LineForecast.to_dict` as text, for the terminal and for notebooks."""

from collections.abc import Callable, Iterator
from typing import Any

SIDES = ("downstream", "upstream")
READ_HEADINGS = ("what is known", "read from", *SIDES)
RATE_HEADINGS = ("what the line should carry, kbit/s", *SIDES)

_LONGEST_LABEL = 36  # characters of a page's own label, so that the table fits a terminal
_IMPLAUSIBLE = 1.5  # times the best case's rate, which no quiet surroundings can explain
_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "attenuation_db": ("attenuation, dB", "{:g}".format),
    "sync_bps": ("sync rate, kbit/s", lambda bps: f"{bps / 1e3:.0f}"),
    "attainable_bps": ("attainable rate, kbit/s", lambda bps: f"{bps / 1e3:.0f}"),
    "max_bps": ("operator's cap, kbit/s", lambda bps: f"{bps / 1e3:.0f}"),
    "margin_db": ("margin, dB", "{:g}".format),
    "target_margin_db": ("target margin, dB", "{:g}".format),
    "inp": ("impulse protection, symbols", "{:g}".format),
    "inp_rein": ("  against repeated impulses", "{:g}".format),
    "delay_s": ("delay, ms", lambda seconds: f"{1e3 * seconds:g}"),
    "retransmits": ("retransmission", lambda is_on: "on" if is_on else "off"),
}
_VERDICTS = {
    "above": "lies above the range",
    "within": "lies within the range",
    "ceiling": "is the most that the standard allows on this line's tones. The range is",
    "capped": "is the operator's cap. The range is",
    "unclear": "may be a cap, since it lies below the range",
    "below": "lies below the range",
    "far below": "lies far below the range",
}
_FIRST_AID = (
    "Try the modem at the first socket, with the house wiring and all telephones unplugged. If that changes "
    "nothing,"
)
_FAULTY = f"So the line probably has a fault. {_FIRST_AID} report the fault to the operator."
_SUMMARIES = {
    "sound": "The line does as well as it should for its attenuation.",
    "unclear": "These figures cannot tell a cap from a fault. Give the modem's attainable rate with "
    "--attainable, the rate that you pay for with --cap, and the margin with --snr-margin.",
    "slow": "The line is slower than most with its attenuation. That need not be a fault: the modem, the "
    "noise, or an operator's setting that the page does not show could explain it.",
    "suspect": f"The line does worse than it should. {_FIRST_AID} ask the operator about a fault or a cap.",
    None: "To compare your line with this, give its rates and margins, as in "
    "--rate 11182/1020 --snr-margin 6.2/7.4.",
}


def title(found: dict[str, Any]) -> str:
    where = f" in band {found['band']}" if found["band"] else ""
    return f"{found['mode']} line with an attenuation of {found['attenuation_db']:g} dB{where}"


def read_rows(found: dict[str, Any]) -> list[list[str]]:
    """Every figure that was read or given, with the page's own label, so that the user can check it."""

    def label(key: str) -> str:
        words: str = found["read_from"].get(key, "")
        return words if len(words) <= _LONGEST_LABEL else f"{words[: _LONGEST_LABEL - 3]}..."

    rows = []
    for key, (name, shown) in _FIGURES.items():
        values = [found[side]["modem"][key] for side in SIDES]
        if any(value is not None for value in values) and (key != "inp_rein" or any(values)):
            rows.append([name, label(key), *("-" if value is None else shown(value) for value in values)])
    if bands := sorted(found["band_attenuation_db"].items()):
        cells = [", ".join(f"{band} {db:.1f}" for band, db in bands if band[0] == letter) for letter in "DU"]
        rows.append(
            ["attenuation by band, dB", label("band_attenuation_db"), *(cell or "-" for cell in cells)]
        )
    if found["vectored"] is not None:
        rows.append(["vectoring", label("vectored"), *["on" if found["vectored"] else "off"] * 2])
    return rows


def rate_rows(found: dict[str, Any]) -> list[list[str]]:
    down, up = (found[side] for side in SIDES)
    margins = " and ".join(dict.fromkeys(f"{each['expected']['margin_db']:g}" for each in (down, up)))
    rows = _range_rows(f"likely, at a margin of {margins} dB", down["expected"], up["expected"])
    rows += [
        [f"    {case['name']}: {case['meaning']}", _kbps(case["net_bps"]), _kbps(other["net_bps"])]
        for case, other in zip(down["cases"], up["cases"], strict=True)
    ]
    if down["at_present_margin"] or up["at_present_margin"]:
        capped = " and cap" if any(each["modem"]["max_bps"] for each in (down, up)) else ""
        rows += _range_rows(
            f"likely, at the modem's margin{capped}", down["at_present_margin"], up["at_present_margin"]
        )
    return rows


def length_sentence(found: dict[str, Any]) -> str:
    thick, thin = (case["length_m"] for case in found["downstream"]["cases"][:2])
    return f"Length: about {round(thin, -1):.0f} m of 26awg or {round(thick, -1):.0f} m of 24awg"


def verdict_sentences(found: dict[str, Any]) -> list[str]:
    summary = _FAULTY if found["signs"] else _SUMMARIES[found["verdict"]]
    return [*_comparisons(found), *found["signs"], summary]


def _comparisons(found: dict[str, Any]) -> Iterator[str]:
    for side in SIDES:
        if not (compared := found[side]["comparison"]):
            continue
        expected, share = compared["expected"], compared["against_likely"]
        sentence = (
            f"{side.capitalize()}: the {compared['rate']} rate of {_kbps(compared['modem_bps'])} kbit/s "
            f"{_VERDICTS[compared['verdict']]} {_span(expected)} at a margin of {expected['margin_db']:g} dB."
        )
        if share is not None and compared["verdict"] not in ("capped", "ceiling"):
            sentence += f" It is {abs(share):.0%} {'above' if share > 0 else 'below'} the likely rate."
        if compared["rate"] == "attainable" and found[side]["modem"]["sync_bps"]:
            sentence += " The sync rate is lower, so a cap or a raised target margin holds the modem back."
        if compared["modem_bps"] > _IMPLAUSIBLE * expected["high_bps"]:
            sentence += (
                " So the line is shorter than assumed: this modem may define its attenuation differently."
            )
        yield sentence
    if _looks_vectored(found):
        yield "The downstream rate suggests that the line is vectored, or has few neighbours."


def _looks_vectored(found: dict[str, Any]) -> bool:
    rates = {case["name"]: case["net_bps"] for case in found["downstream"]["cases"]}
    compared = found["downstream"]["comparison"]
    if not compared or compared["against_likely"] is None or not {"typical", "vectored"} <= rates.keys():
        return False
    return bool(
        rates["typical"] and compared["against_likely"] > (rates["vectored"] / rates["typical"] - 1) / 2 > 0
    )


def _range_rows(label: str, *ranges: dict[str, float] | None) -> list[list[str]]:
    return [
        [label, *(_kbps(each["likely_bps"]) if each else "-" for each in ranges)],
        ["  range", *(_span(each) if each else "-" for each in ranges)],
    ]


def _span(rates: dict[str, float]) -> str:
    return f"{rates['low_bps'] / 1e3:.0f} to {rates['high_bps'] / 1e3:.0f}"


def _kbps(rate_bps: float) -> str:
    return f"{rate_bps / 1e3:.0f}" if rate_bps else "no link"
