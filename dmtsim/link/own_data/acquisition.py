"""Finding a waveform in a recording: its start, its clock, its strength, and the equalizer that it needs.

All of that is measured on the waveform's known training symbols. The link's trained receiver is kept if they
show the link's own channel, up to a delay and a gain. Otherwise per-tone equalizers are fitted to them.

A recording has already crossed its line. The link's own chain receives it: the recording takes the place of
the sent signal, and the chain's medium only shifts and scales it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.special import logsumexp

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.channel.medium import MOST_OFFSET, Medium, Oscillator
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Signal, Stream
from dmtsim.link.analog_path import AnalogPath
from dmtsim.link.chain import Chain, ClockState, Passage
from dmtsim.link.own_data.waveform import Layout
from dmtsim.link.sampling import RECORDING_REACH
from dmtsim.modem.detector import Detector
from dmtsim.modem.equalizers import PASS_THROUGH
from dmtsim.modem.moments import Moments
from dmtsim.modem.receiver import Demodulator, Receiver
from dmtsim.modem.timing_loop import acquire_clock

# The recording is searched for the first training symbols, as many as hold this number of QAM points. A
# chance match then stays 25 dB below the true match.
_SOUGHT_POINTS = 8192
_LEAST_SOUGHT_SYMBOLS = 8  # at least this many are sought, however many tones they have; a round choice
_SEARCH_SAMPLES = 2**19  # this many samples of the recording are correlated at a time; a round choice
# This share of a piece's energy is added to each window's energy. In a silent window the running sums hold
# only rounding errors, which could otherwise look like a perfect match.
_SILENCE = 1e-9
_TIMINGS_TRIED = 3  # this many of the matched filter's largest outputs are tried as the start; a round choice
# The trained equalizer is kept if its mismatch adds less than this share to the noise, which is 0.5 dB.
_TOLERATED_MISFIT = 0.12
# A floor on the noise's variance, on the grid of odd integers. The nearest decision border is then 45
# standard deviations away.
_NEGLIGIBLE_VARIANCE = 1e-3
# A tone counts as noisier than in training if its variance is this many times as large. Chance alone does not
# double a measured variance.
_NOISIER = 2.0
# A measured gain within this many standard deviations of 1 is taken to be exactly 1. A round choice.
_GAIN_SIGMAS = 5
# The delays, in samples, that are tried. One step of this grid turns the highest tone by under 6 degrees.
_FRACTIONS_TRIED = np.linspace(-4, 4, 257)
# The numbers of taps, beyond the first, that are tried for a per-tone equalizer. They are round choices. More
# taps cannot be fitted well on 120 training symbols: twice as many would cost over 3 dB.
_DIFFERENCES = (0, 8, 20, 40)
# An oscillator without errors of its own. It only makes the chain resample the recording.
_RESAMPLER = Oscillator(reach=RECORDING_REACH)


@dataclass(frozen=True, eq=False)
class Alignment:
    """A receiver for a recording, and where the waveform's samples lie in it.

    Sample t lies at origin + t + fraction + slip (t - m), where m is the middle of the training symbols.
    """

    layout: Layout
    recording: Signal
    receiver: Receiver
    origin: int
    gain: float  # the recording is divided by this gain
    fraction: float = 0.0
    slip: float = 0.0
    is_refitted: bool = False
    variance: FloatArray | float = 1.0  # the noise's variance on each tone's grid

    def place(self, time: int) -> int:
        """The recording's sample that is nearest to this sample of the waveform."""
        return self.origin + time + round(self._late(time))

    def training_points(self) -> ComplexArray:
        return self.chain(self.layout.training.start).points(self.layout.training, self.recording)

    def chain(self, first_symbol: int) -> Chain:
        """The chain that receives the recording from this symbol on, with the clock offset that was found."""
        oscillator, profile = _RESAMPLER if self.fraction or self.slip else None, self.layout.chain.profile
        medium = Medium(ImpulseResponse(np.array([1 / self.gain]), self.origin), oscillator=oscillator)
        late = self._late(profile.frames.time(first_symbol) + self.receiver.demodulator.delay)
        start = ClockState(late, frequency=-self.slip * profile.symbol_period, steering=-self.slip)
        chain = replace(self.layout.chain, path=AnalogPath(medium), receiver=self.receiver)
        return replace(chain, tracking=None, start=start, settling_symbols=0)

    def passage(self) -> Passage:
        """The passage for header and data, with the link's own loops if it has a clock."""
        own, chain = self.layout.chain, self.chain(self.layout.header.start)
        tracking, oscillator, variance = own.tracking, own.path.medium.oscillator, np.asarray(self.variance)
        if self.is_refitted:
            chain = replace(chain, detector=Detector(own.detector.mapper, variance, own.detector.trellis))
        else:
            chain = replace(chain, receiver=own.receiver)
        if tracking and tracking.recovery and oscillator:
            if self.is_refitted:  # the pilot's equalizer does not fit either, so the loop follows decisions
                method = "decisions" if tracking.recovery.has_loop else "none"
                tracking = replace(tracking, recovery=replace(tracking.recovery, method=method))
                tracking = replace(tracking, receiver=self.receiver.with_sync_symbols(), variance=variance)
            if self.layout.recovers_clock:
                tracking = replace(tracking, preamble_symbols=len(self.layout.training))
            resampler = replace(_RESAMPLER, is_steered=oscillator.is_steered)
            chain = replace(chain.but(oscillator=resampler), tracking=tracking)
        return Passage(chain, chain.start)

    def _late(self, time: int) -> float:
        span = self.layout.frames.span(self.layout.training)
        return self.fraction + self.slip * (time - (span.start + span.stop) / 2)


