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

# This share is added to the diagonal of the normal equations. It keeps them solvable where a band carries no
# signal at all.
_RIDGE = 1e-9
_FIRST_TAPS = (256, 4096)  # the first estimate is two FFT lengths long, within these round limits
_MOST_DIRECT_TAPS = 2048  # longer estimates are solved by conjugate gradients, for speed; a round choice
# The estimate grows only while the burst has this many samples per tap; a round choice.
_LEAST_SAMPLES_A_TAP = 4
_LEAST_FRAME = 32  # the shortest frame, in samples, of the spectrogram that removes noise; a round choice
_FINER = 8  # a second pass of the noise removal uses frames this many times shorter; a tuned value
# The second pass leaves this many of the lowest bins unchanged, since its short frames cannot tell the
# response's tail from noise there. The value is tuned.
_UNRESOLVED_BINS = 3
# A cell of the estimate's spectrogram stands out if its power is this many times the expected power of the
# estimation error. The value is tuned.
_ABOVE_ERROR = 12.0
# Among thousands of cells a few stand out by chance. So a cell is kept only if it is connected to a cell with
# this many times the error's power. A round choice.
_FAR_ABOVE_ERROR = 100.0
# The next three are round choices. They decide whether the estimate has faded into its noise at both ends.
_STRETCHES = 8  # the estimate is cut into this many equal stretches
_STANDS_OUT = 2.0  # the first and the last may have this many times the energy of the quietest
_NEGLIGIBLE = 1e-13  # they may also have this share of the total energy, for lines without noise


@dataclass(frozen=True, eq=False)
class ChannelKnowledge:
    response: ImpulseResponse
    noise_autocorrelation: FloatArray


def estimate_channel(
    sent: Stream, received: Stream, delays: range, fft_size: int, lags: int
) -> ChannelKnowledge:
    """The least-squares impulse response around the strongest path, and the residual's autocorrelation.

    That path is sought among `delays`. `sent` has silence before and after it, which makes the
    normal equations exactly Toeplitz. The estimate grows until its end is lost in the noise: a response that
    is cut off leaves a spike in the last taps, which an equalizer would be wasted on.
    """
    taps = int(np.clip(2 * fft_size, *_FIRST_TAPS))
    size = fft.next_fast_len(max(sent.samples.size, received.samples.size) + max(taps, lags), real=True)
    x = fft.rfft(sent.samples, size)
    padded = np.pad(received.samples, (0, size - received.samples.size))
    y = fft.rfft(np.roll(padded, received.start - sent.start))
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
    # The true response may go on beyond the estimate, hidden in the noise. Taper the estimate's end, so that
    # it does not stop with a step.
    if places[-1] < delays[-1]:
        cleaned[-(taps // _STRETCHES) :] *= taper(taps // _STRETCHES)[::-1]
    return ChannelKnowledge(ImpulseResponse(cleaned, -int(places[0])), noise[:lags])


def _without_noise(estimate: FloatArray, error_psd: FloatArray, frame: int, kept_bins: int = 0) -> FloatArray:
    """Remove the estimation error: keep only the cells of the estimate's spectrogram that stand out of it.

    The error is large in bands that carry no signal, and it fills every tap. An equalizer's design would take
    it for a long response that must be shortened, whereas a real response dies out quickly at all but the
    lowest frequencies. The lowest `kept_bins` of each frame stay as they are.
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
    """Solve a symmetric Toeplitz system, by Levinson's recursion if it is small.

    Levinson's time grows with the square of the size, so a large system is solved by conjugate gradients with
    T. Chan's circulant preconditioner.
    """
    count = column.size
    if count <= _MOST_DIRECT_TAPS:
        return np.asarray(solve_toeplitz(column, wanted, check_finite=False))
    embedded = fft.rfft(np.concatenate([column, [0], column[:0:-1]])).real
    circulant = noise_after_fft(column, count) / count
    product = LinearOperator((count, count), lambda v: fft.irfft(embedded * fft.rfft(v, 2 * count))[:count])
    inverse = LinearOperator((count, count), lambda v: fft.irfft(fft.rfft(v) / circulant))
    return np.asarray(cg(product, wanted, rtol=1e-11, maxiter=300, M=inverse)[0])
