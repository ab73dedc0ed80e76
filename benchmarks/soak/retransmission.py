"""Retransmission in random scenarios, and its promise: an impulse of `inp` symbols loses nothing."""

from benchmarks.soak.dice import Dice, Keys
from benchmarks.soak.errors import CLOSE_UP_DB, promised_ber, unexcused
from benchmarks.soak.subject import Finding, Subject, lines_of, of_all, run, without, working_margin_db

_INTERLEAVERS = ("inp", "max_delay", "interleaver_depth", "erasures", "crc")
_IMPULSES = 12  # in each count
_STRONG_DBM_HZ = -60
# Impulses follow each other after this many deadlines. The number is no simple fraction, so that they fall on
# ever other places in a symbol and in a data unit.
_DEADLINES_APART = 4.2371


def with_retransmission(dice: Dice, keys: Keys) -> Keys:
    """In place of the scenario's interleaver. Times are left to their defaults on a generic profile."""
    coding = {key: value for key, value in keys.get("coding", {}).items() if key not in _INTERLEAVERS}
    asked = {"inp": dice.pick([0, 2, 10, 20.5, 41, 52])} | dice.some({"inp_rein": (0.35, dice.pick([1, 2]))})
    if keys["profile"]["base"] != "generic":
        asked |= dice.some(
            {
                "max_delay": (0.4, dice.pick([20e-3, 32e-3])),
                "round_trip": (0.15, dice.pick([1e-3, 4e-3])),
                "rein_rate": (0.15, 120),
            }
        )
    if "rate" in keys["loading"]:  # or no framing may reach that rate
        asked = {"inp": min(asked["inp"], 10)}
    return keys | {"coding": coding | {"retransmission": asked}}


def repeats(subject: Subject) -> Finding | None:
    """Strong impulses of `inp` symbols only delay data, within the deadline. Far longer ones lose some."""
    request = subject.parts.plan.request
    if not (request and request.repeats) or promised_ber(subject) > 1e-7:
        return None
    keys, rate_hz = without(unexcused(subject.keys), "noise.impulses"), subject.parts.profile.symbol_rate_hz
    stated = lines_of(subject.summary(keys))
    judged = [working_margin_db(each) >= CLOSE_UP_DB for each in stated]
    if not any(judged):
        return None
    deadline_s, period_s = request.delay_symbols / rate_hz, _DEADLINES_APART * request.delay_symbols / rate_hz

    def struck(duration_s: float, impulses: int) -> list[Keys]:
        impulse = {"rate": 1 / period_s, "duration": duration_s, "start": deadline_s, "psd": _STRONG_DBM_HZ}
        noise = keys.get("noise", {}) | {"impulses": [impulse]}
        return lines_of(
            run(keys | {"noise": noise, "stop": {"symbols": int(impulses * period_s * rate_hz)}})[0]
        )

    def finding(short: Keys, long: Keys) -> Finding | None:
        within, beyond = short["retransmission"], long["retransmission"]
        if within["lost_units"] or short["bit_errors"]:
            return Finding(False, None, f"{within['lost_units']} units lost within the protection")
        if max(within["longest_delay_s"], beyond["longest_delay_s"]) > deadline_s * (1 + 1e-9):
            return Finding(False, None, "a unit came after the deadline")
        if beyond["failed_slots"] < beyond["slots"] / _DEADLINES_APART:  # the signal is too strong for them
            return None
        return Finding(beyond["lost_units"] > 0, None, "nothing is lost in impulses of two deadlines")

    shorter, longer = struck(max(request.inp, 0.5) / rate_hz, _IMPULSES), struck(2 * deadline_s, 2)
    return of_all(
        finding(*pair) if each else None for each, *pair in zip(judged, shorter, longer, strict=True)
    )
