"""Which tones each Reed-Solomon codeword meets, and what that means for its errors.

Tones differ in their chances of error, and that matters in two ways. Codewords that meet the weak tones more
often than others cause most of the failures, so codewords are sorted into classes by their exposure. And
errors that crowd on a few tones overlap, so a codeword has fewer places for separate events than its length
suggests. The chances that are used here are rough. They only sort and count; the rates are measured.
"""

import math
from functools import reduce

import numpy as np
from scipy.special import binom, ndtr

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.interleaver import Interleaver
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.tone_order import PlainLabels
from dmtsim.coding.trellis import Trellis
from dmtsim.coding.wei_code import NO_TONE, list_entries
from dmtsim.modem.detector import Detector

Labeller = PlainLabels | Trellis

CLASSES = 8  # a round choice
# The number of places is averaged over this many consecutive codewords, which start at many different tones.
# A round choice.
_TRIED_CODEWORDS = 256
# A typical error event of the trellis code moves this many neighbouring tones, each by one step.
TRELLIS_EVENT_TONES = 5
# Noise of this standard deviation, on the grid of odd integers, spoils about a fifth of the bytes, with the
# trellis code and without. `byte_chances` uses it to measure which bits of a field go wrong.
_SHAPE_SIGMA = 0.65
# That measurement takes about this many QAM points, and at least this many symbols. Both are round choices.
_SHAPE_POINTS = 100_000
_SHAPE_SYMBOLS = 128


