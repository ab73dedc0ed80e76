"""A point's measured throughput, lost units and delays, from the counts of retransmission."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmtsim.coding.retransmission.counts import DELAY_PREFIX, DELAY_STEPS, PREFIX
from dmtsim.link.bursts import Bursts
from dmtsim.runner.statistics.interval import Failures, error_clustering, share_limits
from dmtsim.runner.statistics.tally import Tally

_COUNTS = (
    "slots",
    "failed_slots",
    "units",
    "repeated_units",
    "repeats_sent",
    "lost_units",
    "undetected_units",
)


def retransmission_figures(
    facts: Mapping[str, Any], counters: dict[str, int], tally: Tally, bursts: Bursts
) -> dict[str, Any]:
    """The link's `facts` about retransmission, with what has been measured. Its counters are removed."""
    names = [name for name in counters if name.startswith(PREFIX)]
    counts = {name.removeprefix(PREFIX): counters.pop(name) for name in names}
    figures = dict(facts)
    if not (counts.get("slots") and counts["units"]):
        return figures
    rate_hz = facts["symbol_rate_hz"]
    # Under a timeline this is the mean of the net rate, which is zero while the link is down.
    net_bps = counts["net_bits"] / tally.symbols * rate_hz
    failed = Failures(counts["slots"], counts["failed_slots"], counts["groups"], counts["failed_squares"])
    lost = Failures(counts["units"], counts["lost_units"], counts["groups"], counts["lost_squares"])
    failed_low, failed_high = share_limits(failed, tally, bursts)
    loss_low, loss_high = share_limits(lost, tally, bursts, error_clustering(tally))
    spoiled, failed_share = counts["spoiled_bits"] / counts["net_bits"], failed.failed / failed.total
    return figures | {
        "throughput_bps": net_bps * (1 - spoiled),
        "throughput_low_bps": net_bps * max(1 - spoiled - (failed_high - failed_share), 0),
        "throughput_high_bps": net_bps * min(1 - spoiled + (failed_share - failed_low), 1),
        **{name: counts[name] for name in _COUNTS},
        "loss_ratio": lost.failed / lost.total,
        "loss_low": loss_low,
        "loss_high": loss_high,
        **_delays(counts, rate_hz),
    }


def _delays(counts: Mapping[str, int], symbol_rate_hz: float) -> dict[str, Any]:
    """How long the units that arrived had to wait: each delay that occurred, and the units that had it."""
    pairs = sorted(
        (int(name.removeprefix(DELAY_PREFIX)), count)
        for name, count in counts.items()
        if name.startswith(DELAY_PREFIX) and count
    )
    if not pairs:
        return {"mean_delay_s": None, "longest_delay_s": None, "delays_s": [], "delayed_units": []}
    steps, units = np.array(pairs).T
    delays_s = steps / DELAY_STEPS / symbol_rate_hz
    return {
        "mean_delay_s": float(np.average(delays_s, weights=units)),
        "longest_delay_s": float(delays_s[-1]),
        "delays_s": delays_s.tolist(),
        "delayed_units": units.tolist(),
    }
