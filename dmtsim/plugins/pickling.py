"""Pickling the user's code by value, so that another machine needs none of its files.

cloudpickle does that for functions and classes. This adds what users' modules often hold and it cannot send.
"""

import ctypes
import functools
import gc
import importlib.util
import io
import struct
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from enum import EnumType
from importlib.machinery import EXTENSION_SUFFIXES
from operator import attrgetter, mul
from pathlib import Path
from types import FunctionType, ModuleType, new_class
from typing import Any

import cloudpickle
import numpy as np
from scipy import LowLevelCallable

from dmtsim.kernels.compiling import users_jitclass
from dmtsim.plugins.files import is_own_module, library_file

_CACHED_FUNCTION = type(functools.cache(abs))
# How to make again what pickle cannot. A lock's state belongs to one process, so the other starts afresh.
_REDUCERS: dict[type, Callable[[Any], tuple[Any, ...]]] = {
    type(threading.Lock()): lambda _: (threading.Lock, ()),
    type(threading.RLock()): lambda _: (threading.RLock, ()),
    threading.local: lambda _: (threading.local, ()),
    weakref.WeakKeyDictionary: lambda each: (type(each), (dict(each),)),  # singledispatch has one
    weakref.WeakValueDictionary: lambda each: (type(each), (dict(each),)),
    struct.Struct: lambda each: (struct.Struct, (each.format,)),
    ThreadPoolExecutor: lambda each: (ThreadPoolExecutor, (each._max_workers,)),
    LowLevelCallable: lambda each: (LowLevelCallable, (each.function, each.user_data, each.signature)),
    np.finfo: lambda each: (np.finfo, (each.dtype,)),
}
_LOADING_RECORDS = ("__builtins__", "__cached__", "__loader__", "__spec__")
_registering = threading.Lock()  # cloudpickle's list of the modules that go by value is global


def pickled_by_value(value: Any, own_packages: set[str]) -> bytes:
    """`own_packages` go by value although they are installed. `pickle.loads` reads the result."""
    own = {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and vars(module).get("__name__") == name != "__main__"
        and any(is_own_module(vars(module), package) for package in {"", *own_packages})
    }
    with _registering:
        added = [own[name] for name in own.keys() - cloudpickle.list_registry_pickle_by_value()]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(stream := io.BytesIO(), own).dump(value)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


