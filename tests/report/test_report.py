import itertools
import random
from html.parser import HTMLParser
from xml.dom import minidom

import pytest
from matplotlib.text import Text

from dmtsim.report import report_files, write_report
from dmtsim.report.headline import headlines
from dmtsim.report.page import report_html
from dmtsim.report.plots.selection import planned_plots
from dmtsim.report.study import Study
from dmtsim.report.table import table_cells

AWKWARD = r"<script>$\frac$=1+1"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def reach(point, results):
    return results(point({"channel.segments.0.length": 1e3 * n}, rate=9e6 / n) for n in (1, 2, 3))


def names(paths):
    return sorted(path.name for path in paths)


def test_a_report_is_plots_and_one_self_contained_page(reach, tmp_path):
    written = write_report([reach], tmp_path)
    assert names(written) == ["rate.png", "rate.svg", "report.html", "tones.png", "tones.svg"]
    assert names(report_files(tmp_path)) == names(tmp_path.glob("[!.]*")) == names(written)
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [address[:22] for address in page.addresses] == ["data:image/png;base64,"] * 2
    assert "Net rate from 3 Mbit/s (length 3 km) to 9 Mbit/s (length 1 km)." in page.text
    assert page.tags.count("tr") == 4
    assert "name: study" in page.text


def test_users_text_stays_text(point, results, tmp_path):
    cases = ["_first", AWKWARD, "bell\x07 日本"]
    points = [point({"case": case}, rate=1e6 * n, notes=[AWKWARD]) for n, case in enumerate(cases, 1)]
    record = results(points, name=AWKWARD, description=AWKWARD)
    write_report([record], tmp_path)
    for html in ((tmp_path / "report.html").read_text(encoding="utf-8"), record._repr_html_()):
        assert "script" not in Page(html).tags
        assert Page(html).text.count(AWKWARD) >= 4
    assert not minidom.parse(str(tmp_path / "rate.svg")).getElementsByTagName("script")
    for figure in (record.plot_rate(), record.plot_tones()):
        texts = [text for text in figure.findobj(Text) if AWKWARD in text.get_text()]
        assert len(texts) >= 2
        assert not any(text.get_parse_math() for text in texts)
    assert record.plot_tones().legends[0].get_texts()[0].get_text().startswith("_first")


def test_backticks_become_code_and_what_they_hold_stays_text(point, results):
    record = results([point({"<b>.x": 1}, notes=["Set `<b>`."])], description="About `noise`.")
    page = report_html(Study.of([record]), [])
    assert "About <code>noise</code>." in page
    for html in (page, record._repr_html_()):
        assert "Set <code>&lt;b&gt;</code>." in html
        assert "b" not in Page(html).tags


def test_a_column_without_any_entry_is_left_out(point, results):
    uncounted = dict.fromkeys(("ber", "ber_low", "ber_high", "ber_theory")) | {"bits": 0}
    rows = Study.of([results([point({"seed": 1}) | uncounted, point({"seed": 2})])]).rows
    assert table_cells(rows[:1])[0] == ["seed", "Net rate (Mbit/s)", "Margin (dB)", "Stopped by"]
    header, body = table_cells(rows)
    assert [cells[header.index("BER")] for cells in body] == ["–", "no errors"]


def test_a_hurried_partial_report_keeps_the_first_plot_and_no_stale_one(reach, results, tmp_path):
    write_report([reach], tmp_path)
    (tmp_path / "papr.png").write_bytes(b"the user's own")
    partial = results(reach.points[:2], partial=True)
    write_report([partial], tmp_path, seconds=0)
    assert names(tmp_path.glob("[!.]*")) == ["papr.png", "rate.png", "rate.svg", "report.html"]
    assert "Partial run" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "partial run" in partial.plot_rate().get_suptitle()


@pytest.mark.parametrize("shape", ["no points", "no link", "no bits yet"])
def test_a_run_with_nothing_measured_still_gets_a_report(shape, point, results, tmp_path):
    unmeasured = dict.fromkeys(("ber", "ber_low", "ber_high")) | {"bits": 0, "stop_reason": "interrupted"}
    points, expected = {
        "no points": ([], "No point had begun"),
        "no link": ([point({"noise.snr": db}, rate=0.0) for db in (1.0, 2.0)], "No link: too long"),
        "no bits yet": ([point({"noise.snr": db}) | unmeasured for db in (1.0, 2.0)], "interrupted"),
    }[shape]
    record = results(points)
    write_report([record], tmp_path)
    assert expected in (tmp_path / "report.html").read_text(encoding="utf-8")
    if points:
        assert record.plot_ber()._repr_png_().startswith(b"\x89PNG")
        assert record.plot_rate()._repr_png_().startswith(b"\x89PNG")


def test_the_headline_interpolates_the_crossing_in_log_ber(point, results):
    record = results(point({"noise.boost": db}, ber=ber) for db, ber in ((5.0, 0), (6.0, 1e-8), (7.0, 1e-4)))
    assert "crosses" not in headlines(Study.of([record]))[0]  # one bit error is too few
    record.points[1]["bit_errors"] = 100
    (line,) = headlines(Study.of([record]))
    assert "It crosses 1e-07 near 6.25 dB." in line
    assert "no errors at 1 of 3 points" in line


def test_the_headline_counts_theory_as_outside_the_interval_on_either_side(point, results):
    theories = {1.0: 0.5e-3, 2.0: 1e-3, 3.0: 2e-3}
    record = results(point({"noise.boost": db}, ber=1e-3, ber_theory=each) for db, each in theories.items())
    assert "Theory lies in the 95% interval at 1 of 3 points" in headlines(Study.of([record]))[0]


SWEEPS = {
    "noise.boost": [0.0, 1.0, 2.5],
    "equalizer.delay": [None, 0, 10],
    "transform": ["mdct", {"backend": "mdct", "wordlength": 12}],
    "coding": [{}, None, {"trellis": True}],
    "channel.taps": [[1.0], [1.0, 0.5]],
    "coding.trellis": [False, True],
    "seed": [2**64 - 1, 2**64],
}


def random_results(rng, point, results):
    points = []
    for case in [{}, {"case": "a"}, {"case": "b"}][: rng.randint(1, 3)]:
        keys = rng.sample(list(SWEEPS), rng.randint(0, 2))
        figures = {"rate": [0.0, 1e6, 2e6], "ber": [0.0, 1e-7, 0.3], "margin": [6.0, 9.0, None]}
        figures = {name: rng.sample(values, rng.randint(1, 3)) for name, values in figures.items()}
        for values in itertools.product(*(SWEEPS[key] for key in keys)):
            chosen = {name: rng.choice(options) for name, options in figures.items()}
            points.append(point(case | dict(zip(keys, values, strict=True)), **chosen))
    return results(points[: rng.randint(1, 30)])


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_any_mixture_of_sweeps_cases_and_runs_is_drawn(seed, point, results):
    rng = random.Random(seed)
    study = Study.of([random_results(rng, point, results) for _ in range(rng.randint(1, 2))])
    figures = [plot.draw() for plot in planned_plots(study)]
    assert figures
    assert all(figure.axes[0].has_data() for figure in figures)
    assert Page(report_html(study, [])).tags.count("tr") == len(study.rows) + 1
