"""Finding a waveform of format 1 in a recording, and reading its bit table from its known symbols.

The known labels are cut from one random stream, a whole number of words for each symbol. So the labels of the
lowest loaded tone depend only on that number and on the tone's bits. The search has three steps:

1. A lasting rise in power shows where a waveform may start.
2. The tones that may be the lowest loaded one are correlated with the labels for every number of words.
   The match gives that number, the mapping and the timing.
3. Each further place among the loaded tones is given the tone and the bits that match its labels.
   The header's CRC confirms the result.
"""

import heapq
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy import fft
from scipy.linalg import orth, svdvals

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.dsp.streams import Signal, pieces
from dmtsim.kernels.counters import GAMMA, splitmix64
from dmtsim.modem.constellations import MAPPINGS, MAX_BITS
from dmtsim.modem.first_format.layout import KEY, TRAINING_SYMBOLS, Layout, header_symbols
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.moments import Moments
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Feq
from dmtsim.modem.windows import taper

_LABELS_PER_WORD = 4  # as `RandomLabels` cuts them
_SIZES = {"adsl": range(1, MAX_BITS + 1), "gray": range(2, MAX_BITS + 1, 2)}  # the format's two mappings
_BLOCK = 16  # the symbols over which power is averaged, which then scatters by 1 dB
_SURELY_KNOWN = TRAINING_SYMBOLS - _BLOCK  # these symbols are known even if a start is found a block late
_LONGEST_GUARD_SAMPLES = 2**14  # the guard is as long as the sender's impulse response; a round limit
_LOADED_SNR = 2.0  # even a coded 1-bit tone needs more
_RISE = 1 + _LOADED_SNR  # the least power of a loaded tone over that of its noise
_LARGEST_RISE = 1e3  # larger rises count alike, so that a filter's faint precursor is not taken for the start
_STARTS_TRIED = 4  # a round choice, which bounds the time spent on a recording without a waveform
_EDGES_TRIED = 12  # the same for tones at which the spectrum rises
_PHASES = 3  # FFT windows tried in each symbol; the nearest has at least 5/6 of its samples in one symbol
# Squared correlation coefficients. Over 104 symbols, noise reaches the first with a chance of 1e-13. Even
# real-valued points, such as those of a 1-bit tone, reach the second with a chance below 1e-16.
_MATCH = 0.25
_CERTAIN_MATCH = 0.5
_TINY = np.finfo(float).tiny  # keeps silence from dividing by zero
_NEAR_TONES = 8  # tried at a time, a round choice; a tone's leakage falls as the square of the distance
# The taps, beyond the first, of the per-tone equalizers that are tried. They are round choices. None are
# best for a few tones, whose whole signal the differences would explain.
_DIFFERENCES = (16, 0, 40)
_TIMING_STEPS = (16, 16, 64, 256)  # in each round, the timing is refined in steps of a symbol over this
_STEPS_TRIED = sorted(range(-4, 5), key=abs)  # enough to reach the next coarser step; a tie moves least


@dataclass(frozen=True)
class Found:
    layout: Layout
    mapping: str  # a key of MAPPINGS; with 2 bits on every tone, the two differ only by the signal's sign
    origin: int  # the recording's sample at time zero, to within the cyclic prefix and the channel's spread


@dataclass(frozen=True)
class _Match:
    """What the lowest loaded tone tells."""

    words: int
    mapping: str
    origin: int
    known: range  # symbols that are known and recorded

    @cached_property
    def labels(self) -> LabelArray:
        """(known symbols, places among the loaded tones). A tone sends as many low bits as it carries."""
        return RandomLabels(KEY, np.full(self.words * _LABELS_PER_WORD, MAX_BITS))(self.known)


