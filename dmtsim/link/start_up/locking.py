"""Locking the receiver's clock in training, and measuring what the remaining timing error costs.

The equalizers are trained on a common clock, and the timing loop then locks to the sampling phase that they
know. First the clock's offset is found from a repeated symbol. Then the loop runs on known symbols, which are
also received on a common clock. The difference between the two is the noise that the clock adds.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.channel.medium import Oscillator
from dmtsim.channel.resampling import highest_exact_tone
from dmtsim.display import with_unit
from dmtsim.dsp.streams import Stream
from dmtsim.kernels.counters import stream_key
from dmtsim.link.chain import Chain, ClockState, Passage
from dmtsim.link.notes import note
from dmtsim.link.plan import ClockPlan, Showtime
from dmtsim.link.sampling import Sampler, interpolation_reach
from dmtsim.link.start_up.loading import uniform_chain
from dmtsim.link.start_up.pilot import pilot_phase_variance, train_pilot
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.receiver import Feq
from dmtsim.modem.timing_loop import TimingLoop, acquire_clock
from dmtsim.modem.tracker import Tracking, update_interval

# The next three are durations in units of 1 / B, where B is the timing loop's noise bandwidth in cycles per
# symbol. Dividing one of them by B gives a number of symbols.
_PULL_IN = 3.0  # the loop's time to remove the error that acquisition has left; a round choice
_MEASURED = 3.0  # the time over which the loop's error is then measured; a round choice
# This long after a start without error, the timing error's variance is within 2% of its final value. An
# adapting FEQ is given _SETTLING / step symbols.
_SETTLING = 1.5
_LEAST_MEASURED_SYMBOLS = 512  # the shortest measurement, which still gives a wide loop's noise to 0.2 dB
# An adapting FEQ is given at most this many symbols to settle. An FEQ that needs longer has so small a step
# that it adds too little noise to matter.
_MOST_FEQ_SETTLING_SYMBOLS = 20_000
_MOST_INTERVAL = 512  # the most symbols between two updates of the loops; longer intervals save no more time
_MOST_WATCHED_INTERVAL = 64  # the same for a timeline, whose short blocks must hold whole intervals
# Loading multiplies the noise from the slow timing error by this factor. A timing error turns the
# constellation, and so moves its corner points up to three times as much, in power, as the average point.
_WEIGHT = 3.0
# With codes the factor is three times larger again, or about 5 dB. The timing error strikes all tones for
# many symbols, so the codes do not give their usual gain of 5 dB against it.
_WEIGHT_WITH_CODES = 9.0
# The measured variance of the timing error replaces the formula's if it is at least this many times larger,
# which chance would hardly cause. A round choice.
_CONTRADICTION = 3.0
# The loop counts as not locked above this rms timing error, which turns the highest tone by 45 degrees.
_UNLOCKED_SAMPLES = 0.25
_NOTABLE_LAG = 0.25  # a drift's lag gets a note if it adds this share to a tone's noise: 1 dB


@dataclass(frozen=True, eq=False)
class ClockLock:
    """What start-up has found out about the receiver's clock. `clock` is None if the modems share a clock."""

    clock: ClockPlan | None
    trained: TrainedChannel  # with the SNR that the clock leaves
    cautious: TrainedChannel  # with the lower SNR that loading may count on
    state: ClockState = field(default_factory=ClockState)
    pilot: Feq | None = None
    acquired_offset: float | None = None
    pilot_variance: float = 0.0  # the variance of the pilot's phase, as measured in training
    timing_variance: float = 0.0  # that of the timing error in training, in square samples

    def turns(self, tracked: Chain) -> tuple[FloatArray, FloatArray]:
        """The angle by which the timing loop's error turns each loaded tone: its mean, and its deviation.

        `tracked` is a chain that `for_data` has made.
        """
        radians = 2 * np.pi * tracked.transmitter.tones / tracked.profile.fft_size
        lag, variance = _loop_theory(tracked) if tracked.settling_symbols else (0.0, 0.0)
        return abs(lag) * radians, math.sqrt(max(variance, self.timing_variance)) * radians

    def for_data(self, chain: Chain) -> Chain:
        """The chain on this clock, with its loops set for the noise that the loaded signal meets."""
        if not self.clock:
            return chain
        lock = replace(self, pilot_variance=pilot_phase_variance(chain, self.pilot)) if self.pilot else self
        tracked, recovery = lock.tracked(chain, chain.snr), self.clock.recovery
        if not (tracked.tracking and recovery.has_loop):
            return tracked
        symbols, interval = _SETTLING / tracked.tracking.bandwidth, tracked.tracking.interval
        if recovery.feq_step:
            symbols = max(symbols, min(_SETTLING / recovery.feq_step, _MOST_FEQ_SETTLING_SYMBOLS))
        return replace(tracked, settling_symbols=interval * math.ceil(symbols / interval))

    def tracked(self, chain: Chain, snr: FloatArray, watches: bool = False) -> Chain:
        """The chain on this clock, for one unbroken run. `snr` is each loaded tone's SNR, including its gain.

        With `watches`, the receiver also demodulates the unloaded data tones, to measure their noise.
        """
        profile, recovery = chain.profile, self.clock.recovery if self.clock else None
        tones, feqs = [chain.receiver.tones], [chain.receiver.feq]
        if watches:
            unloaded = np.setdiff1d(np.arange(profile.data_tones.size), chain.places)
            tones.append(profile.data_tones[unloaded])
            feqs.append(self.trained.feq.scaled(unloaded))
        if self.pilot:
            tones.append(np.array([profile.pilot]))
            feqs.append(self.pilot)
        feq = Feq(np.hstack([each.gains for each in feqs]), np.hstack([each.weights for each in feqs]))
        receiver = replace(chain.receiver.with_sync_symbols(), tones=np.hstack(tones), feq=feq)
        most = _MOST_WATCHED_INTERVAL if watches else _MOST_INTERVAL
        step = update_interval(profile, recovery, min(most, chain.chunk_symbols))
        chunk = step * round(chain.chunk_symbols / step)
        interval = update_interval(profile, recovery, min(most, chunk))
        variance = chain.transmitter.mapper.energy / snr
        tracking = Tracking(profile, receiver, recovery, variance, interval, self.pilot_variance)
        chain = replace(chain, chunk_symbols=chunk, tracking=tracking, start=self.state)
        if not self.clock:
            return chain
        return replace(chain.but(oscillator=self.clock.oscillator), settling_symbols=None)


