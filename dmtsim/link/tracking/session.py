"""A link from one training to the next, in the noise of a timeline."""

from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.changing import ChangingNoise, Envelope, ScaledNoise, Spell
from dmtsim.channel.frontend import FilteredStationaryNoise
from dmtsim.channel.levels import to_db
from dmtsim.channel.noise import StationaryNoise
from dmtsim.channel.propagation import Channel
from dmtsim.channel.radio import RadioIngress
from dmtsim.kernels.counters import stream_key
from dmtsim.link.assembling import Assembly
from dmtsim.link.loading import Loaded, data_path, load
from dmtsim.link.plan import NoisePlan, Showtime, StartUp
from dmtsim.link.protection import protecting
from dmtsim.link.start_up import train_channel
from dmtsim.link.tracking.locking import ClockLock, lock_clock
from dmtsim.link.tracking.plan import NoiseEvent
from dmtsim.link.tracking.sampling import locked_errors
from dmtsim.link.tracking.tracker import TrackedPath
from dmtsim.link.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation
from dmtsim.modem.decisions import steady_noise
from dmtsim.modem.profile import Profile

BEFORE_ALL_S = -1.0
_BASELINE_SYMBOLS = 1024
_LEAST_INTERFERENCE = 0.06  # of a tone's error in training: less than this is the measurement's scatter


@dataclass(frozen=True, eq=False)
class Session:
    """Noise here is 1 / SNR at the nominal PSD, for each data tone."""

    showtime: Showtime
    lock: ClockLock
    loaded: Loaded
    channel: Channel  # with the noise that changes

    def tracked(self, table: Allocation, snr: FloatArray) -> TrackedPath:
        """With this table, and decoders that weigh the tones by this SNR."""
        path = data_path(self.lock.trained, self.showtime, replace(self.loaded, table=table, snr=snr))
        path = replace(path, channel=replace(path.channel, noise=self.channel.noise))
        return self.lock.tracked(path, (snr * table.gains)[table.bits > 0], watches=True)

    def allowance(self) -> FloatArray:
        """What loading added to the noise, for errors that do more harm than their power says."""
        loaded, trained = self.loaded, self.lock.trained
        noise, used = 1 / trained.training.snr, loaded.table.bits > 0
        if loaded.was_corrected:  # part of that is interference, which the receiver will measure itself
            bare = replace(self.showtime, impulses=(), other_noise=(), boost_db=0.0)
            errors = locked_errors(data_path(trained, bare, loaded), trained.clock, _BASELINE_SYMBOLS)
            measured = steady_noise(np.abs(errors) ** 2)[0]
            noise[used] = np.maximum(noise[used], measured * loaded.table.gains[used])
        return np.maximum(1 / loaded.snr - noise, 0)

    def interference(self) -> FloatArray:
        """What a tone would meet if it were loaded, though it is quiet now."""
        training = self.lock.trained.training
        share = 1 - training.noise_share
        return np.where(share > _LEAST_INTERFERENCE, share, 0) / training.snr


def first_training(trained: TrainedChannel, showtime: Showtime) -> TrainedChannel:
    """Events without a start are there in training already."""
    assert showtime.timeline
    if not any(event.spell.start_s < 0 for event in showtime.timeline.events):
        return trained
    return train_at(trained.plan, showtime, BEFORE_ALL_S)


def train_at(plan: StartUp, showtime: Showtime, time_s: float) -> TrainedChannel:
    """In the noise of that moment."""
    assert showtime.timeline
    events, is_first = showtime.timeline.events, time_s < 0
    level = Envelope(Spell(), _boosts(events)).at(time_s) * (
        1 if is_first else 10 ** (showtime.boost_db / 20)
    )
    others: list[StationaryNoise] = [_scaled(each, level) for each in plan.noise.others]
    profile = Assembly(plan).profile
    for event in events:
        if amplitude := level * Envelope(event.spell, ()).at(time_s):
            others += [_scaled(each, amplitude) for each in _sources(plan, profile, event)]
    noise = replace(plan.noise, others=tuple(others), rise_db=float(to_db(level**2)))
    key = plan.training.key if is_first else stream_key(plan.training.key, "again", round(1e3 * time_s))
    trained = train_channel(replace(plan, noise=noise, training=replace(plan.training, key=key)))
    return replace(trained, plan=plan)


def session_of(trained: TrainedChannel, showtime: Showtime) -> Session:
    assert showtime.timeline
    lock = lock_clock(trained, showtime)
    loaded, events = load(lock.cautious, showtime), showtime.timeline.events
    boosts = _boosts(events)
    steady = Assembly(trained.plan).noise(trained.profile)
    spells = [(source, Spell()) for source in steady]
    spells += [
        (source, event.spell) for event in events for source in _sources(trained.plan, trained.profile, event)
    ]
    rate_hz = trained.profile.sample_rate_hz
    noise: tuple[StationaryNoise, ...] = tuple(
        ChangingNoise(source, Envelope(spell, boosts), rate_hz) for source, spell in spells
    )
    if trained.receive_filter:
        noise = tuple(FilteredStationaryNoise(each, trained.receive_filter) for each in noise)
    showtime = replace(showtime, goal=replace(showtime.goal, power_share=loaded.power_share))
    return Session(protecting(trained, showtime), lock, loaded, replace(loaded.channel, noise=noise))


def _boosts(events: tuple[NoiseEvent, ...]) -> tuple[tuple[Spell, float], ...]:
    return tuple((event.spell, event.boost_db) for event in events if event.boost_db)


def _scaled(source: StationaryNoise, amplitude: float) -> StationaryNoise:
    """A station stays one, for training treats stations apart."""
    if isinstance(source, RadioIngress):
        return replace(source, carrier_w=source.carrier_w * amplitude**2)
    return ScaledNoise(source, amplitude)


def _sources(plan: StartUp, profile: Profile, event: NoiseEvent) -> tuple[StationaryNoise, ...]:
    if not (event.crosstalk or event.radio):
        return ()
    alone = replace(plan, noise=NoisePlan(None, None, event.crosstalk, (), event.radio))
    return Assembly(alone).noise(profile)
