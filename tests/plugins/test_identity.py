"""A plugin's files, its values in memory and its trial: each shows an edit that the others miss."""

import contextlib
import importlib
import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dmtsim
from dmtsim.plugins import identity as identities
from dmtsim.plugins.digest import Contents
from dmtsim.plugins.registry import load_plugin
from dmtsim.scenario.points import examined_plugins

pytestmark = pytest.mark.usefixtures("project")
QUICK = {
    "profile": "adsl-up",
    "channel": "flat",
    "equalizer": "none",
    "training": 64,
    "stop": {"symbols": 20},
}
STAGE = QUICK | {"stages": {"transmit": "mine"}}
# No trial comes to this sample, so only the files or the values can show an edit.
UNTRIED = """
import dmtsim
{}
def stage(samples, first_sample):
    level = {}
    return samples * level if first_sample == 12345 else samples
dmtsim.register_stage("mine", stage)
"""


def identity(scenario=STAGE):
    loaded = dmtsim.load_scenario(scenario)
    with examined_plugins(loaded):
        return next(loaded.points()).identity


def cell(source, namespace=None):
    exec(source, namespace := {} if namespace is None else namespace)
    return namespace


BASE = """
import enum, functools, logging, threading, typing
import numpy as np, pydantic, scipy.stats
LEVEL, TABLE, NAMES = 1, np.arange(3), {"a", "b"}
LOG, LOCK, TAIL = logging.getLogger("mine"), threading.Lock(), scipy.stats.t(7)
@np.vectorize
def helper(x): return 2 * x
@functools.singledispatch
def dispatched(x): return x + 11
@dispatched.register
def _(x: int): return x + 12
class Scaled:
    def __init__(self, function): functools.update_wrapper(self, function)
    def __call__(self, x): return 13 * self.__wrapped__(x)
@Scaled
def decorated(x): return x
class Pair(typing.NamedTuple):
    low: float
    def get(self): return self.low + 14
class Model(pydantic.BaseModel):
    limit: float = 15.0
class Grade(enum.Enum):
    BEST = 16
class Box:
    size = 3
    @property
    def get(self): return self.size + 17
def by_name(x): return x + 18
def make(offset):
    def stage(samples, gain=1.0):
        values = LEVEL, TABLE, NAMES, LOG, LOCK, TAIL, PAIR, offset
        code = helper, dispatched, decorated, Model, Grade, Box
        return globals()["by_" + samples]
    return stage
PAIR = Pair(19)
stage = make(5)
"""


@pytest.mark.parametrize(
    "old",
    [
        *("NAMES = 1", "arange(3", '"a", "b', "t(7", "return 2", "size = 3", "gain=1", "make(5"),
        *map(str, range(11, 20)),
    ],
)
def test_an_edit_anywhere_in_a_notebook_shows_in_the_digest(old):
    # Without globals(), which would make all definitions count.
    source = BASE if old == "18" else BASE.replace("globals()", "samples")
    assert source.count(old) == 1
    before, after = (
        Contents(cell(each)["stage"]).digest for each in (source, source.replace(old, old + "1"))
    )
    assert before != after


@pytest.mark.parametrize(
    "value",
    [
        "scipy.stats.t(3)",
        "scipy.interpolate.UnivariateSpline(range(6), range(6))",
        "type('Model', (pydantic.BaseModel,), {'__module__': __name__})()",
        "random.Random()",
        "tempfile.TemporaryDirectory()",
    ],
)
def test_a_librarys_object_that_is_made_again_has_the_same_digest(value):
    source = f"import random, tempfile, pydantic, scipy\nVALUE = {value}\ndef stage(samples): return VALUE"
    digests = set()
    for _ in range(2):
        digests.add(Contents(cell(source, {"__name__": "__main__"})["stage"]).digest)
        np.random.rand()  # noqa: NPY002  (SciPy's distributions hold this generator)
    assert len(digests) == 1


def test_comments_and_other_variables_do_not_show_in_the_digest():
    other = BASE.replace("class Box", "# a comment\n\nUNUSED = 1\nnp.random.rand()\nclass Box")
    assert Contents(cell(BASE)["stage"]).digest == Contents(cell(other)["stage"]).digest


