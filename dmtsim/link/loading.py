"""Loading a trained channel: tones that fall short in the margin test are loaded again."""

from dataclasses import dataclass, replace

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
from dmtsim.link.margin_test import MarginTest
from dmtsim.link.plan import Showtime
from dmtsim.link.protection import protecting
from dmtsim.link.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation, allocate
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.gain_control import fft_for, with_adc
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.receiver import Receiver
from dmtsim.modem.transmitter import Transmitter

# Two buffers of this size stay in the L3 cache. Smaller chunks make threads wait for the GIL more often.
_CHUNK_SAMPLES = 290_000
_MOST_LOADINGS, _ENOUGH_PASSES = 12, 3  # of tables that are tried, and of those that pass
_TIGHT = 0.97  # tones that bear 97% of what they could have under 0.05 bits each to win back
_LAST_RISE = 6  # from this loading on no tone wins anything back, and the steps grow, so that the search ends


@dataclass(frozen=True, eq=False)
class Loaded:
    table: Allocation
    channel: Channel  # with the ADC ranged on this table's signal
    snr: FloatArray  # that loading took each data tone to have
    room_db: float = 0.0  # that the gain control leaves for the noise to rise
    was_corrected: bool = False  # by the margin test
    shared_share: float = 0.0  # the most that a tone shares of its error's power with many others


def load(trained: TrainedChannel, showtime: Showtime) -> Loaded:
    key = showtime.goal, showtime.plan, showtime.mapping
    if key not in trained.loadings:
        trained.loadings[key] = _load(trained, protecting(trained, showtime))
    return trained.loadings[key]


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


def _load(trained: TrainedChannel, showtime: Showtime) -> Loaded:
    goal, snr = showtime.goal, trained.training.snr
    test = MarginTest(trained, goal.gap_db)
    passed: list[Loaded] = []
    for attempt in range(1, _MOST_LOADINGS + 1):
        table = allocate(snr, trained.profile, goal, showtime.plan)
        loaded = Loaded(table, trained.channel, snr, was_corrected=attempt > 1)
        if table.payload_bits <= 0:
            return _best(passed) or loaded
        loaded, path = _ranged(trained, showtime, loaded)
        if not 0 <= table.margin_db < np.inf:
            return _best(passed) or loaded
        used = table.bits > 0
        outcome = test.run(path, table, table.margin_db)
        loaded = replace(loaded, shared_share=outcome.shared_share)
        if outcome.passed:
            passed.append(loaded)
        if attempt == 1 and (passed or goal.bits is not None or goal.rule):
            break
        is_tight = outcome.passed and outcome.shortfall.mean() > _TIGHT
        if is_tight or len(passed) == _ENOUGH_PASSES or (passed and attempt >= _LAST_RISE):
            break
        snr = snr.copy()
        if attempt < _LAST_RISE:
            # Less power and fewer tones also interfere less, so a tone may win back some of what it gave up.
            snr[used] = np.minimum(outcome.snr, trained.training.snr[used])
        else:
            snr[used] *= np.minimum(outcome.snr / snr[used], 1) ** (1 + attempt - _LAST_RISE)
    if best := _best(passed):
        return best
    margin_db = _margin_db(test.run(path, table, 0.0).shortfall, outcome.shortfall, table.margin_db)
    return replace(loaded, table=replace(table, margin_db=margin_db), was_corrected=True)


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


def _best(passed: list[Loaded]) -> Loaded | None:
    """The highest rate, and then the highest margin."""
    return max(passed, key=lambda each: (each.table.payload_bits, each.table.margin_db), default=None)


def _margin_db(unboosted: FloatArray, boosted: FloatArray, boost_db: float) -> float:
    """The boost at which the first tone falls short. A tone's error grows in line with the noise."""
    if unboosted.max() >= 1:
        return -float(to_db(unboosted.max()))
    short = boosted > 1
    share = np.min((1 - unboosted[short]) / (boosted - unboosted)[short])
    return float(to_db(1 + share * (from_db(boost_db) - 1)))
