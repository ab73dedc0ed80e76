"""Tell a dump's make from its content, and read it."""

import re
from collections.abc import Sequence
from dataclasses import replace

from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.line.checks import check_dump
from dmtsim.line.dump import Dump
from dmtsim.line.formats.broadcom import is_broadcom, read_broadcom
from dmtsim.line.formats.fritzbox import read_fritzbox, spectra_of
from dmtsim.line.formats.json_values import json_documents
from dmtsim.line.formats.openwrt import is_openwrt, read_openwrt
from dmtsim.line.formats.trendchip import is_trendchip, read_trendchip
from dmtsim.readers.limits import MAX_DUMP_FILES
from dmtsim.readers.text import plain_text

SYNTHETIC_MARK = "SYNTHETIC: written by dmtsim from a simulated line. No modem measured this."

# Formats that no real file has been at hand for: how to know each, and what its owner can do.
_NO_OTHER_OUTPUT = "save the frequency and Hlog of each tone as a CSV table, for a scenario's `channel.file`"
_NOT_READ = {
    r"\bnReturn=|\bnFormat=\(|\bnGroupSize=": (
        "a reply of Lantiq's dsl_cpe_pipe",
        "on OpenWrt, save the output of `ubus call dsl statistics` and `ubus call dsl metrics` instead",
    ),
    r"(?i)\b(HLOG|QLN)( [DU]S)? Array|BEGIN SECTION.{0,20}DSL": (
        "a FRITZ!Box support-data file",
        "save the JSON behind the modem's DSL spectrum page instead",
    ),
    r"(?i)\badsl (showbins|status (snr|qln|hlog))|\bbin= *\d": ("a DrayTek table", _NO_OTHER_OUTPUT),
    r"\btdsl getData|\bchanCharLog": ("a SpeedTouch table", _NO_OTHER_OUTPUT),
    r"\b(HLOG|QLN|SNR)ps[du]s": ("a TR-069 line test", _NO_OTHER_OUTPUT),
    r"/proc/tc3162": (
        "a MediaTek /proc file",
        "on ADSL, save the output of `wan adsl linedata near` instead",
    ),
}


def read_dump(files: Sequence[InputFile], line: int | None = None) -> Dump:
    """One of the lines that these files describe, counted from 1; the first if none is chosen."""
    return chosen(read_dumps(files), line)


def chosen(dumps: Sequence[Dump], line: int | None) -> Dump:
    if line is not None and line not in range(1, len(dumps) + 1):
        held = _listed(dumps) if len(dumps) > 1 else "only one"
        raise InputError(f"there is no line {line}: the files hold {held}")
    return dumps[int(line or 1) - 1]


def read_dumps(files: Sequence[InputFile]) -> list[Dump]:
    """Every line that these files describe, each checked against itself. They must come from one modem."""
    if not 1 <= len(files) <= MAX_DUMP_FILES:
        raise InputError(f"a modem's dump is 1 to {MAX_DUMP_FILES} files, not {len(files)}")
    texts = {file.name: plain_text(file) for file in files}
    makes = {_make(name, text): name for name, text in texts.items()}
    if len(makes) > 1:
        listed = " and ".join(f"{name} is from {make}" for make, name in makes.items())
        raise InputError(f"{listed}; give the files of one modem at a time")
    if "Broadcom" in makes:
        dumps = read_broadcom(texts)
    elif "TrendChip" in makes:
        dumps = [read_trendchip(texts)]
    else:
        documents = [document for name, text in texts.items() for document in json_documents(name, text)]
        if "OpenWrt" in makes:
            dumps = [read_openwrt([document for document in documents if is_openwrt(document)])]
        else:
            dumps = read_fritzbox([document for document in documents if spectra_of(document)])
    return _checked(dumps, ", ".join(texts), any(SYNTHETIC_MARK in text for text in texts.values()))


def _checked(dumps: list[Dump], names: str, is_synthetic: bool) -> list[Dump]:
    if any(re.search(r"(?i)g\.? ?(fast|9701)", dump.mode) for dump in dumps):
        raise InputError(f"{names}: G.fast spaces its tones 51.75 kHz apart, which is not supported")
    lines = [dump for dump in dumps if dump.down.tables or dump.up.tables]
    if not lines:
        raise InputError(
            f"{names}: every tone is marked as not measured; capture the dump again while the modem is "
            "connected"
        )
    common = ["This dump is synthetic: dmtsim wrote it, not a modem."] if is_synthetic else []
    common += [
        f"Another line ({dump.label}) has no measured tone, and is left out."
        for dump in dumps
        if not (dump.down.tables or dump.up.tables)
    ]
    checked = []
    for number, dump in enumerate(lines, start=1):
        which = (
            f"This is line {number} of {_listed(lines)}. Choose with --line, or a scenario's channel.line."
        )
        choice = [which] if lines[1:] else []
        notes = (*common, *choice, *dump.notes, *check_dump(dump, names))
        checked.append(
            replace(dump, notes=notes, is_synthetic=is_synthetic, number=number if choice else None)
        )
    return checked


def _listed(dumps: Sequence[Dump]) -> str:
    labels = "; ".join(f"{number}: {dump.label}" for number, dump in enumerate(dumps, start=1))
    return f"{len(dumps)} lines or separate connections ({labels})"


def refuse_unread(name: str, text: str) -> None:
    """Raise an InputError that says what to save instead, if this is a known format that is not read."""
    for mark, (what, remedy) in _NOT_READ.items():
        if re.search(mark, text) and not re.search(r"(?i)ACT_(SNR|BIT)_VALUES|\"(groupsize|attndr)\"", text):
            raise InputError(f"{name}: this is {what}, which dmtsim does not read; {remedy}")


def _make(name: str, text: str) -> str:
    if is_broadcom(text):
        return "Broadcom"
    if is_trendchip(text):
        return "TrendChip"
    refuse_unread(name, text)
    documents = json_documents(name, text)
    if any(map(spectra_of, documents)):
        return "FRITZ!Box"
    if any(map(is_openwrt, documents)):
        return "OpenWrt"
    if not text.strip():
        raise InputError(f"{name}: the file is empty")
    raise InputError(
        f"{name}: not a modem dump that dmtsim knows, or its start is cut off. It reads Broadcom's `xdslctl "
        "info`, TrendChip's `wan adsl linedata`, FRITZ!Box spectrum JSON and OpenWrt's `ubus call dsl "
        "statistics`. For a status page without per-tone tables, use `dmtsim line` or `dmtsim.forecast_line`"
    )
