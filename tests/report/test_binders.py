"""The tables, sentences and plots of binders, on made-up results."""

import numpy as np
import pytest
from typer.testing import CliRunner

from dmtsim.cli import app
from dmtsim.cli.table import print_points
from dmtsim.errors import InputError
from dmtsim.report.headline import headlines
from dmtsim.report.labels import params_text
from dmtsim.report.page import report_html
from dmtsim.report.plots.selection import planned_plots
from dmtsim.report.study import Study
from dmtsim.report.table import remarks
from dmtsim.runner.statistics.lines import binder_point

TARGET = "binder.lines.1.rate"


@pytest.fixture
def binder(point):
    def binder(params, rates_mbps, targets=None, **own):
        """`own` gives a figure of some lines, as in ber={2: 1e-5}."""
        lines = []
        for number, rate in enumerate(rates_mbps, 1):
            place = {"number": number, "start_m": 0.0, "length_m": 500.0, "vectored": False}
            place["target_rate_bps"] = (targets or {}).get(number)
            figures = {name: values[number] for name, values in own.items() if number in values}
            line = point(params, rate * 1e6, line=place, transmit_power_dbm=20.0 - number, **figures)
            sent = [-40.0 - number] * line["tones"]["index"].size
            lines.append(line | {"tones": line["tones"].with_column("sent_dbm_hz", sent)})
        facts = {"line_count": len(lines), "path": "tones", "total_net_rate_bps": 1e6 * sum(rates_mbps)}
        return binder_point(lines, facts, ["Of the whole."])

    return binder


@pytest.fixture
def region(binder, results):
    return results(
        binder(
            {"binder.balancing": method, TARGET: 1e6 * far}, [5 - cost * far, min(far, 3.5)], {2: 1e6 * far}
        )
        for method, cost in (("iwf", 1.0), ("osb", 0.25))
        for far in (1, 2, 4)
    )


@pytest.fixture
def many(binder, results):
    return results(
        binder({"channel.length": metres}, np.linspace(2, 6, 48) * 300 / metres) for metres in (300, 400, 600)
    )


def kinds(results):
    return [plot.kind for plot in planned_plots(Study.of([results]))]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_line_is_results_of_its_own(region):
    second = region.line(2)
    assert [point["net_rate_bps"] for point in second.points] == [1e6, 2e6, 3.5e6] * 2
    assert second.points[0]["notes"] == ["Of the whole."] and second.line(2).points == second.points
    assert second.plot_rate().get_suptitle() == "study, line 2: net rate"
    assert region.plot_rate().get_suptitle() == "study, line 1: net rate"
    both = region.line(1).plot_rate(second, point={"binder.balancing": "osb"})
    assert legend(both) == ["study, line 1", "study, line 2"]


def test_points_without_the_line_are_left_out_and_a_missing_line_is_refused(binder, point, results):
    mixed = results([binder({}, [1, 2, 3]), binder({"case": "two"}, [4, 5]), point({"case": "alone"})])
    assert [len(mixed.line(number).points) for number in (1, 2, 3)] == [3, 2, 1]
    assert mixed.to_frame(lines=True)["line"].tolist() == [1, 2, 3, 1, 2, 1]
    for record, number, message in (
        (mixed, 4, "these results have lines 1 to 3"),
        (mixed, 0, "the line's number"),
        (mixed, 1.5, "the line's number"),
        (results([point({})]), 2, "has no `binder`"),
    ):
        with pytest.raises(InputError, match=message):
            record.line(number)


def test_the_rate_region_shows_the_rates_that_were_reached(region):
    figure = region.plot_rate_region()
    axes = figure.axes[0]
    assert [line.get_xydata().tolist() for line in axes.lines] == [
        [[1, 4], [2, 3], [3.5, 1]],
        [[1, 4.75], [2, 4.5], [3.5, 4]],
    ]
    assert (axes.get_xlabel(), axes.get_ylabel()) == tuple(f"Net rate of line {n} (Mbit/s)" for n in (2, 1))
    assert legend(figure) == ["IWF", "OSB"]


def test_an_entry_of_several_lines_is_named_by_the_lines_that_it_sets(binder, results):
    groups = results(
        binder({TARGET: 1e6 * far}, [4, 6 - far, far, far], {3: 1e6 * far, 4: 1e6 * far}) for far in (1, 2)
    )
    axes = groups.plot_rate_region().axes[0]
    assert axes.get_xlabel() == "Mean net rate of lines 3 and 4 (Mbit/s)"
    assert axes.lines[0].get_ydata().tolist() == [4.5, 4]
    assert groups.plot_line_rates().axes[0].get_xlabel() == "Target rate of lines 3 and 4 (Mbit/s)"


def test_many_lines_show_as_their_mean_and_range(many):
    axes = many.plot_line_rates().axes[0]
    assert axes.lines[0].get_ydata() == pytest.approx([4, 3, 2])
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((1, 6))
    one = many.plot_line_rates(point=0).axes[0]
    assert one.get_xlabel() == "Line" and one.lines[0].get_ydata() == pytest.approx(np.linspace(2, 6, 48))


def test_the_spectra_are_what_each_line_sends(region, many):
    figure = region.plot_line_spectra(point=0)
    assert [line.get_ydata()[0] for line in figure.axes[0].lines] == pytest.approx([-41, -42])
    assert legend(figure) == ["line 1: 4 Mbit/s with 19.0 dBm", "line 2: 1 Mbit/s with 18.0 dBm"]
    assert many.plot_line_spectra().get_suptitle().endswith("6 of 48 lines")


