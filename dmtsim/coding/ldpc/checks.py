"""A sparse parity-check matrix, in the form that the encoder and the decoder read."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

IndexArray = NDArray[np.int32]

# The longest codes in standards have 64800 bits and 300,000 ones. The decoder takes 64 bytes for each one in
# the matrix, so these limits keep it near 1 GiB.
MAX_SIDE = 2**20
MAX_ONES = 2**24
CACHED_MATRICES = 16  # enough for the codes of a sweep, at a few megabytes for the longest


@dataclass(frozen=True)
class Checks:
    """Check i is the sum of the bits `bits[starts[i] : starts[i + 1]]`. Equal matrices compare equal.

    >>> checks = Checks.from_ones(np.array([1, 0, 0, 1]), np.array([2, 1, 0, 1]), (2, 3))
    >>> checks.starts.tolist(), checks.bits.tolist()
    ([0, 2, 4], [0, 1, 1, 2])
    """

    n: int
    digest: str
    starts: IndexArray = field(compare=False, repr=False)
    bits: IndexArray = field(compare=False, repr=False)

    @classmethod
    def from_ones(cls, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> "Checks":
        """From the positions of the ones, which must be distinct and inside the shape."""
        m, n = map(int, shape)
        places = np.sort(rows.astype(np.int64) * n + columns)
        digest = hashlib.sha256(np.append(places, (m, n)).astype("<i8").tobytes()).hexdigest()
        starts = np.searchsorted(places, np.arange(m + 1) * n)
        return cls(n, digest, starts.astype(np.int32), (places % n).astype(np.int32))

    @property
    def m(self) -> int:
        """The number of checks, including redundant checks."""
        return len(self.starts) - 1

    @property
    def rows(self) -> IndexArray:
        """For each entry of `bits`, the check to which the entry belongs."""
        return np.repeat(np.arange(self.m, dtype=np.int32), np.diff(self.starts))

    def transposed(self) -> "Checks":
        return Checks.from_ones(self.bits, self.rows, (self.n, self.m))