@pytest.mark.parametrize(
    ("head", "level", "file", "text"),
    [
        ("import helper", "getattr(helper, 'level'.upper())", "helper_py", "LEVEL = {}"),
        ("", "__import__('helper').LEVEL", "helper_py", "LEVEL = {}"),
        ("def get():\n from helper import LEVEL", "get", "helper_py", "LEVEL = {}"),
        ("", "float(open('level.txt').read())", "level_txt", "{}"),
        ("LEVEL = float(open('level.txt').read())", "LEVEL", "level_txt", "{}"),
    ],
)
def test_an_edited_file_shows_although_the_trial_is_the_same(project, head, level, file, text):
    def identity_at(value, comment=""):
        project(plugin_py=UNTRIED.format(head, level) + comment, **{file: text.format(value)})
        load_plugin("plugin.py")
        return identity()

    assert identity_at(1) == identity_at(1, "# a comment") != identity_at(2)


def test_an_environment_variable_shows_although_the_trial_is_the_same(monkeypatch):
    cell(UNTRIED.format("import os", "float(os.environ.get('LEVEL', 1))"))
    before = identity()
    monkeypatch.setenv("UNRELATED", "2")
    assert identity() == before
    monkeypatch.setenv("LEVEL", "2")
    assert identity() != before


@pytest.mark.parametrize(
    ("register", "keys", "body"),
    [
        ("loading", {"loading": "mine"}, "x: np.where(x > 60 * math.level, 4, 2)"),
        ("equalizer", {"equalizer": "mine"}, "x: [1, -0.5 * math.level]"),
        (
            "noise",
            {"noise": {"sources": "mine"}},
            "x: 1e-5 * np.sin(1e5 * x) * np.where(x > 10, math.level, 1)",
        ),
        ("stage", STAGE, "x, nominal_rms_v: np.minimum(x, 6 * math.level * nominal_rms_v)"),
        ("stage", {"stages": {"receive": "mine"}}, "x: np.where(abs(x) < 1e-4 * math.level, 0, x)"),
        ("transform", {"transform": "mine"}, ": Namespace(ifft=np.fft.irfft, fft=lambda x: x * math.level)"),
    ],
)
def test_the_trial_shows_a_change_in_a_library(monkeypatch, register, keys, body):
    imports = "import math, dmtsim, numpy as np; from types import SimpleNamespace as Namespace"
    cell(f"{imports}\ndmtsim.register_{register}('mine', lambda {body})")
    found = []
    for level in (1, 1, 1.1):
        monkeypatch.setattr("math.level", level, raising=False)
        found.append(identity(QUICK | keys))
    assert found[0] == found[1] != found[2]


def test_a_plugin_that_fills_a_cache_counts_its_calls_and_keeps_a_log_resumes():
    source = """
import dmtsim
CACHE, CALLS, LEVEL = {}, [], 1.0
def stage(samples):
    CALLS.append(CACHE.setdefault(samples.shape, len(CACHE)))
    with open("calls.log", "a") as log:
        print(len(CALLS), len(open("calls.log").read()), file=log)
    return LEVEL * samples
dmtsim.register_stage("mine", stage)
"""
    namespace = cell(source)
    first, second = (dmtsim.run(STAGE, out="out", progress=False).points for _ in range(2))
    assert first == second
    cell(source)
    assert identity() == identity()
    assert dmtsim.run(STAGE, out="out", progress=False).points == first
    assert namespace["CALLS"]


LATE_FILE = """
import dmtsim
def level():
    return float(open("late.txt").read())
def noise(time_s, rng, sample_rate_hz):
    is_third_frame = round(time_s[0] * sample_rate_hz) == 2 * 65536  # which the trial lacks
    return rng.normal(0, level() if is_third_frame else 0, time_s.size)
dmtsim.register_noise("mine", noise, steady=False)
"""
LATE = QUICK | {"noise": {"sources": "mine"}, "stop": {"symbols": 2500}}


def run_in_a_new_process(folder="."):
    for kept in (identities._files_loaded, identities._files_tried):
        kept.clear()
    with contextlib.chdir(folder):
        cell(LATE_FILE)
        return dmtsim.run(LATE, out="out", progress=False).points[0]


@pytest.mark.slow
def test_a_file_that_is_first_read_late_in_the_run_counts_and_so_does_its_copy(project):
    project(late_txt="0")
    quiet = run_in_a_new_process()
    assert run_in_a_new_process() == quiet
    shutil.copytree(".", "../copy")
    assert run_in_a_new_process("../copy") == quiet
    Path("../copy/late.txt").write_text("1")
    loud = run_in_a_new_process("../copy")
    assert quiet["bit_errors"] == 0 < loud["bit_errors"]
    assert run_in_a_new_process("../copy") == loud
    Path("../copy/late.txt").write_text("0")
    assert run_in_a_new_process("../copy") == quiet


