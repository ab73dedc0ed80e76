"""Start-up: known symbols cross the line, and the receiver finds its timing, equalizers and SNR."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.channel.levels import to_db
from dmtsim.modem.aim import SURPLUS_WORTH, Aim
from dmtsim.modem.equalizers import Shortening
from dmtsim.modem.estimation import ChannelKnowledge, estimate_channel
from dmtsim.modem.moments import Moments
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator, Feq
from dmtsim.modem.sliding import Trial
from dmtsim.modem.sounder import Sounder
from dmtsim.modem.timing import EqualizerChoice, likely_delays, shortlist
from dmtsim.modem.windows import folded
from dmtsim.transforms.protocol import EXAMPLE_SYMBOLS, can_saturate, ranged, with_room_for

_BURST_SAMPLES, _LEAST_BURST_SYMBOLS = 140_000, 32
_TRIAL_SAMPLES, _TRIAL_SYMBOLS = 280_000, (64, 2048)
_BURST_POINTS = 12_000
_TRIAL_TONES = 256
_FINAL_SAMPLES = 1_200_000
_OWN_PER_TONE_VALUES = 2**22
_IDEAL_SYMBOLS = 2048  # by which an ideal receiver, too, chooses its delay
_HOPELESS = 0.3  # of the gap: a tone that stays below it without interference is never loaded
_CLEAR_GAIN_BITS = 0.015  # per tone, 0.05 dB: less than this is the luck of the noise
_CLEAR_GAIN_SHARE = 0.005
_SAME_SNR_DB = 0.25  # rms over the tones: receivers so alike differ by less than a tenth of a bit a tone


@dataclass(frozen=True, eq=False)
class Training:
    """Per data tone, at the nominal PSD. The FEQ gives back the IFFT's input, in volts."""

    demodulator: Demodulator
    feq: Feq
    snr: FloatArray
    # Of the measured error power; the rest is interference and distortion. The measurement's scatter can
    # lift it past 1, and clipping it there would make theory optimistic.
    noise_share: FloatArray
    # For mssnr: the rate from the true response over this one's, or under ideal training from an estimate.
    other_rate_ratio: float | None

    def snr_with(self, boost_db: float) -> FloatArray:
        """The SNR once the stationary noise alone has been raised."""
        boost, share = 10 ** (boost_db / 10), self.noise_share
        return self.snr / np.maximum(1 + share * (boost - 1), np.minimum(share, 1) * boost)


@dataclass(frozen=True)
class TrainingPlan:
    equalizer: EqualizerChoice
    symbols: int | None  # None: the receiver is told the line's response and noise
    key: int
    aim: Aim
    is_fixed_point: bool


@dataclass(frozen=True, eq=False)
class Finalist:
    demodulator: Demodulator
    moments: Moments  # over the trainer's `final_symbols`
    snr: FloatArray
    worth: float  # in bits


def trainings(
    profile: Profile,
    sounder: Sounder,
    plan: TrainingPlan,
    clean_snr: FloatArray,
    could_win: Callable[[FloatArray], bool],
) -> Iterator[Training]:
    """The best, and on demand those runners-up that differ from the ones before and whose SNR `could_win`.

    `clean_snr` is per data tone, from loss and noise alone.
    """
    trainer = Trainer(sounder, plan, clean_snr)
    ideal = plan.symbols is None
    best, *others = trainer.choose(trainer.truth if ideal else trainer.estimate())
    other_worth = None
    if plan.equalizer.kind == "mssnr":
        rival = trainer.choose(trainer.estimate() if ideal else trainer.truth)[0]
        other_worth = rival.worth / max(best.worth, 1e-9)
    yield _finished(profile, trainer, best.demodulator, best.moments, other_worth)
    offered = [best]
    for each in others:
        apart_db = (to_db(each.snr / known.snr)[trainer.hopeful] for known in offered)
        if all(np.mean(db**2) > _SAME_SNR_DB**2 for db in apart_db) and could_win(each.snr):
            offered.append(each)
            yield _finished(profile, trainer, each.demodulator, each.moments, other_worth)


