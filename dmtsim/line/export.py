"""A simulated link, printed as a Broadcom modem would print it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.errors import InputError
from dmtsim.line.band_plan import NARROW_EDGE, UPSTREAM_998, WIDE_EDGE
from dmtsim.line.dump import band_names, mask_of, spans
from dmtsim.line.formats.detect import SYNTHETIC_MARK
from dmtsim.line.gap import attenuation_db
from dmtsim.modem.profile import TONE_SPACING_HZ

_MODES = {"G.992.1": "G.DMT", "G.992.3": "ADSL2", "G.992.5": "ADSL2+", "G.993.2": "VDSL2"}
_MOST_GROUPS = 512
_NOTCH_TONES = 16  # a gap this narrow, such as the pilot's, does not end a band


def export_dump(point: Mapping[str, Any], direction: str | None = None) -> str:
    """`link.summary()`, or a point of a run, as one direction of a Broadcom log labelled synthetic.

    `direction` is "down" or "up". Left out, it is "up" for a link on the upstream tones of ADSL or of
    VDSL2's band plan 998.

    Values are as coarse as a modem's: Hlog in steps of 0.1 dB for at most 512 groups of tones, QLN and
    SNR in steps of 0.5 dB. The SNR includes each tone's fine gain, as it does during showtime.

    >>> import dmtsim
    >>> "Hlog" in export_dump(dmtsim.build_link({"channel": "csa4"}).summary())
    True
    """
    if not point["net_rate_bps"] or point["tone_spacing_hz"] != TONE_SPACING_HZ:
        raise InputError("only a link that carries data on tones 4.3125 kHz apart can be exported as a dump")
    index = np.asarray(point["tones"]["index"], dtype=int)
    tone_count = max(256, 2 ** int(index.max()).bit_length())
    if direction not in (None, "down", "up"):
        raise InputError(f"the direction is 'down' or 'up', not {direction!r}")
    is_up = direction == "up" if direction else _lies_upstream(index, tone_count)

    def table(name: str) -> FloatArray:
        values = np.full(tone_count, np.nan)
        values[index] = np.asarray(point["tones"][name], dtype=float)
        return values

    bits = np.nan_to_num(table("bits"))
    fine_gain_db = np.where(bits > 0, table("gain_db"), 0.0)
    sent_mw = np.where(bits > 0, from_db(table("psd_dbm_hz") + fine_gain_db) * TONE_SPACING_HZ, 0.0)
    hlog_db = _grouped(table("channel_db"), max(1, tone_count // _MOST_GROUPS))
    lines = [
        f"# {SYNTHETIC_MARK}",
        *_status(point, bits, hlog_db, sent_mw, is_up),
        *_retransmission(point, is_up),
        *_band_plan(spans(index, _NOTCH_TONES), hlog_db, sent_mw, "U" if is_up else "D"),
        *_rows("Hlog", _rounded(hlog_db, 0.1, -96.0, 6.0, missing=-96.0)),
        *_rows("QLN", _rounded(table("noise_dbm_hz"), 0.5, -150.0, -23.5, missing=-160.0)),
        *_rows("SNR", _rounded(table("snr_db") + fine_gain_db, 0.5, 0.0, 95.0, missing=0.0)),
        *_rows("Bit Allocation", bits),
    ]
    return "\n".join(lines) + "\n"


def _lies_upstream(tones: IntArray, tone_count: int) -> bool:
    # Downstream may use tones 32 to 63 too, so those alone say nothing.
    is_telling = (tones <= NARROW_EDGE) | (tones > WIDE_EDGE)
    upstream = mask_of([(0, NARROW_EDGE), *UPSTREAM_998], tone_count)[tones[is_telling]]
    return bool(upstream.size and upstream.mean() > 0.9)


def _status(
    point: Mapping[str, Any], bits: FloatArray, hlog_db: FloatArray, sent_mw: FloatArray, is_up: bool
) -> list[str]:
    # A point that does not name its standard leaves a guess: only first-generation ADSL has no one-bit tones.
    guess = {256: "ADSL2" if 1 in bits else "G.DMT", 512: "ADSL2+"}.get(len(bits), "VDSL2")
    mode = _MODES.get(point.get("standard", ""), guess)
    up_kbps, down_kbps = (point["net_rate_bps"] / 1e3 * share for share in (is_up, not is_up))
    rates = f"Upstream rate = {up_kbps:.0f} Kbps, Downstream rate = {down_kbps:.0f} Kbps"
    skip = "N/A " if is_up else ""  # the first column is downstream's
    return [
        "xdslctl: ADSL driver and PHY status",
        "Status: Showtime",
        f"Max: {rates}",
        f"Bearer: 0, {rates}",
        f"Mode: {mode}",
        *([] if point.get("coding") else ["Trellis: OFF"]),
        f"SNR (dB): {skip}{np.clip(point['margin_db'], -63, 63):.1f}",
        f"Attn(dB): {skip}{attenuation_db(hlog_db):.1f}",
        f"Pwr(dBm): {skip}{to_db(sent_mw.sum()):.1f}",
    ]


def _retransmission(point: Mapping[str, Any], is_up: bool) -> list[str]:
    """The framing of a link with retransmission. The other direction's column holds zeros."""
    if not (units := point.get("retransmission")):
        return []
    coding = point["coding"]
    values = {
        "N": coding["codeword_bytes"],
        "R": coding["check_bytes"],
        "Q": units["codewords"],
        "V": units["padding_bytes"],
        "RxQueue": units["repeats"] * units["queue"],
        "TxQueue": units["queue"],
        "INP": f"{coding['protected_symbols']:.2f}",
    }
    return [f"{label}: 0 {value}" if is_up else f"{label}: {value} 0" for label, value in values.items()]


def _band_plan(
    bands: list[tuple[int, int]], hlog_db: FloatArray, sent_mw: FloatArray, letter: str
) -> list[str]:
    slices = [slice(first, last + 1) for first, last in bands]
    powers = [f"{to_db(sent_mw[tones].sum()):.1f}" if sent_mw[tones].any() else "N/A" for tones in slices]
    return [
        "Medley Phase (Final) Band Plan",
        f"{letter}S: " + " ".join(f"({first},{last})" for first, last in bands),
        "VDSL Band Status " + " ".join(band_names(letter, bands)),
        "Line Attenuation(dB): " + " ".join(f"{attenuation_db(hlog_db[tones]):.1f}" for tones in slices),
        "TX Power(dBm): " + " ".join(powers),
    ]


def _grouped(values: FloatArray, size: int) -> FloatArray:
    """Every tone of a group gets the group's mean."""
    groups = np.ma.masked_invalid(values.reshape(-1, size))
    return np.where(np.isnan(values), np.nan, np.repeat(groups.mean(axis=1).filled(np.nan), size))


def _rounded(values: FloatArray, step: float, lowest: float, highest: float, missing: float) -> FloatArray:
    return np.nan_to_num(np.clip(np.round(values / step) * step, lowest, highest), nan=missing)


def _rows(label: str, values: FloatArray) -> list[str]:
    decimals = 0 if label.startswith("Bit") else 1
    return [
        "",
        f"Tone number      {label}",
        *(f"{tone:4} {value:7.{decimals}f}" for tone, value in enumerate(values)),
    ]
