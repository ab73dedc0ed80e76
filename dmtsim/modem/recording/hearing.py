"""Known symbols as a recording holds them: the sender's clock, the clicks among them, and their SNR."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import legendre

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.dsp.streams import Stream, overlap, recorded, widened
from dmtsim.modem.decisions import stands_out
from dmtsim.modem.equalizers import MAX_TAPS
from dmtsim.modem.gain_control import fft_ranged_on
from dmtsim.modem.moments import Moments
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator, Receiver
from dmtsim.modem.recording.resampling import Course, Retimed
from dmtsim.modem.transmitter import Transmitter
from dmtsim.transforms.protocol import Transform
from dmtsim.transforms.registry import get_transform

_NEIGHBOURS = (
    3  # so many symbols are read on each side of the known ones; no equalizer's delay reaches further
)
# A symbol is struck if its errors have this many times the usual power, and stand out of the others' by so
# many standard deviations. Steady noise or interference hardly ever does that.
_STRUCK, _STRUCK_SIGMAS = 2.0, 5.0
_FEW_TONES = 4  # the fit of a symbol's timing and gain would hide much of a click on so few tones
_MOST_GAIN_ERROR = 0.5  # a symbol that is further off has dropped out, or has been struck
_SYMBOLS_A_DEGREE = 16  # the polynomials for timing and gain have at most one degree for so many symbols
_MOST_DEGREE = 16  # a round limit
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

        Each symbol's errors show how late it was sampled and how strong it was. A polynomial smooths those
        measurements. The recording is then sampled again, and the steps repeat.
        """
        hearing, profile, tones = self, self.profile, self.profile.data_tones
        sent, radians = self.sent[:, tones], 2 * np.pi * tones / profile.fft_size
        energy = np.abs(sent) ** 2
        times = (np.array(self.lines) + 1) * profile.symbol_samples - profile.fft_size / 2 + demodulator.delay
        is_known = energy.any(axis=1)
        for _ in range(_MOST_ROUNDS):
            receiver, snr = hearing.fitted(demodulator)
            points, weights = (
                receiver.receive(hearing.within(demodulator.span(self.lines)), self.lines),
                snr / energy.mean(axis=0),
            )
            along = points * sent.conj()
            late_worth, gain_worth = energy @ (weights * radians**2), energy @ weights
            late = (np.angle(along) * energy) @ (weights * radians) / np.where(is_known, late_worth, 1)
            turns = np.exp(1j * np.outer(late, radians))
            stronger = (along * turns.conj()).real @ weights / np.where(is_known, gain_worth, 1) - 1
            # A wrong clock or gain is no click, but with few tones the two cannot be told apart.
            stronger = np.clip(stronger, -_MOST_GAIN_ERROR, _MOST_GAIN_ERROR)
            errors = points - sent * ((1 + stronger[:, None]) * turns if tones.size > _FEW_TONES else 1)
            kept = unstruck(errors, hearing.usable)
            signal = hearing.signal
            shift = _smoothed(times, signal.shift(times) - late, kept, signal.shift)
            log_gain = _smoothed(times, signal.log_gain(times) + np.log1p(stronger), kept, signal.log_gain)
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


def unstruck(errors: ComplexArray, rows: IntArray) -> IntArray:
    """Those of the `rows` of (symbols, tones) errors that no click has struck.

    The symbols beside a struck one go too, if few are lost by that, since at another delay it may reach them.
    """
    powers = errors.real**2 + errors.imag**2
    usual = np.median(powers[rows], axis=0)
    levels = np.mean(powers / (usual + 1e-20 * usual.mean() + 1e-300), axis=1)
    is_hit = stands_out(levels[rows], _STRUCK_SIGMAS) & (levels[rows] > _STRUCK * np.median(levels[rows]))
    apart = np.setdiff1d(rows, rows[is_hit, None] + [-1, 0, 1])
    return apart if 2 * apart.size > rows.size else rows[~is_hit]


def _smoothed(times: FloatArray, values: FloatArray, kept: IntArray, before: Course) -> Course:
    """The polynomial through the kept values whose degree the Bayesian information criterion favours.

    The FEQ takes up any constant, so the polynomial is zero where the course `before` it was.
    """
    ends = times[kept[[0, -1]]]
    inside = times[kept[0] : kept[-1] + 1]
    basis = legendre.legvander(
        np.interp(inside, ends, [-1, 1]), min(kept.size // _SYMBOLS_A_DEGREE, _MOST_DEGREE)
    )
    orthogonal, triangle = np.linalg.qr(basis[kept - kept[0]])
    parts = orthogonal.T @ values[kept]
    left = np.sum((values[kept] - orthogonal @ parts) ** 2) + np.append(np.cumsum(parts[:0:-1] ** 2)[::-1], 0)
    # Twice the usual penalty, so that chance hardly ever makes a common clock look like two.
    terms = 1 + int(
        np.argmin(kept.size * np.log(left + 1e-300) + 2 * np.log(kept.size) * np.arange(left.size))
    )
    fitted = np.asarray(basis[:, :terms] @ np.linalg.solve(triangle[:terms, :terms], parts[:terms]), float)
    return Course(inside, fitted - Course(inside, fitted, 0.0).at(before.zero_at), before.zero_at)
