"""Loading lines that disturb each other, until every table has its margin under all the others' tables.

Training heard the neighbours at their nominal PSD. Loading then raises or lowers each tone and leaves some
empty, which changes the crosstalk. So the lines load again in turn, as modems do by bit swaps. Each takes
training's SNR, with the change of the crosstalk worked out from the couplings. Whole bits can keep such turns
from ever settling, so in the last turn no tone may rise, and then no line can harm one that went before it.
At the end, each line's margin is tested in the crosstalk of the others' final tables.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.binder.bounded import harm_over_power
from dmtsim.binder.neighbours import Crosstalk, Sender
from dmtsim.binder.spectra import FORBIDDEN_GAIN, nominal_w_hz
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.channel.noise import Neighbours
from dmtsim.link.start_up.counted_margin import counted_again
from dmtsim.link.start_up.finishing import Started
from dmtsim.link.start_up.loading import highest_passing_db, load, ranged
from dmtsim.link.start_up.margin_test import MarginTest
from dmtsim.link.start_up.neighbours import neighbour_power_v2
from dmtsim.link.start_up.protection import protecting
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.bit_table import allocate, capacity_bps
from dmtsim.modem.constellations import adsl_constellation
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.profile import Shaping
from dmtsim.modem.transmitter import Transmitter

_MOST_TURNS = 4  # on two identical lines, the hardest case, twelve turns gain under 0.2% of the rate more
# A line loads for this much more noise than it meets, 0.04 dB, and keeps its table while no tone's noise has
# changed by more. A round choice.
_RESERVE = 1.01
_MOST_TESTS = 4  # after so many failed margin tests, a line states the lower margin that the test found
_ROOM_A_TEST = 1.02  # each failed test also raises the line's assumed noise by this factor, as in loading


def settled(crosstalk: Crosstalk, lines: Sequence[Started]) -> list[Started]:
    """The lines with their final tables, each among the others' final signals."""
    nominal = nominal_w_hz([each.trained.profile for each in lines]).T
    group = crosstalk.vectoring.group if crosstalk.vectoring else ()
    loaders = [
        _Loader(each, crosstalk.power_gains[line], nominal, line in group) for line, each in enumerate(lines)
    ]
    for tests in range(1, _MOST_TESTS + 1):
        _take_turns(crosstalk, loaders)
        senders, sent_w_hz = (
            [each.sender() for each in loaders],
            np.array([each.sent_w_hz for each in loaders]),
        )
        tested = []
        for line, loader in enumerate(loaders):
            counted_w_hz = loader.counted_w_hz(sent_w_hz)
            sources = crosstalk.sources(line, senders, counted_w_hz)
            tested.append(loader.tested(sources, counted_w_hz, is_last=tests == _MOST_TESTS))
        if all(tested):
            break
    return [each for each in tested if each]


def _take_turns(crosstalk: Crosstalk, loaders: Sequence["_Loader"]) -> None:
    sent_w_hz = np.array([each.sent_w_hz for each in loaders])

    lines, tones = np.indices(sent_w_hz.shape)

    def turn(may_rise: np.ndarray) -> bool:
        """Whether any line has loaded again. `may_rise` has a truth value for each tone of each line."""
        changed = False
        for number, loader in enumerate(loaders):
            stop_if_cancelled()
            changed |= loader.load(sent_w_hz, may_rise[number])
            sent_w_hz[number] = loader.sent_w_hz
        return changed

    for _ in range(_MOST_TURNS):
        changed = turn(np.ones(sent_w_hz.shape, bool))
        if crosstalk.vectoring:  # the signals that cancel the crosstalk count towards a line's power
            for loader, wire_w_hz in zip(loaders, crosstalk.vectoring.sent_w_hz(sent_w_hz.T).T, strict=True):
                changed |= loader.keep_power(wire_w_hz)
        if not changed:
            return
    # The line that raises a tone last keeps its bits there. Each tone has another such line, for fairness.
    turn(np.asarray(lines < tones % len(loaders)))
    turn(np.zeros(sent_w_hz.shape, bool))


