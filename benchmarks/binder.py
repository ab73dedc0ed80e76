"""How a binder's set-up, memory and speed grow with its number of lines, on one core.

Each binder is built in a process of its own, so that its peak memory can be read. There it runs alternately
with a lone line of the same kind.
"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

import dmtsim
from benchmarks.timing import best_seconds, print_table

DOWN = {"profile": "vdsl2-17a-down", "channel": {"length": "500 m"}}
ZF = {"vectoring": "zf"}
CASES: list[tuple[str, dict[str, Any], dict[str, Any]]] = [
    *(("17a, `zf`", DOWN, ZF | {"lines": lines}) for lines in (4, 8, 16, 24, 48)),
    ("17a, `thp`", DOWN, {"lines": 24, "vectoring": "thp"}),
    ("17a upstream, `zf`", DOWN | {"profile": "vdsl2-17a-up"}, ZF | {"lines": 24}),
    (
        "17a, `zf`, 14-bit converters",
        DOWN | {"frontend": {"dac_bits": 14, "adc_bits": 14}},
        ZF | {"lines": 24},
    ),
    ("17a, `isb`", DOWN, {"lines": 24, "balancing": "isb"}),
    *(("ADSL at 3 km", {"channel": {"length": "3 km"}}, {"lines": lines}) for lines in (4, 24, 48)),
]


def main() -> None:
    header = [
        "binder",
        "lines",
        "path",
        "set-up, s",
        "peak memory, MB",
        "µs a symbol and line",
        "times a lone line's",
    ]
    print_table("Binders", header, map(_in_a_new_process, CASES))


def _in_a_new_process(case: tuple[str, dict[str, Any], dict[str, Any]]) -> list[object]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_row, *case).result()


def _row(name: str, keys: dict[str, Any], binder: dict[str, Any]) -> list[object]:
    with threadpool_limits(1):
        lone = dmtsim.build_link(keys)
        dmtsim.build_link(keys | {"binder": binder | {"lines": 2}}).run_block(0)  # loads the kernels
        start = time.perf_counter()
        link = dmtsim.build_link(keys | {"binder": binder})
        set_up_s, count = time.perf_counter() - start, len(link.lines)
        seconds = best_seconds(
            {"binder": lambda: link.run_block(1), "lone": lambda: [lone.run_block(n) for n in range(count)]},
            3.0,
        )
    line_us, lone_us = (
        1e6 * seconds[key] / count / each.block_symbols for key, each in (("binder", link), ("lone", lone))
    )
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    path = link.summary()["binder"]["path"]
    return [
        name,
        count,
        path,
        f"{set_up_s:.1f}",
        f"{peak_mb:.0f}",
        f"{line_us:.0f}",
        f"{line_us / lone_us:.1f}",
    ]


if __name__ == "__main__":
    main()
