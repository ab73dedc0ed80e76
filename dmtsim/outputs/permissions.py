"""Who may read and write a file. A new file takes this over from the file whose place it takes."""

import os
import stat
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"  # the extended attribute in which Linux keeps what `setfacl` sets
# Without set-user-ID and set-group-ID, which the system also clears when a file's content changes.
_READ_WRITE_EXECUTE = stat.S_IRWXU | stat.S_IRWXG | stat.S_IRWXO


@dataclass(frozen=True)
class Permissions:
    """A regular file's mode, owner, group and access control list.

    >>> Permissions.of(getfixture("tmp_path") / "absent") is None
    True
    """

    mode: int
    owner: int
    group: int
    access_list: bytes | None

    @classmethod
    def of(cls, path: Path) -> "Permissions | None":
        """None unless a regular file is there. On Windows a file inherits from its folder, so None too."""
        try:
            status = path.lstat()
        except OSError:
            return None
        if sys.platform == "win32" or not stat.S_ISREG(status.st_mode):
            return None
        access_list = None
        if sys.platform == "linux":
            with suppress(OSError):
                access_list = os.getxattr(path, _ACCESS_LIST)
        return cls(status.st_mode & _READ_WRITE_EXECUTE, status.st_uid, status.st_gid, access_list)

    def give_to(self, descriptor: int) -> None:
        """Apply them to an open file, as far as this user and this file system allow."""
        with suppress(OSError):
            os.fchown(descriptor, -1, self.group)
        has_group = os.fstat(descriptor).st_gid == self.group
        if sys.platform == "linux":
            with suppress(OSError):
                if self.access_list and has_group:
                    os.setxattr(descriptor, _ACCESS_LIST, self.access_list)
                else:
                    os.removexattr(descriptor, _ACCESS_LIST)  # the folder's default list may allow more
        mode = self.mode
        if not has_group:
            # The old group's rights must not pass to another group, which gets only what everybody had.
            mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
        with suppress(OSError):
            os.fchmod(descriptor, mode)
        with suppress(OSError):  # only root may give a file away
            os.fchown(descriptor, self.owner, -1)
