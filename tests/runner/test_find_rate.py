"""`find` for a net rate or a loss of rate, and runs that give rates alone."""

import json
import math

import numpy as np
import pytest

import dmtsim
from dmtsim.cli.table import print_points
from dmtsim.report.headline import headlines
from dmtsim.report.plots.selection import planned_plots
from dmtsim.report.study import Study
from dmtsim.runner.statistics.rate_search import RateSearch
from dmtsim.runner.statistics.tally import Limits
from dmtsim.scenario.find import RateTarget
from dmtsim.scenario.points import Point

QUICK = {"profile": "adsl-up", "equalizer": "none", "training": "ideal"}
FLAT = QUICK | {"channel": "flat"}
REACH = QUICK | {"find": {"key": "channel.length", "net_rate": "500 kbit/s"}}
WHOLE = {"start": 12, "step": 1, "lowest": 1, "highest": 200, "is_whole": True}


def search(rate_at, allows=lambda _: True, **keys):
    """Search a made-up curve. Returns `found`, the remark, and the number of rounds."""
    usual = {
        "start": 2000.0,
        "step": 200.0,
        "lowest": 0,
        "highest": 2e4,
        "tolerance": None,
        "is_whole": False,
    }
    under_way = RateSearch(RateTarget("key", **usual | keys), allows, Limits(symbols=0))
    steps, points, rounds = under_way.steps(), None, 0
    while True:
        try:
            requests = steps.send(points)
        except StopIteration:
            return under_way.found(), under_way.remark, rounds
        assert all(allows(value) and limits.symbols == 0 for value, limits in requests)
        rates, rounds = [rate_at(value) for value, _ in requests], rounds + 1
        points = [
            {"net_rate_bps": rate, "no_link_reason": None if rate else "too long", "seconds": 0}
            for rate in rates
        ]


def run(scenario, **options):
    return dmtsim.run(scenario, progress=False, **options)


@pytest.mark.parametrize("crossing", [30, 570, 1999, 2100, 9000])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_smooth_rate_is_bracketed_in_few_rounds_whether_it_rises_or_falls(crossing, sign):
    found, _, rounds = search(lambda x: 1e6 * ((x + 100) / (crossing + 100)) ** sign, net_rate_bps=1e6)
    assert found["low"] <= crossing <= found["high"] <= 1.0101 * found["low"]
    assert found["value"] == found["high" if sign > 0 else "low"]
    assert rounds <= 9


def test_noise_widens_the_bracket_to_hold_every_change_of_side():
    widths = []
    for seed in range(20):
        noise = np.random.default_rng(seed).uniform(-1e-3, 1e-3, 20001)
        found, _, _ = search(lambda x, n=noise: 1e6 * (1 + n[round(x)] - (x - 3000) / 2e5), net_rate_bps=1e6)
        for probe in found["probes"]:
            assert probe["value"] > found["low"] or probe["net_rate_bps"] >= 1e6
            assert probe["value"] < found["high"] or probe["net_rate_bps"] < 1e6
        widths.append((found["high"] - found["low"], found["low"] <= 3000 <= found["high"]))
    # The noise moves the crossing by up to 200, where the tolerance asks for a bracket of 30.
    assert np.median(widths, axis=0)[0] > 100
    assert sum(holds for _, holds in widths) >= 16


def test_a_rate_that_is_capped_at_the_target_is_met_to_the_end_of_its_plateau():
    found, _, _ = search(lambda x: min(1e6, 1e6 * 3456 / (x + 1e-9)), net_rate_bps=1e6, tolerance=1)
    assert found["value"] <= 3456 < found["high"] <= found["value"] + 2


def test_where_the_link_ends_the_last_value_with_a_link_is_found():
    found, remark, _ = search(lambda x: 2e6 * (x < 4321), net_rate_bps=1e6)
    assert (found["outcome"], found["low"] < 4321 <= found["high"]) == ("link ends", True)
    assert "no link at the next value" in remark


@pytest.mark.parametrize(
    ("rate_at", "outcome"),
    [(lambda x: 9e5 - x, "never met"), (lambda x: 2e6 - x, "always met"), (lambda _: 0, "no link")],
)
def test_without_a_crossing_the_search_looks_to_the_end_of_the_range_and_says_so(rate_at, outcome):
    found, remark, _ = search(rate_at, net_rate_bps=1e6)
    assert (found["outcome"], found["value"], found["low"]) == (outcome, None, None)
    assert (2e4 if outcome == "always met" else 0) in [probe["value"] for probe in found["probes"]]
    assert "that was tried" in remark
    probes = search(rate_at, net_rate_bps=1e6, has_own_range=True)[0]["probes"]
    assert (probes[0]["value"], probes[-1]["value"]) == (0, 2e4)


@pytest.mark.parametrize(
    ("allows", "expected"),
    [
        (lambda n: True, (36, 37)),
        (lambda n: n % 2 == 0 and n < 50, (36, 38)),
        (lambda n: math.log2(n).is_integer(), (32, 64)),
    ],
)
def test_a_whole_number_is_the_first_allowed_one_that_meets_the_target(allows, expected):
    found, _, _ = search(lambda n: 1e5 * n, allows, net_rate_bps=3.65e6, **WHOLE | {"start": 16})
    assert (found["low"], found["value"]) == expected


