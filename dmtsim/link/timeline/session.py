"""A link from one training to the next, in the noise of a timeline."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.changing import ChangingNoise, Envelope, ScaledNoise, Spell
from dmtsim.channel.noise import StationaryNoise, behind
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.kernels.counters import stream_key
from dmtsim.link.chain import Chain
from dmtsim.link.detecting import with_detector
from dmtsim.link.plan import NoiseEvent, NoisePlan, Showtime, StartUp
from dmtsim.link.start_up.assembling import Assembly
from dmtsim.link.start_up.choosing import train_channel
from dmtsim.link.start_up.finishing import Started
from dmtsim.link.start_up.loading import Loaded, build_chain, ranged
from dmtsim.link.start_up.locking import ClockLock
from dmtsim.link.start_up.margin_test import MarginTest
from dmtsim.link.start_up.protection import protecting
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation
from dmtsim.modem.decisions import steady_noise
from dmtsim.modem.profile import Profile

_BEFORE_ALL_S = -1.0  # any time before zero will do; only the events without a start time are active then
_BASELINE_SYMBOLS = 1024  # the loaded signal's error is measured on this many symbols, to 0.14 dB
# If interference seems to be less than this share of a tone's error in training, it is taken for scatter of
# the measurement and ignored. The value is tuned.
_LEAST_INTERFERENCE = 0.06
# The margin test's harm scatters by a few percent. So a difference counts only above this share of the harm.
_LEAST_HARM = 0.1
# The noise's rise is rounded to this step, so that a small change of the noise can reuse a table's cached
# margin test. A round choice.
_RISE_STEP_DB = 2
_KEPT_TESTS = 64  # the cache of tests is emptied at this size, which several responses take to reach


class Tested(NamedTuple):
    """What the margin test finds for a table. Both arrays cover all data tones.

    A tone's harm is the variance of the independent Gaussian noise that would cause as many errors.
    """

    harm: FloatArray
    power: FloatArray  # the error power, which is all that the receiver's monitors measure


@dataclass(frozen=True, eq=False)
class Session:
    """One training and what follows from it. Noise is given as 1 / SNR at the nominal PSD, per data tone."""

    showtime: Showtime
    lock: ClockLock
    loaded: Loaded
    noise: tuple[StationaryNoise, ...]  # all sources, each with its changes over time
    _tests: dict[Hashable, Tested] = field(default_factory=dict, init=False)

    def chain(self, table: Allocation, snr: FloatArray) -> Chain:
        """The chain with this table, whose detector and loops weigh the tones by this SNR."""
        loaded = replace(self.loaded, table=table, snr=snr)
        if not (is_first := table is self.loaded.table):
            loaded = ranged(self.lock.trained, self.showtime, loaded)[0]
        chain = build_chain(self.lock.trained, self.showtime, loaded)
        # Training has not met the boost, but the SNR of a later table was measured with it.
        variance = chain.transmitter.mapper.energy / chain.snr if is_first else chain.detector.variance
        chain = with_detector(chain, self.showtime, variance).but(noise=self.noise)
        return self.lock.tracked(chain, (snr * table.gains)[table.bits > 0], watches=True)

    def rise_db(self, table: Allocation, noise: FloatArray) -> float:
        """How far the line's noise has risen since training, by the median loaded tone's measured `noise`.

        That measurement includes the table's own interference, which does not rise.
        """
        trained, added = self.lock.trained, noise - (1 + _LEAST_HARM) * self._tested(table, 0).power
        rise = 1 + np.median((added * trained.snr / (trained.noise_share + 1e-10))[table.bits > 0])
        return _RISE_STEP_DB * round(float(to_db(max(rise, 1))) / _RISE_STEP_DB)

    def allowance(self, table: Allocation, rise_db: float) -> FloatArray:
        """The noise that is added to what the receiver measures under this table.

        It allows for disturbances that cause more errors than Gaussian noise of the same power.
        """
        harm = self._harm(table, rise_db)
        unseen = harm - self._tested(table, rise_db).power
        return np.maximum(self._first_allowance, unseen * (unseen > _LEAST_HARM * harm))

    def added_harm(self, table: Allocation, rise_db: float, proposed: Allocation) -> FloatArray:
        """The noise that a proposed table would itself add, by more interference, rounding or clipping."""
        now, then = self._harm(table, rise_db), self._harm(proposed, rise_db)
        return (then - now) * (then > (1 + _LEAST_HARM) * now)

    def _harm(self, table: Allocation, rise_db: float) -> FloatArray:
        """The noise that loading would assume: the harm at the table's margin, divided by that margin."""
        return self._tested(table, rise_db + table.allowed_rise_db).harm / from_db(table.allowed_rise_db)

    def _tested(self, table: Allocation, boost_db: float) -> Tested:
        """The margin test of start-up, in training's noise raised by `boost_db`."""
        key = table.bits.tobytes(), table.gains.tobytes(), repr(table.plan), boost_db
        if key not in self._tests:
            trained, used = self.lock.trained, table.bits > 0
            loaded = replace(self.loaded, table=table, room_db=max(boost_db, self.loaded.room_db))
            chain = ranged(trained, self.showtime, loaded)[1]
            outcome = MarginTest(trained, self.showtime.goal.gap_db).run(chain, table, boost_db)
            harm, power = np.tile(1 / trained.snr_with(boost_db), (2, 1))
            harm[used] = from_db(boost_db) / outcome.snr
            power[used] = harm[used] * outcome.seen_share
            if len(self._tests) >= _KEPT_TESTS:
                self._tests.clear()
            self._tests[key] = Tested(harm, power)
        return self._tests[key]

    @cached_property
    def _first_allowance(self) -> FloatArray:
        """The extra noise that loading assumed."""
        loaded, trained = self.loaded, self.lock.trained
        noise, used = 1 / trained.snr, loaded.table.bits > 0
        if loaded.was_corrected:  # part of the correction is interference, which the receiver measures itself
            chain = build_chain(trained, self.showtime, loaded).but(impulses=(), boost_db=0.0)
            errors = chain.perfectly_locked(trained.oscillator).errors(_BASELINE_SYMBOLS)
            measured = steady_noise(np.abs(errors) ** 2)[0] * loaded.table.gains[used]
            noise[used] = np.maximum(noise[used], measured)
        return np.maximum(1 / loaded.snr - noise, 0)

    @property
    def interference(self) -> FloatArray:
        """The interference that each tone would meet if it were loaded.

        The receiver cannot measure that interference on an unloaded tone.
        """
        share = 1 - self.lock.trained.noise_share
        return np.where(share > _LEAST_INTERFERENCE, share, 0) / self.lock.trained.snr


