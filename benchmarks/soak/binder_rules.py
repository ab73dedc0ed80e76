"""The rules that only a binder can break."""

from functools import partial
from typing import Any

import numpy as np

import dmtsim
from benchmarks.soak.binders import lone_line, with_usual_pilots, without_goals
from benchmarks.soak.dice import Keys
from benchmarks.soak.errors import unexcused
from benchmarks.soak.rates import adaptive, reaches
from benchmarks.soak.subject import Finding, Subject, budget_share, lines_of, of_all, without
from benchmarks.soak.watching import Seen, watched
from dmtsim.dsp.levels import to_db
from dmtsim.link.link import Link

_SYMBOLS = 1000  # they measure a tone's noise to 0.14 dB
_MOST_ERROR_DB = 0.5  # on the median tone, as for the noise budget
_BOOST_DB = 3.0
# The stated SNR holds for the nominal PSD, and a tone's gain improves it only against noise that does not
# come from the line's own signal. So it is judged on the tones where such noise is at least this share.
_FOREIGN = ("thermal", "binder", "next", "fext", "residual_echo")
_FOREIGN_SHARE = 0.9
_FEWEST_TONES = 8  # the median of fewer scatters too much after a short training
_USUAL_MARGIN_DB = 6.0
_ROUNDING_DB = 0.05
_EASY_DB = 1.0  # with so much more than the margin, a target is no matter of chance
_MISSED = {"target-not-balanced", "negative-margin"}  # the codes of the notes that admit a missed target


def joint_snr(subject: Subject) -> Finding | None:
    """While all lines run together, each meets the noise that it states, and that its own link has."""
    if "binder" not in subject.keys:
        return None
    # Clipping is so rare that two measurements of its power differ by several dB.
    keys = without(unexcused(subject.keys), "noise.impulses", "timeline", "clock", "frontend.clipping")
    for boost_db in (0.0, _BOOST_DB):
        if (link := dmtsim.build_link(keys, {"noise.boost": boost_db})).no_link_reason:
            return None
        lines = zip(link.lines, watched(link, _SYMBOLS), strict=True)
        found = of_all(_noise_as_stated(each, seen, boost_db) if seen else None for each, seen in lines)
        if not (found and found.passed):
            break
    return found


def _noise_as_stated(line: Link, seen: Seen, boost_db: float) -> Finding:
    stated, [own] = line.summary(), watched(line, _SYMBOLS)  # with the same payload and the same outer noise
    assert own
    tones, errors_db = stated["tones"], {"its own link's": np.median(to_db(seen.noise / own.noise))}
    snr_db = (tones["running_snr_db"] + tones["gain_db"])[tones["bits"] > 0] - boost_db
    if (judged := budget_share(stated, *_FOREIGN) >= _FOREIGN_SHARE).sum() >= _FEWEST_TONES:
        errors_db["the stated"] = np.median((to_db(seen.noise) + snr_db)[judged])
    remark = ", ".join(f"{db:+.2f} dB from {name} noise" for name, db in errors_db.items())
    passed = all(abs(db) < _MOST_ERROR_DB for db in errors_db.values())
    return Finding(passed, None, f"{remark}, at a boost of {boost_db:g} dB")


def paths(subject: Subject) -> Finding | None:
    """Where the crosstalk may be computed tone by tone, the samples give each line the same rate."""
    if "binder" not in subject.keys or not (keys := adaptive(subject)):
        return None
    by_tones, by_samples = (subject.link(keys | {"binder": each}) for each in _both_paths(keys["binder"]))
    if by_tones()["binder"]["path"] != "tones":
        return None
    slower = reaches(subject, by_tones, by_samples, " by samples", may_trade=False)
    return reaches(subject, by_samples, by_tones, " by tones", may_trade=False) if slower.passed else slower


def _both_paths(binder: Keys) -> tuple[Keys, Keys]:
    return without(binder, "path"), binder | {"path": "samples"}


