"""The list of the files that plugins read while they made a folder's checkpoints.

Some of these files show only late in a run, so a point's identity cannot hold them from the start. Each is
listed with the digest that it had when it was first read. A later run puts any change into the identities.
"""

import json
import os
from contextlib import suppress
from pathlib import Path

from dmtsim.errors import RunError
from dmtsim.outputs import replace_atomically
from dmtsim.plugins.identity import Examiner

FORMAT = 1
FILE_NAME = "plugin-files.json"


class PluginFiles:
    """Paths are stored relative to the list, so that a copy of a whole project refers to its own files."""

    def __init__(self, folder: Path, examiner: Examiner) -> None:
        self._folder, self._examiner = folder.resolve(), examiner
        self._digests = self._read(folder / FILE_NAME)  # by a plugin's digest, then by absolute path
        examiner.compare_with({plugin: dict(files) for plugin, files in self._digests.items()})

    def save(self) -> None:
        """Call this before saving counts, so that no count depends on a file that is not listed."""
        has_grown = False
        for plugin, files in self._examiner.files_loaded().items():
            for path in files.keys() - self._digests.get(plugin, {}).keys():
                self._digests.setdefault(plugin, {})[path], has_grown = files[path], True
        if has_grown:
            plugins = {
                plugin: {self._relative(path): digest for path, digest in sorted(files.items())}
                for plugin, files in self._digests.items()
            }
            content = json.dumps({"format": FORMAT, "plugins": plugins}, indent=1)
            replace_atomically(self._folder / FILE_NAME, [content, "\n"])

    def _relative(self, path: str) -> str:
        with suppress(ValueError):  # on Windows, another drive
            return os.path.relpath(path, self._folder)
        return path

    def _read(self, path: Path) -> dict[str, dict[str, str]]:
        try:
            content = json.loads(path.read_bytes())
            if content["format"] > FORMAT:
                raise RunError(f"{path}: this file is from a later release; upgrade dmtsim")
            return {
                plugin: {os.path.normpath(self._folder / name): digest for name, digest in files.items()}
                for plugin, files in content["plugins"].items()
            }
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise RunError(
                f"{path}: this list of the files that plugins read is damaged. Restore it, or delete its "
                "whole folder to compute the points again"
            ) from None
