"""The Viterbi decoder's soft input: for each received point, the nearest point of each of the four cosets.

A coset (label mod 4) lies on a square grid of step 4. In every constellation, crosses included, it is the
union of a wide and a tall rectangle, so rounding and clamping twice finds the nearest point exactly.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dmtsim.arrays import ByteArray, ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.coding.qam import adsl_constellation
from dmtsim.coding.viterbi import BATCH, Candidates, MetricArray
from dmtsim.kernels import vectors
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import compiled
from dmtsim.kernels.vectors import Pointer, Value

_STEP = 4
_FAR = 4096.0  # beyond every constellation, and small enough for single precision
_WEIGHT_RANGE = 1e6


class CosetSlicer:
    """For tones of these sizes. `weights` are 1 / noise variance on each tone's odd-integer grid."""

    def __init__(self, bits_per_tone: IntArray, weights: FloatArray) -> None:
        sizes, size_of_tone = np.unique(bits_per_tone, return_inverse=True)
        geometries, tables = zip(*(_coset(int(bits), c) for bits in sizes for c in range(4)), strict=True)
        starts = np.cumsum([0] + [len(table) for table in tables[:-1]])
        self._geometry = np.array(geometries, np.float32).reshape(len(sizes), 4, -1)[size_of_tone]
        x, y = self._geometry[..., :5], self._geometry[..., 5:]
        self._shares_axes = ((x == x[:, [0, 0, 2, 2]]) & (y == y[:, [0, 1, 0, 1]])).all(axis=(1, 2))
        self._first_cells = starts.reshape(-1, 4)[size_of_tone].astype(np.int32)
        self._labels = np.concatenate(tables)
        # Only ratios matter, and a noiseless line's infinite weights must not reach the sums.
        bounded = np.clip(weights, 1e-100, 1e100)
        self.weights = np.maximum(bounded / bounded.max(), 1 / _WEIGHT_RANGE).astype(np.float32)

    def slice(self, points: ComplexArray) -> tuple[MetricArray, Candidates, int]:
        """(symbols, tones) points -> the arguments of `Trellis.decode`: metrics, candidates and symbols.

        Metrics are weighted squared distances. They and the cells are scratch buffers of (batches, tones, 4,
        BATCH), with symbol s in lane s % BATCH of batch s // BATCH. On a 1-bit tone, coset c is label c % 2.
        """
        if points.shape[1] != len(self.weights):
            raise ValueError(f"expected points on {len(self.weights)} tones, not {points.shape[1]}")
        shape = (-(-len(points) // BATCH), points.shape[1], 4, BATCH)
        metrics, cells = scratch("coset metrics", shape, np.float32), scratch("coset cells", shape, np.int16)
        parts = np.ascontiguousarray(points, complex).view(float)
        _slice(parts, self._geometry, self._shares_axes.view(np.uint8), self.weights, metrics, cells)
        return metrics, Candidates(cells, self._first_cells, self._labels), len(points)


@cache
def _coset(bits: int, coset: int) -> tuple[list[float], LabelArray]:
    """A coset's geometry along X and then Y, as `_axis` takes it, and its labels by column and then row."""
    labels = np.arange(coset % 2**bits, 2**bits, 4)
    points = adsl_constellation(bits).points[labels]
    left, bottom = points.real.min(), points.imag.min()
    columns, rows = ((points.real - left) // _STEP).astype(int), ((points.imag - bottom) // _STEP).astype(int)
    table = np.zeros((columns.max() + 1, rows.max() + 1), np.uint16)
    table[columns, rows] = labels
    tall = np.flatnonzero(np.bincount(columns) == table.shape[1])
    wide = np.flatnonzero(np.bincount(rows) == table.shape[0])
    along_x = [left, columns.max(), tall[0], tall[-1], table.shape[1]]
    return [*along_x, bottom, rows.max(), wide[0], wide[-1], 1], table.ravel()


class _Nearest(NamedTuple):
    """Along one axis: the squared distance in steps, and that axis's share of the cell's number."""

    distance: Value
    cell: Value


def _axis(coordinate: Value, geometry: Pointer) -> tuple[_Nearest, _Nearest]:
    """The nearest place in the rectangle that is long on this axis, and in the one that is short."""
    origin, last, short_from, short_to, stride = (geometry.scalar(i) for i in range(5))
    place = _clamp((coordinate - origin) * (1 / _STEP), -_FAR, _FAR)
    long = _clamp(vectors.rint(place), 0.0, last)
    short = _clamp(long, short_from, short_to)
    # Unfused, so that every processor makes the same decisions.
    first, second = (_Nearest(((place - at) * (place - at)).unfused(), at * stride) for at in (long, short))
    return first, second


def _clamp(value: Value, low: Value | float, high: Value | float) -> Value:
    return vectors.minimum(vectors.maximum(value, low), high)  # also catches NaN, which must be no index


@vectors.traced
def _slice_batches(
    points: Pointer,
    symbols: Value,
    tones: Value,
    geometry: Pointer,
    shares_axes: Pointer,
    weights: Pointer,
    metrics: Pointer,
    cells: Pointer,
) -> None:
    for batch in vectors.loop(0, (symbols + (BATCH - 1)) // BATCH):
        rows = [points.row(vectors.minimum(batch * BATCH + i, symbols - 1)) for i in range(BATCH)]
        for tone in vectors.loop(0, tones):
            both = vectors.joined([row.with_lanes(2)[tone] for row in rows]).converted(np.float32)
            weight, at = weights.scalar(tone) * float(_STEP**2), (batch * tones + tone) * 4
            # Except with 1 and 3 bits, two cosets have the same columns, and two the same rows.
            for condition, x_bits, y_bits in (
                (shares_axes.scalar(tone) > 0, 2, 1),
                (shares_axes.scalar(tone) < 1, 3, 3),
            ):
                with vectors.when(condition):
                    xs, ys = (
                        {
                            coset: _axis(
                                both.every_other(axis), geometry.row(tone).shifted(10 * coset + 5 * axis)
                            )
                            for coset in range(4)
                            if coset & bits == coset
                        }
                        for axis, bits in enumerate((x_bits, y_bits))
                    )
                    for coset in range(4):
                        distance, cell = _nearest(xs[coset & x_bits], ys[coset & y_bits])
                        metrics.with_lanes(BATCH)[at + coset] = distance * weight
                        cells.with_lanes(BATCH)[at + coset] = cell.converted(np.int32).converted(np.int16)


def _nearest(x: tuple[_Nearest, _Nearest], y: tuple[_Nearest, _Nearest]) -> _Nearest:
    wide, tall = (_Nearest(a.distance + b.distance, a.cell + b.cell) for a, b in ((x[0], y[1]), (x[1], y[0])))
    cell = vectors.where(wide.distance < tall.distance, wide.cell, tall.cell)
    return _Nearest(vectors.minimum(wide.distance, tall.distance), cell)


@compiled
def _slice(
    points: FloatArray,
    geometry: MetricArray,
    shares_axes: ByteArray,
    weights: MetricArray,
    metrics: MetricArray,
    cells: np.ndarray,
) -> None:
    _slice_batches(points, len(points), len(weights), geometry, shares_axes, weights, metrics, cells)
