"""A study's result in a few sentences."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from dmtsim.report.binders import text as binder_text
from dmtsim.report.binders.lines import all_lines, has_lines
from dmtsim.report.block_codes import code_text, theory_name
from dmtsim.report.labels import CASE, RUN, params_text, rate_text, value_text
from dmtsim.report.measures import MARGIN, RATE, outcome_text
from dmtsim.report.plots.ber import TARGET_BER, target_ber
from dmtsim.report.plots.curves import Curve, Panel, families, grouped, panels
from dmtsim.report.plots.found import found_text, is_estimated, sought_text
from dmtsim.report.plots.information import INFORMATION
from dmtsim.report.plots.over_time import timeline_rows
from dmtsim.report.plots.selection import ber_leads
from dmtsim.report.population_text import population_text
from dmtsim.report.populations import Population, other_rows, populations
from dmtsim.report.reasons import impulse_sentences, rate_limit_sentence, verdict_sentences
from dmtsim.report.retransmission import retransmission_sentences
from dmtsim.report.spans import no_errors_sentence, span_text
from dmtsim.report.study import Row, Study
from dmtsim.runner.point_text import error_ratio_texts, figure_texts, timeline_text

_FEWEST_ERRORS = 10  # on each side of a crossing
_MOST_FAMILIES = 8
_MOST_NAMED = 4
_TARGET_KEYS = ("find.ber", "find.net_rate", "find.rate_loss")  # a search's sentence names its target anyway


def headlines(study: Study) -> list[str]:
    """One paragraph for each set of many lines, each run's sweep and each extra case."""
    many = populations(study.rows)
    every_family = families(other_rows(study.rows, many))
    lines = [_population_paragraph(study, each) for each in many[:_MOST_FAMILIES]]
    lines += [_family_text(study, family) for family in every_family[:_MOST_FAMILIES]]
    if hidden := len(many) + len(every_family) - len(lines):
        lines.append(f"{hidden} more cases are in the table.")
    return lines or ["No point had begun."]


def _population_paragraph(study: Study, population: Population) -> str:
    rows = population.rows
    why = [*verdict_sentences(rows), *_reasons(rows)]
    return " ".join(filter(None, [population_text(population, study.holds_rate), _code_sentence(rows), *why]))


def _reasons(rows: Sequence[Row]) -> list[str]:
    return [
        *retransmission_sentences(rows),
        *impulse_sentences(rows),
        rate_limit_sentence(rows),
        binder_text.path_sentence(rows),
    ]


def _family_text(study: Study, family: Sequence[Row]) -> str:
    shared = {key: family[0].params[key] for key in (RUN, CASE) if key in family[0].params}
    rows = [
        Row({key: row.params[key] for key in row.params if key not in shared}, row.point) for row in family
    ]
    linked = [row for row in rows if row.linked]
    if searched := [row for row in rows if row.point.get("found")]:
        sentences = list(_found_sentences(searched))
        if has_lines(searched):
            sentences = ["The search follows line 1.", *sentences, *binder_text.rate_sentences(searched)]
    elif has_lines(rows):
        sentences = [*binder_text.rate_sentences(rows), *binder_text.error_sentences(rows)]
        sentences += _timeline_sentences(all_lines(rows))
    elif linked:
        rate, ber = _rate_sentences(linked), _ber_sentences([row for row in linked if row.point["bits"]])
        errors = [*ber, *_fer_sentences(linked)]
        sentences = [*errors, *rate] if ber_leads(study, panels(rows)[0]) else [*rate, *errors]
        if informed := [row for row in linked if row.point.get(INFORMATION) is not None]:
            sentences.append(f"Information rate {span_text(informed, INFORMATION, _information_text)}.")
        sentences += _timeline_sentences(linked)
        if refuted := sum(bool(row.point.get("margin_refuted")) for row in linked):
            where = f" at {refuted} of {len(rows)} points" if len(rows) > 1 else ""
            causes = {cause for row in linked if (cause := row.point.get("likely_cause"))}
            cause = f"Cause: {causes.pop()}." if len(causes) == 1 else "The notes give the causes."
            sentences.append(f"The counted errors contradict the margin{where}. {cause}")
        if len(linked) < len(rows):
            sentences.append(f"No link at {len(rows) - len(linked)} of {len(rows)} points.")
    else:
        sentences = [f"No link: {rows[0].point.get('no_link_reason')}."]
    why = [_code_sentence(family), *_reasons(rows)]
    text = " ".join(filter(None, [*verdict_sentences(rows), *sentences, *why]))
    return ": ".join(filter(None, [params_text(shared), text]))


def _found_sentences(rows: Sequence[Row]) -> Iterator[str]:
    def sought(row: Row) -> str:
        return sought_text([row.point["found"]]) + ", estimated" * is_estimated(row)

    def answer(row: Row) -> str:
        where = params_text({key: row.params[key] for key in row.params if key not in _TARGET_KEYS})
        return found_text(row.point["found"]) + f" for {where}" * bool(where)

    for alike in grouped(rows[:_MOST_FAMILIES], sought):
        yield f"{sought(alike[0])}: {'; '.join(map(answer, alike))}."
    if len(rows) > _MOST_FAMILIES:
        yield f"{len(rows) - _MOST_FAMILIES} more are in the table."
    if counted := [row for row in rows if row.point["found"]["ber"] is None and row.point["bits"]]:
        yield from _ber_sentences(counted)
    if any(row.point.get("margin_refuted") for row in rows):
        yield "At some of these values the errors contradict the margin; the notes give the cause."


