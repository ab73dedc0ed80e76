"""The files of a report: each plot as PNG and SVG, and report.html."""

import math
import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from dmtsim.display import USUAL_PRINT, Print
from dmtsim.figures import CREATOR, Plot, fix_layout, render
from dmtsim.outputs import OutputFolder, output_folder
from dmtsim.report.page import Picture, report_html
from dmtsim.report.plots.requests import EVERY_KIND, Request, requested_plot
from dmtsim.report.plots.selection import KINDS, MOST_OF_A_KIND, planned_plots
from dmtsim.report.study import Study
from dmtsim.runner.storage.record import TONES_FILE, RunRecord

_PAGE_FILE = "report.html"
_USUAL_FORMATS = ("png", "svg")
_METADATA_BYTES = 2000
_TONES_HEADING = re.compile(rb"point,(.*,)?tone,frequency_hz,")  # as `tone_csv_lines` begins
_PNG_WIDTH = 1400  # pixels, which is 200 dpi at the usual size


def write_report(
    records: Sequence[RunRecord],
    folder: Path,
    seconds: float | None = None,
    look: Print = USUAL_PRINT,
    keep_requested: bool = False,
) -> list[Path]:
    """Draw the runs together. Given `seconds`, plots after the first are drawn only if they fit in.

    What a user once asked for, a PDF or a spectrum, is never deleted. It stays if it is known to show
    these results, and otherwise moves aside.
    """
    usual = set(_file_names(KINDS, _USUAL_FORMATS))
    with output_folder(folder) as files:
        earlier = report_files(folder)
        written = _write_files(Study.of(records), files, seconds, look)
        for name in (path.name for path in earlier if path.name not in written):
            if name in usual:
                files.discard(name)
                files.move_aside([name])  # if it is still there: it would pass for a plot of these results
            elif not keep_requested:
                files.move_aside([name], "made before these results")
    return [folder / name for name in written]


def write_plots(
    records: Sequence[RunRecord], folder: Path, requests: Sequence[Request], look: Print = USUAL_PRINT
) -> list[Path]:
    """Only these plots, and none unless all can be drawn. The rest of the folder stays as it is."""
    study = Study.of(records)
    figures = {request.kind: requested_plot(study, request) for request in requests}
    with output_folder(folder) as files:
        return [
            files.write(_file_name(kind, 1, suffix), [content])
            for kind, figure in figures.items()
            for suffix, content in _rendered(figure, look).items()
        ]


def report_files(folder: Path) -> list[Path]:
    """What an earlier report left in the folder. A user's rate.png, or copy of a plot, is not among them.

    Release 0.1 kept no ledger. Beside a page that is not in the ledger, dmtsim's mark in a file counts too.
    That is enough to move the file, but never to delete it. tones.csv is written by itself, outside the
    ledger, and is known by its heading.
    """
    with output_folder(folder) as files:
        by_mark = not files.holds_output(_PAGE_FILE) and _has_mark(folder / _PAGE_FILE)
        return [
            folder / name
            for name in (*_file_names(EVERY_KIND, (*_USUAL_FORMATS, "pdf")), TONES_FILE, _PAGE_FILE)
            if files.holds_output(name)
            or (by_mark and _has_mark(folder / name))
            or (name == TONES_FILE and _TONES_HEADING.match(_start_of(folder / name)))
        ]


def _write_files(study: Study, files: OutputFolder, seconds: float | None, look: Print) -> list[str]:
    start = time.monotonic()
    written: list[str] = []
    pictures: list[Picture] = []
    drawn: Counter[str] = Counter()
    for plot in planned_plots(study):
        spent = time.monotonic() - start
        if pictures and spent + spent / len(pictures) > (math.inf if seconds is None else seconds):
            break
        figure = plot.draw()
        drawn[plot.kind] += 1
        contents = _rendered(figure, look)
        pictures.append(Picture(figure.get_suptitle(), contents["png"]))
        for suffix, content in contents.items():
            written.append(_file_name(plot.kind, drawn[plot.kind], suffix))
            files.write(written[-1], [content])
    files.write(_PAGE_FILE, [report_html(study, pictures)])
    return [*written, _PAGE_FILE]


def _rendered(figure: Plot, look: Print) -> dict[str, bytes]:
    if look.size_in:
        figure.set_size_inches(look.size_in)
    dpi = _PNG_WIDTH / min(figure.get_figwidth(), 7.0)
    fix_layout(figure, dpi)
    return {suffix: render(figure, suffix, dpi) for suffix in (*_USUAL_FORMATS, *["pdf"] * look.pdf)}


def _file_names(kinds: Sequence[str], formats: Sequence[str]) -> Iterator[str]:
    numbers = range(1, MOST_OF_A_KIND + 1)
    return (_file_name(kind, number, suffix) for kind in kinds for number in numbers for suffix in formats)


def _file_name(kind: str, number: int, suffix: str) -> str:
    return f"{kind}.{suffix}" if number == 1 else f"{kind}-{number}.{suffix}"


def _has_mark(path: Path) -> bool:
    return CREATOR.encode() in _start_of(path)


def _start_of(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(_METADATA_BYTES)
    return b""
