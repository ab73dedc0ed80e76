"""`draws`: its distributions against their formulas, and its points."""

import json

import numpy as np
import pytest
from scipy import stats

import dmtsim
from dmtsim.scenario import scenario_schema
from dmtsim.scenario.assignments import key_path
from dmtsim.scenario.distributions import read_distribution
from dmtsim.scenario.document import Document
from dmtsim.scenario.remarks import scenario_notes
from dmtsim.scenario.sweeps import quantity_at

LENGTH = {"channel.length": {"uniform": ["500 m", "4 km"]}}
DRAWS = {"draws": {"count": 3} | LENGTH}
TAP = {"choice": ["0 m", {"uniform": ["50 m", "500 m"]}], "weights": [3, 1]}
TAPPED = {
    "channel": {"segments": [{"length": 900}, {"length": 0, "bridged_tap": True}, {"length": 100}]},
    "draws": {
        "count": 8,
        "channel.segments.1.length": TAP,
        "channel.segments.2.cable": {"choice": ["24awg", "26awg"]},
    },
}


def sample(key, typed, count=4000):
    distribution = read_distribution(typed, quantity_at(key_path(key)), ())
    return np.array([distribution.draw(f"1/{key}/{number}") for number in range(count)])


def points(keys, overrides=()):
    return list(dmtsim.load_scenario(keys, overrides).points())


def lengths(keys, overrides=()):
    return [point.parts.loop.length_m for point in points(keys, overrides)]


@pytest.mark.parametrize(
    ("key", "typed", "formula"),
    [
        ("channel.length", {"uniform": ["4 km", "500 m"]}, stats.uniform(500, 3500)),
        ("noise.awgn", {"normal": ["-130 dBm/Hz", "4 dB"]}, stats.norm(-130, 4)),
        ("channel.length", {"normal": ["500 m", "1 km"]}, stats.truncnorm(-0.5, 19.5, 500, 1000)),
    ],
)
def test_numbers_follow_their_distribution(key, typed, formula):
    assert stats.kstest(sample(key, typed), formula.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("typed", "shares"),
    [
        ({"uniform": [0, 3]}, [1, 1, 1, 1]),
        ({"choice": [0, 1, 2, 3], "weights": [1, 2, 3, 4]}, [1, 2, 3, 4]),
        ({"normal": [0.7, 0.8]}, np.diff(stats.norm(0.7, 0.8).cdf([-0.5, 0.5, 1.5, 2.5, 49.5]))),
    ],
)
def test_whole_numbers_follow_their_distribution(typed, shares):
    values = sample("noise.crosstalk.0.count", typed)
    counts = np.bincount(np.minimum(values, 3) if "normal" in typed else values)
    assert stats.chisquare(counts, values.size * np.divide(shares, np.sum(shares))).pvalue > 0.01


def test_a_tap_may_be_absent_and_keys_are_independent():
    taps = sample("channel.segments.1.length", TAP)
    assert stats.binomtest(np.count_nonzero(taps), taps.size, 0.25).pvalue > 0.01
    assert stats.kstest(taps[taps > 0], stats.uniform(50, 450).cdf).pvalue > 0.01
    same = {"uniform": [0, 100]}
    draws = {"count": 200, "channel.length": same, "loading.margin": same}
    pairs = [(point.parts.loop.length_m, point.parts.goal.margin_db) for point in points({"draws": draws})]
    assert stats.pearsonr(*np.transpose(pairs)).pvalue > 0.01


def test_a_tap_of_no_length_leaves_the_loop_as_it_is():
    loops = [point.parts.loop for point in points(TAPPED, {"channel.segments.2.cable": "26awg"})]
    plain = points({"channel": {"length": 1000}})[0].parts.loop.insertion_gain(3e5)
    is_absent = [loop.segments[1].length_m == 0 for loop in loops]
    assert [bool(np.isclose(loop.insertion_gain(3e5), plain)) for loop in loops] == is_absent
    assert len(set(is_absent)) == 2


def test_a_line_follows_from_the_seed_and_its_number_alone():
    three = lengths(DRAWS)
    assert len(set(three)) == 3
    assert lengths(DRAWS, ["draws.count=5"])[:3] == three
    assert lengths({"draws": {"count": 3, "noise": {"awgn": {"normal": [-130, 3]}}} | LENGTH}) == three
    assert lengths(DRAWS, ["seed=2"]) == lengths(DRAWS | {"seed": 2}) != three
    for sweep in ({"noise.awgn": [-140, -130]}, {"seed": [5, 6]}):
        assert lengths(DRAWS | {"sweep": sweep}) == list(np.repeat(three, 2))
    cases = [{"name": "same lines", "preset": "typical"}, {"name": "one line", "draws": "none"}]
    assert lengths(DRAWS | {"also": cases}) == [*three, *three, 2743.2]
    assert lengths(DRAWS, ["channel.length=1 km"]) == [1000]
    assert lengths(DRAWS, ["draws=none"]) == [2743.2]
    plain = {"channel": {"cable": "26awg", "length": three[0]}}
    assert points(DRAWS)[0].identity == points(plain)[0].identity


