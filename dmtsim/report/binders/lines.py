"""From the rows of a study to the lines of its binders. A point without a binder counts as one line."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from dmtsim.display import lines_text
from dmtsim.report.plots.curves import Panel
from dmtsim.report.study import Row, Study
from dmtsim.runner.point_text import timeline_text
from dmtsim.runner.statistics.lines import own_line_number

_LINE_KEY = re.compile(r"binder\.lines\.\d+\.(rate|start|length)")
_FACTS = {"rate": "target_rate_bps", "start": "start_m", "length": "length_m"}  # in a line's `line`
_MOST_REMARKS = 6  # of one binder; a note with a figure in it can differ on each of 48 lines


def has_lines(rows: Sequence[Row]) -> bool:
    return any(row.point.get("lines") for row in rows)


def all_lines(rows: Sequence[Row]) -> list[Row]:
    return [line for row in rows for line in row.lines]


def number_of(line: Row) -> int:
    return own_line_number(line.point)


def total_rate_bps(row: Row) -> float:
    return sum(line.point["net_rate_bps"] for line in row.lines)


def highest_ber_line(row: Row) -> Row:
    """Among lines without errors, it is the one whose count says least."""
    return max(row.lines, key=lambda line: (line.linked, line.point["ber"] or 0, line.point["ber_high"] or 0))


def by_highest_ber(study: Study) -> Study:
    """The study with each binder's worst line in the place of its first."""
    if not has_lines(study.rows):
        return study
    rows = [Row(row.params, highest_ber_line(row).point) for row in study.rows]
    return replace(study, rows=rows, lines_shown="worst line")


def is_line_key(key: str, setting: str | None = None) -> bool:
    """Whether the key sets something of only some lines, such as their "rate".

    >>> is_line_key("binder.lines.1.rate", "rate"), is_line_key("binder.balancing")
    (True, False)
    """
    return bool((match := _LINE_KEY.fullmatch(key)) and setting in (None, match[1]))


def swept_lines(panel: Panel) -> list[int]:
    """The numbers of the lines that the panel's key sets.

    The key does not tell, since an entry of `binder.lines` can stand for several lines.
    """
    if len(panel.keys) != 1 or not (match := _LINE_KEY.fullmatch(panel.keys[0])):
        return []
    values = defaultdict(set)
    for place, curve in enumerate(panel.curves()):
        for line in all_lines(curve.rows):
            values[number_of(line), place].add((line.point.get("line") or {}).get(_FACTS[match[1]]))
    return sorted({number for (number, _), each in values.items() if len(each) > 1})


def binder_remarks(rows: Sequence[Row], with_timelines: bool = False) -> dict[Row, list[str]]:
    """The remarks on each binder among the rows. A remark names its lines, unless it concerns them all.

    It reads the same at every point, so that a list of remarks needs it only once.
    """
    found = {row: _lines_by_remark(row, with_timelines) for row in rows if has_lines([row])}
    choices, partial = defaultdict(set), set()
    for row, concerned in found.items():
        for text, numbers in concerned.items():
            choices[text].add(tuple(numbers))
            if len(numbers) < len(row.lines):
                partial.add(text)

    def named(text: str) -> str:
        which = lines_text(sorted({number for numbers in choices[text] for number in numbers}))
        return f"{which.capitalize() if len(choices[text]) == 1 else f'Some of {which}'}: {text}"

    remarks = {}
    for row, concerned in found.items():
        of_some = [named(text) for text in concerned if text in partial]
        if len(of_some) > _MOST_REMARKS:
            of_some[_MOST_REMARKS:] = ["More remarks on single lines are in lines.csv."]
        remarks[row] = [text for text in concerned if text not in partial] + of_some
    return remarks


def _lines_by_remark(row: Row, with_timelines: bool) -> dict[str, list[int]]:
    """The reasons for no link come first, since a long list is cut short."""
    concerned = defaultdict(list)
    for line in row.lines:
        if not line.linked:
            concerned[f"No link: {line.point.get('no_link_reason')}."].append(number_of(line))
    for line in row.lines:
        texts = list(line.point.get("notes", ()))
        if with_timelines and (timeline := line.point.get("timeline")) and timeline["time_s"]:
            texts.append(f"Timeline: {timeline_text(timeline)}.")
        for text in dict.fromkeys(texts):
            concerned[text].append(number_of(line))
    return concerned
