"""Blocks of biased symbols through the real link and decoder, and when that is a valid way to a BER."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from dmtsim.arrays import FloatArray, LabelArray
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.channel.frontend import FilteredNoise
from dmtsim.channel.noise import ColouredNoise, WhiteNoise
from dmtsim.channel.propagation import Stream
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.tone_order import PlainLabels, tone_order
from dmtsim.coding.wei_code import list_entries
from dmtsim.kernels.buffers import next_stage
from dmtsim.kernels.counters import stream_key
from dmtsim.link.data_path import BlockCounts, DataPath
from dmtsim.link.importance.covariance import NoiseCovariance
from dmtsim.link.importance.events import ShortEvents
from dmtsim.link.importance.interference import STRIDE, BiasedData, fit_disturbance
from dmtsim.link.importance.patterns import Patterns
from dmtsim.link.importance.windows import BiasedNoise, WindowKind
from dmtsim.modem.constellations import Mapping

# A slicer errs beyond a distance of 1. The trellis code's shortest errors are 2 away and span one pair of
# tones; each longer kind is a little further off, and there are far more of them. The shares decide only how
# fast an estimate converges, not its mean.
_SLICER_WINDOWS = [WindowKind(1, 1, 1.0)]
# Half of the biased symbols are left for the short error events. The windows reach all other errors.
_TRELLIS_WINDOWS = [
    WindowKind(1, 4, 0.025),
    WindowKind(2, 4, 0.075),
    WindowKind(4, 5, 0.075),
    WindowKind(8, 5, 0.225),
    WindowKind(16, 6, 0.1),
]
# Reed-Solomon corrects most short events. Its failures come from clusters that span dozens of tones.
_TRELLIS_WINDOWS_WITH_REED_SOLOMON = [
    WindowKind(2, 4, 0.05),
    WindowKind(8, 5, 0.1),
    WindowKind(16, 6, 0.15),
    WindowKind(32, 8, 0.25),
    WindowKind(64, 10, 0.25),
]
_PLAIN_SHARE, _PLAIN_SHARE_WITH_REED_SOLOMON = 0.1, 0.4
_PILOT_SYMBOLS = 256
_LEAST_SYMBOLS, _MOST_LEAST_SYMBOLS = 8192, 3e6
_SIGHTINGS = 5  # of the interference that an error needs, before the interval can be trusted
# Biasing the data costs five times the work. It pays where errors need this much interference, or where that
# is less but makes a large share of them.
_FREE_SIGMAS, _COMMON_SIGMAS, _LARGE_SHARE = 3.7, 2.5, 0.35
_WORTHWHILE_SIGMAS = 0.4
_FITTED_SYMBOLS, _MOST_FITTED_TONES = 6144, 512
_NEGLIGIBLE_SHARE = 0.03
# How far the model of Reed-Solomon's failures can lie from a count, as a natural logarithm, beside the errors
# that have terms of their own. `python -m benchmarks.importance reed-solomon` measures up to 0.11, with a
# standard deviation of 0.04; this is their sum.
_MEASURED_MODEL_ERROR = 0.15
_MOST_DEPENDENCE = 0.7
BOUND = 1e-20
_BOUND_SIGMAS, _MOST_SIGMAS = 10, 34  # beyond the second, weights leave the range of floats


class NotEstimable(Exception):
    """Its text says why the BER has to be counted."""


class FarBelow(NotEstimable):
    """The BER would lie below BOUND even if interference had Gaussian tails, and its own are lighter."""


class Sampler:
    """Raises NotEstimable. `model` describes the estimate, and is all that turns its sums into a BER."""

    def __init__(self, path: DataPath, mapping: Mapping) -> None:
        self._path, channel, mapper = path, path.channel, path.transmitter.mapper
        self._plan = plan = path.codec.plan if path.codec else CodingPlan()
        self._order = tone_order(mapper.bits, by_size=plan.tone_ordering)
        self._trellis = path.codec.trellis if path.codec else None
        self._labeller = self._trellis or PlainLabels(mapper.bits, self._order)
        self._patterns = Patterns(plan, self._labeller.field_widths)
        self._bits = path.codec.payload_bits_per_symbol if path.codec else int(mapper.bits.sum())
        # Radio is not Gaussian. It is left as it comes.
        self._gaussian = [
            (number, source)
            for number, source in enumerate(channel.noise)
            if isinstance(
                source.source if isinstance(source, FilteredNoise) else source, WhiteNoise | ColouredNoise
            )
        ]
        if not self._gaussian:
            raise NotEstimable("there is no Gaussian noise to raise")
        demodulator = path.receiver.demodulator
        lags = demodulator.profile.fft_size + 2 * (demodulator.teq.size + demodulator.reach) + 1
        autocorrelation = sum(source.autocorrelation(lags) for _, source in self._gaussian)
        covariance = NoiseCovariance(
            10 ** (channel.boost_db / 10) * np.asarray(autocorrelation), path.receiver
        )
        each = np.arange(mapper.bits.size)[:, None]
        noise = np.trace(covariance.between(each, each), axis1=1, axis2=2) / 2
        _, errors, others = self._pilot(noise, _PILOT_SYMBOLS)
        rest, self._data = _on_the_worse_axis(np.mean(others**2, axis=0)), None
        # The two points of a 1-bit tone lie twice as far apart, in power.
        unit, corrects = np.where(mapper.bits == 1, 2, 1), plan.codeword.correctable_bytes > 0
        variance, noise, rest = noise, noise / unit, rest / unit
        nearest_sigmas, needed_sigmas = self._sigmas(noise, rest, rest)
        if nearest_sigmas > (_BOUND_SIGMAS if corrects or needed_sigmas > _FREE_SIGMAS else _MOST_SIGMAS):
            raise FarBelow
        is_rare = needed_sigmas > min(_FREE_SIGMAS, max(_COMMON_SIGMAS, _LARGE_SHARE**0.5 * nearest_sigmas))
        if is_rare and not corrects and mapper.bits.size <= _MOST_FITTED_TONES:
            sent, _, others = self._pilot(variance, _FITTED_SYMBOLS)
            disturbance = fit_disturbance(mapper, sent, others, np.repeat(np.sqrt(variance + rest * unit), 2))
            left = _on_the_worse_axis(np.mean(others**2, axis=0) - disturbance.biased_variance) / unit
            if (still_needed := self._sigmas(noise, rest, left)[1]) < needed_sigmas - _WORTHWHILE_SIGMAS:
                self._data = BiasedData(mapper, mapping, disturbance, needed_sigmas)
                needed_sigmas = still_needed
        # What is not biased must be met by chance, and often enough.
        least_symbols = _SIGHTINGS / max(ndtr(-needed_sigmas), 1e-30)
        if least_symbols > _MOST_LEAST_SYMBOLS:
            raise NotEstimable("at this `noise.boost`, interference or radio decides its errors")
        model_error = (
            self._model_error(errors, noise + rest) + self._unevenness(noise + rest) if corrects else 0.0
        )
        self.model: dict[str, Any] = self._patterns.model() | {
            "least_symbols": max(_LEAST_SYMBOLS, math.ceil(least_symbols)),
            "model_error": model_error,
        }
        order = (
            self._order
            if self._trellis is None
            else self._order[np.argsort(mapper.bits[self._order] == 1, kind="stable")]
        )
        windows, events = _SLICER_WINDOWS, None
        if path.coset_slicer:
            windows = _TRELLIS_WINDOWS_WITH_REED_SOLOMON if corrects else _TRELLIS_WINDOWS
            assumed = 1 / (path.coset_slicer.weights.astype(float) * unit)
            events = ShortEvents(covariance, list_entries(mapper.bits, self._order), assumed, rest)
        self._biased = BiasedNoise(
            covariance,
            order,
            windows,
            noise,
            noise + rest,
            _PLAIN_SHARE_WITH_REED_SOLOMON if corrects else _PLAIN_SHARE,
            events,
        )

    def run(self, first_symbol: int, symbols: int) -> BlockCounts:
        """The counts are those under the biased noise, before any Reed-Solomon decoder."""
        stop_if_cancelled()
        path, random = self._path, np.random.default_rng(stream_key(self._path.key, "bias", first_symbol))
        if self._data:
            labels, before = self._labels(path, STRIDE * first_symbol, STRIDE * symbols), path.context[0]
            weights = self._data.bias(labels[before : before + STRIDE * symbols].reshape(symbols, -1), random)
            carried = self._carry(path, STRIDE * first_symbol, labels)
            sent, points, noise = carried[0][1::STRIDE], carried[1][1::STRIDE].copy(), carried[2][1::STRIDE]
        else:
            weights = np.ones(symbols)
            sent, points, noise = self._carry(path, first_symbol, self._labels(path, first_symbol, symbols))
        shifts, aims = self._biased.shifts(noise, random)
        points += shifts
        if self._trellis and path.coset_slicer:
            decided = self._trellis.decode(*path.coset_slicer.slice(points.view(complex)))
        else:
            decided = path.transmitter.mapper.slice(points.view(complex))
        failed = np.flatnonzero((decided != sent).any(axis=1))
        wrong = self._labeller.to_fields(decided[failed]) ^ self._labeller.to_fields(sent[failed])
        points_of = path.transmitter.mapper.points
        errors = points_of(decided[failed]) - points_of(sent[failed])
        weights = weights[failed] * self._biased.weights(noise[failed] + shifts[failed], aims[failed], errors)
        rates = self._patterns.rates(wrong, weights, random)
        unit_errors = np.zeros(symbols, np.int64)
        unit_errors[failed] = np.bitwise_count(wrong).sum(axis=1)
        return BlockCounts(
            symbols, math.ceil(symbols * self._bits), unit_errors, {}, np.zeros(0, np.int64), rates
        )

    def _labels(self, path: DataPath, first_symbol: int, symbols: int) -> LabelArray:
        """With the neighbours that reach them."""
        labels = path.labels(first_symbol, symbols)
        if not self._trellis:
            return labels
        random, widths = (
            np.random.default_rng(stream_key(path.key, "fields", first_symbol)),
            self._trellis.field_widths,
        )
        fields = random.integers(2**32, size=(len(labels), widths.size), dtype=np.uint32)
        return self._trellis.to_labels(fields & ((1 << widths) - 1).astype(np.uint32))

    def _carry(
        self, path: DataPath, first_symbol: int, labels: LabelArray
    ) -> tuple[LabelArray, FloatArray, FloatArray]:
        """The labels, the received points, and the Gaussian noise among them, as real and imaginary parts."""
        before, symbols = path.context[0], len(labels) - sum(path.context)
        received = path.channel.carry(path.transmitter.send(labels, first_symbol - before), path.key)
        start, size = received.start, received.samples.size
        points = path.receiver.receive(received, first_symbol, symbols).view(float).copy()
        samples = next_stage(points, size)
        samples[:] = 0
        for number, source in self._gaussian:
            source.add_to(
                samples, start, stream_key(path.key, "noise", number), 10 ** (path.channel.boost_db / 20)
            )
        noise = path.receiver.receive(Stream(samples, start), first_symbol, symbols).view(float).copy()
        return labels[before : before + symbols], points, noise

    def _pilot(self, variance: FloatArray, symbols: int) -> tuple[LabelArray, FloatArray, FloatArray]:
        """Of plain symbols: their labels, their errors, and what of those is not Gaussian noise."""
        path, chunks = replace(self._path, key=stream_key(self._path.key, "pilot")), []
        for first in range(0, symbols, path.chunk_symbols):
            chunks.append(
                self._carry(path, first, self._labels(path, first, min(path.chunk_symbols, symbols)))
            )
        sent, points, noise = map(np.concatenate, zip(*chunks, strict=True))
        ratio = np.mean(noise**2, axis=0).reshape(-1, 2).mean(axis=1) / variance
        if not np.all((ratio > 0.5) & (ratio < 2)) or not 0.8 < ratio.mean() < 1.25:
            raise NotEstimable("the noise at the slicer is too weak, or not what its model says")
        errors = points - path.transmitter.mapper.points(sent).view(float)
        return sent, errors, errors - noise

    def _sigmas(self, noise: FloatArray, rest: FloatArray, part: FloatArray) -> tuple[float, float]:
        """How far out the nearest errors lie, and how far out they need this `part` of the rest to be."""
        distance = np.ones(noise.size)
        if self._trellis:  # a short error event, or interference that brings all tones near their borders
            distance, noise = np.repeat([4.0, 1.0], noise.size), np.append(noise, noise / 4)
            rest, part = np.append(2 * rest, rest), np.append(2 * part, part)
        squared_sigmas = distance / (noise + rest)
        needed = np.sqrt(squared_sigmas * np.maximum(part, 0) / (noise + rest))
        rising = np.argsort(needed)
        shares = np.cumsum(np.exp((squared_sigmas.min() - squared_sigmas[rising]) / 2))
        most = needed[rising[np.searchsorted(shares, (1 - _NEGLIGIBLE_SHARE) * shares[-1])]]
        return math.sqrt(squared_sigmas.min()), float(most)

    def _unevenness(self, variance: FloatArray) -> float:
        """Correct the Reed-Solomon model for unequal tones, and return the correction as a logarithm.

        The correction is exact only for rare errors of one byte each, so all of it counts as a model error.
        """
        if self._trellis:
            return 0.0
        correction = self._patterns.allow_for_uneven_tones(ndtr(-1 / np.sqrt(variance))[self._order])
        if math.isinf(correction):
            raise NotEstimable("nearly all errors fall on fewer bytes than Reed-Solomon corrects")
        return correction

    def _model_error(self, errors: FloatArray, variance: FloatArray) -> float:
        """How wrong, as a logarithm, it may be to take the events that a codeword fails by for independent.

        Two events t sigmas out, with a correlation r, come together exp(r^2 t^4 / 2) times as often.
        """
        squared_sigmas = (5.0 if self._trellis else 1.0) / variance
        shares = np.exp((squared_sigmas.min() - squared_sigmas) / 2)
        shares = np.repeat(shares / (2 * shares.sum()), 2)
        scaled = errors * np.sqrt(shares / np.mean(errors**2, axis=0))
        products, own = (scaled @ scaled.T) ** 2, scaled**2 @ (scaled**2).T
        correlation = max(0.0, float(np.mean((products - own)[~np.eye(len(errors), dtype=bool)])))
        events = (self._plan.codeword.correctable_bytes + 1) / (3 if self._trellis else 1)
        pairs = events * max(events - 1, 0) / 2 / max(1.0, self._patterns.symbols_a_codeword_spans)
        dependence = pairs * correlation * float(shares[::2] @ squared_sigmas * 2) ** 2 / 2
        if dependence > _MOST_DEPENDENCE:
            raise NotEstimable("a disturbance that many tones share brings several errors into one codeword")
        return _MEASURED_MODEL_ERROR + dependence


def _on_the_worse_axis(variances: FloatArray) -> FloatArray:
    return variances.reshape(-1, 2).max(axis=1)
