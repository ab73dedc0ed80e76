"""Notches that protect amateur radio: which tones must stay silent for a band to lie below -80 dBm/Hz."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.dsp.levels import from_db, to_dbm
from dmtsim.modem.profile import Profile

NOTCH_DBM_HZ = -80.0  # G.993.2's limit on the PSD within a notch
AMATEUR_BANDS_HZ = tuple(
    (1e3 * low, 1e3 * high)
    for low, high in (
        *((1800, 2000), (3500, 4000), (7000, 7300), (10100, 10150), (14000, 14350)),
        *((18068, 18168), (21000, 21450), (24890, 24990), (28000, 29700)),
    )
)
# The PSD is probed at these distances, in tones, from each edge of a notch. It is highest near the edges.
_PROBES = np.linspace(0, 1.5, 7)

Notch = tuple[float, float]


def guard_tones(profile: Profile, notch: Notch) -> int:
    """The fewest silent tones on each side that keep the notch deep enough, whatever loading does."""

    def is_enough(guard: int) -> bool:
        return level_dbm_hz(profile, notch, _outside(profile, notch, guard)) <= NOTCH_DBM_HZ

    return bisect_left(range(profile.fft_size // 2), True, key=is_enough)


def notched(profile: Profile, notches: Sequence[Notch], guards: Sequence[int]) -> Profile:
    """The profile without the tones in the notches and their guards."""
    tones = profile.active_tones
    for notch, guard in zip(notches, guards, strict=True):
        tones = np.intersect1d(tones, _outside(profile, notch, guard))
    runs = np.split(tones, np.flatnonzero(np.diff(tones) > 1) + 1)
    bands = tuple((int(run[0]), int(run[-1])) for run in runs if run.size)
    pilot = profile.pilot if profile.pilot in tones.tolist() else None
    return replace(profile, bands=bands, pilot=pilot, notches_hz=tuple(notches))


def level_dbm_hz(profile: Profile, notch: Notch, tones: IntArray) -> float:
    """The highest PSD in the notch from the side lobes of these tones, at the mask and the largest gain."""
    low, high = np.array(notch) / profile.tone_spacing_hz
    lobes = profile.side_lobes(np.clip(np.concatenate([low + _PROBES, high - _PROBES]), low, high), tones)
    return float(to_dbm(np.max(lobes @ profile.mask_w_hz(tones)) * from_db(profile.max_gain_db)))


def _outside(profile: Profile, notch: Notch, guard: int) -> IntArray:
    low, high = np.array(notch) / profile.tone_spacing_hz
    tones = profile.active_tones
    return tones[(tones < low - guard) | (tones > high + guard)]
