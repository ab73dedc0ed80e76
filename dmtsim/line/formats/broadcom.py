"""Broadcom: the replies to `xdslctl info --Hlog`, `--QLN`, `--SNR` and `--Bits`, in any number of files."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.line.band_plan import usual_upstream
from dmtsim.line.dump import (
    Dump,
    NoTables,
    Quantity,
    Tables,
    direction_of,
    is_possible,
    mask_of,
    standard_from,
)
from dmtsim.line.formats import broadcom_status as status
from dmtsim.line.formats.broadcom_lines import split_lines
from dmtsim.readers.limits import MAX_TONES
from dmtsim.readers.text import quoted

_MARK = re.compile(r"ADSL driver and PHY status|^\W*Tone number|Phase \(\w+\) Band Plan", re.I | re.M)
_HEADING = re.compile(r"\W*Tone number\W+(\w+)", re.IGNORECASE)
_ROW = re.compile(r"\s*(\d{1,9})[\s;]+([+-]?\d+(?:[.,]\d+)?)\s*")
_QUANTITIES: dict[str, Quantity] = {"hlog": "hlog", "qln": "qln", "snr": "snr", "bit": "bits", "bits": "bits"}
_MOST_STRAY_BITS = 0.02  # of the bit table, outside the band plan


def is_broadcom(text: str) -> bool:
    return bool(_MARK.search(text))


def read_broadcom(texts: Mapping[str, str]) -> list[Dump]:
    """Each line's dump, from texts by file name."""
    lines = split_lines(texts)
    dumps = []
    for line in [line for line in lines if line.tables] or lines[:1]:
        dump = _read_line(line.texts(texts))
        dumps.append(replace(dump, label=line.label, notes=(*line.notes, *dump.notes)))
    for line in lines:
        if not line.tables:
            for name, text in line.texts(texts).items():
                list(_tables(name, text))  # refuses rows that have lost their heading
            note = f"Another line ({line.label}) has no per-tone data, and is left out."
            dumps = [replace(dump, notes=(*dump.notes, note)) for dump in dumps]
    return dumps


def _read_line(texts: Mapping[str, str]) -> Dump:
    for name, text in texts.items():
        status.check_whole(name, text)
    tables, notes = _all_tables(texts)
    names, text = ", ".join(texts), "\n".join(texts.values())
    if not tables:
        raise NoTables(
            f"{names}: this is a Broadcom summary with no per-tone data; add the output of `xdslctl info "
            "--SNR`, and of the same command with --Hlog, --QLN and --Bits"
        )
    if re.search(r"Profile:?\s+30a", text):
        raise InputError(f"{names}: profile 30a spaces its tones 8.625 kHz apart, which is not supported")
    tone_count = len(next(iter(tables.values())))
    mode = status.mode(text)
    standard = standard_from(mode, tone_count)
    up_bands, down_bands = status.bands(text, "U"), status.bands(text, "D")
    if down_bands or up_bands:
        if (last := max(band.last for band in down_bands or up_bands)) >= tone_count:
            raise InputError(
                f"{names}: the tables are cut off at tone {tone_count - 1}, but the modem's bands reach "
                f"tone {last}; capture the tables again"
            )
        down = mask_of([(band.first, band.last) for band in down_bands], tone_count)
        up = mask_of([(band.first, band.last) for band in up_bands], tone_count) & ~down
        bits = tables.get("bits", np.zeros(tone_count))
        if (stray := bits[~(down | up)].sum()) > _MOST_STRAY_BITS * bits.sum():
            notes.append(
                f"Warning: {stray:.0f} of the table's {bits.sum():.0f} bits lie outside the band plan, and "
                "are not counted. The band plan may come from another line or an earlier connection."
            )
    else:
        upstream, note = usual_upstream(tables, standard, mode, status.figures(text, "U").sync_bps)
        up = mask_of(upstream, tone_count)
        down = ~up
        notes += (
            [note, "To use the modem's true bands, add the output of `xdslctl info --pbParams`."]
            if standard == "VDSL2"
            else [note]
        )
    return Dump(
        "Broadcom",
        standard,
        direction_of("D", tables, status.figures(text, "D"), down, down_bands, status.trellis(text, "D")),
        direction_of("U", tables, status.figures(text, "U"), up, up_bands, status.trellis(text, "U")),
        tuple(notes),
        mode=f"{mode} {status.profile(text)}".strip(),
        vectored=status.vectored(text),
    )


def _all_tables(texts: Mapping[str, str]) -> tuple[Tables, list[str]]:
    tables: Tables = {}
    source: dict[Quantity, str] = {}
    notes = []
    for name, text in texts.items():
        for quantity, values in _tables(name, text):
            if quantity in tables and not np.array_equal(tables[quantity], values):
                if source[quantity] != name:
                    raise InputError(
                        f"{source[quantity]} and {name} hold different {quantity} tables; give one of the "
                        "two files only"
                    )
                notes.append(
                    f"Warning: the log holds several {quantity} tables; the last is used. If they are of "
                    "different lines, save each line's replies in a file of its own."
                )
            tables[quantity], source[quantity] = values, name
    longest = max(map(len, tables.values()), default=0)
    for quantity, values in tables.items():
        if len(values) < longest:
            raise InputError(
                f"{source[quantity]}: the {quantity} table is cut off at tone {len(values) - 1}, while "
                f"another reaches {longest - 1}; capture it again"
            )
    return tables, notes


def _tables(name: str, text: str) -> Iterator[tuple[Quantity, FloatArray]]:
    lines = text.split("\n")
    starts = [(i, match[1].lower()) for i, line in enumerate(lines) if (match := _HEADING.match(line))]
    ends = [*(i for i, _ in starts), len(lines)][1:]
    headless = [i for i, line in enumerate(lines[: starts[0][0] if starts else None]) if _ROW.fullmatch(line)]
    if len(headless) > 8:
        raise InputError(
            f"{name}, line {headless[0] + 1}: a table whose 'Tone number' heading is cut off; "
            "log the session to a file, since a terminal keeps only the last lines"
        )
    for (start, word), end in zip(starts, ends, strict=True):
        if quantity := _QUANTITIES.get(word):
            yield quantity, _values(name, quantity, lines, range(start + 1, end))


def _values(name: str, quantity: Quantity, lines: list[str], indices: range) -> FloatArray:
    cells: list[str] = []
    last = indices.start - 1
    for index in indices:
        if not (row := _ROW.fullmatch(lines[index])):
            continue  # a prompt or a kernel message; a row lost to it shows in the next tone number
        place = f"{name}, line {index + 1}"
        if int(row[1]) != len(cells):
            raise InputError(
                f"{place}: found tone {row[1]} where tone {len(cells)} should come next; capture the table "
                "again"
            )
        cells.append(row[2].replace(",", "."))
        if not is_possible(quantity, float(cells[-1])):
            raise InputError(
                f"{place}: {quoted(row[2])} is not a possible {quantity} value; capture the table again"
            )
        if len(cells) > MAX_TONES:
            raise InputError(f"{place}: more than the limit of {MAX_TONES} tones")
        last = index
    ends_within_a_value = (
        last == len(lines) - 1 and len(cells) > 1 and _decimals(cells[-1]) < _decimals(cells[-2])
    )
    # Every known table has a multiple of 256 rows.
    if not cells or len(cells) % 256 or ends_within_a_value:
        raise InputError(
            f"{name}, line {last + 1}: the {quantity} table is cut off after {len(cells)} tones; "
            "capture it again"
        )
    return np.array(cells, dtype=np.float64)


def _decimals(cell: str) -> int:
    return len(cell.partition(".")[2])
