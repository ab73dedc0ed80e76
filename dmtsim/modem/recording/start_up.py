"""The modem's own training, run on the known symbols of a recording.

A simulated line gives training a burst between silences, on the sender's clock and without impulses.
`RecordedSounder` makes the same of a recording, so that `Trainer` cannot tell the two apart.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import oaconvolve
from scipy.special import logsumexp

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.coding.gain import UNCODED_GAP_DB
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Signal, Stream, overlap, rows_of, widened
from dmtsim.errors import InputError
from dmtsim.modem.aim import Aim
from dmtsim.modem.equalizers import PASS_THROUGH
from dmtsim.modem.estimation import ChannelKnowledge, estimate_channel
from dmtsim.modem.line import Line
from dmtsim.modem.moments import Moments
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator, Feq
from dmtsim.modem.recording.hearing import Hearing, unstruck
from dmtsim.modem.recording.resampling import NARROW_ROLL_OFFS, Retimed
from dmtsim.modem.sliding import Trial
from dmtsim.modem.sounder import Sounder
from dmtsim.modem.timing import EqualizerChoice
from dmtsim.modem.training import Trainer, TrainingPlan
from dmtsim.modem.transmitter import Transmitter
from dmtsim.transforms.fixed.transform import FixedPointTransform
from dmtsim.transforms.protocol import Transform

# The receiver does not load bits, so it ranks equalizers as a modem with the default loading would.
_AIM = Aim.default()
_FIRST_TAPS = 8  # of the per-tone equalizer that reads the header; a round choice
# If the scenario's equalizer leaves errors, per-tone equalizers of these lengths are tried. They are round
# choices, and each needs _SYMBOLS_A_TAP known symbols for each of its taps.
_PER_TONE_TAPS, _SYMBOLS_A_TAP = (1, 8, 16, 32, 64), 3
_LEAST_SYMBOLS = 2 * _SYMBOLS_A_TAP * _FIRST_TAPS  # of which clicks may take half
_CLEARLY_BETTER_DB = 0.2  # a later equalizer must lower the noise by this much to replace an earlier one
# With this much margin over uncoded QAM's gap there are no errors, so no further equalizer is tried.
_AMPLE_MARGIN_DB = 2.0
# A TEQ is designed for at most this much of the response after its strongest path. That covers the longest
# loops. Longer estimates are slow to compute for a signal of few tones.
_TEQ_REACH = 3 * 2048
_GAPS_FILLED_DB = 90.0  # `burst` fills its gaps again and again, until their error has fallen by this much
_MOST_FILLINGS = 10
_PHASES_TRIED = 4  # sampling phases, evenly spread over one sample
# Another sampling phase or anti-alias filter must gain this many dB in the sum over the tones. All are
# measured in the same noise, so chance gains less.
_CLEAR_GAIN_DB = 1.5


@dataclass(frozen=True, eq=False)
class Equalized:
    """The result of training. The FEQ gives back the IFFT's input, and `snr` is that of the tones as sent."""

    kind: str
    demodulator: Demodulator
    feq: Feq
    snr: FloatArray


