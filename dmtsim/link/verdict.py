"""Holding the margin that a link claims against the errors that it made."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dmtsim.link.loading import Loaded
    from dmtsim.link.plan import Showtime
    from dmtsim.link.training import TrainedChannel

from dmtsim.channel.radio import RadioIngress
from dmtsim.coding.gain import TARGET_BER, UNCODED_GAP_DB

_SHORT_TRAINING_SYMBOLS = 256
_NOTABLY_SHARED = 0.3
_CERTAIN = ("the receiver's clock", "the timeline")
_SURER_THAN_CLIPPING = (*_CERTAIN, "impulses", "a `loading.gap`", "a `coding.gain`", "fixed point")
_REFUTED = "The counted errors contradict the margin, which promises a BER below 1e-7. Likely cause: "


def suspects(trained: "TrainedChannel", showtime: "Showtime", loaded: "Loaded") -> list[str]:
    """What the margin does not cover on this link, the likeliest cause of errors first."""
    plan, goal = trained.plan.training, showtime.goal
    front = trained.plan.front_end
    has_own_noise = any(not isinstance(each, RadioIngress) for each in trained.plan.noise.others)
    has_fixed_gain = getattr(showtime.transform, "backoff_db", None) is not None
    clock, timeline = showtime.clock, showtime.timeline
    candidates = {
        "the receiver's clock, which is not recovered": clock and not clock.is_recovered,
        "the timeline's noise, which has changed since training": timeline and timeline.events,
        "impulses, which training never meets": showtime.impulses,
        "fixed point, of which ideal training knows nothing": plan.symbols is None and plan.is_fixed_point,
        f"a `loading.gap` below {UNCODED_GAP_DB} dB": goal.gap_db < UNCODED_GAP_DB,
        "a `coding.gain` that the codes do not give": goal.coding_gain_db,
        "your noise that is not steady, which training never meets": showtime.other_noise,
        "the timing loop, whose error is at times far above its mean": clock and clock.is_recovered,
        "the adapting FEQ, which wrong decisions mislead": clock and clock.feq_step,
        "echo, which strikes many tones at once": trained.plan.echo,
        "your stage, whose rare errors may be far above their mean": front.transmit_stages
        + front.receive_stages,
        "your noise, if it is not Gaussian": has_own_noise,
        "clipping at the fixed-point input, which more `transform.backoff` lessens": has_fixed_gain,
        "rounding in fixed point, whose errors are at times far above their mean": plan.is_fixed_point,
        "a training too short to measure each tone": (plan.symbols or 2**30) < _SHORT_TRAINING_SYMBOLS,
        "interference or leaking noise that hits many tones at once": loaded.shared_share > _NOTABLY_SHARED,
        "the scrambler, which triples each error": showtime.plan.scrambler
        and not loaded.table.coding_gain_db,
    }
    return [cause for cause, applies in candidates.items() if applies]


def with_verdict(point: Mapping[str, Any]) -> dict[str, Any]:
    """A point of results.json, with `margin_refuted` in place of its suspects, and a note if it is true."""
    judged = dict(point)
    causes = list(judged.pop("suspects", ()))
    if judged.get("boost_db") is None:  # counted by an earlier release
        return judged
    margin_db, ber_low = judged["margin_db"], judged["ber_low"] or 0.0
    judged["margin_refuted"] = (
        margin_db is not None and margin_db >= judged["boost_db"] and ber_low > TARGET_BER
    )
    if judged["margin_refuted"]:
        clipped = judged.get("clipped_samples", {})
        places = [
            text for name, text in (("dac", "the transmitter"), ("adc", "the ADC")) if clipped.get(name)
        ]
        if places:
            surer = sum(cause.startswith(_SURER_THAN_CLIPPING) for cause in causes)
            causes.insert(surer, f"clipping in {' and '.join(places)}")
        if causes and causes[0].startswith(_CERTAIN):
            del causes[1:]
        cause = (
            ", or ".join(causes[:2])
            or "the scatter of the SNR that training measured, with no margin to spare"
        )
        judged["notes"] = [
            *judged.get("notes", ()),
            f"{_REFUTED}{cause}.",
        ]
    return judged


def likely_cause(point: Mapping[str, Any]) -> str | None:
    notes = point.get("notes", ())
    return next((note.removeprefix(_REFUTED) for note in notes if note.startswith(_REFUTED)), None)
