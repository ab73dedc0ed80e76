"""Loading a trained channel: choose a bit table, test its margin, and correct it until the test passes.

Training's SNR gives the first table, and on most links that passes at once. If it fails, each tone's SNR is
replaced by what the margin test found, and the bits are loaded again. Fewer bits and less power also cause
less interference, so later tables may win some bits back. The best table that has passed is the result.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.channel.noise import behind
from dmtsim.coding.block_code import BlockCode
from dmtsim.coding.codec import Codec
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.retransmission.codec import UnitCodec
from dmtsim.coding.viterbi import LANES
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.kernels.counters import stream_key
from dmtsim.link.analog_path import AnalogPath
from dmtsim.link.chain import Chain
from dmtsim.link.plan import Showtime
from dmtsim.link.start_up.leakage import leaks_too_much
from dmtsim.link.start_up.margin_test import NOTABLE_HARM, MarginTest, Outcome
from dmtsim.link.start_up.protection import protecting
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.bit_table import MARGIN_SLACK_DB, Allocation, LoadingGoal, allocate
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.detector import Detector
from dmtsim.modem.gain_control import ranged_adc, ranged_fft
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Receiver
from dmtsim.modem.transmitter import Transmitter

# The samples that a chain carries at a time. The value is tuned for speed: two buffers of this size stay in
# the L3 cache, and smaller chunks make threads wait for the GIL more often.
_CHUNK_SAMPLES = 290_000
# Two tuned limits, (passes, rises). In the first `rises` tries, a tone's assumed SNR may rise again, so that
# the tone can win bits back. The search ends once `passes` tables have passed the test, or after `rises`
# tries if any table has passed.
_PASSES_AND_RISES = (3, 6)
# The same limits for a rough search, in which one tone's gain can double the interference. A search counts as
# rough on a small table, and on a large table once one has passed with much room to spare (see _LOOSE).
_PASSES_AND_RISES_IF_ROUGH = (8, 12)
# A table with fewer bits per symbol counts as small: single bits are a notable share of its rate. A round
# choice.
SMALL_TABLE_BITS = 300
# A table has much room to spare if no tone's harm exceeds this share of what the tone can bear. That leaves 1
# dB, or a third of a bit. `Outcome` in margin_test.py defines the harm.
_LOOSE = 0.8
# A table has no room to spare if the harm exceeds this share of what the tones can bear, on average. Less
# than 0.05 bits per tone are then left to win.
_TIGHT = 0.97
# If no table has passed, this many further tries follow. Each lowers the SNR more steeply than the last, so
# that the search ends. The number is tuned.
_FALLS = 6
# Each further failed try lowers the SNR of a tone that interference limits by this share more. That is 0.09
# dB, about what the margin test tolerates.
_ROOM_A_TRY = 0.02
_MOST_SETTLINGS = 10  # `_settled` takes at most this many rounds to make a table's margin and SNR agree
# The two agree once the margin moves by less than this, which is the margin test's scatter.
_SETTLED_DB = 0.15
_SAME_GAINS = 0.01  # a table whose gains have moved by less than this share will not win a bit back
# The ratios of the clipping level to the signal's rms that loading tries, in steps of 1 dB. At the first
# ratio, 3e-10 of the samples clip.
_CRESTS_DB = np.arange(16.0, 0, -1)
# A share of the power above this lies within half a step of the full power, which is tried in its place.
_NEARLY_ALL_POWER = 0.9


@dataclass(frozen=True, eq=False)
class Loaded:
    """A bit table, and how loading arrived at it."""

    table: Allocation
    path: AnalogPath  # with the ADC ranged on this table's signal
    snr: FloatArray  # the SNR that loading assumed for each data tone
    room_db: float = 0.0  # the gain control leaves room for the noise to rise by so much
    power_share: float = 1.0  # the part of the profile's power that loading could spend
    was_corrected: bool = False  # whether the margin test changed the first table
    shared_share: float = 0.0  # see `Outcome`
    peak_shares: dict[str, FloatArray] = field(default_factory=dict)  # see `Outcome`; for each data tone


def load(trained: TrainedChannel, showtime: Showtime) -> Loaded:
    """Choose and test a bit table.

    The result is cached in `trained`, since a sweep's points often load alike.
    """
    key = showtime.goal, showtime.plan, showtime.mapping
    if key not in trained.cache:
        trained.cache[key] = _load_at_best_power(trained, protecting(trained, showtime))
    return trained.cache[key]


def has_its_margin(table: Allocation, goal: LoadingGoal) -> bool:
    """Whether the table has the margin that was asked for, to within MARGIN_SLACK_DB.

    If no table passed the margin test, the last table states the smaller margin that the test found.
    """
    return table.margin_db > goal.margin_db - MARGIN_SLACK_DB


def build_chain(trained: TrainedChannel, showtime: Showtime, loaded: Loaded) -> Chain:
    """The chain that carries this table, on a common clock. `ClockLock` adds the receiver's own clock."""
    profile, demodulator, table = trained.profile, trained.demodulator, loaded.table
    used = np.flatnonzero(table.bits)
    tones, bits, gains = profile.data_tones[used], table.bits[used], table.gains[used]
    mapper, stages = ToneMapper(bits, MAPPINGS[showtime.mapping]), trained.plan.front_end.transmit_stages
    transmitter = Transmitter(profile, showtime.transform, tones, mapper, gains, stages)
    impulses = behind(trained.receive_filter, (*showtime.impulses, *showtime.other_noise))
    path = loaded.path.but(impulses=impulses, boost_db=showtime.boost_db)
    noisier = loaded.path.but(boost_db=loaded.room_db)
    fft = ranged_fft(noisier, transmitter, demodulator, trained.plan.training.key)
    receiver = Receiver(demodulator, fft, tones, trained.feq.scaled(used, 1 / transmitter.grid_unit_v))
    codec = _codec(table.plan if showtime.plan.request else showtime.plan, bits, profile, showtime.code)
    detector = Detector(mapper, mapper.energy / (loaded.snr[used] * gains), codec.trellis if codec else None)
    # The symbols on both sides of a chunk are computed again for each chunk. A chunk is made about eight
    # times as long as those, or longer.
    chunk = max(_CHUNK_SAMPLES / profile.symbol_samples, 8 * sum(demodulator.context(path.delays)))
    chunk_symbols = LANES * max(1, int(chunk / LANES))  # the Viterbi decoder takes that many side by side
    snr = trained.snr_with(showtime.boost_db)[used] * gains
    return Chain(transmitter, path, receiver, detector, codec, snr, showtime.key, chunk_symbols)