def first_training(trained: TrainedChannel, showtime: Showtime) -> TrainedChannel:
    """The given training, or a new one if a timeline has events that are there from the beginning."""
    if not (showtime.timeline and any(event.spell.start_s < 0 for event in showtime.timeline.events)):
        return trained
    return train_at(trained.plan, showtime, _BEFORE_ALL_S)


def train_at(plan: StartUp, showtime: Showtime, time_s: float) -> TrainedChannel:
    """Train in the noise of that moment. The first training meets no `noise.boost`, but later ones do."""
    assert showtime.timeline
    events, is_first = showtime.timeline.events, time_s < 0
    boost_db = 0.0 if is_first else showtime.boost_db
    level = Envelope(Spell(), _boosts(events)).at(time_s) * 10 ** (boost_db / 20)
    others: list[StationaryNoise] = [ScaledNoise(each, level) for each in plan.noise.others]
    profile = Assembly(plan).profile
    for event in events:
        if amplitude := level * Envelope(event.spell, ()).at(time_s):
            others += [ScaledNoise(each, amplitude) for each in _sources(plan, profile, event)]
    neighbours = tuple(each.scaled(10 ** (boost_db / 20)) for each in plan.noise.neighbours)
    noise = replace(plan.noise, others=tuple(others), rise_db=float(to_db(level**2)), neighbours=neighbours)
    key = plan.training.key if is_first else stream_key(plan.training.key, "again", round(1e3 * time_s))
    trained = train_channel(replace(plan, noise=noise, training=replace(plan.training, key=key)))
    return replace(trained, plan=plan)


def session_of(started: Started) -> Session:
    trained, lock, showtime, loaded = started.trained, started.lock, started.showtime, started.loaded
    assert showtime.timeline
    events = showtime.timeline.events
    boosts = _boosts(events)
    spells = [(source, Spell()) for source in Assembly(trained.plan).noise(trained.profile)]
    for event in events:
        spells += [(source, event.spell) for source in _sources(trained.plan, trained.profile, event)]
    rate_hz = trained.profile.sample_rate_hz
    changing = (ChangingNoise(source, Envelope(spell, boosts), rate_hz) for source, spell in spells)
    showtime = replace(showtime, goal=replace(showtime.goal, power_share=loaded.power_share))
    return Session(protecting(trained, showtime), lock, loaded, behind(trained.receive_filter, changing))


def _boosts(events: tuple[NoiseEvent, ...]) -> tuple[tuple[Spell, float], ...]:
    return tuple((event.spell, event.boost_db) for event in events if event.boost_db)


def _sources(plan: StartUp, profile: Profile, event: NoiseEvent) -> tuple[StationaryNoise, ...]:
    if not (event.crosstalk or event.radio):
        return ()
    alone = replace(plan, noise=NoisePlan(None, None, event.crosstalk, (), event.radio))
    return Assembly(alone).noise(profile)
