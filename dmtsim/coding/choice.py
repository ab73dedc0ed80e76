"""Framing as a modem chooses it: the codeword and depth that leave most payload beside a protection.

With L bits in a symbol and t correctable bytes, the protection is 8 D t / L symbols and the delay about
8 N D / L. So protection over delay fixes the share of check bytes, and the limits on D and t cap L itself.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.coding.limits import MAX_CHECK_BYTES, MAX_CODEWORD_BYTES, FramingRequest
from dmtsim.coding.plan import CodingPlan, ReedSolomonSize
from dmtsim.coding.retransmission.choice import choose_units

CHECK_BYTES = range(0, MAX_CHECK_BYTES + 1, 2)
_AMPLE_DEPTH = 32  # it parts the bytes of any one error event; more only adds delay
_FRAME_SYMBOLS = (0.5, 1, 2, 4, 8, 16)  # G.992.1's values of S
_ROUNDING = 1e-9
# Loading under a cap asks for the same framings thousands of times, so this many are kept. A round choice.
_KEPT_CHOICES = 8192

_Options = tuple[IntArray, IntArray, IntArray]  # N, D and L


@dataclass(frozen=True)
class Choice:
    """A framing, and the bits a symbol (L) at which it meets the request."""

    plan: CodingPlan
    stream_bits: int
    payload_bits: float

    @property
    def expected_bits(self) -> float:
        """The payload that is left after the repeats that retransmission expects."""
        return self.payload_bits * (self.plan.units.expected_share if self.plan.units else 1)


def choose_framing(plan: CodingPlan, stream_bits: int, exactly: bool = False) -> Choice | None:
    """The most payload from a symbol of at most `stream_bits`, or of `exactly` so many; None if nothing fits.

    >>> from dmtsim.coding.limits import STANDARDS
    >>> request = FramingRequest(STANDARDS["adsl"]["down"], inp=0, delay_symbols=32)
    >>> 4 * choose_framing(CodingPlan(crc=True, request=request), 3000).payload_bits  # kbit/s
    8128.0
    """
    choices = (with_check_bytes(plan, r, stream_bits, exactly) for r in CHECK_BYTES)
    return max(filter(None, choices), key=lambda each: each.expected_bits, default=None)


@lru_cache(maxsize=_KEPT_CHOICES)
def with_check_bytes(plan: CodingPlan, r: int, stream_bits: int, exactly: bool = False) -> Choice | None:
    """As `choose_framing`, among the framings with `r` check bytes."""
    request = plan.request
    assert request is not None
    if request.repeats:
        if not (found := choose_units(plan, r, stream_bits, exactly)):
            return None
        chosen, bits = found
        return Choice(chosen, bits, bits * chosen.codeword.k / chosen.codeword.n * chosen.payload_share)
    return _interleaved(plan, request, r, stream_bits, exactly)


def _interleaved(
    plan: CodingPlan, request: FramingRequest, r: int, stream_bits: int, exactly: bool
) -> Choice | None:
    limits = request.limits
    has_frames = limits.generation == "adsl" and not exactly
    n, depth, bits = (_whole_frames if has_frames else _any_ratio)(request, r, stream_bits)
    fits = (n > r) & (n >= limits.least_codeword_bytes) & ((depth == 1) | (r > 0))
    fits &= (bits == stream_bits) if exactly else (bits > 0) & (bits <= stream_bits)
    fits &= (n <= _longest_codeword(request, depth, bits)) & (bits <= 8 * n * limits.most_codewords)
    fits &= _is_protected(request, r, n, depth, bits)
    n, depth, bits = n[fits], depth[fits], bits[fits]
    payload = bits * (n - r) / n - limits.overhead_bits
    if payload.max(initial=0) <= 0:
        return None
    tied = np.flatnonzero(payload >= payload.max() - _ROUNDING)
    best = tied[np.argmin(np.where(depth[tied] >= _AMPLE_DEPTH, depth[tied], 2**20 - depth[tied]))]
    chosen = replace(
        plan,
        reed_solomon=ReedSolomonSize(int(n[best]), r),
        interleaver_depth=int(depth[best]),
        overhead_bits=limits.overhead_bits,
        request=None,
    )
    return Choice(chosen, int(bits[best]), float(payload[best]))


def for_payload(plan: CodingPlan, r: int, stream_bits: int, payload: float, at_most: bool) -> Choice | None:
    """With `r` check bytes: the framing whose payload is nearest to this one, from below or from above."""

    def carried(bits: int) -> float:
        choice = with_check_bytes(plan, r, bits)
        return choice.payload_bits if choice else 0.0

    sizes = range(stream_bits + 1)
    if at_most:
        return with_check_bytes(plan, r, bisect_right(sizes, payload + _ROUNDING, key=carried) - 1)
    bits = bisect_left(sizes, payload - _ROUNDING, key=carried)
    return with_check_bytes(plan, r, bits) if bits in sizes else None


def _any_ratio(request: FramingRequest, r: int, stream_bits: int) -> _Options:
    """For each depth: as many bits as it protects, and then the longest codeword."""
    limits = request.limits
    depth = np.asarray(limits.depths, np.int64)
    bits = np.full(depth.size, min(stream_bits, limits.ceiling_bits))
    if inp := _inp(request):
        repaired, erased = (
            np.maximum(8 * depth * each - request.spilt_bits, 0) for each in (_hits(request, r), r)
        )
        bits = np.minimum(bits, (repaired / inp + _ROUNDING).astype(np.int64))
        bits = np.minimum(bits, erased // max(request.struck_symbols, 1))
        while (over := (bits > 0) & ~_is_protected(request, r, np.ones_like(depth), depth, bits)).any():
            bits -= over
    n = np.maximum(_longest_codeword(request, depth, bits), 1)
    while (shares_a_factor := np.gcd(n, depth) > 1).any():
        n -= shares_a_factor
    return n, depth, np.minimum(bits, 8 * n * limits.most_codewords)


def _whole_frames(request: FramingRequest, r: int, _stream_bits: int) -> _Options:
    """G.992.1 puts whole bytes, and equally many check bytes, into each symbol."""
    spans, n, depth = (
        each.ravel()
        for each in np.meshgrid(_FRAME_SYMBOLS, np.arange(1, MAX_CODEWORD_BYTES + 1), request.limits.depths)
    )
    whole = (n % spans == 0) & (r % spans == 0)
    return n[whole], depth[whole], (8 * n / spans)[whole].astype(np.int64)


def _longest_codeword(request: FramingRequest, depth: IntArray, bits: IntArray) -> IntArray:
    """Within the delay, by the generation's own formula, and within the memory."""
    limits, held = request.limits, np.maximum(depth - 1, _ROUNDING)
    if limits.generation in ("vdsl2", "generic"):
        by_delay = np.where(depth > 1, 1 + request.delay_symbols * bits / 8 / held, np.inf)
    else:  # a codeword within one symbol adds no delay to that symbol's own
        by_delay = max(1, math.floor(request.delay_symbols + _ROUNDING)) * bits / 8 / depth
    others = np.minimum(1 + limits.memory_bytes / held, limits.most_symbols * bits / 8)
    return (np.minimum(np.minimum(by_delay, others), MAX_CODEWORD_BYTES) + _ROUNDING).astype(np.int64)


def _is_protected(
    request: FramingRequest, r: int, n: IntArray, depth: IntArray, bits: IntArray
) -> np.ndarray:
    """It allows for ADSL's dummy byte and, from one symbol on, for bytes that straddle two symbols."""

    def covers(symbols: float, hits: int) -> np.ndarray:
        burst = depth * hits + np.where(np.gcd(n, depth) > 1, -depth * hits // (n + 1), 0)
        beyond = (symbols >= 1) * (8 - np.gcd(bits, 8)) + (symbols > 0) * request.spilt_bits
        return np.asarray(symbols * bits + beyond <= 8 * burst + _ROUNDING)

    is_protected, struck = covers(_inp(request), _hits(request, r)), request.struck_symbols
    return is_protected & covers(struck, r if request.marks_reliably else r // 2) if struck else is_protected


def _inp(request: FramingRequest) -> float:
    """VDSL2 negotiates its protection in whole symbols."""
    return math.ceil(request.inp) if request.limits.generation == "vdsl2" else request.inp


def _hits(request: FramingRequest, r: int) -> int:
    return r if request.counts_erasures else r // 2
