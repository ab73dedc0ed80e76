"""The mark by which dmtsim knows a single file for its own unchanged output: an extended attribute.

The mark describes the file as it was written. It no longer fits once the user has edited, overwritten,
renamed, moved or copied the file, even with a tool that copies attributes. Python has extended attributes
only on Linux. Where they are lacking, no file counts as dmtsim's own.
"""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

_ATTRIBUTE = "user.dmtsim.written"


def set_mark(descriptor: int, path: Path, checksum: str) -> None:
    """Mark the open and completely written file, which has or will have this path.

    >>> path = getfixture("tmp_path") / "a.txt"
    >>> with path.open("wb") as stream:
    ...     set_mark(stream.fileno(), path, "its checksum")
    >>> has_mark(path, "another checksum")
    False
    """
    if sys.platform == "linux":
        with suppress(OSError):
            os.setxattr(descriptor, _ATTRIBUTE, _mark(os.fstat(descriptor), path, checksum))


def has_mark(path: Path, checksum: str) -> bool:
    """Whether the file, whose content has this checksum, is just as `set_mark` saw it.

    >>> has_mark(getfixture("tmp_path") / "absent", "a checksum")
    False
    """
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(path, _ATTRIBUTE) == _mark(path.stat(), path, checksum)
    return False


def _mark(status: os.stat_result, path: Path, checksum: str) -> bytes:
    facts = {
        "format": 1,
        "sha256": checksum,
        "name": path.name,
        "inode": status.st_ino,
        "folder_inode": path.parent.stat().st_ino,
        # `cp original output` keeps the output's inode and attributes, and may write the same bytes.
        "mtime_ns": status.st_mtime_ns,
    }
    return json.dumps(facts).encode()
