"""From an operator's settings for retransmission to the request that loading chooses a framing for."""

import math
from dataclasses import replace

from dmtsim.coding.limits import FramingLimits, FramingRequest, RepeatRequest
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.retransmission.choice import UNIT_SYMBOLS

_DEFAULT_DELAY_S = 16e-3  # the Broadband Forum's default
# The queues of six real framings leave 2.6 to 3.8 ms from the end of a unit to the start of its repeat. A
# queue holds whole units, so the round trip itself lies a little below the shortest of those times.
_DEFAULT_ROUND_TRIP_S = 2.5e-3
_DEFAULT_REIN_HZ = 100.0  # twice the frequency of Europe's mains
# Beside the data units, each symbol carries an overhead path with its own code, which real lines give 16 to
# 40 bits. In VDSL2 it also carries the verdicts on the other direction's units.
_OVERHEAD_BITS = 16
_RETURN_CHANNEL_BITS = 24


def repeat_request(
    limits: FramingLimits,
    symbol_rate_hz: float,
    inp: float,
    inp_rein: float,
    cell_bytes: int,
    delay_symbols: float | None = None,
    round_trip_symbols: float | None = None,
) -> FramingRequest:
    """The request for this protection. Until a receiver is trained, an impulse strikes one more symbol."""
    round_trip = round_trip_symbols or _DEFAULT_ROUND_TRIP_S * symbol_rate_hz
    # Without a deadline, there is time for the impulse and for two more repeats, even of the longest units.
    ample = inp + 2 * (round_trip + 2 * UNIT_SYMBOLS[1])
    usual = None if delay_symbols else _DEFAULT_DELAY_S * symbol_rate_hz
    delay = delay_symbols or max(usual or 0, ample)
    rein = inp_rein, math.ceil(inp_rein) + 1, symbol_rate_hz / _DEFAULT_REIN_HZ
    repeats = RepeatRequest(round_trip, cell_bytes, *rein, usual)
    return FramingRequest(limits, inp, delay, struck_symbols=math.ceil(inp) + 1, repeats=repeats)


def with_request(plan: CodingPlan, request: FramingRequest) -> CodingPlan:
    """The plan's scrambler and inner codes under retransmission. The CRC belongs to the overhead path."""
    reserved_bits = _OVERHEAD_BITS + _RETURN_CHANNEL_BITS * (request.limits.generation == "vdsl2")
    return replace(
        plan, crc=False, reed_solomon=None, erasures=False, request=request, reserved_bits=reserved_bits
    )