def _codec(
    plan: CodingPlan, bits: IntArray, profile: Profile, code: BlockCode | None
) -> Codec | UnitCodec | None:
    if plan.units:
        return UnitCodec(plan, bits, profile.symbol_rate_hz, code)
    if plan == CodingPlan():
        return None
    return Codec(plan, bits, profile.symbol_rate_hz, profile.superframe_symbols, code)


def measuring_chain(trained: TrainedChannel, showtime: Showtime, loaded: Loaded, purpose: str) -> Chain:
    """The chain for a measurement in start-up, without codes or impulses. `purpose` selects its noise."""
    key = stream_key(trained.plan.training.key, purpose)
    bare = Showtime(showtime.goal, showtime.mapping, CodingPlan(), trained.plan.transform, key)
    return build_chain(trained, bare, loaded)


def uniform_chain(trained: TrainedChannel, bits: int, purpose: str) -> Chain:
    """A measuring chain with these bits on every data tone, at the nominal PSD, as in training."""
    ones, goal = np.ones(trained.snr.size, np.int64), trained.plan.training.aim.goal
    table = Allocation(bits * ones, ones.astype(float), 0.0, 0.0, float(bits * ones.size))
    showtime = Showtime(goal, "adsl", CodingPlan(), trained.plan.transform, key=0)
    return measuring_chain(trained, showtime, Loaded(table, trained.path, trained.snr), purpose)


def _load_at_best_power(trained: TrainedChannel, showtime: Showtime) -> Loaded:
    """Load at rising transmit powers, and stop once the table gets worse or the clipping leaks too much.

    A transmitter that clips may carry more with less power, since its peaks then stay below the limit.
    """
    profile, dac, goal = trained.profile, trained.path.front_ends.dac, showtime.goal
    if not dac or goal.bits is not None or goal.rule:
        return _load(trained, showtime)
    # At this share of the power that loading may spend, the signal's rms would be the clipping level.
    at_full_scale = dac.full_scale_v**2 / profile.power_through(np.ones(1))
    at_full_scale *= profile.nominal_psd_w_hz.sum() * profile.tone_spacing_hz / profile.data_power_w
    shares = [each for each in (at_full_scale / from_db(_CRESTS_DB)).tolist() if each < _NEARLY_ALL_POWER]
    best = None
    for share in [*shares, 1.0]:
        loaded = _load(trained, replace(showtime, goal=replace(goal, power_share=share)))
        if best and _merit(loaded, goal) < _merit(best, goal):
            break
        is_sent = best and loaded.table.payload_bits > 0
        if is_sent and leaks_too_much(build_chain(trained, showtime, loaded).transmitter, dac):
            break
        best = loaded
    return best or loaded