def _finished(
    profile: Profile,
    trainer: "Trainer",
    demodulator: Demodulator,
    moments: Moments,
    other_worth: float | None,
) -> Training:
    sounder, plan = trainer.sounder, trainer.plan
    # This is the noise that a boost raises, so it leaves out the converters' rounding.
    noise = Moments.of_noise(sounder.channel.noise_autocorrelation(trainer.lags), demodulator)
    nominal_v2 = profile.tone_energy_v2(profile.data_tones)
    if plan.symbols is None:
        with_rounding = Moments.of_noise(trainer.truth.noise_autocorrelation, demodulator)
        moments = reduce(add, sounder.exact_moments(demodulator), with_rounding)
    else:
        rest = range(trainer.final_symbols, plan.symbols)
        moments = reduce(add, sounder.measured_moments([demodulator], rest), moments)
    if own := plan.equalizer.own_per_tone:
        feq, snr = moments.unbiased(trainer.own_feq(own, demodulator))
    else:
        feq, snr = moments.solve(plan.symbols)
    if plan.symbols is not None:
        snr *= nominal_v2 * plan.symbols / moments.xx  # larger points have that power only on average
    noise_share = noise.power_after(feq) * snr / nominal_v2
    with_sync = Demodulator(profile, demodulator.teq, demodulator.delay, demodulator.differences)
    return Training(with_sync, feq, snr, np.maximum(noise_share, 0), other_worth)


def training_bytes(profile: Profile, equalizer: EqualizerChoice) -> int:
    """About the most memory that training takes: copies of the burst and of the trial, and the moments."""
    burst = max(_FINAL_SAMPLES, _LEAST_BURST_SYMBOLS * profile.symbol_samples)
    trial = _trial_symbols(profile, equalizer) * profile.symbol_samples
    moments = equalizer.taps * profile.fft_size * equalizer.is_per_tone
    return 8 * (6 * burst + 3 * trial + 12 * moments) + 48 * _OWN_PER_TONE_VALUES * bool(
        equalizer.own_per_tone
    )


