"""Users' balancing methods and precoders in the form in which a binder uses them, with results checked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.errors import InputError
from dmtsim.plugins.calling import SMALLEST, Call, as_array, checked

# A method that searches for its water level ends near a limit, and not exactly on it. This much is 0.2%.
_TOLERANCE_DB = 0.01


@dataclass(frozen=True)
class OwnBalancing:
    """Gives (tones, lines) PSDs in dBm/Hz that keep each line's mask and power. Silence is -inf."""

    call: Call

    def __call__(
        self,
        gains: FloatArray,
        *,
        noise_dbm_hz: FloatArray,
        mask_dbm_hz: FloatArray,
        power_dbm: FloatArray,
        gap_db: FloatArray,
        target_bits: Sequence[float | None],
        tone_spacing_hz: float,
        min_bits: int,
        max_bits: int,
        tones: IntArray,
    ) -> FloatArray:
        result = self.call(
            gains,
            noise_dbm_hz=noise_dbm_hz,
            mask_dbm_hz=mask_dbm_hz,
            power_dbm=power_dbm,
            gap_db=gap_db,
            target_bits=list(target_bits),
            tone_spacing_hz=tone_spacing_hz,
            min_bits=min_bits,
            max_bits=max_bits,
            tones=tones,
        )
        psd_dbm_hz = self._levels(getattr(result, "psd_dbm_hz", result), gains.shape[:2])
        mask_dbm_hz = np.broadcast_to(mask_dbm_hz, psd_dbm_hz.shape)
        self._check_mask(psd_dbm_hz, mask_dbm_hz, tones)
        self._check_power(psd_dbm_hz, np.broadcast_to(power_dbm, gains.shape[1]), tone_spacing_hz)
        return np.minimum(psd_dbm_hz, mask_dbm_hz)

    def _levels(self, result: object, shape: tuple[int, ...]) -> FloatArray:
        what, array = "each tone's PSD on each line, in dBm/Hz", as_array(result)
        if array.dtype.kind != "f" or array.shape != shape:
            return checked(self.call.plugin, result, shape, what)
        # Silence is the only infinite level that is allowed.
        is_silent = np.isneginf(array)
        levels = checked(self.call.plugin, np.where(is_silent, 0.0, array), shape, what)
        return np.where(is_silent, -np.inf, levels)

    def _check_mask(self, psd_dbm_hz: FloatArray, mask_dbm_hz: FloatArray, tones: IntArray) -> None:
        if not (above := np.argwhere(psd_dbm_hz > mask_dbm_hz + _TOLERANCE_DB)).size:
            return
        row, line = above[0]
        advice = "return dBm/Hz, not a power" if psd_dbm_hz.min() >= 0 else "keep to `mask_dbm_hz`"
        raise InputError(
            f"{self.call.plugin} gave line {line + 1} a PSD of {psd_dbm_hz[row, line]:.2f} dBm/Hz on tone "
            f"{tones[row]}, above its mask of {mask_dbm_hz[row, line]:.2f} dBm/Hz; {advice}"
        )

    def _check_power(self, psd_dbm_hz: FloatArray, power_dbm: FloatArray, tone_spacing_hz: float) -> None:
        with np.errstate(divide="ignore"):
            total_dbm = 10 * np.log10(tone_spacing_hz * np.sum(10 ** (psd_dbm_hz / 10), axis=0))
        if (above := np.flatnonzero(total_dbm > power_dbm + _TOLERANCE_DB)).size:
            line = above[0]
            raise InputError(
                f"{self.call.plugin} gave line {line + 1} a power of {total_dbm[line]:.2f} dBm, above its "
                f"limit of {power_dbm[line]:.2f} dBm; keep to `power_dbm`"
            )


@dataclass(frozen=True)
class OwnPrecoder:
    """Gives a (tones, lines, lines) matrix: the precoder downstream, or the canceller upstream."""

    call: Call

    def __call__(
        self, coupling: ComplexArray, *, snr_db: FloatArray, direction: str, tones: IntArray
    ) -> ComplexArray:
        result = self.call(coupling, snr_db=snr_db, direction=direction, tones=tones)
        matrix = checked(self.call.plugin, result, coupling.shape, "each tone's matrix", real=False)
        # A line's own symbols enter a precoder by a column, and leave a canceller by a row.
        is_down = direction == "down"
        peaks = np.abs(matrix).max(axis=(0, 1 if is_down else 2), initial=0)
        if (lost := np.flatnonzero(peaks < SMALLEST)).size:
            raise InputError(
                f"{self.call.plugin} returned only zeros in {'column' if is_down else 'row'} {lost[0] + 1} "
                "of every tone's matrix, so that line of the vectored group would carry nothing"
            )
        return matrix
