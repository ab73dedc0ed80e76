"""TrendChip (ZyNOS): `wan adsl linedata near|far` and `wan dmt2 show rparams|cparams|snrm`.

MediaTek's and TeleWell's firmware print the same rows, in one table for both directions.
"""

import math
import re
from collections.abc import Mapping

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.line.band_plan import NARROW_EDGE, WIDE_EDGE, usual_upstream
from dmtsim.line.dump import (
    SYMBOLS_PER_S,
    Dump,
    ModemFigures,
    NoTables,
    Tables,
    direction_of,
    named_standard,
    standard_from,
)
from dmtsim.readers.text import quoted

_TONES = 512
_MARK = re.compile(
    r"^[ \t]*(tone +\d+ *- *\d+:|[DU]S Bit Assign|noise margin (down|up)stream:)", re.MULTILINE
)
_MODE = re.compile(r"(?:DSL standard|operational mode|Opmode|Modulation)[ \t]*:(.*)", re.IGNORECASE)
_LIVE_ROW = re.compile(r"\s*tone\s+(\d{1,4})\s*-\s*(\d{1,4}):(.*)")
_MARGIN_ROW = re.compile(r"^[ \t]*((?:-?\d+[.,]\d+[ \t]+){8})%\s*(\d{1,3})~", re.MULTILINE)


def is_trendchip(text: str) -> bool:
    return bool(_MARK.search(text))


def read_trendchip(texts: Mapping[str, str]) -> Dump:
    """One line's dump from texts by file name. The live bit tables go before those of start-up."""
    names, text = ", ".join(texts), "\n".join(texts.values())
    mode = next((words for words in _MODE.findall(text) if named_standard(words)), "")
    if named_standard(mode) == "VDSL2":
        raise NoTables(
            f"{names}: the line runs VDSL2, but this firmware's bit table is ADSL's and holds no VDSL2 data, "
            "or only the lowest tones; to analyse the line, take a dump with another make of modem"
        )
    live: dict[str, FloatArray] = {}
    notes: list[str] = []
    for name, content in texts.items():
        found, more = _live_tables(name, content, named_standard(mode) == "ADSL2+")
        notes += more + _split_directions(name, found, mode, text)
        for side, bits in found.items():
            if not np.array_equal(live.setdefault(side, bits), bits):
                raise InputError(
                    f"{names}: these hold different {side}stream bit tables; give only the files of one "
                    "capture"
                )
    start_up = {
        side: table for side in ("down", "up") if (table := _start_up_table(names, text, side)) is not None
    }
    if not live and not start_up:
        raise NoTables(f"{names}: no per-tone data; add the output of `wan adsl linedata near`")
    live, more = _in_tone_order(live, start_up, _number(text, r"(?:pilot tone|C-PILOT)\s*="))
    directions = []
    for side in ("down", "up"):
        tables: Tables = {"bits": (start_up | live).get(side, np.zeros(_TONES))}
        if side == "down" and side in live:
            tables["margin"] = _margins(text)
        trellis = _number(text, rf"TRELLIS{side[0]}s\s*=") != 0
        directions.append(
            direction_of(side[0].upper(), tables, _figures(text, side, side in live), trellis=trellis)
        )
    highest = max((band.last for direction in directions for band in direction.bands), default=0)
    standard = standard_from(mode, highest + 1)
    return Dump("TrendChip", standard, directions[0], directions[1], (*notes, *more), mode=mode)


def _split_directions(name: str, tables: dict[str, FloatArray], mode: str, text: str) -> list[str]:
    """Divide a table that holds both directions, whichever summary stands above it, and say so."""
    annexes = " ".join(re.findall(r"(?i)annex[ _]?[a-m]\b.*", text))
    sync_bps = _figures(text, "up", is_live=True).sync_bps
    for side, bits in list(tables.items()):
        upstream, note = usual_upstream({"bits": bits}, "ADSL2", f"{mode} {annexes}", sync_bps)
        is_up = np.arange(_TONES) <= upstream[0][1]
        if side == "" and (len(tables) > 1 or not (bits[is_up].any() and bits[~is_up].any())):
            raise InputError(
                f"{name}: cannot tell whether the bit table is upstream or downstream, because the 'noise "
                "margin' line above it is cut off; capture the whole output again"
            )
        # Upstream from tone 32 on is only the part that some firmware moves out of the other table.
        is_over_isdn = bits[is_up].any() and not bits[32:34].all() and not bits[62:64].any()
        is_shared = {
            "": True,
            "up": bits[WIDE_EDGE + 1 :].any(),
            "down": "up" not in tables and (bits[: NARROW_EDGE - 3].any() or is_over_isdn),
        }
        if is_shared[side]:
            del tables[side]
            tables.setdefault("down", bits * ~is_up)
            tables.setdefault("up", bits * is_up)
            return [f"One table holds both directions. {note}"]
    return []


