"""A link with a clock, echo or a timeline, just as it was drawn, and any binder."""

from dataclasses import replace
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.soak.dice import Keys
from benchmarks.soak.rates import reaches
from benchmarks.soak.subject import Finding, Subject, lines_of, run, without

_KEYS = ("clock", "echo", "timeline")
_SYMBOLS = 2000
_UNCLIPPED_DB = 20  # ten times the rms, which a Gaussian signal does not reach


def staying_up(subject: Subject) -> Finding | None:
    """A run that goes on from a checkpoint counts the same as an unbroken one. None of the three keys adds
    rate, and a clock that only has an offset and follows decisions takes none."""
    keys = subject.keys
    if not (drawn := [key for key in _KEYS if key in keys]) and "binder" not in keys:
        return None
    timeline = keys.get("timeline", {})
    symbols = round(timeline["duration"] * subject.parts.profile.symbol_rate_hz) if timeline else _SYMBOLS

    def counted(limit: int, out: str | None = None) -> list[Keys]:
        return [
            each | {"seconds": None} for each in lines_of(run(keys | {"stop": {"symbols": limit}}, out)[0])
        ]

    # Drawing the reports would take longer than the runs.
    with TemporaryDirectory() as folder, patch("dmtsim.report.write_report"):
        counted(symbols // 2, folder)
        point = counted(symbols, folder)
    if point != counted(symbols):
        return Finding(False, None, "other counts after a checkpoint")
    is_quieter = any("at" not in each and each.get("boost", 0) < 0 for each in timeline.get("events", ()))
    if not drawn or is_quieter or subject.parts.showtime().margin_count or not subject.parts.goal.follows_snr:
        return Finding(True)
    if "echo" in keys:
        # Echo turns the gain control down, and so can add rate where the receiver would otherwise clip.
        keys = without(keys, "transform.backoff")
        keys["frontend"] = keys.get("frontend", {}) | {"headroom": _UNCLIPPED_DB}
    own, plain = subject.link(keys), subject.link(without(keys, *_KEYS, "noise.impulses"))
    if drawn == ["clock"] and _is_plain(keys["clock"]):
        return reaches(subject, own, plain, " on a common clock")
    return replace(reaches(subject, plain, own, f" with {' and '.join(drawn)}"), share=None)


def _is_plain(clock: Keys) -> bool:
    return clock.get("steer") is True and clock.get("recovery") == "decisions" and len(clock) == 3
