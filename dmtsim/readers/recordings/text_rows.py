"""An oscilloscope's CSV, or any other text with a sample in each row.

`dmtsim.readers.table` holds every cell of a small file in memory. A recording has millions of rows, so here
NumPy parses them block by block into a temporary file.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import TextIO

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.dsp.recordings import Recording
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.cells import NO_DELIMITER, WHITESPACE, find_delimiter, is_number, split
from dmtsim.readers.limits import MAX_COLUMNS
from dmtsim.readers.recordings.raw import blocks_of, interleaved, width_bytes
from dmtsim.readers.recordings.source import Source
from dmtsim.readers.recordings.text_layout import Layout, find_layout, is_blank, not_a_row
from dmtsim.readers.recordings.time_axis import even_step, rate_hz_of
from dmtsim.readers.text import made_plain, quoted

_BLOCK_CHARACTERS = 2**18  # some 10,000 rows: NumPy is at full speed, and one odd row slows little else
_LAYOUT_LINES = 2000  # far more than a preamble, which has a few dozen
_DIGIT_ROWS = 50  # of so many times, at least one ends in a digit that was not dropped for being zero
_SCPI_INFINITY = 9.9e37  # how SCPI instruments write a value that is over range
_SCPI_NAN = 9.91e37  # and a value that is missing


def looks_like_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes is text with digits in it.

    >>> looks_like_text("0;1,5".encode("utf-16")), looks_like_text(b"1\\0\\0\\2")
    (True, False)
    """
    text = made_plain(head.decode(_encoding(head), errors="replace"))
    return bool(re.search(r"\d", text)) and not re.search(r"[\0-\x08]", text.rstrip("\0"))


