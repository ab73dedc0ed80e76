"""A real binder gives every line the same counts, however it is run or interrupted."""

import signal

import pytest

import dmtsim
from benchmarks.loopback import loopback_cluster
from dmtsim.report.rebuilding import link_of
from dmtsim.report.study import Study
from dmtsim.runner.execution.workers import Workers
from dmtsim.runner.statistics.point_run import PointRun

LINES = [{"length": "3 km"}, {"length": "2 km"}, {"length": "2.5 km"}]
BINDER = {"profile": "adsl-up", "binder": {"lines": LINES, "coupling": "worst-case"}}
COUNTED = BINDER | {"noise": {"boost": "12 dB", "awgn": "-100 dBm/Hz"}, "stop": {"symbols": 20_000}}
TIMELINE = BINDER | {
    "noise": {"awgn": "-100 dBm/Hz"},
    "timeline": {"duration": "3 s", "events": [{"at": "0.5 s", "boost": "10 dB"}]},
}
each_study = pytest.mark.parametrize("study", [COUNTED, TIMELINE], ids=["counted", "timeline"])


def lines(study, **options):
    """The lines' results without `seconds`, which is all that may differ."""
    [point] = dmtsim.run(study, progress=False, **options).points
    return [line | {"seconds": None} for line in point["lines"]]


@pytest.mark.slow
def test_two_workers_give_each_line_the_counts_of_one():
    alone = lines(COUNTED, workers=1)
    assert len({line["bit_errors"] for line in alone} - {0}) == 3
    assert lines(COUNTED, workers=2) == alone


@pytest.mark.slow
def test_a_cluster_gives_each_line_the_counts_of_one_worker():
    alone = [lines(study, workers=1) for study in (COUNTED, TIMELINE)]
    with loopback_cluster(workers=2) as cluster:
        assert [lines(study, scheduler=cluster.address) for study in (COUNTED, TIMELINE)] == alone


@pytest.mark.slow
@each_study
def test_an_interrupted_run_resumes_to_the_same_counts(study, tmp_path, monkeypatch):
    straight, merge = lines(study, workers=1), PointRun.merge

    def merge_and_interrupt(run, *arguments):
        merge(run, *arguments)
        if all(line.bit_errors for line in run.state.tally.lines):
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Workers, "task_seconds", 0)
        patch.setattr(PointRun, "merge", merge_and_interrupt)
        begun = lines(study, workers=1, out=tmp_path)
    assert {line["stop_reason"] for line in begun} == {"interrupted"}
    assert 0 < begun[0]["symbols"] < straight[0]["symbols"]
    assert lines(study, workers=2, out=tmp_path) == straight
    assert not (tmp_path / "earlier").exists()


def test_a_first_line_without_a_link_leaves_the_others_running(tmp_path):
    keys = COUNTED | {"binder": {"lines": [{"length": "12 km"}, *LINES[1:]]}, "stop": {"errors": 5}}
    dmtsim.run(keys, progress=False).save(tmp_path)
    [point] = dmtsim.load_results(tmp_path).points
    assert [each["stop_reason"] for each in (point, *point["lines"])] == ["no link"] * 2 + ["errors"] * 2


@pytest.mark.slow
def test_a_search_follows_line_1_and_keeps_all_lines():
    find = {"key": "binder.lines.0.length", "net_rate": "500 kbit/s"}
    results = dmtsim.run(BINDER | {"training": "ideal", "find": find}, progress=False)
    [point] = results.points
    assert point["lines"][0]["line"]["length_m"] == point["found"]["shown_at"]
    assert results.line(2).plot_spectrum().get_suptitle() == "scenario, line 2: spectrum"


def test_random_binders_keep_all_lines():
    draws = {"count": 2, "binder.lines.1.length": {"uniform": ["1 km", "3 km"]}}
    results = dmtsim.run(BINDER | {"training": "ideal", "draws": draws}, progress=False)
    drawn = [point["params"]["binder.lines.1.length"] for point in results.points]
    assert [point["line"]["length_m"] for point in results.line(2).points] == drawn


def test_a_stored_line_is_built_again_as_itself(tmp_path):
    dmtsim.run(BINDER | {"stop": {"symbols": 0}}, progress=False).save(tmp_path)
    study = Study.of([dmtsim.load_results(tmp_path).line(3)])
    rebuilt = link_of(study, study.rows[0]).summary()
    assert (rebuilt["line"]["number"], rebuilt["net_rate_bps"]) == (3, study.rows[0].point["net_rate_bps"])


def test_a_binders_link_shows_and_plots_its_lines():
    link = dmtsim.build_link(BINDER)
    assert link._repr_html_().count("<tr>") == 1 + 3
    assert len(link.plot_line_spectra().axes[0].lines) == 3
    assert link.plot_loss().get_suptitle() == "scenario, line 1: loop loss"
    assert link.lines[1].plot_noise_budget().get_suptitle() == "scenario, line 2: noise budget"