def _load(trained: TrainedChannel, showtime: Showtime) -> Loaded:
    """The search that this module's docstring describes, at one power."""
    goal, snr = showtime.goal, trained.snr
    test = MarginTest(trained, goal.gap_db)
    passed: list[Loaded] = []
    merit = partial(_merit, goal=goal)
    table = allocate(snr, trained.profile, goal, showtime.plan)
    shared_share, noise_share, is_rough = 0.0, np.ones(snr.size), False
    is_tested = np.zeros(snr.size, bool)
    for attempt in count(1):
        room_db = table.allowed_rise_db  # noise that rises within the margin must not cause clipping either
        loaded = Loaded(table, trained.path, snr, room_db, goal.power_share, attempt > 1, shared_share)
        if table.payload_bits > 0:
            loaded, chain = ranged(trained, showtime, loaded)
            if table.margin_db < 0 and not passed:
                return _with_negative_margin(trained, loaded, test.run(chain, table, 0.0))
        if table.payload_bits <= 0 or not 0 <= table.margin_db < np.inf:
            return max(passed, key=merit, default=loaded)
        used = table.bits > 0
        outcome = test.run(chain, table, table.margin_db)
        # The shared share is passed on to the next try. If that try's table is empty it is not tested, but
        # choosing.py still needs the value.
        shared_share = outcome.shared_share
        loaded = replace(loaded, shared_share=shared_share, peak_shares=_peak_shares(trained, table, outcome))
        if outcome.passed:
            passed.append(loaded)
        if attempt == 1 and (passed or goal.bits is not None or goal.rule):
            break  # the first table holds, or it is the user's own and must stay
        is_tight = outcome.passed and outcome.shortfall.mean() > _TIGHT
        is_rough = is_rough or (outcome.passed and outcome.shortfall.max() < _LOOSE)
        is_small = table.bits.sum() < SMALL_TABLE_BITS
        passes, rises = _PASSES_AND_RISES_IF_ROUGH if is_small or is_rough else _PASSES_AND_RISES
        if is_tight or len(passed) >= passes or attempt >= rises + (0 if passed else _FALLS):
            break
        snr = snr.copy()
        snr[used] = _next_snr(snr[used], trained.snr[used], outcome, attempt, rises)
        noise_share[used], is_tested[used] = outcome.noise_share, True
        if goal.rate_bps or goal.max_rate_bps:
            # Such a table leaves usable tones empty. If they kept training's SNR, each try would move bits
            # onto them and fail again. So they are taken to lose as much as their tested neighbours.
            tones, kept_db = trained.profile.data_tones, to_db(snr[is_tested] / trained.snr[is_tested])
            snr = trained.snr * from_db(np.interp(tones, tones[is_tested], kept_db))
        table, snr = _settled(trained, showtime, snr, noise_share, table.margin_db)
        if outcome.passed and _is_no_step(table, loaded.table):
            break
    if passed:
        return max(passed, key=merit)
    unboosted = test.run(chain, table, 0.0)
    margin_db = _margin_db(unboosted.shortfall, outcome.shortfall, table.margin_db)
    if goal.gains is not None and unboosted.passed:
        # A table with gains comes from an earlier loading, which may have used up the test's tolerance on
        # tones that interference limits. So it is judged as that loading was: by the test passing.
        margin_db = _highest_passing_db(partial(test.run, chain, table), max(margin_db, 0), table.margin_db)
    if margin_db < 0:  # it is the test without a boost that shows why
        loaded = replace(loaded, peak_shares=_peak_shares(trained, table, unboosted))
    return replace(loaded, table=replace(table, margin_db=margin_db), was_corrected=True)


def _highest_passing_db(run: Callable[[float], Outcome], passes_db: float, fails_db: float) -> float:
    """The highest boost between these two at which the margin test passes, by bisection."""
    while fails_db - passes_db > _SETTLED_DB:
        middle_db = (passes_db + fails_db) / 2
        passes_db, fails_db = (middle_db, fails_db) if run(middle_db).passed else (passes_db, middle_db)
    return passes_db


