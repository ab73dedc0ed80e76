"""The table that `dmtsim run` prints."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dmtsim.cli.console import print_table, printable
from dmtsim.runner.point_text import figure_texts, rate_unit, timeline_text

if TYPE_CHECKING:
    from dmtsim.report.study import Row

_MOST_ROWS = 200
_MOST_LISTED_LINES = 40  # about a screenful
_MOST_BINDER_LINES = 24  # with the table of points above them, about a screenful
_WEAKEST_LINES = 8  # shown of a binder that has more lines than fit
_MOST_REMARKS = 20
_MOST_REMARKS_ON_MANY_LINES = 4
_MOST_PARAM_CHARACTERS = 40

ResultPoint = Mapping[str, Any]


def print_points(points: Sequence[ResultPoint], scenario: Mapping[str, Any] | None = None) -> None:
    """Many lines are summed up in sentences, and have no rows of their own. `scenario` names the codes."""
    from dmtsim.report.binders.lines import has_lines
    from dmtsim.report.binders.text import path_sentence
    from dmtsim.report.population_text import population_text
    from dmtsim.report.populations import other_rows, populations
    from dmtsim.report.reasons import impulse_sentences, rate_limit_sentence, verdict_sentences
    from dmtsim.report.retransmission import retransmission_sentences
    from dmtsim.report.study import Study
    from dmtsim.runner.storage.record import RunRecord

    rows = Study.of([RunRecord(dict(scenario or {}), {}, [dict(point) for point in points])]).rows
    many = populations(rows)
    others = other_rows(rows, many)
    is_summed_up = len(points) - len(others) > _MOST_LISTED_LINES
    if others or not is_summed_up:
        _print_rows(others if is_summed_up else rows)
    if has_lines(rows) and not is_summed_up:
        _print_lines(rows)
    for population in many[:_MOST_REMARKS]:
        print(printable(population_text(population)))
    if len(many) > _MOST_REMARKS:
        print(f"... and {len(many) - _MOST_REMARKS} more sets of lines")
    if is_summed_up:
        print(f"Each line's values and figures are in {'lines' if has_lines(rows) else 'points'}.csv.")
    _print_remarks(rows, is_summed_up)
    reasons = [path_sentence(rows), rate_limit_sentence(rows), *verdict_sentences(rows)]
    reasons += [*impulse_sentences(rows), *retransmission_sentences(rows)]
    for sentence in filter(None, reasons):
        print(printable(sentence))


def _print_lines(rows: Sequence["Row"]) -> None:
    """Every line of every binder if they are few, and of a single large binder the weakest."""
    from dmtsim.report.binders.table import weakest_lines
    from dmtsim.report.study import LINE, Row
    from dmtsim.report.table import listed_lines

    lines = listed_lines(rows)
    shown = lines
    if len(lines) > _MOST_BINDER_LINES:
        weakest = weakest_lines(rows[0], _WEAKEST_LINES) if len(rows) == 1 else []
        shown = [lines[int(line.params[LINE]) - 1] for line in weakest]
    if shown:
        print()
        numbered = [
            {**line.point, "params": line.point["params"] | {LINE: line.params[LINE]}} for line in shown
        ]
        _print_rows([Row(line.params, point) for line, point in zip(shown, numbered, strict=True)])
    if len(shown) < len(lines):
        which = f"These are the {len(shown)} weakest lines. " * bool(shown)
        print(f"{which}Each line's figures are in report.html and lines.csv.")


def _print_rows(rows: Sequence["Row"]) -> None:
    shown = [row.point for row in rows[:_MOST_ROWS]]
    every_key = dict.fromkeys(key for point in shown for key in point["params"])
    keys = sorted(every_key, key=lambda key: key == "line")  # a line's number follows the keys of its point
    columns = dict(_column(key, [point["params"].get(key, "") for point in shown]) for key in keys)
    for key in dict.fromkeys(point["found"]["key"] for point in shown if point.get("found")):
        from dmtsim.report.plots.found import found_text

        founds = (point.get("found") or {} for point in shown)
        heading = f"found {key}" + " for line 1" * any(point.get("lines") for point in shown)
        columns[heading] = [found_text(each) if each.get("key") == key else "" for each in founds]
    if any("length_m" in point and "line" not in point for point in shown):  # a binder lists its own
        columns["length (m)"] = [f"{point['length_m']:.0f}" if "length_m" in point else "" for point in shown]
    if any(point.get("verdict") for point in shown):
        columns["verdict"] = [point.get("verdict") or "" for point in shown]
    figures = _figure_columns(rows[:_MOST_ROWS])
    cells = zip(*columns.values(), *figures.values(), strict=True)
    print_table([*columns, *figures], cells, text_columns=len(columns))
    if len(rows) > len(shown):
        print(f"... and {len(rows) - len(shown)} more points, in points.csv")


def _figure_columns(rows: Sequence["Row"]) -> dict[str, list[str]]:
    """By heading. The FER's interval and the capacity are left to the report, which has more room."""
    from dmtsim.report import block_codes
    from dmtsim.report.binders.lines import has_lines
    from dmtsim.report.binders.table import overview_columns, place_columns, power_column
    from dmtsim.report.reasons import limit_title
    from dmtsim.report.retransmission import retransmission_columns
    from dmtsim.report.table import framing_columns
    from dmtsim.runner.statistics.point import rates_only

    if has_lines(rows):
        return _in_lower_case(overview_columns(rows, "-"))
    points = [row.point for row in rows]
    unit = rate_unit(points)
    texts = [figure_texts(point, "-", unit) for point in points]

    def cells(name: str) -> list[str]:
        return [each[name] for each in texts]

    columns = {f"net rate ({unit.name})": cells("rate"), "margin (dB)": cells("margin")}
    if power := power_column(rows, "-"):
        # These are a binder's lines, whose table of points has the rest.
        if not rates_only(points):
            columns |= {"BER": cells("ber"), "95% interval": cells("interval")}
        limits = {"limited by": [limit_title(point) or "-" for point in points]}
        return _in_lower_case(place_columns(rows, "-")) | columns | _in_lower_case(power) | limits
    if not rates_only(points):
        columns |= {"BER": cells("ber"), "95% interval": cells("interval")}
        if set(cells("theory")) != {"-"} or not any(map(block_codes.lacks_error_model, points)):
            columns["theory"] = cells("theory")
        if fers := block_codes.frame_error_columns(rows, "-"):
            columns["FER"] = fers[block_codes.FER_HEADING]
        columns["stop"] = [point["stop_reason"] for point in points]
    information, codes = block_codes.information_columns(rows, "-"), block_codes.code_columns(rows, "-")
    return (
        columns
        | {
            heading[0].lower() + heading[1:]: each
            for heading, each in information.items()
            if not heading.startswith(block_codes.CAPACITY_HEADING)
        }
        | _in_lower_case(retransmission_columns(rows, "-", is_short=True))
        | framing_columns(points, "-")
        | {heading.lower(): each for heading, each in codes.items()}
    )


