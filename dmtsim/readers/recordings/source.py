"""The bytes of a recording, in a file that allows seeking: the user's own, or a temporary one."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, BinaryIO

from dmtsim.errors import InputError

PIECE_BYTES = 2**22  # a few milliseconds of copying, after which Ctrl-C takes effect
_SPARE_BYTES = 2**25  # left free on the disk, so that an endless pipe does not stop other programs


@dataclass(frozen=True)
class Source:
    """An open file. It and the temporary files that are made from it last until `cleanup` closes.

    >>> with ExitStack() as cleanup:
    ...     source = Source.spooled([b"ab", b"cd"], cleanup)
    ...     source.size, source.bytes_at(1, 2)
    (4, b'bc')
    """

    stream: BinaryIO  # without a buffer, because libsndfile and the text decoder share its descriptor
    cleanup: ExitStack
    path: Path | None = None  # None for a temporary file

    @classmethod
    def opened(cls, path: Path, cleanup: ExitStack) -> "Source":
        """The file at a path."""
        return cls(cleanup.enter_context(path.open("rb", buffering=0)), cleanup, path)

    @classmethod
    def spooled(cls, pieces: Iterable[bytes], cleanup: ExitStack) -> "Source":
        """A temporary file of these bytes. It has no name, so even a killed process leaves nothing behind."""
        with _temporary_space():
            stream = cleanup.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        for piece in pieces:
            with _temporary_space():
                if shutil.disk_usage(tempfile.gettempdir()).free < len(piece) + _SPARE_BYTES:
                    raise OSError(0, f"{tempfile.gettempdir()} is nearly full")
                rest = memoryview(piece)
                while rest:
                    rest = rest[stream.write(rest) :]
        return cls(stream, cleanup)

    @property
    def size(self) -> int:
        """In bytes."""
        return os.fstat(self.stream.fileno()).st_size

    def bytes_at(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes; fewer only where the file ends."""
        self.stream.seek(offset)
        pieces = []
        while count > 0 and (piece := self.stream.read(count)):
            pieces.append(piece)
            count -= len(piece)
        return b"".join(pieces)

    def rewound(self) -> BinaryIO:
        """The stream at its start, for a library to read."""
        self.stream.seek(0)
        return self.stream


def pieces_of(stream: IO[bytes]) -> Iterator[bytes]:
    """The rest of a stream.

    >>> import io
    >>> list(pieces_of(io.BytesIO(b"ab")))
    [b'ab']
    """
    return iter(lambda: stream.read(PIECE_BYTES), b"")


@contextmanager
def _temporary_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"needs a temporary file, which cannot be written ({error.strerror}); set the environment "
            "variable TMPDIR to a folder with more room"
        ) from None