def _with_negative_margin(trained: TrainedChannel, loaded: Loaded, unboosted: Outcome) -> Loaded:
    """The table stays, but its margin falls further if rare peaks or interference add to the harm."""
    table, worst = loaded.table, np.argmax(unboosted.shortfall)
    if unboosted.seen_share[worst] * NOTABLE_HARM > 1:  # training's SNR is then the more exact measurement
        return loaded
    table = replace(table, margin_db=min(table.margin_db, -float(to_db(unboosted.shortfall[worst]))))
    return replace(
        loaded, table=table, was_corrected=True, peak_shares=_peak_shares(trained, table, unboosted)
    )


def _peak_shares(trained: TrainedChannel, table: Allocation, outcome: Outcome) -> dict[str, FloatArray]:
    """The outcome's, extended from the loaded tones to all data tones."""
    tones = trained.profile.data_tones
    return {name: np.interp(tones, tones[table.bits > 0], each) for name, each in outcome.peak_shares.items()}


def _is_no_step(table: Allocation, last: Allocation) -> bool:
    """Whether the new table has nearly the last one's gains and no more payload, so that the search can end.

    The payload is compared too, since a code with less overhead may carry more with the same gains.
    """
    return table.payload_bits <= last.payload_bits and np.allclose(table.gains, last.gains, rtol=_SAME_GAINS)


def _next_snr(
    assumed: FloatArray, trained: FloatArray, outcome: Outcome, attempt: int, rises: int
) -> FloatArray:
    """The SNR that the next try assumes on the loaded tones. Only the first `rises` tries may raise it."""
    if attempt < rises:
        # After a pass the SNR takes only half of the step up, in dB, so as not to return to a failed table.
        found = np.minimum(outcome.snr, trained)
        snr = np.sqrt(assumed * found) if outcome.passed else found
    else:
        snr = assumed * np.minimum(outcome.snr / assumed, 1) ** (1 + attempt - rises)
    if outcome.passed:
        return snr
    # The margin raises only the noise, so it gives no reserve to a tone that interference limits. Such a tone
    # gets some extra room here instead.
    return snr / (1 + _ROOM_A_TRY * (attempt - 1) * (1 - outcome.noise_share))


def _settled(
    trained: TrainedChannel, showtime: Showtime, snr: FloatArray, noise_share: FloatArray, tested_db: float
) -> tuple[Allocation, FloatArray]:
    """The table for an SNR that the test found at a boost of `tested_db`, and that SNR at the table's margin.

    If the rate is given or capped, the margin changes with the SNR. A boost raises the noise but not the
    interference, so at a lower margin the interference is a larger part of the harm. That lowers the margin
    again, so the two are iterated until they agree.
    """
    boost_db = tested_db
    for _ in range(_MOST_SETTLINGS):
        weight = noise_share + (1 - noise_share) * from_db(tested_db - boost_db)
        moved = np.minimum(snr / weight, trained.snr)
        table = allocate(moved, trained.profile, showtime.goal, showtime.plan)
        if not 0 <= table.margin_db < np.inf or abs(table.margin_db - boost_db) < _SETTLED_DB:
            break
        boost_db = table.margin_db
    return table, moved


def ranged(trained: TrainedChannel, showtime: Showtime, loaded: Loaded) -> tuple[Loaded, Chain]:
    """Set the gain control for this table, and build the chain for its margin test."""
    front = trained.plan.front_end
    chain = measuring_chain(trained, showtime, loaded, "margin test")
    if not front.adc_bits:
        return loaded, chain
    noisier = trained.path.up_to_adc().but(boost_db=loaded.room_db)
    adc = ranged_adc(noisier, chain.transmitter, front.adc_bits, front.headroom_db, chain.key)
    return replace(loaded, path=trained.path.but(adc=adc)), chain.but(adc=adc)


def _merit(loaded: Loaded, goal: LoadingGoal) -> tuple[float, ...]:
    """Ranks tables by rate and then margin, or by margin alone if the rate is given or the margin too low."""
    table = loaded.table
    if table.payload_bits <= 0:
        return (-1,)
    if goal.follows_snr and has_its_margin(table, goal):
        return 1, table.payload_bits, table.margin_db
    return 0, table.margin_db


def _margin_db(unboosted: FloatArray, boosted: FloatArray, boost_db: float) -> float:
    """The boost at which the first tone reaches its limit, from the shortfalls without and with a boost.

    A tone's harm is a linear function of the noise power, so two measurements decide it.
    """
    if unboosted.max() >= 1:
        return -float(to_db(unboosted.max()))
    short = boosted > 1
    share = np.min((1 - unboosted[short]) / (boosted - unboosted)[short])
    return float(to_db(1 + share * (from_db(boost_db) - 1)))
