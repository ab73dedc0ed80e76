"""The colours, markers and legend of a plot's curves, from the keys that set the curves apart."""

from collections.abc import Sequence
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dmtsim.figures import GREY, MOST_COLOURS, LegendEntry, bar_style, curve_style, dense_curve_style
from dmtsim.report.labels import params_text
from dmtsim.report.study import Params

# Curves that share a marker get it in sizes between these two, so that they all show where they coincide.
_LARGEST_MARKER_PT, _SMALLEST_MARKER_PT = 9.0, 4.5


class CurveLooks:
    """Where two keys set the curves apart, one key gives the colour, and the other the marker and dashes.

    The key with more values gets the colours. Any further keys join the second. Where only one key varies,
    each curve has a colour, a marker and dashes of its own. `params` holds each curve's keys and values.

    >>> looks = CurveLooks([{"mapping": m, "channel": c} for m in ("adsl", "gray") for c in "abc"])
    >>> first, fourth = looks.line(0, points=5), looks.line(3, points=5)
    >>> first["color"] == fourth["color"], first["marker"] == fourth["marker"]
    (True, False)
    """

    def __init__(self, params: Sequence[Params]) -> None:
        self._key = _colour_key(params)
        self._colours = self._marks = list(range(len(params)))
        self._params = params
        if self._key:
            self._colours, self._marks = _colours_and_marks(params, self._key)

    def line(self, number: int, points: int) -> dict[str, Any]:
        """Matplotlib's options for the curve at this place in `params`, which has so many points."""
        style = dense_curve_style(number, points)
        if not self._key:
            return style
        colour = self._colours[number]
        shrinking_pt = (_LARGEST_MARKER_PT - _SMALLEST_MARKER_PT) * colour / max(self._colours)
        own = {"color": curve_style(colour)["color"], "markersize": _LARGEST_MARKER_PT - shrinking_pt}
        return style | curve_style(self._marks[number]) | own

    def bar(self, number: int) -> dict[str, Any]:
        """The same for bars, whose hatching takes the marker's place."""
        return bar_style(self._colours[number]) | {"hatch": bar_style(self._marks[number])["hatch"]}

    def legend(self, entries: Sequence[LegendEntry]) -> list[LegendEntry]:
        """From one entry for each curve: one for each colour and one for each marker, if those are fewer."""
        colours, marks = len(set(self._colours)), len(set(self._marks))
        same_keys = len({frozenset(each) for each in self._params}) == 1
        if not (self._key and same_keys and colours + marks < len(entries) == colours * marks):
            return list(entries)
        by_key: list[LegendEntry] = []
        for colour in range(colours):
            value = self._params[self._colours.index(colour)][self._key]
            swatch = Line2D([], [], color=curve_style(colour)["color"], linewidth=5, solid_capstyle="butt")
            by_key.append((swatch, params_text({self._key: value})))
        for mark in range(marks):
            handles = [handle for (handle, _), each in zip(entries, self._marks, strict=True) if each == mark]
            others = _without(self._params[self._marks.index(mark)], self._key)
            by_key.append((_in_grey(mark, handles), params_text(others)))
        return by_key


def _colour_key(params: Sequence[Params]) -> str | None:
    """The key with the most values that every curve has, if both its colours and the markers recur."""
    keys = [key for key in (params[0] if params else ()) if all(key in each for each in params)]
    counts = {key: len({each[key] for each in params}) for key in keys}
    for key in sorted(keys, key=lambda key: -counts[key]):
        colours, marks = _colours_and_marks(params, key)
        recur = max(counts[key], len(set(marks))) < len(params)
        if (
            recur
            and counts[key] <= MOST_COLOURS
            and len(set(zip(colours, marks, strict=True))) == len(params)
        ):
            return key
    return None


def _colours_and_marks(params: Sequence[Params], key: str) -> tuple[list[int], list[int]]:
    """For each curve, the number of its value of `key`, and the number of its other keys' values."""

    def numbered(values: list[Any]) -> list[int]:
        return list(map(list(dict.fromkeys(values)).index, values))

    others = [frozenset(_without(each, key).items()) for each in params]
    return numbered([each[key] for each in params]), numbered(others)


def _without(params: Params, key: str) -> Params:
    return {name: value for name, value in params.items() if name != key}


def _in_grey(mark: int, handles: Sequence[Any]) -> Line2D | Patch:
    """The legend's sample for the curves that share a marker. It has dashes only if one of them has."""
    if not isinstance(handles[0], Line2D):
        return Patch(facecolor="none", edgecolor=GREY, hatch=bar_style(mark)["hatch"])
    style: dict[str, Any] = curve_style(mark) | {"color": GREY, "markersize": 6}
    if all(handle.get_linestyle() == "None" for handle in handles):
        style["linestyle"] = "none"
    return Line2D([], [], **style)
