"""What a receiver can learn of the line from a burst of known samples."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.linalg import solve_toeplitz
from scipy.ndimage import binary_propagation
from scipy.sparse.linalg import LinearOperator, cg

from dmtsim.arrays import FloatArray
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Stream
from dmtsim.modem.moments import noise_after_fft
from dmtsim.modem.windows import taper

# Keeps the normal equations solvable where a band carries no signal at all.
_RIDGE = 1e-9
_FIRST_TAPS, _MOST_DIRECT_TAPS = (256, 4096), 2048
_LEAST_SAMPLES_A_TAP = 4
_LEAST_FRAME = 32
# A second look takes frames so much shorter. They cannot tell the tail from the noise in their lowest bins.
_FINER, _UNRESOLVED_BINS = 8, 3
# A cell of the estimate's spectrogram stands out at the first of these times its error. Among thousands of
# cells a few do so by chance, so it must also be connected to one that reaches the second.
_ABOVE_ERROR, _FAR_ABOVE_ERROR = 12.0, 100.0
_STRETCHES, _STANDS_OUT, _NEGLIGIBLE = 8, 2.0, 1e-13


@dataclass(frozen=True, eq=False)
class ChannelKnowledge:
    response: ImpulseResponse
    noise_autocorrelation: FloatArray


def estimate_channel(
    sent: Stream, received: Stream, delays: range, fft_size: int, lags: int
) -> ChannelKnowledge:
    """The least-squares response around the strongest path, and the autocorrelation of the rest.

    That path is sought among `delays`. `sent` has silence before and after it, which makes the
    normal equations exactly Toeplitz. The estimate grows until its end is lost in the noise: a response that
    is cut off leaves a spike in the last taps, which an equalizer would be wasted on.
    """
    taps = int(np.clip(2 * fft_size, *_FIRST_TAPS))
    size = fft.next_fast_len(max(sent.samples.size, received.samples.size) + max(taps, lags), real=True)
    x = fft.rfft(sent.samples, size)
    y = fft.rfft(
        np.roll(np.pad(received.samples, (0, size - received.samples.size)), received.start - sent.start)
    )
    cross, auto = fft.irfft(y * x.conj(), size), fft.irfft(x.real**2 + x.imag**2, size)
    auto[0] *= 1 + _RIDGE
    peak = delays[np.argmax(np.abs(cross[np.array(delays) % size]))]
    while True:
        places = np.arange(taps) + peak - taps // 4
        estimate = _solve_toeplitz(auto[:taps], cross[places % size])
        is_whole = places[0] <= delays[0] and places[-1] >= delays[-1]
        if is_whole or _fades_out(estimate) or _LEAST_SAMPLES_A_TAP * 2 * taps > sent.samples.size:
            break
        taps *= 2
    residual = y - x * fft.rfft(np.bincount(places % size, estimate, size))
    noise = fft.irfft(residual.real**2 + residual.imag**2, size)[: max(lags, taps)] / received.samples.size
    error_psd = noise_after_fft(noise, taps) / noise_after_fft(auto, taps)
    frame = max(fft_size // 8, _LEAST_FRAME)
    cleaned = _without_noise(estimate, error_psd, frame)
    if frame // _FINER >= _LEAST_FRAME:
        # A long frame finds a weak tail, but leaves noise for a whole frame around the main pulse.
        cleaned = _without_noise(cleaned, error_psd, frame // _FINER, _UNRESOLVED_BINS)
    if places[-1] < delays[-1]:  # a tail below the noise of other bands may go on, and must not end in a step
        cleaned[-(taps // _STRETCHES) :] *= taper(taps // _STRETCHES)[::-1]
    return ChannelKnowledge(ImpulseResponse(cleaned, -int(places[0])), noise[:lags])


def _without_noise(estimate: FloatArray, error_psd: FloatArray, frame: int, kept_bins: int = 0) -> FloatArray:
    """Keep what stands out of the estimate's own error, in time and frequency.

    That error is large in bands that carry no signal, and fills every tap. A design takes it for a response
    that must be shortened, while a real one is soon over at all but the lowest frequencies. The
    lowest `kept_bins` of each frame stay as they are.
    """
    hop, window = frame // 4, np.hanning(frame + 1)[:-1]
    spectra = fft.rfft(sliding_window_view(np.pad(estimate, frame), frame)[::hop] * window)
    lagged = fft.irfft(error_psd)[:frame] * np.correlate(window, window, "full")[frame - 1 :]
    error = 2 * fft.rfft(lagged).real - lagged[0]
    power = np.abs(spectra) ** 2
    stands_out, is_sure = power > _ABOVE_ERROR * error, power > _FAR_ABOVE_ERROR * error
    kept = binary_propagation(is_sure, mask=stands_out) if is_sure.any() else stands_out
    kept[:, :kept_bins] = True
    frames = fft.irfft(spectra * kept) * window
    total = np.zeros((len(frames) + 3, hop))
    for quarter in range(4):
        total[quarter : quarter + len(frames)] += frames[:, quarter * hop : (quarter + 1) * hop]
    return total.reshape(-1)[frame : frame + estimate.size] * hop / np.sum(window**2)


def _fades_out(estimate: FloatArray) -> bool:
    """Whether neither end stands out of the estimate's quietest stretch."""
    energy = np.sum(estimate.reshape(_STRETCHES, -1) ** 2, axis=1)
    return bool(max(energy[0], energy[-1]) <= _STANDS_OUT * energy.min() + _NEGLIGIBLE * energy.sum())


def _solve_toeplitz(column: FloatArray, wanted: FloatArray) -> FloatArray:
    """Levinson's time grows as the square; beyond that, conjugate gradients with T. Chan's preconditioner."""
    count = column.size
    if count <= _MOST_DIRECT_TAPS:
        return np.asarray(solve_toeplitz(column, wanted, check_finite=False))
    embedded = fft.rfft(np.concatenate([column, [0], column[:0:-1]])).real
    circulant = noise_after_fft(column, count) / count
    product = LinearOperator((count, count), lambda v: fft.irfft(embedded * fft.rfft(v, 2 * count))[:count])
    inverse = LinearOperator((count, count), lambda v: fft.irfft(fft.rfft(v) / circulant))
    return np.asarray(cg(product, wanted, rtol=1e-11, maxiter=300, M=inverse)[0])
