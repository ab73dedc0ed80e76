"""The plugins of a run, packed once for a cluster.

A worker runs the code in the parcel and never a copy of its own. Before it uses a plugin, it repeats the
plugin's trial, and refuses the run unless the results and the files read are those of the user's machine.
"""

import io
import os
import pickle
import sys
import threading
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from dmtsim.errors import RunError
from dmtsim.plugins.files import files_read, is_own_module
from dmtsim.plugins.identity import Examiner
from dmtsim.plugins.pickling import pickled_by_value, without_loading_records
from dmtsim.plugins.trial import Role, Sketch, are_alike, first_failure, trial

_REMEDY = "Mend that, or run without a scheduler"


@dataclass
class _Packed:
    """A plugin with its options, and what it did on the user's machine."""

    role: Role
    sketches: list[Sketch] | None
    files: dict[str, str]
    is_checked: bool = False


@dataclass(eq=False)
class Plugins:
    """What a parcel holds. Links are pickled through it, and then only refer to their plugins by number."""

    packed: list[_Packed] = field(default_factory=list)
    modules: dict[str, ModuleType] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=dict)
    looked_up: list[tuple[FunctionType, dict[str, Any]]] = field(default_factory=list)
    is_copy: bool = False

    def dumps(self, value: Any) -> bytes:
        numbers = {id(each.role.call): number for number, each in enumerate(self.packed)}

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, value: Any) -> int | None:
                return numbers.get(id(value))

        Pickler(stream := io.BytesIO()).dump(value)
        return stream.getvalue()

    def loads(self, data: bytes) -> Any:
        checked = self._checked

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, number: int) -> Any:
                return checked(number)

        return Unpickler(io.BytesIO(data)).load()

    def _checked(self, number: int) -> Any:
        packed = self.packed[number]
        if self.is_copy and not packed.is_checked:
            if problem := _difference(packed):
                raise RunError(f"on a Dask worker, {packed.role.call} {problem}. {_REMEDY}")
            packed.is_checked = True
        return packed.role.call


def _difference(packed: _Packed) -> str | None:
    with files_read(files := dict[str, str]()):
        sketches = trial(packed.role)
    ours = {Path(path).name: digest for path, digest in packed.files.items()}
    for path, digest in files.items():
        if Path(path).name in ours and digest not in packed.files.values():
            return f"loads {path}, which differs from the file here; update it and restart the workers"
    if packed.sketches is None or are_alike(packed.sketches, sketches or []):
        return None
    if failure := first_failure(packed.sketches, sketches or []):
        return f"{failure}, though not here. Workers need the libraries and the data files that it uses"
    return "gives other results than here. A library, a data file or a setting that it uses differs there"


def pack(examined: Iterable[tuple[Role, Examiner]]) -> tuple["Parcel", Plugins]:
    """The parcel, and the user's own objects that went into it."""
    plugins, packages, names = Plugins(), set(), set()
    for role, examiner in {id(role.call): (role, examiner) for role, examiner in examined}.values():
        contents, files = examiner.contents(role), examiner.files(role)
        plugins.packed.append(_Packed(role, examiner.trial(role), files))
        plugins.environment |= contents.environment
        for function, found in contents.looked_up.items():
            # Of a module, all globals go. A notebook's hold too much that has nothing to do with the plugin.
            is_in_a_file = function.__globals__.get("__file__") in contents.files
            plugins.looked_up.append(
                (function, without_loading_records(function.__globals__ if is_in_a_file else found))
            )
        packages.add(contents.package)
        names |= contents.strings | files.keys()
    plugins.modules = _modules_among(names, packages) if plugins.packed else {}
    try:
        return Parcel(pickled_by_value(plugins, packages), plugins), plugins
    except Exception as error:
        raise RunError(f"a plugin cannot be sent to a cluster ({_cause(error)}). {_REMEDY}") from error


def _modules_among(names: set[str], packages: set[str]) -> dict[str, ModuleType]:
    """The user's modules that a plugin may import while it runs, with the packages above them."""
    modules = {name: each for name, each in list(sys.modules.items()) if isinstance(each, ModuleType)}
    wanted = {name for name, each in modules.items() if {name, vars(each).get("__file__")} & names}
    return {
        name: each
        for name, each in modules.items()
        if name != "__main__"
        and any(f"{other}.".startswith(f"{name}.") for other in wanted)
        and any(is_own_module(vars(each), package) for package in packages)
    }


class Parcel:
    """Bytes, which Dask can move between workers. Each process unpacks them once."""

    def __init__(self, data: bytes, originals: Plugins) -> None:
        self._data, self._name = data, uuid.uuid4().hex
        self._plugins: Plugins | None = None
        _originals[self._name] = originals

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plugins": None}

    @contextmanager
    def opened(self) -> Iterator[Plugins]:
        """Inside, an import of one of the user's modules gives the parcel's."""
        if originals := _originals.get(self._name):  # the workers are threads of the user's own process
            yield originals
            return
        with _process.lent_to(self._name, self._unpacked) as plugins:
            yield plugins

    def _unpacked(self) -> Plugins:
        if self._plugins is None:
            try:
                plugins: Plugins = pickle.loads(self._data)
            except Exception as error:
                raise RunError(f"a Dask worker cannot load a plugin ({_cause(error)}). {_REMEDY}") from None
            for function, namespace in plugins.looked_up:
                function.__globals__.update(namespace)
            self._plugins, plugins.is_copy = plugins, True
        return self._plugins


class _Process:
    """A worker has one `sys.modules` and one environment, so the tasks of different runs take turns."""

    def __init__(self) -> None:
        self._turn = threading.Condition()
        self._holder, self._tasks = "", 0
        self._plugins = Plugins()
        self._own_modules: dict[str, Any] = {}
        self._own_environment: dict[str, str | None] = {}

    @contextmanager
    def lent_to(self, name: str, unpack: Callable[[], Plugins]) -> Iterator[Plugins]:
        with self._turn:
            self._turn.wait_for(lambda: not self._tasks or self._holder == name)
            if not self._tasks:
                self._install(unpack())
            self._holder, self._tasks = name, self._tasks + 1
        try:
            yield self._plugins
        finally:
            with self._turn:
                self._tasks -= 1
                if not self._tasks:
                    self._restore()
                    self._turn.notify_all()

    def _install(self, plugins: Plugins) -> None:
        self._plugins, self._own_modules = plugins, dict(sys.modules)
        self._own_environment = {name: os.environ.get(name) for name in plugins.environment}
        sys.modules.update(plugins.modules)
        os.environ.update(plugins.environment)

    def _restore(self) -> None:
        """A user's module that a task imported from this machine's disk goes too, or it would grow old."""
        for name, module in list(sys.modules.items()):
            if name in self._plugins.modules and name in self._own_modules:
                sys.modules[name] = self._own_modules[name]
            elif name in self._plugins.modules or (
                name not in self._own_modules and _is_from_a_users_file(module)
            ):
                del sys.modules[name]
        for name, value in self._own_environment.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _is_from_a_users_file(module: Any) -> bool:
    return isinstance(module, ModuleType) and "__file__" in vars(module) and is_own_module(vars(module))


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


_originals: weakref.WeakValueDictionary[str, Plugins] = weakref.WeakValueDictionary()
_process = _Process()
