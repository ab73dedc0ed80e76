"""Which unit each slot carries, and when each unit is handed on.

The line is a row of slots, each as long as a data unit. The verdict on a slot comes back over the return
channel while the next `queue` - 1 slots are sent. If the unit was damaged, it takes the slot after those,
unless it has used up its repeats.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import IntArray
from dmtsim.coding.plan import DataUnits


class Sender:
    """The transmitter's queue, slot by slot. `carried` has each slot's unit and its number of earlier tries.

    >>> sender = Sender(DataUnits(0, queue=2, repeats=1))
    >>> sender.fill(6, failed={0, 2})
    >>> [unit for unit, _ in sender.carried]
    [0, 1, 0, 2, 3, 4]
    """

    def __init__(self, units: DataUnits) -> None:
        self._units, self._next_unit = units, 0
        self.carried: list[tuple[int, int]] = []

    def fill(self, slots: int, failed: set[int]) -> None:
        """Decide the slots up to this number, given the slots whose units were reported as damaged."""
        while (slot := len(self.carried)) < slots:
            asked = slot - self._units.queue
            if asked in failed and self.carried[asked][1] < self._units.repeats:
                self.carried.append((self.carried[asked][0], self.carried[asked][1] + 1))
            else:
                self.carried.append((self._next_unit, 0))
                self._next_unit += 1

    def take_back(self, slots: int) -> None:
        """Forget all but the first `slots` decisions."""
        self._next_unit -= sum(tries == 0 for _, tries in self.carried[slots:])
        del self.carried[slots:]


class Fates(NamedTuple):
    """For each unit, in order: the slots of its first try and of its last, and when it is handed on."""

    first: IntArray
    last: IntArray
    # The receiver hands units on in order, so a unit also waits for the last try of every earlier unit.
    handed_on: IntArray


def fates(failed: NDArray[np.bool_], units: DataUnits) -> Fates:
    """What `Sender` does with these verdicts on its slots, for all of them at once.

    Only units whose deadline lies within the slots are listed.

    >>> fates(np.array([1, 0, 1, 0, 0, 0, 0], bool), DataUnits(0, queue=2, repeats=1))
    Fates(first=array([0, 1, 3, 4]), last=array([2, 1, 3, 4]), handed_on=array([2, 2, 3, 4]))
    """
    # Each column of these tables holds the slots that can repeat each other.
    table = np.pad(failed, (0, -failed.size % units.queue)).reshape(-1, units.queue)
    rows = np.arange(len(table))[:, None]
    last_good = np.maximum.accumulate(np.where(table, -1, rows), axis=0)
    next_good = np.minimum.accumulate(np.where(table, len(table), rows)[::-1], axis=0)[::-1]
    failures_before = np.vstack([np.zeros((1, units.queue), np.int64), (rows - last_good)[:-1]])
    is_first = failures_before % (units.repeats + 1) == 0
    first = np.flatnonzero(is_first.ravel()[: failed.size - units.repeats * units.queue])
    last = first + units.queue * np.minimum(next_good - rows, units.repeats).ravel()[first]
    return Fates(first, last, np.maximum.accumulate(last))
