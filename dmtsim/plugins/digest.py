"""A digest of the code and the values that a plugin has in memory, and a list of the files behind them.

Files alone would miss a notebook's cells, a table read at import and a setting changed after it. This walk
need not be complete, because the files and a trial of the plugin count too: see identity.py.
"""

import ctypes
import hashlib
import inspect
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from dmtsim.plugins.files import is_own_module, library_file, loaded_digest
from dmtsim.plugins.named import named_values, names_in

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_HEAP_TYPE = 1 << 9  # CPython's flag of a class that was made while the program ran
# The objects of these modules hold what differs in each process: seeds, memory addresses, or the unused ends
# of work arrays. They count by their class alone.
_ERRATIC_STATE = (
    "random",
    "numpy.random",
    "numba.core",
    "numba.experimental",
    "numba.stencils",
    "scipy._lib._ccallback",
    "scipy.interpolate._fitpack2",
    "tempfile",
)
# Calls that find variables by a text. The last two are pandas' and NumExpr's.
_LOOKING_UP_NAMES = {"globals", "eval", "exec", "query", "evaluate"}


class Contents:
    """What a plugin's code leads to. Libraries count by name."""

    def __init__(self, code: Any) -> None:
        self.files: dict[str, str] = {}  # digests of the user's code as it was loaded, by path
        self.strings: set[str] = set()  # with the names of the modules that it uses
        self.environment: dict[str, str] = {}  # the variables that it names
        self.looked_up: dict[FunctionType, dict[str, Any]] = {}  # what `globals()` or `eval` may ask for
        self._reads_environment = False
        # A plugin's own package counts even if it is installed.
        package = str(getattr(getattr(code, "func", code), "__module__", "")).partition(".")[0]
        self.package = "" if package in ("numpy", "scipy", "dmtsim", *sys.stdlib_module_names) else package
        digest, waiting, seen = hashlib.sha256(), [code], dict[int, tuple[int, Any]]()
        while waiting or (waiting := self._named_in_strings()):
            value = waiting.pop()
            if type(value) is str:
                self.strings.add(value)
            if type(value) in _PLAIN:
                digest.update((hex(value) if type(value) is int else ascii(value)).encode() + b"\0")
            elif type(value) in (tuple, frozenset):
                waiting += [*(value if type(value) is tuple else sorted(value, key=repr)), len(value)]
            elif id(value) in seen:
                waiting.append(seen[id(value)][0])
            else:
                seen[id(value)] = len(seen), value  # kept alive, so that its id is not used again
                with suppress(Exception):  # the files and the trial must do for what cannot be looked into
                    waiting.append(self._parts(value))
        self.digest = digest.hexdigest()

    def _parts(self, value: Any) -> Any:
        kind = type(value)
        if kind in (list, set, dict, MappingProxyType):
            return frozenset(value) if kind is set else tuple(value if kind is list else value.items())
        if kind in (np.ndarray, np.memmap) and value.dtype.kind in "biufc":
            return str(value.dtype), value.shape, hashlib.sha256(np.ascontiguousarray(value).data).digest()
        if kind is CodeType:
            return value.co_code, value.co_consts, ascii((value.co_names, value.co_varnames)).encode()
        if kind is FunctionType:
            if self._is_own(value.__globals__):
                return self._function_parts(value)
            return f"{value.__module__}.{value.__qualname__}", vars(value)  # a decorator keeps what it wraps
        if isinstance(value, ModuleType):
            self._is_own(vars(value))
            return value.__name__
        if isinstance(value, type):
            if not self._is_own(_namespace(value)):
                return value.__module__, value.__qualname__
            return kind, value.__bases__, *(each for each in vars(value).items() if _counts(*each))
        if isinstance(value, ctypes.CDLL):
            path = library_file(value)
            return self.files.setdefault(path, loaded_digest(path)) if path else Path(value._name or "").name
        if isinstance(value, property | ctypes._CFuncPtr):  # type: ignore[attr-defined]
            return value.fget if isinstance(value, property) else (vars(value), value._objects)  # its library
        if self._is_own(_namespace(kind)):
            return _pickled_parts(value) or (kind, vars(value))
        if inspect.getattr_static(value, "__wrapped__", None):  # a cache, a static method, or Numba's code
            return value.__wrapped__
        is_erratic = kind.__module__.startswith(_ERRATIC_STATE) or value is os.environ
        return kind if is_erratic else _pickled_parts(value)

    def _function_parts(self, function: FunctionType) -> tuple[Any, ...]:
        names, named = names_in(function), named_values(function, self.package)
        if _LOOKING_UP_NAMES.intersection(names):
            self.looked_up[function] = {}
        self._reads_environment |= bool({"environ", "getenv"}.intersection(names))
        return function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), *named

    def _named_in_strings(self) -> list[Any]:
        """Further variables that the code may look up while it runs, in its globals or the environment."""
        if not (self.looked_up or self._reads_environment):
            return []
        words, further = set(re.findall(r"\w+", " ".join(self.strings))), list[Any]()
        for function, found in self.looked_up.items():
            for name, each in list(function.__globals__.items()):
                if name not in found and (name in words or isinstance(each, FunctionType | type)):
                    further.append((name, found.setdefault(name, each)))
        for name in sorted(self.strings.intersection(os.environ) - self.environment.keys()):
            if self._reads_environment:
                further.append((name, self.environment.setdefault(name, os.environ[name])))
        return further

    def _is_own(self, namespace: dict[str, Any]) -> bool:
        """Whether these are the globals of the user's code. If so, their file is noted."""
        is_own = is_own_module(namespace, self.package)
        if is_own and (file := _file_of(namespace)):
            loaded_as = namespace.get("__spec__") or namespace if file.endswith(".py") else None
            self.files[file] = loaded_digest(file, loaded_as)
        return is_own


def _pickled_parts(value: Any) -> tuple[Any, ...]:
    """What pickle would store. Nothing for a lock or an open file."""
    with suppress(Exception):
        if isinstance(pickled := value.__reduce_ex__(4), str):  # written in C, and known by its name
            return pickled, sys.modules.get(getattr(value, "__module__", ""))
        return *pickled[:3], *(tuple(items or ()) for items in pickled[3:5])
    return ()


def _counts(name: str, member: Any) -> bool:
    """Python and pydantic keep their own records in a class, some with memory addresses in them."""
    return not name.startswith("__") or name.endswith("fields__") or callable(member)


def _namespace(kind: type) -> dict[str, Any]:
    """The globals of a class's module. A class from `exec` gives its module as builtins."""
    is_from_exec = kind.__module__ == "builtins" and kind.__flags__ & _HEAP_TYPE
    return {} if is_from_exec else getattr(sys.modules.get(kind.__module__), "__dict__", {})


def _file_of(namespace: dict[str, Any]) -> str | None:
    """A script's file does not count, since it also holds the scenario and the plots."""
    return None if namespace.get("__name__") == "__main__" else namespace.get("__file__")
