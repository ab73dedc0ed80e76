"""python -m benchmarks.soak [--first N] [--count N] [--only CHECK]... [--workers N]"""

import argparse
import json
import os
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.soak.checks import CHECKS, examine
from benchmarks.soak.scenarios import draw
from benchmarks.soak.subject import Finding

_PROGRESS_EVERY = 25


def main() -> None:
    parser = argparse.ArgumentParser(description="Hold seeded random scenarios to what must always be true.")
    parser.add_argument("--first", type=int, default=0, help="the number of the first scenario")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--only", action="append", choices=list(CHECKS))
    parser.add_argument(
        "--workers", type=int, default=os.cpu_count(), help="processes; one a core by default"
    )
    options = parser.parse_args()
    numbers, names = range(options.first, options.first + options.count), options.only or list(CHECKS)
    findings: dict[str, list[Finding]] = defaultdict(list)
    with ProcessPoolExecutor(options.workers, initializer=threadpool_limits, initargs=(1, "blas")) as pool:
        for number, found in zip(numbers, pool.map(partial(examine, names=names), numbers), strict=True):
            for name, finding in found.items():
                findings[name].append(finding)
                if not finding.passed:
                    print(f"FAILED {number} {name}: {finding.remark}")
                    print(f"    {json.dumps(draw(number))}", flush=True)
                elif finding.was_repeated:
                    print(f"chance {number} {name}: {finding.remark}", flush=True)
            if (done := numbers.index(number) + 1) % _PROGRESS_EVERY == 0:
                print(f"{done} of {len(numbers)} scenarios examined", file=sys.stderr)
    for name in names:
        shares = [each.share for each in findings[name] if each.share is not None]
        lowest = f"; lowest share {min(shares):.1%}" if shares else ""
        held = [each for each in findings[name] if each.passed]
        repeated = sum(each.was_repeated for each in held)
        on_average = f", {repeated} of them only on other seeds" if repeated else ""
        print(f"{name}: {len(held)} of {len(findings[name])} hold{on_average}{lowest}")
    sys.exit(not all(each.passed for some in findings.values() for each in some))


if __name__ == "__main__":
    main()
