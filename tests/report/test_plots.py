import itertools
from io import BytesIO

import numpy as np
import pytest
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from scipy.special import erfc

from dmtsim.errors import InputError
from dmtsim.figures import MOST_CURVES, curve_style
from dmtsim.report.plots.selection import planned_plots
from dmtsim.report.study import Study

LENGTH = "channel.segments.0.length"


def legend(figure):
    return [text.get_text() for each in figure.legends for text in each.get_texts()]


def kinds(*records):
    return [plot.kind for plot in planned_plots(Study.of(records))]


def drawn(axes):
    """Every finite vertex of every line."""
    return {(x, y) for line in axes.lines for x, y in line.get_xydata().tolist() if np.isfinite(y)}


@pytest.fixture
def margin_test(point, results):
    bers = {8.0: 1e-3, 6.0: 0.0, 7.0: 1e-5}
    sweep = itertools.product(["mdct", "numpy"], bers)
    return results(point({"transform": name, "noise.boost": db}, ber=bers[db]) for name, db in sweep)


def test_ber_shows_measurements_intervals_and_bounds(margin_test):
    figure = margin_test.plot_ber()
    (axes,) = figure.axes
    assert axes.get_xlabel() == "Noise boost after training (dB)"
    assert legend(figure) == ["mdct", "numpy", "theory", "target, 10⁻⁷", "no errors: BER below 3×10⁻⁸"]
    assert {(7, 1e-5), (8, 1e-3)} <= drawn(axes)
    bars = next(each for each in axes.collections if isinstance(each, LineCollection)).get_segments()
    np.testing.assert_allclose(bars, [[(7, 1e-5 / 1.2), (7, 1.2e-5)], [(8, 1e-3 / 1.2), (8, 1.2e-3)]])


def test_the_ber_axis_follows_the_measurements_and_not_theory(margin_test):
    np.testing.assert_allclose(margin_test.plot_ber().axes[0].get_yticks(), 10.0 ** np.arange(-8, -1))


def test_points_without_errors_lie_below_the_scale_whatever_their_bounds(point, results):
    clean = [point({"noise.snr": db}, ber_high=high) for db, high in ((2.0, 1e-7), (3.0, 1e-3))]
    figure = results([point({"noise.snr": 1.0}, ber=1e-5), *clean]).plot_ber()
    (axes,) = figure.axes
    (marks,) = (line for line in axes.lines if list(line.get_xdata()) == [2, 3])
    heights = marks.get_transform().transform(marks.get_xydata())[:, 1]
    assert heights[0] == heights[1] < axes.transData.transform((1, axes.get_yticks().min()))[1]
    assert "no errors: BER below 1×10⁻³" in legend(figure)


def test_theory_between_coarse_points_is_the_textbooks_curve(point, results):
    def textbook(db):
        return 3 / 8 * erfc(np.sqrt(0.4 * 10 ** (db / 10)))

    figure = results(point({"noise.ebn0": db}, ber=textbook(db)) for db in (2.0, 6.0, 10.0, 14.0)).plot_ber()
    db, ber = max((line.get_xydata() for line in figure.axes[0].lines), key=len).T
    assert db.size > 100
    np.testing.assert_allclose(ber, textbook(db), rtol=0.02)


def test_labels_are_words(point, results):
    sweep = itertools.product((None, 12), (2.0, 4.0))
    tones = {"tones": {"bits": np.full(9, 4)}, "mapping": "gray"}
    points = [point({"transform.wordlength": n, "noise.ebn0": db}, ber=1e-3) | tones for n, db in sweep]
    assert legend(results(points).plot_ber()) == [
        "floating point",
        "12-bit words",
        "theory, 16-QAM, Gray labels",
    ]


def test_rates_too_close_to_tell_apart_get_a_panel_of_their_differences(point, results):
    rates = {"none": 3e6, "mmse": 8.96e6, "mssnr": 8.98e6, "per-tone": 9e6}
    sweep = itertools.product(rates, ["csa1", "csa2", "csa3", "csa4", "csa5"])
    figure = results(point({"equalizer": e, "channel": c}, rate=rates[e]) for e, c in sweep).plot_rate()
    assert "kbit/s" in figure.axes[1].get_ylabel()
    assert [bar.get_height() for bar in figure.axes[1].patches] == [40] * 5 + [20] * 5 + [0] * 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [None, (3.5, 2.6)])
@pytest.mark.parametrize("kind", ["ber", "rate", "tones"])
def test_nothing_is_cut_off(kind, size, point, results):
    sweep = itertools.product(["cooley-tukey", "split-radix"], (None, 8, 10, 12, 14, 16), (1.0, 2.0, 3.0))
    keys = "transform.backend", "transform.wordlength", "noise.snr"
    points = [
        point(dict(zip(keys, each, strict=True)), rate=1e6 + 1e5 * n, ber=n % 3 * 1e-4)
        for n, each in enumerate(sweep)
    ]
    figure = getattr(results(points, name="a study with a rather long name"), f"plot_{kind}")()
    if size:
        figure.set_size_inches(size)
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= width and box.y1 <= height
    assert sum(axes.get_position().height for axes in figure.axes) > 0.3


