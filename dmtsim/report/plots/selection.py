"""Which plots say something about a study, and which of them answers its question."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dmtsim.figures import Plot
from dmtsim.report.binders.lines import by_highest_ber, has_lines
from dmtsim.report.labels import CASE, NOISE_KEYS
from dmtsim.report.measures import MARGIN, RATE, THROUGHPUT, Measure
from dmtsim.report.plots.ber import draw_ber, draw_fer
from dmtsim.report.plots.budget import budget_row, draw_budget
from dmtsim.report.plots.cdf import draw_cdf, draw_scatter, telling_key
from dmtsim.report.plots.curves import Panel, panels, spread_over, without_idle_keys
from dmtsim.report.plots.delay import delay_rows, draw_delay
from dmtsim.report.plots.equalizer import draw_equalizer, equalizer_rows
from dmtsim.report.plots.found import draw_found, found_rows
from dmtsim.report.plots.information import draw_information, information_panels
from dmtsim.report.plots.line_rates import draw_line_rates, draw_rate_region, rate_panels, region_panel
from dmtsim.report.plots.line_spectra import draw_line_spectra, spectra_rows
from dmtsim.report.plots.over_time import draw_timeline, draw_timing, timeline_rows, timing_rows
from dmtsim.report.plots.papr import draw_papr, papr_rows
from dmtsim.report.plots.per_tone import draw_loss
from dmtsim.report.plots.probes import draw_probes, probed_rows
from dmtsim.report.plots.rate import draw_measure
from dmtsim.report.plots.tones import draw_tones, tone_rows
from dmtsim.report.populations import (
    Population,
    numbered_rows,
    other_rows,
    populations,
    statistics,
    typical_rows,
)
from dmtsim.report.study import Row, Study

BINDER_KINDS = ("rate-region", "line-rates", "line-spectra")
KINDS = (
    "ber",
    "rate",
    "margin",
    "tones",
    "equalizer",
    "papr",
    "found",
    "timeline",
    "timing",
    "budget",
    "cdf",
    "fer",
    "information",
    *BINDER_KINDS,
    "loss",
    "throughput",
    "delay",
)
ERROR_KINDS = ("ber", "fer")
MOST_OF_A_KIND = 3

_MOST_LEVELS = 4
_MOST_WEIGHED = 16  # the report's noise budget is chosen among so many points, since reading each takes time
_FAULT_KEY = re.compile(r"channel\.segments\.\d+\.(fault|resistance|capacitance|loss_tangent)")
# Against these keys a measure only repeats what was asked for.
_ECHOED_KEYS = {RATE: {("loading.rate",), ("loading.bits",)}, MARGIN: {("loading.margin",)}}


@dataclass(frozen=True)
class PlannedPlot:
    kind: str
    draw: Callable[[], Plot]


def planned_plots(study: Study) -> list[PlannedPlot]:
    """The most telling first."""
    if not study.rows:
        return []
    if many := populations(study.rows):
        return _population_plots(study, many)
    return _binder_plots(study) if has_lines(study.rows) else _plots_of_one_line(study)


def _binder_plots(study: Study) -> list[PlannedPlot]:
    """What shows all lines comes first. Then follow the errors of the worst line, and line 1's plots."""
    region = region_panel(study.rows)
    plots = [PlannedPlot("rate-region", partial(draw_rate_region, study, region))] if region else []
    plots += [
        PlannedPlot("line-rates", partial(draw_line_rates, study, panel))
        for panel in rate_panels(study.rows)[:MOST_OF_A_KIND]
    ]
    plots += [
        PlannedPlot("line-spectra", partial(draw_line_spectra, study, row))
        for row in spread_over(spectra_rows(study.rows), MOST_OF_A_KIND)
    ]
    worst = by_highest_ber(study)
    if any(row.point["bit_errors"] for row in worst.rows):
        errors = [plot for plot in _plots_of_one_line(worst) if plot.kind in ERROR_KINDS]
        plots = errors + plots if ber_leads(worst, panels(worst.rows)[0]) else plots + errors
    others = [plot for plot in _plots_of_one_line(study) if plot.kind not in (*ERROR_KINDS, "rate")]
    # A search or a timeline is the study's question, wherever there is one.
    return sorted(plots + others, key=lambda plot: plot.kind not in ("found", "timeline"))


def _plots_of_one_line(study: Study) -> list[PlannedPlot]:
    if found := found_plots(study):  # each BER or rate then lies near the target, and says nothing more
        return [*found, *_link_plots(study, alone=False)]
    every_panel = panels(study.rows)
    main = every_panel[0]
    errors_first = ber_leads(study, main)
    ber_panels = [each for each in every_panel if _has_errors(each) or (each is main and errors_first)]
    ber = [PlannedPlot("ber", partial(draw_ber, study, each)) for each in ber_panels[:MOST_OF_A_KIND]]
    # Reed-Solomon may repair all that the block code loses, and then only the FER shows any errors.
    coded = [
        panel
        for each in every_panel
        if (panel := each.having("fer")) and (each in ber_panels or _has_lost_frames(panel))
    ]
    ber += [PlannedPlot("fer", partial(draw_fer, study, each)) for each in coded[:MOST_OF_A_KIND]]
    rate, margin = measure_plots(study, "rate", RATE), measure_plots(study, "margin", MARGIN)
    if errors_first:
        # Along the BER's own axis, the margin would tell the same story again.
        swept = [*ber, *rate, *(margin if main.keys == ("noise.boost",) and not rate else [])]
    else:
        swept = [*rate, *ber] if _changes_along(main, RATE) else [*margin, *rate, *ber]
    if delay_rows(study.rows):  # otherwise the throughput is the net rate
        swept += measure_plots(study, "throughput", THROUGHPUT)
    swept += [
        PlannedPlot("information", partial(draw_information, study, each))
        for each in information_panels(study.rows)[:MOST_OF_A_KIND]
    ]
    links = _link_plots(study, alone=not swept or len(study.rows) == len(study.records))
    timelines = timeline_rows(study.rows)
    first = [PlannedPlot("timeline", partial(draw_timeline, study, timelines))] if timelines else []
    return [*first, *links, *swept] if len(study.rows) == 1 else [*first, *swept, *links]


