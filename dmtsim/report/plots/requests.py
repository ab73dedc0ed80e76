"""The plot that a user asks for, whether or not it says much."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dmtsim.errors import InputError
from dmtsim.figures import Plot
from dmtsim.kernels.arguments import shown, suggestion
from dmtsim.link.measuring import measure_papr
from dmtsim.report.binders.lines import by_highest_ber, has_lines
from dmtsim.report.choosing import PointChoice, chosen_rows, noisy_row, telling_row
from dmtsim.report.labels import NOISE_KEYS, is_number
from dmtsim.report.measures import MARGIN, RATE, THROUGHPUT, has_only_unknown_margins
from dmtsim.report.plots.ber import draw_ber, draw_fer
from dmtsim.report.plots.budget import budget_row, draw_budget
from dmtsim.report.plots.cdf import draw_cdf, draw_scatter, telling_key
from dmtsim.report.plots.curves import Panel, panel_along, panels, spread_over
from dmtsim.report.plots.delay import delay_rows, draw_delay
from dmtsim.report.plots.equalizer import draw_equalizer, equalizer_rows, shortening_rows
from dmtsim.report.plots.found import draw_found, found_rows
from dmtsim.report.plots.information import INFORMATION, draw_information, information_panels
from dmtsim.report.plots.line_rates import draw_line_rates, draw_rate_region, rate_panels, region_panel
from dmtsim.report.plots.line_spectra import draw_line_spectra, spectra_rows
from dmtsim.report.plots.over_time import draw_timeline, draw_timing, timeline_rows, timing_rows
from dmtsim.report.plots.papr import MOST_DISTRIBUTIONS, draw_papr, papr_rows
from dmtsim.report.plots.per_tone import counted_rows, draw_errors, draw_loss
from dmtsim.report.plots.rate import draw_measure
from dmtsim.report.plots.selection import BINDER_KINDS, ERROR_KINDS, KINDS, found_plots, measure_plots
from dmtsim.report.plots.signals import draw_constellation, draw_spectrum
from dmtsim.report.plots.tones import draw_tones, tone_rows
from dmtsim.report.populations import (
    MARGINS,
    RATES,
    Population,
    Statistic,
    numbered_rows,
    other_rows,
    populations,
    statistics,
    typical_rows,
)
from dmtsim.report.rebuilding import link_of
from dmtsim.report.retransmission import repeating_rows
from dmtsim.report.study import Row, Study
from dmtsim.runner.statistics.point import rates_only
from dmtsim.scenario.draws import split_at_draw

EVERY_KIND = (*KINDS, "spectrum", "constellation", "errors")
SWEPT_KINDS = ("ber", "fer", "rate", "information", "margin", "found", "throughput")

_OVER_TIME = {
    "timing": ("clock", timing_rows, draw_timing),
    "timeline": ("timeline", timeline_rows, draw_timeline),
}
# Axes that need not be swept: the key that would set each, and the point's figure for it.
_RATIO_AXES = {"noise.ebn0": "ebn0_db", "noise.snr": "snr_db"}


@dataclass(frozen=True)
class Request:
    """Each kind of plot takes what applies to it."""

    kind: str
    x: str | None = None
    point: PointChoice = None
    tone: int | None = None
    symbols: int = 2000
    of: str | None = None  # the figure of a CDF


def requested_plot(study: Study, request: Request) -> Plot:
    kind = request.kind
    if kind not in EVERY_KIND:
        raise InputError(f"there is no plot {shown(kind)}; {suggestion(kind, EVERY_KIND)}")
    if not study.rows:
        raise InputError("nothing to plot: the run was interrupted before its first point")
    if kind in ERROR_KINDS:
        study = by_highest_ber(study)
    rows = chosen_rows(study, request.point)
    if kind in BINDER_KINDS:
        return _binder_plot(study, rows, request)
    if "margin" in (kind, request.of) and has_only_unknown_margins(rows):
        raise InputError(
            "nothing to plot: the margin is unknown at every point here; the run's notes say why"
        )
    if kind == "cdf":
        many = populations(rows) or populations(rows, fewest_lines=1)
        return draw_cdf(study, _statistic(study, many, request.of), many)
    many, named = populations(rows), request.point is not None
    if kind in SWEPT_KINDS:
        chosen = replace(study, rows=rows)
        return (
            _population_plot(chosen, many, kind, request.x) if many else _swept_plot(chosen, kind, request.x)
        )
    if many and not named and kind != "errors":
        rows = [*typical_rows(many), *other_rows(rows, many)]
    if kind == "tones":
        return draw_tones(study, rows if named else tone_rows(rows, with_flat=True))
    if kind == "budget":
        return draw_budget(study, budget_row(rows))
    if kind == "loss":
        return draw_loss(study, rows)
    if kind == "errors":
        return draw_errors(study, counted_rows(rows) if named else _most_wrong(counted_rows(rows)))
    if kind == "equalizer":
        if not (shortening := shortening_rows(rows) if named else equalizer_rows(rows)):
            raise InputError("nothing to plot: no point here has a time-domain equalizer")
        return draw_equalizer(study, shortening)
    if kind == "papr":
        return draw_papr(study, _with_papr(study, rows, named))
    if kind in _OVER_TIME:
        key, having, draw = _OVER_TIME[kind]
        if not having(rows):
            raise InputError(f"nothing to plot: no point here has run with a `{key}`")
        return draw(study, having(rows))
    if kind == "delay":
        if not (counted := delay_rows(rows) or repeating_rows(rows)):
            raise InputError("nothing to plot: no point here has counted data under `coding.retransmission`")
        return draw_delay(study, counted)
    if kind == "spectrum":
        return draw_spectrum(study, telling_row(rows))
    return draw_constellation(study, noisy_row(rows), request.tone, request.symbols)


def _binder_plot(study: Study, rows: Sequence[Row], request: Request) -> Plot:
    if not has_lines(rows):
        raise InputError(
            "nothing to plot: this plot shows all lines of a `binder`, and no point here has them"
        )
    if request.kind == "line-rates":
        if many := populations(rows):
            rows = [*numbered_rows(many, request.x), *other_rows(rows, many)]
        return draw_line_rates(study, _panel_against(rows, request.x) if request.x else rate_panels(rows)[0])
    if request.kind == "line-spectra":
        if not (sending := spectra_rows(rows)):
            raise InputError(
                f"nothing to plot, since no line has a link: {rows[0].point.get('no_link_reason')}"
            )
        return draw_line_spectra(study, sending[-1])
    if not (panel := region_panel(rows)):
        raise InputError(
            "nothing to plot: a rate region needs a sweep of the target rate of some lines but not all, "
            "such as binder.lines.1.rate for line 2"
        )
    return draw_rate_region(study, panel)


def _statistic(study: Study, many: Sequence[Population], kind: str | None) -> Statistic:
    usual = statistics(many, study.holds_rate)[0]
    known = {each.kind: each for each in (RATES, MARGINS, usual)}
    if kind == "found" and kind not in known:
        raise InputError("nothing to plot: no point here has a value that `find` found")
    if kind is not None and kind not in known:
        raise InputError(f"there is no CDF of {shown(kind)}; {suggestion(str(kind), [*known])}")
    return known[kind or usual.kind]


def _population_plot(study: Study, many: Sequence[Population], kind: str, x: str | None) -> Plot:
    """A dot for each line against a drawn number, or else the usual plot with the lines named by number."""
    drawn = {key: value for row in study.rows for key, value in split_at_draw(row.params)[1].items()}
    if kind not in ("ber", "fer", "information", "throughput"):
        statistic = _statistic(study, many, kind)
        key = telling_key(statistic, many) if x is None else x
        if key is None:
            return draw_cdf(study, statistic, many)
        if is_number(drawn.get(key)):
            return draw_scatter(study, statistic, many, key)
    rows = [*numbered_rows(many, x), *other_rows(study.rows, many)]
    return _swept_plot(replace(study, rows=rows), kind, x)


def _swept_plot(study: Study, kind: str, x: str | None) -> Plot:
    if kind == "found":
        if x is None and (plots := found_plots(study)):
            return plots[0].draw()
        if x is None or not (found := found_rows(study.rows)):
            raise InputError("nothing to plot: no point here has a value that `find` found")
        return draw_found(study, _panel_against(found, x))
    candidates = [_panel_against(study.rows, x)] if x is not None else panels(study.rows)
    if kind == "fer":
        lack = "has counted the frames of a block code, which needs `coding.code` and a `stop`"
        return draw_fer(study, _first_having(candidates, "fer", lack))
    if kind == "information":
        lack = "has an information rate, which needs `detector` or `coding.code`"
        changing = [] if x else information_panels(study.rows)
        return draw_information(study, _first_having([*changing, *candidates], INFORMATION, lack))
    panel = candidates[0]
    if kind == "ber":
        if rates_only([row.point for row in panel.rows]):
            raise InputError("nothing to plot: this run counted no errors; give `stop`, such as {bits: 1e7}")
        return draw_ber(study, panel)
    measure = {"rate": RATE, "margin": MARGIN, "throughput": THROUGHPUT}[kind]
    telling = [] if x else measure_plots(study, kind, measure)
    return telling[0].draw() if telling else draw_measure(study, measure, panel)


def _first_having(candidates: Sequence[Panel], figure: str, lack: str) -> Panel:
    for each in candidates:
        if panel := each.having(figure):
            return panel
    raise InputError(f"nothing to plot: no point here {lack}")


def _panel_against(rows: Sequence[Row], x: str) -> Panel:
    keys = list(dict.fromkeys(key for row in rows for key in row.params))
    for key, figure in _RATIO_AXES.items():
        if x == figure or (x == key and key not in keys):
            return _ratio_panel(rows, key, figure)
    if x not in keys:
        raise InputError(
            f"x={x!r} is not swept, nor ebn0_db or snr_db; the swept keys are: {', '.join(keys) or 'none'}"
        )
    return panel_along(rows, x)


def _ratio_panel(rows: Sequence[Row], key: str, figure: str) -> Panel:
    """The figure takes the place of the keys that move the noise, or else of the sweep's own axis."""
    known = [row for row in rows if row.point.get(figure) is not None]
    if not known:
        raise InputError(
            f"nothing to plot: no point has {figure}, which needs a link and some noise, "
            "and which results of release 0.1 lack; run their scenario again"
        )
    noise_keys = {*NOISE_KEYS, "noise.awgn"}
    if swept := [row for row in known if noise_keys & set(row.params)]:
        known, replaced = swept, noise_keys
    else:
        main = panels(known)[0]
        replaced = set(main.keys if main.numeric else ())
    moved = [
        Row(
            {name: value for name, value in row.params.items() if name not in replaced}
            | {key: round(row.point[figure], 9)},
            row.point,
        )
        for row in known
    ]
    return Panel((key,), True, moved)


def _most_wrong(rows: Sequence[Row]) -> list[Row]:
    """A point whose errors contradict its margin, if there is one: that is where users look for the cause."""
    wrong = [row for row in rows if row.point["tones"]["errors"].any()] or rows
    return [noisy_row([row for row in wrong if row.point.get("margin_refuted")] or wrong)]


def _with_papr(study: Study, rows: Sequence[Row], named: bool) -> list[Row]:
    """A run measures the PAPR only where it has a DAC or clips."""
    if (stored := papr_rows(rows)) and (not named or len(stored) == len(rows)):
        return stored
    linked = [row for row in rows if row.linked]
    return [
        Row(
            row.params,
            {**row.point, "papr": row.point.get("papr") or measure_papr(link_of(study, row).chain)},
        )
        for row in (spread_over(linked, MOST_DISTRIBUTIONS) if named and linked else [telling_row(rows)])
    ]
