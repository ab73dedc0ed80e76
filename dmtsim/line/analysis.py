"""Everything that `dmtsim line` finds out about a dump."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dmtsim.display import html_card, html_table, html_title
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.line.dump import Dump
from dmtsim.line.formats.detect import chosen, read_dumps
from dmtsim.line.gap import USUAL_MARGIN_DB
from dmtsim.line.length import LengthEstimate, estimate_length
from dmtsim.line.prediction import DirectionReport, report_direction
from dmtsim.line.tables import (
    BAND_HEADINGS,
    RATE_HEADINGS,
    band_rows,
    cause_sentences,
    length_sentence,
    rate_rows,
    title,
)
from dmtsim.readers.limits import MAX_FILE_BYTES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
_MARGINS_DB = (-10.0, 40.0)
_PLAIN_CABLE_MISFIT_DB = 2.0


@dataclass(frozen=True, eq=False)
class LineAnalysis:
    """Predictions from a dump's per-tone tables, beside the modem's own figures.

    >>> import dmtsim
    >>> "downstream" in analyse_line(dmtsim.sample_dump()).to_dict()
    True
    """

    files: tuple[Path, ...]
    margin_db: float
    downstream: DirectionReport
    upstream: DirectionReport
    notes: tuple[str, ...]
    _length: LengthEstimate | None = field(repr=False)
    _dump: Dump = field(repr=False)
    other_lines: tuple["LineAnalysis", ...] = field(default=(), repr=False)  # of a bonded modem

    @property
    def line(self) -> int:
        """Which of the files' lines this is, from 1."""
        return self._dump.number or 1

    @property
    def length_m(self) -> dict[str, float] | None:
        """The loop's length if it were all of one cable, by cable."""
        return self._length.length_m if self._length else None

    def to_dict(self) -> dict[str, Any]:
        """What `dmtsim line --json` prints."""
        return {
            "format": FORMAT,
            "files": [str(path) for path in self.files],
            "make": self._dump.make,
            "standard": self._dump.standard,
            "margin_db": self.margin_db,
            "downstream": asdict(self.downstream),
            "upstream": asdict(self.upstream),
            "length_m": self.length_m,
            "length_from": self._length.basis if self._length else None,
            "notes": list(self.notes),
            "line": self.line,
            "line_label": self._dump.label if self._dump.number else None,
            "other_lines": [other.to_dict() for other in self.other_lines],
        }

    def _repr_html_(self) -> str:
        findings = self.to_dict()
        return html_card(
            html_title(title(findings), length_sentence(findings)),
            html_table(rate_rows(findings), RATE_HEADINGS),
            html_table(band_rows(findings), BAND_HEADINGS),
            html_title("What holds it back", *causes) if (causes := cause_sentences(findings)) else "",
            html_title("Notes", *self.notes) if self.notes else "",
        ) + "".join(other._repr_html_() for other in self.other_lines)

    def plot(self) -> "Figure":
        """The dump's tables against frequency, one panel each."""
        from dmtsim.line.plot import plot_dump

        return plot_dump(self._dump, self._length)

    def save(self, folder: str | Path) -> dict[str, Path]:
        """Write the "plot" and, if the line can be simulated, a "scenario". An edited one is kept."""
        from dmtsim.line.outputs import write_outputs

        return write_outputs(Path(folder), self.files, self._dump, self.margin_db, self.plot())


def analyse_line(
    files: str | Path | Iterable[str | Path], margin_db: float | None = None, line: int | None = None
) -> LineAnalysis:
    """Read one modem's files, and predict the rate that its line can attain at this margin.

    Left out, it is 6 dB, but the framed rate is for the margin that the modem synchronised at, if it shows.
    Where the files hold several lines, the result is of number `line`, or the first, and the rest are its
    `other_lines`.

    >>> import dmtsim
    >>> analyse_line(dmtsim.sample_dump()).margin_db
    6.0
    """
    check_margin(margin_db)
    paths = paths_of(files)
    dumps = read_dumps([InputFile.read(path, MAX_FILE_BYTES) for path in paths])
    own = chosen(dumps, line)
    others = tuple(_analyse(paths, dump, margin_db) for dump in dumps if dump is not own)
    return replace(_analyse(paths, own, margin_db), other_lines=others)


def check_margin(margin_db: float | None) -> None:
    if margin_db is not None and not _MARGINS_DB[0] <= margin_db <= _MARGINS_DB[1]:
        raise InputError(
            f"the margin must be from {_MARGINS_DB[0]:g} to {_MARGINS_DB[1]:g} dB, not {margin_db:g}"
        )


def paths_of(files: str | Path | Iterable[str | Path]) -> tuple[Path, ...]:
    return (Path(files),) if isinstance(files, str | Path) else tuple(map(Path, files))


def _analyse(paths: tuple[Path, ...], dump: Dump, asked_db: float | None) -> LineAnalysis:
    length = estimate_length(dump.down) or estimate_length(dump.up)
    downstream, down_notes = report_direction(dump, "down", asked_db, length)
    upstream, up_notes = report_direction(dump, "up", asked_db, length)
    margin_db = USUAL_MARGIN_DB if asked_db is None else asked_db
    notes = [*map(str, dump.notes), *down_notes, *up_notes]
    if length and length.misfit_db is None:
        notes.append(
            "The length is only a rough estimate. The dump has no Hlog table, so the length comes from the "
            "modem's attenuation, which each make of modem averages differently."
        )
    elif length and (length.misfit_db or 0) > _PLAIN_CABLE_MISFIT_DB:
        notes.append(
            f"Hlog differs by {length.misfit_db:.1f} dB rms from the loss of a plain cable. The cause may "
            "be a bridged tap, a bad joint or a filter. The true length is then less than the estimate."
        )
    return LineAnalysis(paths, margin_db, downstream, upstream, tuple(notes), length, dump)
