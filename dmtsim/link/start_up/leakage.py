"""Leakage: the transmitter's rounding and clipping noise, where a notch or the back-off limits the PSD."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from dmtsim.arrays import FloatArray
from dmtsim.dsp.levels import from_dbm, sample_variance_v2
from dmtsim.link.plan import StartUp
from dmtsim.modem.front_end import Converter
from dmtsim.modem.notches import NOTCH_DBM_HZ
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile
from dmtsim.modem.transmitter import DATA_LIKE_BITS, Transmitter
from dmtsim.transforms.fixed.transform import FixedPointTransform
from dmtsim.transforms.numpy_fft import NumpyTransform

# The shares of a limit that rounding and clipping may take:
_NOTCH_SHARE = 0.25  # the tones' side lobes already fill up to half of a notch
_BACK_OFF_SHARE = 0.01  # the tones themselves lie at this limit, and a hundredth more is 0.04 dB
# The leakage is measured on this many samples, and averaged over _SMOOTHED_TONES neighbouring tones. With an
# FFT of 8192 points, the result then scatters by 0.2 dB.
_SAMPLES = 300_000
_SMOOTHED_TONES = 16
# The PSD's ceiling is lowered at most this many times, a round choice. One cut affects only the strongest
# tones, so several may be needed.
_MOST_CUTS = 8
# The cuts end once the leakage is below this many times the allowed level. That is 0.4 dB, or twice the
# scatter of the measurement.
_CLOSE_ENOUGH = 1.1


def limits_w_hz(profile: Profile, notch_share: float = 1.0, back_off_share: float = 1.0) -> FloatArray:
    """The most PSD that leakage may have at tones 0 to fft_size/2. It is infinite where nothing limits it.

    In a notch the limit is `notch_share` of the notch's level. On a tone under the back-off it is
    `back_off_share` of the backed-off PSD. Where both apply, the lower limit holds.
    """
    notch_w_hz, back_off_w_hz = np.full((2, profile.fft_size // 2 + 1), np.inf)
    for low, high in np.rint(np.array(profile.notches_hz) / profile.tone_spacing_hz).astype(int):
        notch_w_hz[low : high + 1] = from_dbm(NOTCH_DBM_HZ)
    back_off_w_hz[profile.active_tones] = profile.backed_off_w_hz(profile.active_tones)
    return np.minimum(notch_share * notch_w_hz, back_off_share * back_off_w_hz)


def leakage_w_hz(transmitter: Transmitter, dac: Converter | None) -> FloatArray:
    """At tones 0 to fft_size/2: the PSD that a fixed-point IFFT, clipping and the DAC add to the signal."""
    profile, size = transmitter.profile, transmitter.profile.fft_size
    labels = RandomLabels(0, transmitter.mapper.bits)(range(-(-_SAMPLES // profile.symbol_samples)))
    error = transmitter.send(labels, 0).samples.copy()
    if dac:
        dac.apply(error)
    if isinstance(transmitter.transform, FixedPointTransform):
        transmitter = transmitter.with_transform(NumpyTransform())
    error -= transmitter.send(labels, 0).samples
    spectra = np.fft.rfft(error[: error.size // size * size].reshape(-1, size))
    variance_v2 = uniform_filter1d(np.mean(np.abs(spectra) ** 2, axis=0) / size, _SMOOTHED_TONES)
    return variance_v2 / sample_variance_v2(1.0, profile.sample_rate_hz)


def leaks_too_much(transmitter: Transmitter, dac: Converter) -> bool:
    """Whether this signal's clipping and rounding together exceed twice their allowed share of a limit."""
    allowed_w_hz = limits_w_hz(transmitter.profile, _NOTCH_SHARE, _BACK_OFF_SHARE)
    is_limited = np.isfinite(allowed_w_hz).any()
    return bool(is_limited and np.any(leakage_w_hz(transmitter, dac) > 2 * allowed_w_hz))


def with_ceiling(profile: Profile, plan: StartUp) -> Profile:
    """The profile with a ceiling on its PSD, so that the rounding noise of IFFT and DAC keeps to the limits.

    Both are ranged on the signal, so their noise falls with the signal's power.
    """
    allowed_w_hz, tones = limits_w_hz(profile, _NOTCH_SHARE, _BACK_OFF_SHARE), profile.data_tones
    if not (plan.training.is_fixed_point or plan.front_end.dac_bits) or np.isinf(allowed_w_hz).all():
        return profile
    mapper = Transmitter.uniform(profile, NumpyTransform(), DATA_LIKE_BITS).mapper
    for _ in range(_MOST_CUTS):
        strongest = Transmitter(profile, plan.transform, tones, mapper, profile.max_gains)
        noise_w_hz = leakage_w_hz(strongest, None)
        if dac := plan.front_end.dac_for(profile):
            noise_w_hz += dac.rounding_v2 / sample_variance_v2(1.0, profile.sample_rate_hz)
        if (excess := np.max(noise_w_hz / allowed_w_hz)) < _CLOSE_ENOUGH:
            break
        profile = replace(profile, ceiling_w_hz=float(profile.nominal_psd_w_hz.max() / excess))
    return profile
