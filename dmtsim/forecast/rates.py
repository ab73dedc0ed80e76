"""The rates of a line's cases, each from an ordinary link that is trained and loaded."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from dmtsim.coding.limits import Side
from dmtsim.forecast.assumed import Line
from dmtsim.forecast.cases import Case, cases_of, scenario_of
from dmtsim.link.link import Link
from dmtsim.link.set_up import set_up
from dmtsim.link.start_up.choosing import train_channel
from dmtsim.scenario import load_scenario

_LIKELY = 1  # the place of the likely case in `cases_of`


@dataclass(frozen=True)
class RateRange:
    """Net rates at one margin: of the likely case, and the lowest and highest of all cases. 0 is no link."""

    margin_db: float
    low_bps: float
    likely_bps: float
    high_bps: float


@dataclass(frozen=True)
class Simulated:
    """One direction in one case. `links` has a link's summary for each margin."""

    case: Case
    links: dict[float, dict[str, Any]]

    def rate_bps(self, margin_db: float) -> float:
        return float(round(self.links[margin_db]["net_rate_bps"] or 0.0, -3))


def simulate(line: Line, case: Case, side: Side, margins_db: Sequence[float]) -> Simulated:
    """The receiver is trained for the first margin, and the bits are then loaded for each margin."""
    margins_db = list(dict.fromkeys(margins_db))
    scenario = load_scenario(scenario_of(line, case, side) | {"sweep": {"loading.margin": margins_db}})
    points = [point.parts for point in scenario.points()]
    trained = train_channel(points[0].start_up())
    summaries = [set_up(trained, parts.showtime(), Link).summary() for parts in points]
    return Simulated(case, dict(zip(margins_db, summaries, strict=True)))


def simulate_cases(line: Line, margins_db: dict[Side, list[float]]) -> dict[Side, list[Simulated]]:
    """Every case of each direction at that direction's margins, on all cores."""
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        started = {
            side: [pool.submit(simulate, line, case, side, own) for case in cases_of(line)]
            for side, own in margins_db.items()
        }
        return {side: [each.result() for each in futures] for side, futures in started.items()}
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C does not wait for the other cases


def likely_of(cases: Sequence[Simulated]) -> Simulated:
    return cases[_LIKELY]


def range_of(cases: Sequence[Simulated], margin_db: float, cap_bps: float | None = None) -> RateRange:
    """The range over the cases. None of them runs faster than the operator's cap."""
    rates_bps = [min(case.rate_bps(margin_db), cap_bps or float("inf")) for case in cases]
    return RateRange(margin_db, min(rates_bps), rates_bps[_LIKELY], max(rates_bps))
