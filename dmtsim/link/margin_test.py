"""The margin test: what harm the loaded signal meets on each tone, once the noise has been raised.

Training measures with equal power on all tones, and loading takes all that it measured for independent
Gaussian noise. Here the loaded signal is sent through the whole front end, as in a laboratory's test, and each
tone's error is split into such noise and the disturbances that do more harm than their power says: what many
tones share, fixed-point rounding, and clipping.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri, stdtrit

from dmtsim.arrays import FloatArray
from dmtsim.channel.levels import from_db
from dmtsim.coding.disturbances import SHARED_GAUSSIAN, Disturbance, equivalent_noise
from dmtsim.coding.gain import TARGET_BER
from dmtsim.link.clipping import clippings, without_clipping
from dmtsim.link.data_path import DataPath
from dmtsim.link.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation, needed_snr
from dmtsim.transforms.registry import get_transform

_SAMPLES, _SYMBOLS = 280_000, (128, 4096)  # of the usual test, which takes a few milliseconds
_LONG_SAMPLES, _LONG_SYMBOLS = 2_300_000, 4096  # where a disturbance matters: it scatters alike on all tones
_SMOOTHED_VALUES = 4096  # symbols times neighbouring tones in one estimate, which then scatters by 0.07 dB
_NOTABLE_HARM, _NEAR_THE_LIMIT = 1.1, 0.7  # a disturbance matters if it adds 0.4 dB on a tone within 1.5 dB
_TOLERANCE = 1.015  # 0.06 dB: the coding gains err on the safe side by about as much
_TONE_SIGMAS, _MEAN_SIGMAS = 3.5, 2.0  # of the scatter, allowed for the worst of many tones and for a mean
_SHARE_SCATTER = np.sqrt(4 / _SMOOTHED_VALUES)  # of a tone's shared power, where that is half of its error
# A tone's errors grow as about the tenth power of its noise, so the worst tones weigh most in the mean.
_STEEPNESS = 10
_DIRECTIONS, _ITERATIONS = 8, 3  # of the search for shared disturbances; weaker ones do little harm
# The tail of rounding noise is a ladder of binary exponents, which reaches further than its kurtosis shows.
# With these, the log-normal model covers the highest symbol of 30,000 for every algorithm and scaling.
_SPREAD_FACTOR, _LEAST_SPREAD = 1.3, 0.2


@dataclass(frozen=True, eq=False)
class Outcome:
    """Per loaded tone, as power ratios."""

    excess: FloatArray  # the error's harm over what loading expected
    shortfall: FloatArray  # and over what the tone can bear
    passed: bool
    shared_share: float  # the most that a tone shares of its error's power with many others


class MarginTest:
    """For a path without codes or impulses that carries this table."""

    def __init__(self, trained: TrainedChannel, path: DataPath, table: Allocation, gap_db: float) -> None:
        used, length, plan = table.bits > 0, trained.profile.symbol_samples, trained.plan.training
        if plan.symbols is None:  # ideal training knows nothing of converters
            path = replace(path, channel=replace(path.channel, dac=None, adc=None))
        self._path, self._feq, self._plan = path, trained.training.feq, table.plan
        self._is_fixed_point = plan.is_fixed_point and plan.symbols is not None
        self._bits, self._gains = table.bits[used], table.gains[used]
        self._needed_snr = from_db(gap_db - table.coding_gain_db) * needed_snr(self._bits)
        self._clock_noise = np.broadcast_to(trained.clock_noise, used.shape)[used] / self._gains
        self._symbols = int(np.clip(_SAMPLES // length, *_SYMBOLS))
        self._long_symbols = max(self._symbols, min(_LONG_SYMBOLS, _LONG_SAMPLES // length))
        self._training_symbols = (plan.symbols or np.inf) - trained.training.demodulator.differences

    def run(self, boost_db: float, snr: FloatArray) -> Outcome:
        """`snr` is what loading took each loaded tone to have."""
        path = replace(self._path, channel=replace(self._path.channel, boost_db=boost_db))
        clipped, expected = list(clippings(path, self._feq)), from_db(boost_db) / (snr * self._gains)
        for symbols in sorted({self._symbols, self._long_symbols}):
            self._symbols = symbols
            power, harm, shared_share = self._measured(replace(path, channel=without_clipping(path.channel)))
            is_notable = harm > _NOTABLE_HARM * power
            for each in clipped:
                harm = self._with(harm + each.mean_square * each.strength, each.strength, each.disturbance)
            excess = self._smooth((harm + self._clock_noise) / expected) * _scatter_cost(self._training_symbols)
            shortfall = excess * expected * self._needed_snr
            if not np.any(is_notable & (shortfall > _NEAR_THE_LIMIT)):
                break
        tone_scatter = np.sqrt((1 / self._symbols + 1 / self._training_symbols) / self._width)
        tone_scatter += _SHARE_SCATTER * np.maximum(1 - power / harm, 0)
        mean = np.mean(np.minimum(shortfall, 1e6) ** _STEEPNESS) ** (1 / _STEEPNESS)
        passed = np.all(shortfall <= _TOLERANCE + _TONE_SIGMAS * tone_scatter) and (
            mean <= _TOLERANCE + _MEAN_SIGMAS / np.sqrt(self._symbols * power.size)
        )
        return Outcome(excess, shortfall, bool(passed), shared_share)

    def _measured(self, path: DataPath) -> tuple[FloatArray, FloatArray, float]:
        """Each tone's error power over its signal's, and the independent noise that would do as much harm."""
        errors = path.errors(self._symbols)
        power = np.maximum(np.mean(np.abs(errors) ** 2, axis=0, dtype=float), 1e-30)
        share = self._shared_share(errors / np.sqrt(power, dtype=np.float32))
        harm = self._with(power * (1 - share), power * share * _strength_doubt(len(errors)), SHARED_GAUSSIAN)
        if self._is_fixed_point:
            harm = self._with_rounding(harm, path)
        return power, harm, float(share.max())

    def _shared_share(self, errors: np.ndarray) -> FloatArray:
        """Of each tone's error, which has unit power: the share of the strongest disturbance common to many.

        Interference between symbols, noise that leaks past the FFT's window, and echo enter through a few
        samples at the window's edges. So they are the principal components of the errors.
        """
        parts = errors.view(np.float32)
        symbols, size = parts.shape
        directions = np.random.default_rng(0).standard_normal((size, min(_DIRECTIONS, size)), np.float32)
        for _ in range(_ITERATIONS):
            amplitudes = np.linalg.qr(parts @ directions)[0]
            directions = parts.T @ amplitudes
        directions = directions @ np.linalg.eigh(directions.T @ directions)[1]
        shares = self._smooth((directions**2).reshape(size // 2, 2, -1).sum(axis=1) / symbols).max(axis=1)
        # Independent noise has a strongest direction too, of this share (Marchenko and Pastur's upper edge).
        by_chance = (size**-0.5 + symbols**-0.5) ** 2
        return np.clip((shares - by_chance) / (1 - by_chance), 0, 0.999).astype(float)

    def _with_rounding(self, harm: FloatArray, path: DataPath) -> FloatArray:
        """Fixed point scales each symbol by its own powers of two, so its noise varies between symbols."""
        rounded = replace(path, channel=replace(path.channel, dac=None, adc=None))
        exact = replace(
            rounded,
            transmitter=path.transmitter.with_transform(get_transform("mdct")),
            receiver=replace(path.receiver, transform=get_transform("mdct")),
        )
        squares = np.abs(rounded.errors(self._symbols) - exact.errors(self._symbols)).astype(float) ** 2
        power = np.clip(squares.mean(axis=0), 1e-30, 0.999 * harm)
        # Gaussian noise whose power is log-normal with a spread s has a fourth moment of 2 exp(s^2).
        kurtosis = self._smooth(np.mean(squares**2, axis=0) / (2 * squares.mean(axis=0) ** 2 + 1e-60))
        spreads = np.maximum(_SPREAD_FACTOR * np.sqrt(np.log(np.maximum(kurtosis, 1))), _LEAST_SPREAD).round(1)
        worse = harm.copy()
        for spread in np.unique(spreads).tolist():
            tones = spreads == spread
            worse[tones] = self._with(harm - power, power, Disturbance.varying_noise(spread))[tones]
        return worse

    def _with(self, noise: FloatArray, strength: FloatArray, disturbance: Disturbance) -> FloatArray:
        return equivalent_noise(noise, strength, disturbance, self._plan, self._bits)

    @property
    def _width(self) -> int:
        return min(self._bits.size, max(3, -(-_SMOOTHED_VALUES // self._symbols)))

    def _smooth(self, values: FloatArray) -> FloatArray:
        return np.asarray(uniform_filter1d(values, self._width, axis=0, mode="reflect"))


def _strength_doubt(symbols: int) -> float:
    """A shared disturbance gives one number a symbol, so its measured power may be low by this factor."""
    return float(1 + _MEAN_SIGMAS * np.sqrt(2 / symbols))


def _scatter_cost(symbols: float) -> float:
    """Training's estimate of each tone's noise scatters, and the tones that it flatters make the errors.

    An error over an estimated standard deviation follows Student's t. The FEQ's own error adds 1 / symbols on
    average, but three times as much on a constellation's corner points.
    """
    if np.isinf(symbols):
        return 1.0
    return float((stdtrit(2 * symbols, TARGET_BER) / ndtri(TARGET_BER)) ** 2 * (1 + 2 / symbols))
