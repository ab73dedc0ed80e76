"""Outputs that are written into and never moved: pipes, devices, and names of open files like /dev/stdout."""

import os
import re
import stat
import sys
from contextlib import suppress
from pathlib import Path

from dmtsim.errors import RunError
from dmtsim.outputs.drafts import Pieces, encoded

_MOST_LINKS = 40  # Linux follows no more symbolic links in a row (MAXSYMLINKS)
_DESCRIPTOR_FOLDERS = ("/dev/fd", "/proc/self/fd", "/proc/thread-self/fd")
_STANDARD_OUTPUT = 1  # its descriptor, by POSIX


def is_stream(path: Path) -> bool:
    """Whether the path leads to a pipe, a device or an open descriptor.

    >>> is_stream(Path(os.devnull)), is_stream(getfixture("tmp_path") / "a.txt")
    (True, False)
    """
    if _descriptor_named(path) is not None:
        return True
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def is_standard_output(path: Path) -> bool:
    """Whether the path is a name such as /dev/stdout, for the file that standard output goes to.

    >>> is_standard_output(Path("a.txt"))
    False
    """
    descriptor = _descriptor_named(path)
    with suppress(OSError):
        return descriptor is not None and os.path.sameopenfile(descriptor, _STANDARD_OUTPUT)
    return False


def write_into(path: Path, pieces: Pieces) -> None:
    """Write to a stream. As in a shell, a named pipe makes this wait for its reader.

    >>> write_into(getfixture("tmp_path") / "absent", ["text"])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    dmtsim.errors.RunError: cannot write to ...absent: No such file or directory
    """
    descriptor = _descriptor_named(path)
    if sys.stdout is not None and is_standard_output(path):
        sys.stdout.flush()  # what was printed before comes first
    try:
        # Opening /dev/fd/N anew would start at the file's beginning, and overwrite what `>>` was to keep.
        opened = os.open(path, os.O_WRONLY) if descriptor is None else os.dup(descriptor)
        with os.fdopen(opened, "wb") as stream:
            stream.writelines(encoded(pieces))
    except OSError as error:
        raise RunError(f"cannot write to {path}: {error.strerror}") from None


def _descriptor_named(path: Path) -> int | None:
    """N if the path leads to /dev/fd/N. Resolving the whole path would go on to the open file."""
    own_folders = {os.path.realpath(folder) for folder in _DESCRIPTOR_FOLDERS}
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(path.parent)
        if folder in own_folders and re.fullmatch("[0-9]{1,9}", path.name):
            return int(path.name)
        try:
            path = folder / path.readlink()
        except OSError:
            break
    return None
