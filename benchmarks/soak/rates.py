"""The rate that start-up finds is as high as that of any rival that cannot know more."""

from statistics import fmean

from benchmarks.soak.scan import promising_delays
from benchmarks.soak.scenarios import Keys
from benchmarks.soak.subject import Finding, Subject, Summary, without
from dmtsim.display import modem_rate_unit

SHARE = 0.97
_OTHER_SEEDS = (1_000_001, 1_000_002, 1_000_003)
# On a line that carries only a few bits, the smallest step of the rate is more than 3%.
_SMALLEST_STEP_BITS = 2  # a 4-QAM tone
_FRAME_STEP_BITS = 8  # G.992.1's framing puts whole bytes into each symbol


def reaches(subject: Subject, ours: Summary, theirs: Summary, remark: str = "") -> Finding:
    """Within 3% of the other rate, or within the smallest step that the rate can take.

    A rate rests on what start-up measured, so a table of 100 bits moves by a few bits from seed to seed, and
    the best of several rivals is also the luckiest. So a miss is judged again, by the mean on other seeds.
    """
    first = _compared(subject, ours()["net_rate_bps"], theirs()["net_rate_bps"], remark)
    if first.passed:
        return first
    rate, other = (fmean(each(seed=seed)["net_rate_bps"] for seed in _OTHER_SEEDS) for each in (ours, theirs))
    again = _compared(subject, rate, other, " on other seeds")
    return Finding(again.passed, first.share, f"{first.remark}, and {again.remark}", was_repeated=True)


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
    """The automatic delay is as good as the best of an exhaustive scan."""
    if not (keys := _adaptive(subject)):
        return None
    rivals = [subject.link(keys, equalizer__delay=each) for each in promising_delays(keys)]
    own, best = subject.link(keys), max(rivals, key=lambda each: each()["net_rate_bps"])
    delays = [each()["equalizer"]["delay"] for each in (own, best)]
    return reaches(subject, own, best, f" (delays {delays[0]}, {delays[1]})")


def training(subject: Subject) -> Finding | None:
    """Training is as good as ideal training, on a link without fixed point, echo or frequent clipping.

    Ideal training's SNR leaves these out, so it is no fair rival there.
    """
    if not (keys := _adaptive(subject)):
        return None
    keys = without(keys, "transform", "echo", "frontend.clipping", "frontend.headroom")
    return reaches(subject, subject.link(keys), subject.link(keys, training="ideal"))


def taps(subject: Subject) -> Finding | None:
    """Twice the taps carry no less."""
    if not (keys := _adaptive(subject)) or keys["equalizer"]["type"] == "none":
        return None
    longer = subject.link(keys, equalizer__taps=2 * keys["equalizer"]["taps"])
    return reaches(subject, longer, subject.link(keys))


def length(subject: Subject) -> Finding | None:
    """A plain loop is no slower than a longer one."""
    if not (keys := _adaptive(subject)) or "length" not in keys["channel"]:
        return None
    if subject.parts.profile.back_off:
        # It lowers the upper bands on a shorter line but not US0, whose interference can then drown them.
        keys = keys | {"profile": keys["profile"] | {"back_off": "none"}}
    longer = subject.link(keys, channel__length=1.05 * keys["channel"]["length"] + 50)
    return reaches(subject, subject.link(keys), longer)


def _adaptive(subject: Subject) -> Keys | None:
    """The keys of a full-length start-up on a common clock. None if the scenario fixes the rate.

    None also if start-up measures a gain, since the scatter of its short counts would hide a loss of 3%.
    """
    counts = subject.parts.showtime().margin_count
    if not subject.parts.goal.follows_snr or counts:
        return None
    return without(subject.keys, "clock", "timeline", "noise.impulses", "training")
