"""The errors that clipping causes. It is too rare to be met in a run, so clipped peaks are added on purpose.

A peak's position in the symbol and its height are drawn at random. What the converter would cut off that peak
is a short pulse, which goes through the real chain and is added to received symbols. The real detector then
decides, and its errors are weighted by the peak's true chance over the chance that it was drawn with.

The result is an upper bound. The true chances are taken from a Gaussian signal, whose tail is heavier than
that of a sum of QAM tones, and a peak that spans several samples is counted once for each.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.responses import WIRE
from dmtsim.dsp.streams import Stream, recorded, widened
from dmtsim.link.chain import Chain
from dmtsim.link.start_up.clipping import converter_inputs, peak_statistics

_STRIDE = 3  # symbols for each peak: its own, and the two neighbours that its pulse can reach
_ROUNDS = 12  # over the same symbols; 256 symbols then try about a thousand peaks
# So few peaks leave the bound a scatter of up to a third, which this factor covers. Where errors also need
# rare noise the scatter is larger, and the bound can fall a little short.
_SAFETY = 2.0
# Higher peaks do more harm, so heights are drawn with tails that are this many times as long as the true one.
# The longest reaches peaks that are 1e30 times rarer than clipping itself.
_STRETCHES = np.array([4.0, 4.0, 4.0, 16.0])


def pulses_of_peaks(
    chain: Chain, count: int, random: np.random.Generator
) -> Iterator[tuple[ComplexArray, FloatArray]]:
    """What clipped peaks add to the received points of `count` symbols, several times over.

    Each symbol comes with a weight. A weighted sum over all of them is a mean for one symbol of the link.
    """
    frames, length, peaks = chain.profile.frames, chain.profile.symbol_samples, count // _STRIDE
    silent = chain.but(noise=(), dac=None, adc=None, echo=None)
    symbols = range(count)
    for place, stream, full_scale_v in converter_inputs(chain):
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
            weights = (
                np.sqrt(2 / np.pi) / sigmas * np.exp(-(((1 + excess) / sigmas) ** 2) / 2) / drawn_density
            )
            span = widened(frames.span(symbols), shape.size - delay, shape.size + delay)
            pulses = Stream(np.zeros(len(span)), span.start)
            for peak, (position, height) in enumerate(zip(positions.tolist(), 1 + excess, strict=True)):
                time = frames.time(_STRIDE * peak + 1) + delay + (stream.start + position - delay) % length
                cut_v = full_scale_v * (height * shape - np.clip(height * shape, -1, 1))
                pulses.within(range(time - shape.size // 2, time + shape.size // 2 + 1))[:] -= cut_v
            weights = np.pad(np.repeat(weights, _STRIDE), (0, count % _STRIDE))
            yield after_converter.points(symbols, recorded(pulses)), _SAFETY * weights / (_ROUNDS * peaks)
