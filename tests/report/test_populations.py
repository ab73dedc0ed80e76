"""Many lines: their CDF, their headline, and what the terminal prints."""

import numpy as np
import pytest

import dmtsim
from dmtsim.cli.table import print_points
from dmtsim.report.headline import headlines
from dmtsim.report.plots.selection import planned_plots
from dmtsim.report.study import Study
from dmtsim.scenario.points import Point


def drawn(point, swept=None, **figures):
    """100 lines of 0.1 to 10 Mbit/s, of which the lowest five have no link."""
    return [
        point(
            (swept or {}) | {"draw": number, "channel.length": 100.0 * (101 - rank)},
            **{"rate": 1e5 * rank * (rank > 5)} | {name: figure(rank) for name, figure in figures.items()},
        )
        for number, rank in enumerate((np.random.default_rng(1).permutation(100) + 1).tolist())
    ]


def kinds(results):
    return [plot.kind for plot in planned_plots(Study.of([results]))]


def test_lines_without_a_link_count_in_the_cdf_and_in_the_percentiles(point, results):
    study = results(drawn(point))
    assert headlines(Study.of([study]))[0].startswith(
        "Net rate on 100 lines: median 5 Mbit/s, 10th percentile 1 Mbit/s, 90th percentile 9 Mbit/s. "
        "No link on 5 of 100 lines"
    )
    x, y = study.plot_cdf().axes[0].lines[0].get_data()
    assert (x[0], y[0]) == pytest.approx((0.6, 5))
    assert y[1:] == pytest.approx(10 * x[1:])
    assert kinds(study) == ["cdf", "rate", "tones"]
    x, y = study.plot_rate().axes[0].lines[0].get_data()
    assert (x + y)[np.isfinite(y)] == pytest.approx(np.full(95, 10.1))


def test_at_a_fixed_rate_the_margin_leads_with_one_curve_for_each_swept_value(point, results):
    points = [
        each
        for awgn in (-140, -130)
        for each in drawn(
            point, {"noise.awgn": awgn}, rate=lambda _: 2e6, margin=lambda n, a=awgn: n - a - 140
        )
    ]
    study = results(points)
    assert "Margin at 2 Mbit/s on 100 lines: median 40.0 dB" in headlines(Study.of([study]))[1]
    axes = study.plot_cdf().axes[0]
    assert (axes.get_xlabel(), len(axes.lines)) == ("Margin (dB)", 2)
    assert study.plot_cdf(of="rate").axes[0].get_xlabel() == "Net rate (Mbit/s)"
    assert study.plot_margin(point={"draw": 3}).axes[0].get_xlabel() == "White noise (dBm/Hz)"
    with pytest.raises(dmtsim.InputError, match="no CDF of"):
        study.plot_cdf(of="speed")


def test_a_sweep_of_many_loops_gets_a_cdf_and_a_short_one_only_on_request(point, results):
    loops = [point({"channel": f"loop{n}.yaml"}, rate=1e5 * (n + 1), ber=1e-6 * (n == 7)) for n in range(200)]
    assert kinds(results(loops)) == ["cdf", "ber", "tones"]
    assert "Errors on 1 of 200 lines" in headlines(Study.of([results(loops)]))[0]
    assert results(loops).plot_rate(x="channel").axes[0].get_xlabel() == "Loop"
    assert "cdf" not in kinds(results(loops[:8]))
    assert results(loops[:8]).plot_cdf().axes[0].lines[0].get_ydata()[-1] == 100


def test_the_terminal_sums_up_many_lines(point, capsys):
    print_points([*drawn(point, notes=lambda rank: [f"note {rank}"]), point({"case": "plain"})])
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) < 12
    assert "median 5 Mbit/s" in printed
    assert "plain" in printed
    assert "No link (5 of 101 points)" in printed


def test_found_values_have_a_cdf_and_a_run_can_be_extended(tmp_path, monkeypatch):
    keys = {
        "profile": "adsl-up",
        "equalizer": "none",
        "training": "ideal",
        "channel": "flat",
        "find": {"key": "loading.margin", "net_rate": "1 Mbit/s", "between": [0, 30], "tolerance": 1},
        "draws": {"count": 4, "noise.snr": {"choice": [10, {"uniform": [45, 65]}], "weights": [1, 3]}},
    }
    dmtsim.run(keys, out=tmp_path, progress=False)
    built, build = [], Point.build_link
    monkeypatch.setattr(Point, "build_link", lambda point, *rest: built.append(point) or build(point, *rest))
    results = dmtsim.run(keys, overrides=["draws.count=8"], out=tmp_path, progress=False)
    assert min(point.params["draw"] for point in built) >= 4
    values = [point["found"]["value"] for point in results.points]
    never = values.count(None)
    x, y = dmtsim.load_results(tmp_path).plot_cdf().axes[0].lines[0].get_data()
    assert (list(x[1:]), y[0]) == (sorted(value for value in values if value is not None), 100 * never / 8)
    assert 0 < never < 8
    assert (tmp_path / "cdf.png").exists()
    assert not (tmp_path / "earlier").exists()
