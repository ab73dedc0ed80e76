"""The exact covariance of Gaussian noise between the tones of a symbol, after the whole receiver.

The FFT's window is rectangular, so coloured noise is not independent from tone to tone. For two different
tones k and m, E[Yk conj(Ym)] = 2j Im(Rk - Rm) / (1 - tk / tm). Here tk = exp(-2 pi j k / fft_size), and R is
the DFT of the noise's autocorrelation at the lags 0 to fft_size - 1.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.modem.moments import Moments, behind_teq
from dmtsim.modem.receiver import Demodulator, Feq, Receiver
from dmtsim.modem.windows import window_weights

# Up to ADSL2+'s number of tones the whole matrix is kept, which fills 8 MB. VDSL2's would fill 270 MB, so its
# rows are computed on demand.
_MOST_KEPT_TONES = 512


class NoiseCovariance:
    """The covariance of the received points."""

    def __init__(self, autocorrelation: FloatArray, receiver: Receiver) -> None:
        receiver = _without_window(receiver)
        demodulator, tones = receiver.demodulator, receiver.tones
        size, self._feq = demodulator.profile.fft_size, receiver.feq
        moments = Moments.of_noise(autocorrelation, demodulator)
        used = np.searchsorted(demodulator.profile.data_tones, tones)
        self._odd = np.fft.rfft(behind_teq(autocorrelation, demodulator.teq)[:size]).imag[tones]
        self._turn, self._power = np.exp(-2j * np.pi * tones / size), moments.yy[used]
        # A per-tone equalizer adds multiples of the differences d to each point. These two are the covariance
        # of d with the FFT's share of the point, and with the whole point.
        self._through_fft = moments.dy[:, used] * self._feq.gains
        self._with_point = self._through_fft + moments.dd @ self._feq.weights

    def variances(self) -> FloatArray:
        """Each tone's variance, as the mean of its real and its imaginary part's."""
        each = np.arange(self._power.size)[:, None]
        return np.trace(self.between(each, each), axis1=1, axis2=2) / 2

    def with_all(self, tones: IntArray) -> FloatArray:
        """The covariance between these loaded tones and all of them, as `between` gives it."""
        if self._power.size > _MOST_KEPT_TONES:
            return self.between(tones, np.arange(self._power.size))
        return self._whole[tones].reshape(2 * tones.size, -1)

    @cached_property
    def _whole(self) -> FloatArray:
        each = np.arange(self._power.size)
        return self.between(each, each).reshape(each.size, 2, -1)

    def between(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """The covariance between two lists of loaded tones, (..., a) and (..., b).

        The result is (..., 2a, 2b), with real and imaginary parts alternating.
        """
        k, m = rows[..., :, None], columns[..., None, :]
        odd, turn, gains = self._odd, self._turn, self._feq.gains
        apart = np.where(k == m, 1, 1 - turn[k] * turn[m].conj())
        # `plain` is E[Yk conj(Ym)], and `pseudo` is E[Yk Ym]. The real parts' covariances need both.
        plain = np.where(k == m, self._power[k], 2j * (odd[k] - odd[m]) / apart) * gains[k] * gains[m].conj()
        pseudo = 2j * (odd[k] + odd[m]) / (1 - turn[k] * turn[m]) * gains[k] * gains[m]
        if self._feq.weights.size:
            weights = self._feq.weights
            for left, right in ((self._through_fft, weights), (weights, self._with_point)):
                plain = plain + _product(left, rows, right.conj(), columns)
                pseudo = pseudo + _product(left, rows, right, columns)
        total, difference = (plain + pseudo) / 2, (plain - pseudo) / 2
        parts = np.empty((*total.shape[:-2], 2 * rows.shape[-1], 2 * columns.shape[-1]))
        parts[..., ::2, ::2], parts[..., 1::2, ::2] = total.real, total.imag
        parts[..., ::2, 1::2], parts[..., 1::2, 1::2] = -difference.imag, difference.real
        return parts


def _without_window(receiver: Receiver) -> Receiver:
    """The same receiver, with its window's work done by a per-tone equalizer."""
    own, feq = receiver.demodulator, receiver.feq
    if not (window := own.profile.receive_window):
        return receiver
    weights = np.zeros((own.reach, receiver.tones.size), complex)
    weights[:window] = window_weights(window, receiver.tones, own.profile.fft_size) * feq.gains
    weights[: own.differences] += feq.weights
    plain = Demodulator(replace(own.profile, receive_window=0), own.teq, own.delay, own.reach)
    return replace(receiver, demodulator=plain, feq=Feq(feq.gains, weights))


def _product(left: ComplexArray, rows: IntArray, right: ComplexArray, columns: IntArray) -> ComplexArray:
    return left.T[rows] @ np.swapaxes(right.T[columns], -1, -2)
