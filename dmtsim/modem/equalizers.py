"""Time-domain equalizer designs. Each shortens the line's response to a window of prefix + 1 samples.

With H the response's convolution matrix, all three maximise the energy inside the window, w' Hin' Hin w,
against a cost w' A w. They differ in A.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.linalg import lapack, toeplitz

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Stream
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_finite, as_whole, known_name
from dmtsim.modem.moments import noise_after_fft

PASS_THROUGH = np.ones(1)  # the TEQ that changes nothing
MAX_TAPS = 128  # a round limit, eight times the default length
_RIDGE = 1e-14  # added to the diagonal of a scaled cost, so that rounding leaves it positive definite
# Neighbouring delays share the energy of all rows of H outside their stretch of this many. A round choice.
_GRAM_ROWS = 128


@dataclass(frozen=True, eq=False)
class Shortening:
    """The problem that every design solves, for one line and one number of taps."""

    response: ImpulseResponse
    noise_autocorrelation: FloatArray
    taps: int
    cyclic_prefix: int
    fft_size: int
    tones: IntArray
    signal_v2: FloatArray  # per tone, at the IFFT's input
    # Training's burst as sent and as received. It is there only for a user's design that asks for samples.
    burst: tuple[Stream, Stream] | None = None

    @property
    def signal_variance_v2(self) -> float:
        """The variance of a white signal that has the tones' mean PSD."""
        return float(self.signal_v2.mean() / self.fft_size)

    def window(self, delay: int) -> slice:
        """The samples of the shortened response that do no harm."""
        first, rows = delay + self.response.lead, len(self.matrix)
        return slice(min(max(first, 0), rows), min(max(first + self.cyclic_prefix + 1, 0), rows))

    def designs(self, cost: "Cost", delay: int, lengths: Sequence[int]) -> FloatArray:
        """A row for each length: the best taps, of unit energy, followed by zeros."""
        window = self.window(delay)
        inside, penalty = self.matrix[window], cost(self, window)
        designs = np.zeros((len(lengths), self.taps))
        scale = np.trace(penalty) + np.vdot(inside, inside)
        if not (scale > 0 and inside.any()):
            designs[:, 0] = 1
            return designs
        # A triangular whitening serves every length: a shorter problem is its leading block.
        whitening = _inverse_root(penalty / scale)
        reach = inside @ whitening
        gram = reach.T @ reach
        for design, length in zip(designs, lengths, strict=True):
            taps = whitening[:length, :length] @ _strongest_direction(gram[:length, :length])
            design[:length] = taps / np.copysign(np.sqrt(taps @ taps), taps[np.abs(taps).argmax()])
        return designs

    @cached_property
    def matrix(self) -> FloatArray:
        """H, as a view that takes no room."""
        return sliding_window_view(np.pad(self.response.taps, self.taps - 1), self.taps)[:, ::-1]

    @cached_property
    def noise_covariance(self) -> FloatArray:
        """The noise's covariance matrix over the TEQ's taps, divided by the signal's variance."""
        return toeplitz(self.noise_autocorrelation[: self.taps]) / self.signal_variance_v2

    @cached_property
    def tone_weights(self) -> FloatArray:
        """Each tone's ratio of signal PSD to noise PSD, scaled so that the sum is one."""
        noise_v2 = noise_after_fft(self.noise_autocorrelation, self.fft_size)[self.tones]
        weights = self.signal_v2 / np.maximum(noise_v2, 1e-16 * self.signal_v2)
        return weights / weights.sum()

    def energy_outside(self, window: slice) -> FloatArray:
        """Hout' Hout, summed and not subtracted from the whole: it may lie 140 dB below that."""
        low, high = window.start - window.start % _GRAM_ROWS, window.stop + -window.stop % _GRAM_ROWS
        if (low, high) not in self._far_energy:
            self._far_energy[low, high] = _gram(self.matrix[:low]) + _gram(self.matrix[high:])
        near = np.concatenate([self.matrix[low : window.start], self.matrix[window.stop : high]])
        return self._far_energy[low, high] + near.T @ near

    def spectrum_outside(self, window: slice) -> ComplexArray:
        """(tones, taps): the transform of Hout's columns."""
        turn = np.exp(-2j * np.pi * (window.start * self.tones % self.fft_size) / self.fft_size)
        return self._whole_spectrum - turn[:, None] * self._spectrum(self.matrix[window])

    @cached_property
    def _far_energy(self) -> dict[tuple[int, int], FloatArray]:
        return {}

    @cached_property
    def _whole_spectrum(self) -> ComplexArray:
        return self._spectrum(self.matrix)

    def _spectrum(self, rows: FloatArray) -> ComplexArray:
        folded = np.zeros((self.taps, self.fft_size))
        for first in range(0, len(rows), self.fft_size):
            part = rows[first : first + self.fft_size]
            folded[:, : len(part)] += part.T
        return np.fft.rfft(folded)[:, self.tones].T


Cost = Callable[[Shortening, slice], FloatArray]


def mssnr(problem: Shortening, window: slice) -> FloatArray:
    """The energy outside the window."""
    return problem.energy_outside(window)


