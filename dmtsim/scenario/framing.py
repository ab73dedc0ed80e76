"""From the keys `coding` and `packets` to the codes that a link runs and the packets that it carries."""

from dataclasses import replace

from dmtsim.coding.framing import spilt_bits
from dmtsim.coding.limits import FramingRequest
from dmtsim.coding.packets import ATM_CELL_BYTES, PTM_CELL_BYTES, PTM_HEADER_BYTES, Packets
from dmtsim.coding.plan import HEADER_BYTES, CodingPlan, FrameSize, ReedSolomonSize
from dmtsim.coding.retransmission.choice import MOST_CODEWORDS
from dmtsim.coding.retransmission.request import repeat_request, with_request
from dmtsim.display import with_unit
from dmtsim.modem.profile import Profile
from dmtsim.scenario.problems import KeyProblem, at_key
from dmtsim.scenario.schema.coding import CodingKeys, PacketKeys
from dmtsim.scenario.schema.retransmission import RetransmissionKeys

_DEFAULT_DELAY_S = 16e-3  # a usual setting of DSL operators
_LONGEST_DSL_DELAY_S = 0.256  # far above any operator's setting, so a longer delay was meant in ms


def coding_plan(
    keys: CodingKeys, profile: Profile, code: FrameSize | None = None, packets: Packets | None = None
) -> CodingPlan:
    with at_key("coding", "reed_solomon"):
        size = ReedSolomonSize(keys.reed_solomon.n, keys.reed_solomon.r) if keys.reed_solomon else None
    with at_key("coding", "interleaver_depth"):
        plan = CodingPlan(
            keys.crc,
            keys.scrambler,
            size,
            keys.interleaver_depth,
            keys.tone_ordering,
            keys.trellis,
            code=code,
        )
    if keys.retransmission:
        return _with_retransmission(plan, keys.retransmission, profile, packets)
    if not keys.asks_for_framing:
        return replace(plan, erasures=bool(keys.erasures))
    if profile.is_dsl and (keys.max_delay or 0) > _LONGEST_DSL_DELAY_S:
        raise KeyProblem(
            ("coding", "max_delay"),
            f"is out of range for DSL; use 0 to {_LONGEST_DSL_DELAY_S:g} s (a bare number is in s)",
        )
    delay_symbols = (
        keys.max_delay * profile.symbol_rate_hz
        if keys.max_delay is not None
        else profile.symbols_like(_DEFAULT_DELAY_S)
    )
    inp, counts_erasures = keys.inp or 0.0, bool(keys.inp_with_erasures)
    request = FramingRequest(
        profile.limits,
        inp,
        delay_symbols,
        counts_erasures,
        spilt_bits=spilt_bits(code, inp) if code and inp else 0,
    )
    erasures = bool(inp or counts_erasures) if keys.erasures is None else keys.erasures
    return replace(
        plan, crc=True, overhead_bits=profile.limits.overhead_bits, erasures=erasures, request=request
    )


def _with_retransmission(
    plan: CodingPlan, keys: RetransmissionKeys, profile: Profile, packets: Packets | None
) -> CodingPlan:
    def symbols(key: str, time_s: float | None, most: float) -> float | None:
        if time_s is not None and not 1 <= time_s * profile.symbol_rate_hz <= most:
            low, high = (with_unit(each / profile.symbol_rate_hz, "s", ".3g") for each in (1, most))
            raise KeyProblem(
                ("coding", "retransmission", key),
                f"is out of range for this profile; use {low} to {high} (a bare number is in s)",
            )
        return time_s and time_s * profile.symbol_rate_hz

    size, most = plan.reed_solomon, profile.symbols_like(_LONGEST_DSL_DELAY_S)
    cell_bytes = ATM_CELL_BYTES if packets and packets.transport == "atm" else PTM_CELL_BYTES
    if size and (keys.codewords or MOST_CODEWORDS) * size.k < HEADER_BYTES + cell_bytes:
        raise KeyProblem(
            ("coding", "reed_solomon"),
            f"leaves a data unit too few bytes for its header and one cell of {cell_bytes}; use longer "
            "codewords, or more `coding.retransmission.codewords`",
        )
    request = repeat_request(
        profile.limits,
        profile.symbols_like(1.0),
        keys.inp,
        keys.inp_rein,
        cell_bytes,
        symbols("max_delay", keys.max_delay, most),
        symbols("round_trip", keys.round_trip, most),
    )
    assert request.repeats
    repeats = replace(
        request.repeats,
        shine_ratio=keys.shine_ratio,
        codeword=(size.n, size.r) if size else None,
        codewords=keys.codewords,
    )
    if keys.rein_rate:
        repeats = replace(repeats, rein_period_symbols=profile.symbol_rate_hz / keys.rein_rate)
    spilt = spilt_bits(plan.code, keys.inp) if plan.code else 0
    return with_request(plan, replace(request, repeats=repeats, spilt_bits=spilt))


def packets_of(keys: PacketKeys | None, profile: Profile) -> Packets | None:
    """None without a standard, unless the scenario says how its packets are wrapped."""
    if keys is None and profile.limits.generation == "generic":
        return None
    keys = keys or PacketKeys()
    transport = keys.transport or ("atm" if profile.limits.generation in ("adsl", "adsl2") else "ptm")
    if transport == "ptm" and keys.encapsulation not in PTM_HEADER_BYTES:
        raise KeyProblem(
            ("packets", "encapsulation"),
            "the transport ptm carries only Ethernet frames; "
            f"use {' or '.join(PTM_HEADER_BYTES)}, or `transport: atm`",
        )
    return Packets(transport, keys.encapsulation, keys.llc, keys.size)
