"""Training: known symbols cross the line, and the receiver finds its timing, equalizers and SNR.

1. A burst gives an estimate of the line's response and noise.
2. A short trial scores an equalizer design at every likely delay.
3. The few best, the finalists, are measured for longer and ranked by the bits that they would carry.
4. The chosen receiver measures its FEQ and each tone's SNR on all training symbols.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from operator import add

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.levels import to_db
from dmtsim.modem.aim import SURPLUS_WORTH, Aim
from dmtsim.modem.equalizers import Shortening
from dmtsim.modem.estimation import ChannelKnowledge, estimate_channel
from dmtsim.modem.line import Line
from dmtsim.modem.moments import Moments
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator, Feq
from dmtsim.modem.sliding import Trial
from dmtsim.modem.sounder import Sounder
from dmtsim.modem.timing import EqualizerChoice, likely_delays, shortlist
from dmtsim.modem.windows import folded
from dmtsim.transforms.protocol import EXAMPLE_SYMBOLS, can_saturate, ranged, with_room_for

# The lengths of steps 1 to 3 above. They are tuned: each step measures for longer than the step before, and
# together they keep the set-up of an ADSL link near a tenth of a second.
_BURST_SAMPLES = 140_000
_TRIAL_SAMPLES = 280_000
_FINAL_SAMPLES = 1_200_000
_LEAST_BURST_SYMBOLS = 32  # the burst has at least this many symbols, which matters for VDSL2's long ones
# On a line with few usable tones, the burst is lengthened until symbols times tones reaches this tuned
# number.
_BURST_POINTS = 12_000
_TRIAL_SYMBOLS = (64, 2048)  # the least and the most symbols of the trial; many per-tone taps can raise it
_TRIAL_TONES = 256  # the trial scores at most this many evenly spaced tones, to save time; a round choice
_OWN_PER_TONE_VALUES = 2**22  # about the most FFT outputs that a user's per-tone design is given: 64 MB
_IDEAL_SYMBOLS = 2048  # ideal training compares its delays on at most this many symbols; a round choice
# A tone is left out of the trial if its SNR without interference lies below this share of `Aim.gap`, since it
# could hardly be loaded. Tones within 10 dB of the best always stay. The share is a round choice.
_HOPELESS = 0.3
# A TEQ must gain this many bits per tone, or 0.05 dB, to be preferred to no TEQ. A smaller advantage may be
# chance.
_CLEAR_GAIN_BITS = 0.015
# A shorter TEQ must gain this share of the rate to replace the length that was asked for. A round choice.
_CLEAR_GAIN_SHARE = 0.005
# Two receivers count as the same if their SNRs differ by less than this, rms over the tones. That is under a
# tenth of a bit per tone.
_SAME_SNR_DB = 0.25


@dataclass(frozen=True)
class TrainingPlan:
    equalizer: EqualizerChoice
    symbols: int | None  # None for ideal training, which is told the line's response and noise
    key: int
    aim: Aim
    is_fixed_point: bool
    has_long_burst: bool = False  # whether the burst lasts as long as the finalists' measurement


@dataclass(frozen=True, eq=False)
class Finalist:
    demodulator: Demodulator
    moments: Moments  # over the trainer's `final_symbols`
    snr: FloatArray
    worth: float  # the score of `Aim.worth`, in bits per symbol


def training_bytes(profile: Profile, equalizer: EqualizerChoice) -> int:
    """About the most memory that training takes: copies of the burst and of the trial, and the moments."""
    burst = max(_FINAL_SAMPLES, _LEAST_BURST_SYMBOLS * profile.symbol_samples)
    trial = _trial_symbols(profile, equalizer) * profile.symbol_samples
    moments = equalizer.taps * profile.fft_size * equalizer.is_per_tone
    own_design = 48 * _OWN_PER_TONE_VALUES * bool(equalizer.own_per_tone)
    return 8 * (6 * burst + 3 * trial + 12 * moments) + own_design


def _trial_symbols(profile: Profile, equalizer: EqualizerChoice) -> int:
    least = 4 * equalizer.taps if equalizer.is_per_tone else 0
    return max(int(np.clip(_TRIAL_SAMPLES // profile.symbol_samples, *_TRIAL_SYMBOLS)), least)


class Trainer:
    """Runs the four steps of training. `clean_snr` is each data tone's SNR from loss and noise alone.

    `without_echo` is the same line while the receiving modem's own transmitter is silent, if it has one.
    """

    def __init__(
        self, sounder: Sounder, plan: TrainingPlan, clean_snr: FloatArray, without_echo: Line | None = None
    ) -> None:
        self.sounder, self.plan, self.aim, self._without_echo = sounder, plan, plan.aim, without_echo
        self.profile = profile = sounder.profile
        self.lags = profile.fft_size + 2 * plan.equalizer.taps + 1 + profile.receive_window
        self.symbols = plan.symbols or _IDEAL_SYMBOLS
        burst_symbols = max(_BURST_SAMPLES // profile.symbol_samples, _LEAST_BURST_SYMBOLS)
        self.burst_symbols = min(self.symbols, burst_symbols)
        trial_symbols = _trial_symbols(profile, plan.equalizer)
        self.trial_symbols = min(self.symbols, trial_symbols)
        self.final_symbols = min(self.symbols, max(_FINAL_SAMPLES // profile.symbol_samples, trial_symbols))
        self.hopeful = clean_snr >= min(_HOPELESS * self.aim.gap, 0.1 * clean_snr.max())

    def offered(self, ranked: list[Finalist], could_win: Callable[[FloatArray], bool]) -> Iterator[Finalist]:
        """Yield the best finalist, and then each runner-up that is worth trying.

        A runner-up must pass `could_win`. Those whose SNR differs from that of all earlier ones come first.
        The others follow, since at equal SNR the margin test can still find errors that are less harmful.
        """
        offered = ranked[:1]
        yield ranked[0]
        for each in ranked[1:]:
            apart_db = (to_db(each.snr / known.snr)[self.hopeful] for known in offered)
            if all(np.mean(db**2) > _SAME_SNR_DB**2 for db in apart_db) and could_win(each.snr):
                offered.append(each)
                yield each
        yield from (each for each in ranked if each not in offered and could_win(each.snr))

    def finish(self, finalist: Finalist) -> tuple[Feq, FloatArray]:
        """The FEQ, which gives back the IFFT's input in volts, and each tone's SNR at the nominal PSD."""
        rest = self.sounder.measured_moments([finalist.demodulator], range(self.final_symbols, self.symbols))
        moments = reduce(add, rest, finalist.moments)
        feq, snr = self.solve(moments, finalist.demodulator)
        # Constellations larger than 4-QAM have the nominal power only on average.
        return feq, snr * (self.profile.tone_energy_v2(self.profile.data_tones) * self.symbols / moments.xx)

    def solve(self, moments: Moments, demodulator: Demodulator) -> tuple[Feq, FloatArray]:
        if design := self.plan.equalizer.own_per_tone:
            return moments.unbiased(self._own_feq(design, demodulator))
        return moments.solve(self.plan.symbols)

    def estimate(self) -> ChannelKnowledge:
        """The line's response and noise, from a burst."""
        # Where few tones arrive, an equalizer's design depends on the response in the weak bands beside them.
        # Measuring that response takes a longer burst.
        symbols = max(self.burst_symbols, min(_BURST_POINTS // int(self.hopeful.sum()), self.final_symbols))
        symbols = self.final_symbols if self.plan.has_long_burst else symbols
        symbols, size = min(symbols, self.symbols), self.profile.fft_size
        line = self.sounder.line
        heard = estimate_channel(*self.sounder.burst(symbols, line), line.delays, size, self.lags)
        if not self._without_echo:
            return heard
        # The response is measured while the receiving modem's transmitter is silent, since the echo is
        # strongest in the bands where the burst is weakest. The noise is measured with the echo.
        burst = self.sounder.burst(symbols, self._without_echo)
        alone = estimate_channel(*burst, line.delays, size, self.lags)
        return ChannelKnowledge(alone.response, heard.noise_autocorrelation)

    def problem(self, knowledge: ChannelKnowledge) -> Shortening:
        profile, choice = self.profile, self.plan.equalizer
        sizes, tones = (choice.taps, profile.guard_samples, profile.fft_size), profile.data_tones
        noise = knowledge.noise_autocorrelation
        # This burst is never lengthened, since a design's time grows with the number of samples.
        burst = self.sounder.burst(self.burst_symbols, self.sounder.line) if choice.needs_samples else None
        return Shortening(knowledge.response, noise, *sizes, tones, profile.tone_energy_v2(tones), burst)

    def choose(self, knowledge: ChannelKnowledge) -> list[Finalist]:
        """The finalists, from the best down."""
        profile, choice = self.profile, self.plan.equalizer
        tones = profile.data_tones[self.hopeful]
        delays = likely_delays(choice, profile, knowledge.response, tones)
        stride = -(-tones.size // _TRIAL_TONES)
        trial = self.sounder.trial(self.trial_symbols, tones[::stride], delays, choice.taps)
        score = partial(self.aim.estimate, profile=profile, share=tones.size / profile.data_tones.size)
        rounding = self._rounding(trial, delays[0])
        finalists = shortlist(choice, self.problem(knowledge), trial, delays, score, rounding)
        measured = self.sounder.measured_moments(finalists, range(self.final_symbols))
        snrs = [moments.solve(self.final_symbols)[1] for moments in measured]
        ranked = map(Finalist, finalists, measured, snrs, (self.aim.worth(snr, profile) for snr in snrs))
        return sorted(ranked, key=lambda each: -each.worth - self._preference(each))

    def _own_feq(
        self, design: Callable[[ComplexArray, ComplexArray], ComplexArray], demodulator: Demodulator
    ) -> Feq:
        """Run a user's per-tone design, and convert its weights to a `Feq`.

        The design weighs the FFTs at neighbouring delays. A `Feq` gets the same output from one FFT and from
        differences of samples.
        """
        tones, taps, delay = self.profile.data_tones, demodulator.differences + 1, demodulator.delay
        symbols = min(self.symbols, max(_OWN_PER_TONE_VALUES // (tones.size * taps), 2 * taps))
        trial = self.sounder.trial(symbols, tones, range(delay, delay + 1), taps)
        fft, size = self.sounder.fft_for(demodulator).fft, self.profile.fft_size
        received = np.stack([fft(trial.windows(delay - tap, size))[:, tones] for tap in range(taps)], axis=2)
        # A receive window acts on the one FFT from which the others follow.
        if window := self.profile.receive_window:
            samples = folded(trial.windows(delay - window, window + size), size, window)
            change = fft(samples)[:, tones] - received[..., 0]
            for tap in range(taps):
                received[..., tap] += change * trial.turn**tap
        weights = design(trial.sent, received).T.copy()
        for tap in range(taps - 2, -1, -1):
            weights[tap] += trial.turn * weights[tap + 1]
        return Feq(weights[0], weights[1:])

    def _preference(self, finalist: Finalist) -> float:
        """A bonus in bits for the finalists that should win a near tie.

        A TEQ must clearly beat having no TEQ, and a shorter TEQ must clearly beat the length that was asked
        for.
        """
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
