"""How often, and how hard, the signal's peaks are clipped.

One clipped peak in a million symbols is enough to break a margin, and no test at start-up lasts long enough
to meet it. So the chance of each peak is computed, from the samples' variance and a Gaussian's tail. What is
cut off a peak is a short pulse, which shifts the points of all tones of its symbol.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr

from dmtsim.arrays import FloatArray
from dmtsim.coding.disturbances import Disturbance
from dmtsim.dsp.levels import from_db
from dmtsim.dsp.responses import autocorrelation
from dmtsim.dsp.streams import Stream
from dmtsim.link.chain import Chain
from dmtsim.modem.equalizers import PASS_THROUGH
from dmtsim.modem.gain_control import exact_spectra, with_spikes
from dmtsim.modem.moments import Moments
from dmtsim.modem.receiver import Demodulator, Feq
from dmtsim.transforms.fixed.transform import FixedPointTransform

# The signal's variance and the shape of its peaks are measured on this many samples: about 500 ADSL symbols.
_SAMPLES = 280_000
_LEAST_SYMBOLS = 128  # at least this many symbols are measured, however long they are; a round choice
# Samples in each estimate of the variance. It then scatters by 3%, which raises a tail at 6 sigma by a fifth.
_SMOOTHED_SAMPLES = 2048
# A symbol's samples are sorted by variance into this many groups, and the Gaussian tail is evaluated once for
# each group. A round choice.
_VARIANCE_GROUPS = 64
# A group is split into single samples if its largest variance is more than this times its mean, since the
# mean would flatten a spike. The limit lies just above the 3% by which a measured variance scatters.
_UNEVEN_RATIO = 1.05
# Higher peaks are left out. Fewer than one symbol in 1e10 has one, too few to affect a BER of 1e-7.
_HIGHEST_SIGMAS = 8.0
_HEIGHTS = 24  # peaks above the full scale are sorted into this many classes by height; a round choice
_PEAK_REACH = 64  # up to this many samples on each side of a peak may be clipped with it; a round choice


@dataclass(frozen=True, eq=False)
class Clipping:
    """The clipping in one converter or at the FFT's input.

    A pulse's size is the area that is cut off a peak: the sum over its samples, in units of the full scale.
    """

    name: str  # as in a noise budget
    disturbance: Disturbance
    strength: FloatArray  # for each loaded tone: its squared shift by a pulse of size one, over its energy
    mean_square: float  # the expected sum of the squared sizes of all pulses in a symbol


def converter_inputs(chain: Chain) -> Iterator[tuple[str, Stream, float]]:
    """For each converter that the link has: its name, its input under random data, and its full scale."""
    dac, adc = chain.path.front_ends.dac, chain.path.front_ends.adc
    if dac:
        yield "dac", _example(chain), dac.full_scale_v
    if adc:
        yield "adc", chain.path.up_to_adc().hear_within(_example(chain), chain.key), adc.full_scale_v


def peak_statistics(samples: FloatArray, length: int) -> tuple[FloatArray, FloatArray]:
    """The variance at each position in a symbol of this length, and a high peak's shape from its top on.

    The variance depends on the position, since a long loop passes mostly the steps between symbols. Around a
    high peak, a Gaussian signal follows its own autocorrelation.
    """
    flat = samples[: samples.size // length * length]
    width = -(-_SMOOTHED_SAMPLES * length // flat.size)
    measured = np.mean(flat.reshape(-1, length) ** 2, axis=0)
    variance = with_spikes(uniform_filter1d(measured, width, mode="wrap"), measured, flat.size // length)
    lagged = np.array([flat[lag:] @ flat[: flat.size - lag] for lag in range(_PEAK_REACH)])
    return variance, lagged / (lagged[0] or 1.0)


def clippings(chain: Chain, feq: Feq) -> Iterator[Clipping]:
    """The clipping in the DAC, in the ADC and at a fixed-point FFT's input. `feq` is for all data tones."""
    demodulator, fft = chain.receiver.demodulator, chain.receiver.transform
    transmitter, profile = chain.transmitter, chain.profile

    def at(
        name: str,
        samples: FloatArray,
        length: int,
        full_scale_v: float,
        taps: FloatArray,
        receiver: Demodulator,
    ) -> Clipping:
        """The pulse that is cut off passes these taps and this receiver, like one sample of white noise.

        `length` of the samples belong to each symbol.
        """
        white = Moments.of_noise(autocorrelation(taps, demodulator.lags), receiver)
        power = white.power_after(Feq(feq.gains, feq.weights[: receiver.differences]))[chain.places]
        strength = power * full_scale_v**2 / (length * transmitter.grid_unit_v**2 * transmitter.mapper.energy)
        disturbance, mean_square = _peaks(*peak_statistics(samples / full_scale_v, length))
        return Clipping(name, disturbance, strength, mean_square)

    for place, stream, full_scale_v in converter_inputs(chain):
        name, taps = (
            ("clipping", chain.path.medium.response.taps)
            if place == "dac"
            else ("adc_clipping", PASS_THROUGH)
        )
        yield at(name, stream.samples, profile.symbol_samples, full_scale_v, taps, demodulator)
    if isinstance(fft, FixedPointTransform) and fft.backoff_db is not None and fft.sample_rms:
        # This pulse arises behind the TEQ, and a per-tone equalizer's differences do not see it.
        full_scale_v = fft.sample_rms * float(from_db((fft.backoff_db + fft.spare_db) / 2))
        behind_teq = Demodulator(profile, PASS_THROUGH, demodulator.delay)
        # Only the FFT's window counts. A TEQ may leave far higher peaks in the prefix, where they do no harm.
        spectra = exact_spectra(chain.path, transmitter, demodulator, _symbols(chain), chain.key)
        windows = np.fft.irfft(spectra, profile.fft_size)
        yield at("fixed_point", windows.ravel(), profile.fft_size, full_scale_v, PASS_THROUGH, behind_teq)


