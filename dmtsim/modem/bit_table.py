"""From the measured SNR to each tone's bits and gain, within the profile's limits and given the codes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.choice import choose_framing
from dmtsim.coding.erasures import marking_reserve_db
from dmtsim.coding.framing import outer_bits_per_symbol, payload_bits_per_symbol
from dmtsim.coding.gain import TARGET_BER, UNCODED_GAP_DB
from dmtsim.coding.information import shannon_reserve_db
from dmtsim.coding.plan import CodingPlan
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.modem.error_target import ErrorTarget, needed_snr
from dmtsim.modem.framed_loading import SAME_GAIN_DB, FramedLoader, frame_loaded_table
from dmtsim.modem.loading import Loader, Loading, water_fill
from dmtsim.modem.profile import Profile

DEFAULT_MARGIN_DB = 6.0  # the target that operators usually set
# A table may miss the margin that it was loaded for by this much. Its coding gain can lie a little below the
# gain that loading assumed, and its own signal adds a little noise. A round choice.
MARGIN_SLACK_DB = 0.3
# Until a block code's gain has been measured, the code is taken to work so far from Shannon's limit. The
# built-in LDPC codes on Gray QAM come within about that.
GUESSED_CODE_LOSS_DB = 4.0
_LEAST_RAISE_DB = 0.1  # of the margin, in the search for reliable marking; a round choice


@dataclass(frozen=True, eq=False)
class Allocation:
    """A link's bit table, per data tone, with what follows from it."""

    bits: IntArray
    gains: FloatArray
    margin_db: float
    coding_gain_db: float
    payload_bits: float  # per symbol
    plan: CodingPlan = field(default_factory=CodingPlan)  # with the framing that a request was given
    target_ber: float = TARGET_BER  # the BER to which the margin refers

    @property
    def allowed_rise_db(self) -> float:
        """The rise of the noise that this table must bear: its margin, if that is positive and finite."""
        return self.margin_db if 0 < self.margin_db < np.inf else 0.0

    def noise_level_db(self, gap_db: float) -> float:
        """The noise without a boost, relative to the level at which the worst tone meets the uncoded gap."""
        return UNCODED_GAP_DB - gap_db + self.coding_gain_db - self.margin_db

    def marking_reserve_db(self, gap_db: float) -> float:
        """How far the noise may rise before the receiver begins to miss symbols that an impulse destroys."""
        return marking_reserve_db(self.noise_level_db(gap_db), self.bits[self.bits > 0])

    def margin_at(self, snr: FloatArray, gap_db: float) -> float:
        """The margin in dB that this table would have at another SNR."""
        return worst_margin_db(self.bits, snr * self.gains / from_db(gap_db - self.coding_gain_db))


@dataclass(frozen=True)
class LoadingGoal:
    """Given `bits`; else the best margin at a net `rate_bps`; else the best rate at `margin_db`."""

    bits: int | tuple[int, ...] | None  # for all data tones, or for each
    rate_bps: float | None
    margin_db: float
    gap_db: float
    coding_gain_db: float | None  # None: what the codes are expected to give
    even_sizes: bool
    # In place of Levin-Campello: (SNR, profile, gap less the coding gain in dB) -> bits and gains.
    rule: Callable[[FloatArray, Profile, float], tuple[IntArray, FloatArray]] | None = None
    max_rate_bps: float | None = None  # an operator's cap on the best rate; the surplus becomes margin
    power_share: float = 1.0  # of the profile's power; loading lowers it to escape clipping
    gains: tuple[float, ...] | None = None  # beside `bits`: each data tone's power over its nominal power
    target: ErrorTarget = field(default_factory=ErrorTarget)  # if it has a BER, `gap_db` is its gap
    # A block code's distance from Shannon's limit. If it is given, `coding_gain_db` is only the most that the
    # code gains, and a table of smaller constellations gets less.
    code_loss_db: float | None = None

    @property
    def follows_snr(self) -> bool:
        """Whether a worse line gets fewer bits."""
        return self.bits is None and self.rate_bps is None


