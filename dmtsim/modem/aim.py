"""What an SNR is worth in bits. Training ranks its choices by it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.levels import from_db, to_db
from dmtsim.coding.gain import UNCODED_GAP_DB, coding_gain_db
from dmtsim.coding.plan import CodingPlan
from dmtsim.modem.bit_table import DEFAULT_MARGIN_DB, LoadingGoal, allocate, needed_snr
from dmtsim.modem.profile import Profile

SURPLUS_WORTH = 0.05  # SNR that buys no further bit is only margin
_CLEAR_SURPLUS_DB = 1.0


@dataclass(frozen=True)
class Aim:
    """The loading that a receiver has in mind while it chooses among timings, equalizers and spectra."""

    goal: LoadingGoal
    plan: CodingPlan

    @classmethod
    def of(cls, goal: LoadingGoal, plan: CodingPlan) -> "Aim":
        """Given bits do not depend on training, so all such links share the default's."""
        if goal.bits is not None:
            return cls(LoadingGoal(None, None, DEFAULT_MARGIN_DB, UNCODED_GAP_DB, None, False), CodingPlan())
        return cls(replace(goal, rule=None), plan)

    def as_margin(self, snr: FloatArray, profile: Profile) -> "Aim":
        """A rate becomes the margin that it would have at this SNR, which is quicker to load.

        So does a cap or a ceiling that binds, and a request becomes the framing that it would get.
        """
        goal = self.goal
        if goal.rate_bps is None and goal.max_rate_bps is None and not self.plan.request:
            return self
        table = allocate(snr, profile, goal, self.plan)
        margin_db = float(np.clip(table.margin_db, -30, 100))
        if goal.rate_bps is None and margin_db < goal.margin_db + _CLEAR_SURPLUS_DB:
            margin_db = goal.margin_db
        goal = replace(goal, rate_bps=None, max_rate_bps=None, margin_db=margin_db)
        return Aim(goal, replace(table.plan, request=None))

    @cached_property
    def gap(self) -> float:
        """With margin and coding gain, as a power ratio."""
        gain_db = coding_gain_db(self.plan) if self.goal.coding_gain_db is None else self.goal.coding_gain_db
        return float(from_db(self.goal.gap_db + self.goal.margin_db - gain_db))

    def worth(self, snr: FloatArray, profile: Profile) -> float:
        """The payload bits of a symbol. Among tables with as many, the better SNR wins."""
        spare = float(np.log2(1 + snr / self.gap).sum())
        return allocate(snr, profile, self.goal, self.plan).payload_bits + SURPLUS_WORTH * spare

    def estimate(self, snr: FloatArray, profile: Profile, share: float) -> FloatArray:
        """A quick and smooth stand-in for `worth`, (..., tones) -> (...), from a `share` of the tones."""
        least = 2 if self.goal.even_sizes else profile.min_bits
        cap = np.median(profile.max_gains)
        over_gap = snr / self.gap
        # The scatter of a short trial makes it a matter of chance whether a tone near the limit is loaded.
        loaded = np.clip(0.5 + to_db(over_gap * cap / needed_snr(np.array(least))) / 2, 0, 1)
        gain = np.minimum(cap, 1 / np.maximum(share * loaded.mean(axis=-1, keepdims=True), 1e-9))
        bits = np.log2(1 + over_gap * gain)
        whole = np.clip(bits - 0.5 * (gain >= cap), least, profile.max_bits) - 0.5 * self.plan.trellis
        return np.mean(loaded * whole + SURPLUS_WORTH * bits, axis=-1)
