"""The bit tables of all lines with the least powers that carry them, changed one step at a time."""

from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.problem import Problem
from dmtsim.binder.balancing.tone import load_tones
from dmtsim.cancelling import stop_if_cancelled

UP, DOWN = 1, -1
# A step must stay this fraction below a limit, so that rounding cannot put the table above the limit.
STEP_RESERVE = 1e-10


@dataclass(frozen=True, eq=False)
class Steps:
    """What happens on some tones if one line goes to its next larger or smaller constellation."""

    tones: IntArray
    bits: IntArray  # gained or lost, always positive
    power: FloatArray  # (steps, lines): each line's power that is added or saved, always positive

    def __getitem__(self, chosen: np.ndarray | slice) -> "Steps":
        return Steps(self.tones[chosen], self.bits[chosen], self.power[chosen])

    def __len__(self) -> int:
        return self.tones.size

    def cost_per_bit(self, power_prices: FloatArray) -> FloatArray:
        return self.power @ power_prices / self.bits


class Table:
    """Every tone obeys the masks at all times. The lines' total powers are the caller's concern."""

    def __init__(self, problem: Problem, bits: IntArray) -> None:
        self.problem = problem
        self.size_index = np.zeros((problem.tones, problem.lines), np.int64)
        self.power = np.zeros(self.size_index.shape)
        self.response = np.zeros(problem.crosstalk.shape)
        self.load(np.arange(problem.tones), np.searchsorted(problem.sizes, bits))

    @property
    def bits(self) -> IntArray:
        return self.problem.sizes[self.size_index]

    @property
    def spare_power(self) -> FloatArray:
        return 1 - self.power.sum(axis=0)

    def total(self, line: int) -> int:
        return int(self.problem.sizes[self.size_index[:, line]].sum())

    def load(self, tones: IntArray, size_index: IntArray) -> None:
        stop_if_cancelled()
        problem = self.problem
        self.size_index[tones] = size_index
        load_tones(
            problem.crosstalk,
            problem.noise,
            problem.ceiling,
            problem.needed_snr,
            np.ascontiguousarray(tones),
            self.size_index,
            self.power,
            self.response,
        )

    def move(self, tones: IntArray, line: int | IntArray, direction: int) -> None:
        """Take one step on each of these tones, which must all differ."""
        self.size_index[tones, line] += direction
        self.load(tones, self.size_index[tones])

    def steps(self, line: int, direction: int) -> Steps:
        """The line's steps that the masks allow."""
        problem, now = self.problem, self.size_index[:, line]
        then = np.clip(now + direction, 0, problem.sizes.size - 1)
        snr_step = problem.needed_snr[then] - problem.needed_snr[now]
        # This is `added_power` of the kernels, for all tones at once.
        remainder = 1 - snr_step * np.einsum("kj,kj->k", problem.crosstalk[:, line], self.response[:, line])
        tones = np.flatnonzero((then != now) & (remainder > 0))
        added = (np.abs(snr_step) * problem.interference(self.power, line))[tones] / remainder[tones]
        bits = np.abs(problem.sizes[then] - problem.sizes[now])
        steps = Steps(tones, bits[tones], self.response[tones, line] * added[:, None])
        if direction == DOWN:
            return steps
        room = np.maximum(problem.ceiling[tones] * (1 - STEP_RESERVE) - self.power[tones], 0)
        return steps[np.flatnonzero((steps.power <= room).all(axis=1))]

    def savings(self, victim: int) -> tuple[FloatArray, IntArray]:
        """For a step down of each line on each tone: the power that `victim` saves, and the bits lost."""
        problem, now = self.problem, self.size_index
        then = np.maximum(now - 1, 0)
        snr_step = problem.needed_snr[now] - problem.needed_snr[then]
        feedback = np.einsum("kij,kij->ki", problem.crosstalk, self.response)
        saved = snr_step * problem.all_interference(self.power) / (1 + snr_step * feedback)
        return saved * self.response[:, :, victim], problem.sizes[now] - problem.sizes[then]
