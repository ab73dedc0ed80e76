"""A cluster runs the user's code as it is here, whatever its workers have on their disks, or says why not."""

import importlib
import json
import os
import pickle
import shutil
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import dmtsim
from benchmarks.loopback import loopback_cluster
from dmtsim.plugins import parcel
from dmtsim.plugins.pickling import pickled_by_value
from dmtsim.plugins.registry import load_plugin

SCENARIO = {"profile": "adsl-up", "channel": "flat", "equalizer": "none", "training": 64}
SCENARIO |= {"loading": "mine", "stop": {"symbols": 20}}
RULE = """
import dmtsim, numpy as np
{}
def rule(snr_db):
    {}
    return np.full(snr_db.size, bits)
dmtsim.register_loading("mine", rule)
"""


@pytest.fixture(scope="module")
def cluster():
    """Its worker has imported an old `helper`, and has an old `later` and old data on its disk."""

    def grow_old():
        Path("helper.py").write_text("BITS = 2")
        Path("later.py").write_text("BITS = 2")
        Path("bits.txt").write_text("2")
        sys.path.insert(0, str(Path.cwd()))
        __import__("helper")

    with loopback_cluster(workers=1) as running:
        running.client.run(grow_old)
        yield running


def bits(cluster):
    load_plugin("plugin.py")
    return set(dmtsim.run(SCENARIO, scheduler=cluster.client, progress=False).points[0]["tones"]["bits"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("head", "body"),
    [
        ("import helper", "bits = helper.BITS"),
        ("", "from helper import BITS as bits"),
        ("import importlib", "bits = importlib.import_module('lat' + 'er'.lower()).BITS"),
        ("import functools, helper\n@functools.lru_cache\ndef get(): return helper.BITS", "bits = get()"),
        ("from helper import BITS\nUNUSED = open('helper.py')", "bits = globals()['bits'.upper()]"),
    ],
)
def test_the_users_modules_travel(project, cluster, head, body):
    for wanted in (4, 6):
        project(plugin_py=RULE.format(head, body), helper_py=f"BITS = {wanted}", later_py=f"BITS = {wanted}")
        assert bits(cluster) == {wanted}
    assert cluster.client.submit(
        lambda: (sys.modules["helper"].BITS, "later" in sys.modules), pure=False
    ).result() == (2, False)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_compiled_extension_travels(project, cluster):
    source = """#include <Python.h>
    static PyObject *get(PyObject *self, PyObject *none) { return PyLong_FromLong(6); }
    static PyMethodDef methods[] = {{"get", get, METH_NOARGS, 0}, {0}};
    static PyModuleDef module = {PyModuleDef_HEAD_INIT, "compiled", 0, -1, methods};
    PyMODINIT_FUNC PyInit_compiled(void) { return PyModule_Create(&module); }"""
    project(compiled_c=source, plugin_py=RULE.format("from compiled import get", "bits = get()"))
    if not Path(include := sysconfig.get_path("include"), "Python.h").exists():
        pytest.skip("needs Python's headers")
    subprocess.run(["cc", "-shared", "-fPIC", "-I", include, "-o", "compiled.so", "compiled.c"], check=True)
    assert bits(cluster) == {6}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc") or sys.platform != "linux", reason="needs Linux and a C compiler")
def test_a_worker_with_an_old_linked_library_is_refused(project, cluster):
    """The library that the plugin names travels. The one that it is linked to does not."""
    Path("s.json").write_text(json.dumps(SCENARIO))
    project(plugin_py=RULE.format("import ctypes; get = ctypes.CDLL('./outer.so').outer", "bits = get()"))
    runs = []
    for unused in (1, 2):
        Path("inner.c").write_text(f"int unused = {unused}; int inner(void) {{ return 4; }}")
        Path("outer.c").write_text("int inner(void); int outer(void) { return inner(); }")
        for name, linked in (("inner", []), ("outer", [Path("inner.so").absolute()])):
            subprocess.run(["cc", "-shared", "-fPIC", f"-o{name}.so", f"{name}.c", *linked], check=True)
        command = ["dmtsim", "run", "s.json", "--plugin=plugin.py", f"--scheduler={cluster.address}"]
        runs.append(subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True))
    assert [run.returncode for run in runs] == [0, 2]
    assert "inner.so, which the worker cannot unload" in runs[1].stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("head", "body", "reason"),
    [
        (
            "",
            "bits = int(open('bits.txt').read())",
            r"gives other results than on this machine.* or .*bits.txt",
        ),
        (
            "",
            "bits = 4 + 0 * int(open('bits.txt').read())",
            "loads .*bits.txt, which differs from the file here",
        ),
        (
            "",
            "bits = int(open('here.txt').read())",
            r"raised FileNotFoundError.*here.txt.*works on this machine",
        ),
        ("import math", "bits = getattr(math, 'bits', 2)", "gives other results than on this machine"),
        (
            "import sqlite3; DB = sqlite3.connect(':memory:')",
            "bits = DB.execute('select 4').fetchone()[0]",
            "uses a Connection object .* cannot be sent",
        ),
    ],
)
def test_what_cannot_travel_is_refused_with_its_reason(project, cluster, monkeypatch, head, body, reason):
    project(plugin_py=RULE.format(head, body), bits_txt="4", here_txt="4")
    monkeypatch.setattr("math.bits", 4, raising=False)
    with pytest.raises(dmtsim.InputError, match=f"on a Dask worker, the loading rule 'mine' .*{reason}"):
        bits(cluster)


@pytest.mark.parametrize(
    "source",
    [
        "class Pair(ctypes.Structure): _fields_ = [('a', ctypes.c_int * 2)]\nget = lambda: Pair((3, 4)).a[1]",
        "class Size(enum.Enum):\n A = 1\n def __init__(m, n): m.bits = 4 * n\nget = lambda: Size.A.bits",
        "HALF, LOCK = np.finfo('f2'), threading.Lock()\nget = lambda: LOCK.acquire() * HALF.bits // 4",
        "@jitclass\nclass Box:\n n: int\n def __init__(self): self.n = 4\nget = lambda: Box().n",
    ],
)
def test_what_cloudpickle_cannot_send_arrives(project, source):
    imports = "import ctypes, enum, threading, numpy as np\nfrom numba.experimental import jitclass\n"
    project(helper_py=imports + source)
    packed = pickled_by_value(importlib.import_module("helper").get, set())
    project(helper_py="raise ImportError")
    assert pickle.loads(packed)() == 4


def test_two_runs_on_one_worker_take_turns_and_leave_no_trace():
    process, second_has_asked, seen = parcel._Process(), threading.Event(), []

    def task(name):
        plugins = parcel.Plugins(modules={"users_helper": name}, environment={"USERS_LEVEL": name})
        if name == "second":
            second_has_asked.set()
        with process.lent_to(name, lambda: plugins):
            if name == "first":
                other = pool.submit(task, "second")
                second_has_asked.wait()
                with pytest.raises(TimeoutError):
                    other.result(0.05)
            seen.append((sys.modules["users_helper"], os.environ["USERS_LEVEL"]))

    with ThreadPoolExecutor(1) as pool:
        task("first")
    assert seen == [("first", "first"), ("second", "second")]
    assert "users_helper" not in sys.modules
    assert "USERS_LEVEL" not in os.environ