def without_loading_records(namespace: dict[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in namespace.items() if name not in _LOADING_RECORDS}


class _Pickler(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO, own: dict[str, ModuleType]) -> None:
        super().__init__(stream)
        self._own = own

    def reducer_override(self, value: Any) -> Any:
        """State goes in a second step, since modules and functions may refer to each other in a circle."""
        kind = type(value)
        if isinstance(value, ModuleType) and self._own.get(value.__name__) is value:
            if file := _extension_file(value):
                return _extension, (value.__name__, file.name, file.read_bytes())
            return ModuleType, (value.__name__,), without_loading_records(vars(value)), None, None, _fill
        if callable(value) and hasattr(value, "__qualname__"):
            module = self._own.get(getattr(value, "__module__", ""))
            if module and _extension_file(module):
                return attrgetter(value.__qualname__), (module,)
        if kind is _CACHED_FUNCTION and (value.__module__ in self._own or value.__module__ == "__main__"):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if kind is np.ufunc and value.__name__.endswith("(vectorized)"):  # from np.frompyfunc
            return np.frompyfunc, (next(filter(callable, gc.get_referents(value))), value.nin, value.nout)
        if kind in _REDUCERS:
            return _REDUCERS[kind](value)
        if reduced := _reduced_c_object(value):
            return reduced
        if kind.__name__ == "JitClassType":  # Numba derives it from the user's class
            return users_jitclass, (value.__base__, list(value.class_type.struct.items()))
        if isinstance(value, type | FunctionType | ModuleType) or kind in self.dispatch_table:
            reduced = super().reducer_override(value)
            is_enum_by_value = isinstance(value, EnumType) and reduced is not NotImplemented
            return _with_members(value, *reduced) if is_enum_by_value else reduced
        try:
            return value.__reduce_ex__(self.proto)
        except Exception as error:  # a module may well hold an open file that its plugin never uses
            return _CannotBeSent, (f"{kind.__name__} object ({error})",)


class _CannotBeSent:
    """In place of what cannot be pickled. Its name shows in the errors of code that is handed it."""

    def __init__(self, what: str) -> None:
        self._what = what

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self()

    def __call__(self, *_: Any, **__: Any) -> Any:
        raise TypeError(f"it uses a {self._what}, which cannot be sent to another process")

    __enter__ = __exit__ = __getitem__ = __iter__ = __next__ = __call__


def _with_members(enum: Any, make: Any, arguments: Any, state: Any, *others: Any) -> tuple[Any, ...]:
    """cloudpickle leaves out the attributes that an Enum's `__init__` gave to its members."""
    attributes = {name: vars(member) for name, member in enum.__members__.items()}
    return make, arguments, (others[-1], state, attributes), None, None, _fill_enum


def _fill_enum(enum: Any, parts: tuple[Any, Any, dict[str, Any]]) -> None:
    fill_class, state, attributes = parts
    fill_class(enum, state)
    for name, member in enum.__members__.items():
        vars(member).update(attributes[name])


def _reduced_c_object(value: Any) -> Any:
    """A library that ctypes loaded, its functions, and the types of their arguments."""
    if isinstance(value, ctypes.CDLL):
        functions = {name: each for name, each in vars(value).items() if not name.startswith("_")}
        if file := library_file(value):
            return (
                _library,
                (type(value), Path(file).name, Path(file).read_bytes()),
                functions,
                None,
                None,
                _fill,
            )
        return type(value), (value._name,), functions, None, None, _fill
    if isinstance(value, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        for library in (value._objects or {}).values():
            if isinstance(library, ctypes.CDLL):
                signature = {"argtypes": value.argtypes, "restype": value.restype}
                return _c_function, (library, vars(value)["__name__"]), signature, None, None, _fill
    return _reduced_c_type(value) if isinstance(value, type) else None


def _reduced_c_type(value: Any) -> Any:
    members = dict(vars(value))
    if issubclass(value, ctypes._Pointer) and "_type_" in members:
        return ctypes.POINTER, (members["_type_"],)
    if issubclass(value, ctypes.Array) and "_length_" in members:
        return mul, (members["_type_"], members["_length_"])
    if issubclass(value, ctypes.Structure | ctypes.Union) and "_fields_" in members:
        # Setting the fields makes their descriptors, and must come after `_pack_`.
        made = {"__dict__", "__weakref__", "_fields_", *(name for name, *_ in members["_fields_"])}
        state = {name: each for name, each in members.items() if name not in made} | {
            "_fields_": members["_fields_"]
        }
        return new_class, (value.__name__, value.__bases__), state, None, None, _fill
    if issubclass(value, ctypes.c_void_p) and "_ndim_" in members:
        return np.ctypeslib.ndpointer, attrgetter("_dtype_", "_ndim_", "_shape_", "_flags_")(value)
    return None


def _extension_file(module: ModuleType) -> Path | None:
    file = vars(module).get("__file__") or ""
    return Path(file) if file.endswith(tuple(EXTENSION_SUFFIXES)) else None


def _fill(target: Any, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(target, name, value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _c_function(library: ctypes.CDLL, name: str) -> Any:
    return library[name]


def _library(kind: type[ctypes.CDLL], file_name: str, content: bytes) -> ctypes.CDLL:
    with _temporary_file(file_name, content) as path:
        return kind(path)


def _extension(name: str, file_name: str, content: bytes) -> ModuleType:
    with _temporary_file(file_name, content) as path:
        spec: Any = importlib.util.spec_from_file_location(name, path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    return module


@contextmanager
def _temporary_file(name: str, content: bytes) -> Iterator[str]:
    """A new path each time: for a path that it has loaded before, the system gives the old code."""
    with tempfile.TemporaryDirectory(prefix="dmtsim-", ignore_cleanup_errors=True) as folder:
        Path(folder, name).write_bytes(content)
        yield str(Path(folder, name))
