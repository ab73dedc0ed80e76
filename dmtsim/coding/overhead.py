"""Where the overhead bytes lie among the message bytes, and which of them carry a CRC."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ByteArray, IntArray
from dmtsim.coding.crc import crcs_between
from dmtsim.coding.framing import Framing


@dataclass(frozen=True)
class Overhead:
    """Places in a block's message bytes. Each CRC covers the bytes since the CRC before it."""

    places: IntArray
    crc_places: IntArray

    def payload_mask(self, message_bytes: int, payload_bytes: int) -> NDArray[np.bool_]:
        """True at the first `payload_bytes` places that are no overhead."""
        payload_before = self.places - np.arange(self.places.size)
        mask = np.zeros(message_bytes, bool)
        mask[: payload_bytes + np.searchsorted(payload_before, payload_bytes)] = True
        mask[self.places] = False
        return mask

    def write_crcs(self, message: ByteArray) -> None:
        message[self.crc_places[1:]] = crcs_between(message, self.crc_places)

    def check_crcs(self, message: ByteArray) -> dict[str, int]:
        failed = message[self.crc_places[1:]] != crcs_between(message, self.crc_places)
        return {"crc_checks": len(failed), "crc_errors": int(failed.sum())}


NO_OVERHEAD = Overhead(np.zeros(0, np.int64), np.zeros(0, np.int64))


def locate_overhead(
    framing: Framing, symbols: range, superframe_symbols: int, message_bytes: int
) -> Overhead:
    """The overhead among the message bytes that follow the first codeword boundary in `symbols`.

    With h overhead bits a symbol, overhead byte f is message byte floor(f L K / h N). The CRC is the first
    in the codewords that start in a superframe, so blocks of whole superframes check every CRC once.
    """
    n, k = framing.codeword.n, framing.codeword.k
    origin = framing.first_codeword(symbols.start) * k
    step, divisor = framing.stream_bits * framing.frame.k * k, framing.overhead_bits * framing.frame.n * n
    first, stop = (-(-place * divisor // step) for place in (origin, origin + message_bytes))
    # The whole and the fractional part of the step are taken apart, so that no product overflows.
    counts, (whole, part) = np.arange(stop - first), divmod(step, divisor)
    places = counts * whole + (counts * part + (first * step - origin * divisor)) // divisor
    first_superframe = symbols.start + -symbols.start % superframe_symbols
    boundaries = [
        framing.first_codeword(symbol) * k - origin
        for symbol in range(first_superframe, symbols.stop + 1, superframe_symbols)
    ]
    return Overhead(places, places[np.unique(np.searchsorted(places, boundaries))])
