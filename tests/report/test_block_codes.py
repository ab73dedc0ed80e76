"""How tables, sentences, files and plots show a block code, an information rate and an unknown margin."""

import csv
import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

import dmtsim
from dmtsim.cli import app
from dmtsim.cli.table import print_points
from dmtsim.coding.ldpc import Ldpc
from dmtsim.errors import InputError
from dmtsim.plugins.registry import BUILT_IN, DETECTOR
from dmtsim.report.headline import headlines
from dmtsim.report.labels import key_title, params_text
from dmtsim.report.plots.selection import planned_plots
from dmtsim.report.study import Study
from dmtsim.report.table import table_columns
from dmtsim.runner.verdict_text import verdict_text

LDPC = {"code": {"type": "ldpc"}}
WATERFALL = {
    "channel": "flat",
    "training": "ideal",
    "equalizer": "none",
    "loading": {"bits": 2},
    "sweep": {"noise.ebn0": [0, 1, 4], "coding": [None, {"code": "ldpc"}]},
    "stop": {"symbols": 100},
    "expect": {"margin": 1, "net_rate": 5e5},
}


@pytest.fixture(scope="module")
def waterfall():
    return dmtsim.run(WATERFALL, progress=False)


@pytest.fixture
def coded(point):
    """A made-up point whose margin is unknown. Loading assumed 7.7 dB."""

    def make(params, fer=0.0, **more):
        return point(params, margin=None, ber=fer / 10) | {
            "ber_theory": None,
            "assumed_margin_db": 7.7,
            "fer": fer,
            "fer_low": fer / 2,
            "fer_high": 2 * fer or 1e-4,
            "information_rate_bps": 8e6,
            "capacity_bps": 9e6,
            "coding": {
                "code": "ldpc wimax-1440-720",
                "frame_bits": 1440,
                "message_bits": 720,
                "frame_delay_s": 2e-4,
            },
            **more,
        }

    return make


def legend(figure):
    return [" ".join(text.get_text().split()) for each in figure.legends for text in each.get_texts()]


def drawn(figure, axes=0):
    return [np.asarray(line.get_ydata(), float).tolist() for line in figure.axes[axes].lines]


def kinds(results):
    return [plot.kind for plot in planned_plots(Study.of([results]))]


def test_the_terminal_shows_the_code_and_no_number_for_its_margin(waterfall, capsys):
    print_points(waterfall.points, waterfall.scenario)
    heading, _, *lines = (re.split(r"\s{2,}", each) for each in capsys.readouterr().out.splitlines())
    plain, coded = (dict(zip(heading, each, strict=True)) for each in lines[:2])
    assert (coded["margin (dB)"], coded["code (n, k)"], coded["theory"]) == (
        "unknown",
        "ldpc (1440, 720)",
        "-",
    )
    assert coded["frame delay"] == "811 µs"  # 1440 bits on 222 tones of 2 bits, at 4000 symbols a second
    assert float(coded["FER"]) == pytest.approx(waterfall.points[1]["fer"], rel=0.01)
    assert float(plain["margin (dB)"]) < 0
    assert plain["FER"] == plain["code (n, k)"] == "-"
    assert "N, R, D" not in heading


def test_other_links_get_no_new_columns_or_plots(point, results, capsys):
    plain = results([point({"noise.boost": boost}, ber=1e-4) for boost in (1, 2, 3)])
    print_points(plain.points)
    heading = re.split(r"\s{2,}", capsys.readouterr().out.splitlines()[0])
    assert heading[1:] == ["net rate (Mbit/s)", "margin (dB)", "BER", "95% interval", "theory", "stop"]
    assert not {"fer", "information"} & set(kinds(plain))
    assert "theory" in legend(plain.plot_ber())
    for plot in (plain.plot_fer, plain.plot_information):
        with pytest.raises(InputError, match=r"no point here .*`coding\.code`"):
            plot()


def test_the_report_never_gives_the_assumed_margin(point, coded, results):
    mixed = results([coded({"case": "a"}, fer=0.01), point({"case": "b"}, rate=0)], coding=LDPC)
    _, figures = table_columns(Study.of([mixed]).rows)
    assert figures["Margin (dB)"] == ["unknown", "–"]
    assert figures["FER's 95% interval"] == ["5.0e-03 to 2.0e-02", "–"]
    assert (figures["Information rate (Mbit/s)"][0], figures["Capacity (Mbit/s)"][0]) == ("8.000", "9.000")
    html = mixed._repr_html_()
    assert "The margin is unknown" in html
    assert "Block code: ldpc (1440, 720)." in html
    assert "7.7" not in html


