"""The list of planted faults is current, and `make faults` calls only a real failure a catch."""

import ast
from dataclasses import replace

import pytest

from benchmarks.faults.__main__ import try_faults
from benchmarks.faults.catalog import PROJECT, Fault, picked, read_faults
from benchmarks.faults.trial import Trial

FAULTS = read_faults()
COMPUTING_PACKAGES = "transforms kernels coding channel modem link line readers scenario runner paper report"

SMALL_PACKAGE = """
def power(volts):
    # The load has one ohm.
    return volts**2
"""
SMALL_TESTS = """
import subprocess
import sys

import pytest

from dmtsim import power


def test_here():
    assert power(3) == 9


def test_in_another_process(tmp_path):
    command = [sys.executable, "-c", "from dmtsim import power; print(power(3))"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout == "9\\n"


@pytest.fixture
def watts():
    return power(3)


def test_with_a_fixture(watts):
    assert watts == 9


def test_that_is_wrong():
    assert power(3) == 6


@pytest.mark.skip
def test_that_is_skipped():
    assert power(3) == 9
"""


def test_each_faults_old_text_occurs_once_and_its_new_text_is_another_program():
    for fault in FAULTS:
        source = (PROJECT / fault.file).read_text(encoding="utf-8")
        assert source.count(fault.old) == 1, fault.name
        assert ast.dump(ast.parse(fault.faulty_source(PROJECT))) != ast.dump(ast.parse(source)), fault.name


def test_each_fault_names_tests_that_exist():
    for fault in FAULTS:
        assert fault.tests, fault.name
        for test in fault.tests:
            file, _, name = test.partition("[")[0].partition("::")
            tree = ast.parse((PROJECT / file).read_text(encoding="utf-8"))
            functions = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
            # A doctest is named after its module and its function, with dots between them.
            assert name.replace("::", ".").rpartition(".")[2] in functions, f"{fault.name}: {test}"


def test_the_faults_reach_every_package_that_computes():
    assert len(FAULTS) >= 40
    assert {fault.file.split("/")[1] for fault in FAULTS} >= set(COMPUTING_PACKAGES.split())


def test_faults_are_picked_by_name_or_by_file_and_a_misspelt_word_is_refused():
    faults = [Fault(name, f"dmtsim/{file}", "", "", "", []) for name, file in ("ax", "by", "cz")]
    assert picked(faults, []) == faults
    assert [fault.name for fault in picked(faults, ["c", "dmtsim/x"])] == ["a", "c"]
    with pytest.raises(ValueError, match="no fault has 'q'"):
        picked(faults, ["a", "q"])


@pytest.fixture
def project(tmp_path):
    """A project of one function. It is named dmtsim, so it has to hide the installed package."""
    files = {"dmtsim/__init__.py": SMALL_PACKAGE, "tests/test_power.py": SMALL_TESTS, "pytest.ini": ""}
    for name, text in files.items():
        (path := tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "project"


@pytest.fixture(autouse=True)
def without_installed_plugins(monkeypatch):
    """They take most of the time that pytest needs to start."""
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")


def edit(old, new, test="test_here"):
    return Fault("edit", "dmtsim/__init__.py", old, new, "It is wrong.", [f"tests/test_power.py::{test}"])


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_harmless_edit_is_reported_as_surviving(project, capsys):
    assert try_faults([edit("volts**2", "volts * volts")], project) == 1
    assert "SURVIVED edit: It is wrong.\n0 of 1 faults were caught." in capsys.readouterr().out


def test_a_fault_reaches_a_tests_subprocess_and_never_the_working_tree(project, capsys):
    before = contents(project)
    # The file keeps its size, so old bytecode could hide this edit.
    assert try_faults([edit("**2", "**3", "test_in_another_process")], project) == 0
    assert "caught   edit: tests/test_power.py::test_in_another_process" in capsys.readouterr().out
    assert contents(project) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "word"),
    [
        (edit("def power", "def watts"), "ERROR"),
        (edit("volts**2", "amperes**2"), "ERROR"),
        (edit("volts**2", "volts / 0", "test_with_a_fixture"), "ERROR"),
        (edit("return volts**2", "import os; os._exit(1)"), "ERROR"),
        (edit("**2", "**3", "test_that_is_absent"), "ERROR"),
        (edit("volts**2", "volts**"), "STALE"),
        (edit("volts", "amperes"), "STALE"),
        (edit("ohms", "watts"), "STALE"),
        (replace(edit("**2", "**3"), file="dmtsim/moved.py"), "STALE"),
        (replace(edit("**2", "**3"), tests=[]), "SURVIVED"),
    ],
    ids=["import", "name", "fixture", "crash", "usage", "syntax", "twice", "absent", "moved", "no test"],
)
def test_code_that_cannot_run_and_an_edit_that_does_not_apply_are_no_catch(project, tmp_path, fault, word):
    assert Trial(project, tmp_path / "trial").judge(fault).word == word


@pytest.mark.parametrize(
    ("test", "reason"), [("test_that_is_wrong", "do not pass"), ("test_that_is_skipped", "is skipped")]
)
def test_a_test_that_does_not_pass_without_the_fault_proves_nothing(project, capsys, test, reason):
    assert try_faults([edit("**2", "**3", test)], project) == 2
    printed, message = capsys.readouterr()
    assert reason in message
    assert "caught" not in printed
