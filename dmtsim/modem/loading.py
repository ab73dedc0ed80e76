"""Levin-Campello bit loading.

Each tone offers steps: so many more bits for so much more energy, dearer per bit as they go. The
efficient table for any number of bits takes the cheapest steps of all tones, so one sort replaces the
textbook's swaps.

Water-filling: the bound on what any loading carries.
"""

from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray, IntArray

_MARGIN_RANGE_DB = (-200.0, 200.0)  # the largest margin is sought between these, which no real line reaches
_MARGIN_STEP_DB = 1e-3  # that search ends at this accuracy, far finer than any measured SNR
# The steps are sorted again for each margin only if the tones' floors take over this share of the budget.
# Smaller floors only reorder steps that every full table contains anyway. A round choice.
_NOTABLE_FLOORS = 0.25


@dataclass(frozen=True, eq=False)
class Loading:
    bits: IntArray
    energy: FloatArray
    margin_db: float


class Loader:
    """`energy[k, i]` is what tone k needs for `sizes[i]` bits at zero margin; `sizes` rises from above zero.

    A loaded tone's energy stays between its `floor` and `cap`, and the sum within `budget`.
    """

    def __init__(
        self,
        sizes: IntArray,
        energy: FloatArray,
        budget: float,
        floor: FloatArray | float = 0.0,
        cap: FloatArray | float = np.inf,
    ) -> None:
        self._sizes = np.concatenate([[0], sizes])
        self._energy = np.pad(energy, ((0, 0), (1, 0)))
        self._budget = budget
        self._floor, self._cap = np.broadcast_to(floor, len(energy)), np.broadcast_to(cap, len(energy))
        self._floors_matter = self._floor.sum() > _NOTABLE_FLOORS * budget
        self._steps = self._sorted_steps(self._energy)

    def max_rate(self, margin_db: float) -> Loading:
        """The most bits at this margin. Energy that is left over raises the margin."""
        tone, level = self._steps_within_cap(margin_db)
        spent = np.cumsum(np.diff(self._energy_at(margin_db))[tone, level])
        affordable = int(np.searchsorted(spent, self._budget, "right"))
        bits = int(np.diff(self._sizes)[level[:affordable]].sum())
        # The next step may be too dear, and one more bit still be had in another way.
        levels = self._cheapest(bits + 1, margin_db)
        return self.finish(self._sizes[self._cheapest(bits, margin_db) if levels is None else levels])

    def max_margin(self, bits: int) -> Loading:
        """The largest margin with this many bits, or one more where that is cheaper."""
        low_db, high_db = _MARGIN_RANGE_DB
        while high_db - low_db > _MARGIN_STEP_DB:
            middle_db = (low_db + high_db) / 2
            if self._cheapest(bits, middle_db) is None:
                high_db = middle_db
            else:
                low_db = middle_db
        levels = self._cheapest(bits, low_db)
        return self.finish(self._sizes[0 if levels is None else levels] + np.zeros(len(self._energy), int))

    def finish(self, bits: IntArray) -> Loading:
        """Give a table the largest margin that is common to all its tones."""
        loaded = bits > 0
        if not loaded.any():
            return Loading(bits, np.zeros(bits.size), -np.inf)
        needed = self._energy[loaded, np.searchsorted(self._sizes, bits[loaded])]
        floor = self._floor[loaded]
        # Start with every tone free, and pin those below their floor until none is left.
        pinned = np.zeros(needed.size, bool)
        factor = np.min(self._cap[loaded] / needed)
        while not pinned.all():
            factor = min(factor, (self._budget - floor[pinned].sum()) / needed[~pinned].sum())
            if np.array_equal(pinned, below := pinned | (needed * factor < floor)):
                break
            pinned = below
        energy = np.zeros(bits.size)
        energy[loaded] = np.maximum(needed * factor, floor)
        return Loading(bits, energy, float(10 * np.log10(np.min(energy[loaded] / needed))))

    def _energy_at(self, margin_db: float) -> FloatArray:
        return np.maximum(self._energy * 10 ** (margin_db / 10), self._floor[:, None] * (self._sizes > 0))

    def _sorted_steps(self, energy: FloatArray) -> tuple[IntArray, IntArray]:
        """The tone and the level of each step, the cheapest first."""
        price = np.diff(energy) / np.diff(self._sizes)
        # A floor is paid with a tone's first step, and its price is shared by all the bits that it covers.
        price[:, 0] = np.min(energy[:, 1:] / self._sizes[1:], axis=1)
        # The running maximum keeps each tone's steps in order.
        order = np.argsort(np.maximum.accumulate(price, axis=1), axis=None, kind="stable")
        return np.divmod(order, price.shape[1])

    def _steps_within_cap(self, margin_db: float) -> tuple[IntArray, IntArray]:
        tone, level = self._sorted_steps(self._energy_at(margin_db)) if self._floors_matter else self._steps
        allowed = self._energy[tone, level + 1] * 10 ** (margin_db / 10) <= self._cap[tone]
        return tone[allowed], level[allowed]

    def _cheapest(self, bits: int, margin_db: float) -> IntArray | None:
        """Each tone's index into the sizes, or None if the bits do not fit at this margin."""
        tone, level = self._steps_within_cap(margin_db)
        widths = np.diff(self._sizes)[level]
        total = np.concatenate([[0], np.cumsum(widths)])
        if total[-1] < bits:
            return None
        taken = int(np.searchsorted(total, bits))
        levels = np.bincount(tone[:taken], minlength=len(self._energy))
        options = [levels]
        if total[taken] > bits:
            # A two-bit step overshot: give back the dearest single bit, or take the next single one instead.
            without = levels - (np.arange(levels.size) == tone[taken - 1])
            removable = tone[:taken][((widths == 1) & (level == levels[tone] - 1))[:taken]][-1:]
            addable = tone[taken:][((widths == 1) & (level == without[tone]))[taken:]][:1]
            options += [levels - (np.arange(levels.size) == each) for each in removable]
            options += [without + (np.arange(levels.size) == each) for each in addable]
        energy = self._energy_at(margin_db)
        costs = [energy[np.arange(levels.size), option].sum() for option in options]
        return options[int(np.argmin(costs))] if min(costs) <= self._budget * (1 + 1e-12) else None


def water_fill(gain_to_noise: FloatArray, budget: float, dimensions: FloatArray | float = 2.0) -> FloatArray:
    """The bits on each tone, not rounded or capped, for a total energy of `budget`.

    A tone of d real dimensions with energy e in each carries d/2 log2(1 + e g) bits, where g is
    `gain_to_noise`, already divided by the gap. The best e is max(level - 1/g, 0).

    >>> water_fill(np.array([3.0, 0.1]), budget=2.0).round(6).tolist()
    [2.0, 0.0]
    """
    dimensions = np.broadcast_to(dimensions, gain_to_noise.shape)
    order = np.argsort(-gain_to_noise)
    levels = (budget + np.cumsum((dimensions / gain_to_noise)[order])) / np.cumsum(dimensions[order])
    return dimensions / 2 * np.log2(np.maximum(levels.min() * gain_to_noise, 1))
