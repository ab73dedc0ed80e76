"""The result of a study of binders in a few sentences, which speak of all lines."""

from collections.abc import Iterator, Sequence

from dmtsim.display import lines_text
from dmtsim.report.binders.lines import all_lines, has_lines, number_of, total_rate_bps
from dmtsim.report.binders.table import MOST_NAMED_LINES
from dmtsim.report.labels import rate_text
from dmtsim.report.measures import MARGIN, RATE
from dmtsim.report.plots.curves import grouped
from dmtsim.report.spans import no_errors_sentence, span_text
from dmtsim.report.study import LINE, Row
from dmtsim.runner.point_text import figure_texts

_PATHS = {"samples": "sample by sample", "tones": "tone by tone"}


def rate_sentences(rows: Sequence[Row]) -> Iterator[str]:
    """The total, and then each line of a few, or the range over many."""
    counts = sorted({len(row.lines) for row in rows})
    size = " to ".join(dict.fromkeys(map(str, (counts[0], counts[-1]))))
    totals = [Row(row.params, {"total": total_rate_bps(row)}) for row in rows]
    total = span_text(totals, "total", lambda row: rate_text(row.point["total"]))
    yield f"Total net rate of {size} lines{':' * (not total.startswith('from'))} {total}."
    linked = [line for line in all_lines(rows) if line.linked]
    if counts[-1] <= MOST_NAMED_LINES:
        for same in sorted(grouped(linked, number_of), key=lambda same: number_of(same[0])):
            own = [
                Row({key: each for key, each in line.params.items() if key != LINE}, line.point)
                for line in same
            ]
            yield f"Line {number_of(same[0])} gets {span_text(own, RATE.field, RATE.text)}."
    elif linked:
        yield f"A line gets {span_text(linked, RATE.field, RATE.text)}."
    if dead := [line for line in all_lines(rows) if not line.linked]:
        yield f"No link on {_where(dead, rows)}."
    if unknown := list(filter(MARGIN.is_unknown, linked)):
        yield f"The margin is unknown on {_where(unknown, rows)}; the notes say why."
    if known := [line for line in linked if MARGIN.of(line) is not None]:
        yield f"The lowest margin is {MARGIN.text(min(known, key=lambda line: line.point[MARGIN.field]))}."


def error_sentences(rows: Sequence[Row]) -> Iterator[str]:
    counted = [line for line in all_lines(rows) if line.point["bits"]]
    if wrong := [line for line in counted if line.point["bit_errors"]]:
        highest = max(line.point["ber"] for line in wrong)
        worst = [line for line in wrong if line.point["ber"] == highest]
        yield f"The highest BER is {span_text(worst, 'ber', lambda row: figure_texts(row.point, '')['ber'])}."
    elif counted:
        yield no_errors_sentence(max(line.point["ber_high"] for line in counted), " on every line")
    if refuted := [line for line in counted if line.point.get("margin_refuted")]:
        yield f"The counted errors contradict the margin on {_where(refuted, rows)}; the notes say why."


def path_sentence(rows: Sequence[Row]) -> str:
    """How the crosstalk was simulated. Empty without a binder."""
    paths = list(dict.fromkeys(row.point["binder"]["path"] for row in rows if has_lines([row])))
    texts = [
        f"{_PATHS[path]} (path `{path}`)" if path in _PATHS else f"on the path `{path}`" for path in paths
    ]
    return f"The lines were coupled {' at some points, and at others '.join(texts)}." if texts else ""


def _where(lines: Sequence[Row], rows: Sequence[Row]) -> str:
    """Which of the rows' lines these are, and at how many points."""
    members = set(lines)
    points = sum(not members.isdisjoint(row.lines) for row in rows)
    share = f", at {points} of {len(rows)} points" if len(rows) > 1 else ""
    return lines_text(sorted(set(map(number_of, lines)))) + share
