"""What each line of a binder sends on each tone, and the bits that it gets for it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.figures import LegendEntry, Plot, add_legend, new_plot, tidy
from dmtsim.report.binders.lines import has_lines, number_of
from dmtsim.report.choosing import shape_of_table
from dmtsim.report.labels import params_text
from dmtsim.report.measures import RATE
from dmtsim.report.plots.curves import grouped, panels, share_text, spread_over
from dmtsim.report.plots.tones import FrequencyAxis, with_gaps
from dmtsim.report.study import LINE, Row, Study, column

_MOST_LINES = 6  # as in the plot of the SNR and bits per tone
_LEAST_RANGE_DB = 12.0  # on a narrower axis, the ripple of the fine gains would pass for the spectrum's shape
_MOST_STEPS = 256  # ADSL's tones still show singly; the ripple of more would fill the plot with ink
_BALANCING_KEYS = ("binder.balancing", "binder.balancing.type")


def spectra_rows(rows: Sequence[Row]) -> list[Row]:
    """A binder from the middle of the sweep, and beside it the same binder under each other balancing."""
    binders = [row for row in rows if has_lines([row]) and any(line.linked for line in row.lines)]
    if not binders:
        return []
    main = panels(binders, favourites=())[0]
    alike = main.rows
    if main.numeric:
        places = grouped(sorted(main.rows, key=main.x), main.x)
        alike = places[len(places) // 2]
    methods = grouped(alike, lambda row: tuple(map(row.params.get, _BALANCING_KEYS)))
    return [max(same, key=lambda row: shape_of_table(row.lines[-1])) for same in methods]


def draw_line_spectra(study: Study, row: Row) -> Plot:
    """Of many lines it shows the slowest, the fastest, and some that lie evenly between them."""
    by_rate = [row.lines[place] for place in np.argsort(column(row.lines, RATE.field), kind="stable")]
    chosen = sorted(spread_over(by_rate, _MOST_LINES), key=number_of)
    lines = [Row({LINE: number_of(line)}, line.point) for line in chosen]
    subject = "transmitted spectra" + f" ({params_text(row.params)})" * bool(row.params)
    subject += share_text(len(lines), len(row.lines), "lines")
    width = -(-max(line.point["tones"]["index"].size for line in lines) // _MOST_STEPS)
    figure = new_plot(study.whole().title(subject + f", means of {width} tones" * (width > 1)), height_in=5.0)
    psd_axes, bit_axes = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    frequency = FrequencyAxis(lines)
    entries: list[LegendEntry] = []
    for number, line in enumerate(lines):
        tones, x = line.point["tones"], frequency.places(line)
        style = frequency.style(number) | {"drawstyle": "steps-mid", "linestyle": "-", "linewidth": 0.9}
        index = tones["index"]
        sent_dbm_hz = to_db(_means(index, _sent_mw_hz(line), width))
        sent_dbm_hz[~np.isfinite(sent_dbm_hz)] = np.nan
        (handle,) = psd_axes.plot(x, with_gaps(index, sent_dbm_hz), **style)
        bit_axes.plot(x, with_gaps(index, _means(index, tones["bits"], width)), **style)
        entries.append((handle, f"{params_text(line.params)}: {_outcome_text(line)}"))
    low_dbm_hz, high_dbm_hz = psd_axes.get_ylim()
    psd_axes.set_ylim(min(low_dbm_hz, high_dbm_hz - _LEAST_RANGE_DB), high_dbm_hz + 1)
    bit_axes.set_ylim(-0.4, max(line.point["tones"]["bits"].max() for line in lines) + 1)
    bit_axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=3))
    frequency.add_tones(psd_axes)
    tidy(psd_axes, ylabel="Sent PSD (dBm/Hz)")
    tidy(bit_axes, frequency.label, "Bits")
    figure.align_ylabels()
    add_legend(figure, entries)
    return figure


def _sent_mw_hz(line: Row) -> FloatArray:
    """The results hold the level of a silent tone as unknown."""
    tones = line.point["tones"]
    return np.nan_to_num(from_db(tones.get("sent_dbm_hz", np.full(tones["index"].size, np.nan))))


def _means(index: IntArray, values: FloatArray, width: int) -> FloatArray:
    """For each tone, the mean over its group of so many neighbouring tones.

    >>> _means(np.array([0, 1, 2, 7]), np.array([1.0, 2.0, 4.0, 8.0]), width=2)
    array([1.5, 1.5, 4. , 8. ])
    """
    _, group = np.unique(index // width, return_inverse=True)
    return (np.bincount(group, values) / np.bincount(group))[group]


def _outcome_text(line: Row) -> str:
    if not line.linked:
        return "no link"
    power_dbm = line.point.get("transmit_power_dbm")
    return RATE.text(line) + ("" if power_dbm is None else f" with {power_dbm:z.1f} dBm")
