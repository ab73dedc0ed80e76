"""A link makes no errors that its scenario does not excuse.

Only these excuse errors: impulses beyond the protection, a timeline's events, a clock that is not recovered,
and the user's own gap, coding gain or ideal training. The checks take them out of the scenario, and count
errors on what is left. They never read a result's notes, nor its verdict on its own margin.
"""

import math

from benchmarks.soak.scenarios import Keys
from benchmarks.soak.subject import Finding, Subject, run, without, working_margin_db

PROMISED_BER = 1e-7
# A coded link's BER grows tenfold in about so much, so a test further inside the margin proves little.
CLOSE_UP_DB = 0.2
_HIGHEST_BOOST_DB = 100  # that `noise.boost` takes
_COUNTED_SAMPLES = 12_000_000  # over five seconds of ADSL
_LONGER = 8  # a count that has seen errors, but too few to tell, is repeated so many times as long
_ENOUGH_ERRORS = 30


def margin(subject: Subject) -> Finding | None:
    """In steady noise the BER keeps its promise, without a boost and with one just below the margin."""
    keys = without(unexcused(subject.keys), "noise.impulses")
    margin_db = subject.summary(keys)["margin_db"]
    if margin_db is None or margin_db < CLOSE_UP_DB:
        return None
    for boost_db, share in ((min(margin_db - CLOSE_UP_DB, _HIGHEST_BOOST_DB), 1), (0, 0.25)):
        point = _counted(subject, keys | {"noise": keys.get("noise", {}) | {"boost": boost_db}}, share)
        if _has_errors(subject, point):
            return Finding(False, None, f"{_ber(point)} at {boost_db:.2f} dB, margin {margin_db:.2f} dB")
    return Finding(True)


def impulses(subject: Subject) -> Finding | None:
    """Impulses within the stated protection cause no errors, and move no bit, with or without a timeline."""
    keys = unexcused(subject.keys)
    if not subject.parts.impulses:
        return None
    stated, calm = subject.summary(keys), without(keys, "noise.impulses")
    if working_margin_db(stated) < CLOSE_UP_DB or not is_protected(subject, stated):
        return None
    if (stated["tones"]["bits"] != subject.summary(calm)["tones"]["bits"]).any():
        return Finding(False, None, "the bit table differs from that without impulses")
    timeline = {"timeline": keys.get("timeline") or {"duration": 1.5}}
    points = [_counted(subject, each, 1) for each in (without(keys, "timeline"), keys | timeline)]
    for point, where in zip(points, ("without", "with"), strict=True):
        if _has_errors(subject, point):
            return Finding(False, None, f"{_ber(point)} {where} a timeline")
    answers = [event["type"] for event in points[1]["timeline"]["events"]]
    if answers and not run(calm | timeline)[0]["timeline"]["events"]:
        return Finding(False, None, f"the receiver answers the impulses with {answers}")
    return Finding(True)


def is_protected(subject: Subject, stated: Keys) -> bool:
    """Whether one impulse at a time is in the interleaver, and `inp` or `protected_symbols` covers it."""
    parts, coding = subject.parts, stated.get("coding")
    profile, asked, [source] = parts.profile, parts.settings.coding, parts.impulses
    if not coding or source.timing == "random":  # random impulses can follow each other closely
        return False
    # The receiver reads so many samples for each symbol, and is struck if the impulse falls on any of them.
    read = profile.fft_size + stated["equalizer"]["taps"] - 1 + profile.receive_window
    touched = (source.duration + read - 2) // profile.symbol_samples + 1
    span_s = coding["delay_s"] + 2 * coding.get("frame_delay_s", 0) + (touched + 1) / profile.symbol_rate_hz
    if source.timing == "rein" and source.spacing / profile.sample_rate_hz < span_s:
        return False
    promises_inp = (asked.inp or 0) >= 1 and asked.erasures is not False and not asked.inp_with_erasures
    if (
        promises_inp
        and parts.goal.follows_snr
        and source.duration <= round(asked.inp * profile.sample_rate_hz / profile.symbol_rate_hz)
    ):
        return True
    # A receive filter rings on after the impulse, for a time that the scenario does not state.
    return touched <= coding["protected_symbols"] and not parts.receive_filter


def unexcused(keys: Keys) -> Keys:
    keys = without(keys, "timeline.events", "loading.gap", "coding.gain")
    if keys.get("clock", {}).get("recovery") == "none":
        del keys["clock"]
    if keys.get("training") == "ideal":
        del keys["training"]
    return keys


def promised_ber(subject: Subject) -> float:
    """The scenario's `loading.ber`, or else DSL's usual 1e-7."""
    return float(subject.keys.get("loading", {}).get("ber", PROMISED_BER))


def _counted(subject: Subject, keys: Keys, share: float) -> Keys:
    """The point, counted on this share of the usual samples. A timeline ends at its own duration."""
    symbols = math.ceil(share * _COUNTED_SAMPLES / subject.parts.profile.symbol_samples)
    if "timeline" in keys:
        return run(keys)[0]
    for limit in (symbols, _LONGER * symbols):
        [point] = run(keys | {"stop": {"errors": _ENOUGH_ERRORS, "symbols": limit}})
        if point["ber"] <= promised_ber(subject) or _has_errors(subject, point):
            break
    return point


def _has_errors(subject: Subject, point: Keys) -> bool:
    """Whether the whole 95% interval lies above the promise."""
    return bool(point["ber_low"] > promised_ber(subject))


def _ber(point: Keys) -> str:
    return f"BER {point['ber']:.1e} from {point['errors']} failures"
