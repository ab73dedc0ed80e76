"""Which codes a link uses."""

from dataclasses import dataclass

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

    def __post_init__(self) -> None:
        interleaved_length(self.codeword.n, self.interleaver_depth)  # refuses a depth that does not fit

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
