"""What a spectrum analyser and an oscilloscope would show of a link that carries random data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.channel.frontend import papr_db
from dmtsim.channel.levels import LINE_OHM, to_db, to_dbm
from dmtsim.link.data_path import DataPath, Follower

_PAPR_LEVELS_DB = np.arange(0, 18.01, 0.25)
_PAPR_SAMPLES = 4_000_000
_SPECTRUM_SYMBOLS = 400


@dataclass(frozen=True, eq=False)
class Spectra:
    """One-sided PSDs in dBm/Hz, at each tone."""

    frequency_hz: FloatArray
    transmitted: FloatArray  # after clipping and the DAC, before any filter
    received: FloatArray  # the signal alone
    noise: FloatArray  # all that is steady, with the boost, the ADC's rounding and what is left of the echo


def measure_spectra(path: DataPath) -> Spectra:
    """By Welch's method, with a window whose side lobes lie 92 dB down."""
    from scipy.signal import welch  # slow to import

    profile, steady = path.transmitter.profile, replace(path.channel, impulses=(), stages=())
    sent = path.transmitter.send(path.labels(0, _SPECTRUM_SYMBOLS), -path.context[0]).copy()
    total = steady.carry(sent.copy(), path.key).copy().samples
    signal = (
        replace(steady, noise=(), adc=None, echo=None).carry(sent, path.key).copy().samples
    )  # clips `sent`

    def psd_dbm_hz(samples: FloatArray) -> FloatArray:
        _, v2_hz = welch(samples, profile.sample_rate_hz, "blackmanharris", profile.fft_size, detrend=False)
        return to_dbm(v2_hz[1:-1] / LINE_OHM)

    frequency_hz = profile.frequency_hz(np.arange(1, profile.fft_size // 2))
    return Spectra(frequency_hz, *map(psd_dbm_hz, (sent.samples, signal, total - signal)))


def measure_constellation(
    path: DataPath, tone: int, symbols: int, follower: Follower | None = None
) -> tuple[ComplexArray, ComplexArray]:
    """A loaded tone's sent points, and the received ones after the FEQ, on the grid of odd integers."""
    place, before = int(np.searchsorted(path.transmitter.tones, tone)), path.context[0]
    sent, received = [], []
    for first, count in _chunks(path, symbols):
        labels = path.labels(first, count)
        sent.append(path.transmitter.mapper.points(labels[before : before + count])[:, place].copy())
        points = follower.points(first, count) if follower else path.carry(labels, first)
        received.append(points[:, place].copy())
    return np.concatenate(sent), np.concatenate(received)


def measure_papr(path: DataPath) -> dict[str, Any]:
    """Of the symbols before clipping: the share whose peak exceeds each level over the mean power."""
    length, chunk = path.transmitter.profile.symbol_samples, path.chunk_symbols
    ratios, powers = [], []
    for first in range(0, _PAPR_SAMPLES // length, chunk):
        symbols = path.transmitter.send(path.labels(first, chunk), first).samples.reshape(-1, length)
        ratios.append(papr_db(symbols))
        powers.append(np.mean(symbols**2))
    measured, dac = np.concatenate(ratios), path.channel.dac
    return {
        "level_db": _PAPR_LEVELS_DB.tolist(),
        "exceeded": np.mean(measured[:, None] > _PAPR_LEVELS_DB, axis=0).tolist(),
        "symbols": measured.size,
        "clipping_db": float(to_db(dac.full_scale_v**2 / np.mean(powers))) if dac else None,
    }


def _chunks(path: DataPath, symbols: int) -> Iterator[tuple[int, int]]:
    for first in range(0, symbols, path.chunk_symbols):
        yield first, min(path.chunk_symbols, symbols - first)