def test_plots_of_a_binder_say_what_they_need(point, many, results):
    for plot in ("plot_line_rates", "plot_line_spectra", "plot_rate_region"):
        with pytest.raises(InputError, match="`binder`"):
            getattr(results([point({})]), plot)()
    with pytest.raises(InputError, match="sweep of the target rate"):
        many.plot_rate_region()


def test_the_report_leads_with_all_lines(region, many):
    assert kinds(region)[:4] == ["rate-region", "line-rates", "line-spectra", "line-spectra"]
    assert kinds(many)[:2] == ["line-rates", "line-spectra"] and "rate" not in kinds(many)


def test_errors_on_any_line_are_plotted_and_told(binder, results):
    noisy = results(
        binder({"noise.boost": boost}, [4, 4], ber={2: ber})
        for boost, ber in ((6, 1e-6), (7, 1e-5), (8, 1e-4))
    )
    assert kinds(noisy)[0] == "ber"
    figure = noisy.plot_ber()
    assert figure.get_suptitle().startswith("study, worst line: bit error ratio")
    assert [1e-6, 1e-5, 1e-4] in [list(line.get_ydata()) for line in figure.axes[0].lines]
    assert "The highest BER is 1.00e-04 (boost 8 dB, line 2)." in headlines(Study.of([noisy]))[0]


def test_the_headline_speaks_of_all_lines_also_when_the_first_is_down(binder, results):
    [text] = headlines(Study.of([results([binder({}, [0, 3, 5], margin={3: 4.0})])]))
    assert text == (
        "Total net rate of 3 lines: 8 Mbit/s. Line 2 gets 3 Mbit/s. Line 3 gets 5 Mbit/s. No link on line 1. "
        "The lowest margin is 4.0 dB. No errors: the BER is below 3.0e-08 on every line. "
        "The lines were coupled tone by tone (path `tones`)."
    )


def test_a_verdict_gives_the_reasons_of_a_line_that_has_it(binder, results):
    checks = {
        number: {"net_rate_bps": {"target": 3e6, "value": value, "verdict": verdict}}
        for number, value, verdict in ((1, 4e6, "pass"), (2, 2e6, "fail"))
    }
    judged = results([binder({}, [4, 2], verdict={1: "pass", 2: "fail"}, expect=checks)])
    assert headlines(Study.of([judged]))[0].startswith(
        "Fail on line 2. Line 2: The net rate of 2 Mbit/s is below"
    )


def test_random_binders_are_summed_up_over_all_their_lines(binder, results):
    drawn = results(binder({"draw": draw, "channel.length": 1e3 + draw}, [1, 5, 6]) for draw in range(4))
    assert "on 12 lines: median 5 Mbit/s" in headlines(Study.of([drawn]))[0]
    assert drawn.plot_cdf().get_suptitle() == "study: CDF of net rate"


def test_the_terminal_lists_few_lines_and_is_not_flooded_by_many(region, many, binder, capsys):
    print_points(region.points[:1])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["iwf", "1", "2", "5.000", "4.000,", "1.000", "6.0"] in [row[:7] for row in rows]
    assert ["iwf", "1", "2", "500", "1.000", "6.0"] in [row[:6] for row in rows]
    print_points(many.points)
    text = capsys.readouterr().out
    assert "2.000 to 6.000" in text and "lines.csv" in text and len(text.splitlines()) < 10
    notes = {number: [f"Note {number}."] for number in range(1, 49)}
    print_points([binder({}, np.linspace(2, 6, 48), ber={40: 1e-3}, notes=notes)])
    text = capsys.readouterr().out
    listed = [int(line.split()[0]) for line in text.splitlines() if " 500 " in line]
    assert listed == [1, 2, 3, 4, 5, 6, 7, 40] and len(text.splitlines()) < 26


def test_a_remark_is_listed_once_with_the_lines_that_it_concerns(binder, results):
    first = binder({"seed": 1}, [1, 2, 3], notes={1: ["A."], 2: ["B."]})
    second = binder({"seed": 2}, [1, 2, 0], notes={2: ["A.", "B."]})
    assert remarks(Study.of([results([first, second])]).rows) == [
        "Of the whole.",
        "Some of lines 1 and 2: A.",
        "Line 2: B.",
        "Line 3: No link: too long. (seed 2)",
    ]


def test_the_page_has_a_table_of_lines_which_folds_when_long(region, many):
    short, long = (report_html(Study.of([each]), []) for each in (region, many))
    assert "<h2>Lines</h2>" in short and "<details>" not in short and "Show the 144 lines" in long
    assert short.count('data-heading="Power (dBm)"') == 12 and short.count('data-heading="Path"') == 6
    assert "Power (dBm)" in region._repr_html_() and "to_frame(lines=True)" in many._repr_html_()


def test_the_commands_take_a_line(region, tmp_path):
    region.save(tmp_path)

    def output(*arguments):
        return CliRunner().invoke(app, [arguments[0], str(tmp_path), *arguments[1:]]).stdout

    assert str(tmp_path / "line-2" / "loss.png") in output("plot", "--line", "2", "--kind", "loss")
    rows = [row.split(",") for row in output("tones", "--line", "2", "--out", "-").splitlines()]
    assert {row[rows[0].index("line")] for row in rows[1:]} == {"2"}


def test_a_binders_keys_read_as_words():
    params = {"binder.vectoring.type": "zf", "binder.vectoring.pilots": 32, "binder.lines.count": 8}
    assert params_text(params) == "zero-forcing, pilots of length 32, 8 lines"