def worst_margin_db(bits: IntArray, over_gap: FloatArray) -> float:
    """The least margin of any loaded tone. `over_gap` is each tone's SNR, with its gain, over the gap."""
    return float(to_db(np.min(over_gap[bits > 0] / needed_snr(bits[bits > 0]), initial=np.inf)))


def highest_rate_bps(profile: Profile, plan: CodingPlan, even_sizes: bool) -> float:
    """The net rate with the largest constellation on every tone."""
    bits = np.full(profile.data_tones.size, profile.max_bits - (even_sizes and profile.max_bits % 2))
    if plan.request:
        choice = choose_framing(plan, outer_bits_per_symbol(bits, plan))
        return choice.payload_bits * profile.symbol_rate_hz if choice else 0.0
    return max(0.0, payload_bits_per_symbol(plan, bits)) * profile.symbol_rate_hz


def capacity_bps(snr: FloatArray, profile: Profile) -> float:
    """Shannon's limit for these tones and this power."""
    return _water_filled_bits(snr, profile) * profile.symbol_rate_hz


def ideal_gain_db(bits: IntArray, plan: CodingPlan, gap_db: float) -> float:
    """The gain of codes that would carry this plan's payload on this table at Shannon's limit."""
    sizes, tones = np.unique(bits[bits > 0], return_counts=True)
    carried = max(outer_bits_per_symbol(bits, plan) * plan.codeword.k / plan.codeword.n, 1)
    return gap_db + shannon_reserve_db(needed_snr(sizes), tones, carried)


def allocate(snr: FloatArray, profile: Profile, goal: LoadingGoal, plan: CodingPlan) -> Allocation:
    """The bit table for this goal, with the gain that its codes give."""
    if plan.code and goal.max_rate_bps:  # a symbol may carry a fraction of a bit more than loading counts
        goal = replace(goal, max_rate_bps=max(goal.max_rate_bps - profile.symbol_rate_hz, 1))
    # A block code's redundancy is a share of the bits, so it gains less on a smaller table.
    while (table := _allocate(snr, profile, goal, plan)).bits.any() and goal.code_loss_db is not None:
        gain_db = ideal_gain_db(table.bits, table.plan, goal.gap_db) - goal.code_loss_db
        if goal.coding_gain_db is None or gain_db > goal.coding_gain_db - SAME_GAIN_DB:
            break
        goal = replace(goal, coding_gain_db=gain_db)  # the gain only falls, so this ends
    return table


def _allocate(snr: FloatArray, profile: Profile, goal: LoadingGoal, plan: CodingPlan) -> Allocation:
    if plan.request:
        is_given = goal.rule or goal.bits is not None
        return (_frame_given_table if is_given else _load_and_protect)(snr, profile, goal, plan)
    if goal.coding_gain_db is not None:
        return _load(snr, profile, goal, plan, goal.coding_gain_db)
    # The gain depends a little on the table, and the table on the gain.
    table = _load(snr, profile, goal, plan, goal.target.gain_db(plan))
    if table.coding_gain_db == 0 or not table.bits.any():
        return table
    gain_db = goal.target.gain_db(plan, table.bits)
    while True:  # the gain only falls, so this ends
        table = _load(snr, profile, goal, plan, gain_db)
        gain_db = goal.target.gain_db(plan, table.bits)
        if gain_db > table.coding_gain_db - SAME_GAIN_DB:
            return table


