"""A constellation described axis by axis, so that an LLR needs no visit to every point.

The coordinates that an axis can take are its *levels*. In a square constellation, every bit of the label is
an *axis bit*: the level of one axis decides it. A cross is a square without its corners. Each of its axes has
four *segments* of levels: an outer one, two inner ones and another outer one. A segment of X and a segment of
Y form a *rectangle* of points, and the four rectangles of two outer segments are the missing corners. The
rectangle decides the label's three *top bits*, and all lower bits are axis bits. The constellation of three
bits fits the same description, with one level in each segment and no axis bits.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmtsim.modem.constellations import Constellation
from dmtsim.modem.mapper import cells_of

TOP_BITS = 3
SEGMENTS = 4


class AxisTables(NamedTuple):
    """Axis 0 is X, and axis 1 is Y. Levels are numbered from 0, and level n lies at 2n + 1 - side."""

    side: int
    """The number of levels of an axis."""
    outer: int
    """The number of levels in an outer segment. It is 0 for a square."""
    places: NDArray[np.uint8]
    """(axis, axis bit): the bit's place in the label."""
    nearest: NDArray[np.int16]
    """(2, axis, interval, axis bit, value): the nearest coordinate at which the bit has that value.

    The first half chooses among all levels, and the second half among the inner levels. Interval n holds the
    received coordinates from n - side to n + 1 - side. The choice can change only at whole numbers, because
    these are the midpoints between levels.
    """
    following: NDArray[np.int16]
    """(axis, group, direction, level + 1): the group's first level from this level on, downwards or upwards.

    Group 2k + v holds the levels at which axis bit k has the value v. A cross's segments are the last four
    groups. Where the group has no further level, the entry is -1.
    """
    rectangles: NDArray[np.uint8]
    """(value of the top bits, 2, axis): the segments of the one or two rectangles that have this value.

    Where there is no second rectangle, its segments have the number `SEGMENTS`.
    """


@cache
def axis_tables(constellation: Constellation) -> AxisTables:
    """The tables of a constellation of two or more bits."""
    side, cells = constellation.side, cells_of(constellation)
    top_bits = TOP_BITS * (constellation.bits % 2)
    outer = max(side // 6, 1) if top_bits else 0
    labels, levels = np.arange(constellation.points.size), np.arange(side)
    label_bits = labels >> np.arange(constellation.bits - top_bits)[:, None] & 1

    # (axis, bit, level): the bit of some point at this level. For an axis bit, all such points agree.
    values = np.zeros((2, len(label_bits), side), int)
    for axis in range(2):
        values[axis][:, cells[axis]] = label_bits
    decides = [(values[axis][:, cells[axis]] == label_bits).all(axis=1) for axis in range(2)]
    places = np.array([np.flatnonzero(each) for each in decides], np.uint8)
    assert places.size == len(label_bits), "each bit below the top bits must depend on one axis alone"
    members = np.array([values[axis, places[axis], None] == [[0], [1]] for axis in range(2)])

    segment = np.searchsorted([outer, side // 2, side - outer], levels, side="right")
    groups = members.reshape(2, places.size, side)
    rectangles = np.full((2**TOP_BITS, 2, 2), SEGMENTS, np.uint8)
    if top_bits:
        groups = np.concatenate([groups, [segment == np.arange(SEGMENTS)[:, None]] * 2], axis=1)
        for value, of_value in enumerate(np.split(segment[cells].T, 2**TOP_BITS)):
            distinct = np.unique(of_value, axis=0)
            rectangles[value, : len(distinct)] = distinct
    is_inner = (outer <= levels) & (levels < side - outer)
    nearest = np.array([_nearest(members), _nearest(members & is_inner)])
    return AxisTables(side, outer, places, np.ascontiguousarray(nearest), _following(groups), rectangles)


def _nearest(members: NDArray[np.bool_]) -> NDArray[np.int16]:
    """(axis, bit, value, level) -> (axis, interval, bit, value): the coordinate of the nearest member."""
    side = members.shape[-1]
    coordinates = np.arange(1 - side, side, 2, dtype=np.int16)
    centres = np.arange(-side, side, dtype=np.float32) + 0.5
    distances = np.abs(centres[:, None] - coordinates)[:, None, None]
    return coordinates[np.where(members[:, None], distances, np.inf).argmin(axis=-1)]


def _following(groups: NDArray[np.bool_]) -> NDArray[np.int16]:
    """(axis, group, level) -> `AxisTables.following`. Spare entries let a search step past both ends."""
    side = groups.shape[-1]
    padded, levels = np.pad(groups, [(0, 0), (0, 0), (1, 1)]), np.arange(-1, side + 1)
    downwards = np.maximum.accumulate(np.where(padded, levels, -1), axis=-1)
    upwards = np.minimum.accumulate(np.where(padded, levels, side)[..., ::-1], axis=-1)[..., ::-1]
    return np.stack([downwards, np.where(upwards == side, -1, upwards)], axis=2).astype(np.int16)
