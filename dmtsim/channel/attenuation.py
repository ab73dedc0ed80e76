"""A line's attenuation as modems print it, and the length of cable that has a given attenuation."""

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.cables import Cable
from dmtsim.channel.loops import Loop, Segment
from dmtsim.dsp.levels import to_db

_FIRST_TRY_M = 250.0  # a round length at which no cable's gain underflows, even at 35 MHz
_WITHIN_DB = 1e-4  # far below the 0.1 dB in which modems print
_MOST_STEPS = 50  # the loss is nearly proportional to the length, so about five steps are enough


def mean_loss_db(power_gain: FloatArray) -> float:
    """The attenuation of tones with these gains |H|^2: -10 log10 of their mean, which is no mean of dB.

    ADSL2, ADSL2+ and VDSL2 define their line attenuation (LATN) like this. G.992.1 takes the power sent
    over the power received, which is the same because its PSD is flat.

    >>> round(mean_loss_db(np.array([0.1, 0.001])), 1)
    13.0
    """
    return -float(to_db(power_gain.mean()))


def cable_attenuation_db(cable: Cable, length_m: float, frequency_hz: FloatArray) -> float:
    """The attenuation of one plain piece of cable, over the tones at these frequencies."""
    return mean_loss_db(np.abs(Loop(Segment(cable, length_m)).insertion_gain(frequency_hz)) ** 2)


def length_with_attenuation_m(
    cable: Cable, attenuation_db: float, frequency_hz: FloatArray, longest_m: float
) -> float | None:
    """The inverse of `cable_attenuation_db`, to 0.1 m. None if even `longest_m` loses less.

    >>> from dmtsim.channel.cables import get_cable
    >>> round(length_with_attenuation_m(get_cable("26awg"), 39.7, np.array([300e3]), 20e3), -2)
    2700.0
    """
    if attenuation_db <= _WITHIN_DB:
        return 0.0

    def excess_db(length_m: float) -> float:
        return cable_attenuation_db(cable, length_m, frequency_hz) - attenuation_db

    short_m, short_db, long_m = 0.0, -attenuation_db, min(_FIRST_TRY_M, longest_m)
    while (long_db := excess_db(long_m)) < 0:
        if long_m >= longest_m:
            return None
        short_m, short_db, long_m = long_m, long_db, min(2 * long_m, longest_m)
    # This is the rule of false position. SciPy's root finders take longer to import than a link to set up.
    for _ in range(_MOST_STEPS):
        length_m = short_m + (long_m - short_m) * short_db / (short_db - long_db)
        if abs(error_db := excess_db(length_m)) < _WITHIN_DB:
            break
        if error_db < 0:
            short_m, short_db = length_m, error_db
        else:
            long_m, long_db = length_m, error_db
    return round(length_m, 1)