def _trial_symbols(profile: Profile, equalizer: EqualizerChoice) -> int:
    least = 4 * equalizer.taps if equalizer.is_per_tone else 0
    return max(int(np.clip(_TRIAL_SAMPLES // profile.symbol_samples, *_TRIAL_SYMBOLS)), least)


class Trainer:
    def __init__(self, sounder: Sounder, plan: TrainingPlan, clean_snr: FloatArray) -> None:
        self.sounder, self.plan = sounder, plan
        profile, channel = self.profile, self.channel = sounder.profile, sounder.channel
        self.aim = plan.aim
        self.lags = profile.fft_size + 2 * plan.equalizer.taps + 1 + profile.receive_window
        noise = channel.noise_autocorrelation(self.lags) + channel.rounding_autocorrelation(self.lags)
        self.truth = ChannelKnowledge(channel.response, noise)
        self.symbols = plan.symbols or _IDEAL_SYMBOLS
        trial_symbols = _trial_symbols(profile, plan.equalizer)
        self.trial_symbols = min(self.symbols, trial_symbols)
        self.final_symbols = min(self.symbols, max(_FINAL_SAMPLES // profile.symbol_samples, trial_symbols))
        self.hopeful = clean_snr >= min(_HOPELESS * self.aim.gap, 0.1 * clean_snr.max())

    def estimate(self) -> ChannelKnowledge:
        symbols = max(_BURST_SAMPLES // self.profile.symbol_samples, _LEAST_BURST_SYMBOLS)
        # Where few tones arrive, a design leans on the weak bands beside them, which take longer to learn.
        symbols = max(symbols, min(_BURST_POINTS // int(self.hopeful.sum()), self.final_symbols))
        symbols, size = min(symbols, self.symbols), self.profile.fft_size
        delays = range(-self.channel.lead, self.channel.memory + 1)  # as long as the receiver has listened
        heard = estimate_channel(*self.sounder.burst(symbols), delays, size, self.lags)
        if not self.channel.echo:
            return heard
        # Modems take turns at first: the echo is strongest where the burst is weakest, and would swamp it.
        alone = estimate_channel(*self.sounder.burst(symbols, with_echo=False), delays, size, self.lags)
        return ChannelKnowledge(alone.response, heard.noise_autocorrelation)

    def problem(self, knowledge: ChannelKnowledge) -> Shortening:
        profile, choice = self.profile, self.plan.equalizer
        return Shortening(
            knowledge.response,
            knowledge.noise_autocorrelation,
            choice.taps,
            profile.guard_samples,
            profile.fft_size,
            profile.data_tones,
            profile.tone_energy_v2(profile.data_tones),
        )

    def choose(self, knowledge: ChannelKnowledge) -> list[Finalist]:
        """From the best down."""
        profile, choice = self.profile, self.plan.equalizer
        tones = profile.data_tones[self.hopeful]
        delays = likely_delays(choice, profile, knowledge.response, tones)
        stride = -(-tones.size // _TRIAL_TONES)
        trial = self.sounder.trial(self.trial_symbols, tones[::stride], delays, choice.taps)
        problem = self.problem(knowledge)
        share = tones.size / profile.data_tones.size
        finalists = shortlist(
            choice,
            problem,
            trial,
            delays,
            lambda snr: self.aim.estimate(snr, profile, share),
            self._rounding(trial, delays[0]),
        )
        measured = self.sounder.measured_moments(finalists, range(self.final_symbols))
        snrs = [moments.solve(self.final_symbols)[1] for moments in measured]
        ranked = map(Finalist, finalists, measured, snrs, (self.aim.worth(snr, profile) for snr in snrs))
        return sorted(ranked, key=lambda each: -each.worth - self._preference(each))

    def own_feq(
        self, design: Callable[[ComplexArray, ComplexArray], ComplexArray], demodulator: Demodulator
    ) -> Feq:
        """From weights on the FFTs at neighbouring delays to weights on one FFT and the differences."""
        tones, taps, delay = self.profile.data_tones, demodulator.differences + 1, demodulator.delay
        symbols = min(self.symbols, max(_OWN_PER_TONE_VALUES // (tones.size * taps), 2 * taps))
        trial = self.sounder.trial(symbols, tones, range(delay, delay + 1), taps)
        received = np.empty((symbols, tones.size, taps), complex)
        for tap in range(taps):
            received[..., tap] = self.sounder.fft_for(demodulator).fft(
                trial.windows(delay - tap, self.profile.fft_size)
            )[:, tones]
        if window := self.profile.receive_window:  # it acts on the one FFT from which the others follow
            size = self.profile.fft_size
            samples = folded(trial.windows(delay - window, window + size), size, window)
            change = self.sounder.fft_for(demodulator).fft(samples)[:, tones] - received[..., 0]
            for tap in range(taps):
                received[..., tap] += change * trial.turn**tap
        weights = design(trial.sent, received).T.copy()
        for tap in range(taps - 2, -1, -1):
            weights[tap] += trial.turn * weights[tap + 1]
        return Feq(weights[0], weights[1:])

    def _preference(self, finalist: Finalist) -> float:
        """In bits. A TEQ must clearly beat none, and a shorter one the length that was asked for."""
        if self.plan.equalizer.own_teq:
            return 0.0
        demodulator, asked = finalist.demodulator, _CLEAR_GAIN_SHARE * finalist.worth
        if demodulator.teq.size > 1:
            return asked * (demodulator.teq.size == self.plan.equalizer.taps)
        bits = np.log2(1 + finalist.snr / self.aim.gap)
        luck = np.where(bits < self.profile.max_bits, 1, SURPLUS_WORTH)[bits > 1]
        return asked + _CLEAR_GAIN_BITS * float(luck.sum())

    def _rounding(self, trial: Trial, delay: int) -> FloatArray:
        """The FFT's error on each tone, over the mean power of the trial's tones."""
        if not self.plan.is_fixed_point:
            return np.zeros(trial.tones.size)
        samples = trial.windows(delay, self.profile.fft_size)
        transform = ranged(self.sounder.transmitter.transform, sample_rms=float(samples.std()) or 1.0)
        if can_saturate(transform):
            transform = with_room_for(transform, "fft", samples[:EXAMPLE_SYMBOLS])
        exact = np.fft.rfft(samples)[:, trial.tones]
        error = transform.fft(samples)[:, trial.tones] - exact
        return np.mean(np.abs(error) ** 2, axis=0) / np.mean(np.abs(exact) ** 2)
