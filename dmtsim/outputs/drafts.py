"""New content goes to a draft, which gets the file's name only when it is complete and on the disk.

On Linux a draft has no name (O_TMPFILE), so the system removes it however the process ends. Elsewhere, and
on file systems without that feature, it has a hidden name, which only `kill -9` or a power cut leaves behind.
"""

import hashlib
import os
import signal
import sys
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dmtsim.outputs.disk import explaining_disk_errors, make_folder
from dmtsim.outputs.permissions import Permissions

Pieces = Iterable[str | bytes | memoryview]

_OPEN_FILES = Path("/proc/self/fd")  # where Linux lets a process refer to a file that has no name
_USUAL_MODE = 0o666  # as a shell creates files; the system subtracts the umask
_PRIVATE_MODE = 0o600
# What `kill` and a closed terminal send. By default they end Python without running any `finally` block.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def replace_atomically(path: Path, pieces: Pieces) -> None:
    """Replace `path` without asking whose it is: only for files that carry a checksum, and passed it.

    >>> replace_atomically(getfixture("tmp_path") / "checkpoint", ["text", b" and bytes"])
    """
    permissions = Permissions.of(path)
    with drafted(path, pieces, private=permissions is not None) as draft:
        draft.take(permissions)
        draft.replace()


def create_file(path: Path, pieces: Pieces) -> bool:
    """Write a file that is the user's from then on, so without a ledger. False if the name is taken.

    >>> path = getfixture("tmp_path") / "my.yaml"
    >>> create_file(path, ["first"]), create_file(path, ["second"]), path.read_text()
    (True, False, 'first')
    """
    if os.path.lexists(path):
        return False
    make_folder(path.parent)
    with drafted(path, pieces, private=False) as draft:
        return draft.create()


def encoded(pieces: Pieces) -> Iterator[bytes | memoryview]:
    """The pieces, with text as UTF-8.

    >>> list(encoded(["a", b"b"]))
    [b'a', b'b']
    """
    return (piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece for piece in pieces)


def write_pieces(stream: BinaryIO, pieces: Pieces) -> str:
    """Write and flush the pieces, and return their SHA-256.

    >>> import io
    >>> write_pieces(io.BytesIO(), ["a", b"bc"])[:8]
    'ba7816bf'
    """
    digest = hashlib.sha256()
    for piece in encoded(pieces):
        stream.write(piece)
        digest.update(piece)
    stream.flush()
    return digest.hexdigest()


@contextmanager
def drafted(path: Path, pieces: Pieces, *, private: bool) -> Iterator["Draft"]:
    """The content on the disk beside `path`. Others cannot open a `private` draft before it takes a mode.

    >>> path = getfixture("tmp_path") / "a.txt"
    >>> with drafted(path, ["text"], private=False) as draft:
    ...     path.exists(), draft.create(), path.read_text()
    (False, True, 'text')
    """
    name = path.parent / f".dmtsim-{uuid.uuid4().hex[:16]}.draft"
    mode = _PRIVATE_MODE if private else _USUAL_MODE
    with _cleaning_up_before_termination(), explaining_disk_errors(path):
        try:
            nameless = _open_nameless(path.parent, mode)
            with nameless or open(
                name, "xb", opener=lambda file, flags: os.open(file, flags, mode)
            ) as stream:
                checksum = write_pieces(stream, pieces)
                os.fsync(stream.fileno())
                yield Draft(path, checksum, stream, name, has_name=nameless is None)
        finally:
            with suppress(OSError):
                name.unlink()


class Draft:
    """Complete content for `path`, from `drafted`."""

    def __init__(self, path: Path, checksum: str, stream: BinaryIO, name: Path, has_name: bool) -> None:
        self.path, self.checksum, self.descriptor = path, checksum, stream.fileno()
        self._name, self._has_name = name, has_name
        if sys.platform == "win32":
            stream.close()  # Windows cannot rename an open file

    def take(self, permissions: Permissions | None) -> None:
        """Take over an older file's permissions, if there are any."""
        if permissions:
            permissions.give_to(self.descriptor)

    def create(self) -> bool:
        """Become the file, unless something has its name. That holds even against another process."""
        try:
            if self._has_name:
                self._claim_and_rename()
            else:
                self._link(self.path)
        except FileExistsError:
            return False
        return True

    def replace(self) -> None:
        """Become the file in one step, in place of whatever has its name."""
        if not self._has_name:
            # Linux cannot link over an existing file, so the draft has a name between these two calls.
            self._link(self._name)
        self._name.replace(self.path)

    def _link(self, path: Path) -> None:
        # Python follows the link in /proc only if it is given a `src_dir_fd`, which an absolute path ignores.
        os.link(_OPEN_FILES / str(self.descriptor), path, src_dir_fd=self.descriptor, follow_symlinks=True)

    def _claim_and_rename(self) -> None:
        if os.path.lexists(self.path):
            raise FileExistsError
        try:
            os.link(self._name, self.path)
        except FileExistsError:
            raise
        except OSError:  # FAT and some network file systems have no hard links
            self.path.touch(_PRIVATE_MODE, exist_ok=False)
            self._name.replace(self.path)


def _open_nameless(folder: Path, mode: int) -> BinaryIO | None:
    if sys.platform == "linux" and _OPEN_FILES.is_dir():
        with suppress(OSError):  # if the folder itself is at fault, the named draft fails with the reason
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_WRONLY, mode), "wb")
    return None


@contextmanager
def _cleaning_up_before_termination() -> Iterator[None]:
    """Inside, a signal that would end the process at once first unwinds the stack, and then ends it."""
    received: list[int] = []

    def unwind(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second signal must not interrupt the cleaning
            raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()  # no other thread may set a handler
    unhandled = [each for each in _ENDING_SIGNALS if is_main and signal.getsignal(each) == signal.SIG_DFL]
    try:
        for number in unhandled:
            signal.signal(number, unwind)
        yield
    finally:
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
