"""Labels -> QAM points -> Hermitian symbol -> IFFT -> cyclic prefix."""

import copy
from collections.abc import Callable
from functools import cache

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.dsp.streams import Signal, Stream, widened
from dmtsim.kernels.buffers import next_stage
from dmtsim.modem.constellations import adsl_constellation
from dmtsim.modem.front_end import Stage
from dmtsim.modem.mapper import ToneLayout, ToneMapper
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile
from dmtsim.modem.windows import extend_and_overlap, taper
from dmtsim.transforms import protocol
from dmtsim.transforms.protocol import Transform, ifft_into

# Bits on each tone of a test signal that must round like data. The points of 4-QAM all round alike in fixed
# point, which would hide much of the rounding noise.
DATA_LIKE_BITS = 14
# (a, b) for the sync symbol's sequence d[n] = d[n - a] ^ d[n - b], which starts with b ones; G.992.1
_SYNC_RECURRENCE = {"down": (4, 9), "up": (5, 6)}


class Transmitter:
    """Sends on `tones`, each with its size in `mapper` and its power `gains` times the nominal."""

    # In a vectored binder: from data symbols to their `spectra`, which then depend on all the lines' labels.
    precoder: Callable[[range], ComplexArray] | None = None

    def __init__(
        self,
        profile: Profile,
        transform: Transform,
        tones: IntArray,
        mapper: ToneMapper,
        gains: FloatArray,
        stages: tuple[Stage, ...] = (),
    ) -> None:
        self.profile, self.tones, self.mapper, self.stages = profile, tones, mapper, stages
        energy_v2 = profile.tone_energy_v2(tones) * gains
        self.grid_unit_v: FloatArray = np.sqrt(energy_v2 / mapper.energy)
        self.idle = idle = np.zeros(profile.fft_size // 2, complex)  # a spectrum that holds only the pilot
        if profile.pilot is not None:
            idle[profile.pilot] = (1 + 1j) * np.sqrt(profile.tone_energy_v2(profile.pilot) / 2)
        self._layout = ToneLayout(tones, self.grid_unit_v, idle)
        self._sync = idle.copy()
        self._sync[tones] = sync_points(profile.sync_sequence, idle.size)[tones] * np.sqrt(energy_v2 / 2)
        self.transform = protocol.ranged(transform, tone_rms=float(np.abs(self._sync).max()))
        if protocol.can_saturate(transform):
            examples = self.spectra(RandomLabels(0, mapper.bits)(range(protocol.EXAMPLE_SYMBOLS)), 0)
            self.transform = protocol.with_room_for(self.transform, "ifft", examples)

    @classmethod
    def uniform(
        cls, profile: Profile, transform: Transform, bits: int, stages: tuple[Stage, ...] = ()
    ) -> "Transmitter":
        """One with the same number of bits on every data tone, at the nominal PSD."""
        ones = np.ones(profile.data_tones.size, np.int64)
        mapper = ToneMapper(bits * ones, adsl_constellation)
        return cls(profile, transform, profile.data_tones, mapper, ones.astype(float), stages)

    def with_transform(self, transform: Transform) -> "Transmitter":
        """A copy that uses this float transform."""
        other = copy.copy(self)
        other.transform = transform
        return other

    def signal(self, labels: Callable[[range], LabelArray]) -> Signal:
        """The endless signal that carries these labels. Its streams lie in a `next_stage` buffer."""

        def read(span: range) -> Stream:
            # With a transmit window, the end of each symbol overlaps the start of the next.
            symbols = self.profile.frames.symbols_over(widened(span, self.profile.transmit_window, 0))
            return self.send(labels(symbols), symbols.start)

        return read

    def send(self, labels: LabelArray, first_symbol: int) -> Stream:
        """The samples of (symbols, tones) labels, in a `next_stage` buffer."""
        symbols = range(first_symbol, first_symbol + len(labels))
        spectra = self.precoder(symbols) if self.precoder else self.spectra(labels, first_symbol)
        return self.modulate(spectra, self.profile.frames.line(first_symbol))

    def spectra(self, labels: LabelArray, first_symbol: int) -> ComplexArray:
        """(lines, N): tones 0 to N-1 of these data symbols and of the sync symbols among them."""
        frames, symbols = self.profile.frames, range(first_symbol, first_symbol + len(labels))
        rows = frames.data_rows(symbols)
        spectra = next_stage(labels, (rows[-1] + 1, self._sync.size), complex)
        spectra[frames.sync_rows(symbols)] = self._sync
        self.mapper.place(labels, self._layout, rows, spectra)
        return spectra

    def modulate(self, spectra: ComplexArray, first_line: int, tapers: bool = True) -> Stream:
        """IFFT, cyclic extension and stages. With a window, the first symbol lacks the previous one's end."""
        profile = self.profile
        prefix, length = profile.cyclic_prefix - profile.suffix, profile.symbol_samples
        symbols = next_stage(spectra, (len(spectra), length))
        body = symbols[:, prefix : prefix + profile.fft_size]
        ifft_into(self.transform, spectra, body)  # the upper half mirrors the lower
        extend_and_overlap(symbols, prefix, profile.fft_size, taper(profile.transmit_window * tapers))
        for stage in self.stages:
            stage(symbols, first_line * length)
        return Stream(symbols.reshape(-1), first_line * length)


@cache
def sync_points(sequence: str, tones: int) -> ComplexArray:
    """The 4-QAM points of the sync symbol on tones 0 upward: two bits of the sequence each, 0 for plus."""
    near, far = _SYNC_RECURRENCE[sequence]
    bits = [1] * far
    while len(bits) < 2 * tones:
        bits.append(bits[-near] ^ bits[-far])
    return (1.0 - 2 * np.array(bits[: 2 * tones])).view(complex)
