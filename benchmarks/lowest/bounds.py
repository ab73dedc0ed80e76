"""The lowest versions that pyproject.toml allows."""

import re
import tomllib
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from benchmarks.lowest import PROJECT, CheckFailed, require

# These extras hold the tools that develop dmtsim and build its manual. All other extras are for users.
_TOOL_EXTRAS = ("dev", "site")
_BOUNDED = re.compile(r"(?P<name>[\w.-]+)>=(?P<version>\d+(\.\d+)*)(,[<!][\w.=*]+)*")


def read_project() -> dict[str, Any]:
    return tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def user_extras(project: Mapping[str, Any]) -> list[str]:
    return [extra for extra in project["optional-dependencies"] if extra not in _TOOL_EXTRAS]


def lower_bounds(project: Mapping[str, Any]) -> dict[str, str]:
    """The lowest version of each package that the base install or an extra for users names."""
    extras = [each for extra in user_extras(project) for each in project["optional-dependencies"][extra]]
    bounds: dict[str, str] = {}
    for requirement in project["dependencies"] + extras:
        if not (found := _BOUNDED.fullmatch(requirement.replace(" ", ""))):
            raise CheckFailed(f"pyproject.toml: write {requirement!r} with a lower bound, as NAME>=VERSION")
        name, version = found["name"], found["version"]
        require(bounds.setdefault(name, version) == version, f"pyproject.toml: {name} has two lower bounds")
    return bounds


def require_installed(bounds: Mapping[str, str]) -> None:
    """This interpreter must have exactly these versions."""
    for name, bound in bounds.items():
        try:
            installed = metadata.version(name)
        except metadata.PackageNotFoundError:
            raise CheckFailed(f"{name} is not installed") from None
        is_lowest = _without_final_zeros(installed) == _without_final_zeros(bound)
        require(is_lowest, f"{name} {installed} is installed, but the lower bound is {bound}")


def _without_final_zeros(version: str) -> str:
    """2.0 and 2.0.0 name the same release."""
    return re.sub(r"(\.0)+$", "", version)
