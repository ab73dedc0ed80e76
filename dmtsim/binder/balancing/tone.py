"""The least powers that carry a set of bits on one tone, and how they change with one line's bits.

With S = diag(2^b - 1), the powers solve p = S (noise + crosstalk p), so p = (I - S crosstalk)^-1 S noise.
The kernels keep that inverse, transposed, as `response`: row i says how much every line's power must rise
when line i adds one unit of power. A change of one line's bits is then an update of rank one (the
Sherman-Morrison formula). Adding bits only adds positive terms, so small powers stay accurate beside large.
"""

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.kernels.compiling import compiled, inlined


@inlined
def dot(first: FloatArray, second: FloatArray) -> float:
    """The scalar product, in four separate sums, so that an addition need not wait for the one before."""
    a = b = c = d = 0.0
    whole = first.size - first.size % 4
    for index in range(0, whole, 4):
        a += first[index] * second[index]
        b += first[index + 1] * second[index + 1]
        c += first[index + 2] * second[index + 2]
        d += first[index + 3] * second[index + 3]
    for index in range(whole, first.size):
        a += first[index] * second[index]
    return (a + b) + (c + d)


@inlined
def silence(power: FloatArray, response: FloatArray) -> None:
    for line in range(power.size):
        power[line] = 0.0
        for other in range(power.size):
            response[line, other] = 0.0
        response[line, line] = 1.0


@inlined
def added_power(snr_step: float, interference: float, feedback: float) -> float:
    """The power that a line must add to raise its SNR by `snr_step`, or infinity if no power is enough.

    `feedback` is the interference that comes back for each unit added, as the other lines keep their bits.
    """
    remainder = 1.0 - snr_step * feedback
    return snr_step * interference / remainder if remainder > 0.0 else np.inf


@inlined
def fits(added: float, rise: FloatArray, power: FloatArray, ceiling: FloatArray) -> bool:
    """Whether all lines stay below their ceilings. `rise` is the adding line's row of the response."""
    below = added < np.inf
    for line in range(power.size):
        below &= power[line] + added * rise[line] <= ceiling[line]
    return below


@compiled
def change_snr(
    line: int,
    snr_step: float,
    added: float,
    heard: FloatArray,
    power: FloatArray,
    response: FloatArray,
    first_row: int,
) -> None:
    """Update `power`, and `response` from `first_row` on. `heard` is the line's row of the crosstalk."""
    rise = response[line]
    factor = snr_step / (1.0 - snr_step * dot(heard, rise))
    for other in range(power.size):
        power[other] += added * rise[other]
    for row in range(first_row, power.size):
        if row != line:
            changed = response[row]
            share = factor * dot(heard, changed)
            for other in range(changed.size):
                changed[other] += share * rise[other]
    share = factor * dot(heard, rise)
    for other in range(power.size):
        rise[other] += share * rise[other]


@compiled
def load_tone(
    crosstalk: FloatArray,
    noise: FloatArray,
    ceiling: FloatArray,
    needed_snr: FloatArray,
    size_index: IntArray,
    power: FloatArray,
    response: FloatArray,
) -> None:
    """Fill `power` and `response` for these constellations. A line whose bits do not fit is given fewer."""
    silence(power, response)
    for line in range(power.size):
        interference = noise[line] + dot(crosstalk[line], power)
        feedback = dot(crosstalk[line], response[line])
        while size_index[line] > 0:
            snr = needed_snr[size_index[line]]
            added = added_power(snr, interference, feedback)
            if fits(added, response[line], power, ceiling):
                change_snr(line, snr, added, crosstalk[line], power, response, 0)
                break
            size_index[line] -= 1


@compiled
def load_tones(
    crosstalk: FloatArray,
    noise: FloatArray,
    ceiling: FloatArray,
    needed_snr: FloatArray,
    tones: IntArray,
    size_index: IntArray,
    power: FloatArray,
    response: FloatArray,
) -> None:
    for k in tones:
        load_tone(crosstalk[k], noise[k], ceiling[k], needed_snr, size_index[k], power[k], response[k])
