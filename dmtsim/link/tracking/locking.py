"""Locking the receiver's clock in training, and what is lost to the clock that remains.

The equalizers are those of a common clock: the loop locks to the sampling phase that they were trained at.
The offset is found from a repeated symbol, and the loop then runs on known symbols. What it adds to each
tone's error is the difference between those symbols and the same ones on a common clock.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.channel.propagation import Stream
from dmtsim.channel.resampling import Interpolator
from dmtsim.coding.plan import CodingPlan
from dmtsim.kernels.counters import stream_key
from dmtsim.link.data_path import DataPath
from dmtsim.link.loading import Loaded, data_path
from dmtsim.link.plan import Showtime
from dmtsim.link.tracking.pilot import pilot_phase_variance, train_pilot, without_sync
from dmtsim.link.tracking.plan import ClockPlan
from dmtsim.link.tracking.sampling import MOST_OFFSET, interpolation_reach, locked_points, slip
from dmtsim.link.tracking.tracker import ClockState, TrackedPath, Tracker
from dmtsim.link.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation
from dmtsim.modem.receiver import Feq, Receiver
from dmtsim.modem.timing_loop import TimingLoop, estimate_clock_offset
from dmtsim.transforms.registry import get_transform

_ACQUISITION = ((8, 1), (8, 2), (32, 16), (128, 64))  # symbols, and the lag at which they are compared
_PULL_IN, _MEASURED = 3.0, 3.0  # symbols, times the loop's bandwidth
_LEAST_MEASURED = 512
# A timing error moves a constellation's outer points three times as much, in power, as it does on average.
# It also strikes all tones for many symbols, so codes win nothing back of the 5 dB that loading expects.
_HARM, _HARM_WITH_CODES = 3.0, 9.0
_CONTRADICTS = 3.0
_UNLOCKED_SAMPLES = 0.25
_NOTABLE_LAG = 0.25  # of a tone's noise: 1 dB


@dataclass(frozen=True, eq=False)
class ClockLock:
    clock: ClockPlan | None
    trained: TrainedChannel  # with the SNR that the clock leaves
    cautious: TrainedChannel  # with the SNR that loading may count on
    state: ClockState
    pilot: Feq | None = None
    acquired_offset: float | None = None
    pilot_variance: float = 0.0  # of its phase, in training

    def for_data(self, path: DataPath, boost_db: float, table: Allocation) -> TrackedPath:
        """With the noise that the loaded signal meets, in place of training's."""
        snr = (self.trained.training.snr_with(boost_db) * table.gains)[table.bits > 0]
        tracked = self.tracked(path, snr)
        return (
            replace(tracked, pilot_variance=pilot_phase_variance(path, self.pilot)) if self.pilot else tracked
        )

    def tracked(self, path: DataPath, snr: FloatArray, watches: bool = False) -> TrackedPath:
        """`snr` is each loaded tone's, with its gain."""
        profile, receiver = path.transmitter.profile, path.receiver
        tones, feqs = [receiver.tones], [receiver.feq]
        if watches:
            places = np.flatnonzero(~np.isin(profile.data_tones, receiver.tones))
            tones.append(profile.data_tones[places])
            feqs.append(self.trained.training.feq.scaled(places, np.ones(places.size)))
        if self.pilot:
            tones.append(np.array([profile.pilot]))
            feqs.append(self.pilot)
        feq = Feq(np.concatenate([each.gains for each in feqs]), np.hstack([each.weights for each in feqs]))
        every_symbol = Receiver(without_sync(receiver.demodulator), receiver.transform, np.hstack(tones), feq)
        variance = path.transmitter.mapper.energy / snr
        tracked = TrackedPath(path, self.clock, every_symbol, variance, self.pilot_variance, watches)
        chunk = tracked.interval * round(path.chunk_symbols / tracked.interval)
        return replace(tracked, path=replace(path, chunk_symbols=chunk))


def lock_clock(trained: TrainedChannel, showtime: Showtime) -> ClockLock:
    clock, plan = showtime.clock, showtime.plan
    if clock is None or not clock.is_recovered:
        return ClockLock(clock, trained, trained, ClockState())
    harm = _HARM_WITH_CODES if plan.trellis or plan.reed_solomon or plan.request else _HARM
    if (clock, harm) not in trained.loadings:
        trained.loadings[clock, harm] = _lock(trained, showtime, clock, harm)
    return trained.loadings[clock, harm]


