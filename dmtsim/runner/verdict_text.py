"""A point's plain count and its verdict in words, alike in the terminal and in the report."""

from collections.abc import Mapping
from typing import Any

from dmtsim.coding.gain import TARGET_BER
from dmtsim.display import lines_text, table_rate_unit

Point = Mapping[str, Any]

_TIME_UNITS = ((86400.0, "days"), (3600.0, "hours"), (60.0, "minutes"))
# A rate or a margin is undecided only where the margin is unknown.
_UNDECIDED = {
    "net_rate_bps": "The {figure} reaches the {target}, but the margin is unknown, so only a count can show "
    "that the link carries this rate; add `ber` to `expect`.",
    "margin_db": "The margin cannot be held against the {target}, because no count has confirmed a margin; "
    "the notes say why.",
}


def verdict_text(point: Point) -> str:
    """What was expected, and what was found.

    >>> check = {"target": 8e6, "value": 7.5e6, "verdict": "fail"}
    >>> verdict_text({"verdict": "fail", "expect": {"net_rate_bps": check}, "no_link_reason": None})
    'Fail. The net rate of 7.5 Mbit/s is below the 8 Mbit/s expected.'
    """
    if point.get("lines"):
        return _binder_text(point)
    sentences, checks = [f"{point['verdict'].capitalize()}."], point.get("expect") or {}
    if point.get("no_link_reason"):
        return f"{sentences[0]} There is no link."
    lowest = "lowest " * ("timeline" in point)
    for name, title, digits, (scale, unit) in (
        ("net_rate_bps", "net rate", 3, table_rate_unit((checks.get("net_rate_bps") or {}).get("target", 0))),
        ("margin_db", "margin", 1, (1, "dB")),
    ):
        if check := checks.get(name):
            value = "" if check["value"] is None else f" of {round(check['value'] / scale, digits):g} {unit}"
            target = f"{check['target'] / scale:g} {unit} expected"
            if check["verdict"] == "undecided":
                sentences.append(_UNDECIDED[name].format(figure=f"{lowest}{title}{value}", target=target))
                continue
            relation = "meets" if check["verdict"] == "pass" else "is below"
            if (
                check["verdict"] == "fail"
                and check["value"] is not None
                and check["value"] >= check["target"]
            ):
                objection = (
                    "is contradicted by the errors"
                    if point.get("margin_refuted")
                    else "has a negative margin"
                )
                relation = f"{objection}, so it does not meet"
            sentences.append(f"The {lowest}{title}{value} {relation} the {target}.")
    if check := checks.get("ber"):
        sentences += [_ber_text(point, check), count_text(point)]
    if point["verdict"] == "undecided" and all(each["verdict"] == "pass" for each in checks.values()):
        sentences.append("But the run ended before the timeline did.")
    return " ".join(filter(None, sentences))


def count_text(point: Point) -> str:
    """What was counted, without any statistics. Empty if nothing was.

    >>> count_text({"bits": 3e8, "bit_errors": 0, "impulses": {"met": 2800, "survived": 2800}})
    'Counted 0 wrong bits in 3.0e+08; 2,800 of 2,800 impulses survived.'
    """
    if not point["bits"] or point.get("estimator") == "importance":
        return ""
    parts = [f"Counted {point['bit_errors']:,} wrong bits in {point['bits']:.1e}"]
    if impulses := point.get("impulses"):
        parts.append(f"{impulses['survived']:,} of {impulses['met']:,} impulses survived")
    if (coding := point.get("coding") or {}).get("frames"):
        parts.append(f"{coding['frame_errors']:,} of {coding['frames']:,} frames lost")
    if (repeating := point.get("retransmission") or {}).get("units"):
        parts.append(f"{repeating['lost_units']:,} of {repeating['units']:,} data units lost")
    elif coding.get("codewords"):
        parts.append(f"{coding['codewords_lost']:,} of {coding['codewords']:,} codewords lost")
    return "; ".join(parts) + "."


def clean_impulses_text(point: Point) -> str:
    """Why a count without errors under impulses gives so wide an interval. Empty for any other point."""
    if (
        not (impulses := point.get("impulses"))
        or point["bit_errors"]
        or (point["ber_high"] or 0) <= TARGET_BER
    ):
        return ""
    why = (
        f"The 95% interval reaches up to {point['ber_high']:.1e}, because it allows for a rare impulse "
        f"that destroys {impulses['burst_bits']:,.0f} bits at once."
    )
    if check := (point.get("expect") or {}).get("ber"):
        alike = " The test does not, since the link has survived its periodic impulses, which are all alike."
        return why + alike * (check["high"] < point["ber_high"])
    effort = _effort_text(point, impulses["bits_for_verdict"])
    return f"{count_text(point)} {why} A verdict, which `expect: {{ber: 1e-7}}` asks for, {effort}."


def _binder_text(point: Point) -> str:
    """Which lines have the binder's verdict, and the reasons of the first of them."""
    lines, verdict = point["lines"], point["verdict"]
    numbers = [number for number, line in enumerate(lines, 1) if line["verdict"] == verdict] or [1]
    which = f"all {len(lines)} lines" if len(numbers) == len(lines) else lines_text(numbers)
    reasons = verdict_text(lines[numbers[0] - 1]).partition(" ")[2]
    return f"{verdict.capitalize()} on {which}. Line {numbers[0]}: {reasons}"


def _ber_text(point: Point, check: Mapping[str, Any]) -> str:
    target = f"{check['target']:g}".replace("e-0", "e-")
    if check["verdict"] == "pass":
        return f"The test puts the BER below {check['high']:.1e}, which meets the {target} expected."
    if check["verdict"] == "fail":
        return f"The BER is at least {check['low']:.1e}, which is above the {target} expected."
    if not point["bits"]:
        return f"No bits were counted, so the BER cannot be held against the {target} expected."
    if check["high"] >= 1:
        known = "The run ended before the test could bound the BER"
    elif not check["low"]:
        known = f"The BER is below {check['high']:.1e}, which does not yet show the {target} expected"
    else:
        known = (
            f"The BER lies between {check['low']:.1e} and {check['high']:.1e}, around the {target} expected"
        )
    return f"{known}; a verdict {_effort_text(point, check.get('bits_needed'))}."


def _effort_text(point: Point, bits: float | None) -> str:
    if bits is None:
        return "may never come, however long the run"
    if "timeline" in point:
        return "would need the timeline to run for longer"
    if bits <= point["bits"]:
        return "would take no longer than this run"
    seconds = (point["seconds"] or 0) * bits / point["bits"]
    size, unit = next((each for each in _TIME_UNITS if seconds >= 2 * each[0]), (1.0, "s"))
    return f"would take about {bits:.1e} bits, or {max(seconds / size, 1):,.0f} {unit} of computing"
