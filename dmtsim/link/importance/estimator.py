"""Blocks of symbols under biased noise, through the real chain and detector.

Each symbol crosses the chain twice: as it is, and without Gaussian noise or converters. The difference is the
noise at the slicer. It includes the converters' rounding, which the FFT sums over so many samples that it is
Gaussian too. That noise is then biased toward errors, and each error is weighted by how rare it really is.
All else in a symbol's error, such as interference, radio and echo, is called "the rest" here.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from dmtsim.arrays import FloatArray, IntArray, LabelArray
from dmtsim.channel.noise import WhiteNoise
from dmtsim.coding.bit_fields import FieldArray
from dmtsim.coding.erasures import slicer_errors, struck_symbols
from dmtsim.coding.gain import TARGET_BER
from dmtsim.coding.tone_order import PlainLabels, tone_order
from dmtsim.coding.wei_code import list_entries
from dmtsim.dsp.streams import widened
from dmtsim.kernels.counters import stream_key
from dmtsim.link.chain import Chain
from dmtsim.link.counting import BlockCounts, Blocks, Join, Sending, Steps, alone
from dmtsim.link.importance.clipped_peaks import rates_of_clipping
from dmtsim.link.importance.codewords import byte_chances
from dmtsim.link.importance.covariance import NoiseCovariance
from dmtsim.link.importance.events import ShortEvents
from dmtsim.link.importance.interference import STRIDE, BiasedData, fit_disturbance
from dmtsim.link.importance.patterns import Patterns, ber_from_rates
from dmtsim.link.importance.validity import (
    BOUND,
    NotEstimable,
    dependence_error,
    error_sigmas,
    rounding_error,
)
from dmtsim.link.importance.windows import BiasedNoise, window_kinds
from dmtsim.link.notes import note
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.nature import Kind

# The survey looks at this many unbiased symbols first. They give each tone's variance to 6%.
_SURVEY_SYMBOLS = 256
# The fewest symbols of any estimate, a round choice. A shorter run may not have tried every likely window.
_LEAST_SYMBOLS = 8192
# Errors may need an unusually large value of the rest. A run must be long enough to meet such a value this
# many times, or its confidence interval is too narrow. A round choice.
_SIGHTINGS = 5
# If those sightings need more symbols than this, errors are counted instead. For ADSL, this many symbols take
# about a minute to compute.
_MOST_NEEDED_SYMBOLS = 3e6
# Biasing the data costs five times the work, so it is done in only two cases. The first case is that errors
# need the rest to lie this many standard deviations out, which happens in only one symbol of 10,000.
_RARE_SIGMAS = 3.7
# The second case is that errors need the rest to lie at least _COMMON_SIGMAS out, and the rest makes up over
# _LARGE_SHARE of an error's squared length. The two values are tuned.
_COMMON_SIGMAS = 2.5
_LARGE_SHARE = 0.35
# The biased data is kept only if it lowers the needed value of the rest by this many standard deviations,
# which shortens the run about fivefold.
_WORTHWHILE_SIGMAS = 0.4
# The interference is fitted on this many symbols. That is twice the number of unknowns at _MOST_FITTED_TONES:
# the real and imaginary parts of 512 tones in three symbols.
_FITTED_SYMBOLS = 6144
_MOST_FITTED_TONES = 512  # with more loaded tones than this, the data is never biased
# If the nearest errors lie more than this many standard deviations away, an upper bound on the BER may
# replace the estimate. The Gaussian tail there is about 1e-23. That is done where an estimate would be slow
# (with Reed-Solomon, or if errors need a rare value of the rest), or where the bound on clipping would dwarf
# it.
_BOUND_SIGMAS = 10
# Beyond this many standard deviations the bound is always reported, since the weights would soon underflow.
_MOST_SIGMAS = 34
_DOMINANT = 10  # a note names clipping if its bound is this many times that on all else; a round choice


class Estimator(Blocks):
    """Blocks whose errors are weighted by importance sampling. The constructor may raise NotEstimable.

    `facts["estimate"]` is all that is needed to turn the blocks' sums into a BER.

    Variances here are those of a tone's real or imaginary part, on the grid of odd integers.
    """

    def __init__(self, chain: Chain, mapping: str) -> None:
        super().__init__(chain, chain.chunk_symbols)
        mapper, medium, plan = chain.transmitter.mapper, chain.path.medium, chain.byte_codec.plan
        self._trellis, corrects = chain.detector.trellis, plan.codeword.correctable_bytes > 0
        order = tone_order(mapper.bits, by_size=plan.tone_ordering)
        self._labeller = self._trellis or PlainLabels(mapper.bits, order)
        # Clipping is too rare to be met in a run. It is switched off, and its errors are bounded instead.
        self._noisy = replace(chain, path=chain.path.without_clipping())
        # The quiet chain has a silent source in place of each Gaussian source. A source's position in the
        # list selects its random numbers, so the other sources must keep their positions.
        others = [WhiteNoise(0.0) if each.nature.kind == Kind.GAUSSIAN else each for each in medium.noise]
        self._quiet = chain.but(noise=tuple(others), dac=None, adc=None)
        self._data: BiasedData | None = None

        lags = chain.receiver.demodulator.lags
        gaussian = [each for each in medium.noise if each.nature.kind == Kind.GAUSSIAN]
        rounding, boost = chain.path.rounding_autocorrelation(lags), 10 ** (medium.boost_db / 10)
        if not (gaussian or rounding.any()):
            raise NotEstimable("the link has no Gaussian noise, which is what the method strengthens")
        autocorrelation = boost * sum(each.autocorrelation(lags) for each in gaussian) + rounding
        covariance = NoiseCovariance(autocorrelation, chain.receiver)
        # The two points of a 1-bit tone have twice the squared distance, so its variances count half.
        self._unit = unit = np.where(mapper.bits == 1, 2, 1)
        noise = covariance.variances() / unit
        sent, errors, rest_errors = self._survey(noise, _SURVEY_SYMBOLS)
        rest = self._on_the_worse_axis(np.mean(rest_errors**2, axis=0))
        total = noise + rest
        # Only a Reed-Solomon decoder cares on which bytes the errors fall.
        chances = byte_chances(chain.detector, self._labeller, total, order) if corrects else None
        self._patterns = Patterns(plan, self._labeller.field_widths, chances)
        self._biased = self._biased_noise(covariance, order, noise, rest)
        clipping_rates = rates_of_clipping(
            chain, sent, errors, errors - rest_errors, self._biased, self._rates_of_single_events
        )
        clipping_ber = ber_from_rates(clipping_rates, self._patterns.model()) if clipping_rates.size else 0.0
        if clipping_ber > TARGET_BER:
            raise NotEstimable("clipping may cause errors often enough to be counted")

        nearest_sigmas, needed_sigmas = error_sigmas(noise, rest, rest, plan)
        takes_a_bound = corrects or needed_sigmas > _RARE_SIGMAS or clipping_ber > BOUND
        if nearest_sigmas > (_BOUND_SIGMAS if takes_a_bound else _MOST_SIGMAS):
            facts = {"estimator": "importance", "ber_bound": BOUND + clipping_ber}
            code = "only-clipping-is-left" if clipping_ber > _DOMINANT * BOUND else "far-below"
            raise NotEstimable(note(code, bound=facts["ber_bound"], rest=BOUND), facts)
        is_rare = needed_sigmas > min(_RARE_SIGMAS, max(_COMMON_SIGMAS, _LARGE_SHARE**0.5 * nearest_sigmas))
        if is_rare and not corrects and mapper.bits.size <= _MOST_FITTED_TONES:
            needed_sigmas = self._bias_the_data(noise, rest, needed_sigmas, mapping)
        if (least_symbols := _SIGHTINGS / max(ndtr(-needed_sigmas), 1e-30)) > _MOST_NEEDED_SYMBOLS:
            raise NotEstimable(
                "at this `noise.boost` its errors depend on rare peaks of interference, echo or radio "
                "signals, which the method cannot make more frequent"
            )

        # A word that fails with marked bytes is often miscorrected, which multiplies its wrong bits.
        points = mapper.points(sent) + errors.view(complex)
        if plan.erasures and struck_symbols(slicer_errors(points), mapper.bits.size).any():
            raise NotEstimable(
                "the receiver mistakes some symbols for ones that an impulse has struck and marks their "
                "bytes as erasures, which the method does not model"
            )

        spanned, unevenness = self._patterns.codewords.symbols_spanned, self._patterns.unevenness
        # The correction for uneven tones is exact only for rare errors of one byte each, so all of it counts
        # as an error of the model.
        model_error = dependence_error(errors, total, plan, spanned) + unevenness if corrects else 0.0
        if math.isinf(unevenness):
            raise NotEstimable(
                "nearly all errors fall on the same few bytes of a codeword, which Reed-Solomon corrects, "
                "and the method cannot estimate the much rarer errors that make a codeword fail"
            )
        least_symbols = max(_LEAST_SYMBOLS, math.ceil(least_symbols))
        model = self._patterns.model() | {"least_symbols": least_symbols, "model_error": model_error}
        if rounding.any():
            by_rounding = NoiseCovariance(rounding, chain.receiver).variances() / unit
            model["rounding_error"] = rounding_error(by_rounding, total, plan, chain.profile.fft_size)
        if clipping_rates.size:
            model["clipping_rates"] = clipping_rates.tolist()
        self.facts = {"estimator": "importance", "estimate": model}
        self.notes = [note("estimated-with-reed-solomon" if corrects else "estimated")]

    def _biased_noise(
        self, covariance: NoiseCovariance, order: IntArray, noise: FloatArray, rest: FloatArray
    ) -> BiasedNoise:
        bits, events = self.chain.transmitter.mapper.bits, None
        if cosets := self.chain.detector.cosets:
            assumed = 1 / (cosets.weights.astype(float) * self._unit)
            events = ShortEvents(covariance, list_entries(bits, order), assumed, rest)
            order = order[np.argsort(bits[order] == 1, kind="stable")]  # 1-bit tones are coded last
        kinds = window_kinds(self.chain.byte_codec.plan)
        return BiasedNoise(covariance, order, *kinds, noise, noise + rest, events)

    def run(self, symbols: range, state: dict[str, Any] | None = None) -> BlockCounts:
        """The counts are those under the biased noise, before any Reed-Solomon decoder."""
        random = np.random.default_rng(stream_key(self.chain.key, "bias", symbols.start))
        sent, points, noise, weights = self._carry(symbols, self.chain.key, random if self._data else None)
        shifts, aims = self._biased.shifts(noise, random)
        decided = self.chain.detector.decide((points + shifts).view(complex))
        failed = np.flatnonzero((decided != sent).any(axis=1))
        wrong = self._wrong_bits(decided[failed], sent[failed])
        points_of = self.chain.transmitter.mapper.points
        errors = points_of(decided[failed]) - points_of(sent[failed])
        weights = weights[failed] * self._biased.weights(noise[failed] + shifts[failed], aims[failed], errors)
        unit_errors = np.zeros(len(symbols), np.int64)
        unit_errors[failed] = np.bitwise_count(wrong).sum(axis=1)
        bits = math.ceil(len(symbols) * self.chain.byte_codec.payload_bits_per_symbol)
        rates = self._patterns.rates(wrong, weights, random)
        return BlockCounts(len(symbols), bits, unit_errors, {}, np.zeros(0, np.int64), rates)

    def steps(self, symbols: range, state: dict[str, Any] | None, join: Join = alone) -> Steps[BlockCounts]:
        """In a binder, the line sends plain random data to the others, and is estimated on its own."""
        yield Sending(self.chain, self.chain.labels(symbols), range(0))
        return self.run(symbols)

    def warm_up(self) -> None:
        self.run(range(1))

    def _carry(
        self, symbols: range, key: int, random: np.random.Generator | None = None
    ) -> tuple[LabelArray, FloatArray, FloatArray, FloatArray]:
        """The sent labels, the received points, the Gaussian noise in those points, and each symbol's weight.

        Points have their real and imaginary parts side by side. With `random`, the data is biased. Each
        symbol then stands between two neighbours of its own, which are not counted.
        """
        noisy, quiet = replace(self._noisy, key=key), replace(self._quiet, key=key)
        stride = STRIDE if random else 1
        carried, weights = range(stride * symbols.start, stride * symbols.stop), np.ones(len(symbols))
        labels = noisy.labels(carried)
        # Random bit fields, trellis-encoded, give valid code sequences without running the outer codes.
        if self._trellis:
            rows, widths = labels(widened(carried, *noisy.context)), self._trellis.field_widths
            generator = np.random.default_rng(stream_key(key, "fields", carried.start))
            fields = generator.integers(2**32, size=(len(rows), widths.size), dtype=np.uint32)
            rows[:] = self._trellis.to_labels(fields & ((1 << widths) - 1).astype(np.uint32))
        if self._data and random:
            weights = self._data.bias(labels(carried).reshape(len(symbols), -1), random)
        counted, signal = slice(stride // 2, None, stride), noisy.transmitter.signal(labels)
        points, rest = (each.points(carried, signal).view(float)[counted] for each in (noisy, quiet))
        return labels(carried)[counted], points, points - rest, weights

    def _survey(self, variance: FloatArray, symbols: int) -> tuple[LabelArray, FloatArray, FloatArray]:
        """Some unbiased symbols: their labels, their errors, and the rest in those errors."""
        # The name "pilot" only selects the random numbers, and has nothing to do with the pilot tone.
        # Changing it would change every estimate of a given seed.
        key, chunk = stream_key(self.chain.key, "pilot"), self.chain.chunk_symbols
        starts = range(0, symbols, chunk)
        parts = [self._carry(range(first, first + min(chunk, symbols)), key) for first in starts]
        sent, points, noise, _ = map(np.concatenate, zip(*parts, strict=True))
        # The weights rest on the computed covariance, so the measured variance must agree with it.
        ratio = np.mean(noise**2, axis=0).reshape(-1, 2).mean(axis=1) / (self._unit * variance)
        if not np.all((ratio > 0.5) & (ratio < 2)) or not 0.8 < ratio.mean() < 1.25:
            raise NotEstimable(
                "the noise measured at the slicer differs from the noise that the method calculated, "
                "as happens when the noise is extremely weak"
            )
        errors = points - self.chain.transmitter.mapper.points(sent).view(float)
        return sent, errors, errors - noise

    def _bias_the_data(
        self, noise: FloatArray, rest: FloatArray, needed_sigmas: float, mapping: str
    ) -> float:
        """Fit the interference, and bias the data if that shortens the run enough.

        Returns how many standard deviations out the unbiased part of the rest must lie to cause errors.
        """
        mapper, (sent, _, errors) = self.chain.transmitter.mapper, self._survey(noise, _FITTED_SYMBOLS)
        fitted = fit_disturbance(mapper, sent, errors, np.repeat(np.sqrt((noise + rest) * self._unit), 2))
        unbiased = self._on_the_worse_axis(np.mean(errors**2, axis=0) - fitted.biased_variance)
        still_needed = error_sigmas(noise, rest, unbiased, self.chain.byte_codec.plan)[1]
        if still_needed >= needed_sigmas - _WORTHWHILE_SIGMAS:
            return needed_sigmas
        self._data = BiasedData(mapper, MAPPINGS[mapping], fitted, needed_sigmas)
        return still_needed

    def _on_the_worse_axis(self, variances: FloatArray) -> FloatArray:
        """For each tone, the larger of its real and its imaginary part's variance."""
        return variances.reshape(-1, 2).max(axis=1) / self._unit

    def _wrong_bits(self, decided: LabelArray, sent: LabelArray) -> FieldArray:
        return self._labeller.to_fields(decided) ^ self._labeller.to_fields(sent)

    def _rates_of_single_events(
        self, decided: LabelArray, sent: LabelArray, weights: FloatArray, random: np.random.Generator
    ) -> FloatArray:
        return self._patterns.rates(self._wrong_bits(decided, sent), weights, random, one_event_a_symbol=True)
