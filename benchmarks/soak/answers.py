"""The explanations are true: the noise budget adds up, and a verdict and a cause follow a planted fault."""

import numpy as np

import dmtsim
from benchmarks.soak.binders import without_goals
from benchmarks.soak.dice import Keys
from benchmarks.soak.errors import promised_ber, unexcused
from benchmarks.soak.subject import Finding, Subject, lines_of, links_of, of_all, run, without
from dmtsim.dsp.levels import to_db, to_dbm
from dmtsim.link.link import Link
from dmtsim.modem.transmitter import DATA_LIKE_BITS
from dmtsim.scenario.schema.profile import PSD_LEVEL

MOST_BUDGET_ERROR_DB = 0.5  # on the median tone
_LEAST_SNR_DB = 0.0  # weaker tones carry no bits, and training measures them only roughly
_DATA_SYMBOLS, _DATA_SAMPLES = 2048, 4_000_000  # the data is measured on whichever is longer
# Interference scales all tones of a symbol alike, so M symbols measure its power only to 6.1 / sqrt(M) dB. A
# shorter training than this is no reference for half a dB.
_LEAST_TRAINING_SYMBOLS = 500
# At a higher level so few peaks clip that two measurements of their mean power differ by several dB.
_COMMON_CLIPPING_DB = 10
# No framing protects against impulses this long and strong, and every block meets one.
_CRUSHING_IMPULSES = {"type": "rein", "rate": 20, "duration": 0.03, "start": 1e-3, "psd": -40}
_CRUSHING_EXCESS_DB = 40  # like those above on a loop of medium length; no rate is low enough to bear it
_EXPLAINED_LINES = 4  # a binder seeks the cause of errors on only so many lines, its worst
_LOOSE_BER = 1e-4  # a link within its margin passes this in a few blocks


def budget_errors_db(subject: Subject) -> list[tuple[float, float] | None]:
    """Each line's summed budget over the noise that training measured, and over the noise that data meets.

    Both are for the median tone. The data has one constellation on all tones, since the budget holds for the
    nominal PSD. That is 4-QAM, except in fixed point, where 4-QAM rounds unlike real data.
    """
    keys = without(unexcused(subject.keys), "noise.impulses", "timeline")
    trained = dmtsim.build_link(keys)
    is_rare = keys.get("frontend", {}).get("clipping", 0) > _COMMON_CLIPPING_DB
    steady = without(keys, "clock", *["frontend.clipping"] * is_rare)
    bits = DATA_LIKE_BITS if subject.parts.settings.transform.wordlength else 2
    uniform = dmtsim.build_link(
        without_goals(steady) | {"loading": {"bits": bits}, "coding": "none", "detector": "none"}
    )
    symbols = max(_DATA_SYMBOLS, _DATA_SAMPLES // subject.parts.profile.symbol_samples)
    return [_errors_db(*each, symbols) for each in zip(links_of(trained), links_of(uniform), strict=True)]


def _errors_db(trained: Link, uniform: Link, symbols: int) -> tuple[float, float] | None:
    errors_db = []
    for link in (trained, uniform):
        snr_db = link.summary()["tones"]["snr_db"]
        if not (usable := snr_db > _LEAST_SNR_DB).any():
            return None
        noise_db = (
            -snr_db if link is trained else to_db(np.mean(np.abs(link.chain.errors(symbols)) ** 2, axis=0))
        )
        errors_db.append(float(np.median((to_db(sum(link.noise_budget().values())) - noise_db)[usable])))
    return errors_db[0], errors_db[1]


def budget(subject: Subject) -> Finding | None:
    """The parts of the noise budget add up to the noise that is measured."""
    training = subject.parts.settings.training

    def finding(errors_db: tuple[float, float]) -> Finding:
        remark = "{:+.2f} dB from training's noise, {:+.2f} dB from that of data".format(*errors_db)
        is_long = training.ideal or training.symbols >= _LEAST_TRAINING_SYMBOLS
        return Finding(
            max(map(abs, errors_db if is_long else errors_db[1:])) < MOST_BUDGET_ERROR_DB, None, remark
        )

    return of_all(each and finding(each) for each in budget_errors_db(subject))


def _crushing(subject: Subject) -> Keys:
    """The impulses outlast any deadline of retransmission.

    On a link that is not DSL, they last as many symbols as on DSL, and are far stronger than the signal.
    """
    usual: Keys = _CRUSHING_IMPULSES
    profile, request = subject.parts.profile, subject.parts.plan.request
    pace = profile.symbols_like(1.0) / profile.symbol_rate_hz
    if request and request.repeats:
        pace = max(pace, 2 * request.delay_symbols / profile.symbol_rate_hz / usual["duration"])
    times = {
        "rate": usual["rate"] / pace,
        "duration": usual["duration"] * pace,
        "start": usual["start"] * pace,
    }
    if profile.is_dsl:
        return usual | times
    level_dbm_hz = float(to_dbm(profile.nominal_psd_w_hz.max())) + _CRUSHING_EXCESS_DB
    return usual | times | {"psd": min(level_dbm_hz, PSD_LEVEL.high)}


def verdict(subject: Subject) -> Finding | None:
    """A link within its margin passes. Under crushing impulses it fails, and they are named as the cause."""
    loose_ber = max(_LOOSE_BER, 2 * promised_ber(subject))
    keys = without(unexcused(subject.keys), "noise.impulses") | {"expect": {"ber": loose_ber}}
    judged = [(each["margin_db"] or 0) >= 1 for each in lines_of(subject.summary(without(keys, "expect")))]
    if not any(judged):
        return None
    crushed = keys | {"noise": keys.get("noise", {}) | {"impulses": [_crushing(subject)]}}
    struck_lines = lines_of(run(crushed)[0])
    are_enough_explained = sum("likely_cause" in each for each in struck_lines) >= _EXPLAINED_LINES

    def finding(calm: Keys, struck: Keys) -> Finding:
        # A binder's run ends when one line fails, which may be too soon for the others.
        may_end_early = "timeline" in keys or not all(judged)
        if calm["verdict"] != "pass" and not (may_end_early and calm["verdict"] == "undecided"):
            return Finding(False, None, f"{calm['verdict']} without impulses: {calm['expect']}")
        cause = struck.get("likely_cause", "impulses" if are_enough_explained else "").partition(",")[0]
        found = struck["verdict"], cause, struck["impulses"]["survived"]
        return Finding(
            found == ("fail", "impulses", 0), None, f"verdict, cause and impulses survived: {found}"
        )

    lines = zip(judged, lines_of(run(keys)[0]), struck_lines, strict=True)
    return of_all(finding(*both) if is_judged else None for is_judged, *both in lines)
