"""Which tones get the power, where the limit on power lies below what the PSD's mask allows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.modem.aim import Aim
from dmtsim.modem.bit_table import allocate
from dmtsim.modem.profile import Profile

# The numbers of tones that keep their power in the spectra that are tried, as multiples of the number that is
# loaded when all tones have power. They are round choices.
_LIVE_OVER_LOADED = (0.7, 0.85, 1.0, 1.07, 1.15, 1.3, 1.6)
_CLEAR_GAIN = 1.003  # tones are idled only if that carries this many times the bits; a round choice


def fit_spectrum(profile: Profile, clean_snr: Callable[[Profile], FloatArray], aim: Aim) -> Profile:
    """Idle the worst tones for as long as the others carry more with their power."""
    tones, mask_w_hz = profile.data_tones, profile.mask_w_hz(profile.data_tones)
    nominal_w_hz, snr = profile.nominal_psd_w_hz[tones], clean_snr(profile)
    if np.all(nominal_w_hz >= mask_w_hz):
        return profile
    loaded = np.count_nonzero(allocate(snr, profile, aim.goal, aim.plan).bits)
    if loaded == tones.size:
        return profile
    ranked = np.argsort(-snr * mask_w_hz / nominal_w_hz, kind="stable")
    at_the_mask = max(1, int(np.searchsorted(np.cumsum(mask_w_hz[ranked]), nominal_w_hz.sum())))
    counts = {max(round(loaded * share), at_the_mask) for share in _LIVE_OVER_LOADED}
    best, most = profile, aim.worth(snr, profile) * _CLEAR_GAIN
    for count in sorted(each for each in counts if each < tones.size):
        candidate = replace(profile, idle_tones=tuple(np.sort(tones[ranked[count:]]).tolist()))
        if (worth := aim.worth(clean_snr(candidate), candidate)) > most:
            best, most = candidate, worth
    return best
