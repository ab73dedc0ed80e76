"""From the rows of any sweep to an x axis and curves."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dmtsim.report.labels import CASE, NOISE_KEYS, RUN, is_number, params_text
from dmtsim.report.study import Params, Row, Value

Item = TypeVar("Item")

_MOST_GROUPED = 6  # curves side by side in one category


@dataclass(frozen=True)
class Curve:
    params: Params  # what sets it apart from the panel's other curves
    rows: list[Row]

    @property
    def label(self) -> str:
        return params_text(self.params)


@dataclass(frozen=True)
class Panel:
    """Rows that share an x axis: the numbers of one key, or categories made of the values of `keys`."""

    keys: tuple[str, ...]
    numeric: bool
    rows: list[Row]

    def x(self, row: Row) -> Value:
        if self.numeric:
            return row.params[self.keys[0]]
        return params_text({key: row.params[key] for key in self.keys if key in row.params})

    def having(self, figure: str) -> "Panel | None":
        """The part of the panel that has this figure, or None. Its curves keep any points without a link."""
        kept = {
            row
            for curve in self.curves()
            if any(row.point.get(figure) is not None for row in curve.rows)
            for row in curve.rows
            if row.point.get(figure) is not None or not row.linked
        }
        return Panel(self.keys, self.numeric, [row for row in self.rows if row in kept]) if kept else None

    def curves(self) -> list[Curve]:
        groups = grouped(self.rows, lambda row: _without(row.params, self.keys))
        keys = [RUN, CASE, *varying_keys(rows[0] for rows in groups)]
        return [
            Curve(
                {key: value for key, value in rows[0].params.items() if key in keys and key not in self.keys},
                sorted(rows, key=self.x) if self.numeric else rows,
            )
            for rows in groups
        ]


def panels(rows: Sequence[Row], favourites: Collection[str] = NOISE_KEYS) -> list[Panel]:
    """Each row in one panel. The numeric key with the most values takes its rows, and so on."""
    found, left = [], list(rows)
    while counts := {key: count for key in varying_keys(left) if (count := _numbers_along(left, key)) > 1}:
        key = max(counts, key=lambda key: (key in favourites and counts[key] > 2, counts[key]))
        found.append(panel_along(left, key))
        left = [row for row in left if not is_number(row.params.get(key))]
    return [*found, _categorical(left)] if left else found


def panel_along(rows: Sequence[Row], key: str) -> Panel:
    numeric = [row for row in rows if is_number(row.params.get(key))]
    return Panel((key,), bool(numeric), numeric or [row for row in rows if key in row.params])


def without_idle_keys(rows: Sequence[Row], figure: Callable[[Row], Hashable]) -> list[Row]:
    """Drop the numeric keys that leave a figure as it is, such as noise.boost for the rate."""
    kept = list(rows)
    for key in varying_keys(rows):
        groups = _groups_along(kept, key)
        swept = [group for group in groups if len(group) > 1]
        if any(is_number(row.params.get(key)) for group in swept for row in group) and all(
            len(set(map(figure, group))) == 1 for group in swept
        ):
            kept = [Row(_dropped(group[0].params, [key]), group[0].point) for group in groups]
    return kept


def varying_keys(rows: Iterable[Row]) -> list[str]:
    rows = list(rows)
    keys = dict.fromkeys(key for row in rows for key in row.params)
    return [key for key in keys if len({row.params.get(key) for row in rows}) > 1]


def shared_params(rows: Sequence[Row]) -> Params:
    return _dropped(rows[0].params, varying_keys(rows))


def families(rows: Sequence[Row]) -> list[list[Row]]:
    """The rows of each run's sweep, and of each extra case."""
    return grouped(rows, lambda row: (row.params.get(RUN), row.params.get(CASE)))


def grouped(items: Iterable[Item], identity: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[identity(item)].append(item)
    return list(groups.values())


def spread_over(items: Sequence[Item], most: int) -> list[Item]:
    """
    >>> spread_over("abcdefg", 3)
    ['a', 'd', 'g']
    """
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, min(most, len(items)))]


def share_text(shown: int, total: int, what: str) -> str:
    """For a title, so that nothing is left out in silence."""
    return f", {shown} of {total} {what}" if shown < total else ""


def _categorical(rows: list[Row]) -> Panel:
    """Curves come from the key with the fewest values, if there are several keys and every row has them."""
    counts = {key: len({row.params.get(key) for row in rows}) for key in varying_keys(rows)}
    if len(counts) > 1 and all(key in row.params for key in counts for row in rows):
        fewest = min(reversed(counts), key=counts.__getitem__)
        if counts[fewest] <= _MOST_GROUPED:
            del counts[fewest]
    return Panel(tuple(counts or rows[0].params), False, rows)


def _numbers_along(rows: Sequence[Row], key: str) -> int:
    """How many values the key takes on the longest curve that it could give."""
    numeric = [row for row in rows if is_number(row.params.get(key))]
    return max(map(len, _groups_along(numeric, key)), default=0)


def _groups_along(rows: Sequence[Row], key: str) -> list[list[Row]]:
    return grouped(rows, lambda row: _without(row.params, [key]))


def _dropped(params: Params, keys: Collection[str]) -> Params:
    return {key: value for key, value in params.items() if key not in keys}


def _without(params: Params, keys: Collection[str]) -> Hashable:
    return frozenset(_dropped(params, keys).items())
