"""Time-domain equalizer -> prefix removal -> FFT -> frequency-domain equalizer."""

from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.channel.convolution import FirFilter
from dmtsim.channel.propagation import Channel, Stream
from dmtsim.kernels.buffers import next_stage, scratch
from dmtsim.kernels.compiling import (
    compiled,
)
from dmtsim.modem.profile import Profile
from dmtsim.modem.windows import folded
from dmtsim.transforms.protocol import Transform, fft_into


class Demodulator:
    """Filters by `teq`, and takes each symbol's FFT from `delay` samples after its prefix.

    A per-tone equalizer of T taps combines the FFTs at T neighbouring delays. They differ only by
    the T - 1 `differences` y[p - i] - y[p - i + 2N] at the window's start p, so one FFT is enough.
    The profile's receive window acts on that FFT.
    """

    def __init__(self, profile: Profile, teq: FloatArray, delay: int, differences: int = 0) -> None:
        self.profile, self.teq, self.delay, self.differences = profile, teq, delay, differences
        self.reach = max(differences, profile.receive_window)  # samples read before the FFT's window
        self._filter = FirFilter(teq) if teq.tolist() != [1.0] else None

    @property
    def taps(self) -> int:
        """Of the TEQ, or of each tone's own equalizer."""
        return self.teq.size + self.differences

    def context(self, channel: Channel) -> tuple[int, int]:
        """How many symbols before and after a symbol reach its window through this line."""
        length, flat = self.profile.symbol_samples, self.profile.cyclic_prefix - self.profile.transmit_window
        back = channel.memory + self.teq.size - 1 + self.reach - flat - self.delay
        return max(0, -(-back // length)), max(0, -(-(self.delay + channel.lead) // length))

    def shorten(self, received: Stream) -> Stream:
        if self._filter is None:
            return received
        out = next_stage(received.samples, received.samples.size - self.teq.size + 1)
        return Stream(self._filter.apply(received.samples, out), received.start + self.teq.size - 1)

    def demodulate(
        self, received: Stream, first_line_symbol: int, count: int, transform: Transform
    ) -> tuple[ComplexArray, FloatArray]:
        """(count, N) tones, in a `next_stage` buffer, and (count, T - 1) differences."""
        size, length, extra = self.profile.fft_size, self.profile.symbol_samples, self.reach
        stream = self.shorten(received)
        begin = first_line_symbol * length + self.profile.cyclic_prefix + self.delay - extra - stream.start
        # The constructor checks that every window lies inside the stream.
        windows: FloatArray = np.ndarray(
            (count, extra + size), float, stream.samples, 8 * begin, (8 * length, 8)
        )
        spectra = next_stage(windows, (count, size // 2), complex)
        fft_into(transform, folded(windows, size, self.profile.receive_window), spectra)
        return spectra, (windows[:, :extra] - windows[:, size:])[:, ::-1][:, : self.differences]


@dataclass(frozen=True, eq=False)
class Feq:
    """Tone k's estimate is gains[k] Y[k] + differences @ weights[:, k]."""

    gains: ComplexArray
    weights: ComplexArray

    def scaled(self, columns: IntArray, factors: FloatArray | ComplexArray) -> "Feq":
        return Feq(self.gains[columns] * factors, np.ascontiguousarray(self.weights[:, columns] * factors))


@dataclass(frozen=True, eq=False)
class Receiver:
    demodulator: Demodulator
    transform: Transform
    tones: IntArray
    feq: Feq

    def receive(self, received: Stream, first_symbol: int, symbols: int) -> ComplexArray:
        """(symbols, tones) points on the constellations' grids, in a `next_stage` buffer."""
        rows = self.demodulator.profile.line_symbols(first_symbol, symbols)
        first = int(rows[0])
        rows -= first
        spectra, differences = self.demodulator.demodulate(received, first, int(rows[-1]) + 1, self.transform)
        points = next_stage(spectra, (symbols, self.tones.size), complex)
        _apply_gains(spectra, rows, self.tones, self.feq.gains, points)
        if differences.size:
            rest = scratch("per-tone terms", (symbols, 2 * self.tones.size))
            points += np.matmul(differences[rows], self.feq.weights.view(float), out=rest).view(complex)
        return points


@compiled
def _apply_gains(
    spectra: ComplexArray, rows: IntArray, tones: IntArray, gains: ComplexArray, points: ComplexArray
) -> None:
    for symbol in range(rows.size):
        spectrum, row = spectra[rows[symbol]], points[symbol]
        for k in range(tones.size):
            row[k] = spectrum[np.uint64(tones[k])] * gains[k]
