"""What a receiver learns from its own decisions: the FEQ's error, the timing error and each tone's noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.units import as_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_finite
from dmtsim.kernels.compiling import compiled

_CHANGE_SIGMAS = 4.0
_OUTLIER = 4.0  # times the noise that was expected
_FEWEST_FOR_A_MEDIAN = 8  # symbols, of which one impulse strikes well under half
_BAND_TONES = 16  # an impulse may stand out of the noise on only a few tones, so each band is judged alone
# Steady noise lies beyond this in one band of 4000, and dropping those lowers it by 0.03%.
_STRUCK_SIGMAS = 3.5
_QUARTILES_APART = 1.349  # standard deviations, for a Gaussian


@dataclass(frozen=True, eq=False)
class Residuals:
    """Per tone, summed over some symbols: x was decided, and x + e received."""

    symbols: int
    xx: FloatArray
    ex: ComplexArray  # e conj(x)
    ee: FloatArray

    @classmethod
    def of(
        cls, points: ComplexArray, decided: ComplexArray, variance: FloatArray | None = None
    ) -> "Residuals":
        """Given each tone's expected variance, a symbol's errors are scaled down where they lie far above
        both that and the other symbols'. An impulse then cannot throw the timing loop or the FEQ."""
        scales = np.ones(len(points))
        if variance is not None:
            levels = _error_levels(points, decided, np.repeat(1 / variance, 2))
            usual = max(float(np.median(levels)), 1.0) if len(points) >= _FEWEST_FOR_A_MEDIAN else 1.0
            scales = np.sqrt(_OUTLIER * usual / np.maximum(levels, _OUTLIER * usual))
        return cls(len(points), *_residual_sums(points, decided, scales))

    def timing_error(self, radians: FloatArray, variance: FloatArray) -> float:
        """In samples, where one sample turns each tone by `radians`. Noisy tones count for less."""
        weights = radians / np.maximum(variance, self.ee / (_OUTLIER * self.symbols))
        return float(weights @ self.ex.imag / ((weights * radians) @ self.xx))


class AdaptiveFeq:
    """A frequency-domain equalizer that follows slow changes by the normalised LMS rule.

    It forgets in 1 / step symbols, and its own noise adds a share of step / 2 to each tone's.

    Args:
        factors: (tones,) to start from, as `estimate_feq` gives them.
        step: The share of the error that one symbol takes away.

    >>> feq, sent = AdaptiveFeq([1.0], step=0.05), np.full((20, 1), 1 + 1j)
    >>> for _ in range(20):
    ...     feq.update(feq.equalize(0.8 * sent), decided=sent)
    >>> feq.factors.real.round(4)
    array([1.25])
    """

    def __init__(self, factors: ArrayLike, step: float) -> None:
        self.factors: ComplexArray = np.array(as_finite(factors, "factors"), complex)
        if self.factors.ndim != 1:
            raise InputError(f"factors must be a flat list, not of shape {self.factors.shape}")
        self.step = as_quantity(step, "", "step", low=0)
        if self.step > 1:
            raise InputError(f"step must be at most 1, not {self.step:g}")

    def equalize(self, received: ArrayLike) -> ComplexArray:
        """(..., tones) outputs of the FFT times the factors."""
        return _tone_rows(received, "received", self.factors.size).reshape(np.shape(received)) * self.factors

    def update(self, points: ArrayLike, decided: ArrayLike) -> None:
        """Learn from (..., tones) equalized points and the constellation points that they were taken for."""
        self.learn(_residuals(points, decided, self.factors.size))

    def learn(self, residuals: Residuals, turn: FloatArray | float = 0.0) -> None:
        """For the link. `turn` is that part of each tone's phase error which the timing loop removes."""
        share = 1 - (1 - self.step) ** residuals.symbols
        error = residuals.ex / np.where(residuals.xx > 0, residuals.xx, np.inf) - 1j * turn
        self.factors *= np.exp(-share * error / np.maximum(np.abs(error), 1))


