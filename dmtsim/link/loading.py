"""Loading a trained channel: tones that fall short in the margin test are loaded again."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.frontend import FilteredNoise
from dmtsim.channel.levels import from_db, to_db
from dmtsim.channel.noise import NoiseSource
from dmtsim.channel.propagation import Channel
from dmtsim.coding.codec import Codec
from dmtsim.coding.coset_slicer import CosetSlicer
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.viterbi import LANES
from dmtsim.kernels.counters import stream_key
from dmtsim.link.data_path import DataPath
from dmtsim.link.leakage import leaks_too_much
from dmtsim.link.margin_test import MarginTest, Outcome
from dmtsim.link.plan import Showtime
from dmtsim.link.protection import protecting
from dmtsim.link.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation, LoadingGoal, allocate
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.gain_control import fft_for, with_adc
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.receiver import Receiver
from dmtsim.modem.transmitter import Transmitter

# Two buffers of this size stay in the L3 cache. Smaller chunks make threads wait for the GIL more often.
_CHUNK_SAMPLES = 290_000
# The search ends once so many tables have passed, and tones may win bits back for so many loadings. It needs
# more tries where one tone's gain can double the interference. That is so on a small table, where a bit is
# also 1% of the rate, and it shows on a large one when a step down goes much too far.
_PASSES_AND_RISES, _PASSES_AND_RISES_IF_ROUGH, SMALL_TABLE_BITS = (3, 6), (8, 12), 300
_LOOSE = 0.8  # of the harm that it can bear: every tone then has 1 dB, or a third of a bit, to win back
_FALLS = 6  # further loadings if none has passed. Their steps down grow, so that the search ends
_ROOM_A_LOADING = 0.02  # 0.09 dB, about what the test tolerates
_MOST_SETTLINGS, _SETTLED_DB = 10, 0.15
_SAME_GAINS = 0.01  # a table that has not moved by more will not win a bit back
_TIGHT = 0.97  # of the harm that they can bear: such tones have under 0.05 bits each to win back
# The clipping level over the signal's rms that loading tries. At the first, 3e-10 of the samples clip.
_CRESTS_DB = np.arange(16.0, 0, -1)
_NEARLY_ALL_POWER = 0.9  # within half of such a step
_MARGIN_SLACK_DB = 0.3  # by which the final table's coding gain may lie below what the search assumed


@dataclass(frozen=True, eq=False)
class Loaded:
    table: Allocation
    channel: Channel  # with the ADC ranged on this table's signal
    snr: FloatArray  # that loading took each data tone to have
    room_db: float = 0.0  # that the gain control leaves for the noise to rise
    power_share: float = 1.0  # of the profile's power, that loading could spend
    was_corrected: bool = False  # by the margin test
    shared_share: float = 0.0  # the most that a tone shares of its error's power with many others


def load(trained: TrainedChannel, showtime: Showtime) -> Loaded:
    key = showtime.goal, showtime.plan, showtime.mapping
    if key not in trained.loadings:
        trained.loadings[key] = _load_at_best_power(trained, protecting(trained, showtime))
    return trained.loadings[key]


def has_its_margin(table: Allocation, goal: LoadingGoal) -> bool:
    """False where no table passed the margin test, and the last one states what little it has."""
    return table.margin_db > goal.margin_db - _MARGIN_SLACK_DB


def data_path(trained: TrainedChannel, showtime: Showtime, loaded: Loaded) -> DataPath:
    profile, training, table = trained.profile, trained.training, loaded.table
    used = np.flatnonzero(table.bits)
    tones, bits, gains = profile.data_tones[used], table.bits[used], table.gains[used]
    mapper = ToneMapper(bits, MAPPINGS[showtime.mapping])
    transmitter = Transmitter(
        profile, showtime.transform, tones, mapper, gains, trained.plan.front_end.transmit_stages
    )
    impulses: tuple[NoiseSource, ...] = (*showtime.impulses, *showtime.other_noise)
    if trained.receive_filter:
        impulses = tuple(FilteredNoise(each, trained.receive_filter) for each in impulses)
    channel = replace(loaded.channel, impulses=impulses, boost_db=showtime.boost_db)
    feq = training.feq.scaled(used, 1 / transmitter.grid_unit_v)
    fft = fft_for(training.demodulator, channel, transmitter, trained.plan.training.key, loaded.room_db)
    receiver = Receiver(training.demodulator, fft, tones, feq)
    codec = coset_slicer = None
    plan = table.plan if showtime.plan.request else showtime.plan
    if plan != CodingPlan():
        codec = Codec(plan, bits, profile.symbol_rate_hz, profile.superframe_symbols)
    if plan.trellis:
        coset_slicer = CosetSlicer(bits, loaded.snr[used] * gains / mapper.energy)
    chunk = max(_CHUNK_SAMPLES / profile.symbol_samples, 8 * sum(training.demodulator.context(channel)))
    chunk_symbols = LANES * max(1, int(chunk / LANES))  # the Viterbi decoder takes that many side by side
    return DataPath(transmitter, channel, receiver, codec, coset_slicer, showtime.key, chunk_symbols)


def _load_at_best_power(trained: TrainedChannel, showtime: Showtime) -> Loaded:
    """A transmitter that clips may carry more with less power, since its peaks then stay below the limit."""
    profile, dac, goal = trained.profile, trained.channel.dac, showtime.goal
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
        if is_sent and leaks_too_much(data_path(trained, showtime, loaded).transmitter, dac):
            break
        best = loaded
    return best or loaded


def _load(trained: TrainedChannel, showtime: Showtime) -> Loaded:
    goal, snr = showtime.goal, trained.training.snr
    test = MarginTest(trained, goal.gap_db)
    passed: list[Loaded] = []
    merit = partial(_merit, goal=goal)
    table = allocate(snr, trained.profile, goal, showtime.plan)
    shared_share, noise_share, is_rough = 0.0, np.ones(snr.size), False
    for attempt in count(1):
        loaded = Loaded(table, trained.channel, snr, 0.0, goal.power_share, attempt > 1, shared_share)
        if table.payload_bits <= 0:
            return max(passed, key=merit, default=loaded)
        loaded, path = _ranged(trained, showtime, loaded)
        if not 0 <= table.margin_db < np.inf:
            return max(passed, key=merit, default=loaded)
        used = table.bits > 0
        outcome = test.run(path, table, table.margin_db)
        shared_share = outcome.shared_share  # if the next table is empty, start-up must still know the cause
        loaded = replace(loaded, shared_share=shared_share)
        if outcome.passed:
            passed.append(loaded)
        if attempt == 1 and (passed or goal.bits is not None or goal.rule):
            break
        is_tight = outcome.passed and outcome.shortfall.mean() > _TIGHT
        is_rough = is_rough or (outcome.passed and outcome.shortfall.max() < _LOOSE)
        is_small = table.bits.sum() < SMALL_TABLE_BITS
        passes, rises = _PASSES_AND_RISES_IF_ROUGH if is_small or is_rough else _PASSES_AND_RISES
        if is_tight or len(passed) >= passes or attempt >= rises + (0 if passed else _FALLS):
            break
        snr = snr.copy()
        snr[used] = _next_snr(snr[used], trained.training.snr[used], outcome, attempt, rises)
        noise_share[used] = outcome.noise_share
        table, snr = _settled(trained, showtime, snr, noise_share, table.margin_db)
        if outcome.passed and _is_no_step(table, loaded.table):
            break
    if passed:
        return max(passed, key=merit)
    margin_db = _margin_db(test.run(path, table, 0.0).shortfall, outcome.shortfall, table.margin_db)
    return replace(loaded, table=replace(table, margin_db=margin_db), was_corrected=True)


def _is_no_step(table: Allocation, last: Allocation) -> bool:
    """With the same gains a table may still carry more, under a lighter code."""
    return table.payload_bits <= last.payload_bits and np.allclose(table.gains, last.gains, rtol=_SAME_GAINS)


def _next_snr(
    assumed: FloatArray, trained: FloatArray, outcome: Outcome, attempt: int, rises: int
) -> FloatArray:
    """What the next loading takes the used tones to have. Only the first `rises` loadings may raise it."""
    if attempt < rises:
        # Less power and fewer tones also interfere less, so a tone may win back some of what it gave up.
        # After a pass it takes only half of that step, lest it return to a table that has failed.
        found = np.minimum(outcome.snr, trained)
        snr = np.sqrt(assumed * found) if outcome.passed else found
    else:
        snr = assumed * np.minimum(outcome.snr / assumed, 1) ** (1 + attempt - rises)
    if outcome.passed:
        return snr
    # A lower margin is no help to a tone that interference limits, so it needs some room of its own.
    return snr / (1 + _ROOM_A_LOADING * (attempt - 1) * (1 - outcome.noise_share))


def _settled(
    trained: TrainedChannel, showtime: Showtime, snr: FloatArray, noise_share: FloatArray, tested_db: float
) -> tuple[Allocation, FloatArray]:
    """The table for an SNR that was found at a margin of `tested_db`, and that SNR at the table's own margin.

    Under a cap or at a given rate the margin moves with the SNR. Interference does not rise with the noise,
    so at a lower margin it weighs more, and that lowers the margin again.
    """
    boost_db = tested_db
    for _ in range(_MOST_SETTLINGS):
        weight = noise_share + (1 - noise_share) * from_db(tested_db - boost_db)
        moved = np.minimum(snr / weight, trained.training.snr)
        table = allocate(moved, trained.profile, showtime.goal, showtime.plan)
        if not 0 <= table.margin_db < np.inf or abs(table.margin_db - boost_db) < _SETTLED_DB:
            break
        boost_db = table.margin_db
    return table, moved


def _ranged(trained: TrainedChannel, showtime: Showtime, loaded: Loaded) -> tuple[Loaded, DataPath]:
    """With the gain control set for this table and its margin, and the path for the margin test."""
    plan, front, table = trained.plan, trained.plan.front_end, loaded.table
    key = stream_key(plan.training.key, "margin test")
    bare = replace(
        showtime, plan=CodingPlan(), transform=plan.transform, impulses=(), other_noise=(), key=key
    )
    loaded = replace(loaded, room_db=table.margin_db if 0 < table.margin_db < np.inf else 0.0)
    path = data_path(trained, bare, loaded)
    if front.adc_bits:
        ranged = with_adc(
            trained.channel, path.transmitter, front.adc_bits, front.headroom_db, key, loaded.room_db
        )
        loaded, path = replace(loaded, channel=ranged), replace(path, channel=ranged)
    return loaded, path


def _merit(loaded: Loaded, goal: LoadingGoal) -> tuple[float, ...]:
    """The rate and then the margin; the margin alone where the rate is given or the margin falls short."""
    table = loaded.table
    if table.payload_bits <= 0:
        return (-1,)
    if goal.follows_snr and has_its_margin(table, goal):
        return 1, table.payload_bits, table.margin_db
    return 0, table.margin_db


def _margin_db(unboosted: FloatArray, boosted: FloatArray, boost_db: float) -> float:
    """The boost at which the first tone falls short. A tone's error grows in line with the noise."""
    if unboosted.max() >= 1:
        return -float(to_db(unboosted.max()))
    short = boosted > 1
    share = np.min((1 - unboosted[short]) / (boosted - unboosted)[short])
    return float(to_db(1 + share * (from_db(boost_db) - 1)))
