"""python -m benchmarks.faults [WORD]... [--tests TEST...]"""

import argparse
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.faults.catalog import PROJECT, Fault, picked, read_faults
from benchmarks.faults.trial import CannotJudge, Trial
from dmtsim.kernels.cache import cache_folders


def try_faults(faults: Sequence[Fault], project: Path, kernel_folders: Iterable[Path] = ()) -> int:
    """Print a verdict for each fault. The result is the exit code: 0 only if every fault was caught."""
    tests = list(dict.fromkeys(test for fault in faults for test in fault.tests))
    caught = 0
    with tempfile.TemporaryDirectory(prefix="dmtsim-faults-") as folder:
        trial = Trial(project, Path(folder), kernel_folders)
        try:
            if tests:
                print(f"Running {len(tests)} tests without a fault.", flush=True)
                trial.require_passing(tests)
            for fault in faults:
                verdict = trial.judge(fault)
                caught += verdict.word == "caught"
                print(f"{verdict.word:8} {fault.name}: {verdict.detail}", flush=True)
        except CannotJudge as reason:
            print(f"No fault can be judged, because {reason}", file=sys.stderr)
            return 2
    print(f"{caught} of {len(faults)} faults were caught.")
    return 0 if caught == len(faults) else 1


def main() -> int:
    parser = argparse.ArgumentParser(description="Plant each fault in a copy, and expect a test to fail.")
    parser.add_argument(
        "words", nargs="*", metavar="WORD", help="pick faults with this in their name or file"
    )
    parser.add_argument("--tests", nargs="+", metavar="TEST", help="run these tests, not the listed ones")
    options = parser.parse_args()
    faults = read_faults()
    try:
        faults = picked(faults, options.words)
    except ValueError as error:
        parser.error(str(error))
    if options.tests:
        faults = [replace(fault, tests=options.tests) for fault in faults]
    return try_faults(faults, PROJECT, cache_folders())


if __name__ == "__main__":
    sys.exit(main())
