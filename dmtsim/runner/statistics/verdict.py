"""The verdict on a point: whether it meets what its scenario's `expect` asks for.

The BER passes once its upper 95% limit lies below the target, and fails once its lower limit lies above it.
`PointState.verdict_limits` gives those limits. Rate and margin are known without counting.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from dmtsim.scenario.schema.settings import ExpectKeys

PASS, FAIL, UNDECIDED = "pass", "fail", "undecided"

_SAME_RATE = 1 - 1e-9  # a rate that was asked for exactly must not fail by the rounding of floats
_MARGIN_DIGITS = 1  # the margin is judged as the tables show it
# In a timeline the receiver reports the worst of many noisy tones, which reads up to this much too low.
_MEASURING_BIAS_DB = 0.6


def judged(
    point: Mapping[str, Any],
    expected: ExpectKeys,
    ber_limits: tuple[float, float],
    is_cut_short: bool = False,
) -> dict[str, Any]:
    """The entries `verdict` and `expect` of this point of results.json.

    A timeline that `is_cut_short` can fail but not pass, since the rest of it may still fail.

    >>> point = {"no_link_reason": None, "net_rate_bps": 9e6, "margin_db": 6.0}
    >>> judged(point, ExpectKeys(ber=1e-7, net_rate=8e6), (0.0, 3e-7))["verdict"]
    'undecided'
    """
    rate_bps, margin_db = point["net_rate_bps"], point["margin_db"]
    # In a timeline both must hold throughout. There is no margin while the link is down.
    if timeline := point.get("timeline"):
        rate_bps = min([rate_bps, *timeline["net_rate_bps"]])
        measured = (
            -math.inf if each is None else each + _MEASURING_BIAS_DB for each in timeline["margin_db"]
        )
        margin_db = min([-math.inf if margin_db is None else margin_db, *measured])
    elif margin_db is None:  # infinite on a link without noise
        margin_db = -math.inf if point["no_link_reason"] else math.inf
    # With a block code or a user's detector, only a count can show whether a margin or a rate holds.
    is_unknown = "assumed_margin_db" in point
    checks: dict[str, dict[str, Any]] = {}
    if expected.ber is not None:
        low, high = ber_limits
        verdict = (
            FAIL
            if low > expected.ber or point["no_link_reason"]
            else PASS
            if high < expected.ber
            else UNDECIDED
        )
        checks["ber"] = {"target": expected.ber, "verdict": verdict, "low": low, "high": high}
    if expected.net_rate is not None:
        # `loading` can force a rate on a line that cannot carry it.
        has_margin = round(margin_db, _MARGIN_DIGITS) >= 0 and not point.get("margin_refuted")
        is_carried = has_margin or expected.ber is not None or expected.margin is not None
        holds = is_carried and rate_bps >= _SAME_RATE * expected.net_rate
        checks["net_rate_bps"] = _at_least(expected.net_rate, rate_bps, holds)
        if is_unknown and rate_bps >= _SAME_RATE * expected.net_rate and expected.ber is None:
            checks["net_rate_bps"]["verdict"] = UNDECIDED
    if expected.margin is not None:
        holds = round(margin_db, _MARGIN_DIGITS) >= expected.margin and not point.get("margin_refuted")
        checks["margin_db"] = _at_least(expected.margin, margin_db, holds)
        if is_unknown and None not in (timeline or {}).get("assumed_margin_db", ()):  # or the link was down
            checks["margin_db"]["verdict"] = UNDECIDED
    verdicts = {each["verdict"] for each in checks.values()}
    if is_cut_short:
        verdicts.add(UNDECIDED)
    return {"verdict": worst_verdict(verdicts), "expect": checks}


def worst_verdict(verdicts: Iterable[str]) -> str:
    """
    >>> worst_verdict(["pass", "undecided", "pass"])
    'undecided'
    """
    return min(verdicts, key=(FAIL, UNDECIDED, PASS).index)


def _at_least(target: float, value: float, holds: bool) -> dict[str, Any]:
    return {
        "target": target,
        "verdict": PASS if holds else FAIL,
        "value": value if math.isfinite(value) else None,
    }