def _in_lower_case(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    """The report's headings as the terminal writes them."""
    return {heading[0].lower() + heading[1:]: cells for heading, cells in columns.items()}


def _column(key: str, values: Sequence[Any]) -> tuple[str, list[str]]:
    """
    >>> _column("channel.length", [500.0, 2000.0, ""])
    ('channel.length (km)', ['0.5', '2', ''])
    """
    from dmtsim.report.labels import is_number, scaled_unit
    from dmtsim.scenario.reference import unit_of

    numbers = list(filter(is_number, values))
    scale, unit = scaled_unit(unit_of(key) if numbers else "", numbers)
    cells = [_param(value / scale if is_number(value) and scale != 1 else value) for value in values]
    return f"{key} ({unit})" if unit and not key.endswith(unit) else key, cells


def _param(value: Any) -> str:
    if value is None:
        return "none"
    if isinstance(value, float):
        return f"{value:.10g}"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).replace('"', "")
    if len(text) <= _MOST_PARAM_CHARACTERS:
        return text
    half = _MOST_PARAM_CHARACTERS // 2  # paths and mappings often differ only at their end
    return f"{text[:half]}...{text[-half:]}"


def _print_remarks(rows: Sequence["Row"], commonest_only: bool) -> None:
    """Each note and each reason for no link once, with the points that it concerns."""
    from dmtsim.report.binders.lines import binder_remarks, has_lines

    points, of_binders = [row.point for row in rows], binder_remarks(rows, with_timelines=True)
    concerned: dict[tuple[str, str], list[ResultPoint]] = defaultdict(list)
    for row, point in zip(rows, points, strict=True):
        if row in of_binders:
            for remark in of_binders[row]:
                concerned["Note", remark].append(point)
            continue
        if point["no_link_reason"]:
            concerned["No link", point["no_link_reason"]].append(point)
        if (timeline := point.get("timeline")) and timeline["time_s"]:
            concerned["Timeline", timeline_text(timeline)].append(point)
        for note in point.get("notes", ()):
            concerned["Note", note].append(point)
    shown = list(concerned.items())[:_MOST_REMARKS]
    if commonest_only:
        shown = sorted(concerned.items(), key=lambda item: -len(item[1]))[:_MOST_REMARKS_ON_MANY_LINES]
    for (kind, text), some in shown:
        first = ", ".join(f"{key}={_param(value)}" for key, value in some[0]["params"].items())
        first = first or "the main scenario"
        more = f" and {len(some) - 1} more" if len(some) > 1 else ""
        which = f"{len(some)} of {len(points)} points" if commonest_only else first + more
        where = "" if len(some) == len(points) else f" ({which})"
        print(printable(f"{kind}{where}: {text}"))
    if len(concerned) > len(shown):
        table = "lines.csv" if has_lines(rows) else "points.csv"
        print(f"... and {len(concerned) - len(shown)} more remarks, in {table}")
