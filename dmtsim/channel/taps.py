"""From a frequency response to the FIR taps that the sample stream passes through."""

from collections.abc import Callable

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.convolution import MAX_TAPS
from dmtsim.dsp.responses import ImpulseResponse

_TOLERANCE = 0.005  # the relative error of the gain that is allowed on a checked tone: 0.04 dB
_TAIL_TOLERANCE = 0.02  # the error that is allowed at 0 Hz, as a share of the largest gain; a round choice
_MIN_TAPS = 1024  # the first length that is tried: about two ADSL symbols
_FLOOR = 3e-8  # -150 dB: the error need not shrink further with the gain, for no tone is usable there

Response = Callable[[FloatArray], ComplexArray]


def sample_response(response: Response, sample_rate_hz: float, check_hz: FloatArray) -> ImpulseResponse:
    """The shortest response of 1024, 2048, ... taps that is within 0.04 dB of `response` at `check_hz`.

    It is delayed by less than half a sample, so that the gain at half the sample rate is real. A phase
    jump there would ring for thousands of taps.
    """
    nyquist_hz = sample_rate_hz / 2
    phase = np.angle(response(np.array([nyquist_hz]))[0])
    turn = phase - np.pi * np.round(phase / np.pi)
    length = _MIN_TAPS
    while True:
        grid_hz = np.linspace(0, nyquist_hz, 2 * length + 1)
        wanted = response(grid_hz) * np.exp(-1j * turn * grid_hz / nyquist_hz)
        sampled = tapered_taps(wanted, length)
        error = np.abs(sampled.at_tones(4 * length) - wanted)
        excess = error - _TOLERANCE * np.abs(wanted) - _FLOOR
        # The slow tail lies below the data tones but leaks into them, so it must be there too.
        tail_is_kept = error[0] <= _TAIL_TOLERANCE * np.abs(wanted).max()
        if length == MAX_TAPS or (tail_is_kept and np.all(np.interp(check_hz, grid_hz, excess) <= 0)):
            return sampled
        length *= 2


def tapered_taps(gains: ComplexArray, length: int) -> ImpulseResponse:
    """Taps for gains on an even grid up to half the sample rate. An eighth lie before time zero."""
    lead = length // 8
    taps = np.roll(np.fft.irfft(gains), lead)[:length] * _taper(length, lead // 2, length // 4)
    return ImpulseResponse(taps, lead)


def _taper(length: int, rise: int, fall: int) -> FloatArray:
    """Soft ends keep the error of the cut near the frequencies that cause it."""
    window = np.ones(length)
    window[:rise] = np.hanning(2 * rise + 1)[:rise]
    window[-fall:] = np.hanning(2 * fall + 1)[-fall:]
    return window
