"""Checks of the arguments of `balance`, and their conversion into a `Problem`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.problem import NO_TARGET, Problem
from dmtsim.dsp.levels import from_db, from_dbm
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_finite, as_numbers, shown
from dmtsim.modem.constellations import MAX_BITS

# Each tone gets this fraction more SNR than it needs, and each limit is lowered by as much. Rounding errors,
# which are a million times smaller, then cannot cost a bit when a user recomputes the SNRs from the result.
ROUNDING_RESERVE = 1e-9
# Levels and gains must lie within this range, which keeps all their products finite.
_LEVEL_LIMIT_DB = 300.0
# A weight of zero is raised to this, so that the line still takes the bits that cost the others nothing.
_LEAST_WEIGHT = 1e-4
# More bits than any table can hold, and few enough to add up exactly in floating point.
_MOST_TARGET_BITS = 10**12


def checked_problem(
    gains: ArrayLike,
    *,
    noise_dbm_hz: ArrayLike,
    tone_spacing_hz: float,
    power_dbm: ArrayLike,
    gap_db: ArrayLike,
    target_bits: Any = None,
    mask_dbm_hz: ArrayLike | None = None,
    min_bits: int = 1,
    max_bits: int = MAX_BITS,
    weights: ArrayLike | None = None,
) -> Problem:
    power_gains = checked_gains(gains)
    tones, lines, _ = power_gains.shape
    noise_w_hz = from_dbm(_per_tone(_levels(noise_dbm_hz, "noise_dbm_hz"), "noise_dbm_hz", tones, lines))
    mask = np.inf if mask_dbm_hz is None else mask_dbm_hz
    mask_w_hz = from_dbm(_per_tone(_levels(mask, "mask_dbm_hz", infinite=True), "mask_dbm_hz", tones, lines))
    power_w = from_dbm(_per_line(_levels(power_dbm, "power_dbm"), "power_dbm", lines))
    gap = from_db(_per_line(_levels(gap_db, "gap_db"), "gap_db", lines)) * (1 + ROUNDING_RESERVE)
    least = as_count(min_bits, "min_bits", 1, MAX_BITS)
    sizes = np.array([0, *range(least, as_count(max_bits, "max_bits", least, MAX_BITS) + 1)], np.int64)
    targets = _targets(target_bits, lines)

    full_psd_w_hz = power_w / _spacing_hz(tone_spacing_hz) * (1 - ROUNDING_RESERVE)
    ceiling = np.minimum(mask_w_hz * (1 - ROUNDING_RESERVE) / full_psd_w_hz, 1)
    received = np.einsum("kii->ki", power_gains) * full_psd_w_hz / gap
    # The gain of a tone that cannot carry a bit may be zero, so it is not divided by. Such a tone gets no
    # crosstalk, and a noise of twice the line's whole power.
    usable = received * ceiling >= noise_w_hz * (2.0**least - 1)
    scale = np.divide(1, received, out=np.zeros((tones, lines)), where=usable)
    crosstalk = np.ascontiguousarray(power_gains * full_psd_w_hz * scale[:, :, None])
    np.einsum("kii->ki", crosstalk)[:] = 0
    return Problem(
        crosstalk,
        np.ascontiguousarray(np.where(usable, noise_w_hz * scale, 2.0)),
        np.ascontiguousarray(ceiling),
        sizes,
        targets,
        _weights(weights, targets),
        full_psd_w_hz,
    )


def checked_gains(gains: ArrayLike) -> FloatArray:
    array = as_finite(gains, "gains", min_axes=0)
    if array.dtype.kind == "c":
        raise InputError("gains must be power gains, not complex; from a channel matrix H, take abs(H)**2")
    if array.ndim != 3 or array.shape[1] != array.shape[2] or not array.size:
        raise InputError(
            "gains must have the shape (tones, lines, lines), with the victim before the disturber and at "
            f"least one tone and one line, not {array.shape}"
        )
    if array.min() < 0:
        raise InputError("gains must be power ratios, which are never negative; from dB, take 10**(dB / 10)")
    if array.max() > from_db(_LEVEL_LIMIT_DB):
        raise InputError(f"gains must be power ratios below {from_db(_LEVEL_LIMIT_DB):g}")
    return array


def _levels(values: ArrayLike, name: str, infinite: bool = False) -> FloatArray:
    levels = as_numbers(values, name, min_axes=0)
    if levels.dtype.kind == "c":
        raise InputError(f"{name} must be real, not complex")
    levels = levels.astype(float)
    wrong = ~(np.abs(levels) <= _LEVEL_LIMIT_DB)
    if infinite:  # a mask of any depth is harmless
        wrong &= ~((levels < 0) | (levels == np.inf))
    if wrong.any():
        allowed = f"from {-_LEVEL_LIMIT_DB:g} to {_LEVEL_LIMIT_DB:g}" + (", or infinite" if infinite else "")
        raise InputError(f"{name} must be {allowed}, not {levels[wrong].flat[0]}")
    return levels


def _per_tone(values: FloatArray, name: str, tones: int, lines: int) -> FloatArray:
    if values.shape not in ((), (tones,), (tones, 1), (1, lines), (tones, lines)):
        raise InputError(
            f"{name} must be one number, or have the shape (tones,) = ({tones},) or (tones, lines) = "
            f"({tones}, {lines}), not {values.shape}"
        )
    return np.broadcast_to(values[:, None] if values.ndim == 1 else values, (tones, lines))


def _per_line(values: FloatArray, name: str, lines: int) -> FloatArray:
    if values.shape not in ((), (lines,)):
        raise InputError(
            f"{name} must be one number, or one for each of the {lines} lines, not of shape {values.shape}"
        )
    return np.broadcast_to(values, (lines,))


def _spacing_hz(value: float) -> float:
    spacing = as_finite(value, "tone_spacing_hz", min_axes=0)
    limit = from_db(_LEVEL_LIMIT_DB)
    if spacing.ndim or spacing.dtype.kind == "c" or not 1 / limit <= spacing <= limit:
        raise InputError(f"tone_spacing_hz must be one positive number, such as 4312.5, not {shown(value)}")
    return float(spacing)


def _targets(target_bits: Any, lines: int) -> IntArray:
    if target_bits is None:
        return np.full(lines, NO_TARGET, np.int64)
    entries = target_bits.tolist() if isinstance(target_bits, np.ndarray) else target_bits
    if not isinstance(entries, list | tuple) or len(entries) != lines:
        raise InputError(
            f"target_bits must be a list with one entry for each of the {lines} lines: the line's bits a "
            "symbol, or None for a line that takes the most that it can"
        )
    targets = [
        NO_TARGET if each is None else as_count(each, f"target_bits of line {number}", 0, _MOST_TARGET_BITS)
        for number, each in enumerate(entries, 1)
    ]
    return np.array(targets, np.int64)


def _weights(weights: ArrayLike | None, targets: IntArray) -> FloatArray:
    given = as_finite(1.0 if weights is None else weights, "weights", min_axes=0)
    if given.dtype.kind == "c" or (given < 0).any():
        raise InputError("weights must be real numbers of zero or more")
    free = targets == NO_TARGET
    used = _per_line(given, "weights", targets.size) * free
    if not free.any():
        return used
    if not used.any():
        raise InputError("weights must be above zero for at least one line that has no target")
    return np.maximum(used / used.max(), _LEAST_WEIGHT) * free
