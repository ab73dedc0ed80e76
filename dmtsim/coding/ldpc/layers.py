"""The order in which the decoder visits the checks.

One check's arithmetic is a chain of steps that wait for each other. So the decoder works on a *layer* of
several checks at once. They have the same weight and share no bit, so they cannot affect each other.
"""

from collections import defaultdict, deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.coding.ldpc.checks import CACHED_MATRICES, Checks, IndexArray

LAYER_CHECKS = 4  # The state of so many checks still fits the 32 registers of AVX-512.
# How many unfinished layers of its weight a check tries to join. This bounds the time for dense matrices.
_OPEN_LAYERS = 16


class Layers(NamedTuple):
    """Layer i is `bits[starts[i] : starts[i + 1]]`, with one column for each of its checks.

    Where a layer lacks a check, its column holds the spare bit n, which belongs to no real check.
    """

    starts: IntArray
    bits: IndexArray


@lru_cache(CACHED_MATRICES)
def layers_for(checks: Checks) -> Layers:
    """Each check joins the earliest layer that can take it. Empty checks are left out.

    >>> layers_for(Checks.from_ones(*np.nonzero([[1, 1, 0, 0], [0, 0, 1, 1]]), (2, 4))).bits.tolist()
    [[0, 2, 4, 4], [1, 3, 4, 4]]
    """
    layers: list[list[list[int]]] = []
    unfinished: dict[int, deque[list[list[int]]]] = defaultdict(lambda: deque(maxlen=_OPEN_LAYERS))
    for row in filter(len, np.split(checks.bits, checks.starts[1:-1])):
        bits, candidates = set(row.tolist()), unfinished[len(row)]
        layer = next((each for each in candidates if all(map(bits.isdisjoint, each))), [])
        if not layer:
            layers.append(layer)
            candidates.append(layer)
        layer.append(row.tolist())
        if len(layer) == LAYER_CHECKS:
            candidates.remove(layer)
    starts = np.cumsum([0] + [len(layer[0]) for layer in layers], dtype=np.int64)
    table = np.full((starts[-1], LAYER_CHECKS), checks.n, np.int32)
    for start, layer in zip(starts, layers, strict=False):
        table[start : start + len(layer[0]), : len(layer)] = np.transpose(layer)
    return Layers(starts, table)
