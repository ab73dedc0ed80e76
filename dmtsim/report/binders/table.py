"""The columns of a binder's two tables: one with a row for each point, and one with a row for each line."""

from collections.abc import Sequence

from dmtsim.display import Unit, table_rate_unit
from dmtsim.report.binders.lines import all_lines, highest_ber_line, total_rate_bps
from dmtsim.report.labels import scaled_unit
from dmtsim.report.measures import MARGIN
from dmtsim.report.study import Row
from dmtsim.runner.point_text import figure_texts
from dmtsim.runner.statistics.point import rates_only
from dmtsim.runner.statistics.verdict import FAIL

TOTAL_HEADING, HIGHEST_BER_HEADING = "Total rate", "Highest BER"
MOST_NAMED_LINES = 3  # more lines than this are given as a range; a round choice


def overview_columns(rows: Sequence[Row], unknown: str) -> dict[str, list[str]]:
    """Each binder as a whole, by heading. All rates are net rates."""
    unit = table_rate_unit(max((line.point["net_rate_bps"] for line in all_lines(rows)), default=0))
    worst = [highest_ber_line(row).point for row in rows]
    columns = {
        "Lines": [_count_text(row) for row in rows],
        f"{TOTAL_HEADING} ({unit.name})": [f"{total_rate_bps(row) / unit.size:.3f}" for row in rows],
        f"Each line ({unit.name})": [_rates_text(row, unit, unknown) for row in rows],
        "Lowest margin (dB)": [_lowest_margin_text(row, unknown) for row in rows],
    }
    if not rates_only(worst):
        texts = [figure_texts(point, unknown) for point in worst]
        columns[HIGHEST_BER_HEADING] = [each["ber"] for each in texts]
        columns["95% interval"] = [each["interval"] for each in texts]
        columns["Stopped by"] = [point["stop_reason"] for point in worst]
    return columns | {"Path": [(row.point.get("binder") or {}).get("path", unknown) for row in rows]}


def place_columns(lines: Sequence[Row], unknown: str) -> dict[str, list[str]]:
    """Where each line lies, and whether it is vectored. A column that would say nothing is left out."""
    facts = [line.point.get("line") or {} for line in lines]
    scale, unit = scaled_unit("m", [each.get(key) or 0 for each in facts for key in ("start_m", "length_m")])
    columns = {
        f"{name} ({unit})": [unknown if each.get(key) is None else f"{each[key] / scale:g}" for each in facts]
        for name, key in (("Start", "start_m"), ("Length", "length_m"))
        if any(each.get(key) for each in facts)
    }
    if len({bool(each.get("vectored")) for each in facts}) > 1:
        columns["Vectored"] = ["yes" if each.get("vectored") else "no" for each in facts]
    return columns


def power_column(lines: Sequence[Row], unknown: str) -> dict[str, list[str]]:
    """Only for lines of a binder, where balancing makes the power worth reading."""
    if not any("line" in line.point for line in lines):
        return {}
    powers_dbm = [line.point.get("transmit_power_dbm") for line in lines]
    return {"Power (dBm)": [unknown if each is None else f"{each:z.1f}" for each in powers_dbm]}


def weakest_lines(row: Row, count: int) -> list[Row]:
    """In their own order: lines that fail, then lines with errors, and then the slowest."""

    def strength(line: Row) -> tuple[bool, bool, float, float]:
        point = line.point
        errors = point["ber"] if point.get("estimator") != "importance" else None
        return point.get("verdict") != FAIL, line.linked, -(errors or 0), point["net_rate_bps"]

    weakest = sorted(row.lines, key=strength)[:count]
    return [line for line in row.lines if line in weakest]


def _count_text(row: Row) -> str:
    linked = sum(line.linked for line in row.lines)
    return str(linked) if linked == len(row.lines) else f"{linked} of {len(row.lines)} up"


def _rates_text(row: Row, unit: Unit, unknown: str) -> str:
    if len(row.lines) <= MOST_NAMED_LINES:
        return ", ".join(figure_texts(line.point, unknown, unit)["rate"] for line in row.lines)
    rates = sorted(line.point["net_rate_bps"] / unit.size for line in row.lines)
    return " to ".join(dict.fromkeys([f"{rates[0]:.3f}", f"{rates[-1]:.3f}"]))


def _lowest_margin_text(row: Row, unknown: str) -> str:
    if any(map(MARGIN.is_unknown, row.lines)):
        return "unknown"
    margins_db = [each for each in map(MARGIN.of, row.lines) if each is not None]
    is_refuted = any(line.point.get("margin_refuted") for line in row.lines)
    return f"{min(margins_db):.1f}{' (refuted)' * is_refuted}" if margins_db else unknown
