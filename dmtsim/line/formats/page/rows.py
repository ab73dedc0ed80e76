"""A page as plain rows of text, whether it was saved as text, CSV, HTML, XML or JSON."""

import csv
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Any

from dmtsim.errors import InputError
from dmtsim.line.formats.json_values import json_documents
from dmtsim.line.formats.page.labels import directions_in, normalised, quantity_of
from dmtsim.readers.text import made_plain, quoted

# No row of a table is longer. A longer line is a script that sets many values, and is cut into its
# statements.
_LONGEST_ROW = 400
_MOST_ROWS = 20_000

_MARKUP = re.compile(r"</(?:td|tr|div|p|span|li|pre|body|\w+:\w+|New\w+|\w*(?:rate|attenuation))>|<br", re.I)
_ROW_TAGS = {"tr", "br", "p", "div", "li", "dt", "table", "pre", "caption", "legend", "title", "section"}
_ROW_TAGS |= {f"h{level}" for level in range(1, 7)}
_CELL_TAGS = {"td", "th", "dd"}
_UNSEEN_TAGS = {"script", "style", "select"}  # a menu lists the modes that could be chosen
_CSV_ROW = re.compile(r'^[^,]*[^\d\s,] *,(?! )|^ *,|^"|^-?\d[-+\d.,Ee]*,"?[^\W\d]')
_CELL_GAP = re.compile(r" *[\t|;] *| {2,}")


def rows_of(name: str, text: str) -> list[str]:
    """Rows in which each label stands before its values. The cells of a table are parted by tabs."""
    if re.search(r'^\s*\[?\s*\{\s*"', text, re.MULTILINE):
        documents = json_documents(name, text, lower_keys=False)
        text = "\n".join(row for document in documents for row in _json_rows(document.value, "", ""))
    if _MARKUP.search(text):
        parser = _Markup()
        parser.feed(text)
        parser.close()
        text = made_plain("".join(parser.pieces))
    rows = [
        part
        for row in text.splitlines()
        for part in (re.split(r"[;{}]|,(?!\d)", row) if len(row) > _LONGEST_ROW else [row])
        if 0 < len(part.strip()) <= _LONGEST_ROW
    ]
    if len(rows) > _MOST_ROWS:
        raise InputError(
            f"{name}: over {_MOST_ROWS} lines are too many for a status page; save only that page"
        )
    return _turned(name, [_label_first(_without_csv(row.rstrip())) for row in rows])


def _json_rows(value: Any, key: str, side: str) -> Iterator[str]:
    """Each value under its own key, with the direction that an enclosing key names."""
    if isinstance(value, dict):
        named = set(directions_in(normalised(key)))
        side = f"{named.pop()}stream" if len(named) == 1 else side
        # Some firmware lists its table's rows as objects, each with its label as a value.
        title = next((value[name] for name in ("title", "label", "name") if name in value), None)
        own = title if isinstance(title, str) else key
        for inner, item in value.items():
            is_figure = quantity_of(normalised(inner)) or not quantity_of(normalised(own))
            yield from _json_rows(item, inner if is_figure else f"{own} {inner}", side)
    elif isinstance(value, list):
        if any(isinstance(item, dict | list) for item in value):
            for item in value:
                yield from _json_rows(item, key, side)
        else:
            yield f"{side} {key}: " + "\t".join(map(_json_text, value))
    elif value is not None:
        yield f"{'' if directions_in(normalised(key)) else side} {key}: {_json_text(value)}"


def _json_text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


