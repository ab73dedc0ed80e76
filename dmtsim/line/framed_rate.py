"""The net rate that a dump's SNR gives with the simulator's own loading and choice of framing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.coding.choice import choose_framing
from dmtsim.coding.framing import Framing
from dmtsim.coding.limits import STANDARDS, FramingRequest, Side
from dmtsim.coding.packets import Packets
from dmtsim.coding.plan import CodingPlan
from dmtsim.dsp.levels import TabulatedPsd, from_db
from dmtsim.line.dump import SYMBOLS_PER_S, Dump, ModemFigures, spans
from dmtsim.line.gap import GAP_DB
from dmtsim.modem.bit_table import LoadingGoal, allocate
from dmtsim.modem.profile import TONE_SPACING_HZ, Profile

_LIMITS = {"ADSL": "adsl", "ADSL2": "adsl2", "ADSL2+": "adsl2plus", "VDSL2": "vdsl2-17a"}
_USUAL_DELAY_S, _LEAST_DELAY_S = 8e-3, 1e-3
_MOST_INTERLEAVED_INP = 16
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
    if _retransmits(modem):
        yield (
            "The modem protects against impulses by retransmission. The rate predicted with framing leaves "
            "out what that costs, so it may be too high."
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
    goal = LoadingGoal(None, None, margin_db, GAP_DB, 0.0 if has_gain else None, False)
    table = allocate(from_db(snr_db[tones]), profile, goal, plan)
    if table.payload_bits <= 0:
        return None
    framing = Framing.of(table.plan, table.bits, symbol_rate_hz)
    net_bps = table.payload_bits * symbol_rate_hz
    return FramedRate(
        round(net_bps, -3),
        round(net_bps * Packets("ptm" if is_vdsl2 else "atm").ip_share, -3),
        margin_db,
        framing.codeword.n,
        framing.codeword.r,
        framing.depth,
        round(framing.inp_symbols, 2),
        round(framing.interleaver_delay_s if is_vdsl2 else framing.delay_s, 5),
    )


def _request(dump: Dump, side: Side) -> FramingRequest:
    """The protection and delay that the modem prints."""
    modem, rate_hz = (dump.down if side == "down" else dump.up).figures, _symbol_rate_hz(dump)
    inp, delay_s = modem.inp or 0.0, max(modem.delay_s or 0.0, _LEAST_DELAY_S)
    if _retransmits(modem):
        inp = delay_s = 0.0  # and there is no convolutional interleaver
    elif modem.delay_s is None:
        delay_s = _USUAL_DELAY_S
    request = FramingRequest(limits := STANDARDS[_LIMITS[dump.standard]][side], inp, delay_s * rate_hz)
    most = choose_framing(CodingPlan(crc=True, request=request), limits.ceiling_bits)
    if (modem.sync_bps or 0) > (1 + _AT_ITS_LIMIT) * rate_hz * (most.payload_bits if most else 0):
        return replace(request, limits=limits.with_options())
    return request


def _symbol_rate_hz(dump: Dump) -> float:
    return SYMBOLS_PER_S * (256 / 257 if dump.standard == "VDSL2" else 1)


def _retransmits(modem: ModemFigures) -> bool:
    return bool(modem.retransmits) or (modem.inp or 0) > _MOST_INTERLEAVED_INP
