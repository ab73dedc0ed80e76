"""A study's points as a table of text, and the remarks that go with it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dmtsim.display import Unit
from dmtsim.report.binders.lines import all_lines, binder_remarks, has_lines
from dmtsim.report.binders.table import overview_columns, place_columns, power_column
from dmtsim.report.block_codes import code_columns, frame_error_columns, information_columns, is_only_code
from dmtsim.report.choosing import PointChoice, chosen_rows
from dmtsim.report.labels import params_text, value_text
from dmtsim.report.plots.found import found_text
from dmtsim.report.reasons import limit_title
from dmtsim.report.retransmission import retransmission_columns
from dmtsim.report.study import LINE, Row, Study
from dmtsim.runner.point_text import figure_texts, rate_unit
from dmtsim.runner.statistics.point import rates_only
from dmtsim.runner.storage.record import LINES_FILE, TABLE_FILE, RunRecord, tone_csv_lines

_UNKNOWN = "–"
BLANKS = {"", _UNKNOWN}
RATE_HEADING, BER_HEADING = "Net rate", "BER"  # the rate's unit follows its heading
_MOST_REMARKS = 30


def table_columns(rows: Sequence[Row]) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """The swept keys' columns and the figures' columns, by heading. A column with no entry is left out."""
    keys = sorted(dict.fromkeys(key for row in rows for key in row.params), key=lambda key: key == LINE)
    swept = {key: [value_text(key, row.params.get(key, "")) for row in rows] for key in keys}
    unit = rate_unit(row.point for row in rows)
    texts = [_figures(row, unit) for row in rows]
    figures = {heading: [each[heading] for each in texts] for heading in (texts[0] if texts else ())}
    if has_lines(rows):
        outcomes = {"Found for line 1": figures["Found"], "Verdict": figures["Verdict"]}
        return swept, _filled(outcomes | overview_columns(rows, _UNKNOWN))
    if rates_only(row.point for row in rows):
        del figures["Theory"], figures["Stopped by"]
    figures = _inserted(figures, "95% interval", frame_error_columns(rows, _UNKNOWN))
    figures = place_columns(rows, _UNKNOWN) | _inserted(figures, "Margin (dB)", power_column(rows, _UNKNOWN))
    figures |= information_columns(rows, _UNKNOWN) | retransmission_columns(rows, _UNKNOWN)
    figures |= framing_columns([row.point for row in rows], _UNKNOWN) | code_columns(rows, _UNKNOWN)
    return swept, _filled(figures)


def listed_lines(rows: Sequence[Row]) -> list[Row]:
    """The rows of the table of lines, without what the table of points says of each whole binder."""
    lines = all_lines([row for row in rows if has_lines([row])])
    return [Row(line.params, {**line.point, "found": None}) for line in lines]


def table_cells(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """The header and the body."""
    swept, figures = table_columns(rows)
    return [*swept, *figures], [list(cells) for cells in zip(*swept.values(), *figures.values(), strict=True)]


def framing_columns(points: Sequence[Mapping[str, Any]], unknown: str) -> dict[str, list[str]]:
    """Where a modem chose its framing: what a speed test would show, and the choice."""
    codings = [each if isinstance(each := point.get("coding"), dict) else {} for point in points]
    if not any(coding.get("is_chosen") for coding in codings):
        return {}
    names = "codeword_bytes", "check_bytes", "interleaver_depth"
    unit, ip_rates = rate_unit(points), [point.get("ip_rate_bps") for point in points]
    ip_cells = [f"{bps / unit.size:.3f}" if bps else unknown for bps in ip_rates]
    columns = {f"IP ({unit.name})": ip_cells} if any(ip_rates) else {}
    framings = [
        ", ".join(str(coding.get(name)) for name in names)
        if coding.get(names[0]) and not is_only_code(point)
        else unknown
        for point, coding in zip(points, codings, strict=True)
    ]
    return columns | ({"N, R, D": framings} if set(framings) != {unknown} else {})


def remarks(rows: Sequence[Row]) -> list[str]:
    """Each note and each reason for no link once, with the points that it concerns."""
    concerned, of_binders = defaultdict(list), binder_remarks(rows)
    for row in rows:
        for note in of_binders.get(row, row.point.get("notes", ())):
            concerned[note].append(row)
        if not row.linked and row not in of_binders:
            concerned[f"No link: {row.point.get('no_link_reason')}."].append(row)
    texts = []
    for text, (first, *others) in list(concerned.items())[:_MOST_REMARKS]:
        where = params_text(first.params) + (f", and {len(others)} more" if others else "")
        texts.append(text if len(others) + 1 == len(rows) or not where else f"{text} ({where})")
    if len(concerned) > _MOST_REMARKS:
        table = LINES_FILE if has_lines(rows) else TABLE_FILE
        texts.append(f"{len(concerned) - _MOST_REMARKS} more remarks are in {table}.")
    return texts


def tone_csv(record: RunRecord, choice: PointChoice) -> Iterator[str]:
    """The lines of the chosen points' per-tone tables."""
    study = Study.of([record])
    chosen = set(chosen_rows(study, choice))
    return tone_csv_lines({number: row.point for number, row in enumerate(study.rows) if row in chosen})


def _filled(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    return {heading: cells for heading, cells in columns.items() if set(cells) - BLANKS}


def _inserted(columns: dict[str, list[str]], after: str, more: dict[str, list[str]]) -> dict[str, list[str]]:
    items = list(columns.items())
    place = list(columns).index(after) + 1 if more else 0
    return dict([*items[:place], *more.items(), *items[place:]])


def _figures(row: Row, unit: Unit) -> dict[str, str]:
    """A point's cells, by heading."""
    point, texts = row.point, figure_texts(row.point, _UNKNOWN, unit)
    impulses, lost = point.get("impulses"), (point.get("coding") or {}).get("codewords_lost")
    lost = None if point.get("retransmission") else lost  # such codewords are sent again
    return {
        "Found": found_text(found) if (found := point.get("found")) else "",
        "Verdict": point.get("verdict") or "",
        f"{RATE_HEADING} ({unit.name})": texts["rate"],
        "Margin (dB)": texts["margin"],
        BER_HEADING: texts["ber"],
        "95% interval": texts["interval"],
        "Theory": texts["theory"],
        "Bits": f"{point['bits']:,}" if point["bits"] else _UNKNOWN,
        "Bit errors": f"{point['bit_errors']:,}" if point["bits"] else _UNKNOWN,
        "Impulses survived": f"{impulses['survived']:,} of {impulses['met']:,}" if impulses else "",
        "Codewords lost": f"{lost:,}" if impulses and lost is not None else "",
        "Rate limited by": limit_title(point),
        "Stopped by": point["stop_reason"],
    }