def byte_chances(detector: Detector, labeller: Labeller, variance: FloatArray, order: IntArray) -> FloatArray:
    """For each bit of a symbol's stream, the rough chance that a byte which starts there is wrong.

    It is the product of two factors. The tones' `variance` decides which fields err. The mapping decides
    which of a field's bits do, mostly the low ones, and that is measured under equal noise on all tones.
    """
    mapper, widths, random = detector.mapper, labeller.field_widths, np.random.default_rng(0)
    symbols = max(_SHAPE_POINTS // variance.size, _SHAPE_SYMBOLS)
    fields = random.integers(1 << widths, size=(symbols, widths.size))
    points = mapper.points(labeller.to_labels(fields.astype(np.uint32)))
    noisy = points + random.normal(0, _SHAPE_SIGMA, (len(points), 2 * variance.size)).view(complex)
    decided = Detector(mapper, np.ones(variance.size), detector.trellis).decide(noisy)
    wrong = fields ^ labeller.to_fields(decided)
    in_field = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
    wrong_bits = np.repeat(wrong.astype(np.uint32), widths, axis=1) >> in_field.astype(np.uint32) & 1 > 0
    shape = _over_a_byte(wrong_bits, np.logical_or).mean(axis=0)
    of_fields = _field_chances(variance, mapper.bits, order, detector.trellis is not None)
    return shape * _over_a_byte(np.repeat(of_fields, widths), np.add)


def _over_a_byte(of_bits: np.ndarray, combine: np.ufunc) -> np.ndarray:
    """Combine each bit of the last axis with the next seven, which may lie in the next symbol."""
    return reduce(combine, (np.roll(of_bits, -bit, axis=-1) for bit in range(8)))


def _field_chances(variance: FloatArray, bits: IntArray, order: IntArray, has_trellis: bool) -> FloatArray:
    """Each field's rough chance of an error, up to a common factor. `variance` is per tone and real part."""
    if not has_trellis:
        return np.asarray(ndtr(-1 / np.sqrt(variance[order])))
    entries, event = list_entries(bits, order)[:, 0], np.ones(TRELLIS_EVENT_TONES)
    precision = np.pad(1 / variance[entries[entries != NO_TONE]], (np.sum(entries == NO_TONE), 0), "edge")
    squared_sigmas = np.convolve(np.pad(precision, event.size // 2, "edge"), event, "valid")
    of_events = np.pad(np.exp((squared_sigmas.min() - squared_sigmas) / 2), event.size // 2)
    return np.convolve(of_events, event, "valid").reshape(-1, 2).sum(axis=1)


class Codewords:
    """The codewords of a plan on a symbol whose fields have these `widths` in bits. See `byte_chances`.

    Codewords are numbered from the stream's start. Their positions in the symbol repeat after some period.
    """

    def __init__(self, plan: CodingPlan, widths: IntArray, chances: FloatArray) -> None:
        self._n, self._most = plan.codeword.n, plan.codeword.correctable_bytes + 1
        self.offsets = Interleaver(self._n, plan.interleaver_depth).offsets  # of a codeword's bytes
        chances = chances + 1e-9 * chances.max() + 1e-300  # so that every codeword has some exposure
        self._byte_from = chances / chances.max()
        self._field_bytes = np.average(np.repeat(widths, widths), weights=chances) / 8
        self.symbols_spanned = float(8 * (self.offsets[-1] + 1) / chances.size)

        period = np.arange(chances.size // math.gcd(8 * self._n, chances.size))
        exposure = sum((self._byte_chances(period, offset) for offset in self.offsets), np.zeros(period.size))
        # Each class gets an equal share of the errors, so that all their rates are measured equally well.
        rising, self._classes = np.argsort(exposure, kind="stable"), np.empty(period.size, np.int64)
        below = np.cumsum(exposure[rising]) - exposure[rising] / 2
        self._classes[rising] = CLASSES * below / exposure.sum()
        self.shares = np.bincount(self._classes, minlength=CLASSES) / period.size  # of all codewords

    def class_of(self, codewords: IntArray) -> IntArray:
        return self._classes[codewords % self._classes.size]

    def places_for_trellis_events(self, excluded_fields: float) -> float:
        """The number of equally likely places on which two events would collide as often as they do here.

        Two events collide if they lie in the same symbol, and at most `excluded_fields` apart.
        """
        per_byte, first_bytes = self._tried(), self._n * np.arange(_TRIED_CODEWORDS)[:, None]
        symbols = 8 * (first_bytes + self.offsets) // self._byte_from.size
        are_near = np.abs(self.offsets[:, None] - self.offsets) <= excluded_fields * self._field_bytes
        pairs = [
            chances @ (are_near & (symbol[:, None] == symbol)) @ chances
            for chances, symbol in zip(per_byte, symbols, strict=True)
        ]
        exposure = per_byte.sum(axis=1)
        collisions = pairs / exposure**2
        return float(1 / np.average(collisions, weights=exposure**self._most))

    def places_for_bytes(self) -> tuple[float, float]:
        """The number of places without the trellis code, and the size of this correction for uneven tones.

        A codeword fails if t + 1 different bytes are wrong. Errors that crowd on a few tones often share a
        byte, and so break fewer codewords. The model takes all places for events to be equally likely, so
        their number is lowered until t + 1 errors fall on different places as often as they fall on different
        bytes of the real codeword.

        The size is the logarithm of the factor on the BER. It is infinite if fewer than t + 1 places would
        be needed.
        """
        per_byte, most = self._tried(), self._most
        # Column k becomes the sum, over all sets of k different bytes, of the product of their chances.
        products = np.tile(np.eye(most + 1)[0], (_TRIED_CODEWORDS, 1))
        for chances in per_byte.T:
            products[:, 1:] += products[:, :-1] * chances[:, None]
        apart = products[:, most].sum() / np.sum(per_byte.sum(axis=1) ** most)
        places = np.arange(most, self._n + 1.0)
        apart_if_even = binom(places, most) / places**most
        size = max(math.log(apart_if_even[-1] / apart), 0.0) if apart >= apart_if_even[0] else math.inf
        return float(np.interp(apart, apart_if_even, places)), size

    def _tried(self) -> FloatArray:
        """(codewords, bytes) chances of error, scaled so that the largest sum over a codeword is 1."""
        per_byte = self._byte_chances(np.arange(_TRIED_CODEWORDS)[:, None], self.offsets)
        return np.asarray(per_byte / per_byte.sum(axis=1).max())

    def _byte_chances(self, codewords: IntArray, offsets: IntArray) -> FloatArray:
        return self._byte_from[8 * (self._n * codewords + offsets) % self._byte_from.size]
