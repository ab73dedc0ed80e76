"""The LDPC code as a public block."""

import numbers
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ByteArray, IntArray
from dmtsim.coding.ldpc import decoder
from dmtsim.coding.ldpc.encoder import encoder_for
from dmtsim.coding.ldpc.layers import layers_for
from dmtsim.coding.ldpc.matrices import parity_checks
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.kernels.arguments import as_count, as_numbers, as_rows, as_whole, known_name, shown

ALGORITHMS = ("sum-product", "min-sum")
SCHEDULES = ("flooding", "layered")
MAX_ITERATIONS = 10_000  # Published curves use up to about 1000.


class Ldpc:
    """A binary low-density parity-check code, with a systematic encoder and a belief-propagation decoder.

    `matrix` is the parity-check matrix H: a name such as "wimax-1440-720" or "ira-8000-6400", the path of an
    alist file, or an array or SciPy sparse matrix of zeros and ones. The codewords are the `n` bits c with
    H c = 0 (mod 2), and carry k = n - rank(H) message bits. The decoder stops when all checks hold, or after
    `iterations`. `algorithm` is "sum-product", or "min-sum", whose messages are multiplied by `scale`.
    `schedule` is "flooding", or "layered", in which each check already uses the results of those before it.
    `n`, `k`, `message_positions`, `encode` and `decode` are for users.

    >>> code = Ldpc("wimax-1440-720")
    >>> message = np.arange(code.k) % 2
    >>> llrs = 3.0 - 6.0 * code.encode(message)
    >>> llrs[::40] *= -1
    >>> bool((code.decode(llrs) == message).all())
    True
    """

    fast = True

    def __init__(
        self,
        matrix: str | Path | InputFile | ArrayLike = "wimax-1440-720",
        iterations: int = 50,
        algorithm: str = "sum-product",
        schedule: str = "flooding",
        scale: float = 0.8,
    ) -> None:
        self.iterations = as_count(iterations, "the number of iterations", 1, MAX_ITERATIONS)
        self.algorithm = known_name(algorithm, "algorithm", ALGORITHMS)
        self.schedule = known_name(schedule, "schedule", SCHEDULES)
        is_number = isinstance(scale, numbers.Real) and not isinstance(scale, bool)
        if not (is_number and 0 < scale <= 1):
            raise InputError(f"the scale of min-sum must be above 0 and at most 1, not {shown(scale)}")
        self.scale = float(scale)
        self.checks = parity_checks(matrix)
        self._encoder, self._layers = encoder_for(self.checks), layers_for(self.checks)
        self.n, self.k = self.checks.n, len(self._encoder.message_positions)
        if self.k == 0:
            raise InputError(
                f"the parity-check matrix has {self.n} columns and as many independent rows, which leaves "
                "no message bits; it needs one row for each check and one column for each bit"
            )

    def __repr__(self) -> str:
        return f"<Ldpc ({self.n}, {self.k}): {self.algorithm}, {self.iterations} {self.schedule} iterations>"

    @property
    def message_positions(self) -> IntArray:
        """Where the message stands in a codeword: in the first k places, if the matrix allows that."""
        return self._encoder.message_positions.astype(np.int64)

    def encode(self, bits: ArrayLike) -> ByteArray:
        """(..., k) zeros and ones -> (..., n) uint8."""
        array = as_whole(bits, "the message bits", 1)
        rows = np.ascontiguousarray(as_rows(array, "message bits", self.k), np.uint8)
        return self._encoder.encode(rows).reshape(*array.shape[:-1], self.n)

    def decode(self, llrs: ArrayLike) -> ByteArray:
        """(..., n) values of ln(P(0) / P(1)) -> (..., k) uint8. Failed frames keep their errors."""
        array = as_numbers(llrs, "the LLRs", real=True)
        dtype = np.float32 if array.dtype == np.float32 else np.float64
        rows = np.ascontiguousarray(as_rows(array, "LLRs", self.n), dtype)
        if np.isnan(rows.min(initial=0)):
            raise InputError("the LLRs must be numbers, but there is a NaN; use 0 for a bit that is unknown")
        settings = decoder.Settings(
            self.iterations, self.algorithm == "sum-product", self.schedule == "layered", self.scale
        )
        decided = decoder.decode(self._layers, self._encoder.message_positions, rows, settings)
        return decided.reshape(*array.shape[:-1], self.k)