def alignments(layout: Layout, recording: Signal, length: int) -> Iterator[Alignment]:
    """Ways to receive a recording of `length` samples, the most likely first.

    The caller tries each in turn, until it can read a header with a valid CRC.
    """
    sought = _sought_signal(layout)
    yield from _alignments_with(sought, layout, recording, length)
    # The signal's side lobes help to time a few tones. But an echo or a radio station beside the loaded tones
    # can be so strong that it matches those side lobes better than the signal does.
    yield from _alignments_with(_without_side_lobes(sought, layout), layout, recording, length)


def _alignments_with(sought: Stream, layout: Layout, recording: Signal, length: int) -> Iterator[Alignment]:
    """The alignments around the place where the recording matches `sought` best."""
    if (peak := _strongest_match(recording, length, sought.samples)) is None:
        return
    level = float(np.abs(recording(range(peak, peak + sought.samples.size)).samples).max())
    in_float = layout.chain.with_exact_fft().receiver
    first = strongest_path = Alignment(layout, recording, in_float, peak - sought.start, level)
    origins = _likely_origins(strongest_path, sought)
    if layout.recovers_clock:
        first = _with_clock(replace(first, origin=origins[0]))
    trials = [_with_one_gain(replace(first, origin=origin)) for origin in origins]
    trained, misfit = min(trials, key=lambda trial: _expected_errors(trial[0]))
    if misfit < _TOLERATED_MISFIT and not trained.slip:
        yield trained
    between, misfit = _with_one_gain(_between_samples(trained))
    # The trained equalizer is offered here only if no tone is noisier than in training, since fitted per-tone
    # equalizers may remove the extra noise. It has two likely causes. A slow clock aliases what lies just
    # below half the sample rate. And with few tones, a delay can match their phases but leave interference.
    trained_variance = layout.mapper.energy / layout.chain.snr + _NEGLIGIBLE_VARIANCE
    if misfit < _TOLERATED_MISFIT and np.all(between.variance <= _NOISIER * trained_variance):
        yield between
    trained = min(trained, between, key=_expected_errors)
    fitted = [_fitted(each) for each in _candidates(trained, replace(first, origin=strongest_path.origin))]
    yield _with_finer_slip(min([trained, *fitted], key=_expected_errors))


