"""A point's main figures as text, alike in the terminal and in the report."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from dmtsim.display import Unit, line_time_unit, table_rate_unit

# Theory below this BER is printed as "< 1e-20". That is one error in 30,000 years at 100 Mbit/s, so no
# measurement could check further digits. Importance sampling stops at the same bound.
_LEAST_THEORY = 1e-20


def rate_unit(points: Iterable[Mapping[str, Any]]) -> Unit:
    """The one unit in which a table shows these points' rates.

    >>> rate_unit([{"net_rate_bps": 4e8}, {"net_rate_bps": 2e9}]).name
    'Gbit/s'
    """
    return table_rate_unit(max((point["net_rate_bps"] or 0 for point in points), default=0))


def figure_texts(point: Mapping[str, Any], unknown: str, unit: Unit | None = None) -> dict[str, str]:
    """Keyed by rate (net, in `unit` or else in the point's own), margin, ber, interval and theory."""

    def number(value: float | None, style: str) -> str:
        return unknown if value is None else format(value, style)

    ber, theory, rate_bps = point["ber"], point["ber_theory"], point["net_rate_bps"]
    is_negligible = theory is not None and theory < _LEAST_THEORY
    interval = unknown if ber is None else f"{point['ber_low']:.1e} to {point['ber_high']:.1e}"
    return {
        "rate": number(rate_bps / (unit or rate_unit([point])).size if rate_bps else None, ".3f"),
        "margin": number(point["margin_db"], ".1f") + (" (refuted)" if point.get("margin_refuted") else ""),
        "ber": "no errors"
        if ber == 0
        else number(ber, ".2e") + " (estimate)" * (point.get("estimator") == "importance"),
        "interval": f"below {point['ber_high']:.1e}" if ber == 0 else interval,
        "theory": f"< {_LEAST_THEORY:g}" if is_negligible else number(theory, ".2e"),
    }


def timeline_text(timeline: Mapping[str, Any]) -> str:
    """
    >>> timeline_text({"line_time_s": 10.0, "errored_seconds": 1, "unavailable_s": 0.0,
    ...                "final_net_rate_bps": 8e6, "events": [{"type": "bit swap"}] * 2})
    '1 errored second in 10 s; 2 × bit swap; 8.000 Mbit/s at the end'
    """
    errored, kinds = timeline["errored_seconds"], Counter(event["type"] for event in timeline["events"])
    final_bps, line_s = timeline["final_net_rate_bps"] or 0, timeline["line_time_s"]
    line_time = line_time_unit(line_s)
    parts = [
        f"{errored} errored second{'s' * (errored != 1)} in {line_time.text(line_s, '.4g')}",
        ", ".join(f"{count} × {kind}" for kind, count in kinds.items()),
        f"down for {line_time.text(timeline['unavailable_s'], '.3g')}" if timeline["unavailable_s"] else "",
        f"{table_rate_unit(final_bps).text(final_bps, '.3f')} at the end",
    ]
    return "; ".join(filter(None, parts))
