"""Writing a file that the user named, as a Unix tool does, except that no content of the user's is lost.

No lock file or ledger is left in the folder. A ledger that is there is not consulted either: earlier releases
entered users' files in it when their bytes equalled an output.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dmtsim.errors import InputError, RunError
from dmtsim.outputs.disk import checksum_of, explaining_disk_errors, is_writable, make_folder
from dmtsim.outputs.drafts import Draft, Pieces, drafted, write_pieces
from dmtsim.outputs.earlier import NOT_OURS, Earlier
from dmtsim.outputs.marks import has_mark, set_mark
from dmtsim.outputs.permissions import Permissions
from dmtsim.outputs.streams import is_stream, write_into

_DAMAGED = "the new data is damaged, so the old file is kept"
_EMPTY_CHECKSUM = hashlib.sha256().hexdigest()
_LONGEST_TURN_S = 10.0  # the checksum of the largest waveform, 2 GB, at 200 MB/s
_RETRY_S = 0.01  # too short a delay for a user to notice


def write_atomically(path: Path, pieces: Pieces, *, is_damaged: bool = False) -> None:
    """Write the pieces (text as UTF-8) whole or not at all. A file that is not dmtsim's own moves aside.

    If the new content `is_damaged`, even dmtsim's own file moves aside. A pipe or a device is written into,
    and a symbolic link is followed.

    >>> folder = getfixture("tmp_path")
    >>> _ = (folder / "notes.txt").write_text("the user's")
    >>> write_atomically(folder / "notes.txt", ["dmtsim's"])
    >>> (folder / "earlier/1/notes.txt").read_text()
    "the user's"
    """
    write_together({path: pieces}, is_damaged=is_damaged)


def write_together(contents: Mapping[Path, Pieces], *, is_damaged: bool = False) -> None:
    """As `write_atomically`, for files that belong together. All are drafted before the first is replaced.

    >>> folder = getfixture("tmp_path")
    >>> write_together({folder / "a.sigmf-data": [b"samples"], folder / "a.sigmf-meta": ["{}"]})
    >>> sorted(os.listdir(folder))
    ['a.sigmf-data', 'a.sigmf-meta']
    """
    with ExitStack() as stack:
        drafts: list[tuple[Draft, Permissions | None]] = []
        for path, pieces in contents.items():
            if is_stream(path):
                write_into(path, pieces)
                continue
            target = _file_behind(path)
            if target.exists() and not is_writable(target.parent):
                _overwrite(target, pieces, is_damaged)
                continue
            permissions = Permissions.of(target)
            draft = stack.enter_context(drafted(target, pieces, private=permissions is not None))
            if _is_read_only(target) and checksum_of(target) != draft.checksum:
                raise _read_only(target)
            drafts.append((draft, permissions))
        earlier = {draft.path.parent: Earlier(draft.path.parent) for draft, _ in drafts}
        for moved in earlier.values():
            stack.callback(moved.announce)
        # Every command takes its turns in the same order, so that no two wait for each other.
        for folder in sorted({each.resolve() for each in earlier}):
            stack.enter_context(_turn_in(folder))
        for draft, permissions in drafts:
            with explaining_disk_errors(draft.path):
                _put_in_place(draft, permissions, earlier[draft.path.parent], is_damaged)


def _file_behind(path: Path) -> Path:
    """The path of the file that a shell's `>` would write to."""
    make_folder(path.parent)
    with explaining_disk_errors(path):
        with suppress(FileNotFoundError):
            path.stat()  # fails on a loop of links, and on a link that the system forbids us to follow
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file")
        return Path(os.path.realpath(path)) if path.is_symlink() else path


def _put_in_place(draft: Draft, permissions: Permissions | None, earlier: Earlier, is_damaged: bool) -> None:
    """Other hard links to the old file keep the old content, as they do after `sed -i` or `rsync`."""
    path = draft.path
    present = checksum_of(path)
    if present == draft.checksum:
        return
    set_mark(draft.descriptor, path, draft.checksum)  # first, because the permissions may forbid it
    draft.take(Permissions.of(path) or permissions)
    is_ours = present is not None and has_mark(path, present)
    is_empty = present == _EMPTY_CHECKSUM  # as `mktemp` leaves a file
    if is_empty or (is_ours and not is_damaged):
        draft.replace()
    else:
        while not draft.create():
            earlier.move(path.name, _DAMAGED if is_ours else NOT_OURS)


def _overwrite(path: Path, pieces: Pieces, is_damaged: bool) -> None:
    """In a read-only folder nothing can be renamed. The file is written in place if that loses nothing."""
    try:
        with tempfile.TemporaryFile() as content:
            checksum = write_pieces(content, pieces)
            with _turn_in(path.parent):
                present, status = checksum_of(path), path.stat()
                if present == checksum:
                    return
                if not is_writable(path):
                    raise _read_only(path)
                # A second hard link is a copy that the user keeps, and it would change too.
                is_ours = present is not None and has_mark(path, present) and status.st_nlink == 1
                if status.st_size and (is_damaged or not is_ours):
                    raise RunError(
                        f"cannot write {path}: its folder is read-only, so the present content cannot move "
                        "to earlier/. Empty the file first, or name another"
                    )
                content.seek(0)
                with path.open("wb") as stream:
                    shutil.copyfileobj(content, stream)
                    stream.flush()
                    os.fsync(stream.fileno())
                    set_mark(stream.fileno(), path, checksum)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}. The file may be incomplete") from None


def _is_read_only(path: Path) -> bool:
    """False if there is no file, also if another command moves it aside while we ask."""
    with suppress(FileNotFoundError):
        status = path.stat()
        return not is_writable(path) and os.path.samestat(status, path.stat())
    return False


def _read_only(path: Path) -> RunError:
    return RunError(f"cannot write {path}: the file is read-only. Make it writable, or name another")


@contextmanager
def _turn_in(folder: Path) -> Iterator[None]:
    """Keep two commands from swapping files at once, by a lock on the folder itself, which needs no file.

    Where the lock cannot be had, the command goes on. At worst it then moves another command's output aside.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                deadline = time.monotonic() + _LONGEST_TURN_S
                while time.monotonic() < deadline:
                    with suppress(BlockingIOError):
                        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(_RETRY_S)
        yield