def test_a_known_margin_does_not_speak_for_an_unknown_one(point, coded, results):
    (text,) = headlines(Study.of([results([point({"coding": None}), coded({"coding": LDPC})])]))
    assert "Margin 6.0 dB (uncoded). The margin is unknown at 1 of 2 points" in text


def test_a_block_codes_redundancy_is_not_called_framing(point, coded, results):
    limit = {"cause": "framing", "noise": None, "text": "The framing."}
    mixed = results([coded({"case": "a"}, limit=limit), point({"case": "b"}, limit=limit)])
    causes = table_columns(Study.of([mixed]).rows)[1]["Rate limited by"]
    assert causes == ["the block code's redundancy", "the framing"]


@pytest.mark.parametrize(("check_bytes", "cells"), [(0, None), (8, ["161, 8, 1"])])
def test_a_framing_is_shown_beside_a_block_code_only_if_it_has_check_bytes(
    coded, results, check_bytes, cells
):
    chosen = coded({})
    chosen["coding"] |= {"is_chosen": True, "codeword_bytes": 161, "interleaver_depth": 1}
    chosen["coding"]["check_bytes"] = check_bytes
    assert table_columns(Study.of([results([chosen])]).rows)[1].get("N, R, D") == cells


def test_an_undecided_verdict_says_why(waterfall):
    text = verdict_text(waterfall.points[-1])
    assert text.startswith("Undecided. The net rate of 0.888 Mbit/s reaches the 0.5 Mbit/s expected, but")
    assert "no count has confirmed a margin" in text
    assert "below" not in text


