"""A coupling between and beyond the frequencies at which it is known.

Magnitude and phase are interpolated apart. Interpolating the real and imaginary parts would cut across the
circle on which a delay turns the coupling, and so lose magnitude between the points.
"""

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray

_SAME_STEP = 1.01  # steps that differ by less than this factor differ only by the rounding of printed values


def interpolated(known_hz: FloatArray, known: ComplexArray, frequency_hz: FloatArray) -> ComplexArray:
    """(frequencies, paths) from (known frequencies, paths). The known frequencies rise, and lie above 0 Hz.

    Outside the known range the magnitude is proportional to f, as that of far-end crosstalk is, and the phase
    goes on with the path's delay. The magnitude stops growing when it reaches 1, the victim's own signal.

    >>> abs(interpolated(np.array([1e6, 2e6]), np.array([[0.1], [0.1j]]), np.array([0.5e6, 1.5e6, 4e6])))
    array([[0.05],
           [0.1 ],
           [0.2 ]])
    """
    from scipy.interpolate import PchipInterpolator

    slope_rad_hz = _phase_slope(known_hz, known)
    rest_rad = np.unwrap(np.angle(known * np.exp(-1j * np.outer(known_hz, slope_rad_hz))), axis=0)
    inside_hz = np.clip(frequency_hz, known_hz[0], known_hz[-1])
    # These cubic pieces join without kinks, and never overshoot, not even across a gap between bands.
    with np.errstate(over="ignore"):  # SciPy divides by slopes that are nearly zero
        magnitude = PchipInterpolator(known_hz, abs(known))(inside_hz)
        phase_rad = PchipInterpolator(known_hz, rest_rad)(inside_hz) + np.outer(frequency_hz, slope_rad_hz)
    magnitude = np.minimum(magnitude * (frequency_hz / inside_hz)[:, None], np.maximum(magnitude, 1.0))
    return magnitude * np.exp(1j * phase_rad)


def _phase_slope(known_hz: FloatArray, known: ComplexArray) -> FloatArray:
    """Each path's mean turn of phase in rad/Hz, which is -2 pi times its delay.

    A wide step may hide whole turns. So the narrower half of the steps gives a first estimate, and ever wider
    steps then refine it. A step counts by its width and its magnitude, so noise in a null does no harm.
    """
    steps_hz, turns = np.diff(known_hz), known[1:] * known[:-1].conj()
    slope_rad_hz = np.zeros(known.shape[1])
    widest_hz, counted = _SAME_STEP * np.median(steps_hz), 0
    while counted < steps_hz.size:
        if (chosen := np.flatnonzero(steps_hz <= widest_hz)).size > counted:
            width_hz, counted = steps_hz[chosen, None], chosen.size
            left = width_hz * turns[chosen] * np.exp(-1j * width_hz * slope_rad_hz)
            spread = np.sum(width_hz * abs(left), axis=0)
            per_hz = np.divide(abs(left).sum(axis=0), spread, out=np.zeros_like(spread), where=spread > 0)
            slope_rad_hz += np.angle(left.sum(axis=0)) * per_hz
        widest_hz *= 2
    return slope_rad_hz
