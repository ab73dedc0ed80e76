"""The kernel that computes LLRs. `llr_tables.py` explains levels, runs, segments and rectangles.

A vector holds one tone of several symbols, so all its lanes have the same constellation. Distances are
measured in steps between levels. The nearest level at which an axis bit has a given value follows from the
bit's square wave by arithmetic, once below the received point and once above it. Max-log needs no more. The
exact sums go on outwards from those two levels, for as long as the noise gives the terms any weight.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.kernels import vectors
from dmtsim.kernels.compiling import compiled, inlined
from dmtsim.kernels.vectors import LANES, Pointer, Value
from dmtsim.modem.llr_sums import NEGLIGIBLE, Likelihood, decay
from dmtsim.modem.llr_tables import SEGMENTS, TOP_BITS, AxisTables

# A decoder can add 1e8 such LLRs without overflowing a float32.
MAX_LLR = 1e30
# On the grid. Smaller variances are raised to this one, which is an SNR of over 200 dB.
_LEAST_VARIANCE = 1e-20
# Larger coordinates are lowered to this one, so that no product overflows.
_FARTHEST = 1e100
# Besides the LLRs, the work buffer holds two vectors for each segment of each axis, and for an empty segment.
SEGMENT_VECTORS = 2 * 2 * (SEGMENTS + 1)


@dataclass(frozen=True)
class _Wave:
    """The levels at which an axis bit has one value: `run` levels from `start`, repeated every two runs."""

    start: Value
    run: Value

    def at_or_below(self, level: Value) -> Value:
        return vectors.minimum(level, self._latest_start(level) + (self.run - 1.0))

    def at_or_above(self, level: Value) -> Value:
        return vectors.maximum(level, self._latest_start(level + self.run))

    def _latest_start(self, level: Value) -> Value:
        period = self.run * 2.0
        frequency = vectors.constant([1.0] * LANES) / period  # exact, since the period is a power of two
        return vectors.floor((level - self.start) * frequency) * period + self.start


@dataclass(frozen=True)
class _Axis:
    """One coordinate of the received points, as a `position` among the levels 0 to `side` - 1."""

    position: Value
    side: Value
    weight: Value
    reach: Value | None  # how many further levels an exact sum takes on each side; None for max-log
    like: Pointer  # any array of floats, which gives the type of a loop's variables

    def likelihood(self, first: Value, stop: Value, wave: _Wave | None = None) -> Likelihood:
        """The sum over the levels from `first` to `stop` - 1, or over those of them that lie on a wave."""

        def below(level: Value) -> Value:
            return wave.at_or_below(level) if wave else level

        def above(level: Value) -> Value:
            return wave.at_or_above(level) if wave else level

        def distances(low: Value, high: Value) -> tuple[Value, Value]:
            return (
                vectors.where(low > first - 1.0, self._squared_distance(low), math.inf),
                vectors.where(high < stop, self._squared_distance(high), math.inf),
            )

        whole = vectors.floor(self.position)
        low, high = below(vectors.minimum(whole, stop - 1.0)), above(vectors.maximum(whole + 1.0, first))
        nearest = distances(low, high)
        least = vectors.minimum(*nearest)
        if self.reach is None:
            return Likelihood(self.weight, least, None)
        lower, higher, total = (self.like.variable() for _ in range(3))
        lower[0], higher[0] = low, high
        total[0] = decay((vectors.maximum(*nearest) - least) * self.weight) + 1.0
        for _ in vectors.loop(0, self.reach):
            lower[0], higher[0] = below(lower[0] - 1.0), above(higher[0] + 1.0)
            for distance in distances(lower[0], higher[0]):
                total[0] += decay((distance - least) * self.weight)
        return Likelihood(self.weight, least, total[0])

    def _squared_distance(self, level: Value) -> Value:
        """Less that of the nearest level, which cancels in an LLR and would swamp it for a distant point."""
        nearest = vectors.minimum(vectors.maximum(vectors.rint(self.position), 0.0), self.side - 1.0)
        return (level - nearest) * (level + nearest - self.position * 2.0)


@dataclass(frozen=True)
class _Tone:
    """One tone of several symbols, and its constellation's rows of the `AxisTables`."""

    x: Value
    y: Value
    weight: Value
    reach: Value | None
    borders: Pointer
    waves: Pointer
    rectangles: Pointer
    llrs: Pointer

    def two_points(self) -> None:
        """Bit 0 is 1 + j and bit 1 is -1 - j, so the LLR is 4 (x + y) / variance."""
        self._put(0, (self.x + self.y) * self.weight)

    def square(self, bits: Value) -> None:
        first, stop = self.borders.scalar(0), self.borders.scalar(SEGMENTS)
        for place in vectors.loop(0, bits):
            _, axis, waves = self._axis_bit(place)
            zero, one = (axis.likelihood(first, stop, wave) for wave in waves)
            self._put(place, zero.log_ratio(one))

    def cross(self, bits: Value, room: Pointer) -> None:
        """`room` holds the likelihoods of the segments, so that a table can choose among them."""
        first, first_inner, _, inner_stop, stop = map(self.borders.scalar, range(SEGMENTS + 1))

        def slot(axis: Value | int, number: Value | int) -> Pointer:
            return room + 2 * (axis * (SEGMENTS + 1) + number)

        def segment(axis: Value | int, number: Value | int) -> Likelihood:
            stored = slot(axis, number)
            return Likelihood(self.weight, stored[0], None if self.reach is None else stored[1])

        def rectangle(index: int) -> Likelihood:
            along_x, along_y = (segment(axis, self.rectangles.scalar(2 * index + axis)) for axis in range(2))
            return along_x * along_y

        for index, coordinate in enumerate((self.x, self.y)):
            slot(index, SEGMENTS)[0], slot(index, SEGMENTS)[1] = math.inf, 1.0
            for number in vectors.loop(0, SEGMENTS):
                start, end = self.borders.scalar(number), self.borders.scalar(number + 1)
                found = self._axis(coordinate).likelihood(start, end)
                slot(index, number)[0], slot(index, number)[1] = (
                    found.least,
                    found.total or 1.0,
                )  # max-log has none

        # The lowest top bit tells even values from odd values. Merging each such pair exposes the next bit.
        by_value = [rectangle(2 * value) + rectangle(2 * value + 1) for value in range(2**TOP_BITS)]
        for top_bit in range(TOP_BITS):
            zero, one = (sum(each[1:], each[0]) for each in (by_value[::2], by_value[1::2]))
            self._put(bits + (top_bit - TOP_BITS), zero.log_ratio(one))
            by_value = [even + odd for even, odd in zip(by_value[::2], by_value[1::2], strict=True)]

        # Where the other axis has an inner level, this axis may have any level. Where the other axis has an
        # outer level, this axis must have an inner level.
        inners = [segment(index, 1) + segment(index, 2) for index in range(2)]
        outers = [segment(index, 0) + segment(index, 3) for index in range(2)]
        for place in vectors.loop(0, bits - TOP_BITS):
            is_y, axis, waves = self._axis_bit(place)
            inner, outer = (of_x.where(is_y, of_y) for of_x, of_y in (inners, outers))
            zero, one = (
                axis.likelihood(first, stop, wave) * inner
                + axis.likelihood(first_inner, inner_stop, wave) * outer
                for wave in waves
            )
            self._put(place, zero.log_ratio(one))

    def _axis_bit(self, place: Value) -> tuple[Value, _Axis, tuple[_Wave, _Wave]]:
        """Whether Y decides this bit, the deciding axis, and the levels at which the bit is 0 and 1."""
        axis, start, run = (self.waves.scalar(place * 3 + column) for column in range(3))
        is_y = axis > 0.0
        return (
            is_y,
            self._axis(vectors.where(is_y, self.y, self.x)),
            (_Wave(start, run), _Wave(start + run, run)),
        )

    def _axis(self, coordinate: Value) -> _Axis:
        side = self.borders.scalar(SEGMENTS)
        return _Axis(((coordinate + (side - 1.0)) * 0.5).unfused(), side, self.weight, self.reach, self.llrs)

    def _put(self, place: Value | int, llr: Value) -> None:
        self.llrs[place] = vectors.where(self.weight > 0.0, _limited(llr, MAX_LLR), 0.0)


