"""From the keys `coding` and `packets` to the codes that a link runs and the packets that it carries."""

from dataclasses import replace

from dmtsim.coding.framing import spilt_bits
from dmtsim.coding.limits import FramingRequest
from dmtsim.coding.packets import PTM_HEADER_BYTES, Packets
from dmtsim.coding.plan import CodingPlan, FrameSize, ReedSolomonSize
from dmtsim.modem.profile import Profile
from dmtsim.scenario.problems import KeyProblem, at_key
from dmtsim.scenario.schema.coding import CodingKeys, PacketKeys

_DEFAULT_DELAY_S = 16e-3  # a usual setting of DSL operators
_LONGEST_DSL_DELAY_S = 0.256  # far above any operator's setting, so a longer delay was meant in ms


def coding_plan(keys: CodingKeys, profile: Profile, code: FrameSize | None = None) -> CodingPlan:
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
