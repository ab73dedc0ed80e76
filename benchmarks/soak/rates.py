"""The rate that start-up finds is as high as that of any rival that cannot know more."""

from collections.abc import Sequence
from statistics import fmean

from benchmarks.soak.binders import with_usual_pilots
from benchmarks.soak.dice import Keys
from benchmarks.soak.scan import promising_delays
from benchmarks.soak.subject import Finding, Subject, Summary, lines_of, of_all, without
from dmtsim.display import modem_rate_unit

SHARE = 0.97
_OTHER_SEEDS = (1_000_001, 1_000_002, 1_000_003)
# On a line that carries only a few bits, the smallest step of the rate is more than 3%.
_SMALLEST_STEP_BITS = 2  # a 4-QAM tone
_FRAME_STEP_BITS = 8  # G.992.1's framing puts whole bytes into each symbol


def reaches(
    subject: Subject, ours: Summary, theirs: Summary, remark: str = "", may_trade: bool = True
) -> Finding:
    """Each line is within 3% of its other rate, or within the smallest step that the rate can take.

    A rate rests on what start-up measured, so a table of 100 bits moves by a few bits from seed to seed, and
    the best of several rivals is also the luckiest. So a miss is judged again, by the mean on other seeds.

    A line of a binder that loads more tones also disturbs its neighbours on more tones. With `may_trade`, a
    line may therefore fall short if another line gains more than 3%.
    """

    def judged(rates: Sequence[float], others: Sequence[float], remark: str) -> Finding:
        pairs = list(zip(rates, others, strict=True))
        worst = of_all(_compared(subject, rate, other, remark) for rate, other in pairs)
        assert worst
        has_gainer = not all(_compared(subject, other, rate, "").passed for rate, other in pairs)
        return Finding(True) if may_trade and has_gainer and not worst.passed else worst

    first = judged(_rates(ours()), _rates(theirs()), remark)
    if first.passed:
        return first
    rates, others = (
        list(map(fmean, zip(*(_rates(each(seed=seed)) for seed in _OTHER_SEEDS), strict=True)))
        for each in (ours, theirs)
    )
    again = judged(rates, others, " on other seeds")
    return Finding(again.passed, first.share, f"{first.remark}, and {again.remark}", was_repeated=True)


def _rates(summary: Keys) -> list[float]:
    return [each["net_rate_bps"] for each in lines_of(summary)]


def _compared(subject: Subject, rate: float, other: float, remark: str) -> Finding:
    profile = subject.parts.profile
    has_frames = subject.parts.plan.request and profile.limits.generation == "adsl"
    step_bps = (_FRAME_STEP_BITS if has_frames else _SMALLEST_STEP_BITS) * profile.symbol_rate_hz
    is_close = other - rate <= step_bps * (1 + 1e-9)
    share = None if (is_close and rate < SHARE * other) or not other else rate / other
    unit = modem_rate_unit(other)
    remark = f"{rate / unit.size:.0f} against {unit.text(other, '.0f')}{remark}"
    return Finding(is_close or rate >= SHARE * other, share, remark)


def delay(subject: Subject) -> Finding | None:
    """The automatic delay is as good as the best of an exhaustive scan.

    A binder has no such rival, since `equalizer.delay` gives all its lines the same delay.
    """
    if not (keys := adaptive(subject)) or "binder" in keys:
        return None
    rivals = [subject.link(keys, equalizer__delay=each) for each in promising_delays(keys)]
    own, best = subject.link(keys), max(rivals, key=lambda each: each()["net_rate_bps"])
    delays = [each()["equalizer"]["delay"] for each in (own, best)]
    return reaches(subject, own, best, f" (delays {delays[0]}, {delays[1]})")


def training(subject: Subject) -> Finding | None:
    """Training is as good as ideal training, on a link without fixed point, echo or frequent clipping.

    Ideal training's SNR leaves these out, so it is no fair rival there. It also knows a binder's coupling
    exactly, which short pilot sequences cannot.
    """
    if not (keys := adaptive(subject)):
        return None
    keys = with_usual_pilots(without(keys, "transform", "echo", "frontend.clipping", "frontend.headroom"))
    return reaches(subject, subject.link(keys), subject.link(keys, training="ideal"))


def taps(subject: Subject) -> Finding | None:
    """Twice the taps carry no less."""
    if not (keys := adaptive(subject)) or keys["equalizer"]["type"] == "none":
        return None
    longer = subject.link(keys, equalizer__taps=2 * keys["equalizer"]["taps"])
    return reaches(subject, longer, subject.link(keys))


def length(subject: Subject) -> Finding | None:
    """A plain loop is no slower than a longer one. In a binder, a shorter line may lose by its crosstalk."""
    if not (keys := adaptive(subject)) or "cable" not in keys["channel"] or "binder" in keys:
        return None
    if subject.parts.profile.back_off:
        # It lowers the upper bands on a shorter line but not US0, whose interference can then drown them.
        keys = keys | {"profile": keys["profile"] | {"back_off": "none"}}
    longer = subject.link(keys, channel__length=1.05 * subject.parts.loop.length_m + 50)
    return reaches(subject, subject.link(keys), longer)


def adaptive(subject: Subject) -> Keys | None:
    """The keys of a full-length start-up on a common clock. None if the scenario fixes the rate.

    None also if start-up measures a gain, since the scatter of its short counts would hide a loss of 3%.
    """
    counts = subject.parts.showtime().margin_count
    if not subject.parts.goal.follows_snr or counts:
        return None
    return without(subject.keys, "clock", "timeline", "noise.impulses", "training")
