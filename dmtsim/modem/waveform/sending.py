"""The two signals that a modem sends to a recorder: a waveform with a user's bytes, and a probe.

Both consist of guard symbols, the preamble, any data, and guard symbols again. Time zero is the end of the
preamble.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmtsim.arrays import ByteArray, ComplexArray, LabelArray
from dmtsim.coding.codec import Codec
from dmtsim.dsp.levels import LINE_OHM, from_db, to_dbm
from dmtsim.dsp.streams import Stream, overlap, recorded, rows_of, widened
from dmtsim.kernels.counters import GAMMA, splitmix64, stream_key
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile
from dmtsim.modem.transmitter import Transmitter
from dmtsim.modem.waveform.header import Header, profile_as_sent
from dmtsim.modem.waveform.named_code import fingerprint
from dmtsim.modem.waveform.preamble import FORMAT, Announcement, Preamble
from dmtsim.transforms.registry import get_transform

_WHITENING_KEY = 2  # of the SplitMix64 stream; any fixed number would do
_FILLING_KEY = stream_key("waveform")  # for the random bits that pad the data, which no receiver needs
# The shortest guard. It is a round length, meant to cover the delay of filters that users apply to the
# signal.
_MIN_GUARD_SAMPLES = 2048
_PROBE_TRAININGS = 3  # a probe's header symbols, over the training's; they give each SNR to 0.2 dB or better
# A probe's peak over its rms. Gaussian samples exceed that once in 50 million, so few files have more.
_PROBE_CREST_DB = 15.0


class Waveform:
    """The `Signal` that carries `data` with the bits and gains of `loaded`. It is silent outside `span`.

    `channel_taps` is the length of the response that the guard symbols are to cover.
    """

    def __init__(
        self,
        loaded: Transmitter,
        mapping: str,
        codec: Codec,
        channel_taps: int,
        data: ByteArray,
        whiten: bool,
    ) -> None:
        profile, guard = _with_gains(loaded), _guard_symbols(loaded.profile, channel_taps)
        facts = data.size, zlib.crc32(data.data), bool(whiten), guard
        plan, code = replace(codec.plan, request=None), codec.code
        self.header = header = Header(
            profile, loaded.mapper.bits, mapping, plan, *facts, fingerprint(code) if code else 0, code
        )
        self._transmitter = header.transmitter(loaded.transform, loaded.stages)
        self._symbols, self._data, packed = widened(header.data_symbols, 0, guard), data, header.to_bytes()
        announced = Announcement.of(packed, profile)
        self._opening = _opening(self._transmitter, announced, packed, guard)
        self.span = range(
            -len(self._opening) * profile.symbol_samples, profile.frames.span(self._symbols).stop
        )
        self._labels: Callable[[range], LabelArray] | None = None

    def __call__(self, span: range) -> Stream:
        profile, around = self.header.profile, widened(span, self.header.profile.transmit_window, 0)
        if not (around := overlap(around, self.span)):
            return Stream(np.zeros(len(span)), span.start)
        first_line, parts = around.start // profile.symbol_samples, []
        if first_line < 0:
            parts.append(self._opening[first_line:][: -(-around.stop // profile.symbol_samples) - first_line])
        if around.stop > 0:
            symbols = profile.frames.symbols_over(range(max(around.start, 0), around.stop))
            self._labels = self._labels or labels_of(self.header.codec, self._data, self.header.is_whitened)
            parts.append(self._transmitter.spectra(self._labels(symbols), symbols.start))
            first_line = min(first_line, profile.frames.line(symbols.start))
        return recorded(self._transmitter.modulate(np.vstack(parts), first_line))(span)


def probe_signal(profile: Profile) -> Stream:
    """A long preamble on all the profile's tones, at the nominal PSD, with neither header nor data.

    WAV files and many instruments scale a signal by its peak. A long file has a higher peak than a probe
    would have by chance, and so would be played at less power than the channel was measured with. The last
    guard symbol therefore holds a pulse as high as a long file's peak.
    """
    transmitter = Transmitter.uniform(probe_profile(profile), get_transform("mdct"), 2)
    announced, guard = probe_announcement(profile), _guard_symbols(profile, 0)
    opening = _opening(transmitter, announced, b"", guard)
    rms_v = transmitter.modulate(opening, 0).samples.std()
    pulse = np.abs(opening[:1]) * (-1.0) ** np.arange(opening.shape[1]) + 0j  # in the middle of its symbol
    pulse *= rms_v * from_db(_PROBE_CREST_DB / 2) / np.abs(transmitter.modulate(pulse, 0).samples).max()
    return transmitter.modulate(np.vstack([opening, opening[:guard], pulse]), -len(opening)).copy()


def probe_profile(profile: Profile) -> Profile:
    """The profile with which the probe is sent."""
    tones = profile.active_tones
    return profile_as_sent(profile, tones, to_dbm(profile.nominal_psd_w_hz[tones]))


def probe_announcement(profile: Profile) -> Announcement:
    return Announcement(
        FORMAT, 0, _PROBE_TRAININGS * len(Preamble(profile.fft_size).training), profile.cyclic_prefix
    )


def preamble_spectra(transmitter: Transmitter, points: ComplexArray) -> ComplexArray:
    """(lines, N): the IFFT's input for a preamble's (lines, tones) points, with any pilot."""
    spectra = np.tile(transmitter.idle, (len(points), 1))
    spectra[:, transmitter.tones] = points * transmitter.grid_unit_v * np.sqrt(transmitter.mapper.energy)
    return spectra


def labels_of(codec: Codec, data: ByteArray, whiten: bool) -> Callable[[range], LabelArray]:
    """The labels of any symbols: the encoded data from symbol 0 on, and random labels before and after it."""
    stream = codec.encode_data(_FILLING_KEY, Whitening()(data) if whiten else data)
    filled, others = range(codec.symbols_for_data(data.size)), RandomLabels(_FILLING_KEY, codec.bits_per_tone)

    def labels(symbols: range) -> LabelArray:
        rows = others(symbols)
        if part := overlap(symbols, filled):
            rows[rows_of(part, symbols)] = codec.stream_labels(stream, part.start, len(part))
        return rows

    return labels


class Whitening:
    """XORs the data, piece after piece, with a fixed random sequence. A second `Whitening` restores it.

    Loading assumes random bits. A run of zeros passes even the scrambler unchanged, and puts the same point
    on every tone, which makes the symbol one tall pulse.

    >>> Whitening()(np.zeros(4, np.uint8)).tobytes().hex()
    '8a142b3a'
    """

    def __init__(self) -> None:
        self._done_bytes = 0

    def __call__(self, data: ByteArray) -> ByteArray:
        first_word, skipped = divmod(self._done_bytes, 8)
        self._done_bytes += data.size
        numbers = np.arange(first_word, -(-self._done_bytes // 8), dtype=np.uint64)
        words = splitmix64(numbers * GAMMA + _WHITENING_KEY).astype("<u8")
        return data ^ words.view(np.uint8)[skipped : skipped + data.size]


def _with_gains(loaded: Transmitter) -> Profile:
    """The profile whose nominal PSD is what this transmitter sends."""
    profile = loaded.profile
    psd_w_hz = profile.nominal_psd_w_hz.copy()
    energy_v2 = loaded.grid_unit_v**2 * loaded.mapper.energy
    psd_w_hz[loaded.tones] = 2 * energy_v2 / (profile.fft_size * LINE_OHM * profile.sample_rate_hz)
    tones = np.union1d(loaded.tones, np.setdiff1d(profile.active_tones, profile.data_tones))
    return profile_as_sent(profile, tones, to_dbm(psd_w_hz[tones]))


def _guard_symbols(profile: Profile, channel_taps: int) -> int:
    """The guard symbols carry nothing of value, so they may be lost to a filter's delay or transient."""
    return 1 - -max(channel_taps, _MIN_GUARD_SAMPLES) // profile.symbol_samples


def _opening(transmitter: Transmitter, announced: Announcement, header: bytes, guard: int) -> ComplexArray:
    """The spectra of all symbols before time zero."""
    preamble, tones = Preamble(transmitter.profile.fft_size), transmitter.tones
    points = preamble.phases(range(-guard, 0), tones), preamble.points(announced, header, tones)
    return preamble_spectra(transmitter, np.vstack(points))
