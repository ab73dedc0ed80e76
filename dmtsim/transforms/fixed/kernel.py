"""The compiled fixed-point model: it turns rows of floats into words, runs the stages, and turns back."""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
from numba import typeof, types

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.errors import InputError
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import INPUT_ROWS, OUTPUT_ROWS, compiled, compiled_for, inlined
from dmtsim.transforms.fixed.plan import Plan
from dmtsim.transforms.fixed.stage_kernel import LANES, memory_rows, run_stages

# Rows turn into lanes this many values at a time, to stay in the first-level cache.
_TILE = 64
# Keeps the factors that range a symbol of denormal numbers finite.
_LOWEST_EXPONENT = -960


class Rows(IntEnum):
    """What the rows of the input hold."""

    TONES = 0  # floats, real and imaginary parts alternating
    SAMPLES = 1  # floats
    WORDS = 2  # integers, laid out as the program has them; the output is then not scaled


def run_plan(
    plan: Plan, rows: Rows, gain: float, share: float, values: FloatArray, out: FloatArray
) -> IntArray:
    """Transform (symbols, 2N) values into `out`, and return by how many bits each symbol's words grew.

    The input is multiplied by `gain`, or, if that is 0, each symbol by a power of two of its own; and then
    by `share`.
    """
    memory = scratch("fixed point", (memory_rows(plan), LANES), plan.terms.dtype)
    exponents = np.empty(len(values), np.int64)
    if not _compiled(typeof(plan), typeof(memory))(
        plan, int(rows), gain, share, values, out, exponents, memory
    ):
        raise InputError("a fixed-point transform needs finite input, but got NaN or infinity")
    return exponents


@cache
def _compiled(plan: types.Type, memory: types.Type) -> Callable[..., bool]:
    signature = (
        plan,
        types.int64,
        types.float64,
        types.float64,
        INPUT_ROWS,
        OUTPUT_ROWS,
        types.int64[::1],
        memory,
    )
    return compiled_for(signature, _run_batches)


def _run_batches(
    plan: Plan,
    rows: int,
    gain: float,
    share: float,
    values: FloatArray,
    out: FloatArray,
    out_exponents: IntArray,
    memory: np.ndarray,
) -> bool:
    output, scales = memory[plan.buffers[plan.stages[-1, 2], 0] :], np.ones(LANES)
    for first in range(0, len(values), LANES):
        batch = values[first : first + LANES]
        for lane in range(len(batch)):
            peak = _peak(batch[lane], rows == Rows.TONES)
            if not math.isfinite(peak):
                return False
            bits = plan.wordlength - 1 - max(math.frexp(peak)[1], _LOWEST_EXPONENT)
            scales[lane] = share * (gain if gain else math.ldexp(1.0, bits))
        _to_words(batch, rows == Rows.TONES, scales, 2.0 ** (plan.wordlength - 1) - 1, memory)
        exponents = run_stages(plan, memory)
        for lane in range(len(batch)):
            out_exponents[first + lane] = exponents[lane] + plan.output_exponent
            if rows != Rows.WORDS:
                scales[lane] = math.ldexp(1 / scales[lane], out_exponents[first + lane])
        _to_floats(output, rows == Rows.SAMPLES, scales, out[first : first + LANES])
    return True


@compiled
def _peak(row: FloatArray, are_tones: bool) -> float:
    """The largest magnitude, or NaN: compared as integers, a NaN is larger than any number."""
    peak = np.float64(abs(row[0])).view(np.int64)
    for n in range(np.uint64(2 if are_tones else 1), np.uint64(len(row))):
        peak = max(peak, np.float64(abs(row[n])).view(np.int64))
    return np.int64(peak).view(np.float64)


@inlined
def _slot(n: Any, are_tones: bool, points: int) -> Any:
    """Where the n-th float of a row lies among the words. Unsigned indices spare Numba a test."""
    one = np.uint64(1)
    return (n >> one) + (n & one) * np.uint64(points // 2) if are_tones else n


@compiled
def _to_words(batch: FloatArray, are_tones: bool, scales: FloatArray, top: float, words: np.ndarray) -> None:
    symbols, points = batch.shape
    words[:points, symbols:] = 0
    for start in range(0, points, _TILE):
        for lane in range(symbols):
            scale = scales[lane]
            for n in range(np.uint64(start), np.uint64(min(start + _TILE, points))):
                word = min(np.rint(batch[lane, n] * scale), top)
                words[_slot(n, are_tones, points), lane] = max(word, -top - 1)
    if are_tones:
        words[points // 2] = 0  # the imaginary part of tone 0


@compiled
def _to_floats(words: np.ndarray, are_tones: bool, scales: FloatArray, batch: FloatArray) -> None:
    symbols, points = batch.shape
    for start in range(0, points, _TILE):
        for lane in range(symbols):
            scale = scales[lane]
            for n in range(np.uint64(start), np.uint64(min(start + _TILE, points))):
                batch[lane, n] = words[_slot(n, are_tones, points), lane] * scale