def read_text(source: Source) -> Recording:
    """The channels in volts, at the rate that the times or the preamble give.

    >>> from contextlib import ExitStack
    >>> with ExitStack() as cleanup:
    ...     recording = read_text(Source.spooled([b"t (ms),mV\\n0,500\\n0.5,0\\n1,-250\\n"], cleanup))
    ...     recording.sample_rate_hz, recording.samples(range(3), 0).tolist()
    (2000.0, [0.5, 0.0, -0.25])
    """
    encoding = _encoding(source.bytes_at(0, _BLOCK_CHARACTERS))
    descriptor = source.rewound().fileno()
    with open(descriptor, encoding=encoding, errors="dmtsim-cp1252", closefd=False) as stream:
        blocks = _blocks_of_lines(stream)
        head = next(blocks, [])
        rows = _Rows(find_layout(head[:_LAYOUT_LINES]))
        parsed = Source.spooled(rows.parse(chain([head[rows.layout.lines_above :]], blocks)), source.cleanup)
    layout, width = rows.layout, len(rows.layout.places)
    table = interleaved(parsed, "<f8", width, parsed.size // (width * width_bytes("<f8")))
    notes = []
    if rows.unread:
        notes.append(f"The samples end before line {rows.unread[0]}, which reads {quoted(rows.unread[1])}.")
    rate_hz = layout.stated_rate_hz
    if layout.has_axis and table.length > 1:
        # Sample numbers are exact, and are checked too, because a gap in them means that rows are missing.
        step = even_step(table, rows.time_digits if layout.is_timed else None)
        if layout.is_timed:
            rate_hz = rate_hz_of(step * (layout.time_unit_s or 1.0))
            if layout.time_unit_s is None:
                notes.append("The file's times have no unit, so seconds are assumed.")
    volts = _in_volts(table, layout)
    return replace(volts, sample_rate_hz=rate_hz, notes=(*notes, *volts.notes))


def _encoding(head: bytes) -> str:
    # The last line is left out, because the head may end within a character.
    return InputFile("", head.rpartition(b"\n")[0] or head).encoding


def _blocks_of_lines(stream: TextIO) -> Iterator[list[str]]:
    """A file that is one long row, as MATLAB writes a vector, is given as a line for each cell."""
    rest, line_end = "", None
    while piece := stream.read(_BLOCK_CHARACTERS):
        text = rest + made_plain(piece).replace("\0", "")  # a recorder may leave zeros after the last row
        line_end = line_end or _delimiter_of_one_row(text) or "\n"
        if line_end != "\n" and "\n" in text.strip():
            raise InputError("has its samples side by side in several rows; put each sample on its own line")
        *lines, rest = text.split(line_end)
        if len(rest) > _BLOCK_CHARACTERS:
            raise InputError("has a line that is too long for a row; put each sample on its own line")
        if len(piece) < _BLOCK_CHARACTERS:
            lines, rest = [*lines, rest.strip("\n")], ""
        yield lines
    yield [rest.strip("\n")]


def _delimiter_of_one_row(text: str) -> str | None:
    first = text.partition("\n")[0]
    delimiter = find_delimiter([first[:_LAYOUT_LINES]]) if first.strip() else NO_DELIMITER
    cells = split(first, delimiter)
    return delimiter if len(cells) > MAX_COLUMNS and all(map(is_number, cells[:MAX_COLUMNS])) else None


class _Rows:
    """Parses the lines below the header, and keeps what is learnt on the way."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.unread: tuple[int, str] | None = None  # the first line after the last row, and its number
        self.time_digits = 0

    def parse(self, blocks: Iterator[list[str]]) -> Iterator[bytes]:
        number = self.layout.lines_above + 1
        for lines in blocks:
            table = None if self.unread else self._all_at_once(lines)
            if table is None:
                table = self._line_by_line(lines, number)
            if self.layout.is_timed:
                self.time_digits = max([self.time_digits, *map(self._digits, lines[-_DIGIT_ROWS:])])
            number += len(lines)
            yield table.astype("<f8").tobytes()

    def _all_at_once(self, lines: list[str]) -> FloatArray | None:
        """None if there are no rows, or if any line is more than plain numbers."""
        delimiter, text = self.layout.delimiter, "\n".join(lines).replace("∞", "inf")
        if not text.strip():
            return None
        if delimiter != "," and self.layout.decimal_mark == ",":
            text = text.replace(",", ".")
        try:
            table = np.loadtxt(
                text.split("\n"),
                delimiter=None if delimiter in (WHITESPACE, NO_DELIMITER) else delimiter,
                usecols=self.layout.places,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        return None if self.layout.has_axis and not np.isfinite(table[:, 0]).all() else table

    def _line_by_line(self, lines: list[str], first_number: int) -> FloatArray:
        """Lines that are no rows may end the file, as a footer or a row that was cut off does."""
        rows = []
        for number, line in enumerate(lines, start=first_number):
            if is_blank(line):
                continue
            if (values := self.layout.values(line)) is None:
                self.unread = self.unread or (number, line)
            elif self.unread:
                raise not_a_row(*self.unread)
            else:
                rows.append(values)
        return np.array(rows)

    def _digits(self, line: str) -> int:
        """The significant digits of a row's time."""
        if is_blank(line) or self.layout.values(line) is None:
            return 0
        mantissa = re.split("[ed]", split(line, self.layout.delimiter)[self.layout.places[0]].lower())[0]
        return len(re.sub(r"\D", "", mantissa).lstrip("0"))


def _in_volts(table: Recording, layout: Layout) -> Recording:
    """Without the axis. A sample that is over range is clipped, and one that is missing is zero."""

    def marked(block: np.ndarray) -> FloatArray:
        values = block[:, int(layout.has_axis) :]
        values = np.where(np.abs(values) == _SCPI_NAN, np.nan, values)
        return np.where(np.abs(values) >= _SCPI_INFINITY, np.copysign(np.inf, values), values)

    channels = len(layout.units_v)
    lowest, highest = np.zeros(channels), np.zeros(channels)
    over_range = missing = 0
    for _, block in blocks_of(table):
        values = marked(block)
        over_range += np.isinf(values).sum()
        missing += np.isnan(values).sum()
        finite = np.where(np.isfinite(values), values, 0.0)
        lowest, highest = np.minimum(lowest, finite.min(axis=0)), np.maximum(highest, finite.max(axis=0))

    def read(span: range) -> FloatArray:
        block = table.read(span)
        if over_range or missing:
            return np.nan_to_num(np.clip(marked(block), lowest, highest)) * layout.units_v
        return block[:, int(layout.has_axis) :] * layout.units_v

    notes = []
    if over_range:
        notes.append(
            f"Samples that are marked as over range ({over_range}) are taken as the highest or lowest value "
            "of their channel. A wider range on the instrument would avoid this clipping."
        )
    if missing:
        notes.append(f"Samples that have no value ({missing}) are taken as zero.")
    return Recording(read, table.length, channels, notes=tuple(notes))
