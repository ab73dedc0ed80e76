"""The errors that clipping causes. It is too rare to be met in a run, so clipped peaks are added on purpose.

`start_up/clipping.py` gives the chance of each size of peak, and how far it shifts each tone's point. Here
such shifts are added to received symbols, the real detector decides, and its errors are weighted by the
peak's chance.

The result is an upper bound. The chances are those of a Gaussian signal, whose tail is heavier than that of a
sum of QAM tones. Also, a peak is taken to lie anywhere in a symbol, though on many loops most peaks fall in
the prefix and do no harm.
"""

from collections.abc import Iterator

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, LabelArray
from dmtsim.link.chain import Chain
from dmtsim.link.start_up.clipping import clippings
from dmtsim.modem.receiver import Feq

_HIGHEST_SIGMAS = 10.0  # higher peaks are left out; about one Gaussian sample in 1e23 is higher
# Peaks are added to the same symbols this many times. With 256 symbols, each size of peak is then tried about
# 85 times. A round choice.
_ROUNDS = 8


def decisions_with_peaks(
    chain: Chain, feq: Feq, points: ComplexArray, random: np.random.Generator
) -> Iterator[tuple[LabelArray, FloatArray]]:
    """The labels that the detector finds in these received points under clipped peaks, several times over.

    Each symbol comes with a weight. The weighted sum of the errors over all yielded symbols is the expected
    number of errors from clipping in one symbol of the link.
    """
    for clipping in clippings(chain, feq, _HIGHEST_SIGMAS):
        sizes, chances = np.array(clipping.disturbance.sizes[1:]), np.array(clipping.disturbance.chances[1:])
        shifts = np.sqrt(clipping.strength * chain.transmitter.mapper.energy)
        for _ in range(_ROUNDS if sizes.size else 0):
            which = random.permutation(len(points)) % sizes.size
            pulses = np.outer(sizes[which], shifts) * np.exp(2j * np.pi * random.random(points.shape))
            yield chain.detector.decide(points + pulses), (chances / np.bincount(which))[which] / _ROUNDS
