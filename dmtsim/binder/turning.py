"""Between a modem's spectra, with a row for each symbol, and a binder's points, with a row for each tone."""

import numpy as np

from dmtsim.arrays import ComplexArray, IntArray
from dmtsim.kernels.compiling import compiled

# So many tones are turned at a time. Their points stay in the L1 cache while the symbols pass. Tuned.
_TILE = 32


@compiled
def to_columns(spectra: ComplexArray, tones: IntArray, points: np.ndarray) -> None:
    """points[:] = spectra[:, tones].T"""
    for first in range(0, tones.size, _TILE):
        some, tile = tones[first : first + _TILE], points[first : first + _TILE]
        for s in range(spectra.shape[0]):
            row = spectra[s]
            for k in range(some.size):
                tile[k, s] = row[np.uint64(some[k])]


@compiled
def to_rows(
    points: np.ndarray, skipped: int, gains: ComplexArray, tones: IntArray, spectra: ComplexArray
) -> None:
    """spectra[:, tones] = gains * points[:, skipped:].T for as many rows as there are, and zero elsewhere."""
    done = 0
    for tone in tones:
        if tone > done:
            spectra[:, done:tone] = 0
        done = tone + 1
    spectra[:, done:] = 0
    for first in range(0, tones.size, _TILE):
        some, factors, tile = (
            tones[first : first + _TILE],
            gains[first : first + _TILE],
            points[first : first + _TILE],
        )
        for s in range(spectra.shape[0]):
            row, column = spectra[s], np.uint64(s + skipped)
            for k in range(some.size):
                row[np.uint64(some[k])] = factors[k] * tile[k, column]
