"""Small questions to the file system, and its failures in words for the user."""

import errno
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dmtsim.errors import InputError, RunError

# Windows' ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION.
_WINDOWS_FILE_IN_USE = (5, 32, 33)


def make_folder(folder: str | Path) -> Path:
    """The folder, made with its parents if need be.

    >>> make_folder(getfixture("tmp_path") / "a" / "b").is_dir()
    True
    """
    if str(folder) == "-" and not Path(folder).is_dir():
        raise InputError("- stands for standard output, which cannot hold several files; name a folder")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot make the folder {folder}: a file is in the way; name a folder") from None
    except OSError as error:
        kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"cannot make the folder {folder}: {error.strerror}") from None
    return Path(folder)


@contextmanager
def explaining_disk_errors(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a RunError with advice.

    >>> with explaining_disk_errors(Path("a.csv")):  # doctest: +ELLIPSIS
    ...     raise OSError(28, "No space left on device")
    Traceback (most recent call last):
    dmtsim.errors.RunError: cannot write a.csv: No space left on device. What was saved before is intact...
    """
    try:
        yield
    except OSError as error:
        if getattr(error, "winerror", None) in _WINDOWS_FILE_IN_USE and path.is_file():
            program = "Excel" if path.suffix == ".csv" else "a viewer"
            cause, remedy = f"it seems to be open in another program, such as {program}", "close it there"
        else:
            cause, remedy = error.strerror or str(error), "free some space or fix the permissions"
        raise RunError(
            f"cannot write {path}: {cause}. What was saved before is intact; "
            f"{remedy}, then run the same command again"
        ) from None


def checksum_of(path: Path) -> str | None:
    """The SHA-256 of a regular file that can be read. None for anything else, also for a symbolic link.

    >>> checksum_of(getfixture("tmp_path")) is None
    True
    """
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return None


def is_writable(path: Path) -> bool:
    """Whether this process may write to the existing file or folder.

    >>> is_writable(getfixture("tmp_path"))
    True
    """
    return os.access(path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)