def test_new_columns_come_last_and_the_results_load_again(waterfall, tmp_path):
    waterfall.save(tmp_path)
    with (tmp_path / "points.csv").open(encoding="utf-8") as file:
        heading = next(csv.reader(file))
    first = heading.index("fer")
    assert heading[first - 1].startswith("expect.")
    new = re.compile(r"fer|information|capacity|llr|assumed|frame|message|_code_|gain_source|marked")
    assert not any(map(new.search, heading[:first]))
    loaded = dmtsim.load_results(tmp_path)
    assert loaded.to_dict() == waterfall.to_dict()
    assert "Eb/N0 0 dB, ldpc" in loaded.plot_constellation(point=1, symbols=50).get_suptitle()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"fer": "many"}, "'fer' of point 2"),
        ({"fer_high": None}, "'fer_high' is unknown"),
        ({"margin_db": 3.0}, "says that it is unknown"),
        ({"capacity_bps": -1.0}, "'capacity_bps' of point 2"),
        ({"coding": {"frame_bits": 7}}, "'message_bits'"),
    ],
)
def test_damaged_figures_are_refused(waterfall, tmp_path, damage, cause):
    content = waterfall.to_dict()
    content["points"][1] |= damage
    (tmp_path / "results.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=cause):
        dmtsim.load_results(tmp_path)


def test_the_fer_plot_shows_only_the_coded_points(waterfall):
    assert kinds(waterfall)[:2] == ["ber", "fer"]
    figure, points = waterfall.plot_fer(), waterfall.points[1::2]
    np.testing.assert_array_equal(drawn(figure)[0], [points[0]["fer"], points[1]["fer"], np.nan])
    bars = [bar[:, 1].tolist() for bar in figure.axes[0].collections[0].get_segments()]
    assert bars == [[each["fer_low"], each["fer_high"]] for each in points[:2]]
    assert [text.partition(" below")[0] for text in legend(figure)] == ["measured", "no errors: FER"]
    assert "(1440, 720) code" in figure.get_suptitle()


def test_lost_frames_are_plotted_even_if_reed_solomon_repairs_them(coded, results):
    repaired = {"ber": 0.0, "bit_errors": 0}
    points = [coded({"channel.length": km}, 0.01, net_rate_bps=9e6 / km, **repaired) for km in (2, 3)]
    assert {"ber", "fer"} & set(kinds(results(points))) == {"fer"}


def test_theory_is_called_uncoded_beside_a_code(waterfall):
    assert [text for text in legend(waterfall.plot_ber()) if "theory" in text] == [
        "uncoded theory, 4-QAM, ADSL labels"
    ]
    assert "theory" not in " ".join(legend(waterfall.plot_ber(point=[1, 3, 5])))


def test_the_information_plot_has_shannons_limit_and_the_net_rate(waterfall):
    assert "information" in kinds(waterfall)
    figure = waterfall.plot_information()
    assert legend(figure) == ["information rate", "capacity", "net rate"]
    information, capacity, net = drawn(figure)
    # With one message bit on each point, the SNR equals Eb/N0.
    assert capacity == pytest.approx(0.888 * np.log2(1 + 10 ** (np.array([0, 1, 4]) / 10)), rel=0.01)
    assert net == pytest.approx([0.888] * 3)
    assert information[0] < net[0] < information[1] < capacity[1]  # the limit of 4-QAM at rate 1/2 is 0.19 dB


def test_an_unknown_margin_is_not_drawn_as_no_link(point, coded, results):
    known = [point({"channel.length": km, "coding": None}, margin=20 - km) for km in (1, 5)]
    unknown = [coded({"channel.length": km, "coding": LDPC}) for km in (1, 5)]
    texts = legend(results(known + unknown).plot_margin())
    assert "margin unknown" in texts
    assert "no link" not in texts
    with pytest.raises(InputError, match="the margin is unknown at every point"):
        results(unknown).plot_margin()


def test_lines_without_a_link_are_not_taken_for_all_lines(point, coded, results):
    lines = [coded({"draw": 0}), coded({"draw": 1}), point({"draw": 2}, rate=0)]
    drawn_lines = results(lines, loading={"mode": "max-margin"})
    (text,) = headlines(Study.of([drawn_lines]))
    assert text.startswith("Net rate on 3 lines: median 6 Mbit/s")
    assert "The margin is unknown on 2 of 3 lines." in text
    with pytest.raises(InputError, match="the margin is unknown"):
        drawn_lines.plot_cdf(of="margin")


def test_a_timeline_shows_the_assumed_margin_as_such(point, coded, results):
    timeline = {"time_s": [1.0, 2.0, 3.0], "net_rate_bps": [6e6, 0.0, 6e6], "margin_db": [6.0, None, 5.0]}
    timeline |= {"events": [], "errored_at_s": [], "severely_errored_at_s": []}
    assumed = timeline | {"margin_db": [None] * 3, "assumed_margin_db": [7.0, None, 4.0]}
    clock = {"time_s": [0.5, 1.5, 2.5], "error_s": [1e-9] * 3}
    with_code = coded({"case": "coded"}, timeline=assumed, clock=clock)
    figure = results([with_code]).plot_timeline()
    assert figure.axes[0].get_ylabel() == "Assumed margin (dB)"
    np.testing.assert_array_equal(drawn(figure)[0], [7, 7, np.nan, 4])
    assert np.isnan(drawn(results([with_code]).plot_timing())[0]).sum() == 1  # the one outage
    mixed = results([point({"case": "plain"}, timeline=timeline), with_code]).plot_timeline()
    assert legend(mixed) == ["plain", "coded (margin only assumed)"]


def test_labels_keep_the_names_that_users_chose(coded, results):
    options = {"coding.code.options.n": 7, "detector.options.order": 2, "detector": "my_net"}
    assert params_text(options) == "n 7, order 2, my_net"
    assert (
        params_text({"detector": "hard", "coding.code.options.iterations": 1})
        == "hard decisions, 1 iteration"
    )
    assert key_title("coding.code.type") == "Code"
    codes = ["ldpc", *({"type": "a_$b$", "options": {"n": n}} for n in (3, 5))]
    figure = results([coded({"coding.code": code}, fer=0.1) for code in codes]).plot_fer()
    figure.draw_without_rendering()
    labels = figure.axes[0].get_xticklabels()
    assert [each.get_text() for each in labels] == ["ldpc", "a_$b$, n 3", "a_$b$, n 5"]
    assert not labels[1].get_parse_math()


@pytest.mark.parametrize(
    ("key", "meant"), [("ldpc", "coding.code"), ("llr", "detector"), ("demapper", "detector")]
)
def test_the_fields_words_lead_to_the_keys(key, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        dmtsim.build_link({key: True})


def test_list_and_check_name_the_codes():
    listed = CliRunner().invoke(app, ["list"]).output
    matrices = re.findall(r"^  (\S+) .* with (\d+) message bits in a frame of (\d+)\.$", listed, re.MULTILINE)
    assert len(matrices) >= 4
    for name, k, n in matrices:
        assert (Ldpc(name).n, Ldpc(name).k) == (int(n), int(k))
    for detector in BUILT_IN[DETECTOR]:
        assert f"\n  {detector} " in listed
    checked = CliRunner().invoke(app, ["check", "reach", "--set", "coding.code=ldpc"]).output
    assert checked.count("uses the code ldpc wimax-1440-720 (n = 1440, k = 720)") == 1
