"""Tomlinson-Harashima's modulo, at the transmitters and at a receiver.

Each line's point, less the crosstalk of the lines before it, is wrapped into a square around the
constellation. A dither that both ends know is added first. The wrapped points then fill the square evenly and
are independent of each other, which is what lets the precoder guarantee each line's PSD.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.binder.medium import Points
from dmtsim.kernels.compiling import compiled, inlined
from dmtsim.modem.constellations import MAX_BITS, adsl_constellation
from dmtsim.modem.transmitter import Transmitter

# The modulo acts this far outside the constellation's own square, on the grid of odd integers. Noise must
# then be twice as large to wrap a point as to reach a neighbour, so the modulo costs neither the slicer nor
# the trellis code any margin. A block code works in more noise, and gets more room.
GUARD, GUARD_WITH_BLOCK_CODE = 1, 2


@dataclass(frozen=True, eq=False)
class Modulo:
    feedback: np.ndarray  # (data tones, lines, lines): how much of each earlier line's point is subtracted
    is_used: np.ndarray  # (lines, data tones)
    guard: int
    # (lines, data tones, 2). A line symbol's dither is its number squared times this, in widths of the
    # square.
    dither_steps: FloatArray

    @classmethod
    def of(cls, feedback: np.ndarray, is_used: np.ndarray, guard: int) -> "Modulo":
        return cls(feedback, is_used, guard, np.random.default_rng(0).random((*is_used.shape, 2)))

    def widths(self, line: int, transmitter: Transmitter) -> FloatArray:
        """The square's width on each loaded tone's grid, or zero where the modulo is not used."""
        places = np.searchsorted(transmitter.profile.data_tones, transmitter.tones)
        return _widths(self.guard)[transmitter.mapper.bits] * self.is_used[line, places]

    def precode(self, points: Points, lines: range, transmitters: Sequence[Transmitter | None]) -> None:
        """Change the points of these line symbols in place. None stands for a line that sends no data."""
        widths_v = np.zeros(self.is_used.shape, np.float32)
        for line, own in enumerate(transmitters):
            if own:
                widths_v[line, np.searchsorted(own.profile.data_tones, own.tones)] = (
                    self.widths(line, own) * own.grid_unit_v
                )
        _subtract_and_wrap(points, self.feedback, widths_v, self.dither_steps, _times(np.array(lines)))

    def undo(self, points: ComplexArray, lines: IntArray, line: int, transmitter: Transmitter) -> None:
        """Restore one line's received (symbols, tones) points in place. The loaded tones come first."""
        steps = self.dither_steps[line, np.searchsorted(transmitter.profile.data_tones, transmitter.tones)]
        _unwrap(points.view(float), self.widths(line, transmitter).repeat(2), steps.ravel(), _times(lines))


def growth(bits: IntArray, guard: int) -> FloatArray:
    """The most by which filling the square raises the power of a constellation of at least so many bits."""
    energies = np.array([np.inf, *(adsl_constellation(size).energy for size in range(1, MAX_BITS + 1))])
    return np.maximum.accumulate((_widths(guard) ** 2 / 6 / energies)[::-1])[::-1][np.clip(bits, 1, MAX_BITS)]


@cache
def _widths(guard: int) -> FloatArray:
    return np.array([0.0, *(2 * (adsl_constellation(bits).side + guard) for bits in range(1, MAX_BITS + 1))])


def _times(lines: IntArray) -> FloatArray:
    """The dither repeats after 2^16 symbols, so that its product with a step keeps enough digits."""
    return (lines % 2**16).astype(float) ** 2


@inlined
def _wrapped(value: float) -> float:
    return value - np.rint(value)


@compiled
def _subtract_and_wrap(
    points: np.ndarray, feedback: np.ndarray, widths_v: np.ndarray, steps: FloatArray, times: FloatArray
) -> None:
    lines, tones, symbols = points.shape
    real, imag = np.empty((lines, symbols), np.float32), np.empty((lines, symbols), np.float32)
    x, y = np.empty(symbols, np.float32), np.empty(symbols, np.float32)
    for k in range(tones):
        for line in range(lines if widths_v[:, k].any() else 0):
            row, width = points[line, k], widths_v[line, k]
            for s in range(symbols):
                x[s], y[s] = row[s].real, row[s].imag
            for earlier in range(line if width else 0):
                a, b = feedback[k, line, earlier].real, feedback[k, line, earlier].imag
                u, v = real[earlier], imag[earlier]
                for s in range(symbols):
                    x[s] -= a * u[s] - b * v[s]
                    y[s] -= a * v[s] + b * u[s]
            for s in range(symbols if width else 0):
                x[s] = width * _wrapped(x[s] / width + _wrapped(times[s] * steps[line, k, 0]))
                y[s] = width * _wrapped(y[s] / width + _wrapped(times[s] * steps[line, k, 1]))
            for s in range(symbols):
                real[line, s], imag[line, s], row[s] = x[s], y[s], complex(x[s], y[s])


@compiled
def _unwrap(parts: FloatArray, widths: FloatArray, steps: FloatArray, times: FloatArray) -> None:
    for symbol in range(parts.shape[0]):
        row = parts[symbol]
        for k in range(widths.size):
            if widths[k]:
                row[k] = widths[k] * _wrapped(row[k] / widths[k] - _wrapped(times[symbol] * steps[k]))
