"""Labels to constellation points and back, for all the tones of many symbols at once."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.kernels.compiling import compiled, inlined
from dmtsim.modem.constellations import Constellation, Mapping

_NO_POINT = 0xFFFF  # marks a cell of the enclosing square that holds no point; no label is so large


class ToneLayout:
    """Where a mapper's tones lie in a spectrum, their grid units, and what the other tones hold."""

    def __init__(self, tones: IntArray, grid_unit: FloatArray, idle: ComplexArray) -> None:
        self.tones, self.idle = tones, idle
        self.scale = np.zeros(2 * idle.size)  # per real and imaginary part
        self.scale[2 * tones] = self.scale[2 * tones + 1] = grid_unit


class ToneMapper:
    """Each tone has its own size, of one bit or more. Arrays are (symbols, tones), on the grid."""

    def __init__(self, bits: IntArray, mapping: Mapping) -> None:
        self.bits = bits
        sizes, which = np.unique(bits, return_inverse=True)
        constellations = [mapping(size) for size in sizes.tolist()]
        self.energy: FloatArray = np.array([each.energy for each in constellations])[which]
        self._sides = np.array([each.side for each in constellations], float)[which]
        points = np.concatenate([each.points for each in constellations])
        self._points = np.stack([points.real, points.imag], axis=1).astype(np.int16)
        self._first_point = (np.cumsum(2**sizes) - 2**sizes)[which].astype(np.uint32)
        low_bits, tables = zip(*map(_point_table, constellations), strict=True)
        self._pairs, self._low_bits = np.concatenate(tables), np.array(low_bits, np.uint32)[which]
        self._first_pair = np.cumsum([0, *map(len, tables)]).astype(np.uint32)[which]
        grids = [_label_grid(each) for each in constellations]
        self._grid = np.concatenate(grids)
        self._first_cell = np.cumsum([0.0] + [grid.size for grid in grids])[which]
        ones, zeros = np.ones(bits.size), np.zeros(bits.size, complex)
        self._side_by_side = ToneLayout(np.arange(bits.size), ones, zeros)

    def place(self, labels: LabelArray, layout: ToneLayout, rows: IntArray, spectra: ComplexArray) -> None:
        """Write the points of labels[s] into spectra[rows[s]]."""
        idle, parts = layout.idle.view(float), spectra.view(float)
        tables = self._pairs, self._first_pair, self._low_bits
        _place(labels, *tables, layout.tones, layout.scale, idle, rows, parts)

    def points(self, labels: LabelArray, out: ComplexArray | None = None) -> ComplexArray:
        """The points of these labels, in `out` or in a new array."""
        points = np.empty(labels.shape, complex) if out is None else out
        self.place(labels, self._side_by_side, np.arange(len(labels)), points)
        return points

    def slice(self, points: ComplexArray, out: LabelArray | None = None) -> LabelArray:
        """The label of the nearest point, at a cost that does not depend on the constellation's size."""
        labels = np.empty(points.shape, np.uint16) if out is None else out
        tables = self._grid, self._first_cell, self._sides, self._points, self._first_point, self.bits
        _slice(points, *tables, labels)
        return labels


def cells_of(constellation: Constellation) -> IntArray:
    """(2, points): each point's column and row in the square that encloses the constellation."""
    return (np.array([constellation.points.real, constellation.points.imag], int) + constellation.side) // 2


