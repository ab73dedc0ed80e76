"""The detector: from equalized points and their noise variances to labels."""

from dmtsim.arrays import ComplexArray, FloatArray, LabelArray
from dmtsim.coding.block_code import Detected
from dmtsim.coding.coset_slicer import CosetSlicer
from dmtsim.coding.trellis import Trellis
from dmtsim.modem.mapper import ToneMapper


class Detector:
    """The slicer, or with a trellis code the Viterbi decoder. It never sees what was sent.

    Points are (symbols, tones) on the grid of odd integers. `variance` is E|error|^2 on each tone's grid.
    The Viterbi decoder trusts each tone in inverse proportion to it.
    """

    def __init__(self, mapper: ToneMapper, variance: FloatArray, trellis: Trellis | None) -> None:
        self.mapper, self.variance, self.trellis = mapper, variance, trellis
        self.cosets = CosetSlicer(mapper.bits, 1 / variance) if trellis else None

    def decide(self, points: ComplexArray) -> LabelArray:
        """The most likely (symbols, tones) labels."""
        if self.trellis and self.cosets:
            return self.trellis.decode(*self.cosets.slice(points))
        return self.mapper.slice(points)

    def detect(self, points: ComplexArray) -> Detected:
        """All that the decoders need of these points."""
        sliced = self.mapper.slice(points)
        return Detected(sliced, self.decide(points) if self.trellis else sliced)