def _sought_signal(layout: Layout) -> Stream:
    """The signal to search for: the first training symbols.

    The pilot and the sync symbols are removed, since they repeat and would match anywhere.
    """
    symbols = layout.training[: max(_SOUGHT_POINTS // layout.mapper.bits.size, _LEAST_SOUGHT_SYMBOLS)]
    transmitter, points = layout.chain.transmitter, layout.known_points(symbols)
    sent = transmitter.send(layout.mapper.slice(points), symbols.start).copy()
    samples = sent.samples - transmitter.send(layout.mapper.slice(-points), symbols.start).samples
    # With a clock offset, the correlation adds up only until the highest tone has turned by half a cycle.
    # `coherent` is that length at the largest offset that a scenario may give, which is MOST_OFFSET / 2.
    coherent = int(transmitter.profile.fft_size / (transmitter.tones[-1] * MOST_OFFSET))
    return Stream(samples[:coherent] if layout.recovers_clock else samples, sent.start)


def _without_side_lobes(sought: Stream, layout: Layout) -> Stream:
    """The signal filtered to the loaded tones. It fades in and out, since a step has side lobes too."""
    size, transmitter = sought.samples.size, layout.chain.transmitter
    nearest_tones = np.rint(fft.rfftfreq(size) * transmitter.profile.fft_size)
    filtered = fft.irfft(fft.rfft(sought.samples) * np.isin(nearest_tones, transmitter.tones), size)
    return Stream(filtered * np.hanning(size), sought.start)


def _strongest_match(recording: Signal, length: int, sought: FloatArray) -> int | None:
    """The start in the recording with the largest absolute correlation coefficient. None for silence."""
    best, place = 0.0, None
    step = max(_SEARCH_SAMPLES - sought.size, sought.size)
    for start in range(0, length - sought.size + 1, step):
        samples = recording(range(start, min(start + step + sought.size - 1, length))).samples
        if not samples.any():
            continue
        samples /= np.abs(samples).max()
        running = np.concatenate([[0], np.cumsum(samples**2)])
        energy = running[sought.size :] - running[: -sought.size] + _SILENCE * running[-1]
        match = _correlation(samples, sought) ** 2 / energy
        if match.max() > best:
            best, place = match.max(), start + int(match.argmax())
    return place


def _correlation(samples: FloatArray, sought: FloatArray) -> FloatArray:
    size = fft.next_fast_len(samples.size, real=True)
    whole = fft.irfft(fft.rfft(samples, size) * fft.rfft(sought, size).conj(), size)
    return whole[: samples.size - sought.size + 1]


def _likely_origins(near: Alignment, sought: Stream) -> list[int]:
    """Where time zero lies if the channel is the trained one: at the peaks of its matched filter."""
    response = near.layout.chain.path.medium.response
    reach = response.taps.size + _TIMINGS_TRIED
    start = near.origin - reach + sought.start - response.lead
    span = range(start, start + 2 * reach + response.taps.size + sought.samples.size)
    samples = near.recording(span).samples
    match = np.abs(_correlation(_correlation(samples / near.gain, sought.samples), response.taps))
    return (near.origin - reach + np.argsort(-match)[:_TIMINGS_TRIED]).tolist()


def _with_clock(found: Alignment) -> Alignment:
    """Find the clock's offset with `acquire_clock`, as start-up does.

    That function needs a repeated symbol. With their known phases removed, the training symbols serve as one.
    """
    layout, transmitter = found.layout, found.layout.chain.transmitter
    lines, tones, profile = layout.frames.lines(layout.training), transmitter.tones, transmitter.profile
    sent = transmitter.spectra(layout.known_labels(layout.training), layout.training.start)
    phases = np.exp(-1j * np.angle(sent[:, tones]))

    def with_steering(steering: float) -> Alignment:  # the start of the training symbols stays in its place
        return replace(found, slip=-steering, fraction=-steering * len(lines) * profile.symbol_samples / 2)

    def hear(symbols: int, steering: float) -> ComplexArray:
        chain, heard = with_steering(steering).chain(layout.training.start), lines[: min(symbols, len(sent))]
        chain = replace(chain, receiver=chain.receiver.with_sync_symbols())
        spectra = np.zeros((len(heard), profile.fft_size // 2), complex)
        spectra[:, tones] = chain.points(heard, found.recording) * phases[: len(heard)]
        return spectra

    return _with_finer_slip(with_steering(acquire_clock(hear, profile.symbol_samples / profile.fft_size)))


def _with_finer_slip(found: Alignment) -> Alignment:
    """Correct the slip by how much each tone's gain still turns during the training symbols."""
    if not found.slip:
        return found
    layout, got = found.layout, found.training_points()
    sent, (gains, _, weights) = layout.known_points(layout.training), _tone_gains(found, got)
    times = layout.frames.data_rows(layout.training) * layout.frames.symbol_samples
    times = times - times.mean()
    expected = gains * sent
    # For each tone, the slope of its phase over time by least squares, in radians per sample.
    turning = (times @ (got * expected.conj())).imag / (times**2 @ np.abs(expected) ** 2 + 1e-300)
    return replace(found, slip=found.slip - _delay(found, turning, weights * np.abs(gains) ** 2))


def _delay(found: Alignment, phases: FloatArray, weights: FloatArray) -> float:
    """The shift in samples that explains these phases of the tones best, by weighted least squares."""
    radians = 2 * np.pi * found.receiver.tones / found.layout.chain.profile.fft_size
    return float(weights @ (radians * phases) / (weights @ radians**2 + 1e-300))


def _tone_gains(
    found: Alignment, got: ComplexArray | None = None
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """Each tone's gain after the equalizer, the variance about that gain, and the gain's weight in a fit."""
    sent = found.layout.known_points(found.layout.training)
    got = found.training_points() if got is None else got
    energy = np.sum(np.abs(sent) ** 2, axis=0)
    gains = np.sum(got * sent.conj(), axis=0) / energy
    scatter = np.mean(np.abs(got - gains * sent) ** 2, axis=0)
    return gains, scatter, energy / (scatter + 1e-20 * np.mean(np.abs(got) ** 2) + 1e-100)


def _with_one_gain(found: Alignment) -> tuple[Alignment, float]:
    """Set the best real gain for all tones. Also returns the misfit that remains, as a share of the noise."""
    gains, scatter, weights = _tone_gains(found)
    gain = float(weights @ gains.real / weights.sum()) or 1.0
    # A signal straight from the link's own channel is then received just as a simulation receives it.
    if abs(gain - 1 / found.gain) < _GAIN_SIGMAS / np.sqrt(2 * weights.sum()):
        gain = 1 / found.gain
    noise = scatter / gain**2 + _NEGLIGIBLE_VARIANCE
    excess = np.abs(gains / gain - 1) ** 2 * found.layout.mapper.energy
    return replace(found, gain=found.gain * gain, variance=noise + excess), float(np.mean(excess / noise))


def _between_samples(found: Alignment) -> Alignment:
    """Add the fractional delay that the slope of the tones' phases shows.

    The delay is first picked from a grid, and then refined by two least-squares steps.
    """
    radians = 2 * np.pi * found.receiver.tones / found.layout.chain.profile.fft_size
    gains, _, weights = _tone_gains(found)
    agreement = (np.exp(1j * np.outer(_FRACTIONS_TRIED, radians)) @ (weights * gains)).real
    found = replace(found, fraction=found.fraction + float(_FRACTIONS_TRIED[np.abs(agreement).argmax()]))
    for _step in range(2):
        gains, _, weights = _tone_gains(found)
        phases = np.angle(gains * (weights @ gains.real))  # the second factor removes a negative gain's sign
        found = _with_finer_slip(replace(found, fraction=found.fraction - _delay(found, phases, weights)))
    return found


def _candidates(own: Alignment, strongest_path: Alignment) -> Iterator[Alignment]:
    """The demodulators to try: the trained TEQ near its delay, and no TEQ around the strongest path."""
    trained = own.receiver.demodulator
    for extra in (each for each in _DIFFERENCES if each < trained.profile.fft_size):
        for found, teq, delays in (
            (own, trained.teq, trained.delay + np.linspace(0, extra, 3)),
            (strongest_path, PASS_THROUGH, np.linspace(-trained.profile.cyclic_prefix, extra, 7)),
        ):
            for delay in np.unique(delays.round().astype(int)).tolist():
                receiver = replace(own.receiver, demodulator=Demodulator(trained.profile, teq, delay, extra))
                yield replace(found, receiver=receiver, is_refitted=True)


def _fitted(found: Alignment) -> Alignment:
    """Give the alignment the least-squares FEQ for its demodulator."""
    receiver, layout, columns = found.receiver, found.layout, np.arange(found.receiver.tones.size)
    raw = replace(found, receiver=receiver.unequalized(receiver.tones)).training_points()
    spectra, differences = np.hsplit(raw, [columns.size])
    moments = Moments.summed(layout.known_points(layout.training), spectra.copy(), differences.real, columns)
    feq, snr = moments.solve(len(layout.training))
    receiver = replace(receiver, feq=feq.scaled(columns))
    return replace(found, receiver=receiver, variance=layout.mapper.energy / snr)


def _expected_errors(found: Alignment) -> float:
    """The logarithm of a symbol's expected errors. A point errs with a chance near exp(-1 / variance)."""
    return float(logsumexp(-1 / np.asarray(found.variance)))
