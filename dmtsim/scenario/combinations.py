"""The one table of features that do not combine. The checks, the commands and the manual all read it.

Every pair of features that is not listed here works. A feature is a choice in the scenario, or a `Kind` of
stage. So a new stage needs no entry: it states its nature, and the rows for its kind apply.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from enum import StrEnum
from typing import NamedTuple

from dmtsim.link.notes import Note
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.nature import Kind
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.settings import Settings

IMPORTANCE = "`estimator: importance`"
OPEN_LOOP = "`transmit` or `signals`"
_IDEAL = "`training: ideal`"

Features = Mapping[
    str, Collection[str]
]  # each feature that a link has, with the names of the parts that have it


class Outcome(StrEnum):
    REFUSED = "The scenario is refused"
    COUNTED = "The BER is counted"
    NOTED = "A note says so"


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
        "Only Gaussian noise can be biased with exact weights, and a run would miss the rare peaks "
        "of {parts}.",
    ),
    Conflict(
        "estimate-needs-linear-stages",
        IMPORTANCE,
        Kind.NONLINEAR,
        Outcome.COUNTED,
        "The bias is added after the FFT, which is exact only if all stages are linear. With {parts}, rare "
        "peaks of the signal may also decide the errors.",
    ),
    Conflict(
        "estimate-needs-exact-transform",
        IMPORTANCE,
        Kind.INEXACT,
        Outcome.COUNTED,
        "The error of {parts} depends on the signal and has a heavy tail, which a run would miss.",
    ),
    Conflict(
        "estimate-needs-independent-symbols",
        IMPORTANCE,
        Kind.STATEFUL,
        Outcome.COUNTED,
        "With {parts}, each symbol's error depends on all the noise before it, so one symbol's weight cannot "
        "say how rare that error is.",
    ),
    Conflict(
        "ideal-needs-linear-stages",
        _IDEAL,
        Kind.NONLINEAR,
        Outcome.REFUSED,
        "ideal training needs a linear response, and cannot know what {parts} does; give a number of symbols",
        "training",
    ),
    Conflict(
        "ideal-leaves-out-rounding",
        _IDEAL,
        Kind.INEXACT,
        Outcome.NOTED,
        "Ideal training knows nothing of {parts}, so SNR, theory and margin leave it out.",
    ),
    Conflict(
        "ideal-leaves-out-clipping",
        _IDEAL,
        "clipping in the transmitter",
        Outcome.NOTED,
        "Ideal training knows nothing of clipping, so SNR and theory leave it out.",
    ),
    Conflict(
        "open-loop-keeps-first-table",
        OPEN_LOOP,
        "`timeline`",
        Outcome.NOTED,
        "This signal is made before any receiver hears it, so it keeps the first bit table. The timeline's "
        "noise still changes on the line. Only `send` and a run let the receiver answer it.",
    ),
    Conflict(
        "find-needs-steady-ber",
        "`find.ber`",
        "`timeline`",
        Outcome.REFUSED,
        "needs a steady BER, which a `timeline` does not have; sweep the key instead",
        "find",
    ),
    Conflict(
        "given-rate-does-not-adapt",
        "`timeline.rate_adaptation`",
        "`loading.rate` or `loading.bits`",
        Outcome.NOTED,
        "The rate does not adapt, since `loading` fixes it.",
    ),
    Conflict(
        "pilot-recovery-needs-pilot",
        "`clock.recovery: pilot`",
        "a profile without a pilot",
        Outcome.REFUSED,
        "this profile has no pilot; use decisions, or set `profile.pilot`",
        "clock.recovery",
    ),
    Conflict(
        "unsteered-clock-needs-loop",
        "`clock.steer: false`",
        "`clock.recovery: none`",
        Outcome.REFUSED,
        "false needs a loop to undo the rotation; choose a `recovery`",
        "clock.steer",
    ),
    Conflict(
        "trellis-needs-standard-labels",
        "`mapping: gray`",
        "`coding.trellis`",
        Outcome.REFUSED,
        "the trellis code needs the standard's labels, whose lowest bits name the cosets; "
        "use `mapping: adsl`",
        "mapping",
    ),
    Conflict(
        "echo-needs-loop",
        "`echo`",
        "a channel that is no loop",
        Outcome.REFUSED,
        "follows from the loop's impedance, which this channel lacks; give a loop or a cable",
        "echo",
    ),
    Conflict(
        "ebn0-needs-given-bits",
        "`noise.ebn0`",
        "adaptive loading",
        Outcome.REFUSED,
        "needs `loading.bits`, since adaptive loading makes the energy per bit depend on the noise; give the "
        "bits, or set `noise.snr` or `noise.awgn` and read `ebn0_db` in the results",
        "noise.ebn0",
    ),
)


def chosen_features(settings: Settings, has_loop: bool, has_pilot: bool) -> dict[str, list[str]]:
    """The features that follow from the keys alone."""
    clock, loading = settings.clock, settings.loading
    chosen = {
        IMPORTANCE: settings.estimator == "importance",
        OPEN_LOOP: True,  # any link can be asked for a signal
        _IDEAL: settings.training.ideal,
        "clipping in the transmitter": settings.frontend.clipping is not None or settings.frontend.dac_bits,
        "`timeline`": settings.timeline,
        "`timeline.rate_adaptation`": settings.timeline and settings.timeline.rate_adaptation,
        "`loading.rate` or `loading.bits`": loading.rate is not None or loading.bits is not None,
        "`clock.recovery: pilot`": clock and clock.recovery == "pilot",
        "a profile without a pilot": not has_pilot,
        "`clock.steer: false`": clock and not clock.steer,
        "`clock.recovery: none`": clock and clock.recovery == "none",
        "`find.ber`": settings.find and settings.find.ber,
        "`mapping: gray`": settings.mapping == "gray",
        "`coding.trellis`": settings.coding and settings.coding.trellis,
        "`echo`": settings.echo,
        "a channel that is no loop": not has_loop,
        "`noise.ebn0`": settings.noise.ebn0 is not None,
        "adaptive loading": loading.bits is None,
    }
    return {feature: [feature] for feature, applies in chosen.items() if applies}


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
