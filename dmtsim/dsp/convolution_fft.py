"""Overlap-save filtering with a complex FFT made for the purpose.

The taps are real, so two segments of the stream go through at once, as the real and imaginary parts.
A segment is a polynomial modulo z^size - 1. A pass splits a block modulo z^m - c into `radix` blocks modulo
z^(m/radix) - (each root of c), so its twiddles are the same all along the block. Blocks are followed depth
first, which keeps the small ones in the L1 cache. A leaf has LANES^2 points: transposed, its last pass,
the product with the filter's spectrum and the way back run across the lanes. Nothing is ever put into
frequency order.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.kernels import vectors
from dmtsim.kernels.buffers import aligned_empty, scratch
from dmtsim.kernels.compiling import INPUT, INTEGER, OUTPUT, kernel
from dmtsim.kernels.vectors import LANES, Pointer, Value

SIZES = tuple(2**power for power in range(9, 19))
_LEAF = LANES * LANES
_ROW, _LANE_ROW = 14, 2 * (LANES - 1)  # floats in a row of twiddles, for a block and for a leaf's lane
# Radix 8 saves passes, but its 16 streams are too many for blocks that come from far memory, and its
# 16 vectors for 16 registers. There it serves only to reach the odd powers of two.
_RADIX_8_POINTS = (8, 64, 512, 4096) if LANES == 8 else (128,)


def filter_spectrum(reversed_taps: FloatArray, size: int) -> FloatArray:
    """What `filter_segments` multiplies by, in its order. The valid outputs then come first in a segment."""
    spectrum = np.fft.fft(reversed_taps, size).conj() / size
    bins = np.rint(_angles(size)[-1] * size).astype(np.int64)
    return _by_leaf(spectrum[bins].reshape(-1, LANES))


def filter_segments(samples: FloatArray, out: FloatArray, spectrum: FloatArray, hop: int) -> None:
    """Fill out[: len(samples) - size + hop], `hop` outputs a segment; hop is a multiple of LANES."""
    size = len(spectrum) // 2
    _kernel(size)(samples, out, hop, spectrum, _twiddles(size), scratch("kernel", 2 * size))


def _radix(points: int) -> int:
    return 8 if points in _RADIX_8_POINTS else 4


def _angles(size: int) -> list[FloatArray]:
    """For each level, each block's c = exp(-2 pi j angle). At the last level that is a frequency."""
    levels = [np.zeros(1)]
    while len(levels[-1]) < size:
        radix = _radix(size // len(levels[-1]))
        levels.append(((levels[-1][:, None] + np.arange(radix)) / radix).ravel())
    return levels


@functools.cache
def _twiddles(size: int) -> FloatArray:
    """Powers 1..7 of each block's first root. Where a level has B blocks, block b is in row B + b."""
    first_roots = np.zeros(2 * size // LANES)
    for blocks, parts in itertools.pairwise(_angles(size)):
        first_roots[len(blocks) : 2 * len(blocks)] = parts[:: len(parts) // len(blocks)]
    of_blocks, of_lanes = np.split(np.exp(-2j * np.pi * np.outer(first_roots, np.arange(1, 8))), 2)
    halves = [of_blocks.view(np.float64).ravel(), _by_leaf(of_lanes[:, : LANES - 1].copy())]
    table = aligned_empty(sum(map(len, halves)))
    table[:] = np.concatenate(halves)
    return table


def _by_leaf(values: ComplexArray) -> FloatArray:
    """Rows that belong to the smallest blocks, as vectors with one of a leaf's blocks in each lane."""
    parts = values.view(np.float64).reshape(-1, LANES, 2 * values.shape[1])
    table = aligned_empty(parts.size)
    table[:] = parts.transpose(0, 2, 1).ravel()
    return table


@dataclass(frozen=True)
class _Complex:
    re: Value
    im: Value

    def __add__(self, other: _Complex) -> _Complex:
        return _Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: _Complex) -> _Complex:
        return _Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: _Complex) -> _Complex:
        return _Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def swapped(self) -> _Complex:
        """j times the conjugate. Swapping before and after turns a forward step into its inverse."""
        return _Complex(self.im, self.re)

    def rotated(self, eighths: int) -> _Complex:
        """Times exp(-2 pi j eighths / 8)."""
        if eighths >= 2:
            return _Complex(self.im, -self.re).rotated(eighths - 2)
        return _Complex((self.re + self.im) * 0.5**0.5, (self.im - self.re) * 0.5**0.5) if eighths else self


def _dft(x: Sequence[_Complex]) -> list[_Complex]:
    if len(x) == 1:
        return list(x)
    even = _dft(x[0::2])
    odd = [value.rotated(8 * k // len(x)) for k, value in enumerate(_dft(x[1::2]))]
    return [a + b for a, b in zip(even, odd, strict=True)] + [a - b for a, b in zip(even, odd, strict=True)]


def _twiddled(x: Sequence[_Complex], twiddle: Callable[[int], _Complex]) -> list[_Complex]:
    return [x[0], *(value * twiddle(i) for i, value in enumerate(x[1:]))]


def _transposed(x: Sequence[_Complex]) -> list[_Complex]:
    return list(map(_Complex, vectors.transpose([v.re for v in x]), vectors.transpose([v.im for v in x])))


def _load(at: Pointer) -> _Complex:
    return _Complex(at[0], at[1])


def _store(places: Sequence[Pointer], values: Sequence[_Complex]) -> None:
    for at, value in zip(places, values, strict=True):
        at[0], at[1] = value.re, value.im


def _columns(block: Pointer, points: int) -> Iterator[tuple[Value, list[Pointer]]]:
    """Loop along a block's parts: the sample offset within a part, and that place in every part."""
    count = points // _radix(points) // LANES
    for j in vectors.loop(0, count):
        yield j * LANES, [block + (j + i * count) * 2 for i in range(_radix(points))]


@dataclass(frozen=True)
class _Blocks:
    """Takes blocks to the spectrum and back, in place. They come back with their two halves swapped."""

    spectrum: Pointer
    twiddles: Pointer
    size: int

    def filter_parts(self, block: Pointer, index: Value | int, points: int) -> None:
        radix = _radix(points)
        part = points // radix
        if part == _LEAF:
            self._filter_leaves(block, index * radix, radix)
            return
        for i in vectors.loop(0, radix):
            self._filter_block(block + i * (2 * part // LANES), i + index * radix, part)

    def _filter_block(self, block: Pointer, index: Value, points: int) -> None:
        twiddle = self._block_twiddle(index, points)
        for _, places in _columns(block, points):
            _store(places, _dft(_twiddled([_load(at) for at in places], twiddle)))
        self.filter_parts(block, index, points)
        for _, places in _columns(block, points):
            _store(places, _twiddled(_dft([_load(at) for at in places]), twiddle))

    def _filter_leaves(self, block: Pointer, first: Value | int, count: int) -> None:
        steps = self._leaf_down, self._leaf_across, self._leaf_up
        # A narrow leaf is one long chain of operations. In three loops, the CPU overlaps several leaves.
        for together in [steps] if LANES == 8 else [[step] for step in steps]:
            for leaf in vectors.loop(0, count):
                places = [block + (leaf * LANES + i) * 2 for i in range(LANES)]
                x = [_load(at) for at in places]
                for step in together:
                    x = step(x, leaf + first)
                _store(places, x)

    def _leaf_down(self, x: list[_Complex], index: Value) -> list[_Complex]:
        return _transposed(_dft(_twiddled(x, self._block_twiddle(index, _LEAF))))

    def _leaf_across(self, x: list[_Complex], index: Value) -> list[_Complex]:
        def twiddle(i: int) -> _Complex:
            return _load(self.twiddles + self.size // _LEAF * _ROW + index * _LANE_ROW + 2 * i)

        x = _dft(_twiddled(x, twiddle))
        x = [(value * _load(self.spectrum + (index * LANES + i) * 2)).swapped() for i, value in enumerate(x)]
        if LANES == 4:
            vectors.barrier()  # the twiddles are better loaded again than spilt
        return _twiddled(_dft(x), twiddle)

    def _leaf_up(self, x: list[_Complex], index: Value) -> list[_Complex]:
        return _twiddled(_dft(_transposed(x)), self._block_twiddle(index, _LEAF))

    def _block_twiddle(self, index: Value, points: int) -> Callable[[int], _Complex]:
        row = self.twiddles.shifted((index + self.size // points) * _ROW)
        return lambda i: _Complex(row.scalar(2 * i), row.scalar(2 * i + 1))


@vectors.traced
def _filter_segments(
    samples: Pointer,
    count: Value,
    out: Pointer,
    hop: Value,
    spectrum: Pointer,
    twiddles: Pointer,
    work: Pointer,
    size: int,
) -> None:
    final = count - size  # the final segment moves back, to end where the samples do
    offsets = range(0, size, size // _radix(size))
    for pair in vectors.loop(0, (final + 3 * hop - 1) // (2 * hop)):
        first, second = (vectors.minimum((2 * pair + i) * hop, final) for i in (0, 1))
        # The first and last passes need no twiddles, and do the copying in and out.
        for j, places in _columns(work, size):
            x = [
                _Complex(samples.shifted(first + j + at)[0], samples.shifted(second + j + at)[0])
                for at in offsets
            ]
            _store(places, _dft(x))
        _Blocks(spectrum, twiddles, size).filter_parts(work, 0, size)
        for j, places in _columns(work, size):
            for at, y in zip(offsets, _dft([_load(place) for place in places]), strict=True):
                with vectors.when(j + at < hop):
                    out.shifted(first + j + at)[0], out.shifted(second + j + at)[0] = y.im, y.re


@functools.cache
def _kernel(size: int) -> Callable[..., None]:
    @kernel(INPUT, OUTPUT, INTEGER, INPUT, INPUT, OUTPUT)
    def run(
        samples: FloatArray,
        out: FloatArray,
        hop: int,
        spectrum: FloatArray,
        twiddles: FloatArray,
        work: FloatArray,
    ) -> None:
        _filter_segments(samples, len(samples), out, hop, spectrum, twiddles, work, size)

    return run
