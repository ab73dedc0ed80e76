"""The receiver's gain control. It is set on the training signal, and again for each bit table."""

from collections.abc import Callable

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.levels import from_db
from dmtsim.dsp.streams import Stream
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.front_end import Converter
from dmtsim.modem.line import Line
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.receiver import Demodulator
from dmtsim.modem.transmitter import Transmitter
from dmtsim.transforms import protocol
from dmtsim.transforms.numpy_fft import NumpyTransform

_SAMPLES = 280_000  # the length of one measurement; the measured power then scatters by about 0.01 dB
# At least this many symbols are measured, however long they are, since the power is also measured at each
# position within a symbol. A round choice.
_LEAST_SYMBOLS = 64
_POSITIONS = 68  # the number of positions within a symbol at which power is measured: 8 samples each in ADSL
# A sample's own power counts if it lies this many standard deviations above the smoothed power. Chance does
# that to fewer than one position in 40,000.
_SPIKE_SIGMAS = 5


def ranged_adc(line: Line, transmitter: Transmitter, bits: int, headroom_db: float, key: int) -> Converter:
    """An ADC whose full scale lies `headroom_db` above the rms of what this line delivers."""
    length, first = transmitter.profile.symbol_samples, line.delays[-1]
    span = range(first, first + _symbols(transmitter) * length)
    power_v2 = _highest_mean_square(_heard(line, transmitter, span, key).within(span).reshape(-1, length))
    return Converter(float(np.sqrt(power_v2 * from_db(headroom_db))), bits)


def ranged_fft(
    line: Line, transmitter: Transmitter, demodulator: Demodulator, key: int
) -> protocol.Transform:
    """The transmitter's transform for use as the FFT, with any input gain set for what the TEQ passes."""
    return fft_ranged_on(
        lambda: exact_spectra(line, transmitter, demodulator, _symbols(transmitter), key),
        transmitter.transform,
    )


def fft_ranged_on(measure: Callable[[], ComplexArray], transform: protocol.Transform) -> protocol.Transform:
    """The transform with any input gain set for the (symbols, N) outputs of a float FFT from `measure`."""
    if not (protocol.has_fixed_gain(transform) or protocol.can_saturate(transform)):
        return transform
    spectra = measure()
    size = 2 * spectra.shape[1]
    rms = float(np.sqrt(np.mean(np.abs(spectra) ** 2) / size))  # by Parseval's theorem
    transform = protocol.ranged(transform, sample_rms=rms or 1.0)
    if not protocol.can_saturate(transform):
        return transform
    return protocol.with_room_for(transform, "fft", np.fft.irfft(spectra[: protocol.EXAMPLE_SYMBOLS], size))


def exact_spectra(
    line: Line, transmitter: Transmitter, demodulator: Demodulator, symbols: int, key: int
) -> ComplexArray:
    """The (symbols, N) outputs of a float FFT under random data, in a `next_stage` buffer."""
    first = demodulator.context(line.delays)[0]
    lines = range(first, first + symbols)
    received = _heard(line, transmitter, demodulator.span(lines), key)
    return demodulator.demodulate(received, lines, NumpyTransform())[0]


def with_spikes(smoothed: FloatArray | float, measured: FloatArray, symbols: int) -> FloatArray:
    """The smoothed power at each position in a symbol, or the measured one where that is surely higher.

    The step between two symbols can give one or two samples far more power than their neighbours. Those
    samples do most of the clipping, so smoothing must not flatten them.
    """
    return np.where(measured > smoothed * (1 + _SPIKE_SIGMAS * np.sqrt(2 / symbols)), measured, smoothed)


def _symbols(transmitter: Transmitter) -> int:
    return max(_SAMPLES // transmitter.profile.symbol_samples, _LEAST_SYMBOLS)


def _heard(line: Line, transmitter: Transmitter, span: range, key: int) -> Stream:
    labels = RandomLabels(stream_key(key, "gain control"), transmitter.mapper.bits)
    return line.hear(transmitter.signal(labels), span, key)


def _highest_mean_square(symbols: FloatArray) -> float:
    """The power of (symbols, samples) at that place within a symbol where it is greatest.

    A long loop lets little through but the steps between symbols, so its output is far from stationary.
    """
    by_place = np.einsum("sn,sn->n", symbols, symbols) / len(symbols)
    width = -(-by_place.size // _POSITIONS)
    smooth = np.convolve(np.concatenate([by_place, by_place[: width - 1]]), np.ones(width) / width, "valid")
    # The largest of many estimates is about three standard deviations too high by chance.
    highest = max(by_place.mean(), smooth.max() / (1 + 3 * np.sqrt(2 / (width * len(symbols)))))
    return float(with_spikes(highest, by_place, len(symbols)).max())
