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


def is_margin_unknown(point: Mapping[str, Any]) -> bool:
    """Whether the link has a margin that no count has confirmed.

    `margin_db` cannot tell, since it is also None without a link, and without noise.

    >>> is_margin_unknown({"margin_db": None, "assumed_margin_db": None})
    True
    """
    return "assumed_margin_db" in point


def error_ratio_texts(point: Mapping[str, Any], name: str, unknown: str) -> tuple[str, str]:
    """The point's "ber" or "fer", and its interval.

    >>> error_ratio_texts({"fer": 0.0, "fer_low": 0.0, "fer_high": 0.003}, "fer", "-")
    ('no errors', 'below 3.0e-03')
    """
    if (ratio := point.get(name)) is None:
        return unknown, unknown
    low, high = point[f"{name}_low"], point[f"{name}_high"]
    return (f"{ratio:.2e}", f"{low:.1e} to {high:.1e}") if ratio else ("no errors", f"below {high:.1e}")


def figure_texts(point: Mapping[str, Any], unknown: str, unit: Unit | None = None) -> dict[str, str]:
    """Keyed by rate (net, in `unit` or else in the point's own), margin, ber, interval and theory."""

    def number(value: float | None, style: str) -> str:
        return unknown if value is None else format(value, style)

    theory, rate_bps = point["ber_theory"], point["net_rate_bps"]
    is_negligible = theory is not None and theory < _LEAST_THEORY
    ber, interval = error_ratio_texts(point, "ber", unknown)
    margin = "unknown" if is_margin_unknown(point) else number(point["margin_db"], ".1f")
    return {
        "rate": number(rate_bps / (unit or rate_unit([point])).size if rate_bps else None, ".3f"),
        "margin": margin + (" (refuted)" if point.get("margin_refuted") else ""),
        "ber": ber + " (estimate)" * (point["ber"] != 0 and point.get("estimator") == "importance"),
        "interval": interval,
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