class Reloader:
    """Other tables with this one's bits a symbol and its codes, for an SNR that has changed."""

    def __init__(self, table: Allocation, snr: FloatArray, profile: Profile, goal: LoadingGoal) -> None:
        self._table, self._profile, self._goal = table, profile, goal
        over_gap = snr / from_db(goal.gap_db - table.coding_gain_db)
        self._loader = _framed_loader(over_gap, profile, goal, table.plan)
        self._stream_bits = outer_bits_per_symbol(table.bits, table.plan)

    def could_have(self, margin_db: float) -> bool:
        """Whether the line carries as many bits at this margin."""
        return self._loader.stream_bits(self._loader.max_rate(margin_db)) >= self._stream_bits

    def swapped(self) -> Allocation | None:
        """The table with the largest margin. None if the constellations' sizes allow no such table."""
        table, wanted = self._table, self._stream_bits
        loading = self._loader.for_stream_bits(wanted, Loading(0 * table.bits, 0 * table.gains, -np.inf))
        swapped = _allocation(loading, self._profile, self._goal, table.coding_gain_db, table.plan)
        return _with_earned_gain(swapped, self._goal) if self._loader.stream_bits(loading) == wanted else None


def water_filled_bits(snr: FloatArray, profile: Profile, goal: LoadingGoal, table: Allocation) -> float:
    """The bound for a symbol at the table's gap, margin and power."""
    margin_db = goal.margin_db if goal.follows_snr else max(table.margin_db, -200)
    return _water_filled_bits(snr / from_db(goal.gap_db - table.coding_gain_db + margin_db), profile)


def _load(
    snr: FloatArray, profile: Profile, goal: LoadingGoal, plan: CodingPlan, gain_db: float
) -> Allocation:
    over_gap = snr / from_db(goal.gap_db - gain_db)
    if goal.rule or goal.bits is not None:
        if goal.rule:
            bits, gains = goal.rule(snr, profile, goal.gap_db - gain_db)
        else:
            bits = np.broadcast_to(np.array(goal.bits), snr.size).copy()
            gains = np.ones(snr.size) if goal.gains is None else np.array(goal.gains)
        if plan.trellis and np.count_nonzero(bits == 1) % 2:
            bits[np.argmin(np.where(bits == 1, snr, np.inf))] = 0
        margin_db = worst_margin_db(bits, over_gap * gains)
        loading = Loading(bits, _nominal_w(profile) * gains * (bits > 0), margin_db)
    else:
        loader = _framed_loader(over_gap, profile, goal, plan)
        if goal.rate_bps is None:
            loading = loader.max_rate(goal.margin_db, _per_symbol(goal.max_rate_bps, profile))
        else:
            loading = loader.for_payload(goal.rate_bps / profile.symbol_rate_hz)
    return _allocation(loading, profile, goal, gain_db, plan)


def _load_and_protect(snr: FloatArray, profile: Profile, goal: LoadingGoal, plan: CodingPlan) -> Allocation:
    """A framed table that keeps the promise of `inp`, even if it has too few tones for reliable marking.

    Either the margin rises until marking is reliable, or the framing does without the marks. The higher rate
    wins.
    """
    table = _load_and_frame(snr, profile, goal, plan)
    is_promised = plan.promised_inp and goal.follows_snr and table.payload_bits > 0
    if not (plan.request and is_promised and table.marking_reserve_db(goal.gap_db) < 0):
        return table
    without_marks = replace(plan, request=replace(plan.request, marks_reliably=False))
    rival = _load_and_frame(snr, profile, goal, without_marks)
    while table.payload_bits > rival.payload_bits:
        reserve_db = table.marking_reserve_db(goal.gap_db)
        if reserve_db >= 0 or math.isinf(reserve_db):
            return table if reserve_db >= 0 else rival
        margin_db = max(goal.margin_db, table.margin_db) + max(-reserve_db, _LEAST_RAISE_DB)
        goal = replace(goal, margin_db=margin_db)
        table = _load_and_frame(snr, profile, goal, plan)
    return rival


def _load_and_frame(snr: FloatArray, profile: Profile, goal: LoadingGoal, plan: CodingPlan) -> Allocation:
    loader = _framed_loader(snr / from_db(goal.gap_db), profile, goal, plan)
    if goal.rate_bps is None:
        cap_bits = _per_symbol(goal.max_rate_bps, profile)
        framed = loader.frame_for_margin(goal.margin_db, cap_bits, goal.coding_gain_db)
    else:
        framed = loader.frame_for_payload(goal.rate_bps / profile.symbol_rate_hz, goal.coding_gain_db)
    if framed is None:
        return _unframed(snr, profile, goal, plan)
    loading = loader.for_stream_bits(framed.choice.stream_bits, framed.loading)
    loading = replace(loading, margin_db=loading.margin_db + framed.gain_db)
    return _with_earned_gain(_allocation(loading, profile, goal, framed.gain_db, framed.choice.plan), goal)


