"""How often, and how hard, the signal's peaks are clipped.

One clipped peak in a million symbols is enough to break a margin, and no test at start-up lasts long enough
to meet it. So the chance of each peak is computed, from the samples' variance and a Gaussian's tail. What is
cut off a peak is a short pulse, which shifts the points of all tones of its symbol.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr

from dmtsim.arrays import FloatArray
from dmtsim.channel.levels import from_db
from dmtsim.channel.noise import autocorrelation
from dmtsim.channel.propagation import Channel, Stream
from dmtsim.coding.disturbances import Disturbance
from dmtsim.link.data_path import DataPath
from dmtsim.modem.equalizers import PASS_THROUGH
from dmtsim.modem.moments import Moments
from dmtsim.modem.receiver import Demodulator, Feq
from dmtsim.transforms.fixed.transform import FixedPointTransform

_SAMPLES, _LEAST_SYMBOLS = 280_000, 128
# Samples in each estimate of the variance. It then scatters by 3%, which raises a tail at 6 sigma by a fifth.
_SMOOTHED_SAMPLES = 2048
_PLACES = 64  # within a symbol, at which the tail is evaluated
_HIGHEST_SIGMAS, _HEIGHTS = 8.0, 24  # fewer than one symbol in 1e10 has a higher peak
_PEAK_REACH = 64  # samples on each side that may be clipped with a peak


@dataclass(frozen=True, eq=False)
class Clipping:
    """At one place in the link. Sizes are areas cut off, in units of the full scale times one sample."""

    disturbance: Disturbance
    strength: FloatArray  # for each loaded tone: its squared shift by a pulse of size one, over its energy
    mean_square: float  # of all that is cut off a symbol


def clippings(path: DataPath, feq: Feq) -> Iterator[Clipping]:
    """In the DAC, the ADC and at a fixed-point FFT's input. `feq` is training's, for all data tones."""
    channel, demodulator, fft = path.channel, path.receiver.demodulator, path.receiver.transform
    fft_scale_v = None
    if isinstance(fft, FixedPointTransform) and fft.backoff_db is not None and fft.sample_rms:
        fft_scale_v = fft.sample_rms * float(from_db((fft.backoff_db + fft.spare_db) / 2))
    if not (channel.dac or channel.adc or fft_scale_v):
        return
    profile, transmitter = demodulator.profile, path.transmitter
    length, used = profile.symbol_samples, np.searchsorted(profile.data_tones, transmitter.tones)
    lags = profile.fft_size + 2 * (demodulator.teq.size + demodulator.reach) + 1

    def at(stream: Stream, full_scale_v: float, taps: FloatArray, receiver: Demodulator) -> Clipping:
        """A pulse passes these taps and this receiver. White noise is one such pulse on every sample."""
        white = Moments.of_noise(autocorrelation(taps, lags), receiver)
        power = white.power_after(Feq(feq.gains, feq.weights[: receiver.differences]))[used]
        strength = power * full_scale_v**2 / (length * transmitter.grid_unit_v**2 * transmitter.mapper.energy)
        whole = stream.samples[: stream.samples.size // length * length]
        disturbance, mean_square = _peaks(whole.reshape(-1, length) / full_scale_v)
        return Clipping(disturbance, strength, mean_square)

    sent = transmitter.send(path.labels(0, max(_SAMPLES // length, _LEAST_SYMBOLS)), 0).copy()
    if channel.dac:
        yield at(sent, channel.dac.full_scale_v, channel.response.taps, demodulator)
    if channel.adc:
        analogue = replace(channel, adc=None, stages=(), echo=channel.echo and channel.echo.uncancelled())
        yield at(analogue.carry(sent.copy(), path.key), channel.adc.full_scale_v, PASS_THROUGH, demodulator)
    if fft_scale_v:
        # This pulse arises behind the TEQ, and a per-tone equalizer's differences do not see it.
        behind_teq = Demodulator(profile, PASS_THROUGH, demodulator.delay)
        yield at(demodulator.shorten(channel.carry(sent, path.key)), fft_scale_v, PASS_THROUGH, behind_teq)


def without_clipping(channel: Channel) -> Channel:
    """Its converters round as before, but have a range that no sample reaches."""
    dac, adc = (
        replace(each, full_scale_v=256 * each.full_scale_v, bits=each.bits + 8)
        if each and each.bits
        else None
        for each in (channel.dac, channel.adc)
    )
    return replace(channel, dac=dac, adc=adc)


def _peaks(symbols: FloatArray) -> tuple[Disturbance, float]:
    """From (symbols, samples) over the full scale: the largest pulse of a symbol, and all pulses' power."""
    length, flat = symbols.shape[1], symbols.reshape(-1)
    # The variance depends on the place within a symbol: a long loop passes mostly the steps between symbols.
    width = -(-_SMOOTHED_SAMPLES // len(symbols))
    variance = uniform_filter1d(np.mean(symbols**2, axis=0), width, mode="wrap")
    groups = np.array_split(np.sort(variance), min(_PLACES, length))
    sigma = np.sqrt([each.mean() for each in groups]) + 1e-30
    places = np.array([each.size for each in groups])
    if _HIGHEST_SIGMAS * sigma.max() <= 1:
        return Disturbance((0.0,), (1.0,)), 0.0
    # Around a high peak, a Gaussian signal follows its own autocorrelation.
    shape = np.array([flat[lag:] @ flat[: flat.size - lag] for lag in range(_PEAK_REACH)]) / (flat @ flat)
    edges = 1 + (_HIGHEST_SIGMAS * sigma.max() - 1) * np.linspace(0, 1, _HEIGHTS + 1) ** 2
    sigmas = edges[:, None] / sigma
    # Of a narrow-band signal several samples belong to one peak, and Rice's formula counts the peaks.
    crossings = np.arccos(min(abs(shape[1]), 1)) / (2 * np.pi) * np.exp(-(sigmas**2) / 2)
    higher = 2 * np.minimum(ndtr(-sigmas), crossings) @ places
    cut = np.maximum(np.outer((edges[1:] + edges[:-1]) / 2, np.abs(shape)) - 1, 0)
    areas = 2 * cut.sum(axis=1) - cut[:, 0]
    return Disturbance.with_tail(areas, np.diff(np.exp(-higher))), float(-np.diff(higher) @ areas**2)
