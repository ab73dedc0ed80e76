"""Checks the margin that a link claims against the errors that it made, and names the likely cause."""

from collections.abc import Mapping
from typing import Any

from dmtsim.coding.gain import TARGET_BER, UNCODED_GAP_DB
from dmtsim.link.notes import note
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.link.start_up.loading import Loaded
from dmtsim.nature import Kind

# A shorter training is a suspect, since each tone's measured SNR then scatters by about 0.3 dB or more.
_SHORT_TRAINING_SYMBOLS = 256
# Interference is a suspect if, on some tone, more than this fraction of the error power comes from a
# disturbance that is common to many tones. A round choice.
_SUSPECT_SHARED_SHARE = 0.3
# A placeholder in the list of suspects. `with_verdict` replaces or drops it once the run has shown whether
# any sample was clipped.
_CLIPPING = "clipping"
_CONVERTERS = {"dac": "the transmitter", "adc": "the ADC"}
_CHANCE = "the scatter of the SNR that training measured, with no margin to spare"  # if nothing is a suspect


def suspects(start_up: StartUp, showtime: Showtime, loaded: Loaded) -> list[str]:
    """What the margin does not cover on this link, with the likeliest cause of errors first."""
    plan, goal, front = start_up.training, showtime.goal, start_up.front_end
    recovery = showtime.clock.recovery if showtime.clock else None
    if recovery and not recovery.has_loop:
        return ["the receiver's clock, which is not recovered"]
    if showtime.timeline and showtime.timeline.events:
        return ["the timeline's noise, which has changed since training"]
    stages = [each.nature.name for each in front.transmit_stages + front.receive_stages]
    peaky = [each.nature.name for each in start_up.noise.others if each.nature.kind == Kind.IMPULSIVE]
    has_fixed_gain = getattr(showtime.transform, "backoff_db", None) is not None
    candidates = {
        "impulses, which training never meets": showtime.impulses,
        "fixed point, of which ideal training knows nothing": plan.symbols is None and plan.is_fixed_point,
        f"a `loading.gap` below {UNCODED_GAP_DB} dB": goal.gap_db < UNCODED_GAP_DB,
        "a `coding.gain` that the codes do not give": goal.coding_gain_db,
        _CLIPPING: True,
        "your noise that is not steady, which training never meets": showtime.other_noise,
        "the timing loop, whose error is at times far above its mean": recovery,
        "the adapting FEQ, which wrong decisions mislead": recovery and recovery.feq_step,
        "echo, which strikes many tones at once": start_up.echo,
        **{f"{name}, whose rare errors may be far above their mean": True for name in stages},
        **{f"{name}, if it is not Gaussian": True for name in peaky},
        "clipping at the fixed-point input, which more `transform.backoff` lessens": has_fixed_gain,
        "rounding in fixed point, whose errors are at times far above their mean": plan.is_fixed_point,
        "a training too short to measure each tone": (plan.symbols or 2**30) < _SHORT_TRAINING_SYMBOLS,
        "interference or leaking noise that hits many tones at once": loaded.shared_share
        > _SUSPECT_SHARED_SHARE,
        "the scrambler, which triples each error": showtime.plan.scrambler
        and not loaded.table.coding_gain_db,
    }
    return [cause for cause, applies in candidates.items() if applies]


def with_verdict(point: Mapping[str, Any]) -> dict[str, Any]:
    """A point of results.json, with `margin_refuted` and any `likely_cause` in place of its suspects."""
    judged = dict(point)
    causes = judged.pop("suspects", ())
    if judged.get("boost_db") is None:  # counted by an earlier release
        return judged
    margin_db, ber_low = judged["margin_db"], judged["ber_low"] or 0.0
    is_within_margin = margin_db is not None and margin_db >= judged["boost_db"]
    judged["margin_refuted"] = is_within_margin and ber_low > TARGET_BER
    if judged["margin_refuted"]:
        places = [text for name, text in _CONVERTERS.items() if judged.get("clipped_samples", {}).get(name)]
        clipping = f"clipping in {' and '.join(places)}"
        causes = [clipping if each == _CLIPPING else each for each in causes if places or each != _CLIPPING]
        judged["likely_cause"] = cause = ", or ".join(causes[:2]) or _CHANCE
        judged["notes"] = [*judged.get("notes", ()), str(note("margin-refuted", cause=cause))]
    return judged