def _rate_sentences(rows: Sequence[Row]) -> Iterator[str]:
    unknown = sum(map(MARGIN.is_unknown, rows))
    if RATE.varies(rows):
        yield f"Net rate {span_text(rows, RATE.field, RATE.text)}."
    elif unknown:
        yield f"Net rate {RATE.text(rows[0])}."
        if any(MARGIN.of(row) is not None for row in rows):
            yield f"Margin {span_text(rows, MARGIN.field, MARGIN.text)}."
    elif not MARGIN.varies(rows):
        yield f"Net rate {outcome_text(rows[0])}."
    elif {"noise.snr", "noise.ebn0"} & set(rows[0].params) and any(row.point["bit_errors"] for row in rows):
        yield f"Net rate {RATE.text(rows[0])}."
    else:
        yield f"Net rate {RATE.text(rows[0])}, with a margin {span_text(rows, MARGIN.field, MARGIN.text)}."
    if unknown:
        where = f" at {unknown} of {len(rows)} points with a link" if unknown < len(rows) else ""
        yield f"The margin is unknown{where}; the notes say why."


def _code_sentence(rows: Sequence[Row]) -> str:
    codes = list(dict.fromkeys(filter(None, map(code_text, rows))))
    if len(codes) > _MOST_NAMED:
        return f"The table names the {len(codes)} block codes."
    return f"Block code{'s' * (len(codes) > 1)}: {', '.join(codes)}." if codes else ""


def _fer_sentences(rows: Sequence[Row]) -> Iterator[str]:
    if lost := [row for row in rows if row.point.get("fer")]:
        yield f"FER {span_text(lost, 'fer', lambda row: error_ratio_texts(row.point, 'fer', '')[0])}."


def _information_text(row: Row) -> str:
    return rate_text(row.point[INFORMATION])


def _timeline_sentences(rows: Sequence[Row]) -> list[str]:
    rows = timeline_rows(rows)
    if len(rows) > _MOST_NAMED:
        return [
            f"Errored seconds {span_text([_with_errored(row) for row in rows], 'errored', _errored_text)}."
        ]
    return [
        f"{f'With {params_text(row.params)}: ' if row.params else ''}{timeline_text(row.point['timeline'])}."
        for row in rows
    ]


def _with_errored(row: Row) -> Row:
    return Row(row.params, {**row.point, "errored": row.point["timeline"]["errored_seconds"]})


def _errored_text(row: Row) -> str:
    return str(row.point["errored"])


def _ber_sentences(rows: Sequence[Row]) -> Iterator[str]:
    wrong = [row for row in rows if row.point["bit_errors"]]
    if not wrong:
        if bound := max((row.point["ber_high"] for row in rows), default=None):
            yield no_errors_sentence(bound, " at every point" * (len(rows) > 1))
        return
    clean = f"; no errors at {len(rows) - len(wrong)} of {len(rows)} points" if len(wrong) < len(rows) else ""
    yield f"BER {span_text(wrong, 'ber', _ber_text)}{clean}."
    panel = panels(rows)[0]
    curves = panel.curves()
    if len(curves) > 1 and len({tuple(row.point["bit_errors"] for row in each.rows) for each in curves}) == 1:
        names = " and ".join(each.label for each in curves) if len(curves) <= _MOST_NAMED else "all curves"
        yield f"The error counts are the same for {names}."
    target = target_ber(rows) or TARGET_BER
    crossings = [text for curve in curves if panel.numeric and (text := _crossing(panel, curve, target))]
    if 0 < len(crossings) <= _MOST_NAMED:
        yield f"It crosses {target:.2g} near {', '.join(crossings)}."
    if points := [row.point for row in wrong if row.point["ber_theory"] is not None]:
        inside = sum(point["ber_low"] <= point["ber_theory"] <= point["ber_high"] for point in points)
        theory = theory_name(rows).capitalize()
        which = "points with errors" if theory == "Theory" else "points with errors to which it applies"
        yield f"{theory} lies in the 95% interval at {inside} of {len(points)} {which}."


def _crossing(panel: Panel, curve: Curve, target: float) -> str | None:
    """Interpolated in log BER between two measured points, never extrapolated."""
    for first, second in pairwise(curve.rows):
        bers = first.point["ber"], second.point["ber"]
        errors = min(first.point["bit_errors"], second.point["bit_errors"])
        if errors >= _FEWEST_ERRORS and min(bers) < target <= max(bers):
            share = math.log(target / bers[0]) / math.log(bers[1] / bers[0])
            x = (1 - share) * float(panel.x(first)) + share * float(panel.x(second))
            return value_text(panel.keys[0], float(f"{x:.3g}")) + (f" ({curve.label})" if curve.label else "")
    return None


def _ber_text(row: Row) -> str:
    return figure_texts(row.point, "")["ber"]
