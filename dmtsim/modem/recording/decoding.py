"""The data of a recording: the modem's tracker, detector and decoders, run on it piece by piece."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from dmtsim.arrays import ByteArray, ComplexArray, FloatArray
from dmtsim.coding.block_code import Detected
from dmtsim.coding.erasures import slicer_errors
from dmtsim.coding.viterbi import LANES
from dmtsim.dsp.levels import to_db
from dmtsim.dsp.streams import pieces
from dmtsim.modem.decisions import steady_noise
from dmtsim.modem.detector import Detector
from dmtsim.modem.receiver import Demodulator, Feq, Receiver
from dmtsim.modem.recording.hearing import Hearing
from dmtsim.modem.recording.resampling import SteeredClock
from dmtsim.modem.recording.settings import Listener
from dmtsim.modem.recording.start_up import Equalized
from dmtsim.modem.soft_detector import Detection, SoftDetector
from dmtsim.modem.timing_loop import WIDEST
from dmtsim.modem.tracker import Recovery, Tracker, Tracking
from dmtsim.modem.transmitter import Transmitter
from dmtsim.modem.waveform.header import Header
from dmtsim.transforms.registry import get_transform

_CHUNK_SAMPLES = 2**15  # decoded at a time, but at least _CHUNK_SYMBOLS; round sizes
_CHUNK_SYMBOLS = 64
# The loops are updated at least this often, in samples and in seconds. A real oscillator drifts by up to a
# few ppm in a second, and loops that are updated so often follow that with an error below the noise.
_UPDATE_SAMPLES, _UPDATE_S = 2400, 5e-3
_LOOP_NOISE = 0.01  # the loops are as wide as they can be while they add at most this share to a tone's noise
_FEQ_STEP = 1 / 256  # it adds 0.01 dB of noise, and follows a channel that changes over some 1000 symbols
# The loops take each tone's variance on its grid to be at least this. Smaller errors do no harm, and must not
# make a symbol count as struck.
_HARMLESS_VARIANCE = 0.02
# Above this variance on the grid, over 1% of the decisions are wrong, and the errors seem smaller than they
# are.
MEASURABLE_VARIANCE = 0.25
# A symbol counts as struck if its errors have this many times the expected power, plus so many standard
# deviations.
_STRUCK_LEVEL, _STRUCK_SIGMAS = 3.0, 8
# A symbol is lost if its errors have three quarters of the power of errors that are uniform in a cell of the
# grid, and this many times the expected power.
_LOST_POWER, _LOST_RATIO = 0.5, 1.5
_CELL_CORNER = 2.0  # larger squared errors count as this, so that a whistle on a few tones is no loss
_JUDGED_SYMBOLS = 32  # the signal is lost if most of the last so many symbols are
_VARIANCE_STEP = 0.5  # the share by which the expected variance moves towards each chunk's
_KEPT_POINTS = 2**19  # the first received points are kept for a plot: 4 MB
_LEAST_STEP_SYMBOLS = 4  # that a step of the history covers
_MOST_STEPS = 2000  # of the history, which is enough for a plot


@dataclass(frozen=True, eq=False)
class Transmission:
    """A waveform whose header has been read. `start` and `zero` are samples of the hearing."""

    format: int
    header: Header
    hearing: Hearing
    demodulator: Demodulator  # the one that has read the header
    start: int  # where the waveform begins
    zero: int  # where its data begins
    whitening: Callable[[], Callable[[ByteArray], ByteArray]]


@dataclass(frozen=True)
class Step:
    """What the receiver saw in one stretch of the data."""

    time: int  # the stretch ends at this sample of the data
    instant: float  # which lies at this instant of the recording
    clock_offset: float
    gain_db: float  # relative to the preamble
    error_db: float  # the error power, over what the preamble promised


@dataclass
class Decoded:
    """What decoding has found, beside the bytes."""

    counters: Counter[str] = field(default_factory=Counter)
    noise: FloatArray | float = 0.0  # each tone's sum of squared errors on its grid, over `measured` symbols
    measured: int = 0
    worst_noise: FloatArray | float = 0.0  # each tone's highest steady variance in any chunk
    worst_chunk: tuple[float, float] = (0.0, 0.0)  # the highest median variance of a chunk, and its instant
    points: list[ComplexArray] = field(default_factory=list)
    history: list[Step] = field(default_factory=list)
    struck: int = 0  # the number of symbols whose errors stand far out
    first_struck: float | None = None  # the instant of the first
    lost_from: float | None = None  # if most symbols from some instant to the end are lost, that instant
    end: float = 0.0


def decode(
    found: Transmission, equalized: Equalized, listener: Listener, write: Callable[[ByteArray], object]
) -> Decoded:
    """Pass the data's bytes to `write`, still whitened."""
    header, hearing, zero = found.header, found.hearing, found.zero
    profile, mapper, demodulator = header.profile, header.mapper, equalized.demodulator
    fft = replace(hearing, transform=listener.transform).fft_for(demodulator)
    transmitter = header.transmitter(get_transform("mdct"))
    feq = equalized.feq.scaled(np.arange(mapper.bits.size), 1 / transmitter.grid_unit_v)
    variance = mapper.energy / equalized.snr
    tracking = _tracking(header, Receiver(demodulator, fft, profile.data_tones, feq), variance)
    if header.plan.code and np.median(variance) > MEASURABLE_VARIANCE:
        tracking = _without_decisions(tracking, hearing, equalized.snr)
    tracker = Tracker(tracking, mapper, 0.0, 0.0, np.ones(mapper.bits.size, complex))
    if tracker.gain_loop:
        tracker.gain_loop.frequency = hearing.signal.log_gain.slope_at(zero) * profile.symbol_period
    clock = SteeredClock(hearing.signal, zero, profile.symbol_samples, demodulator.delay, demodulator.span)
    detector, decoded = _detector(header, transmitter, variance, listener.detection), Decoded()
    step = max(LANES, 8, tracking.interval)
    chunk_symbols = step * -(-max(_CHUNK_SAMPLES // profile.symbol_samples, _CHUNK_SYMBOLS) // step)
    least = max(_LEAST_STEP_SYMBOLS, len(header.data_symbols) // _MOST_STEPS)
    step_symbols = tracking.interval * -(-least // tracking.interval)

    def tracked(symbols: range) -> ComplexArray:
        """The points of some symbols, in a new array. Now and then, the loops' state joins the history."""
        time, instant = clock.time, clock.instant
        points = tracker.points(symbols, clock.take).copy()
        if symbols.start >= len(decoded.history) * step_symbols - chunk_symbols:
            offset = (clock.instant - instant) / (clock.time - time) - 1
            gain_db = 20 / np.log(10) * (hearing.signal.log_gain.at(zero) + tracker.log_gain)
            level = np.mean(np.abs(points - mapper.points(mapper.slice(points))) ** 2 / variance)
            decoded.history.append(
                Step(clock.time, clock.instant, offset, gain_db, float(to_db(level + 1e-30)))
            )
        return points

    def chunks() -> Iterator[tuple[Detected, FloatArray]]:
        for symbols in pieces(header.data_symbols, chunk_symbols):
            start = clock.instant
            points = np.vstack([tracked(part) for part in pieces(symbols, step_symbols)])
            labels = (detected := detector.detect(points)).labels
            if detector.trellis:
                decoded.counters["points_corrected"] += int(np.count_nonzero(labels != detected.sliced))
            if symbols.start * variance.size < _KEPT_POINTS:
                decoded.points.append(points.astype(np.complex64))
            squares = np.abs(points - mapper.points(labels)) ** 2
            _watch(decoded, squares, tracking.variance, np.linspace(start, clock.instant, len(symbols) + 1))
            yield detected, slicer_errors(points)

    for piece in header.codec.decode_data(chunks(), header.data_bytes, decoded.counters):
        write(piece)
    return decoded


def _detector(
    header: Header, sent: Transmitter, variance: FloatArray, detection: Detection | None
) -> Detector:
    detection, trellis = detection or Detection(), header.codec.trellis
    own = detection.own
    step = own.for_table(sent, header.mapping, variance, None) if own and not own.trains else None
    if not (step or header.plan.code):
        return Detector(header.mapper, variance, trellis)
    return SoftDetector(header.mapper, variance, trellis, header.mapping, detection.rule, step)


def _without_decisions(tracking: Tracking, hearing: Hearing, snr: FloatArray) -> Tracking:
    """Loops for a block code that works where the slicer's decisions are too often wrong to steer by.

    The clock follows the pilot. Without a pilot, it keeps the rate that the preamble has shown.
    """
    receiver, pilot = tracking.receiver, tracking.profile.pilot
    tracking = replace(tracking, recovery=None, follows_gain=False)
    if not pilot:
        return tracking
    heard = hearing.spectra(receiver.demodulator, hearing.lines, receiver.transform)[0][hearing.kept, pilot]
    gain, feq = 1 / heard.mean(), receiver.feq
    feq = Feq(np.append(feq.gains, gain), np.pad(feq.weights, ((0, 0), (0, 1))))
    phase_variance = float(np.var(np.angle(heard * gain))) + 1e-12
    # A loop of bandwidth B turns a tone by a variance of 2 B times the pilot's, scaled by their frequencies.
    weights = snr * (receiver.tones / pilot) ** 2
    bandwidth = min(0.99 * WIDEST / tracking.interval, _LOOP_NOISE / (2 * phase_variance * weights.max()))
    return replace(
        tracking,
        receiver=replace(receiver, tones=np.append(receiver.tones, pilot), feq=feq),
        recovery=Recovery("pilot", bandwidth * tracking.profile.symbol_rate_hz, 0.0),
        pilot_variance=phase_variance,
    )


def _tracking(header: Header, receiver: Receiver, variance: FloatArray) -> Tracking:
    """Loops that follow the decisions on all tones, which allow far wider loops than a pilot would."""
    profile, variance = header.profile, np.maximum(variance, _HARMLESS_VARIANCE)
    samples = min(_UPDATE_SAMPLES, _UPDATE_S * profile.sample_rate_hz)
    interval = 1 << max(int(samples / profile.symbol_samples), 1).bit_length() - 1
    # A loop of bandwidth B adds the share B w / sum(w) to a tone's noise, where w is the tone's weight in it.
    snr = header.mapper.energy / variance
    most_weight = sum(each.max() / each.sum() for each in (snr, snr * profile.data_tones**2))
    bandwidth = min(0.99 * WIDEST / interval, _LOOP_NOISE / most_weight)
    recovery = Recovery("decisions", bandwidth * profile.symbol_rate_hz, _FEQ_STEP)
    return Tracking(profile, receiver, recovery, variance, interval, follows_gain=True)


def _watch(decoded: Decoded, squares: FloatArray, variance: FloatArray, places: FloatArray) -> None:
    """Add a chunk's (symbols, tones) squared errors to what is known.

    `places` are the instants of the symbols' borders. `variance` is what the loops expect on each tone. It is
    updated in place, so that they do not take noise that has slowly risen for clicks.
    """
    levels = np.mean(squares / variance, axis=1)
    is_struck = levels > _STRUCK_LEVEL + _STRUCK_SIGMAS / np.sqrt(variance.size)
    usual_power = np.minimum(variance, _CELL_CORNER).mean()
    is_lost = np.minimum(squares, _CELL_CORNER).mean(axis=1) > max(_LOST_POWER, _LOST_RATIO * usual_power)
    decoded.struck += int(is_struck.sum())
    if is_struck.any() and decoded.first_struck is None:
        decoded.first_struck = float(places[is_struck.argmax()])
    if np.median(is_lost[-_JUDGED_SYMBOLS:]) and len(squares) >= _JUDGED_SYMBOLS:
        decoded.lost_from = decoded.lost_from or float(places[(is_lost | is_struck).argmax()])
    elif len(squares) >= _JUDGED_SYMBOLS:
        decoded.lost_from = None
    if 2 * is_lost.sum() < len(squares):
        noise, symbols = steady_noise(squares[~is_lost])
        decoded.noise, decoded.measured = decoded.noise + symbols * noise, decoded.measured + symbols
        if len(squares) >= _JUDGED_SYMBOLS:
            decoded.worst_noise = np.maximum(decoded.worst_noise, noise)
            decoded.worst_chunk = max(decoded.worst_chunk, (float(np.median(noise)), float(places[-1])))
        variance += _VARIANCE_STEP * (np.maximum(noise, _HARMLESS_VARIANCE) - variance)
    decoded.end = float(places[-1])
