"""A results.json that parses but is damaged either opens and plots, or is refused by the key at fault."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmtsim
from dmtsim.report.page import report_html
from dmtsim.report.plots.selection import planned_plots
from dmtsim.report.study import Study

GONE = object()
WRONG = [GONE, None, "x", [], [[1]], {"a": [1]}, {"tones": {}}, True, 0, -1, 1e29, 1e299, 10**400, 1e-320]


@pytest.fixture(scope="module")
def stored():
    """One point with errors and every optional part, and one without a link."""
    noise = {"noise": {"boost": 14}, "sweep": {"noise.awgn": [-140, -20]}}
    scenario = {"frontend": {"clipping": 12}, "description": "text", "stop": {"symbols": 20}}
    content = dmtsim.run(scenario | noise, progress=False).to_dict()
    assert content["points"][0]["bit_errors"]
    return content


@pytest.fixture(scope="module")
def load_with(stored, tmp_path_factory):
    file = tmp_path_factory.mktemp("damaged") / "results.json"

    def load_with(path, value):
        content = parent = json.loads(json.dumps(stored))
        for key in path[:-1]:
            parent = parent[key]
        if value is GONE:
            del parent[path[-1]]
        else:
            parent[path[-1]] = value
        file.write_text(json.dumps(content))
        return dmtsim.load_results(file)

    return load_with


def paths(value, path=()):
    """To every key, and to the first item of every list."""
    items = (
        value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    )
    for key, item in items:
        yield (*path, key)
        yield from paths(item, (*path, key))


def use(results):
    study = Study.of([results])
    assert "</html>" in report_html(study, [])
    assert len(results.to_frame()) == len(results.to_dict()["points"])
    return [plot.draw() for plot in planned_plots(study)]


@pytest.mark.slow
@settings(max_examples=60)
@given(data=st.data())
def test_no_damage_ends_in_a_traceback(stored, load_with, data):
    places = [path for path in paths(stored) if path[0] == "points" or len(path) == 1]
    try:
        results = load_with(data.draw(st.sampled_from(places)), data.draw(st.sampled_from(WRONG)))
    except dmtsim.InputError as error:
        assert "results.json" in str(error)
    else:
        use(results)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("tones", "snr_db"), GONE, "'tones' of point 1: 'snr_db' is missing"),
        (("tones", "snr_db", 0), GONE, "'snr_db' has 221 values for 222 tones"),
        (("tones", "index", 0), None, "'index' has a value that is unknown"),
        (("notes",), "one sentence", "'notes' of point 1"),
        (("ber",), None, "unknown although bits were counted"),
        (("bit_errors",), 0, "contradict"),
        (("equalizer", "response"), [], "'equalizer.response' of point 1"),
        (("papr", "exceeded", 0), GONE, "differ in length"),
    ],
)
def test_the_key_at_fault_is_named(load_with, path, value, message):
    with pytest.raises(dmtsim.InputError, match=message):
        load_with(("points", 0, *path), value)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("notes",), None),
        (("notes",), GONE),
        (("equalizer",), None),
        (("margin_db",), float("nan")),
        (("tones", "psd_dbm_hz"), GONE),
        (("tones", "of_a_later_release"), [1, 2]),
        (("of_a_later_release",), {"a": [None]}),
    ],
)
def test_what_is_optional_or_new_does_no_harm(stored, load_with, path, value):
    results = load_with(("points", 0, *path), value)
    assert results.points[0]["ber"] == stored["points"][0]["ber"]
    assert use(results)
