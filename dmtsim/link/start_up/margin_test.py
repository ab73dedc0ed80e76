"""The margin test: what harm the loaded signal meets on each tone, once the noise has been raised.

Training measures with equal power on all tones, and loading takes all that it measured for independent
Gaussian noise. Here the loaded signal is sent through the whole front end, as in a laboratory's test. Each
tone's error is split into such noise and the disturbances that cause more errors than Gaussian noise of the
same power: interference that many tones share, fixed-point rounding, jitter and clipping.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.channel.medium import Oscillator
from dmtsim.coding.disturbances import SHARED_GAUSSIAN, Disturbance, equivalent_noise
from dmtsim.dsp.levels import from_db
from dmtsim.link.chain import Chain
from dmtsim.link.start_up.clipping import clippings
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation, needed_snr
from dmtsim.transforms.fixed.transform import FixedPointTransform

# The length of the usual test: about 500 ADSL symbols, which take a few milliseconds to compute.
_SAMPLES = 280_000
_SYMBOLS = (128, 4096)  # the least and the most symbols of a test
# A disturbance that the tones share gives only one value per symbol, so averaging over tones does not make
# its measurement more exact. Where such a disturbance matters, the test is repeated with this many samples,
# about eight times as many.
_LONG_SAMPLES = 2_300_000
# A tone's harm is the variance of the independent Gaussian noise that would cause as many errors. A
# disturbance matters if, on some tone, the harm exceeds NOTABLE_HARM times the error power (0.4 dB above it)
# and also _NEAR_THE_LIMIT times what the tone can bear (1.5 dB below that limit). Both are round choices.
NOTABLE_HARM = 1.1
_NEAR_THE_LIMIT = 0.7
# Each estimate of a tone's error power averages this many values, symbols times neighbouring tones. It then
# scatters by 0.07 dB.
_SMOOTHED_VALUES = 4096
# The mean harm may exceed what the tones can bear by this factor, which is 0.06 dB. The coding gains err on
# the safe side by about as much.
_TOLERANCE = 1.015
# A single tone's harm may exceed its limit by this factor: 0.3 dB, which about doubles that tone's errors.
_TONE_TOLERANCE = 1.07
# A single tone is also allowed this many standard deviations of the measurement. The largest of a few
# thousand Gaussian values lies about that far out.
_TONE_SIGMAS = 3.5
_MEAN_SIGMAS = 2.0  # the standard deviations that are allowed for the scatter of a mean; a round choice
# The relative standard deviation of a tone's measured shared power, where that is half of its error power.
_SHARE_SCATTER = np.sqrt(4 / _SMOOTHED_VALUES)
# The exponent of the power mean over the tones, which makes the worst tones weigh most. It is a round value
# for how steeply errors grow with the noise: without codes, at a BER of 1e-7, as about its 13th power.
_STEEPNESS = 10
# The number of shared disturbances (principal components) that are sought. Weaker ones do little harm. A
# round choice.
_DIRECTIONS = 8
_ITERATIONS = 3  # the steps of the power method that finds those components; a round choice
# A component counts as real if it is this many times as strong as independent noise's strongest. A round
# choice.
_ABOVE_CHANCE = 1.5
# The power of fixed-point rounding noise changes by factors of four from symbol to symbol. It is modelled as
# log-normal, and the spread is the standard deviation of its logarithm. The real tail reaches further than
# the kurtosis shows, so the measured spread is multiplied by this tuned factor. It covers the symbols in
# which `mdct` has 12 times the mean noise power, which come once in 30,000.
_SPREAD_FACTOR = 1.3
# A tuned floor on the spread. It allows for a jump in power that is too rare to occur during the test.
_LEAST_SPREAD = 0.2


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of one test. The arrays have a power ratio for each loaded tone.

    A tone's harm is the variance of the independent Gaussian noise that would cause as many errors.
    """

    snr: FloatArray  # the SNR at the nominal PSD that gives this harm after the boost
    noise_share: FloatArray  # the part of the harm that a boost raises
    seen_share: FloatArray  # the part of the harm that a receiver measures as error power
    # The harm over the most that the tone can bear; above 1, the tone has too many errors.
    shortfall: FloatArray
    passed: bool
    shared_share: float  # the largest part of any tone's error power that it shares with many other tones
    # The part of the harm that is a reserve for rare peaks, by its cause's name in a noise budget.
    peak_shares: dict[str, FloatArray]


