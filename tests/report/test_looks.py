"""What tells the curves of a plot apart, and what belongs to which."""

import itertools

import numpy as np
import pytest

from dmtsim.runner.point_text import figure_texts

MAPPINGS, BITS = ("adsl", "gray"), (10, 12, 14)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture
def crossed(point, results):
    sweep = enumerate(itertools.product(MAPPINGS, BITS, (1e3, 2e3, 3e3, 4e3)))
    return results(
        point(
            {"mapping": mapping, "frontend.adc_bits": bits, "channel.length": m},
            rate=6e6 - m * 1e3 + 1e3 * n,
            margin=float(n),
            ber=1e-4,
            ber_theory=None,
        )
        for n, (mapping, bits, m) in sweep
    )


@pytest.mark.parametrize(
    ("kind", "panel"), [("ber", 0), ("rate", 0), ("rate", 1), ("margin", 0), ("tones", 0), ("tones", 1)]
)
def test_one_key_gives_the_colour_and_the_other_the_marker(crossed, kind, panel):
    axes = getattr(crossed, f"plot_{kind}")().axes[panel]
    lines = [line for line in axes.lines if line.get_marker() != "_"]
    colours, markers = [line.get_color() for line in lines], [line.get_marker() for line in lines]
    assert colours[:3] == colours[3:] and len(set(colours)) == 3
    assert markers == ["o"] * 3 + ["s"] * 3
    assert [line.get_linestyle() for line in lines] == ["-"] * 3 + ["--"] * 3
    assert len({line.get_markersize() for line in lines[:3]}) == 3  # or they would hide each other


def test_the_legend_explains_each_colour_and_each_marker_once(crossed):
    figure = crossed.plot_margin()
    assert legend(figure) == ["10-bit ADC", "12-bit ADC", "14-bit ADC", "ADSL labels", "Gray labels"]
    samples, gray_12_bits = figure.legends[0].legend_handles, figure.axes[0].lines[4]
    assert samples[1].get_color() == gray_12_bits.get_color()
    assert samples[4].get_marker() == gray_12_bits.get_marker() != samples[3].get_marker()


def test_where_a_combination_is_missing_the_legend_names_each_curve(crossed):
    names = legend(crossed.plot_margin(x="mapping", point=[*range(11), *range(12, 23)]))
    assert (len(names), names[-1]) == (11, "14-bit ADC, length 3 km")


def test_bars_get_hatching_in_place_of_markers(crossed):
    figure = crossed.plot_margin(x="mapping")
    looks = [(bars[0].get_edgecolor(), bars[0].get_hatch()) for bars in figure.axes[0].containers]
    assert [len(set(each)) for each in (looks, *zip(*looks, strict=True))] == [12, 4, 3]
    assert len(legend(figure)) == 7


def test_published_points_take_the_look_and_the_name_of_their_curve(point, results):
    sweep = itertools.product(["crowded", "typical"], ["adsl-down", "adsl2plus-down"], (1e3, 2e3, 3e3))
    figure = results(
        point({"preset": preset, "profile": profile, "channel.length": m}, rate=9e6 - 1e3 * m, preset=preset)
        for preset, profile, m in sweep
    ).plot_rate()
    *_, adsl, adsl2plus, published_adsl, published_adsl2plus = figure.axes[0].lines
    for curve, points in ((adsl, published_adsl), (adsl2plus, published_adsl2plus)):
        assert (points.get_color(), points.get_marker()) == (curve.get_color(), curve.get_marker())
    assert published_adsl2plus.get_xydata()[0].tolist() == [1, 23]
    assert legend(figure)[-1].startswith("typical, adsl2plus-down, published: ADSL2+")


def _designed(point, params, kind, rate, loss_db):
    design = {"type": kind, "taps": 2, "delay": 0, "window": 1, "coefficients": [1, -0.1], "first_sample": 0}
    made = point(params, rate, equalizer=design | {"response": [1, 0.1], "shortened_response": [1, 0.01]})
    return made | {"tones": made["tones"].with_column("channel_db", np.full(223, -loss_db).tolist())}


def captions(figure):
    return [axes.get_title("left") for axes in figure.axes]


