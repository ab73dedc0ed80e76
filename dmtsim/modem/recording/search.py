"""Finding the training symbols in a recording, whatever the channel, the clock and the tones that are sent.

Each tone is searched on its own, by the steps of its phase from one symbol to the next. The channel's phase
drops out of those steps, and a clock offset adds the same angle to all of them. Magnitudes are ignored, so a
click, a radio station or a change of gain cannot outweigh the rest.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from dmtsim.arrays import FloatArray
from dmtsim.dsp.streams import Signal, pieces
from dmtsim.modem.profile import Profile
from dmtsim.modem.waveform.preamble import Preamble
from dmtsim.modem.windows import taper

_PIECE_SAMPLES = 2**20  # at least this many are searched at a time; a round size
_PIECE_TRAININGS = 4  # and this many times the training, since neighbouring pieces overlap by one training
# In noise alone, a tone's match is exponentially distributed with a mean of 1. So a tone that matches by this
# much is a chance event once in 3000.
CLEAR_MATCH = 8.0
# The sum of all matches must exceed its mean by this many standard deviations, and by `_RESERVE`.
_SIGMAS = 7
_RESERVE = 22  # exp(-22) is a chance of 3e-10; it covers the long tail of a sum of few matches


def sightings(signal: Signal, length: int, profile: Profile) -> list[int]:
    """Every sample at which a training sequence begins, to a quarter of a symbol or so, in order."""
    apart = len(Preamble(profile.fft_size).training) * profile.symbol_samples
    found: list[int] = []
    # An echo, and the neighbouring timings, give weaker sightings of the same training.
    for _, time in sorted(_candidates(signal, length, profile), reverse=True):
        if all(abs(time - other) >= apart for other in found):
            found.append(time)
    return sorted(found)


def tone_phases(symbols: np.ndarray, fft_size: int) -> np.ndarray:
    """(symbols, samples) -> (symbols, N): each tone's phase, as a point of magnitude 1. Zero stays zero.

    The window fades in and out. That keeps a strong echo or radio station away from the other tones, and
    makes the timing matter less. It also mixes neighbouring tones, but only by some -8 dB.
    """
    rising = taper(fft_size // 4)
    window = np.concatenate([rising, np.ones(fft_size // 2), rising[::-1]]).astype(symbols.dtype)
    points = fft.rfft(symbols[:, -fft_size:] * window)[:, :-1]
    magnitudes = np.abs(points)
    return points * (1 / np.maximum(magnitudes, np.finfo(magnitudes.dtype).tiny))


def _candidates(signal: Signal, length: int, profile: Profile) -> Iterator[tuple[float, int]]:
    """The clarity and the time of each place whose clarity exceeds 1."""
    size, period, preamble = profile.fft_size, profile.symbol_samples, Preamble(profile.fft_size)
    training, tones = len(preamble.training), np.arange(1, size // 2)
    rows = max(_PIECE_TRAININGS * training, 1 << (_PIECE_SAMPLES // period).bit_length() - 1)
    known = preamble.phases(preamble.training, tones).astype(np.complex64)
    sought = fft.fft(known[1:] * known[:-1].conj() / np.float32(np.sqrt(training)), rows, axis=0).conj()
    # A recording that has missed the start of the training is recognised too.
    for lines in pieces(range(-training, length // period), rows - training):
        samples = signal(range(lines.start * period, (lines.start + rows + 2) * period)).samples
        if not (peak := np.abs(samples).max()):
            continue
        samples = (samples / peak).astype(np.float32)
        for offset in (0, period // 2):
            phases = tone_phases(samples[offset:][: (rows + 1) * period].reshape(-1, period), size)[:, 1:]
            steps = fft.fft(phases[1:] * phases[:-1].conj(), axis=0, overwrite_x=True)
            matches = np.abs(fft.ifft(steps * sought, axis=0, overwrite_x=True)[: len(lines)]) ** 2
            clarity = _clarity(matches)
            for row in np.flatnonzero(clarity > 1).tolist():
                yield float(clarity[row]), lines[row] * period + offset


def _clarity(matches: FloatArray) -> FloatArray:
    """For (places, tones) matches: the better evidence of many weak tones, or of a few clear ones."""
    tones = matches.shape[1]
    many = (matches.sum(axis=1) - tones) / (_SIGMAS * np.sqrt(tones) + _RESERVE)
    few = np.maximum(matches - CLEAR_MATCH, 0).sum(axis=1) / (
        _RESERVE + _SIGMAS * tones * np.exp(-CLEAR_MATCH)
    )
    return np.asarray(np.maximum(many, few))
