"""How large each word of a program gets, for choosing shifts at design time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.kernels.counters import GAMMA, splitmix64
from dmtsim.transforms.stages.array_machine import ArrayMachine
from dmtsim.transforms.stages.program import Buffer, Index, Program, Table

# The strongest white input that is provided for, in units of full scale. Tones may all lie at full scale,
# as 4-QAM's can. Samples are Gaussian, so that their rms lies well below their peak.
_INPUT_RMS = {"ifft": 1.0, "fft": 0.5}
_CREST_FACTOR = 4.0
_MOST_PROBE_VALUES = 2**20


def expected_peaks(program: Program, direction: str) -> Iterator[FloatArray]:
    """For each stage, four times each word's rms, or less if no input can drive it so far."""
    size = program.input.length
    # With a probe for each input word the rms is exact. Beyond 1024 points, words share probes at random.
    draws = splitmix64(np.arange(1, size + 1, dtype=np.uint64) * np.uint64(GAMMA))
    probes = np.zeros((size, min(size, _MOST_PROBE_VALUES // size)))
    probes[np.argsort(draws), np.arange(size) % probes.shape[1]] = np.where(draws & 1, 1, -1)
    return peaks_for(program, probes, _CREST_FACTOR * _INPUT_RMS[direction])


def peaks_for(program: Program, probes: FloatArray, factor: float) -> Iterator[FloatArray]:
    """For each stage: `factor` times the norm of each word's responses to the probes, or else its bound."""
    machine = _LevelMachine({program.input: _Level(probes, np.ones(len(probes)))})
    for stage in program.stages:
        machine.clear(program.accumulators, probes.shape[1])
        for step in stage.steps:
            step.run(machine)
        level = machine.words[stage.target] = machine.accumulators[: stage.target.length]
        yield np.minimum(factor * np.linalg.norm(level.responses, axis=-1), level.bound)


@dataclass(frozen=True)
class _Level:
    """Values by their responses to the probes, along a last axis, and by a bound on their magnitude."""

    responses: FloatArray
    bound: FloatArray

    def __getitem__(self, index: Index) -> "_Level":
        return _Level(self.responses[index], self.bound[index])

    def __add__(self, other: "_Level") -> "_Level":
        return _Level(self.responses + other.responses, self.bound + other.bound)

    def __sub__(self, other: "_Level") -> "_Level":
        return _Level(self.responses - other.responses, self.bound + other.bound)

    def __neg__(self) -> "_Level":
        return self * -1.0

    def __mul__(self, factor: FloatArray | float) -> "_Level":
        return _Level(self.responses * np.expand_dims(factor, -1), self.bound * np.abs(factor))


class _LevelMachine(ArrayMachine):
    def __init__(self, words: dict[Buffer, _Level]) -> None:
        self.words = words

    def clear(self, accumulators: int, probes: int) -> None:
        self.accumulators = _Level(np.zeros((accumulators, probes)), np.zeros(accumulators))

    def word(self, source: Buffer, index: Index) -> _Level:
        return self.words[source][index]

    aligned = word

    def half(self, source: Buffer, index: Index) -> _Level:
        return self.word(source, index) * 0.5

    def twice(self, source: Buffer, index: Index) -> _Level:
        return self.word(source, index) * 2.0

    def product(self, source: Buffer, index: Index, table: Table, entry: Index) -> _Level:
        return self.word(source, index) * table.values[entry]

    def sum_product(self, source: Buffer, first: Index, second: Index, table: Table, entry: Index) -> _Level:
        return (self.word(source, first) + self.word(source, second)) * table.values[entry]

    def zero(self) -> _Level:
        return _Level(np.zeros(1), np.zeros(()))

    def store(self, index: Index, value: _Level) -> None:
        self.accumulators.responses[index], self.accumulators.bound[index] = value.responses, value.bound

    def add(self, index: Index, value: _Level) -> None:
        index = np.broadcast_arrays(index, value.bound)[0]
        np.add.at(self.accumulators.responses, index, value.responses)
        np.add.at(self.accumulators.bound, index, value.bound)

    def subtract(self, index: Index, value: _Level) -> None:
        self.add(index, -value)
