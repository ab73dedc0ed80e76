"""Published rates of real lines, drawn in the colour of the curve that they are to be compared with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dmtsim.figures import GREY, LegendEntry
from dmtsim.report.labels import params_text
from dmtsim.report.plots.curves import Curve, grouped, shared_params
from dmtsim.report.plots.looks import CurveLooks
from dmtsim.report.plots.x_axis import XAxis
from dmtsim.report.published import POINT_STYLE, published_rates
from dmtsim.report.study import Row, Study
from dmtsim.scenario.profiles import DEFAULT_PROFILE
from dmtsim.scenario.schema.channel import DEFAULT_CABLE
from dmtsim.scenario.schema.settings import TEXTBOOK

# Filled, where the simulated points are hollow.
_STYLE: dict[str, Any] = POINT_STYLE | {"markersize": 6.5, "mec": "black", "mew": 0.6}


def draw_published(
    axes: Axes, study: Study, curves: Sequence[Curve], looks: CurveLooks, x_axis: XAxis, scale: float
) -> list[LegendEntry]:
    """For curves of rate against length. Each profile and cable gets its points, near the lengths run."""
    entries: list[LegendEntry] = []
    for (profile, cable), numbers in _compared_curves(study, curves).items():
        rows = [row for number in numbers for row in curves[number].rows]
        lengths_m = np.array([row.params["channel.length"] for row in rows], float)
        if not (table := published_rates(profile, cable)):
            continue
        shown = (0.7 * lengths_m.min() <= table.length_m) & (table.length_m <= 1.1 * lengths_m.max())
        if not shown.any():
            continue
        # Points that belong to several curves take what those curves have in common.
        styles = [looks.line(number, 1) for number in numbers]
        look: dict[str, Any] = _STYLE | {
            name: styles[0][name] if all(each[name] == styles[0][name] for each in styles) else mixed
            for name, mixed in (("color", GREY), ("marker", "o"))
        }
        per_metre = x_axis.places(rows).max() / lengths_m.max()
        (points,) = axes.plot(table.length_m[shown] * per_metre, table.rate_bps[shown] / scale, **look)
        owner = params_text(shared_params([Row(curves[number].params, {}) for number in numbers]))
        entries.append((points, ", ".join(filter(None, [owner, table.label]))))
    return entries


def _compared_curves(study: Study, curves: Sequence[Curve]) -> dict[tuple[str, str], list[int]]:
    """The numbers of the curves that model real lines, by their profile and cable.

    Published rates are those of ordinary lines without vectoring, so the preset `typical` comes before
    any other.
    """

    def preset(number: int) -> str:
        return str(curves[number].rows[0].point.get("preset", TEXTBOOK))

    def line(number: int) -> tuple[str, str]:
        row = curves[number].rows[0]
        profile, cable = study.setting_of(row, "profile", "base"), study.setting_of(row, "channel", "cable")
        return profile or DEFAULT_PROFILE, cable or DEFAULT_CABLE

    realistic = [number for number in range(len(curves)) if preset(number) not in (TEXTBOOK, "vectored")]
    return {
        line(numbers[0]): [number for number in numbers if preset(number) == "typical"] or numbers
        for numbers in grouped(realistic, line)
    }