def _with_earned_gain(table: Allocation, goal: LoadingGoal) -> Allocation:
    """With a lower margin if the final table earns less coding gain than the search took it to have.

    A cap, or a limit on the framing, leaves fewer and smaller tones than the line could carry.
    """
    if goal.coding_gain_db is not None:
        return table
    lost_db = table.coding_gain_db - goal.target.gain_db(table.plan, table.bits)
    if lost_db < SAME_GAIN_DB:
        return table
    return replace(table, margin_db=table.margin_db - lost_db, coding_gain_db=table.coding_gain_db - lost_db)


def _frame_given_table(snr: FloatArray, profile: Profile, goal: LoadingGoal, plan: CodingPlan) -> Allocation:
    table = _unframed(snr, profile, goal, plan)
    if goal.gains is None:
        choice = choose_framing(plan, outer_bits_per_symbol(table.bits, plan), exactly=True)
    else:
        choice = frame_loaded_table(plan, table.bits, profile.max_bits, goal.coding_gain_db, goal.target)
    if choice is None:
        return table
    if goal.rule:  # told of a larger gain, it would give another table
        return replace(table, payload_bits=payload_bits_per_symbol(choice.plan, table.bits), plan=choice.plan)
    return _allocate(snr, profile, goal, choice.plan)


def _unframed(snr: FloatArray, profile: Profile, goal: LoadingGoal, plan: CodingPlan) -> Allocation:
    """What the line would carry but for the request."""
    return replace(_allocate(snr, profile, goal, replace(plan, request=None)), payload_bits=0.0, plan=plan)


def _allocation(
    loading: Loading, profile: Profile, goal: LoadingGoal, gain_db: float, plan: CodingPlan
) -> Allocation:
    loaded = loading.bits[loading.bits > 0]
    payload_bits = max(0.0, payload_bits_per_symbol(plan, loaded)) if loaded.size else 0.0
    gains = loading.energy / _nominal_w(profile)
    return Allocation(
        loading.bits, gains, loading.margin_db, gain_db, payload_bits, plan, goal.target.promised_ber
    )


def _per_symbol(rate_bps: float | None, profile: Profile) -> float:
    return rate_bps / profile.symbol_rate_hz if rate_bps else math.inf


def _framed_loader(
    over_gap: FloatArray, profile: Profile, goal: LoadingGoal, plan: CodingPlan
) -> FramedLoader:
    sizes = np.arange(profile.min_bits, profile.max_bits + 1)
    sizes = sizes[sizes % 2 == 0] if goal.even_sizes else sizes
    gains = from_db(profile.min_gain_db), profile.max_gains
    loader = loader_for(over_gap, _nominal_w(profile), sizes, goal.power_share * profile.data_power_w, gains)
    return FramedLoader(loader, plan, np.full(over_gap.size, sizes[-1]), 1 + goal.even_sizes, goal.target)


def loader_for(
    over_gap: FloatArray, nominal: FloatArray, sizes: IntArray, budget: float, gains: Sequence[FloatArray]
) -> Loader:
    """`gains` are the least and the greatest, as power ratios."""
    floor, cap = (nominal * each for each in gains)
    return Loader(sizes, np.outer(nominal / over_gap, needed_snr(sizes)), budget, floor, cap)


def _water_filled_bits(snr: FloatArray, profile: Profile) -> float:
    # A tone's SNR holds for its nominal power in each of two dimensions.
    return float(water_fill(snr / _nominal_w(profile), 2 * profile.data_power_w).sum())


def _nominal_w(profile: Profile) -> FloatArray:
    return profile.nominal_psd_w_hz[profile.data_tones] * profile.tone_spacing_hz
