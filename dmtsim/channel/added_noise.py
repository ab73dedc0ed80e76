"""Noise as a block of its own: the link's Gaussian generator and shaping filter, on a user's array."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import FloatArray
from dmtsim.channel.noise import ColouredNoise, NoiseSource, WhiteNoise
from dmtsim.dsp.levels import TabulatedPsd, from_dbm, sample_variance_v2
from dmtsim.dsp.units import as_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_finite, as_numbers
from dmtsim.kernels.counters import stream_key

Level = float | str | Sequence[Sequence[float]] | Callable[[FloatArray], ArrayLike]

_CHUNK_SAMPLES = 2**18  # noise is added to this many samples at a time, so that the work buffers stay small
_MOST_TAPS = 4096  # the longest shaping filter, as in an ADSL link
_CHECKED_BAND = np.arange(1, 256) / 512  # the filter must follow the PSD at these shares of the sample rate


def add_noise(
    samples: ArrayLike,
    *,
    variance: float | None = None,
    psd_dbm_hz: Level | None = None,
    sample_rate_hz: float | str | None = None,
    seed: int | np.random.Generator | None = None,
) -> np.ndarray:
    """`samples` plus Gaussian noise, in a new float64 or complex128 array of the same shape.

    Args:
        samples: Any shape. Rows follow each other in time, as the symbols of one signal do.
        variance: White noise with this E|n|^2 in each element. If they are complex, each part gets half.
        psd_dbm_hz: In place of `variance`, for real samples in volts across 100 ohm: the one-sided power
            spectral density. It is one level, which gives a variance of PSD x 100 ohm x sample rate / 2; or
            (frequency in Hz, level) pairs, joined by straight lines; or a function from frequencies to
            levels. A smooth PSD is followed to 0.04 dB, and a step is spread over 1/1000 of the sample rate.
        sample_rate_hz: Needed with `psd_dbm_hz`.
        seed: The same number gives the same noise. A Generator, or none, gives new noise at each call.

    >>> noise = add_noise(np.zeros(100_000), psd_dbm_hz=-140, sample_rate_hz=2.208e6, seed=1)
    >>> f"{1e6 * noise.std():.0f} microvolts"
    '33 microvolts'
    """
    if (variance is None) == (psd_dbm_hz is None):
        raise InputError("give the noise's strength by exactly one of `variance` and `psd_dbm_hz`")
    array = as_numbers(samples, "samples", real=psd_dbm_hz is not None, min_axes=0)
    is_complex = array.dtype.kind == "c"
    source: NoiseSource
    if psd_dbm_hz is None:
        source = WhiteNoise(as_quantity(variance, "", "variance", low=0) / (1 + is_complex))
    else:
        source = _physical_noise(psd_dbm_hz, sample_rate_hz)
    noisy = np.array(array, complex if is_complex else float, order="C")
    parts, key = noisy.reshape(-1).view(float), _key(seed)
    for first in range(0, parts.size, _CHUNK_SAMPLES):
        source.add_to(parts[first : first + _CHUNK_SAMPLES], first, key, 1.0)
    return noisy


def _key(seed: int | np.random.Generator | None) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return stream_key(as_count(seed, "seed"), "added noise")


def _physical_noise(psd_dbm_hz: Level, sample_rate_hz: float | str | None) -> NoiseSource:
    if sample_rate_hz is None:
        raise InputError("psd_dbm_hz needs sample_rate_hz, which turns a PSD into a variance; give both")
    rate_hz = as_quantity(sample_rate_hz, "Hz", "sample_rate_hz", low=1)
    if callable(psd_dbm_hz):
        return ColouredNoise(_in_watts(psd_dbm_hz), rate_hz, _CHECKED_BAND * rate_hz, _MOST_TAPS)
    if isinstance(psd_dbm_hz, str) or not as_numbers(psd_dbm_hz, "psd_dbm_hz", min_axes=0).ndim:
        level_w_hz = from_dbm(as_quantity(psd_dbm_hz, "dBm/Hz", "psd_dbm_hz"))
        return WhiteNoise(float(sample_variance_v2(level_w_hz, rate_hz)))
    pairs = as_finite(psd_dbm_hz, "psd_dbm_hz", real=True)
    if pairs.shape[1:] != (2,) or not len(pairs) or (np.diff(pairs[:, 0]) <= 0).any():
        raise InputError(
            "psd_dbm_hz must be one level, a function of frequency, or pairs with rising frequencies such as "
            "[(0, -140), (500e3, -110)]"
        )
    table = TabulatedPsd(tuple(pairs[:, 0]), tuple(pairs[:, 1]))
    return ColouredNoise(table, rate_hz, _CHECKED_BAND * rate_hz, _MOST_TAPS)


def _in_watts(level_dbm_hz: Callable[[FloatArray], ArrayLike]) -> Callable[[FloatArray], FloatArray]:
    def psd_w_hz(frequency_hz: FloatArray) -> FloatArray:
        levels = as_numbers(level_dbm_hz(frequency_hz.copy()), "psd_dbm_hz's result", real=True, min_axes=0)
        if levels.shape not in ((), frequency_hz.shape) or not (levels < np.inf).all():
            raise InputError(
                "the function psd_dbm_hz is called with an array of frequencies from 0 to half the sample "
                "rate, and must return a level for each of them that is neither NaN nor +inf"
            )
        return from_dbm(np.broadcast_to(levels, frequency_hz.shape))

    return psd_w_hz
