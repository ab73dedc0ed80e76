"""The header: all that a receiver must know of a waveform, beside its sample rate and its symbols' size."""

import struct
import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.block_code import BlockCode
from dmtsim.coding.codec import Codec
from dmtsim.coding.gain import UNCODED_GAP_DB, table_gain_db
from dmtsim.coding.plan import CodingPlan, ReedSolomonSize
from dmtsim.dsp.levels import TabulatedPsd, to_db
from dmtsim.modem.bit_table import GUESSED_CODE_LOSS_DB, ideal_gain_db, needed_snr
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.front_end import Stage
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.profile import Profile
from dmtsim.modem.transmitter import Transmitter
from dmtsim.modem.waveform import named_code
from dmtsim.transforms.protocol import Transform

_FIELDS = struct.Struct("<QIBBBHBIHHHHhH")  # in the order of `Header.to_bytes`
_CHECK = struct.Struct("<I")
_STEPS_A_DB = 16  # of a tone's level; rounding to them moves a tone's margin by at most 0.03 dB
_MOST_STEPS = 4095  # a level has 12 bits, beside the 4 that give the constellation's size


@dataclass(frozen=True, eq=False)
class Header:
    """`profile` describes the signal as it is sent: its data tones are the loaded tones, and its nominal PSD
    includes their gains. `bits` has a value for each of those tones.
    """

    profile: Profile
    bits: IntArray
    mapping: str
    plan: CodingPlan
    data_bytes: int
    data_crc: int
    is_whitened: bool
    guard_symbols: int  # before the preamble, and again after the data
    code_crc: int = 0  # the fingerprint of the plan's block code
    code: BlockCode | None = None  # that code itself, which the header's bytes cannot hold

    @cached_property
    def mapper(self) -> ToneMapper:
        return ToneMapper(self.bits, MAPPINGS[self.mapping])

    @cached_property
    def codec(self) -> Codec:
        return Codec(
            self.plan, self.bits, self.profile.symbol_rate_hz, self.profile.superframe_symbols, self.code
        )

    @property
    def data_symbols(self) -> range:
        """The symbols that hold the bytes, until the last of them has left the interleaver."""
        return range(self.codec.symbols_for_data(self.data_bytes))

    def margins_db(self, snr: FloatArray) -> FloatArray:
        """How far each tone's noise may rise before its BER reaches 1e-7, if it arrives with this SNR.

        With a block code this is a guess, which serves only to explain a failure.
        """
        if self.plan.code:
            gain_db = ideal_gain_db(self.bits, self.plan, UNCODED_GAP_DB) - GUESSED_CODE_LOSS_DB
        else:
            gain_db = table_gain_db(self.plan, self.bits)
        return to_db(snr / needed_snr(self.bits)) - UNCODED_GAP_DB + gain_db

    def transmitter(self, transform: Transform, stages: tuple[Stage, ...] = ()) -> Transmitter:
        tones = self.profile.data_tones
        return Transmitter(self.profile, transform, tones, self.mapper, np.ones(tones.size), stages)

    def to_bytes(self) -> bytes:
        profile, plan, tones = self.profile, self.plan, self.profile.active_tones
        switches = self.is_whitened, plan.crc, plan.scrambler, plan.tone_ordering, plan.trellis, plan.erasures
        flags = (*switches, self.mapping == "gray", profile.sync_sequence == "up")
        steps = np.rint(_STEPS_A_DB * np.array(profile.psd.level_dbm_hz)).astype(int)
        sizes = np.zeros(tones.size, int)
        sizes[tones != profile.pilot] = self.bits
        size, bands = plan.reed_solomon, runs_of(tones)
        fields = _FIELDS.pack(
            *(self.data_bytes, self.data_crc, sum(flag << place for place, flag in enumerate(flags))),
            *((size.n, size.r) if size else (0, 0)),
            *(plan.interleaver_depth, plan.overhead_bits, self.guard_symbols),
            *(profile.suffix, profile.transmit_window, profile.sync_interval or 0, profile.pilot or 0),
            *(steps.max(), len(bands)),
        )
        table = np.concatenate([np.ravel(bands), sizes + 16 * (steps.max() - steps)])
        message = fields + table.astype("<u2").tobytes()
        message += named_code.packed(plan.code, self.code_crc) if plan.code else b""
        return message + _CHECK.pack(zlib.crc32(message))

    @classmethod
    def from_bytes(cls, packed: bytes, own: Profile) -> "Header | None":
        """The header in these bytes, or None if their CRC is wrong. `own` is the receiver's profile."""
        message, check = packed[: -_CHECK.size], packed[-_CHECK.size :]
        if len(message) < _FIELDS.size or _CHECK.pack(zlib.crc32(message)) != check:
            return None
        data_bytes, data_crc, flags, n, r, depth, overhead, guard, *rest = _FIELDS.unpack_from(message)
        suffix, window, sync_interval, pilot, top_steps, band_count = rest
        whitened, crc, scrambler, ordering, trellis, erasures, gray, up = (
            bool(flags >> place & 1) for place in range(8)
        )
        bands = np.frombuffer(message, "<u2", 2 * band_count, _FIELDS.size).astype(int)
        tones = np.concatenate([np.arange(first, last + 1) for first, last in bands.reshape(-1, 2)])
        entries = np.frombuffer(message, "<u2", tones.size, _FIELDS.size + 2 * bands.size).astype(int)
        more = message[_FIELDS.size + 2 * (bands.size + tones.size) :]
        frame, code_crc = named_code.unpacked(more) if more else (None, 0)
        symbols = replace(own, suffix=suffix, transmit_window=window, pilot=pilot or None)
        symbols = replace(symbols, sync_interval=sync_interval or None, sync_sequence="up" if up else "down")
        profile = profile_as_sent(symbols, tones, (top_steps - entries // 16) / _STEPS_A_DB)
        size = ReedSolomonSize(n, r) if n else None
        plan = CodingPlan(crc, scrambler, size, depth, ordering, trellis, overhead, erasures, code=frame)
        bits, mapping = entries[tones != pilot] % 16, "gray" if gray else "adsl"
        return cls(profile, bits, mapping, plan, data_bytes, data_crc, whitened, guard, code_crc)


def profile_as_sent(profile: Profile, tones: IntArray, levels_dbm_hz: FloatArray) -> Profile:
    """The profile that sends exactly these tones, the pilot among them, at levels that a header can state."""
    steps = np.rint(_STEPS_A_DB * levels_dbm_hz)
    levels = np.maximum(steps, steps.max() - _MOST_STEPS) / _STEPS_A_DB
    psd = TabulatedPsd(tuple(profile.frequency_hz(tones).tolist()), tuple(levels.tolist()))
    unlimited = replace(profile, max_power_dbm=None, fit_power=False, back_off=(), ceiling_w_hz=np.inf)
    return replace(unlimited, bands=runs_of(tones), psd=psd, shaping=None)


def runs_of(tones: IntArray) -> tuple[tuple[int, int], ...]:
    """The first and the last tone of each unbroken run.

    >>> runs_of(np.array([3, 4, 5, 9]))
    ((3, 5), (9, 9))
    """
    return tuple(
        (int(run[0]), int(run[-1])) for run in np.split(tones, np.flatnonzero(np.diff(tones) > 1) + 1)
    )
