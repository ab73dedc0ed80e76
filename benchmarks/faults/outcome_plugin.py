"""A pytest plugin that writes each test's outcome to a file, as one line of JSON.

Pytest's exit code does not tell a test that found a wrong value from a test that could not run.
"""

import json
import os
from collections.abc import Generator
from pathlib import Path

import pytest

# A test that ends in one of these errors met code that cannot run, and never saw a wrong result.
_CANNOT_RUN = {"ImportError", "NameError", "SyntaxError", "NumbaError"}


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(
    call: pytest.CallInfo[None],
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    cannot_run = call.excinfo and any(kind.__name__ in _CANNOT_RUN for kind in call.excinfo.type.__mro__)
    outcome = "error" if report.failed and (report.when != "call" or cannot_run) else report.outcome
    if report.when == "call" or not report.passed:
        with Path(os.environ["FAULT_OUTCOMES_FILE"]).open("a", encoding="utf-8") as file:
            print(json.dumps([report.nodeid, outcome]), file=file)
    return report