def mmse(problem: Shortening, window: slice) -> FloatArray:
    """The mean square error against the best target response of unit energy, for a white signal."""
    return problem.energy_outside(window) + problem.noise_covariance


def min_isi(problem: Shortening, window: slice) -> FloatArray:
    """The spectrum outside the window on the data tones, each weighted by its signal-to-noise PSD ratio.

    What lies between and beside the tones leaks into them, by about one part in `fft_size`, and so does the
    noise. Were that free, a long equalizer would null the tones' own frequencies and pile up energy
    everywhere else, even on a radio station.
    """
    spectrum = problem.spectrum_outside(window) * np.sqrt(problem.tone_weights)[:, None]
    parts = np.concatenate([spectrum.real, spectrum.imag])
    return parts.T @ parts + mmse(problem, window) / problem.fft_size


TEQ_COSTS: dict[str, Cost] = {"mmse": mmse, "mssnr": mssnr, "min-isi": min_isi}


def design_teq(
    response: ArrayLike,
    taps: int,
    cyclic_prefix: int,
    delay: int,
    kind: str = "mmse",
    *,
    noise_autocorrelation: ArrayLike = 0.0,
    fft_size: int = 512,
    tones: ArrayLike | None = None,
) -> FloatArray:
    """A time-domain equalizer (TEQ) w, so that `np.convolve(response, w)` fits a cyclic prefix.

    It maximises the energy in samples `delay` to `delay + cyclic_prefix` of that convolution, against the
    energy outside them ("mssnr"), that plus the filtered noise ("mmse"), or the spectrum of what lies outside
    on `tones`, weighted by signal over noise ("min-isi").

    Args:
        response: (..., samples) impulse responses.
        taps: The equalizer's length, up to 128.
        cyclic_prefix: In samples.
        delay: Where the window starts, in samples of `response`. The FFT then starts so much later.
        kind: "mmse", "mssnr" or "min-isi".
        noise_autocorrelation: At lags 0, 1, ..., over the variance of a white transmitted signal, and zero
            beyond. One number is white noise: 1e-10 for a signal of -40 dBm/Hz in noise of -140 dBm/Hz.
        fft_size: For "min-isi".
        tones: For "min-isi"; all if left out.

    Returns:
        (..., taps) coefficients of unit energy.

    >>> response = 0.9 ** np.arange(400)  # one pole, which one zero cancels
    >>> w = design_teq(response, taps=2, cyclic_prefix=4, delay=0)
    >>> round(float(w[1] / w[0]), 6)
    -0.9
    """
    responses = as_finite(response, "response", real=True)
    cost = TEQ_COSTS[known_name(kind, "kind", TEQ_COSTS)]
    taps, size = as_count(taps, "taps", 1, MAX_TAPS), as_count(fft_size, "fft_size", 4, 2**20)
    prefix = as_count(cyclic_prefix, "cyclic_prefix", 0, 2**20)
    if not responses.shape[-1]:
        raise InputError("response is empty")
    delay = as_count(delay, "delay", -prefix, responses.shape[-1] + taps - 2)
    noise = as_finite(noise_autocorrelation, "noise_autocorrelation", real=True, min_axes=0)
    if noise.ndim > 1 or not noise.size or np.abs(noise).max() > noise.flat[0]:
        raise InputError(
            "noise_autocorrelation must be one number (for white noise), or a list that starts "
            "at lag 0 and so has its largest value first"
        )
    used = np.arange(1, size // 2) if tones is None else as_whole(tones, "tones", size // 2).reshape(-1)
    if not used.size:
        raise InputError("tones is empty")
    noise, signal_v2 = np.pad(noise.reshape(-1), (0, max(size, taps))), np.full(used.size, float(size))
    designs = np.empty((*responses.shape[:-1], taps))
    for index in np.ndindex(responses.shape[:-1]):
        one = ImpulseResponse(responses[index])
        problem = Shortening(one, noise, taps, prefix, size, used.astype(np.int64), signal_v2)
        designs[index] = problem.designs(cost, delay, [taps])[0]
    return designs


def _gram(rows: FloatArray) -> FloatArray:
    pieces = (np.ascontiguousarray(rows[first : first + 4096]) for first in range(0, len(rows), 4096))
    return sum((piece.T @ piece for piece in pieces), np.zeros((rows.shape[1],) * 2))


def _strongest_direction(gram: FloatArray) -> FloatArray:
    _, vectors, found, *_ = lapack.dsyevr(gram, range="I", il=len(gram), iu=len(gram))
    # The quick way finds nothing where the largest eigenvalues are all but equal, as on a flat line.
    return np.asarray(vectors[:, 0] if found == 1 else np.linalg.eigh(gram)[1][:, -1])


def _inverse_root(penalty: FloatArray) -> FloatArray:
    """The upper triangular U with U' A U = I. The ridge grows until rounding leaves A positive."""
    for ridge in _RIDGE * 10.0 ** np.arange(16):
        root, failed = lapack.dpotrf(penalty + ridge * np.eye(len(penalty)))
        if not failed:
            break
    return np.asarray(lapack.dtrtri(root)[0])
