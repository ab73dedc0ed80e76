"""The detector of a link that needs LLRs, or that has a user's own detector."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, LabelArray, LlrArray
from dmtsim.coding.bit_fields import bits_of_fields, fields_of_bits
from dmtsim.coding.block_code import Detected
from dmtsim.coding.trellis import Trellis
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.detector import Detector
from dmtsim.modem.error_rates import slicer_ber
from dmtsim.modem.llr import SoftMapper
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.symbol_noise import SymbolNoise
from dmtsim.modem.transmitter import Transmitter

MAX_LOG, EXACT, HARD = LLR_RULES = ("max-log", "exact", "hard")
# On the grid. At this variance a point's weakest LLR is 4000, so that a smaller variance would tell a decoder
# nothing more. On a line without noise it keeps the LLRs finite, and rounding errors from counting as
# impulses.
_LEAST_VARIANCE = 1e-3
_HARD_BER_RANGE = (1e-12, 0.45)  # it keeps the LLR of a hard decision between 0.2 and 28


class Known(NamedTuple):
    """Symbols whose labels the receiver knows, and their received points on the grid."""

    labels: LabelArray
    points: ComplexArray


class Verdict(NamedTuple):
    """What a user's detector has returned: better points with their variances, or labels, or LLRs."""

    points: ComplexArray | None = None
    variances: FloatArray | None = None
    labels: LabelArray | None = None
    llrs: LlrArray | None = None


# From (symbols, tones) points and their variances, both on the grid.
OwnStep = Callable[[ComplexArray, FloatArray], Verdict]


class DetectorPlugin(Protocol):
    @property
    def trains(self) -> bool: ...
    def for_table(
        self, transmitter: Transmitter, mapping: str, variance: FloatArray, known: Known | None
    ) -> OwnStep: ...


@dataclass(frozen=True)
class Detection:
    """How a receiver turns points into LLRs. An `own` detector that `trains` gets so many known symbols."""

    rule: str = MAX_LOG
    own: DetectorPlugin | None = None
    training_symbols: int = 0


class SoftDetector(Detector):
    """Gives LLRs beside the labels. A symbol that an impulse has struck gets a higher variance."""

    def __init__(
        self,
        mapper: ToneMapper,
        variance: FloatArray,
        trellis: Trellis | None,
        mapping: str,
        rule: str = MAX_LOG,
        own: OwnStep | None = None,
    ) -> None:
        super().__init__(mapper, np.maximum(variance, _LEAST_VARIANCE), trellis)
        self._mapping, self._rule, self.own = mapping, rule, own
        self._soft = SoftMapper(mapper.bits, MAPPINGS[mapping])
        self._noise = SymbolNoise(mapper, self.variance)

    def with_noise(self, factor: float) -> "SoftDetector":
        return SoftDetector(
            self.mapper, factor * self.variance, self.trellis, self._mapping, self._rule, self.own
        )

    def detect(self, points: ComplexArray) -> Detected:
        mapper = self.mapper
        llrs: LlrArray | None = None
        sliced = mapper.slice(points)
        variances, struck = self._noise(points, sliced)
        verdict = self.own(points, variances) if self.own else Verdict(points)
        if verdict.points is not None:
            points, sliced = verdict.points, mapper.slice(verdict.points) if self.own else sliced
            if verdict.variances is not None:
                variances = np.maximum(verdict.variances, _LEAST_VARIANCE)
            if self._rule != HARD:
                llrs = self._soft.llr(points, variances, self._rule == EXACT)
        else:
            llrs = verdict.llrs
            sliced = self._labels_of(llrs) if llrs is not None else np.asarray(verdict.labels)
            points = mapper.points(sliced) if self.trellis else points
        labels = self.decide(points) if self.trellis else sliced
        return Detected(
            sliced, labels, llrs, self._confidence if llrs is None or self.trellis else 1.0, struck
        )

    def llrs(self, points: ComplexArray) -> LlrArray:
        """(symbols, bits): the LLRs of all bits on the tones, before any Viterbi decoder."""
        detected = self.detect(points)
        if detected.llrs is not None:
            return detected.llrs
        return detected.confidence * (1 - 2.0 * bits_of_fields(detected.sliced, self.mapper.bits))

    def _labels_of(self, llrs: LlrArray) -> LabelArray:
        return fields_of_bits(llrs < 0, self.mapper.bits).astype(np.uint16)

    @cached_property
    def _confidence(self) -> float:
        """The LLR of a hard decision, if all bits are as often wrong as the slicer's are on average."""
        ber = slicer_ber(MAPPINGS[self._mapping], self.mapper.bits, self.mapper.energy / self.variance)
        return math.log(1 / float(np.clip(ber, *_HARD_BER_RANGE)) - 1)
