"""The fixed inputs on which a balancing method or a precoder is tried. See trial.py."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.modem.profile import Profile
from dmtsim.plugins.calling import Call, as_array

# So many tones, spread over the profile's, keep a trial short even for an exhaustive search.
_TONES = 32
_LINE_COUNTS = (2, 3)
_MASK_DBM_HZ, _NOISE_DBM_HZ = -40.0, -140.0  # those of ADSL downstream
_GAP_DB = 15.8  # of uncoded QAM at a BER of 1e-7, with the usual margin of 6 dB
_LOSSES_DB = (20.0, 90.0)  # of the longest line, from its first tone to its last, which carries nothing
_COUPLINGS_DB = (-50.0, -10.0)  # on the first tone and the last: from far below the signal to close to it
_POWER_CUT_DB = 3.0  # the power limit lies this far below the mask's power, so that both limits matter
_TARGET_BITS = 4  # on the average tone, which the shortest line reaches easily
# It stands in for -inf, which would hide every other level in a sketch.
_SILENCE_DBM_HZ = -300.0


def balancing_calls(call: Call, profile: Profile, rng: np.random.Generator) -> Iterator[Callable[[], Any]]:
    """Lines of unequal lengths: first without targets, and then with a target for all but the longest."""
    tones = _some_tones(profile)
    for lines in _LINE_COUNTS:
        gains = 10 ** (-_loss_db(tones, lines)[:, None, :] / 10) * abs(_coupling(tones, lines, rng)) ** 2
        mask_power_dbm = _MASK_DBM_HZ + 10 * np.log10(tones.size * profile.tone_spacing_hz)
        for target in (None, _TARGET_BITS * tones.size):
            yield partial(
                _finite_psd,
                call,
                gains,
                noise_dbm_hz=np.full((tones.size, lines), _NOISE_DBM_HZ),
                mask_dbm_hz=np.full((tones.size, lines), _MASK_DBM_HZ),
                power_dbm=np.full(lines, mask_power_dbm - _POWER_CUT_DB),
                gap_db=np.full(lines, _GAP_DB),
                target_bits=(None, *[target] * (lines - 1)),
                tone_spacing_hz=profile.tone_spacing_hz,
                min_bits=profile.min_bits,
                max_bits=profile.max_bits,
                tones=tones,
            )


def precoder_calls(call: Call, profile: Profile, rng: np.random.Generator) -> Iterator[Callable[[], Any]]:
    tones = _some_tones(profile)
    for lines in _LINE_COUNTS:
        snr_db = _MASK_DBM_HZ - _NOISE_DBM_HZ - _loss_db(tones, lines)
        for direction in ("down", "up"):
            yield partial(call, _coupling(tones, lines, rng), snr_db=snr_db, direction=direction, tones=tones)


def _finite_psd(call: Call, gains: FloatArray, target_bits: tuple[int | None, ...], **facts: Any) -> Any:
    result = call(gains, target_bits=list(target_bits), **facts)
    psd = as_array(getattr(result, "psd_dbm_hz", result))
    return np.maximum(psd, _SILENCE_DBM_HZ) if psd.dtype.kind == "f" else psd


def _some_tones(profile: Profile) -> IntArray:
    return profile.data_tones[:: -(-profile.data_tones.size // _TONES)]


def _loss_db(tones: IntArray, lines: int) -> FloatArray:
    """(tones, lines). The first line is the longest."""
    return np.outer(np.linspace(*_LOSSES_DB, tones.size), 1 / np.arange(1, lines + 1))


def _coupling(tones: IntArray, lines: int, rng: np.random.Generator) -> np.ndarray:
    level = 10 ** (np.linspace(*_COUPLINGS_DB, tones.size) / 20)
    real, imag = rng.normal(0, np.sqrt(0.5), (2, tones.size, lines, lines))
    return np.where(np.eye(lines, dtype=bool), 1.0, level[:, None, None] * (real + 1j * imag))
