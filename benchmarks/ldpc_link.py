"""The whole link with the (1440, 720) LDPC code on one core, where it loses about one frame in a hundred.

The time covers all of a block: encoder, transmitter, line, noise, receiver, LLRs, decoder and the counts.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

import dmtsim
from benchmarks.targets import on_each_target
from benchmarks.timing import best_seconds, print_table, processor_seconds
from dmtsim.link.counting import BlockCounts
from dmtsim.link.link import Link

FRAME_ERROR_RATIO = 1e-2
BLOCKS = 8
# Any gain will do for loading, since the noise is then raised until frames are lost.
LINKS: dict[str, dict[str, Any]] = {
    "4-QAM on a flat line": {"channel": "flat", "noise": {"snr": 8}, "loading": {"bits": 2}},
    "The default link": {},
    "The default link with Gray QAM": {"mapping": "gray"},
}
BOOSTS_DB = (0.0, 40.0)


def main() -> None:
    columns = ["link", "algorithm", "frame error ratio", "Mbit/s of payload"]
    for target, rows in on_each_target("benchmarks.ldpc_link", lambda: list(_rows())).items():
        print_table(f"The LDPC link ({target})", columns, rows)


def _rows() -> Iterator[list[str]]:
    for name, keys in LINKS.items():
        for algorithm in ("min-sum", "sum-product"):
            coded = keys | {"coding": {"code": {"options": {"algorithm": algorithm}}, "gain": 8}}
            link = _link(coded, brentq(partial(_excess, coded), *BOOSTS_DB, xtol=0.01))
            counts = _run(link)
            seconds = best_seconds({"link": partial(_run, link)}, clock=processor_seconds)["link"]
            rate = sum(each.bits for each in counts) / seconds / 1e6
            yield [name, algorithm, f"{_lost_share(counts):.3f}", f"{rate:.0f}"]


def _link(keys: dict[str, Any], boost_db: float) -> Link:
    return dmtsim.build_link(keys, {"noise.boost": boost_db})


def _run(link: Link, blocks: int = BLOCKS) -> list[BlockCounts]:
    return [link.run_block(index) for index in range(blocks)]


def _lost_share(counts: list[BlockCounts]) -> float:
    return sum(each.counters["frame_errors"] for each in counts) / sum(
        each.counters["frames"] for each in counts
    )


def _excess(keys: dict[str, Any], boost_db: float) -> float:
    """A second count settles only what the first block leaves in doubt."""
    link = _link(keys, boost_db)
    share = _lost_share(_run(link, 1))
    share = _lost_share(_run(link)) if 0 < share < 10 * FRAME_ERROR_RATIO else share
    return float(np.log((share + 1e-4) / FRAME_ERROR_RATIO))


if __name__ == "__main__":
    main()
