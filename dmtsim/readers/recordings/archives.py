"""Compressed files, and the members of tar and zip archives."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from dmtsim.readers.recordings.source import Source, pieces_of

# Each compressor's signature, and how its stream is opened.
DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"BZh": bz2.open,
}
ZIP_SIGNATURE = b"PK\x03\x04"


@dataclass(frozen=True)
class Extent:
    """A stretch of a file, such as a member of an archive.

    >>> from contextlib import ExitStack
    >>> with ExitStack() as cleanup:
    ...     Extent.whole(Source.spooled([b"abc"], cleanup)).size_bytes
    3
    """

    source: Source
    offset_bytes: int
    size_bytes: int

    @classmethod
    def whole(cls, source: Source) -> "Extent":
        """All of a file."""
        return cls(source, 0, source.size)


Members = dict[PurePosixPath, Callable[[], Extent]]


def members_of(source: Source) -> Members:
    """The files in a tar or zip archive, by name. Calling one unpacks it, to a temporary file if need be.

    >>> from contextlib import ExitStack
    >>> with zipfile.ZipFile(path := getfixture("tmp_path") / "a.zip", "w") as archive:
    ...     archive.writestr("a.txt", "abc")
    >>> with ExitStack() as cleanup:
    ...     members_of(Source.opened(path, cleanup))[PurePosixPath("a.txt")]().size_bytes
    3
    """
    members = _zip_members(source) if source.bytes_at(0, 4) == ZIP_SIGNATURE else _tar_members(source)
    # macOS adds a file of attributes, ._NAME, for every file that it packs.
    return {name: member for name, member in members.items() if not name.name.startswith("._")}


def _zip_members(source: Source) -> Members:
    archive = source.cleanup.enter_context(zipfile.ZipFile(source.rewound()))

    def unpack(entry: zipfile.ZipInfo) -> Extent:
        with archive.open(entry) as stream:
            return Extent.whole(Source.spooled(pieces_of(stream), source.cleanup))

    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    return {PurePosixPath(entry.filename): partial(unpack, entry) for entry in entries}


def _tar_members(source: Source) -> Members:
    archive = source.cleanup.enter_context(tarfile.TarFile(fileobj=source.rewound()))

    def locate(entry: tarfile.TarInfo) -> Extent:
        if entry.issparse() and (stream := archive.extractfile(entry)):
            return Extent.whole(Source.spooled(pieces_of(stream), source.cleanup))
        return Extent(source, entry.offset_data, entry.size)

    return {PurePosixPath(entry.name): partial(locate, entry) for entry in archive if entry.isfile()}
