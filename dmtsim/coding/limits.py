"""What each standard allows a modem when it chooses its framing, and what an operator asks of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

MAX_CODEWORD_BYTES = 255
MAX_CHECK_BYTES = 16

Side = Literal["down", "up"]


@dataclass(frozen=True)
class FramingLimits:
    """Of one direction. A codeword has N bytes and spans S symbols; D is the interleaver's depth."""

    name: str
    generation: Literal["adsl", "adsl2", "vdsl2", "generic"]  # whose rules for frames, delay and inp apply
    most_codewords: int  # in a symbol: 1 / S
    most_symbols: int  # S
    depths: Sequence[int]
    memory_bytes: int  # (N - 1)(D - 1)
    overhead_bits: int  # in a symbol
    least_codeword_bytes: int = 1

    @property
    def ceiling_bits(self) -> int:
        """The most that a symbol can carry, with no check byte and no overhead."""
        return 8 * MAX_CODEWORD_BYTES * self.most_codewords

    def with_options(self) -> "FramingLimits":
        """For modems that have the standard's optional framing, and can give one direction all the memory."""
        if self.generation == "vdsl2":
            return replace(self, memory_bytes=131072)
        if self.generation == "adsl":
            return replace(self, most_codewords=2)
        return replace(self, most_codewords=16, depths=_DOWN_DEPTHS + _OPTIONAL_DEPTHS, memory_bytes=24000)


@dataclass(frozen=True)
class RepeatRequest:
    """What retransmission adds to a `FramingRequest`. Times are in data symbols.

    REIN is impulse noise that repeats with the mains, and SHINE is a single long impulse.
    """

    round_trip_symbols: float  # from the end of a unit until the transmitter knows its fate
    cell_bytes: int  # a unit holds whole cells of the packets' transport
    rein_inp: float = 0.0  # the length of REIN's impulses
    rein_struck_symbols: int = 0  # by each of them; it follows from the trained receiver
    rein_period_symbols: float = 40.0
    # If the user gives no deadline: the usual one. Repeats go beyond it only if the protection needs them.
    usual_delay_symbols: float | None = None
    shine_ratio: float = 0.0  # the share of the throughput that the operator expects SHINE to take
    codeword: tuple[int, int] | None = None  # N and R, if the user gives them
    codewords: int | None = None  # Q, if the user gives it


@dataclass(frozen=True)
class FramingRequest:
    """Protection against `inp` destroyed symbols in a row, within a delay in data symbols."""

    limits: FramingLimits
    inp: float
    delay_symbols: float
    counts_erasures: bool = False  # then each check byte protects one byte, not half of one
    struck_symbols: int = 0  # in a row, that erasures must cover; it follows from the trained receiver
    marks_reliably: bool = True  # if not, each byte of those symbols takes two check bytes
    spilt_bits: int = 0  # that a block code loses beyond the destroyed symbols, in the frames at their ends
    repeats: RepeatRequest | None = None  # retransmission then protects, and not the interleaver


_UP_DEPTHS, _DOWN_DEPTHS = (1, 2, 4, 8), (1, 2, 4, 8, 16, 32, 64)
_OPTIONAL_DEPTHS = (*range(96, 481, 32), 511)
_ADSL = FramingLimits("G.992.1", "adsl", 1, 16, _DOWN_DEPTHS, 16002, 8)
_ADSL2 = FramingLimits("G.992.3", "adsl2", 2, 64, _DOWN_DEPTHS + _OPTIONAL_DEPTHS, 16002, 2)


def _adsl(down: FramingLimits, most_codewords_up: int) -> dict[Side, FramingLimits]:
    return {"down": down, "up": replace(down, most_codewords=most_codewords_up, depths=_UP_DEPTHS)}


def _vdsl2(down: int, up: int, depth: int, memory_bytes: int) -> dict[Side, FramingLimits]:
    """The standard limits the memory of both directions together. Downstream gets three quarters."""
    both = FramingLimits("G.993.2", "vdsl2", down, 64, range(1, depth + 1), memory_bytes * 3 // 4, 16, 32)
    return {"down": both, "up": replace(both, most_codewords=up, memory_bytes=memory_bytes // 4)}


# Without a standard, only what the codes and the scenario's keys allow limits the framing. No symbol holds
# this many codewords, and a codeword may span as many symbols as it has bits. The overhead is one byte, as
# with `coding.crc`.
NO_STANDARD = FramingLimits("dmtsim", "generic", 2**16, 8 * MAX_CODEWORD_BYTES, range(1, 4097), 2**20, 8)

STANDARDS: dict[str, dict[Side, FramingLimits]] = {
    "adsl": _adsl(_ADSL, 1),
    "adsl2": _adsl(_ADSL2, 2),
    "adsl2plus": _adsl(replace(_ADSL2, name="G.992.5", most_codewords=3), 2),
    "vdsl2-8a": _vdsl2(24, 12, 2048, 65536),
    "vdsl2-17a": _vdsl2(48, 24, 3072, 98304),
    "vdsl2-30a": _vdsl2(28, 28, 4096, 131072),
    "vdsl2-35b": _vdsl2(48, 24, 3072, 98304),
}