@pytest.mark.parametrize(
    ("keys", "counts"),
    [({}, False), ({"stop": {"bits": 10}}, True), ({"find": "noise.boost"}, True), ({"timeline": 1}, True)],
)
def test_errors_are_counted_only_if_asked(keys, counts):
    assert {point.stop.symbols != 0 for point in points(DRAWS | keys)} == {counts}


@pytest.mark.parametrize(
    "keys",
    [
        TAPPED,
        DRAWS | {"channel": {"length": 100}, "seed": 7, "sweep": {"seed": [1, 2]}},
        DRAWS
        | {"preset": "typical", "also": [{"draws": "none"}, {"draws": {"count": 2} | LENGTH, "seed": 3}]},
        {"preset": "typical", "draws": {"count": 4, "noise.crosstalk.0.count": {"uniform": [0, 20]}}},
        {
            "draws": {
                "count": 6,
                "coding": {"choice": ["none", {"trellis": True}]},
                "seed": {"uniform": [0, 99]},
            }
        },
        {"draws": {"count": 6, "preset": {"choice": ["textbook", "typical"]}}, "also": [{"mapping": "gray"}]},
    ],
)
def test_the_resolved_scenario_loads_again_to_the_same_points(keys):
    scenario = dmtsim.load_scenario(keys)
    for stored in (json.loads(json.dumps(scenario.resolved())), Document.parse("", scenario.to_yaml()).data):
        assert [(each.params, each.identity, each.stop) for each in points(stored)] == [
            (each.params, each.identity, each.stop) for each in scenario.points()
        ]


@pytest.mark.slow
def test_the_json_schema_knows_the_distributions():
    validator = pytest.importorskip("jsonschema").Draft202012Validator(scenario_schema())
    assert validator.is_valid(TAPPED)
    assert not validator.is_valid({"draws": {"channel.length": {"unifrom": [1, 2]}}})


@pytest.mark.parametrize(
    ("keys", "overrides", "message"),
    [
        ({"draws": {"count": 5}}, (), "draws: names no key to draw"),
        ({}, ["draws.count=5"], "--set draws.count: the scenario names no key"),
        (DRAWS, ["draws.count=0"], "--set draws.count: .*out of range"),
        ({"draws": 5}, (), "draws: expected a count"),
        ({"draws": {"cuont": 5} | LENGTH}, (), "did you mean 'count'"),
        ({"draws": {"channel.lenght": {"choice": [1]}}}, (), "did you mean 'length'"),
        ({"draws": {"channel.length": [1, 2]}}, (), "expected {uniform"),
        ({"draws": {"channel.length": {"uniform": [1]}}}, (), r"expected \[low, high\]"),
        ({"draws": {"channel.length": {"uniform": [1, "30 km"]}}}, (), "uniform: .*out of range"),
        ({"draws": {"channel.length": {"normal": [100, 0]}}}, (), "must be above 0"),
        ({"draws": {"channel.cable": {"uniform": [1, 2]}}}, (), "takes a number"),
        ({"draws": {"channel.cable": {"choice": ["99awg"]}}}, (), "channel.cable, in draw 0: .*not known"),
        ({"draws": {"seed": {"choice": [1, 2], "weights": [1]}}}, (), "needs 2 numbers"),
        ({"draws": {"seed": {"choice": [1], "weights": [0]}}}, (), "all zero"),
        (DRAWS | {"sweep": {"channel.length": [1]}}, (), "is also swept"),
        (DRAWS | {"sweep": {"draws.count": [1]}}, (), "cannot be swept"),
        (DRAWS | {"find": "channel.length"}, (), "swept or drawn"),
        (DRAWS | {"sweep": {"seed": [1, 2]}}, ["draws.count=6000"], "12000 points"),
    ],
)
def test_a_mistake_is_named(keys, overrides, message):
    with pytest.raises(dmtsim.InputError, match=message):
        dmtsim.load_scenario(keys, overrides)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"draws": {"channel.length": {"uniform": [1, 4]}}}, "1 to 4 metres"),
        ({"draws": {"channel.length": {"normal": ["2 km", 0.5]}}}, "0.5 metres"),
        ({"find": {"key": "channel.length", "net_rate": 6e6, "between": [1, 5]}}, "1 to 5 metres"),
        ({"expect": {"net_rate": 8}}, "8 bit/s"),
    ],
)
def test_a_number_that_seems_to_lack_its_unit_gets_a_note(keys, words):
    [note] = scenario_notes(dmtsim.load_scenario(keys))
    assert words in note


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"draws": 100}, "the keys to draw"),
        ({"channel": {"length": {"uniform": [1000, 4000]}}}, "under `draws`"),
        ({"find": {"key": "channel.length", "between": {"from": 1000, "to": 5000}}}, "[low, high]"),
        ({"find": {"key": "channel.length", "rate_loss": 5}}, "as in 5%"),
        ({"expect": {"snr_margin": 6}}, "did you mean 'margin'"),
        ({"expect": {"ber": "10^-7"}}, "as in 1e-7"),
    ],
)
def test_a_likely_mistake_gets_advice_that_mends_it(keys, advice):
    with pytest.raises(dmtsim.InputError) as refusal:
        dmtsim.run(keys, progress=False)
    assert advice in str(refusal.value)