def _example(chain: Chain) -> Stream:
    return chain.example(range(_symbols(chain)))


def _symbols(chain: Chain) -> int:
    return max(_SAMPLES // chain.profile.symbol_samples, _LEAST_SYMBOLS)


def _peaks(variance: FloatArray, shape: FloatArray) -> tuple[Disturbance, float]:
    """The distribution of each symbol's largest pulse, and the power of all pulses, for a full scale of 1."""
    groups: list[FloatArray] = []
    for group in np.array_split(np.sort(variance), min(_VARIANCE_GROUPS, variance.size)):
        groups += list(group[:, None]) if group[-1] > _UNEVEN_RATIO * group.mean() else [group]
    sigma = np.sqrt([each.mean() for each in groups]) + 1e-30
    places = np.array([each.size for each in groups])
    if _HIGHEST_SIGMAS * sigma.max() <= 1:
        return Disturbance((0.0,), (1.0,)), 0.0
    edges = 1 + (_HIGHEST_SIGMAS * sigma.max() - 1) * np.linspace(0, 1, _HEIGHTS + 1) ** 2
    sigmas = edges[:, None] / sigma
    # In a narrow-band signal several samples belong to one peak. Rice's formula counts the peaks.
    crossings = np.arccos(min(abs(shape[1]), 1)) / (2 * np.pi) * np.exp(-(sigmas**2) / 2)
    higher = 2 * np.minimum(ndtr(-sigmas), crossings) @ places
    cut = np.maximum(np.outer((edges[1:] + edges[:-1]) / 2, np.abs(shape)) - 1, 0)
    areas = 2 * cut.sum(axis=1) - cut[:, 0]
    return Disturbance.with_tail(areas, np.diff(np.exp(-higher))), float(-np.diff(higher) @ areas**2)
