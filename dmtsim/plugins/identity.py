"""A plugin's identity, so that counts made before an edit are never taken for counts made after it.

Three things count, and each covers gaps of the others: the files that the plugin loaded (files.py), its code
and values in memory (digest.py), and its results in a trial (trial.py).
"""

import hashlib
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from dmtsim.plugins.digest import Contents
from dmtsim.plugins.files import file_digest, files_read, linked_libraries
from dmtsim.plugins.registry import files_read_in_loading
from dmtsim.plugins.trial import Role, Sketch, trial

# A plugin that fills a cache or counts its calls is still the same plugin. This maps the digest that a run
# left to the digest that the run began with.
_begun_as: dict[str, str] = {}
# By a plugin's digest, the files that it has read in its trials, and at any time. They are kept from run to
# run, because behind a cache a plugin reads a file only once.
_files_tried: defaultdict[str, dict[str, str]] = defaultdict(dict)
_files_loaded: defaultdict[str, dict[str, str]] = defaultdict(dict)


class Examiner:
    """Examines each plugin of a scenario once for a run."""

    def __init__(self) -> None:
        self._contents: dict[int, tuple[Any, Contents]] = {}  # by the id of the code
        self._trials: dict[Role, list[Sketch] | None] = {}
        self._libraries: dict[str, str] = {}
        self._changes: defaultdict[str, list[Any]] = defaultdict(list)  # to files, by a plugin's digest
        self._lock = threading.RLock()

    def begin(self, roles: Iterable[Role]) -> None:
        """All code is looked at before any is called, and all files are known before any identity is."""
        self._contents, self._trials, roles = {}, {}, list(roles)
        for role in roles:
            self.contents(role)
        for role in roles:
            self.trial(role)
        self._changes.clear()
        self._libraries = linked_libraries() if roles else {}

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
                loaded = _files_loaded[self._key(role)]
                loaded.update(role.call.files | files_read_in_loading)
                role.call.files = loaded  # from now on, its calls add to these
                with files_read(self.files_tried(role)), threadpool_limits(1, "blas"):
                    self._trials[role] = trial(role)
            return self._trials[role]

    def files_tried(self, role: Role) -> dict[str, str]:
        """The digests of the files that it read in its trials, by path."""
        return _files_tried[self._key(role)]

    def files_loaded(self) -> dict[str, dict[str, str]]:
        """By a plugin's digest, the files that it has read so far and that are not in its identity."""
        found = {}
        for _, contents in list(self._contents.values()):
            loaded = self._libraries | _files_loaded[key := self._begun(contents)]
            found[key] = {
                path: loaded[path] for path in loaded.keys() - contents.files - _files_tried[key].keys()
            }
        return found

    def compare_with(self, earlier: dict[str, dict[str, str]]) -> None:
        """Take what `files_loaded` gave in earlier runs, so that a changed file changes identities."""
        for key, loaded in self.files_loaded().items():
            for path, first in (loaded | earlier.get(key, {})).items():
                # What this process has read may be older than the file, and still be in use behind a cache.
                digests = {now := file_digest(path), loaded.get(path, now)}
                if digests != {first} and not _was_temporary(path):
                    self._changes[key].append((first, sorted(digests)))

    def identity(self, role: Role) -> str:
        sketches, key = [each.rounded() for each in self.trial(role) or ()], self._key(role)
        code_files = self.contents(role).files
        read = {digest for path, digest in self.files_tried(role).items() if path not in code_files}
        return _digest(key, sorted(self._changes[key]), sorted(read), sketches)

    def notes(self) -> list[str]:
        """For the results."""
        code = {path: digest for _, each in self._contents.values() for path, digest in each.files.items()}
        # A library elsewhere in the process may have nothing to do with the plugins.
        folders = {Path(path).parent for path in code}
        code |= {path: digest for path, digest in self._libraries.items() if Path(path).parent in folders}
        edited = {Path(path).name for path, digest in code.items() if file_digest(path) not in (digest, "")}
        erratic = {str(role.call) for role, sketches in self._trials.items() if sketches is None}
        return [
            *(
                f"{name} has changed since Python loaded it, so the old code ran. "
                f"{'Reload it, or restart' if name.endswith('.py') else 'Restart'} Python."
                for name in sorted(edited)
            ),
            *(
                f"{name[0].upper()}{name[1:]} gave two results for one input, so this run cannot be "
                "repeated exactly. A plugin should keep no state between calls, and take its random "
                "numbers from `rng`."
                for name in sorted(erratic)
            ),
        ]

    def _key(self, role: Role) -> str:
        return self._begun(self.contents(role))

    def _begun(self, contents: Contents) -> str:
        return _begun_as.get(_state(contents), _state(contents))


def _was_temporary(path: str) -> bool:
    """A plugin may compile its C code into a new temporary folder at each start."""
    return Path(path).is_relative_to(tempfile.gettempdir()) and not Path(path).parent.exists()


def _state(contents: Contents) -> str:
    return _digest(contents.digest, sorted(contents.files.values()))


def _digest(*values: Any) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()
