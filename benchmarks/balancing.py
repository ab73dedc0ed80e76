"""The time that `balance` takes on one core, and the bits that each method reaches.

The ADSL lines are the near-far pair and up to three more, and the first line has a target. In the VDSL2
binders with targets, every fourth line asks for 15% more than iterative water-filling gives it without.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.balancing_cases import near_far, vdsl2
from benchmarks.timing import print_table, processor_seconds
from dmtsim.binder import balance
from dmtsim.binder.balancing.arguments import checked_problem
from dmtsim.binder.balancing.osb import search_all
from dmtsim.binder.balancing.problem import Prices

ADSL_TARGET_BITS = 700
METHODS = ("flat", "iwf", "isb", "osb")


def main() -> None:
    for method in METHODS:  # compile the kernels, or load them
        balance(**near_far(), method=method)
    title = "Seconds, and in brackets the bits a symbol of the lines without a target"
    print_table(title, ["binder", *METHODS], _rows())
    print_table(
        "OSB's search, where every combination fits", ["lines", "sizes", "ns a branch"], _branch_rows()
    )


def _rows() -> Iterator[list[str]]:
    for lines in (2, 3, 4, 5):
        targets = [ADSL_TARGET_BITS, *[None] * (lines - 1)]
        yield [f"{lines} ADSL lines", *(_cell(near_far(lines), targets, method) for method in METHODS)]
    for lines in (24, 48):
        for direction in ("down", "up"):
            case = vdsl2(lines, direction)
            unaided = balance(**case, method="iwf").total_bits
            some = [int(1.15 * bits) if line % 4 == 3 else None for line, bits in enumerate(unaided)]
            for name, wanted in (("", [None] * lines), (", targets", some)):
                cells = (_cell(case, wanted, method) for method in METHODS[:-1])
                yield [f"{lines} VDSL2 lines, {direction}{name}", *cells, ""]


def _cell(case: dict[str, Any], targets: list[Any], method: str) -> str:
    start = processor_seconds()
    result = balance(**case, target_bits=targets, method=method)
    seconds = processor_seconds() - start
    free_bits = result.total_bits[[each is None for each in targets]].sum()
    return f"{seconds:.2g} ({free_bits:,}{'' if result.target_met.all() else ', a target is missed'})"


def _branch_rows() -> Iterator[list[object]]:
    tones = 100
    for lines, sizes in ((3, 16), (4, 16), (7, 4)):
        gains = np.tile(np.where(np.eye(lines), 1e-3, 1e-11), (tones, 1, 1))
        problem = checked_problem(
            gains, noise_dbm_hz=-140, tone_spacing_hz=4312.5, power_dbm=20, gap_db=10, max_bits=sizes - 1
        )
        bits, power = np.zeros((tones, lines), np.int64), np.zeros((tones, lines))
        start = processor_seconds()
        search_all(problem, Prices(np.ones(lines), np.ones(lines)), 0, bits, power)
        yield [lines, sizes, round((processor_seconds() - start) / tones / sizes ** (lines - 1) * 1e9)]


if __name__ == "__main__":
    main()