def alone(subject: Subject) -> Finding | None:
    """No line is faster than in a cable of its own. Only under THP can a line gain from its neighbours."""
    if "binder" not in subject.keys or not (keys := adaptive(subject)):
        return None
    if subject.parts.binder.keys.vectoring.type == "thp":
        return None
    free = [number for number, line in enumerate(keys["binder"]["lines"]) if "rate" not in line]
    if "balancing" in keys["binder"]:  # another spectrum may rightly cause less interference between symbols
        free = [each for each in free if not _has_interference(subject.summary(lone_line(keys, each)))]

    def lone(**overrides: Any) -> Keys:
        return {"lines": [subject.summary(lone_line(keys, number), **overrides) for number in free]}

    together = partial(_chosen, subject, keys, free)
    return reaches(subject, lone, together, " in the binder", may_trade=False) if free else None


def _has_interference(line: Keys) -> bool:
    return not line["net_rate_bps"] or bool(np.mean(budget_share(line, "isi")) > 1 - _FOREIGN_SHARE)


def vectoring(subject: Subject) -> Finding | None:
    """Each vectored line is as fast as without vectoring, unless short pilot sequences mislead it.

    Balancing and targets are left out, since they would move rate between the lines.
    """
    if "vectoring" not in subject.keys.get("binder", {}) or not (keys := adaptive(subject)):
        return None
    keys = with_usual_pilots(without_goals(keys))
    group = [number for number, line in enumerate(keys["binder"]["lines"]) if line.get("vectored", True)]
    ours, theirs = (
        partial(_chosen, subject, each, group) for each in (keys, without(keys, "binder.vectoring"))
    )
    return reaches(subject, ours, theirs, " without vectoring", may_trade=False)


def _chosen(subject: Subject, keys: Keys, numbers: list[int], **overrides: Any) -> Keys:
    lines = lines_of(subject.summary(keys, **overrides))
    return {"lines": [lines[number] for number in numbers]}


def targets(subject: Subject) -> Finding | None:
    """A target is met with its margin, or a note says that it is not.

    No note excuses balancing for missing targets that the lines all meet with ease at their nominal PSD.
    """
    binder, loading = subject.keys.get("binder", {}), subject.keys.get("loading", {})
    if not any(rates := [line.get("rate", loading.get("rate")) for line in binder.get("lines", ())]):
        return None
    keys = without(subject.keys, "timeline", "noise.impulses")
    needed_db, is_easy = 0.0, False
    if "balancing" in binder:
        needed_db = loading.get("margin", 0.0 if "ber" in loading else _USUAL_MARGIN_DB)
        plain = zip(lines_of(subject.summary(without(keys, "binder.balancing"))), rates, strict=True)
        is_easy = all(_meets(line, rate, needed_db + _EASY_DB) for line, rate in plain if rate)

    def finding(line: Keys, rate_bps: float) -> Finding:
        is_noted = not line["net_rate_bps"] or _MISSED & {getattr(each, "code", "") for each in line["notes"]}
        remark = f"{line['net_rate_bps']:g} of {rate_bps:g} bit/s, with a margin of {line['margin_db']} dB"
        is_unbalanced = any(getattr(each, "code", "") == "left-unbalanced" for each in line["notes"])
        is_met = _meets(line, rate_bps, needed_db - _ROUNDING_DB) and not (is_unbalanced and is_easy)
        return Finding(
            is_met or (bool(is_noted) and not is_easy), None, remark + ", easy without balancing" * is_easy
        )

    lines = zip(lines_of(subject.summary(keys)), rates, strict=True)
    return of_all(finding(line, rate) if rate else None for line, rate in lines)


def _meets(line: Keys, rate_bps: float, margin_db: float) -> bool:
    stated_db = line["margin_db"] if line["margin_db"] is not None else line.get("assumed_margin_db")
    return bool(
        line["net_rate_bps"] >= rate_bps * (1 - 1e-9) and stated_db is not None and stated_db >= margin_db
    )