def loop_theory(tracked: TrackedPath) -> tuple[float, float]:
    """By the loop's formulas, in samples: the timing error's mean, from drift, and its variance, from noise
    and wander."""
    transmitter, clock = tracked.path.transmitter, tracked.clock
    assert clock
    profile, loop = transmitter.profile, TimingLoop(tracked.bandwidth, tracked.interval)
    radians, period = 2 * np.pi / profile.fft_size, profile.sample_rate_hz / profile.symbol_rate_hz
    if tracked.pilot_variance:
        measurement = tracked.pilot_variance / (radians * (profile.pilot or 1)) ** 2
    else:
        snr = transmitter.mapper.energy / tracked.variance
        measurement = 1 / (2 * float(snr @ (radians * transmitter.tones) ** 2))
    wander = loop.wander_variance((clock.wander_s * profile.sample_rate_hz) ** 2 / profile.symbol_rate_hz)
    return loop.lag(
        -clock.drift_per_s * period / profile.symbol_rate_hz
    ), 2 * tracked.bandwidth * measurement + wander


def _lock(trained: TrainedChannel, showtime: Showtime, clock: ClockPlan, harm: float) -> ClockLock:
    profile, training = trained.profile, trained.training
    path = _training_path(trained, showtime)
    acquired = _acquire(path, clock)
    steering = -acquired / (1 + acquired) * profile.sample_rate_hz / profile.symbol_rate_hz
    pilot = train_pilot(path) if clock.recovery == "pilot" else None
    pilot_variance = pilot_phase_variance(path, pilot) if pilot else 0.0
    lock = ClockLock(
        clock, trained, trained, ClockState(0.0, steering, steering), pilot, acquired, pilot_variance
    )
    # Rounding would differ between the two runs, and pass for the clock's doing.
    linear = replace(
        path,
        channel=replace(path.channel, adc=None),
        receiver=replace(path.receiver, transform=get_transform("mdct")),
    )
    tracked = lock.tracked(linear, training.snr)
    tracker, added, by_loop, settled = _run_loop(tracked, lock.state)
    errors = np.concatenate(tracker.errors)
    variance = float(np.mean(errors[profile.line_symbols(settled, 1)[0] :] ** 2))
    # So short a run knows its slow error only roughly. The formulas stand in, unless it contradicts them.
    lag, expected = loop_theory(tracked)
    expected = lag**2 + expected if variance < _CONTRADICTS * (lag**2 + expected) else variance
    turn = (2 * np.pi * profile.data_tones / profile.fft_size) ** 2
    added, by_loop = (np.maximum(each - variance * turn, 0) + expected * turn for each in (added, by_loop))
    measured = _with_noise(replace(trained, clock=clock), added, by_loop)
    slow = (harm - 1) * expected * turn
    if variance > _UNLOCKED_SAMPLES**2:
        note = (
            f"The timing loop did not lock: its error in training was {variance**0.5:.2g} samples. "
            "Try another `clock.bandwidth` or `clock.recovery`."
        )
        measured = replace(measured, notes=(*measured.notes, note))
    elif np.max(harm * lag**2 * turn * training.snr) > _NOTABLE_LAG:
        note = (
            f"The drift leaves the timing loop a lag of {1e9 * abs(lag) / profile.sample_rate_hz:.2g} ns, "
            "which costs rate; a wider `clock.bandwidth` shortens it. Loading counts all of it, so with "
            "`clock.feq_step` the true margin is larger than stated."
        )
        measured = replace(measured, notes=(*measured.notes, note))
    cautious = _with_noise(measured, slow, slow)
    return replace(lock, trained=measured, cautious=cautious, state=replace(tracker.state, feq=[]))