def test_resizing_keeps_what_the_user_changed(margin_test):
    figure = margin_test.plot_ber()
    figure.suptitle("Mine")
    figure.legends[0].get_texts()[0].set_text("the paper's")
    figure.set_size_inches(3.5, 2.6)
    assert (figure.get_suptitle(), legend(figure)[:2]) == ("Mine", ["the paper's", "numpy"])
    figure.legends[0].set_frame_on(True)
    figure.savefig(BytesIO(), dpi=30)
    assert figure.legends[0].get_frame_on()
    figure.legends[0].remove()
    figure.set_size_inches(7, 4)
    assert not figure.legends
    assert figure.axes[0].xaxis.label.get_fontsize() == pytest.approx(10)


def test_a_pdf_has_no_type_3_font(margin_test):
    margin_test.plot_ber().savefig(file := BytesIO(), format="pdf")
    assert b"/FontFile2" in file.getvalue()
    assert b"/Type3" not in file.getvalue()


def test_coinciding_curves_both_show(margin_test):
    figure = margin_test.plot_ber()
    figure.legends[0].remove()
    image = imread(BytesIO(figure._repr_png_()))[..., :3]
    for number in (0, 1):
        assert np.sum(np.abs(image - to_rgb(curve_style(number)["color"])).max(axis=-1) < 0.1) > 30


def test_curves_differ_without_colour():
    assert len({curve_style(number)["marker"] for number in range(MOST_CURVES)}) == MOST_CURVES


def test_rate_is_in_fitting_units_and_a_dead_line_is_marked(point, results):
    reach = results(point({LENGTH: m}, rate=bps) for m, bps in ((3000.0, 5e6), (1000.0, 9e6), (9000.0, 0.0)))
    figure = reach.plot_rate()
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Length (km)", "Net rate (Mbit/s)")
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), [(1, 9), (3, 5), (9, np.nan)])
    assert legend(figure) == ["no link"]
    assert axes.lines[1].get_xdata().tolist() == [9]
    assert "no link" in legend(reach.plot_ber())
    assert kinds(reach) == ["rate", "tones"]


def test_errors_come_first_where_the_rate_stays(margin_test):
    assert kinds(margin_test) == ["ber", "tones"]


@pytest.mark.parametrize("key", [LENGTH, "loading.rate"])
def test_margin_comes_first_where_the_rate_is_given(key, point, results):
    rates = [1e6, 2e6, 3e6] if key == "loading.rate" else [1e6] * 3
    points = [point({key: 1e6 * (n + 1)}, rate=rate, margin=20.0 - 5 * n) for n, rate in enumerate(rates)]
    assert kinds(results(points)) == ["margin", "tones"]


def test_errors_on_the_longest_line_do_not_push_the_margin_aside(point, results):
    points = [point({LENGTH: 1e3}, margin=20.0), point({LENGTH: 5e3}, margin=-8.0, ber=1e-2)]
    assert kinds(results(points, loading={"mode": "max-margin"})) == ["margin", "ber", "tones"]
    assert kinds(results(points, loading={"mode": "fixed"})) == ["ber", "tones"]


def test_categories_become_grouped_bars(point, results):
    sweep = itertools.product(["none", "mmse"], ["csa1", "csa2", "csa3"])
    points = [
        point({"equalizer": kind, "channel": loop}, rate=1e6 * n) for n, (kind, loop) in enumerate(sweep, 1)
    ]
    figure = results(points).plot_rate()
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["csa1", "csa2", "csa3"]
    assert [bar.get_height() for bar in figure.axes[0].patches] == [1, 2, 3, 4, 5, 6]
    assert legend(figure) == ["no equalizer", "mmse"]


def test_mappings_that_differ_in_one_number_give_a_numeric_axis(point, results):
    channels = [{"segments": [{"cable": "26awg", "length": m}]} for m in (100.0, 400.0)]
    figure = results(point({"channel": each}, rate=n * 1e6) for n, each in enumerate(channels, 1)).plot_rate()
    assert figure.axes[0].get_xlabel() == "Length (m)"
    assert drawn(figure.axes[0]) == {(100, 1), (400, 2)}


def test_other_mappings_are_named_by_what_differs(point, results):
    codes = [None, {"crc": True, "trellis": True}, {"crc": True, "reed_solomon": {"r": 16}}]
    figure = results(point({"coding": each}, rate=n * 1e6) for n, each in enumerate(codes, 1)).plot_rate()
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == [
        "uncoded",
        "trellis",
        "RS r 16",
    ]


def test_a_word_among_numbers_becomes_a_level(point, results):
    rates = {10: 1e6, 20: 2e6, "auto": 3e6}
    figure = results(point({"equalizer.delay": delay}, rate=bps) for delay, bps in rates.items()).plot_rate()
    assert legend(figure) == ["delay auto"]
    assert figure.axes[0].lines[-1].get_ydata()[0] == 3