class _Loader:
    """One line. Its noise is given as 1 / SNR at its nominal PSD, and the others' PSDs as (lines, tones)."""

    def __init__(
        self, started: Started, power_gains: FloatArray, nominal: FloatArray, is_vectored: bool
    ) -> None:
        self._started, self._power_gains, self.table = started, power_gains, started.loaded.table
        trained, self._profile = started.trained, started.trained.profile
        showtime = protecting(trained, started.showtime)
        self._goal, self._plan = replace(showtime.goal, power_share=started.loaded.power_share), showtime.plan
        self._nominal_w_hz = self._profile.nominal_psd_w_hz[self._profile.data_tones]
        self._assumed = (
            1 / started.loaded.snr
        )  # with training's crosstalk, and with the margin test's reserve
        self._loaded_for: FloatArray | None = self._assumed

        # A code sums the errors of many tones, which makes them Gaussian. So does the noise that a boost adds
        # to a vectored line. A timeline's receiver goes by the power alone, and balancing has its own limits.
        is_coded = (
            self._plan.trellis or self._plan.reed_solomon or self._plan.request or showtime.margin_count
        )
        self._all_nominal = (
            None if is_coded or is_vectored or showtime.timeline or self._profile.shaping else nominal
        )

        crosstalk = trained.path.medium.neighbours[:1]
        self._in_training = modelled = crosstalk[0].equal_level_w_hz / self._nominal_w_hz
        self._weight = np.ones(modelled.size)
        if not trained.path.front_ends.stages:
            # An equalizer can reject some of the crosstalk. What leaks in from other tones is taken to stay.
            heard = neighbour_power_v2(crosstalk, trained.demodulator, trained.feq)
            heard /= self._profile.tone_energy_v2(self._profile.data_tones)
            self._weight = np.divide(heard, modelled, out=self._weight, where=heard < modelled)
        # Training's SNR scatters, so it can seem to hold less than the crosstalk and the steady noise.
        steady = trained.noise_share / trained.snr * (1 + 1 / (trained.plan.training.symbols or np.inf))
        self._weight /= np.maximum(np.maximum(steady, self._weight * modelled * _RESERVE) * trained.snr, 1)

    @property
    def sent_w_hz(self) -> FloatArray:
        return self._nominal_w_hz * self.table.gains * (self.table.payload_bits > 0)

    def counted_w_hz(self, others_w_hz: FloatArray) -> FloatArray:
        """The others' PSDs as loading counts them.

        Training took the strongest disturber on each tone for Gaussian noise at its nominal PSD. It does less
        harm than that, so it may rise somewhat above that PSD before it counts for more.
        """
        if self._all_nominal is None:
            return others_w_hz
        strongest = np.argmax(self._power_gains * others_w_hz, axis=0), np.arange(self._assumed.size)
        noise, sent_w_hz = self._assumed + self._change(others_w_hz), others_w_hz[strongest]
        share = self._weight * self._power_gains[strongest] * sent_w_hz / self._nominal_w_hz / noise
        harmless = (1 - harm_over_power(share, self.table.target_ber)) / np.maximum(
            share, np.finfo(float).eps
        )
        counted_w_hz = others_w_hz.copy()
        counted_w_hz[strongest] = np.clip(self._all_nominal[strongest], sent_w_hz * (1 - harmless), sent_w_hz)
        return counted_w_hz

    def sender(self) -> Sender | None:
        trained, used = self._started.trained, self.table.bits > 0
        if self.table.payload_bits <= 0:
            return None
        profile, mapper = self._profile.without_sync(), ToneMapper(self.table.bits[used], adsl_constellation)
        tones, stages = profile.data_tones[used], trained.plan.front_end.transmit_stages
        transmitter = Transmitter(
            profile, trained.plan.transform, tones, mapper, self.table.gains[used], stages
        )
        return Sender(transmitter, trained.path.front_ends.dac)

    def load(self, others_w_hz: FloatArray, may_rise: np.ndarray) -> bool:
        """Load again if the noise has changed, and say whether it has."""
        change, profile = self._change(self.counted_w_hz(others_w_hz)), self._profile
        noise, was_sending = self._assumed + change, self.table.payload_bits > 0
        if (rate_bps := self._goal.rate_bps) and (
            rate_bps > capacity_bps(1 / (1 / self._started.lock.trained.snr + change), profile)
            or not (was_sending or may_rise.all())
        ):  # such a line gets no link, although loading would give it a table, and so it sends nothing
            self.table = replace(self.table, bits=0 * self.table.bits, gains=0 * noise, payload_bits=0.0)
            self._loaded_for = None
            return was_sending
        if self._loaded_for is not None:
            ratio = noise / self._loaded_for
            has_risen = np.any(ratio[self.table.bits > 0] > 1)
            has_fallen = np.mean(np.log2(1 / np.minimum(ratio * _RESERVE, 1))) > np.log2(_RESERVE)
            if not (has_risen or (may_rise.any() and has_fallen)):
                return False
        if not may_rise.all():
            levels = profile.shaping.levels if profile.shaping else np.ones(noise.size)
            profile = replace(
                profile,
                shaping=Shaping(
                    levels,
                    np.where(may_rise, profile.max_gains, np.maximum(self.table.gains, FORBIDDEN_GAIN)),
                ),
            )
        self._loaded_for = noise * np.where(may_rise, _RESERVE, 1)
        self.table = allocate(1 / self._loaded_for, profile, self._goal, self._plan)
        return True

    def keep_power(self, wire_w_hz: FloatArray) -> bool:
        """Spend less if the line's whole signal exceeds its power, and say whether it does."""
        budget_w = self._started.loaded.power_share * self._profile.unshaped.data_power_w
        excess = wire_w_hz.sum() * self._profile.tone_spacing_hz / budget_w
        if excess <= np.sqrt(_RESERVE) or self._is_given:
            return False
        self._goal, self._loaded_for = replace(self._goal, power_share=self._goal.power_share / excess), None
        return True

    def tested(
        self, sources: tuple[Neighbours, ...], others_w_hz: FloatArray, is_last: bool
    ) -> Started | None:
        """The line among these neighbours. None if its margin fails there, and it must load again."""
        started, change = self._started, self._change(others_w_hz)
        trained, clocked, cautious = (
            _among(each, sources, change)
            for each in (started.trained, started.lock.trained, started.lock.cautious)
        )
        lock, showtime = replace(started.lock, trained=clocked, cautious=cautious), started.showtime
        noise, table = self._assumed + change, self.table
        loaded = replace(started.loaded, table=table, path=trained.path, snr=1 / noise)
        if self._is_given:
            loaded = load(cautious, showtime)
        elif table.payload_bits > 0:
            table = replace(table, margin_db=table.margin_at(1 / noise, self._goal.gap_db))
            loaded, chain = ranged(
                cautious, showtime, replace(loaded, table=table, room_db=table.allowed_rise_db)
            )
            test = MarginTest(cautious, self._goal.gap_db)
            if (
                0 <= table.margin_db < np.inf
                and not (outcome := test.run(chain, table, table.margin_db)).passed
            ):
                self._started = replace(started, loaded=replace(started.loaded, was_corrected=True))
                if not is_last:
                    used, self._assumed = table.bits > 0, self._assumed.copy()
                    self._assumed[used] += (
                        np.maximum(1 / outcome.snr, noise[used]) * _ROOM_A_TEST - noise[used]
                    )
                    return None
                unboosted = test.run(chain, table, 0.0)
                margin_db = -10 * float(np.log10(max(unboosted.shortfall.max(), 1)))
                if unboosted.passed:
                    margin_db = highest_passing_db(lambda db: test.run(chain, table, db), 0, table.margin_db)
                loaded = replace(loaded, table=replace(table, margin_db=margin_db), was_corrected=True)
        evidence = started.evidence and counted_again(started.evidence, lock, showtime, loaded)
        return Started(trained, lock, showtime, loaded, evidence)

    @property
    def _is_given(self) -> bool:
        """Whether the table is the user's, or comes from the user's rule."""
        return self._goal.bits is not None or bool(self._goal.rule)

    def _change(self, others_w_hz: FloatArray) -> FloatArray:
        """How much the noise has risen since training."""
        now = np.einsum("jk,jk->k", self._power_gains, others_w_hz) / self._nominal_w_hz
        return self._weight * (now - self._in_training)


def _among(trained: TrainedChannel, sources: tuple[Neighbours, ...], change: FloatArray) -> TrainedChannel:
    snr = 1 / (1 / trained.snr + change)
    added_w_hz = sources[0].equal_level_w_hz - trained.path.medium.neighbours[0].equal_level_w_hz
    return replace(
        trained,
        plan=replace(trained.plan, noise=replace(trained.plan.noise, neighbours=sources)),
        path=trained.path.but(neighbours=sources),
        snr=snr,
        noise_share=np.maximum(trained.noise_share / trained.snr + change, 0) * snr,
        noise_w_hz=np.maximum(trained.noise_w_hz + added_w_hz * trained.assembly.filtered_gain, 0),
        cache={},
    )
