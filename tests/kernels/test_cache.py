"""The cache of compiled code, on a copy of the package that gains a few small kernels."""

import ast
import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dmtsim
from dmtsim.kernels import cache
from dmtsim.kernels.compiling import compiled
from dmtsim.kernels.sources import PACKAGE, imported_modules

MODULES = {
    "constant": "OFFSET = 1\n",
    "helper": """
from dmtsim.kernels.compiling import inlined
from .constant import (  # a comment (with brackets)
    OFFSET as SHIFT,
)

@inlined
def shifted(x):
    return x + SHIFT
""",
    "probe": """
from dmtsim import helper
from dmtsim.kernels.compiling import INTEGER, compiled_for

def scaled(factor):
    return compiled_for((INTEGER,), lambda x: factor * helper.shifted(x))
""",
}
USE = "from dmtsim.probe import scaled; print(scaled(2)(10), scaled(3)(10))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "dmtsim"
    shutil.copytree(Path(dmtsim.__file__).parent, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in MODULES.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def start(package, script=USE):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    settings = inherited | {"NUMBA_DEBUG_CACHE": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", script], cwd=package.parent, env=settings, **pipes)


def outcome(process):
    """The answer, how many kernels came from the cache, and the messages."""
    printed, messages = process.communicate()
    assert process.returncode == 0, messages
    return printed.splitlines()[-1], printed.count("data loaded"), messages


def kernels(package):
    return set(package.rglob("*.kernel"))


@pytest.mark.slow
def test_only_a_change_that_can_reach_a_kernel_compiles_it_again(package):
    (package / "coding/__pycache__").mkdir()
    (package / "coding/__pycache__/galois.multiply-29.py311.nbi").touch()
    assert [outcome(each)[::2] for each in [start(package), start(package)]] == [("22 33", "")] * 2
    before = kernels(package)
    assert len(before) == 2
    assert not list(package.rglob("*.nbi"))

    (package / "api.py").write_text("unrelated = True")
    assert outcome(start(package)) == ("22 33", 2, "")

    (package / "constant.py").write_text("OFFSET = 2\n")
    assert outcome(start(package)) == ("24 36", 0, "")
    assert len(kernels(package)) == 2
    assert not kernels(package) & before


def test_code_from_before_an_upgrade_is_not_stored_as_the_new(package):
    upgrade = "import dmtsim.probe, pathlib; pathlib.Path('dmtsim/constant.py').write_text('OFFSET = 20');"
    assert outcome(start(package, upgrade + USE)) == ("22 33", 0, "")
    assert not kernels(package)


@pytest.mark.slow
def test_damaged_files_are_replaced_with_one_message(package):
    outcome(start(package))
    emptied, flipped = kernels(package)
    emptied.write_bytes(b"")
    content = bytearray(flipped.read_bytes())
    content[len(content) // 3] ^= 1
    flipped.write_bytes(content)
    answer, loaded, messages = outcome(start(package))
    assert (answer, loaded, messages.count("\n")) == ("22 33", 0, 1)
    assert "damaged" in messages
    assert outcome(start(package)) == ("22 33", 2, "")


def test_a_full_disk_is_mentioned_once_and_stops_nothing(tmp_path, monkeypatch, capsys):
    def no_space(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def double(x):
        return 2 * x

    double.__module__ = "dmtsim.coding.galois"
    monkeypatch.setattr(cache, "cache_folders", lambda: [tmp_path])
    monkeypatch.setattr(cache, "_said", set())
    monkeypatch.setattr(Path, "write_bytes", no_space)
    assert (compiled(double)(2), compiled(double)(2.5)) == (4, 5.0)
    assert capsys.readouterr().err.count("No space left on device") == 1
    assert not list(tmp_path.iterdir())


def test_the_search_for_imports_finds_all_that_pythons_parser_does():
    def name(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")

    files = {name(path): path for path in PACKAGE.rglob("*.py")}
    del files[cache.__name__]  # it stores code, and shapes none
    for module, path in files.items():
        found = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                children = [f"{node.module}.{alias.name}" for alias in node.names]
                found |= {child if child in files else node.module for child in children}
        assert found & set(files) <= imported_modules(module), module


def test_numba_compiles_in_one_place():
    compilers = {"jit", "njit", "vectorize", "guvectorize", "cfunc", "jitclass"}
    users = {
        path.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if (isinstance(node, ast.alias) and node.name in compilers)
        or (isinstance(node, ast.Attribute) and node.attr in compilers and ast.unparse(node.value) == "numba")
    }
    assert users == {"compiling.py"}
