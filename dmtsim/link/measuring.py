"""What a spectrum analyser and an oscilloscope would show of a link that carries random data."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.levels import LINE_OHM, to_db, to_dbm
from dmtsim.dsp.streams import Stream
from dmtsim.link.chain import Chain, Passage
from dmtsim.modem.receiver import Demodulator, Receiver
from dmtsim.transforms.protocol import Transform

# The levels at which the CCDF is given. A Gaussian sample exceeds the highest, 18 dB, with a chance of 2e-15.
_PAPR_LEVELS_DB = np.arange(0, 18.01, 0.25)
_PAPR_SAMPLES = 4_000_000  # 7000 symbols of ADSL, which show the CCDF down to about 1e-3
_SPECTRUM_SYMBOLS = 400  # the PSD is averaged over this many symbols, and then scatters by about 0.2 dB


@dataclass(frozen=True, eq=False)
class Spectra:
    """One-sided PSDs in dBm/Hz, at each tone."""

    frequency_hz: FloatArray
    transmitted: FloatArray  # after clipping and the DAC, before any filter
    received: FloatArray  # the signal alone
    noise: FloatArray  # all steady noise, with the boost, the ADC's rounding and the residual echo


def measure_spectra(chain: Chain) -> Spectra:
    """The spectra by Welch's method, with a window whose side lobes lie 92 dB down."""
    from scipy.signal import welch  # slow to import

    profile, steady = chain.profile, chain.path.but(impulses=(), stages=())
    sent = chain.example(range(_SPECTRUM_SYMBOLS))
    total = steady.hear_within(sent, chain.key).samples
    signal = steady.but(noise=(), neighbours=(), adc=None, echo=None).hear_within(sent, chain.key).samples
    if dac := steady.front_ends.dac:
        dac.apply(sent.samples)

    def psd_dbm_hz(samples: FloatArray) -> FloatArray:
        _, v2_hz = welch(samples, profile.sample_rate_hz, "blackmanharris", profile.fft_size, detrend=False)
        return to_dbm(v2_hz[1:-1] / LINE_OHM)

    frequency_hz = profile.frequency_hz(np.arange(1, profile.fft_size // 2))
    return Spectra(frequency_hz, *map(psd_dbm_hz, (sent.samples, signal, total - signal)))


@dataclass(frozen=True, eq=False)
class TonePoints:
    """One tone's points, symbol by symbol. All are in units of the sent grid of odd integers."""

    sent: ComplexArray
    before_feq: ComplexArray  # the FFT's output, with the loss and phase of the line and of any TEQ
    after_feq: ComplexArray


@dataclass(frozen=True, eq=False)
class _TappedDemodulator(Demodulator):
    """Keeps the FFT's output on one tone, by the number of the line symbol."""

    tone: int = 0
    outputs: dict[int, complex] = field(default_factory=dict)

    def demodulate(
        self, received: Stream, lines: range, transform: Transform
    ) -> tuple[ComplexArray, FloatArray]:
        spectra, differences = super().demodulate(received, lines, transform)
        self.outputs.update(zip(lines, spectra[:, self.tone].tolist(), strict=True))
        return spectra, differences


def measure_constellation(chain: Chain, tone: int, symbols: int) -> TonePoints:
    """A loaded tone's points. Those before and after the FEQ come from the same pass of the same symbols."""
    place, mapper = int(np.searchsorted(chain.transmitter.tones, tone)), chain.transmitter.mapper
    state, outputs = chain.state_at(0), dict[int, complex]()

    def tapped(receiver: Receiver) -> Receiver:
        plain = receiver.demodulator
        tap = _TappedDemodulator(plain.profile, plain.teq, plain.delay, plain.differences, tone, outputs)
        return replace(receiver, demodulator=tap)

    tracking = chain.tracking and replace(chain.tracking, receiver=tapped(chain.tracking.receiver))
    chain = replace(chain, receiver=tapped(chain.receiver), tracking=tracking)
    sent, after = np.empty((2, symbols), complex)
    for chunk, points in Passage(chain, state).carry(range(symbols)):
        sent[chunk], after[chunk] = mapper.points(chain.labels(chunk)(chunk))[:, place], points[:, place]
    before = np.array([outputs[chain.profile.frames.line(symbol)] for symbol in range(symbols)])
    return TonePoints(sent, before / chain.transmitter.grid_unit_v[place], after)


def measure_papr(chain: Chain) -> dict[str, Any]:
    """The CCDF of the symbols' peak-to-average power ratio, before any clipping."""
    length, chunk = chain.profile.symbol_samples, chain.chunk_symbols
    ratios, powers = [], []
    for first in range(0, _PAPR_SAMPLES // length, chunk):
        squares = chain.example(range(first, first + chunk)).samples.reshape(-1, length) ** 2
        powers.append(squares.mean())
        ratios.append(to_db(squares.max(axis=1) / powers[-1]))
    measured, dac = np.concatenate(ratios), chain.path.front_ends.dac
    return {
        "level_db": _PAPR_LEVELS_DB.tolist(),
        "exceeded": np.mean(measured[:, None] > _PAPR_LEVELS_DB, axis=0).tolist(),
        "symbols": measured.size,
        "fft_size": chain.profile.fft_size,
        "clipping_db": float(to_db(dac.full_scale_v**2 / np.mean(powers))) if dac else None,
    }
