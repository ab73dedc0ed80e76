"""`find`: the value at which the BER crosses a target."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtri

import dmtsim
from dmtsim.cli.table import print_points
from dmtsim.report.headline import headlines
from dmtsim.report.study import Study
from dmtsim.runner.execution import searches
from dmtsim.runner.statistics.crossing import Search
from dmtsim.runner.statistics.tally import Limits
from dmtsim.scenario.find import Target

FLAT = {
    "channel": "flat",
    "equalizer": "none",
    "training": "ideal",
    "mapping": "gray",
    "loading": {"bits": 4},
}


def points(scenario, **options):
    return dmtsim.run(scenario, progress=False, **options).points


@pytest.mark.slow
@pytest.mark.parametrize(("ber", "estimator"), [(1e-4, "count"), (1e-12, "importance")])
def test_it_finds_the_textbooks_ebn0_for_each_point(ber, estimator):
    keys = {
        "find": {"key": "noise.ebn0", "ber": ber},
        "estimator": estimator,
        "sweep": {"loading.bits": [2, 4]},
    }
    exact = [ndtri(ber) ** 2 / 2, ndtri(ber / 0.75) ** 2 * 5 / 4]
    for point, ratio in zip(points(FLAT | keys), exact, strict=True):
        found = point["found"]
        assert found["low"] - 0.02 < 10 * np.log10(ratio) < found["high"] + 0.02
        assert found["low"] < found["value"] < found["high"] <= found["low"] + 0.2


@pytest.mark.slow
def test_a_whole_number_is_the_first_that_meets_the_target():
    scenario = FLAT | {"training": 256, "loading": {"bits": 10}, "stop": {"bits": 3e6}}
    [point] = points(scenario | {"find": {"key": "frontend.adc_bits", "ber": 1e-3}})
    bits = point["found"]["value"]
    worse, better = points(scenario | {"sweep": {"frontend.adc_bits": [bits - 1, bits]}})
    assert worse["ber"] > 1e-3 > better["ber"]


def test_no_crossing_is_said():
    [point] = points(FLAT | {"find": {"key": "noise.snr", "ber": 1e-3, "between": ["30 dB", 40]}})
    assert point["found"]["value"] is None
    assert "No crossing of 0.001 was found for noise.snr between 30 and 40" in point["notes"][-1]


@pytest.mark.slow
def test_a_search_resumes_and_does_not_depend_on_workers(tmp_path, monkeypatch):
    scenario = {
        "find": {"key": "noise.boost", "ber": 1e-5},
        "also": [{"name": "plain", "find": None, "stop": {"symbols": 9}}],
    }
    whole, plain = points(scenario, workers=1)
    assert plain["symbols"] == 9 and "found" not in plain
    rounds, execute = [], searches.execute

    def interrupted_in_the_third(sweep, workers, progress, _):
        rounds.append(1)
        execute(sweep, workers, progress, lambda: len(rounds) == 3)

    with monkeypatch.context() as patch:
        patch.setattr(searches, "execute", interrupted_in_the_third)
        assert dmtsim.run(scenario, out=tmp_path, progress=False).partial
    assert points(scenario, out=tmp_path, workers=2)[0]["found"] == whole["found"]
    stored = dmtsim.load_results(tmp_path)
    assert stored.to_frame()["found.value"][0] == whole["found"]["value"]
    assert points(stored.scenario)[0]["found"] == whole["found"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"find": "noise.bost"}, "did you mean 'boost'"),
        ({"find": "mapping"}, "not a number"),
        ({"find": {"ber": 1e-12}}, "estimator: importance"),
        ({"find": "noise.boost", "sweep": {"noise.boost": [1]}}, "also swept"),
        ({"find": {"key": "noise.boost", "between": ["1 m", 3]}}, "find.between"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(dmtsim.InputError, match=message):
        dmtsim.load_scenario(keys)


@pytest.mark.slow
def test_tables_and_plots_show_what_was_found_and_mark_estimates(capsys):
    keys = {
        "find": {"key": "noise.ebn0", "ber": 1e-6},
        "estimator": "importance",
        "sweep": {"loading.bits": [2, 4]},
    }
    results = dmtsim.run(FLAT | keys, progress=False)
    values = [point["found"]["value"] for point in results.points]
    assert results.plot_found().axes[0].lines[0].get_ydata().tolist() == values
    assert "dot: by importance sampling" in [text.get_text() for text in results.plot_ber().legends[0].texts]
    assert results.plot_constellation().axes[0].has_data()
    assert f"{values[0]:.4g} dB" in results._repr_html_()
    print_points(results.points)
    printed = capsys.readouterr().out
    assert f"{values[1]:.4g} dB" in printed and "(estimate)" in printed


def test_a_stop_that_is_too_early_to_tell_is_named():
    [point] = points(FLAT | {"find": {"key": "noise.ebn0", "between": [5, 20]}, "stop": {"symbols": 10}})
    assert "`stop` ends probes" in point["notes"][-1]


def searched(ber_at, target_ber=1e-7, *, valid=lambda value: True, model_error=0, **target):
    """A search on a stand-in for the link, and the limits that it gave to the probes that were counted.

    `ber_at` gives a BER, "no link" or "refused". Where `valid` is false, the BER is counted.
    """
    keys = {"start": 0, "step": 1, "tolerance": 0.1, "is_whole": False, "is_estimated": True} | target
    search, counts = Search(Target("key", ber=target_ber, lowest=-99, highest=99, **keys), Limits()), []

    def point(value, limits):
        if (ber := ber_at(value)) == "refused":
            return None
        found = {"no_link_reason": None, "estimator": "count", "seconds": 1, "bit_errors": 0, "bits": 0}
        if ber == "no link":
            unknown = dict.fromkeys(("ber", "ber_low", "ber_high"))
            return found | unknown | {"no_link_reason": "it is too long", "stop_reason": "no link"}
        bits = limits.bits or 1000 * limits.symbols
        found |= {"bits": bits, "stop_reason": "precision", "ber": ber}
        factor = (1 + limits.precision) * np.exp(model_error)
        found |= {"ber_low": ber / factor, "ber_high": ber * factor}
        if valid(value):
            return found | {"estimator": "importance", "estimate": {}, "bit_errors": 100}
        counts.append(bits)
        if ber * bits >= 10:
            return found | {"bit_errors": 10, "errors": 10}
        reason = "bits" if limits.bits else "symbols"
        return found | {"ber": 0, "ber_low": 0, "ber_high": (4 + ber * bits) / bits, "stop_reason": reason}

    steps, results = search.steps(), None
    with pytest.raises(StopIteration):
        while True:
            results = [point(*request) for request in steps.send(results)]
    return search, counts


def rising(crossing, target_ber=1e-7):
    """A BER that rises by a decade for each unit of the key."""
    return lambda value: min(target_ber * 10.0 ** (value - crossing), 0.2)


@pytest.mark.parametrize("target_ber", [1e-9, 1e-12])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("crossing", "valid_from", "valid_to"), [(5, 4, 99), (5, 4.2, 5.8), (-4, -99, -3)])
def test_a_first_probe_that_cannot_be_estimated_does_not_end_the_search(
    crossing, valid_from, valid_to, sign, target_ber
):
    search, counts = searched(
        lambda value: rising(crossing, target_ber)(sign * value),
        target_ber,
        valid=lambda value: valid_from <= sign * value <= valid_to,
    )
    assert search.found()["value"] == pytest.approx(sign * crossing, abs=0.1)
    assert 0 < max(counts) < 1e8


def test_no_crossing_is_placed_where_the_ber_can_be_neither_estimated_nor_counted():
    search, counts = searched(rising(5, 1e-12), 1e-12, valid=lambda value: not 3 < value < 7.5)
    assert search.found()["value"] is None
    assert "importance sampling is not valid" in search.remark
    assert max(counts) < 1e8


def test_a_crossing_where_estimates_are_not_valid_is_counted_if_it_can_be():
    search, _ = searched(rising(5, 1e-9), 1e-9, valid=lambda value: value > 9)
    assert search.found()["value"] == pytest.approx(5, abs=0.1)


def test_probes_are_not_refined_far_beyond_the_error_of_their_model():
    search, _ = searched(rising(5), model_error=0.4)
    assert search.found()["low"] < 5 < search.found()["high"]
    assert max(probe.effort for probe in search.probes.values()) <= 2
    assert "wider interval" in search.remark


def test_a_link_that_can_never_be_estimated_is_probed_once():
    keys = {"noise": {"impulses": [{"psd": -70}]}, "estimator": "importance", "stop": {"symbols": 100}}
    [point] = points(FLAT | keys | {"find": {"key": "noise.awgn", "ber": 1e-12}})
    assert (point["found"]["value"], len(point["found"]["probes"])) == (None, 1)
    assert "cannot be counted" in point["notes"][-1]


@pytest.mark.parametrize("wall", ["no link", "refused"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_end_of_the_link_or_of_the_allowed_values_is_no_crossing(wall, sign):
    search, _ = searched(lambda value: wall if sign * value > 5.3 else 1e-12)
    found = search.found()
    assert (found["value"], found["low"], found["high"], found["end"]["reason"]) == (None, None, None, wall)
    assert 5.1 <= sign * found["end"]["value"] <= 5.3 < sign * found["end"]["beyond"] <= 5.5
    assert search.nearest().value == found["end"]["value"]


@pytest.mark.parametrize("wall", ["no link", "refused"])
@pytest.mark.parametrize(("crossing", "tolerance"), [(4.5, 0.1), (4.5, 3), (-20, 0.1)])
def test_a_crossing_is_found_just_before_an_end_and_on_its_other_side(wall, crossing, tolerance):
    def ber_at(value):
        return wall if value > 5.3 else rising(abs(crossing))(max(value * np.sign(crossing), 0))

    found = searched(ber_at, tolerance=tolerance)[0].found()
    assert found["low"] <= crossing <= found["high"] <= 5.3
    assert "end" not in found


def test_a_search_for_a_whole_number_passes_values_that_are_refused():
    search, _ = searched(lambda value: "refused" if value % 2 else rising(-9)(-value), is_whole=True)
    assert search.found()["value"] == 10


def test_a_ber_that_is_too_high_wherever_there_is_a_link_has_no_end_either():
    search, _ = searched(lambda value: "no link" if value > 5.3 else 1e-3)
    assert search.found()["value"] is None and "end" not in search.found()


@pytest.mark.slow
def test_a_margin_at_1e_12_is_found_although_interference_decides_the_errors_at_the_start():
    scenario = {
        "preset": str(Path(__file__).parents[1] / "link" / "cases" / "presets" / "typical.yaml"),
        "profile": "adsl-up",
        "channel": {"length": "1000 m"},
        "frontend": {"adc_bits": "none"},
        "estimator": "importance",
        "find": {"ber": 1e-12},
        "stop": {"symbols": 100_000},
    }
    assert dmtsim.build_link(scenario | {"noise": {"boost": 6}}).summary().get("estimator") != "importance"
    [point] = points(scenario)
    [from_nearby] = points(scenario | {"find": {"ber": 1e-12, "between": [9, 11]}})
    assert point["found"]["value"] == pytest.approx(from_nearby["found"]["value"], abs=0.15)
    assert point["found"]["value"] == pytest.approx(9.96, abs=0.3)


@pytest.mark.slow
def test_all_outputs_tell_the_end_of_an_adaptive_link_from_the_reach_at_a_fixed_rate(tmp_path, capsys):
    scenario = {
        "channel": {"length": "3000 m"},
        "estimator": "importance",
        "find": {"key": "channel.length"},
        "stop": {"symbols": 20_000},
        "sweep": {"loading.rate": [None, "2 Mbit/s"]},
    }
    dmtsim.run(scenario, out=tmp_path, progress=False)
    results = dmtsim.load_results(tmp_path)
    adaptive, fixed = (point["found"] for point in results.points)
    end = adaptive["end"]
    assert (adaptive["value"], end["reason"]) == (None, "no link")
    assert 6500 < end["value"] < end["beyond"] <= min(end["value"] + 60, 7500)
    assert not dmtsim.build_link({"channel": {"length": end["value"]}}).no_link_reason
    assert dmtsim.build_link({"channel": {"length": end["beyond"]}}).no_link_reason
    assert "end" not in fixed and 3000 < fixed["value"] < end["value"]
    assert any(probe["ber_low"] and probe["ber_low"] > 1e-7 for probe in fixed["probes"])

    text = f"no crossing found; the link ends at {end['value'] / 1000:.4g} km"
    print_points(results.points)
    assert capsys.readouterr().out.count(text) == 1
    assert " ".join(headlines(Study.of([results]))).count(text) == 1
    figure = results.plot_found()
    heights = {line.get_marker(): np.nanmax(line.get_ydata()) for line in figure.axes[0].lines}
    assert heights.pop("x") == end["value"] / 1000
    assert list(heights.values()) == [fixed["value"] / 1000]
    assert "the link ends" in figure.legends[0].texts[-1].get_text()


@pytest.mark.parametrize("tolerance", [0, 1e-9, 1e-4])
def test_a_tolerance_out_of_reach_is_said_and_costs_no_more_than_the_usual_one(tolerance):
    def ber_at(value):
        return 1e-7 * 10 ** (value - 2.3)

    usual, tight = (searched(ber_at, tolerance=each, usual_tolerance=0.1)[0] for each in (0.1, tolerance))
    assert f"A tolerance of {tolerance:g} cannot be reached" in tight.remark
    assert tight.found() == usual.found()


def test_a_tight_tolerance_within_reach_is_met_without_a_word():
    search, _ = searched(lambda value: 1e-7 * 10 ** (value - 2.3), tolerance=0.003, usual_tolerance=0.1)
    assert search.found()["high"] - search.found()["low"] <= 0.006
    assert not search.remark


def test_a_tolerance_below_a_whole_number_is_said():
    search, _ = searched(lambda value: 1e-7 * 10 ** (value - 2.3), tolerance=0.1, is_whole=True)
    assert search.remark == "key is a whole number, so a tolerance of 0.1 cannot be reached."