def test_a_loss_is_measured_against_the_absent_impairment_or_else_the_best_end_or_else_the_peak():
    def rate_at(bits):
        return 1e6 if bits is None else 0.995e6 * (1 - 2 ** (-bits / 2))

    absent, _, _ = search(rate_at, rate_loss=0.01, can_be_absent=True, **WHOLE)
    assert (absent["value"], absent["reference_value"], absent["reference_rate_bps"]) == (16, None, 1e6)
    end, _, _ = search(rate_at, rate_loss=0.01, **WHOLE)
    assert (end["value"], end["reference_value"], end["net_rate_bps"]) == (14, 200, 0.99 * 0.995e6)
    peak, remark, _ = search(lambda n: 1e6 * n / 40 * math.exp(1 - n / 40), rate_loss=0.01, **WHOLE)
    assert (peak["value"], peak["reference_value"]) == (35, 40)
    assert "peaks inside" in remark
    assert "also crosses" in remark


def test_the_reach_agrees_with_a_sweep_and_counts_nothing(tmp_path, monkeypatch, capsys):
    results = run(REACH | {"also": [{"name": "plain", "find": "none", "stop": {"symbols": 2}}]}, out=tmp_path)
    point, plain = results.points
    found = point["found"]
    near, far = run(
        QUICK | {"stop": {"symbols": 1}, "sweep": {"channel.length": [found["low"], found["high"]]}}
    ).points
    assert near["net_rate_bps"] == point["net_rate_bps"] >= 5e5 > far["net_rate_bps"]
    assert (point["bits"], point["ber"], point["stop_reason"], plain["symbols"]) == (0, None, "rates only", 2)

    stored = dmtsim.load_results(tmp_path)
    assert headlines(Study.of([stored]))[0].startswith("Length for a net rate of 500 kbit/s: ")
    assert stored.plot_found().axes[0].get_ylabel() == "Net rate (kbit/s)"
    print_points([point])
    assert "BER" not in capsys.readouterr().out

    monkeypatch.delattr(Point, "build_link")  # all must now come from the checkpoints
    assert run(stored.scenario, out=tmp_path).points[0]["found"] == found

    damaged = stored.to_dict()
    del damaged["points"][0]["found"]["probes"]
    (tmp_path / "results.json").write_text(json.dumps(damaged))
    with pytest.raises(dmtsim.InputError, match="probes"):
        dmtsim.load_results(tmp_path)


def test_with_stop_errors_are_counted_at_the_found_value():
    keys = {"find": {"key": "noise.awgn", "rate_loss": "10%"}, "stop": {"symbols": 5}}
    results = run(FLAT | keys | {"sweep": {"loading.margin": [0, 6]}})
    first, second = (point["found"] for point in results.points)
    assert first["value"] - second["value"] == pytest.approx(6, abs=0.2)
    assert [point["symbols"] for point in results.points] == [5, 5]
    assert "against 1.56 Mbit/s with AWGN -250 dBm/Hz" in headlines(Study.of([results]))[0]
    assert [plot.kind for plot in planned_plots(Study.of([results]))] == ["found", "found"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"find": {"key": "noise.boost", "net_rate": 1e6}}, "does not change the rate"),
        ({"find": {"key": "channel.length", "net_rate": 1e6, "ber": 1e-3}}, "together with `ber`"),
        ({"find": {"key": "mapping", "rate_loss": "1%"}}, "not a number that the rate depends on"),
        ({"find": {"key": "channel.length", "rate_loss": 5}}, "out of range"),
        ({"find": "noise.boost", "stop": {"symbols": 0}}, "cannot measure a BER"),
    ],
)
def test_a_search_that_cannot_work_is_refused(keys, message):
    with pytest.raises(dmtsim.InputError, match=message):
        dmtsim.load_scenario(keys)


def test_each_swept_target_has_its_own_default_stop():
    finds = [{"key": "channel.length", "net_rate": 1e6}, {"ber": 1e-3}]
    points = dmtsim.load_scenario({"sweep": {"find": finds}}).points()
    assert [point.stop.symbols for point in points] == [0, None]


def test_rates_alone_have_no_ber_and_share_checkpoints_with_a_count(tmp_path):
    keys = FLAT | {"noise": {"snr": 10}, "loading": {"bits": 4}}
    alone, counted, fresh, again = (
        run(keys | {"stop": {"symbols": symbols}}, out=tmp_path / folder)
        for symbols, folder in ((0, "a"), (20, "a"), (20, "b"), (0, "b"))
    )
    assert counted.points[0]["bit_errors"] == fresh.points[0]["bit_errors"] > 0
    assert alone.to_dict()["points"] == again.to_dict()["points"]
    assert alone.points[0]["net_rate_bps"] == counted.points[0]["net_rate_bps"]
    assert "BER" not in headlines(Study.of([alone]))[0]
    with pytest.raises(dmtsim.InputError, match="counted no errors"):
        alone.plot_ber()


def test_a_tiny_count_does_not_headline_a_loose_bound():
    [headline] = headlines(Study.of([run(FLAT | {"stop": {"symbols": 2}})]))
    assert "too short" in headline
    assert "below" not in headline


def test_a_search_can_start_from_a_time_of_zero():
    keys = {
        "channel": "flat",
        "equalizer": "none",
        "clock": True,
        "find": {"key": "clock.jitter", "rate_loss": 0.05},
    }
    [point] = dmtsim.run(keys, progress=False).points
    assert point["found"]["outcome"] == "crosses"
    assert 1e-11 < point["found"]["value"] < 1e-8


@pytest.mark.parametrize(
    ("keys", "key", "message"),
    [
        ({"loading": {"rate": 6e6}}, "channel.length", "`loading.rate` fixes"),
        ({"loading": {"bits": 8}}, "channel.length", "`loading.bits` fixes"),
        ({"training": "ideal"}, "transform.wordlength", "without the transform's errors"),
        ({}, None, "find.key: is missing"),
    ],
)
def test_a_search_along_which_the_rate_cannot_change_is_refused(keys, key, message):
    with pytest.raises(dmtsim.InputError, match=message):
        dmtsim.run(keys | {"find": {"net_rate": 6e6} | ({"key": key} if key else {})}, progress=False)