def test_two_long_numeric_axes_give_a_map(point, results):
    sweep = itertools.product(range(2, 27), range(40))
    points = [point({"equalizer.taps": t, "equalizer.delay": d}, rate=1e6 + 1e5 * t + d) for t, d in sweep]
    axes = results(points).plot_rate().axes[0]
    mesh = next(each for each in axes.collections if isinstance(each, QuadMesh))
    assert axes.get_ylabel() == "Equalizer taps"
    assert mesh.get_array().shape == (25, 40)
    assert mesh.get_array()[3, 7] == pytest.approx(1.500007)


def test_curves_that_are_left_out_are_owned_up_to(point, results):
    sweep = itertools.product(range(20), (1.0, 2.0, 3.0))
    figure = results(point({"seed": seed, "noise.snr": db}, ber=1e-3) for seed, db in sweep).plot_ber()
    assert figure.axes[0].get_xlabel() == "SNR (dB)"
    assert "16 of 20 curves" in figure.get_suptitle()


def test_the_gap_between_two_bands_stays_open(point, results):
    figure = results([point({}, tones=[*range(33, 100), *range(200, 256)])]).plot_tones()
    for axes in figure.axes[:2]:
        mhz, values = axes.lines[0].get_xydata().T
        assert np.flatnonzero(np.isnan(values)).tolist() == [67]
        assert mhz[[66, 68]] == pytest.approx([99 * 4312.5e-6, 200 * 4312.5e-6])


def test_tones_of_a_long_sweep_compare_like_with_like(point, results):
    sweep = itertools.product((1, 2), range(1, 6))
    points = [
        point({"channel.cable": f"c{k}", "channel.length": 1e3 * n}, rate=7e6 * k / (n + 0.1))
        for k, n in sweep
    ]
    figure = results(points).plot_tones()
    assert [text.split(":")[0] for text in legend(figure)] == ["c1", "c2"]
    assert ", length " in figure.get_suptitle()
    assert "2 of 10 links" in figure.get_suptitle()


def test_an_extra_case_gets_the_tone_plot_when_the_sweep_is_flat(point, results):
    flat = {
        "tones": {"index": np.arange(33, 256), "channel_db": np.zeros(223), "noise_dbm_hz": np.zeros(223)}
    }
    sweep = [point({"noise.snr": db}, rate=2e6, ber=1e-3, margin=db) | flat for db in (4.0, 6.0, 8.0)]
    both = results([*sweep, point({"case": "csa6"}, rate=7.5e6)])
    assert kinds(both) == ["ber", "tones"]
    assert legend(both.plot_tones()) == ["csa6: 7.5 Mbit/s at 6.0 dB margin"]


def test_runs_of_one_name_are_told_apart_by_their_settings(point, results):
    points = [point({"noise.boost": db}, ber=1e-4) for db in (1.0, 2.0)]
    first, second = results(points, channel="csa4"), results(points, channel="csa6")
    assert legend(first.plot_ber(second))[:2] == ["study (csa4)", "study (csa6)"]
    assert legend(first.plot_ber(first))[:2] == ["study #1", "study #2"]


def test_the_axis_can_be_chosen(margin_test):
    labels = margin_test.plot_ber(x="transform").axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["mdct", "numpy"]


def test_a_plot_that_cannot_be_drawn_says_why(margin_test, results):
    with pytest.raises(InputError, match=r"swept keys are: transform, noise\.boost"):
        margin_test.plot_ber(x="snr")
    with pytest.raises(InputError, match="x='noise"):
        margin_test.plot_ber("noise.boost")
    with pytest.raises(InputError, match="cannot be built again"):
        margin_test.plot_papr()
    with pytest.raises(InputError, match="interrupted"):
        results([], partial=True).plot_rate()


def test_a_tenth_of_the_responses_peak_is_drawn_20_db_down(point, results):
    responses = {"response": [1.0, 0.1, -0.01], "shortened_response": [1.0, 0.001, 0.0001]}
    design = {
        "type": "mmse",
        "taps": 2,
        "delay": 5,
        "window": 1,
        "coefficients": [1, -0.1],
        "first_sample": 5,
    }
    figure = results([point({}, equalizer=design | responses)]).plot_equalizer()
    line, shortened = (each.get_xydata() for each in figure.axes[1].lines)
    np.testing.assert_allclose(line, [(5, 0), (6, -20), (7, -40)])
    np.testing.assert_allclose(shortened, [(5, 0), (6, -60), (7, -80)])


@pytest.mark.parametrize(("unit", "seconds"), [("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9), ("ps", 1e-12)])
def test_a_timing_error_is_drawn_in_the_unit_that_its_axis_names(point, results, unit, seconds):
    clock = {"time_s": [0.5, 1.0], "error_s": [50 * seconds, -30 * seconds]}
    (axes,) = results([point({}, clock=clock)]).plot_timing().axes
    assert axes.get_ylabel() == f"Sampling late by ({unit})"
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [(0.5, 50), (1, -30)])
