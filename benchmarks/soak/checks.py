"""What must be true of every scenario. A check returns its finding, or None where it does not apply."""

import traceback
from collections.abc import Callable, Iterable

from benchmarks.soak.answers import budget, verdict
from benchmarks.soak.binder_rules import alone, joint_snr, paths, targets, vectoring
from benchmarks.soak.decoders import decoders, register
from benchmarks.soak.errors import impulses, margin
from benchmarks.soak.other_ways import estimate, own_data, real_channel
from benchmarks.soak.rates import delay, length, taps, training
from benchmarks.soak.retransmission import repeats
from benchmarks.soak.scenarios import draw
from benchmarks.soak.spectrum import spectrum
from benchmarks.soak.staying_up import staying_up
from benchmarks.soak.subject import Finding, Subject, shared_trainings

CHECKS: dict[str, Callable[[Subject], Finding | None]] = {
    check.__name__: check
    for check in (
        margin,
        impulses,
        repeats,
        spectrum,
        delay,
        training,
        taps,
        length,
        staying_up,
        own_data,
        real_channel,
        estimate,
        budget,
        verdict,
        decoders,
        joint_snr,
        paths,
        alone,
        vectoring,
        targets,
    )
}


@shared_trainings()
def examine(number: int, names: Iterable[str] = tuple(CHECKS)) -> dict[str, Finding]:
    """The findings on the scenario with this number. A refusal or a crash is a failure."""
    register()
    subject, findings = Subject(draw(number)), {}
    for name in names:
        try:
            finding = CHECKS[name](subject)
        except Exception:
            finding = Finding(False, None, traceback.format_exc(limit=-2))
        if finding:
            findings[name] = finding
    return findings
