"""Installs dmtsim with its lowest declared versions in build/lowest, and runs `benchmarks.lowest.uses` there.

What pyproject.toml does not name comes in its newest version, as it does for a user. New releases of those
packages can break an old one, so the environment is made afresh every time.
"""

import subprocess
import sys
import venv
from pathlib import Path

from benchmarks.lowest import PROJECT, CheckFailed, require
from benchmarks.lowest.bounds import lower_bounds, read_project, user_extras

_ENVIRONMENT = PROJECT / "build" / "lowest"


def _install(python: Path, *arguments: str) -> bool:
    """With uv, which saves over a minute, or else with pip, since uv ignores a mirror in pip's settings."""
    pip = [str(python), "-m", "pip", "install", "--quiet", "--no-compile"]
    # uv's cache could hold a dmtsim that was built before the last edit.
    uv = [str(python), "-m", "uv", "pip", "install", "--quiet", "--no-cache", "--python", str(python)]

    def succeeds(*command: str) -> bool:
        return subprocess.run(command).returncode == 0

    return (succeeds(*pip, "uv") and succeeds(*uv, *arguments)) or succeeds(*pip, *arguments)


def main() -> int:
    project = read_project()
    bounds, oldest_python = lower_bounds(project), project["requires-python"].removeprefix(">=")
    # The lowest versions have no wheels for a Python that came out after them.
    require(
        f"{sys.version_info.major}.{sys.version_info.minor}" == oldest_python,
        f"this needs the lowest Python too: make lowest PYTHON=python{oldest_python}",
    )
    venv.create(_ENVIRONMENT, clear=True, symlinks=True, with_pip=True)
    python, pins = _ENVIRONMENT / "bin" / "python", _ENVIRONMENT / "pins.txt"
    pins.write_text("".join(f"{name}=={version}\n" for name, version in bounds.items()), encoding="utf-8")
    # An editable install would share the checkout's compiled kernels, and two Numbas delete each other's.
    wanted = f"{PROJECT}[{','.join(user_extras(project))}]"
    require(_install(python, "-c", str(pins), wanted), f"the versions in {pins} cannot be installed together")
    return subprocess.run([python, "-m", "benchmarks.lowest.uses"], cwd=PROJECT).returncode


if __name__ == "__main__":
    try:
        sys.exit(main())
    except CheckFailed as failure:
        sys.exit(f"Error: {failure}")
