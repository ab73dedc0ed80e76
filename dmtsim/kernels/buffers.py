"""Work buffers that each thread reuses. Fresh large arrays cost more in page faults than in arithmetic."""

import ctypes
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import DTypeLike

from dmtsim.arrays import FloatArray

CACHE_LINE_BYTES = 64
_buffers = threading.local()  # by name: the memory, the last request and the view that answered it
_NOTHING = np.empty(0), None, np.empty(0)


def aligned_empty(*shape: int) -> FloatArray:
    """An array that starts on a cache line, so that no vector straddles two. The caller owns it."""
    room = np.empty(math.prod(shape) + CACHE_LINE_BYTES // 8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(room.data))  # quicker than room.ctypes
    return np.ndarray(shape, np.float64, room, -address % CACHE_LINE_BYTES)


def scratch(name: str, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """An aligned array with any content, valid until this thread asks for `name` again."""
    buffer, request, view = _buffers.__dict__.get(name, _NOTHING)
    if request == (shape, dtype):  # the usual case, and on the transform's hot path
        return view
    size_bytes = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
    if buffer.nbytes < size_bytes:
        buffer = aligned_empty((size_bytes + size_bytes // 16) // 8 + 1)
    view = np.ndarray(shape, dtype, buffer)
    _buffers.__dict__[name] = buffer, (shape, dtype), view
    return view


def next_stage(source: np.ndarray, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Room for the result of a link's stage that reads `source`. Copy what must outlast the following stage.

    The stages take turns on two buffers, which stay in the cache where one for each would not.
    """
    holds_source = np.may_share_memory(source, _buffers.__dict__.get("ping", _NOTHING)[0])
    return scratch("pong" if holds_source else "ping", shape, dtype)


@contextmanager
def other_stages() -> Iterator[None]:
    """Give `next_stage` two other buffers for a while, so that one stage can run a second chain of stages."""
    buffers = _buffers.__dict__
    spares = buffers.setdefault("spare stages", [])

    def swap(others: dict[str, object]) -> dict[str, object]:
        in_use: dict[str, object] = {name: buffers.pop(name) for name in ("ping", "pong") if name in buffers}
        buffers.update(others)
        return in_use

    outer = swap(spares.pop() if spares else {})
    try:
        yield
    finally:
        spares.append(swap(outer))