def test_equalizers_are_compared_on_the_loop_where_they_differ_most(point, results):
    rates = {("mmse", 1): 9e6, ("mssnr", 1): 8e6, ("mmse", 2): 5e6, ("mssnr", 2): 8.5e6}
    figure = results(
        _designed(point, {"equalizer": kind, "channel": f"csa{loop}"}, kind, bps, loop)
        for (kind, loop), bps in rates.items()
    ).plot_equalizer()
    assert figure.get_suptitle().endswith("csa2")
    assert captions(figure) == ["mmse, 2 taps, delay 0: 5 Mbit/s", "mssnr, 2 taps, delay 0: 8.5 Mbit/s"]


def test_equalizers_of_several_runs_are_compared_only_on_the_same_loop(point, results):
    first, elsewhere, second = (
        results([_designed(point, {}, "mmse", 5e6, loss_db)], name)
        for name, loss_db in (("first", 30), ("elsewhere", 40), ("second", 30))
    )
    assert [text.split(", ")[-1] for text in captions(first.plot_equalizer(elsewhere, second))] == [
        "first: 5 Mbit/s",
        "second: 5 Mbit/s",
    ]


def test_a_papr_that_was_stored_without_its_fft_size_is_drawn_without_theory(point, results):
    papr = {"level_db": [9.0, 12.0], "exceeded": [0.9, 0.03], "symbols": 100, "clipping_db": 12.0}
    figure = results([point({}, papr=papr)]).plot_papr()
    assert legend(figure) == ["measured over 100 symbols", "clipping level"]


@pytest.mark.parametrize(
    ("theory", "text"), [(5e-258, "< 1e-20"), (0.0, "< 1e-20"), (2e-20, "2.00e-20"), (None, "–")]
)
def test_theory_that_no_measurement_could_check_is_printed_as_a_bound(point, theory, text):
    assert figure_texts(point({}, ber_theory=theory), "–")["theory"] == text


def test_a_clipping_level_has_the_colour_of_its_curve(point, results):
    def clipped(share, clipping_db):
        papr = {"level_db": [9.0, 12.0], "exceeded": [0.9, share], "symbols": 100, "clipping_db": clipping_db}
        return point({"frontend.clipping": clipping_db}, papr=papr)

    lines = results([clipped(0.03, 13.0), clipped(0.05, 11.0)]).plot_papr().axes[0].lines
    colours = {line.get_xdata()[0]: line.get_color() for line in lines[2:]}
    assert colours == {13: lines[0].get_color(), 11: lines[1].get_color()}


@pytest.mark.parametrize(("fast_bps", "scale"), [(9e6, "linear"), (100e6, "log")])
def test_rates_of_very_different_size_get_a_logarithmic_axis(point, results, fast_bps, scale):
    sweep = itertools.product({"slow": 4e6, "fast": fast_bps}.items(), (1e3, 2e3))
    points = [point({"profile": name, "channel.length": m}, rate=bps * 1e3 / m) for (name, bps), m in sweep]
    assert results(points).plot_rate().axes[0].get_yscale() == scale


def test_a_table_that_several_points_share_is_named_for_all_of_them(point, results):
    rates = {1: 5e6, 128: 6e6, 256: 6e6}
    figure = results(point({"coding.interleaver_depth": d}, bps) for d, bps in rates.items()).plot_tones()
    assert legend(figure) == ["depth 1: 5 Mbit/s", "depth 128 or depth 256: 6 Mbit/s"]


def test_both_sides_of_a_switch_are_named_alike(point, results):
    figure = results(point({"timeline.bit_swap": on}, ber=1e-4) for on in (True, None)).plot_ber()
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["bit swap", "no bit swap"]


def test_timing_errors_of_a_long_sweep_compare_like_with_like(point, results):
    clock = {"time_s": [0.5, 1.0], "error_s": [1e-9, -1e-9]}
    sweep = itertools.product(["pilot", "decisions"], (2.0, 5.0, 10.0, 20.0))
    points = [point({"clock.recovery": how, "clock.bandwidth": hz}, clock=clock) for how, hz in sweep]
    assert legend(results(points).plot_timing()) == [
        f"{how}, bandwidth {hz} Hz" for how in ("pilot", "decisions") for hz in (2, 20)
    ]
