"""A folder that commands fill with several files, such as the results of a run.

Its ledger holds the checksum of every file that dmtsim wrote there, and its lock keeps a second command out.
"""

import errno
import json
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from dmtsim.errors import RunError
from dmtsim.outputs.disk import checksum_of, explaining_disk_errors, make_folder
from dmtsim.outputs.drafts import Pieces, drafted, replace_atomically
from dmtsim.outputs.earlier import NOT_OURS, Earlier
from dmtsim.outputs.permissions import Permissions

LEDGER_FILE = ".dmtsim-written.json"
_WRITTEN_KEY = "sha256 of the files that dmtsim wrote"
_FOUND_KEY = "sha256 of the files that dmtsim found equal to its output"
# The lock file stays after use. If it were deleted, a command that had opened it already and a command that
# made it anew could both hold a lock.
_LOCK_FILE = ".lock"
_SHORT_WRITE_S = 3.0  # long enough for another command to finish writing, though not for a run

_held = threading.local()  # this thread's open folders, by real path


@contextmanager
def output_folder(path: str | Path, *, alone: bool = False) -> Iterator["OutputFolder"]:
    """Make and lock a folder for several writes. What they move aside stays together, and is announced once.

    Inside, this thread's further calls for the same folder join in. A call that wants the folder `alone`
    neither joins nor waits. The system releases the lock when its process dies.

    >>> with output_folder(getfixture("tmp_path")) as folder:
    ...     folder.write("a.txt", ["text"]).name, folder.wrote("a.txt"), folder.wrote("b.txt")
    ('a.txt', True, False)
    """
    key = os.path.realpath(path)
    if key in _held.__dict__ and not alone:
        yield _held.__dict__[key]
        return
    folder = OutputFolder(make_folder(path))
    try:
        with folder._locked(0 if alone else _SHORT_WRITE_S):
            _held.__dict__[key] = folder
            try:
                yield folder
            finally:
                del _held.__dict__[key]
    finally:
        folder._earlier.announce()


class OutputFolder:
    """A locked folder, from `output_folder`. Its methods take the names of files directly in it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._written: dict[str, str] = {}  # checksums by name
        self._found: dict[str, str] = {}  # the same, of the user's files that equalled an output
        self._earlier = Earlier(path)
        self._permissions_of_moved: dict[str, Permissions | None] = {}

    def write(self, name: str, pieces: Pieces) -> Path:
        """Write the pieces (text as UTF-8) whole or not at all, and return the file's path.

        Anything in the way that is not dmtsim's own file moves aside, also a link or a pipe.
        """
        path = self.path / name
        permissions = Permissions.of(path) or self._permissions_of_moved.get(name)
        with drafted(path, pieces, private=permissions is not None) as draft:
            present = checksum_of(path)
            is_ours = present is not None and present == self._written.get(name)
            if present == draft.checksum:
                self._note(name, self._written if is_ours else self._found, draft.checksum)
                return path
            draft.take(permissions)
            if is_ours:
                draft.replace()
            else:
                while not draft.create():
                    self.move_aside([name])
        self._note(name, self._written, draft.checksum)
        return path

    def wrote(self, name: str) -> bool:
        """Whether the file holds just what dmtsim last wrote under this name."""
        return name in self._written and checksum_of(self.path / name) == self._written[name]

    def holds_output(self, name: str) -> bool:
        """Whether the file equals dmtsim's last output of this name, whoever wrote the file.

        Such a file goes out of date with the results. That is a reason to move it, but not to delete it.
        """
        checksum = self._written.get(name) or self._found.get(name)
        return checksum is not None and checksum_of(self.path / name) == checksum

    def discard(self, name: str) -> None:
        """Delete the file if dmtsim wrote it. Any other stays where it is."""
        if self.wrote(name):
            with explaining_disk_errors(self.path / name):
                (self.path / name).unlink()
            self._forget(name)
            self._save_ledger()

    def move_aside(self, names: Iterable[str], reason: str = NOT_OURS) -> None:
        """Move those that exist, in this order, to a new folder under earlier/."""
        for name in names:
            if os.path.lexists(self.path / name):
                self._permissions_of_moved[name] = Permissions.of(self.path / name)
                self._earlier.move(name, reason)
                # If the user brings the file back, the ledger must no longer claim it.
                if self._forget(name):
                    self._save_ledger()

    def _note(self, name: str, checksums: dict[str, str], checksum: str) -> None:
        """Called after the change, so a crash in between only makes the next command more careful."""
        if checksums.get(name) != checksum:
            self._forget(name)
            checksums[name] = checksum
            self._save_ledger()

    def _forget(self, name: str) -> bool:
        """Whether the ledger had an entry of this name."""
        return any([self._written.pop(name, None), self._found.pop(name, None)])

    def _save_ledger(self) -> None:
        ledger = {"format": 1, _WRITTEN_KEY: self._written, _FOUND_KEY: self._found}
        replace_atomically(self.path / LEDGER_FILE, [json.dumps(ledger, indent=1, sort_keys=True), "\n"])

    def _read_ledger(self) -> None:
        path = self.path / LEDGER_FILE
        try:
            ledger = json.loads(path.read_bytes() if path.is_file() else "")
            self._written, self._found = dict(ledger[_WRITTEN_KEY]), dict(ledger.get(_FOUND_KEY, {}))
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            self.move_aside([LEDGER_FILE])

    @contextmanager
    def _locked(self, wait_s: float) -> Iterator[None]:
        path = self.path / _LOCK_FILE
        lock = filelock.FileLock(path, timeout=wait_s)
        with explaining_disk_errors(self.path):
            if _is_foreign_lock(path):  # locking could empty or delete it
                self.move_aside([_LOCK_FILE])
            try:
                lock.acquire()
            except filelock.Timeout:
                raise RunError(
                    f"{self.path} is in use by another run; wait for it, or name another folder"
                ) from None
            except (NotImplementedError, OSError) as error:  # some network file systems have no locks
                if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOTSUP):
                    raise
        try:
            self._read_ledger()
            yield
        finally:
            lock.release()


def _is_foreign_lock(path: Path) -> bool:
    """Ours is an empty file, except where the system has no locks and filelock notes its holder in it."""
    if path.is_symlink() or path.is_dir():
        return True
    try:
        if not path.stat().st_size:
            return False
        if sys.platform != "win32":
            import fcntl

            with path.open("rb") as stream:
                fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
