"""What a receiver learns from its own decisions: the FEQ's error, the timing error and each tone's noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.units import as_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_finite
from dmtsim.kernels.compiling import compiled

# A tone's noise counts as changed if a new measurement differs from the average by this many standard
# deviations. A round choice, at which chance seldom causes a restart.
_CHANGE_SIGMAS = 4.0
# Errors with over this many times the expected noise power count as outliers, and get less weight. A round
# choice.
_OUTLIER = 4.0
# The median of the symbols' error powers is used only with at least this many symbols. One impulse then
# strikes well under half of them.
_FEWEST_FOR_A_MEDIAN = 8
# An impulse may stand out of the noise on only a few tones, so each band of about this many tones is judged
# alone. A round choice.
_BAND_TONES = 16
# A symbol counts as struck by an impulse if its error in any band lies this many standard deviations above
# the median. Steady noise does so in one band of 4000, and dropping those lowers the measured noise by 0.03%.
_STRUCK_SIGMAS = 3.5
_QUARTILES_APART = 1.349  # the interquartile range of a Gaussian, in standard deviations
# Up to this noise variance on the grid of odd integers, the slicer's decisions are trusted. Wrong decisions
# then make the measured variance 0.5 dB too low, and the bias grows quickly with more noise. Even with
# ADSL's strongest codes, a link that has a margin stays below it.
TRUSTED_VARIANCE = 0.4
# Points that fall anywhere within a constellation lie at a mean squared distance of 2/3 from the grid.
# Clearly more means that they fall outside it. Their errors then all point outwards, which looks like too
# much gain.
_DESTROYED_VARIANCE = 1.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """Sums over some symbols, for each tone. The decided point is x, and the received point is x + e.

    `xx` sums |x|^2, `ex` sums e conj(x), and `ee` sums |e|^2.
    """

    symbols: int
    xx: FloatArray
    ex: ComplexArray  # e conj(x)
    ee: FloatArray

    @classmethod
    def of(
        cls,
        points: ComplexArray,
        decided: ComplexArray,
        variance: FloatArray | None = None,
        skips_outliers: bool = False,
    ) -> "Residuals":
        """The sums for these (symbols, tones) points.

        If each tone's expected `variance` is given, a symbol's errors are scaled down when they lie far above
        both that variance and the other symbols' errors. An impulse then cannot upset the timing loop or the
        FEQ. A long impulse strikes all the symbols, so a tone whose points are destroyed teaches nothing.
        With `skips_outliers`, the scaled errors count as zero. That serves a loop that follows the gain, and
        such a loop must also see a tone whose points lie far outside the constellation.
        """
        scales = np.ones(len(points))
        if variance is not None:
            levels = _error_levels(points, decided, np.repeat(1 / variance, 2))
            usual = max(float(np.median(levels)), 1.0) if len(points) >= _FEWEST_FOR_A_MEDIAN else 1.0
            scales = np.sqrt(_OUTLIER * usual / np.maximum(levels, _OUTLIER * usual))
            scales *= (scales == 1) | (not skips_outliers)
        xx, ex, ee = _residual_sums(points, decided, scales)
        if variance is not None and not skips_outliers:
            ex *= ee <= len(points) * np.maximum(_OUTLIER * variance, _DESTROYED_VARIANCE)
        return cls(len(points), xx, ex, ee)

    def timing_error(self, radians: FloatArray, variance: FloatArray) -> float:
        """The timing error in samples, by weighted least squares. Noisy tones get less weight.

        `radians` is the angle by which an error of one sample turns each tone.
        """
        weights = radians / np.maximum(variance, self.ee / (_OUTLIER * self.symbols))
        return float(weights @ self.ex.imag / ((weights * radians) @ self.xx))

    def gain_error(self, variance: FloatArray) -> float:
        """The share by which all points are too large, by weighted least squares."""
        return float(self.ex.real @ (1 / variance) / (self.xx @ (1 / variance)))


class AdaptiveFeq:
    """A frequency-domain equalizer that follows slow changes by the normalised LMS rule.

    Its time constant is 1 / step symbols. Adapting raises each tone's noise power by a share of step / 2.

    Args:
        factors: (tones,) the initial factors, as `estimate_feq` gives them.
        step: The share of the factors' error that each symbol corrects.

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
        """Update from sums that are already formed, as `Tracker` does.

        `turn` is the part of each tone's phase error that the timing loop removes. The FEQ leaves that part
        alone.
        """
        share = 1 - (1 - self.step) ** residuals.symbols
        error = residuals.ex / np.where(residuals.xx > 0, residuals.xx, np.inf) - 1j * turn
        self.factors *= np.exp(-share * error / np.maximum(np.abs(error), 1))


