"""The scalings: which words share an exponent, and who chooses it.

stage      All of a stage's results share one, the least that makes the largest fit (block floating point).
sub-block  The same for each block, or sub-transform, on its own. A weak block is also scaled up.
static     One for each block, fixed at design time from the level that a white input gives it.
halving    One more bit for each doubling of a block, as in the textbooks.

Where blocks have their own exponents, a target block's accumulators work at the largest exponent among
what they read. Every other operand first drops the bits that it has too many, rounding down.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.errors import InputError
from dmtsim.transforms.fixed.arithmetic import GUARD_BITS
from dmtsim.transforms.fixed.levels import expected_peaks, peaks_for
from dmtsim.transforms.protocol import MIN_POINTS, SCALINGS
from dmtsim.transforms.stages.catalog import build_program
from dmtsim.transforms.stages.program import Buffer, Program, Stage

_SAFE_CREST = 6.0  # a Gaussian word exceeds so many times its rms in 2 symbols of 1e9


@dataclass(frozen=True)
class Grouping:
    """Which words of a buffer share an exponent: those of one block of one part."""

    parts: int = 1
    blocks: int = 1

    @property
    def count(self) -> int:
        return self.parts * self.blocks

    def of(self, index: IntArray, length: int) -> IntArray:
        """The numbers of these words' exponents."""
        return index // (length // self.parts) * self.blocks + index % self.blocks

    def largest(self, values: np.ndarray) -> np.ndarray:
        """Of the values of each group."""
        return values.reshape(self.parts, -1, self.blocks).max(axis=1).ravel()


@dataclass(frozen=True, eq=False)
class ScaledStage:
    """A stage, and the exponents of its source and its target."""

    stage: Stage
    source: Grouping
    target: Grouping
    drops_bits: bool  # whether words of the source can lie below their accumulators' exponent
    exponents: IntArray | None  # the target's, where they are fixed at design time

    @property
    def families(self) -> int:
        """Blocks whose numbers are equal modulo this count feed each other, at one working exponent."""
        return min(self.source.blocks, self.target.blocks)


@dataclass(frozen=True, eq=False)
class Design:
    """A program under a scaling."""

    program: Program
    scaling: str
    stages: tuple[ScaledStage, ...]

    @property
    def by_block(self) -> bool:
        return self.scaling != "stage"

    @property
    def least_shift(self) -> int:
        """From accumulators to words. Less than GUARD_BITS scales up."""
        return 1 if self.by_block else GUARD_BITS


def scalings_of(algorithm: str) -> tuple[str, ...]:
    """
    >>> scalings_of("mdct")
    ('stage', 'sub-block', 'static')
    """
    has_halving = build_program(algorithm, "fft", MIN_POINTS).stages[0].halvings is not None
    return tuple(scaling for scaling in SCALINGS if has_halving or scaling != "halving")


def checked_scaling(algorithm: str, scaling: str) -> str:
    name = scaling.strip().lower().replace("_", "-") if isinstance(scaling, str) else None
    if name not in SCALINGS:
        raise InputError(f"unknown scaling {scaling!r}; the scalings are {', '.join(SCALINGS)}")
    if name not in scalings_of(algorithm):
        raise InputError(
            f"{algorithm} has no scaling by halving, since its stages can more than double a value; "
            "use static, which also fixes the shifts in advance, or the backend split-radix or cooley-tukey"
        )
    return name


@lru_cache(maxsize=32)
def build_design(algorithm: str, direction: str, size: int, scaling: str) -> Design:
    program = build_program(algorithm, direction, size)
    peaks = expected_peaks(program, direction) if scaling == "static" else None
    # Exponents that are chosen at run time count here only by their number.
    exponents, groupings, stages = {program.input: np.zeros(1, np.int64)}, {program.input: Grouping()}, []
    for stage in program.stages:
        source = groupings[stage.source]
        target = Grouping() if scaling == "stage" else Grouping(stage.parts, stage.blocks)
        drops_bits = scaling != "stage" and (
            source.count > min(source.blocks, target.blocks) or bool(stage.side_buffers)
        )
        scaled = ScaledStage(stage, source, target, drops_bits, None)
        if scaling in ("static", "halving"):
            wanted = stage.halvings if peaks is None else _exponents_for(target.largest(next(peaks)))
            working = working_exponents(scaled, exponents)
            scaled = replace(
                scaled,
                drops_bits=bool(dropped_bits(exponents[stage.source], working).any()),
                exponents=np.maximum(np.asarray(wanted), np.resize(working, target.count) + 1 - GUARD_BITS),
            )
        stages.append(scaled)
        groupings[stage.target] = target
        exponents[stage.target] = (
            np.zeros(target.count, np.int64) if scaled.exponents is None else scaled.exponents
        )
    return Design(program, scaling, tuple(stages))


def overflow_factor(design: Design, words: FloatArray) -> float:
    """By what factor inputs like these (symbols, words), in units of full scale, overflow a static design."""
    peaks = peaks_for(design.program, np.ascontiguousarray(words.T), _SAFE_CREST / np.sqrt(len(words)))
    return max(
        float(np.max(scaled.target.largest(each) / 2.0**scaled.exponents))
        for scaled, each in zip(design.stages, peaks, strict=True)
        if scaled.exponents is not None
    )


def working_exponents(scaled: ScaledStage, exponents: dict[Buffer, IntArray]) -> IntArray:
    """For each family of blocks, the largest exponent among what it reads."""
    working = exponents[scaled.stage.source].reshape(-1, scaled.families).max(axis=0)
    for side in scaled.stage.side_buffers:
        working[-side.length :] = np.maximum(working[-side.length :], exponents[side])
    return working


def dropped_bits(source: IntArray, working: IntArray) -> IntArray:
    """For each block of the source, how far its exponent lies below that of its accumulators."""
    return np.resize(working, len(source)) - source


def _exponents_for(peaks: FloatArray) -> IntArray:
    # Many peaks are powers of two but for rounding, which must not decide.
    return np.ceil(np.log2(np.maximum(peaks, 2.0**-GUARD_BITS)) - 1e-6).astype(np.int64)
