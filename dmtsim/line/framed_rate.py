"""The net rate that a dump's SNR gives with the simulator's own loading and choice of framing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.coding.choice import choose_framing
from dmtsim.coding.framing import Framing
from dmtsim.coding.limits import STANDARDS, FramingRequest, Side
from dmtsim.coding.packets import ATM_CELL_BYTES, PTM_CELL_BYTES, Packets
from dmtsim.coding.plan import CodingPlan
from dmtsim.coding.retransmission.request import repeat_request, with_request
from dmtsim.dsp.levels import TabulatedPsd, from_db
from dmtsim.line.dump import SYMBOLS_PER_S, Dump, ModemFigures, spans
from dmtsim.line.gap import GAP_DB
from dmtsim.line.protection import interleaved_inp, repeated_inp
from dmtsim.modem.bit_table import LoadingGoal, allocate
from dmtsim.modem.profile import TONE_SPACING_HZ, Profile

_LIMITS = {"ADSL": "adsl", "ADSL2": "adsl2", "ADSL2+": "adsl2plus", "VDSL2": "vdsl2-17a"}
_AT_ITS_LIMIT = 0.05


@dataclass(frozen=True)
class FramedRate:
    """A prediction at one margin, and the framing that it chose."""

    net_bps: float
    ip_bps: float  # with PPPoE
    margin_db: float
    codeword_bytes: int
    check_bytes: int
    interleaver_depth: int
    inp_symbols: float
    delay_s: float
    retransmits: bool = False  # the interleaver's depth is then the number of codewords in a data unit


def sync_margin_db(modem: ModemFigures) -> float | None:
    """The margin that the modem trained for: its printed target, or what it has at its attainable rate."""
    if modem.target_margin_db is not None:
        return modem.target_margin_db
    if (
        modem.sync_bps
        and modem.attainable_bps
        and abs(modem.sync_bps / modem.attainable_bps - 1) <= _AT_ITS_LIMIT
    ):
        return modem.margin_db
    return None


def framing_notes(dump: Dump, side: Side) -> Iterator[str]:
    """What `framed_rate` has to assume."""
    modem = (dump.down if side == "down" else dump.up).figures
    if repeated := repeated_inp(modem, dump.standard):
        yield (
            "The modem protects against impulses by retransmission. So does the prediction with framing, for "
            f"{'an assumed ' if not modem.inp else ''}{repeated[0]:g} symbols."
        )
    elif modem.inp is None:
        yield "The dump shows no impulse protection, so the rate predicted with framing assumes none."
    if _request(dump, side).limits != STANDARDS[_LIMITS[dump.standard]][side]:
        yield (
            "The modem's rate is only possible with the standard's optional framing, such as more "
            "codewords in a symbol. The prediction therefore allows those options too."
        )


def framed_rate(
    dump: Dump, side: Side, snr_db: FloatArray, has_gain: bool, margin_db: float
) -> FramedRate | None:
    """`snr_db` is by tone. If it `has_gain`, the trellis code's cost and the codes' gain are in it."""
    direction = dump.down if side == "down" else dump.up
    request, symbol_rate_hz = _request(dump, side), _symbol_rate_hz(dump)
    tones = np.flatnonzero(np.isfinite(snr_db))
    is_vdsl2 = dump.standard == "VDSL2"
    # Only the SNR matters to loading, so any flat PSD stands for the modem's.
    profile = Profile(
        fft_size=2 * snr_db.size,
        cyclic_prefix=0,
        bands=tuple(spans(tones)),
        psd=TabulatedPsd((0.0,), (-60.0,)),
        tone_spacing_hz=TONE_SPACING_HZ,
        pilot=None,
        max_power_dbm=None,
        fit_power=False,
        min_bits=2 if dump.standard == "ADSL" else 1,
        max_bits=15,
        min_gain_db=-14.5,
        max_gain_db=2.5,
        sync_interval=None,
        sync_sequence=side,
    )
    plan = CodingPlan(crc=True, scrambler=True, trellis=direction.trellis and not has_gain, request=request)
    plan = with_request(plan, request) if request.repeats else plan
    goal = LoadingGoal(None, None, margin_db, GAP_DB, 0.0 if has_gain else None, False)
    table = allocate(from_db(snr_db[tones]), profile, goal, plan)
    if table.payload_bits <= 0:
        return None
    framing = Framing.of(table.plan, table.bits, symbol_rate_hz)
    net_bps = table.payload_bits * symbol_rate_hz
    inp_symbols, delay_s = framing.inp_symbols, framing.interleaver_delay_s if is_vdsl2 else framing.delay_s
    if units := table.plan.units:
        unit_symbols = 8 * framing.codeword.n * framing.depth / framing.outer_bits
        inp_symbols, delay_s = units.protected_slots * unit_symbols, unit_symbols / symbol_rate_hz
    return FramedRate(
        round(net_bps, -3),
        round(net_bps * Packets("ptm" if is_vdsl2 else "atm").ip_share, -3),
        margin_db,
        framing.codeword.n,
        framing.codeword.r,
        framing.depth,
        round(inp_symbols, 2),
        round(delay_s, 5),
        units is not None,
    )


def _request(dump: Dump, side: Side) -> FramingRequest:
    """The protection and delay that the modem prints."""
    modem, rate_hz = (dump.down if side == "down" else dump.up).figures, _symbol_rate_hz(dump)
    limits = STANDARDS[_LIMITS[dump.standard]][side]
    if repeated := repeated_inp(modem, dump.standard):
        cell_bytes = PTM_CELL_BYTES if dump.standard == "VDSL2" else ATM_CELL_BYTES
        return repeat_request(limits, rate_hz, *repeated, cell_bytes)
    inp, delay_s = interleaved_inp(modem)
    request = FramingRequest(limits, inp, delay_s * rate_hz)
    most = choose_framing(CodingPlan(crc=True, request=request), limits.ceiling_bits)
    if (modem.sync_bps or 0) > (1 + _AT_ITS_LIMIT) * rate_hz * (most.payload_bits if most else 0):
        return replace(request, limits=limits.with_options())
    return request


def _symbol_rate_hz(dump: Dump) -> float:
    return SYMBOLS_PER_S * (256 / 257 if dump.standard == "VDSL2" else 1)