@dataclass(frozen=True)
class _RecordedLine:
    """The `Line` whose signal has been sent already."""

    hearing: Hearing
    reach: int

    @property
    def delays(self) -> range:
        return range(-self.reach // 3, self.reach)  # an estimate has a quarter of its taps before the peak

    def hear(self, sent: Signal, span: range, key: int) -> Stream:
        return self.hearing.within(span)


class RecordedSounder(Sounder):
    """Training's symbol number n is the hearing's n-th kept line.

    The channel's response is sought up to `reach` samples after its strongest path.
    """

    def __init__(self, hearing: Hearing, reach: int) -> None:
        super().__init__(
            Transmitter.uniform(hearing.profile, hearing.transform, 2), _RecordedLine(hearing, reach), key=0
        )
        self._hearing = hearing

    def fft_for(self, demodulator: Demodulator) -> Transform:
        return self._hearing.fft_for(demodulator)

    def trial(self, symbols: int, tones: IntArray, delays: range, taps: int) -> Trial:
        hearing, rows = self._hearing, self._hearing.kept[:symbols]
        span = range(delays[0] - taps - self.profile.receive_window, hearing.span.stop + delays.stop)
        return Trial(self.profile, tones, hearing.sent[rows].take(tones, axis=1), hearing.within(span), rows)

    def measured_moments(self, demodulators: Sequence[Demodulator], symbols: range) -> list[Moments]:
        rows = self._hearing.kept[symbols.start : symbols.stop]
        return [self._hearing.moments(each, rows) for each in demodulators if rows.size]

    def burst(self, symbols: int, line: Line) -> tuple[Stream, Stream]:
        """The first symbols as sent, and as they would have been heard alone and without clicks.

        The samples that a click or a neighbouring symbol has reached are replaced by what the estimated
        response predicts for them. Estimate and prediction improve each other in turn.
        """
        hearing, period, rows = self._hearing, self.profile.symbol_samples, self._hearing.kept[:symbols]
        sent = hearing.modulated(range(rows[0], rows[-1] + 1))
        is_kept = np.repeat(np.isin(np.arange(rows[0], rows[-1] + 1), rows), period)
        samples = hearing.received.within(sent.span)
        samples = samples - samples[is_kept].mean()  # the recorder's offset
        heard, error_db = Stream(samples * is_kept, sent.start), 0.0
        for _ in range(_MOST_FILLINGS):
            response = estimate_channel(sent, heard, line.delays, self.profile.fft_size, lags=1).response
            heard = Stream(oaconvolve(sent.samples, response.taps), sent.start - response.lead)
            alone = overlap(sent.span, widened(sent.span, -response.memory, -max(response.lead, period)))
            part = rows_of(alone, sent.span)
            np.copyto(heard.within(alone), samples[part], where=is_kept[part])
            error_db += 2 * float(to_db(1 - is_kept[part].sum() / heard.samples.size))
            if error_db < -_GAPS_FILLED_DB:
                break
        return sent, heard


def first_receiver(profile: Profile, sent: ComplexArray, signal: Retimed) -> tuple[Hearing, Demodulator]:
    """Timing and a short per-tone equalizer, for known symbols that were only roughly located.

    A line whose row of `sent` is zero counts as unknown. The tones' levels need not be right.
    """
    plain, tones = Demodulator(profile, PASS_THROUGH, 0), profile.data_tones
    hearing = Hearing(profile, sent, signal, np.arange(len(sent)))
    if hearing.usable.size < _LEAST_SYMBOLS:
        raise InputError(
            "the recording has missed most of the signal's training symbols; it must begin earlier and end "
            "later"
        )
    # Before there is an equalizer, only a click that is louder than the signal can be recognised.
    spectra = hearing.spectra(plain, hearing.lines, hearing.transform)[0][:, tones]
    hearing = replace(hearing, kept=unstruck(np.abs(spectra) ** 2, hearing.usable, hearing.usable))
    response = periodic_response(hearing, plain).response
    strongest_path = int(np.abs(response.taps).argmax()) - response.lead
    hearing = replace(hearing, signal=signal.moved(strongest_path))
    taps = min(_FIRST_TAPS, profile.fft_size // 2)
    rough = Demodulator(profile, PASS_THROUGH, -profile.suffix - profile.guard_samples // 4, taps - 1)
    hearing = hearing.followed(rough)
    choice, snr = EqualizerChoice("per-tone", taps, None), hearing.fitted(rough)[1]
    demodulator = trained(hearing, periodic_response(hearing, rough), choice, snr).demodulator
    return hearing.followed(demodulator), demodulator


def tone_gains(hearing: Hearing, demodulator: Demodulator) -> ComplexArray:
    """The channel's gain on each known tone, in an FFT at the demodulator's delay without any equalizer."""
    moments = hearing.moments(replace(demodulator, teq=PASS_THROUGH, differences=0), hearing.kept)
    return moments.xy.conj() / moments.xx


def periodic_response(hearing: Hearing, demodulator: Demodulator) -> ChannelKnowledge:
    """One FFT length of the response, from the tones' gains. It shows when they arrive, but fits no TEQ."""
    profile, size = hearing.profile, hearing.profile.fft_size
    gains, late = np.zeros(size // 2 + 1, complex), demodulator.delay + profile.suffix
    gains[profile.data_tones] = tone_gains(hearing, demodulator)
    return ChannelKnowledge(
        ImpulseResponse(np.roll(np.fft.irfft(gains), size // 2), size // 2 - late), np.ones(1)
    )


def best_sampled(hearing: Hearing, demodulator: Demodulator) -> Hearing:
    """The hearing at the sampling phase, and behind the anti-alias filter, that give the highest SNR.

    If the signal reaches half the sample rate, it meets its mirror image there. At most sampling phases the
    two do not join smoothly, and the response then rings for longer than any equalizer can undo.
    """

    def total_db(signal: Retimed) -> float:
        return float(to_db(replace(hearing, signal=signal).fitted(demodulator)[1]).sum())

    signal, phases = hearing.signal, np.arange(_PHASES_TRIED) / _PHASES_TRIED
    totals = [total_db(signal.moved(phase)) for phase in phases]
    best_db = totals[0]
    if np.ptp(totals) > _CLEAR_GAIN_DB:
        around = (phases[np.argmax(totals)] + 0.5) % 1 - 0.5 + np.array([-1, 1]) / _PHASES_TRIED
        found = minimize_scalar(lambda x: -total_db(signal.moved(x)), bounds=around, options={"xatol": 0.002})
        if -found.fun > best_db + _CLEAR_GAIN_DB:
            best_db, signal = -found.fun, signal.moved(found.x)
    for roll_off in NARROW_ROLL_OFFS if signal.resampler.ratio > 1 else ():
        narrow = replace(signal, resampler=signal.resampler.with_roll_off(roll_off))
        if (narrow_db := total_db(narrow)) > best_db + _CLEAR_GAIN_DB:
            best_db, signal = narrow_db, narrow
    return hearing if signal is hearing.signal else replace(hearing, signal=signal)


def channel_of(hearing: Hearing, snr: FloatArray, reach: int = _TEQ_REACH) -> ChannelKnowledge:
    """The response and the noise, as start-up estimates them. The levels in `hearing.sent` must be true."""
    return _trainer(hearing, EqualizerChoice("none", 1, None), snr, reach).estimate()


def trained(
    hearing: Hearing, knowledge: ChannelKnowledge, choice: EqualizerChoice, snr: FloatArray
) -> Equalized:
    """The best receiver of this kind. A scenario's delay is ignored, since a recording has no time zero."""
    trainer = _trainer(hearing, replace(choice, delay=None), snr)
    noise = np.pad(knowledge.noise_autocorrelation, (0, trainer.lags))
    finalist = trainer.choose(replace(knowledge, noise_autocorrelation=noise))[0]
    return Equalized(choice.kind, finalist.demodulator, *trainer.finish(finalist))


def train(
    hearing: Hearing, first: Demodulator, choices: Sequence[EqualizerChoice], energy: FloatArray
) -> Equalized:
    """Train each choice in turn, and then per-tone equalizers, until one has ample margin. Returns the best.

    `first` has read the header. `energy` is that of each tone's constellation on its grid.
    """

    def margin_db(equalized: Equalized) -> float:
        """Over uncoded QAM's gap, for all tones together."""
        # A point errs with a chance near exp(-1 / variance), where the variance is that on the grid.
        exponent = math.log(energy.size) - float(logsumexp(-equalized.snr / energy))
        return float(to_db(max(exponent, 1e-30) / (1.5 * from_db(UNCODED_GAP_DB))))

    def candidates() -> Iterator[Equalized]:
        receiver, snr = hearing.fitted(first)
        most_taps = min(hearing.kept.size // _SYMBOLS_A_TAP, hearing.profile.fft_size // 2)
        if fitting := [each for each in choices if not each.is_per_tone or each.taps <= most_taps]:
            knowledge = channel_of(hearing, snr)
            yield from (trained(hearing, knowledge, each, snr) for each in fitting)
        for taps in (each for each in _PER_TONE_TAPS if each <= most_taps):
            yield trained(
                hearing, periodic_response(hearing, first), EqualizerChoice("per-tone", taps, None), snr
            )
        yield Equalized("per-tone", first, receiver.feq, snr)

    others = candidates()
    best = next(others)
    while margin_db(best) <= _AMPLE_MARGIN_DB and (other := next(others, None)):
        best = other if margin_db(other) > margin_db(best) + _CLEARLY_BETTER_DB else best
    return best


def _trainer(hearing: Hearing, choice: EqualizerChoice, snr: FloatArray, reach: int = _TEQ_REACH) -> Trainer:
    is_fixed_point = isinstance(hearing.transform, FixedPointTransform)
    plan = TrainingPlan(choice, hearing.kept.size, 0, _AIM, is_fixed_point, has_long_burst=True)
    return Trainer(RecordedSounder(hearing, reach), plan, snr)