class SnrMonitor:
    """Each tone's noise, from the distance between received and known or decided points.

    It averages over up to `memory` symbols. A tone whose noise has clearly changed starts afresh.
    Wrong decisions make the measured noise too low. Where they are frequent, give the monitor known points,
    such as those of the sync symbols.

    >>> monitor, sent = SnrMonitor(tones=2), np.ones((100, 2))
    >>> monitor.update(sent + [0.1, 0.01], sent)
    >>> monitor.snr_db().round(1)
    array([20., 40.])
    """

    def __init__(self, tones: int, memory: int = 8192) -> None:
        self.memory = as_count(memory, "memory", 1)
        self.noise: FloatArray = np.zeros(as_count(tones, "tones", 1, 2**20))
        # The number of symbols in each tone's average.
        self.symbols: FloatArray = np.zeros(self.noise.size)

    def update(self, points: ArrayLike, decided: ArrayLike) -> None:
        """Learn from (..., tones) equalized points and the points that were sent, or decided."""
        residuals = _residuals(points, decided, self.noise.size)
        if residuals.symbols:
            self.learn(residuals.ee / residuals.symbols, residuals.symbols)

    def learn(self, noise: FloatArray, symbols: FloatArray | float) -> None:
        """Update from `noise`, which is each tone's mean square error over a number of `symbols`."""
        noise = np.maximum(noise, 1e-100)
        scatter = np.sqrt(1 / symbols + 1 / np.maximum(self.symbols, 1))
        is_steady = np.abs(np.log(noise / np.maximum(self.noise, 1e-100))) < _CHANGE_SIGMAS * scatter
        kept = is_steady * np.clip(self.memory - symbols, 0, self.symbols)
        self.symbols = kept + symbols
        self.noise = (kept * self.noise + symbols * noise) / self.symbols

    def snr_db(self, energy: ArrayLike = 1.0) -> FloatArray:
        """Each tone's SNR for points of this mean energy. It is NaN before the first update."""
        signal = as_finite(energy, "energy", real=True, min_axes=0)
        if signal.shape not in ((), self.noise.shape) or np.any(signal <= 0):
            raise InputError(
                f"energy must be above zero, and be one number or one for each of the {self.noise.size} tones"
            )
        return 10 * np.log10(signal / np.where(self.symbols > 0, self.noise, np.nan))


def steady_noise(squares: np.ndarray) -> tuple[FloatArray, int]:
    """Each tone's mean of (symbols, tones) squared errors, without the symbols that an impulse has struck.

    Also returns how many symbols were kept.

    >>> squares = np.random.default_rng(1).exponential(size=(1000, 32))
    >>> squares[::40] *= 1000
    >>> noise, symbols = steady_noise(squares)
    >>> round(float(noise.mean()), 1), symbols
    (1.0, 974)
    """
    tones = squares.shape[1]
    bands = np.arange(tones) * max(tones // _BAND_TONES, 1) // tones
    weights = 1 / np.maximum(squares.mean(axis=0), 1e-30)
    powers = np.add.reduceat(squares * weights, np.flatnonzero(np.diff(bands, prepend=-1)), axis=1)
    is_steady = np.asarray(np.all(powers <= steady_limit(powers, _STRUCK_SIGMAS), axis=1))
    # The quartiles of a few symbols, such as the sync symbols, can mislead, so most symbols must stay.
    if 2 * is_steady.sum() < len(squares):
        is_steady[:] = True
    return (is_steady.astype(squares.dtype) @ squares).astype(float) / is_steady.sum(), int(is_steady.sum())


def steady_limit(powers: np.ndarray, sigmas: float) -> Any:
    """The power that lies so many standard deviations above the middle of these, along the first axis.

    In steady noise the cube root of a power is nearly Gaussian (Wilson and Hilferty). Its quartiles give the
    limit, since impulses hardly move them.
    """
    lower, middle, upper = np.quantile(np.cbrt(powers), [0.25, 0.5, 0.75], axis=0)
    return (middle + sigmas * (upper - lower) / _QUARTILES_APART) ** 3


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