@pytest.mark.slow
def test_counts_from_a_cached_old_file_are_not_stored_as_the_new_files(project):
    project(late_txt="0")
    namespace = cell(LATE_FILE)
    dmtsim.run(LATE, out="out", progress=False)
    project(late_txt="1")
    with pytest.MonkeyPatch.context() as patch:  # as a cache does, but with the same code
        patch.setitem(
            namespace["__builtins__"],
            "open",
            lambda *a, real=open, **k: io.StringIO("0") if a[0] == "late.txt" else real(*a, **k),
        )
        assert dmtsim.run(LATE, out="out", progress=False).points[0]["bit_errors"] == 0
    assert run_in_a_new_process()["bit_errors"] > 0


def test_a_damaged_list_of_files_is_named():
    cell(LATE_FILE)
    Path("out/checkpoints").mkdir(parents=True)
    Path("out/checkpoints/plugin-files.json").write_text('{"format": 1, "plugins": [')
    with pytest.raises(dmtsim.RunError, match=r"plugin-files\.json: this list .* is damaged"):
        dmtsim.run(LATE, out="out", progress=False)


def test_a_scenario_that_was_loaded_before_a_change_gives_the_new_result(capsys):
    namespace = cell("LEVEL = 1e-3\ndef hiss(time_s, rng): return rng.normal(0, LEVEL, time_s.size)")
    dmtsim.register_noise("mine", namespace["hiss"])
    keys = QUICK | {
        "noise": {"sources": "mine"},
        "training": "ideal",
        "find": {"key": "noise.boost", "ber": 1e-2},
    }
    scenario = dmtsim.load_scenario(keys)
    [before] = dmtsim.run(scenario, out="out", progress=False).points
    namespace["LEVEL"] = 1e-2
    [after], [fresh] = (
        dmtsim.run(*each[:1], out=each[1], progress=False).points
        for each in ((scenario, "out"), (keys, None))
    )
    assert before["net_rate_bps"] > after["net_rate_bps"] == fresh["net_rate_bps"]
    assert "from before a change to a plugin" in capsys.readouterr().err


def test_a_module_that_was_edited_and_not_reloaded_is_named(project):
    project(helper_py="def stage(samples): return samples")
    helper = importlib.import_module("helper")

    def notes():
        dmtsim.register_stage("mine", helper.stage)
        return " ".join(dmtsim.run(STAGE, progress=False).points[0]["notes"])

    assert "helper.py" not in notes()
    Path("helper.py").write_text("def stage(samples): return 0.99 * samples")
    assert "helper.py has changed since Python loaded it" in notes()
    importlib.reload(helper)
    assert "helper.py" not in notes()


@pytest.mark.skipif(not shutil.which("cc") or sys.platform == "win32", reason="needs a C compiler")
def test_a_rebuilt_c_library_is_named_until_python_is_restarted():
    def build(name, level):
        Path("level.c").write_text(f"int level(void) {{ return {level}; }}")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", name, "level.c"], check=True)

    def identity_with(name):
        cell(UNTRIED.format(f"import ctypes; LEVEL = ctypes.CDLL('./{name}').level", "LEVEL()"))
        return identity()

    # A library under another name stands in for a restart.
    first, second = (f"{id(build)}{letter}.so" for letter in "ab")
    build(first, 1)
    build(second, 2)
    assert identity_with(second) != (before := identity_with(first))
    build(first, 2)
    assert identity_with(first) == before
    assert "Restart Python" in " ".join(dmtsim.run(STAGE, progress=False).points[0]["notes"])


@pytest.mark.parametrize("level_v", [1e-2, 1e-5])
def test_a_plugin_with_random_numbers_of_its_own_is_noted_and_resumes(level_v):
    cell(
        "import dmtsim, numpy as np\nOWN = np.random.default_rng(1)\n"
        f"dmtsim.register_stage('mine', lambda x: x + OWN.normal(0, {level_v}, x.shape))"
    )
    first, second = (dmtsim.run(STAGE, out="out", progress=False).points for _ in range(2))
    assert first == second
    assert "The stage 'mine' gave two results for one input" in first[0]["notes"][0]
