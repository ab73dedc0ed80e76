"""The kernels that compute LLRs. `llr_tables.py` explains their words."""

import math

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.kernels.compiling import compiled, inlined
from dmtsim.modem.llr_tables import SEGMENTS, TOP_BITS, AxisTables

MAX_LLR = 1e30
_LEAST_VARIANCE = 1e-20
_FARTHEST = 1e100
_NEGLIGIBLE = 14.0

Llrs = NDArray[np.floating]


@inlined
def _on_grid(point: complex, variance: float, scale: float) -> tuple[float, float, float]:
    x, y, variance = point.real * scale, point.imag * scale, variance * scale * scale
    if not (abs(x) + abs(y) < _FARTHEST and variance > _LEAST_VARIANCE):
        if math.isnan(x) or math.isnan(y) or math.isnan(variance):
            x, y, variance = 0.0, 0.0, np.inf
        x, y = min(max(x, -_FARTHEST), _FARTHEST), min(max(y, -_FARTHEST), _FARTHEST)
        variance = max(variance, _LEAST_VARIANCE)
    return x, y, 1 / variance


@inlined
def _limited(llr: float) -> float:
    return min(max(llr, -MAX_LLR), MAX_LLR)


@compiled
def two_points(
    points: ComplexArray,
    variance: FloatArray,
    scale: float,
    tones: IntArray,
    starts: IntArray,
    zero: complex,
    out: Llrs,
) -> None:
    for symbol in range(len(points)):
        for k in range(tones.size):
            x, y, weight = _on_grid(points[symbol, tones[k]], variance[symbol, tones[k]], scale)
            out[symbol, starts[k]] = _limited(4 * (x * zero.real + y * zero.imag) * weight)


@inlined
def _added(least: float, total: float, cost: float, exact: bool) -> tuple[float, float]:
    gap = abs(cost - least)
    ratio = math.exp(-gap) if exact and gap < _NEGLIGIBLE else 0.0
    return min(least, cost), (total * ratio + 1 if cost < least else total + ratio)


@inlined
def _both(a: float, b: float, exact: bool) -> float:
    gap = abs(a - b)
    return min(a, b) - (math.log(1 + math.exp(-gap)) if exact and gap < _NEGLIGIBLE else 0.0)


@compiled
def _group(
    t: AxisTables, axis: int, group: int, x: float, weight: float, penalty: float, exact: bool
) -> float:
    home = int(min(max((x + t.side) / 2, 0), t.side - 1))
    near = 2 * home + 1 - t.side
    least, total = np.inf, 0.0
    for direction in range(2):
        level = t.following[axis, group, direction, home + direction + 1]
        while level >= 0:
            a = 2 * level + 1 - t.side
            cost = (a - near) * (a + near - 2 * x) * weight
            if cost - least > _NEGLIGIBLE * exact:
                break
            if level < t.outer or level >= t.side - t.outer:
                cost += penalty
            least, total = _added(least, total, cost, exact)
            level = t.following[axis, group, direction, level + 2 * direction]
    return least - math.log(total) if total > 1 else least


@compiled
def by_axes(
    points: ComplexArray,
    variance: FloatArray,
    scale: float,
    tones: IntArray,
    starts: IntArray,
    t: AxisTables,
    exact: bool,
    out: Llrs,
) -> None:
    costs, penalty, top = np.full((2, SEGMENTS + 1), np.inf), np.zeros(2), np.zeros(8)
    low = t.places.size
    for symbol in range(len(points)):
        for k in range(tones.size):
            x, y, weight = _on_grid(points[symbol, tones[k]], variance[symbol, tones[k]], scale)
            if weight == 0:
                out[symbol, starts[k] : starts[k] + low + TOP_BITS * (t.outer > 0)] = 0
                continue
            if t.outer:
                for axis in range(2):
                    for s in range(SEGMENTS):
                        costs[axis, s] = _group(t, axis, low + s, y if axis else x, weight, 0.0, exact)
                    inner = _both(costs[axis, 1], costs[axis, 2], exact)
                    penalty[1 - axis] = inner - _both(
                        inner, _both(costs[axis, 0], costs[axis, 3], exact), exact
                    )
                for v in range(8):
                    r = t.rectangles[v]
                    top[v] = _both(
                        costs[0, r[0, 0]] + costs[1, r[0, 1]], costs[0, r[1, 0]] + costs[1, r[1, 1]], exact
                    )
                for bit in range(TOP_BITS):
                    zero = one = np.inf
                    for v in range(8):
                        if v >> bit & 1:
                            one = _both(one, top[v], exact)
                        else:
                            zero = _both(zero, top[v], exact)
                    out[symbol, starts[k] + low + bit] = _limited(one - zero)
            for axis in range(2):
                for bit in range(low // 2):
                    zero = _group(t, axis, 2 * bit, y if axis else x, weight, penalty[axis], exact)
                    one = _group(t, axis, 2 * bit + 1, y if axis else x, weight, penalty[axis], exact)
                    out[symbol, starts[k] + t.places[axis, bit]] = _limited(one - zero)
