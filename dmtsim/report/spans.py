"""The range of a figure over some rows, in words."""

from collections.abc import Callable, Sequence

from dmtsim.report.labels import params_text
from dmtsim.report.plots.curves import grouped, shared_params
from dmtsim.report.study import Row


def span_text(rows: Sequence[Row], field: str, text: Callable[[Row], str]) -> str:
    """The lowest and the highest value, each with the params that all rows of that value share."""
    known = [row for row in rows if row.point[field] is not None]
    ties = sorted(grouped(known, lambda row: row.point[field]), key=lambda tie: tie[0].point[field])
    places = [params_text(shared_params(tie)) for tie in (ties[0], ties[-1])]
    low, high = (f" ({place})" if place else "" for place in places)
    lowest = text(ties[0][0]) + low
    return lowest if len(ties) == 1 else f"from {lowest} to {text(ties[-1][0])}{high}"