class _Markup(HTMLParser):
    """The text that a browser would show. An XML element that names a figure becomes that figure's label."""

    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self._unseen = self._in_cell = self._keeps_lines = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._unseen |= tag in _UNSEEN_TAGS
        self._keeps_lines |= tag in ("pre", "textarea")
        self._in_cell = tag in _CELL_TAGS or (self._in_cell and tag not in ("tr", "table", "dt"))
        spelt = re.match(r"<\s*(?:\w+:)?(\w*)", self.get_starttag_text() or "")
        if tag in _CELL_TAGS:
            self.pieces.append("\t")
        elif tag in _ROW_TAGS:
            self.pieces.append(" " if self._in_cell and tag in ("div", "p") else "\n")
        elif tag == "input" and dict(attrs).get("type", "text") == "text":
            self.pieces.append(f" {dict(attrs).get('value') or ''} ")
        elif spelt and re.search(r"rate|margin|snr|atten|modulation|mode|standard|profile|status|path", tag):
            self.pieces.append(f"\n{spelt[1]}: ")
        elif tag not in ("b", "i", "em", "strong", "sub", "sup", "font"):
            self.pieces.append(" ")

    def handle_endtag(self, tag: str) -> None:
        self._unseen &= tag not in _UNSEEN_TAGS
        self._keeps_lines &= tag not in ("pre", "textarea")
        self._in_cell &= tag not in (*_CELL_TAGS, "tr", "table")
        if (tag in _ROW_TAGS and tag != "dt" and not self._in_cell) or len(tag) > len("blockquote"):
            self.pieces.append("\n")

    def handle_data(self, data: str) -> None:
        if not self._unseen:
            self.pieces.append(data if self._keeps_lines else re.sub(r"[ \t\r\n]+", " ", data))


def _without_csv(row: str) -> str:
    if not _CSV_ROW.search(row) or re.search(r"[:=\t]\s*\S*\d", row.partition(",")[0]):
        return row
    return "\t".join(next(csv.reader([row], delimiter=";" if ";" in row else ",")))


def _label_first(row: str) -> str:
    """Move a label from the last cell of its row to the first."""
    *cells, last = re.split(r"[\t;]", row)
    are_values = any(cells) and all(re.fullmatch(r"[-+\d.,Ee ]*", cell) for cell in cells)
    return "\t".join([last, *cells]) if are_values and quantity_of(normalised(last)) else row


def _turned(name: str, rows: list[str]) -> list[str]:
    """Turn each table that has its labels above its values, so that every label stands beside its value."""
    turned: list[str] = []
    heading = ""
    for row in rows:
        cells = _filled_cells(row)
        labels = [cell for cell in cells if quantity_of(normalised(cell))]
        if len(labels) >= 2 and not re.search(r"(?<![\w.(])\d+(?![\w.]*\))|[:=] *\w", row):
            heading = row
        elif heading and re.search(r"\d", row) and (pairs := _pairs(name, heading, row)):
            side = cells[0] if directions_in(normalised(cells[0])) else ""
            turned += [
                f"{'' if directions_in(normalised(label)) else side} {label}: {cell}" for label, cell in pairs
            ]
        elif re.search(r"\w", row):
            heading = ""
            turned.append(row)
    return turned


def _filled_cells(row: str) -> list[str]:
    return [cell for cell in _CELL_GAP.split(row.strip(" \t|")) if cell]


def _pairs(name: str, heading: str, row: str) -> list[tuple[str, str]]:
    """Each label of a heading with the cell below it. A row that is no part of the table has no pairs."""
    labels, cells = _filled_cells(heading), _filled_cells(row)
    has_side = bool(directions_in(normalised(cells[0])))
    # The cell above the rows' directions may be empty, so the columns are matched from the right.
    figures = len(labels) - (not quantity_of(normalised(labels[0])))
    if len(cells) - len(labels) in (0, 1) and len(cells) - has_side >= figures:
        return list(zip(labels[::-1], cells[::-1], strict=False))[::-1]
    if quantity_of(normalised(cells[0])) or not (has_side or len(cells) == len(labels) - 1):
        return []
    above, below = (re.split(r"[\t|;]", each) for each in (heading, row))
    if len(above) == 1 or len(below) > len(above):
        if abs(len(cells) - len(labels)) > 1:
            return []
        raise InputError(
            f"{name}: the line {quoted(' '.join(cells))} has fewer figures than its heading has labels; "
            "write N/A where a column is empty"
        )
    return [
        (label, cell.strip() or "N/A") for label, cell in zip(above, below, strict=False) if label.strip()
    ]