class _Neighbours:
    """For each loaded tone, the loaded tones in a band of `width` tones around it."""

    def __init__(self, tones: IntArray, width: int) -> None:
        lowest = tones - width // 2
        self._first, self._end = np.searchsorted(tones, lowest), np.searchsorted(tones, lowest + width)
        self.counts = self._end - self._first

    def mean(self, values: FloatArray) -> FloatArray:
        """The mean over each tone's neighbours. The first axis has the loaded tones."""
        # Differences of a running sum would lose small values that follow a huge one.
        edges = np.column_stack([self._first, self._end]).ravel()
        sums = np.add.reduceat(np.concatenate([values, values[:1]]), edges)[::2]
        return np.asarray((sums.T / self.counts).T)


class MarginTest:
    """Tests the bit tables that loading tries, one after the other, on one trained channel."""

    def __init__(self, trained: TrainedChannel, gap_db: float) -> None:
        length, plan = trained.profile.symbol_samples, trained.plan.training
        self._trained, self._gap_db = trained, gap_db
        self._training_symbols = (plan.symbols or np.inf) - trained.demodulator.differences
        self._symbols = int(np.clip(_SAMPLES // length, *_SYMBOLS))
        self._long_symbols = max(self._symbols, min(_SYMBOLS[1], _LONG_SAMPLES // length))
        # The spread of each data tone's rounding noise. It hardly depends on the table, so it is kept.
        self._spreads = np.full(trained.profile.data_tones.size, np.nan)

    def run(self, chain: Chain, table: Allocation, boost_db: float) -> Outcome:
        """Test a table with the noise raised by `boost_db`. The chain has no codes and no impulses."""
        trained, used = self._trained, table.bits > 0
        chain = chain.but(boost_db=boost_db)
        gains, loop_noise = table.gains[used], np.broadcast_to(trained.loop_noise, used.shape)[used]
        bearable = from_db(table.coding_gain_db - self._gap_db) / needed_snr(table.bits[used])
        # Clipping is too rare to be measured, so it is switched off here and computed below.
        unclipped = replace(chain, path=chain.path.without_clipping())
        power, harm, shared_share, peaks = self._measured(unclipped, table, boost_db)
        matters = (harm > NOTABLE_HARM * power) & (harm > _NEAR_THE_LIMIT * bearable)
        if self._symbols < self._long_symbols and matters.any():
            self._symbols = self._long_symbols
            power, harm, shared_share, peaks = self._measured(unclipped, table, boost_db)
        values = self._symbols * self._neighbours(table).counts
        scatter = np.sqrt(1 / values + 1 / self._training_symbols)
        scatter += _SHARE_SCATTER * np.maximum(1 - power / harm, 0)
        boost = from_db(boost_db)
        boosted = harm * np.minimum(boost * (trained.noise_share / trained.snr)[used] / (power * gains), 1)
        for each in clippings(chain, trained.feq):
            clipped = _with(harm + each.mean_square * each.strength, each.strength, each.disturbance, table)
            peaks[each.name], harm = peaks.get(each.name, 0.0) + clipped - harm, clipped
        harm = harm + loop_noise / gains
        peak_shares = {name: np.maximum(added, 0) / harm for name, added in peaks.items()}
        noise_share, harm = boosted / harm, harm * _scatter_cost(self._training_symbols, table.target_ber)
        shortfall = harm / bearable
        mean = np.mean(np.minimum(shortfall, 1e6) ** _STEEPNESS) ** (1 / _STEEPNESS)
        tones_hold = np.all(shortfall <= _TONE_TOLERANCE + _TONE_SIGMAS * scatter)
        passed = bool(tones_hold and mean <= _TOLERANCE + _MEAN_SIGMAS / np.sqrt(self._symbols * power.size))
        snr = boost / (harm * gains)
        return Outcome(snr, noise_share, power / harm, shortfall, passed, shared_share, peak_shares)

    def _measured(
        self, chain: Chain, table: Allocation, boost_db: float
    ) -> tuple[FloatArray, FloatArray, float, dict[str, FloatArray]]:
        """Each tone's error power and harm, both over its signal power, and the largest shared share.

        The last value is the harm that the peaks of rounding noise and of jitter add.
        """
        oscillator, used = self._trained.oscillator, table.bits > 0
        errors = chain.perfectly_locked(oscillator).errors(self._symbols)
        power = np.maximum(np.mean(np.abs(errors) ** 2, axis=0, dtype=float), 1e-30)
        neighbours = self._neighbours(table)
        share = _shared_share(errors / np.sqrt(power, dtype=np.float32), neighbours)
        # Training has measured each tone for longer than this test, so its value is kept. Only the change
        # since training is taken from the test, averaged over neighbours because it varies slowly with the
        # tone.
        expected = 1 / (self._trained.snr_with(boost_db) * table.gains)[used]
        power = expected * neighbours.mean(power / expected)
        shared = power * share * _strength_doubt(len(errors))
        harm = _with(power * (1 - share), shared, SHARED_GAUSSIAN, table)
        peaks = {}
        if isinstance(chain.receiver.transform, FixedPointTransform):
            before, harm = harm, self._with_rounding(harm, chain, table)
            peaks["fixed_point"] = harm - before
        if oscillator and oscillator.jitter_s:
            before, harm = harm, self._with_jitter(harm, chain, oscillator, table)
            peaks["timing"] = harm - before
        return power, harm, float(share.max()), peaks

    def _with_rounding(self, harm: FloatArray, chain: Chain, table: Allocation) -> FloatArray:
        """Add the extra harm of fixed-point rounding noise.

        Fixed point scales each symbol by its own powers of two, so the noise's power varies between symbols.
        """
        rounded = chain.but(dac=None, adc=None)
        exact = rounded.with_exact_fft().with_exact_ifft()
        rounding = rounded.errors(self._symbols) - exact.errors(self._symbols)
        squares = np.abs(rounding).astype(float) ** 2 + 1e-30
        # Gaussian noise whose power is log-normal with a spread s has a fourth moment of 2 exp(s^2).
        kurtosis = self._neighbours(table).mean(np.mean(squares**2, axis=0) / (2 * squares.mean(axis=0) ** 2))
        spreads = np.sqrt(np.log(np.maximum(kurtosis, 1)))
        spreads = np.maximum(_SPREAD_FACTOR * spreads, _LEAST_SPREAD).round(1)  # so that tones share curves
        if self._symbols == self._long_symbols:
            known = self._spreads[table.bits > 0]
            spreads = self._spreads[table.bits > 0] = np.where(np.isnan(known), spreads, known)
        worse, power = harm.copy(), np.minimum(squares.mean(axis=0), 0.999 * harm)
        for spread in np.unique(spreads).tolist():
            tones = spreads == spread
            worse[tones] = _with(harm - power, power, Disturbance.varying_noise(spread), table)[tones]
        return worse

    def _with_jitter(
        self, harm: FloatArray, chain: Chain, clock: Oscillator, table: Allocation
    ) -> FloatArray:
        """Add the extra harm of jitter.

        A sample's error is its jitter times the signal's slope. That product has heavier tails than a
        Gaussian.
        """
        linear = chain.but(adc=None).with_exact_fft()
        errors = linear.perfectly_locked(clock).errors(self._symbols)
        errors -= linear.perfectly_locked(replace(clock, jitter_s=0.0)).errors(self._symbols)
        power = np.maximum(np.mean(np.abs(errors) ** 2, axis=0, dtype=float), 1e-30)
        # Slopes are steepest between symbols, and an equalizer weighs some samples more. So the error is
        # taken to come from fewer samples than the FFT's, each as strong as the strongest.
        share = _shared_share(errors / np.sqrt(power, dtype=np.float32), self._neighbours(table))
        share = np.minimum(share + 1 / self._trained.profile.fft_size, 1)
        largest = Disturbance.largest_product(round(1 / share.max()))
        strength = share * np.minimum(power, harm)
        return _with(np.maximum(harm - largest.mean_square * strength, 1e-3 * harm), strength, largest, table)

    def _neighbours(self, table: Allocation) -> _Neighbours:
        width = max(3, -(-_SMOOTHED_VALUES // self._symbols))
        return _Neighbours(self._trained.profile.data_tones[table.bits > 0], width)


def _shared_share(errors: np.ndarray, neighbours: _Neighbours) -> FloatArray:
    """The share of each tone's error that comes from the strongest disturbance common to many tones.

    `errors` is (symbols, tones), scaled to unit power on each tone.

    Interference between symbols, noise that leaks past the FFT's window, and echo enter through a few
    samples at the window's edges. So they are the principal components of the errors.
    """
    parts = errors.view(np.float32)
    symbols, size = parts.shape
    directions = np.random.default_rng(0).standard_normal((size, min(_DIRECTIONS, size)), np.float32)
    for _ in range(_ITERATIONS):
        amplitudes = np.linalg.qr(parts @ directions)[0]
        directions = parts.T @ amplitudes
    directions = (directions @ np.linalg.eigh(directions.T @ directions)[1]).reshape(size // 2, 2, -1)
    by_direction = (directions**2).sum(axis=1) / symbols
    shares = neighbours.mean(by_direction).max(axis=1)
    # Independent noise has a strongest direction too, of this share (Marchenko and Pastur's upper edge).
    by_chance = (size**-0.5 + symbols**-0.5) ** 2
    # Components that differ over the whole band can have the same shape on a few neighbouring tones. A code
    # meets them there as one stronger disturbance, so the strongest mixture of them counts too.
    real = directions[..., by_direction.mean(axis=0) > _ABOVE_CHANCE * by_chance]
    if real.shape[-1] > 1:
        covariances = neighbours.mean(np.einsum("tpi,tpj->tij", real, real) / symbols)
        shares = np.maximum(shares, np.linalg.eigvalsh(covariances)[:, -1])
    return np.clip((shares - by_chance) / (1 - by_chance), 0, 0.999).astype(float)


def _with(noise: FloatArray, strength: FloatArray, disturbance: Disturbance, table: Allocation) -> FloatArray:
    return equivalent_noise(
        noise, strength, disturbance, table.plan, table.bits[table.bits > 0], table.target_ber
    )


def _strength_doubt(symbols: int) -> float:
    """A safety factor on a shared disturbance's measured power, which rests on only one value per symbol."""
    return float(1 + _MEAN_SIGMAS * np.sqrt(2 / symbols))


def _scatter_cost(symbols: float, ber: float) -> float:
    """The factor on the harm that a short training costs.

    Training underestimates the noise of some tones by chance, and those tones make most of the errors. An
    error over an estimated standard deviation follows Student's t. The FEQ's own error adds 1 / symbols on
    average, but three times as much on a constellation's corner points. Training's SNR includes the average
    already, so 2 / symbols is added here.
    """
    if np.isinf(symbols):
        return 1.0
    return float((stdtrit(2 * symbols, ber) / ndtri(ber)) ** 2 * (1 + 2 / symbols))