class SnrMonitor:
    """Each tone's noise, from the distance between received and known or decided points.

    It averages over up to `memory` symbols. A tone whose noise has clearly changed starts afresh.
    Wrong decisions hide noise: where they are frequent, give it known points, such as the sync symbol's.

    >>> monitor, sent = SnrMonitor(tones=2), np.ones((100, 2))
    >>> monitor.update(sent + [0.1, 0.01], sent)
    >>> monitor.snr_db().round(1)
    array([20., 40.])
    """

    def __init__(self, tones: int, memory: int = 8192) -> None:
        self.memory = as_count(memory, "memory", 1)
        self.noise: FloatArray = np.zeros(as_count(tones, "tones", 1, 2**20))
        self.symbols: FloatArray = np.zeros(self.noise.size)  # on which each tone's figure rests

    def update(self, points: ArrayLike, decided: ArrayLike) -> None:
        """Learn from (..., tones) equalized points and the points that were sent, or decided."""
        residuals = _residuals(points, decided, self.noise.size)
        if residuals.symbols:
            self.learn(residuals.ee / residuals.symbols, residuals.symbols)

    def learn(self, noise: FloatArray, symbols: FloatArray | float) -> None:
        """For the link: each tone's mean square error over so many symbols."""
        noise = np.maximum(noise, 1e-100)
        scatter = np.sqrt(1 / symbols + 1 / np.maximum(self.symbols, 1))
        is_steady = np.abs(np.log(noise / np.maximum(self.noise, 1e-100))) < _CHANGE_SIGMAS * scatter
        kept = is_steady * np.clip(self.memory - symbols, 0, self.symbols)
        self.symbols = kept + symbols
        self.noise = (kept * self.noise + symbols * noise) / self.symbols

    def snr_db(self, energy: ArrayLike = 1.0) -> FloatArray:
        """For points of this mean energy. NaN before the first update."""
        signal = as_finite(energy, "energy", real=True, min_axes=0)
        if signal.shape not in ((), self.noise.shape) or np.any(signal <= 0):
            raise InputError(f"energy must be above zero: one number, or {self.noise.size}")
        return 10 * np.log10(signal / np.where(self.symbols > 0, self.noise, np.nan))


def steady_noise(squares: np.ndarray) -> tuple[FloatArray, int]:
    """Each tone's mean of (symbols, tones) squared errors, without the symbols that an impulse has struck.

    In steady noise the cube root of a band's mean is nearly Gaussian over the symbols (Wilson and Hilferty).
    Its quartiles give the limit, since impulses hardly move them. Also returns how many symbols were kept.

    >>> squares = np.random.default_rng(1).exponential(size=(1000, 32))
    >>> squares[::40] *= 1000
    >>> noise, symbols = steady_noise(squares)
    >>> round(float(noise.mean()), 1), symbols
    (1.0, 974)
    """
    tones = squares.shape[1]
    bands = np.arange(tones) * max(tones // _BAND_TONES, 1) // tones
    weights = 1 / np.maximum(squares.mean(axis=0), 1e-30)
    roots = np.cbrt(np.add.reduceat(squares * weights, np.flatnonzero(np.diff(bands, prepend=-1)), axis=1))
    lower, middle, upper = np.quantile(roots, [0.25, 0.5, 0.75], axis=0)
    is_steady = np.all(roots <= middle + _STRUCK_SIGMAS * (upper - lower) / _QUARTILES_APART, axis=1)
    # The quartiles of a few symbols, such as the sync symbols, can mislead, so most symbols must stay.
    if 2 * is_steady.sum() < len(squares):
        is_steady[:] = True
    return (is_steady.astype(squares.dtype) @ squares).astype(float) / is_steady.sum(), int(is_steady.sum())


def _residuals(points: ArrayLike, decided: ArrayLike, tones: int) -> Residuals:
    if np.shape(as_finite(points, "points")) != np.shape(as_finite(decided, "decided")):
        raise InputError(f"points and decided differ in shape: {np.shape(points)} and {np.shape(decided)}")
    return Residuals.of(_tone_rows(points, "points", tones), _tone_rows(decided, "decided", tones))


def _tone_rows(values: ArrayLike, what: str, tones: int) -> ComplexArray:
    array = as_finite(values, what)
    if array.shape[-1] != tones:
        raise InputError(f"{what} must have {tones} tones along the last axis, not the shape {array.shape}")
    return np.array(array, complex, order="C").reshape(array.size // max(tones, 1), tones)


@compiled
def _error_levels(points: ComplexArray, decided: ComplexArray, weights: FloatArray) -> FloatArray:
    """Each symbol's mean of |e|^2 times the tones' weights, which are given for real and imaginary parts."""
    levels, squares = np.empty(len(points)), np.empty(weights.size)
    for symbol in range(len(points)):
        got, meant = points[symbol].view(np.float64), decided[symbol].view(np.float64)
        for n in range(weights.size):
            squares[n] = (got[n] - meant[n]) ** 2
        levels[symbol] = squares @ weights / points.shape[1]
    return levels


@compiled
def _residual_sums(
    points: ComplexArray, decided: ComplexArray, scales: FloatArray
) -> tuple[FloatArray, ComplexArray, FloatArray]:
    tones = points.shape[1]
    xx, real, imag, ee = np.zeros(tones), np.zeros(tones), np.zeros(tones), np.zeros(tones)
    for symbol in range(points.shape[0]):
        got, meant = points[symbol].view(np.float64), decided[symbol].view(np.float64)
        scale = scales[symbol]
        for k in range(tones):
            x, y = meant[2 * k], meant[2 * k + 1]
            dx, dy = (got[2 * k] - x) * scale, (got[2 * k + 1] - y) * scale
            xx[k] += x * x + y * y
            real[k] += dx * x + dy * y
            imag[k] += dy * x - dx * y
            ee[k] += dx * dx + dy * dy
    return xx, real + 1j * imag, ee
