"""What a run found, and its files results.json, points.csv and lines.csv."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from dmtsim.display import lines_text
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count
from dmtsim.link.explaining.parts import is_budget_column
from dmtsim.outputs import output_folder
from dmtsim.runner.statistics.lines import every_line, line_point, own_line_number
from dmtsim.runner.storage.validation import check_results
from dmtsim.runner.strict_json import from_json, plain, to_json

if TYPE_CHECKING:
    import pandas

FORMAT = 1
RESULTS_FILE = "results.json"
TABLE_FILE = "points.csv"
LINES_FILE = "lines.csv"
TONES_FILE = "tones.csv"

# Scripts read points.csv by position, so a column that is new since release 0.1.0 goes behind all others.
# Add the start of its name at the end of this list.
_NEW_COLUMNS = (
    *("found.end.", "likely_cause", "estimate.rounding_error", "estimate.clipping_ber"),
    *("found.net_rate_bps", "found.outcome", "found.rate_loss", "found.reference_"),
    *("limit.", "impulses.", "verdict", "expect."),
    *("fer", "information_rate_bps", "capacity_bps", "llr_scale", "assumed_margin_db", "margin_test."),
    *("coding.frame", "coding.message_bits", "coding.gain_source"),
    *("coding.before_code_", "coding.after_code_", "coding.symbols_marked"),
    "length_m",
    "retransmission.",
    "standard",
)
# What a spreadsheet takes for the start of a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True, repr=False)
class RunRecord:
    """The content of results.json.

    Each of `points` is a dict with the keys of that file, None for what is unknown. Its "tones"
    maps a column's name to a NumPy array, with NaN for what is unknown. A `partial` run was
    interrupted, and lacks the points that it had not begun.
    """

    scenario: dict[str, Any]
    versions: dict[str, Any]
    points: list[dict[str, Any]]
    partial: bool = False
    # Where the scenario's relative paths may start, for plots that build a point's link again.
    _folders: tuple[Path, ...] = field(default=(), compare=False)

    @property
    def name(self) -> str:
        return str(self.scenario.get("name") or "scenario")

    def __repr__(self) -> str:
        points = "1 point" if len(self.points) == 1 else f"{len(self.points)} points"
        return f"<{type(self).__name__} {self.name!r}: {points}{', partial' if self.partial else ''}>"

    def line(self, number: int) -> Self:
        """The results of one line of the binder, counted from 1. Every plot and table works on them.

        Points that have no such line are left out. A point without a binder counts as its own line 1.

        >>> import dmtsim
        >>> keys = {"profile": "adsl-up", "binder": {"lines": [{"length": "1 km"}, {"length": "2 km"}]}}
        >>> results = dmtsim.run(keys | {"stop": {"symbols": 0}}, progress=False)
        >>> results.line(2).points[0]["line"]["length_m"]
        2000.0
        """
        number = as_count(number, "the line's number", 1)
        points = [line for point in self.points if (line := line_point(point, number))]
        if self.points and not points:
            known = sorted({own_line_number(line) for point in self.points for line in every_line(point)})
            has_binder = any("binder" in point for point in self.points)
            why = f"these results have {lines_text(known)}" if has_binder else "the scenario has no `binder`"
            raise InputError(f"there is no line {number}: {why}")
        return replace(self, points=points)

    def to_dict(self) -> dict[str, Any]:
        """results.json as plain lists and dicts."""
        return json.loads("".join(json_pieces(self)))

    def to_frame(self, *, lines: bool = False) -> "pandas.DataFrame":
        """One row a point, as in points.csv. With `lines`, a row for each line of each point: lines.csv."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install 'dmtsim[notebook]'") from None
        rows = line_rows(self.points) if lines else self.points
        return pandas.DataFrame([flat_row(row) for row in rows], columns=column_names(rows))

    def save(self, folder: str | Path) -> None:
        """Write results.json, points.csv and a binder's lines.csv. Files of others move to earlier/."""
        with output_folder(folder) as files:
            files.write(RESULTS_FILE, json_pieces(self))
            files.write(TABLE_FILE, csv_lines(self.points))
            if any(point.get("lines") for point in self.points):
                files.write(LINES_FILE, csv_lines(line_rows(self.points)))
            else:
                files.discard(LINES_FILE)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a results.json, given the file or its folder."""
        path = Path(path)
        try:
            if path.is_dir():
                path /= RESULTS_FILE
            content = from_json(path.read_bytes())
            _check(content, path)
        except FileNotFoundError:
            raise InputError(f"{path}: no such file; name a folder that `dmtsim run` wrote") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror})") from None
        except InputError:
            raise
        except ValueError as error:
            raise InputError(
                f"{path}: damaged, or not a dmtsim results file ({error}); "
                "running its scenario again rebuilds it from the checkpoints"
            ) from None
        partial, folders = bool(content.get("partial")), tuple(path.absolute().parents[:3])
        return cls(content["scenario"], content["versions"], content["points"], partial, folders)


def json_pieces(record: RunRecord) -> Iterator[str]:
    """The text of results.json, one point a line."""
    yield f'{{"format": {FORMAT}, "partial": {to_json(record.partial)},\n'
    yield f'"scenario": {to_json(record.scenario)},\n"versions": {to_json(record.versions)},\n"points": ['
    for number, point in enumerate(record.points):
        yield (",\n" if number else "\n") + to_json(point)
    yield "\n]}\n"


def _check(content: Any, path: Path) -> None:
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise ValueError("'format' is missing or no number")
    if content["format"] > FORMAT:
        raise InputError(f"{path}: format {content['format']} is from a later release; upgrade dmtsim")
    check_results(content)
    lines = [line for point in content["points"] for line in point.get("lines") or ()]
    for point in (*content["points"], *lines):  # null stands for unknown, and so for nothing to show
        if point.get("notes", []) is None:
            point["notes"] = []
        if point.get("equalizer", {}) is None:
            del point["equalizer"]


def flat_row(point: Mapping[str, Any]) -> dict[str, Any]:
    """The swept keys, then every single value of the point under its dotted name.

    >>> flat_row({"params": {"noise.boost": 6.0}, "ber": 0.1, "coding": {"delay_s": 0.004}})
    {'noise.boost': 6.0, 'ber': 0.1, 'coding.delay_s': 0.004}
    """
    row = {
        key: json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
        for key, value in point["params"].items()
    }
    for key, value in point.items():
        if key == "notes":
            row[key] = "; ".join(value)
        elif key not in ("params", "tones"):
            for name, single in _single_values(key, value):
                row.setdefault(name, single)
    return row


def line_rows(points: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Every line as a point, with the numbers of its point and of itself in front of the swept keys."""
    return [
        line | {"params": {"point": number, "line": own_line_number(line)} | line["params"]}
        for number, point in enumerate(points)
        for line in every_line(point)
    ]