def lock_clock(trained: TrainedChannel, showtime: Showtime) -> ClockLock:
    clock, plan = showtime.clock, showtime.plan
    if clock is None or not clock.recovery.has_loop:
        return ClockLock(clock, trained, trained)
    weight = _WEIGHT_WITH_CODES if plan.trellis or plan.reed_solomon or plan.request or plan.code else _WEIGHT
    if (clock, weight) not in trained.cache:
        trained.cache[clock, weight] = _lock(trained, clock, weight)
    return trained.cache[clock, weight]


def describe_clock(lock: ClockLock, chain: Chain) -> tuple[dict[str, Any], list[str]]:
    """The results' `clock` as far as it is known before any data is sent, and the notes on it."""
    if not (lock.clock and chain.tracking):
        return {}, []
    oscillator, recovery, profile = lock.clock.oscillator, lock.clock.recovery, chain.profile
    facts = {
        "recovery": recovery.method,
        "sample_rate_hz": profile.sample_rate_hz,
        "offset_ppm": 1e6 * oscillator.offset,
        "acquired_offset_ppm": None if lock.acquired_offset is None else 1e6 * lock.acquired_offset,
        "bandwidth_hz": recovery.bandwidth_hz if recovery.has_loop else None,
        "pilot_snr_db": -10 * math.log10(2 * chain.tracking.pilot_variance) if lock.pilot else None,
        "jitter_theory_s": math.sqrt(_loop_theory(chain)[1]) / profile.sample_rate_hz
        if recovery.has_loop
        else None,
    }
    notes: list[str] = [] if recovery.has_loop else [note("free-clock")]
    highest = highest_exact_tone(profile.fft_size, interpolation_reach(profile))
    if chain.transmitter.tones[-1] > highest and (oscillator.errs_within_symbols or not recovery.has_loop):
        notes.append(note("resampler-not-exact", tone=highest))
    return {"clock": facts}, notes


def _loop_theory(chain: Chain) -> tuple[float, float]:
    """The timing error by the loop's formulas, in samples: its mean from drift, and its variance."""
    tracking, oscillator, profile = chain.tracking, chain.path.medium.oscillator, chain.profile
    assert tracking and oscillator
    loop, radians = TimingLoop(tracking.bandwidth, tracking.interval), 2 * np.pi / profile.fft_size
    if tracking.pilot_variance:
        measurement = tracking.pilot_variance / (radians * (profile.pilot or 1)) ** 2
    else:
        snr = chain.transmitter.mapper.energy / tracking.variance
        measurement = 1 / (2 * float(snr @ (radians * chain.transmitter.tones) ** 2))
    wander_per_symbol = (oscillator.wander_s * profile.sample_rate_hz) ** 2 / profile.symbol_rate_hz
    lag = loop.lag(-oscillator.drift_per_s * profile.symbol_period / profile.symbol_rate_hz)
    return lag, 2 * tracking.bandwidth * measurement + loop.wander_variance(wander_per_symbol)


