"""How many bits an SNR is worth under the loading that will follow. Training ranks its choices by that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.coding.gain import UNCODED_GAP_DB
from dmtsim.coding.plan import CodingPlan
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.modem.bit_table import DEFAULT_MARGIN_DB, LoadingGoal, allocate, needed_snr
from dmtsim.modem.profile import Profile

# SNR that is too small to buy another bit still adds margin. So a receiver's score includes this share of its
# unrounded bits, log2(1 + SNR / gap). The share is a round choice, large enough to break ties.
SURPLUS_WORTH = 0.05
# If a table has this much more margin than was asked for, a cap is taken to limit its rate. A round choice.
_CLEAR_SURPLUS_DB = 1.0


@dataclass(frozen=True)
class Aim:
    """The loading that a receiver has in mind while it chooses among timings, equalizers and spectra."""

    goal: LoadingGoal
    plan: CodingPlan

    @classmethod
    def default(cls) -> "Aim":
        """The highest rate at the default margin, without codes."""
        return cls(LoadingGoal(None, None, DEFAULT_MARGIN_DB, UNCODED_GAP_DB, None, False), CodingPlan())

    @classmethod
    def of(cls, goal: LoadingGoal, plan: CodingPlan) -> "Aim":
        """The aim for this loading. With a user's own bit table, training aims at the default goal."""
        if goal.bits is not None:
            return cls.default()
        return cls(replace(goal, rule=None), plan)

    def as_margin(self, snr: FloatArray, profile: Profile) -> "Aim":
        """A nearly equal aim that asks only for a margin, with fixed codes. That is quicker to load.

        A given rate, or a cap that limits the rate, is replaced by the margin that it leaves at this SNR.
        A request for framing is replaced by the framing that it gets at this SNR, and a block code's gain by
        the gain on that table.
        """
        goal = self.goal
        if goal.rate_bps is None and goal.max_rate_bps is None and not (self.plan.request or self.plan.code):
            return self
        table = allocate(snr, profile, goal, self.plan)
        margin_db = float(np.clip(table.margin_db, -30, 100))
        if goal.rate_bps is None and margin_db < goal.margin_db + _CLEAR_SURPLUS_DB:
            margin_db = goal.margin_db
        goal = replace(goal, rate_bps=None, max_rate_bps=None, margin_db=margin_db)
        if self.plan.code:
            goal = replace(goal, coding_gain_db=table.coding_gain_db, code_loss_db=None)
        return Aim(goal, replace(table.plan, request=None))

    @cached_property
    def gap(self) -> float:
        """The SNR gap plus the margin, less the coding gain, as a power ratio."""
        goal = self.goal
        gain_db = goal.target.gain_db(self.plan) if goal.coding_gain_db is None else goal.coding_gain_db
        return float(from_db(goal.gap_db + goal.margin_db - gain_db))

    def worth(self, snr: FloatArray, profile: Profile) -> float:
        """A receiver's score: a symbol's payload bits, plus a small bonus that grows with the SNR."""
        spare = float(np.log2(1 + snr / self.gap).sum())
        return allocate(snr, profile, self.goal, self.plan).payload_bits + SURPLUS_WORTH * spare

    def estimate(self, snr: FloatArray, profile: Profile, share: float) -> FloatArray:
        """A quick, smooth approximation of `worth` per tone, for (..., tones) SNRs. Returns (...).

        `share` is the fraction of the data tones that can carry bits at all. The power of the remaining tones
        is spread over them.
        """
        least = 2 if self.goal.even_sizes else profile.min_bits
        cap = np.median(profile.max_gains)
        over_gap = snr / self.gap
        # A short trial's SNR scatters, so a tone within 1 dB of the loading threshold counts only in part.
        loaded = np.clip(0.5 + to_db(over_gap * cap / needed_snr(np.array(least))) / 2, 0, 1)
        gain = np.minimum(cap, 1 / np.maximum(share * loaded.mean(axis=-1, keepdims=True), 1e-9))
        bits = np.log2(1 + over_gap * gain)
        # Rounding down loses half a bit where the gain cannot rise. The trellis code takes half a bit too.
        whole = np.clip(bits - 0.5 * (gain >= cap), least, profile.max_bits) - 0.5 * self.plan.trellis
        return np.mean(loaded * whole + SURPLUS_WORTH * bits, axis=-1)
