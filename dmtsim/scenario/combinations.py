"""The one table of features that do not combine. The checks, the commands and the manual all read it.

Every pair of features that is not listed here works. A feature is a choice in the scenario, or a `Kind` of
stage. So a new stage needs no entry: it states its nature, and the rows for its kind apply.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from enum import StrEnum
from typing import NamedTuple

from dmtsim.coding.gain import TARGET_BER
from dmtsim.link.notes import Note
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.modem.profile import Profile
from dmtsim.modem.soft_detector import LLR_RULES
from dmtsim.nature import Kind
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.settings import Settings

IMPORTANCE = "`estimator: importance`"
OPEN_LOOP = "`transmit` or `signals`"
_IDEAL = "`training: ideal`"
_HIGH_BER = "a `loading.ber` above 1e-7"
_UNMODELLED = "`coding.code` or a detector of your own"
_CANCELLER = "`binder.vectoring` upstream"
_RETRANSMISSION = "`coding.retransmission`"
_WITHOUT_REPEATS = "G.992.1, or ADSL upstream"
_DRIFTING = "a clock that drifts away uncorrected, without a `timeline`"

Features = Mapping[
    str, Collection[str]
]  # each feature that a link has, with the names of the parts that have it


class Outcome(StrEnum):
    REFUSED = "The scenario is refused"
    COUNTED = "Errors are counted instead"
    NOTED = "The scenario runs, with a note"


class Conflict(NamedTuple):
    """`reason` is one or more sentences, in which {parts} names the parts that have the `second` feature."""

    code: str
    first: str
    second: str
    outcome: Outcome
    reason: str
    key: str = ""  # that a refusal blames


CONFLICTS = (
    Conflict(
        "estimate-needs-gaussian-noise",
        IMPORTANCE,
        Kind.IMPULSIVE,
        Outcome.COUNTED,
        "The method makes only the Gaussian noise's rare peaks more frequent, so it would miss the errors "
        "from the rare peaks of {parts}.",
    ),
    Conflict(
        "estimate-needs-linear-stages",
        IMPORTANCE,
        Kind.NONLINEAR,
        Outcome.COUNTED,
        "The method adds extra noise after the FFT, which equals extra noise on the line only if all stages "
        "are linear. With {parts}, rare peaks of the signal may also cause errors that it would miss.",
    ),
    Conflict(
        "estimate-needs-exact-transform",
        IMPORTANCE,
        Kind.INEXACT,
        Outcome.COUNTED,
        "The error of {parts} depends on the signal and has rare, large peaks, which the method would miss.",
    ),
    Conflict(
        "estimate-needs-independent-symbols",
        IMPORTANCE,
        Kind.STATEFUL,
        Outcome.COUNTED,
        "The method works out an error's probability from the noise in that symbol alone. With {parts}, the "
        "error also depends on all earlier noise.",
    ),
    Conflict(
        "estimate-needs-known-errors",
        IMPORTANCE,
        _UNMODELLED,
        Outcome.COUNTED,
        "The method steers the noise towards the likeliest errors of the slicer or the Viterbi decoder. It "
        "does not know the likeliest errors of {parts}.",
    ),
    Conflict(
        "estimate-needs-single-tries",
        IMPORTANCE,
        _RETRANSMISSION,
        Outcome.COUNTED,
        "The method works out the errors of data that is sent once. With retransmission, a unit is lost only "
        "if all its tries fail.",
    ),
    Conflict(
        "ideal-needs-linear-stages",
        _IDEAL,
        Kind.NONLINEAR,
        Outcome.REFUSED,
        "ideal training calculates the link's linear response, and cannot know what {parts} does; "
        "use real training, as in `training: 512`",
        "training",
    ),
    Conflict(
        "ideal-leaves-out-rounding",
        _IDEAL,
        Kind.INEXACT,
        Outcome.NOTED,
        "Ideal training does not model {parts}, so the SNR, the theory and the margin leave out its error.",
    ),
    Conflict(
        "ideal-leaves-out-clipping",
        _IDEAL,
        "clipping in the transmitter",
        Outcome.NOTED,
        "Ideal training does not model clipping, so the SNR and the theory leave out its distortion.",
    ),
    Conflict(
        "open-loop-keeps-first-table",
        OPEN_LOOP,
        "`timeline`",
        Outcome.NOTED,
        "This signal is made without a receiver that could ask for a new bit table, so it keeps the first "
        "table while the timeline's noise changes. The table adapts only with `send` or `dmtsim run`.",
    ),
    Conflict(
        "open-loop-has-no-repeats",
        OPEN_LOOP,
        _RETRANSMISSION,
        Outcome.NOTED,
        "This signal is made without a receiver that could ask for repeats. It has the link's bit table and "
        "codes, but no data units. Damaged units are repeated only with `send` or `dmtsim run`.",
    ),
    Conflict(
        "intended-errors-cost-repeats",
        _RETRANSMISSION,
        _HIGH_BER,
        Outcome.NOTED,
        "`loading.ber` refers to each try. Its errors cause repeats, for which the expected throughput does "
        "not allow; the measured throughput does.",
    ),
    Conflict(
        "retransmission-beyond-the-standard",
        _RETRANSMISSION,
        _WITHOUT_REPEATS,
        Outcome.NOTED,
        "G.998.4 offers retransmission in VDSL2, and downstream in ADSL2 and ADSL2+. A real modem would not "
        "use it with this profile.",
    ),
    Conflict(
        "find-needs-steady-ber",
        "`find.ber`",
        "`timeline`",
        Outcome.REFUSED,
        "a search needs a BER that stays constant, but a `timeline` changes it; sweep the key instead",
        "find",
    ),
    Conflict(
        "verdict-needs-steady-ber",
        "`expect`",
        _DRIFTING,
        Outcome.REFUSED,
        "with `clock.recovery: none` the BER grows for as long as the link runs, so the test needs a "
        "duration; add one, as in `timeline: 10 s`",
        "expect",
    ),
    Conflict(
        "given-rate-does-not-adapt",
        "`timeline.rate_adaptation`",
        "`loading.rate` or `loading.bits`",
        Outcome.NOTED,
        "Rate adaptation is off when `loading.rate` or `loading.bits` fixes the rate.",
    ),
    Conflict(
        "intended-errors-retrain",
        "`timeline.retrain`",
        _HIGH_BER,
        Outcome.NOTED,
        "The errors that `loading.ber` allows also count towards severely errored seconds, so the link may "
        "train again although nothing has changed. To prevent that, set `timeline.retrain: false`.",
    ),
    Conflict(
        "pilot-recovery-needs-pilot",
        "`clock.recovery: pilot`",
        "a profile without a pilot",
        Outcome.REFUSED,
        "this profile has no pilot tone; use `recovery: decisions`, or set `profile.pilot`",
        "clock.recovery",
    ),
    Conflict(
        "unsteered-clock-needs-loop",
        "`clock.steer: false`",
        "`clock.recovery: none`",
        Outcome.REFUSED,
        "`steer` says how the timing loop makes its corrections, and `recovery: none` has no timing loop; "
        "remove `steer`, or choose another `recovery`",
        "clock.steer",
    ),
    Conflict(
        "trellis-needs-standard-labels",
        "`mapping: gray`",
        "`coding.trellis`",
        Outcome.REFUSED,
        "the trellis code works on the lowest two bits of ADSL's own labels, and not on Gray labels; "
        "use `mapping: adsl`",
        "mapping",
    ),
    Conflict(
        "trellis-gives-hard-decisions",
        "`coding.trellis`",
        _UNMODELLED,
        Outcome.NOTED,
        "The Viterbi decoder takes points and gives hard decisions. So a block code gets no soft decisions "
        "from it, and a detector's LLRs reach it only as the points of their hard decisions. Both cost 2 dB "
        "or more. A detector that returns corrected points loses nothing. `coding.trellis: false` removes "
        "the trellis code.",
    ),
    Conflict(
        "echo-needs-loop",
        "`echo`",
        "a channel that is no loop",
        Outcome.REFUSED,
        "the echo is calculated from the cable's impedance, which this channel does not have; "
        "give a named loop, or a cable and a length",
        "echo",
    ),
    Conflict(
        "ebn0-needs-given-bits",
        "`noise.ebn0`",
        "adaptive loading",
        Outcome.REFUSED,
        "Eb/N0 needs a fixed number of bits, but this modem loads fewer bits when the noise rises; give "
        "`loading.bits`, or set `noise.snr` or `noise.awgn` and read `ebn0_db` in the results",
        "noise.ebn0",
    ),
    Conflict(
        "balancing-needs-free-bits",
        "`binder.balancing`",
        "`loading.bits`",
        Outcome.REFUSED,
        "balancing moves bits between the tones, and `loading.bits` fixes them; give each line a `rate` "
        "instead, or remove `balancing`",
        "binder.balancing",
    ),
    Conflict(
        "thp-needs-joint-transmitters",
        "`binder.vectoring: thp`",
        "an upstream profile",
        Outcome.REFUSED,
        "Tomlinson-Harashima precoding needs all lines' data in one place, and upstream each customer's "
        "modem knows only its own; use `zf`",
        "binder.vectoring",
    ),
    Conflict(
        "canceller-needs-one-clock",
        _CANCELLER,
        "`clock`",
        Outcome.REFUSED,
        "a canceller combines the receivers' points, so they all run on the cabinet's clock, and the "
        "customers' modems lock to it; remove `clock`, or study it downstream",
        "clock",
    ),
    Conflict(
        "open-loop-has-one-line",
        OPEN_LOOP,
        "`binder`",
        Outcome.NOTED,
        "This signal is that of one line of the binder, without the part that a precoder adds for the "
        "others. "
        "Its neighbours send random data, and their crosstalk is what any vectoring leaves.",
    ),
)


def chosen_features(settings: Settings, has_loop: bool, profile: Profile) -> dict[str, list[str]]:
    """The features that follow from the keys alone."""
    clock, loading, timeline, binder = settings.clock, settings.loading, settings.timeline, settings.binder
    drifts = clock and clock.recovery == "none" and (clock.offset or clock.drift or clock.wander)
    generation = profile.limits.generation
    chosen = {
        IMPORTANCE: settings.estimator == "importance",
        OPEN_LOOP: True,  # any link can be asked for a signal
        _IDEAL: settings.training.ideal,
        "clipping in the transmitter": settings.frontend.clipping is not None or settings.frontend.dac_bits,
        "`timeline`": settings.timeline,
        "`timeline.rate_adaptation`": settings.timeline and settings.timeline.rate_adaptation,
        "`timeline.retrain`": timeline and timeline.retrain and timeline.retrain.after <= timeline.duration,
        _HIGH_BER: (loading.ber or 0) > TARGET_BER,
        "`loading.rate` or `loading.bits`": loading.rate is not None or loading.bits is not None,
        "`clock.recovery: pilot`": clock and clock.recovery == "pilot",
        "a profile without a pilot": profile.pilot is None,
        "`clock.steer: false`": clock and not clock.steer,
        "`clock.recovery: none`": clock and clock.recovery == "none",
        _DRIFTING: drifts and not settings.timeline,
        "`expect`": settings.expect,
        "`find.ber`": settings.find and settings.find.ber,
        "`mapping: gray`": settings.mapping == "gray",
        "`coding.trellis`": settings.coding and settings.coding.trellis,
        _RETRANSMISSION: settings.coding and settings.coding.retransmission,
        _WITHOUT_REPEATS: generation == "adsl" or (generation, profile.direction) == ("adsl2", "up"),
        "`echo`": settings.echo,
        "a channel that is no loop": not has_loop,
        "`noise.ebn0`": settings.noise.ebn0 is not None,
        "adaptive loading": loading.bits is None,
        "`loading.bits`": loading.bits is not None,
        "`binder.balancing`": binder and binder.balancing.type != "none",
        "`binder.vectoring: thp`": binder and binder.vectoring.type == "thp",
        "an upstream profile": profile.direction == "up",
        _CANCELLER: binder and binder.is_vectored and profile.direction == "up",
        "`clock`": clock,
        "`binder`": binder,
    }
    unmodelled = {
        "a block code": settings.coding and settings.coding.code,
        "a detector of your own": settings.detector and settings.detector.type not in LLR_RULES,
    }
    features = {feature: [feature] for feature, applies in chosen.items() if applies}
    names = [name for name, applies in unmodelled.items() if applies]
    return features | ({_UNMODELLED: names} if names else {})


def kinds_of_stages(start_up: StartUp, showtime: Showtime) -> dict[str, list[str]]:
    """The features that the link's stages state themselves. The built-in float transforms state none."""
    noise = (*showtime.impulses, *start_up.noise.others, *showtime.other_noise)
    stages = (*start_up.front_end.transmit_stages, *start_up.front_end.receive_stages)
    kinds: dict[str, list[str]] = defaultdict(list)
    for stage in (*noise, *stages, showtime.transform, showtime.clock, showtime.timeline):
        if (nature := getattr(stage, "nature", None)) and nature.name not in kinds[nature.kind]:
            kinds[nature.kind].append(nature.name)
    return kinds


def conflicts(features: Features) -> Iterator[tuple[Conflict, Note]]:
    """Each conflict among these features, with its note. KeyProblem for one that is refused."""
    for each in CONFLICTS:
        if each.first in features and each.second in features:
            names = list(features[each.second])
            text = each.reason.format(parts=" and ".join(names))
            if each.outcome == Outcome.REFUSED:
                raise KeyProblem(tuple(each.key.split(".")), text)
            if each.outcome == Outcome.COUNTED:
                text = f"The BER is counted: importance sampling is not valid for this link. {text}"
            yield each, Note.of(text, each.code, {"parts": names})