@cache
def _point_table(constellation: Constellation) -> tuple[int, NDArray[np.uint32]]:
    """How many low bits of a label are looked up apart, and a table for those and then for the rest.

    An entry is X and Y as one word, and a point is the exclusive or of its two entries. Whole tables of large
    constellations would overflow the L1 cache.
    """
    pairs = constellation.points.view(float).astype(np.int16).view(np.uint32)
    for low_bits in range(constellation.bits // 2, -1, -1):
        square = pairs.reshape(-1, 2**low_bits)
        low, high = square[0] ^ square[0, 0], square[:, 0]
        if np.array_equal(square, high[:, None] ^ low):  # true at the latest without low bits
            break
    return low_bits, np.concatenate([low, high])


@cache
def _label_grid(constellation: Constellation) -> LabelArray:
    """The label in each cell of the enclosing square, flattened with X first."""
    grid = np.full((constellation.side,) * 2, _NO_POINT, np.uint16)
    grid[tuple(cells_of(constellation))] = np.arange(constellation.points.size)
    return grid.ravel()


@compiled
def _place(
    labels: LabelArray,
    pairs: NDArray[np.uint32],
    first_pair: NDArray[np.uint32],
    low_bits: NDArray[np.uint32],
    tones: IntArray,
    scale: FloatArray,
    idle: FloatArray,
    rows: IntArray,
    spectra: FloatArray,
) -> None:
    """The loops are separate, because the arithmetic vectorises and the look-up does not."""
    found = np.zeros(idle.size // 2, np.uint32)
    coordinates = found.view(np.int16)
    low, high = np.empty(tones.size, np.uint32), np.empty(tones.size, np.uint32)
    for symbol in range(labels.shape[0]):
        row, spectrum = labels[symbol], spectra[rows[symbol]]
        for k in range(row.size):
            shift = np.uint32(low_bits[k] & 15)
            count = np.uint32(np.uint32(1) << shift)
            low[k] = first_pair[k] + (row[k] & count - np.uint32(1))
            high[k] = first_pair[k] + count + (np.uint32(row[k]) >> shift)
        for k in range(row.size):
            found[np.uint64(tones[k])] = pairs[low[k]] ^ pairs[high[k]]
        for n in range(idle.size):
            spectrum[n] = idle[n] + coordinates[n] * scale[n]


@compiled
def _slice(
    received: ComplexArray,
    grid: LabelArray,
    first_cell: FloatArray,
    sides: FloatArray,
    points: NDArray[np.int16],
    first_point: NDArray[np.uint32],
    bits: IntArray,
    labels: LabelArray,
) -> None:
    cells = np.empty(sides.size, np.uint32)
    for symbol in range(received.shape[0]):
        row, decided = received[symbol], labels[symbol]
        # Separate loops, because the arithmetic vectorises and the look-up does not.
        for k in range(row.size):
            cells[k] = np.int32(
                first_cell[k] + _cell(row[k].real, sides[k]) * sides[k] + _cell(row[k].imag, sides[k])
            )
        highest = np.uint16(0)
        for k in range(row.size):
            decided[k] = grid[cells[k]]
        for k in range(row.size):
            highest = np.uint16(max(highest, decided[k]))
        for k in range(row.size if highest == _NO_POINT else 0):
            if decided[k] != _NO_POINT:
                continue
            x, y, side = row[k].real, row[k].imag, sides[k]
            if bits[k] <= 3:
                decided[k] = _nearest(x, y, points, first_point[k], 1 << bits[k])
                continue
            # A missing corner of a cross: the smaller coordinate moves in to the edge of the nearer arm.
            edge = 2 * side / 3 - 1
            x, y = (x, np.copysign(edge, y)) if abs(x) > abs(y) else (np.copysign(edge, x), y)
            decided[k] = grid[int(first_cell[k] + _cell(x, side) * side + _cell(y, side))]


@inlined
def _cell(value: float, side: float) -> float:
    cell = np.floor((value + side) * 0.5)
    cell = cell if cell > 0.0 else 0.0  # NaN lands here too, so that no index can leave the table
    return cell if cell < side - 1 else side - 1


@compiled
def _nearest(x: float, y: float, points: NDArray[np.int16], first: int, count: int) -> int:
    best, least = 0, np.inf
    for label in range(count):
        distance = (x - points[first + label, 0]) ** 2 + (y - points[first + label, 1]) ** 2
        if distance < least:
            best, least = label, distance
    return best