def _population_plots(study: Study, many: list[Population]) -> list[PlannedPlot]:
    """Distributions take the place of plots that would label every line. Other rows keep their own plots."""
    varying = [
        each
        for each in statistics(many, study.holds_rate)
        if any(each.values(some.rows).size for some in many)
    ]
    plots = [PlannedPlot("cdf", partial(draw_cdf, study, each, many)) for each in varying]
    if varying and (key := telling_key(varying[0], many)):
        plots.append(PlannedPlot(varying[0].kind, partial(draw_scatter, study, varying[0], many, key)))
    worst = by_highest_ber(replace(study, rows=numbered_rows(many)))
    if _has_errors(panel := panels(worst.rows)[0]) and not found_rows(study.rows):
        plots.append(PlannedPlot("ber", partial(draw_ber, worst, panel)))
        if coded := panel.having("fer"):
            plots.append(PlannedPlot("fer", partial(draw_fer, worst, coded)))
    rest = other_rows(study.rows, many)
    examples = replace(study, rows=typical_rows(many))
    if timelines := timeline_rows(examples.rows):
        plots.append(PlannedPlot("timeline", partial(draw_timeline, study, timelines)))
    plots += _link_plots(examples, alone=False)
    plots += planned_plots(replace(study, rows=rest)) if len(rest) > 1 else []
    kinds = [plot.kind for plot in plots]
    return [plot for place, plot in enumerate(plots) if kinds[:place].count(plot.kind) < MOST_OF_A_KIND]


def found_plots(study: Study) -> list[PlannedPlot]:
    """The values that were found, and the rates that were probed. A lone value shows among its probes."""
    found, probed = found_rows(study.rows), probed_rows(study.rows)
    plots = [PlannedPlot("found", partial(draw_probes, study, probed))] if probed else []
    if len(found) > bool(probed):
        plots.insert(0, PlannedPlot("found", partial(draw_found, study, panels(found, favourites=())[0])))
    return plots


def _link_plots(study: Study, alone: bool) -> list[PlannedPlot]:
    """A flat line's tones, and an equalizer that is not swept, are drawn only if they stand `alone`."""
    rows = study.rows
    about_equalizers = alone or any(key.startswith("equalizer") for row in rows for key in row.params)
    about_faults = any(_FAULT_KEY.match(key) for row in rows for key in row.params)
    candidates: tuple[tuple[str, Callable[[Study, Any], Plot], Any], ...] = (
        ("loss", draw_loss, [row for row in rows if about_faults and row.linked]),
        ("delay", draw_delay, delay_rows(rows)),
        ("tones", draw_tones, tables := tone_rows(rows, with_flat=alone)),
        ("budget", draw_budget, budget_row(spread_over(tables, _MOST_WEIGHED))),
        ("equalizer", draw_equalizer, equalizer_rows(rows) if about_equalizers else []),
        ("papr", draw_papr, papr_rows(rows)),
        ("timing", draw_timing, timing_rows(rows)),
    )
    return [PlannedPlot(kind, partial(draw, study, chosen)) for kind, draw, chosen in candidates if chosen]


def ber_leads(study: Study, main: Panel) -> bool:
    """Loading holds the BER down and moves the rate or the margin. Where it does not, errors matter."""
    if len(main.rows) < 2 or not any(row.point["bits"] for row in main.rows):
        return False
    if _changes_along(main, RATE):
        return sum(row.point["bit_errors"] > 0 for row in main.rows) >= len(main.rows) / 2
    if any(key in NOISE_KEYS for key in main.keys) or not _changes_along(main, MARGIN):
        return True
    return _has_errors(main) and not study.holds_rate


def _has_errors(panel: Panel) -> bool:
    return any(row.point["bit_errors"] for row in panel.rows)


def _has_lost_frames(panel: Panel) -> bool:
    return any(row.point.get("fer") for row in panel.rows)


def _changes_along(panel: Panel, measure: Measure) -> bool:
    return panel.keys not in _ECHOED_KEYS.get(measure, ()) and any(
        measure.varies(curve.rows) for curve in panel.curves()
    )


def measure_plots(study: Study, kind: str, measure: Measure) -> list[PlannedPlot]:
    found = panels(without_idle_keys(study.rows, measure.of), favourites=())
    levels: list[Row] = []
    if len(found) > 1 and not found[-1].numeric and len(found[-1].rows) <= _MOST_LEVELS:
        levels = [row for row in found.pop().rows if row.linked and not measure.is_unknown(row)]
    telling = [panel for panel in found if _changes_along(panel, measure) and not _is_lone_case(panel)]
    return [
        PlannedPlot(kind, partial(draw_measure, study, measure, panel, levels if panel is found[0] else ()))
        for panel in telling[:MOST_OF_A_KIND]
    ]


def _is_lone_case(panel: Panel) -> bool:
    """One extra case beside a sweep that leaves the rate as it is: the headline says as much."""
    swept = [row for row in panel.rows if CASE not in row.params]
    return len(swept) == len(panel.rows) - 1 > 0 and bool(swept[0].point["params"]) and not RATE.varies(swept)
