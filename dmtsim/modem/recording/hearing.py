"""Known symbols as a recording holds them: the sender's clock, the clicks among them, and their SNR."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.dsp.streams import Stream, overlap, recorded, widened
from dmtsim.kernels.compiling import compiled
from dmtsim.modem.decisions import steady_limit
from dmtsim.modem.equalizers import MAX_TAPS
from dmtsim.modem.gain_control import fft_ranged_on
from dmtsim.modem.moments import Moments
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator, Receiver
from dmtsim.modem.recording.courses import smoothed
from dmtsim.modem.recording.resampling import Retimed
from dmtsim.modem.transmitter import Transmitter
from dmtsim.transforms.protocol import Transform
from dmtsim.transforms.registry import get_transform

_NEIGHBOURS = 3  # so many symbols are read on each side of the known ones, for the equalizers' delays
# A symbol is struck if its errors have this many times the usual power, and stand out of the others' by so
# many standard deviations. Steady noise or interference hardly ever does that.
_STRUCK, _STRUCK_SIGMAS = 2.0, 5.0
_FEW_TONES = 4  # the fit of a symbol's timing and gain would hide much of a click on so few tones
_MOST_GAIN_ERROR = 2.0  # a symbol whose gain is off by a larger factor has dropped out, or has been struck
_AGREEING = 0.7  # the mean cosine of a symbol's phase errors at an SNR of about 0 dB; a click leaves 0
# 20 dB more than the largest constellation needs. Smaller errors are no sign of a fault, however they vary.
AMPLE_SNR = 1e8
_MOST_ROUNDS = 8  # of `followed`; a strong drift needs about five
_SETTLED = 0.003  # `followed` ends once a round would remove less than this share of the noise


@dataclass(frozen=True, eq=False)
class Hearing:
    """`sent` holds the (lines, N) spectra of the known symbols, from line 0 on.

    The profile has no sync symbols, and its data tones are the known ones. Only the `kept` lines are used for
    measurements. The others were struck by a click, or lie outside the recording.
    """

    profile: Profile
    sent: ComplexArray
    signal: Retimed
    kept: IntArray
    transform: Transform = field(default_factory=partial(get_transform, "mdct"))  # the receiver's FFT

    @property
    def lines(self) -> range:
        return range(len(self.sent))

    @cached_property
    def received(self) -> Stream:
        lines = widened(self.lines, _NEIGHBOURS, _NEIGHBOURS)
        return self.signal(widened(self.profile.frames.span(lines), MAX_TAPS, MAX_TAPS))

    @property
    def span(self) -> range:
        return self.profile.frames.span(self.lines)

    def within(self, span: range) -> Stream:
        """Exactly this span of the received samples. They are taken to be zero far from the known symbols."""
        if len(overlap(span, self.received.span)) < len(span):
            return recorded(self.received)(span)
        return Stream(self.received.within(span), span.start)

    def modulated(self, lines: range) -> Stream:
        """The samples that were sent in these lines, in a new array."""
        transmitter = Transmitter.uniform(self.profile, get_transform("mdct"), 2)
        return transmitter.modulate(self.sent[lines.start : lines.stop].copy(), lines.start).copy()

    def fft_for(self, demodulator: Demodulator) -> Transform:
        """The transform, with any input gain set for what this demodulator's TEQ passes."""
        exact = get_transform("mdct")
        return fft_ranged_on(
            lambda: self.spectra(demodulator, self.lines, exact)[0][self.kept], self.transform
        )

    def spectra(
        self, demodulator: Demodulator, lines: range, fft: Transform
    ) -> tuple[ComplexArray, FloatArray]:
        """What `Demodulator.demodulate` gives for these lines."""
        return demodulator.demodulate(self.within(demodulator.span(lines)), lines, fft)

    def moments(self, demodulator: Demodulator, rows: IntArray) -> Moments:
        spectra, differences = self.spectra(
            demodulator, range(rows[0], rows[-1] + 1), self.fft_for(demodulator)
        )
        own = rows - rows[0]
        return Moments.summed(self.sent[rows], spectra[own], differences[own], self.profile.data_tones)

    def fitted(self, demodulator: Demodulator) -> tuple[Receiver, FloatArray]:
        """The best receiver with this demodulator, and each tone's SNR. Its points are the IFFT's input."""
        feq, snr = self.moments(demodulator, self.kept).solve(self.kept.size)
        return Receiver(demodulator, self.fft_for(demodulator), self.profile.data_tones, feq), snr

    def followed(self, demodulator: Demodulator) -> "Hearing":
        """The hearing on a clock and a gain that follow the sender's, and without the struck symbols.

        Each symbol's errors show how late it was sampled and how strong it was. Those measurements are
        smoothed. The recording is then sampled again, and the steps repeat.
        """
        hearing, profile, tones = self, self.profile, self.profile.data_tones
        sent, radians = self.sent[:, tones], 2 * np.pi * tones / profile.fft_size
        energy = np.abs(sent) ** 2
        times = (np.array(self.lines) + 1) * profile.symbol_samples - profile.fft_size / 2 + demodulator.delay
        is_known, middle = energy.any(axis=1), int(self.kept[self.kept.size // 2])
        for _ in range(_MOST_ROUNDS):
            receiver, snr = hearing.fitted(demodulator)
            points = receiver.receive(hearing.within(demodulator.span(self.lines)), self.lines)
            turned, weights, signal = points * sent.conj(), snr / energy.mean(axis=0), hearing.signal
            late_worth, gain_worth = energy @ (weights * radians**2), energy @ weights
            late = _timing_errors(turned, weights, radians, middle)
            turns = np.exp(1j * np.outer(late, radians))
            gains = (turned * turns.conj()).real @ weights / np.where(is_known, gain_worth, 1)
            gains = np.clip(gains, 1 / _MOST_GAIN_ERROR, _MOST_GAIN_ERROR)
            # A wrong clock or gain is no click, but with few tones the two cannot be told apart.
            errors = points - sent * (gains[:, None] * turns if tones.size > _FEW_TONES else 1)
            kept = unstruck(np.abs(errors) ** 2 + energy / AMPLE_SNR, hearing.usable, self.kept)
            shift = smoothed(times, signal.shift(times) - late, kept, signal.shift.zero_at)
            log_gain = smoothed(times, signal.log_gain(times) + np.log(gains), kept, signal.log_gain.zero_at)
            removed = late_worth * (shift(times) - signal.shift(times)) ** 2
            removed += gain_worth * (log_gain(times) - signal.log_gain(times)) ** 2
            is_settled = removed.mean() < _SETTLED * tones.size and np.array_equal(kept, hearing.kept)
            hearing = replace(hearing, signal=replace(signal, shift=shift, log_gain=log_gain), kept=kept)
            if is_settled:
                break
        return hearing

    @property
    def usable(self) -> IntArray:
        """The lines that are known and recorded, struck or not."""
        return np.flatnonzero(self.sent[:, self.profile.data_tones[0]].astype(bool) & self.is_recorded)

    @property
    def is_recorded(self) -> np.ndarray:
        """Whether each line lies within the recording."""
        starts = self.signal.instant(0) + np.array(self.lines) * self.profile.symbol_samples
        return np.asarray(
            (starts >= 0) & (starts + self.profile.symbol_samples <= self.signal.resampler.length)
        )


def unstruck(powers: FloatArray, rows: IntArray, usual: IntArray) -> IntArray:
    """Those of the `rows` of (symbols, tones) error powers that do not stand out of the `usual` rows.

    The symbols beside a struck one go too, if few are lost by that, since at another delay it may reach them.
    """
    medians = np.median(powers[usual], axis=0)
    levels = np.mean(powers / (medians + 1e-20 * medians.mean() + 1e-300), axis=1)
    is_hit = levels[rows] > max(
        steady_limit(levels[usual], _STRUCK_SIGMAS), _STRUCK * np.median(levels[usual])
    )
    apart = np.setdiff1d(rows, rows[is_hit, None] + [-1, 0, 1])
    return apart if 2 * apart.size > usual.size else rows[~is_hit]


@compiled
def _timing_errors(turned: ComplexArray, weights: FloatArray, radians: FloatArray, first: int) -> FloatArray:
    """How many samples late each symbol is, from its (symbols, tones) points times the conjugate of the sent.

    A phase shows that only up to whole turns. So each symbol is measured against its neighbour, going
    outwards from the symbol `first`. A symbol whose phases do not agree, because it was struck, is passed
    over.
    """
    late = np.zeros(len(turned))
    for stop, step in ((len(turned), 1), (-1, -1)):
        before = 0.0
        for symbol in range(first, stop, step):
            points = turned[symbol] * np.exp(-1j * before * radians)
            shares = weights * np.abs(points)
            angles = np.angle(points)
            change = np.sum(shares * radians * angles) / (np.sum(shares * radians**2) + 1e-300)
            late[symbol] = before + change
            if np.sum(shares * np.cos(angles - change * radians)) > _AGREEING * np.sum(shares):
                before = late[symbol]
    return late
