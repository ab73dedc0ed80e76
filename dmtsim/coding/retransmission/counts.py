"""What a block counts of retransmission. `runner/statistics/retransmission.py` turns it into results."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import IntArray
from dmtsim.coding.plan import DataUnits
from dmtsim.coding.retransmission.schedule import Fates

PREFIX = "retransmission."  # of all these counters' names
DELAY_PREFIX = "delay."  # after that; then follows a delay in steps
DELAY_STEPS = 1000  # in a symbol; delays are whole slots, and this keeps them all apart


def unit_counters(
    rejected: NDArray[np.bool_],
    own_slots: int,
    units: Fates,
    slot_errors: IntArray,
    framing: DataUnits,
    unit_symbols: float,
    net_bits: float,
) -> dict[str, int]:
    """The counts of a block's own slots and units. `net_bits` is what its symbols carry at the net rate.

    Slots fail together in an impulse. So failures are also added up in groups that last from a first try to
    its deadline, and the squares of those sums give the variance for the intervals.
    """
    failed, is_lost = np.flatnonzero(rejected[:own_slots]), rejected[units.last]
    group = (framing.repeats + 1) * framing.queue
    failed_by_group, lost_by_group = (np.bincount(each // group) for each in (failed, units.first[is_lost]))
    delays = np.bincount((units.handed_on - units.first)[~is_lost])
    counts = {
        "net_bits": int(net_bits),
        "spoiled_bits": int(net_bits * failed.size / max(own_slots, 1)),
        "slots": own_slots,
        "failed_slots": failed.size,
        "units": units.first.size,
        "repeated_units": np.count_nonzero(units.last > units.first),
        "repeats_sent": np.sum(units.last - units.first) // framing.queue,
        "lost_units": np.count_nonzero(is_lost),
        "undetected_units": np.count_nonzero(slot_errors[units.last[~is_lost]]),
        "groups": -(-own_slots // group),
        "failed_squares": failed_by_group @ failed_by_group,
        "lost_squares": lost_by_group @ lost_by_group,
        **{
            f"{DELAY_PREFIX}{int(slots * unit_symbols * DELAY_STEPS)}": delays[slots]
            for slots in np.flatnonzero(delays)
        },
    }
    return {PREFIX + name: int(count) for name, count in counts.items()}


def delivered_bits(counters: Mapping[str, int]) -> int:
    """The payload of a block's slots that were not rejected."""
    return counters.get(f"{PREFIX}net_bits", 0) - counters.get(f"{PREFIX}spoiled_bits", 0)
