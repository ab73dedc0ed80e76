"""Labels -> QAM points -> Hermitian symbol -> IFFT -> cyclic prefix."""

import copy

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.channel.propagation import Stage, Stream
from dmtsim.kernels.buffers import next_stage
from dmtsim.modem.mapper import ToneLayout, ToneMapper
from dmtsim.modem.payload import random_labels
from dmtsim.modem.profile import Profile
from dmtsim.modem.symbol import fill_prefixes
from dmtsim.modem.windows import extend_and_overlap, taper
from dmtsim.transforms.protocol import (
    EXAMPLE_SYMBOLS,
    Transform,
    can_saturate,
    ifft_into,
    ranged,
    with_room_for,
)

# d[n] = d[n - a] ^ d[n - b], from b ones
_SYNC_RECURRENCE = {"down": (4, 9), "up": (5, 6)}


class Transmitter:
    """Sends on `tones`, each with its size in `mapper` and its power `gains` times the nominal."""

    def __init__(
        self,
        profile: Profile,
        transform: Transform,
        tones: IntArray,
        mapper: ToneMapper,
        gains: FloatArray,
        stages: tuple[Stage, ...] = (),
    ) -> None:
        self.profile, self.tones, self.mapper = profile, tones, mapper
        self.stages = stages
        energy_v2 = profile.tone_energy_v2(tones) * gains
        self.grid_unit_v: FloatArray = np.sqrt(energy_v2 / mapper.energy)
        idle = np.zeros(profile.fft_size // 2, complex)
        if profile.pilot is not None:
            idle[profile.pilot] = (1 + 1j) * np.sqrt(profile.tone_energy_v2(profile.pilot) / 2)
        self._layout = ToneLayout(tones, self.grid_unit_v, idle)
        self._sync = idle.copy()
        self._sync[tones] = sync_points(profile.sync_sequence, idle.size)[tones] * np.sqrt(energy_v2 / 2)
        self.transform = ranged(transform, tone_rms=float(np.abs(self._sync).max()))
        if can_saturate(transform):
            examples = self.spectra(random_labels(0, 0, EXAMPLE_SYMBOLS, mapper.bits), 0)
            self.transform = with_room_for(self.transform, "ifft", examples)

    def with_transform(self, transform: Transform) -> "Transmitter":
        """A copy that uses this float transform."""
        other = copy.copy(self)
        other.transform = transform
        return other

    def spectra(self, labels: LabelArray, first_symbol: int) -> ComplexArray:
        """(line symbols, N): tones 0 to N-1 of these data symbols and of the sync symbols among them."""
        rows = self.profile.line_symbols(first_symbol, len(labels))
        rows -= rows[0]
        spectra = next_stage(labels, (rows[-1] + 1, self._sync.size), complex)
        if interval := self.profile.sync_interval:
            spectra[interval - first_symbol % interval :: interval + 1] = self._sync
        self.mapper.place(labels, self._layout, rows, spectra)
        return spectra

    def send(self, labels: LabelArray, first_symbol: int) -> Stream:
        """The samples of (symbols, tones) labels, in a `next_stage` buffer."""
        first_line_symbol = int(self.profile.line_symbols(first_symbol, 1)[0])
        return self.modulate(self.spectra(labels, first_symbol), first_line_symbol)

    def modulate(self, spectra: ComplexArray, first_line_symbol: int, tapers: bool = True) -> Stream:
        """With a transmit window, the first symbol's taper lacks the end of the symbol before."""
        profile = self.profile
        prefix, length = profile.cyclic_prefix - profile.suffix, profile.symbol_samples
        symbols = next_stage(spectra, (len(spectra), length))
        body = symbols[:, prefix : prefix + profile.fft_size]
        ifft_into(self.transform, spectra, body)  # the upper half mirrors the lower
        if profile.suffix or profile.transmit_window:
            extend_and_overlap(symbols, prefix, profile.fft_size, taper(profile.transmit_window * tapers))
        else:
            fill_prefixes(symbols, prefix)
        for stage in self.stages:
            stage(symbols, first_line_symbol * length)
        return Stream(symbols.reshape(-1), first_line_symbol * length)


def sync_points(sequence: str, tones: int) -> ComplexArray:
    """The 4-QAM points of the sync symbol on tones 0 upward: two bits of the sequence each, 0 for plus."""
    near, far = _SYNC_RECURRENCE[sequence]
    bits = [1] * far
    while len(bits) < 2 * tones:
        bits.append(bits[-near] ^ bits[-far])
    return (1.0 - 2 * np.array(bits[: 2 * tones])).view(complex)
