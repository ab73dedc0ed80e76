"""The folders earlier/1, 2, ..., where files go that are in the way of an output."""

import itertools
import os
from contextlib import suppress
from pathlib import Path

from dmtsim.display import notify
from dmtsim.outputs.disk import explaining_disk_errors, is_writable

NOT_OURS = "dmtsim keeps any file that it does not recognise as its own unchanged output"


class Earlier:
    """Moves one command's obstacles out of a folder. They stay together, and are announced together.

    >>> folder = getfixture("tmp_path")
    >>> (folder / "a.txt").touch()
    >>> Earlier(folder).move("a.txt", NOT_OURS)
    >>> (folder / "earlier/1/a.txt").exists()
    True
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._numbered: Path | None = None
        self._moved: dict[str, list[str]] = {}  # names by reason

    def move(self, name: str, reason: str) -> None:
        """Move the file or folder of this name, unless another command has just moved it."""
        path = self._folder / name
        with explaining_disk_errors(path):
            if self._numbered is None or os.path.lexists(self._numbered / name):
                self.announce()
                self._numbered = _new_numbered_folder(self._folder)
            try:
                path.rename(self._numbered / name)
            except OSError as error:
                with suppress(OSError):
                    self._numbered.rmdir()  # succeeds only if nothing has moved there
                if not self._numbered.is_dir():
                    self._numbered = None
                if isinstance(error, FileNotFoundError):
                    return
                raise
        self._moved.setdefault(reason, []).append(name)

    def announce(self) -> None:
        """Tell the user what has moved since the last call, and why."""
        for reason, names in self._moved.items():
            notify(f"In {self._folder}, {', '.join(names)} moved to {self._numbered}: {reason}.")
        self._moved.clear()


def _new_numbered_folder(folder: Path) -> Path:
    parents = (folder / ("earlier" if count == 1 else f"earlier-{count}") for count in itertools.count(1))
    parent = next(path for path in parents if not os.path.lexists(path) or _can_hold_folders(path))
    number = 1
    while True:
        try:
            (parent / str(number)).mkdir(parents=True)  # claims the number, even against another process
        except FileExistsError:
            number += 1
        else:
            return parent / str(number)


def _can_hold_folders(path: Path) -> bool:
    """In a shared folder such as /tmp, earlier/ may be another user's."""
    return path.is_dir() and is_writable(path)
