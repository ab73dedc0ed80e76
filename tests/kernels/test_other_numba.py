"""A later Numba may remove or change its private names. Kernels must then compile without the cache."""

import os
import subprocess
import sys

import pytest

# Numba needs most of these names itself, so `hide` takes a name from dmtsim's code alone, as a renaming does.
PRELUDE = """
import sys
import types

import numba
from numba.core import caching, codegen, compiler, dispatcher, serialize
from numba.misc import appdirs

def called_by_dmtsim():
    return sys._getframe(2).f_globals["__name__"].startswith("dmtsim")

def hide(owner, *names):
    is_module = isinstance(owner, types.ModuleType)
    look_up = (types.ModuleType if is_module else owner).__getattribute__

    def guarded(self, name):
        if name in names and called_by_dmtsim():
            raise AttributeError(name)
        return look_up(self, name)

    if is_module:
        owner.__class__ = type("Module", (types.ModuleType,), {"__getattribute__": guarded})
    else:
        owner.__getattribute__ = guarded

def before_each_compile(action):
    original = dispatcher.Dispatcher.compile
    dispatcher.Dispatcher.compile = lambda self, sig: (action(self), original(self, sig))[1]
"""
# Each way to compile, on functions that pass for part of dmtsim, since only those are cached.
KERNELS = """
import numpy as np
from dmtsim.kernels import compiling, counters
from dmtsim.kernels.compiling import FLOAT, INTEGER, OUTPUT

def ours(function):
    function.__module__ = "dmtsim.kernels.counters"
    return function

@compiling.kernel(OUTPUT, FLOAT)
@ours
def invert(out, x):
    out[0] = 1 / x

invert(out := np.zeros(1), 0.0)  # Without the kernel's own options, this would raise ZeroDivisionError.
print(
    compiling.compiled(ours(lambda x: x + 1))(1),
    compiling.compiled_for((FLOAT,), ours(lambda x: x + 2))(1),
    compiling.unchecked((INTEGER,), ours(lambda x: x + 3))(1),
    out[0],
)
"""
RESULTS = "2 3.0 4 inf"
NOTICE = "does not work with Numba"

ANOTHER_ARGUMENT = """
import inspect, textwrap
source = textwrap.dedent(inspect.getsource(dispatcher.Dispatcher.compile))
assert "_overload(sig, " in source
exec(source.replace("_overload(sig, ", "_overload(sig, 'new', "), vars(dispatcher), changed := {})
dispatcher.Dispatcher.compile = changed["compile"]
caching.NullCache.load_overload = caching.NullCache.save_overload = lambda self, sig, new, other: None
"""
ANOTHER_METHOD = """
caching.NullCache.prepare = lambda self: None
before_each_compile(lambda self: self._cache.prepare())
"""
# Each change, and whether it costs the cache, which the user is then told once.
CHANGES = {
    "no CompileResult": ("hide(compiler, 'CompileResult')", True),
    "no dumps": ("hide(serialize, 'dumps')", True),
    "no _cache": ("hide(dispatcher.Dispatcher, '_cache')", True),
    "no compile": ("hide(dispatcher.Dispatcher, 'compile')", True),
    "no disable_compile": ("hide(dispatcher.Dispatcher, 'disable_compile')", True),
    "no magic_tuple": ("hide(codegen.CPUCodegen, 'magic_tuple')", True),
    "no _reduce": ("del compiler.CompileResult._reduce", True),
    "no config": ("hide(numba, 'config')", True),
    "another argument": (ANOTHER_ARGUMENT, True),
    "another method": (ANOTHER_METHOD, False),
    "no get_overload": ("hide(dispatcher.Dispatcher, 'get_overload')", False),
}


def run(change, cache_folder, script=KERNELS):
    settings = {"NUMBA_CACHE_DIR": str(cache_folder), "NUMBA_DEBUG_CACHE": "1"}
    command = [sys.executable, "-c", f"{PRELUDE}\n{change}\n{script}"]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    return done


@pytest.mark.slow
@pytest.mark.parametrize(("change", "costs_the_cache"), CHANGES.values(), ids=CHANGES)
def test_kernels_compile_whichever_private_name_changes(change, costs_the_cache, tmp_path):
    done = run(change, tmp_path)
    assert done.stdout.splitlines()[-1] == RESULTS
    assert done.stderr.count(NOTICE) == costs_the_cache
    assert costs_the_cache or done.stdout.count("data saved") == 4


def test_code_that_numba_cannot_rebuild_is_compiled_again_and_not_called_damaged(tmp_path):
    assert run("", tmp_path).stderr == ""
    done = run("compiler.CompileResult._rebuild = classmethod(lambda cls, context: None)", tmp_path)
    assert done.stdout.splitlines()[-1] == RESULTS
    assert done.stderr.count(NOTICE) == done.stderr.count("\n") == 1


def test_without_numbas_folders_the_cache_stays_in_the_package():
    script = "from dmtsim.kernels.cache import *; assert cache_folders() == [PACKAGE / '__pycache__']"
    run("sys.modules['numba.misc.appdirs'] = None", "", script)


def test_a_fault_in_a_kernel_is_not_blamed_on_numba(capsys, monkeypatch):
    from numba.core.errors import TypingError

    from dmtsim.kernels import cache
    from dmtsim.kernels.compiling import INTEGER, compiled_for

    monkeypatch.setattr(cache, "_said", set())
    with pytest.raises(TypingError):
        compiled_for((INTEGER,), lambda x: x.absent)
    assert capsys.readouterr().err == ""


@pytest.mark.slow
def test_a_link_gives_the_same_counts_with_every_name_gone(tmp_path):
    script = """
import dmtsim
counts = dmtsim.build_link({"noise": {"boost": 12}, "channel": {"length": "4 km"}}).run_block(1, 100)
found = counts.unit_errors.tolist()
"""
    exec(script, names := {})
    assert sum(names["found"]) > 0
    gone = [change for name, (change, _) in CHANGES.items() if name.startswith("no ")]
    gone += [
        "hide(caching, 'NullCache')",
        "hide(codegen, 'get_host_cpu_features')",
        "hide(appdirs, 'AppDirs')",
    ]
    done = run("\n".join(gone), tmp_path, f"{script}print(found)")
    assert done.stdout.splitlines()[-1] == str(names["found"])
    assert done.stderr.count(NOTICE) == 1
    assert not list(tmp_path.iterdir())
