"""Sentences that say why: what limits the rate, the verdicts, and what was counted under impulses."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dmtsim.link.explaining.parts import part_title
from dmtsim.report.binders.lines import all_lines, has_lines, number_of
from dmtsim.report.binders.table import MOST_NAMED_LINES
from dmtsim.report.block_codes import is_only_code
from dmtsim.report.labels import params_text
from dmtsim.report.plots.curves import grouped
from dmtsim.report.study import Row
from dmtsim.runner.statistics.verdict import FAIL, PASS, UNDECIDED
from dmtsim.runner.verdict_text import clean_impulses_text, verdict_text

_MOST_EXPLAINED = 3  # more verdicts than this are left to the table; a round choice
_RULES = {
    "given": "the scenario's `loading`",
    "cap": "the cap",
    "max_bits": "the largest constellation",
    "framing": "the framing",
    "power": "the transmit power",
    "back_off": "the power back-off",
}


def limit_title(point: Mapping[str, Any]) -> str:
    """What limits the point's rate, in a few words. Empty if the rate is given, or there is no link."""
    cause = (point.get("limit") or {}).get("cause", "given")
    return "" if cause == "given" else _cause_title(point)


def rate_limit_sentence(rows: Sequence[Row]) -> str:
    """`limit_sentence` for these points, or for all their lines if they are binders."""
    if not has_lines(rows):
        return limit_sentence([row.point for row in rows])
    lines = all_lines(rows)
    text = limit_sentence([line.point for line in lines], counted=("on", "line"))
    if len({limit["cause"] for line in lines if (limit := line.point.get("limit"))}) <= 1:
        return text
    if len(by_number := grouped(lines, number_of)) > MOST_NAMED_LINES:
        return f"Over all points, {text[0].lower()}{text[1:]}" if len(rows) > 1 else text
    texts = {number_of(same[0]): limit_sentence([line.point for line in same]) for same in by_number}
    return " ".join(f"Line {number}: {text}" for number, text in texts.items() if text)


def limit_sentence(points: Sequence[Mapping[str, Any]], counted: tuple[str, str] = ("at", "point")) -> str:
    """One sentence for all these points. `counted` holds the preposition and the noun for counting them.

    >>> limit_sentence([{"limit": {"cause": cause, "text": cause}} for cause in ("framing", "fext", "fext")])
    'The rate is limited by FEXT at 2 points, and by the framing at 1.'
    """
    limits = [point["limit"] for point in points if point.get("limit")]
    if len(texts := {limit["text"] for limit in limits}) <= 1:
        return "".join(texts)
    if all(limit["cause"] == "given" for limit in limits):
        noises = _shares([part_title(limit["noise"]) for limit in limits if limit["noise"]], *counted)
        return f"The scenario's `loading` sets the rate, and the margin is limited {noises}."
    causes = [_cause_title(point) for point in points if point.get("limit")]
    return f"The rate is limited {_shares(causes, *counted)}."


def verdict_sentences(rows: Sequence[Row]) -> Iterator[str]:
    """The tally of several verdicts, and the reasons for the first few, failures first."""
    judged = [
        row for verdict in (FAIL, UNDECIDED, PASS) for row in rows if row.point.get("verdict") == verdict
    ]
    if len(judged) > 1:
        yield verdict_tally([row.point for row in judged])
    if len(judged) > _MOST_EXPLAINED:
        judged = [row for row in judged if row.point["verdict"] != PASS]
    for row in judged[:_MOST_EXPLAINED]:
        yield _about(row, verdict_text(row.point))


def verdict_tally(points: Sequence[Mapping[str, Any]]) -> str:
    """
    >>> verdict_tally([{"verdict": "pass"}, {"verdict": "fail"}, {"verdict": "pass"}])
    'Verdicts: 2 pass, 1 fail.'
    """
    counts = Counter(point.get("verdict") for point in points)
    parts = [f"{counts[each]} {each}" for each in (PASS, FAIL, UNDECIDED) if counts[each]]
    return f"Verdicts: {', '.join(parts)}."


def clean_impulses_row(rows: Sequence[Row]) -> Row | None:
    """Of the points that met impulses without an error, the one whose interval is widest."""
    clean = [row for row in rows if clean_impulses_text(row.point)]
    return max(clean, key=lambda row: row.point["ber_high"], default=None)


def impulse_sentences(rows: Sequence[Row]) -> list[str]:
    row = clean_impulses_row(all_lines(rows))
    return [_about(row, clean_impulses_text(row.point))] if row else []


def _cause_title(point: Mapping[str, Any]) -> str:
    cause = point["limit"]["cause"]
    if cause == "framing" and is_only_code(point):
        return "the block code's redundancy"  # there are no Reed-Solomon codewords to lay out
    return _RULES.get(cause) or part_title(cause)


def _about(row: Row, text: str) -> str:
    return f"With {params_text(row.params)}: {text}" if row.params else text


def _shares(titles: Sequence[str], at: str, noun: str) -> str:
    (first, count), *others = Counter(titles).most_common()
    if not others:
        return f"by {first}"
    parts = [
        f"by {first} {at} {count} {noun}{'s' * (count > 1)}",
        *(f"by {title} {at} {count}" for title, count in others),
    ]
    return f"{', '.join(parts[:-1])}, and {parts[-1]}"
