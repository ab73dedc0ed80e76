"""Trying faults on a temporary copy of the project, which leaves the working tree as it is."""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pytest

from benchmarks.faults.catalog import DoesNotApply, Fault

# These top-level entries are large, and no test reads them.
_NOT_COPIED = (".*", "build", "dist", "results")
# A fault can make a loop endless. The slowest test takes under a tenth of this time.
_SECONDS_FOR_A_FAULT = 900
_PLUGIN = Path(__file__).with_name("outcome_plugin.py")
# These settings would add pytest options, or move compiled code out of the copy.
_NOT_INHERITED = ("PYTEST_ADDOPTS", "NUMBA_CACHE_DIR", "PYTHONPYCACHEPREFIX", "PYTHONDONTWRITEBYTECODE")


class CannotJudge(Exception):
    """A test's failure under a fault would prove nothing."""


@dataclass(frozen=True)
class Verdict:
    """What became of a fault. For a fault that was caught, `detail` is the test that failed."""

    word: Literal["caught", "SURVIVED", "STALE", "ERROR"]
    detail: str


@dataclass(frozen=True)
class PytestRun:
    exit_code: int | None  # None if the time ran out.
    outcomes: dict[str, str]  # By test: passed, failed, skipped or error.
    output: str

    def tests_that(self, outcome: str) -> list[str]:
        return [test for test, each in self.outcomes.items() if each == outcome]

    def last_lines(self) -> str:
        return "\n".join(self.output.strip().splitlines()[-15:])


class Trial:
    """A copy of `project` in the empty `folder`, which starts with the compiled kernels of `kernel_folders`.

    A kernel's file is named after a hash of its sources, so a fault compiles only the kernels that it can
    reach. Every fault gets a fresh copy, because compiling deletes the kernels of the unchanged sources.
    """

    def __init__(self, project: Path, folder: Path, kernel_folders: Iterable[Path] = ()) -> None:
        self._folder = folder.resolve()
        self._clean, self._faulty = self._folder / "clean", self._folder / "faulty"

        def not_copied(parent: str, names: list[str]) -> set[str]:
            patterns = _NOT_COPIED if Path(parent) == project else ("__pycache__",)
            return shutil.ignore_patterns(*patterns)(parent, names)

        shutil.copytree(project, self._clean, ignore=not_copied)
        (cache := self._clean / "dmtsim" / "__pycache__").mkdir()
        for kernel in (path for each in kernel_folders for path in each.glob("*.kernel")):
            shutil.copy(kernel, cache)
        (self._folder / "plugin").mkdir()
        shutil.copy(_PLUGIN, self._folder / "plugin")

    def require_passing(self, tests: Sequence[str]) -> None:
        """Raise CannotJudge unless each of these tests runs and passes without a fault."""
        self._require_import_from(self._clean)
        run = self._pytest(self._clean, tests, seconds=None)
        if run.exit_code != pytest.ExitCode.OK:
            raise CannotJudge(f"the tests do not pass without a fault:\n{run.last_lines()}")
        passed = run.tests_that("passed")
        for test in tests:
            parts = f"{test}[", f"{test}::", f"{test.rstrip('/')}/"
            if not any(each == test or each.startswith(parts) for each in passed):
                raise CannotJudge(f"{test} is skipped here, so it cannot catch a fault")

    def judge(self, fault: Fault) -> Verdict:
        """Plant the fault, and run its tests until one of them fails."""
        try:
            source = fault.faulty_source(self._clean)
        except DoesNotApply as reason:
            return Verdict("STALE", str(reason))
        if not fault.tests:
            return Verdict("SURVIVED", "it names no test")
        shutil.rmtree(self._faulty, ignore_errors=True)
        shutil.copytree(self._clean, self._faulty)
        path = self._faulty / fault.file
        if not path.resolve().is_relative_to(self._faulty):
            return Verdict("STALE", f"{fault.file} is not a path within the project")
        path.write_text(source, encoding="utf-8")
        # Python would trust the old bytecode if the file kept its size and its time to the second.
        for bytecode in path.parent.glob(f"__pycache__/{path.stem}.*.pyc"):
            bytecode.unlink()
        self._require_import_from(self._faulty)
        run = self._pytest(self._faulty, fault.tests, _SECONDS_FOR_A_FAULT)
        if run.exit_code == pytest.ExitCode.TESTS_FAILED and (failed := run.tests_that("failed")):
            return Verdict("caught", failed[0])
        if run.exit_code == pytest.ExitCode.OK:
            return Verdict("SURVIVED", fault.wrong)
        if run.exit_code is None:
            return Verdict("ERROR", f"its tests did not end within {_SECONDS_FOR_A_FAULT} s")
        return Verdict("ERROR", f"its tests could not run:\n{run.last_lines()}")

    def _environment(self, copy: Path) -> dict[str, str]:
        """PYTHONPATH puts the copy before an installed dmtsim, also in the processes that a test starts."""
        inherited = {name: value for name, value in os.environ.items() if name not in _NOT_INHERITED}
        paths = [str(copy), str(self._folder / "plugin"), inherited.get("PYTHONPATH", "")]
        return inherited | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}

    def _require_import_from(self, copy: Path) -> None:
        """Ask a process that starts outside the copy where it finds dmtsim."""
        script = "from importlib.util import find_spec; print(find_spec('dmtsim').origin)"
        found = subprocess.check_output(
            [sys.executable, "-c", script], cwd=self._folder, env=self._environment(copy), text=True
        ).strip()
        if not Path(found).is_relative_to(copy):
            raise CannotJudge(f"Python imports {found}, and not the copy in {copy}")

    def _pytest(self, copy: Path, tests: Sequence[str], seconds: float | None) -> PytestRun:
        outcomes, output = self._folder / "outcomes.jsonl", self._folder / "output.txt"
        outcomes.write_text("")
        options = ["-x", "-q", "--tb=short", "-p", _PLUGIN.stem, f"--basetemp={self._folder / 'tmp'}"]
        with output.open("wb") as sink:
            process = subprocess.Popen(
                [sys.executable, "-m", "pytest", *options, *tests],
                cwd=copy,
                env=self._environment(copy) | {"FAULT_OUTCOMES_FILE": str(outcomes)},
                stdin=subprocess.DEVNULL,
                stdout=sink,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        try:
            exit_code = process.wait(seconds)
        except subprocess.TimeoutExpired:
            exit_code = None
        finally:
            if process.poll() is None:
                # The signal goes to pytest's process group, which holds the workers that a test started.
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        lines = outcomes.read_text(encoding="utf-8").splitlines()
        return PytestRun(exit_code, dict(map(json.loads, lines)), output.read_text(errors="replace"))
