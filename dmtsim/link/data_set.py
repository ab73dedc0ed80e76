"""A link's sent and received points in bulk, as plain arrays to learn from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ByteArray, ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.coding.bit_fields import bits_of_fields
from dmtsim.dsp.streams import rows_of
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count
from dmtsim.link.chain import Chain, Passage
from dmtsim.link.signals import in_steady_noise

# The most that a data set may take. No single array then reaches 2 GiB, the limit of a MATLAB file.
_MAX_BYTES = 2**32
_BYTES_A_POINT = 8 + 8 + 2  # the sent point, the received point and the label
# The last symbol that may be asked for: eight years of ADSL, and far from where a sample's index overflows.
_LAST_FIRST_SYMBOL = 10**12


@dataclass(frozen=True, eq=False, repr=False)
class DataSet:
    """Data symbols of random bits, as sent and as received. Names that `Signals` has too mean the same.

    The labels are independent even if the link has codes, and sync symbols are left out. The points have
    single precision, whose rounding lies 140 dB below them.

    Attributes:
        unit_points: (symbols, tones) the sent points. Each constellation has a mean energy of 1.
        unit_equalized: (symbols, tones) the received points after the FEQ, on that same scale.
        labels: (symbols, tones) the bits that each point carries, as one number.
        sent_bits: (symbols, sum of bits) the same bits as zeros and ones, in the order of `Mapper`.
        tones: (tones,) the numbers of the loaded tones.
        bits: (tones,) the bits on each of them.
        noise_variance: (tones,) E|unit_equalized - unit_points|^2, measured without impulses.
        tone_rms_v: (tones,) the factor that turns `unit_points` into the IFFT's input, in volts.
        pilot_spectrum: (fft_size / 2,) the rest of the IFFT's input: any pilot tone, amid zeros.
        mapping: The name of the constellations, as `Mapper` takes it.
        fft_size: The IFFT is `np.fft.irfft(spectrum, fft_size)`.
        cyclic_prefix: The samples that each symbol adds to those.
        sample_rate_hz: The rate of the samples.
        first_symbol: The number of the data symbol in the first row.

    >>> import dmtsim
    >>> data = dmtsim.build_link().data_set(10)
    >>> mapper = dmtsim.modem.Mapper(data.bits, data.mapping)
    >>> bool(np.all(mapper.demap(data.unit_equalized) == data.sent_bits))
    True
    """

    unit_points: NDArray[np.complex64]
    unit_equalized: NDArray[np.complex64]
    labels: LabelArray
    sent_bits: ByteArray
    tones: IntArray
    bits: IntArray
    noise_variance: FloatArray
    tone_rms_v: FloatArray
    pilot_spectrum: ComplexArray
    mapping: str
    fft_size: int
    cyclic_prefix: int
    sample_rate_hz: float
    first_symbol: int

    def __repr__(self) -> str:
        return f"<DataSet of {len(self.labels)} symbols: {', '.join(vars(self))}>"


def collect(chain: Chain, mapping: str, count: int, first_symbol: int) -> DataSet:
    """Carry `count` symbols of the link's random labels. Only the results grow with their number."""
    count = as_count(count, "symbols", 1)
    first_symbol = as_count(first_symbol, "first_symbol", 0, _LAST_FIRST_SYMBOL)
    transmitter, mapper, profile = chain.transmitter, chain.transmitter.mapper, chain.profile
    tone_count, bit_count = mapper.bits.size, int(mapper.bits.sum())
    if count > (most := _MAX_BYTES // (_BYTES_A_POINT * tone_count + bit_count)):
        raise InputError(
            f"{count} symbols are too many: a data set may take {_MAX_BYTES // 2**30} GiB, which is {most} "
            "symbols of this link; make it in parts, each with its own first symbol"
        )
    symbols, rms = range(first_symbol, first_symbol + count), np.sqrt(mapper.energy)
    data = DataSet(
        unit_points=np.empty((count, tone_count), np.complex64),
        unit_equalized=np.empty((count, tone_count), np.complex64),
        labels=np.empty((count, tone_count), np.uint16),
        sent_bits=np.empty((count, bit_count), np.uint8),
        tones=transmitter.tones.copy(),
        bits=mapper.bits.copy(),
        noise_variance=in_steady_noise(chain, symbols).noise_variance.copy(),
        tone_rms_v=transmitter.grid_unit_v * rms,
        pilot_spectrum=transmitter.idle.copy(),
        mapping=mapping,
        fft_size=profile.fft_size,
        cyclic_prefix=profile.cyclic_prefix,
        sample_rate_hz=float(profile.sample_rate_hz),
        first_symbol=first_symbol,
    )
    for chunk, received in Passage(chain, chain.state_at(first_symbol)).carry(symbols):
        rows = rows_of(chunk, symbols)
        data.unit_equalized[rows] = received / rms
        data.labels[rows] = labels = chain.labels(chunk)(chunk)
        data.unit_points[rows] = mapper.points(labels) / rms
        data.sent_bits[rows] = bits_of_fields(labels, mapper.bits)
    return data
