"""The probes of a search, and the line between two of them.

The BER is interpolated as the dB of its Gaussian argument, which is nearly straight against any key in dB.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtri

from dmtsim.runner.statistics.point import high_limit_without_clipping

NEAR = 12.0  # a line is drawn only between BERs within this factor of the target; a round choice


@dataclass(frozen=True)
class Probe:
    value: float
    effort: int
    point: Mapping[str, Any]  # as in results.json; without a link the BER counts as a half

    def ber(self, which: str = "ber") -> float:
        """The BER or one of its limits. Like `ber` itself, they leave out the bound on rare clipping."""
        if self.point[which] is None:
            return 0.5 if self.point["no_link_reason"] else {"ber_high": 1.0}.get(which, 0.0)
        return float(high_limit_without_clipping(self.point) if which == "ber_high" else self.point[which])

    def side(self, target: float) -> int:
        """1 if surely above the target, -1 if surely below, else 0."""
        return (self.ber("ber_low") > target) - (self.ber("ber_high") < target)

    def ended_early(self, target: float) -> bool:
        """Whether it stopped before it could tell on which side of the target it lies."""
        return not self.side(target) and self.point["stop_reason"] != "precision"


def is_a_cliff(ber: float, above: Probe, below: Probe) -> bool:
    """Whether the flanks' BERs lie too far from the target for a line through them to be trusted."""
    return above.ber() > NEAR * ber or below.ber() < ber / NEAR


def gaussian_level_db(ber: float) -> float:
    return -20 * math.log10(-ndtri(min(ber, 0.3)))


def interpolated(ber: float, above: Probe, below: Probe, which: str = "ber") -> float:
    if not below.ber(which):
        return above.value
    first, second = gaussian_level_db(above.ber(which)), gaussian_level_db(below.ber(which))
    return above.value + (below.value - above.value) * (first - gaussian_level_db(ber)) / (first - second)


def expected_value(ber: float, probes: list[Probe]) -> float:
    """Where this BER is expected among probes that run from above the target to below it; never at one."""
    probes = sorted(probes, key=lambda probe: abs(probe.value - probes[0].value))
    pairs = list(pairwise(probes))
    above, below = next(
        (pair for pair in pairs if pair[0].ber() >= ber > pair[1].ber()),
        pairs[0 if ber > probes[0].ber() else -1],
    )
    share = 0.5
    if above.ber() >= ber > below.ber() > 0 and above.ber() < 0.1:
        share = (interpolated(ber, above, below) - above.value) / (below.value - above.value)
    return above.value + float(np.clip(share, 0.1, 0.9)) * (below.value - above.value)


def is_between(value: float, one: Probe, other: Probe) -> bool:
    return (value - one.value) * (value - other.value) < 0
