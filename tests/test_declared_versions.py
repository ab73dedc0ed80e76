"""What pyproject.toml declares, and the parts of `make lowest` that need no environment of their own."""

import ast
import sys
from importlib import metadata

import pytest
from packaging.utils import canonicalize_name

from benchmarks.lowest import PROJECT, CheckFailed, uses
from benchmarks.lowest.bounds import lower_bounds, read_project, require_installed


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_package_that_the_source_imports_is_declared():
    declared = set(map(canonicalize_name, lower_bounds(read_project())))
    providers = metadata.packages_distributions()
    undeclared = {
        f"{package} in {path.relative_to(PROJECT)}"
        for path in (PROJECT / "dmtsim").rglob("*.py")
        for package in set(imported_packages(path)) - sys.stdlib_module_names - {"dmtsim"}
        if declared.isdisjoint(map(canonicalize_name, providers.get(package, [package])))
    }
    assert not undeclared


def test_bounds_come_from_the_base_install_and_the_extras_for_users():
    extras = {"cluster": ["b >= 2.0.1, <3"], "dev": ["pytest"]}
    project = {"dependencies": ["a>=1.0"], "optional-dependencies": extras}
    assert lower_bounds(project) == {"a": "1.0", "b": "2.0.1"}


@pytest.mark.parametrize("requirements", [["a"], ["a<2"], ["a>=1", "a>=2"]])
def test_a_requirement_without_one_lower_bound_is_refused(requirements):
    with pytest.raises(CheckFailed, match="lower bound"):
        lower_bounds({"dependencies": requirements, "optional-dependencies": {}})


def test_only_the_bound_itself_counts_as_installed(monkeypatch):
    with pytest.raises(CheckFailed, match="not installed"):
        require_installed({"no-such-package": "1"})
    monkeypatch.setattr(metadata, "version", lambda name: "2.10.0")
    require_installed({"a": "2.10"})
    with pytest.raises(CheckFailed, match=r"a 2\.10\.0 is installed"):
        require_installed({"a": "2.1"})


def test_make_lowest_uses_every_command_and_extra(monkeypatch):
    uses.require_a_use_of_everything()
    monkeypatch.delitem(uses.COMMAND_USES, "tones")
    monkeypatch.delitem(uses.EXTRA_USES, "cluster")
    with pytest.raises(CheckFailed, match="no use of: cluster, tones"):
        uses.require_a_use_of_everything()
