"""Errors, counted against what was sent: a decoder's own report misses its miscorrections."""

from typing import NamedTuple

import numpy as np

from dmtsim.arrays import ByteArray, IntArray
from dmtsim.coding.reed_solomon import UNCORRECTABLE
from dmtsim.kernels.compiling import (
    compiled,
)

_STRETCH_BYTES = 4096


class Units(NamedTuple):
    """Which unit a message bit belongs to.

    Byte i of group j lies at bit first_bit + 8 (j group_bytes + offsets[i]). Units are `bits` long, and wrap
    round after `total`, so that a block has as many as it has data symbols although its bytes go on longer.
    """

    total: int
    bits: int
    first_bit: int
    group_bytes: int
    offsets: IntArray


def stage_counters(stage: str, bits: int, sent: np.ndarray, got: np.ndarray) -> dict[str, int]:
    """The bits that passed one place in the receiver, and how many of them were wrong."""
    errors = _differing_bits(sent.reshape(-1).view(np.uint8), got.reshape(-1).view(np.uint8))
    return {f"{stage}_bits": bits, f"{stage}_bit_errors": errors}


def codeword_counters(sent: ByteArray, corrected: ByteArray, changed_bytes: IntArray) -> dict[str, int]:
    """What became of (count, n) codewords. A lost one was either flagged by the decoder or miscorrected."""
    lost = (sent != corrected).any(axis=1)
    flagged = changed_bytes == UNCORRECTABLE
    return {
        "codewords": len(sent),
        "codewords_corrected": int(np.sum(~lost & (changed_bytes > 0))),
        "codewords_lost": int(lost.sum()),
        "codewords_flagged": int(flagged.sum()),
        "codewords_miscorrected": int(np.sum(lost & ~flagged)),
    }


@compiled
def errors_by_unit(causes: ByteArray, wrong: ByteArray, own_bytes: int, units: Units) -> IntArray:
    """Payload bit errors per unit, from the wrong bits before (`causes`) and after the descrambler.

    An error counts for the unit of its latest cause. So one failure stays one unit, and the echoes of the
    block's last errors count although they fall after its `own_bytes`.
    """
    errors = np.zeros(units.total, np.int64)
    unit = 0
    for i in range(len(causes)):
        if causes[i] | wrong[i]:
            group, byte = divmod(i, len(units.offsets))
            place = units.first_bit + 8 * (group * units.group_bytes + units.offsets[byte])
            for bit in range(8):
                if causes[i] >> bit & 1:
                    if i >= own_bytes:
                        return errors
                    unit = (place + bit) // units.bits % units.total
                errors[unit] += wrong[i] >> bit & 1
    return errors


@compiled
def _differing_bits(first: ByteArray, second: ByteArray) -> int:
    total = 0
    for start in range(0, len(first), _STRETCH_BYTES):
        ours, theirs = first[start : start + _STRETCH_BYTES], second[start : start + _STRETCH_BYTES]
        count = np.uint16(0)  # narrow, so that many bytes fit a vector
        for i in range(len(ours)):
            bits = ours[i] ^ theirs[i]
            pairs = np.uint8(bits - (bits >> 1 & 0x55))
            nibbles = np.uint8((pairs & 0x33) + (pairs >> 2 & 0x33))
            count = np.uint16(count + np.uint8((nibbles & 0x0F) + (nibbles >> 4)))
        total += int(count)
    return total