def _limited(value: Value, limit: float) -> Value:
    return vectors.minimum(vectors.maximum(value, -limit), limit)


def _is_number(value: Value) -> Value:
    """NaN fails every comparison."""
    return (value > 0.0) | (value < 1.0)


@vectors.traced
def _tone_llrs(
    parts: Pointer,
    variances: Pointer,
    first_symbol: Value,
    last_symbol: Value,
    tone: Value,
    bits: Value,
    scale: Value,
    borders: Pointer,
    waves: Pointer,
    rectangles: Pointer,
    exact: int,
    reach: Value,
    work: Pointer,
    first_bit: Value,
) -> None:
    """The LLRs of one tone in LANES symbols, as vectors in `work`. Spare lanes repeat the last symbol."""
    symbols = [vectors.minimum(first_symbol + lane, last_symbol) for lane in range(LANES)]
    pairs = vectors.joined([parts.row(symbol).with_lanes(2)[tone] for symbol in symbols]) * scale
    variance = vectors.joined([variances.row(symbol).with_lanes(1)[tone] for symbol in symbols]) * (
        scale * scale
    )
    x, y = pairs.every_other(0), pairs.every_other(1)
    # Levels lie 2 apart on the grid, so a squared distance in steps between levels weighs 4 / variance.
    weight = vectors.constant([4.0] * LANES) / vectors.maximum(variance, _LEAST_VARIANCE)
    weight = vectors.where(_is_number(x) & _is_number(y) & _is_number(variance), weight, 0.0)
    tables = borders.row(bits), waves.row(bits), rectangles.row(bits)
    llrs = work + (first_bit + SEGMENT_VECTORS)
    received = _Tone(
        _limited(x, _FARTHEST), _limited(y, _FARTHEST), weight, reach if exact else None, *tables, llrs
    )
    with vectors.when(bits < 2):
        received.two_points()
    with vectors.when((bits & 1) < 1):
        received.square(bits)
    with vectors.when(((bits & 1) > 0) & (bits > 1)):
        received.cross(bits, work)


