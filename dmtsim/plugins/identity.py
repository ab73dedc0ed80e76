"""A plugin's identity, so that counts made before an edit are never taken for counts made after it.

Three things count, and each covers gaps of the others: the files that the plugin loaded (files.py), its code
and values in memory (digest.py), and its results in a trial (trial.py).
"""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from dmtsim.plugins.digest import Contents
from dmtsim.plugins.files import file_digest, files_read
from dmtsim.plugins.trial import Role, Sketch, trial

# A plugin that fills a cache or counts its calls is still the same plugin. This maps the digest that a run
# left to the digest that the run began with.
_begun_as: dict[str, str] = {}
# By a plugin's digest, the files that it has read in this process. Behind a cache, it reads a file only once.
_files_read: defaultdict[str, dict[str, str]] = defaultdict(dict)


class Examiner:
    """Examines each plugin of a scenario once for a run."""

    def __init__(self) -> None:
        self._contents: dict[int, tuple[Any, Contents]] = {}  # by the id of the code
        self._trials: dict[Role, list[Sketch] | None] = {}
        self._lock = threading.RLock()

    def begin(self, roles: Iterable[Role]) -> None:
        """All code is looked at before any is called, and all files are known before any identity is."""
        self._contents, self._trials, roles = {}, {}, list(roles)
        for role in roles:
            self.contents(role)
        for role in roles:
            self.trial(role)

    def end(self) -> None:
        """What has changed in a plugin's values since `begin` is its own doing."""
        for code, contents in self._contents.values():
            if (digest := _state(Contents(code))) != _state(contents):
                _begun_as[digest] = self._begun(contents)

    def contents(self, role: Role) -> Contents:
        with self._lock:
            if id(code := role.call.code) not in self._contents:
                self._contents[id(code)] = code, Contents(code)
            return self._contents[id(code)][1]

    def trial(self, role: Role) -> list[Sketch] | None:
        with self._lock:
            if role not in self._trials:
                (files := self.files(role)).update(role.call.files)
                with files_read(files), threadpool_limits(1, "blas"):
                    self._trials[role] = trial(role)
            return self._trials[role]

    def files(self, role: Role) -> dict[str, str]:
        """The digests of the files that it read while it was called, by path."""
        return _files_read[self._begun(self.contents(role))]

    def identity(self, role: Role) -> str:
        """Files count by their content, so that a project can be moved."""
        sketches = [each.rounded() for each in self.trial(role) or ()]
        code_files = self.contents(role).files
        read = {digest for path, digest in self.files(role).items() if path not in code_files}
        return _digest(self._begun(self.contents(role)), sorted(read), sketches)

    def notes(self) -> list[str]:
        """For the results."""
        edited = {
            Path(path).name
            for _, contents in self._contents.values()
            for path, digest in contents.files.items()
            if file_digest(path) not in (digest, "")
        }
        erratic = {str(role.call) for role, sketches in self._trials.items() if sketches is None}
        return [
            *(
                f"{name} has changed since Python loaded it, so the old code ran. "
                f"{'Reload it, or restart' if name.endswith('.py') else 'Restart'} Python."
                for name in sorted(edited)
            ),
            *(
                f"{name[0].upper()}{name[1:]} gave two results for one input, so another run gives other "
                "counts. Keep no state between calls, and take random numbers from `rng`."
                for name in sorted(erratic)
            ),
        ]

    def _begun(self, contents: Contents) -> str:
        return _begun_as.get(_state(contents), _state(contents))


def _state(contents: Contents) -> str:
    return _digest(contents.digest, sorted(contents.files.values()))


def _digest(*values: Any) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()
