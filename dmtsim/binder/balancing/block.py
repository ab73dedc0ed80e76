"""Spectrum balancing as a block of its own: from the gains between lines to their bits and PSDs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.arguments import checked_problem
from dmtsim.binder.balancing.flat import flat_back_off
from dmtsim.binder.balancing.isb import iterative_spectrum_balancing
from dmtsim.binder.balancing.iwf import iterative_water_filling
from dmtsim.binder.balancing.osb import check_affordable, optimal_spectrum_balancing
from dmtsim.dsp.levels import to_dbm
from dmtsim.kernels.arguments import known_name
from dmtsim.modem.constellations import MAX_BITS

METHODS = {
    "osb": optimal_spectrum_balancing,
    "isb": iterative_spectrum_balancing,
    "iwf": iterative_water_filling,
    "flat": flat_back_off,
}


@dataclass(frozen=True, eq=False)
class Balanced:
    """What `balance` returns. The PSDs carry the bits under all the crosstalk, within each mask and power.

    Attributes:
        bits: (tones, lines).
        psd_w_hz: (tones, lines): what each line sends. `psd_dbm_hz` has the same in dBm/Hz.
        power_dbm: (lines,): each line's total power, or minus infinity if the line is silent.
        target_met: (lines,): false for a line that has fewer bits than its target, and true for all others.

    >>> result = balance([[[1e-6]]], noise_dbm_hz=-140, tone_spacing_hz=1000, power_dbm=0, gap_db=10,
    ...                  target_bits=[1])
    >>> result.total_bits, result.psd_dbm_hz.round(1), result.power_dbm.round(1), result.target_met
    (array([1]), array([[-70.]]), array([-40.]), array([ True]))
    """

    bits: IntArray
    psd_w_hz: FloatArray
    power_dbm: FloatArray
    target_met: NDArray[np.bool_]

    @property
    def psd_dbm_hz(self) -> FloatArray:
        """(tones, lines), with minus infinity where a line sends nothing."""
        return to_dbm(self.psd_w_hz)

    @property
    def total_bits(self) -> IntArray:
        """(lines,): each line's bits a symbol."""
        return self.bits.sum(axis=0)


def balance(
    gains: ArrayLike,
    noise_dbm_hz: ArrayLike = -140.0,
    tone_spacing_hz: float = 4312.5,
    power_dbm: ArrayLike = 20.4,
    gap_db: ArrayLike = 12.8,
    target_bits: Sequence[int | None] | None = None,
    method: str = "osb",
    *,
    mask_dbm_hz: ArrayLike | None = None,
    min_bits: int = 1,
    max_bits: int = MAX_BITS,
    weights: ArrayLike | None = None,
) -> Balanced:
    """Choose the bits and PSDs of lines that disturb each other.

    A tone carries b bits if its SNR, with the other lines' crosstalk as noise, is at least gap (2^b - 1).
    A line with a target gets exactly that many bits, and the other lines take the most that they can. If all
    lines have targets, they use little power. A line that cannot meet its target gets as near as it can.

    Args:
        gains: (tones, victim, disturber): power gains, with each line's own gain on the diagonal.
        noise_dbm_hz: The noise at the receivers: one number, (tones,) or (tones, lines).
        tone_spacing_hz: The width of a tone.
        power_dbm: The most that a line may send: one number, or one for each line.
        gap_db: The SNR gap, with the margin added and any coding gain subtracted: one, or one for each line.
        target_bits: For each line its bits a symbol, or None. By default no line has a target.
        method: "osb" (optimal spectrum balancing, for a few lines), "isb" (iterative spectrum balancing,
            which comes close), "iwf" (iterative water-filling) or "flat" (flat back-off).
        mask_dbm_hz: The highest PSD, in the shapes of `noise_dbm_hz`. Minus infinity forbids a tone.
        min_bits: The smallest constellation.
        max_bits: The largest.
        weights: What a bit of each line is worth to "osb" and "isb", which maximize the weighted sum of the
            lines without a target. Equal by default.

    Line 2 disturbs line 1 only on the first tone, so OSB puts its bits on the second:

    >>> gains = [[[1e-7, 1e-6], [0, 1e-5]], [[1e-9, 0], [0, 1e-6]]]
    >>> balance(gains, power_dbm=0, target_bits=[None, 8]).bits
    array([[6, 0],
           [0, 8]])
    """
    method = known_name(method, "balancing method", METHODS)
    problem = checked_problem(
        gains,
        noise_dbm_hz=noise_dbm_hz,
        tone_spacing_hz=tone_spacing_hz,
        power_dbm=power_dbm,
        gap_db=gap_db,
        target_bits=target_bits,
        mask_dbm_hz=mask_dbm_hz,
        min_bits=min_bits,
        max_bits=max_bits,
        weights=weights,
    )
    check_affordable(method, problem.tones, problem.lines, problem.sizes.size)
    bits, power = METHODS[method](problem)
    psd_w_hz = power * problem.full_psd_w_hz
    total_dbm = to_dbm(psd_w_hz.sum(axis=0) * tone_spacing_hz)
    return Balanced(bits, psd_w_hz, total_dbm, bits.sum(axis=0) >= problem.asked_bits)