@inlined
def _reach(variance: float, side: float) -> int:
    """The term n levels beyond the first of its sum is at most exp(-4 n^2 / variance) times the first."""
    return int(min(math.sqrt(NEGLIGIBLE / 4 * variance), side / 2 - 1))


@functools.cache
def llr_kernel(exact: int) -> Callable[..., None]:
    """The kernel for exact (1) or max-log (0) LLRs. Each is compiled only when it is needed."""

    def fill(
        parts: FloatArray,
        variances: FloatArray,
        bits: IntArray,
        scales: FloatArray,
        tables: AxisTables,
        work: FloatArray,
        out: FloatArray,
    ) -> None:
        """`parts` holds the points' real and imaginary parts, and `scales[size]` brings them to the grid."""
        _, borders, waves, rectangles = tables
        for first in range(0, len(out), LANES):
            count, first_bit = min(LANES, len(out) - first), 0
            for tone in range(bits.size):
                size, largest = bits[tone], 0.0
                if size == 0:
                    continue
                # The noisiest lane decides how far the exact sums reach. An erased lane needs no sum.
                for symbol in range(first, first + count if exact else first):
                    if largest < variances[symbol, tone] < np.inf:
                        largest = variances[symbol, tone]
                reach = _reach(largest * scales[size] ** 2, borders[size, SEGMENTS]) if exact else 0
                _tone_llrs(
                    parts,
                    variances,
                    first,
                    first + count - 1,
                    tone,
                    size,
                    scales[size],
                    borders,
                    waves,
                    rectangles,
                    exact,
                    reach,
                    work,
                    first_bit,
                )
                first_bit += size
            _to_rows(work, out, first, count)

    return compiled(fill)


@inlined
def _to_rows(work: FloatArray, out: FloatArray, first: int, count: int) -> None:
    """Copy each lane of the LLRs in `work` to its symbol's row."""
    for lane in range(count):
        row = out[first + lane]
        for bit in range(row.size):
            row[bit] = work[SEGMENT_VECTORS + bit, lane]
