"""The horizontal axis of a panel: numbers in a fitting unit, or categories."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from dmtsim.arrays import FloatArray
from dmtsim.display import lines_text
from dmtsim.figures import GREY, LITERAL, LegendEntry, Plot, wrapped
from dmtsim.report.binders.lines import swept_lines
from dmtsim.report.labels import CASE, RUN, axis_label, key_title
from dmtsim.report.plots.curves import Panel, spread_over
from dmtsim.report.study import Row

_MOST_CATEGORY_LABELS = 30
_AXIS_CHARACTERS = 84
_GROUP_WIDTH = 0.8
_UPRIGHT: dict[str, Any] = {"rotation": 0, "ha": "center"}
_SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
_CROSS: dict[str, Any] = {"marker": "x", "ms": 7, "mew": 1.6, "ls": "none", "clip_on": False, "zorder": 4}
_QUESTION_MARK: dict[str, Any] = _CROSS | {"marker": "$?$", "ms": 8, "mew": 0.4}


class XAxis:
    def __init__(self, panel: Panel, unnamed: str) -> None:
        """`unnamed` labels the category of a row that has no params."""
        self._panel, self._unnamed = panel, unnamed
        self._values = list(dict.fromkeys(map(panel.x, panel.rows)))
        if panel.numeric:
            whose = lines_text(numbers) if (numbers := swept_lines(panel)) else ""
            scale, self.label = axis_label(panel.keys[0], map(float, self._values), whose)
            if panel.keys == ("noise.ebn0",):
                self.label = _ebn0_label(panel.rows)
            self._places = {value: float(value) / scale for value in self._values}
        else:
            self.label = ", ".join(key_title(key) for key in panel.keys if key not in (CASE, RUN))
            self._places = {value: float(place) for place, value in enumerate(self._values)}

    def places(self, rows: Sequence[Row], curve: int = 0, curves: int = 1) -> FloatArray:
        """In a category, the curves stand side by side."""
        shift = 0 if self._panel.numeric else (curve - (curves - 1) / 2) * self.slot_width(curves)
        return np.array([self._places[self._panel.x(row)] for row in rows]) + shift

    @staticmethod
    def slot_width(curves: int) -> float:
        return _GROUP_WIDTH / curves

    def finish(self, axes: Axes) -> None:
        if self._panel.numeric:
            _number_ticks(axes, np.sort(list(self._places.values())))
            return
        shown = spread_over(self._values, _MOST_CATEGORY_LABELS)
        names = [str(value) or self._unnamed for value in shown]
        assert isinstance(axes.figure, Plot)
        axes.figure.fit(partial(_category_ticks, axes, [self._places[value] for value in shown], names))
        margin = 0.6 if len(self._values) > 2 else 1.0
        axes.set_xlim(-margin, len(self._values) - 1 + margin)
        axes.grid(False, axis="x")


def mark_no_link(axes: Axes, places: FloatArray, colour: str, height: float) -> LegendEntry:
    """Crosses along the bottom (`height` 0) or the top (1) of the axes."""
    heights = np.full(places.size, height)
    axes.plot(places, heights, transform=axes.get_xaxis_transform(), color=colour, **_CROSS)
    return Line2D([], [], color=GREY, **_CROSS), "no link"  # grey, since it stands for all curves


def mark_unknown_margin(axes: Axes, places: FloatArray, colour: str) -> LegendEntry:
    """Question marks along the bottom of the axes. Along the top they would pass for a huge margin."""
    axes.plot(
        places, np.zeros(places.size), transform=axes.get_xaxis_transform(), color=colour, **_QUESTION_MARK
    )
    return Line2D([], [], color=GREY, **_QUESTION_MARK), "margin unknown"


def _number_ticks(axes: Axes, places: FloatArray) -> None:
    if (
        places.size > 3
        and places[0] > 0
        and places[-1] >= 16 * places[0]
        and np.median(places) < places[-1] / 3.5
    ):
        axes.set_xscale("log")
        ticks = spread_over(places.tolist(), 10)
        axes.set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])
        axes.xaxis.minorticks_off()
    else:
        whole = bool(np.all(places == np.round(places)))
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=whole))
        axes.ticklabel_format(axis="x", useOffset=False)


def _category_ticks(axes: Axes, places: list[float], names: list[str], room: float) -> None:
    width = min(40, int(_AXIS_CHARACTERS * room) // len(names) - 1)
    upright = all(len(name) <= 3 * width and max(map(len, name.split(" "))) <= width for name in names)
    longest, lines = int(32 * room), 1 + (len(names) < 12 * room)
    labels = [wrapped(name, width, 4) if upright else wrapped(name, longest, lines) for name in names]
    axes.set_xticks(places, labels, **LITERAL, **(_UPRIGHT if upright else _SLANTED))


def _ebn0_label(rows: Sequence[Row]) -> str:
    counted = {bool(row.point.get("ebn0_counts_prefix")) for row in rows}
    if len(counted) > 1:
        return "Eb/N0 (dB), with the prefix's energy for some curves"
    return f"Eb/N0 (dB), {'with' if counted.pop() else 'without'} the prefix's energy"
