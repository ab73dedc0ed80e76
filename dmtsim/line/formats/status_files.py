"""A modem's files as a status, whether they are a dump with tables or only a status page."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.line.dump import NoTables
from dmtsim.line.formats.detect import chosen, read_dumps, refuse_unread
from dmtsim.line.formats.page.reader import read_page
from dmtsim.line.modes import Mode
from dmtsim.line.status import Status, status_of
from dmtsim.readers.limits import MAX_DUMP_FILES, MAX_FILE_BYTES
from dmtsim.readers.text import plain_text

# The start of a table of each make. A file with such a table is a dump, so a damaged table is reported.
_TABLE = re.compile(
    r"^\W*Tone number|^\s*tone +\d+ *- *\d+:|[DU]S Bit Assign|ACT_(?:SNR|BIT)_VALUES|\"groupsize\""
    r"|(?:^[ \t]*\d+[ \t;]+-?[\d.,]+[ \t]*\n){64}",
    re.IGNORECASE | re.MULTILINE,
)


def read_files(paths: Sequence[Path]) -> list[InputFile]:
    if not 1 <= len(paths) <= MAX_DUMP_FILES:
        raise InputError(f"a modem's dump is 1 to {MAX_DUMP_FILES} files, not {len(paths)}")
    return [InputFile.read(path, MAX_FILE_BYTES) for path in paths]


def is_dump(files: Sequence[InputFile]) -> bool:
    """Whether the files hold per-tone tables that can be analysed, or damaged ones that must be reported."""
    if not any(_TABLE.search(plain_text(file)) for file in files):
        return False
    try:
        read_dumps(files)
    except NoTables:
        return False
    return True


def read_status(paths: Sequence[Path], known_mode: Mode | None, line: int | None) -> Status:
    """The status of one of the files' lines. A `known_mode` replaces the files' own."""
    files = read_files(paths)
    if is_dump(files):
        status = status_of(chosen(read_dumps(files), line))
        return replace(status, mode=known_mode.completed_by(status.mode) if known_mode else status.mode)
    texts = {file.name: plain_text(file) for file in files}
    if line not in (None, 1):
        raise InputError(
            f"there is no line {line}: only the first line of a status page is read. For another, save its "
            "part of the page in a file of its own"
        )
    for name, text in texts.items():
        if not text.strip():
            raise InputError(f"{name}: the file is empty")
    status = read_page(texts, known_mode)
    if not status.labels.keys() & {"attenuation_db", "band_attenuation_db"}:
        for name, text in texts.items():
            refuse_unread(name, text)
    if not status.labels and not known_mode:
        raise InputError(
            f"{', '.join(texts)}: not a modem dump or a status page that dmtsim knows: it has no "
            "attenuation, margin or rate under a known label. If it is a saved web page, copy the page's "
            "text into a file instead. Or leave the file out, and give the figures as in --mode adsl2+ "
            "--attenuation 39.5"
        )
    return status
