"""Users' codes and detectors: the forms that they may take, their errors, and the ways to run them."""

import json
import subprocess
import sys

import numpy as np
import pytest

import dmtsim

pytestmark = pytest.mark.usefixtures("project")

NOISY = {"channel": "csa6", "noise": {"boost": 12}, "stop": {"symbols": 200}}
WHITE = {"channel": "flat", "noise": {"ebn0": 5}, "loading": {"bits": 2}, "stop": {"bits": 2e5}}
PLUGINS = """
import numpy as np
import dmtsim

class Repetition:
    n, k = 3, 1
    def encode(self, bits):
        return bits.repeat(3, axis=1)
    def decode(self, llrs):
        return llrs.sum(axis=1, keepdims=True) < 0

class Turning:
    def train(self, received, sent):
        self.turn = np.exp(-1j * np.angle(np.sum(received * sent.conj(), axis=0)))
    def __call__(self, points, noise_variance, mapper):
        return mapper.llr(points * self.turn, noise_variance)

dmtsim.register_code("repetition", Repetition)
dmtsim.register_detector("turning", Turning)
"""


def run(keys, **options):
    return dmtsim.run(keys, **{"workers": 1, "progress": False} | options).points


def labels_of(points, mapper, bits):
    weights = 2 ** np.concatenate([np.arange(size) for size in bits])
    return np.add.reduceat(mapper.demap(points) * weights, np.cumsum(bits) - bits, axis=1)


DETECTORS = {
    "llrs": lambda points, noise_variance, mapper: mapper.llr(points, noise_variance),
    "bits": lambda points, mapper: mapper.demap(points),
    "labels": labels_of,
    "points": lambda points: points,
    "pair": lambda points, noise_variance: (points, noise_variance[0]),
}


@pytest.mark.parametrize("form", DETECTORS)
def test_each_form_of_result_gives_the_slicers_errors(form):
    dmtsim.register_detector("mine", DETECTORS[form])
    [own], [built_in] = run(NOISY | {"detector": "mine"}), run(NOISY)
    assert own["bit_errors"] == built_in["bit_errors"] > 100
    assert own["margin_db"] is own["ber_theory"] is None


def test_it_is_the_detectors_decisions_that_count():
    dmtsim.register_detector("mine", lambda points, mapper: 1 - mapper.demap(points))
    keys = NOISY | {"noise": {}, "detector": "mine"}
    assert run(keys)[0]["ber"] == 1
    assert dmtsim.build_link(keys).send(b"\x0f\x55") == b"\xf0\xaa"


def test_corrected_points_keep_the_trellis_codes_soft_decisions():
    for form in ("points", "labels"):
        dmtsim.register_detector(form, DETECTORS[form])
    keys = NOISY | {"noise": {"boost": 8}, "coding": {"trellis": True}}
    errors = [run(keys | {"detector": each})[0]["bit_errors"] for each in ("none", "points", "labels")]
    assert 0 < errors[1] == pytest.approx(errors[0], rel=0.3)
    assert errors[2] > 5 * errors[1]


def test_training_gets_known_symbols_of_the_link_itself():
    seen = {}

    class Spy:
        def train(
            self, received, sent, sent_bits, sent_labels, noise_variance, mapper, bits, tone_rms_v, tones
        ):
            seen.update(locals())

        def __call__(self, points):
            return points

    dmtsim.register_detector("spy", Spy)
    link = dmtsim.build_link(NOISY | {"detector": {"type": "spy", "training_symbols": 700}})
    signals = link.signals(3)
    assert seen["received"].shape == (700, signals.tones.size)
    assert np.allclose(seen["mapper"].map(seen["sent_bits"]), seen["sent"])
    assert np.array_equal(labels_of(seen["sent"], seen["mapper"], seen["bits"]), seen["sent_labels"])
    measured = np.mean(np.abs(seen["received"] - seen["sent"]) ** 2, axis=0)
    assert np.allclose(measured / seen["noise_variance"], 1, atol=0.2)
    assert np.allclose(signals.unit_points * seen["tone_rms_v"], signals.spectrum[:, seen["tones"]])
    assert not np.array_equal(seen["sent_labels"][:3], signals.labels)


@pytest.mark.parametrize("as_object", [False, True])
def test_each_point_trains_an_object_of_its_own(as_object):
    class Remembering:
        def train(self, received, mapper):
            self.mapper = mapper

        def __call__(self, points):
            return self.mapper.demap(points)

    dmtsim.register_detector("mine", Remembering() if as_object else Remembering)
    links = [dmtsim.build_link({"loading": {"bits": bits}, "detector": "mine"}) for bits in (2, 4)]
    assert [link.send(b"bytes") for link in links] == [b"bytes"] * 2


