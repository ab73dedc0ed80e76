"""A Butterworth low-pass as a channel. The first order is the usual model of an LED."""

import math

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.minimum_phase import minimum_phase_log, shortest_taps
from dmtsim.display import with_unit
from dmtsim.dsp.convolution import MAX_TAPS
from dmtsim.dsp.levels import to_db
from dmtsim.errors import InputError

_TIME_CONSTANTS = 20  # the response has then fallen by 170 dB, which no tone feels
# The gain has a corner at half the sample rate, so the response has a slow tail even if the filter is quick.
# On a grid of this size, that tail has fallen below what `shortest_taps` keeps.
_LEAST_GRID = 16384


def lowpass_taps(corner_hz: float, order: int, sample_rate_hz: float, check_hz: FloatArray) -> FloatArray:
    """Taps whose power gain is 1 / (1 + (f / corner)^(2 order)), within 0.003 dB at `check_hz`.

    Like the analogue filter, they have the minimum phase for this gain. InputError if they would be too many.

    >>> taps = lowpass_taps(5e6, 1, 80e6, np.array([5e6, 15e6]))
    >>> (abs(np.fft.rfft(taps, 4096)[[256, 768]]) ** 2).round(3).tolist()
    [0.5, 0.1]
    """
    # The pole nearest to the frequency axis decays most slowly.
    decay_per_sample = 2 * math.pi * corner_hz / sample_rate_hz * math.sin(math.pi / (2 * order))
    if (length := _TIME_CONSTANTS / decay_per_sample) > MAX_TAPS:
        raise InputError(
            f"a corner so far below the sample rate of {with_unit(sample_rate_hz, 'Hz')} rings for more than "
            f"{MAX_TAPS} samples; check its unit, or lower the sample rate"
        )
    size = max(_LEAST_GRID, 2 ** math.ceil(math.log2(2 * length)))
    grid_hz = np.linspace(0, sample_rate_hz / 2, size // 2 + 1)
    gain_db = -to_db(1 + (grid_hz / corner_hz) ** (2 * order))
    return shortest_taps(np.exp(minimum_phase_log(gain_db)), sample_rate_hz, check_hz)
