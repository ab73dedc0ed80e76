"""One line of a binder while its bit table follows the others' tables. `settling.py` gives it its turns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.binder.bounded import harm_over_power
from dmtsim.binder.neighbours import Crosstalk, Sender
from dmtsim.binder.spectra import capped
from dmtsim.channel.noise import Neighbours
from dmtsim.link.explaining.budget import noise_budget
from dmtsim.link.start_up.counted_margin import counted_again
from dmtsim.link.start_up.finishing import Started
from dmtsim.link.start_up.loading import Loaded, load, ranged
from dmtsim.link.start_up.margin_test import MarginTest
from dmtsim.link.start_up.protection import protecting
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation, allocate, capacity_bps
from dmtsim.modem.constellations import adsl_constellation
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.transmitter import Transmitter

# A line loads for this much more noise than it meets, 0.04 dB, and keeps its table while no tone's noise has
# changed by more. A round choice.
_RESERVE = 1.01
_UNCHANGED = (
    1.001  # a table that was loaded without that reserve still stays if the noise rises by this factor
)
_SCATTER_SIGMAS = 4  # training's SNR on a tone may be too low by chance by so many standard deviations


class LineLoader:
    """Its noise is given as 1 / SNR at its nominal PSD, and the lines' PSDs as (lines, data tones)."""

    _table: Allocation
    _assumed: FloatArray  # the noise in training's crosstalk, with the margin test's reserve
    _loaded_for: FloatArray | None  # the noise that the table bears; None if the line must load again

    def __init__(
        self, started: Started, crosstalk: Crosstalk, line: int, all_nominal_w_hz: FloatArray
    ) -> None:
        trained, showtime = started.trained, protecting(started.trained, started.showtime)
        self._started, self._crosstalk, self._line, self._profile = started, crosstalk, line, trained.profile
        self._power_gains, self._all_nominal_w_hz = crosstalk.power_gains[line], all_nominal_w_hz
        self._nominal_w_hz, self._goal, self._plan = all_nominal_w_hz[line], showtime.goal, showtime.plan
        self._in_training = trained.path.medium.neighbours[0].equal_level_w_hz / self._nominal_w_hz
        self._adopt(started.loaded, 0.0)

        # An equalizer can reject some of the crosstalk. What leaks in from other tones is taken to stay.
        budget, ones = noise_budget(trained, trained, started.showtime), np.ones(trained.snr.size)
        heard = budget["binder"] / (1 + 1 / (symbols := trained.plan.training.symbols or np.inf))
        self._weight = np.divide(heard, self._in_training, out=ones, where=heard < self._in_training)
        # The scatter of training's SNR is in proportion to the noise, so it must shrink with the crosstalk.
        explained = sum(budget.values()) * trained.snr
        self._weight /= np.maximum(explained, 1 / (1 + _SCATTER_SIGMAS / np.sqrt(symbols)))

        # A code sums the errors of many tones, which makes them Gaussian. So does the noise that a boost adds
        # to a vectored line, and what leaks from balanced tones. A timeline's receiver goes by the power
        # alone.
        is_coded = (
            self._plan.trellis or self._plan.reed_solomon or self._plan.request or showtime.margin_count
        )
        is_vectored = crosstalk.vectoring and line in crosstalk.vectoring.group
        leaks = crosstalk.by_samples and self._profile.shaping
        self._is_gaussian = bool(is_coded or is_vectored or leaks or showtime.timeline)

    @property
    def sent_w_hz(self) -> FloatArray:
        return self._nominal_w_hz * self._table.gains * (self._table.payload_bits > 0)

    def sender(self) -> Sender | None:
        trained, table, used = self._started.trained, self._table, self._table.bits > 0
        if table.payload_bits <= 0:
            return None
        profile, mapper = self._profile.without_sync(), ToneMapper(table.bits[used], adsl_constellation)
        tones, stages = profile.data_tones[used], trained.plan.front_end.transmit_stages
        transmitter = Transmitter(profile, trained.plan.transform, tones, mapper, table.gains[used], stages)
        return Sender(transmitter, trained.path.front_ends.dac)

    def load(self, others_w_hz: FloatArray, may_rise: np.ndarray) -> bool:
        """Load again if the noise has changed, and say whether it has."""
        change, profile, table = self._change(self._counted_w_hz(others_w_hz)), self._profile, self._table
        noise, was_sending = self._assumed + change, table.payload_bits > 0
        if (rate_bps := self._goal.rate_bps) and (
            rate_bps > capacity_bps(1 / (1 / self._started.lock.trained.snr + change), profile)
            or not (was_sending or may_rise.all())
        ):  # such a line gets no link, although loading would give it a table, and so it sends nothing
            self._table = replace(table, bits=0 * table.bits, gains=0 * noise, payload_bits=0.0)
            self._loaded_for = None
            return was_sending
        if self._loaded_for is not None:
            ratio = noise / self._loaded_for
            has_risen = np.any(ratio[table.bits > 0] > _UNCHANGED)
            has_fallen = np.mean(np.log2(1 / np.minimum(ratio * _RESERVE, 1))) > np.log2(_RESERVE)
            if not (has_risen or (may_rise.any() and has_fallen)):
                return False
        if not may_rise.all():
            profile = capped(profile, np.where(may_rise, profile.max_gains, table.gains))
        self._loaded_for = noise * np.where(may_rise, _RESERVE, 1)
        self._table = allocate(1 / self._loaded_for, profile, self._goal, self._plan)
        return True

    def keep_power(self, wire_w_hz: FloatArray) -> bool:
        """Spend less if the line's whole signal exceeds its power, and say whether it does."""
        budget_w = self._loaded.power_share * self._profile.unshaped.data_power_w
        excess = wire_w_hz.sum() * self._profile.tone_spacing_hz / budget_w
        if excess <= np.sqrt(_RESERVE) or self._is_given:
            return False
        self._goal, self._loaded_for = replace(self._goal, power_share=self._goal.power_share / excess), None
        return True

    def tested(
        self, senders: Sequence[Sender | None], others_w_hz: FloatArray, is_last: bool
    ) -> Started | None:
        """The line among these neighbours. None if its table failed, and the others must meet a new one."""
        started, showtime, counted_w_hz = (
            self._started,
            self._started.showtime,
            self._counted_w_hz(others_w_hz),
        )
        sources, change = (
            self._crosstalk.sources(self._line, senders, counted_w_hz),
            self._change(counted_w_hz),
        )
        channels = started.trained, started.lock.trained, started.lock.cautious
        trained, clocked, cautious = (_among(each, sources, change) for each in channels)
        loaded = (
            load(cautious, showtime) if self._is_given else self._passing(cautious, self._assumed + change)
        )
        if loaded is None:  # the search of a lone line finds a table that passes
            profile = capped(self._profile, self._table.gains) if is_last else self._profile
            loaded = load(replace(cautious, profile=profile, cache={}), showtime)
            loaded = replace(loaded, was_corrected=True)
            self._adopt(loaded, change)
            if not is_last:
                return None
        lock = replace(started.lock, trained=clocked, cautious=cautious)
        evidence = started.evidence and counted_again(started.evidence, lock, showtime, loaded)
        return Started(trained, lock, showtime, loaded, evidence)

    def _adopt(self, loaded: Loaded, change: FloatArray | float) -> None:
        """Go on from a tested table, which was loaded after this change of the noise."""
        self._loaded, self._table = loaded, loaded.table
        self._goal = replace(self._goal, power_share=loaded.power_share)
        self._assumed = 1 / loaded.snr - change
        # The margin test's corrections leave more room than the reserve.
        self._loaded_for = (_RESERVE if loaded.was_corrected else 1) / loaded.snr

    def _passing(self, cautious: TrainedChannel, noise: FloatArray) -> Loaded | None:
        """The present table with its margin in this noise, or None if it fails the margin test."""
        table, before, gap_db = self._table, self._loaded, self._goal.gap_db
        loaded = replace(before, table=table, path=cautious.path, snr=1 / noise)
        if table.payload_bits <= 0:
            return loaded
        margin_db = table.margin_at(1 / noise, gap_db)
        if table is before.table:  # its own margin test still holds, and may have found a lower margin
            margin_db = table.margin_db + min(margin_db - table.margin_at(before.snr, gap_db), 0)
        table = replace(table, margin_db=margin_db)
        loaded = replace(loaded, table=table, room_db=table.allowed_rise_db)
        loaded, chain = ranged(cautious, self._started.showtime, loaded)
        is_known = self._table is before.table and (before.was_corrected or not self._crosstalk.by_samples)
        if is_known or not 0 <= margin_db < np.inf:
            return loaded
        return loaded if MarginTest(cautious, gap_db).run(chain, table, margin_db).passed else None

    @property
    def _is_given(self) -> bool:
        """Whether the table is the user's, or comes from the user's rule."""
        return self._goal.bits is not None or bool(self._goal.rule)

    def _counted_w_hz(self, others_w_hz: FloatArray) -> FloatArray:
        """The others' PSDs as loading counts them.

        Training took the strongest disturber on each tone for Gaussian noise at its nominal PSD. It does less
        harm than that, so it may rise somewhat above that PSD before it counts for more.
        """
        if self._is_gaussian:
            return others_w_hz
        strongest = np.argmax(self._power_gains * others_w_hz, axis=0), np.arange(self._assumed.size)
        noise, sent_w_hz = self._assumed + self._change(others_w_hz), others_w_hz[strongest]
        share = self._weight * self._power_gains[strongest] * sent_w_hz / self._nominal_w_hz / noise
        harm = harm_over_power(share, self._table.target_ber)
        least_w_hz = sent_w_hz * (1 - (1 - harm) / np.maximum(share, np.finfo(float).eps))
        counted_w_hz = others_w_hz.copy()
        counted_w_hz[strongest] = np.clip(self._all_nominal_w_hz[strongest], least_w_hz, sent_w_hz)
        return counted_w_hz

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