class Code:
    n, k = 3, 1

    def encode(self, bits):
        return bits.repeat(3, axis=1)

    def decode(self, llrs):
        return llrs.sum(axis=1, keepdims=True) < 0


def test_a_code_may_be_a_class_an_object_or_a_function_that_makes_one():
    errors = set()
    for code in (Code, Code(), lambda unused=1: Code()):
        dmtsim.register_code("mine", code)
        errors.add(run(WHITE | {"coding": {"code": "mine"}})[0]["bit_errors"])
    assert len(errors) == 1
    assert errors.pop() > 100


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": 4}, "n = 3 and k = 4"),
        ({"n": 2.5}, "whole numbers"),
        (
            {"encode": lambda self, bits: bits},
            r"`encode` of the code 'mine' returned int64 of shape \(\d+, 1\)",
        ),
        (
            {"encode": lambda self, bits: 1 - 2 * bits.repeat(3, axis=1)},
            "returned -1, but must return only zeros",
        ),
        (
            {"decode": lambda self, llrs: llrs.sum(axis=1) < 0},
            "`decode` of the code 'mine' returned bool of shape",
        ),
        ({"decode": lambda self, llrs: 1 / 0}, r"'mine' raised ZeroDivisionError.*test_decoding.py, line"),
    ],
)
def test_a_wrong_code_is_named_with_its_fault(changes, message):
    dmtsim.register_code("mine", type("Wrong", (Code,), changes))
    with pytest.raises((dmtsim.InputError, dmtsim.RunError), match=message):
        run(WHITE | {"coding": {"code": "mine"}})


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        (lambda points: points.real, r"float64 of shape \(\d+, 222\), but must return LLRs"),
        (lambda points: np.full(points.shape, 4), "a label that its tone lacks"),
        (lambda points: np.full((len(points), 444), -3), "return LLRs as floats"),
        (lambda points: np.full((len(points), 444), np.nan), "NaN"),
        (lambda points: (points, -1), "negative variance"),
        (lambda points, variance: points, "needs the option `variance`.*noise_variance"),
    ],
)
def test_a_wrong_detector_is_named_with_its_fault(detector, message):
    dmtsim.register_detector("mine", detector)
    with pytest.raises(dmtsim.InputError, match=f"detector 'mine'.*{message}"):
        dmtsim.build_link(WHITE | {"detector": "mine"})


def test_built_in_names_and_things_that_are_no_code_are_refused():
    for register, name, code in [
        (dmtsim.register_code, "LDPC", Code),
        (dmtsim.register_code, "mine", 3),
        (dmtsim.register_detector, "exact", labels_of),
    ]:
        with pytest.raises(dmtsim.InputError):
            register(name, code)


def test_a_run_resumes_unless_the_code_or_its_input_has_changed(tmp_path):
    def counted(bits, out=None):
        [point] = run(WHITE | {"coding": {"code": "mine"}, "stop": {"bits": bits}}, out=out)
        return point["identity"], point["bit_errors"], point["coding"]["frame_errors"], point["fer_high"]

    dmtsim.register_code("mine", Code)
    first = counted(1e5, tmp_path / "out")
    assert counted(3e5, tmp_path / "out") == counted(3e5)
    dmtsim.register_code("mine", Code, soft=False)
    assert counted(1e5)[0] != first[0]


@pytest.mark.slow
def test_one_worker_two_and_a_cluster_count_alike(project):
    from distributed import LocalCluster

    sweep = {"detector": ["max-log", "hard", "turning"], "coding.code": ["repetition", "ldpc"]}
    project(mine_py=PLUGINS, study_yaml=json.dumps(WHITE | {"noise": {"ebn0": 2}, "sweep": sweep}))

    def counts(out, *options):
        command = [sys.executable, "-m", "dmtsim", "run", "study.yaml", "--plugin", "mine.py", "--out", out]
        done = subprocess.run([*command, *options], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        points = dmtsim.load_results(out).points
        return [(point["bits"], point["bit_errors"], point["coding"]["frame_errors"]) for point in points]

    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        on_cluster = counts("c", "--scheduler", cluster.scheduler_address)
    assert counts("a", "--workers", "1") == counts("b", "--workers", "2") == on_cluster
    assert all(errors for _, errors, _ in on_cluster[::2])
