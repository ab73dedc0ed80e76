"""A study as HTML: the page report.html, and the short form for a notebook cell."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jinja2
import yaml

from dmtsim.display import html_card, html_table, html_text, html_title
from dmtsim.report.binders.table import HIGHEST_BER_HEADING, TOTAL_HEADING
from dmtsim.report.headline import headlines
from dmtsim.report.presets import preset_advice, preset_keys
from dmtsim.report.study import Row, Study
from dmtsim.report.table import (
    BER_HEADING,
    BLANKS,
    RATE_HEADING,
    listed_lines,
    remarks,
    table_cells,
    table_columns,
)

_MOST_PAGE_ROWS = 1000
_MOST_CELL_ROWS = 16
_MOST_OPEN_LINES = 48  # a longer table of lines is folded away; this is the largest binder
_MAIN_HEADINGS = (RATE_HEADING, BER_HEADING, TOTAL_HEADING, HIGHEST_BER_HEADING)
_MOST_LISTED_VALUES = 256  # ADSL's bit table still shows whole
_FIRST_VALUES = 4  # of a longer list, to show what kind of values it holds
_MOST_UNBROKEN_CHARACTERS = 20  # an interval, as "7.7e-02 to 7.9e-02", stays on one line
# The page runs no script, so the table's width is estimated here. The unit, CSS's ch, is a digit's width.
_NARROW_CHARACTERS = " .,-()/fijlrt"
_NARROW_CHARACTER_CH = 0.6  # the most that these take on average, in common sans-serif fonts
_BOLD_WIDENING = 1.15  # of the headings, in the same fonts
_WRAPPED_COLUMN_CH = 12  # narrower than this, wrapped text is hard to read
_CELL_PADDING_CH = 1.5  # as in the template
_SCROLL_BAR_CH = 2
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("dmtsim.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["html_text"] = html_text


@dataclass(frozen=True)
class Picture:
    title: str
    png: bytes

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    kind: str  # its class in the template: swept, main or other

    @cached_property
    def wraps(self) -> bool:
        return max(map(len, self.cells)) > _MOST_UNBROKEN_CHARACTERS

    @property
    def least_width_ch(self) -> float:
        """A heading can break after spaces and dots."""
        cells_ch = _WRAPPED_COLUMN_CH if self.wraps else max(map(_width_ch, self.cells))
        heading_ch = _BOLD_WIDENING * max(map(_width_ch, re.split(r"(?<=\.)| ", self.heading)))
        return max(cells_ch, heading_ch) + _CELL_PADDING_CH


@dataclass(frozen=True)
class Table:
    name: str  # of what its rows are, and of the CSV file that has them all
    columns: list[Column]
    rows: int

    @classmethod
    def of(cls, name: str, rows: Sequence[Row]) -> "Table":
        swept, figures = table_columns(rows[:_MOST_PAGE_ROWS])
        columns = [Column(key, cells, "swept") for key, cells in swept.items()] + [
            Column(heading, cells, "main" if heading.startswith(_MAIN_HEADINGS) else "other")
            for heading, cells in figures.items()
        ]
        return cls(name, columns, len(rows))

    @property
    def shown_rows(self) -> int:
        return min(self.rows, _MOST_PAGE_ROWS)

    @property
    def is_folded(self) -> bool:
        return self.name == "lines" and self.rows > _MOST_OPEN_LINES

    @property
    def width_ch(self) -> int:
        return round(sum(column.least_width_ch for column in self.columns)) + _SCROLL_BAR_CH


def report_html(study: Study, pictures: Sequence[Picture]) -> str:
    """One page that needs no other file, and runs no script."""
    tables = [Table.of("points", study.rows), Table.of("lines", listed_lines(study.rows))]
    runs = [
        {
            "name": name,
            "description": record.scenario.get("description"),
            "scenario": scenario_yaml(record.scenario),
            "presets": preset_keys(record),
            "versions": ", ".join(f"{package} {version}" for package, version in record.versions.items()),
        }
        for name, record in zip(study.names, study.records, strict=True)
    ]
    return _TEMPLATES.get_template("report.html").render(
        study=study,
        headlines=headlines(study),
        advice=preset_advice(*study.records),
        pictures=pictures,
        tables=[table for table in tables if table.columns],
        blanks=BLANKS,
        remarks=remarks(study.rows),
        runs=runs,
    )


def notebook_html(study: Study) -> str:
    header, body = table_cells(study.rows[:_MOST_CELL_ROWS])
    hidden = len(study.rows) - len(body)
    notes = remarks(study.rows)
    title = study.whole().title(f"{len(study.rows)} point{'s' * (len(study.rows) != 1)}")
    return html_card(
        html_title(title, *headlines(study)),
        html_table(body, header),
        html_title("", f"… and {hidden} more points: `to_frame()` has them all.") if hidden else "",
        _lines_html(study.rows, _MOST_CELL_ROWS, "`to_frame(lines=True)` has a row for each line."),
        html_title("Notes", *notes) if notes else "",
    )


def binder_html(study: Study) -> str:
    """For a binder's link, which is the study's only point."""
    notes = remarks(study.rows)
    return html_card(
        html_title("Binder", *headlines(study)),
        _lines_html(study.rows, _MOST_OPEN_LINES, "`lines` has a link for each line."),
        html_title("Notes", *notes) if notes else "",
    )


def _lines_html(rows: Sequence[Row], most: int, elsewhere: str) -> str:
    if len(lines := listed_lines(rows)) > most:
        return html_title("", elsewhere)
    header, body = table_cells(lines)
    return html_table(body, header) if body else ""


def scenario_yaml(scenario: Mapping[str, Any]) -> str:
    """Without the description, with which the page begins, and without most of any very long list."""
    keys = {key: _abridged(value) for key, value in scenario.items() if key != "description"}
    return yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100)


def _abridged(value: Any) -> Any:
    """A measured response or a bit table would fill many screens. The results' file keeps all of it."""
    if isinstance(value, dict):
        return {key: _abridged(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) > _MOST_LISTED_VALUES:
        more = len(value) - _FIRST_VALUES
        return [*value[:_FIRST_VALUES], f"... and {more} more in results.json"]
    return [_abridged(item) for item in value]


def _width_ch(text: str) -> float:
    """About how wide the text is, in widths of a digit."""
    return sum(_NARROW_CHARACTER_CH if each in _NARROW_CHARACTERS else 1 for each in text)