def column_names(points: Sequence[Mapping[str, Any]]) -> list[str]:
    """Those of points.csv, in its order."""
    names = dict.fromkeys(name for point in points for name in flat_row(point))
    new = [name for start in _NEW_COLUMNS for name in names if name.startswith(start)]
    return [name for name in names if name not in new] + new


def csv_lines(points: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    columns = column_names(points)
    yield _csv_line(columns)
    for row in map(flat_row, points):
        yield _csv_line([row.get(name) for name in columns])


def tone_csv_lines(points: Mapping[int, Mapping[str, Any]]) -> Iterator[str]:
    """One row for each tone of each line of these points, which are keyed by their number."""
    lines = [(number, line) for number, point in points.items() for line in every_line(point)]
    keys = list(dict.fromkeys(key for point in points.values() for key in point["params"]))
    keys += ["line"] * any("binder" in point for point in points.values())
    every = dict.fromkeys(name for _, line in lines for name in line["tones"] if name != "index")
    names = sorted(every, key=is_budget_column)  # scripts read the older columns by position
    yield _csv_line(["point", *keys, "tone", "frequency_hz", *names])
    for number, point in lines:
        params = flat_row({"params": point["params"]}) | {"line": own_line_number(point)}
        tones = point["tones"]
        lead, index = [number, *map(params.get, keys)], tones["index"]
        columns = [index, index * point["tone_spacing_hz"], *(tones.get(name, ()) for name in names)]
        for cells in zip_longest(*map(plain, columns)):
            yield _csv_line([*lead, *cells])


def _single_values(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _single_values(f"{name}.{key}", item)
    elif not isinstance(value, list):
        yield name, value


def _csv_line(cells: Sequence[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(f"'{cell}" if _looks_like_formula(cell) else cell for cell in cells)
    return line.getvalue()


def _looks_like_formula(cell: Any) -> bool:
    return isinstance(cell, str) and (
        cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    )