def _live_tables(name: str, text: str, is_adsl2plus: bool) -> tuple[dict[str, FloatArray], list[str]]:
    """Tables by the direction of the summary above them, "" where there is none, and notes."""
    digits: dict[str, list[int]] = {}
    replaced: list[tuple[str, list[int]]] = []
    side = ""
    for number, line in enumerate(text.split("\n"), start=1):
        if heading := re.search(r"noise margin (down|up)stream", line):
            side = heading[1]
        elif row := _LIVE_ROW.match(line):
            place, cells = f"{name}, line {number}", "".join(row[3].split())
            if int(row[1]) == 0 and side in digits:
                replaced.append((side, digits.pop(side)))
            table = digits.setdefault(side, [])
            if int(row[1]) != len(table) or len(table) >= _TONES:
                raise InputError(
                    f"{place}: found tone {row[1]} where tone {len(table)} should come next; capture the "
                    "table again"
                )
            if not re.fullmatch(r"[0-9a-fA-F]{32}", cells):
                raise InputError(f"{place}: {quoted(row[3])} is cut off or damaged: a row has 32 hex digits")
            table += [int(digit, 16) for digit in cells]
    for side, table in digits.items():
        # Only firmware without ADSL2+ stops at 256 tones.
        if len(table) not in (256, _TONES) or (len(table) == 256 and (is_adsl2plus or "ADSL2+" in text)):
            raise InputError(
                f"{name}: the {side + 'stream' if side else 'bit'} table is cut off after {len(table)} "
                "tones; capture it again"
            )
    notes = [f"Warning: {name} holds several bit tables for one direction; the last is used."]
    differ = any(table != digits[side] for side, table in replaced)
    return {side: _padded(table) for side, table in digits.items()}, notes if differ else []


def _start_up_table(names: str, text: str, side: str) -> FloatArray | None:
    found = re.findall(rf"{side[0].upper()}S Bit Assign\s+-+([\d\s%~]*)", text)
    if not found:
        return None
    bits = [
        0,
        *(int(cell[:3]) for cell in re.sub(r"%.*", "", found[-1]).replace("~", " ").split()),
    ]  # from tone 1
    if len(bits) not in ((256, _TONES) if side == "down" else (32, 64)) or max(bits) > 15:
        raise InputError(
            f"{names}: the {side}stream 'Bit Assign' table is cut off or damaged; capture it again"
        )
    return _padded(bits)


def _padded(bits: list[int]) -> FloatArray:
    return np.pad(np.array(bits, dtype=np.float64), (0, _TONES - len(bits)))


def _in_tone_order(
    live: dict[str, FloatArray], start_up: dict[str, FloatArray], pilot: float | None
) -> tuple[dict[str, FloatArray], list[str]]:
    """Undo two habits of some firmware: odd tones first, and upstream tones in the downstream table."""
    notes = []
    swapped = {side: bits.reshape(-1, 2)[:, ::-1].ravel() for side, bits in live.items()}
    tone = int(pilot) if pilot and 0 < pilot < _TONES else 0
    if "down" in live and (live["down"][tone] == 0) != (swapped["down"][tone] == 0):
        is_swapped = swapped["down"][tone] == 0
    elif both := live.keys() & start_up.keys():
        is_swapped = (
            sum(abs(swapped[s] - start_up[s]).sum() - abs(live[s] - start_up[s]).sum() for s in both) < 0
        )
    else:
        is_swapped = False
        notes.append(
            "Some firmware prints each pair of tones in swapped order. This dump names no pilot tone from "
            "which to tell, so the tones are taken in the order printed."
        )
    if is_swapped:
        live = swapped
        notes.append("This firmware prints each pair of tones swapped; they were put in order.")
    down = live.get("down")
    if down is not None and down[32:34].all() and not down[62:64].any():
        if "up" in live and not live["up"][32:].any():
            live["up"][32:64] = down[32:64]
        down[32:64] = 0
        notes.append("Tones 32 to 63 of the downstream table are upstream tones, and were taken out of it.")
    return live, notes


def _margins(text: str) -> FloatArray:
    margins = np.zeros(_TONES)
    for cells, first in _MARGIN_ROW.findall(text):
        if int(first) + 8 <= _TONES:
            margins[int(first) : int(first) + 8] = [float(cell) for cell in cells.replace(",", ".").split()]
    return margins


def _number(text: str, label: str, scale: float = 1.0) -> float | None:
    found = re.findall(label + r"\s*(-?\d{1,9}(?:\.\d+)?)", text)
    return round(float(found[-1]) * scale, 3) if found else None


def _figures(text: str, side: str, is_live: bool) -> ModemFigures:
    """Start-up figures are in tenths, whatever their label says. The margin must be that of the bit table."""

    def now(label: str) -> float | None:
        return _number(text, f"{label} {side}stream:")

    def at_start_up(label: str, scale: float = 0.1) -> float | None:
        return _number(text, rf"{label}{side[0]}s\s*=", scale)

    end = "near" if side == "down" else "far"
    paths = [
        _number(text, f"{end}-end {path}bit rate:", 1e3)
        for path in ("", "interleaved channel ", "fast channel ")
    ]
    inp, delay_s = _protection(text, side)
    return ModemFigures(
        inp=inp,
        delay_s=delay_s,
        target_margin_db=at_start_up("TARSNRM"),
        sync_bps=sum(rate or 0 for rate in paths) or None,
        attainable_bps=at_start_up("ATTNDR", 1e3),
        margin_db=now("noise margin") if is_live else at_start_up(r"\bSNRM"),
        attenuation_db=at_start_up("LATN") or now("attenuation"),
        power_dbm=at_start_up("ACTATP") or now("output power"),
    )


def _protection(text: str, side: str) -> tuple[float | None, float | None]:
    """INP and delay, from the framing that follows a direction's start-up bit table."""
    part = text.rpartition(f"{side[0].upper()}S Bit Assign")
    own = part[2].partition("Bit Assign")[0] if part[1] else ""
    b, m, r, depth, bits = (_number(own, rf"\b{name}0\s*=") or 0 for name in ("Bp", "M", "R", "D", "L"))
    if min(m, depth, bits) <= 0:
        return None, None
    delay_symbols = math.ceil(8 * (m * (b + 1) + r) * depth / bits)
    return math.floor(400 * depth * r / bits) / 100, delay_symbols / SYMBOLS_PER_S
