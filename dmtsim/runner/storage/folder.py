"""A results folder: one run at a time, and earlier results are never lost."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmtsim.display import notify
from dmtsim.errors import InputError
from dmtsim.outputs import OutputFolder, output_folder
from dmtsim.plugins.identity import Examiner
from dmtsim.runner.storage.checkpoints import Checkpoints
from dmtsim.runner.storage.record import LINES_FILE, RESULTS_FILE, TABLE_FILE, RunRecord
from dmtsim.runner.strict_json import plain

_CHECKPOINTS = "checkpoints"
# Windows takes these for devices, in any case and with any extension.
_DEVICE_NAME = re.compile(r"^(con|prn|aux|nul|(com|lpt)[0-9¹²³])(?=\.|$)", re.IGNORECASE)


def default_folder(name: str) -> Path:
    """results/NAME, with the name reduced to one harmless path component.

    >>> default_folder("../../etc/passwd").as_posix(), default_folder("con").as_posix()
    ('results/etc-passwd', 'results/con_')
    """
    component = re.sub(r"[^\w.+-]+", "-", name)[:60].strip(".-") or "scenario"
    # On every system, so that results can be copied to Windows. A run that began under the name goes on.
    portable = _DEVICE_NAME.sub(r"\1_", component)
    return Path("results", component if Path("results", component, _CHECKPOINTS).is_dir() else portable)


class ResultsFolder:
    """The folder of a run, from `locked_folder`."""

    def __init__(self, files: OutputFolder, examiner: Examiner | None) -> None:
        self._files = files
        self.path = files.path
        if not (self.path / _CHECKPOINTS).is_dir():
            files.move_aside([_CHECKPOINTS])
        self.checkpoints = Checkpoints(self.path / _CHECKPOINTS, examiner)
        if self.checkpoints.are_from_another_release():
            notify(
                f"The checkpoints in {self.path} are from another release of dmtsim, which simulates "
                "differently, so all points are computed again."
            )
        # Read now, because after Ctrl-C there is no time for it.
        self._earlier = self._read_earlier()

    def store(self, record: RunRecord, earlier_report: Iterable[Path]) -> None:
        """Save the record. Earlier results that it does not contain or extend are first moved aside."""
        if what := _how_they_differ(self._earlier, record):
            # The table first, which a spreadsheet may hold open. results.json last: as long as it is in
            # place, a run that was killed here moves the rest.
            tables = [TABLE_FILE, *[LINES_FILE] * self._files.holds_output(LINES_FILE)]
            names = [*tables, *(path.name for path in earlier_report), RESULTS_FILE]
            self._files.move_aside(names, f"those results are {what}")
        record.save(self.path)

    def _read_earlier(self) -> RunRecord | None:
        """None if something is there that cannot be read as results."""
        if not os.path.lexists(self.path / RESULTS_FILE):
            return None if (self.path / TABLE_FILE).exists() else RunRecord({}, {}, [])
        try:
            record = RunRecord.load(self.path)
            # Without the tables of tones, which would take much memory for the length of the run.
            kept = [
                {"identity": point.get("identity"), "symbols": _symbols(point)} for point in record.points
            ]
            return replace(record, points=kept)
        except InputError:
            return None


@contextmanager
def locked_folder(path: Path, examiner: Examiner | None = None) -> Iterator[ResultsFolder]:
    """Hold a folder for one run. A second run is refused at once.

    >>> with locked_folder(getfixture("tmp_path")) as folder:
    ...     folder.checkpoints.load("an unknown point")
    []
    """
    with output_folder(path, alone=True) as files:
        yield ResultsFolder(files, examiner)


def _how_they_differ(earlier: RunRecord | None, record: RunRecord) -> str | None:
    """None if the record contains or extends the earlier results."""
    if earlier is None:
        return "damaged or not dmtsim's"
    then, now = _symbols_by_identity(earlier), _symbols_by_identity(record)
    if all(now.get(identity, -1) >= symbols for identity, symbols in then.items()):
        return None
    if earlier.versions.get("simulation") != record.versions.get("simulation"):
        return f"from release {earlier.versions.get('dmtsim')} of dmtsim, which simulates differently"
    if (
        earlier.scenario == plain(record.scenario)
        and then.keys() - now
        and not (earlier.partial or record.partial)
    ):
        return "from before a change to a plugin or an input file"
    return "from another scenario or a longer run"


def _symbols_by_identity(record: RunRecord) -> dict[str, int]:
    return {str(point.get("identity")): _symbols(point) for point in sorted(record.points, key=_symbols)}


def _symbols(point: dict[str, Any]) -> int:
    """The length of a point's run. A binder's first line carried no symbols if it has no link."""
    return max(line["symbols"] for line in point.get("lines") or [point])
