"""The one place where Numba is asked to compile.

What it compiles is cached until the kernel's module, or anything that this imports from dmtsim, changes.
So a kernel's module must import all code and constants that end up in the kernel.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types

from dmtsim.kernels.cache import attach_cache, report_unusable

Function = TypeVar("Function", bound=Callable[..., Any])

# Argument types of a kernel. Read-only and strided types also accept writable and contiguous arrays.
INTEGER, FLOAT = types.int64, types.float64
INPUT, OUTPUT = (types.Array(FLOAT, 1, "C", readonly=readonly) for readonly in (True, False))
INPUT_ROWS, OUTPUT_ROWS = (types.Array(FLOAT, 2, "A", readonly=readonly) for readonly in (True, False))


def compiled(function: Function) -> Function:
    """Compile on first use, for whichever types arrive: cached on disk, GIL released."""
    return cast(Function, _cached(function))


def compiled_for(signature: tuple[types.Type, ...], function: Function) -> Function:
    """Compile now, for these argument types alone."""
    return cast(Function, _cached(function, signature))


def unchecked(signature: tuple[types.Type, ...], function: Function) -> Function:
    """As `compiled_for`, but a call is 0.2 us quicker, and the caller answers for the arguments' types."""
    dispatcher = _cached(function, signature)
    try:
        return cast(Function, dispatcher.get_overload(signature))
    except Exception:  # `get_overload` is not public. The dispatcher calls the same code, after its checks.
        return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A small helper that becomes part of each compiled function that calls it."""
    return cast(Function, numba.njit(inline="always")(function))


def kernel(*argument_types: types.Type) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Compile a vector kernel on first use, for one signature.

    A nested function may close over integers, such as a size, and is then compiled for those values.
    """

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        ready = functools.cache(lambda: _cached(function, types.void(*argument_types), error_model="numpy"))
        return lambda *arguments: ready()(*arguments)

    return decorate


def _cached(function: Callable[..., Any], signature: Any = None, **options: Any) -> Any:
    identity = hashlib.sha256(_described(function).encode()).hexdigest()[:16]
    if function.__closure__:
        # Numba names machine code after the function, and would mix up variants that other processes made.
        function.__qualname__ = f"{function.__name__}_{identity}"
    dispatcher = numba.njit(nogil=True, **options)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    attach_cache(dispatcher, function.__module__, f"{identity} {options}")
    if signature is None:
        return dispatcher
    try:
        dispatcher.compile(signature)
        dispatcher.disable_compile()
    except Exception as error:
        # These two methods are not public. The public way compiles before a cache can be attached, and
        # raises the error again if the fault lies in the kernel.
        dispatcher = numba.njit([signature], nogil=True, **options)(function)
        report_unusable(error)
    return dispatcher


def _described(value: Any) -> str:
    """Text that tells a function, with all that it closes over, from others. Every process gets the same."""
    value = getattr(value, "py_func", value)
    if inspect.isfunction(value):
        code, closure = value.__code__, tuple(cell.cell_contents for cell in value.__closure__ or ())
        place = f"{value.__module__}.{code.co_qualname}:{code.co_firstlineno}"
        return place + _described((closure, value.__defaults__))
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_described, value))})"
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    return repr(value)


def users_jitclass(plain: type, fields: list[tuple[str, Any]]) -> Any:
    """Compile a plugin's class again, on a cluster's worker. It is no kernel, so it is not cached."""
    from numba.experimental import jitclass

    return jitclass(plain, fields)