def _lock(trained: TrainedChannel, clock: ClockPlan, weight: float) -> ClockLock:
    """Acquire the clock and run the loop, on 4-QAM at the nominal PSD."""
    profile, chain = trained.profile, uniform_chain(trained, 2, "clock")
    steering = _acquire(chain, clock.oscillator)
    state = ClockState(frequency=steering * profile.symbol_period, steering=steering)
    lock = ClockLock(clock, trained, trained, state, acquired_offset=1 / (1 + steering) - 1)
    if clock.recovery.method == "pilot":
        pilot = train_pilot(chain)
        lock = replace(lock, pilot=pilot, pilot_variance=pilot_phase_variance(chain, pilot))
    # Rounding would differ between the two clocks' runs, and be mistaken for the clock's noise.
    linear = chain.but(adc=None).with_exact_fft()
    passage = Passage(lock.tracked(linear, trained.snr), state)
    added, by_loop, variance = _run_loop(passage, linear, clock.oscillator)
    # So short a run measures the slow timing error only roughly. The formulas are used in its place, unless
    # the run clearly contradicts them.
    lag, expected = _loop_theory(passage.chain)
    expected = lag**2 + expected if variance < _CONTRADICTION * (lag**2 + expected) else variance
    turn = (2 * np.pi * profile.data_tones / profile.fft_size) ** 2  # from square samples to 1 / SNR
    added, by_loop = (np.maximum(each - variance * turn, 0) + expected * turn for each in (added, by_loop))
    notes = trained.notes
    if variance > _UNLOCKED_SAMPLES**2:
        notes += (note("loop-not-locked", error_samples=variance**0.5),)
    elif np.max(weight * lag**2 * turn * trained.snr) > _NOTABLE_LAG:
        lag_s = abs(lag) / profile.sample_rate_hz
        notes += (note("drift-lag", lag_ns=1e9 * lag_s, lag=with_unit(float(f"{lag_s:.2g}"), "s")),)
    measured = _with_noise(replace(trained, oscillator=clock.oscillator, notes=notes), added, by_loop)
    cautious = _with_noise(measured, *[(weight - 1) * expected * turn] * 2)
    state = replace(passage.state, feq=[])
    return replace(lock, trained=measured, cautious=cautious, state=state, timing_variance=expected - lag**2)


def _run_loop(
    passage: Passage, common: Chain, oscillator: Oscillator
) -> tuple[FloatArray, FloatArray, float]:
    """Run the loop on known symbols, and compare its points with those of the `common` clock.

    Returns what the clock adds to each tone's 1 / SNR, the part of that which a perfect loop would avoid,
    and the mean square of the timing error.
    """
    chain, chunk = passage.chain, passage.chain.chunk_symbols
    assert chain.tracking and passage.tracker
    passage.tracker.known_labels = chain.labels(range(0))
    settled = chunk * math.ceil(_PULL_IN / chain.tracking.bandwidth / chunk)
    measured = chunk * math.ceil(max(_MEASURED / chain.tracking.bandwidth, _LEAST_MEASURED_SYMBOLS) / chunk)
    added, by_loop = np.zeros((2, chain.transmitter.tones.size))
    for symbols, points in passage.carry(range(settled + measured)):
        if symbols.start >= settled:
            added += (energy := _energy(points - common.points(symbols)))
            if oscillator.errs_within_symbols:
                energy = _energy(points - common.perfectly_locked(oscillator).points(symbols))
            by_loop += energy
    errors = np.concatenate(passage.sampler.timing_errors)[chain.profile.frames.line(settled) :]
    sent = chain.transmitter.mapper.energy * measured
    return added / sent, by_loop / sent, float(np.mean(errors**2))


def _energy(points: ComplexArray) -> FloatArray:
    """Each tone's energy, summed over the symbols."""
    parts = points.view(float)
    return np.asarray(np.einsum("sp,sp->p", parts, parts).reshape(-1, 2).sum(axis=1))


def _with_noise(trained: TrainedChannel, added: FloatArray, by_loop: FloatArray) -> TrainedChannel:
    """A copy of `trained` with each tone's 1 / SNR raised by `added`.

    `by_loop` is the part of `added` that the timing loop causes. It is stored for the margin test, which runs
    no timing loop and so cannot measure that part.
    """
    snr = 1 / (1 / trained.snr + added)
    share, loop_noise = trained.noise_share * snr / trained.snr, trained.loop_noise + by_loop
    return replace(trained, snr=snr, noise_share=share, loop_noise=loop_noise, cache={})


def _acquire(chain: Chain, oscillator: Oscillator) -> float:
    """The steering that undoes the offset. It is found from one repeated symbol, without an equalizer."""
    profile, size, reach = chain.profile, chain.profile.fft_size, chain.path.front_ends.stage_reach
    any_symbol = range(-chain.context[0], 1 - chain.context[0])
    period = np.fft.irfft(chain.transmitter.spectra(chain.labels(any_symbol)(any_symbol), 0)[0], size)
    path, time = chain.path.but(oscillator=Oscillator(oscillator.offset, jitter_s=oscillator.jitter_s)), 0

    def repeated(span: range) -> Stream:
        return Stream(period[np.arange(span.start, span.stop) % size], span.start)

    def hear(symbols: int, steering: float) -> ComplexArray:
        nonlocal time
        sampler = Sampler(path, profile, stream_key(chain.key, "acquisition"))
        span = range(time + reach, time + reach + symbols * size)
        sampler.prepare(repeated, span)
        spectra = np.fft.rfft(sampler.take(range(1), time, span, steering).samples.reshape(symbols, size))
        time += 2 * (len(span) + 2 * reach)  # so that each step meets other noise
        return spectra[:, :-1] * np.isin(np.arange(size // 2), profile.active_tones)

    return acquire_clock(hear)
