"""Clock recovery: a first estimate of the offset from a repeated symbol, and the loop that then follows."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray
from dmtsim.dsp.units import as_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_finite

DAMPING = 0.5**0.5  # the textbook's choice for a second-order loop
WIDEST = 0.13  # cycles per update; a wider loop would ring, since it steers only after it has measured
NARROWEST = 1e-6  # cycles per symbol; a round limit, at which an ADSL loop takes many minutes to settle
# The largest offset that the receiver looks for or corrects. Crystals stay within 100 ppm.
PULL_RANGE = 500e-6
# The steps of acquisition: how many symbols are heard, and how far apart the compared ones lie. A longer lag
# measures more finely but over a smaller range, so each step needs the result of the one before.
_ACQUISITION = ((8, 1), (8, 2), (32, 16), (128, 64))


class TimingLoop:
    """A second-order loop that steers a sampling clock. It follows a frequency offset with no lasting error.

    Noise of variance v in each symbol's measurement leaves a timing error of variance 2 B v. A pilot's phase
    has v = 1 / (2 SNR), which gives B / SNR.

    Args:
        bandwidth: The one-sided noise bandwidth B in cycles per symbol, at most 0.13 / interval.
        interval: The symbols from one `update` to the next.
        frequency: The offset as it is known so far, in samples per symbol.

    >>> loop, late = TimingLoop(0.01), 0.0
    >>> for _ in range(2000):  # the clock falls behind by 0.027 samples a symbol
    ...     late += 0.027 - loop.update(late)
    >>> round(loop.frequency, 6), abs(late) < 1e-6
    (0.027, True)
    """

    def __init__(self, bandwidth: float, interval: int = 1, frequency: float = 0.0) -> None:
        self.interval = as_count(interval, "interval", 1, 4096)
        self.bandwidth = as_quantity(bandwidth, "", "bandwidth", low=NARROWEST)
        if self.bandwidth * self.interval > WIDEST:
            raise InputError(
                f"bandwidth must be at most {WIDEST / self.interval:g} cycles per symbol when interval is "
                f"{self.interval}; lower one of the two"
            )
        self.frequency = as_quantity(frequency, "", "frequency")
        self._natural = _natural_frequency(self.bandwidth * self.interval)
        self._proportional, self._integral = (each / self.interval for each in _gains(self._natural))

    def update(self, error: float) -> float:
        """Take the mean timing error of the last `interval` symbols, in samples, and return the correction.

        A positive error means that the clock is late. The correction is in samples per symbol, by which the
        clock is to be advanced during the next interval.
        """
        error = as_quantity(error, "", "error")
        self.frequency += self._integral * error
        return self.frequency + self._proportional * error

    def wander_variance(self, per_symbol: float) -> float:
        """The timing error's variance under a random walk that gains this variance with each symbol."""
        return _mean_square(self._natural, noise=0.0, wander=per_symbol * self.interval)

    def lag(self, drift: float) -> float:
        """The lasting error while the offset, in samples a symbol, grows by so much with each symbol."""
        return drift * self.interval / self._integral


def estimate_clock_offset(spectra: ArrayLike, lag: int = 1) -> float:
    """By what share the receiver's clock is fast, from a symbol that is repeated without a prefix.

    Tone k then turns by -2 pi k e from one FFT to the next. Each tone counts by how steadily it turns, so
    neither the symbol nor the line need be known.

    Args:
        spectra: (symbols, tones): the FFTs of successive windows, from tone 0 on.
        lag: Symbols this far apart are compared. That is finer, and finds offsets up to 500 ppm / lag.

    >>> turning = np.exp(-2j * np.pi * 50e-6 * np.outer(np.arange(8), np.arange(256)))
    >>> round(1e6 * estimate_clock_offset(turning), 2)
    50.0
    """
    rows = as_finite(spectra, "spectra", min_axes=2)
    if rows.ndim != 2 or len(rows) < 3 or rows.shape[1] < 2:
        raise InputError(
            "spectra must have the shape (symbols, tones), with at least 3 symbols and 2 tones, "
            f"not {rows.shape}"
        )
    lag = as_count(lag, "lag", 1, len(rows) - 2)
    rows = rows / (np.abs(rows).max() or 1.0)
    turns = np.sum(rows[lag:] * rows[:-lag].conj(), axis=0)
    power = np.sum(np.abs(rows[lag:]) ** 2 + np.abs(rows[:-lag]) ** 2, axis=0) / 2
    # A tone's SNR. Rounding errors can turn steadily too, so the floor follows the strongest tone.
    weights = np.abs(turns) / (power - np.abs(turns) + 1e-12 * power.max() + 1e-300)
    radians = 2 * np.pi * lag * np.arange(turns.size)
    tried = np.linspace(-1, 1, 2 * (8 + turns.size // 128) + 1) * PULL_RANGE / lag
    votes = np.log1p(weights) * np.exp(1j * np.angle(turns))
    late = float(tried[(np.exp(-1j * np.outer(tried, radians)) @ votes).real.argmax()])
    if not (total := weights @ radians**2):
        raise InputError("spectra hold no signal above tone 0, so they cannot show a clock offset")
    for _step in range(3):
        late += float(weights @ (radians * np.angle(turns * np.exp(-1j * radians * late))) / total)
    return 1 / (1 + late) - 1


def acquire_clock(hear: Callable[[int, float], ComplexArray], ffts_apart: float = 1.0) -> float:
    """The steering, in samples per sample, that makes the receiver's clock as fast as the transmitter's.

    `hear(symbols, steering)` gives up to so many spectra, from a clock with this correction. On the right
    clock they would all have the same phases. Their windows start `ffts_apart` FFT lengths after each other.
    """
    steering = 0.0
    for symbols, lag in _ACQUISITION:
        if (spectra := hear(symbols, steering)).any():
            steering += (1 / (1 + estimate_clock_offset(spectra, lag)) - 1) / ffts_apart
        steering = min(max(steering, -PULL_RANGE), PULL_RANGE)
    return steering


def _gains(natural: float) -> tuple[float, float]:
    return 2 * DAMPING * natural, natural**2


@lru_cache(maxsize=64)
def _natural_frequency(bandwidth: float) -> float:
    """The loop's natural frequency in radians per update, for this noise bandwidth in cycles per update.

    The textbook's formula holds only for a narrow loop, so it is corrected for the delay of one update.
    """
    natural = 2 * bandwidth / (DAMPING + 1 / (4 * DAMPING))
    for _step in range(20 if bandwidth > 1e-4 else 0):
        natural *= 2 * bandwidth / _mean_square(natural, noise=1.0, wander=0.0)
    return natural


def _mean_square(natural: float, noise: float, wander: float) -> float:
    """The timing error's mean square, from the variances of a measurement and of the walk between updates."""
    proportional, integral = _gains(natural)
    # The state is the error at an update, the frequency, and the step until the next update.
    measured, moved = np.array([0, integral, -integral - proportional]), np.array([1.0, 0, 0])
    step = np.array([[1, 0, 1], [0, 1, 0], [0, -1, 0]]) + np.outer(measured, [1, 0, 0.5])
    # A walk's mean has a third of the variance of its end, and shares half of that with the end.
    both = np.kron(measured, moved) + np.kron(moved, measured)
    added = (noise + wander / 3) * np.kron(measured, measured) + wander * (np.kron(moved, moved) + both / 2)
    moments = np.linalg.solve(np.eye(9) - np.kron(step, step), added).reshape(3, 3)
    return float(moments[0, 0] + moments[0, 2] + moments[2, 2] / 3) + wander / 2
