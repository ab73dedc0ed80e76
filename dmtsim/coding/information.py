"""What information theory says of a code's input: what LLRs are worth, and how much noise a rate can bear."""

import numpy as np

from dmtsim.arrays import ByteArray, FloatArray, IntArray, LlrArray

# The LLRs are counted in bins, by the upper half of their 32 bits. A bin is less than 1% wide.
_DROPPED_BITS = 16
_SCALE_RANGE = (
    1e-35,
    1e35,
)  # the factors on the LLRs that are searched; a detector's own unit may be anything
_HALVINGS = 26  # of a search's range; far more exact than any count


class LlrCounts:
    """A histogram of LLRs, each with its sign turned so that a positive value is a right decision."""

    def __init__(self) -> None:
        self._counts = np.zeros(2 ** (32 - _DROPPED_BITS), np.int64)

    def add(self, llrs: LlrArray, sent_bits: ByteArray) -> None:
        upper = np.ascontiguousarray(llrs, np.float32).view(np.uint32) >> _DROPPED_BITS
        bins = upper ^ sent_bits.astype(np.uint32) << 31 - _DROPPED_BITS
        self._counts += np.bincount(bins.ravel(), minlength=self._counts.size)

    @property
    def wrong_share(self) -> float:
        return float(self._counts[self._counts.size // 2 :].sum() / self._counts.sum())

    def information(self) -> tuple[float, float | None]:
        """The generalised mutual information per bit, and the factor s on the LLRs that attains it.

        It is the largest 1 - mean(log2(1 + exp(-s L))). Calibrated LLRs have s = 1. The factor is None if no
        decision was wrong, since a larger factor is then always better, and also if the LLRs tell nothing.

        >>> counts = LlrCounts()  # hard decisions, 11% wrong: the binary symmetric channel
        >>> counts.add(np.ones(100), np.arange(100) < 11)
        >>> np.round(counts.information(), 1).tolist()
        [0.5, 2.1]
        """
        bins = np.flatnonzero(self._counts)
        middles = (bins << _DROPPED_BITS | 1 << _DROPPED_BITS - 1).astype(np.uint32)
        values, shares = middles.view(np.float32).astype(float), self._counts[bins] / self._counts.sum()
        low, high = np.log(_SCALE_RANGE)
        for _ in range(_HALVINGS):  # the loss is convex in the factor, so its slope changes sign once
            scale = np.exp((low + high) / 2)
            falls = shares @ (values * np.exp(-np.logaddexp(0, scale * values))) > 0
            low, high = (np.log(scale), high) if falls else (low, np.log(scale))
        if values.min() > 0:
            scale = _SCALE_RANGE[1]
        loss = shares @ np.logaddexp(0, -scale * values) / np.log(2)
        return max(float(1 - loss), 0.0), float(scale) if values.min() < 0 and loss < 1 - 1e-9 else None


def shannon_reserve_db(snr: FloatArray, tones: IntArray, bits: float) -> float:
    """How far the SNR may fall before Shannon's formula gives fewer `bits`. So many `tones` have each `snr`.

    >>> round(shannon_reserve_db(np.array([30.0]), np.array([5]), 10), 2)  # 2 bits a tone need an SNR of 3
    10.0
    """
    low_db, high_db = -100.0, 100.0
    for _ in range(_HALVINGS):
        middle_db = (low_db + high_db) / 2
        carries = tones @ np.log2(1 + snr / 10 ** (middle_db / 10)) > bits
        low_db, high_db = (middle_db, high_db) if carries else (low_db, middle_db)
    return low_db
