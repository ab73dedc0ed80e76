"""The look that all plots share, and the only ways in which users' text gets into one."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends import backend_agg, backend_svg  # noqa: F401  (loaded now, not after Ctrl-C)
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

CREATOR = "dmtsim"  # in the metadata of every file
GREY = "#555555"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

# Okabe and Ito's colours without the yellow. Curves differ in their markers too, for print in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = (
    *(("o", 8.0), ("s", 4.2), ("^", 7.0), ("D", 5.0), ("v", 7.0), ("P", 7.0), ("*", 9.0), ("h", 7.0)),
    *(("<", 7.0), (">", 7.0), ("X", 7.0), ("p", 7.0), ("d", 7.0), ("1", 9.0), ("+", 8.0), ("2", 9.0)),
)
_DASHES = ("-", (0, (4, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)), (0, (2, 4)), (0, (8, 4)))
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "oo", "++")
MOST_CURVES = len(_MARKERS)
MOST_COLOURS = len(_COLOURS)

_WIDTH_IN = 7.0
_LINE_CHARACTERS = 96
_SMALL_PT, _LEAST_PT = 9.0, 5.0  # of ticks and legends
_MARKER_POWER = 1.6  # markers shrink faster than text, since a small plot has less room between its points
_KEY_EM = 4.5  # a legend's handle and the gaps beside it
_LEGEND_SHARE = 0.3  # of the height that a user has chosen
_FILE_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": CREATOR}, "pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Creator": CREATOR, "Date": None}},
    "pdf": {"metadata": {"Creator": CREATOR, "CreationDate": None}},
}
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

LegendEntry = tuple[Artist, str]


class Plot(Figure):
    """A Figure that a notebook can show without pyplot, and whose text and legend follow its size.

    >>> figure = new_plot("A title that is too long for one column of a journal's page")
    >>> figure.set_size_inches(3.5, 2.6)
    >>> len(figure.get_suptitle().splitlines())
    2
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._type_scale = 1.0
        self._fitters: list[Callable[[float], None]] = []
        self._entries: list[LegendEntry] = []
        self._legend: Legend | None = None
        self._legend_texts: list[str] = []

    def fit(self, fitter: Callable[[float], None]) -> None:
        """Call it now and at each new size, with the characters that fit in a line over those at first."""
        self._fitters.append(fitter)
        fitter(self._room())

    def set_size_inches(self, w: Any, h: float | None = None, forward: bool = True) -> None:
        before = self.get_size_inches()
        super().set_size_inches(w, h, forward)
        if np.array_equal(before, self.get_size_inches()):  # as with each change of resolution
            return
        self._scale_type(float(np.clip(0.5 + self.get_figwidth() / (2 * _WIDTH_IN), 0.7, 1)))
        for fitter in self._fitters:
            fitter(self._room())
        if self._legend and self._legend in self.legends:
            typed = [text.get_text() for text in self._legend.get_texts()]
            self._entries = [
                (handle, label if now == before else now)
                for (handle, label), now, before in zip(self._entries, typed, self._legend_texts, strict=True)
            ]
            self._legend.remove()
            self._place_legend(_LEGEND_SHARE * self.get_figheight())

    def savefig(self, fname: Any, **options: Any) -> None:  # type: ignore[override]
        """With TrueType fonts in PDF and PostScript, since publishers refuse Type 3."""
        # PdfPages embeds its fonts later, under the settings of that moment, and the two must agree.
        is_page = hasattr(fname, "get_pagecount")
        with matplotlib.rc_context({} if is_page else {"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)

    def _room(self) -> float:
        return self.get_figwidth() / _WIDTH_IN / self._type_scale

    def _scale_type(self, scale: float) -> None:
        ratio, self._type_scale = scale / self._type_scale, scale
        if ratio == 1:
            return
        texts, lines = list(self.texts), {handle for handle, _ in self._entries}
        for axes in (each for parent in self.axes for each in (parent, *parent.child_axes)):
            axes.tick_params(labelsize=_SMALL_PT * scale, length=3.5 * scale**2, pad=3.5 * scale**2)
            texts += [child for child in axes.get_children() if isinstance(child, Text)]
            texts += [axes.xaxis.label, axes.yaxis.label]
            axes.xaxis.labelpad = axes.yaxis.labelpad = 4 * scale**2
            lines.update(axes.lines)
            for dots in axes.collections:
                if isinstance(dots, PathCollection):  # its sizes are areas
                    dots.set_sizes(dots.get_sizes() * ratio ** (2 * _MARKER_POWER))
        for text in texts:
            text.set_fontsize(float(text.get_fontsize()) * ratio)
        for line in lines:
            if isinstance(line, Line2D):
                line.set_markersize(line.get_markersize() * ratio**_MARKER_POWER)
                line.set_markeredgewidth(line.get_markeredgewidth() * ratio)
                line.set_linewidth(line.get_linewidth() * ratio)

    def _place_legend(self, most_height_in: float) -> int:
        """In as few rows as fit, and in smaller type if it must. Returns its lines of text."""
        for size_pt in np.linspace(_SMALL_PT * self._type_scale, _LEAST_PT, 6).tolist():
            characters = int(_LINE_CHARACTERS * self.get_figwidth() / _WIDTH_IN * _SMALL_PT / size_pt)
            labels = [wrapped(label, characters - 8, 176 // characters + 1) for _, label in self._entries]
            columns = _legend_columns(labels, 0.97 * 72 * self.get_figwidth() / size_pt)
            lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
            if lines * 1.4 * size_pt / 72 <= most_height_in:
                break
        # Labels are set afterwards, because Matplotlib drops those that begin with an underscore.
        self._legend = self.legend(
            [handle for handle, _ in self._entries],
            ["-"] * len(labels),
            loc="outside lower center",
            ncols=columns,
            fontsize=size_pt,
            frameon=False,
            columnspacing=1.2,
            handlelength=2.6,
            handletextpad=0.6,
            labelspacing=0.5 * self._type_scale**2,
            borderpad=0.1,
        )
        for text, label in zip(self._legend.get_texts(), labels, strict=True):
            text.set(text=label, **LITERAL)
        self._legend_texts = labels
        return lines


class _Wrapping:
    """Keeps a text within its room, until a user sets another."""

    def __init__(self, artist: Text, text: str, width: int, lines: int) -> None:
        self._artist, self._width, self._text = artist, width, wrapped(text, width * lines, 1)
        self._shown = artist.get_text()

    def __call__(self, room: float) -> None:
        if self._artist.get_text() == self._shown:
            self._shown = wrapped(self._text, max(8, int(self._width * room)), lines=100)
            self._artist.set(text=self._shown, **LITERAL)


def set_text(artist: Text, text: str, width: int, lines: int = 2) -> None:
    """Put users' text into a title or label, in lines of `width` characters at the usual size."""
    wrapping = _Wrapping(artist, text, width, lines)
    if isinstance(artist.figure, Plot):
        artist.figure.fit(wrapping)
    else:
        wrapping(1.0)


def new_plot(title: str, height_in: float = 4.2) -> Plot:
    figure = Plot(figsize=(_WIDTH_IN, height_in), layout="constrained")
    set_text(figure.suptitle("", fontsize=11), title, 76, lines=3)
    return figure


def tidy(axes: Axes, xlabel: str = "", ylabel: str = "") -> None:
    set_text(axes.xaxis.label, xlabel, 76)
    set_text(axes.yaxis.label, ylabel, 36)
    axes.grid(color="#dddddd", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=_SMALL_PT)


def curve_style(number: int) -> dict[str, Any]:
    """Hollow markers of unequal size, and dashes with gaps: a curve on top of another hides nothing."""
    marker, size = _MARKERS[number % len(_MARKERS)]
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "linewidth": 1.3,
        "marker": marker,
        "markersize": size,
        "markerfacecolor": "none",
        "markeredgewidth": 1.1,
    }


def dense_curve_style(number: int, points: int) -> dict[str, Any]:
    """The same for curves of many points: only some get a marker, and not the same ones on each curve."""
    step = 1 if points <= 40 else points // 10
    return curve_style(number) | {"markevery": (int(step * (0.2 + 0.382 * number)) % step, step)}


def bar_style(number: int) -> dict[str, Any]:
    colour = _COLOURS[number % len(_COLOURS)]
    return {"facecolor": (colour, 0.35), "edgecolor": colour, "hatch": _HATCHES[number % len(_HATCHES)]}


def add_legend(figure: Plot, entries: Sequence[LegendEntry]) -> None:
    """Below the axes, where it covers no data. The figure grows to make room."""
    figure._entries = [(handle, label) for handle, label in entries if label]
    if figure._entries:
        width_in, height_in = figure.get_size_inches()
        Figure.set_size_inches(figure, width_in, height_in + 0.2 * figure._place_legend(math.inf))


def _legend_columns(labels: Sequence[str], width_em: float) -> int:
    widths = [max(map(_width_em, label.splitlines() or [""])) + _KEY_EM for label in labels]
    for rows in range(1, len(labels)):
        columns = math.ceil(len(labels) / rows)
        if sum(column.max() for column in np.array_split(widths, columns)) <= width_em:
            return columns
    return 1


def _width_em(text: str) -> float:
    with _any_script():
        return text_to_path.get_text_width_height_descent(text, FontProperties(size=1), ismath=False)[0]


def use_decades(axes: Axes, lowest: float, highest: float) -> None:
    """A logarithmic y axis over whole decades. Its labels avoid mathtext, which is slow to start."""
    bottom = math.floor(math.log10(lowest))
    top = max(math.ceil(math.log10(highest)), bottom + 1)
    axes.set_yscale("log")
    axes.set_ylim(10.0**bottom, 10.0**top)
    axes.yaxis.set_major_locator(LogLocator(numticks=16))
    axes.yaxis.set_major_formatter(FuncFormatter(partial(_decade_label, axes)))
    axes.yaxis.set_minor_formatter(NullFormatter())
    if top - bottom > 4:
        axes.yaxis.minorticks_off()


def _decade_label(axes: Axes, value: float, _: int | None) -> str:
    """Every other one is left out where they would touch."""
    low, high = axes.get_ylim()
    decade_in = axes.bbox.height / axes.figure.dpi / abs(math.log10(high / low))
    return "" if decade_in < 0.13 and round(math.log10(value)) % 2 else power_of_ten(value)


def power_of_ten(value: float) -> str:
    """
    >>> power_of_ten(1e-7)
    '10⁻⁷'
    """
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """Printable, and within so many lines. The middle goes first, since paths differ at their ends."""
    text, room = _UNPRINTABLE.sub(" ", text), width * lines
    if len(text) > room:
        text = f"{text[: room // 2 - 1]}…{text[-(room // 2) :]}"
    return "\n".join(textwrap.wrap(text, width, break_on_hyphens=False))


def render(figure: Figure, file_format: str, dpi: float = 200) -> bytes:
    """The content of a "png", "svg" or "pdf" file, the same on every call."""
    content = io.BytesIO()
    with _any_script(), matplotlib.rc_context({"svg.hashsalt": CREATOR}):
        figure.savefig(content, format=file_format, dpi=dpi, **_FILE_OPTIONS[file_format])
    return content.getvalue()


def fix_layout(figure: Figure, dpi: float) -> None:
    """Lay it out once for all formats. Left to `savefig`, each layout costs a whole drawing."""
    backend_agg.FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    if engine := figure.get_layout_engine():
        with _any_script():
            engine.execute(figure)
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


@contextmanager
def _any_script() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
