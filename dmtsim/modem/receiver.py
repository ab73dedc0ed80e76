"""Time-domain equalizer -> prefix removal -> FFT -> frequency-domain equalizer."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Stream
from dmtsim.kernels.buffers import next_stage, scratch
from dmtsim.kernels.compiling import compiled
from dmtsim.modem.profile import Profile
from dmtsim.modem.windows import folded
from dmtsim.transforms.protocol import Transform, fft_into


@dataclass(frozen=True, eq=False)
class Demodulator:
    """Filters by `teq`, and takes each symbol's FFT from `delay` samples after its prefix.

    A per-tone equalizer of T taps combines the FFTs at T neighbouring delays. They differ only by
    the T - 1 `differences` y[p - i] - y[p - i + 2N] at the window's start p, so one FFT is enough.
    The profile's receive window acts on that FFT.
    """

    profile: Profile
    teq: FloatArray
    delay: int
    differences: int = 0

    @property
    def taps(self) -> int:
        """The length of the TEQ, or of each tone's own equalizer."""
        return self.teq.size + self.differences

    @property
    def reach(self) -> int:
        """How many samples are read before the FFT's window, after the TEQ."""
        return max(self.differences, self.profile.receive_window)

    @property
    def lags(self) -> int:
        """How many lags of a noise's autocorrelation decide what that noise does to the tones."""
        return self.profile.fft_size + 2 * (self.teq.size + self.reach) + 1

    def span(self, lines: range) -> range:
        """The received samples that these line symbols need, prefixes included."""
        length = self.profile.symbol_samples
        before = max(self.teq.size - 1 + self.reach - self.profile.cyclic_prefix, 0)
        return range(lines.start * length + self.delay - before, lines.stop * length + self.delay)

    def context(self, delays: range) -> tuple[int, int]:
        """How many symbols before and after a symbol reach its window, on a line with these path delays."""
        length, flat = self.profile.symbol_samples, self.profile.cyclic_prefix - self.profile.transmit_window
        back = delays[-1] + self.teq.size - 1 + self.reach - flat - self.delay
        return max(0, -(-back // length)), max(0, -(-(self.delay - delays[0]) // length))

    def shorten(self, received: Stream) -> Stream:
        """The samples after the TEQ."""
        return self._response.apply(received) if self._response else received

    @cached_property
    def _response(self) -> ImpulseResponse | None:
        return ImpulseResponse(self.teq) if self.teq.tolist() != [1.0] else None

    def demodulate(
        self, received: Stream, lines: range, transform: Transform
    ) -> tuple[ComplexArray, FloatArray]:
        """(lines, N) tones, in a `next_stage` buffer, and (lines, T - 1) differences."""
        size, length, extra = self.profile.fft_size, self.profile.symbol_samples, self.reach
        stream, count = self.shorten(received), len(lines)
        begin = lines.start * length + self.profile.cyclic_prefix + self.delay - extra - stream.start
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

    def scaled(self, columns: IntArray, factors: FloatArray | ComplexArray | float = 1.0) -> "Feq":
        return Feq(self.gains[columns] * factors, np.ascontiguousarray(self.weights[:, columns] * factors))


@dataclass(frozen=True, eq=False)
class Receiver:
    """The receiver's linear part. `feq` has a column for each of the `tones`."""

    demodulator: Demodulator
    transform: Transform
    tones: IntArray
    feq: Feq

    def with_sync_symbols(self) -> "Receiver":
        """The same receiver for every line symbol: it takes the sync symbols for data symbols."""
        profile = self.demodulator.profile.without_sync()
        return replace(self, demodulator=replace(self.demodulator, profile=profile))

    def unequalized(self, tones: IntArray) -> "Receiver":
        """A receiver whose points are the FFT's outputs on these tones, followed by the differences."""
        count = self.demodulator.differences
        gains = np.pad(np.ones(tones.size, complex), (0, count))
        weights = np.eye(count, tones.size + count, tones.size, complex)
        return replace(self, tones=np.pad(tones, (0, count)), feq=Feq(gains, weights))

    def receive(self, received: Stream, symbols: range) -> ComplexArray:
        """(symbols, tones) points on the constellations' grids, in a `next_stage` buffer."""
        frames = self.demodulator.profile.frames
        rows, lines = frames.data_rows(symbols), frames.lines(symbols)
        spectra, differences = self.demodulator.demodulate(received, lines[: rows[-1] + 1], self.transform)
        points = next_stage(spectra, (len(symbols), self.tones.size), complex)
        apply_gains(spectra, rows, self.tones, self.feq.gains, points)
        if differences.size:
            rest = scratch("per-tone terms", (len(symbols), 2 * self.tones.size))
            points += np.matmul(differences[rows], self.feq.weights.view(float), out=rest).view(complex)
        return points


@compiled
def apply_gains(
    spectra: ComplexArray, rows: IntArray, tones: IntArray, gains: ComplexArray, points: ComplexArray
) -> None:
    """Write spectra[rows][:, tones] * gains into `points`."""
    for symbol in range(rows.size):
        spectrum, row = spectra[rows[symbol]], points[symbol]
        for k in range(tones.size):
            row[k] = spectrum[np.uint64(tones[k])] * gains[k]