def find(profile: Profile, signal: Signal, length: int) -> Found | None:
    """The first waveform in `length` samples of a signal on the sender's clock, or None."""
    for start in _likely_starts(profile, signal, length):
        best_rate, best = 0.0, None
        for match in (each for view in _views(profile, signal, start) for each in _matches(profile, *view)):
            loaded = match.words * _LABELS_PER_WORD
            for differences in sorted(_DIFFERENCES, key=lambda count: count > loaded):
                for found, snr in _readings(profile, signal, match, min(differences, profile.fft_size // 2)):
                    # The header survives a wrong size or mapping, but such a tone then seems to be noisy.
                    if snr.min() > _LOADED_SNR:
                        return found
                    if (rate := np.log1p(snr).sum()) > best_rate:
                        best_rate, best = rate, found
        if best:
            return best
    return None


def _windows(signal: Signal, profile: Profile, start: int, count: int, size: int) -> FloatArray:
    """(count, size): the samples from `start` on, and from the same place in each following symbol."""
    span = range(start, start + (count - 1) * profile.symbol_samples + size)
    views = np.lib.stride_tricks.sliding_window_view(signal(span).within(span), size)
    return views[:: profile.symbol_samples]


def _tapered_spectra(signal: Signal, profile: Profile, start: int, count: int) -> ComplexArray:
    """The taper keeps strong radio and echo away from other tones, and makes the timing matter less."""
    rising = taper(profile.fft_size // 4)
    window = np.concatenate([rising, np.ones(profile.fft_size // 2), rising[::-1]])
    return fft.rfft(_windows(signal, profile, start, count, profile.fft_size) * window)


def _views(profile: Profile, signal: Signal, start: int) -> Iterator[tuple[list[int], ComplexArray]]:
    """Places for the first FFT window, and the (places, lines, tones) spectra from there on."""
    period, size, lines = profile.symbol_samples, profile.fft_size, profile.frames.line(_SURELY_KNOWN)
    starts = [start + phase * period // _PHASES for phase in range(_PHASES)]
    yield starts, np.array([_tapered_spectra(signal, profile, each, lines) for each in starts])
    # A station too near a tone for the taper is removed with the differences. They must lie in the cyclic
    # prefix, where they hold the least signal. Their determinant shows that place even under the station.
    count = min(_DIFFERENCES[0], size // 2)
    windows = _windows(signal, profile, start - count, lines, count + period + size)
    edges, offsets = windows[:, :-size] - windows[:, size:], range(0, period, -(-period // _TIMING_STEPS[-1]))
    offset = min(offsets, key=lambda at: np.log(svdvals(edges[:, at : at + count]) + _TINY).sum())
    basis, spectra = orth(edges[:, offset : offset + count]), fft.rfft(windows[:, offset + count :][:, :size])
    yield [start + offset], (spectra - basis @ (basis.T @ spectra))[None]


def _likely_starts(profile: Profile, signal: Signal, length: int) -> list[int]:
    """The samples, in order, that follow the largest rises in power that last through a training."""
    block_samples, lasting = _BLOCK * profile.symbol_samples, _SURELY_KNOWN // _BLOCK

    def peaks() -> Iterator[tuple[float, int]]:
        # A block before the rise, the block in which it happens, and those after it. Silence comes first.
        powers = deque([np.zeros(profile.data_tones.size)] * 2, maxlen=lasting + 2)
        earlier = last = 0.0
        for block in pieces(range(length + block_samples), block_samples):
            spectra = _tapered_spectra(signal, profile, block.start, _BLOCK)
            powers.append(np.sum(np.abs(spectra[:, profile.data_tones]) ** 2, axis=0))
            before, _, *after = powers
            if len(after) == lasting:
                rises = np.min(after, 0) / (before + np.max(after, 0) / _LARGEST_RISE + _TINY)
                score = float(np.log(rises[rises > _RISE] / _RISE).sum())
                if earlier < last >= score:  # the previous block's score was a peak
                    yield last, block.start - lasting * block_samples
                earlier, last = last, score

    return sorted(start for _, start in heapq.nlargest(_STARTS_TRIED, peaks()))


@cache
def _unit_points(mapping: str) -> tuple[ComplexArray, IntArray, IntArray]:
    """All constellations of a mapping in a row, each of unit energy; where each begins; its largest label."""
    each = [MAPPINGS[mapping](bits) for bits in _SIZES[mapping]]
    counts = np.array([one.points.size for one in each])
    points = np.concatenate([one.points / np.sqrt(one.energy) for one in each])
    return points.astype(np.complex64), np.cumsum(counts) - counts, counts - 1


def _points_of_each_size(labels: LabelArray, mapping: str) -> ComplexArray:
    """(sizes, symbols): what a tone with these labels sends, for each number of bits that it may have."""
    points, first, masks = _unit_points(mapping)
    return points[first[:, None] + (labels & masks[:, None])]


def _matches(profile: Profile, starts: list[int], spectra: ComplexArray) -> Iterator[_Match]:
    """For each mapping, the lowest loaded tone's labels that best match one of `_views`."""
    frames, period, data = profile.frames, profile.symbol_samples, profile.data_tones
    # Nothing is sent below the lowest loaded tone, so the spectrum rises there. The taper blurs that edge
    # over two tones.
    power = np.mean(np.abs(spectra) ** 2, axis=(0, 1))
    edges = data[power[data] > _RISE * power[np.maximum(data - 2, 0)]]
    heard = spectra[:, :, np.union1d(data[:1], edges[:_EDGES_TRIED])].transpose(0, 2, 1)
    heard = heard / (np.linalg.norm(heard, axis=2, keepdims=True) + _TINY)
    transformed = cache(lambda size: fft.fft(heard.astype(np.complex64), size).conj()[:, :, None])
    # The guard was lengthened to begin with a superframe.
    guard = _LONGEST_GUARD_SAMPLES // period + (profile.sync_interval or 0)
    for mapping in _SIZES:
        best, match = _MATCH, None
        for words in range(-(-data.size // _LABELS_PER_WORD), 0, -1):
            most_tones = words * _LABELS_PER_WORD
            earliest_header = header_symbols(most_tones - _LABELS_PER_WORD + 1).start
            earliest_training = earliest_header - TRAINING_SYMBOLS
            symbols = range(earliest_training - guard - _BLOCK, header_symbols(most_tones).start)
            # The first label of each symbol, drawn alone: `RandomLabels` would draw those of all tones.
            states = (np.array(symbols) * words).astype(np.uint64) * np.uint64(GAMMA) + np.uint64(KEY)
            labels = splitmix64(states).astype(np.uint16)
            size = fft.next_fast_len(len(frames.lines(symbols)))
            sent = np.zeros((len(_SIZES[mapping]), size), np.complex64)
            sent[:, frames.data_rows(symbols)] = _points_of_each_size(labels, mapping)
            sums = np.abs(fft.ifft(fft.fft(sent) * transformed(size), overwrite_x=True))
            if (share := sums.max() ** 2 / _SURELY_KNOWN) > best:
                phase, _, _, shift = np.unravel_index(sums.argmax(), sums.shape)
                time = frames.time(symbols.start) + int(shift) * period
                first = frames.symbols_over(range(time, time + 1)).start
                known = range(first, max(first + _SURELY_KNOWN, earliest_header))[-2 * _SURELY_KNOWN :]
                origin = starts[phase] - profile.cyclic_prefix - time
                best, match = share, _Match(words, mapping, origin, known)
            if best > _CERTAIN_MATCH:
                break
        if match:
            yield match


def _demodulated(
    profile: Profile, signal: Signal, differences: int, origin: int, symbols: range, tones: IntArray
) -> tuple[ComplexArray, FloatArray]:
    """(symbols, tones) FFT outputs and (symbols, differences), like a `Demodulator` without a TEQ."""
    frames, size, spectra, edges = profile.frames, profile.fft_size, [], []
    for piece in pieces(symbols, _BLOCK):
        start, rows = origin + frames.time(piece.start) + profile.cyclic_prefix, frames.data_rows(piece)
        windows = _windows(signal, profile, start - differences, rows[-1] + 1, differences + size)[rows]
        spectra.append(fft.rfft(windows[:, differences:])[:, tones])
        edges.append(windows[:, :differences] - windows[:, size:])
    return np.ascontiguousarray(np.vstack(spectra)), np.vstack(edges)


def _readings(
    profile: Profile, signal: Signal, match: _Match, differences: int
) -> Iterator[tuple[Found, FloatArray]]:
    """Improve timing and bit table by turns. Yields each table whose header is valid, and its tones' SNR."""
    read = partial(_demodulated, profile, signal, differences)

    def fit(sent: ComplexArray, tones: IntArray, origin: int) -> tuple[Feq, FloatArray]:
        return Moments.summed(sent, *read(origin, match.known, tones), np.arange(tones.size)).solve(len(sent))

    def table_at(origin: int) -> Layout | None:
        return _bit_table(profile, match, *read(origin, match.known, profile.data_tones))

    layout = table_at(origin := match.origin)
    for steps in _TIMING_STEPS:
        if layout is None:
            return
        # The table may still lack tones. `known_points` would then cut other labels from the stream.
        sent = layout.mapper.points(
            match.labels[:, : layout.tones.size] % (2**layout.mapper.bits).astype("u2")
        )
        origins = [origin + step * profile.symbol_samples // steps for step in _STEPS_TRIED]
        origin = origins[np.argmax([np.log1p(fit(sent, layout.tones, each)[1]).sum() for each in origins])]
        layout = table_at(origin)
        if layout and layout.tones.size > (match.words - 1) * _LABELS_PER_WORD:
            feq, snr = fit(layout.known_points(match.known), layout.tones, origin)
            spectra, edges = read(origin, layout.header, layout.tones)
            if layout.read_header(spectra * feq.gains + edges @ feq.weights, layout.mapper.energy / snr):
                yield Found(layout, match.mapping, origin), snr


def _bit_table(profile: Profile, match: _Match, heard: ComplexArray, edges: FloatArray) -> Layout | None:
    """The tone and the bits for each column of the labels, up to the first column that no tone carries."""
    # Remove what the differences explain, which is the interference that a per-tone equalizer would remove.
    basis = orth(edges) if edges.size else edges
    heard = np.ascontiguousarray((heard - basis @ (basis.T @ heard)).conj().T)
    energy = np.sum(np.abs(heard) ** 2, axis=1)

    def strongest(sent: ComplexArray, rows: IntArray) -> tuple[float, int, int]:
        """The most energy that a size explains on one of these tones, that tone's row, and the size."""
        explained = np.abs(heard[rows] @ sent.T) ** 2
        explained *= explained > _MATCH * energy[rows, None]
        row, size = np.unravel_index(explained.argmax(), explained.shape)
        return explained[row, size], rows[row], _SIZES[match.mapping][size]

    table, free = [], np.arange(energy.size)
    for column in match.labels.T:
        sent = _points_of_each_size(column, match.mapping)
        unexplained = np.sum(np.abs(sent) ** 2, axis=1) - np.sum(np.abs(sent @ basis) ** 2, axis=1)
        sent = sent / np.sqrt(np.maximum(unexplained, 1))[:, None]
        while free.size and not (explained := strongest(sent, free[:_NEAR_TONES])[0]):
            free = free[_NEAR_TONES:]
        if not free.size:
            break
        # An unloaded tone can match too, by leakage. The loaded tone is then near, or far stronger.
        is_rival = (free < free[0] + 2 * _NEAR_TONES) | (energy[free] > _NEAR_TONES**2 * explained)
        _, row, bits = strongest(sent, free[is_rival])
        table.append((profile.data_tones[row], bits))
        free = free[free > row]
    if not table:
        return None
    tones, sizes = np.array(table).T.copy()
    return Layout(profile, tones, ToneMapper(sizes, MAPPINGS[match.mapping]))
