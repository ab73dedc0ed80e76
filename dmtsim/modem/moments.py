"""Second moments of what was sent and received, and the best FEQ and SNR that follow from them."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import convolution_matrix, toeplitz

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_finite
from dmtsim.kernels.compiling import compiled
from dmtsim.modem.receiver import Demodulator, Feq
from dmtsim.modem.windows import window_weights

MIN_SNR = 1e-6  # a floor far below any SNR that carries bits, so that levels in dB stay finite
MAX_SNR = 1e13  # rounding in the moments hides an error that is over 130 dB down


@dataclass(frozen=True, eq=False)
class Moments:
    """Per tone: x was sent and y left the FFT; d are the demodulator's differences, common to all tones.

    xy = E[x conj(y)], dx = E[d x] with one row per difference, and so on. Sums serve as well as means.
    """

    xx: FloatArray
    xy: ComplexArray
    yy: FloatArray
    dx: ComplexArray
    dy: ComplexArray
    dd: FloatArray

    @classmethod
    def summed(
        cls, sent: ComplexArray, spectra: ComplexArray, differences: FloatArray, tones: IntArray
    ) -> "Moments":
        """The sums over the symbols of (symbols, N) spectra, for these tones."""
        d, band = np.ascontiguousarray(differences.T), slice(tones[0], tones[-1] + 1)
        dx, dy = ((d @ each[:, band].view(float)).view(complex) for each in (sent, spectra))
        (xx, xy, yy), in_band = _tone_sums(sent, spectra), tones - tones[0]
        return cls(xx[tones], xy[tones], yy[tones], dx[:, in_band], dy[:, in_band], d @ d.T)

    @classmethod
    def of_noise(cls, autocorrelation: FloatArray, demodulator: Demodulator) -> "Moments":
        """The exact moments of stationary noise. `autocorrelation` must have the demodulator's `lags`."""
        size, tones, extra = demodulator.profile.fft_size, demodulator.profile.data_tones, demodulator.reach
        r = behind_teq(autocorrelation, demodulator.teq)
        n, i = np.arange(size), np.arange(1, extra + 1)[:, None]
        yy = noise_after_fft(r, size)[tones]
        dy = np.fft.rfft(r[n + i] - r[np.abs(n + i - size)])[:, tones]
        lag = np.arange(extra)
        dd = toeplitz(2 * r[lag] - r[size + lag] - r[abs(size - lag)])
        plain = cls(np.zeros(tones.size), np.zeros(tones.size, complex), yy, np.zeros_like(dy), dy, dd)
        if not (window := demodulator.profile.receive_window):
            return plain
        return plain.windowed(window_weights(window, tones, size), demodulator.differences)

    def windowed(self, weights: ComplexArray, differences: int) -> "Moments":
        """The moments that a receive window with these `window_weights` would have given.

        Only the first `differences` are kept.
        """
        taper, kept = slice(len(weights)), slice(differences)
        mixed = (self.dd[:, taper] @ weights.view(float)).view(complex)
        xy = self.xy + np.sum(weights.conj() * self.dx[taper], axis=0)
        yy = self.yy + np.sum(weights.conj() * (2 * self.dy[taper] + mixed[taper]), axis=0).real
        return Moments(self.xx, xy, yy, self.dx[kept], (self.dy + mixed)[kept], self.dd[kept, kept])

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    def solve(self, symbols: int | None = None) -> tuple[Feq, FloatArray]:
        """The unbiased MMSE equalizer of each tone, and the SNR after it.

        For moments measured on `symbols`, the SNR is the one to expect on new symbols.
        """
        # Take out of x and y what the differences explain; one tap per tone then remains to be solved.
        # The differences are whitened, since an explicit inverse would lose more digits than the error has.
        powers, directions = np.linalg.eigh(self.dd)
        whitening = directions / np.sqrt(np.maximum(powers, 0) + powers.sum() / MAX_SNR + 1e-300)
        wx, wy = whitening.T @ self.dx, whitening.T @ self.dy
        xx = self.xx - np.sum(np.abs(wx) ** 2, axis=0)
        yy = self.yy - np.sum(np.abs(wy) ** 2, axis=0)
        xy = self.xy - np.sum(wy.conj() * wx, axis=0)
        gains = xy / np.where(yy > 0, yy, np.inf)
        error = np.clip((xx - (gains * xy.conj()).real) / self.xx, 1 / MAX_SNR, 1 - MIN_SNR)
        feq = Feq(gains / (1 - error), whitening @ (wx - gains * wy) / (1 - error))
        if symbols is not None:
            unknowns = len(self.dd) + 1
            error = error * (symbols + unknowns) / (symbols - unknowns)
        return feq, np.maximum(1 / error - 1, MIN_SNR)

    def power_after(self, feq: Feq) -> FloatArray:
        """The mean square of each tone's estimate."""
        cross = feq.gains * np.sum(feq.weights.conj() * self.dy, axis=0)
        rest = np.sum(feq.weights.conj() * (self.dd @ feq.weights), axis=0)
        return np.abs(feq.gains) ** 2 * self.yy + 2 * cross.real + rest.real

    def unbiased(self, feq: Feq) -> tuple[Feq, FloatArray]:
        """A given equalizer, scaled so that its estimates are right on average, and the SNR after it."""
        gain = (feq.gains * self.xy.conj() + np.sum(feq.weights * self.dx.conj(), axis=0)) / self.xx
        signal = np.abs(gain) ** 2 * self.xx
        error = np.maximum(self.power_after(feq) - signal, signal / MAX_SNR)
        snr = np.maximum(signal / np.where(error > 0, error, np.inf), MIN_SNR)
        return feq.scaled(np.arange(gain.size), 1 / np.where(gain == 0, 1, gain)), snr

    def behind(self, teqs: FloatArray, turn: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """The wanted signal's power and the total power behind each row of `teqs`, both (TEQs, tones).

        A TEQ of T taps sums the FFTs at T delays, and those follow from one FFT and T - 1 differences.
        `turn` is exp(-2 pi j tone / fft_size).
        """
        signal, total = np.empty((2, len(teqs), turn.size))
        _behind(teqs, turn, self.xy, self.yy, self.dx, self.dy, self.dd, signal, total)
        return signal / self.xx, total

    def behind_window(
        self, teqs: FloatArray, turn: ComplexArray, weights: ComplexArray
    ) -> tuple[FloatArray, FloatArray]:
        """As `behind`, with a receive window after the TEQ. It takes T - 1 + len(weights) differences."""
        signal, total = np.empty((2, len(teqs), turn.size))
        for row, teq in enumerate(teqs):
            c = np.zeros((teq.size + len(weights), turn.size), complex)
            for i in range(np.flatnonzero(teq).max(initial=0), -1, -1):
                c[i] = teq[i] + turn * c[i + 1]
            c[1:] += (convolution_matrix(teq, len(weights)) @ weights.view(float)).view(complex)
            wanted = c[0] * self.xy.conj() + np.einsum("it,it->t", c[1:], self.dx.conj())
            mixed = (self.dd @ c[1:].view(float)).view(complex) + 2 * c[0] * self.dy
            rest = np.einsum("it,it->t", c[1:].view(float), mixed.view(float))
            signal[row] = np.abs(wanted) ** 2
            total[row] = np.abs(c[0]) ** 2 * self.yy + rest[::2] + rest[1::2]
        return signal / self.xx, total


def estimate_feq(sent: ArrayLike, received: ArrayLike) -> ComplexArray:
    """The frequency-domain equalizer (FEQ): for each tone, the factor that turns `received` back into `sent`.

    It is sum |x|^2 / sum (y conj(x)) over the symbols: the unbiased estimate, which a slicer needs. M symbols
    leave an error that costs 10 log10(1 + 1/M) dB. A tone on which nothing was sent or came gets zero.

    Args:
        sent: (..., symbols, tones) known points.
        received: The FFT's output for them, of the same shape.

    Returns:
        (..., tones) complex factors.

    >>> sent = np.array([[1 + 1j, 1 - 1j], [-1 + 1j, 1 + 1j]])
    >>> estimate_feq(sent, sent * [0.5, 0.25j]).round(9) + 0
    array([2.+0.j, 0.-4.j])
    """
    x, y = as_finite(sent, "sent", min_axes=2), as_finite(received, "received", min_axes=2)
    if x.shape != y.shape or not x.shape[-2]:
        raise InputError(
            f"sent and received must both be (..., symbols, tones) with at least one symbol, "
            f"not {x.shape} and {y.shape}"
        )
    factors = np.empty((*x.shape[:-2], x.shape[-1]), complex)
    for index in np.ndindex(x.shape[:-2]):
        xx, xy, _ = _tone_sums(np.array(x[index], complex, order="C"), np.array(y[index], complex, order="C"))
        factors[index] = xx / np.where(xy == 0, np.inf, xy.conj())
    return factors


def behind_teq(autocorrelation: FloatArray, teq: FloatArray) -> FloatArray:
    """The autocorrelation after a filter. Its last lags, as many as the filter has taps, are wrong."""
    both_sides = np.concatenate([autocorrelation[:0:-1], autocorrelation])
    return np.convolve(both_sides, np.correlate(teq, teq, "full"), "same")[autocorrelation.size - 1 :]


def noise_after_fft(autocorrelation: FloatArray, fft_size: int) -> FloatArray:
    """The power of stationary noise on tones 0 to fft_size/2, with the rectangular window's leakage."""
    tapered = (fft_size - np.arange(fft_size)) * autocorrelation[:fft_size]
    return 2 * np.fft.rfft(tapered).real - tapered[0]


@compiled
def _behind(
    teqs: FloatArray,
    turn: ComplexArray,
    xy: ComplexArray,
    yy: FloatArray,
    dx: ComplexArray,
    dy: ComplexArray,
    dd: FloatArray,
    signal: FloatArray,
    total: FloatArray,
) -> None:
    """The TEQ's output on a tone is c[0] y + sum c[i] d[i], where c[i] = w[i] + turn c[i + 1]."""
    tones = turn.size
    c = np.empty((teqs.shape[1] + 1, tones), np.complex128)
    mixed = np.empty(tones, np.complex128)
    parts, mixed_parts = c.view(np.float64), mixed.view(np.float64)
    for row, teq in enumerate(teqs):
        length = teq.size
        while length > 1 and teq[length - 1] == 0:
            length -= 1
        c[length] = 0
        for i in range(length - 1, -1, -1):
            for k in range(tones):
                c[i, k] = teq[i] + turn[k] * c[i + 1, k]
        wanted, power = c[0] * np.conj(xy), (c[0].real ** 2 + c[0].imag ** 2) * yy
        for i in range(1, length):
            for k in range(tones):
                wanted[k] += c[i, k] * dx[i - 1, k].conjugate()
                mixed[k] = 2 * c[0, k] * dy[i - 1, k]
            for j in range(1, i + 1):
                weight = dd[i - 1, j - 1] * (1 if i == j else 2)
                for n in range(2 * tones):
                    mixed_parts[n] += weight * parts[j, n]
            for k in range(tones):
                power[k] += mixed[k].real * c[i, k].real + mixed[k].imag * c[i, k].imag
        signal[row], total[row] = wanted.real**2 + wanted.imag**2, power


@compiled
def _tone_sums(sent: ComplexArray, received: ComplexArray) -> tuple[FloatArray, ComplexArray, FloatArray]:
    tones = sent.shape[1]
    xx, xy, yy = np.zeros(tones), np.zeros(tones, np.complex128), np.zeros(tones)
    for symbol in range(sent.shape[0]):
        for k in range(tones):
            x, y = sent[symbol, k], received[symbol, k]
            xx[k] += x.real**2 + x.imag**2
            yy[k] += y.real**2 + y.imag**2
            xy[k] += x * y.conjugate()
    return xx, xy, yy
