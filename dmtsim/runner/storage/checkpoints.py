"""Saved progress: one small file for each point and each set of stop limits that it ran under."""

import hashlib
import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from dmtsim.errors import RunError
from dmtsim.outputs import explaining_disk_errors, replace_atomically
from dmtsim.plugins.identity import Examiner
from dmtsim.runner.statistics.point import PointState
from dmtsim.runner.storage.plugin_files import PluginFiles
from dmtsim.runner.strict_json import from_json, to_json
from dmtsim.version import SIMULATION_VERSION

FORMAT = 1


class Checkpoints:
    """A folder of files of two JSON lines: versions and a checksum, then a PointState."""

    def __init__(self, folder: Path, examiner: Examiner | None = None) -> None:
        self._folder = folder
        self._paths: dict[str, list[Path]] = defaultdict(list)
        self._loaded: dict[str, list[PointState]] = {}
        with explaining_disk_errors(folder):
            folder.mkdir(exist_ok=True)
        for path in sorted(folder.glob("*-*.jsonl")):
            self._paths[path.name.partition("-")[0]].append(path)
        self._plugin_files = PluginFiles(folder, examiner) if examiner and examiner.files_loaded() else None

    def are_from_another_release(self) -> bool:
        """Whether there are checkpoints, and all are of a release that simulates differently."""
        found_other = False
        for path in (path for paths in self._paths.values() for path in paths):
            with suppress(OSError, ValueError, AttributeError, RecursionError), path.open("rb") as stream:
                if json.loads(stream.readline()).get("simulation") == SIMULATION_VERSION:
                    return False
                found_other = True
        return found_other

    def load(self, identity: str) -> list[PointState]:
        """What earlier runs saved for this point."""
        if identity in self._paths:
            self._loaded[identity] = [read_checkpoint(path) for path in self._paths.pop(identity)]
        return self._loaded.get(identity, [])

    def save(self, state: PointState) -> None:
        if self._plugin_files:
            self._plugin_files.save()
        variant = _checksum(to_json([state.fingerprint, astuple(state.limits)]).encode())[:8]
        body = to_json(state.to_dict())
        header = to_json(
            {"format": FORMAT, "simulation": SIMULATION_VERSION, "sha256": _checksum(body.encode())}
        )
        # A file of this name has passed its checksum in `load`, so it is ours.
        replace_atomically(self._folder / f"{state.identity}-{variant}.jsonl", [header, "\n", body, "\n"])


def read_checkpoint(path: Path) -> PointState:
    try:
        first_line, body = path.read_bytes().splitlines()
        header = json.loads(first_line)
        if header["format"] > FORMAT:
            raise RunError(f"{path}: this checkpoint is from a later release; upgrade dmtsim")
        if header["sha256"] != _checksum(body):
            raise ValueError("wrong checksum")
        return PointState.from_dict(from_json(body))
    except OSError as error:
        raise RunError(f"{path}: this checkpoint cannot be read ({error.strerror})") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise RunError(
            f"{path}: this checkpoint is damaged. Restore it, or delete it to compute its point again; "
            "the other points are kept either way"
        ) from None


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
