"""The plugins of a run, packed once for a cluster.

A worker runs the code in the parcel and never a copy of its own. Before it uses a plugin, it repeats the
plugin's trial, and refuses the run unless the results are those of the user's machine. With each result it
reports the files that plugins have read, and the user's machine compares them with its own.
"""

import io
import os
import pickle
import re
import sys
import threading
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from dmtsim.errors import InputError, RunError
from dmtsim.plugins.files import file_digest, is_own_module, linked_libraries
from dmtsim.plugins.identity import Examiner
from dmtsim.plugins.pickling import pickled_by_value, without_loading_records
from dmtsim.plugins.trial import Role, Sketch, are_alike, first_failure, trial

_REMEDY = "Fix that, or run without a scheduler"


class FileRead(NamedTuple):
    """By a plugin on a worker. The plugin may have named it by either path."""

    plugin: int
    path: str
    from_working_folder: str
    digest: str


@dataclass
class _Packed:
    """A plugin with its options, and what it did on the user's machine."""

    role: Role
    sketches: list[Sketch] | None
    is_checked: bool = False


@dataclass(eq=False)
class Plugins:
    """What a parcel holds. Links are pickled through it, and then only refer to their plugins by number."""

    packed: list[_Packed] = field(default_factory=list)
    modules: dict[str, ModuleType] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=dict)
    looked_up: list[tuple[FunctionType, dict[str, Any]]] = field(default_factory=list)
    libraries: dict[str, str] = field(default_factory=dict)  # digests of the user's C libraries, by path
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

    def files_read(self) -> list[FileRead]:
        """On a worker."""
        return [
            FileRead(number, path, os.path.relpath(path), digest)
            for number, each in enumerate(self.packed if self.is_copy else ())
            for path, digest in list(each.role.call.files.items())
        ]

    def accept(self, files: list[FileRead]) -> None:
        """On the user's machine: refuse a worker's result unless it came from the same files as are here."""
        for number, path, from_working_folder, digest in files:
            call = self.packed[number].role.call
            same = [each for each in (path, from_working_folder) if file_digest(each) == digest]
            # On a shared disk the worker's own old copy is here too, but a relative name means our copy.
            is_other = Path(from_working_folder).is_file() and from_working_folder not in same
            if not same or (is_other and not from_working_folder.startswith("..")):
                raise InputError(
                    f"on a Dask worker, {call} loads {path}, which differs from the file here. "
                    "Update that file, and restart the workers if it is a C library"
                )
            call.files.setdefault(os.path.abspath(same[0]), digest)  # noqa: PTH100  (links stay)

    def _checked(self, number: int) -> Any:
        packed = self.packed[number]
        if self.is_copy and not packed.is_checked:
            if problem := _difference(packed, self.libraries):
                raise InputError(f"on a Dask worker, {packed.role.call} {problem}. {_REMEDY}")
            packed.is_checked = True
        return packed.role.call


def _difference(packed: _Packed, libraries: dict[str, str]) -> str | None:
    sketches = trial(packed.role) or []
    for path, digest in linked_libraries().items():
        if libraries.get(path, digest) != digest:
            return f"would use an old {path}, which the worker cannot unload until it is restarted"
    if packed.sketches is None or are_alike(packed.sketches, sketches):
        return None
    if failure := first_failure(packed.sketches, sketches):
        return (
            f"{failure}, although it works on this machine. Something that it uses is missing on the "
            "worker, or cannot be sent there"
        )
    files = ", ".join(packed.role.call.files)
    return (
        "gives other results than on this machine. A library or a setting differs on the "
        f"worker{files and ', or one of these files does: ' + files}"
    )


def pack(examined: Iterable[tuple[Role, Examiner]]) -> tuple["Parcel | None", Plugins]:
    """The parcel, if there are plugins, and the user's own objects that went into it."""
    plugins, packages, names = Plugins(), set(), set()
    for role, examiner in {id(role.call): (role, examiner) for role, examiner in examined}.values():
        contents, files = examiner.contents(role), examiner.files_tried(role)
        plugins.packed.append(_Packed(role, examiner.trial(role)))
        plugins.environment |= contents.environment
        for function, found in contents.looked_up.items():
            # Of a module, all globals go. A notebook's hold too much that has nothing to do with the plugin.
            is_in_a_file = function.__globals__.get("__file__") in contents.files
            plugins.looked_up.append(
                (function, without_loading_records(function.__globals__ if is_in_a_file else found))
            )
        packages.add(contents.package)
        names |= contents.strings | files.keys()
    if not plugins.packed:
        return None, plugins
    plugins.modules, plugins.libraries = _modules_among(names, packages), linked_libraries()
    try:
        return Parcel(pickled_by_value(plugins, packages), plugins), plugins
    except Exception as error:
        raise InputError(f"a plugin cannot be sent to a cluster ({_cause(error)}). {_REMEDY}") from error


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
            for each in plugins.packed:
                each.role.call.files = {}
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
    """Numba's messages have many lines, and colours."""
    return f"{type(error).__name__}: " + " ".join(re.sub(r"\x1b\[\d*m", "", str(error)).splitlines()[:2])


_originals: weakref.WeakValueDictionary[str, Plugins] = weakref.WeakValueDictionary()
_process = _Process()