def _training_path(trained: TrainedChannel, showtime: Showtime) -> DataPath:
    """4-QAM on all data tones at the nominal PSD, in the noise of training."""
    tones, plan = trained.profile.data_tones.size, trained.plan
    bare = replace(
        showtime,
        mapping="adsl",
        plan=CodingPlan(),
        transform=plan.transform,
        impulses=(),
        other_noise=(),
        boost_db=0.0,
        key=stream_key(plan.training.key, "clock"),
    )
    table = Allocation(np.full(tones, 2), np.ones(tones), 0.0, 0.0, 2.0 * tones)
    return data_path(trained, bare, Loaded(table, trained.channel, trained.training.snr))


def _run_loop(tracked: TrackedPath, state: ClockState) -> tuple[Tracker, FloatArray, FloatArray, int]:
    """The tracker, what the clock adds to each tone's 1 / SNR, the loop's part of that, and the symbols that
    the loop had to settle."""
    path, clock, tracker = tracked.path, tracked.clock, Tracker(tracked, state, knows_labels=True)
    assert clock
    chunk = path.chunk_symbols
    settled = chunk * math.ceil(_PULL_IN / tracked.bandwidth / chunk)
    end = settled + chunk * math.ceil(max(_MEASURED / tracked.bandwidth, _LEAST_MEASURED) / chunk)
    tracker.count(range(end))
    tracker.settle(range(settled))
    added, by_loop = np.zeros((2, path.transmitter.tones.size))
    for first in range(settled, end, chunk):
        stop_if_cancelled()
        points = tracker.points(first, chunk)
        energy = _energy(points - path.carry(path.labels(first, chunk), first))
        added += energy
        if clock.errs_within_symbols:
            energy = _energy(points - locked_points(path, clock, first, chunk))
        by_loop += energy
    sent = path.transmitter.mapper.energy * (end - settled)
    return tracker, added / sent, by_loop / sent, settled


def _energy(points: ComplexArray) -> FloatArray:
    """Of each tone, summed over the symbols."""
    parts = points.view(float)
    return np.asarray(np.einsum("sp,sp->p", parts, parts).reshape(-1, 2).sum(axis=1))


def _with_noise(trained: TrainedChannel, added: FloatArray, by_loop: FloatArray) -> TrainedChannel:
    """The margin test measures the rest of what is added, but runs no loop, so it is told that part."""
    training = trained.training
    snr = 1 / (1 / training.snr + added)
    worse = replace(training, snr=snr, noise_share=training.noise_share * snr / training.snr)
    return replace(trained, training=worse, loop_noise=trained.loop_noise + by_loop, loadings={})


def _acquire(path: DataPath, clock: ClockPlan) -> float:
    """One symbol is repeated without a prefix, so no equalizer is needed. Each estimate steers the next."""
    profile, transmitter, channel = path.transmitter.profile, path.transmitter, path.channel
    size, reach = profile.fft_size, interpolation_reach(profile)
    period = np.fft.irfft(transmitter.spectra(path.labels(0, 1), 0)[0], size)
    line = replace(channel, adc=None, echo=None, stages=(), stage_reach=0)
    key, steering, time = stream_key(path.key, "acquisition"), 0.0, 0
    for symbols, lag in _ACQUISITION:
        stop_if_cancelled()
        count = symbols * size + 2 * channel.stage_reach
        offsets = (slip(clock, 0.0) - steering) * np.arange(count, dtype=float)
        if clock.jitter_s:
            add_gaussian(offsets, stream_key(key, "jitter"), time, clock.jitter_s * profile.sample_rate_hz)
        margin = reach + int(np.abs(offsets).max()) + 2
        times = np.arange(time - margin - line.memory, time + count + margin + line.lead)
        arrived = line.carry(Stream(period[times % size], int(times[0])), key)
        samples = np.empty(count)
        Interpolator(arrived.samples, arrived.start, reach).sample(time, offsets, samples)
        windows = channel.convert(Stream(samples, time), key).samples.reshape(symbols, size)
        spectra = np.zeros((symbols, size // 2), complex)
        spectra[:, profile.active_tones] = np.fft.rfft(windows)[:, profile.active_tones]
        if spectra.any():
            steering += 1 / (1 + estimate_clock_offset(spectra, lag)) - 1
        steering, time = min(max(steering, -MOST_OFFSET), MOST_OFFSET), time + 2 * count
    return 1 / (1 + steering) - 1
