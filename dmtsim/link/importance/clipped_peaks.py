"""The errors that clipping causes. It is too rare to be met in a run, so clipped peaks are added on purpose.

A peak's position in the symbol and its height are drawn at random. What the converter would cut off that peak
is a short pulse, which goes through the real chain and is added to received symbols. The real detector then
decides, and its errors are weighted by the peak's true chance over the chance that it was drawn with.

The result is an upper bound. The true chances are taken from a Gaussian signal, whose tail is heavier than
that of a sum of QAM tones, and a peak that spans several samples is counted once for each.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import softmax

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.dsp.responses import WIRE
from dmtsim.dsp.streams import Stream, recorded, widened
from dmtsim.link.chain import Chain
from dmtsim.link.importance.validity import BOUND
from dmtsim.link.importance.windows import BiasedNoise
from dmtsim.link.start_up.clipping import converter_inputs, peak_statistics

_STRIDE = 3  # symbols for each peak: its own, and the two neighbours that its pulse can reach
# A batch adds new peaks to the same symbols this many times. With 256 symbols it tries about a thousand
# peaks.
_ROUNDS = 12
# A sum that rests on a few terms is usually too low. So further batches of peaks are tried, until it is as
# steady as a sum of _ENOUGH_TERMS equal terms. Both numbers are round choices.
_ENOUGH_TERMS = 6
_MOST_BATCHES = 12
_SAFETY = 2.0  # covers the scatter of the errors that peaks make alone, which is up to a third
# Errors that also need rare noise scatter more. With this factor the bound covered an exact integral on over
# 95% of the seeds; see docs/validation.md.
_SAFETY_WITH_RARE_NOISE = 4.0
# Higher peaks do more harm, so heights are drawn with tails that are this many times as long as the true one.
# The longest reaches peaks that are 1e30 times rarer than clipping itself.
_STRETCHES = np.array([4.0, 4.0, 4.0, 16.0])
# Each clipped peak is tried under several draws of the biased noise. Their number is this constant divided by
# the number of loaded tones, but at least 2 and at most 16, so that the work is similar on most links.
_BIASED_PEAK_TONES = 4096

# (decided labels, sent labels, each symbol's weight, generator) -> the weighted sums of `Patterns.rates`
Rates = Callable[[LabelArray, LabelArray, FloatArray, np.random.Generator], FloatArray]


def rates_of_clipping(
    chain: Chain, sent: LabelArray, errors: FloatArray, noise: FloatArray, bias: BiasedNoise, rates: Rates
) -> FloatArray:
    """What clipped peaks add to the mean of `rates`. It is empty if nothing can clip.

    `errors` are those of the `sent` symbols without clipping, and `noise` is their Gaussian part.

    A high peak makes errors alone, and plain noise measures those best. A lower one needs the help of rare
    noise, which only the biased noise supplies. So both are tried.
    """
    if not (inputs := list(converter_inputs(chain))):
        return np.zeros(0)
    points_of, decide = chain.transmitter.mapper.points, chain.detector.decide
    random, points = np.random.default_rng(chain.key), points_of(sent) + errors.view(complex)

    def spoiled(unclipped: ComplexArray, pulses: ComplexArray) -> tuple[IntArray, LabelArray]:
        """The rows of the symbols in which the pulses cause errors, and their decided labels."""
        decided = decide(unclipped + pulses)
        rows = np.flatnonzero((decided != sent).any(axis=1))
        rows = rows[(decided[rows] != decide(unclipped[rows])).any(axis=1)]  # the others fail anyway
        return rows, decided[rows]

    plain, biased, draws = [], [], min(max(_BIASED_PEAK_TONES // sent.shape[1], 2), 16)
    for _ in range(_MOST_BATCHES):
        for pulses, weights in _pulses_of_peaks(chain, inputs, len(sent), random):
            rows, decided = spoiled(points, pulses)
            plain.append(rates(decided, sent[rows], weights[rows], random))
            for _ in range(draws):
                shifts, aims = bias.shifts(noise, random)
                rows, decided = spoiled(points + shifts.view(complex), pulses)
                made = points_of(decided) - points_of(sent[rows])
                of_noise = bias.weights(noise[rows] + shifts[rows], aims[rows], made)
                biased.append(rates(decided, sent[rows], weights[rows] * of_noise / draws, random))
        if _is_settled(np.sum(plain), np.sum(biased, axis=1)):
            break
    alone = np.sum(plain, axis=0)
    with_rare_noise = np.maximum(np.sum(biased, axis=0) - alone, 0)
    return (_SAFETY * alone + _SAFETY_WITH_RARE_NOISE * with_rare_noise) / len(plain)


def _is_settled(plain: float, biased: FloatArray) -> bool:
    """Whether enough peaks have been tried.

    That is so if the sum of the `biased` terms is too small to matter, or is spread over enough terms.
    """
    total = biased.sum()
    return bool(total <= max(2 * plain, BOUND) or np.sum((biased / total) ** 2) < 1 / _ENOUGH_TERMS)


def _pulses_of_peaks(
    chain: Chain, inputs: list[tuple[str, Stream, float]], count: int, random: np.random.Generator
) -> Iterator[tuple[ComplexArray, FloatArray]]:
    """What clipped peaks add to the received points of `count` symbols, several times over.

    `inputs` are those of `converter_inputs`. Each symbol comes with a weight, and each round's weighted sum
    is a mean for one symbol of the link.
    """
    frames, length, peaks = chain.profile.frames, chain.profile.symbol_samples, count // _STRIDE
    silent, symbols = chain.but(noise=(), neighbours=(), dac=None, adc=None, echo=None), range(count)
    for place, stream, full_scale_v in inputs:
        variance, shape = peak_statistics(stream.samples / full_scale_v, length)
        shape, variance = np.concatenate([shape[:0:-1], shape]), variance + 1e-30
        # Peaks are likeliest where the variance is highest, but those may lie in the prefix and do no harm.
        # So a third of the positions is drawn as peaks fall, a third more widely, and a third evenly.
        chances = np.mean([softmax(-share / (2 * variance)) for share in (1, 0.2, 0)], axis=0)
        delay = chain.receiver.demodulator.delay * (place == "adc")
        after_converter = silent.but(response=WIRE) if place == "adc" else silent
        for _ in range(_ROUNDS):
            positions = random.choice(length, peaks, p=chances)
            # Far out, a Gaussian's tail is exponential, and its mean excess is the Gaussian's variance.
            scales = np.outer(_STRETCHES, variance[positions])
            excess = random.exponential(random.permuted(scales, axis=0)[0])
            drawn_density = chances[positions] * np.mean(np.exp(-excess / scales) / scales, axis=0)
            sigmas = np.sqrt(variance[positions])
            true_density = np.sqrt(2 / np.pi) / sigmas * np.exp(-(((1 + excess) / sigmas) ** 2) / 2)
            span = widened(frames.span(symbols), shape.size - delay, shape.size + delay)
            pulses = Stream(np.zeros(len(span)), span.start)
            for peak, (position, height) in enumerate(zip(positions.tolist(), 1 + excess, strict=True)):
                time = frames.time(_STRIDE * peak + 1) + delay + (stream.start + position - delay) % length
                cut_v = full_scale_v * (height * shape - np.clip(height * shape, -1, 1))
                pulses.within(range(time - shape.size // 2, time + shape.size // 2 + 1))[:] -= cut_v
            weights = np.pad(np.repeat(true_density / drawn_density, _STRIDE), (0, count % _STRIDE))
            yield after_converter.points(symbols, recorded(pulses)), weights / peaks
