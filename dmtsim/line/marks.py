"""The marks that the parts of a line leave on Hlog. In dB they add, as long as reflections are weak.

Each function returns losses in dB, with a row for each variant of the part and a column for each frequency.
"""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.channel.cables import get_cable
from dmtsim.channel.faults import Joint, WetCable
from dmtsim.channel.loops import Loop, Segment
from dmtsim.line.length import CABLES

_DB_PER_NEPER = 20 / np.log(10)
_LEAST_CABLE_DB = 0.5  # even a line without loss needs a shape for its cable

# The longest is about the limit of 2.5 kft that the CSA rules set for all of a loop's taps together.
_TAP_LENGTHS_M = np.geomspace(3, 760, 300)
_TAP_CABLES = ("26awg", "0.5mm", "0.9mm")  # a thicker tap has deeper notches
_TAP_MISMATCHES = (1.0, 0.75, 1.3)  # the line's impedance over the tap's; cables have from 98 to 135 ohm
MATCHED_TAPS = len(_TAP_CABLES) * _TAP_LENGTHS_M.size  # the first rows of the taps' marks have no mismatch
# A filter's corner, over the frequency of the band's edge. A corner inside the band is a poor filter's.
_CORNERS = (0.5, 0.7, 0.85, 1.0, 1.1, 1.2)
_FILTER_ORDERS = (2, 3, 5, 8)
# A wave that bounces between two mismatches makes a ripple. These are the distances between the mismatches,
# and the products of their reflection coefficients. Two cables reflect up to 0.17, and a joint up to 1.
_BOUNCE_LENGTHS_M = np.geomspace(6, 500, 150)
_BOUNCE_GAINS = np.outer([0.015, 0.03, 0.06, 0.11, 0.17], [1, -1, 1j, -1j]).ravel()
_LEAST_TURN = 1.5 * np.pi  # of a ripple over the band: three quarters of a period
# With a smaller RC, a joint's capacitance acts only above 500 kHz, and the joint counts as resistive.
_LEAST_TIME_CONSTANT_S = 0.3e-6
# A joint's mark depends on the line's impedance, which rises at low frequencies, the more for a thin cable.
JOINT_CABLES = ("26awg", "0.63mm")

# Wet stretches, from one that is too short to be named to one that leaves no ripple.
_WET_LENGTHS_M = np.geomspace(50, 600, 48)
_WET_CAPACITANCE_RATIOS = (1.5, 2.0, 2.6)
_WET_LOSS_TANGENTS = (0.15, 0.22, 0.33, 0.5, 0.75)

# Neighbouring sizes differ by less than the precision of Hlog allows us to tell.
RESISTIVE_JOINTS = tuple(Joint(ohm) for ohm in np.geomspace(100, 20e3, 64).tolist())
CAPACITIVE_JOINTS = tuple(
    Joint(ohm, farad)
    for ohm in (None, 10e3, 5e3, 3e3, 2e3, 1.4e3)
    for farad in np.geomspace(2e-12, 10e-9, 64).tolist()
    if ohm is None or ohm * farad > _LEAST_TIME_CONSTANT_S
)


def cable_marks(frequency_hz: FloatArray, loss_db: FloatArray) -> FloatArray:
    """Each bundled cable, at the length that loses about `loss_db`, scaled to a loss of 1 dB at 1 MHz."""
    marks = []
    for cable in bundled_files(CONFIGS / "cables"):
        db_m = _DB_PER_NEPER * _gamma(cable, np.append(frequency_hz, 1e6)).real
        length_m = max(float(np.median(loss_db)), _LEAST_CABLE_DB) / float(np.median(db_m))
        marks.append(_loss_db(1 / Loop(Segment(cable, length_m)).insertion_gain(frequency_hz)))
        marks[-1] /= length_m * db_m[-1]
    return np.array(marks)


def tap_marks(frequency_hz: FloatArray) -> FloatArray:
    """An open tap of admittance Y, on a long line of impedance Z0, divides the signal by 1 + Y Z0 / 2."""
    phases = np.vstack([np.outer(_TAP_LENGTHS_M, _gamma(name, frequency_hz)) for name in _TAP_CABLES])
    matched = np.tanh(phases) / 2
    return np.vstack([_loss_db(1 + mismatch * matched) for mismatch in _TAP_MISMATCHES])


def ripple_marks(frequency_hz: FloatArray) -> FloatArray:
    """Waves that bounce to and fro over a length d divide the signal by 1 - r exp(-2 gamma d).

    Lengths whose ripple is too slow to show in this band are left out. They would only imitate other marks.
    """
    phases = 2 * np.outer(_BOUNCE_LENGTHS_M, _gamma(CABLES[1], frequency_hz))
    round_trips = np.exp(-phases[phases[:, -1].imag >= min(_LEAST_TURN, phases[-1, -1].imag)])
    return np.vstack([_loss_db(1 - gain * round_trips) for gain in _BOUNCE_GAINS])


def joint_marks(frequency_hz: FloatArray, joints: tuple[Joint, ...]) -> FloatArray:
    """An impedance Z in series with a long line of impedance Z0 divides the signal by 1 + Z / 2 Z0.

    The rows go through all joints for the first of `JOINT_CABLES`, and then for the next.
    """
    line_ohms = [np.sqrt(np.divide(*get_cable(name).per_metre(frequency_hz))) for name in JOINT_CABLES]
    joint_ohm = np.array([joint.impedance_ohm(frequency_hz) for joint in joints])
    return np.vstack([_loss_db(1 + joint_ohm / (2 * line_ohm)) for line_ohm in line_ohms])


def wet_marks(frequency_hz: FloatArray) -> FloatArray:
    """A wet stretch of length d, whose ends reflect r, passes (1 - r^2) t / (1 - r^2 t^2).

    Here t = exp(-gamma d). So its loss comes with a ripple of a certain depth and period.
    """
    marks = []
    for name, ratio, tangent in product(JOINT_CABLES, _WET_CAPACITANCE_RATIOS, _WET_LOSS_TANGENTS):
        dry_shunt = get_cable(name).per_metre(frequency_hz)[1]
        series, shunt = WetCable(name, ratio, tangent).per_metre(frequency_hz)
        mismatch = np.sqrt(shunt / dry_shunt)
        echo = ((1 - mismatch) / (1 + mismatch)) ** 2
        phases = np.outer(_WET_LENGTHS_M, np.sqrt(series * shunt))
        marks.append(_DB_PER_NEPER * phases.real + _loss_db((1 - echo * np.exp(-2 * phases)) / (1 - echo)))
    return np.vstack(marks)


def filter_marks(edge_over_frequency: FloatArray) -> FloatArray:
    """Butterworth high-passes near a band's edge. For low-passes, give the frequency over the edge."""
    ratios = np.outer(_CORNERS, edge_over_frequency)
    return np.vstack([10 * np.log10(1 + ratios ** (2 * order)) for order in _FILTER_ORDERS])


def _gamma(cable: str, frequency_hz: FloatArray) -> ComplexArray:
    """The propagation constant, per metre."""
    series, shunt = get_cable(cable).per_metre(frequency_hz)
    return np.sqrt(series * shunt)


def _loss_db(divisor: ArrayLike) -> FloatArray:
    return 20 * np.log10(np.abs(divisor))
