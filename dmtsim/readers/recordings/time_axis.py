"""The sampling interval, from a column of times that may have been printed with too few digits."""

import math

import numpy as np

from dmtsim.dsp.recordings import Recording
from dmtsim.errors import InputError
from dmtsim.readers.recordings.raw import blocks_of

_SINGLE_PRECISION = 2.0**-22  # two units in the last place of the 32-bit floats in which programs hold times
_RATE_DIGITS = 10  # far finer than any clock, and coarser than the fit's own rounding errors


def even_step(times: Recording, digits: int | None = None) -> float:
    """The slope of a straight line through all the times in channel 0, of which there are two or more.

    `digits` is the number of significant digits with which the largest time was printed. InputError if the
    times stray from the line by more than half a step, and by more than rounding explains.

    >>> round(even_step(Recording.of(np.round(np.arange(3000) / 3)), digits=3), 5)
    0.33333
    """
    count = times.length
    first, last = (float(times.read(range(row, row + 1))[0, 0]) for row in (0, count - 1))
    middle = (count - 1) / 2
    total = moment = 0.0
    for span, block in blocks_of(times):
        elapsed = block[:, 0] - first
        total += elapsed.sum()
        moment += elapsed @ (np.arange(span.start, span.stop) - middle)
    step = moment / (count * (count**2 - 1) / 12)
    if not math.isfinite(step):
        raise InputError("a time is not a finite number; correct or remove that row")

    stray, worst_jump, before = 0.0, (0.0, 0, first, first), first - step
    for span, block in blocks_of(times):
        line = first + total / count + step * (np.arange(span.start, span.stop) - middle)
        stray = max(stray, np.abs(block[:, 0] - line).max())
        joined = np.append(before, block[:, 0])
        jumps = np.abs(np.diff(joined) - step)
        row = int(jumps.argmax())
        worst_jump = max(worst_jump, (jumps[row], span[row], joined[row], joined[row + 1]))
        before = joined[-1]
    jump, row, before, after = worst_jump
    if max(stray, jump) > max(step / 2, _resolution(max(abs(first), abs(last)), digits)):
        raise InputError(
            f"the times are not evenly spaced: they go from {before:.10g} to {after:.10g} at sample {row}, "
            f"but the mean step is {step:.4g}; export a single acquisition with a fixed time step"
        )
    if step <= 0:
        raise InputError("the times do not rise; export them in order, and with more digits")
    return float(step)


def rate_hz_of(step_s: float) -> float:
    """The sample rate, without the rounding errors that would make a round rate look like another.

    >>> 1 / 1e-9, rate_hz_of(1e-9)
    (999999999.9999999, 1000000000.0)
    """
    return float(f"{1 / step_s:.{_RATE_DIGITS}g}")


def _resolution(largest: float, digits: int | None) -> float:
    """How far rounding can move the difference of two times."""
    printed = 10.0 ** (math.floor(math.log10(largest)) + 1 - digits) if digits and largest else 0.0
    return printed + _SINGLE_PRECISION * largest
