"""A link makes no errors that its scenario does not excuse.

Only these excuse errors: impulses beyond the protection, a timeline's events, a clock that is not recovered,
and the user's own gap, coding gain or ideal training. The checks take them out of the scenario, and count
errors on what is left. They never read a result's notes, nor its verdict on its own margin.
"""

import math

from benchmarks.soak.dice import Keys
from benchmarks.soak.subject import Finding, Subject, lines_of, of_all, run, without, working_margin_db

PROMISED_BER = 1e-7
# A coded link's BER grows tenfold in about so much, so a test further inside the margin proves little.
CLOSE_UP_DB = 0.2
_HIGHEST_BOOST_DB = 100  # that `noise.boost` takes
_COUNTED_SAMPLES = 12_000_000  # over five seconds of ADSL
_LONGER = 8  # a count that has seen errors, but too few to tell, is repeated so many times as long
_ENOUGH_ERRORS = 30
# One boost tests all the lines of a binder whose margins lie within so many dB. A round choice.
_ALIKE_DB = 0.3


def margin(subject: Subject) -> Finding | None:
    """In steady noise the BER keeps its promise, without a boost and with one just below the margin."""
    keys = without(unexcused(subject.keys), "noise.impulses")
    margins_db = [each["margin_db"] or 0 for each in lines_of(subject.summary(keys))]
    if not (highest_db := boosts_below(margins_db, CLOSE_UP_DB)):
        return None
    for boost_db, share in (*((each, 1.0) for each in highest_db), (0.0, 0.25)):
        judged = [each - CLOSE_UP_DB >= boost_db for each in margins_db]
        lines = _counted(
            subject, keys | {"noise": keys.get("noise", {}) | {"boost": boost_db}}, share, judged
        )
        if any(wrong := [each and _has_errors(subject, each) for each in lines]):
            return of_all(
                Finding(False, None, f"{_ber(line)} at {boost_db:.2f} dB, margin {margin_db:.2f} dB")
                if is_wrong
                else None
                for line, margin_db, is_wrong in zip(lines, margins_db, wrong, strict=True)
            )
    return Finding(True)


def boosts_below(margins_db: list[float], inside_db: float) -> list[float]:
    """Boosts so many dB inside the lowest, the middle and the highest of the margins that differ.

    Each boost costs a run of all the lines, so the lines in between are tested further inside their margins.
    """
    boosts_db: list[float] = []
    for each in sorted(min(db - inside_db, _HIGHEST_BOOST_DB) for db in margins_db if db >= inside_db):
        if not boosts_db or each > boosts_db[-1] + _ALIKE_DB:
            boosts_db.append(each)
    return sorted({boosts_db[place] for place in (0, len(boosts_db) // 2, -1) if boosts_db})


def impulses(subject: Subject) -> Finding | None:
    """Impulses within the stated protection cause no errors, and move no bit, with or without a timeline."""
    keys = unexcused(subject.keys)
    if not subject.parts.impulses:
        return None
    stated, calm = lines_of(subject.summary(keys)), without(keys, "noise.impulses")
    judged = [working_margin_db(each) >= CLOSE_UP_DB and is_protected(subject, each) for each in stated]
    if not any(judged):
        return None
    for line, calm_line in zip(stated, lines_of(subject.summary(calm)), strict=True):
        if (line["tones"]["bits"] != calm_line["tones"]["bits"]).any():
            return Finding(False, None, "the bit table differs from that without impulses")
    timeline = {"timeline": keys.get("timeline") or {"duration": 1.5}}
    counted = [_counted(subject, each, 1, judged) for each in (without(keys, "timeline"), keys | timeline)]

    def finding(number: int) -> Finding:
        for lines, where in zip(counted, ("without", "with"), strict=True):
            if _has_errors(subject, lines[number]):
                return Finding(False, None, f"{_ber(lines[number])} {where} a timeline")
        answers = [event["type"] for event in counted[1][number]["timeline"]["events"]]
        # A neighbour without protection may train again, and this line then rightly answers its crosstalk.
        if answers and all(judged) and not lines_of(run(calm | timeline)[0])[number]["timeline"]["events"]:
            return Finding(False, None, f"the receiver answers the impulses with {answers}")
        return Finding(True)

    return of_all(finding(number) if each else None for number, each in enumerate(judged))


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
    span_s += (stated.get("retransmission") or {}).get("max_delay_s", 0)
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


def _counted(subject: Subject, keys: Keys, share: float, judged: list[bool]) -> list[Keys]:
    """Each line, counted on this share of the usual samples. A line that is not `judged` is left empty.

    A timeline ends at its own duration.
    """
    symbols = math.ceil(share * _COUNTED_SAMPLES / subject.parts.profile.symbol_samples)
    errors = {"errors": _ENOUGH_ERRORS} if all(judged) else {}  # other lines' errors must not end the count
    for limit in (symbols, _LONGER * symbols):
        [point] = run(keys if "timeline" in keys else keys | {"stop": errors | {"symbols": limit}})
        lines = [each if is_judged else {} for each, is_judged in zip(lines_of(point), judged, strict=True)]
        is_kept = all(each["ber"] <= promised_ber(subject) for each in lines if each)
        if "timeline" in keys or is_kept or any(_has_errors(subject, each) for each in lines if each):
            break
    return lines


def _has_errors(subject: Subject, point: Keys) -> bool:
    """Whether the whole 95% interval lies above the promise."""
    return bool(point["ber_low"] > promised_ber(subject))


def _ber(point: Keys) -> str:
    return f"BER {point['ber']:.1e} from {point['errors']} failures"
