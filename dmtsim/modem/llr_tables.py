"""Constellations described axis by axis, so that an LLR needs no visit to every point.

The coordinates that an axis can take are its *levels*, numbered from 0 at the most negative coordinate. In a
square constellation, every bit of the label is an *axis bit*: the level of one axis decides it. Along that
axis the bit is a square wave, in which a *run* of levels with the value 0 alternates with an equally long run
with the value 1. This holds for Gray labels and for the standard's binary labels.

A cross is a square without its corners. Each of its axes has four *segments* of levels: an outer segment, two
inner segments and another outer segment. A segment of X and a segment of Y form a *rectangle* of points, and
the four rectangles of two outer segments are the missing corners. The rectangle decides the label's three
*top bits*, and all lower bits are axis bits. The constellation of three bits fits the same description, with
one level in each segment and no axis bits.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.modem.constellations import MAX_BITS, Constellation, Mapping
from dmtsim.modem.mapper import cells_of

TOP_BITS = 3
SEGMENTS = 4


class AxisTables(NamedTuple):
    """The first index of each table is the constellation's number of bits. Axis 0 is X, and axis 1 is Y."""

    energy: FloatArray
    """(size,): the mean energy on the grid of odd integers."""
    borders: FloatArray
    """(size, 5): the first level of each segment, and then the number of levels."""
    waves: FloatArray
    """(size, axis bit, 3): the bit's axis, a level at which a run of zeros starts, and the run's length."""
    rectangles: IntArray
    """(size, value of the top bits, 2, axis): the segments of the two rectangles that have this value.

    Where only one rectangle has the value, the other's segments have the number `SEGMENTS`.
    """


@lru_cache(maxsize=64)  # a few kilobytes each; a link's bit tables use only a few sets of sizes
def axis_tables(sizes: tuple[int, ...], mapping: Mapping) -> AxisTables:
    """The tables for these sizes. The entries of other sizes are zero."""
    rows = MAX_BITS + 1
    tables = AxisTables(
        np.zeros(rows),
        np.zeros((rows, SEGMENTS + 1)),
        np.zeros((rows, MAX_BITS, 3)),
        np.zeros((rows, 2**TOP_BITS, 2, 2), np.int64),
    )
    for size in sizes:
        entries = _entries(mapping(size))
        tables.energy[size], tables.borders[size], tables.waves[size], tables.rectangles[size] = entries
    return tables


@cache
def _entries(constellation: Constellation) -> tuple[float, IntArray, IntArray, IntArray]:
    """What each of the `AxisTables` holds for one constellation."""
    bits, side, cells = constellation.bits, constellation.side, cells_of(constellation)
    # A cross's corner is a sixth of its side. The kernel needs no description of the two points of one bit.
    outer = max(side // 6, 1) if bits % 2 else 0
    borders = np.array([0, outer, side // 2, side - outer, side])
    waves = np.zeros((MAX_BITS, 3), np.int64)
    for place in range(bits - TOP_BITS if outer else bits):
        waves[place] = _wave(np.arange(2**bits) >> place & 1, cells)
    rectangles = np.full((2**TOP_BITS, 2, 2), SEGMENTS)
    if outer and bits >= TOP_BITS:
        segments = np.searchsorted(borders[1:], cells.T, side="right")
        for value, of_value in enumerate(np.split(segments, 2**TOP_BITS)):
            distinct = np.unique(of_value, axis=0)
            rectangles[value, : len(distinct)] = distinct
    return constellation.energy, borders, waves, rectangles


def _wave(values: IntArray, cells: IntArray) -> tuple[int, int, int]:
    """The entry of `AxisTables.waves` for a bit that has these values at the points with these levels."""
    for axis, levels in enumerate(cells):
        by_level = np.zeros(levels.max() + 1, int)
        by_level[levels] = values
        # The run at the edge may be cut short, so the second run gives the length.
        changes = [*(np.flatnonzero(np.diff(by_level)) + 1).tolist(), by_level.size]
        if len(changes) > 1:
            run = changes[1] - changes[0]
            start = changes[0] - run * int(by_level[changes[0]])
            if np.array_equal((levels - start) // run % 2, values):
                return axis, start, run
    raise ValueError("LLRs need a mapping whose lower bits are square waves along one axis")
