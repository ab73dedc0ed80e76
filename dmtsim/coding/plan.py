"""Which codes a link uses."""

from dataclasses import dataclass, replace
from itertools import count
from math import gcd
from typing import Any

from dmtsim.coding.interleaver import interleaved_length
from dmtsim.coding.limits import MAX_CHECK_BYTES, MAX_CODEWORD_BYTES, FramingRequest
from dmtsim.errors import InputError


@dataclass(frozen=True)
class ReedSolomonSize:
    """A codeword of n bytes, r of which are check bytes."""

    n: int
    r: int

    def __post_init__(self) -> None:
        if not 0 <= self.r <= MAX_CHECK_BYTES:
            raise InputError(f"Reed-Solomon r is {self.r}; use 0 to {MAX_CHECK_BYTES} check bytes")
        if not self.r < self.n <= MAX_CODEWORD_BYTES:
            raise InputError(
                f"Reed-Solomon n is {self.n}; with r = {self.r} use a codeword of "
                f"{self.r + 1} to {MAX_CODEWORD_BYTES} bytes"
            )

    @property
    def k(self) -> int:
        """Message bytes."""
        return self.n - self.r

    @property
    def correctable_bytes(self) -> int:
        return self.r // 2


@dataclass(frozen=True)
class FrameSize:
    """A block code's frame of n bits, which carries k. `interleaves` shuffles the bits within each symbol."""

    n: int
    k: int
    interleaves: bool = True
    name: str = ""  # by which a waveform's header tells a receiver what code it needs


NO_FRAMES = FrameSize(1, 1, interleaves=False)  # without a block code, each bit stands for itself
HEADER_BYTES = 2  # of a data unit: its sequence number and its time stamp
DETECTING_BYTES = 2  # the check bytes of each codeword that retransmission keeps for noticing damage


@dataclass(frozen=True)
class DataUnits:
    """Retransmission's framing. A unit is as many codewords (Q) as the plan's interleaver is deep."""

    padding_bytes: int  # V; they fill a unit up to whole cells
    queue: int  # Qtx; a damaged unit is sent again so many units later
    repeats: int  # the most that a unit gets before its deadline
    expected_share: float = 1.0  # the expected throughput over the net rate
    bears_both: bool = True  # whether the long impulse may come during REIN

    @property
    def protected_slots(self) -> int:
        """The longest burst that leaves every unit one good try, in units' lengths."""
        return max(self.repeats * self.queue - 1, 0)


@dataclass(frozen=True)
class CodingPlan:
    """The stages that are switched on, in the transmitter's order. Any combination is allowed."""

    crc: bool = False
    scrambler: bool = False
    reed_solomon: ReedSolomonSize | None = None
    interleaver_depth: int = 1
    tone_ordering: bool = False
    trellis: bool = False
    overhead_bits: int = 8  # in a symbol, with `crc`: G.992.1's framing mode 3 has one byte a frame
    erasures: bool = False
    request: FramingRequest | None = None  # loading then chooses codeword, depth and overhead
    code: FrameSize | None = None  # a block code between the interleaver and the tones
    units: DataUnits | None = None  # with retransmission
    reserved_bits: int = 0  # of each symbol, for retransmission's overhead path and return channel

    def __post_init__(self) -> None:
        if not self.units:  # their block interleaver takes any depth
            interleaved_length(self.codeword.n, self.interleaver_depth)  # refuses a depth that does not fit

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "CodingPlan":
        """The inverse of `asdict`, for a plan without a request."""
        parts = {"reed_solomon": ReedSolomonSize, "code": FrameSize, "units": DataUnits}
        return cls(
            **fields | {name: kind(**fields[name]) for name, kind in parts.items() if fields.get(name)}
        )

    @property
    def payload_share(self) -> float:
        """The share of the message bytes that the data units' headers and padding leave."""
        if not self.units:
            return 1.0
        return 1 - (HEADER_BYTES + self.units.padding_bytes) / (self.interleaver_depth * self.codeword.k)

    def without_repeats(self) -> "CodingPlan":
        """The same framing, in which each unit is sent only once. A margin refers to the errors of that."""
        return replace(self, units=self.units and replace(self.units, repeats=0))

    def without_return_channel(self) -> "CodingPlan":
        """The same codes without data units. The interleaver is about as deep as a unit was long."""
        if not self.units:
            return self
        depth = next(each for each in count(self.interleaver_depth) if gcd(each, self.codeword.n) == 1)
        return replace(self, units=None, reserved_bits=0, interleaver_depth=depth)

    @property
    def promised_inp(self) -> float:
        """The length in symbols of an impulse that must do no harm, wherever it falls; 0 for no such promise.

        An impulse touches more symbols than it lasts. Only erasures that the framing does not already count
        on make up for that.
        """
        request = self.request
        is_promised = request and request.inp >= 1 and self.erasures and not request.counts_erasures
        return request.inp if request and is_promised else 0.0

    @property
    def codeword(self) -> ReedSolomonSize:
        """The groups that bytes travel in: without Reed-Solomon, interleaver blocks or single bytes."""
        if self.reed_solomon is not None:
            return self.reed_solomon
        return ReedSolomonSize(MAX_CODEWORD_BYTES if self.interleaver_depth > 1 else 1, 0)
